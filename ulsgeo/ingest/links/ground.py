"""No-go areas and cost areas, and what they do to links."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.settings.links import CostArea, GroundSettings
from ulsgeo.model.arrays import Floats
from ulsgeo.readers.shapes.features import read_features
from ulsgeo.readers.shapes.geometry import strip_rows
from ulsgeo.store.schema import Layers

MOST_WAYPOINTS = 500


def read_ground(settings: GroundSettings, area: gpd.GeoSeries, notes: Notes) -> Layers:
    """Return the layers `no_go` and `cost_areas`, with a row for each tier, if there are any."""
    layers = {}
    for name, sources in (("no_go", settings.no_go), ("cost_areas", settings.cost_areas)):
        parts = []
        for source in sources:
            table = read_features(source, f"ground.{name}", notes, area)
            table = strip_rows(table, source.width_m, notes)
            shapes = gpd.GeoDataFrame(geometry=table.frame.geometry.buffer(0))
            if isinstance(source, CostArea):
                given: float | Floats | None = source.factor
                if given is None:
                    column = table.need("cost_factor", ", or set ground.cost_areas.factor")
                    given = table.numbers(column) * table.factor(column, notes)
                    table.report(notes)
                shapes = shapes.assign(cost_factor=given).dissolve("cost_factor", as_index=False)
            else:
                shapes = shapes.dissolve()
            parts += [shapes.assign(tier=tier, source=table.path.name) for tier in source.tiers]
            notes.read(
                f"{shapes.area.sum() / 1e6:,.1f} km² of {name} for {', '.join(source.tiers)}, "
                f"from {table.path.name}."
            )
        if parts:
            layers[name] = pd.concat(parts, ignore_index=True)
    return layers


def bend_round(land: shapely.Geometry, lines: np.ndarray, max_detour: float) -> np.ndarray:
    """Return straight lines bent the shortest way round barred land; None if they cannot be."""
    lines = lines.copy()
    blocked = np.flatnonzero(shapely.intersects(land, lines))
    if not len(blocked):
        return lines
    sites, ends = np.unique(shapely.get_coordinates(lines[blocked]), axis=0, return_inverse=True)
    ends = ends.reshape(-1, 2)
    longest = shapely.length(lines[blocked]) * max_detour
    lines[blocked] = None
    waypoints = _waypoints(
        land, shapely.box(*sites.min(axis=0), *sites.max(axis=0)).buffer(longest.max() / 2)
    )
    if not len(waypoints):
        return lines
    reach = np.zeros(len(sites))
    np.maximum.at(reach, ends, longest[:, None])
    reach[shapely.intersects_xy(land, *sites.T)] = -1
    in_sight = _sight_lines(land, sites, waypoints, reach)
    steps = _sight_lines(land, waypoints, waypoints, np.full(len(waypoints), longest.max()))
    between, before = shortest_path(
        csgraph_from_dense(steps, null_value=np.inf), return_predecessors=True
    )
    for start, rows in pd.Series(ends[:, 0]).groupby(ends[:, 0]).indices.items():
        seen = np.flatnonzero(np.isfinite(in_sight[start]))
        if not len(seen):
            continue
        onward = in_sight[start, seen, None] + between[seen]
        whole = onward.min(axis=0) + in_sight[ends[rows, 1]]
        for row, last, length in zip(rows, whole.argmin(axis=1), whole.min(axis=1), strict=True):
            if length <= longest[row]:
                first, way = seen[onward[:, last].argmin()], [last]
                while way[-1] != first:
                    way.append(before[first, way[-1]])
                lines[blocked[row]] = shapely.LineString(
                    [sites[start], *waypoints[way[::-1]], sites[ends[row, 1]]]
                )
    return lines


def _waypoints(land: shapely.Geometry, within: shapely.Geometry) -> Floats:
    """Return the land's outer corners, set off from it and simplified to a few hundred."""
    margin = 2.0
    while True:
        outline = (
            land.intersection(within)
            .buffer(margin, join_style="mitre", mitre_limit=2)
            .simplify(0.8 * margin)
        )
        corners = [np.empty((0, 2))]
        for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(outline))):
            xy = shapely.get_coordinates(ring)[:-1]
            into, out = xy - np.roll(xy, 1, axis=0), np.roll(xy, -1, axis=0) - xy
            corners.append(xy[into[:, 0] * out[:, 1] > into[:, 1] * out[:, 0]])
        if sum(map(len, corners)) <= MOST_WAYPOINTS:
            return np.concatenate(corners)
        margin *= 1.6


def _sight_lines(land: shapely.Geometry, sites: Floats, waypoints: Floats, reach: Floats) -> Floats:
    """Return the distance from each site to each waypoint in reach and in sight, else infinity."""
    metres = np.full((len(sites), len(waypoints)), np.inf)
    for row, site in enumerate(sites):
        away = np.hypot(*(waypoints - site).T)
        near = np.flatnonzero(away <= reach[row])
        rays = shapely.linestrings(
            np.stack([np.broadcast_to(site, (len(near), 2)), waypoints[near]], axis=1)
        )
        clear = near[~shapely.intersects(land, rays)]
        metres[row, clear] = away[clear]
    return metres
