"""Propose hub candidates for a city that has none of its own."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Floats
from ulsgeo.model.parameters import PAPER_PARCELS, Parameters
from ulsgeo.readers.transport.road_classes import MAJOR

PAPER_CANDIDATES = 76


def candidate_count(points: gpd.GeoDataFrame, area_km2: float, parameters: Parameters) -> int:
    """Offer as much hub capacity for each parcel as the paper does, and cover the land."""
    usual, parcels = Parameters(), points["parcels"].sum()
    capacity = parameters.hub_surface_capacity + parameters.piped_capacity
    by_load = PAPER_CANDIDATES * parcels / PAPER_PARCELS
    by_load *= max((usual.hub_surface_capacity + usual.hub_pipeline_capacity) / max(capacity, 1), 1)
    reach_km2 = max(parameters.last_mile_radius_km, 0.5) ** 2
    by_land = area_km2 / reach_km2 / (2 if parameters.allow_spokes else 0.7)
    return int(min(max(round(by_load), round(by_land), 12), 400))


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
    arms = arms.assign(rank=major["rank"].to_numpy()[line[near]])[~arms.duplicated()]
    meetings = arms.groupby(["x", "y"], as_index=False)["rank"].agg(["size", "mean"])
    meetings = meetings[meetings["size"] >= 3]
    return meetings[["x", "y"]].to_numpy(float), meetings["mean"].to_numpy(float)
