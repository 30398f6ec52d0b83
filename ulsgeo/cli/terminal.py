"""What the command line prints. Users' text is never read as markup."""

import math
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from ulsgeo.api.results import Brief, StressTables
from ulsgeo.basics.progress import Board, Running, showing
from ulsgeo.errors import PlanningWarning
from ulsgeo.export.look import label, shown
from ulsgeo.export.verdict import bound_sentence, verdict_of
from ulsgeo.model.parameters import OBJECTIVES
from ulsgeo.store.plan import Plan

LOG_SECONDS = 5
"""Between the lines that say how a long step is going, where the output is a file or a pipe."""
IN_BRIEF = (
    *("capital_cost", "net_value", "lorry_net_value", "benefit_cost_ratio", "coverage"),
    *("door_to_door_min", "road_door_to_door_min"),
)
SWEPT = {
    "total": "Total",
    "net_value": "Net value",
    "lorry_net_value": "By lorry",
    "coverage": "Served",
    "hubs": "Hubs",
    "spokes": "Spokes",
    "tunnel_km": "Tunnel km",
}
"""A sweep's columns, under headings short enough for one line."""


class Terminal:
    def __init__(self, quiet: bool = False) -> None:
        plain: dict[str, Any] = {"markup": False, "highlight": False, "emoji": False}
        self.out = Console(quiet=quiet, **plain)
        self.err = Console(stderr=True, **plain)
        self._bars = Live(console=self.out, transient=True, auto_refresh=False)
        self._logged = -math.inf
        self._warned: set[str] = set()

    def say(self, text: str) -> None:
        self.out.print(text, soft_wrap=True)

    def complain(self, text: str) -> None:
        self._bars.stop()  # They come back below it.
        self.err.print(text, soft_wrap=True)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Show long steps, and print each of ulsgeo's own warnings once, even when quiet."""

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in self._warned:
                self._warned.add(str(message))
                self.complain(f"Warning: {message}")

        draw = self._draw_bars if self.out.is_interactive and not self.out.quiet else self._log
        with warnings.catch_warnings(), showing(Board(draw, self.say)):
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", PlanningWarning)
            warnings.showwarning = show
            yield

    def _draw_bars(self, steps: list[Running]) -> None:
        if not steps:
            self._bars.stop()
            return
        grid = Table.grid(padding=(0, 1))
        for each in steps:
            total = None if each.done is None else 1
            grid.add_row(ProgressBar(total, each.done or 0, width=16), str(each))
        self._bars.update(grid)
        self._bars.start()
        self._bars.refresh()

    def _log(self, steps: list[Running]) -> None:
        if steps and time.monotonic() - self._logged >= LOG_SECONDS:
            self._logged = time.monotonic()
            self.say("; ".join(dict.fromkeys(map(str, steps))))  # Seeds may wait for one thing.

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        table = Table(box=None, pad_edge=False)
        for place, heading in enumerate(headings):
            table.add_column(heading, justify="right" if place else "left", overflow="fold")
        for row in rows:
            table.add_row(*row)
        self.out.print(table)

    def figures(self, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Print rows that each have a figure's name and then its values."""
        self.table(
            headings, ((label(row[0]), *(shown(row[0], each) for each in row[1:])) for row in rows)
        )

    def brief(self, brief: Brief) -> None:
        if brief.table is not None:
            self.table((brief.title, *map(str, brief.table)), brief.table.itertuples())
        for sentence in brief.sentences:
            self.say(sentence)

    def layout(self, plan: Plan) -> None:
        summary = plan.summary
        for edit in (edit for edit in summary.get("edits", ()) if edit not in self._warned):
            self.say(edit)
        verdict, model = verdict_of(plan), plan.problem.parameters
        warned = [f"Warning: {text}" for text in verdict.warnings]
        paragraphs = [verdict.headline, verdict.built, *warned, *verdict.reasons, verdict.cautions]
        self.say("\n".join(["", *filter(None, paragraphs), ""]))
        money = f"Figure (money in {summary['currency']})"
        weighed = [
            name for name, weight in zip(OBJECTIVES, model.goal_weights, strict=True) if weight
        ]
        if change := summary.get("change"):
            unweighed = set(OBJECTIVES) - set(weighed)
            rows = (
                _changed(name, **pair) for name, pair in change.items() if name not in unweighed
            )
            self.table((money, "Before", "After", "Change"), rows)
        elif len(plan.layout.hubs):
            known = summary["metrics"] | summary["appraisal"] | summary["objectives"]
            names = [*IN_BRIEF, *(("rfar", *weighed, "total") if model.goal == "paper" else ())]
            self.figures((money, "Value"), ((name, known[name]) for name in names))
        if sizing := summary.get("overflow"):
            self.say(
                f"With {sizing['capacity_margin']:.1%} of capacity held back, the worst part "
                f"overflows in {sizing['worst_chance']:.1%} of fresh draws."
            )
        if bound := bound_sentence(plan):
            self.say(bound)

    def stress(self, tables: StressTables) -> None:
        self.brief(tables.brief())
        chances = tables["overflow"].groupby("part")["overflow_chance"].agg(["mean", "max"])
        rows = [(label(part), *map("{:.1%}".format, each)) for part, *each in chances.itertuples()]
        if rows:
            self.table(("Chance of overflow", "Mean", "Worst"), rows)

    def sweep(self, table: pd.DataFrame) -> None:
        cases = list(map(_setting, table["value"]))
        columns = ([shown(name, value) for value in table[name]] for name in SWEPT)
        self.table((table["parameter"][0], *SWEPT.values()), zip(cases, *columns, strict=True))
        for case, reason in zip(cases, table["reason"], strict=True):
            if reason:
                self.say(f"At {case} there is no layout. {reason}")

    def files(self, folder: Path, names: Iterable[str]) -> None:
        self.say("Open:")
        for name in names:
            self.say(f"  {folder / name}")


def _setting(value: Any) -> str:
    if isinstance(value, float):
        return "not set" if math.isnan(value) else f"{value:,.12g}"
    return "not set" if value is None else str(value)


def _changed(name: str, before: float, after: float) -> tuple[str, ...]:
    same = math.isclose(before, after, rel_tol=1e-9)
    change = "" if same or not before else f"{(after - before) / abs(before):+.2%}"
    return label(name), shown(name, before), shown(name, after), change
