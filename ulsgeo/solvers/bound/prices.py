"""Linear costs that never overstate a layout's total, and the freight that they apply to."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.costs import Quantity
from ulsgeo.model.evaluation import objectives_by_scenario
from ulsgeo.model.flows import flows_of
from ulsgeo.model.layout import Layout
from ulsgeo.model.objectives import objective_rates
from ulsgeo.model.parameters import OBJECTIVES, TOLERANCE, LinkKind
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.pricing import optional_parks


@dataclass(frozen=True, eq=False)
class Demands:
    """Forward freight in demands: parcels that are served together or not at all.

    A point has one from all the parks that are surely joined, and one from each optional park.
    """

    point: Ints
    """Counted from 0."""
    park_group: Ints
    """Which parks it is from: one number for all the surely joined, and one for each other."""
    certain: Bools
    """Whether it is served whenever its point is."""
    parcels: Floats
    """Expected, and above zero."""
    load: Floats
    """What it takes of a node's capacity: its parcels in the busiest scenario, if that must fit."""
    rate: Floats
    """By (`Quantity`, demand): the cost of one unit for each expected parcel."""
    by_road: Floats
    """The cost of an expected parcel that stays on the road."""
    flow_demand: Ints
    """For each (park, point) flow, in the order of the demands."""
    flow_park: Ints
    flow_parcels: Floats
    flow_share: Floats
    """Of its demand's parcels."""
    flow_rate: Floats
    """The cost of a km in tunnels, for each expected parcel."""

    def __len__(self) -> int:
        return len(self.point)


@dataclass(frozen=True, eq=False)
class LinearCosts:
    """A problem with linear costs, and the scales on which its multipliers move."""

    problem: Problem
    rates: Floats
    """By (`Quantity`, scenario), with the weights and the probabilities in them."""
    freight: Demands
    per_parcel: float
    """What a parcel costs in a good layout."""
    node_load: float
    """The parcels that a hub, spoke or depot of a good layout hands to the surface, roughly."""

    @property
    def unit(self) -> Floats:
        """By `Quantity`: the cost of one unit, if there is the same amount in every scenario."""
        return np.asarray(self.rates.sum(axis=1))

    @property
    def prohibitive(self) -> float:
        """A price for a parcel at a place that it cannot reach. Any price is valid there."""
        return 1000 * self.per_parcel


def costs_of(problem: Problem, layout: Layout, total: float) -> LinearCosts:
    """Price a problem, with the help of a good layout and its total, which is above zero."""
    rates = scenario_rates(problem, layout)
    freight = _freight(problem, rates)
    parcels, nodes = freight.parcels.sum(), len(np.r_[layout.hubs, layout.spokes, layout.depots])
    node_load = min(parcels / max(nodes, 1), problem.surface_capacity.max() or np.inf)
    return LinearCosts(problem, rates, freight, total / parcels, node_load)


def scenario_rates(problem: Problem, layout: Layout) -> Floats:
    """Return rates by (`Quantity`, scenario) that never overstate a layout's total.

    A mean absolute deviation is at least any signed sum of the deviations. The signs are those of
    a good layout, scaled down until no scenario weighs less than nothing. Vacancy keeps its plain
    expectation, so that it can be bounded from the expected loads.
    """
    scenarios, parameters = problem.scored_scenarios, problem.parameters
    flows = flows_of(problem, layout, scenarios)
    values = objectives_by_scenario(problem, layout, flows, scenarios)
    side = np.sign(values - scenarios.mean(values))
    tilt = (side - scenarios.mean(side)) * parameters.goal_risk_aversion
    tilt /= np.maximum((-tilt).max(axis=0), 1)
    tilt[:, OBJECTIVES.index("vacancy")] = 0
    weights = scenarios.probability[:, None] * np.maximum(1 + tilt, 0) * parameters.goal_weights
    return np.asarray(np.einsum("ko,oqk->qk", weights, objective_rates(problem)))


def _freight(problem: Problem, rates: Floats) -> Demands:
    """Split the forward freight into demands, and price them by `scenario_rates`."""
    scenarios, optional = problem.scored_scenarios, optional_parks(problem)
    expected = scenarios.mean(scenarios.forward)
    park, point = np.nonzero(expected)
    park_group = np.where(optional, 1 + problem.parks, 0)[park]
    order = np.lexsort((park_group, point))
    park, point, park_group = park[order], point[order], park_group[order]
    is_first = np.r_[True, (np.diff(point) != 0) | (np.diff(park_group) != 0)]
    first, demand = np.flatnonzero(is_first), np.cumsum(is_first) - 1

    flows, flow_parcels = scenarios.forward[:, park, point], expected[park, point]
    by_scenario = np.add.reduceat(flows, first, axis=1)
    parcels = load = np.add.reduceat(flow_parcels, first)
    if problem.parameters.capacity_rule == "every_scenario":
        # What fits in every scenario fits in any mix of them. This mix leaves no load at zero.
        load = 0.999 * by_scenario[by_scenario.sum(axis=1).argmax()] + 0.001 * parcels
    by_road = rates[Quantity.UNSERVED_KM] @ flows * problem.direct_km[park, point]
    return Demands(
        point=point[first],
        park_group=np.unique(park_group[first], return_inverse=True)[1],
        certain=park_group[first] == 0,
        parcels=parcels,
        load=load,
        rate=rates @ by_scenario / parcels,
        by_road=np.add.reduceat(by_road, first) / parcels,
        flow_demand=demand,
        flow_park=park,
        flow_parcels=flow_parcels,
        flow_share=flow_parcels / parcels[demand],
        flow_rate=rates[Quantity.FORWARD_KM] @ flows / flow_parcels,
    )


def least_detour(problem: Problem, kinds: Iterable[LinkKind]) -> float:
    """Return the least ratio of a link's length to the straight line, or one if that is less."""
    ratio = 1.0
    for links in (problem.links[kind] for kind in kinds if kind in problem.links):
        straight = problem.straight_km(links.start, links.end)
        ratio = np.min(links.length_km[straight > 0] / straight[straight > 0], initial=ratio)
    return float(ratio)


def least_lorry_factor(problem: Problem) -> float:
    """Return the least that a lorry leg is charged for, in km, for each km of the straight line."""
    if "lorry" not in problem.links:
        return 1
    legs = problem.links["lorry"]
    return least_detour(problem, ["lorry"]) * float(legs.cost_factor.min(initial=1))


def usable_capacity(problem: Problem, capacity: Floats | float) -> Floats:
    """Return the most that the evaluator lets a capacity carry, and no more than all there is."""
    scenarios = problem.scored_scenarios
    everything = (scenarios.forward.sum(axis=(1, 2)) + scenarios.city.sum(axis=(1, 2))).max()
    usable = np.multiply(capacity, problem.parameters.usable)
    return np.asarray(np.minimum(usable, everything) * (1 + TOLERANCE))
