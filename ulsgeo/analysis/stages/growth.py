"""The obvious order of building: outward from a park, the busiest link first.

It gives the search its starts, and a floor that no stage may fall below.
"""

from dataclasses import replace

import numpy as np

from ulsgeo.analysis.stages.problems import benefit_of
from ulsgeo.analysis.stages.starts import serving
from ulsgeo.model.flows import flows_of
from ulsgeo.model.layout import Layout, Routes
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.rerouting import rerouted
from ulsgeo.solvers.pruning import without


class Growth:
    """Grows networks among a finished layout's links, each link with the node that it reaches."""

    def __init__(self, problem: Problem, whole: Layout) -> None:
        scenarios = problem.scored_scenarios
        flows = flows_of(problem, whole, scenarios)
        price = {name: scenarios.mean(values) for name, values in scenarios.figures.items()}
        tiers = {"tunnel": flows.tunnels, "pipeline": flows.pipelines}
        self.problem, self.whole = problem, replace(whole, routes=Routes.of())
        self.links = _links(whole)
        self.link_cost = np.concatenate(
            [
                price[f"{k}_cost_per_km"] * tier.length_km * tier.cost_factor
                for k, tier in tiers.items()
            ]
        )
        self.node_cost = np.r_[
            np.zeros(problem.n_parks),
            price["hub_cost"] * problem.cost_factor,
            np.full(problem.n_points, price["spoke_cost"]),
        ]
        load = np.concatenate([scenarios.mean(tier.load) for tier in tiers.values()])
        self.busiest_first = np.argsort(-load, kind="stable").tolist()

    def from_largest_park(self, budgets: list[float]) -> list[Layout]:
        """Return a working network for each of some rising budgets, each within the next."""
        parcels = self.problem.forward.sum(axis=1) * np.isin(self.problem.parks, self.whole.tunnels)
        networks = [Layout.nothing(self.problem.n_points)]
        for budget in budgets:
            networks.append(self.grown(networks[-1], budget, int(parcels.argmax())))
        return networks[1:]

    def grown(self, built: Layout, budget: float, park: int | None = None) -> Layout:
        """Return a working network with as many more links as a budget buys, if they add benefit.

        A link must touch what is built already, or `park`.
        """
        present = set(_links(built))
        rows = [row for row, ends in enumerate(self.links) if ends in present]
        reached, first_new = {*(node for row in rows for node in self.links[row]), park}, len(rows)
        left = (
            budget
            - self.link_cost[rows].sum()
            - self.node_cost[np.r_[built.hubs, built.spokes]].sum()
        )
        while found := self._next(rows, reached, left):
            rows.append(found[0])
            reached |= self.links[found[0]]
            left -= found[1]
        # The last few hubs may bring more city freight than the tunnels so far can carry.
        for count in range(len(rows), first_new, -1):
            parts = self._with_links(rows[:count])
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

    def _with_links(self, rows: list[int]) -> Layout:
        """Return the finished layout less all but some links, its points served as they were."""
        whole, reached = self.whole, [node for row in rows for node in self.links[row]]
        nodes = np.setdiff1d(np.r_[whole.hubs, whole.spokes], reached)
        return without(self.problem, whole, nodes, np.setdiff1d(range(len(whole.tunnels)), rows))


def _links(layout: Layout) -> list[frozenset[int]]:
    """Return the ends of a layout's tunnels, and then of its pipelines."""
    pipelines = np.column_stack([layout.parents, layout.spokes])
    return [frozenset(ends) for ends in np.r_[layout.tunnels, pipelines].tolist()]
