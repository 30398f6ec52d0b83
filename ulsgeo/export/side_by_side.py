"""The one table of a verdict: each option's figures, side by side."""

from collections.abc import Callable
from typing import NamedTuple

from ulsgeo.export.look import chance, percent
from ulsgeo.export.options import Options
from ulsgeo.store.plan import Plan

_SIZES = ((1e9, "billion "), (1e6, "million "), (1e3, "thousand "))


class Denomination(NamedTuple):
    """One size of money for a whole table, so that its columns can be added up by eye."""

    size: float
    name: str
    decimals: int

    @classmethod
    def of(cls, options: Options, currency: str) -> "Denomination":
        """Return the size in which the text beside a table gives the first option's sums."""
        figures = options.listed[0].plan.summary["appraisal"] if options.listed else {}
        sums = ("present_cost", "present_benefit")
        largest = max(abs(figures.get(name, 0)) for name in sums)
        size, word = next((each for each in _SIZES if largest >= each[0]), (1, ""))
        return cls(size, word + currency, 2 if largest < 20 * size else 1)

    def shown(self, amount: float) -> str:
        return f"{amount / self.size:z,.{self.decimals}f}".replace("-", "−")


def side_by_side(options: Options, *, in_brief: bool = False) -> tuple[list[str], list[list[str]]]:
    """Return the headings and the rows of the table, with a column for each listed option."""
    plans = [each.plan for each in options.listed]
    unit = Denomination.of(options, plans[0].problem.parameters.currency)
    every = [_figures(plan) for plan in plans]

    def row(what: str, name: str, write: Callable[[float], str] = unit.shown) -> list[str]:
        return [what, *("" if each[name] is None else write(each[name]) for each in every)]

    rows = [
        [
            "Hubs, spokes, depots",
            *("{hubs:,}, {spokes:,}, {depots:,}".format(**each) for each in every),
        ],
        row("Parcels carried", "coverage", percent),
        row("Cost to build", "capital_cost"),
    ]
    if not in_brief:
        rows += [
            row("Saving on freight, present value", "present_saving"),
            row("Congestion and pollution avoided, present value", "present_harm"),
            row("Building and upkeep, present value", "present_outlay"),
        ]
    rows.append(row("Net value", "net_value"))
    if options.digging and options.depots:
        rows.append(row("What digging adds to the best depots", "digging_adds"))
    if not in_brief:
        rows.append(row("Chance that it pays", "chance_of_paying", chance))
    elif plans[0].problem.parameters.goal == "paper":
        # The paper's goal has no place for depots, so they have no total.
        totals = (f"{plan.score.total:,.0f}" if plan.layout.digs else "" for plan in plans)
        rows.append(["Weighted total (a score, not money)", *totals])
    return [f"In {unit.name}", *(each.name for each in options.listed)], rows


def _figures(plan: Plan) -> dict[str, float]:
    figures = plan.summary["metrics"] | plan.summary["appraisal"]
    annuity = plan.problem.parameters.timeline.growing_annuity
    return dict(
        figures,
        present_saving=annuity * figures["saving_per_year"],
        present_harm=annuity * figures["harm_avoided_per_year"],
        present_outlay=-figures["present_cost"],
    )
