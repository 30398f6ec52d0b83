"""The one table of a verdict: each option's figures, side by side."""

from collections.abc import Callable
from typing import NamedTuple

from ulsgeo.export.look import chance, in_words, percent
from ulsgeo.export.options import Options
from ulsgeo.store.plan import Plan


class Table(NamedTuple):
    """A table of text. Its first `text_columns` hold words, and the rest figures."""

    headings: list[str]
    rows: list[list[str]]
    total: list[str] | None = None
    text_columns: int = 1


def side_by_side(options: Options, *, in_brief: bool = False) -> Table:
    """Return a column for each listed option. Building nothing is worth 0, and has none."""
    plans = [each.plan for each in options.listed]
    parameters, every = plans[0].problem.parameters, [_figures(plan) for plan in plans]

    def row(what: str, name: str, write: Callable[[float], str] = in_words) -> list[str]:
        return [what, *("" if each[name] is None else write(each[name]) for each in every)]

    counts = ("{hubs:,}, {spokes:,}, {depots:,}".format(**each) for each in every)
    rows = [
        ["Hubs, spokes, depots", *counts],
        row("Parcels carried", "coverage", percent),
        row("Cost to build", "capital_cost"),
    ]
    if not in_brief:
        rows += [
            row("Fare that covers the cost, a parcel", "fare_per_parcel"),
            row("A carrier's saving, a parcel", "carrier_saving_per_parcel"),
            row("Saving on freight, over its life", "present_saving"),
            row("Congestion and pollution avoided", "present_harm"),
            row("Building and upkeep", "present_outlay"),
        ]
    rows.append(row("Net value", "net_value"))
    if options.digging and options.depots:
        rows.append(row("What digging adds", "digging_adds"))
    if not in_brief:
        rows.append(row("Chance that it pays", "chance_of_paying", chance))
    elif parameters.goal == "paper":
        # The paper's goal has no place for depots, so they have no total.
        totals = (f"{plan.score.total:,.0f}" if plan.layout.digs else "" for plan in plans)
        rows.append(["Weighted total (a score)", *totals])
    return Table([f"Money in {parameters.currency}", *(each.name for each in options.listed)], rows)


def _figures(plan: Plan) -> dict[str, float]:
    figures, annuity = plan.figures, plan.problem.parameters.timeline.growing_annuity
    return dict(
        figures,
        present_saving=annuity * figures["saving_per_year"],
        present_harm=annuity * figures["harm_avoided_per_year"],
        present_outlay=-figures["present_cost"],
    )
