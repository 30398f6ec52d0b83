"""A proven lower bound on the total."""

import time

import numpy as np

from ulsgeo.basics.progress import step
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.flows import parcel_km
from ulsgeo.model.layout import Layout
from ulsgeo.model.parameters import LINK_KINDS
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.bound.ascent import ascend
from ulsgeo.solvers.bound.prices import costs_of, least_detour, scenario_rates
from ulsgeo.solvers.bound.relaxation import Relaxation
from ulsgeo.solvers.bound.work import Detail, Dimensions, details_for, least_seconds
from ulsgeo.solvers.engine.interruption import pressed
from ulsgeo.solvers.engine.pricing import Quantity
from ulsgeo.solvers.solver_settings import SolverSettings

SEARCH_SHARE = 0.05
USUAL_SEARCH_SECONDS = 40
"""What a search with no time limit is taken to last, at an effort of one."""
LEAST_SECONDS, MOST_SECONDS = 0.5, 15
LARGE_PROBLEM_SECONDS = 3
"""A large problem may take this long however short its search, as its files take far longer."""
NOTHING_PAYS_SECONDS = 15
"""For a second try at proving that building nothing is best, which is then the whole answer."""
CLOSED_GAP = 2e-7
"""A bound within this share of a layout's total has proved it optimal."""
ROUNDING = 1e-9


def prove_bound(
    problem: Problem, layout: Layout, settings: SolverSettings, proven: float | None = None
) -> float:
    """Return a total that no feasible layout is below, and that is at least `proven`.

    `layout` is a good feasible one. It guides the work, and the bound holds whatever it is. With
    `settings.bound_seconds` the clock ends the work; otherwise it is counted, and so repeatable.
    Ctrl-C, where it is caught, ends it early.
    """
    total = evaluate(problem, layout).total
    bound = max(proven or 0, straight_line_bound(problem, layout))
    ceiling = total * (1 - CLOSED_GAP)
    timed = settings.bound_seconds is not None
    details = _details(problem, layout, settings)
    seconds, spent = sum(detail.seconds for detail in details), 0.0
    with step("Proving a lower bound") as advance:
        for detail in details:
            if bound >= ceiling or pressed():
                break
            started = time.perf_counter()
            relaxation = Relaxation(costs_of(problem, layout, total), detail)
            set_up = min(time.perf_counter() - started, detail.seconds / 2) * timed
            rest = detail._replace(seconds=detail.seconds - set_up)
            for done, value in ascend(relaxation, rest, ceiling, timed=timed):
                bound = max(bound, value * (1 - ROUNDING))
                share = (spent + done * detail.seconds) / seconds
                advance(share, f"{bound / total:.1%} of the total")
            spent += detail.seconds
    return bound


def straight_line_bound(problem: Problem, layout: Layout) -> float:
    """Return the cost of sending all freight straight, each scenario's by its cheapest means."""
    scenarios, rates = problem.scored_scenarios, scenario_rates(problem, layout)
    detour = least_detour(problem, LINK_KINDS)
    network = rates[[Quantity.FORWARD_KM, Quantity.PIPED_KM, Quantity.LAST_MILE_KM]].min(axis=0)
    forward = np.minimum(detour * network, rates[Quantity.UNSERVED_KM])
    city = np.minimum(detour * rates[Quantity.CITY_KM], rates[Quantity.CITY_BY_ROAD_KM])
    cost = forward @ parcel_km(scenarios.forward, problem.direct_km)
    cost += city @ parcel_km(scenarios.city, problem.city_km)
    return float(cost * (1 - ROUNDING))


def _details(problem: Problem, layout: Layout, settings: SolverSettings) -> list[Detail]:
    """Return the relaxations to solve, in order."""
    sizes = Dimensions.of(problem)
    if settings.bound_seconds is not None:
        return details_for(sizes, settings.bound_seconds)
    search = settings.time_limit or USUAL_SEARCH_SECONDS * settings.effort
    least = np.clip(least_seconds(sizes), LEAST_SECONDS, LARGE_PROBLEM_SECONDS)
    seconds = float(np.clip(SEARCH_SHARE * search, least, MOST_SECONDS))
    second_try = [] if len(layout.hubs) else details_for(sizes, NOTHING_PAYS_SECONDS)
    return details_for(sizes, seconds) + second_try
