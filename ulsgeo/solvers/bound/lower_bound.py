"""A proven lower bound on the total."""

import numpy as np

from ulsgeo.model.evaluation import evaluate, objectives_by_scenario
from ulsgeo.model.layout import Layout
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.bound.rates import linear_rates, piped_costs
from ulsgeo.solvers.bound.service import service_bound
from ulsgeo.solvers.bound.trunk import trunk_costs
from ulsgeo.solvers.solver_settings import SolverSettings
from ulsgeo.solvers.unit_rates import Quantity, unit_rates

MOST_CELLS = 2e7
"""Past this many (point, candidate) pairs, only the straight-line bound is worked out."""
WORK_A_SECOND = 4e8


def prove_bound(
    problem: Problem, layout: Layout, settings: SolverSettings, proven: float | None = None
) -> float:
    """Return a total that no feasible layout is below, and that is at least `proven`."""
    seconds = settings.bound_seconds or min(max(0.05 * (settings.time_limit or 40), 0.5), 15)
    return max(proven or 0, lower_bound(problem, layout, seconds))


def lower_bound(problem: Problem, layout: Layout, seconds: float) -> float:
    """Return a bound, with the help of a feasible layout.

    It takes about `seconds`, but the work is counted, not timed, so that it is repeatable.
    """
    bound = _straight_line_bound(problem)
    parameters = problem.parameters
    plain = parameters.goal == "paper" and parameters.road_rate is None
    small = problem.n_points * problem.n_candidates <= MOST_CELLS
    if plain and small and not parameters.optional_parks:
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
    rates = np.tensordot(problem.parameters.goal_weights, unit_rates(problem), 1)
    ways = [Quantity.FORWARD_KM, Quantity.PIPED_KM, Quantity.LAST_MILE_KM, Quantity.UNSERVED_KM]
    cheapest = rates[ways].min(axis=0)
    direct = np.einsum(
        "kpj,pj->k",
        problem.scored_scenarios.forward,
        problem.direct_km,
    )
    return float(shortening * problem.scored_scenarios.mean(cheapest * direct))
