"""The study file: all the settings of one city's plan."""

import json
import os
import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from ulsgeo.basics.validation import Settings, merged
from ulsgeo.errors import InputError, PlanningWarning
from ulsgeo.export.map_settings import MapSettings
from ulsgeo.ingest.city_settings import CitySettings
from ulsgeo.model.parameters import Parameters, with_goal_defaults
from ulsgeo.model.scenario_settings import ScenarioSettings
from ulsgeo.readers import text
from ulsgeo.readers.source import Source
from ulsgeo.solvers.solver_settings import SolverSettings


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


def load_study(path: Path, changes: Mapping[str, Any]) -> Study:
    """Read a study file and apply dotted `changes`. Its paths stay as written."""
    try:
        content, guess = text.decode(path.read_bytes())
        # Text copied from a web page has no-break spaces, which TOML allows only inside strings.
        values = tomllib.loads(
            re.sub(r"(?m)^[^\"'\n]*", lambda lead: lead[0].replace("\xa0", " "), content)
        )
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. `ulsgeo init` writes a study file.") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        hint = (
            " In a path, write / or use 'single quotes'."
            if re.search("escape|hex", str(error))
            else ""
        )
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    if guess:
        message = (
            f"{path.name} is not UTF-8 and was read as {guess}. Save it as UTF-8 if its text "
            "looks wrong."
        )
        warnings.warn(message, PlanningWarning, stacklevel=2)
    return Study.checked(
        merged({"name": path.stem} | values, with_goal_defaults(changes, "model.")), str(path)
    )


def located(study: Study, folder: Path) -> Study:
    """Return the study with its paths made to hold from the working folder."""

    def visit(value: Any) -> Any:
        if isinstance(value, dict):
            return {
                key: locate(item) if key == "file" and item else visit(item)
                for key, item in value.items()
            }
        return [visit(item) for item in value] if isinstance(value, tuple) else value

    def locate(file: str) -> str:
        return os.path.normpath(folder.resolve() / Path(file.replace("\\", "/")).expanduser())

    return Study.model_validate(visit(study.model_dump(exclude_unset=True)))


def files_in(settings: object) -> Iterator[Path]:
    """Yield every file that some settings name."""
    if isinstance(settings, Source) and settings.file:
        yield Path(settings.file)
    if isinstance(settings, Settings):
        settings = tuple(vars(settings).values())
    for item in settings if isinstance(settings, tuple) else ():
        yield from files_in(item)


_TEMPLATE = """\
# A ulsgeo study. Paths are relative to this file. docs/settings.md lists every setting.
format_version = 1
{name}

[area]  # Give one of these, or none for the extent of the population.
{area.boundary}
{area.bbox}
{area.place}

[population]  # A raster, polygons or points.
{population.file}
{population.column}

[roads]
{roads.file}
# last_mile = "road"  # Measure the last mile along the roads.

[parks]  # Points, with optional id, name and share. With no file, parks are assumed.
{parks.file}

[hub_candidates]  # Points, with optional required, cost_factor and surface_capacity.
{hub_candidates.file}

[demand]
parcels_per_person = 0.75  # A day.

[model]  # The defaults are the paper's Beijing figures. Revisit them for your city.
# currency = "CNY"
# hub_cost = 1e8
# spoke_cost = 3.5e7
# tunnel_cost_per_km = 5e7
# pipeline_cost_per_km = 1.4e7
# tunnel_capacity = 600000  # Parcels a day.
# last_mile_radius_km = 3
# overflow_chance = 0.05  # Size the layout to this chance of overflow.

[solver]
# time_limit = 60  # Seconds. Without it, a seed always gives the same layout.
"""
_EXAMPLES = {
    "area.boundary": "boundary.geojson",
    "area.bbox": [-8.72, 41.05, -8.5, 41.27],
    "area.place": "Porto, Portugal",
    "population.column": "population",
    "roads.file": "roads.osm.pbf",
    "parks.file": "parks.csv",
    "hub_candidates.file": "depots.csv",
}


def study_text(path: Path, given: Mapping[str, Any]) -> str:
    """Return a short study file for `path` with some dotted settings. `Path` values must exist."""
    values = {
        key: _relative(value, path.parent) if isinstance(value, Path) else value
        for key, value in given.items()
        if value is not None
    }
    Study.checked(merged({}, values), "init")

    def line(match: re.Match[str]) -> str:
        key = match[1]
        value = json.dumps(values[key] if key in values else _EXAMPLES[key], ensure_ascii=False)
        return f"{'' if key in values else '# '}{key.split('.')[-1]} = {value}"

    return re.sub(r"\{([\w.]+)\}", line, _TEMPLATE)


def _relative(file: Path, folder: Path) -> str:
    if not file.exists():
        raise InputError(f"{file}: there is no such file.")
    file = file.parent.resolve() / file.name
    try:
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        return file.as_posix()
