"""The `appraisal` of summary.json, and the verdict. docs/formats.md defines each figure."""

from typing import Literal

import numpy as np
from scipy.optimize import brentq

from ulsgeo.model.appraisal.accounts import Accounts, accounts_of
from ulsgeo.model.appraisal.chances import FACTORS, chances, variance_shares
from ulsgeo.model.appraisal.rival import Rival
from ulsgeo.model.arrays import Floats
from ulsgeo.model.costs import Quantity
from ulsgeo.model.discounting import DAYS_A_YEAR
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.flows import Flows
from ulsgeo.model.layout import Layout
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.model.problem import Problem

RETURNS_SOUGHT = (-0.5, 10.0)
"""The range in which a rate of return is looked for."""
VALUE_FIGURES = (
    "net_value",
    "benefit_cost_ratio",
    "break_even_road_rate",
    "lorry_net_value",
    "chance_of_paying",
    "chance_of_beating_lorries",
    "digging_adds",
    "added_benefit_share",
)
"""The figures that set layouts side by side in a table."""
Finding = Literal["not_worth_building", "depots_only", "lorries_pay_more", "worth_building"]
Figures = dict[str, float | None]
"""A figure that does not exist is None."""


def appraisal_of(problem: Problem, layout: Layout, flows: Flows, rival: Rival) -> Figures:
    accounts = accounts_of(problem, layout, flows)
    benefit, cost = accounts.present_benefit, accounts.present_cost
    shares = variance_shares(accounts.worth, problem.parameters.ranges)
    digging = accounts.worth.capital
    left_for_digging = accounts.net_value + digging
    figures: dict[str, Floats | float | None] = {
        "saving_per_year": accounts.saving_per_year,
        "harm_avoided_per_year": accounts.harm_avoided_per_year,
        "present_benefit": benefit,
        "present_cost": cost,
        **_against_rival(accounts, layout, rival),
        **{f"variance_share_{name}": shares[name] if cost else None for name in FACTORS},
        "lorry_depots": len(rival.layout.depots),
        "lorry_capital_cost": rival.accounts.capital,
        "lorry_net_value_bound": rival.bound,
        "break_even_lorry_cost_share": _break_even_lorry_cost_share(accounts, layout, rival),
        "operator_net_value": accounts.operator_net_value,
        "break_even_capital_factor": (
            left_for_digging / digging if digging and left_for_digging > 0 else None
        ),
        "break_even_demand_factor": cost / benefit if cost and benefit > 0 else None,
        "rate_of_return": _rate_of_return(accounts),
        "total_of_nothing": evaluate(problem, Layout.nothing(problem.n_points)).total,
        **_per_parcel(problem, accounts, flows),
    }
    stated = {name: None if value is None else float(value) for name, value in figures.items()}
    return stated | _carbon(problem, accounts, layout, flows)


def value_figures(problem: Problem, layout: Layout, flows: Flows, rival: Rival) -> Figures:
    """Return the `VALUE_FIGURES` of a layout, which are quicker than its whole appraisal."""
    figures = _against_rival(accounts_of(problem, layout, flows), layout, rival)
    return {name: figures[name] for name in VALUE_FIGURES}


def finding_of(net_value: float, lorry_net_value: float, *, digs: bool) -> Finding:
    if net_value <= 0:
        return "not_worth_building"
    if not digs:
        return "depots_only"
    return "worth_building" if net_value > lorry_net_value else "lorries_pay_more"


def _against_rival(accounts: Accounts, layout: Layout, rival: Rival) -> Figures:
    benefit, cost = float(accounts.present_benefit), float(accounts.present_cost)
    sureness = chances(accounts.worth, rival.accounts.worth, accounts.parameters.ranges)
    figures: Figures = {
        "net_value": benefit - cost,
        "benefit_cost_ratio": benefit / cost if cost else None,
        "break_even_road_rate": _break_even_road_rate(accounts),
        "lorry_net_value": rival.net_value,
        **{name: each if cost else None for name, each in sureness.items()},
        "digging_adds": None,
        "added_benefit_share": None,
    }
    if not layout.digs:
        return figures | {"chance_of_beating_lorries": None}
    figures["digging_adds"] = benefit - cost - rival.net_value
    if (added_cost := cost - float(rival.accounts.present_cost)) > 0:
        added_benefit = benefit - float(rival.accounts.present_benefit)
        figures["added_benefit_share"] = added_benefit / added_cost
    return figures


def _per_parcel(problem: Problem, accounts: Accounts, flows: Flows) -> Figures:
    """Return costs for each parcel carried. City freight counts too, since its costs do.

    A carrier pays the fare in place of its van's trip from the park, and drives the last mile.
    """
    daily = flows.last_mile.load.sum(axis=1) + flows.city_parcels
    parcels = DAYS_A_YEAR * problem.scored_scenarios.mean(daily)
    owning = accounts.present_cost / problem.parameters.timeline.growing_annuity
    whole = owning + accounts.running_cost_per_year
    last_mile = accounts.vehicle_cost_per_year(Quantity.LAST_MILE_KM)
    yearly = {
        "cost_per_parcel": whole,
        "road_cost_per_parcel": accounts.road_cost_per_year,
        "fare_per_parcel": whole - last_mile,
        "carrier_saving_per_parcel": accounts.road_cost_per_year - last_mile,
    }
    return {name: float(each / parcels) if parcels else None for name, each in yearly.items()}


def _break_even_road_rate(accounts: Accounts) -> float | None:
    # Net value is linear in the road rate, which prices the vans saved and the lorries added.
    at_one = accounts.varied(road_rate=1, surface_rate=0)
    slope = at_one.road_cost_per_year - at_one.vehicle_cost_per_year()
    if slope <= DAYS_A_YEAR * TOLERANCE:
        return None
    parameters = accounts.parameters
    change = accounts.net_value / (slope * parameters.timeline.growing_annuity)
    return float(parameters.by_road_rate - change)


def _break_even_lorry_cost_share(accounts: Accounts, layout: Layout, rival: Rival) -> float | None:
    """Return the `lorry_cost_share` at which a paying network and the rival are worth the same.

    Both keep their sites. None if cheaper lorries would never put the rival ahead.
    """
    at_zero, at_one = (
        float(
            rival.accounts.varied(lorry_cost_share=share).net_value
            - accounts.varied(lorry_cost_share=share).net_value
        )
        for share in (0, 1)
    )
    if not layout.digs or accounts.net_value <= 0 or at_zero <= max(at_one, 0):
        return None
    return at_zero / (at_zero - at_one)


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


def _carbon(problem: Problem, accounts: Accounts, layout: Layout, flows: Flows) -> Figures:
    """Return the figures of greenhouse gases. A link's tonnes follow its size's cost factor."""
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
