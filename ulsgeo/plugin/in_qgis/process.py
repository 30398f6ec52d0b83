"""Run one ulsgeo command, passing its progress and its words on to QGIS, and Cancel back."""

from __future__ import annotations

import json
import queue
import subprocess
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from .installation import REMEDY, RunError

PROGRESS_MARK = "ulsgeo-progress "
"""As in ulsgeo.cli.plugin_child."""
DETAIL_SECONDS = 10
"""Between the log's lines on how a step is going."""
GRACE_SECONDS = 600
"""After Cancel, the time that ulsgeo has to write its best layout before it is ended."""


class Ending(NamedTuple):
    status: int
    error: str
    """Why it failed; empty if the status is 0."""


def run_ulsgeo(
    python: Path,
    environment: Mapping[str, str],
    arguments: Sequence[str],
    feedback: Any,
    renamed: Mapping[str, str],
) -> Ending:
    """Run a command to its end. In its messages, each path in `renamed` gets its layer's name."""
    command = [str(python), "-P", "-u", "-X", "utf8", "-m", "ulsgeo.cli.plugin_child", *arguments]
    feedback.pushCommandInfo(f"ulsgeo {subprocess.list2cmdline(arguments)}")
    try:
        process = subprocess.Popen(
            command,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise RunError(f"{python} could not be started: {error.strerror}. {REMEDY}") from None
    log = _Log(feedback)
    with process:
        for line in _lines(process, feedback):
            for path, name in renamed.items():
                line = line.replace(path, name)
            log.take(line)
    if not process.returncode:
        return Ending(0, "")
    if log.error:
        return Ending(process.returncode, "\n".join(log.error))
    last = " ".join(log.latest)
    advice = f" {REMEDY}" if "No module named" in last or "Unknown option" in last else ""
    return Ending(
        process.returncode, f"ulsgeo ended with status {process.returncode}: {last}{advice}"
    )


def _lines(process: subprocess.Popen[bytes], feedback: Any) -> Iterator[str]:
    """Yield what a process prints. On Cancel, close its input, which asks it to stop."""
    printed: queue.Queue[bytes] = queue.Queue()

    def read() -> None:
        for line in process.stdout or ():
            printed.put(line)
        printed.put(b"")

    threading.Thread(target=read, daemon=True).start()
    deadline = None
    while True:
        if deadline is None and feedback.isCanceled() and process.stdin:
            feedback.pushInfo("Stopping. If a layout has been found, the best is kept.")
            deadline = time.monotonic() + GRACE_SECONDS
            process.stdin.close()
        if deadline is not None and time.monotonic() > deadline:
            process.kill()
        with suppress(queue.Empty):
            line = printed.get(timeout=0.1)
            if not line:
                process.wait()
                return
            yield line.decode("utf-8", "replace").rstrip()


class _Log:
    """Sorts ulsgeo's lines into progress, warnings, its error and all the rest."""

    def __init__(self, feedback: Any) -> None:
        self.feedback = feedback
        self.error: list[str] = []
        self.latest: deque[str] = deque(maxlen=6)
        self._title, self._detailed = "", 0.0

    def take(self, line: str) -> None:
        if line.startswith(PROGRESS_MARK):
            with suppress(ValueError):  # Another thread's text may have run into it.
                self._show_step(json.loads(line[len(PROGRESS_MARK) :]))
        elif line.startswith("Error: "):
            self.error = [line[len("Error: ") :]]
        elif self.error:
            self.error.append(line)
        elif line.startswith("Warning: "):
            self.feedback.pushWarning(line[len("Warning: ") :])
        elif line:
            self.latest.append(line)
            # A table's columns line up only in the console's font.
            (self.feedback.pushConsoleInfo if "  " in line else self.feedback.pushInfo)(line)

    def _show_step(self, step: dict[str, Any]) -> None:
        if step["title"] != self._title:
            self._title, self._detailed = step["title"], time.monotonic()
            self.feedback.setProgressText(self._title)
        if step["done"] is not None:
            self.feedback.setProgress(100 * step["done"])
        if step["detail"] and time.monotonic() - self._detailed > DETAIL_SECONDS:
            self._detailed = time.monotonic()
            self.feedback.pushInfo(step["detail"])
