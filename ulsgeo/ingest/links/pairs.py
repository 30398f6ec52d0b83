"""The pairs of sites that each kind of link would join on open ground."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.links import pair_keys
from ulsgeo.model.neighbours import MANY_POINTS, last_mile_pairs, pipeline_pairs, unique_pairs
from ulsgeo.model.parameters import LinkKind, Parameters
from ulsgeo.store.schema import SITE_LAYERS, Layers, id_texts, numbers_in

HEADROOM = 2
"""Last-mile links are listed out to this multiple of the radius."""
MOST_DEPOT_PAIRS = 1_000_000
"""Past this many (candidate, point) pairs, each point is linked only to its nearest candidates."""


def reach_km(layers: Layers, radius_km: float) -> float:
    """Return how far last-mile links reach: past the radius, so that a later solve can widen it.

    With many points they stop at the radius, as the spare links would be a tenth of a large file.
    """
    return radius_km if len(layers["demand_points"]) > MANY_POINTS else radius_km * HEADROOM


def joining_parks(layers: Layers) -> Bools:
    """Return which parks take part in a plan. The others get no access or lorry links."""
    return numbers_in(layers["parks"], "parks", "joins", 1) > 0


def lorry_pairs(layers: Layers) -> Ints:
    """Return every pair of a park that takes part and a hub candidate or demand point."""
    sites = np.arange(len(layers["parks"]), sum(len(layers[name]) for name in SITE_LAYERS))
    parks = np.flatnonzero(joining_parks(layers))
    return np.column_stack([parks.repeat(len(sites)), np.tile(sites, len(parks))])


def link_pairs(layers: Layers, parameters: Parameters, neighbours: int) -> dict[LinkKind, Ints]:
    """Return the pairs of nodes by kind: all of them, but for pipelines and the last mile."""
    parks = len(layers["parks"])
    hubs, points = (
        shapely.get_coordinates(layers[name].geometry.array) / 1000 for name in SITE_LAYERS[1:]
    )
    radius_km = parameters.last_mile_radius_km
    most_km = reach_km(layers, radius_km)
    pipelines, last_mile = _near_pairs(hubs, points, neighbours, radius_km, most_km)
    added = _added(layers["hub_candidates"])
    if added.any() and not added.all():
        # Added candidates must not crowd out the links that the study would have had without them.
        node = np.flatnonzero(np.r_[~added, np.ones(len(points), bool)])
        more = _near_pairs(hubs[~added], points, neighbours, radius_km, most_km)
        pipelines, last_mile = np.r_[pipelines, node[more[0]]], np.r_[last_mile, node[more[1]]]
    last_mile = np.r_[last_mile, _depot_pairs(hubs, points, parameters.in_force("depot_radius_km"))]
    from_parks = lorry_pairs(layers)
    return {
        "access": from_parks[from_parks[:, 1] < parks + len(hubs)],
        "tunnel": np.column_stack(np.triu_indices(len(hubs), 1)) + parks,
        "pipeline": unique_pairs(pair_keys(*pipelines.T)) + parks,
        "last_mile": unique_pairs(pair_keys(*last_mile.T)) + parks,
        "lorry": from_parks,
    }


def candidates_a_point(points: int) -> int:
    """Return the most hub candidates to which each point is linked for a depot's sake."""
    return MOST_DEPOT_PAIRS // points


def _added(candidates: pd.DataFrame) -> Bools:
    """Return which candidates are stations, or were added at a park or at a ban's edge."""
    added = numbers_in(candidates, "hub_candidates", "station", 0) > 0
    if "added_for" in candidates:
        added |= (id_texts(candidates["added_for"]) != "").to_numpy()
    return added


def _near_pairs(
    hubs: Floats, points: Floats, neighbours: int, radius_km: float, most_km: float
) -> tuple[Ints, Ints]:
    """Return the pairs for pipelines and for the last mile, numbered from the first hub."""
    last_mile = last_mile_pairs(hubs, points, neighbours, radius_km)
    if most_km > radius_km:  # The spare links past the radius are kept few.
        last_mile = np.r_[last_mile, last_mile_pairs(hubs, points, 0, most_km)]
    return np.sort(pipeline_pairs(hubs, points, neighbours), axis=1), last_mile


def _depot_pairs(hubs: Floats, points: Floats, radius_km: float) -> Ints:
    """Return each candidate with every point in a depot's reach, numbered from the first hub."""
    ranks = range(1, min(candidates_a_point(len(points)), len(hubs)) + 1)
    _, found = KDTree(hubs).query(points, ranks, distance_upper_bound=radius_km + 1e-9)
    point, rank = np.nonzero(found < len(hubs))
    return np.column_stack([found[point, rank], len(hubs) + point])
