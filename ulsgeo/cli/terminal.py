"""Lines, tables and progress bars on the command line. Users' text is never read as markup."""

import math
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from ulsgeo.basics.progress import Board, Running, showing
from ulsgeo.errors import PlanningWarning

LOG_SECONDS = 5
"""Between the lines that say how a long step is going, where the output is a file or a pipe."""


class Terminal:
    def __init__(self, quiet: bool = False) -> None:
        plain: dict[str, Any] = {"markup": False, "highlight": False, "emoji": False}
        self.out = Console(quiet=quiet, **plain)
        self.err = Console(stderr=True, **plain)
        self._bars = Live(console=self.out, transient=True, auto_refresh=False)
        self._logged = -math.inf
        self.warned: set[str] = set()

    def say(self, text: str) -> None:
        self.out.print(text, soft_wrap=True)

    def complain(self, text: str) -> None:
        self._bars.stop()  # They come back below it.
        self.err.print(text, soft_wrap=True)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Show long steps, and print each of ulsgeo's own warnings once, even when quiet."""

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in self.warned:
                self.warned.add(str(message))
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

    def files(self, folder: Path, names: Iterable[str]) -> None:
        """Say what to open: the first two files by their paths, and the rest by name."""
        names = list(names)
        for name in names[:2]:
            self.say(f"Open {folder / name}")
        if names[2:]:
            self.say(f"Beside them: {', '.join(names[2:])}")
