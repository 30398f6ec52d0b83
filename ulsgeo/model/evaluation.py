"""The plain evaluator. It is the truth that the compiled kernels are tested against."""

from dataclasses import dataclass

import numpy as np

from ulsgeo.model.arrays import Floats
from ulsgeo.model.constraints import Fault, faults_of
from ulsgeo.model.costs import bill_of
from ulsgeo.model.flows import Flows, flows_of
from ulsgeo.model.layout import Layout
from ulsgeo.model.objectives import objectives_in
from ulsgeo.model.problem import Problem, Scenarios


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A layout's score in its problem."""

    objectives: Floats
    """In the order of `OBJECTIVES`."""
    total: float
    flows: Flows
    faults: list[Fault]

    @property
    def feasible(self) -> bool:
        return not self.faults


def evaluate(problem: Problem, layout: Layout) -> Evaluation:
    """Score a layout and check every constraint."""
    flows = flows_of(problem, layout, problem.scored_scenarios)
    objectives = objectives_of(problem, layout, flows)
    total = float(objectives @ problem.parameters.goal_weights)
    return Evaluation(objectives, total, flows, faults_of(problem, layout, flows))


def objectives_of(problem: Problem, layout: Layout, flows: Flows) -> Floats:
    """Return the four objectives: each one's mean, plus its charge for varying."""
    scenarios, aversion = problem.scored_scenarios, problem.parameters.goal_risk_aversion
    values = objectives_by_scenario(problem, layout, flows, scenarios)
    mean = scenarios.mean(values)
    return np.asarray(mean + np.array(aversion) * scenarios.mean(abs(values - mean)))


def objectives_by_scenario(
    problem: Problem, layout: Layout, flows: Flows, scenarios: Scenarios
) -> Floats:
    """Return the four objectives by (scenario, objective), given the flows in `scenarios`."""
    return objectives_in(bill_of(problem, layout, flows, scenarios))
