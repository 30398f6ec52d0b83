"""The command line as the QGIS plugin runs it: `python -m ulsgeo.cli.plugin_child COMMAND ...`.

It prints its steps as lines of JSON after `PROGRESS_MARK`. A line on standard input, or its end,
asks it to stop, since Windows has no way to send Ctrl-C to one process.
"""

import _thread
import json
import os
import signal
import sys
import threading
import time
from collections.abc import Callable

from ulsgeo.basics.progress import Board, Running, showing
from ulsgeo.cli.app import main
from ulsgeo.solvers.engine.interruption import pressed

PROGRESS_MARK = "ulsgeo-progress "
_POLL_SECONDS = 0.05


class _Stop:
    """Acts on the plugin's request to stop.

    Before any search has begun, the request ends the program. After that it ends only the
    searches, so that the best layout is still scored and written.
    """

    def __init__(self) -> None:
        self._requested = threading.Event()
        self._searched = False
        self._handler: Callable[..., None] = self._interrupted

    def listen(self) -> None:
        signal.signal(signal.SIGINT, self._handler)
        # On Windows, loading a compiled library hangs while a thread waits on standard input.
        requests = os.dup(0)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        threading.Thread(target=self._await_request, args=(requests,), daemon=True).start()
        threading.Thread(target=self._relay, daemon=True).start()

    def _await_request(self, requests: int) -> None:
        os.read(requests, 1)
        self._requested.set()

    def _relay(self) -> None:
        while True:
            # A search puts in its own handler of Ctrl-C, for as long as it runs.
            searching = signal.getsignal(signal.SIGINT) is not self._handler
            self._searched |= searching
            if self._requested.is_set() and (not pressed() if searching else not self._searched):
                _press_ctrl_c()
                time.sleep(1)  # Let the main thread take it: a second press would end the program.
            time.sleep(_POLL_SECONDS)

    def _interrupted(self, *_: object) -> None:
        if not self._searched:
            raise KeyboardInterrupt


def _press_ctrl_c() -> None:
    if sys.platform == "win32":
        _thread.interrupt_main()
    else:  # A real signal also wakes a main thread that waits on a lock.
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


def _print_steps(steps: list[Running]) -> None:
    if steps:
        shares = [each.done for each in steps if each.done is not None]
        news = {
            "title": steps[0].title.replace("Ctrl-C", "Cancel"),
            "detail": str(steps[-1]).replace("Ctrl-C", "Cancel"),
            "done": shares[0] if shares else None,
        }
        sys.stdout.write(f"{PROGRESS_MARK}{json.dumps(news)}\n")


if __name__ == "__main__":
    try:
        _Stop().listen()
        with showing(Board(_print_steps)):
            main()
    except KeyboardInterrupt:  # Before the command began, which would have said so itself.
        sys.exit(130)
