"""The same search under several seeds."""

import math
import threading
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from ulsgeo.analysis.cluster import as_they_finish
from ulsgeo.errors import InfeasibleError
from ulsgeo.model.layout import Kept, Layout
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.archive import Archive
from ulsgeo.solvers.engine.interruption import pressed
from ulsgeo.solvers.engine.run import Progress
from ulsgeo.solvers.margins import solve_with_margin
from ulsgeo.solvers.result import Result, Step
from ulsgeo.solvers.solver_settings import SolverSettings


def attempt(
    problem: Problem,
    settings: SolverSettings,
    start: Layout | None = None,
    kept: Kept = Kept(),
    progress: Progress | None = None,
) -> Result | str:
    """Solve on one thread. Return the result, or why there is none."""
    if pressed():
        return "The search was stopped before it began."
    alone = settings.changed({"workers": 1})
    try:
        return solve_with_margin(problem, alone, start=start, kept=kept, progress=progress)
    except InfeasibleError as error:
        return str(error)


def repeat(
    executor: Executor,
    problem: Problem,
    settings: SolverSettings,
    seeds: int,
    start: Layout | None = None,
    kept: Kept = Kept(),
    progress: Progress | None = None,
) -> list[Result]:
    """Return the results of `seeds` searches, with seeds counted up from the settings' own.

    `progress` gets each search's steps, with the share done and the best total of them all.
    """
    done, best, lock = [0.0] * seeds, math.inf, threading.Lock()

    def report(number: int, state: Step) -> None:
        nonlocal best
        with lock:
            done[number], best = state.done, min(best, state.best_total)
            if progress:
                progress(state._replace(done=sum(done) / seeds, best_total=best))

    local = isinstance(executor, ThreadPoolExecutor)  # Another machine cannot call back.
    tasks = [
        (
            problem,
            settings.changed({"seed": settings.seed + number}),
            start,
            kept,
            partial(report, number) if local else None,
        )
        for number in range(seeds)
    ]
    outcomes: dict[int, Result | str] = {}
    for number, outcome in as_they_finish(executor, attempt, tasks):
        outcomes[number] = outcome
        if isinstance(outcome, Result) and not local:
            report(number, outcome.convergence[-1]._replace(done=1))
    results = [each for _, each in sorted(outcomes.items()) if isinstance(each, Result)]
    if not results:
        raise InfeasibleError(outcomes[0])
    return results


def best_of(results: list[Result], alternatives: int) -> Result:
    """Return the best result, with the fronts and bounds of those that share its margin."""
    best = min(results, key=lambda result: result.totals[0])
    peers = [result for result in results if result.problem.parameters == best.problem.parameters]
    front: Archive[Layout] = Archive.under(best.problem.parameters)
    for result in peers:
        for objectives, layout in zip(result.objectives, result.front, strict=True):
            front.add(objectives, [layout], len(layout.hubs) + len(layout.spokes))
    front.thin_by_hypervolume(alternatives)
    front.sort()
    bound = max((result.bound for result in peers if result.bound is not None), default=None)
    return replace(best, front=front.members, objectives=front.objectives, bound=bound)
