"""The obvious order of building: outward from a park, the busiest link first.

It gives the search its starts, and a floor that no stage may fall below.
"""

import math
import time
from dataclasses import replace

import numpy as np

from ulsgeo.analysis.stages.problems import benefit_of
from ulsgeo.analysis.stages.starts import serving, site_costs
from ulsgeo.model.costs import Quantity, capital_rates
from ulsgeo.model.flows import flows_of
from ulsgeo.model.layout import Layout, Routes
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.rerouting import rerouted
from ulsgeo.solvers.pruning import without


class Growth:
    """Grows plans among a finished layout's links, each link with the site that it reaches.

    A depot counts as a link with one end. Past the `deadline`, a plan grows no more.
    """

    def __init__(self, problem: Problem, whole: Layout, deadline: float = math.inf) -> None:
        scenarios, price = problem.scored_scenarios, capital_rates(problem)
        flows, legs = flows_of(problem, whole, scenarios), len(whole.legs)
        self.problem, self.whole = problem, replace(whole, routes=Routes.of())
        self.links, self.deadline = _links(whole), deadline
        self.link_cost = np.r_[
            price[Quantity.TUNNELS] * flows.tunnels.priced_km,
            np.zeros(legs),
            price[Quantity.PIPELINES] * flows.pipelines.priced_km,
            np.zeros(len(whole.depots)),
        ]
        self.node_cost = site_costs(problem, whole)
        loads = flows.tunnels.load, flows.legs.load[:, :legs], flows.pipelines.load
        load = scenarios.mean(np.hstack([*loads, flows.surface[:, whole.depots]]))
        self.busiest_first = np.argsort(-load, kind="stable").tolist()
        self.by_lorry = set(whole.legs[:, 0].tolist())
        joined = np.intersect1d(problem.parks, np.r_[whole.tunnels, whole.legs])
        by_size = joined[np.argsort(-problem.forward.sum(axis=1)[joined], kind="stable")]
        self.largest_parks: list[int] = by_size.tolist() or [0]

    def from_largest_park(self, budgets: list[float]) -> list[Layout]:
        """Return a working plan for each of some rising budgets, each within the next."""
        plans = [Layout.nothing(self.problem.n_points)]
        for budget in budgets:
            plans.append(self.grown(plans[-1], budget, self.largest_parks[0]))
        return plans[1:]

    def grown(self, built: Layout, budget: float, park: int | None = None) -> Layout:
        """Return a working network with as many more links as a budget buys, if they add benefit.

        A link must touch what is built already, `park`, or a park that sends lorries.
        """
        present = set(_links(built))
        rows = [row for row, ends in enumerate(self.links) if ends in present]
        sites, first_new = np.r_[built.hubs, built.spokes, built.depots], len(rows)
        reached = {*(node for row in rows for node in self.links[row]), *self.by_lorry, park}
        reached.update(sites.tolist())
        left = budget - self.link_cost[rows].sum() - self.node_cost[sites].sum()
        while found := self._next(rows, reached, left):
            rows.append(found[0])
            reached |= self.links[found[0]]
            left -= found[1]
        # The last few hubs may bring more city freight than the tunnels so far can carry.
        for count in range(len(rows), first_new, -1):
            if time.perf_counter() > self.deadline:
                break
            parts = self._with_links(rows[:count], built)
            ways = (serving(self.problem, parts), rerouted(self.problem, parts))
            benefits = [benefit_of(self.problem, each) for each in (built, *ways)]
            if max(benefits[1:]) > -np.inf:
                return (built, *ways)[int(np.argmax(benefits))]
        return built

    def _next(
        self, rows: list[int], reached: set[int | None], left: float
    ) -> tuple[int, float] | None:
        """Return the busiest link that may be added, and what it costs with its new node."""
        for row in self.busiest_first:
            new = self.links[row] - reached
            cost = self.link_cost[row] + self.node_cost[list(new)].sum()
            if len(new) < 2 and cost <= left and row not in rows:
                return row, cost
        return None

    def _with_links(self, rows: list[int], built: Layout) -> Layout:
        """Return the finished layout less all but some links and the sites of `built`."""
        whole, chosen = self.whole, np.isin(np.arange(len(self.links)), rows)
        reached = [*built.hubs, *(node for row in rows for node in self.links[row])]
        nodes = np.setdiff1d(np.r_[whole.hubs, whole.spokes, whole.depots], reached)
        tunnels, legs, _ = np.split(chosen, np.cumsum([len(whole.tunnels), len(whole.legs)]))
        fewer_legs = replace(whole, legs=whole.legs[legs])
        return without(self.problem, fewer_legs, nodes, np.flatnonzero(~tunnels))


def _links(layout: Layout) -> list[frozenset[int]]:
    """Return the ends of a layout's tunnels, lorry legs and pipelines, and then its depots."""
    links = np.r_[layout.tunnels, layout.legs, layout.pipelines].tolist()
    return [frozenset(ends) for ends in (*links, *layout.depots[:, None].tolist())]
