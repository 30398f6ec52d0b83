"""The `exact` solver: the programme on HiGHS, started from the best layout of a short search."""

import math
from concurrent.futures import wait

import highspy
import numpy as np

from ulsgeo.errors import InfeasibleError, InputError
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import Layout
from ulsgeo.solvers.memetic import search_memetic
from ulsgeo.solvers.milp.formulation import Formulation
from ulsgeo.solvers.milp.scope import scope_of
from ulsgeo.solvers.rerouting import rerouted
from ulsgeo.solvers.run import Run

START_SHARE = 0.1
MOST_COLUMNS = 3_000_000


def search_exact(run: Run, start: Layout | None) -> tuple[list[Layout], float | None]:
    """Return layouts, and HiGHS's bound if it holds for the whole problem.

    The programme leaves out the no-detour rule, so its layout is also routed afresh. The gap
    that is reported is between its bound and the best layout that meets every rule.
    """
    problem = run.instance.problem
    scope = scope_of(problem, None)
    if scope.columns > MOST_COLUMNS:
        raise InputError(
            f"The solver exact would need {scope.columns:,} variables, past its limit of "
            f"{MOST_COLUMNS:,}. Use memetic."
        )
    if not scope.whole and run.settings.time_limit is None:
        raise InputError(
            "This problem is too large for the solver exact to finish. Give a --time-limit, or "
            "use memetic."
        )
    layouts = search_memetic(run, start, START_SHARE)
    totals = [
        score.total if (score := evaluate(problem, each)).feasible else math.inf for each in layouts
    ]
    best = layouts[np.argmin(totals)] if min(totals) < math.inf else None
    if not run.left():
        return layouts, None
    scope = scope_of(problem, best)
    formulation = Formulation(scope)
    if best:
        formulation.start_from(best)
    highs = formulation.highs
    _optimise(run, highs, min(totals))
    info = highs.getInfo()
    if scope.whole and not best and highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        faults = "; ".join(fault.message for fault in evaluate(problem, layouts[0]).faults[:3])
        raise InfeasibleError(
            f"HiGHS has proved that no layout exists. In the nearest miss, {faults}. Raise those "
            "capacities, or lower model.min_coverage."
        )
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        found = formulation.layout(np.array(highs.getSolution().col_value))
        layouts += [found, rerouted(problem, found)]
    proven = scope.whole and math.isfinite(info.mip_dual_bound)
    return layouts, info.mip_dual_bound if proven else None


def _optimise(run: Run, highs: highspy.Highs, best_total: float) -> None:
    """Run HiGHS on a thread of its own, so that progress shows and Ctrl-C stops it."""
    highs.setOptionValue("mip_rel_gap", 1e-5)
    highs.setOptionValue("random_seed", run.settings.seed % 2**31)
    highs.setOptionValue("time_limit", run.left())
    highs.HandleUserInterrupt = True
    solving = run.submit(highs.run)
    while wait([solving], timeout=0.5).not_done:
        run.record(best_total, START_SHARE)
        if not run.left():
            highs.cancelSolve()
    run.evaluations += max(highs.getInfo().mip_node_count, 0)
    run.record(best_total, 1)
