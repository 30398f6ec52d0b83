"""The cash flow of a layout, and charts of its worth against the road."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ulsgeo.export.conditions import spare_capacity
from ulsgeo.export.look import COLOURS
from ulsgeo.export.report.figures import short_numbers
from ulsgeo.model.appraisal.accounts import accounts_of
from ulsgeo.model.appraisal.cash_flow import cash_flow
from ulsgeo.model.arrays import Floats
from ulsgeo.model.parameters import Triangle
from ulsgeo.store.plan import Plan

CASH_FLOW_FILE = "cash_flow.csv"
SOCIETY, OPERATOR, COST, BENEFIT = (COLOURS[name] for name in ("hub", "point", "park", "spoke"))
LORRIES = COLOURS["depot"]
ESTIMATES = {
    "capital": "the cost to build",
    "demand": "demand",
    "road": "what vans and lorries cost",
    "running": "the cost of running and handling",
    "harm": "the value of harm",
}


class Error(NamedTuple):
    """How wrong one estimate may be, and how much that matters."""

    what: str
    range: Triangle
    share: float


def errors_of(plan: Plan) -> list[Error]:
    """Return the five estimates, the one with the largest share of the variance first."""
    shares = plan.summary["appraisal"]
    errors = (
        Error(ESTIMATES[name], factors, shares[f"variance_share_{name}"] or 0)
        for name, factors in plan.problem.parameters.ranges
    )
    return sorted(errors, key=lambda each: -each.share)


def draw_sureness(figure: Figure, plan: Plan) -> None:
    """Draw the range of the net value beside the rival's value, and what the range comes from."""
    figures, errors = plan.summary["appraisal"], errors_of(plan)[::-1]
    spread, shares = figure.subplots(1, 2)
    low, middle, high = (figures[f"net_value_p{each}"] for each in (10, 50, 90))
    spread.barh(0, high - low, 0.5, low, color="#B9CBE3", label="Four times in five")
    spread.plot(middle, 0, "|", color=SOCIETY, markersize=20, markeredgewidth=2, label="Median")
    spread.plot(figures["net_value"], 0, "D", color=COST, label="As estimated")
    spread.axvline(
        figures["lorry_net_value"], color=LORRIES, linestyle=":", label="Lorries, as estimated"
    )
    spread.axvline(0, color="black", linewidth=0.6)
    spread.set(
        xlabel=f"Net value ({plan.problem.parameters.currency})", yticks=[], ylim=(-0.6, 0.6)
    )
    spread.use_sticky_edges = False
    spread.spines["left"].set_visible(False)
    spread.xaxis.set_major_formatter(short_numbers())
    spread.locator_params("x", nbins=5)
    shares.barh(
        [each.what.capitalize() for each in errors], [each.share for each in errors], color=SOCIETY
    )
    shares.set_xlabel("Share of the variance of net value")
    shares.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.legend(loc="outside lower center", ncols=4)


def cash_flow_table(plan: Plan) -> pd.DataFrame:
    """Return the content of cash_flow.csv."""
    table = pd.DataFrame(cash_flow(accounts_of(plan.problem, plan.layout, plan.score.flows)))
    return table.astype({"year": int}) if (table["year"] % 1 == 0).all() else table


def draw_cash_flow(figure: Figure, plan: Plan) -> None:
    """Draw each year's discounted money, and its running sum in both accounts."""
    table, axes = cash_flow_table(plan), figure.subplots()
    year, present = table["year"], table["present_value"]
    for chosen, colour, text in ((present < 0, COST, "cost"), (present > 0, BENEFIT, "benefit")):
        if chosen.any():
            axes.bar(year[chosen], present[chosen], color=colour, label=f"A year's net {text}")
    own = ((table["net"] - table["harm_avoided"]) * table["discount_factor"]).cumsum()
    axes.plot(year, table["cumulative_present_value"], color=SOCIETY, label="Sum so far: society")
    axes.plot(year, own, color=OPERATOR, linestyle="--", label="Sum so far: operator")
    axes.set_xlabel("Years from the start of building")
    _money_axis(axes, f"Present value ({plan.problem.parameters.currency})")
    figure.legend(loc="outside lower center", ncols=4)


def draw_sensitivity(figure: Figure, plan: Plan) -> None:
    """Draw how the net value moves with each of four figures, the layout staying as it is."""
    accounts = accounts_of(plan.problem, plan.layout, plan.score.flows)
    parameters, appraisal = plan.problem.parameters, plan.summary["appraisal"]
    panels = (
        ("capital", "Cost to build, × estimate", 1, "break_even_capital_factor"),
        ("demand", "Demand, × forecast", 1, "break_even_demand_factor"),
        ("road_rate", "Road, per 1,000 parcel-km", parameters.by_road_rate, "break_even_road_rate"),
        ("discount_rate", "Discount rate", parameters.discount_rate, "rate_of_return"),
    )
    every = figure.subplots(1, 4, sharey=True)
    for axes, (name, title, now, turning) in zip(every, panels, strict=True):
        values = _range(now, appraisal[turning], least=0.1 if name == "discount_rate" else 0)
        varied = [accounts.varied(**{name: value}) for value in values]
        axes.plot(values, [each.net_value for each in varied], color=SOCIETY, label="Society")
        own = [each.operator_net_value for each in varied]
        axes.plot(values, own, color=OPERATOR, linestyle="--", label="Operator")
        lorries = [max(plan.rival.accounts.varied(**{name: v}).net_value, 0) for v in values]
        axes.plot(values, lorries, color=LORRIES, linestyle=":", label="Lorries")
        axes.plot(now, accounts.net_value, "D", color=COST, label="As planned")
        if appraisal[turning] is not None and 0 <= appraisal[turning] <= values[-1]:
            axes.plot(appraisal[turning], 0, "o", color=BENEFIT, label="Breaks even")
        if name == "demand" and (full := spare_capacity(plan)) < values[-1]:
            axes.axvspan(full, values[-1], color="#00000012", linewidth=0, label="Over capacity")
        axes.set_xlabel(title)
        axes.locator_params("x", nbins=4)
        _money_axis(axes, f"Net value ({parameters.currency})" * (axes is every[0]))
    every[-1].xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    keys = {
        text: mark
        for axes in every
        for mark, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(keys.values(), keys.keys(), loc="outside lower center", ncols=6)


def _range(now: float, turning: float | None, least: float) -> Floats:
    """Return values from zero to past the present one, and past the break-even one if in sight."""
    top = max(2 * now, least) or 1
    if turning is not None and turning < 10 * top:
        top = max(top, 1.2 * turning)
    return np.linspace(0, top, 41)


def _money_axis(axes: Axes, title: str) -> None:
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set_ylabel(title)
    axes.yaxis.set_major_formatter(short_numbers())
