"""The report's tables of money. The costs are those on the one bill, in `model.costs`."""

from typing import Any

import numpy as np

from ulsgeo.basics.validation import described
from ulsgeo.export.deciding import deciding_figures
from ulsgeo.export.look import in_words, label, percent, shown
from ulsgeo.export.options import Option
from ulsgeo.export.report.value_charts import cash_flow_table
from ulsgeo.export.side_by_side import Table
from ulsgeo.model.costs import CAPITAL, COSTS, DAILY, bill_of, paid_from
from ulsgeo.model.parameters import OBJECTIVES, Parameters
from ulsgeo.model.sizes import SizeSettings
from ulsgeo.store.plan import Plan

PERIOD_YEARS = 10
MOST_PERIODS = 8
_OTHER_FIGURES = (
    *("saving_per_year", "harm_avoided_per_year", "operator_net_value", "benefit_cost_ratio"),
    *("rate_of_return", "cost_per_parcel", "road_cost_per_parcel", "tunnel_km", "pipeline_km"),
    *("last_mile_km", "door_to_door_min", "road_door_to_door_min", "rfar", "city_share_carried"),
    *("van_trips", "lorry_trips", "part_load_cost_per_year", "van_km_avoided_per_year"),
    *("building_carbon_tonnes", "carbon_avoided_tonnes_per_year", "carbon_payback_years"),
    "net_value_with_building_carbon",
)
_ESTIMATES = {
    "capital": "The cost of digging",
    "demand": "Demand",
    "road": "What vans and lorries cost",
    "running": "Running and handling",
    "harm": "The value of congestion and pollution",
}


def bill_tables(options: list[Option]) -> list[Table]:
    """Return what each option costs to build, and what the city's freight then costs a day."""
    plans, tables = [each.plan for each in options], []
    bills = [bill_of(plan.problem, plan.layout, plan.score.flows) for plan in plans]
    for heading, accounts in (("To build", CAPITAL), ("All freight, a day", DAILY)):
        costs = {
            COSTS[quantity].label: [bill.expected_cost(quantity) for bill in bills]
            for quantity in paid_from(*accounts)
        }
        rows = [[what, *map(_whole, sums)] for what, sums in costs.items() if any(sums)]
        total = ["All", *map(_whole, np.sum(list(costs.values()), axis=0))]
        tables.append(Table([heading, *(each.name for each in options)], rows, total))
    return tables


def other_figures(options: list[Option]) -> Table:
    every = [each.plan.figures for each in options]
    goal = options[0].plan.problem.parameters.goal
    rows = [
        [label(name), *(_figure(name, figures[name]) for figures in every)]
        for name in _OTHER_FIGURES
        if any(figures[name] for figures in every) and (name != "rfar" or goal == "paper")
    ]
    return Table(["Figure", *(each.name for each in options)], rows)


def cash_flow_periods(plan: Plan) -> Table:
    """Add up the cash flow over the building, and then by decade."""
    table, building_years = cash_flow_table(plan), plan.problem.parameters.building_years
    period = np.ceil((table["year"] - building_years) / PERIOD_YEARS).clip(0, MOST_PERIODS)
    rows = []
    for _, years in table.groupby(period):
        span = dict.fromkeys(f"{year:g}" for year in years["year"].iloc[[0, -1]])
        sums = years[["capital", "upkeep", "saving", "harm_avoided", "present_value"]].sum()
        so_far = years["cumulative_present_value"].iloc[-1]
        rows.append(["–".join(span), *map(in_words, (*sums, so_far))])
    headings = ["Years", "Building", "Upkeep", "Saving on freight", "Harm avoided"]
    return Table([*headings, "Present value", "Sum so far"], rows)


def ranges_table(plan: Plan) -> Table:
    """Return how wrong each estimate may be, with its share of the variance of net value."""
    figures = plan.summary["appraisal"]
    rows = [
        [
            _ESTIMATES[name],
            *(f"× {factor:g}" for factor in factors),
            percent(figures[f"variance_share_{name}"] or 0),
        ]
        for name, factors in plan.problem.parameters.ranges
    ]
    return Table(["Estimate", "Low", "Likeliest", "High", "Share of the variance"], rows)


def deciding_table(plan: Plan) -> Table:
    rows = [
        [each.what, each.source, each.value, *map(in_words, (each.effect, each.effect_on_digging))]
        for each in deciding_figures(plan)
        if each.effect or each.effect_on_digging
    ]
    headings = ["Figure", "Source", "Value", "Net value moves by", "What digging adds moves by"]
    return Table(headings, rows, text_columns=2)


def objectives_table(plan: Plan) -> Table:
    """Return the four objectives by which the paper's goal ranks layouts."""
    weighted = zip(OBJECTIVES, plan.score.objectives, plan.problem.parameters.weights, strict=True)
    rows = [
        [label(name), _whole(value), f"{weight:.4g}", _whole(value * weight)]
        for name, value, weight in weighted
    ]
    total = ["Weighted total", "", "", _whole(plan.score.total)]
    return Table(["Objective", "Value", "Weight", "Weighted"], rows, total)


def every_parameter(parameters: Parameters) -> dict[str, str]:
    return {key: _written(value) for key, value, _ in described(parameters)}


def _written(value: Any) -> str:
    if isinstance(value, tuple):
        return "; ".join(map(_written, value)) or "none"
    if isinstance(value, SizeSettings):
        cost = (
            f"× {value.cost_factor:g}" if value.cost_per_km is None else _whole(value.cost_per_km)
        )
        return f"{value.name} ({value.capacity:,.0f}, cost {cost})"
    if isinstance(value, float):
        return _whole(value) if value >= 1000 else f"{value:.4g}"
    return "not set" if value is None else str(value)


def _figure(name: str, value: float | None) -> str:
    if value and abs(value) >= 100_000:
        return in_words(value)
    return shown(name, value).replace("-", "−")


def _whole(value: float) -> str:
    return f"{value:z,.0f}"
