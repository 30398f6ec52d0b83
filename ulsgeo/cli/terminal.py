"""What the command line prints. Users' text is never read as markup."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from ulsgeo.errors import PlanningWarning
from ulsgeo.export.look import gap_sentence, label, shown
from ulsgeo.store.alternatives import HEADLINES
from ulsgeo.store.schema import Layers


class Terminal:
    def __init__(self, quiet: bool = False) -> None:
        plain: dict[str, Any] = {"markup": False, "highlight": False, "emoji": False}
        self.out = Console(quiet=quiet, **plain)
        self.err = Console(stderr=True, **plain)
        self.quiet = quiet

    def say(self, text: str) -> None:
        self.out.print(text, soft_wrap=True)

    def complain(self, text: str) -> None:
        self.err.print(text, soft_wrap=True)

    @contextmanager
    def warnings_shown(self) -> Iterator[None]:
        """Print each of ulsgeo's own warnings once, as a plain sentence, even when quiet."""
        seen: set[str] = set()

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in seen:
                seen.add(str(message))
                self.complain(f"Warning: {message}")

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", PlanningWarning)
            warnings.showwarning = show
            yield

    @contextmanager
    def search_bar(self) -> Iterator[Callable[[Any], None]]:
        """Yield a callback that shows a search's steps."""
        columns = (
            TextColumn("{task.description}"),
            BarColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[best]}"),
        )
        with Progress(*columns, console=self.out, disable=self.quiet) as bar:
            task = bar.add_task(
                "Starting (a first run compiles for about a minute)", total=1, best=""
            )

            def show(step: Any) -> None:
                best = (
                    f"best total {step.best_total:,.0f}"
                    if step.best_total < math.inf
                    else "nothing feasible yet"
                )
                bar.update(
                    task,
                    description="Searching (Ctrl-C keeps the best)",
                    completed=min(step.done, 0.999),
                    best=best,
                )

            yield show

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

    def layout(self, summary: dict[str, Any]) -> None:
        figures = summary["objectives"] | {name: summary["metrics"][name] for name in HEADLINES}
        money = f"Figure (money in {summary['currency']})"
        change = summary.get("change")
        for edit in summary.get("edits", ()):
            self.say(edit)
        if change:
            self.table(
                (money, "Before", "After", "Change"),
                (_changed(name, **pair) for name, pair in change.items()),
            )
        else:
            self.figures((money, "Value"), figures.items())
        if sizing := summary.get("overflow"):
            self.say(
                f"With {sizing['capacity_margin']:.1%} of capacity held back, the worst part "
                f"overflows in {sizing['worst_chance']:.1%} of fresh draws."
            )
        if gap := gap_sentence(figures["total"], summary["solver"]["bound"]):
            self.say(
                f"The total is {gap}: no layout can be below {summary['solver']['bound']:,.0f}."
            )

    def stress(self, tables: Layers) -> None:
        spread = tables["objectives"][["figure", "mean", "p05", "p95"]].to_numpy()
        self.figures(("Over fresh draws", "Mean", "5th percentile", "95th"), spread)
        chances = tables["overflow"].groupby("part")["overflow_chance"].agg(["mean", "max"])
        rows = (
            (label(part), f"{mean:.1%}", f"{most:.1%}") for part, mean, most in chances.itertuples()
        )
        self.table(("Chance of overflow", "Mean", "Worst"), rows)
        for row in tables["failures"].head(1).itertuples():
            ids = "–".join(filter(None, (row.from_id, row.to_id)))
            self.say(
                f"The worst failure, of {row.part} {ids}, strands {row.share_stranded:.1%} of the "
                "freight."
            )

    def files(self, folder: Path, names: Iterable[str]) -> None:
        self.say("Open:")
        for name in names:
            self.say(f"  {folder / name}")


def _changed(name: str, before: float, after: float) -> tuple[str, ...]:
    same = math.isclose(before, after, rel_tol=1e-9)
    change = "" if same or not before else f"{after / before - 1:+.2%}"
    return label(name), shown(name, before), shown(name, after), change
