"""A proven lower bound on the total."""

import numpy as np

from ulsgeo.model.evaluation import evaluate, objectives_by_scenario
from ulsgeo.model.layout import Layout
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.bound.rates import linear_rates, piped_costs
from ulsgeo.solvers.bound.service import service_bound
from ulsgeo.solvers.bound.trunk import trunk_costs
from ulsgeo.solvers.engine.pricing import objective_rates
from ulsgeo.solvers.kernels import score as q

MOST_CELLS = 2e7
"""Past this many (point, candidate) pairs, only the straight-line bound is worked out."""
WORK_A_SECOND = 4e8


def lower_bound(problem: Problem, layout: Layout, seconds: float) -> float:
    """Return a bound, with the help of a feasible layout.

    It takes about `seconds`, but the work is counted, not timed, so that it is repeatable.
    """
    bound = _straight_line_bound(problem)
    if problem.n_points * problem.n_candidates <= MOST_CELLS:
        score = evaluate(problem, layout)
        values = objectives_by_scenario(problem, layout, score.flows, problem.scored_scenarios)
        rates = linear_rates(problem, values.T)
        work = seconds * WORK_A_SECOND
        total = score.total
        trunk = trunk_costs(problem, rates, work / 4)
        bound = max(
            bound, service_bound(problem, rates, piped_costs(problem, rates), trunk, total, work)
        )
    return bound * (1 - 1e-9)


def _straight_line_bound(problem: Problem) -> float:
    """Send every parcel straight to its point, at the cheapest rate of any tier."""
    shortening = 1.0
    for links in problem.links.values():
        straight = problem.straight_km(links.start, links.end)
        shortening = np.min(
            links.length_km[straight > 0] / straight[straight > 0], initial=shortening
        )
    rates = np.tensordot(problem.parameters.goal_weights, objective_rates(problem), 1)
    cheapest = rates[[q.FORWARD_PARCEL_KM, q.PIPELINE_PARCEL_KM, q.SURFACE_PARCEL_KM]].min(axis=0)
    direct = np.einsum(
        "kpj,pj->k",
        problem.scored_scenarios.forward,
        problem.direct_km,
    )
    return float(shortening * problem.scored_scenarios.mean(cheapest * direct))
