"""The vans and lorries on each street, with no plan and with one."""

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from ulsgeo.basics.texts import id_texts
from ulsgeo.model.arrays import Floats
from ulsgeo.model.flows import Flows
from ulsgeo.model.layout import Layout
from ulsgeo.model.problem import Problem
from ulsgeo.streets.driving import Driven, RoadMap, Trips
from ulsgeo.streets.ground import Frames, barred
from ulsgeo.streets.layer import driven_streets
from ulsgeo.streets.line_graph import merged_within

VEHICLES = ["vans_before", "vans_after", "lorries_after"]
STREETS_NAMED = 5
DETOUR_TOLERANCE = 0.15
"""The measured detour is far from the assumed one if they differ by more than this share."""


class Traffic(NamedTuple):
    layer: gpd.GeoDataFrame
    """The layer `traffic`: every stretch of street that a van or a lorry takes."""
    figures: dict[str, Any]
    """The entry `traffic` of the summary."""


def traffic_of(layers: Frames, problem: Problem, layout: Layout, flows: Flows) -> Traffic | None:
    """Put the mean day's trips on the streets. Return None if the problem has no roads."""
    streets = driven_streets(layers)
    if streets is None:
        return None
    van_trips = _van_trips(problem, layout, flows)
    lorry_trips = _lorry_trips(problem, flows)
    roads = RoadMap(streets, problem.xy_km * 1000, problem.n_parks, barred(layers, "lorry"))
    vans, lorries = roads.drive_vans(van_trips), roads.drive_lorries(lorry_trips)
    pieces = streets.iloc[roads.street_of_piece]
    stretches = pd.DataFrame(
        {
            "name": id_texts(pieces.get("name", pd.Series("", pieces.index))).array,
            "road_rank": roads.rank_of_piece,
            **dict(zip(VEHICLES, np.r_[vans.by_piece, lorries.by_piece], strict=True)),
        }
    )
    layer = _drawn(stretches, roads.pieces, streets.crs)
    vehicle_km = (layer[VEHICLES].T * layer.length / 1000).sum(axis=1)
    figures = _detours(vans, problem.parameters.detour) | {
        "share_on_roads": _share_driven((van_trips, vans), (lorry_trips, lorries)),
        "van_km_before": float(vehicle_km["vans_before"]),
        "van_km_after": float(vehicle_km["vans_after"]),
        "lorry_km_after": float(vehicle_km["lorries_after"]),
        "relieved": _most_changed(layer, -1),
        "burdened": _most_changed(layer, 1),
    }
    return Traffic(layer, figures)


def _van_trips(problem: Problem, layout: Layout, flows: Flows) -> Trips:
    """Return the vans between pairs of nodes, in two cases: with no plan, and with this one."""
    scenarios = problem.scored_scenarios
    forward = np.tensordot(scenarios.probability, scenarios.forward, 1)
    city = np.tensordot(scenarios.probability, scenarios.city, 1)
    last_mile = scenarios.probability @ flows.last_mile.load
    park, point = np.nonzero(forward)
    start, end = np.nonzero(np.triu(city + city.T))  # Both directions take the same streets.
    city_left = city * np.maximum(1 - flows.city_carried, 0)
    served = np.flatnonzero((last_mile > 0) & (layout.served_by != problem.points))
    pairs = [
        (problem.parks[park], problem.points[point]),
        (problem.candidates[start], problem.candidates[end]),
        (layout.served_by[served], problem.points[served]),
    ]
    parcels = [
        (forward[park, point], (forward * ~flows.taken)[park, point]),
        ((city + city.T)[start, end], (city_left + city_left.T)[start, end]),
        (np.zeros(len(served)), last_mile[served]),
    ]
    return Trips(np.hstack(pairs).T, _vehicles(np.hstack(parcels), problem.parameters.van_parcels))


def _lorry_trips(problem: Problem, flows: Flows) -> Trips:
    parcels = problem.scored_scenarios.probability @ flows.legs.load
    return Trips(flows.leg_ends, _vehicles(parcels[None], problem.parameters.lorry_parcels))


def _vehicles(parcels: Floats, load: float) -> Floats:
    """Return the vehicles that pass in both directions. Each sets out full and comes back empty."""
    return 2 * parcels / load


def _drawn(stretches: pd.DataFrame, lines: np.ndarray, crs: Any) -> gpd.GeoDataFrame:
    """Return the stretches that have traffic, with neighbours that are alike joined into one."""
    used = (stretches[VEHICLES] > 0).any(axis=1).to_numpy()
    # Rounded, so that sums of the same trips in another order count as alike.
    stretches = stretches[used].round(6)
    lines, rows = merged_within(lines[used], stretches.groupby(list(stretches)).ngroup().to_numpy())
    layer = gpd.GeoDataFrame(stretches.iloc[rows].reset_index(drop=True), geometry=lines, crs=crs)
    change = layer["vans_after"] + layer["lorries_after"] - layer["vans_before"]
    return layer.assign(change=change.round(6))


def _detours(vans: Driven, assumed: float) -> dict[str, Any]:
    """Return the vans' distance by road over their straight distance, with no plan."""
    measured = float(vans.road_m[0] / vans.straight_m[0]) if vans.straight_m[0] else None
    return {
        "measured_detour": measured,
        "assumed_detour": assumed,
        "detour_differs": measured is not None and abs(measured / assumed - 1) > DETOUR_TOLERANCE,
    }


def _share_driven(*fleets: tuple[Trips, Driven]) -> float:
    """Return the share of all the trips that could be put on the roads."""
    wanted = sum(trips.vehicles.sum() for trips, _ in fleets)
    return float(sum(driven.vehicles.sum() for _, driven in fleets) / wanted) if wanted else 1.0


def _most_changed(layer: gpd.GeoDataFrame, sign: int) -> list[dict[str, Any]]:
    """Return the named streets whose vehicle-km rise most, or with a `sign` of -1 fall most.

    Each comes with the vehicles on the stretch of it that changes most in that direction.
    """
    named = layer[layer["name"] != ""]
    km_change = (named["change"] * named.length / 1000).groupby(named["name"]).sum()
    most = (sign * km_change).loc[lambda change: change > 1e-6].nlargest(STREETS_NAMED).index
    stretch = (sign * named["change"]).groupby(named["name"]).idxmax()
    return [
        {"name": name, "vehicle_km_change": float(km_change[name])}
        | {column: float(named[column][stretch[name]]) for column in VEHICLES}
        for name in most
    ]
