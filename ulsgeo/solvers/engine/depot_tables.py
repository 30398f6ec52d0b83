"""Depots as nodes of the kernels, numbered after the problem's own."""

from typing import NamedTuple

import numpy as np

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.layout import NONE, Kept, Layout
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.compiling.jit import RecordArray, table
from ulsgeo.solvers.compiling.lanes import aligned_zeros, in_blocks
from ulsgeo.solvers.engine.depot_offers import DepotOffers, depot_offers
from ulsgeo.solvers.engine.freight import fits_every_scenario
from ulsgeo.solvers.kernels.data import FIRST_PARK, Offer

NEAR_OFFERS = 48
"""A point keeps the offers of this many sites nearest to it, and about as many from farther off."""


class DepotTables(NamedTuple):
    """The depots that a search may build, and the points that each may serve."""

    sites: Ints
    """By depot: where it stands."""
    node_at: Ints
    """By the problem's node: the node of the depot there, or `NONE`."""
    site_of: Ints
    """By the kernels' node: the problem's. Like `node_at`, it maps `NONE` to itself."""
    capacity: float
    pairs: Ints
    """By offer, as are `km` and `offers`: the depot's node and the point's."""
    km: Floats
    offers: RecordArray[Offer]
    loads: Floats
    """See `Forest.offered_loads`."""

    def servers_in(self, layout: Layout) -> Ints:
        """Return a layout's `served_by` in the kernels' numbers."""
        at_depot = np.isin(layout.served_by, layout.depots)
        return np.where(at_depot, self.node_at[layout.served_by], layout.served_by)


def depot_tables(
    problem: Problem, start: Layout | None, kept: Kept, rival: Layout | None
) -> DepotTables:
    """Return the depots on offer. There are none without a `rival`."""
    scenarios, first_depot = problem.scored_scenarios, len(problem.ids)
    first_fit = in_blocks(FIRST_PARK + problem.n_parks)
    width = first_fit + in_blocks(len(scenarios)) * fits_every_scenario(problem)
    site = point = rows = np.empty(0, np.int64)
    saving, loads, capacity = np.empty(0), aligned_zeros(1, width), 0.0
    if rival is not None:
        given = rival.depots if start is None else np.r_[rival.depots, start.depots]
        forced = problem.parameters.min_coverage > 0 or len(given) > len(rival.depots)
        offers = depot_offers(problem, paying_only=not forced)
        chosen = _worth_searching(problem, offers, given)
        site, point = offers.node[offers.site[chosen]], problem.points[offers.point[chosen]]
        saving, rows, capacity = offers.saving[chosen], offers.row[chosen], offers.capacity
        loads, parcels = aligned_zeros(len(offers.load), width), offers.load * capacity
        loads[:, 0] = parcels[:, 0]
        if fits_every_scenario(problem):
            loads[:, 0] = parcels @ scenarios.probability
            loads[:, first_fit : first_fit + len(scenarios)] = parcels
    sites = np.union1d(site, np.array(list(kept.depots), np.int64))
    node_at = np.full(first_depot + 1, NONE)
    node_at[sites] = first_depot + np.arange(len(sites))
    return DepotTables(
        sites=sites,
        node_at=node_at,
        site_of=np.r_[np.arange(first_depot), sites, NONE],
        capacity=capacity,
        pairs=np.column_stack([node_at[site], point]),
        km=np.where(site == point, 0, problem.link("last_mile", site, point).length_km),
        offers=table(Offer, len(site), saving=saving, load_row=rows),
        loads=loads,
    )


def _worth_searching(problem: Problem, offers: DepotOffers, given: Ints) -> Bools:
    """Return which offers to keep, as a move takes time for each that its points have.

    They are each point's nearest, and all those of the `given` sites and of a sample of the rest.
    """
    site = offers.node[offers.site]
    order = np.lexsort((problem.straight_km(site, problem.points[offers.point]), offers.point))
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order)) - np.searchsorted(offers.point[order], offers.point[order])
    draws = np.random.default_rng(0).random(len(offers.node))
    sampled = draws * len(site) < NEAR_OFFERS * problem.n_points
    return np.asarray((rank < NEAR_OFFERS) | sampled[offers.site] | np.isin(site, given))
