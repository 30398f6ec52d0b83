"""From a study file to a problem."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ulsgeo.api.open_study import OpenStudy, open_study
from ulsgeo.api.results import ProblemLayers
from ulsgeo.api.study_text import PARKS_TO_FILL_IN, parks_file_for, study_text
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.progress import step
from ulsgeo.edits.as_saved import stamped
from ulsgeo.ingest.city import city_layers
from ulsgeo.model.uncertainty.scenarios import with_scenarios
from ulsgeo.store.folder.output_folder import write_whole
from ulsgeo.store.lines import existing_lines
from ulsgeo.store.problem_layers import problem_from_layers, with_problem
from ulsgeo.store.schema import Layers, named_table


def init(
    study: str | Path,
    *,
    population: str | Path | Sequence[str | Path] | None = None,
    population_column: str | None = None,
    roads: str | Path | None = None,
    boundary: str | Path | None = None,
    bbox: Sequence[float] | None = None,
    place: str | None = None,
    parks: str | Path | None = None,
    hub_candidates: str | Path | None = None,
    force: bool = False,
    figures: str | None = None,
    expected_people: float | None = None,
) -> None:
    """Write a short, commented study file that runs as it is.

    Unless `parks` is given, a table of parks to fill in is written beside it.

    Parameters
    ----------
    study
        The TOML file to write.
    population
        A raster, polygons or points; or a list of tiles. Without it, the people of the study area
        are downloaded from GHS-POP when the study is prepared.
    population_column
        The column of people in polygons or points.
    roads
        OpenStreetMap data, GraphML or any file of lines.
    boundary, bbox, place
        The study area: polygons; west, south, east and north; or a name to look up. A bbox may
        cut either of the others.
    parks, hub_candidates
        Points. Without them, sites are proposed.
    force
        Whether to replace an existing file. A copy of it is kept.
    figures
        `europe` or `us`: a whole set of costs to write into it, each with its source.
    expected_people
        The people of the study area, against which what is read is checked.

    Raises
    ------
    InputError
        If a file is missing, if nothing says where the city is, or if `study` exists.

    Examples
    --------
    >>> ulsgeo.init("lyon.toml", place="Lyon, France")
    """
    path = Path(study)
    tiles = [population] if isinstance(population, str | Path) else list(population or ())
    files = {
        "roads.file": roads,
        "area.boundary.file": boundary,
        "parks.file": parks,
        "hub_candidates.file": hub_candidates,
    }
    given: dict[str, Any] = {key: Path(file) for key, file in files.items() if file is not None}
    given |= {
        "name": place or path.stem,
        "population.file": Path(tiles[0]) if len(tiles) == 1 else list(map(Path, tiles)) or None,
        "population.column": population_column,
        "area.bbox": None if bbox is None else list(map(float, bbox)),
        "area.place": place,
        "population.expected": expected_people,
    }
    write_whole(path, study_text(path, given, figures), force=force)
    if parks is None and not parks_file_for(path).exists():  # One that is there may be filled in.
        write_whole(parks_file_for(path), PARKS_TO_FILL_IN, force=False)


def prepare(study: str | Path | None, settings: Mapping[str, Any] | None = None) -> Layers:
    """Make a problem of a study, downloading what it needs and lacks.

    Parameters
    ----------
    study
        A study file; or None for `settings` alone, with paths relative to the working folder.
    settings
        Changes to it by dotted key, as in `{"demand.total": 500_000}`. Wherever a setting takes a
        file, it takes a Path, a GeoDataFrame or a DataFrame. `area` also takes a shapely polygon
        in longitude and latitude, and `roads` an osmnx graph.

    Returns
    -------
    layers
        Those of problem.gpkg. `notes` says what was read, dropped and assumed.

    Raises
    ------
    InputError
        If a setting, a file or a download cannot be used. The message names a remedy.

    Examples
    --------
    >>> problem = ulsgeo.prepare("lyon.toml", {"demand.parcels_per_person": 0.2})
    >>> problem = ulsgeo.prepare(None, {"demand.points": points, "parks": parks})
    """
    return prepare_opened(open_study(None if study is None else Path(study), settings or {}))


def prepare_opened(opened: OpenStudy) -> Layers:
    """Make the problem of a study that is open."""
    study, notes = opened.study, Notes()
    for kind, text in opened.notes:
        notes.add(kind, text)
    wanted = study.model.uncertainty == "robust" or bool(study.scenarios.model_fields_set)
    layers, parameters = city_layers(
        study, study.model, study.scenarios.total * wanted, notes, extent=opened.extent
    )
    problem = problem_from_layers(
        layers | {"parameters": named_table(parameters.model_dump(mode="json"))}
    )
    if wanted:
        with step("Drawing the scenarios"):
            problem = with_scenarios(problem, study.scenarios)
        if not study.scenarios.written:
            notes.assumed(
                f"{study.scenarios.total} scenarios drawn round the forecast, with the spreads in "
                "model.spreads.",
                "parameter",
            )
    about = existing_lines(layers, problem) | {
        "notes": pd.DataFrame(notes.table(), dtype="str"),
        "provenance": named_table(opened.provenance),
    }
    return ProblemLayers(stamped(with_problem(layers, problem, new_demand=True)) | about)
