"""Propose hub candidates and parks for a city that has none of its own."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Floats
from ulsgeo.model.parameters import PAPER_PARCELS, Parameters
from ulsgeo.readers.roads import MAIN, MAJOR, STREET

PAPER_CANDIDATES, PAPER_PARKS = 76, 5


def candidate_count(points: gpd.GeoDataFrame, area_km2: float, parameters: Parameters) -> int:
    """Offer as much hub capacity for each parcel as the paper does, and cover the land."""
    usual, parcels = Parameters(), points["parcels"].sum()
    room = parameters.hub_surface_capacity + parameters.piped_capacity
    by_load = PAPER_CANDIDATES * parcels / PAPER_PARCELS
    by_load *= max((usual.hub_surface_capacity + usual.hub_pipeline_capacity) / max(room, 1), 1)
    by_land = (
        area_km2
        / max(parameters.last_mile_radius_km, 0.5) ** 2
        / (2 if parameters.allow_spokes else 0.7)
    )
    return int(min(max(round(by_load), round(by_land), 12), 400))


def park_count(parcels: float) -> int:
    return int(np.clip(round(PAPER_PARKS * math.sqrt(parcels / PAPER_PARCELS)), 1, 8))


def propose_candidates(
    points: gpd.GeoDataFrame,
    roads: gpd.GeoDataFrame,
    count: int,
    allowed: shapely.Geometry,
    exponent: float,
) -> gpd.GeoDataFrame:
    """Place candidates at the centres of demand clusters, each at a major junction if one is near.

    Demand is raised to `exponent`: below 1, candidates spread to thinly settled land.
    """
    xy = shapely.get_coordinates(points.geometry.array)
    weights = points["parcels"].to_numpy() ** exponent
    centres = _clusters(xy, weights, count)
    junctions, ranks = _junctions(roads)
    free = shapely.intersects_xy(allowed, *junctions.T)
    junctions, ranks = junctions[free], ranks[free]
    sites = xy[shapely.intersects_xy(allowed, *xy.T)]
    if not len(sites):
        raise InputError(
            "No demand point is in the study area and outside ground.no_go, so no hub can be "
            "proposed. Give hub_candidates.file."
        )
    spacing = np.minimum(KDTree(centres).query(centres, [2])[0][:, 0], 5_000)
    chosen = sites[KDTree(sites).query(centres)[1]]
    at_junction = np.zeros(len(centres), bool)
    for row, centre in enumerate(centres if len(junctions) else ()):
        away = np.hypot(*(junctions - centre).T) / spacing[row]
        best = np.argmin(np.where(away < 0.4, away + 0.1 * ranks, np.inf))
        if away[best] < 0.4:
            chosen[row], at_junction[row] = junctions[best], True
    _, rows = np.unique(chosen * (1, -1), axis=0, return_index=True)
    rows = rows[np.argsort(-chosen[rows, 1], kind="stable")]
    columns = {
        "id": [f"H{number + 1}" for number in range(len(rows))],
        "name": "",
        "required": False,
        "cost_factor": 1.0,
        "surface_capacity": np.nan,
        "assumed": True,
        "at_junction": at_junction[rows],
    }
    return gpd.GeoDataFrame(columns, geometry=shapely.points(chosen[rows]), crs=points.crs)


def propose_parks(
    area: gpd.GeoSeries,
    points: gpd.GeoDataFrame,
    roads: gpd.GeoDataFrame,
    wanted: int | None,
    barred: shapely.Geometry,
) -> gpd.GeoDataFrame:
    """Place parks round the edge, well apart, at the best roads that leave the area.

    Unless a number is wanted, two or more on roads are not joined by any that no road reaches.
    """
    count = wanted or park_count(points["parcels"].sum())
    # The edge of a box may lie at sea, so the fallback is the edge of where people live.
    settled = points.geometry[points["parcels"] >= 0.05 * points["parcels"].median()]
    hull = shapely.convex_hull(shapely.multipoints(settled.array))
    hull = hull if hull.area > 0 else hull.buffer(1_000)
    edge = shapely.line_interpolate_point(hull.exterior, np.arange(120) / 120, normalized=True)
    edge = shapely.get_coordinates(edge)
    gaps, nearest = KDTree(homes := shapely.get_coordinates(settled.array)).query(edge)
    edge = np.where(gaps[:, None] > 1_500, homes[nearest], edge)
    exits, ranks = _exits(area.iloc[0], roads)
    xy = np.concatenate([exits, edge])
    appeal = np.r_[
        np.where(ranks <= MAIN, 1.1 - 0.1 * ranks, 0.8 - 0.07 * ranks), np.full(len(edge), 0.3)
    ]
    appeal[shapely.intersects_xy(barred, *xy.T)] = 0
    if not appeal.any():
        raise InputError("ground.no_go covers the whole edge of the city. Give parks.file.")
    # Distance counts only up to an even spacing, so that the road's rank decides beyond that.
    enough, chosen = 0.75 * hull.length / max(count, 3), []
    apart = np.full(len(xy), enough)
    central = 1 - 0.1 * np.hypot(*(xy - homes.mean(axis=0)).T) / hull.length
    for _ in range(count):
        chosen.append(int(np.argmax(appeal * apart * central)))
        apart = np.minimum(apart, np.hypot(*(xy - xy[chosen[-1]]).T))
    on_roads = [row for row in chosen if row < len(exits)]
    chosen = on_roads if len(on_roads) > 1 and not wanted else chosen
    chosen = sorted(
        set(chosen), key=lambda row: math.atan2(*(xy[row] - homes.mean(axis=0))) % math.tau
    )
    columns = {
        "id": [f"P{number + 1}" for number in range(len(chosen))],
        "name": [f"Assumed park {number + 1}" for number in range(len(chosen))],
        "share": 1 / len(chosen),
        "assumed": True,
        "on_road": np.array(chosen) < len(exits),
    }
    return gpd.GeoDataFrame(columns, geometry=shapely.points(xy[chosen]), crs=area.crs)


def _clusters(xy: Floats, weights: Floats, count: int) -> Floats:
    """Return the centres of a weighted k-means, started from points far apart."""
    centres: list[Floats] = []
    squared = np.full(len(xy), np.ptp(xy, axis=0).max() ** 2 + 1)
    while len(centres) < count and (squared * weights).any():
        centres.append(xy[np.argmax(squared * weights)])
        squared = np.minimum(squared, ((xy - centres[-1]) ** 2).sum(axis=1))
    means = np.array(centres)
    for _ in range(20):
        owner = KDTree(means).query(xy)[1]
        total, *moments = (np.bincount(owner, weights * by, len(means)) for by in (1, *xy.T))
        means[total > 0] = np.column_stack(moments)[total > 0] / total[total > 0, None]
    return means


def _junctions(roads: gpd.GeoDataFrame) -> tuple[Floats, Floats]:
    """Return where three or more arms of major roads meet, and the mean rank of the arms."""
    major = roads[roads["rank"] <= MAJOR]
    xy, line = shapely.get_coordinates(major.geometry.array, return_index=True)
    step = np.flatnonzero(line[1:] == line[:-1])
    near, far = np.r_[step, step + 1], np.r_[step + 1, step]
    arms = pd.DataFrame(np.round(np.c_[xy[near], xy[far]], 1), columns=["x", "y", "to_x", "to_y"])
    arms = arms.assign(rank=major["rank"].to_numpy()[line[near]]).drop_duplicates(
        ["x", "y", "to_x", "to_y"]
    )
    meetings = arms.groupby(["x", "y"], as_index=False)["rank"].agg(["size", "mean"])
    meetings = meetings[meetings["size"] >= 3]
    return meetings[["x", "y"]].to_numpy(float), meetings["mean"].to_numpy(float)


def _exits(outline: shapely.Geometry, roads: gpd.GeoDataFrame) -> tuple[Floats, Floats]:
    """Return where roads cross the outer edge, and their ranks.

    An extract may stop just short of the edge, so a road that comes near counts as a lesser one.
    """
    rings = shapely.get_exterior_ring(shapely.get_parts(outline))
    shells = shapely.union_all(shapely.polygons(rings))
    rim = shells.buffer(-min(200, np.sqrt(shells.area) / 20))
    through, places, ranks = roads[roads["rank"] < STREET], [], []
    for land, demotion in ((shells, 0), (rim, 2)):
        crossing = through[through.intersects(land.boundary)]
        xy, row = shapely.get_coordinates(
            crossing.intersection(land.boundary).array, return_index=True
        )
        places.append(xy)
        ranks.append(crossing["rank"].to_numpy(float)[row] + demotion)
    return np.concatenate(places), np.concatenate(ranks)
