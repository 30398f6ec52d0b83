"""Solve to a stated chance of overflow, by holding back a margin of every capacity."""

import math
from dataclasses import replace

import numpy as np

from ulsgeo.errors import InfeasibleError
from ulsgeo.model.arrays import Floats
from ulsgeo.model.constraints import limited
from ulsgeo.model.draws import batches, capacities, joined, score_draws
from ulsgeo.model.flows import flows_of
from ulsgeo.model.layout import Kept, Layout
from ulsgeo.model.problem import Problem
from ulsgeo.model.scenarios import SIZING
from ulsgeo.solvers.result import Result, Step
from ulsgeo.solvers.run import Progress
from ulsgeo.solvers.settings import SolverSettings
from ulsgeo.solvers.solve import solve

SHARES = (0.1, 0.65, 0.25, 0.15, 0.15, 0.15)
"""Of the search, for a pilot, the main run, and runs that mend it if it falls short."""


def solve_sized(
    problem: Problem,
    settings: SolverSettings,
    *,
    start: Layout | None = None,
    kept: Kept = Kept(),
    progress: Progress | None = None,
) -> Result:
    """Do as `solve`, but meet the problem's `overflow_chance` if it has one.

    A pilot layout shows what margin its fullest parts need. Each later layout is tested on draws
    of its own, and only those that pass with room for sampling error are returned.
    """
    chance = problem.parameters.overflow_chance
    if chance is None:
        return solve(problem, settings, start=start, kept=kept, progress=progress)
    draws = int(np.clip(100 / chance, 1_000, 20_000))
    strict = max(chance - 2 * math.sqrt(chance * (1 - chance) / draws), 0)
    steps: list[Step] = []
    for attempt, share in enumerate(SHARES):
        part = {
            "time_limit": settings.time_limit and settings.time_limit * share,
            "effort": settings.effort * share,
            "generations": math.ceil(settings.generations * share),
        } | ({} if attempt else {"bound": False, "alternatives": 1})
        result = solve(problem, settings.changed(part), start=start, kept=kept, progress=progress)
        steps = _continued(steps, result.convergence)
        loads, limits, planned = _fresh_loads(problem, result.best, draws, attempt)
        worst = float((loads > limits).mean(axis=0).max(initial=0))
        if attempt and worst <= strict:
            safe = [
                0,
                *(
                    row
                    for row in range(1, len(result.front))
                    if _passes(problem, result.front[row], draws, attempt, strict)
                ),
            ]
            sizing = {
                "draws": draws,
                "worst_chance": worst,
                "capacity_margin": problem.parameters.capacity_margin,
            }
            return replace(
                result,
                front=[result.front[row] for row in safe],
                objectives=result.objectives[safe],
                convergence=steps,
                seconds=steps[-1].seconds,
                evaluations=steps[-1].evaluations,
                sizing=sizing,
            )
        if result.interrupted:
            raise InfeasibleError(
                "The search was stopped before any layout was shown to meet model.overflow_chance."
            )
        # Any part that is now well used may be full in the next layout, so all such parts count.
        high, used = (
            np.quantile(loads, 1 - strict, axis=0),
            planned > 0.5 * limits * problem.parameters.usable,
        )
        needed = 1 - np.min(planned[used] / high[used], initial=1)
        margin = max(needed, problem.parameters.capacity_margin + 0.003 * attempt) + 0.002
        problem = problem.with_parameters(
            problem.parameters.changed(
                {"capacity_margin": min(math.ceil(margin * 1000) / 1000, 0.95)}
            )
        )
        start = result.best if attempt else start
    raise InfeasibleError(
        f"With a margin of {result.problem.parameters.capacity_margin:.1%}, some part still "
        f"overflows in {worst:.1%} of draws, against "
        f"a model.overflow_chance of {chance:.1%}. Raise that, or set a larger "
        "model.capacity_margin."
    )


def _fresh_loads(
    problem: Problem, layout: Layout, draws: int, attempt: int
) -> tuple[Floats, Floats, Floats]:
    """Return loads by (draw, part), each part's capacity, and the load that it was planned for."""
    parts = (
        score_draws(problem, layout, count, (SIZING, attempt, batch))
        for batch, count in enumerate(batches(problem, draws))
    )
    groups = limited(problem, layout, flows_of(problem, layout, problem.cases))
    return (
        joined(parts).loads,
        capacities(groups),
        problem.governing(np.hstack([group.load for group in groups])),
    )


def _passes(problem: Problem, layout: Layout, draws: int, attempt: int, strict: float) -> bool:
    loads, limits, _ = _fresh_loads(problem, layout, draws, attempt)
    return bool((loads > limits).mean(axis=0).max(initial=0) <= strict)


def _continued(earlier: list[Step], steps: list[Step]) -> list[Step]:
    """Return a run's steps, counted on from those of the earlier run that it replaces."""
    if not earlier:
        return steps
    last = earlier[-1]
    return [
        step._replace(
            seconds=step.seconds + last.seconds, evaluations=step.evaluations + last.evaluations
        )
        for step in steps
    ]
