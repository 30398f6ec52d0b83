"""The figures of the report's first page, and of its cash flow."""

from typing import Any, NamedTuple

import numpy as np

from ulsgeo.export.deciding import deciding_figures
from ulsgeo.export.report.value_charts import cash_flow_table, errors_of
from ulsgeo.store.plan import Plan

PERIOD_YEARS = 10
MOST_PERIODS = 8


class Denomination(NamedTuple):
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
        "appraisal": appraisal,
        "unit": Denomination(size, word + currency),
        "accounts": _accounts(plan),
        "periods": _periods(plan),
        "deciding": deciding_figures(plan),
        "errors": errors_of(plan),
    }


def _accounts(plan: Plan) -> list[tuple[str, float, float | None, float, float]]:
    """Return each item's name and amount, its present value to the operator and to society, and
    that of the rival's like item."""
    parameters, appraisal = plan.problem.parameters, plan.summary["appraisal"]
    capital, timeline = plan.summary["metrics"]["capital_cost"], parameters.timeline
    rival, depots = (
        plan.rival.accounts.worth,
        appraisal["lorry_capital_cost"],
    )
    upkeep = parameters.upkeep_share * timeline.annuity
    own = (
        ("Building, in all", -capital, timeline.outlay, -depots * timeline.outlay),
        ("Upkeep, a year", -capital * parameters.upkeep_share, timeline.annuity, -depots * upkeep),
        (
            "Saving on freight, a year",
            appraisal["saving_per_year"],
            timeline.growing_annuity,
            rival.road - rival.running,
        ),
    )
    harm = appraisal["harm_avoided_per_year"]
    return [
        *((name, each, each * factor, each * factor, other) for name, each, factor, other in own),
        (
            "Congestion and pollution avoided, a year",
            harm,
            None,
            harm * timeline.growing_annuity,
            rival.harm,
        ),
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
