"""The `exact` solver: the programme on HiGHS, started from the best layout of a short search."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ulsgeo.errors import InfeasibleError, InputError, warn
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import NONE, Kept, Layout
from ulsgeo.model.premises import given
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.annealing.memetic import search_memetic
from ulsgeo.solvers.engine.pricing import optional_parks
from ulsgeo.solvers.engine.rerouting import rerouted
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.milp.formulation import Formulation
from ulsgeo.solvers.milp.highs import Answer, optimise
from ulsgeo.solvers.milp.scope import park_sets, scope_of
from ulsgeo.solvers.solver_settings import SolverName

START_SHARE = 0.1
"""The share of a time limit that `memetic` gets. With no limit it does all its usual work, since
a good start saves HiGHS far more time than that takes."""
MOST_COLUMNS = 3_000_000
MOST_OPTIONAL_PARKS = 6
"""Each optional park doubles the number of programmes. With more, there must be a time limit."""
TINY = {"sites": 20, "optional_parks": 3, "columns": 600}
"""Within these limits, HiGHS closes a problem in a moment."""
TINY_NODES = 2_000
"""It then gets so many nodes for each programme. Unlike seconds, they are the same on every run."""
RELATIVE_GAP = 1e-7
"""Below the tolerance within which a bound counts as proof that no network pays."""
PROVING = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
"""From a good start, HiGHS closes a small problem in half the time without these aids."""


class Outcome(NamedTuple):
    """What a search found."""

    layouts: list[Layout]
    """Not all need be feasible."""
    bound: float | None
    """A lower bound on the total, if the search proved one."""
    solver: SolverName
    """The solver that the best layout is to be credited to."""


def search_with_highs(run: Run, start: Layout | None, kept: Kept) -> Outcome:
    """Return layouts, and HiGHS's bound if it holds for the whole problem.

    If HiGHS neither finishes nor improves on its start, the outcome is `memetic`'s, and a warning
    says so.
    """
    problem = run.instance.problem
    _check_size(problem, run.settings.time_limit)
    layouts = search_memetic(run, start, START_SHARE if run.settings.time_limit else 1)
    fixed = Layout.nothing(problem.n_points)
    if start is not None:
        layouts = [
            start,
            *(each for each in layouts if kept.holds(start, each, problem.first_point)),
        ]
        fixed = _kept_parts(problem, start, kept)
    best, total = _best_feasible(problem, layouts)
    found, bound, failure = _solve_park_sets(run, best, total, fixed, {})
    if bound == math.inf:
        raise InfeasibleError(_no_layout(problem, layouts, kept))
    if not failure:
        # A layout without the kept parts could be below HiGHS's bound.
        proven = math.isfinite(bound) and not kept
        return Outcome(layouts + found, bound if proven else None, "exact")
    improved = _best_feasible(problem, found)[1] < total * (1 - RELATIVE_GAP)
    if not run.interrupted:
        source = "the best that it had found by then" if improved else "that of a short memetic run"
        text = (
            f"The solver exact proved nothing, as HiGHS {failure}. The layout is {source}. "
            "Try again with more time or memory, or use memetic."
        )
        warn(text)
    return Outcome(layouts + found, None, "exact" if improved else "memetic")


def closed_if_tiny(run: Run, layouts: list[Layout]) -> Outcome:
    """Return `memetic`'s layouts. If the problem is tiny, add HiGHS's optimum and its bound.

    A search that was asked to be quick, or to keep to a time, goes without.
    """
    problem, settings = run.instance.problem, run.settings
    if (
        settings.time_limit
        or settings.effort < 1
        or run.instance.kept
        or len(problem.ids) > TINY["sites"]
        or optional_parks(problem).sum() > TINY["optional_parks"]
        or scope_of(problem, None).columns > TINY["columns"]
    ):
        return Outcome(layouts, None, "memetic")
    best, total = _best_feasible(problem, layouts)
    limit: dict[str, float] = {"mip_max_nodes": round(TINY_NODES * min(settings.effort, 100))}
    found, bound, _ = _solve_park_sets(run, best, total, Layout.nothing(problem.n_points), limit)
    return Outcome(layouts + found, bound if math.isfinite(bound) else None, "memetic")


def _solve_park_sets(
    run: Run, best: Layout | None, total: float, fixed: Layout, options: dict[str, float]
) -> tuple[list[Layout], float, str]:
    """Solve a programme for each choice of parks, given the best layout so far and its total.

    Return the layouts found, the bound, and why HiGHS gave no answer if it did not. The bound is
    infinite if there is no layout, and minus infinity if nothing is proven.
    """
    problem = run.instance.problem
    scope = scope_of(problem, best)
    found: list[Layout] = []
    bound = math.inf if scope.whole else -math.inf
    for number, joined in enumerate(park_sets(problem, best, fixed)):
        if not run.left():
            # Once HiGHS has answered, this is the plain end of a limited search, and no failure.
            return found, -math.inf, "" if number else "had no time left to start"
        formulation = Formulation(scope.joining(joined), fixed)
        answer = _ask_highs(run, formulation, best if number == 0 else None, total, options)
        # A set of parks that cannot beat the total may have a bound far above it.
        bound = min(bound, total, math.inf if answer.infeasible else answer.bound)
        if answer.solution is not None:
            layout = formulation.layout(answer.solution)
            found.append(layout)
            # The programme relaxes the rules of routing, so its own routes may not do.
            proven = _best_feasible(problem, [layout])[1] <= answer.bound * (1 + 10 * RELATIVE_GAP)
            if not proven and len(layout.tunnels) + len(layout.legs):
                found.append(rerouted(problem, layout))
            total = min(total, _best_feasible(problem, found)[1])
        if answer.failure:
            return found, -math.inf, answer.failure
    run.record(total, 1)
    return found, bound, ""


def _kept_parts(problem: Problem, start: Layout, kept: Kept) -> Layout:
    """Return the parts of a layout that are kept, and nothing else."""
    served_by = np.where(np.isin(problem.points, list(kept.points)), start.served_by, NONE)
    tunnels = np.array([kept.has_tunnel(a, b) for a, b in start.tunnels.tolist()], bool)
    return replace(
        start.with_tunnels(tunnels).with_spokes(np.isin(start.spokes, list(kept.spokes))),
        hubs=np.array(list(kept.hubs), np.int64),
        served_by=served_by,
        depots=np.intersect1d(start.depots, np.array([*kept.depots, *served_by])),
        legs=np.array(list(kept.legs), np.int64).reshape(-1, 2),
    )


def _check_size(problem: Problem, time_limit: float | None) -> None:
    scope = scope_of(problem, None)
    if scope.columns > MOST_COLUMNS:
        raise InputError(
            f"The solver exact would need {scope.columns:,} variables, past its limit of "
            f"{MOST_COLUMNS:,}. Use memetic."
        )
    small = scope.whole and optional_parks(problem).sum() <= MOST_OPTIONAL_PARKS
    if not small and time_limit is None:
        raise InputError(
            "This problem is too large for the solver exact to finish. Give a --time-limit, or "
            "use memetic."
        )


def _best_feasible(problem: Problem, layouts: list[Layout]) -> tuple[Layout | None, float]:
    """Return the feasible layout of least total, and that total; or None and infinity."""
    scores = [(layout, evaluate(problem, layout)) for layout in layouts]
    totals = [(layout, score.total) for layout, score in scores if score.feasible]
    return min(totals, key=lambda pair: pair[1]) if totals else (None, math.inf)


def _no_layout(problem: Problem, misses: list[Layout], kept: Kept) -> str:
    keeping = " with the kept parts" if kept else ""
    text = f"HiGHS has proved that no layout exists{keeping}, {given(problem)}."
    if misses:
        faults = evaluate(problem, misses[0]).faults[:3]
        text += f" In the closest attempt, {'; '.join(fault.message for fault in faults)}."
    budget = "" if problem.parameters.max_capital is None else " or model.max_capital"
    return f"{text} Raise the capacities{budget}, or lower model.min_coverage."


def _ask_highs(
    run: Run,
    formulation: Formulation,
    start: Layout | None,
    total: float,
    options: dict[str, float],
) -> Answer:
    """Have HiGHS look for a solution below `total`, for as long as the run has left."""

    def going_on() -> bool:
        run.record(total, run.steps[-1].done if run.steps else 0)
        return run.left() > 0

    options = options | {
        "mip_rel_gap": RELATIVE_GAP,
        "cutoff": total * (1 + 10 * RELATIVE_GAP),
        "random_seed": run.settings.seed % 2**31,
        "time_limit": float(run.left()),
    }
    if formulation.scope.whole:
        options |= PROVING
    partial = None if start is None else formulation.start_from(start)
    answer = optimise(formulation.model, partial, options, going_on)
    run.evaluations += answer.nodes
    return answer
