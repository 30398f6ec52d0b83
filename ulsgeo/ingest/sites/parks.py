"""Propose logistics parks for a city that names none: on its industrial land, or at its exits."""

import math

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.model.parameters import PAPER_PARCELS
from ulsgeo.readers.transport.road_classes import MAIN, STREET
from ulsgeo.readers.transport.roads import OUTSKIRTS_M, Streets

PAPER_PARKS = 5
ON_INDUSTRY = "on industrial or warehouse land near main roads"
ON_ROAD = "where main roads leave the area"
ON_EDGE = "spaced round the area's edge"

# What makes an estate fit for a park. These are our judgement, and are fitted to no data.
ESTATE_GAP_M = 200
"""Industrial plots this close together are one estate."""
SMALLEST_ESTATE_M2 = 50_000
WAREHOUSE_WEIGHT = 3
"""Land that is tagged for storage counts this many times: it is logistics for certain."""
FARTHEST_ROAD_M = 1_500
INNER_SHARE = 0.25
"""No park is proposed within the circle round the centre that holds this share of the parcels."""


def park_count(parcels: float) -> int:
    return int(np.clip(round(PAPER_PARKS * math.sqrt(parcels / PAPER_PARCELS)), 1, 8))


def propose_parks(
    area: gpd.GeoSeries,
    points: gpd.GeoDataFrame,
    streets: Streets,
    wanted: int | None,
    barred: shapely.Geometry,
) -> gpd.GeoDataFrame:
    """Place parks well apart: on the best estates, and then where the best roads leave the area.

    The column `basis` says which. Unless a number is wanted, two or more on estates, or else on
    roads, are not joined by any with less to go on.
    """
    count = wanted or park_count(points["parcels"].sum())
    # The edge of a box may lie at sea, so the fallback is the edge of where people live.
    settled = points.geometry[points["parcels"] >= 0.05 * points["parcels"].median()]
    homes = shapely.get_coordinates(settled.array)
    hull = shapely.convex_hull(shapely.multipoints(homes))
    hull = hull if hull.area > 0 else hull.buffer(1_000)
    estates, fitness = _estates(area.iloc[0], points, streets, barred)
    exits, ranks = _exits(area.iloc[0], streets.roads)
    edge = _edge(hull, homes)

    xy = np.concatenate([estates, exits, edge])
    basis = np.repeat([ON_INDUSTRY, ON_ROAD, ON_EDGE], [len(estates), len(exits), len(edge)])
    by_rank = np.where(ranks <= MAIN, 1.1 - 0.1 * ranks, 0.8 - 0.07 * ranks)
    appeal = np.r_[fitness, by_rank, np.full(len(edge), 0.3)]
    appeal[shapely.intersects_xy(barred, *xy.T)] = 0
    if not appeal.any():
        raise InputError("ground.no_go covers the whole edge of the city. Give parks.file.")
    appeal *= 1 - 0.1 * np.hypot(*(xy - homes.mean(axis=0)).T) / hull.length
    chosen = _spread(xy, appeal, basis == ON_INDUSTRY, count, 0.75 * hull.length / max(count, 3))
    for better in ([ON_INDUSTRY], [ON_INDUSTRY, ON_ROAD]) if not wanted else ():
        if len(rows := [row for row in chosen if basis[row] in better]) > 1:
            chosen = rows
    clockwise = np.arctan2(*(xy - homes.mean(axis=0)).T) % math.tau
    chosen = sorted(set(chosen), key=lambda row: clockwise[row])
    columns = {
        "id": [f"P{number + 1}" for number in range(len(chosen))],
        "name": "",
        "share": 1 / len(chosen),
        "assumed": True,
        "basis": basis[chosen],
    }
    return gpd.GeoDataFrame(columns, geometry=shapely.points(xy[chosen]), crs=area.crs)


def _spread(xy: Floats, appeal: Floats, first: Bools, count: int, spacing: float) -> list[int]:
    """Choose sites one by one, for their appeal and their distance from those before.

    Sites that come `first` are taken while any is left that is not next to a chosen one.
    """
    # Distance counts only up to an even spacing, so that appeal decides beyond that.
    apart, chosen = np.full(len(xy), spacing), []
    for _ in range(count):
        preferred = first & (appeal > 0) & (apart > 0.2 * spacing)
        chosen.append(int(np.argmax(appeal * apart * (preferred if preferred.any() else 1))))
        apart = np.minimum(apart, np.hypot(*(xy - xy[chosen[-1]]).T))
    return chosen


def _estates(
    outline: shapely.Geometry, points: gpd.GeoDataFrame, streets: Streets, barred: shapely.Geometry
) -> tuple[Floats, Floats]:
    """Return a point on each large estate near a main road, and its fitness, up to 1."""
    industry, roads = streets.landmarks.industry, streets.outer_roads
    if industry.empty:
        return np.empty((0, 2)), np.empty(0)
    land = shapely.union_all(industry.geometry.array).difference(barred)
    storage = shapely.union_all(industry.geometry[industry["warehouse"]].array)
    estates = shapely.intersection(shapely.get_parts(land.buffer(ESTATE_GAP_M / 2)), land)
    size = shapely.area(estates)
    size += (WAREHOUSE_WEIGHT - 1) * shapely.area(shapely.intersection(estates, storage))
    estates, size = estates[size >= SMALLEST_ESTATE_M2], size[size >= SMALLEST_ESTATE_M2]
    plots = [max(shapely.get_parts(estate), key=shapely.area) for estate in estates]
    sites = shapely.get_point(shapely.maximum_inscribed_circle(np.array(plots, object), 10), 0)
    xy = shapely.get_coordinates(sites)

    main = roads.geometry[roads["rank"] <= max(MAIN, roads["rank"].min())]
    to_road = shapely.distance(estates, shapely.MultiLineString([*main])) / FARTHEST_ROAD_M
    outside = shapely.distance(sites, outline) / OUTSKIRTS_M
    homes, parcels = shapely.get_coordinates(points.geometry.array), points["parcels"].to_numpy()
    centre = parcels @ homes / parcels.sum()
    nearer_in = np.hypot(*(homes - centre).T) < np.hypot(*(xy - centre).T)[:, None]
    outward = nearer_in @ parcels / parcels.sum()
    fit = (to_road <= 1) & (outside <= 1) & (outward >= INNER_SHARE)
    fitness = (np.sqrt(size) * outward * (1 - to_road / 2) * (1 - outside / 2))[fit]
    return xy[fit], fitness / fitness.max(initial=1)


def _edge(hull: shapely.Geometry, homes: Floats) -> Floats:
    """Return points round the settled land, drawn in to the nearest home across any bay."""
    edge = shapely.line_interpolate_point(hull.exterior, np.arange(120) / 120, normalized=True)
    edge = shapely.get_coordinates(edge)
    gaps, nearest = KDTree(homes).query(edge)
    return np.asarray(np.where(gaps[:, None] > 1_500, homes[nearest], edge))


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
