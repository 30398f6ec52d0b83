"""The shortest way round a no-go area: from corner to corner, each in sight of the last."""

import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from ulsgeo.model.arrays import Floats

MOST_CORNERS = 500


def bend_round(land: shapely.Geometry, lines: np.ndarray, longest_m: Floats) -> np.ndarray:
    """Return straight lines bent the shortest way round barred land.

    A line is None if an end is on that land, or if every way round is over its `longest_m`.
    """
    lines = lines.copy()
    blocked = np.flatnonzero(shapely.intersects(land, lines))
    if not len(blocked):
        return lines
    sites, ends = np.unique(shapely.get_coordinates(lines[blocked]), axis=0, return_inverse=True)
    ends, longest = ends.reshape(-1, 2), longest_m[blocked]
    lines[blocked] = None
    extent = shapely.envelope(shapely.multipoints(sites))
    corners = _corners(land, extent.buffer(longest.max() / 2))
    if not len(corners):
        return lines
    reach = np.zeros(len(sites))
    np.maximum.at(reach, ends, longest[:, None])
    reach[shapely.intersects_xy(land, *sites.T)] = -1
    in_sight = _sight_lines(land, sites, corners, reach)
    steps = _sight_lines(land, corners, corners, np.full(len(corners), longest.max()))
    between, before = shortest_path(
        csgraph_from_dense(steps, null_value=np.inf), return_predecessors=True
    )
    for start, rows in pd.Series(ends[:, 0]).groupby(ends[:, 0]).indices.items():
        seen = np.flatnonzero(np.isfinite(in_sight[start]))
        if not len(seen):
            continue
        onward = in_sight[start, seen, None] + between[seen]  # By first corner and last corner.
        whole = onward.min(axis=0) + in_sight[ends[rows, 1]]  # By line and last corner.
        for row, last, length in zip(rows, whole.argmin(axis=1), whole.min(axis=1), strict=True):
            if length <= longest[row]:
                first, way = seen[onward[:, last].argmin()], [last]
                while way[-1] != first:
                    way.append(before[first, way[-1]])
                lines[blocked[row]] = shapely.linestrings(
                    np.vstack([sites[start], corners[way[::-1]], sites[ends[row, 1]]])
                )
    return lines


def _corners(land: shapely.Geometry, within: shapely.Geometry) -> Floats:
    """Return the land's convex corners, set a little off it and simplified to a few hundred."""
    land, margin = land.intersection(within), 2.0
    while True:
        outline = (
            land.simplify(0.1 * margin)  # A ragged edge is slow to buffer.
            .buffer(margin, join_style="mitre", mitre_limit=2)
            .simplify(0.8 * margin)
        )
        corners = [np.empty((0, 2))]
        for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(outline))):
            xy = shapely.get_coordinates(ring)[:-1]
            into, out = xy - np.roll(xy, 1, axis=0), np.roll(xy, -1, axis=0) - xy
            turns_left = into[:, 0] * out[:, 1] > into[:, 1] * out[:, 0]
            corners.append(xy[turns_left])
        if sum(map(len, corners)) <= MOST_CORNERS:
            return np.concatenate(corners)
        margin *= 1.6


def _sight_lines(land: shapely.Geometry, sites: Floats, corners: Floats, reach: Floats) -> Floats:
    """Return the distance from each site to each corner in reach and in sight, else infinity."""
    metres = np.full((len(sites), len(corners)), np.inf)
    for row, site in enumerate(sites):
        away = np.hypot(*(corners - site).T)
        near = np.flatnonzero(away <= reach[row])
        rays = shapely.linestrings(
            np.stack([np.broadcast_to(site, (len(near), 2)), corners[near]], axis=1)
        )
        clear = near[~shapely.intersects(land, rays)]
        metres[row, clear] = away[clear]
    return metres
