"""The default search: from seed to seed, on small optima, against the clock, and on a first run."""

import os
import sys
import tempfile
import warnings
from functools import partial
from importlib import import_module
from pathlib import Path
from statistics import median
from unittest.mock import patch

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
    summary_in,
    ulsgeo,
)
from benchmarks.release import side_by_side
from ulsgeo.errors import InfeasibleError, PlanningWarning
from ulsgeo.solvers.milp.exact import TINY
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings

BEST_KNOWN = {"sao_paulo_value": 674.4e6, "beijing_ban": 9_673.5e6}
"""Net values, from the reference data's README."""
OPTIMA = {"city_freight": 41_684_240.95, "six_points": 361_237.77}
TINY_PROBLEMS = 300
MANY_PARKS, SHORT_LIMIT = 100, 3


def seeds() -> str:
    """Return the net values of five seeds on two large cities, in millions."""
    rows = []
    for name, known in BEST_KNOWN.items():
        problem = data(f"problems/{name}.gpkg")
        runs = [solved(f"seeds/{name}-{seed}", problem, "--seed", seed) for seed in SEEDS]
        figures = [summary_in(RESULTS / f"seeds/{name}-{seed}")["appraisal"] for seed in SEEDS]
        values = [each["net_value"] for each in figures]
        adds = [each["net_value"] - each["lorry_net_value"] for each in figures]
        rows.append(
            (
                name,
                ", ".join(f"{value / 1e6:,.0f}" for value in values),
                against(min(values), max(*values, known)),
                against(min(adds), max(adds)) if runs[0].get("depots") else "",
                f"{median(run['seconds'] for run in runs):.0f}",
            )
        )
    worst = ("Worst against the best known", "Likewise, for what digging adds")
    return markdown(("Problem", "Net value by seed", *worst, "Seconds of search"), rows)


def small_optima() -> str:
    """Return how often the default search reaches a proven optimum."""
    gaps = {
        f"{name}, by seed": [
            solved(f"small/{name}-{seed}", data(f"problems/{name}.gpkg"), "--seed", seed)["total"]
            / optimum
            - 1
            for seed in SEEDS
        ]
        for name, optimum in OPTIMA.items()
    }
    runs = [once(f"small/{seed}", partial(_against_exact, seed)) for seed in range(TINY_PROBLEMS)]
    gaps["Synthetic tiny problems"] = [run["default"] for run in runs if run]
    gaps["The same, by annealing alone"] = [run["annealing"] for run in runs if run]
    rows = [
        (name, f"{sum(gap <= 1e-6 for gap in each)} of {len(each)}", against(1 + max(each), 1))
        for name, each in gaps.items()
    ]
    return markdown(("Problem", "At the optimum", "Worst total"), rows)


def value_speed() -> str:
    """Return a whole `solve` under the European figures, against the last release's."""
    rows = []
    for city in ("porto", "beijing"):
        measure = partial(side_by_side, city, options=("--figures", "europe"))
        ours, theirs = once(f"value-speed/{city}", measure).values()
        values = [
            summary_in(RESULTS / "value-speed" / city / name)["appraisal"]["net_value"]
            for name in ("ours", "theirs")
        ]
        seconds = f"{ours['seconds']:.0f} (×{ours['seconds'] / theirs['seconds']:.2f})"
        rows.append((city, seconds, against(*values)))
    return markdown(("City", "Seconds (÷ the last release's)", "Net value against its"), rows)


def time_limits() -> str:
    """Return how long a search takes under a short limit, on a synthetic city of many parks."""
    seconds = once("time-limits", _many_parks)
    rows = [(name, f"{each:.1f} (×{each / SHORT_LIMIT:.2f})") for name, each in seconds.items()]
    return markdown((f"{MANY_PARKS} parks", f"Seconds (÷ a limit of {SHORT_LIMIT})"), rows)


def first_run() -> str:
    """Return the seconds of a short demo with an empty cache of compiled code, and a full one."""
    cold, warm = once("first-run", _first_run).values()
    return markdown(
        ("Empty cache, seconds", "Full cache, seconds"), [(f"{cold:.0f}", f"{warm:.0f}")]
    )


def _against_exact(seed: int, folder: Path) -> Record:
    """Return how far each search ends above the optimum; nothing if none is proven."""
    sys.path.append(str(ROOT / "tests"))
    problem = import_module("solvers.varied").mixed_problem(seed)
    settings = SolverSettings(workers=1, alternatives=1)
    with warnings.catch_warnings(action="ignore", category=PlanningWarning):
        try:
            exact = solve(problem, settings.changed({"name": "exact", "effort": 0.05}))
        except InfeasibleError:
            return {}
        if exact.bound is None or exact.totals[0] > exact.bound * (1 + 1e-6):
            return {}
        with patch.dict(TINY, sites=0):
            annealed = solve(problem, settings).totals[0]
        # The default starts with that very annealing, so it can differ only after a miss.
        missed = annealed > exact.totals[0] * (1 + 1e-6)
        usual = solve(problem, settings).totals[0] if missed else annealed
    return {"default": usual / exact.totals[0] - 1, "annealing": annealed / exact.totals[0] - 1}


def _many_parks(folder: Path) -> Record:
    sys.path.append(str(ROOT / "tests"))
    make, seconds = import_module("support").random_problem, {}
    for name, lorries in (("Without lorries", False), ("With lorries", True)):
        problem = make(0, MANY_PARKS, 30, 120, 15, goal="value", road_rate=900, lorries=lorries)
        seconds[name] = solve(problem, SolverSettings(time_limit=SHORT_LIMIT)).seconds
    return seconds


def _first_run(folder: Path) -> Record:
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        demo = ("demo", "--out", folder, "--time-limit", 1, *NO_BOUND)
        return {name: ulsgeo(*demo).seconds for name in ("cold", "warm")}
