"""The default search against proven optima, from seed to seed, and side by side with release 1."""

import tempfile
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.harness import (
    NO_BOUND,
    RESULTS,
    ROOT,
    SEEDS,
    Record,
    against,
    data,
    markdown,
    once,
    solved,
    ulsgeo,
)
from benchmarks.quality import SECONDS, timed
from benchmarks.release import command, release_folder, released
from ulsgeo.model.parameters import Parameters
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings

SOONER_SECONDS = SECONDS // 3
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


def optimal() -> str:
    """Return how often the default effort reaches the best layout that `exact` finds."""
    runs = [_judged(seed) for seed in UNSEEN]
    gaps = np.array([total / run["best"] - 1 for run in runs for total in run["totals"]])
    doubts = np.array([run["best"] / run["bound"] - 1 for run in runs])
    figures = {
        "Runs": len(gaps),
        "As good as `exact`'s best": f"{(gaps < 1e-6).mean():.0%}",
        "Worst run against it": f"{gaps.max():+.2%}",
        "Problems where that is proven optimal": f"{(doubts < 1e-4).sum()} of {len(runs)}",
        "Widest gap that `exact` leaves": f"{doubts.max():.2%}",
    }
    return markdown(list(figures), [list(figures.values())])


def seeds() -> str:
    """Return the spread of five seeds at the default effort, and their time against release 1's."""
    rows = []
    for name in ("porto.gpkg", *CITIES):
        runs = [seeded(name, seed) for seed in SEEDS]
        old = released(f"seeds/{name}-release-1", _problem(name))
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
    headings = ("Problem", "Best of the six", "Median seed", "Worst seed", "Release 1, seed 0")
    return markdown((*headings, "Seconds (÷ release 1's)"), rows)


def seeded(name: str, seed: int) -> Record:
    """Solve a city at the default effort."""
    return solved(seeded_name(name, seed), _problem(name), "--seed", seed, *NO_BOUND)


def seeded_name(name: str, seed: int) -> str:
    return f"seeds/{name}-{seed}"


def sooner() -> str:
    """Return the median total against release 1's in three times as long, run in turn."""
    rows = []
    for name in ("beijing", "metro"):
        problem, totals = data(f"problems/{name}.gpkg"), []
        for seed in SEEDS:
            options = ("--seed", seed, "--time-limit", SECONDS)
            old = released(f"sooner/{name}-{seed}-release-1", problem, *options)
            totals.append([timed(name, seed=seed, seconds=SOONER_SECONDS)["total"], old["total"]])
        ours, theirs = np.median(totals, axis=0)
        rows.append((name, f"{theirs:,.0f}", against(ours, theirs)))
    headings = (f"Release 1's median at {SECONDS} s", f"Ours at {SOONER_SECONDS} s against it")
    return markdown(("Problem", *headings), rows)


def first_run() -> str:
    """Return how much longer the demo takes with an empty cache than with a full one."""
    ours, old = (
        once(f"first-run/{name}", partial(_first_run, source))
        for name, source in (("now", ROOT), ("release-1", release_folder()))
    )
    ratio = f"{ours['wait']:.0f} (×{ours['wait'] / old['wait']:.2f})"
    return markdown(("Release 1, seconds", "Now, seconds"), [(f"{old['wait']:.0f}", ratio)])


def tiny_problem(seed: int) -> Problem:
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


def _judged(seed: int) -> Record:
    def run(changes: Record, _: Path) -> Record:
        result = solve(tiny_problem(seed), SolverSettings(bound=False).changed(changes))
        return {"total": result.totals[0], "bound": result.bound or 0, "seconds": result.seconds}

    name = f"optimal/paper-{seed}"
    totals = [once(f"{name}-{each}", partial(run, {"seed": each}))["total"] for each in range(2)]
    proof = once(f"{name}-exact", partial(run, {"name": "exact"}))
    return {"totals": totals, "best": min(*totals, proof["total"]), "bound": proof["bound"]}


def _problem(city: str) -> Path:
    """Return a reference problem's file, or that of a city as `prepare` makes it."""
    if city not in CITIES:
        return data(f"problems/{city}")

    def prepare(folder: Path) -> Record:
        words = CITIES[city].split()
        files = [word if word.startswith("--") else data(f"cities/{city}/{word}") for word in words]
        ulsgeo("init", folder / "study.toml", *files)
        return ulsgeo("prepare", folder / "study.toml", "--out", folder)._asdict()

    once(f"seeds/{city}", prepare)
    return RESULTS / "seeds" / city / "problem.gpkg"


def _first_run(source: Path, folder: Path) -> Record:
    with tempfile.TemporaryDirectory() as cache:
        demo = ("demo", "--out", folder, "--time-limit", 1, *NO_BOUND)
        cold, warm = (command(source, *demo, NUMBA_CACHE_DIR=cache) for _ in range(2))
    return {"wait": cold - warm}
