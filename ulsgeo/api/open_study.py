"""Open a study: read its settings, download what it lacks, and record where it all came from."""

import hashlib
import json
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.progress import step
from ulsgeo.ingest.area import Extent
from ulsgeo.ingest.fetching import with_downloads
from ulsgeo.ingest.sites.existing import credit_for
from ulsgeo.readers.download import ghsl
from ulsgeo.readers.files.fingerprints import fingerprints
from ulsgeo.readers.transport.roads import is_openstreetmap
from ulsgeo.store.credits import OPENSTREETMAP, with_licence
from ulsgeo.study import Study, files_in, load_study, located

LIBRARIES = ("ulsgeo", "numpy", "scipy", "numba", "highspy", "geopandas", "shapely", "rasterio")


class OpenStudy(NamedTuple):
    """A study whose files are all on disk."""

    study: Study
    provenance: dict[str, Any]
    """Its `fingerprint` changes whenever the problem would."""
    notes: Sequence[tuple[str, str]] = ()
    """What there is to say of the downloads."""
    extent: Extent | None = None
    """What was read to decide on the downloads."""


def open_study(path: Path | None, changes: Mapping[str, Any]) -> OpenStudy:
    """Read a study, download what it lacks, and record what its problem would be made from."""
    written, notes = load_study(path, changes), Notes(silent=True)
    study, place, extent = with_downloads(located(written, path.parent if path else Path()), notes)
    with step("Checking the input files"):
        inputs = fingerprints(files_in(study))
    roads_credit = study.roads.credit
    if roads_credit is None and (place or is_openstreetmap(study.roads)):
        roads_credit = OPENSTREETMAP
    people_credit = study.population.credit
    if people_credit is None:
        people_credit = ghsl.credit_for(study.population.shown)
    credits = [roads_credit, people_credit, *map(credit_for, study.existing)]
    provenance = {
        "name": study.name,
        "study": written.model_dump(mode="json", exclude_unset=True, exclude={"solver"}),
        "inputs": inputs,
        "versions": versions(),
        "map": study.map.model_dump(),
        "credit": with_licence(". ".join(filter(None, credits))),
    } | ({"place": place} if place else {})
    fingerprint = hashlib.sha256(json.dumps(provenance, sort_keys=True).encode()).hexdigest()
    return OpenStudy(study, provenance | {"fingerprint": fingerprint}, notes.rows, extent)


def versions() -> dict[str, str]:
    """Return the versions of Python and of the libraries that a result can depend on."""
    return {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}
