"""Links along the streets: straight to the nearest street, along them, and off to the end."""

from collections.abc import Iterator

import numpy as np
import shapely

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.parameters import LinkKind
from ulsgeo.streets.ground import TIERS, Frames, barred, cost_factors
from ulsgeo.streets.layer import driven_streets, off_street_factor, single_lines
from ulsgeo.streets.line_graph import LineGraph, networks
from ulsgeo.streets.search import Search, Trees

SCRAP_M = 2_000
"""No site joins a cut-off network of streets that is shorter than this, unless all are."""


class StreetWays:
    """The cheapest ways for one kind of link among some sites, which are the rows of `xy`.

    A cost is in metres of a link along a street, outside any cost area.
    """

    def __init__(self, layers: Frames, kind: LinkKind, xy: Floats) -> None:
        tier = TIERS[kind]
        land = barred(layers, tier)
        streets = driven_streets(layers) if kind == "last_mile" else single_lines(layers["streets"])
        lines = np.asarray([] if streets is None else streets.geometry.array, object)
        lines = lines[~shapely.intersects(land, lines)]
        self._leg_cost = np.full(len(xy), np.inf)
        self.off_street_m: Floats = np.zeros(len(xy))
        """By site: how far it is from the street that it joins."""
        self.cut_off: Bools = np.ones(len(xy), bool)
        """By site: whether that street is outside the largest network."""
        if not len(lines):
            return
        network, metres = networks(lines)
        usable = metres >= min(SCRAP_M, metres.max())
        lines, sites = lines[usable], shapely.points(xy)
        nearest = shapely.STRtree(lines).query_nearest(sites, all_matches=False)[1]
        self.cut_off = network[usable][nearest] != network[metres.argmax()]
        graph = LineGraph(lines, nearest, sites)
        legs = shapely.linestrings(np.stack([xy, graph.stop_xy], axis=1))
        self.off_street_m, self._piece_m = shapely.length(legs), shapely.length(graph.pieces)
        leg_factors = cost_factors(layers, tier, legs) * (off_street_factor(layers, kind) or 1)
        open_legs = ~shapely.intersects(land, legs)
        self._leg_cost[open_legs] = (self.off_street_m * leg_factors)[open_legs]
        factors = cost_factors(layers, tier, graph.pieces)
        self._cost_is_length = bool((factors == 1).all())
        self._search = Search(graph, self._piece_m * factors, max(float(factors.min()), 1e-3))

    def measured(self, pairs: Ints, most: Floats) -> tuple[Floats, Floats]:
        """Return each way's metres and its cost. Both are infinite if the cost is over `most`."""
        metres, costs = np.full((2, len(pairs)), np.inf)
        for rows, trees in self._trees(pairs, most):
            costs[rows] = trees.cost + self._leg_cost[pairs[rows]].sum(axis=1)
            along = (
                trees.cost if self._cost_is_length else self._search.totals(trees, self._piece_m)
            )
            metres[rows] = along + self.off_street_m[pairs[rows]].sum(axis=1)
        return np.where(costs <= most, metres, np.inf), np.where(costs <= most, costs, np.inf)

    def traced(self, pairs: Ints, most: Floats) -> Iterator[tuple[int, Floats]]:
        """Yield the row and the inner vertices of each way that costs no more than `most`."""
        for rows, trees in self._trees(pairs, most):
            for row, end in zip(rows.tolist(), trees.end, strict=True):
                cells = [end]
                while (before := trees.before(cells[-1])) >= 0:
                    cells.append(before)
                yield row, self._search.graph.vertices(trees.node(np.array(cells[::-1])).tolist())

    def _trees(self, pairs: Ints, most: Floats) -> Iterator[tuple[Ints, Trees]]:
        """Yield the ways of the pairs whose ends can both reach a street, with their rows."""
        rows = np.flatnonzero(self._leg_cost[pairs].sum(axis=1) <= most)
        if len(rows):
            for trees in self._search.trees(pairs[rows], most[rows]):
                yield rows[trees.rows], trees
