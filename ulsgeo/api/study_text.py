"""The study file that `init` writes, and the table of parks beside it."""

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

_BLANK = re.compile(r"\{([\w.]+)\}")
_TEMPLATE = """\
# A ulsgeo study. Paths are relative to this file. docs/settings.md lists every setting.
# A line that starts with # is not in force: take the # away to set it.
format_version = 1
{name}
{EXCHANGE_RATE}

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

[parks]  # Where the vans start. With no file they are assumed, so the verdict is provisional.
{parks.file}{PARKS_ADVICE}

[hub_candidates]  # Where hubs and depots may be built. With no file, sites are proposed.
{hub_candidates.file}
{hub_candidates.at_parks}  # Offer a site at each park too.

[ground]  # Land that is closed to building or, as here, to lorries.
{ground.no_go}

{FIGURES}

[solver]
# time_limit = 60  # Seconds. Without it, a seed always gives the same layout.
"""
_PARKS_ADVICE = """  # Fill it in first: a row for each park, with its longitude and latitude.
# `share` is the carrier's share of the parcels. `joins` is no if it would not take part."""
PARKS_TO_FILL_IN = """\
name,carrier,share,joins,lon,lat
First carrier's north depot,First carrier,60,yes,,
First carrier's south depot,First carrier,60,yes,,
Second carrier's depot,Second carrier,40,yes,,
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
    "ground.no_go": {"file": "lorry_ban.geojson", "tiers": ["lorry"]},
    "hub_candidates.at_parks": True,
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
    if figures is not None:
        values["hub_candidates.at_parks"] = True
        if study.roads.file or study.area.place:
            values["roads.pipelines"] = "road"
    shown = {key: value for key, value, _ in described(Study())} | _EXAMPLES
    shown |= {"parks.file": parks_file_for(path).name} | values
    parts = {"PARKS_ADVICE": "" if study.parks.file else _PARKS_ADVICE}

    def filled(match: re.Match[str]) -> str:
        """Return a part of the file, or a setting's line, which is a comment if it is not given."""
        key = match[1]
        if key in parts:
            return parts[key]
        line = f"{key.split('.', 1)[-1]} = {as_toml(shown[key])}"
        return line if key in values else f"# {line}"

    if figures is None:
        rate = "{exchange_rate}  # To one CNY: it converts the defaults."
        parts["EXCHANGE_RATE"] = _BLANK.sub(filled, rate)
        parts["FIGURES"] = _BLANK.sub(filled, _PAPERS_FIGURES)
    else:
        parts["EXCHANGE_RATE"], parts["FIGURES"] = _set_text(figures)
    return _BLANK.sub(filled, _TEMPLATE)


def parks_file_for(study: Path) -> Path:
    return study.with_name(f"{study.stem}_parks.csv")


def _set_text(name: str) -> tuple[str, str]:
    """Return a set's line for the exchange rate, and its sections."""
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
    line = f"{key} = {as_toml(figure.value)}"
    return f"{line}  # {about}." if about else line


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
