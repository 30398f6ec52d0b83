"""From a study file to a problem."""

import hashlib
import json
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.edits.sites import with_saved_positions
from ulsgeo.ingest.city import city_layers
from ulsgeo.ingest.fetching import with_place
from ulsgeo.model.scenarios import with_scenarios
from ulsgeo.store.output_folder import file_hash, write_whole
from ulsgeo.store.problem_layers import problem_from_layers, with_problem
from ulsgeo.store.schema import Layers, named_table
from ulsgeo.study import Study, files_in, load_study, located, study_text

LIBRARIES = ("ulsgeo", "numpy", "scipy", "numba", "highspy", "geopandas", "shapely", "rasterio")
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


class OpenStudy(NamedTuple):
    """A study whose files are all on disk."""

    study: Study
    provenance: dict[str, Any]
    """Its `fingerprint` changes whenever the problem would."""


def init(
    study: str | Path,
    *,
    population: str | Path,
    population_column: str | None = None,
    roads: str | Path | None = None,
    boundary: str | Path | None = None,
    bbox: Sequence[float] | None = None,
    place: str | None = None,
    parks: str | Path | None = None,
    hub_candidates: str | Path | None = None,
    force: bool = False,
) -> None:
    """Write a short, commented study file that runs as it is.

    Parameters
    ----------
    study
        The TOML file to write.
    population
        A raster, polygons or points.
    population_column
        The column of people in polygons or points.
    roads
        OpenStreetMap data, GraphML or any file of lines.
    boundary, bbox, place
        The study area, at most one of: polygons; west, south, east and north; a name to look up.
    parks, hub_candidates
        Points. Without them, sites are proposed.
    force
        Whether to replace an existing file. A copy of it is kept.
    """
    path = Path(study)
    files = {
        "population.file": population,
        "roads.file": roads,
        "area.boundary": boundary,
        "parks.file": parks,
        "hub_candidates.file": hub_candidates,
    }
    given: dict[str, Any] = {key: Path(file) for key, file in files.items() if file is not None}
    given |= {
        "name": place or path.stem,
        "population.column": population_column,
        "area.bbox": bbox,
        "area.place": place,
    }
    write_whole(path, study_text(path, given), force=force)


def prepare(study: str | Path, settings: Mapping[str, Any] | None = None) -> Layers:
    """Make a problem of a study.

    Parameters
    ----------
    study
        A study file.
    settings
        Changes to it by dotted key, as in `{"demand.total": 500_000}`.

    Returns
    -------
    layers
        Those of problem.gpkg. `notes` says what was read, dropped and assumed.
    """
    return prepare_opened(open_study(Path(study), settings or {}))


def open_study(path: Path, changes: Mapping[str, Any]) -> OpenStudy:
    written = load_study(path, changes)
    study = located(written, path.parent)
    fetched = with_place(study, path.parent / "data" / "raw")
    inputs: dict[str, str] = {}
    for file in dict.fromkeys(files_in(fetched)):
        for part in _parts(file):
            inputs[part.name if part.name not in inputs else f"{part.name} ({len(inputs)})"] = (
                file_hash(part)
            )
    provenance = {
        "name": study.name,
        "study": written.model_dump(mode="json", exclude_unset=True, exclude={"solver"}),
        "inputs": inputs,
        "versions": versions(),
        "map": study.map.model_dump(),
        "credit": _credit(study, fetched),
    }
    fingerprint = hashlib.sha256(json.dumps(provenance, sort_keys=True).encode()).hexdigest()
    return OpenStudy(fetched, provenance | {"fingerprint": fingerprint})


def prepare_opened(opened: OpenStudy) -> Layers:
    study, notes = opened.study, Notes()
    wanted = study.model.uncertainty == "robust" or bool(study.scenarios.model_fields_set)
    layers, parameters = city_layers(study, study.model, study.scenarios.total * wanted, notes)
    problem = problem_from_layers(
        layers | {"parameters": named_table(parameters.model_dump(mode="json"))}
    )
    if wanted:
        problem = with_scenarios(problem, study.scenarios)
        if not study.scenarios.written:
            notes.assumed(
                f"{study.scenarios.total} scenarios drawn round the forecast, with the spreads in "
                "model.spreads."
            )
    layers = with_saved_positions(with_problem(layers, problem, new_demand=True))
    return layers | {
        "notes": pd.DataFrame(notes.rows, columns=["kind", "text"]),
        "provenance": named_table(opened.provenance),
    }


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}


def _credit(study: Study, fetched: Study) -> str:
    name = Path(study.roads.file or "").name.lower()
    from_osm = fetched != study or any(mark in name for mark in ("osm", ".pbf", ".graphml"))
    return (
        "© OpenStreetMap contributors" * from_osm
        if study.roads.credit is None
        else study.roads.credit
    )


def _parts(file: Path) -> list[Path]:
    """Return the files that hold one input. A missing one is reported by its reader."""
    if file.is_dir():
        return sorted(part for part in file.rglob("*") if part.is_file())
    parts = (
        [file.with_suffix(suffix) for suffix in _SHAPEFILE_PARTS]
        if file.suffix == ".shp"
        else [file]
    )
    sidecars = [file.with_name(file.name + suffix) for suffix in ("-wal", ".aux.xml", ".msk")]
    return [part for part in parts + sidecars if part.is_file() and part.stat().st_size]
