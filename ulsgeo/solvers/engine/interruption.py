"""Ctrl-C as a request to end the search. Python tells the main thread, which tells the rest."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_PRESSED = threading.Event()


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
