"""What the web map's scripts draw, for a problem, a layout or its stages."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.wording import counted
from ulsgeo.export.cautions import cautions_of
from ulsgeo.export.look import AREA_COLOURS, COLOURS, LOAD_CLASSES
from ulsgeo.export.notes import current_notes, input_warnings
from ulsgeo.export.web.map_ground import Degrees, ground_data
from ulsgeo.export.web.map_layouts import layouts_data
from ulsgeo.export.web.map_stages import stages_data
from ulsgeo.export.web.page import as_script_data
from ulsgeo.model.arrays import Floats
from ulsgeo.model.problem import Problem
from ulsgeo.store.credits import credit_of
from ulsgeo.store.layout_layers import assumed_parks, site_names
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import Layers, named_values

MOST_FAULTS = 500
MOST_BYTES = 9_000_000
"""Of a layout's map data, so that its page is under 10 MB."""
MOST_LAYOUT_BYTES = 5_000_000
"""Of that, for the alternatives, which are slow to score."""


def problem_map_data(layers: Layers, problem: Problem) -> dict[str, Any]:
    """Return what map_problem.js draws: the sites, and what was assumed in finding them."""
    points = layers["demand_points"]
    people = (
        pd.to_numeric(points["population"], errors="coerce").sum() if "population" in points else 0
    )
    figures = {
        "People": people,
        "Parcels a day": problem.forward.sum(),
        "Demand points": problem.n_points,
        "Hub candidates": len(problem.candidates),
        "Logistics parks": problem.n_parks,
    }
    assumed = int(assumed_parks(layers).sum())
    warning = (
        f"{counted(assumed, 'logistics park is', 'logistics parks are')} assumed, not real. "
        "Give the real ones in parks.file before you rely on a result."
    )
    return city_data(layers, problem, problem.forward) | {
        "headlines": {name: f"{value:,.0f}" for name, value in figures.items() if value},
        "verdict": {
            "tone": "none",
            "headline": "Nothing is planned yet. Check the sites and the demand before a search.",
            "cautions": warning if assumed else "",
            "reasons": [
                f"{kind.capitalize()}: {text}"
                for kind, text, _ in current_notes(layers)
                if kind in ("dropped", "assumed")
            ],
        },
        "required": problem.candidates[problem.required].tolist(),
    }


def layout_map_data(plan: Plan) -> dict[str, Any]:
    """Return what map_layout.js draws: a layout, its alternatives and its faults."""
    problem, parameters = plan.problem, plan.problem.parameters
    scenarios, city = problem.scored_scenarios, _planned_city(plan)
    spare_bytes = min(MOST_BYTES - len(as_script_data(city).encode()), MOST_LAYOUT_BYTES)
    faults = []
    if "broken" in plan.layers:
        broken = plan.layers["broken"].head(MOST_FAULTS)
        places = Degrees(plan.layers).places(shapely.get_coordinates(broken.geometry.array))
        faults = list(zip(places, broken["message"], strict=True))
    return (
        city
        | layouts_data(plan, spare_bytes, city["thinned"])
        | {
            "speeds": {
                tier: getattr(parameters, f"{tier}_speed_kmh")
                for tier in ("tunnel", "pipeline", "surface")
            },
            "handling": {
                node: float(scenarios.mean(scenarios.figures[f"{node}_handling_min"]))
                for node in ("hub", "spoke")
            },
            "broken": faults,
            "loadClasses": LOAD_CLASSES,
        }
    )


def stages_map_data(whole: Plan) -> dict[str, Any]:
    """Return what map_stages.js draws, given the whole layout in layers that have stages."""
    cautions = {"cautions": cautions_of(whole)}
    return _planned_city(whole) | stages_data(whole) | cautions


def _planned_city(plan: Plan) -> dict[str, Any]:
    scenarios = plan.problem.scored_scenarios
    return city_data(plan.layers, plan.problem, scenarios.mean(scenarios.forward))


def city_data(layers: Layers, problem: Problem, forward: Floats) -> dict[str, Any]:
    """Return what every map shows, given the parcels by (park, point)."""
    provenance = named_values(layers, "provenance")
    thinned: list[str] = []
    return ground_data(layers, problem.forward.sum(axis=0), thinned) | {
        "title": str(provenance.get("name") or "Underground freight network"),
        "credit": credit_of(layers),
        "thinned": thinned,
        "ids": problem.ids,
        "names": site_names(layers).tolist(),
        "warnings": input_warnings(layers),
        "places": (places := Degrees(layers).places(problem.xy_km * 1000)),
        "extent": [np.min(places, axis=0).tolist(), np.max(places, axis=0).tolist()],
        "parks": problem.n_parks,
        "firstPoint": problem.first_point,
        "assumed": assumed_parks(layers).tolist(),
        "parcels": np.rint(forward.sum(axis=0)).astype(int).tolist(),
        "parkParcels": np.rint(forward.sum(axis=1)).astype(int).tolist(),
        "colours": COLOURS,
        "areaColours": AREA_COLOURS,
    }
