"""Run tasks on this machine's cores or on a Dask cluster. A task carries all the data it needs."""

import logging
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from ulsgeo.basics.progress import step
from ulsgeo.errors import InputError, SystemFailure, warn
from ulsgeo.solvers.engine.interruption import as_finished
from ulsgeo.solvers.engine.run import core_count

Outcome = TypeVar("Outcome")
PATIENCE_SECONDS = 30
MOST_WORKERS = 1_024


@contextmanager
def executor_for(workers: int | None, scheduler: str | None) -> Iterator[Executor]:
    """Yield a pool of local threads, or the workers of the Dask scheduler at an address."""
    if workers is not None and not 1 <= workers <= MOST_WORKERS:
        raise InputError(f"workers is {workers:,}; give 1 to {MOST_WORKERS:,}.")
    if scheduler is None:
        pool = ThreadPoolExecutor(workers or core_count())
        try:
            yield pool
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        return
    client, over = _client(scheduler), threading.Event()
    threading.Thread(target=_watch, args=(client, scheduler, over), daemon=True).start()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield client.get_executor(pure=False)
    except Exception as error:
        if type(error).__name__ == "KilledWorker":
            raise SystemFailure(
                f"--scheduler {scheduler}: one task has killed several workers, most likely for "
                "want of memory. Give the workers more, or fewer threads each."
            ) from None
        from_dask = type(error).__module__.startswith("distributed")
        if from_dask or isinstance(error, CancelledError) or client.status != "running":
            raise SystemFailure(
                f"--scheduler {scheduler}: the scheduler was lost. Start it again and repeat the "
                "command, or leave --scheduler out. A sweep goes on from its finished searches."
            ) from None
        raise
    finally:
        over.set()
        with suppress(Exception):  # The scheduler may be gone already.
            client.close(timeout=5)


def _watch(client: Any, scheduler: str, over: threading.Event) -> None:
    """Warn if a cluster loses all its workers, as Dask would wait for others in silence."""
    while not over.wait(PATIENCE_SECONDS):
        with suppress(Exception):  # A lost scheduler is reported by the tasks.
            if not client.nthreads():
                warn(
                    f"--scheduler {scheduler} has no workers left. The run waits for "
                    f"`dask worker {scheduler}`, or for Ctrl-C."
                )
                return


def as_they_finish(
    executor: Executor, work: Callable[..., Outcome], tasks: Sequence[tuple[Any, ...]]
) -> Iterator[tuple[int, Outcome]]:
    """Yield each task's number and outcome."""
    futures = {executor.submit(work, *task): number for number, task in enumerate(tasks)}
    for future in as_finished(futures):
        yield futures[future], future.result()


def in_order(
    executor: Executor, work: Callable[..., Outcome], tasks: Sequence[tuple[Any, ...]], title: str
) -> list[Outcome]:
    """Return each task's outcome, showing how many are done under `title`."""
    outcomes: dict[int, Outcome] = {}
    with step(title) as advance:
        for number, outcome in as_they_finish(executor, work, tasks):
            outcomes[number] = outcome
            advance(len(outcomes) / len(tasks))
    return [outcomes[number] for number in range(len(tasks))]


def _client(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: install ulsgeo with the extra "cluster" or "all".'
        ) from None
    # Dask would log a lost connection with a traceback. `executor_for` reports it in plain words.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {scheduler}: no scheduler answers ({error}). `dask scheduler` starts one."
        ) from None
    try:
        client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(
            f"--scheduler {scheduler} has no workers. `dask worker {scheduler}` starts some."
        ) from None
    return client
