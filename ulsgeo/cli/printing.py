"""How each command's result is printed."""

import math

import pandas as pd

from ulsgeo.api.results import Brief, StressTables
from ulsgeo.cli.terminal import Terminal
from ulsgeo.export.look import in_words, label, shown
from ulsgeo.export.options import options_of
from ulsgeo.export.side_by_side import side_by_side
from ulsgeo.export.sweep_words import case_name, sweep_findings
from ulsgeo.export.verdict import Verdict
from ulsgeo.model.parameters import OBJECTIVES
from ulsgeo.store.plan import Plan

MOST_WARNINGS = 3
"""So many are repeated beside a verdict. The report lists them all."""
SWEPT = {
    "net_value": "Net value",
    "lorry_net_value": "Depots alone",
    "digging_adds": "Digging adds",
    "coverage": "Served",
    "hubs": "Hubs",
    "spokes": "Spokes",
    "depots": "Depots",
}
"""A sweep's columns, under headings short enough for one line."""


def print_brief(terminal: Terminal, brief: Brief) -> None:
    for sentence in brief.sentences:
        terminal.say(sentence)
    if brief.table is not None:
        terminal.table((brief.title, *map(str, brief.table)), brief.table.itertuples())


def print_layout(terminal: Terminal, plan: Plan) -> None:
    """Print what the report's first page says: the verdict, one table, and what to check."""
    summary, verdict = plan.summary, Verdict(plan)
    for edit in summary.get("edits", ()):
        if edit not in terminal.warned:
            terminal.say(edit)
    terminal.say(f"\n{verdict.headline}\n")
    if not all(math.isclose(*each.values()) for each in summary.get("change", {}).values()):
        _print_change(terminal, plan)
    elif (options := options_of(plan)).listed:
        table = side_by_side(options, in_brief=True)
        terminal.table(table.headings, table.rows)
    lines = [verdict.miss_in_brief, verdict.sureness, verdict.settled, verdict.choice]
    lines += [verdict.proof, verdict.sizing]
    lines += [f"Warning: {text}" for text in verdict.warnings[:MOST_WARNINGS]]
    if things := verdict.check_first:
        lines += ["Check first:", *(f"  {place}. {text}" for place, text in enumerate(things, 1))]
    terminal.say("\n".join(["", *filter(None, lines)]))


def print_stress(terminal: Terminal, tables: StressTables) -> None:
    print_brief(terminal, tables.brief())
    chances = tables["overflow"].groupby("part")["overflow_chance"].agg(["mean", "max"])
    rows = [(label(part), *map("{:.1%}".format, each)) for part, *each in chances.itertuples()]
    if rows:
        terminal.table(("Chance of overflow", "Mean", "Worst"), rows)


def print_sweep(terminal: Terminal, table: pd.DataFrame) -> None:
    headings = {name: text for name, text in SWEPT.items() if name in table}
    if any(plan.problem.parameters.goal == "paper" for plan in table.plans.values()):
        headings = {"total": "Total"} | headings
        headings.pop("digging_adds", None)
    for sentence in sweep_findings(table):
        terminal.say(sentence)
    columns = ([_briefly(name, value) for value in table[name]] for name in headings)
    rows = zip(map(case_name, table["value"]), *columns, strict=True)
    terminal.say(f"\nBy {table['parameter'].iloc[0]}:")
    terminal.table(("Value", *headings.values()), rows)


def _briefly(name: str, value: float) -> str:
    return in_words(value) if name != "total" and abs(value) >= 1e6 else shown(name, value)


def _print_change(terminal: Terminal, plan: Plan) -> None:
    """Print what a planner's edits did to each figure."""
    weights = zip(OBJECTIVES, plan.problem.parameters.goal_weights, strict=True)
    unweighted = {name for name, weight in weights if not weight}
    rows = (
        _changed(name, **pair)
        for name, pair in plan.summary["change"].items()
        if name not in unweighted
    )
    money = f"Figure (money in {plan.summary['currency']})"
    terminal.table((money, "Before", "After", "Change"), rows)


def _changed(name: str, before: float, after: float) -> tuple[str, ...]:
    same = math.isclose(before, after, rel_tol=1e-9)
    change = "" if same or not before else f"{(after - before) / abs(before):+.2%}"
    return label(name), shown(name, before), shown(name, after), change
