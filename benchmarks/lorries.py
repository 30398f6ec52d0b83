"""Plans that choose depots and digging together, against their references and lesser plans."""

from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.cities import CITIES, study_of
from benchmarks.harness import (
    SEEDS,
    Record,
    against,
    check,
    data,
    markdown,
    once,
    solved,
    summary_in,
    ulsgeo,
)

TINY_SECONDS, CITY_SECONDS = 5, 60


def lorry_optima() -> str:
    """Return how often `memetic` reaches each reference total."""
    rows = []
    for name, total, _, status in pd.read_csv(data("problems/lorries.csv")).to_numpy():
        problem, tiny = data(f"problems/{name}.gpkg"), status == "optimal"
        seconds = TINY_SECONDS if tiny else CITY_SECONDS
        runs = [
            solved(f"lorries/{name}-{seed}", problem, "--time-limit", seconds, "--seed", seed)
            for seed in SEEDS[: 3 if tiny else 1]
        ]
        reached = sum(run["total"] <= total * (1 + 1e-6) for run in runs)
        worst = against(max(run["total"] for run in runs), total)
        bound = f"{runs[0]['bound'] / runs[0]['total']:.2f}"
        rows.append((name, seconds, f"{reached} of {len(runs)}", worst, bound))
    headings = ("Problem", "Seconds", "Seeds that reach it", "Worst seed", "Bound ÷ total")
    return markdown(headings, rows)


def lorry_cities() -> str:
    """Return each real city's net values in € million, with lorries and without."""
    rows = []
    for city in CITIES:
        on, off = (
            once(f"lorries/{city}-{lorries}", partial(_run, city, lorries))
            for lorries in ("true", "false")
        )
        values = (on["net_value"], on["lorry_net_value"], off["net_value"])
        rows.append((city, *(f"{value / 1e6:,.1f}" for value in values), on["hubs"], on["depots"]))
    headings = ("City", "With lorries", "The rival", "Without lorries", "Hubs", "Depots")
    return markdown(headings, rows)


def _run(city: str, lorries: str, folder: Path) -> Record:
    study = study_of(city, folder, "--figures", "europe")
    ulsgeo("run", study, "--out", folder, f"--set=model.lorries={lorries}")
    check(folder)
    summary = summary_in(folder)
    return dict(summary["metrics"] | summary["appraisal"])
