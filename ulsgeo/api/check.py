"""Read a study without solving it, and show what was read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ulsgeo.api.open_study import open_study
from ulsgeo.basics.notes import Notes
from ulsgeo.errors import InputError
from ulsgeo.export.web.problem_page import check_page, faults_page
from ulsgeo.ingest.city import city_layers
from ulsgeo.store.problem_layers import problem_from_layers
from ulsgeo.store.schema import named_table

CHECK_FILE = "check.html"


def checked(path: Path, changes: Mapping[str, Any]) -> tuple[str, Notes]:
    """Return a study's page, and its notes. Those of the kind `fault` would stop a run."""
    opened = open_study(path, changes)
    study, notes = opened.study, Notes(list(opened.notes), silent=True, gathering=True)
    try:
        layers, parameters = city_layers(
            study, study.model, 0, notes, extent=opened.extent, with_links=False
        )
    except InputError as error:
        notes.add("fault", str(error))
        return faults_page(study.name, notes), notes
    plain = parameters.model_dump(mode="json") | {"uncertainty": "deterministic"}
    layers |= {"parameters": named_table(plain), "provenance": named_table(opened.provenance)}
    return check_page(layers, problem_from_layers(layers), notes), notes
