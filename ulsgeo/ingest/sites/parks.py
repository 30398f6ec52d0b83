"""Propose parks for a city that names none: at carriers' depots, on estates or at its exits."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ulsgeo.errors import InputError
from ulsgeo.ingest.sites.own_sites import in_one_spelling
from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.model.parameters import PAPER_PARCELS
from ulsgeo.readers.transport.road_classes import MAIN, STREET
from ulsgeo.readers.transport.roads import OUTSKIRTS_M, Streets

PAPER_PARKS = 5
MOST_DEPOTS = 20
"""The most of OpenStreetMap's depots that become parks, unless `parks.count` is set."""
AT_DEPOT = "at carriers' depots in OpenStreetMap"
ON_INDUSTRY = "on industrial or warehouse land near main roads"
ON_ROAD = "where main roads leave the area"
ON_EDGE = "spaced round the area's edge"

# What makes an estate suitable for a park. These figures are assumed.
ESTATE_GAP_M = 200
"""Industrial plots this close together are one estate."""
SMALLEST_ESTATE_M2 = 50_000
WAREHOUSE_WEIGHT = 3
"""Land that is tagged for storage counts this many times, as it is surely used for logistics."""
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
    """Return the carriers' depots that are mapped, and guess the rest of the parks wanted.

    The column `basis` says what each rests on.
    """
    depots = _carriers_depots(streets, points, barred).head(wanted or MOST_DEPOTS)
    missing = (wanted or park_count(points["parcels"].sum())) - len(depots)
    parts = [depots] if len(depots) else []
    if missing > 0:
        taken = shapely.get_coordinates(depots.geometry.array)
        parts.append(_guessed(area, points, streets, barred, missing, taken, exactly=bool(wanted)))
    parks = pd.concat(parts, ignore_index=True)
    carriers = parks.pop("carrier").fillna("") if len(depots) else pd.Series("", parks.index)
    # Each carrier gets the same share, and a park whose carrier is not known counts as one.
    share = 1 / carriers.groupby(carriers).transform("size").where(carriers != "", 1)
    ids = [f"P{number + 1}" for number in range(len(parks))]
    parks = parks.assign(id=ids, share=share / share.sum(), assumed=True)
    parks = parks[["id", "name", "share", "assumed", "basis", "geometry"]]
    return parks.assign(carrier=carriers) if (carriers != "").any() else parks


def _carriers_depots(
    streets: Streets, points: gpd.GeoDataFrame, barred: shapely.Geometry
) -> gpd.GeoDataFrame:
    """Return the mapped depots: each carrier's nearest to the demand, then its next, and so on."""
    depots = streets.landmarks.carrier_depots
    depots = depots[~depots.intersects(barred)]
    homes = shapely.get_coordinates(points.geometry.array)
    centre = np.average(homes, 0, points["parcels"])
    depots = depots.iloc[np.argsort(depots.distance(shapely.Point(centre)), kind="stable")]
    depots = depots.assign(
        name=depots["name"].where(depots["name"] != "", depots["carrier"]),
        carrier=in_one_spelling(depots["carrier"]).array,
        basis=AT_DEPOT,
    )
    # A carrier's depot that is nobody's nearest serves another town.
    xy, serving = shapely.get_coordinates(depots.geometry.array), np.ones(len(depots), bool)
    for carrier, rows in depots.groupby("carrier").indices.items():
        if carrier:
            serving[rows] = np.bincount(KDTree(xy[rows]).query(homes)[1], minlength=len(rows)) > 0
    depots = depots[serving]
    return depots.iloc[np.argsort(depots.groupby("carrier").cumcount(), kind="stable")]


def _guessed(
    area: gpd.GeoSeries,
    points: gpd.GeoDataFrame,
    streets: Streets,
    barred: shapely.Geometry,
    count: int,
    taken: Floats,
    *,
    exactly: bool,
) -> gpd.GeoDataFrame:
    """Place parks apart: on the best estates, where the best roads leave, or else on the edge.

    Unless `exactly` so many are wanted, weaker guesses are left out where there are two better.
    """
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
    spacing = 0.75 * hull.length / max(count + len(taken), 3)
    chosen = _spread(xy, appeal, basis == ON_INDUSTRY, taken, count, spacing)
    if not exactly:
        for better in ([ON_INDUSTRY, ON_ROAD], [ON_INDUSTRY], []):
            rows = [row for row in chosen if basis[row] in better]
            if len(rows) + len(taken) > 1:
                chosen = rows
    clockwise = np.arctan2(*(xy - homes.mean(axis=0)).T) % math.tau
    chosen = sorted(set(chosen), key=lambda row: clockwise[row])
    columns = {"name": pd.array([""] * len(chosen), dtype="str"), "basis": basis[chosen]}
    return gpd.GeoDataFrame(columns, geometry=shapely.points(xy[chosen]), crs=area.crs)


def _spread(
    xy: Floats, appeal: Floats, first: Bools, taken: Floats, count: int, spacing: float
) -> list[int]:
    """Choose sites one by one, for their appeal and their distance from those before or `taken`.

    Sites that come `first` are chosen while any is left that is not next to a chosen one.
    """
    # Distance counts only up to an even spacing, so that appeal decides beyond that.
    apart, chosen = np.minimum(KDTree(taken).query(xy)[0], spacing), []
    for _ in range(count):
        preferred = first & (appeal > 0) & (apart > 0.2 * spacing)
        merit = appeal * apart
        chosen.append(int(np.argmax(np.where(preferred, merit, 0) if preferred.any() else merit)))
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
    """Return points round the settled land. One that is far from any home moves to the nearest."""
    edge = shapely.line_interpolate_point(hull.exterior, np.arange(120) / 120, normalized=True)
    edge = shapely.get_coordinates(edge)
    gaps, nearest = KDTree(homes).query(edge)
    return np.asarray(np.where(gaps[:, None] > 1_500, homes[nearest], edge))


def _exits(outline: shapely.Geometry, roads: gpd.GeoDataFrame) -> tuple[Floats, Floats]:
    """Return where roads cross the outer edge, and their ranks.

    An extract may stop just short of the edge, so a road that only comes near it counts too, at
    two ranks lower.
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
