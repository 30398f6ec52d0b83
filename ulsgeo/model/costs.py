"""The one bill of costs: a layout's named quantities, times rates.

The evaluator, the solvers' prices, the appraisal and every page read their costs from here.
docs/architecture.md says how to add one.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, auto
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ulsgeo.model.arrays import Floats
from ulsgeo.model.flows import Flows
from ulsgeo.model.layout import Layout
from ulsgeo.model.parameters import Parameters
from ulsgeo.model.problem import Problem, Scenarios


class Quantity(IntEnum):
    """An amount that a layout has in a scenario. Every objective is linear in these.

    Each one's number is its row in an array of amounts or of rates.
    """

    # Sites are counted and links are measured in km, each times its cost factor and bores.
    HUBS = 0
    SPOKES = auto()
    TUNNELS = auto()
    PIPELINES = auto()
    # Parcel-km a day. The first two are the forward and the city freight in tunnels.
    FORWARD_KM = auto()
    CITY_KM = auto()
    PIPED_KM = auto()
    LAST_MILE_KM = auto()
    # Parcels a day: through hubs; from spokes; and short of the links' target loads.
    SERVED = auto()
    FROM_SPOKES = auto()
    TUNNEL_VACANT = auto()
    PIPELINE_VACANT = auto()
    # Parcel-km a day that stay on the road, measured straight.
    UNSERVED_KM = auto()
    CITY_BY_ROAD_KM = auto()
    # Depots, times their cost factors; their parcels a day; and parcel-km a day by lorry, first
    # times each leg's cost factor and then as driven.
    DEPOTS = auto()
    AT_DEPOTS = auto()
    PRICED_LORRY_KM = auto()
    LORRY_KM = auto()


Account = Literal["digging", "depots", "running", "vehicles", "left_on_road"]
"""`digging` and `depots` are capital, paid once. The rest are paid each day: `running` for
carrying underground and for handling, `vehicles` for the plan's own vans and lorries, and
`left_on_road` for the freight that the plan does not carry."""
CAPITAL: tuple[Account, ...] = ("digging", "depots")
DAILY: tuple[Account, ...] = ("running", "vehicles", "left_on_road")


class Cost(NamedTuple):
    """How a quantity is paid for."""

    label: str
    account: Account
    rate: tuple[str, ...]
    """The parameters whose product is the price of `per` units."""
    per: int = 1
    harm: tuple[str, ...] | None = None
    """For surface parcel-km: the parameters whose product is their harm, as a share of a van's."""

    def price(self, parameters: Parameters, figures: Mapping[str, Floats] | None = None) -> Floats:
        """Return the price of one unit. A scenario's `figures` replace their parameters."""
        own = figures or {}
        factors = (own[name] if name in own else parameters.in_force(name) for name in self.rate)
        return np.asarray(math.prod(factors) / self.per)

    def harm_share(self, parameters: Parameters) -> float:
        """Return how many parcel-km by van would do the harm of one unit."""
        return 0 if self.harm is None else math.prod(map(parameters.in_force, self.harm))


COSTS = {
    Quantity.HUBS: Cost("Hubs", "digging", ("hub_cost",)),
    Quantity.SPOKES: Cost("Spokes", "digging", ("spoke_cost",)),
    Quantity.TUNNELS: Cost("Tunnels", "digging", ("tunnel_cost_per_km",)),
    Quantity.PIPELINES: Cost("Pipelines", "digging", ("pipeline_cost_per_km",)),
    Quantity.DEPOTS: Cost("Depots", "depots", ("depot_cost",)),
    Quantity.FORWARD_KM: Cost("Parcels in tunnels", "running", ("tunnel_rate",), 1000),
    Quantity.CITY_KM: Cost("City freight in tunnels", "running", ("tunnel_rate",), 1000),
    Quantity.PIPED_KM: Cost("Parcels in pipelines", "running", ("pipeline_rate",), 1000),
    Quantity.SERVED: Cost("Handling at hubs", "running", ("hub_handling_cost",)),
    Quantity.FROM_SPOKES: Cost("Handling at spokes", "running", ("spoke_handling_cost",)),
    Quantity.AT_DEPOTS: Cost("Handling at depots", "running", ("depot_handling_cost",)),
    Quantity.PRICED_LORRY_KM: Cost(
        "Lorries", "vehicles", ("road_rate", "lorry_cost_share"), 1000, harm=("lorry_harm_share",)
    ),
    Quantity.LAST_MILE_KM: Cost(
        "Vans on the last mile", "vehicles", ("surface_rate",), 1000, harm=()
    ),
    Quantity.UNSERVED_KM: Cost(
        "Parcels that go by van all the way", "left_on_road", ("road_rate",), 1000, harm=()
    ),
    Quantity.CITY_BY_ROAD_KM: Cost(
        "City freight left on the road", "left_on_road", ("road_rate",), 1000, harm=()
    ),
}
"""Every quantity that costs money, in the order in which a page lists them."""


def paid_from(*accounts: Account) -> list[Quantity]:
    return [quantity for quantity, cost in COSTS.items() if cost.account in accounts]


def prices_of(problem: Problem, scenarios: Scenarios) -> Floats:
    """Return the money that one unit costs, by (quantity, scenario)."""
    figures = {**scenarios.figures, "depot_cost": np.asarray(problem.usual_depot_cost)}
    prices = np.zeros((len(Quantity), len(scenarios)))
    for quantity, cost in COSTS.items():
        prices[quantity] = cost.price(problem.parameters, figures)
    return prices


def capital_rates(problem: Problem) -> dict[Quantity, float]:
    """Return the expected cost of building one unit, which is what `max_capital` limits."""
    scenarios = problem.scored_scenarios
    prices = prices_of(problem, scenarios) @ scenarios.probability
    return {quantity: float(prices[quantity]) for quantity in paid_from(*CAPITAL)}


@dataclass(frozen=True, eq=False)
class Bill:
    """A layout's quantities and what they cost."""

    problem: Problem
    scenarios: Scenarios
    amounts: Floats
    """By (quantity, scenario)."""

    @cached_property
    def costs(self) -> Floats:
        """Money by (quantity, scenario): once for capital, and a day for the rest."""
        return self.amounts * prices_of(self.problem, self.scenarios)

    def total(self, *accounts: Account) -> Floats:
        """Return the sum of some accounts, by scenario."""
        return np.asarray(self.costs[paid_from(*accounts)].sum(axis=0))

    def expected_amount(self, quantity: Quantity) -> float:
        return float(self.scenarios.mean(self.amounts[quantity]))

    def expected_cost(self, quantity: Quantity) -> float:
        return float(self.scenarios.mean(self.costs[quantity]))

    @property
    def expected_capital(self) -> float:
        return float(self.scenarios.mean(self.total(*CAPITAL)))


def bill_of(
    problem: Problem, layout: Layout, flows: Flows, scenarios: Scenarios | None = None
) -> Bill:
    """Measure a layout, given its flows in `scenarios`: by default, those that it is scored in."""
    scenarios = scenarios or problem.scored_scenarios
    at_depots = flows.last_mile.load @ flows.at_depot
    measured: dict[Quantity, Floats | float] = {
        Quantity.HUBS: problem.cost_factor[layout.hubs - problem.n_parks].sum(),
        Quantity.SPOKES: len(layout.spokes),
        Quantity.TUNNELS: flows.tunnels.priced_km.sum(),
        Quantity.PIPELINES: flows.pipelines.priced_km.sum(),
        Quantity.DEPOTS: problem.depot_cost_factor[layout.depots].sum(),
        Quantity.FORWARD_KM: flows.forward_km,
        Quantity.CITY_KM: flows.city_km,
        Quantity.PIPED_KM: flows.pipelines.parcel_km,
        Quantity.SERVED: flows.last_mile.load @ flows.served,
        Quantity.FROM_SPOKES: flows.surface[:, layout.spokes].sum(axis=1),
        Quantity.AT_DEPOTS: at_depots,
        Quantity.PRICED_LORRY_KM: flows.legs.load @ flows.legs.priced_km,
        Quantity.LORRY_KM: flows.legs.parcel_km,
        Quantity.LAST_MILE_KM: flows.last_mile.parcel_km,
        Quantity.UNSERVED_KM: flows.unserved_km,
        Quantity.CITY_BY_ROAD_KM: flows.city_by_road_km,
        Quantity.TUNNEL_VACANT: flows.tunnels.shortfall,
        Quantity.PIPELINE_VACANT: flows.pipelines.shortfall,
    }
    amounts = np.empty((len(Quantity), len(scenarios)))
    for quantity in Quantity:
        amounts[quantity] = measured[quantity]
    return Bill(problem, scenarios, amounts)
