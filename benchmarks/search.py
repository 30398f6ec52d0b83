"""The default search against proven optima, from seed to seed, and side by side with release 1.

Release 1 is run from the folder in ULSGEO_RELEASE_1, or else unpacked from this repository.
"""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.harness import (
    RESULTS,
    ROOT,
    SEEDS,
    MissingError,
    Record,
    against,
    data,
    markdown,
    once,
    solved,
    ulsgeo,
)
from ulsgeo.model.parameters import Parameters
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings

RELEASE_1 = "40e7f46"
UNSEEN = range(1_000, 1_030)
"""The seeds of the tiny problems. Nothing was tuned on them."""
CITIES = {
    "heidelberg": "--population GHS_POP_E2015_GLOBE_R2019A_54009_1K_V1_0.tif "
    "--roads heidelberg.test.pbf",
    "las_palmas": "--population esp_ppp_2020_1km_Aggregated_UNadj.tif "
    "--roads example_las_palmas_2023_osm_20230221.pbf --boundary boundary.geojson",
    "porto_alegre": "--population poa_hexgrid.csv --roads poa_osm.pbf",
    "porto": "--population prt_ppp_2020_1km_Aggregated_UNadj.tif --roads porto_portugal.osm.pbf "
    "--bbox=-8.72,41.05,-8.50,41.27",
    "douala": "--population cmr_ppp_2020_1km_Aggregated_UNadj.tif --roads roads_original.parquet "
    "--bbox=9.60,3.97,9.82,4.13",
    "beijing": "--population towns_pop.gpkg --population-column=Popu --roads edges.shp "
    "--boundary ring_5.geojson --parks parks.csv",
    "sao_paulo": "--population ghsl_sao_paulo.tif --roads spo_osm.pbf "
    "--bbox=-46.85,-23.75,-46.40,-23.40",
}
NO_BOUND = ("--set", "solver.bound=false")


def optimal() -> str:
    """Return how often the default effort reaches the optimum that `exact` proves."""
    rows = []
    for goal in ("paper", "value"):
        runs = [once(f"optimal/{goal}-{seed}", partial(_judged, seed, goal)) for seed in UNSEEN]
        gaps = np.array([total / run["optimum"] - 1 for run in runs for total in run["totals"]])
        proven = sum(run["bound"] > run["optimum"] * (1 - 1e-4) for run in runs)
        rows.append(
            (
                goal,
                f"{proven} of {len(runs)}",
                len(gaps),
                f"{(gaps < 1e-6).mean():.0%}",
                f"{gaps.max():.2%}",
            )
        )
    return markdown(("Goal", "Optima proven", "Runs", "Optimal", "Worst run"), rows)


def seeds() -> str:
    """Return the spread of five seeds at the default effort, and their time against release 1's."""
    problems = {"porto.gpkg": data("problems/porto.gpkg")} | {
        city: _prepared(city) for city in CITIES
    }
    rows = []
    for name, problem in problems.items():
        runs = [
            solved(f"seeds/{name}-{seed}", problem, "--seed", seed, *NO_BOUND) for seed in SEEDS
        ]
        old = _released(f"seeds/{name}-release-1", problem)
        totals = [run["total"] for run in runs]
        best, seconds = min(*totals, old["total"]), median(run["seconds"] for run in runs)
        rows.append(
            (
                name,
                f"{best:,.0f}",
                against(median(totals), best),
                against(max(totals), best),
                against(old["total"], best),
                f"{seconds:.0f} (×{seconds / old['seconds']:.2f})",
            )
        )
    headings = ("Problem", "Best of all runs", "Median seed", "Worst seed", "Release 1, seed 0")
    return markdown((*headings, "Seconds (÷ release 1's)"), rows)


def sooner() -> str:
    """Return the median total at 20 s against release 1's at 20 s and at 60 s, run in turn."""
    rows = []
    for name in ("beijing", "metro"):
        problem, totals = data(f"problems/{name}.gpkg"), []
        for seed in SEEDS:
            case, options = f"sooner/{name}-{seed}", ("--seed", seed, "--time-limit")
            runs = [solved(case, problem, *options, 20, *NO_BOUND)]
            runs += [
                _released(f"{case}-release-1-{each}s", problem, *options, each) for each in (20, 60)
            ]
            totals.append([run["total"] for run in runs])
        ours, *theirs = np.median(totals, axis=0)
        rows.append((name, f"{ours:,.0f}", *(against(ours, each) for each in theirs)))
    return markdown(("Problem", "Median at 20 s", "Against release 1 at 20 s", "At 60 s"), rows)


def first_run() -> str:
    """Return how much longer the demo takes with an empty cache than with a full one."""
    ours, old = (
        once(f"first-run/{name}", partial(_first_run, source))
        for name, source in (("now", ROOT), ("release-1", _release_folder()))
    )
    ratio = f"{ours['wait']:.0f} (×{ours['wait'] / old['wait']:.2f})"
    return markdown(("Release 1, seconds", "Now, seconds"), [(f"{old['wait']:.0f}", ratio)])


def tiny_problem(seed: int, goal: str) -> Problem:
    """Return a synthetic problem of 2 parks, 5 candidates and 18 points, whose capacities bind."""
    rng, width_km = np.random.default_rng(seed), 9
    angle = rng.uniform(0, 2 * np.pi, 2)
    parks = width_km * (0.5 + 0.8 * np.c_[np.cos(angle), np.sin(angle)])
    settings = {
        "uncertainty": "deterministic",
        "hub_pipeline_capacity": 90_000,
        "hub_surface_capacity": 40_000,
        "tunnel_capacity": 100_000,
        "pipeline_capacity": 90_000,
    }
    if goal == "value":
        budget = rng.uniform(0.8e9, 2e9) if seed % 2 else None
        settings |= {"goal": goal, "road_rate": rng.uniform(100, 400), "max_capital": budget}
    return Problem(
        parameters=Parameters.checked(settings, "benchmark"),
        ids=tuple(f"N{node}" for node in range(25)),
        xy_km=np.r_[parks, rng.uniform(0, width_km, (23, 2))],
        forward=rng.uniform(0.3, 1.7, (2, 18)) * 7_000,
        city=rng.uniform(0, 3_000, (5, 5)) * (1 - np.eye(5)),
        required=np.zeros(5, bool),
        cost_factor=np.ones(5),
        own_surface_capacity=np.full(5, np.nan),
    )


def _judged(seed: int, goal: str, _: Path) -> Record:
    problem, settings = tiny_problem(seed, goal), SolverSettings(bound=False)
    results = [solve(problem, settings.changed({"seed": each})) for each in range(2)]
    # Starting from a good layout shortens the proof, and cannot change the optimum.
    proof = solve(problem, settings.changed({"name": "exact"}), start=results[0].best)
    totals = [float(result.totals[0]) for result in results]
    return {"totals": totals, "optimum": min(*totals, proof.totals[0]), "bound": proof.bound or 0}


def _prepared(city: str) -> Path:
    def prepare(folder: Path) -> Record:
        words = CITIES[city].split()
        files = [word if word.startswith("--") else data(f"cities/{city}/{word}") for word in words]
        ulsgeo("init", folder / "study.toml", *files)
        return ulsgeo("prepare", folder / "study.toml", "--out", folder)._asdict()

    once(f"seeds/{city}", prepare)
    return RESULTS / "seeds" / city / "problem.gpkg"


def _release_folder() -> Path:
    if given := os.environ.get("ULSGEO_RELEASE_1"):
        return Path(given)
    folder = RESULTS / "release-1"
    if not (folder / "ulsgeo").exists():
        git = subprocess.run(["git", "archive", RELEASE_1, "ulsgeo"], capture_output=True, cwd=ROOT)
        if git.returncode:
            raise MissingError("release 1 is not in this clone; set ULSGEO_RELEASE_1")
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x"], input=git.stdout, cwd=folder, check=True)
    return folder


def _command(source: Path, *arguments: object, **environment: str) -> float:
    """Run the command line of the package in a folder, and return its seconds."""
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "ulsgeo", *map(str, arguments), "--quiet", "--force"],
        env=os.environ | {"PYTHONPATH": str(source)} | environment,
        cwd=source,
        check=True,
    )
    return time.perf_counter() - started


def _released(name: str, problem: Path, *options: object) -> Record:
    """Solve a problem with release 1, on two cores."""

    def measure(folder: Path) -> Record:
        copy = _as_release_1(problem, folder / "given.gpkg")
        out = ("--out", folder / "out", "--workers", 2)
        _command(_release_folder(), "solve", copy, *out, *options, *NO_BOUND)
        summary = json.loads((folder / "out" / "summary.json").read_text("utf-8"))
        return dict(summary["objectives"] | summary["solver"])

    return once(name, measure)


def _as_release_1(problem: Path, copy: Path) -> Path:
    """Copy a problem file without the parameters that release 1 would refuse."""
    listing = "from ulsgeo.model.parameters import Parameters; print(*Parameters.model_fields)"
    known = subprocess.check_output(
        [sys.executable, "-c", listing], cwd=_release_folder(), text=True
    )
    newer = set(Parameters.model_fields) - set(known.split())
    shutil.copyfile(problem, copy)
    with closing(sqlite3.connect(copy)) as file, file:
        file.executemany("DELETE FROM parameters WHERE name = ?", [(name,) for name in newer])
    return copy


def _first_run(source: Path, folder: Path) -> Record:
    with tempfile.TemporaryDirectory() as cache:
        demo = ("demo", "--out", folder, "--time-limit", 1, *NO_BOUND)
        cold, warm = (_command(source, *demo, NUMBA_CACHE_DIR=cache) for _ in range(2))
    return {"wait": cold - warm}
