"""The workbook's verdict, and a sheet for each option that prices its bill of costs."""

from datetime import datetime
from pathlib import Path

import xlsxwriter

from ulsgeo.export.cautions import provisional_reasons
from ulsgeo.export.look import label
from ulsgeo.export.parts import KINDS, parts_of
from ulsgeo.export.report.workbook.sheet import Formula, Sheet
from ulsgeo.export.report.workbook.unit_figures import write_figures
from ulsgeo.export.report.workbook.years import write_cash_flow
from ulsgeo.export.verdict import Verdict
from ulsgeo.model.arrays import Floats
from ulsgeo.model.costs import CAPITAL, COSTS, Bill, Quantity, bill_of, paid_from
from ulsgeo.model.discounting import DAYS_A_YEAR
from ulsgeo.store.credits import credit_of
from ulsgeo.store.plan import Plan

WORKBOOK_FILE = "appraisal.xlsx"
VERDICTS = {
    "not_worth_building": "Not worth building",
    "depots_only": "Build depots, and do not dig",
    "lorries_pay_more": "Do not dig, as depots served by lorry pay more",
    "worth_building": "Worth building",
}
_CREATED = datetime(2025, 1, 1)
"""Fixed, so that a rerun gives the same file."""
_SITE_COLUMNS = ("parcels", "van_loads", "lorry_loads", "capital_cost")


def write_workbook(plan: Plan, path: Path) -> None:
    # The names of each option's cells start with its prefix.
    options = {"": ("This layout", plan), "depots_": ("Best depots", plan.rival_plan)}
    if miss := plan.nearest_miss_plan:
        options["miss_"] = "Nearest miss", miss
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": _CREATED})
        result = Sheet(book, "Appraisal", (48, 22, 50))
        write_figures(Sheet(book, "Figures", (46, 16, 46, 60)), plan)
        for prefix, (name, option) in options.items():
            _write_option(Sheet(book, name, (46, *[18] * 6)), option, prefix)
        years = Sheet(book, "Cash flow", (8, *[10] * 6, *[16] * 7))
        write_cash_flow(years, plan.accounts)
        _write_result(result, plan, years)


def _write_option(sheet: Sheet, plan: Plan, prefix: str) -> None:
    bill, accounts = bill_of(plan.problem, plan.layout, plan.score.flows), plan.accounts

    def add(what: str, name: str, text: str, value: Floats) -> None:
        sheet.add(what, Formula(text.replace("@", prefix), float(value)), name=prefix + name)

    sheet.heading("To build", "Units", "Unit cost", "Scenarios' factor", "Cost")
    built = _bill_rows(sheet, bill, paid_from(*CAPITAL))
    add("Cost to build", "capital", f"SUM({sheet.span('E', built)})", accounts.capital)
    sheet.heading(
        *("A day", "Parcels or parcel-km", "Unit cost", "Scenarios' factor", "Cost"),
        "Harm, as a share of a van's",
    )
    daily = _bill_rows(sheet, bill, paid_from("running", "vehicles"))
    costs, amounts, harms = (sheet.span(column, daily) for column in "EBF")
    off_road = float(accounts.off_road_km)
    sheet.add("Parcel-km of van trips replaced, straight", off_road, name=f"{prefix}off_road")
    sheet.heading("A year, at the forecast demand", "Amount")
    year = f"{DAYS_A_YEAR}*demand_share"
    saving = f"{year}*(@off_road*road_rate/1000-SUM({costs}))"
    add("Saving on freight", "saving", saving, accounts.saving_per_year)
    harm = f"{year}*(@off_road-SUMPRODUCT({amounts},{harms}))*harm_rate/1000"
    add("Harm avoided", "harm_avoided", harm, accounts.harm_avoided_per_year)
    worth = "growing_annuity*(@saving+@harm_avoided)-@capital*owning_factor"
    add("Net value over its life", "worth", worth, accounts.net_value)

    sheet.heading("Its sites, as found", "Id", "Kind", *map(label, _SITE_COLUMNS))
    sites = parts_of(plan).sites.query("kind != 'park'")
    for name, site, kind, *figures in sites[["name", "id", "kind", *_SITE_COLUMNS]].to_numpy():
        sheet.add(name, site, KINDS[kind], *figures)


def _bill_rows(sheet: Sheet, bill: Bill, quantities: list[Quantity]) -> int:
    """Add a row for each quantity, and return the first one's number."""
    parameters, first = bill.problem.parameters, sheet.rows + 1
    for quantity in quantities:
        cost, amount = COSTS[quantity], bill.expected_amount(quantity)
        price, expected = float(cost.price(parameters)), bill.expected_cost(quantity)
        rate = "*".join(cost.rate) + (f"/{cost.per}" if cost.per > 1 else "")
        # Scenarios move prices and amounts together, so the mean cost is not quite their product.
        factor = expected / (amount * price) if amount * price else 1
        harm = None
        if cost.harm is not None:
            harm = Formula("*".join(cost.harm) or "1", cost.harm_share(parameters))
        total = Formula("B{r}*C{r}*D{r}", expected)
        sheet.add(cost.label, amount, Formula(rate, price), factor, total, harm)
    return first


def _write_result(sheet: Sheet, plan: Plan, years: Sheet) -> None:
    figures, model, verdict = plan.summary["appraisal"], plan.problem.parameters, Verdict(plan)
    losing, depots, beaten, winning = (f'"{text}"' for text in VERDICTS.values())
    paying = f"IF(net_value<=lorry_net_value,{beaten},{winning})" if plan.layout.digs else depots
    found = Formula(f"IF(net_value<=0,{losing},{paying})", VERDICTS[plan.summary["verdict"]])
    sheet.heading(plan.name, f"In {model.currency}", "")
    sheet.add(_verdict_label(plan), found, bold=True)
    formulas = {
        "net_value": f"SUM({years.span('M')})",
        "lorry_net_value": "MAX(depots_worth,0)",
        "digging_adds": "net_value-lorry_net_value" if plan.layout.digs else '"none"',
        "benefit_cost_ratio": 'IF(present_cost>0,present_benefit/present_cost,"none")',
        "present_benefit": "growing_annuity*(saving+harm_avoided)",
        "present_cost": "capital*owning_factor",
        "operator_net_value": "growing_annuity*saving-present_cost",
    }
    for name, text in formulas.items():
        value = "none" if figures[name] is None else figures[name]
        sheet.add(label(name), Formula(text, value), name=name, align="right")
    if miss := plan.nearest_miss_plan:
        added = Formula("miss_worth-lorry_net_value", miss.summary["appraisal"]["digging_adds"])
        sheet.add("What the nearest miss would add to the best depots", added, name="miss_adds")
    built, run, demand, factor = (years.span(column) for column in "DEFG")
    annuity = Formula(f"SUMPRODUCT({run},{demand},{factor})", model.timeline.growing_annuity)
    owning = Formula(f"SUMPRODUCT({built}+upkeep_share*{run},{factor})", model.owning_factor)
    sheet.add("Present value of 1 a year, growing with demand", annuity, name="growing_annuity")
    sheet.add("Present value of building and keeping up 1", owning, name="owning_factor")

    sheet.heading("As ulsgeo found it. This does not follow changes here.", "", "")
    sheet.paragraph(verdict.headline, bold=True)
    notes = [
        verdict.sureness,
        *(f"The layout breaks a constraint: {fault}." for fault in plan.summary["broken"][:20]),
        *(f"Warning: {text}" for text in verdict.warnings),
        plan.summary.get("rival_note", ""),
        verdict.cautions,
        "Every option keeps its sites. Under other figures, a new search may find better ones.",
        credit_of(plan.layers),
    ]
    for text in notes:
        sheet.paragraph(text)


def _verdict_label(plan: Plan) -> str:
    if plan.score.faults:
        return "Verdict, if the layout could work"
    return "Provisional verdict" if provisional_reasons(plan) else "Verdict"
