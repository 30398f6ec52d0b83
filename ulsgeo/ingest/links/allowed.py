"""The four sets of allowed links, fitted to the ground."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.links.ground import bend_round
from ulsgeo.ingest.links.road_distance import road_km
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.links import pair_keys
from ulsgeo.model.neighbours import MANY_POINTS, last_mile_pairs, pipeline_pairs, unique_pairs
from ulsgeo.model.parameters import LinkKind
from ulsgeo.store.ground import barred, cost_factors
from ulsgeo.store.problem_layers import sites_in
from ulsgeo.store.schema import SITE_LAYERS, Layers, numbers_in
from ulsgeo.store.streets import StreetWays, off_street_factor

TIERS = {"access": "tunnel", "tunnel": "tunnel", "pipeline": "pipeline", "last_mile": "last_mile"}
HEADROOM = 2


class Courses(NamedTuple):
    """How links between some pairs of nodes would run."""

    lines: np.ndarray
    """None where there is no way round a no-go area. Straight for a way along streets, which is
    traced only if it is built."""
    length_km: Floats
    """NaN for a straight link."""
    cost_factor: Floats
    possible: Bools


def reach_km(layers: Layers, radius_km: float) -> float:
    """Return how far last-mile links reach: past the radius, so that a later solve can widen it.

    With many points they do not, as those spare links would be a tenth of a very large file.
    """
    return radius_km * (1 if len(layers["demand_points"]) > MANY_POINTS else HEADROOM)


def make_links(
    layers: Layers, radius_km: float, neighbours: int, city: CitySettings, notes: Notes
) -> gpd.GeoDataFrame:
    """Return every access and tunnel pair, and near and some far pairs for the other two kinds."""
    parts = [
        fit_links(layers, kind, pairs, radius_km, city, notes)
        for kind, pairs in link_pairs(layers, radius_km, neighbours).items()
    ]
    return pd.concat(parts, ignore_index=True)


def link_pairs(layers: Layers, radius_km: float, neighbours: int) -> dict[LinkKind, Ints]:
    """Return the pairs of nodes that each kind of link would join on open ground."""
    parks, candidates, _ = (len(layers[name]) for name in SITE_LAYERS)
    xy_km = shapely.get_coordinates(sites_in(layers).array) / 1000
    hubs, points = np.split(xy_km[parks:], [candidates])
    start, end = np.triu_indices(parks + candidates, 1)
    pipelines, last_mile = _near_pairs(
        hubs, points, neighbours, radius_km, reach_km(layers, radius_km)
    )
    if not (
        usual := numbers_in(layers["hub_candidates"], "hub_candidates", "station", 0) == 0
    ).all():
        # Stations must not crowd out the links that the study would have had without them.
        node = np.flatnonzero(np.r_[usual, np.ones(len(points), bool)])
        more = _near_pairs(hubs[usual], points, neighbours, radius_km, reach_km(layers, radius_km))
        pipelines, last_mile = np.r_[pipelines, node[more[0]]], np.r_[last_mile, node[more[1]]]
    return {
        "access": np.column_stack([start, end])[(start < parks) & (end >= parks)],
        "tunnel": np.column_stack([start, end])[start >= parks],
        "pipeline": unique_pairs(pair_keys(*pipelines.T)) + parks,
        "last_mile": unique_pairs(pair_keys(*last_mile.T)) + parks,
    }


def _near_pairs(
    hubs: Floats, points: Floats, neighbours: int, radius_km: float, most_km: float
) -> tuple[Ints, Ints]:
    """Return the pairs for pipelines and for the last mile, numbered from the first hub."""
    last_mile = last_mile_pairs(hubs, points, neighbours, radius_km)
    if most_km > radius_km:  # The spare links past the radius are kept few.
        last_mile = np.r_[last_mile, last_mile_pairs(hubs, points, 0, most_km)]
    return np.sort(pipeline_pairs(hubs, points, neighbours), axis=1), last_mile


def fit_links(
    layers: Layers, kind: LinkKind, pairs: Ints, radius_km: float, city: CitySettings, notes: Notes
) -> gpd.GeoDataFrame:
    """Return rows of the `links` layer between pairs of nodes, but for those that cannot be."""
    lines, length_km, factor, possible = courses_of(layers, kind, pairs, radius_km, city, notes)
    ids, (start, end) = sites_in(layers).index, pairs[possible].T
    columns = {
        "kind": kind,
        "from_id": ids[start],
        "to_id": ids[end],
        "length_km": length_km[possible],
        "cost_factor": factor[possible],
    }
    return gpd.GeoDataFrame(columns, geometry=lines[possible], crs=layers["parks"].crs)


def courses_of(
    layers: Layers, kind: LinkKind, pairs: Ints, radius_km: float, city: CitySettings, notes: Notes
) -> Courses:
    """Draw links between pairs of nodes, bent round no-go areas, and measure them."""
    sites, land = sites_in(layers), barred(layers, TIERS[kind])
    straight = shapely.linestrings(shapely.get_coordinates(sites.array)[pairs])
    lines = bend_round(land, straight, city.ground.max_detour)
    bent, possible = shapely.get_num_coordinates(lines) > 2, ~shapely.is_missing(lines)
    if bent.any() or not possible.all():
        notes.dropped(
            f"{(~possible).sum():,} {kind} links that cannot get round a no-go area; "
            f"{bent.sum():,} more bend round one."
        )
    length_km = np.full(len(lines), np.nan)
    length_km[bent] = shapely.length(lines[bent]) / 1000
    factor = np.ones(len(lines))
    factor[possible] = cost_factors(layers, TIERS[kind], lines[possible])
    if (off_street := off_street_factor(layers, kind)) and len(pairs):
        factor *= off_street
        farthest = shapely.length(straight) * city.ground.max_detour * off_street
        direct = np.where(possible, shapely.length(lines) * factor, farthest)
        ways = StreetWays(layers, kind, shapely.get_coordinates(sites.array))
        metres, cost = ways.measured(pairs, direct)
        on = np.isfinite(cost) & (metres > 0)
        lines[on], length_km[on], factor[on] = (
            straight[on],
            metres[on] / 1000,
            cost[on] / metres[on],
        )
        possible |= on
        if on.any():
            detour = metres[on].sum() / shapely.length(straight[on]).sum()
            notes.read(
                f"{on.sum():,} of {possible.sum():,} {kind} links follow the streets, at "
                f"{detour:.2f} times their straight length. The rest are cheaper straight, at "
                f"{off_street:g} times the cost (roads.off_street_factor)."
            )
    if kind == "last_mile" and city.roads.last_mile == "road" and len(pairs):
        roads = layers["roads"][~shapely.intersects(land, layers["roads"].geometry.array)]
        most_km = reach_km(layers, radius_km)
        length_km = road_km(roads, sites, pairs, most_km, city.roads.far_snap_km, notes)
        possible &= length_km <= most_km
    return Courses(lines, length_km, factor, possible)
