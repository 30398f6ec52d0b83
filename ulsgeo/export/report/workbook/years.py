"""The sheet of the layout's cash flow. Its dates are formulas, so the years can be changed."""

import math
from typing import Any

from ulsgeo.export.report.workbook.sheet import Formula, Sheet
from ulsgeo.model.appraisal.accounts import Accounts
from ulsgeo.model.appraisal.cash_flow import MOST_YEARS

LEAST_YEARS = 120
"""There are rows for at least so many, so that a reader can lengthen the years."""


def _annuity(years: str) -> str:
    """Return a formula for the present value of 1 a year. Years that are worth nothing are left
    out, as the power of the discount factor would overflow."""
    counted = f"IF(discount_rate>0,MIN({years},600/LN(1+discount_rate)),{years})"
    return f"PV(discount_rate,{counted},-1)"


_LAST_YEAR = "building_years+operating_years"
_NEXT_DATE = f"MIN(INT(A{{q}})+1,IF(building_years>A{{q}},building_years,{_LAST_YEAR}))"
_GROWING = "MEDIAN(0,growth_years-A{q},B{r})"
_BUILT = "IF(A{q}<building_years,B{r}/building_years,0)"
_DISCOUNT = f"IF(B{{r}}=0,0,(1+discount_rate)^-A{{q}}*{_annuity('B{r}')}/B{{r}})"
# A growing amount is worth what a level one is at a rate net of its growth.
_NET_RATE = "ROUND((discount_rate-demand_growth)/(1+demand_growth),13)"
_DEMAND = (
    "IF(B{r}=0,0,(1+demand_growth)^MIN(A{q},growth_years)*"
    f"(PV({_NET_RATE},C{{r}},-1)+(1+{_NET_RATE})^-C{{r}}*{_annuity('B{r}-C{r}')})"
    f"/{_annuity('B{r}')})"
)


def write_cash_flow(sheet: Sheet, accounts: Accounts) -> None:
    """Write a row for each year, cut where building or operation ends within one.

    Rows past the end are empty, and the last takes all later years.
    """
    model, timeline = accounts.parameters, accounts.parameters.timeline
    building, last = timeline.building_years, timeline.last_year
    sheet.heading(
        *("Year", "Years in the row", "Of those, growing", "Share built", "Years run"),
        *("Demand ÷ forecast", "Discount factor", "Building", "Upkeep", "Saving on freight"),
        *("Harm avoided", "Net", "Present value", "Sum so far"),
    )
    sheet.sheet.freeze_panes(1, 1)
    so_far = 0.0

    def add(dates: tuple[Any, ...], built: Formula, run: Any, demand: Any, factor: Any) -> None:
        nonlocal so_far
        years_run, multiple, discount = (getattr(x, "value", x) for x in (run, demand, factor))
        amounts = {
            "-capital*D{r}": -accounts.capital * built.value,
            "-capital*upkeep_share*E{r}": -accounts.capital * model.upkeep_share * years_run,
            "saving*E{r}*F{r}": accounts.saving_per_year * years_run * multiple,
            "harm_avoided*E{r}*F{r}": accounts.harm_avoided_per_year * years_run * multiple,
        }
        net = sum(amounts.values())
        so_far += net * discount
        amounts |= {"SUM(H{r}:K{r})": net, "L{r}*G{r}": net * discount, "SUM(M$2:M{r})": so_far}
        money = (Formula(text, 0 + float(value)) for text, value in amounts.items())
        sheet.add(*dates, built, run, demand, factor, *money)

    add((0, 0, 0), Formula("IF(building_years=0,1,0)", 0 if building else 1), 0, 1, 1)
    count, start = min(max(math.ceil(last) + 2, LEAST_YEARS), MOST_YEARS), 0.0
    for row in range(1, count + 1):
        end = min(math.floor(start) + 1, building if building > start else last, last)
        date = Formula(_NEXT_DATE, end) if row < count else Formula(_LAST_YEAR, end := last)
        years, level = end - start, timeline.level_value(start, end)
        growing = min(max(timeline.growth_years - start, 0), years)
        is_building = start < building
        add(
            (date, Formula("A{r}-A{q}", years), Formula(_GROWING, growing)),
            Formula(_BUILT, years / building if is_building else 0),
            Formula("IF(A{q}<building_years,0,B{r})", 0 if is_building else years),
            Formula(_DEMAND, timeline.growing_value(start, end) / level if level else 0),
            Formula(_DISCOUNT, level / years if years else 0),
        )
        start = end
    sheet.hide_where(f"A3:N{sheet.rows}", "=$B3=0")
