"""The cash flow of a layout, and charts of the options' worth."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ulsgeo.export.conditions import tipping_points
from ulsgeo.export.look import COLOURS
from ulsgeo.export.options import Option
from ulsgeo.export.report.figures import money_axis
from ulsgeo.model.appraisal.cash_flow import cash_flow
from ulsgeo.store.plan import Plan

CASH_FLOW_FILE = "cash_flow.csv"
SOCIETY, OPERATOR, COST, BENEFIT = (COLOURS[name] for name in ("hub", "point", "park", "spoke"))


def cash_flow_table(plan: Plan) -> pd.DataFrame:
    """Return the content of cash_flow.csv."""
    table = pd.DataFrame(cash_flow(plan.accounts))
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
    money_axis(axes, f"Present value ({plan.problem.parameters.currency})")
    figure.legend(loc="outside lower center", ncols=4)


def draw_sensitivity(figure: Figure, options: list[Option]) -> None:
    """Draw how each option's net value moves with each of four figures. Its sites are held."""
    first = options[0].plan
    parameters, tipping = first.problem.parameters, tipping_points(first.accounts)
    panels = (
        ("capital", "Cost of digging, × estimate", 1),
        ("demand", "Demand, × forecast", 1),
        ("road_rate", "A van, for 1,000 parcel-km", parameters.by_road_rate),
        ("discount_rate", "Discount rate", parameters.discount_rate),
    )
    for axes, (name, title, now) in zip(figure.subplots(1, 4, sharey=True), panels, strict=True):
        top = max(2 * now, 0.1)
        if top < 1.2 * tipping.get(name, 0) < 10 * top:  # Show where the first breaks even.
            top = 1.2 * tipping[name]
        values = np.linspace(0, top, 21)
        for option, dashes in zip(options, ("-", "--", ":"), strict=False):
            colour = COLOURS["hub" if option.plan.layout.digs else "depot"]
            net_values = [option.plan.accounts.varied(**{name: each}).net_value for each in values]
            axes.plot(values, net_values, dashes, color=colour, label=option.name)
        axes.axvline(now, color=OPERATOR, linewidth=0.6, label="As estimated")
        axes.set_xlabel(title)
        axes.locator_params("x", nbins=4)
        money_axis(axes, f"Net value ({parameters.currency})" if name == "capital" else "")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
