"""Run a solver on a problem, and vouch for what it returns."""

import math

from ulsgeo.errors import InfeasibleError, InputError
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.feasibility import check_feasible
from ulsgeo.model.layout import Kept, Layout
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.annealing.memetic import search_memetic
from ulsgeo.solvers.bound.lower_bound import lower_bound
from ulsgeo.solvers.engine.archive import Archive
from ulsgeo.solvers.engine.packing import pack
from ulsgeo.solvers.engine.run import Progress, Run
from ulsgeo.solvers.engine.warm_up import warm_up
from ulsgeo.solvers.milp.exact import search_exact
from ulsgeo.solvers.result import Result
from ulsgeo.solvers.solver_settings import SolverSettings
from ulsgeo.solvers.swarms.nsga2 import search_nsga2
from ulsgeo.solvers.swarms.particle_swarm import search_swarm


def solve(
    problem: Problem,
    settings: SolverSettings,
    *,
    start: Layout | None = None,
    kept: Kept = Kept(),
    progress: Progress | None = None,
) -> Result:
    """Search for layouts. Every one returned has passed the plain evaluator.

    `memetic` and `exact` go on from `start`; the others only count it among their results.
    """
    if kept and settings.name != "memetic":
        raise InputError(f"The solver {settings.name} cannot keep parts of a layout. Use memetic.")
    check_feasible(problem)
    warm_up()
    run = Run(pack(problem, start, kept), settings, progress)
    with run.going():
        layouts, bound = _search(run, start)
        seconds = run.seconds
        front = _feasible_front(problem, layouts, start, kept)
        if not front:
            raise InfeasibleError(_failure(run, layouts, kept))
        front.thin_by_hypervolume(settings.alternatives)
        front.sort()
        if settings.bound and not run.interrupted:
            allowance = settings.bound_seconds or min(
                max(0.05 * (settings.time_limit or 40), 0.5), 15
            )
            bound = max(bound or 0, lower_bound(problem, front.members[0], allowance))
    if bound is not None and math.isclose(bound, front.best_total, rel_tol=1e-6):
        bound = min(bound, front.best_total)  # HiGHS proves an optimum only to its tolerance.
    last = run.steps[-1]._replace(best_total=min(front.best_total, run.steps[-1].best_total))
    return Result(
        problem=problem,
        front=front.members,
        objectives=front.objectives,
        solver=settings.name,
        seed=settings.seed,
        seconds=seconds,
        evaluations=run.evaluations,
        convergence=[*run.steps[:-1], last],
        bound=bound,
        interrupted=run.interrupted,
    )


def _search(run: Run, start: Layout | None) -> tuple[list[Layout], float | None]:
    match run.settings.name:
        case "memetic":
            return search_memetic(run, start), None
        case "exact":
            return search_exact(run, start)
        case "nsga2":
            return search_nsga2(run), None
        case name:
            return search_swarm(run, immune=name == "ismpso"), None


def _feasible_front(
    problem: Problem, layouts: list[Layout], start: Layout | None, kept: Kept
) -> Archive[Layout]:
    front: Archive[Layout] = Archive(problem.parameters.goal_weights)
    if start is not None:
        layouts = [
            start,
            *(each for each in layouts if kept.holds(start, each, problem.first_point)),
        ]
    for layout in layouts:
        score = evaluate(problem, layout)
        if score.feasible:
            front.add(score.objectives, [layout])
    return front


def _failure(run: Run, misses: list[Layout], kept: Kept) -> str:
    if run.interrupted:
        return "The search was stopped before it found a feasible layout."
    faults = evaluate(run.instance.problem, misses[0]).faults if misses else []
    text = f"No feasible layout was found in {run.evaluations:,} evaluations."
    if faults:
        text += f" In the nearest miss, {'; '.join(fault.message for fault in faults[:3])}."
    remedies = (
        "Raise those capacities, add hub candidates, lower model.min_coverage"
        + ", keep less of the layout" * bool(kept)
    )
    return f"{text} {remedies}, or search for longer."
