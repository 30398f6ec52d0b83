"""The problem of one stage: which of a finished layout's parts to build within a budget."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from ulsgeo.model.appraisal.accounts import accounts_of
from ulsgeo.model.arrays import Ints
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.flows import flows_of, links_of
from ulsgeo.model.layout import NONE, Layout, Routes
from ulsgeo.model.links import LinkSet
from ulsgeo.model.parameters import LinkKind
from ulsgeo.model.problem import Problem

CAPITAL_PRICE = 1e-4
"""What the whole budget costs in a stage's search, as a share of driving everything. It is just
enough to prefer the cheaper of two networks of equal benefit."""


def stage_problem(problem: Problem, budget: float, stage: Layout | None = None) -> Problem:
    """Return the problem that a stage is scored in: for value, within a budget, on its own.

    A hub is required of the finished network, so it is required here only if `stage` has it.
    """
    # The chance of overflow was shown for the whole layout alone. Its margin still applies.
    changes = {"goal": "value", "max_capital": budget, "overflow_chance": None}
    built = np.isin(problem.candidates, () if stage is None else stage.hubs)
    return replace(
        problem, parameters=problem.parameters.changed(changes), required=problem.required & built
    )


def benefit_of(problem: Problem, layout: Layout) -> float:
    """Return a layout's yearly saving and harm avoided; minus infinity if it cannot work."""
    score = evaluate(problem, layout)
    benefit = accounts_of(problem, layout, score.flows).benefit_per_year
    return float(benefit) if score.feasible else -np.inf


def for_benefit(problem: Problem, budget: float) -> Problem:
    """Return a problem in which the lowest total is the greatest benefit within the budget."""
    by_road = evaluate(problem, Layout.nothing(problem.n_points)).total
    # With no interest and no upkeep, capital counts in the total as its share of one day.
    days = max(budget, 1) / (CAPITAL_PRICE * by_road)
    changes = {"discount_rate": 0, "upkeep_share": 0, "depreciation_days": days}
    # Growth would now run for all those days, so its busiest day is put in as the peak.
    changes |= {"demand_growth": 0, "peak_factor": problem.parameters.busiest_day}
    changes["max_capital"] = budget
    return problem.with_parameters(problem.parameters.model_copy(update=changes))


def is_within(layout: Layout, whole: Layout) -> bool:
    """Return whether a layout's hubs and depots are among another's."""
    return bool(
        np.isin(layout.hubs, whole.hubs).all() and np.isin(layout.depots, whole.depots).all()
    )


class Parts:
    """A problem with a budget, cut down to the sites, tunnels and pipelines of one layout.

    Its nodes are numbered afresh, so that a search spends no moves on the other candidates.
    Lorry legs cost nothing to build, so every allowed leg to those sites stays on offer.
    """

    def __init__(self, problem: Problem, whole: Layout) -> None:
        candidates = np.intersect1d(np.r_[whole.hubs, whole.depots], problem.candidates)
        nodes = np.r_[problem.parks, candidates, problem.points]
        sites = candidates - problem.n_parks
        self._outer, self._inner = np.r_[nodes, NONE], np.full(len(problem.ids) + 1, NONE)
        self._inner[nodes] = np.arange(len(nodes))
        links = links_of(problem, whole, flows_of(problem, whole, problem.forecast))
        links["last_mile"] = _allowed(problem, "last_mile", last_mile_choices(problem, whole))
        legs = np.array(list(product(problem.parks, np.r_[whole.hubs, whole.depots])))
        links["lorry"] = _allowed(problem, "lorry", legs)
        for kind, own in links.items():  # The new numbers rise as the old do, so the order holds.
            links[kind] = replace(own, start=self._inner[own.start], end=self._inner[own.end])
        # Each site must keep its role. So a depot anywhere else costs more than the budget, and
        # a hub at a depot's site has no capacity.
        over_budget = 2 * (problem.parameters.max_capital or 0) + 1
        depot_cost = np.where(np.isin(nodes, whole.depots), problem.depot_cost[nodes], over_budget)
        is_hub = np.isin(candidates, whole.hubs)
        scenarios = problem.scenarios
        if scenarios is not None:
            scenarios = replace(scenarios, city=scenarios.city[:, sites[:, None], sites])
        self.problem = replace(
            problem,
            parameters=problem.parameters.model_copy(update={"depot_cost": 1.0}),
            ids=tuple(problem.ids[node] for node in nodes),
            xy_km=problem.xy_km[nodes],
            city=problem.city[np.ix_(sites, sites)],
            required=np.zeros(len(sites), bool),
            cost_factor=problem.cost_factor[sites],
            own_depot_cost_factor=depot_cost,
            own_surface_capacity=np.where(is_hub, problem.own_surface_capacity[sites], 0),
            links=links,
            scenarios=scenarios,
        )

    def inward(self, layout: Layout) -> Layout:
        """Return a layout of these parts in the cut-down problem's numbers."""
        return _renumbered(layout, self._inner)

    def outward(self, layout: Layout) -> Layout:
        """Return a layout of the cut-down problem in the whole problem's numbers."""
        return _renumbered(layout, self._outer)


def last_mile_choices(problem: Problem, whole: Layout) -> Ints:
    """Return every allowed (site, point) pair within the site's radius, for a layout's sites."""
    reach = np.full(len(problem.ids), -1.0)
    reach[np.r_[whole.hubs, whole.spokes]] = problem.parameters.reach_km
    reach[whole.depots] = problem.parameters.depot_reach_km
    if "last_mile" in problem.links:
        links = problem.links["last_mile"]
        rows = links.length_km <= reach[links.start]
        return np.column_stack([links.start[rows], links.end[rows]])
    sites = np.flatnonzero(reach >= 0)
    near = KDTree(problem.xy_km[sites]).sparse_distance_matrix(
        KDTree(problem.xy_km[problem.points]), reach.max(), output_type="ndarray"
    )
    near = near[near["v"] <= reach[sites[near["i"]]]]
    return np.column_stack([sites[near["i"]], problem.points[near["j"]]])


def _allowed(problem: Problem, kind: LinkKind, pairs: Ints) -> LinkSet:
    links = problem.link(kind, *pairs.T)
    start, end = pairs[links.allowed].T
    figures = links.length_km[links.allowed], links.cost_factor[links.allowed]
    return LinkSet.of(kind, start, end, *figures)


def _renumbered(layout: Layout, numbers: Ints) -> Layout:
    routes = layout.routes
    return replace(
        layout,
        hubs=numbers[layout.hubs],
        spokes=numbers[layout.spokes],
        parents=numbers[layout.parents],
        served_by=numbers[layout.served_by],
        tunnels=numbers[layout.tunnels],
        depots=numbers[layout.depots],
        legs=numbers[layout.legs],
        routes=Routes(routes.share, routes.offsets, numbers[routes.nodes]),
    )
