"""How time and memory grow with the problem."""

from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from benchmarks.harness import Record, markdown, once, ulsgeo
from ulsgeo.basics.limits import LIMITS

PORTO_POINTS, PORTO_KM, PORTO_PEOPLE = 333, 21, 970_000
SEARCH_SECONDS = 10


def growth() -> str:
    """Return a whole `run` of synthetic cities: Porto's size, ten times that, and the limit."""
    cases = {
        "Porto's size": (PORTO_POINTS, 1, True),
        "Ten times that": (10 * PORTO_POINTS, 10, True),
        "The limit of points, plain": (LIMITS["demand points"], 2, False),
    }
    runs = {name: once(f"growth/{each[0]}", partial(_run, *each)) for name, each in cases.items()}
    first = next(iter(runs.values()))
    rows = [
        (
            name,
            f"{cases[name][0]:,}",
            *(f"{run[key]:.0f} (×{run[key] / first[key]:.1f})" for key in first),
        )
        for name, run in runs.items()
    ]
    return markdown(("City", "Points", "Seconds", "Peak MB"), rows)


def _run(count: int, scale: float, with_streets: bool, folder: Path) -> Record:
    """Run a square city with `scale` times Porto's people and land, and streets 200 m apart."""
    side, rng = 1000 * PORTO_KM * np.sqrt(scale), np.random.default_rng(0)
    corner = np.array([500_000, 5_000_000])
    people = rng.uniform(0.5, 1.5, count) * scale * PORTO_PEOPLE / count
    places = shapely.points(corner + rng.uniform(0, side, (count, 2)))
    gpd.GeoDataFrame({"population": people}, geometry=places, crs=32632).to_file(
        folder / "points.gpkg"
    )
    study, options = folder / "study.toml", ["--population", folder / "points.gpkg"]
    if with_streets:
        grid = corner + np.stack(np.meshgrid(*[np.arange(0, side, 200)] * 2), axis=-1)
        lines = shapely.linestrings(np.concatenate([grid, grid.swapaxes(0, 1)]))
        gpd.GeoDataFrame(geometry=lines, crs=32632).to_file(folder / "roads.gpkg")
        options += ["--roads", folder / "roads.gpkg", "--figures", "europe"]
    ulsgeo("init", study, *options)
    own = f"--set=demand.points={folder / 'points.gpkg'}"
    return ulsgeo("run", study, own, "--out", folder, "--time-limit", SEARCH_SECONDS)._asdict()
