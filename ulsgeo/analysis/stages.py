"""Order a finished layout's parts for building, so that each stage works on its own."""

import time
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ulsgeo.analysis.stage_problems import Parts, stage_problem
from ulsgeo.analysis.stage_starts import cheapest_of_use
from ulsgeo.basics.progress import step
from ulsgeo.errors import InputError, PlanningWarning
from ulsgeo.model.appraisal import Accounts, accounts_of
from ulsgeo.model.evaluation import Evaluation, evaluate
from ulsgeo.model.layout import Kept, Layout
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.pruning import without_idle_parts
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings

USUAL_STAGES, MOST_STAGES = 4, 20
CAPITAL_PRICE = 1e-4
"""What the whole budget costs in a stage's search, as a share of driving everything. It is just
enough to prefer the cheaper of two networks of equal benefit."""


class Stage(NamedTuple):
    """A stage, scored in its own problem, whose `max_capital` is its budget."""

    problem: Problem
    layout: Layout
    score: Evaluation

    @classmethod
    def of(cls, problem: Problem, layout: Layout, budget: float) -> "Stage":
        own = stage_problem(problem, budget, layout)
        return cls(own, layout, evaluate(own, layout))

    @property
    def accounts(self) -> Accounts:
        return accounts_of(self.problem, self.layout, self.score.flows)


def budgets_for(capital: float, budgets: Sequence[float] | None, count: int | None) -> list[float]:
    """Return the budget of every stage. The last is for the whole layout."""
    if budgets is not None and count is not None:
        raise InputError("give either budgets or a count of stages, not both.")
    if budgets is None:
        count = USUAL_STAGES if count is None else count
        if not 1 <= count <= MOST_STAGES or count % 1:
            raise InputError(f"the count of stages is {count}; give 1 to {MOST_STAGES}.")
        return [capital * (number + 1) / count for number in range(int(count))]
    given = [float(budget) for budget in budgets]
    if not 0 < len(given) < MOST_STAGES:
        raise InputError(f"there are {len(given)} budgets; give 1 to {MOST_STAGES - 1}.")
    if not (np.isfinite(given).all() and given[0] >= 0 and (np.diff(given) > 0).all()):
        raise InputError(
            f"the budgets are {', '.join(f'{each:g}' for each in given)}. Each is all the capital "
            "spent by the end of its stage, so give amounts that rise from zero or more."
        )
    short = [budget for budget in given if budget * (1 + TOLERANCE) < capital]
    if unused := given[len(short) + 1 :]:
        text = (
            f"The whole layout costs {capital:,.0f}, so stage {len(short) + 1} is the last, and "
            f"these budgets are not needed: {', '.join(f'{each:,.0f}' for each in unused)}."
        )
        warnings.warn(text, PlanningWarning, stacklevel=3)
    return [*short, max([capital, *given[len(short) : len(short) + 1]])]


def stages_of(
    problem: Problem, whole: Layout, budgets: Sequence[float], settings: SolverSettings
) -> tuple[list[Stage], float | None]:
    """Return a stage for each budget, and the capital of the cheapest network of any use.

    Each stage is the one of greatest benefit that holds the stage before. The last is `whole`.
    """
    started, parts = time.perf_counter(), Parts(stage_problem(problem, budgets[-1]), whole)
    seed = cheapest_of_use(parts.problem, parts.inward(whole))
    least = None if seed is None else float(Stage.of(parts.problem, seed, 0).accounts.capital)
    built, layouts, stopped = Layout.nothing(problem.n_points), [], False
    for number, budget in enumerate(budgets[:-1]):
        if seed is not None and least is not None and least <= budget and not stopped:
            share = _share_of_time(
                settings, time.perf_counter() - started, len(budgets) - 1 - number
            )
            with step(f"Stage {number + 1} of {len(budgets)}"):
                built, stopped = _extended(parts.problem, built, seed, budget, share)
            if stopped:
                text = f"Stopped in stage {number + 1}. Later ones add nothing until the last."
                warnings.warn(text, PlanningWarning, stacklevel=3)
        layouts.append(parts.outward(built))
    pairs = zip([*layouts, whole], budgets, strict=True)
    return [Stage.of(problem, layout, budget) for layout, budget in pairs], least


def _share_of_time(settings: SolverSettings, spent: float, searches: int) -> SolverSettings:
    """Return the settings of the next search: an equal part of what is left of a time limit."""
    changes: dict[str, object] = {"bound": False, "alternatives": 1}
    if settings.time_limit:
        changes["time_limit"] = max(settings.time_limit - spent, 0.01) / searches
    return settings.changed(changes)


def _extended(
    problem: Problem, built: Layout, seed: Layout, budget: float, settings: SolverSettings
) -> tuple[Layout, bool]:
    """Return the network of greatest benefit that holds `built`, and whether Ctrl-C was pressed."""
    kept = Kept(
        frozenset(built.hubs.tolist()),
        frozenset(map(tuple, built.tunnels.tolist())),
        frozenset(built.spokes.tolist()),
    )
    own = _for_benefit(problem, budget)
    result = solve(own, settings, start=built if kept else None, kept=kept)
    found = [without_idle_parts(own, result.best, kept), built if kept else seed]
    return min(found, key=lambda layout: evaluate(own, layout).total), result.interrupted


def _for_benefit(problem: Problem, budget: float) -> Problem:
    """Return a problem whose total falls with benefit, and all but ignores the capital spent."""
    by_road = evaluate(problem, Layout.nothing(problem.n_points)).total
    # With no interest and no upkeep, capital counts in the total as its share of one day.
    days = max(budget, 1) / (CAPITAL_PRICE * by_road)
    changes = {"discount_rate": 0, "upkeep_share": 0, "depreciation_days": days}
    return problem.with_parameters(problem.parameters.changed(changes | {"max_capital": budget}))
