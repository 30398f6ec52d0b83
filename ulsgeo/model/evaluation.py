"""The plain evaluator. It is the truth that the compiled kernels are tested against."""

from dataclasses import dataclass

import numpy as np

from ulsgeo.model.arrays import Floats
from ulsgeo.model.constraints import Fault, faults_of
from ulsgeo.model.flows import Flows, capital_cost, flows_of
from ulsgeo.model.layout import Layout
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
    parameters, rates = problem.parameters, problem.parameters.surface_rates
    construction = capital_cost(problem, layout, flows, scenarios) / parameters.depreciation_days
    on_surface = (
        rates.last_mile * flows.last_mile.parcel_km
        + rates.unserved * flows.unserved_km
        + rates.city_by_road * flows.city_by_road_km
    )
    transport = underground_cost(problem, layout, flows, scenarios) + on_surface / 1000
    time = mean_seconds(problem, layout, flows, scenarios, parameters.handling_divisor)
    vacancy = (
        parameters.tunnel_vacancy_rate * flows.tunnels.shortfall
        + parameters.pipeline_vacancy_rate * flows.pipelines.shortfall
    ) / 1000
    return np.column_stack([construction, transport, time, vacancy])


def underground_cost(
    problem: Problem, layout: Layout, flows: Flows, scenarios: Scenarios
) -> Floats:
    """Return the daily cost of carrying freight underground and of handling it, by scenario."""
    parameters, figures = problem.parameters, scenarios.figures
    carrying = (
        figures["tunnel_rate"] * flows.tunnels.parcel_km
        + figures["pipeline_rate"] * flows.pipelines.parcel_km
    ) / 1000
    cost: Floats = (
        carrying
        + parameters.hub_handling_cost * flows.surface.sum(axis=1)
        + parameters.spoke_handling_cost * flows.surface[:, layout.spokes].sum(axis=1)
    )
    return cost


def mean_seconds(
    problem: Problem, layout: Layout, flows: Flows, scenarios: Scenarios, handling_divisor: float
) -> Floats:
    """Return a forward parcel's mean time by scenario; door to door with a divisor of 1."""
    parameters, figures = problem.parameters, scenarios.figures
    hours = (
        flows.forward_km / parameters.tunnel_speed_kmh
        + flows.pipelines.parcel_km / parameters.pipeline_speed_kmh
        + flows.surface_km / parameters.surface_speed_kmh
    )
    minutes = figures["hub_handling_min"] * flows.surface.sum(axis=1)
    minutes += figures["spoke_handling_min"] * flows.surface[:, layout.spokes].sum(axis=1)
    seconds: Floats = (3600 * hours + 60 * minutes / handling_divisor) / flows.demand.sum(axis=1)
    return seconds
