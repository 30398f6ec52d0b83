"""What a search returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ulsgeo.model.arrays import Floats
from ulsgeo.model.layout import Layout
from ulsgeo.model.problem import Problem


class Step(NamedTuple):
    """The state of a search: a row of convergence.csv, and what a progress bar shows."""

    generation: int
    seconds: float
    evaluations: int
    best_total: float
    """Infinite until a feasible layout is found."""
    done: float
    """The share of the search that is over."""


@dataclass(frozen=True, eq=False)
class Result:
    """Feasible, non-dominated layouts, in order of total, and how they were found."""

    problem: Problem
    """As solved: with the scenarios and the capacity margin that were used."""
    front: list[Layout]
    objectives: Floats
    """By (layout of `front`, objective), from the plain evaluator."""
    solver: str
    seed: int
    seconds: float
    evaluations: int
    convergence: list[Step]
    bound: float | None = None
    """A proven lower bound on the total of any feasible layout."""
    digging_bound: float | None = None
    """The same, for any feasible layout that has a hub."""
    start_totals: list[float] = field(default_factory=list)
    """The totals of the two best independent starts, after equal work on each. The less they
    differ, the more settled the result. It is empty if the solver made no such starts."""
    interrupted: bool = False
    sizing: dict[str, float] | None = None
    """How the best layout was shown to meet an `overflow_chance`."""

    @property
    def best(self) -> Layout:
        return self.front[0]

    @property
    def totals(self) -> Floats:
        return self.objectives @ self.problem.parameters.goal_weights
