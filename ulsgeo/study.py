"""The study file: all the settings of one city's plan."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from ulsgeo.basics.validation import Settings, merged
from ulsgeo.errors import InputError, warn
from ulsgeo.export.web.map_settings import MapSettings
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.model.parameters import Parameters, with_goal_defaults
from ulsgeo.model.uncertainty.scenario_settings import ScenarioSettings
from ulsgeo.readers.source import File, Source
from ulsgeo.readers.tables import text
from ulsgeo.solvers.solver_settings import SolverSettings

_TOML_HINTS = {
    "escape|hex": " In a path, write / or use 'single quotes'.",
    "overwrite|twice|immutable": " Set each key once. To give a file more settings, write it as "
    'parks = { file = "parks.xlsx", layer = "2035" }.',
}


class RunSettings(Settings):
    """What can still be changed once a problem is prepared."""

    name: str = ""
    """The title of the map and the report."""
    model: Parameters = Parameters()
    scenarios: ScenarioSettings = ScenarioSettings()
    solver: SolverSettings = SolverSettings()
    map: MapSettings = MapSettings()


class Study(RunSettings, CitySettings):
    """A study file."""

    format_version: Literal[1] = 1
    """Of the study file."""


def load_study(path: Path | None, changes: Mapping[str, Any]) -> Study:
    """Read a study file, if there is one, and apply dotted `changes`. Paths stay as written."""
    values = {"name": path.stem} | _toml(path) if path else {"name": "Untitled study"}
    # Anything but a table under `area` is the outline itself.
    changes = {
        "area.boundary" if key == "area" and not isinstance(value, Mapping) else key: value
        for key, value in changes.items()
    }
    return Study.checked(
        merged(values, with_goal_defaults(changes, "model.")), str(path or "settings")
    )


def _toml(path: Path) -> dict[str, Any]:
    try:
        content, guess = text.decode(path.read_bytes())
        # Text copied from a web page has no-break spaces, which TOML allows only inside strings.
        values = tomllib.loads(
            re.sub(r"(?m)^[^\"'\n]*", lambda lead: lead[0].replace("\xa0", " "), content)
        )
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. `ulsgeo init` writes a study file.") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        hints = (hint for fault, hint in _TOML_HINTS.items() if re.search(fault, str(error)))
        raise InputError(f"{path} is not valid TOML: {error}.{''.join(hints)}") from None
    if guess:
        message = (
            f"{path.name} is not UTF-8 and was read as {guess}. Save it as UTF-8 if its text "
            "looks wrong."
        )
        warn(message)
    return values


def located(study: Study, folder: Path) -> Study:
    """Return the study with its paths, which are relative to `folder`, made absolute."""

    def locate(file: File) -> File:
        if not isinstance(file, str):
            return file
        return os.path.normpath(folder.resolve() / Path(file.replace("\\", "/")).expanduser())

    def visit(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(visit, value))
        if not isinstance(value, Settings):
            return value
        changes = {name: visit(getattr(value, name)) for name in value.model_fields_set}
        if isinstance(value, Source) and value.file:
            changes["file"] = tuple(map(locate, value.files))
        return value.model_copy(update=changes)

    placed: Study = visit(study)
    return placed.changed({"download.folder": locate(study.download.folder)})


def files_in(settings: object) -> Iterator[File]:
    """Yield every file that some settings name."""
    if isinstance(settings, Source):
        yield from settings.files
    if isinstance(settings, Settings):
        settings = tuple(vars(settings).values())
    for item in settings if isinstance(settings, tuple) else ():
        yield from files_in(item)
