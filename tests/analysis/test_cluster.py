"""A real Dask cluster on loopback, started with Dask's own commands."""

import shutil
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest
from distributed import Client
from support import QUICK, run_cli

import ulsgeo
from ulsgeo.analysis.cluster import executor_for

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Yield a client, and the processes of the scheduler and its two workers."""
    folder, processes = tmp_path_factory.mktemp("cluster"), []

    def start(name, *arguments):
        (folder / name).mkdir()
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        processes.append(
            subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *local],
                cwd=folder / name,
                stderr=subprocess.DEVNULL,
            )
        )

    try:
        start("scheduler", "scheduler", "--port", "0", "--scheduler-file", "address.json")
        with Client(
            scheduler_file=folder / "scheduler" / "address.json", set_as_default=False
        ) as client:
            for name in ("first", "second"):
                start(
                    name,
                    "worker",
                    client.scheduler.address,
                    "--nthreads",
                    "1",
                    "--no-nanny",
                    "--name",
                    name,
                )
            client.wait_for_workers(2, timeout=120)
            yield client, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_results_equal_the_local_ones_even_if_a_worker_is_killed(cluster, town, tmp_path):
    client, (_, *workers) = cluster
    address = client.scheduler.address
    layout = ulsgeo.read(shutil.copy(town / "layout.gpkg", tmp_path))
    (tmp_path / "layout.gpkg").unlink()
    here, there = (ulsgeo.stress(layout, scheduler=scheduler) for scheduler in (None, address))
    for name in ("draws", "overflow", "failures"):
        pd.testing.assert_frame_equal(here[name], there[name], check_exact=True)

    def kill_a_busy_worker():
        first = next(
            key
            for key, worker in client.scheduler_info(2)["workers"].items()
            if worker["name"] == "first"
        )
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline and not killed:
            if any("_search" in str(task) for task in client.processing()[first]):
                workers[0].kill()
                killed.append(True)

    killed, problem = [], ulsgeo.read(town / "problem.gpkg")
    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    there, here = (
        ulsgeo.sweep(problem, "model.hub_cost", factors=[0.5, 1, 2], settings=QUICK, scheduler=each)
        for each in (address, None)
    )
    killer.join()
    assert killed
    pd.testing.assert_frame_equal(here, there, check_exact=True)

    options = ("solve", town / "problem.gpkg", "--seeds", 2, "--set", "solver.effort=0.02", "--out")
    assert (
        run_cli(*options, tmp_path / "there", "--scheduler", address).exit_code
        == run_cli(*options, tmp_path / "here").exit_code
        == 0
    )
    assert (tmp_path / "there" / "pareto.csv").read_text() == (
        tmp_path / "here" / "pareto.csv"
    ).read_text()


def test_a_lost_scheduler_is_a_sentence(cluster):
    client, (scheduler, *_) = cluster
    with (
        pytest.raises(ulsgeo.InputError, match="the scheduler was lost"),
        executor_for(None, client.scheduler.address) as executor,
    ):
        waiting = executor.submit(time.sleep, 600)
        scheduler.kill()
        waiting.result(120)
