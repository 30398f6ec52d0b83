"""A proven lower bound on the total."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ulsgeo.basics.progress import step
from ulsgeo.model.appraisal.rival import Rival
from ulsgeo.model.costs import Quantity
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.flows import parcel_km
from ulsgeo.model.layout import Layout
from ulsgeo.model.parameters import LINK_KINDS
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.bound.ascent import ascend
from ulsgeo.solvers.bound.prices import costs_of, least_detour, least_lorry_factor, scenario_rates
from ulsgeo.solvers.bound.relaxation import Relaxation
from ulsgeo.solvers.bound.work import Detail, Dimensions, details_for, least_seconds
from ulsgeo.solvers.engine.interruption import pressed
from ulsgeo.solvers.solver_settings import SolverSettings

SEARCH_SHARE = 0.05
USUAL_SEARCH_SECONDS = 40
"""What a search with no time limit is taken to last, at an effort of one."""
LEAST_SECONDS, MOST_SECONDS = 0.5, 15
LARGE_PROBLEM_SECONDS = 3
"""A large problem may take this long however short its search, as its files take far longer."""
NEAR_GAP, SECOND_TRY_SECONDS = 0.05, 8
"""If the best layout digs nothing and the bound on digging ends this near its total, the proof is
tried again for longer, as it is then the whole answer."""
CLOSED_GAP = 2e-7
"""A bound within this share of a layout's total has proved it optimal."""
ROUNDING = 1e-9


_tried: WeakKeyDictionary[Problem, float] = WeakKeyDictionary()
"""The bound on digging that `digging_cannot_pay` reached, so that its work is not done again."""


class Bound(NamedTuple):
    """Totals that feasible layouts cannot be below, under all of a problem's constraints."""

    total: float
    """For any layout."""
    digging: float
    """For any layout that has a hub."""


def prove_bound(
    problem: Problem,
    layout: Layout,
    settings: SolverSettings,
    rival: Rival,
    proven: float | None = None,
) -> Bound:
    """Return bounds that are at least `proven`.

    `layout` is a good feasible one. It guides the work, and the bounds hold whatever it is. With
    `settings.bound_seconds` the clock ends the work; otherwise it is counted, and so repeatable.
    Ctrl-C, where it is caught, ends it early.
    """
    floor = max(proven or 0, straight_line_bound(problem, layout))
    digging, sizes = max(floor, _tried.get(problem, 0)), Dimensions.of(problem)
    with step("Proving a lower bound") as advance:
        if settings.bound_seconds is not None:
            details = details_for(sizes, settings.bound_seconds)
            digging = _raised(problem, layout, details, digging, advance, timed=True)
        elif layout.digs or problem not in _tried:
            details = details_for(sizes, _usual_seconds(sizes, settings))
            digging = _raised(problem, layout, details, digging, advance)
        if settings.bound_seconds is None and _is_nearly_proven(problem, layout, digging):
            details = details_for(sizes, SECOND_TRY_SECONDS)
            digging = _raised(problem, layout, details, digging, advance)
    return Bound(max(floor, min(digging, _bound_without_hubs(problem, rival))), digging)


def digging_cannot_pay(problem: Problem, rival: Rival) -> bool:
    """Return whether a short proof shows that no layout with a hub beats the best without one.

    The work is counted, so the answer is the same on every run.
    """
    parameters = problem.parameters
    if parameters.goal != "value" or parameters.min_coverage or problem.required.any():
        return False
    layout = rival.layout if parameters.lorries else Layout.nothing(problem.n_points)
    if problem not in _tried:
        sizes = Dimensions.of(problem)
        details = details_for(sizes, _usual_seconds(sizes, SolverSettings()))
        _tried[problem] = _raised(problem, layout, details, 0, lambda *_: None)
    return _tried[problem] >= evaluate(problem, layout).total * (1 - CLOSED_GAP)


def _raised(
    problem: Problem,
    layout: Layout,
    details: list[Detail],
    bound: float,
    advance: Callable[[float, str], None],
    *,
    timed: bool = False,
) -> float:
    """Raise a bound on the layouts that dig, at most to a layout's total, by some relaxations."""
    total = evaluate(problem, layout).total
    if problem.parameters.max_hubs == 0 and _is_split(problem):
        return total
    ceiling = total * (1 - CLOSED_GAP)
    seconds, spent = sum(detail.seconds for detail in details), 0.0
    for detail in details:
        if bound >= ceiling or pressed():
            break
        started = time.perf_counter()
        costs = costs_of(problem, layout, total)
        relaxation = Relaxation(costs, detail, digging=_is_split(problem))
        if timed:
            set_up = min(time.perf_counter() - started, detail.seconds / 2)
            detail = detail._replace(seconds=detail.seconds - set_up)
            spent += set_up
        for done, value in ascend(relaxation, detail, ceiling, timed=timed):
            bound = max(bound, value * (1 - ROUNDING))
            advance((spent + done * detail.seconds) / seconds, f"{bound / total:.1%} of the total")
        spent += detail.seconds
    return bound


def _is_split(problem: Problem) -> bool:
    """Return whether layouts with hubs and those without are bounded apart, which is tighter.

    The rival's bound knows nothing of coverage, so it would be loose for depots that must give it.
    """
    return not (problem.parameters.lorries and problem.parameters.min_coverage)


def _bound_without_hubs(problem: Problem, rival: Rival) -> float:
    """Return a bound on the layouts that the relaxation leaves out; infinite if there are none."""
    parameters = problem.parameters
    if problem.required.any() or not _is_split(problem):
        return math.inf
    nothing = evaluate(problem, Layout.nothing(problem.n_points))
    if not parameters.lorries:
        return nothing.total if nothing.feasible else math.inf
    if rival.bound is None:
        return 0
    saving = rival.bound / parameters.timeline.day_annuity
    return (nothing.total - saving) * (1 - ROUNDING)


def _is_nearly_proven(problem: Problem, layout: Layout, digging: float) -> bool:
    """Return whether more work is likely to prove that digging adds nothing to a layout."""
    return not layout.digs and digging >= (1 - NEAR_GAP) * evaluate(problem, layout).total


def straight_line_bound(problem: Problem, layout: Layout) -> float:
    """Return the cost of sending all freight straight, each scenario's by its cheapest means."""
    scenarios, rates = problem.scored_scenarios, scenario_rates(problem, layout)
    detour = least_detour(problem, LINK_KINDS)
    network = rates[[Quantity.FORWARD_KM, Quantity.PIPED_KM, Quantity.LAST_MILE_KM]].min(axis=0)
    forward = np.minimum(detour * network, rates[Quantity.UNSERVED_KM])
    if problem.parameters.lorries:
        forward = np.minimum(forward, least_lorry_factor(problem) * rates[Quantity.PRICED_LORRY_KM])
    city = np.minimum(detour * rates[Quantity.CITY_KM], rates[Quantity.CITY_BY_ROAD_KM])
    cost = forward @ parcel_km(scenarios.forward, problem.direct_km)
    cost += city @ parcel_km(scenarios.city, problem.city_km)
    return float(cost * (1 - ROUNDING))


def _usual_seconds(sizes: Dimensions, settings: SolverSettings) -> float:
    search = settings.time_limit or USUAL_SEARCH_SECONDS * settings.effort
    least = np.clip(least_seconds(sizes), LEAST_SECONDS, LARGE_PROBLEM_SECONDS)
    return float(np.clip(SEARCH_SHARE * search, least, MOST_SECONDS))
