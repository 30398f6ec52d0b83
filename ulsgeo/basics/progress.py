"""How any long step says that it is under way, without knowing who is watching."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol


class Advance(Protocol):
    def __call__(self, done: float | None = None, detail: str = "") -> None:
        """Report the share of a step that is done, if known, and a few words. Any thread may."""


class Display(Protocol):
    def __call__(self, title: str) -> AbstractContextManager[Advance]:
        """Show a step for as long as the block lasts. Steps may nest, or overlap on threads."""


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
    if not _displays:
        yield lambda done=None, detail="": None
        return
    with _displays[0](title) as advance:
        yield advance
