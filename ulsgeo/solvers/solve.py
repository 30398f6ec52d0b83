"""Run a solver on a problem, and check what it returns."""

import math

from ulsgeo.errors import InfeasibleError, InputError
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.feasibility import check_feasible
from ulsgeo.model.layout import Kept, Layout
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.annealing.memetic import search_memetic
from ulsgeo.solvers.depots.rival import find_rival
from ulsgeo.solvers.engine.archive import Archive
from ulsgeo.solvers.engine.packing import pack
from ulsgeo.solvers.engine.run import Progress, Run
from ulsgeo.solvers.engine.warm_up import warm_up
from ulsgeo.solvers.milp.exact import Outcome, closed_if_tiny, search_with_highs
from ulsgeo.solvers.pruning import pruned, without_idle_parts
from ulsgeo.solvers.result import Result
from ulsgeo.solvers.solver_settings import SolverSettings
from ulsgeo.solvers.swarms.nsga2 import search_nsga2
from ulsgeo.solvers.swarms.particle_swarm import search_swarm
from ulsgeo.solvers.swarms.positions import check_swarm

PRUNING_SHARE = 0.1
"""Pruning the best layout may take this share of a time limit, on top of it."""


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
    Only HiGHS gives a bound here. Otherwise `api.solve` proves one after the search.
    """
    check_solver(problem, settings, kept)
    check_feasible(problem)
    warm_up(settings.name)
    rival = find_rival(problem).layout if problem.parameters.lorries else None
    run = Run(pack(problem, start, kept, rival), settings, progress)
    with run.going():
        layouts, bound, solver = _search(run, start, kept)
        seconds = run.seconds
        front = _feasible_front(run, layouts, start)
        if not front:
            raise InfeasibleError(_failure(run, layouts, kept))
        front.thin_by_hypervolume(settings.alternatives)
        front.sort()
    last = run.steps[-1]._replace(best_total=min(front.best_total, run.steps[-1].best_total))
    return Result(
        problem=problem,
        front=front.members,
        objectives=front.objectives,
        solver=solver,
        seed=settings.seed,
        seconds=seconds,
        evaluations=run.evaluations,
        convergence=[*run.steps[:-1], last],
        bound=within_tolerance(bound, front.best_total),
        interrupted=run.interrupted,
        start_totals=sorted(filter(math.isfinite, run.start_totals))[:2],
    )


def check_solver(problem: Problem, settings: SolverSettings, kept: Kept = Kept()) -> None:
    """Raise `InputError` at once if the chosen solver cannot take a problem."""
    if settings.name in ("memetic", "exact"):
        return
    if kept:
        raise InputError(f"The solver {settings.name} cannot keep parts of a layout. Use memetic.")
    check_swarm(problem, settings)


def within_tolerance(bound: float | None, total: float) -> float | None:
    """Return a bound, held to the total if it is above it by no more than HiGHS's tolerance."""
    close = bound is not None and math.isclose(bound, total, rel_tol=1e-6)
    return min(bound, total) if bound is not None and close else bound


def _search(run: Run, start: Layout | None, kept: Kept) -> Outcome:
    match name := run.settings.name:
        case "memetic":
            return closed_if_tiny(run, search_memetic(run, start))
        case "exact":
            return search_with_highs(run, start, kept)
        case "nsga2":
            return Outcome(search_nsga2(run), None, name)
        case _:
            return Outcome(search_swarm(run, immune=name == "ismpso"), None, name)


def _feasible_front(run: Run, layouts: list[Layout], start: Layout | None) -> Archive[Layout]:
    """Return the best feasible layouts, counting the start, the rival and building nothing.

    None has an idle part, and the best has no part that it would be better without.
    """
    problem, kept = run.instance.problem, run.instance.kept
    front: Archive[Layout] = Archive.under(problem.parameters)

    def offer(layout: Layout) -> None:
        if (score := evaluate(problem, layout)).feasible:
            front.add(score.objectives, [layout], len(layout.hubs) + len(layout.spokes))

    if run.instance.rival.builds:
        layouts = [run.instance.rival, *layouts]
    if not problem.parameters.min_coverage:
        layouts = [*layouts, Layout.nothing(problem.n_points)]
    if start is not None:
        holding = [each for each in layouts if kept.holds(start, each, problem.first_point)]
        layouts = [start, *holding]
    for layout in layouts:
        offer(without_idle_parts(problem, layout, kept))
    if front:
        seconds = PRUNING_SHARE * (run.settings.time_limit or math.inf)
        offer(pruned(problem, front.best_for(front.weights), kept, seconds))
    return front


def _failure(run: Run, misses: list[Layout], kept: Kept) -> str:
    if run.interrupted:
        return "The search was stopped before it found a feasible layout."
    faults = evaluate(run.instance.problem, misses[0]).faults if misses else []
    text = f"No feasible layout was found in {run.evaluations:,} evaluations."
    if faults:
        text += f" In the closest attempt, {'; '.join(fault.message for fault in faults[:3])}."
    remedies = ["Raise those capacities", "add hub candidates", "lower model.min_coverage"]
    if run.instance.problem.parameters.max_capital is not None:
        remedies.append("raise model.max_capital")
    if kept:
        remedies.append("keep less of the layout")
    return f"{text} {', '.join(remedies)}, or search for longer."
