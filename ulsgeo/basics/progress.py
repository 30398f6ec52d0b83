"""How any long step says that it is under way, without knowing who is watching."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

PATIENCE_SECONDS = 1.5
"""A step that is over sooner is never shown."""
TICK_SECONDS = 0.25


class Advance(Protocol):
    def __call__(self, done: float | None = None, detail: str = "") -> None:
        """Report the share of a step that is done, if known, and a few words. Any thread may."""


class Display(Protocol):
    def __call__(self, title: str) -> AbstractContextManager[Advance]:
        """Show a step for as long as the block lasts. Steps may nest, or overlap on threads."""

    def say(self, text: str) -> None:
        """Show a sentence now, and leave it there."""


# Not a context variable, which worker threads would not inherit.
_displays: list[Display] = []


@contextmanager
def showing(display: Display) -> Iterator[None]:
    """Send the steps in the block to a display, unless an outer block already has one."""
    _displays.append(display)
    try:
        yield
    finally:
        _displays.remove(display)


@contextmanager
def step(title: str) -> Iterator[Advance]:
    """Mark work that can take more than a few seconds, and yield a way to report on it."""
    display = _display()
    if display is None:
        yield lambda done=None, detail="": None
        return
    with display(title) as advance:
        yield advance


def announce(text: str) -> None:
    """Tell whoever is watching something that should not wait for the result."""
    if display := _display():
        display.say(text)


@dataclass(eq=False)
class Running:
    """A step that is under way."""

    title: str
    done: float | None = None
    detail: str = ""
    started: float = field(default_factory=time.monotonic)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    def advance(self, done: float | None = None, detail: str = "") -> None:
        self.done, self.detail = done, detail

    def __str__(self) -> str:
        share = "" if self.done is None else f"{self.done:.0%}"
        return f"{self.title}: " + ", ".join(
            filter(None, (share, self.detail, f"{self.seconds:.0f} s"))
        )


class Board:
    """A display that keeps calling `draw` with the long steps, and with none once all are over.

    It draws from a thread of its own, so that a step shows even if it never reports.
    """

    def __init__(
        self, draw: Callable[[list[Running]], None], say: Callable[[str], None] = print
    ) -> None:
        self._draw, self._say = draw, say
        self._steps: list[Running] = []
        self._lock = threading.Lock()
        self._over = threading.Event()

    @contextmanager
    def __call__(self, title: str) -> Iterator[Advance]:
        running = Running(title)
        with self._lock:
            if not self._steps:
                self._over = threading.Event()
                threading.Thread(target=self._tick, args=(self._over,), daemon=True).start()
            self._steps.append(running)
        try:
            yield running.advance
        finally:
            with self._lock:
                self._steps.remove(running)
                if not self._steps:
                    self._over.set()
                    self._draw([])

    def say(self, text: str) -> None:
        self._say(text)

    def _tick(self, over: threading.Event) -> None:
        while not over.wait(TICK_SECONDS):
            with self._lock:
                self._draw([each for each in self._steps if each.seconds >= PATIENCE_SECONDS])


class _CellOutput:
    """Draws steps in one output of a notebook's cell, which is emptied when they are over."""

    def __init__(self) -> None:
        self._handle: Any = None

    def __call__(self, steps: list[Running]) -> None:
        content = {"text/plain": "\n".join(map(str, steps))} if steps else {}
        if self._handle is not None:
            self._handle.update(content, raw=True)
        elif steps:
            display = sys.modules["IPython.display"].display
            self._handle = display(content, raw=True, display_id=True)
        if not steps:
            self._handle = None


_NOTEBOOK = Board(_CellOutput())


def _display() -> Display | None:
    """Return the outermost display, or else the notebook's if a Jupyter kernel runs this code."""
    if _displays:
        return _displays[0]
    ipython = sys.modules.get("IPython")  # A kernel has always imported it.
    return _NOTEBOOK if ipython and hasattr(ipython.get_ipython(), "kernel") else None
