"""Take out the parts of a layout that it is better without, as judged by the plain evaluator."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import dijkstra

from ulsgeo.model.arrays import Bools, Ints
from ulsgeo.model.constraints import ROUTING_RULES
from ulsgeo.model.evaluation import Evaluation, evaluate, objectives_of
from ulsgeo.model.flows import Flows, flows_of
from ulsgeo.model.layout import NONE, Kept, Layout, Routes
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.rerouting import Rerouter, ways_of

MOST_WORK = 1.5e8
"""Flows looked at, summed over the trials. Only a problem far past the paper's size meets it."""
POINT_WORK = 400
"""Looking up a point's links, and routing it, cost about as much as this many flows."""


def pruned(
    problem: Problem, layout: Layout, kept: Kept = Kept(), seconds: float = math.inf
) -> Layout:
    """Return a feasible layout less every part whose removal keeps it so and lowers its total.

    A site goes with all that hangs from it, and leaves its points unserved. Required and
    kept parts stay. The work stops after so many `seconds`.
    """
    deadline = time.perf_counter() + seconds
    start, layout = layout, without_idle_parts(problem, layout, kept)
    score, router = evaluate(problem, layout), Rerouter(problem, start)
    scenarios = problem.scored_scenarios
    trials = MOST_WORK // (
        scenarios.forward.size + scenarios.city.size + POINT_WORK * problem.n_points
    )
    while True:
        for smaller in _removals(problem, layout, score.flows):
            if not kept.holds(start, smaller, problem.first_point):
                continue
            if (trials := trials - 1) < 0 or time.perf_counter() > deadline:
                return layout
            cut = len(smaller.tunnels) + len(smaller.legs) < len(layout.tunnels) + len(layout.legs)
            if found := _if_better(problem, smaller, score.total, router, cut):
                layout, score = found
                break
        else:
            return layout


def without_idle_parts(problem: Problem, layout: Layout, kept: Kept = Kept()) -> Layout:
    """Return a layout less the parts that carry nothing in any scenario. No load changes."""
    flows = flows_of(problem, layout, problem.scored_scenarios)
    tunnels = flows.tunnels.load.max(axis=0) > 0
    tunnels |= np.array([kept.has_tunnel(*ends) for ends in layout.tunnels.tolist()], bool)
    needed = (flows.surface + flows.piped).max(axis=0) > 0
    needed[problem.candidates] |= problem.required
    servers = layout.served_by[np.array(list(kept.points), np.int64) - problem.first_point]
    legs = flows.legs.load[:, : len(layout.legs)].any(axis=0)
    legs |= np.array([(park, hub) in kept.legs for park, hub in layout.legs.tolist()], bool)
    ends = [*layout.tunnels[tunnels].flat, *layout.legs[legs].flat]
    needed[[*kept.hubs, *kept.spokes, *kept.depots, *servers[servers != NONE], *ends]] = True
    for _ in range(len(layout.spokes)):  # A kept spoke needs all that lies between it and its hub.
        parents = layout.parents[needed[layout.spokes]]
        if needed[parents].all():
            break
        needed[parents] = True
    if not flows.joined.any():  # Hubs that carry only city freight serve nobody.
        unserved = np.isin(layout.served_by, layout.hubs) & ~np.isin(
            problem.points, list(kept.points)
        )
        layout = replace(layout, served_by=np.where(unserved, NONE, layout.served_by))
    built = np.r_[layout.hubs, layout.spokes, layout.depots]
    if needed[built].all() and tunnels.all() and legs.all():
        return layout
    layout = _without_legs(layout, ~legs)
    return without(problem, layout, built[~needed[built]], np.flatnonzero(~tunnels))


def without(
    problem: Problem, layout: Layout, nodes: ArrayLike = (), tunnels: ArrayLike = ()
) -> Layout:
    """Return a layout less some sites and some rows of its tunnels.

    Whatever depended on them goes too: spokes further out, service, tunnels, legs and routes.
    """
    gone = _with_descendants(problem, layout, np.asarray(nodes, np.int64))
    standing = ~gone[layout.tunnels[:, 0]] & ~gone[layout.tunnels[:, 1]]
    standing[np.asarray(tunnels, np.int64)] = False
    layout = _without_legs(layout, gone[layout.legs[:, 1]])
    return replace(
        layout.with_spokes(~gone[layout.spokes]).with_tunnels(standing),
        hubs=layout.hubs[~gone[layout.hubs]],
        served_by=np.where(gone[layout.served_by], NONE, layout.served_by),
        depots=layout.depots[~gone[layout.depots]],
        routes=_avoiding(layout.routes, layout.tunnels[~standing]),
    )


def _without_legs(layout: Layout, gone: Bools) -> Layout:
    routes = _avoiding(layout.routes, layout.legs[gone])
    return replace(layout, legs=layout.legs[~gone], routes=routes)


def _avoiding(routes: Routes, links: Ints) -> Routes:
    """Return the routes that take none of some links."""
    if not len(links):
        return routes
    cut = set(map(frozenset, links.tolist()))
    return Routes.of(
        (path, share) for path, share in routes if cut.isdisjoint(map(frozenset, pairwise(path)))
    )


def _with_descendants(problem: Problem, layout: Layout, nodes: Ints) -> Bools:
    """Mark nodes and the spokes that hang from them. The last entry, for `NONE`, stays false."""
    marked = np.zeros(len(problem.ids) + 1, bool)
    marked[nodes] = True
    while (more := marked[layout.parents] & ~marked[layout.spokes]).any():
        marked[layout.spokes[more]] = True
    return marked


def _removals(problem: Problem, layout: Layout, flows: Flows) -> Iterator[Layout]:
    """Yield the layout less each part that coverage can spare, the least loaded first."""
    mean, parameters = problem.scored_scenarios.mean, problem.parameters
    carried = mean(
        flows.surface + flows.piped * (np.arange(len(problem.ids)) < problem.first_point)
    )
    carried[layout.spokes] = mean(flows.pipelines.load)
    spare = (
        mean(flows.surface).sum() - (parameters.min_coverage - TOLERANCE) * mean(flows.demand).sum()
    )
    required = problem.candidates[problem.required]
    nodes = np.setdiff1d(np.r_[layout.hubs, layout.spokes, layout.depots], required)
    if len(layout.hubs) and not parameters.min_coverage:
        yield without(problem, layout, nodes, np.arange(len(layout.tunnels)))
    for node in nodes[np.argsort(carried[nodes], kind="stable")]:
        if carried[node] <= spare:
            yield without(problem, layout, [node])
    for row in np.argsort(mean(flows.tunnels.load), kind="stable"):
        yield without(problem, layout, tunnels=[row])


def _if_better(
    problem: Problem, layout: Layout, total: float, router: Rerouter, cut: bool
) -> tuple[Layout, Evaluation] | None:
    """Return a layout, routed afresh if need be, and its score, if it is feasible below `total`."""
    scenarios, weights = problem.scored_scenarios, problem.parameters.goal_weights
    if cut:
        if not _connected(problem, layout):
            return None
        layout = replace(layout, routes=router.routes(layout))
    objectives = objectives_of(problem, layout, flows_of(problem, layout, scenarios))
    if objectives @ weights >= total * (1 - 1e-9):
        return None
    score = evaluate(problem, layout)
    if not cut and score.faults and all(fault.rule in ROUTING_RULES for fault in score.faults):
        # With less freight a full tunnel has room again, and a detour round it is needless.
        return _if_better(problem, layout, total, router, cut=True)
    return (layout, score) if score.feasible else None


def _connected(problem: Problem, layout: Layout) -> bool:
    """Return whether every flow still has some path, which is far cheaper to ask than to route."""
    flows = flows_of(problem, replace(layout, routes=Routes.of()), problem.forecast)
    wanted = flows.wanted[0] > 0
    wanted[problem.n_parks :] &= not problem.parameters.lorries  # It can stay on the road.
    reached = np.isfinite(dijkstra(ways_of(problem, layout))[:, problem.n_parks :])
    return bool(reached[wanted].all())
