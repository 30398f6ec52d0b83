"""A layout's worth against leaving all the freight on the road. docs/value.md has the method."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from scipy.optimize import brentq

from ulsgeo.model.appraisal.chances import FACTORS, Worth, chances, variance_shares
from ulsgeo.model.appraisal.rival import Depots, depots_of
from ulsgeo.model.arrays import Floats
from ulsgeo.model.discounting import DAYS_A_YEAR
from ulsgeo.model.evaluation import evaluate, underground_cost
from ulsgeo.model.flows import Flows, capital_cost
from ulsgeo.model.layout import Layout
from ulsgeo.model.parameters import TOLERANCE, Parameters
from ulsgeo.model.problem import Problem, Scenarios

RETURNS_SOUGHT = (-0.5, 10.0)
"""The range in which a rate of return is looked for."""
VALUE_FIGURES = (
    "net_value",
    "benefit_cost_ratio",
    "break_even_road_rate",
    "lorry_net_value",
    "chance_of_paying",
    "chance_of_beating_lorries",
)
"""Those that set layouts side by side in a table."""
Finding = Literal["not_worth_building", "lorries_pay_more", "worth_building"]


@dataclass(frozen=True, eq=False)
class Accounts:
    """The four amounts that fix a layout's worth: each by scenario, or each an expected value."""

    parameters: Parameters
    capital: Floats
    underground_cost: Floats
    """Of carrying freight underground and of handling it, a day."""
    off_road_km: Floats
    """Parcel-km a day, measured straight, of the forward and city freight that leaves the road."""
    last_mile_km: Floats
    """Parcel-km a day that the network itself puts on the surface."""

    @property
    def running_cost_per_year(self) -> Floats:
        """Of the freight that the network carries, to its door."""
        last_mile = self.parameters.surface_rate * self.last_mile_km / 1000
        return DAYS_A_YEAR * (self.underground_cost + last_mile)

    @property
    def road_cost_per_year(self) -> Floats:
        """Of driving that same freight."""
        return DAYS_A_YEAR * self.parameters.by_road_rate * self.off_road_km / 1000

    @property
    def saving_per_year(self) -> Floats:
        return self.road_cost_per_year - self.running_cost_per_year

    @property
    def surface_km_avoided_per_year(self) -> Floats:
        return DAYS_A_YEAR * (self.off_road_km - self.last_mile_km)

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
        """Of expected accounts."""
        annuity = self.parameters.timeline.growing_annuity
        running = DAYS_A_YEAR * self.underground_cost
        yearly = (self.saving_per_year + running, running, self.harm_avoided_per_year)
        road, running_cost, harm = (float(annuity * each) for each in yearly)
        return Worth(road, running_cost, harm, float(self.present_cost))

    def varied(self, *, capital: float = 1, demand: float = 1, **parameters: float) -> Self:
        """Return the same layout's accounts at multiples of its capital and its demand, or under
        other parameters. Capacities are not checked."""
        return replace(
            self,
            parameters=self.parameters.model_copy(update=parameters),
            capital=capital * self.capital,
            underground_cost=demand * self.underground_cost,
            off_road_km=demand * self.off_road_km,
            last_mile_km=demand * self.last_mile_km,
        )


def accounts_by_scenario(
    problem: Problem, layout: Layout, flows: Flows, scenarios: Scenarios
) -> Accounts:
    """Return a layout's accounts, given its flows in `scenarios`."""
    forward_km = flows.direct_km - flows.unserved_km
    city_km = flows.city_direct_km - flows.city_by_road_km
    return Accounts(
        problem.parameters,
        capital_cost(problem, layout, flows, scenarios),
        underground_cost(problem, layout, flows, scenarios),
        forward_km + city_km,
        flows.last_mile.parcel_km,
    )


def accounts_of(problem: Problem, layout: Layout, flows: Flows) -> Accounts:
    """Return a layout's expected accounts."""
    scenarios = problem.scored_scenarios
    each = accounts_by_scenario(problem, layout, flows, scenarios)
    amounts = (each.capital, each.underground_cost, each.off_road_km, each.last_mile_km)
    return Accounts(problem.parameters, *map(scenarios.mean, amounts))


def appraisal_of(problem: Problem, layout: Layout, flows: Flows) -> dict[str, float | None]:
    """Return the `appraisal` of summary.json. A figure that does not exist is None."""
    accounts, parameters = accounts_of(problem, layout, flows), problem.parameters
    benefit, cost = accounts.present_benefit, accounts.present_cost
    depots = depots_of(problem, layout, flows)
    shares = variance_shares(accounts.worth, parameters.ranges)
    figures: dict[str, Floats | float | None] = {
        "saving_per_year": accounts.saving_per_year,
        "harm_avoided_per_year": accounts.harm_avoided_per_year,
        "present_benefit": benefit,
        "present_cost": cost,
        **_against_rival(accounts, depots),
        **{f"variance_share_{name}": shares[name] if cost else None for name in FACTORS},
        "lorry_depots": depots.opened.sum(),
        "lorry_capital_cost": depots.opened.sum() * depots.cost,
        "break_even_lorry_cost_share": depots.break_even_cost_share(float(accounts.net_value)),
        "operator_net_value": accounts.operator_net_value,
        "break_even_capital_factor": benefit / cost if cost and benefit > 0 else None,
        "break_even_demand_factor": cost / benefit if cost and benefit > 0 else None,
        "rate_of_return": _rate_of_return(accounts),
        "total_of_nothing": evaluate(problem, Layout.nothing(problem.n_points)).total,
    }
    # The parcels of city freight count too, since their costs do.
    mean = problem.scored_scenarios.mean
    carried = DAYS_A_YEAR * mean(flows.wanted).sum()
    whole_cost = cost / parameters.timeline.growing_annuity + accounts.running_cost_per_year
    figures["cost_per_parcel"] = whole_cost / carried if carried else None
    figures["road_cost_per_parcel"] = accounts.road_cost_per_year / carried if carried else None
    stated = {name: None if value is None else float(value) for name, value in figures.items()}
    return stated | _carbon(problem, accounts, layout, flows)


def value_figures(problem: Problem, layout: Layout, flows: Flows) -> dict[str, float | None]:
    """Return the `VALUE_FIGURES` of a layout, which are quicker than its whole appraisal."""
    figures = _against_rival(accounts_of(problem, layout, flows), depots_of(problem, layout, flows))
    return {name: figures[name] for name in VALUE_FIGURES}


def finding_of(net_value: float, lorry_net_value: float) -> Finding:
    if net_value <= 0:
        return "not_worth_building"
    return "worth_building" if net_value > lorry_net_value else "lorries_pay_more"


def _against_rival(accounts: Accounts, depots: Depots) -> dict[str, float | None]:
    cost = float(accounts.present_cost)
    sureness = chances(accounts.worth, depots.worth, accounts.parameters.ranges)
    return {
        "net_value": float(accounts.net_value),
        "benefit_cost_ratio": float(accounts.present_benefit) / cost if cost else None,
        "break_even_road_rate": _break_even_road_rate(accounts),
        "lorry_net_value": depots.net_value,
        **{name: each if cost else None for name, each in sureness.items()},
    }


def _break_even_road_rate(accounts: Accounts) -> float | None:
    thousands, parameters = accounts.off_road_km / 1000, accounts.parameters
    if thousands <= TOLERANCE:
        return None
    value_per_unit_of_rate = DAYS_A_YEAR * parameters.timeline.growing_annuity * thousands
    return float(parameters.by_road_rate - accounts.net_value / value_per_unit_of_rate)


def _rate_of_return(accounts: Accounts) -> float | None:
    """Return the discount rate at which the net value is zero, if there is one."""
    if accounts.benefit_per_year <= accounts.capital * accounts.parameters.upkeep_share:
        return None

    def net_value(rate: float) -> float:
        return float(accounts.varied(discount_rate=rate).net_value)

    low, high = RETURNS_SOUGHT
    if net_value(0) > 0:  # Negative rates would overflow over a long life, and are not needed.
        low = 0
    try:
        return float(brentq(net_value, low, high))
    except (ValueError, OverflowError):  # There is no change of sign in the range.
        return None


def _carbon(
    problem: Problem, accounts: Accounts, layout: Layout, flows: Flows
) -> dict[str, float | None]:
    """Return the figures of greenhouse gases. A link's are taken to go by its size's cost."""
    parameters = problem.parameters
    impacts, carbon, timeline = parameters.impacts, parameters.building_carbon, parameters.timeline
    tunnel, pipeline = (
        np.array([size.cost_factor for size in parameters.sizes(kind)])
        for kind in ("tunnel", "pipeline")
    )
    dug = tunnel[layout.tunnel_sizes] * layout.bores * ~flows.tunnels.existing
    building = float(
        carbon.hub_tonnes * len(layout.hubs)
        + carbon.spoke_tonnes * len(layout.spokes)
        + carbon.tunnel_tonnes_per_km * (flows.tunnels.length_km @ dug)
        + carbon.pipeline_tonnes_per_km
        * (flows.pipelines.length_km @ pipeline[layout.pipeline_sizes])
    )
    van_km = float(accounts.surface_km_avoided_per_year) / impacts.parcels_per_van
    avoided = van_km * impacts.greenhouse_kg_per_van_km / 1000
    opening, undiscounted = timeline.building_years, timeline._replace(discount_rate=0)

    def unpaid(years: float) -> float:
        return building - avoided * undiscounted.growing_value(opening, opening + years)

    priced = building * impacts.value_per_greenhouse_tonne * timeline.outlay
    return {
        "building_carbon_tonnes": building,
        "carbon_avoided_tonnes_per_year": avoided,
        "carbon_avoided_tonnes": avoided * undiscounted.growing_annuity,
        # Demand never falls, so the payback is no later than at the forecast demand.
        "carbon_payback_years": float(brentq(unpaid, 0, 2 * building / avoided + 1))
        if avoided > 0
        else None,
        "net_value_with_building_carbon": float(accounts.net_value) - priced,
    }
