"""The study file that `init` writes."""

import json
import os
import re
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from ulsgeo.basics.validation import described, merged
from ulsgeo.errors import InputError
from ulsgeo.model.figures.figure_sets import SET_NAMES, Sourced, figure_set
from ulsgeo.model.parameters import Parameters
from ulsgeo.study import Study

_TEMPLATE = """\
# A ulsgeo study. Paths are relative to this file. docs/settings.md lists every setting.
# A line that starts with # is not in force: take the # away to set it.
format_version = 1
{name}
TOP_FIGURES

[area]  # A place or a boundary, or a bbox alone or to cut either. Else, the population's extent.
{area.place}
{area.boundary.file}
{area.bbox}

[population]  # A raster, polygons or points. With no file, GHS-POP is downloaded for the area.
{population.file}
{population.column}
{population.year}
{population.expected}  # The people of the study area, as you know them, to check the data.

[roads]  # With no file, a place's roads are downloaded from OpenStreetMap.
{roads.file}
{roads.pipelines}  # Lay them along the streets.

[parks]  # The logistics parks that parcels come from. With no file, they are assumed.
{parks.file}

[hub_candidates]  # Where hubs may be built. With no file, sites are proposed.
{hub_candidates.file}

FIGURES

[solver]
# time_limit = 60  # Seconds. Without it, a seed always gives the same layout.
"""
_PAPERS_FIGURES = """\
# The figures below decide whether a network is worth building. The defaults shown are
# for Beijing in 2035, in CNY. docs/value.md explains them, and helps you find your own.

[demand]
{demand.parcels_per_person}  # A day. National figures run from about 0.1 to 0.35.

[model]
{model.currency}  # If you change it, set exchange_rate above, or all the money.
{model.road_rate}  # What moving 1,000 parcels one km by road costs.
{model.hub_cost}  # To build each.
{model.spoke_cost}
{model.tunnel_cost_per_km}
{model.pipeline_cost_per_km}
{model.discount_rate}  # Real, a year.

# These two are examples, not defaults.
{model.goal}  # Seek the greatest net value, even if that is to build nothing.
{model.max_capital}  # The most to spend on building."""
_SET_OF_FIGURES = """\
# The figures below decide whether a network is worth building. They are not your city's: each
# names its source, or is assumed. Correct those that you know; the report ranks the rest."""
_EXAMPLES = {
    "area.place": "Porto, Portugal",
    "area.boundary.file": "boundary.geojson",
    "area.bbox": [-8.72, 41.05, -8.5, 41.27],
    "population.file": "people.tif",
    "population.column": "population",
    "population.expected": 250_000,
    "exchange_rate": 0.128,
    "roads.pipelines": "road",
    "roads.file": "roads.osm.pbf",
    "parks.file": "parks.csv",
    "hub_candidates.file": "depots.csv",
    "model.road_rate": Parameters().by_road_rate,
    "model.goal": "value",
    "model.max_capital": 2e9,
}
"""What the template shows for a setting whose default is nothing, or is not worth showing."""


def study_text(path: Path, given: Mapping[str, Any], figures: str | None = None) -> str:
    """Return a short study file for `path` with some dotted settings. `Path` values must exist."""
    values = {
        key: _relative(value, path.parent) for key, value in given.items() if value is not None
    }
    study = Study.checked(merged({}, values), "init")
    if not (study.population.file or study.area.is_given):
        raise InputError(
            "Say where the city is: give --place, --boundary or --bbox, or --population."
        )
    template = _TEMPLATE.replace(
        "TOP_FIGURES",
        "{exchange_rate}  # To one CNY: it converts the defaults."
        if figures is None
        else "TOP_FIGURES",
    )
    if figures is not None and (study.roads.file or study.area.place):
        values["roads.pipelines"] = "road"
    shown = {key: value for key, value, _ in described(Study())} | _EXAMPLES | values

    def line(match: re.Match[str]) -> str:
        key = match[1]
        return f"{'' if key in values else '# '}{key.split('.', 1)[-1]} = {as_toml(shown[key])}"

    if figures is None:
        return re.sub(r"\{([\w.]+)\}", line, template.replace("FIGURES", _PAPERS_FIGURES))
    top, sections = _set_text(figures)
    parts = {"TOP_FIGURES": top, "FIGURES": sections}
    return re.sub(r"(?m)^\w*FIGURES$|\{([\w.]+)\}", lambda m: parts.get(m[0]) or line(m), template)


def _set_text(name: str) -> tuple[str, str]:
    """Return a set's lines for the top of a study, and its sections."""
    known = next((each for each in SET_NAMES if each == name.strip().lower()), None)
    if known is None:
        raise InputError(f"figures is {name!r}; choose {' or '.join(SET_NAMES)}.")

    (top, rate), *rest = figure_set(known).items()
    sections = [
        "\n".join(
            [f"[{section}]", *(figure_line(key.partition(".")[2], each) for key, each in figures)]
        )
        for section, figures in groupby(rest, lambda each: each[0].partition(".")[0])
    ]
    return figure_line(top, rate), "\n\n".join([_SET_OF_FIGURES, *sections])


def figure_line(key: str, figure: Sourced) -> str:
    """Return the line of a study that sets a figure, and says where it is from."""
    about = ". ".join(filter(None, (figure.what, figure.source and f"Source: {figure.source}")))
    return f"{key} = {as_toml(figure.value)}" + f"  # {about}." * bool(about)


def as_toml(value: Any) -> str:
    """Return a value as TOML."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {as_toml(each)}' for key, each in value.items())} }}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + "".join(f"  {as_toml(each)},\n" for each in value) + "]"
    if isinstance(value, float | int) and not isinstance(value, bool):
        return f"{value:_.0f}" if value >= 10_000 else f"{value:.10g}"
    return json.dumps(value, ensure_ascii=False)


def _relative(value: Any, folder: Path) -> Any:
    """Return a path, or each in a list, as the study file in `folder` would write it."""
    if isinstance(value, list):
        return [_relative(each, folder) for each in value]
    if not isinstance(value, Path):
        return value
    if not value.exists():
        raise InputError(f"{value}: there is no such file.")
    file = value.parent.resolve() / value.name
    try:
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        return file.as_posix()
