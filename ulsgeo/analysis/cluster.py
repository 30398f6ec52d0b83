"""Run tasks on this machine's cores or on a Dask cluster. A task carries all the data it needs."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from typing import Any, TypeVar

from ulsgeo.basics.progress import step
from ulsgeo.errors import InputError
from ulsgeo.solvers.engine.run import core_count

Outcome = TypeVar("Outcome")
PATIENCE_SECONDS = 30


@contextmanager
def executor_for(workers: int | None, scheduler: str | None) -> Iterator[Executor]:
    if scheduler is None:
        pool = ThreadPoolExecutor(workers or core_count())
        try:
            yield pool
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        return
    with _client(scheduler) as client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield client.get_executor(pure=False)


def as_they_finish(
    executor: Executor, work: Callable[..., Outcome], tasks: Sequence[tuple[Any, ...]]
) -> Iterator[tuple[int, Outcome]]:
    """Yield each task's number and outcome."""
    futures = {executor.submit(work, *task): number for number, task in enumerate(tasks)}
    for future in as_completed(futures):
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
