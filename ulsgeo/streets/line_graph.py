"""Lines as a graph, such as streets or tracks. They meet where they share a vertex."""

from itertools import pairwise

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.links import find_keys, pair_keys


def between_junctions(lines: np.ndarray) -> np.ndarray:
    """Return the same lines, cut and joined so that each runs from one junction to the next."""
    pieces, _ = cut_at_junctions(shapely.get_parts(lines))
    return np.asarray(shapely.get_parts(shapely.line_merge(shapely.multilinestrings(pieces))))


def cut_at_junctions(lines: np.ndarray) -> tuple[np.ndarray, Ints]:
    """Cut lines at every vertex that they share. Return the pieces, and the line of each."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    xy = xy.round(1)
    _, place, uses = np.unique(_as_complex(xy), return_inverse=True, return_counts=True)
    return _cut(xy, line, uses[place] > 1)


def merged_within(lines: np.ndarray, group: Ints) -> tuple[np.ndarray, Ints]:
    """Join lines of the same group end to end. Return the longer lines, and a member of each."""
    order = np.argsort(group, kind="stable")
    _, first, number = np.unique(group[order], return_index=True, return_inverse=True)
    merged = shapely.line_merge(shapely.multilinestrings(lines[order], indices=number))
    parts, owner = shapely.get_parts(merged, return_index=True)
    return parts, order[first][owner]


def networks(lines: np.ndarray) -> tuple[Ints, Floats]:
    """Return the network that each line's ends connect it to, and that network's length."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    places, node = np.unique(_as_complex(_ends(xy, line).round(2)), return_inverse=True)
    start, end = np.split(node, 2)
    graph = sparse.coo_array((np.ones(len(start)), (start, end)), (len(places),) * 2)
    network = connected_components(graph, directed=False)[1][start]
    return network, np.bincount(network, shapely.length(lines))[network]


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
        self.pieces, self.line_of_piece = _cut(
            np.r_[xy, self.stop_xy][order], np.r_[line, stop_line][order], is_stop
        )
        ends = _ends(*shapely.get_coordinates(self.pieces, return_index=True))
        corners = _as_complex(np.r_[ends, self.stop_xy].round(2))
        places, node = np.unique(corners, return_inverse=True)
        self.xy: Floats = np.column_stack([places.real, places.imag])
        self.start, self.end, self.stop_node = np.split(node, [len(self.pieces), len(ends)])

    def arcs(self, weights: Floats) -> sparse.csr_array:
        """Return the graph under a weight for each piece.

        Of parallel pieces the lightest counts, and one of infinite weight is closed.
        """
        start, end = np.r_[self.start, self.end], np.r_[self.end, self.start]
        order = np.argsort(np.tile(weights, 2), kind="stable")[: 2 * np.isfinite(weights).sum()]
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


def _as_complex(xy: Floats) -> np.ndarray:
    """Return each place as one number, since np.unique sorts those far faster than rows."""
    return xy[:, 0] + 1j * xy[:, 1]


def _ends(xy: Floats, line: Ints) -> Floats:
    """Return the first vertex of every line, and then the last of every line."""
    return np.concatenate([xy[np.diff(line, prepend=-1) != 0], xy[np.diff(line, append=-1) != 0]])


def _cut(xy: Floats, line: Ints, at: Bools) -> tuple[np.ndarray, Ints]:
    """Cut lines, given as vertices, at the marked ones. Return the pieces, and the line of each."""
    first, last = np.diff(line, prepend=-1) != 0, np.diff(line, append=-1) != 0
    # A marked vertex is listed twice: as the end of one piece, and as the start of the next.
    rows = np.repeat(np.arange(len(xy)), 1 + (at & ~first & ~last))
    starts = first[rows] | (np.diff(rows, prepend=-1) == 0)
    pieces = shapely.linestrings(xy[rows], indices=np.cumsum(starts) - 1)
    kept = shapely.length(pieces) > 0
    return pieces[kept], line[rows][starts][kept]
