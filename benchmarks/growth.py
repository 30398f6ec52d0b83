"""How time and memory grow with the problem."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import numpy as np
import pandas as pd

import ulsgeo
from benchmarks.harness import RESULTS, ROOT, Record, markdown, once, solved
from benchmarks.release import command, release_folder
from benchmarks.synthetic import synthetic_problem
from ulsgeo.basics.limits import LIMITS
from ulsgeo.model.parameters import PAPER_PARCELS
from ulsgeo.model.problem import Problem
from ulsgeo.store.problem_layers import with_problem
from ulsgeo.store.schema import SITE_LAYERS

# Points, candidates, parcels as a multiple of the paper's, and seconds of search.
SIZES = (
    (758, 76, 1, 8),
    (2_274, 76, 1, 8),
    (7_580, 76, 1, 8),
    (20_000, 76, 1, 8),
    (2_274, 140, 3, 15),
    (7_580, 300, 10, 120),
)


def growth() -> str:
    rows, first = [], None
    for points, candidates, scale, seconds in SIZES:
        name = f"synthetic-{points}-{candidates}-{scale}"
        source = RESULTS / f"{name}-input" / "problem.gpkg"
        if not source.exists():
            _save(synthetic_problem(points, candidates, scale * PAPER_PARCELS), source.parent)
        record = solved(name, source, "--time-limit", seconds)
        first = first or record
        around, base = (each["wall"] - each["seconds"] for each in (record, first))
        sizes = (f"{points:,}", candidates, f"{scale * PAPER_PARCELS / 1e6:.1f}", record["hubs"])
        times = (
            f"{record['first_seconds']:.2f}",
            f"{record['seconds']:.0f}",
            f"{around:.0f} (×{around / base:.1f})",
        )
        rows.append(
            (
                *sizes,
                *times,
                f"{record['megabytes']:.0f} (×{record['megabytes'] / first['megabytes']:.1f})",
            )
        )
    headings = (
        "Points",
        "Candidates",
        "Million parcels",
        "Hubs built",
        "Seconds to a feasible layout",
        "Seconds of search",
        "Other seconds",
        "Peak MB",
    )
    return markdown(headings, rows)


def largest() -> str:
    """Return the time and the files of a whole `run` at the limit of demand points."""
    old, ours = (
        once(f"largest/{name}", partial(_largest, source))
        for name, source in (("release-1", release_folder()), ("now", ROOT))
    )
    rows = [
        ("Release 1", *(f"{old[key]:.0f}" for key in old)),
        ("Now", *(f"{ours[key]:.0f} (×{ours[key] / old[key]:.2f})" for key in old)),
    ]
    return markdown(("", "Seconds", "problem.gpkg, MB", "layout.gpkg, MB"), rows)


def _largest(source: Path, folder: Path) -> Record:
    """Run a synthetic city of 5 million parcels, spread evenly over 30 by 30 km, for 10 s."""
    count, rng = LIMITS["demand points"], np.random.default_rng(0)
    xy = rng.uniform(0, 30_000, (count, 2)) + np.array([500_000, 5_000_000])
    parcels = rng.uniform(0.5, 1.5, count) * 5e6 / count
    points = gpd.GeoDataFrame({"parcels": parcels}, geometry=gpd.points_from_xy(*xy.T), crs=32632)
    points.to_file(folder / "points.gpkg")
    (folder / "study.toml").write_text('demand.points = "points.gpkg"\n')
    with TemporaryDirectory(dir=folder) as out:
        seconds = command(source, "run", folder / "study.toml", "--out", out, "--time-limit", 10)
        files = {name: Path(out) / f"{name}.gpkg" for name in ("problem", "layout")}
        return {"seconds": seconds} | {n: file.stat().st_size / 1e6 for n, file in files.items()}


def _save(problem: Problem, folder: Path) -> None:
    ids = pd.Series(problem.ids)
    shapes = gpd.points_from_xy(*problem.xy_km.T * 1000, crs=32650)
    groups = zip(SITE_LAYERS, (problem.parks, problem.candidates, problem.points), strict=True)
    layers = {
        name: gpd.GeoDataFrame({"id": ids[nodes].array}, geometry=shapes[nodes])
        for name, nodes in groups
    }
    ulsgeo.save(with_problem(layers, problem, new_demand=True), folder)
