"""appraisal.xlsx: a layout's quantities and unit figures, and its appraisal as live formulas.

Each formula is stored with the value that the model gives it, so the file shows its figures in a
viewer that does not calculate. Users' text is only ever written as text.
"""

import textwrap
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from ulsgeo.basics.validation import described
from ulsgeo.export.cautions import cautions_of
from ulsgeo.export.deciding import deciding_figures
from ulsgeo.export.look import label
from ulsgeo.export.notes import input_warnings
from ulsgeo.model.appraisal.accounts import Accounts, accounts_of, depot_accounts
from ulsgeo.model.appraisal.cash_flow import cash_flow, periods_of
from ulsgeo.model.arrays import Floats
from ulsgeo.model.costs import Quantity
from ulsgeo.model.quantities import built_items
from ulsgeo.store.credits import credit_of
from ulsgeo.store.layout_layers import site_names
from ulsgeo.store.plan import Plan

WORKBOOK_FILE = "appraisal.xlsx"
VERDICTS = {
    "not_worth_building": "Not worth building",
    "depots_only": "Build depots, and do not dig",
    "lorries_pay_more": "It pays, but depots served by lorry pay more",
    "worth_building": "Worth building",
}
_CREATED = datetime(2025, 1, 1)
"""Fixed, so that a rerun gives the same file."""
_LINE_LETTERS = 125
_INPUTS = (
    *("hub_cost", "spoke_cost", "tunnel_cost_per_km", "pipeline_cost_per_km", "depot_cost"),
    *("road_rate", "surface_rate", "tunnel_rate", "pipeline_rate"),
    *("hub_handling_cost", "spoke_handling_cost", "lorry_cost_share", "lorry_harm_share"),
    *("discount_rate", "upkeep_share", "demand_growth"),
    *("impacts.parcels_per_van", "impacts.value_per_van_km"),
    *("impacts.greenhouse_kg_per_van_km", "impacts.value_per_greenhouse_tonne"),
    *("impacts.pollutant_g_per_van_km", "impacts.value_per_pollutant_tonne"),
)
_EDITABLE = {"font_color": "#0000C0", "bg_color": "#FFF9DB"}
_HARM_RATE = (
    "1000/parcels_per_van*(value_per_van_km+greenhouse_kg_per_van_km/1000"
    "*value_per_greenhouse_tonne+pollutant_g_per_van_km/1000000*value_per_pollutant_tonne)"
)


class Formula(NamedTuple):
    text: str
    """In which `{r}` stands for its own row's number."""
    value: Any


class _Sheet:
    """A worksheet that is filled a row at a time."""

    def __init__(self, book: Any, name: str, widths: Sequence[int]) -> None:
        self._book, self.name, self.sheet, self.rows = book, name, book.add_worksheet(name), 0
        for column, width in enumerate(widths):
            self.sheet.set_column(column, column, width)
        self.sheet.set_landscape()
        self.sheet.fit_to_pages(1, 0)
        self._looks: dict[str, Any] = {}

    def add(self, *cells: Any, name: str = "", **look: Any) -> None:
        """Add a row. Its second cell gets `name`, by which formulas can use it."""
        for column, cell in enumerate(cells):
            value = cell.value if isinstance(cell, Formula) else cell
            style = look if column == 1 or not name else {}
            if not isinstance(value, str):
                whole = value is None or abs(value) >= 1000 or value % 1 == 0
                style = {"num_format": "#,##0" if whole else "0.0###"} | style
            if repr(style) not in self._looks:
                self._looks[repr(style)] = self._book.add_format(style)
            place, shown = (self.rows, column), self._looks[repr(style)]
            if isinstance(cell, Formula):
                text = cell.text.replace("{r}", str(self.rows + 1))
                self.sheet.write_formula(*place, f"={text}", shown, value)
            elif isinstance(cell, str):
                self.sheet.write_string(*place, cell, shown)
            elif cell is not None:
                self.sheet.write_number(*place, cell, shown)
        if name:
            cell = xl_rowcol_to_cell(self.rows, 1, row_abs=True, col_abs=True)
            self._book.define_name(name, f"='{self.name}'!{cell}")
        self.rows += 1

    def heading(self, *texts: str) -> None:
        self.rows += bool(self.rows)
        self.add(*texts, bold=True, bottom=1, text_wrap=len(texts) > 4, valign="top")

    def paragraph(self, text: str) -> None:
        """Add some sentences, in lines that fit across a printed sheet."""
        for line in textwrap.wrap(text, _LINE_LETTERS):
            self.add(line)

    def span(self, column: str, first: int = 2) -> str:
        """Return a column's cells from the row numbered `first` to the last so far."""
        return f"'{self.name}'!${column}${first}:${column}${max(self.rows, first)}"

    def sum_from(self, column: str, first: int) -> str:
        """Return a formula for the sum of a `span` that may be empty, to go in the next row."""
        return f"SUM({self.span(column, first)})" if self.rows >= first else "0"


def write_workbook(plan: Plan, path: Path) -> None:
    accounts = accounts_of(plan.problem, plan.layout, plan.score.flows)
    rival = depot_accounts(plan.problem, plan.rival.layout, plan.rival.flows)
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": _CREATED})
        result = _Sheet(book, "Appraisal", (46, 22, 60))
        figures = _Sheet(book, "Figures", (46, *[18] * 6))
        years = _Sheet(book, "Cash flow", (8, *[11] * 4, *[16] * 7))
        depots = _Sheet(book, "Depots", (14, 24, *[16] * 8))
        _unit_figures(figures, plan, rival)
        _built(figures, plan)
        _carried(figures, plan, accounts)
        _cash_flow(years, plan, accounts)
        _depots(depots, plan, rival)
        _result(result, plan, years, depots)


def _unit_figures(sheet: _Sheet, plan: Plan, depots: Accounts) -> None:
    model = plan.problem.parameters
    stated = {key: (value, meaning) for key, value, meaning in described(model)}
    bases = {each.key: each.source for each in deciding_figures(plan)}
    stand_ins = {
        "road_rate": Formula("surface_rate", model.by_road_rate),
        "depot_cost": Formula(
            f"spoke_cost*{_scenarios_factor(plan, 'spoke_cost'):.15g}",
            plan.problem.usual_depot_cost,
        ),
    }

    def row(name: str, value: Any, meaning: str, basis: str = "", *, fixed: bool = False) -> None:
        sheet.add(name, value, basis, meaning, name=name, **({} if fixed else _EDITABLE))

    title = f"Unit figures, in {model.currency}. Change the shaded cells."
    sheet.heading(title, "Value", "Basis", "Meaning")
    for key in _INPUTS:
        (value, meaning), basis = stated[key], bases.get(f"model.{key}", "")
        row(key.rpartition(".")[2], stand_ins[key] if value is None else value, meaning, basis)
    row("demand_share", 1, "Of the forecast. Capacities are not checked.")
    for name in ("building_years", "depreciation_days", "growth_years"):
        row(name, getattr(model, name), "Fixed here: it sets the cash flow's rows.", fixed=True)
    harm = Formula(_HARM_RATE, model.impacts.harm_rate)
    row("harm_rate", harm, "Of 1,000 parcel-km by van.", fixed=True)


def _scenarios_factor(plan: Plan, name: str, amounts: Floats | float = 1) -> float:
    """Return the expected cost of some amounts, over their cost at the figure's forecast."""
    scenarios = plan.problem.scored_scenarios
    if name not in scenarios.figures:
        return 1
    amounts = np.broadcast_to(amounts, len(scenarios))
    at_forecast = getattr(plan.problem.parameters, name) * scenarios.mean(amounts)
    expected = scenarios.mean(scenarios.figures[name] * amounts)
    return float(expected / at_forecast) if at_forecast else 1


def _built(sheet: _Sheet, plan: Plan) -> None:
    sheet.heading(
        "What is built", "Count", "Km", "Units to pay for", "Unit cost", "Scenarios' factor", "Cost"
    )
    first = sheet.rows + 1
    for item in built_items(plan.problem, plan.layout, plan.score.flows):
        what = label(item.kind) + f", {item.size}" * bool(item.size)
        unit = Formula(item.priced_by, getattr(plan.problem.parameters, item.priced_by))
        factor, cost = _scenarios_factor(plan, item.priced_by), Formula("D{r}*E{r}*F{r}", item.cost)
        sheet.add(what, item.count_built, item.km, item.units, unit, factor, cost)
    capital = Formula(sheet.sum_from("G", first), plan.summary["metrics"]["capital_cost"])
    sheet.add("Cost to build", capital, name="capital", bold=True)


def _carried(sheet: _Sheet, plan: Plan, accounts: Accounts) -> None:
    """Add the day's quantities of freight, and the year's accounts that follow from them."""
    problem, flows = plan.problem, plan.score.flows
    at_spokes = flows.surface[:, plan.layout.spokes]
    carried = {
        "tunnel_rate": ("1,000 parcel-km in tunnels", flows.tunnels.parcel_km / 1000),
        "pipeline_rate": ("1,000 parcel-km in pipelines", flows.pipelines.parcel_km / 1000),
        "hub_handling_cost": ("Parcels handled at hubs", flows.surface.sum(axis=1)),
        "spoke_handling_cost": ("Parcels handled at spokes", at_spokes.sum(axis=1)),
        "surface_rate": ("1,000 parcel-km on the last mile", flows.last_mile.parcel_km / 1000),
    }
    sheet.heading(
        "What is carried", "A day, as forecast", "Unit cost", "Scenarios' factor", "Cost a year"
    )
    first = sheet.rows + 1
    for price, (what, amounts) in carried.items():
        amount, unit = problem.scored_scenarios.mean(amounts), getattr(problem.parameters, price)
        factor, name = (
            _scenarios_factor(plan, price, amounts),
            "last_mile" * (price == "surface_rate"),
        )
        cost = Formula("365*demand_share*B{r}*C{r}*D{r}", 365 * amount * unit * factor)
        sheet.add(what, amount, Formula(price, unit), factor, cost, name=name)
    yearly = {
        "running_cost": ("Running cost", sheet.sum_from("E", first)),
        "road_cost": ("The same freight by road", "365*demand_share*off_road*road_rate"),
        "saving": ("Saving on freight", "road_cost-running_cost"),
        "harm_avoided": ("Harm avoided", "365*demand_share*(off_road-last_mile)*harm_rate"),
    }
    off_road = float(accounts.off_road_km) / 1000
    sheet.add("1,000 parcel-km, straight, taken off the road", off_road, name="off_road")
    sheet.heading("A year, at the forecast demand", "Amount")
    for name, (what, text) in yearly.items():
        sheet.add(what, Formula(text, float(getattr(accounts, f"{name}_per_year"))), name=name)


def _cash_flow(sheet: _Sheet, plan: Plan, accounts: Accounts) -> None:
    table = cash_flow(accounts)
    growth_years = plan.problem.parameters.growth_years
    formulas = {
        "capital": "-capital*B{r}",
        "upkeep": "-capital*upkeep_share*C{r}",
        "saving": "saving*C{r}*D{r}",
        "harm_avoided": "harm_avoided*C{r}*D{r}",
        "net": "SUM(F{r}:I{r})",
        "present_value": "J{r}*E{r}",
        "cumulative_present_value": "SUM(K$2:K{r})",
    }
    sheet.heading(
        *("Year", "Share built", "Years run", "Demand ÷ forecast", "Discount factor", "Building"),
        *("Upkeep", "Saving on freight", "Harm avoided", "Net", "Present value", "Sum so far"),
    )
    sheet.sheet.freeze_panes(1, 1)
    periods = zip(*periods_of(plan.problem.parameters.timeline), strict=True)
    for row, (start, end, built, operated, demand, factor) in enumerate(periods):
        discount, grown = "(1+discount_rate)^-A{r}", "(1+demand_growth)^MIN(A{r},growth_years)"
        if end - start not in (0, 1):
            discount = _mean_power("1/(1+discount_rate)", start, end)
            if start < growth_years:
                grown = _mean_power("(1+demand_growth)/(1+discount_rate)", start, end) + "/E{r}"
        amounts = (Formula(text, table[name][row]) for name, text in formulas.items())
        sheet.add(end, built, operated, Formula(grown, demand), Formula(discount, factor), *amounts)


def _mean_power(ratio: str, start: float, end: float) -> str:
    """Return a formula for a ratio's mean power over part of a year, by the geometric series."""
    q, years = f"({ratio})", f"{end - start:.15g}"
    return f"IF({q}=1,1,{q}^{start + 1:.15g}*({q}^{years}-1)/({q}-1)/{years})"


def _depots(sheet: _Sheet, plan: Plan, depots: Accounts) -> None:
    names = site_names(plan.layers)
    sheet.heading(
        *("Site", "Name", "Parcels a day", "Parcel-km by van alone", "Parcel-km by lorry"),
        *(
            "Parcel-km on the last mile",
            "Saving a year",
            "Harm avoided a year",
            "Net value",
            "If opened",
        ),
    )
    sheet.sheet.freeze_panes(1, 2)
    trunk = "road_rate*(D{r}-lorry_cost_share*E{r})-surface_rate*F{r}"
    formulas = {
        f"365*demand_share*(({trunk})/1000-hub_handling_cost*C{{r}})": depots.saving_per_year,
        (
            "365*demand_share*harm_rate*(D{r}-lorry_harm_share*E{r}-F{r})/1000"
        ): depots.harm_avoided_per_year,
        "growing_annuity*(G{r}+H{r})-depot_cost*owning_factor": depots.net_value,
        "MAX(I{r},0)": depots.net_value.clip(min=0),
    }
    amounts = (
        plan.problem.scored_scenarios.mean(plan.rival.flows.surface[:, plan.rival.layout.depots]),
        depots.off_road_km,
        depots.driven_km[Quantity.PRICED_LORRY_KM],
        depots.driven_km[Quantity.LAST_MILE_KM],
    )
    for row, node in enumerate(plan.rival.layout.depots):
        worked = (Formula(text, values[row]) for text, values in formulas.items())
        sheet.add(plan.problem.ids[node], names[node], *(each[row] for each in amounts), *worked)


def _result(sheet: _Sheet, plan: Plan, years: _Sheet, depots: _Sheet) -> None:
    figures, model = plan.summary["appraisal"], plan.problem.parameters
    built, run, demand, factor = (years.span(column) for column in "BCDE")
    losing, _, beaten, winning = (f'"{text}"' for text in VERDICTS.values())
    verdict = f"IF(net_value<=0,{losing},IF(net_value<=lorry_net_value,{beaten},{winning}))"
    sheet.heading(plan.name, f"In {model.currency}", "")
    sheet.add("Verdict", Formula(verdict, VERDICTS[plan.summary["verdict"]]), bold=True)
    formulas = {
        "net_value": f"SUM({years.span('K')})",
        "lorry_net_value": f"SUM({depots.span('J')})",
        "benefit_cost_ratio": 'IF(present_cost>0,present_benefit/present_cost,"none")',
        "present_benefit": "growing_annuity*(saving+harm_avoided)",
        "present_cost": "capital*owning_factor",
        "operator_net_value": "growing_annuity*saving-present_cost",
    }
    for name, text in formulas.items():
        sheet.add(
            label(name),
            Formula(text, "none" if figures[name] is None else figures[name]),
            name=name,
        )
    annuity = Formula(f"SUMPRODUCT({run},{demand},{factor})", model.timeline.growing_annuity)
    owning = Formula(f"SUMPRODUCT({built}+upkeep_share*{run},{factor})", model.owning_factor)
    sheet.add("Present value of 1 a year, growing with demand", annuity, name="growing_annuity")
    sheet.add("Present value of building and keeping up 1", owning, name="owning_factor")

    sheet.heading("As ulsgeo found them. These do not follow changes here.", "", "")
    for name in ("chance_of_paying", "chance_of_beating_lorries"):
        sheet.add(label(name), figures[name], num_format="0%")
    for name in ("net_value_p10", "net_value_p50", "net_value_p90"):
        sheet.add(label(name), figures[name])
    sheet.heading("Notes", "", "")
    notes = [
        "The layout is held as it is. Under other figures, a new search may find a better one.",
        *(f"The layout breaks a constraint: {fault}." for fault in plan.summary["broken"][:20]),
        *(f"Warning: {text}" for text in input_warnings(plan.layers)),
        cautions_of(plan).replace("`", ""),
        credit_of(plan.layers),
    ]
    for text in filter(None, notes):
        sheet.paragraph(text)
