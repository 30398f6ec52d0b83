"""The default search from seed to seed, against its bound, and on a first run."""

import os
import tempfile
from functools import partial
from pathlib import Path
from statistics import median
from unittest.mock import patch

from benchmarks.cities import study_of
from benchmarks.harness import (
    NO_BOUND,
    RESULTS,
    SEEDS,
    Record,
    against,
    markdown,
    once,
    solved,
    ulsgeo,
)


def seeds() -> str:
    """Return the spread of some seeds at the default effort, and the default bound."""
    rows = []
    for city in ("las_palmas", "porto", "beijing"):
        once(f"seeds/{city}", partial(_prepared, city))
        problem = RESULTS / "seeds" / city / "problem.gpkg"
        runs = [solved(f"seeds/{city}-{seed}", problem, "--seed", seed) for seed in SEEDS[:3]]
        totals = [run["total"] for run in runs]
        seconds, bound = median(run["seconds"] for run in runs), max(run["bound"] for run in runs)
        rows.append(
            (
                city,
                f"{min(totals):,.0f}",
                against(max(totals), min(totals)),
                f"{seconds:.0f}",
                f"{bound / min(totals):.2f}",
            )
        )
    return markdown(("City", "Best total", "Worst seed", "Seconds of search", "Bound ÷ best"), rows)


def first_run() -> str:
    """Return the seconds of a short demo with an empty cache of compiled code, and a full one."""
    cold, warm = once("first-run", _first_run).values()
    return markdown(
        ("Empty cache, seconds", "Full cache, seconds"), [(f"{cold:.0f}", f"{warm:.0f}")]
    )


def _prepared(city: str, folder: Path) -> Record:
    return ulsgeo("prepare", study_of(city, folder), "--out", folder)._asdict()


def _first_run(folder: Path) -> Record:
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        demo = ("demo", "--out", folder, "--time-limit", 1, *NO_BOUND)
        return {name: ulsgeo(*demo).seconds for name in ("cold", "warm")}
