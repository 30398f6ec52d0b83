"""The figures of the report's first page, and of its cash flow."""

from typing import Any, NamedTuple

import numpy as np

from ulsgeo.export.look import in_words
from ulsgeo.export.report.value_charts import cash_flow_table
from ulsgeo.export.verdict import money, verdict_of
from ulsgeo.store.plan import Plan

PERIOD_YEARS = 10
MOST_PERIODS = 8


class Unit(NamedTuple):
    """One size of money for a whole table, so that its columns can be added up by eye."""

    size: float
    name: str

    def shown(self, amount: float) -> str:
        return f"{round(amount / self.size, 1) + 0:,.1f}".replace("-", "−")


def verdict_figures(plan: Plan) -> dict[str, Any]:
    """Return what templates/report_verdict.html shows."""
    appraisal, currency = plan.summary["appraisal"], plan.problem.parameters.currency
    largest = max(appraisal["present_cost"], abs(appraisal["present_benefit"]))
    sizes = ((1e9, "billions of "), (1e6, "millions of "), (1e3, "thousands of "))
    size, word = next((each for each in sizes if largest >= 100 * each[0]), (1, ""))
    return {
        "verdict": verdict_of(plan),
        "appraisal": appraisal,
        "unit": Unit(size, word + currency),
        "accounts": _accounts(plan),
        "periods": _periods(plan),
        "deciding": _deciding(plan),
    }


def _accounts(plan: Plan) -> list[tuple[str, float, float | None, float]]:
    """Return each item's name, its amount, and its present value to the operator and to society."""
    parameters, appraisal = plan.problem.parameters, plan.summary["appraisal"]
    capital, timeline = plan.summary["metrics"]["capital_cost"], parameters.timeline
    own = (
        ("Building, in all", -capital, timeline.outlay),
        ("Upkeep, a year", -capital * parameters.upkeep_share, timeline.annuity),
        ("Saving on freight, a year", appraisal["saving_per_year"], timeline.annuity),
    )
    harm = appraisal["harm_avoided_per_year"]
    return [
        *((name, amount, amount * factor, amount * factor) for name, amount, factor in own),
        ("Congestion and pollution avoided, a year", harm, None, harm * timeline.annuity),
    ]


def _periods(plan: Plan) -> list[tuple[str, list[float]]]:
    """Add up the cash flow over the building, and then by decade."""
    table, building_years = cash_flow_table(plan), plan.problem.parameters.building_years
    period = np.ceil((table["year"] - building_years) / PERIOD_YEARS).clip(0, MOST_PERIODS)
    rows = []
    for _, years in table.groupby(period):
        span = dict.fromkeys(f"{year:g}" for year in years["year"].iloc[[0, -1]])
        sums = years[["capital", "upkeep", "saving", "harm_avoided", "present_value"]].sum()
        rows.append(("–".join(span), [*sums, years["cumulative_present_value"].iloc[-1]]))
    return rows


def _deciding(plan: Plan) -> list[tuple[str, str, str]]:
    """Return the name, the value and the setting of each figure that the verdict turns on."""
    model, points = plan.problem.parameters, plan.layers["demand_points"]
    people = points["population"].sum() if "population" in points else 0
    parcels = plan.problem.forward.sum()
    demand = (
        ("Parcels a person a day", in_words(parcels / people), "demand.parcels_per_person")
        if people
        else ("Parcels a day", in_words(parcels), "demand.total")
    )
    costs = {
        "Building a hub": "hub_cost",
        "Building a spoke": "spoke_cost",
        "Building a km of tunnel": "tunnel_cost_per_km",
        "Building a km of pipeline": "pipeline_cost_per_km",
    }
    return [
        demand,
        ("Road freight, per 1,000 parcel-km", money(model.by_road_rate, model), "model.road_rate"),
        *((what, money(getattr(model, key), model), f"model.{key}") for what, key in costs.items()),
        ("Discount rate", f"{model.discount_rate:.1%}", "model.discount_rate"),
    ]
