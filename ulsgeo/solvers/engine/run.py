"""What every solver runs within: threads, a clock, a record of progress, and Ctrl-C."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from ulsgeo.solvers.engine.interruption import as_finished, catching_ctrl_c, pressed
from ulsgeo.solvers.engine.packing import Instance
from ulsgeo.solvers.engine.workspace import Workspace
from ulsgeo.solvers.result import Step
from ulsgeo.solvers.solver_settings import SolverSettings

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Progress = Callable[[Step], None]


def core_count() -> int:
    """Return the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Run:
    def __init__(
        self, instance: Instance, settings: SolverSettings, progress: Progress | None
    ) -> None:
        self.instance, self.settings = instance, settings
        self.workers = settings.workers or core_count()
        self.rng = np.random.default_rng(settings.seed)
        self.evaluations = 0
        self.steps: list[Step] = []
        self.start_totals: list[float] = []
        """See `Result.start_totals`."""
        self._interrupted = False
        self._progress, self._local = progress, threading.local()
        self._pool = ThreadPoolExecutor(self.workers)
        self._started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def interrupted(self) -> bool:
        return self._interrupted or pressed()

    def left(self, share: float = 1) -> float:
        """Return the seconds until a share of the time limit has gone; none after Ctrl-C."""
        limit = self.settings.time_limit or math.inf
        return 0 if self.interrupted else max(share * limit - self.seconds, 0)

    def done(self, by_work: float) -> float:
        """Return the share of the search that is over: by time if it is limited, else as given."""
        limit = self.settings.time_limit
        return min(self.seconds / limit if limit else by_work, 1)

    @property
    def workspace(self) -> Workspace:
        """This thread's own."""
        if not hasattr(self._local, "workspace"):
            self._local.workspace = Workspace(self.instance)
        workspace: Workspace = self._local.workspace
        return workspace

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        """Return the outcome for each item, in order, having worked on them side by side."""
        futures = [self._pool.submit(work, item) for item in items]
        for future in as_finished(futures):
            future.result()  # A failure is raised without waiting for the rest.
        return [future.result() for future in futures]

    def record(self, best_total: float, by_work: float) -> None:
        """Close a generation."""
        best_total = min([best_total, *(step.best_total for step in self.steps[-1:])])
        self.steps.append(
            Step(len(self.steps), self.seconds, self.evaluations, best_total, self.done(by_work))
        )
        if self._progress:
            self._progress(self.steps[-1])

    @contextmanager
    def going(self) -> Iterator[None]:
        """Start the clock, and let Ctrl-C end the search."""
        self._started = time.perf_counter()
        with catching_ctrl_c():
            try:
                yield
            finally:
                self._interrupted = pressed()
                self._pool.shutdown(cancel_futures=True)
