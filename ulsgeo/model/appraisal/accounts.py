"""A layout's worth against leaving all the freight on the road. docs/value.md has the method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ulsgeo.model.appraisal.chances import Worth
from ulsgeo.model.arrays import Floats
from ulsgeo.model.costs import COSTS, Bill, Quantity, bill_of, paid_from
from ulsgeo.model.discounting import DAYS_A_YEAR
from ulsgeo.model.flows import Flows
from ulsgeo.model.layout import Layout
from ulsgeo.model.parameters import Parameters
from ulsgeo.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Accounts:
    """The amounts that fix a layout's worth. All are expected values, or all are arrays alike."""

    parameters: Parameters
    digging_capital: Floats
    depot_capital: Floats
    running_cost: Floats
    """Of carrying freight underground and of all handling, a day."""
    off_road_km: Floats
    """Parcel-km a day, measured straight, of the van trips that the plan replaces."""
    driven_km: Mapping[Quantity, Floats]
    """Parcel-km a day of the plan's own vans and lorries."""

    @property
    def capital(self) -> Floats:
        return self.digging_capital + self.depot_capital

    def vehicle_cost_per_year(self, *quantities: Quantity) -> Floats:
        """Return the cost of some of the plan's own vehicles, or by default of all."""
        daily = (
            COSTS[quantity].price(self.parameters) * self.driven_km[quantity]
            for quantity in quantities or self.driven_km
        )
        return np.asarray(DAYS_A_YEAR * sum(daily))

    @property
    def running_cost_per_year(self) -> Floats:
        """Of the freight that the plan carries, to its door."""
        return DAYS_A_YEAR * self.running_cost + self.vehicle_cost_per_year()

    @property
    def road_cost_per_year(self) -> Floats:
        """Of taking that same freight by van."""
        return DAYS_A_YEAR * COSTS[Quantity.UNSERVED_KM].price(self.parameters) * self.off_road_km

    @property
    def saving_per_year(self) -> Floats:
        return self.road_cost_per_year - self.running_cost_per_year

    @property
    def surface_km_avoided_per_year(self) -> Floats:
        """In parcel-km by van. A lorry's count by their share of a van's harm."""
        added = sum(COSTS[q].harm_share(self.parameters) * km for q, km in self.driven_km.items())
        return DAYS_A_YEAR * (self.off_road_km - added)

    @property
    def harm_avoided_per_year(self) -> Floats:
        return self.parameters.impacts.harm_rate * self.surface_km_avoided_per_year / 1000

    @property
    def benefit_per_year(self) -> Floats:
        return self.saving_per_year + self.harm_avoided_per_year

    @property
    def present_benefit(self) -> Floats:
        return self.parameters.timeline.growing_annuity * self.benefit_per_year

    @property
    def present_cost(self) -> Floats:
        """Of building, and of upkeep."""
        return self.capital * self.parameters.owning_factor

    @property
    def net_value(self) -> Floats:
        return self.present_benefit - self.present_cost

    @property
    def operator_net_value(self) -> Floats:
        """The net value without the harm avoided, which falls to everyone else."""
        return self.parameters.timeline.growing_annuity * self.saving_per_year - self.present_cost

    @property
    def worth(self) -> Worth:
        """The parts of an expected net value."""
        annuity, owning = self.parameters.timeline.growing_annuity, self.parameters.owning_factor
        return Worth(
            road=float(annuity * (self.road_cost_per_year - self.vehicle_cost_per_year())),
            running=float(annuity * DAYS_A_YEAR * self.running_cost),
            harm=float(annuity * self.harm_avoided_per_year),
            capital=float(owning * self.digging_capital),
            depots=float(owning * self.depot_capital),
        )

    def varied(self, *, capital: float = 1, demand: float = 1, **parameters: float) -> Self:
        """Return the same layout's accounts at a multiple of the cost of digging or of demand, or
        under other parameters of finance, vehicles or harm. Capacities are not checked."""
        return replace(
            self,
            parameters=self.parameters.model_copy(update=parameters),
            digging_capital=capital * self.digging_capital,
            running_cost=demand * self.running_cost,
            off_road_km=demand * self.off_road_km,
            driven_km={quantity: demand * km for quantity, km in self.driven_km.items()},
        )


def accounts_of(problem: Problem, layout: Layout, flows: Flows) -> Accounts:
    """Return a layout's expected accounts."""
    return accounts_in(bill_of(problem, layout, flows), flows, problem.scored_scenarios.mean)


def accounts_in(
    bill: Bill, flows: Flows, reduce: Callable[[Floats], Floats] = np.asarray
) -> Accounts:
    """Return a bill's accounts by scenario, or with `reduce` applied over the scenarios."""
    left_km = bill.amounts[paid_from("left_on_road")].sum(axis=0)
    return Accounts(
        bill.problem.parameters,
        digging_capital=reduce(bill.total("digging")),
        depot_capital=reduce(bill.total("depots")),
        running_cost=reduce(bill.total("running")),
        off_road_km=reduce(flows.direct_km + flows.city_direct_km - left_km),
        driven_km={quantity: reduce(bill.amounts[quantity]) for quantity in paid_from("vehicles")},
    )


def depot_accounts(problem: Problem, layout: Layout, flows: Flows) -> Accounts:
    """Return the expected accounts of each of a layout's depots, in the layout's order."""
    mean, depots = problem.scored_scenarios.mean, layout.depots

    def by_depot(node: np.ndarray, values: Floats) -> Floats:
        return np.asarray(np.bincount(node, values, len(problem.ids))[depots], float)

    points = np.flatnonzero(flows.at_depot)
    server = layout.served_by[points]
    taken = mean(problem.scored_scenarios.forward)[:, points] * flows.taken[:, points]
    last_mile = taken.sum(axis=0) * flows.last_mile.length_km[points]
    by_lorry = mean(flows.legs.load) * flows.legs.priced_km
    handling = COSTS[Quantity.AT_DEPOTS].price(problem.parameters)
    return Accounts(
        problem.parameters,
        digging_capital=np.zeros(len(depots)),
        depot_capital=problem.depot_cost[depots],
        running_cost=handling * by_depot(server, taken.sum(axis=0)),
        off_road_km=by_depot(server, (taken * problem.direct_km[:, points]).sum(axis=0)),
        driven_km={
            Quantity.PRICED_LORRY_KM: by_depot(flows.leg_ends[:, 1], by_lorry),
            Quantity.LAST_MILE_KM: by_depot(server, last_mile),
        },
    )
