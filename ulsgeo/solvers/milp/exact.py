"""The `exact` solver: the programme on HiGHS, started from the best layout of a short search."""

import math

import numpy as np

from ulsgeo.errors import InfeasibleError, InputError
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import Layout
from ulsgeo.solvers.annealing.memetic import search_memetic
from ulsgeo.solvers.engine.rerouting import rerouted
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.milp.formulation import Formulation
from ulsgeo.solvers.milp.highs import Answer, optimise
from ulsgeo.solvers.milp.scope import scope_of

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
    answer = _ask_highs(run, formulation, best, min(totals))
    if scope.whole and not best and answer.infeasible:
        faults = "; ".join(fault.message for fault in evaluate(problem, layouts[0]).faults[:3])
        raise InfeasibleError(
            f"HiGHS has proved that no layout exists. In the nearest miss, {faults}. Raise those "
            "capacities, or lower model.min_coverage."
        )
    if answer.solution is not None:
        found = formulation.layout(answer.solution)
        layouts += [found, rerouted(problem, found)]
    return layouts, answer.bound if scope.whole and math.isfinite(answer.bound) else None


def _ask_highs(run: Run, formulation: Formulation, best: Layout | None, total: float) -> Answer:
    def going_on() -> bool:
        run.record(total, START_SHARE)
        return run.left() > 0

    options = {
        "mip_rel_gap": 1e-5,
        "random_seed": run.settings.seed % 2**31,
        "time_limit": float(run.left()),
    }
    start = formulation.start_from(best) if best else None
    answer = optimise(formulation.model, start, options, going_on)
    run.evaluations += answer.nodes
    run.record(total, 1)
    return answer
