"""Shortest ways between many pairs of a graph's stops, each sought only as far as it can go."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.streets.line_graph import LineGraph

BATCH_CELLS = 4_000_000
"""The most (start, junction) pairs that are searched at once."""


class Trees(NamedTuple):
    """The shortest ways from a few starts, for some of the pairs that were asked for.

    A cell is one node in the tree of one start.
    """

    rows: Ints
    """Which pairs these are. Each has a way."""
    cost: Floats
    """By pair."""
    end: Ints
    """By pair: the cell in which its way ends."""
    nodes: Ints
    """The graph's nodes that were searched."""
    predecessors: Ints
    """By cell: the place in `nodes` of the node before it, or a negative number if it has none."""

    def node(self, cells: Ints) -> Ints:
        return self.nodes[cells % len(self.nodes)]

    def before(self, cells: Ints) -> Ints:
        """Return the cell before each on its way, or -1 at the start."""
        places = self.predecessors[cells]
        return np.where(places < 0, -1, cells - cells % len(self.nodes) + places)


class Search:
    """A graph under a cost for each piece. An infinite cost closes a piece."""

    def __init__(self, graph: LineGraph, costs: Floats, least_per_m: float) -> None:
        """No piece may cost less than `least_per_m` for a metre."""
        self.graph, self.arcs, self._least_per_m = graph, graph.arcs(costs), least_per_m

    def trees(self, pairs: Ints, most: Floats) -> Iterator[Trees]:
        """Yield the ways between pairs of stops. One that costs over `most` may be left out.

        Starts that are near each other, and that reach about as far, are searched together on the
        part of the graph that they can reach.
        """
        graph = self.graph
        stops, stop = np.unique(pairs[:, 0], return_inverse=True)
        reach = np.zeros(len(stops))
        np.maximum.at(reach, stop, most)
        scale = np.ceil(np.log2(np.clip(reach, 500, 1e8)))
        tiles = pd.DataFrame(np.column_stack([scale, graph.stop_xy[stops] // 2 ** scale[:, None]]))
        tile = tiles.groupby([0, 1, 2]).ngroup().to_numpy()[stop]
        for group in pd.Series(tile).groupby(tile).indices.values():
            limit, ends = most[group].max(), graph.stop_node[pairs[group]]
            starts, tree = np.unique(ends[:, 0], return_inverse=True)
            margin = limit / self._least_per_m
            low, high = graph.xy[starts].min(axis=0) - margin, graph.xy[starts].max(axis=0) + margin
            near = ((graph.xy >= low) & (graph.xy <= high)).all(axis=1)
            near[ends] = True
            nodes = np.flatnonzero(near)
            arcs, step = self.arcs[nodes][:, nodes], max(BATCH_CELLS // len(nodes), 1)
            for first in range(0, len(starts), step):
                indices = np.searchsorted(nodes, starts[first : first + step])
                cost, back = dijkstra(arcs, indices=indices, limit=limit, return_predecessors=True)
                batch = np.flatnonzero((tree >= first) & (tree < first + step))
                end = (tree[batch] - first) * len(nodes) + np.searchsorted(nodes, ends[batch, 1])
                found = np.isfinite(cost.ravel()[end])
                rows, end = group[batch[found]], end[found]
                yield Trees(rows, cost.ravel()[end], end, nodes, back.ravel())

    def totals(self, trees: Trees, by_piece: Floats) -> Floats:
        """Return, for each pair, the sum of a figure over the pieces of its way."""
        cells, parent, pieces = self._branches(trees)
        total = np.r_[np.where(pieces < 0, 0, by_piece[pieces]), 0]
        for ancestor in _ancestors(parent):
            total += total[ancestor]
        return np.asarray(total[np.searchsorted(cells, trees.end)])

    def loads(self, trees: Trees, by_pair: Floats) -> Floats:
        """Return, for each row of figures, their sum on each piece over the ways that take it."""
        cells, parent, pieces = self._branches(trees)
        ends, taken = np.searchsorted(cells, trees.end), np.flatnonzero(pieces >= 0)
        by_piece = np.zeros((len(by_pair), len(self.graph.pieces)))
        for figures, total in zip(by_pair, by_piece, strict=True):
            load = np.bincount(ends, figures, len(cells) + 1)
            for ancestor in _ancestors(parent):
                load += np.bincount(ancestor, load, len(load))
            total += np.bincount(pieces[taken], load[taken], len(total))
        return by_piece

    def _branches(self, trees: Trees) -> tuple[Ints, Ints, Ints]:
        """Return the cells on the pairs' ways, and for each its parent and the piece from there.

        Parents are places among those cells. A start has -1 for both.
        """
        used, front = np.zeros(len(trees.predecessors), bool), trees.end
        while len(front):
            used[front] = True
            front = trees.before(front)
            front = np.unique(front[(front >= 0) & ~used[front]])
        cells = np.flatnonzero(used)
        before = trees.before(cells)
        parent, pieces = np.full((2, len(cells)), -1)
        on = before >= 0
        parent[on] = np.searchsorted(cells, before[on])
        pieces[on] = self.graph.pieces_between(trees.node(before[on]), trees.node(cells[on]))
        return cells, parent, pieces


def _ancestors(parent: Ints) -> Iterator[Ints]:
    """Yield each cell's ancestor 1, 2, 4, ... steps up, with an extra last cell for "none".

    Passing sums on by these steps reaches every ancestor once, in ten rounds for a way of a
    thousand pieces.
    """
    none = len(parent)
    ancestor = np.r_[np.where(parent < 0, none, parent), none]
    while (ancestor != none).any():
        yield ancestor
        ancestor = ancestor[ancestor]
