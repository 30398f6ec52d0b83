"""Zones: blocks cut out by the roads, gathered or cut to size by a hexagon grid."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.ingest.people.spread import PointPopulation, Population, locate
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.readers.transport.road_classes import MAJOR, STREET

PRECISION_M = 0.01
SMALLEST_M2 = 2_500
SPILL_M, SPILL_SHARE = 2_000, 0.25
"""A zone with no street, this near to one that has, and with less than this share of a usual
zone's people, holds only what a coarse raster has spilt over the sea or over empty land."""
_TURNS = np.pi / 6 + np.pi / 3 * np.arange(6)
_STEPS = np.array([np.sqrt(3) / 2, 1.5])
"""Half a hexagon's width, and the distance between rows of them, for a side of 1."""


def make_zones(
    area: gpd.GeoSeries,
    roads: gpd.GeoDataFrame,
    water: shapely.Geometry,
    population: Population,
    target_m2: float,
    most_people: float,
) -> gpd.GeoDataFrame:
    """Cover the inhabited part of the area with zones of about a target size, with `population`.

    A zone with over `most_people` is cut again, until it fits or is too small to cut.
    """
    outline = area.iloc[0]
    pieces, size = _blocks(outline, roads), target_m2
    done: list[tuple[float, shapely.Geometry]] = []
    while len(pieces):
        pieces, cell = _to_cells(pieces, size)
        cell = _absorb_scraps(pieces, cell, 0.25 * size)
        zones = gpd.GeoSeries(pieces, crs=area.crs).groupby(cell).agg(_union)
        people = population.count(gpd.GeoSeries(zones, crs=area.crs))
        crowded = (people > most_people) & (size > 2 * SMALLEST_M2)
        kept = ~crowded & (people > 0)
        done += zip(people[kept], zones[kept], strict=True)
        pieces = pieces[np.isin(cell, zones.index[crowded])]
        size /= 2
    zones = gpd.GeoDataFrame(done, columns=["population", "geometry"], crs=area.crs)
    if not isinstance(population, PointPopulation):
        zones = _without_spills(zones, roads, water, most_people)
    x, y = shapely.get_coordinates(zones.centroid.array).T
    return zones.iloc[np.lexsort((x, -y // np.sqrt(target_m2)))].reset_index(drop=True)


def _without_spills(
    zones: gpd.GeoDataFrame, roads: gpd.GeoDataFrame, water: shapely.Geometry, most_people: float
) -> gpd.GeoDataFrame:
    """Join each zone that is water, or a spill, to the nearest lived-in zone that has room."""
    shapes, people = np.array(zones.geometry.array), zones["population"].to_numpy().copy()
    streets = roads.geometry.array[roads["rank"] <= max(STREET, roads["rank"].min())]
    lived_in = np.full(len(shapes), not len(streets))
    lived_in[shapely.STRtree(streets).query(shapes, "dwithin", 1)[0]] = True
    wet = shapely.intersects(water, shapes)
    dry_m2 = shapely.area(shapely.difference(shapes[wet], water))
    wet[wet] = dry_m2 < 0.05 * shapely.area(shapes[wet])
    hosts, kept = np.flatnonzero(lived_in & ~wet), np.ones(len(shapes), bool)
    if not len(hosts):
        return zones
    few = people < SPILL_SHARE * np.median(people[hosts])
    tree = shapely.STRtree(shapes[hosts])
    for row in np.flatnonzero(wet | (few & ~lived_in)):
        near = hosts[tree.query(shapes[row], "dwithin", SPILL_M)]
        near = near[people[near] + people[row] <= most_people]
        if len(near):
            host = near[shapely.distance(shapes[row].centroid, shapes[near]).argmin()]
            shapes[host] = shapely.union(shapes[host], shapes[row], grid_size=PRECISION_M)
            people[host] += people[row]
            kept[row] = False
    return gpd.GeoDataFrame({"population": people}, geometry=shapes, crs=zones.crs)[kept]


def weighted_centres(
    zones: gpd.GeoSeries,
    population: Population | None,
    roads: gpd.GeoDataFrame,
    barred: shapely.Geometry,
) -> gpd.GeoSeries:
    """Return each zone's centre of population, kept on the zone and, if it can be, off `barred`.

    If the zone has streets, the point is put on the nearest: a coarse raster spreads its people
    over water and empty ground alike.
    """
    shapes = np.asarray(zones.array)
    xy = shapely.get_coordinates(shapely.centroid(shapes))
    if population is not None:
        grains, people = population.grains(zones.crs, np.sqrt(np.quantile(zones.area, 0.2)) / 7)
        zone = locate(grains, shapes) + 1
        total, *moments = (
            np.bincount(zone, people * by, len(zones) + 1)[1:] for by in (1, *grains.T)
        )
        xy[total > 0] = np.column_stack(moments)[total > 0] / total[total > 0, None]
    points = shapely.points(xy)
    astray = ~shapely.intersects(shapes, points) | shapely.intersects(barred, points)
    for row in np.flatnonzero(astray):
        free = shapes[row].difference(barred)
        land = next(part for part in (free.buffer(-20), free, shapes[row]) if not part.is_empty)
        points[row] = shapely.get_point(shapely.shortest_line(land, points[row]), 0)
    return gpd.GeoSeries(_on_streets(points, shapes, roads, barred), zones.index, zones.crs)


def _on_streets(
    points: np.ndarray, zones: np.ndarray, roads: gpd.GeoDataFrame, barred: shapely.Geometry
) -> np.ndarray:
    """Move each point to the nearest street in its zone: a town street, if the zone has one."""
    lines, rank = np.asarray(roads.geometry.array), roads["rank"].to_numpy()
    # Streets bound the zones, so the point keeps a metre in from the edge, and so in its own.
    inner = shapely.buffer(zones, -1, quad_segs=1)
    zone, line = shapely.STRtree(lines).query(inner, "dwithin", 1.5)
    on_line = shapely.get_point(shapely.shortest_line(lines[line], points[zone]), 0)
    places = shapely.get_point(shapely.shortest_line(inner[zone], on_line), 0)
    fit = shapely.dwithin(places, on_line, 5) & ~shapely.intersects(barred, places)
    lived_on = (rank[line] > MAJOR) & (rank[line] <= STREET)
    order = np.lexsort((shapely.distance(places, points[zone]), ~lived_on))
    moved, first = np.unique(zone[order[fit[order]]], return_index=True)
    points = points.copy()
    points[moved] = places[order[fit[order]][first]]
    return points


def _blocks(outline: shapely.Geometry, roads: gpd.GeoDataFrame) -> np.ndarray:
    """Return the pieces into which the streets cut the area."""
    streets = shapely.simplify(roads.geometry[roads["rank"] <= STREET].array, 2)
    edges = shapely.union_all(np.r_[np.asarray(streets), [outline.boundary]], grid_size=PRECISION_M)
    blocks = shapely.get_parts(shapely.polygonize(shapely.get_parts(edges)))
    shapely.prepare(outline)
    return np.asarray(blocks[shapely.intersects(outline, shapely.point_on_surface(blocks))])


def _to_cells(pieces: np.ndarray, size: float) -> tuple[np.ndarray, Ints]:
    """Cut up the pieces that are too large or long for a cell, and give each its cell."""
    side = np.sqrt(size / (1.5 * np.sqrt(3)))
    bounds = shapely.bounds(pieces)
    diagonal = np.hypot(*(bounds[:, 2:] - bounds[:, :2]).T)
    large = (shapely.area(pieces) > 0.8 * size) | (diagonal > 3 * side)
    corners = side * np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
    parts = [pieces[~large]]
    for piece, (west, south, east, north) in zip(pieces[large], bounds[large], strict=True):
        probes = np.mgrid[
            west - side : east + 2 * side : side, south - side : north + 2 * side : side
        ]
        centres = np.unique(_hexagon_of(probes.reshape(2, -1).T, side), axis=0) * (side * _STEPS)
        hexagons = shapely.polygons(centres[:, None] + corners)
        shapely.prepare(piece)
        hexagons = hexagons[shapely.intersects(piece, hexagons)]
        cut = shapely.intersection(hexagons, piece, grid_size=PRECISION_M)
        parts.append(shapely.get_parts(shapely.get_parts(cut)))
    pieces = np.concatenate(parts)
    pieces = pieces[shapely.area(pieces) > 0]
    cells = _hexagon_of(shapely.get_coordinates(shapely.centroid(pieces)), side)
    return pieces, np.unique(cells, axis=0, return_inverse=True)[1]


def _hexagon_of(xy: Floats, side: float) -> Ints:
    """Return the nearest centre of a hexagon grid, in half-widths across and rows up."""
    scale = side * _STEPS
    even = 2 * np.round(xy / scale / 2)
    odd = 2 * np.floor(xy / scale / 2) + 1
    nearer = np.hypot(*(even * scale - xy).T) <= np.hypot(*(odd * scale - xy).T)
    return np.asarray(np.where(nearer[:, None], even, odd), np.int64)


def _absorb_scraps(pieces: np.ndarray, cell: Ints, least_m2: float) -> Ints:
    """Give the pieces of a cell with little land to the sizeable cell that each borders most."""
    scrap = np.bincount(cell, shapely.area(pieces))[cell] < least_m2
    small, sound = np.flatnonzero(scrap), np.flatnonzero(~scrap)
    rims = shapely.buffer(pieces[small], 1, quad_segs=1)
    rim, other = shapely.STRtree(pieces[sound]).query(rims, "intersects")
    borders = pd.DataFrame({"piece": small[rim], "cell": cell[sound[other]]})
    borders["shared"] = shapely.area(shapely.intersection(rims[rim], pieces[sound[other]]))
    best = borders.sort_values("shared", kind="stable").drop_duplicates("piece", keep="last")
    cell = cell.copy()
    cell[best["piece"]] = best["cell"]
    return cell


def _union(pieces: pd.Series) -> shapely.Geometry:
    return shapely.union_all(pieces.to_numpy(), grid_size=PRECISION_M)
