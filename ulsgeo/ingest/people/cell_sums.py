"""The exact sum of a grid under polygons, each cell counting by the share of it that is covered."""

import numpy as np
import shapely

from ulsgeo.model.arrays import Floats


def sums_under(cells: Floats, polygons: np.ndarray) -> Floats:
    """Return the sum under each polygon, whose x counts the grid's columns and y its rows.

    By Green's theorem, that is the integral round the outline of the row's running sum, dy. The
    running sum is linear within a cell, so an edge that is cut at the grid's lines is exact.
    """
    height, width = cells.shape
    parts, owner = shapely.get_parts(shapely.orient_polygons(polygons), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    xy, ring = shapely.get_coordinates(shapely.segmentize(rings, 1), return_index=True)
    edges = np.flatnonzero(ring[1:] == ring[:-1])
    start, step = xy[edges], xy[edges + 1] - xy[edges]
    # An edge no longer than a cell crosses at most one line of each direction.
    line = np.floor(np.maximum(start, start + step))
    crossing = np.divide(line - start, step, out=np.zeros_like(step), where=step != 0)
    cuts = np.c_[np.zeros(len(step)), np.sort(crossing.clip(0, 1), axis=1), np.ones(len(step))]
    middle = (cuts[:, 1:] + cuts[:, :-1]) / 2
    x = np.clip(start[:, :1] + middle * step[:, :1], 0, width)
    y = start[:, 1:] + middle * step[:, 1:]
    column, row = np.minimum(x.astype(int), width - 1), y.clip(0, height - 1).astype(int)
    running = np.cumsum(cells, axis=1)[row, column] - (column + 1 - x) * cells[row, column]
    pieces = running * ((y >= 0) & (y < height)) * np.diff(cuts) * step[:, 1:]
    sums = np.bincount(owner[part[ring[edges]]], pieces.sum(axis=1), len(polygons))
    return np.where(sums > 1e-6, sums, 0)  # Over empty land the terms cancel, but for rounding.
