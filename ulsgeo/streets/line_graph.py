"""Lines as a graph, such as streets or tracks. They meet where they share a vertex."""

from itertools import pairwise

import numpy as np
import shapely
from scipy import sparse

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.links import find_keys, pair_keys


def between_junctions(lines: np.ndarray) -> np.ndarray:
    """Return the same lines, cut and joined so that each runs from one junction to the next."""
    xy, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    xy = xy.round(1)
    _, place, uses = np.unique(xy @ (1, 1j), return_inverse=True, return_counts=True)
    pieces = _cut(xy, line, uses[place] > 1)
    return np.asarray(shapely.get_parts(shapely.line_merge(shapely.multilinestrings(pieces))))


class LineGraph:
    """Lines that run between junctions, cut again at some stops. Each piece is a two-way arc."""

    def __init__(self, lines: np.ndarray, stop_line: Ints, stop_places: np.ndarray) -> None:
        """Each stop is at the point of its line that is nearest to its place."""
        along = shapely.line_locate_point(lines[stop_line], stop_places)
        self.stop_xy: Floats = shapely.get_coordinates(
            shapely.line_interpolate_point(lines[stop_line], along)
        )
        xy, line = shapely.get_coordinates(lines, return_index=True)
        run = np.r_[0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T))]
        run -= run[np.searchsorted(line, line)]
        order = np.lexsort((np.r_[run, along], np.r_[line, stop_line]))
        is_stop = order >= len(xy)
        self.pieces = _cut(np.r_[xy, self.stop_xy][order], np.r_[line, stop_line][order], is_stop)
        ends = [shapely.get_coordinates(shapely.get_point(self.pieces, end)) for end in (0, -1)]
        places, node = np.unique(np.r_[*ends, self.stop_xy].round(2) @ (1, 1j), return_inverse=True)
        self.xy: Floats = np.column_stack([places.real, places.imag])
        self.start, self.end, self.stop_node = np.split(node, [len(ends[0]), 2 * len(ends[0])])

    def arcs(self, weights: Floats) -> sparse.csr_array:
        """Return the graph under a weight for each piece. Of parallel ones the lightest counts."""
        start, end = np.r_[self.start, self.end], np.r_[self.end, self.start]
        order = np.argsort(np.tile(weights, 2), kind="stable")
        self._keys, first = np.unique(pair_keys(start, end)[order], return_index=True)
        self._arc = order[first]
        # A zero would be no arc at all.
        positive = np.maximum(np.tile(weights, 2)[self._arc], 1e-9)
        return sparse.csr_array((positive, (start[self._arc], end[self._arc])), (len(self.xy),) * 2)

    def pieces_between(self, start: Ints, end: Ints) -> Ints:
        """Return the piece that each step takes, in the graph that `arcs` last returned."""
        return self._arc[find_keys(self._keys, pair_keys(start, end))] % len(self.pieces)

    def vertices(self, nodes: list[int]) -> Floats:
        """Return the course through some nodes, each a neighbour of the last."""
        parts = [self.xy[nodes[:1]]]
        steps = np.array(list(pairwise(nodes)), np.int64).reshape(-1, 2)
        for node, piece in zip(nodes, self.pieces_between(*steps.T), strict=False):
            xy = shapely.get_coordinates(self.pieces[piece])
            parts.append(xy[1:] if self.start[piece] == node else xy[-2::-1])
        return np.concatenate(parts)


def _cut(xy: Floats, line: Ints, at: Bools) -> np.ndarray:
    """Return lines, given by their vertices, in pieces that end at the marked ones."""
    first, last = np.r_[True, line[1:] != line[:-1]], np.r_[line[1:] != line[:-1], True]
    inner = at & ~first & ~last
    rows = np.repeat(np.arange(len(xy)), 1 + inner)
    starts = first[rows] | np.r_[False, rows[1:] == rows[:-1]]
    pieces = shapely.linestrings(xy[rows], indices=np.cumsum(starts) - 1)
    return np.asarray(pieces[shapely.length(pieces) > 0])
