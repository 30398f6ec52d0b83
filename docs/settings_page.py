"""Write docs/settings.md from the settings' own docstrings: python docs/settings_page.py"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from ulsgeo.basics.validation import groups_in
from ulsgeo.readers.source import Source
from ulsgeo.study import Study

HEAD = """\
# Settings

Every setting can stand in the study file or be given as `--set section.key=value`. A value is
TOML, as in `--set 'model.weights=[1, 1.2, 50, 10]'`; `null` unsets. An unknown key is an error.
A prepared problem still takes `name` and the sections `model`, `scenarios`, `solver` and `map`.

A file is given as a bare path, `parks = "parks.csv"`, or as a table with these keys:
"""
ORDER = (
    "area",
    "population",
    "roads",
    "zones",
    "demand",
    "parks",
    "hub_candidates",
    "ground",
    "existing",
    "fleet",
    "download",
    "model",
    "scenarios",
    "solver",
    "map",
)


def settings_page() -> str:
    parts = [HEAD, _table(Source), "\n## At the top\n", _table(Study)]
    for section in ORDER:
        (group,) = groups_in(Study.model_fields[section].annotation)
        takes_file = " It takes the keys of a file." if issubclass(group, Source) else ""
        parts += [
            f"\n## {section}\n\n{_one_line(group.__doc__)}{takes_file}\n",
            _table(group),
        ]
    return "\n".join(parts) + "\n"


def _table(group: type[BaseModel]) -> str:
    return "\n".join(["| Key | Default | Meaning |", "| --- | --- | --- |", *_rows(group, "")])


def _rows(group: type[BaseModel], prefix: str) -> Iterator[str]:
    """Yield a group's rows, but for those that stand elsewhere on the page."""
    is_file = issubclass(group, Source) and group is not Source
    shown = set()
    for name, field in group.model_fields.items():
        if (is_file and name in Source.model_fields) or (group is Study and name in ORDER):
            continue
        inner, meaning = next(groups_in(field.annotation), None), _one_line(field.description)
        choices = get_args(field.annotation)
        if get_origin(field.annotation) is Literal and len(choices) > 1:
            meaning += f" One of {', '.join(f'`{choice}`' for choice in choices)}."
        if inner and issubclass(inner, Source):
            meaning += " A file."
        has_default = not (inner or field.default is None or field.is_required())
        default = f"`{json.dumps(field.default)}`" if has_default else ""
        yield f"| `{prefix}{name}` | {default} | {meaning.strip() or 'As above.'} |"
        if inner and inner not in shown and inner is not Source:
            shown.add(inner)
            yield from _rows(inner, f"{prefix}{name}.")


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split())


if __name__ == "__main__":
    Path(__file__).with_name("settings.md").write_text(settings_page(), "utf-8")
