"""Order a finished layout's parts for building, so that each stage works on its own."""

import math
import time
import warnings
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ulsgeo.analysis.stages.growth import Growth
from ulsgeo.analysis.stages.problems import Parts, benefit_of, for_benefit, is_within, stage_problem
from ulsgeo.analysis.stages.starts import cheapest_of_use
from ulsgeo.basics.progress import Advance, step
from ulsgeo.errors import InputError, PlanningWarning, warn
from ulsgeo.model.appraisal.accounts import Accounts, accounts_of
from ulsgeo.model.evaluation import Evaluation, evaluate
from ulsgeo.model.layout import Kept, Layout
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.rerouting import rerouted
from ulsgeo.solvers.pruning import without_idle_parts
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings

USUAL_STAGES, MOST_STAGES = 4, 20
SEARCH_EFFORT = 0.5
"""Each stage is searched for twice, at this share of the usual effort."""
FIRST_PARKS = 8
"""The first stage's search starts from the best network grown from so many of the largest parks."""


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
        warn(
            f"The whole layout costs {capital:,.0f}, so stage {len(short) + 1} is the last, and "
            f"these budgets are not needed: {', '.join(f'{each:,.0f}' for each in unused)}."
        )
    return [*short, max([capital, *given[len(short) : len(short) + 1]])]


def stages_of(
    problem: Problem, whole: Layout, budgets: Sequence[float], settings: SolverSettings
) -> tuple[list[Stage], float | None]:
    """Return a stage for each budget, and the capital of the cheapest network of any use.

    The last stage is `whole`. Each other one has the greatest benefit that was found between the
    stage before and the stage after, and no less than building outward from the largest park.
    """
    free = stage_problem(problem, budgets[-1])
    with step("Ordering the stages") as advance:
        search = _StageSearch(free, whole, settings, advance)
        seed = cheapest_of_use(free, whole, search.deadline)
        least = math.inf if seed is None else float(Stage.of(free, seed, 0).accounts.capital)
        useful = [budget for budget in budgets[:-1] if budget * (1 + TOLERANCE) >= least]
        layouts = search.chain(seed, useful) if seed else []
    if search.stopped:
        warn("Stopped early. The stages work, but a full search would order them better.")
    layouts = [Layout.nothing(problem.n_points)] * (len(budgets) - 1 - len(layouts)) + layouts
    pairs = zip([*layouts, whole], budgets, strict=True)
    stages = [Stage.of(problem, layout, budget) for layout, budget in pairs]
    return stages, None if seed is None else least


def stages_as_given(
    problem: Problem, whole: Layout, parts: Sequence[Layout], settings: SolverSettings
) -> list[Stage]:
    """Return a stage for each set of parts, serving all that it best can; and then `whole`."""
    capital = float(accounts_of(problem, whole, evaluate(problem, whole).flows).capital)
    free, stages = stage_problem(problem, capital), []
    with step("Ordering the stages") as advance:
        search = _StageSearch(free, whole, settings, advance)
        search.searches = len(parts)
        for number, built in enumerate(parts, 1):
            stage = Stage.of(free, rerouted(free, built), capital)
            if faults := stage.score.faults:
                raise InputError(
                    f"its stages cannot be built in the edited order: in stage {number}, "
                    f"{faults[0].message}."
                )
            # The parts are fixed, so this search only chooses which points they serve.
            fixed, cost = stage.layout, float(stage.accounts.capital)
            stages.append(Stage.of(problem, search.best_between(fixed, fixed, fixed, cost), cost))
    return [*stages, Stage.of(problem, whole, capital)]


class _StageSearch:
    """Searches among a layout's parts, which share one time limit."""

    def __init__(
        self, problem: Problem, whole: Layout, settings: SolverSettings, advance: Advance
    ) -> None:
        self.problem, self.whole, self.advance = problem, whole, advance
        self.settings = settings.changed({"bound": False, "alternatives": 1})
        now, seconds = time.perf_counter(), settings.time_limit or math.inf
        self.deadline, self.starts_deadline = now + seconds, now + seconds / 4
        self.benefit = partial(benefit_of, problem)
        self.stopped, self.done, self.searches = False, 0, 0

    def chain(self, seed: Layout, budgets: list[float]) -> list[Layout]:
        """Return a plan for each budget, each within the next. `seed` fits the first budget.

        The stages are chosen from first to last, and then each is improved, from last to first,
        between its two neighbours.
        """
        growth = Growth(self.problem, self.whole, self.deadline)
        nothing = Layout.nothing(self.problem.n_points)
        floor, chain = growth.from_largest_park(budgets), [nothing]
        self.searches = 2 * len(budgets)
        for budget, least in zip(budgets, floor, strict=True):
            if chain[-1].builds:
                starts = [growth.grown(chain[-1], budget)]
            else:
                starts = [seed, least]
                for park in growth.largest_parks[1:FIRST_PARKS]:
                    if time.perf_counter() < self.starts_deadline:
                        starts.append(growth.grown(nothing, budget, park))
            start = max(starts, key=self.benefit)
            chain.append(self.best_between(chain[-1], self.whole, start, budget))
            # The best first stage can lead away from the freight that a larger budget would reach.
            if self.benefit(chain[-1]) < self.benefit(least) * (1 - 1e-9):
                self.done, chain = len(budgets), [nothing, *floor]
                break
        chain.append(self.whole)
        for place in range(len(budgets), 0, -1):
            before, start, after = chain[place - 1 : place + 2]
            chain[place] = self.best_between(before, after, start, budgets[place - 1])
        for place in range(1, len(budgets) + 1):
            best = max(chain[place - 1 : place + 1], key=self.benefit)
            chain[place] = without_idle_parts(self.problem, best, _parts_of(chain[place - 1]))
        return chain[1:-1]

    def best_between(self, before: Layout, after: Layout, start: Layout, budget: float) -> Layout:
        """Search from `start` for the best plan with every part of `before`, among `after`'s."""
        self.advance(self.done / self.searches)
        seconds = (self.deadline - time.perf_counter()) / (self.searches - self.done)
        self.done += 1
        if self.stopped or seconds <= 0 or not after.builds:
            return start
        parts = Parts(for_benefit(self.problem, budget), after)
        share = {"time_limit": seconds if self.settings.time_limit else None}
        with warnings.catch_warnings(action="ignore", category=PlanningWarning):  # Unserved points.
            result = solve(
                parts.problem,
                self.settings.shortened(SEARCH_EFFORT).changed(share),
                start=parts.inward(start),
                kept=_parts_of(parts.inward(before)),
            )
        self.stopped = result.interrupted
        found = parts.outward(result.best)
        return max((start, found), key=self.benefit) if is_within(found, after) else start


def _parts_of(layout: Layout) -> Kept:
    return Kept(
        hubs=frozenset(layout.hubs.tolist()),
        tunnels=frozenset(map(tuple, layout.tunnels.tolist())),
        spokes=frozenset(layout.spokes.tolist()),
        depots=frozenset(layout.depots.tolist()),
    )
