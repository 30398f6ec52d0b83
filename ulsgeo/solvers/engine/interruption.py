"""Ctrl-C as a request to end the search. Python tells the main thread, which tells the rest."""

import signal
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from typing import TypeVar

Outcome = TypeVar("Outcome")
WAKE_SECONDS = 0.2
"""The longest that the main thread waits at a time. On Windows, Ctrl-C does not end a wait."""
_PRESSED = threading.Event()


def as_finished(futures: Iterable[Future[Outcome]]) -> Iterator[Future[Outcome]]:
    """Yield each future when it is done, as `as_completed` does, but stay awake for Ctrl-C."""
    pending = set(futures)
    while pending:
        done, pending = wait(pending, WAKE_SECONDS, FIRST_COMPLETED)
        yield from done


def pressed() -> bool:
    """Return whether Ctrl-C has been pressed in the main thread's present block."""
    return _PRESSED.is_set()


@contextmanager
def catching_ctrl_c() -> Iterator[None]:
    """In the block, one Ctrl-C ends the searches on every thread, and a second the program."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(*_: object) -> None:
        if pressed():
            raise KeyboardInterrupt
        _PRESSED.set()

    usual = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        _PRESSED.clear()
