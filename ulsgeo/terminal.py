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
            self.table(
                (money, "Value"),
                ((label(name), shown(name, value)) for name, value in figures.items()),
            )
        if sizing := summary.get("overflow"):
            self.say(
                f"With {sizing['capacity_margin']:.1%} of capacity held back, the worst part "
                f"overflows in {sizing['worst_chance']:.1%} of fresh draws."
            )
        if gap := gap_sentence(figures["total"], summary["solver"]["bound"]):
            self.say(
                f"The total is {gap}: no layout can be below {summary['solver']['bound']:,.0f}."
            )

    def files(self, folder: Path, names: Iterable[str]) -> None:
        self.say("Open:")
        for name in names:
            self.say(f"  {folder / name}")


def _changed(name: str, before: float, after: float) -> tuple[str, ...]:
    same = math.isclose(before, after, rel_tol=1e-9)
    change = "" if same or not before else f"{after / before - 1:+.2%}"
    return label(name), shown(name, before), shown(name, after), change
