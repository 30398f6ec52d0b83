"""The same search under several seeds."""

from concurrent.futures import Executor
from dataclasses import replace

from ulsgeo.analysis.cluster import in_order
from ulsgeo.errors import InfeasibleError
from ulsgeo.model.layout import Kept, Layout
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.archive import Archive
from ulsgeo.solvers.engine.interruption import pressed
from ulsgeo.solvers.result import Result
from ulsgeo.solvers.sizing import solve_sized
from ulsgeo.solvers.solver_settings import SolverSettings


def attempt(
    problem: Problem, settings: SolverSettings, start: Layout | None = None, kept: Kept = Kept()
) -> Result | str:
    """Solve on one thread. Return the result, or why there is none."""
    if pressed():
        return "The search was stopped before it began."
    try:
        return solve_sized(problem, settings.changed({"workers": 1}), start=start, kept=kept)
    except InfeasibleError as error:
        return str(error)


def repeat(
    executor: Executor,
    problem: Problem,
    settings: SolverSettings,
    seeds: int,
    start: Layout | None = None,
    kept: Kept = Kept(),
) -> list[Result]:
    """Return the results of `seeds` searches, with seeds counted up from the settings' own."""
    tasks = [
        (problem, settings.changed({"seed": settings.seed + step}), start, kept)
        for step in range(seeds)
    ]
    outcomes = in_order(executor, attempt, tasks)
    results = [outcome for outcome in outcomes if isinstance(outcome, Result)]
    if not results:
        raise InfeasibleError(outcomes[0])
    return results


def best_of(results: list[Result], alternatives: int) -> Result:
    """Return the best result, with the fronts and bounds of those that share its margin."""
    best = min(results, key=lambda result: result.totals[0])
    peers = [result for result in results if result.problem.parameters == best.problem.parameters]
    front: Archive[Layout] = Archive(best.problem.parameters.goal_weights)
    for result in peers:
        front.add(result.objectives, result.front)
    front.thin_by_hypervolume(alternatives)
    front.sort()
    bound = max((result.bound for result in peers if result.bound is not None), default=None)
    return replace(best, front=front.members, objectives=front.objectives, bound=bound)
