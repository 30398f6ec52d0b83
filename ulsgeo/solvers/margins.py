"""Solve to a stated chance of overflow, by holding back a margin of every capacity."""

import math
from dataclasses import replace

import numpy as np

from ulsgeo.errors import InfeasibleError, warn
from ulsgeo.model.constraints import limited
from ulsgeo.model.flows import flows_of
from ulsgeo.model.layout import Kept, Layout
from ulsgeo.model.problem import Problem
from ulsgeo.model.uncertainty.draws import batches, capacities, joined, score_draws
from ulsgeo.model.uncertainty.scenarios import SIZING
from ulsgeo.solvers.engine.run import Progress
from ulsgeo.solvers.result import Result, Step
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings

SHARES = (0.1, 0.65, 0.25, 0.15, 0.15, 0.15)
"""Of the search, for a pilot, the main run, and runs that mend it if it falls short."""
LEAST_DRAWS, MOST_DRAWS = 1_000, 20_000
LEAST_CHANCE = 4 / MOST_DRAWS
"""A smaller chance is within two standard errors of zero, so no count of overflows can show it."""


def solve_with_margin(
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
    problem = _with_asked_margin(problem)
    chance, asked = problem.parameters.overflow_chance, problem.parameters.capacity_margin
    if chance is None:
        return solve(problem, settings, start=start, kept=kept, progress=progress)
    if chance < LEAST_CHANCE:
        text = (
            f"A model.overflow_chance of {chance:g} is too small for {MOST_DRAWS:,} draws to show, "
            f"so it cannot be called met. The layout is tested against {LEAST_CHANCE:g} instead."
        )
        warn(text)
        chance = LEAST_CHANCE
    steps: list[Step] = []
    for attempt, share in enumerate(SHARES):
        result = solve(
            problem,
            _part(settings, share, pilot=not attempt),
            start=start,
            kept=kept,
            progress=progress,
        )
        steps = _continued(steps, result.convergence)
        result = replace(
            result, convergence=steps, seconds=steps[-1].seconds, evaluations=steps[-1].evaluations
        )
        trial = _Trial(problem, result.best, chance, attempt)
        if result.interrupted and not trial.passed:
            text = (
                "Stopped before model.overflow_chance was met: a part overflows in "
                f"{trial.worst:.2%} of draws."
            )
            warn(text)
        if result.interrupted or (attempt and trial.passed):
            others = range(1, len(result.front)) if trial.passed else ()
            rows = [0] + [
                row for row in others if _Trial(problem, result.front[row], chance, attempt).passed
            ]
            sizing = {
                "met": trial.passed and chance == problem.parameters.overflow_chance,
                "tested_chance": chance,
                "draws": trial.draws,
                "worst_chance": trial.worst,
                "capacity_margin": problem.parameters.capacity_margin,
            }
            return replace(
                result,
                front=[result.front[row] for row in rows],
                objectives=result.objectives[rows],
                sizing=sizing,
            )
        margin = (
            max(trial.needed_margin(), problem.parameters.capacity_margin + 0.003 * attempt) + 0.002
        )
        margin = min(math.ceil(margin * 1000) / 1000, 0.95)
        changes = {"capacity_margin": margin, "sized_margin": (asked, margin)}
        problem = problem.with_parameters(problem.parameters.changed(changes))
        start = result.best if attempt else start
    raise InfeasibleError(
        f"With a margin of {result.problem.parameters.capacity_margin:.1%}, some part still "
        f"overflows in {trial.worst:.2%} of draws, against a model.overflow_chance of "
        f"{chance:.2%}. Raise that, or set a larger model.capacity_margin."
    )


def _with_asked_margin(problem: Problem) -> Problem:
    """Undo the margin that an earlier solve chose, unless the user has since set another."""
    parameters = problem.parameters
    if parameters.sized_margin is None:
        return problem
    asked, chosen = parameters.sized_margin
    margin = asked if parameters.capacity_margin == chosen else parameters.capacity_margin
    return problem.with_parameters(
        parameters.changed({"capacity_margin": margin, "sized_margin": None})
    )


class _Trial:
    """A layout's loads in fresh draws, against a chance of overflow."""

    def __init__(self, problem: Problem, layout: Layout, chance: float, attempt: int) -> None:
        self.problem = problem
        self.draws = int(np.clip(100 / chance, LEAST_DRAWS, MOST_DRAWS))
        self.accepted = max(chance - 2 * math.sqrt(chance * (1 - chance) / self.draws), 0)
        counts = enumerate(batches(problem, self.draws))
        self.loads = joined(
            score_draws(problem, layout, count, (SIZING, attempt, batch)) for batch, count in counts
        ).loads
        self.groups = limited(problem, layout, flows_of(problem, layout, problem.scored_scenarios))
        self.limits = capacities(self.groups)
        self.worst = float((self.loads > self.limits).mean(axis=0).max(initial=0))
        self.passed = self.worst <= self.accepted

    def needed_margin(self) -> float:
        """Return the margin under which any part that is now well used could be filled."""
        planned = self.problem.governing(np.hstack([group.load for group in self.groups]))
        high = (
            np.quantile(self.loads, 1 - self.accepted, axis=0) / self.problem.parameters.busiest_day
        )
        used = planned > 0.5 * self.limits * self.problem.parameters.usable
        return float(1 - np.min(planned[used] / high[used], initial=1))


def _part(settings: SolverSettings, share: float, *, pilot: bool) -> SolverSettings:
    """Return the settings of one attempt. A pilot needs no alternatives."""
    return settings.shortened(share).changed({"alternatives": 1} if pilot else {})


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
