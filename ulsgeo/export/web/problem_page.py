"""The map of a problem, and the page of `ulsgeo check`.

This imports nothing that only a layout needs, so that `check` starts quickly.
"""

from collections import Counter
from typing import Any

import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import counted
from ulsgeo.export.markup import filled
from ulsgeo.export.notes import SUPPLY_PARKS, current_notes
from ulsgeo.export.web.map_city import city_data, stored_settings
from ulsgeo.export.web.map_settings import MapSettings
from ulsgeo.export.web.page import MapPage, map_of
from ulsgeo.model.problem import Problem
from ulsgeo.store.schema import Layers
from ulsgeo.store.sites import assumed_parks

_HEADINGS = {
    "fault": "Faults",
    "warning": "Warnings",
    "read": "What was read",
    "dropped": "What was left out",
    "assumed": "What was assumed",
}
"""For each kind of note."""
_Rows = list[tuple[str, str]]
"""Notes, each as its kind and its text."""


def problem_page(layers: Layers, problem: Problem, settings: MapSettings | None = None) -> MapPage:
    headline = "Nothing is planned yet. Check the sites and the demand before a search."
    notes = [(kind, text) for kind, text, _ in current_notes(layers) if kind != "read"]
    return _page(layers, problem, {"tone": "none", "headline": headline}, notes, settings)


def check_page(layers: Layers, problem: Problem, notes: Notes) -> str:
    """Return the map of a study as it was read, with all that was noted."""
    return _page(layers, problem, _outcome(notes), notes.rows, None).html()


def faults_page(title: str, notes: Notes) -> str:
    """Return the page of a study that cannot be read far enough to be drawn."""
    headline, groups = _outcome(notes)["headline"], _by_kind(notes.rows)
    return filled(__package__, "faults.html", title=title, headline=headline, notes=groups)


def _page(
    layers: Layers,
    problem: Problem,
    words: dict[str, str],
    notes: _Rows,
    settings: MapSettings | None,
) -> MapPage:
    data = city_data(layers, problem.forward.sum(axis=0)) | words
    data |= {
        "totals": _totals(layers, problem),
        "parkParcels": problem.forward.sum(axis=1).round().tolist(),
        "required": problem.candidates[problem.required].tolist(),
    }
    if assumed := int(assumed_parks(layers).sum()):
        data["built"] = (
            f"{counted(assumed, 'logistics park is', 'logistics parks are')} assumed, so any "
            f"verdict will be provisional: {SUPPLY_PARKS}."
        )
    groups = {"demand_points": True, "hub_candidates": True}
    if "zones" in layers and data["zones"]:
        groups["zones"] = True
    panel = filled(__package__, "problem.html", notes=_by_kind(notes))
    return map_of(data, ["problem"], groups, settings or stored_settings(layers), panel)


def _totals(layers: Layers, problem: Problem) -> dict[str, Any]:
    people = layers["demand_points"].get("population", pd.Series())
    counts = {
        "People": pd.to_numeric(people, errors="coerce").sum(),
        "Parcels a day": problem.forward.sum(),
        "Demand points": problem.n_points,
        "Hub candidates": problem.n_candidates,
        "Logistics parks": problem.n_parks,
    }
    totals = {name: f"{value:,.0f}" for name, value in counts.items() if value}
    if "boundary" in layers:
        totals["Study area"] = f"{layers['boundary'].area.sum() / 1e6:,.1f} km²"
    return totals


def _outcome(notes: Notes) -> dict[str, str]:
    """Return the headline of a check, and the tone that colours it."""
    kinds = Counter(kind for kind, _ in notes.rows)
    if kinds["fault"]:
        faults = counted(kinds["fault"], "fault")
        return {"tone": "loss", "headline": f"This study cannot be run yet: it has {faults}."}
    if kinds["warning"]:
        doubts = counted(kinds["warning"], "warning")
        return {"tone": "warning", "headline": f"Read, with {doubts}. Is this your town?"}
    return {"tone": "none", "headline": "Read with no fault found. Is this your town?"}


def _by_kind(notes: _Rows) -> list[tuple[str, list[str]]]:
    return [
        (heading, [text for kind, text in notes if kind == key])
        for key, heading in _HEADINGS.items()
    ]
