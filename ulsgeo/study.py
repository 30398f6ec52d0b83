"""The study file: all the settings of one city's plan."""

import json
import os
import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from ulsgeo.basics.validation import Settings, described, merged
from ulsgeo.errors import InputError, PlanningWarning
from ulsgeo.export.web.map_settings import MapSettings
from ulsgeo.ingest.city_settings import CitySettings
from ulsgeo.model.parameters import Parameters, with_goal_defaults
from ulsgeo.model.scenario_settings import ScenarioSettings
from ulsgeo.readers import text
from ulsgeo.readers.source import File, Source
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
        warnings.warn(message, PlanningWarning, stacklevel=3)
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


_TEMPLATE = """\
# A ulsgeo study. Paths are relative to this file. docs/settings.md lists every setting.
# A line that starts with # is not in force: take the # away to set it.
format_version = 1
{name}

[area]  # A place or a boundary, or a bbox alone or to cut either. Else, the population's extent.
{area.place}
{area.boundary.file}
{area.bbox}

[population]  # A raster, polygons or points. With no file, GHS-POP is downloaded for the area.
{population.file}
{population.column}
{population.year}

[roads]  # With no file, a place's roads are downloaded from OpenStreetMap.
{roads.file}

[parks]  # The logistics parks that parcels come from. With no file, they are assumed.
{parks.file}

[hub_candidates]  # Where hubs may be built. With no file, sites are proposed.
{hub_candidates.file}

# The figures below decide whether a network is worth building. The defaults shown are
# for Beijing in 2035, in CNY. docs/value.md explains them, and helps you find your own.

[demand]
{demand.parcels_per_person}  # A day. National figures run from about 0.1 to 0.35.

[model]
{model.currency}  # Only a label: if you change it, set all the money.
{model.road_rate}  # What moving 1,000 parcels one km by road costs.
{model.hub_cost}  # To build each.
{model.spoke_cost}
{model.tunnel_cost_per_km}
{model.pipeline_cost_per_km}
{model.discount_rate}  # Real, a year.

# These two are examples, not defaults.
{model.goal}  # Seek the greatest net value, even if that is to build nothing.
{model.max_capital}  # The most to spend on building.

[solver]
# time_limit = 60  # Seconds. Without it, a seed always gives the same layout.
"""
_EXAMPLES = {
    "area.place": "Porto, Portugal",
    "area.boundary.file": "boundary.geojson",
    "area.bbox": [-8.72, 41.05, -8.5, 41.27],
    "population.file": "people.tif",
    "population.column": "population",
    "roads.file": "roads.osm.pbf",
    "parks.file": "parks.csv",
    "hub_candidates.file": "depots.csv",
    "model.road_rate": Parameters().by_road_rate,
    "model.goal": "value",
    "model.max_capital": 2e9,
}
"""What the template shows for a setting whose default is nothing, or is not worth showing."""


def study_text(path: Path, given: Mapping[str, Any]) -> str:
    """Return a short study file for `path` with some dotted settings. `Path` values must exist."""
    values = {
        key: _relative(value, path.parent) for key, value in given.items() if value is not None
    }
    study = Study.checked(merged({}, values), "init")
    if not (study.population.file or study.area.is_given):
        raise InputError(
            "Say where the city is: give --place, --boundary or --bbox, or --population."
        )
    shown = {key: value for key, value, _ in described(Study())} | _EXAMPLES | values

    def line(match: re.Match[str]) -> str:
        key, value = match[1], shown[match[1]]
        written = json.dumps(value, ensure_ascii=False)
        if isinstance(value, float | int) and value >= 100_000:
            written = f"{value:_.0f}"
        return f"{'' if key in values else '# '}{key.split('.', 1)[-1]} = {written}"

    return re.sub(r"\{([\w.]+)\}", line, _TEMPLATE)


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
