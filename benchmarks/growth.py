"""How time and memory grow with the problem."""

from pathlib import Path

import geopandas as gpd
import pandas as pd

import ulsgeo
from benchmarks.harness import RESULTS, markdown, solved
from benchmarks.synthetic import synthetic_problem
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


def _save(problem: Problem, folder: Path) -> None:
    ids = pd.Series(problem.ids)
    shapes = gpd.points_from_xy(*problem.xy_km.T * 1000, crs=32650)
    groups = zip(SITE_LAYERS, (problem.parks, problem.candidates, problem.points), strict=True)
    layers = {
        name: gpd.GeoDataFrame({"id": ids[nodes].array}, geometry=shapes[nodes])
        for name, nodes in groups
    }
    ulsgeo.save(with_problem(layers, problem, new_demand=True), folder)
