"""The problem of one stage: which of a finished layout's parts to build within a budget."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ulsgeo.model.appraisal.accounts import accounts_of
from ulsgeo.model.arrays import Ints
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.flows import flows_of, links_of
from ulsgeo.model.layout import NONE, Layout, Routes
from ulsgeo.model.links import LinkSet
from ulsgeo.model.problem import Problem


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


class Parts:
    """A problem cut down to the hubs, tunnels and pipelines of one layout.

    Its nodes are numbered afresh, so that a search spends no moves on the other candidates.
    """

    def __init__(self, problem: Problem, whole: Layout) -> None:
        self._outer = np.r_[problem.parks, np.sort(whole.hubs), problem.points, NONE]
        self._inner = np.full(len(problem.ids) + 1, NONE)
        self._inner[self._outer[:-1]] = np.arange(len(self._outer) - 1)
        sites = np.sort(whole.hubs) - problem.n_parks
        links = links_of(problem, whole, flows_of(problem, whole, problem.forecast))
        start, end = last_mile_choices(problem, whole).T
        ways = problem.link("last_mile", start, end)
        links["last_mile"] = LinkSet.of("last_mile", start, end, ways.length_km, ways.cost_factor)
        for kind, own in links.items():  # The new numbers rise as the old do, so the order holds.
            links[kind] = replace(own, start=self._inner[own.start], end=self._inner[own.end])
        scenarios = problem.scenarios
        self.problem = replace(
            problem,
            ids=tuple(problem.ids[node] for node in self._outer[:-1]),
            xy_km=problem.xy_km[self._outer[:-1]],
            city=problem.city[np.ix_(sites, sites)],
            required=np.zeros(len(sites), bool),
            cost_factor=problem.cost_factor[sites],
            own_surface_capacity=problem.own_surface_capacity[sites],
            links=links,
            scenarios=scenarios
            and replace(scenarios, city=scenarios.city[:, sites[:, None], sites]),
        )

    def inward(self, layout: Layout) -> Layout:
        """Return a layout of these parts in the cut-down problem's numbers."""
        return _renumbered(layout, self._inner)

    def outward(self, layout: Layout) -> Layout:
        """Return a layout of the cut-down problem in the whole problem's numbers."""
        return _renumbered(layout, self._outer)


def last_mile_choices(problem: Problem, whole: Layout) -> Ints:
    """Return every allowed (hub or spoke, point) pair within the radius, for a layout's nodes."""
    nodes, reach = np.r_[whole.hubs, whole.spokes], problem.parameters.reach_km
    if "last_mile" in problem.links:
        links = problem.links["last_mile"]
        rows = np.isin(links.start, nodes) & (links.length_km <= reach)
        return np.column_stack([links.start[rows], links.end[rows]])
    near = KDTree(problem.xy_km[nodes]).sparse_distance_matrix(
        KDTree(problem.xy_km[problem.points]), reach, output_type="ndarray"
    )
    return np.column_stack([nodes[near["i"]], problem.points[near["j"]]])


def _renumbered(layout: Layout, numbers: Ints) -> Layout:
    routes = layout.routes
    return replace(
        layout,
        hubs=numbers[layout.hubs],
        spokes=numbers[layout.spokes],
        parents=numbers[layout.parents],
        served_by=numbers[layout.served_by],
        tunnels=numbers[layout.tunnels],
        routes=Routes(routes.share, routes.offsets, numbers[routes.nodes]),
    )
