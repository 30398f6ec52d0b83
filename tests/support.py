"""What the tests share: reference data, outside checkers and synthetic problems."""

import json
import os
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from typer.testing import CliRunner

import ulsgeo
from ulsgeo.cli.app import app
from ulsgeo.edits.scoring import plan_of
from ulsgeo.model.parameters import UNCERTAIN, Parameters
from ulsgeo.model.problem import Problem, Scenarios
from ulsgeo.store.schema import named_table, named_values

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("ULSGEO_TEST_DATA", ROOT.parent / "shared")).resolve()


def reference(relative):
    """Return a path in the reference data, or skip the test."""
    path = DATA / relative
    if not path.exists():
        pytest.skip(f"{relative} is not in the reference data; set ULSGEO_TEST_DATA")
    return path


def need_program(found, name):
    """Skip without a program, except in CI, where its absence is a failure."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")


def qgis_python():
    """Return a Python that has QGIS: Debian's, or the one that ULSGEO_QGIS_PYTHON names."""
    named = os.environ.get("ULSGEO_QGIS_PYTHON")
    need_program(named or Path("/usr/lib/python3/dist-packages/qgis").exists(), "QGIS")
    return named or "/usr/bin/python3"


def check_layout(folder, problem=None):
    """Run the independent scorer on a folder of outputs and return its report."""
    command = [sys.executable, reference("tools/check_layout.py"), folder / "layout.gpkg"]
    command += ["--summary", folder / "summary.json", *(["--problem", problem] if problem else [])]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout, done.stderr
    return json.loads(done.stdout)


def rescored_under(layout, **parameters):
    """Return the plan of a layout under other parameters."""
    values = named_values(layout, "parameters") | parameters
    edits = {"parameters": named_table(values)}
    scenarios = layout.get("scenarios", ())  # Those that have a figure of their own move with it.
    for name in set(parameters) & set(scenarios):
        factor = parameters[name] / named_values(layout, "parameters")[name]
        edits["scenarios"] = scenarios = scenarios.assign(**{name: scenarios[name] * factor})
    return plan_of(ulsgeo.evaluate(layout | edits))


def make_problem(parks, candidates, points, forward, city=None, **parameters):
    """Return a deterministic problem from coordinates in km, with ids P0, H0 and D0 onwards."""
    groups = {"P": parks, "H": candidates, "D": points}
    count = len(candidates)
    return Problem(
        parameters=Parameters(**{"uncertainty": "deterministic", **parameters}),
        ids=tuple(f"{letter}{i}" for letter, xy in groups.items() for i in range(len(xy))),
        xy_km=np.concatenate([np.array(xy, float) for xy in groups.values()]),
        forward=np.array(forward, float),
        city=np.zeros((count, count)) if city is None else np.array(city, float),
        required=np.zeros(count, bool),
        cost_factor=np.ones(count),
        own_surface_capacity=np.full(count, np.nan),
    )


def random_problem(seed, parks=2, candidates=5, points=18, width_km=9, **parameters):
    """Return a small synthetic problem whose capacities bind."""
    rng = np.random.default_rng(seed)
    angle = rng.uniform(0, 2 * np.pi, parks)
    small = {
        "hub_pipeline_capacity": 90_000,
        "hub_surface_capacity": 40_000,
        "tunnel_capacity": 100_000,
        "pipeline_capacity": 90_000,
    }
    return make_problem(
        width_km * (0.5 + 0.8 * np.column_stack([np.cos(angle), np.sin(angle)])),
        rng.uniform(0, width_km, (candidates, 2)),
        rng.uniform(0, width_km, (points, 2)),
        rng.uniform(0.3, 1.7, (parks, points)) * 14_000 / parks,
        rng.uniform(0, 3_000, (candidates, candidates)) * (1 - np.eye(candidates)),
        **small | parameters,
    )


def noisy_scenarios(problem, seed, count=3):
    """Return synthetic scenarios within 15% of the forecast."""
    rng = np.random.default_rng(seed)

    def noisy(value):
        return value * rng.uniform(0.85, 1.15, (count, *np.shape(value)))

    figures = {name: noisy(getattr(problem.parameters, name)) for name in UNCERTAIN}
    probability = rng.dirichlet(np.full(count, 5.0))
    return Scenarios(probability, figures, noisy(problem.forward), noisy(problem.city))


UTM, ORIGIN = "EPSG:32632", np.array([500_000.0, 5_000_000.0])
QUICK = {"solver.effort": 0.1, "solver.workers": 1}
ODD_NAMES = ["=1+1", "</script><b>x</b>", "{{ 7*7 }} `${1+1}` {% x", '"O\'Neil" & 顺义', None]


def run_cli(*arguments):
    """Run a command in this process. Errors that would show a traceback are raised."""
    return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)


def at(x_km, y_km):
    return shapely.Point(ORIGIN + np.array([x_km, y_km]) * 1000)


def box(west, south, east, north):
    return shapely.box(*at(west, south).coords[0], *at(east, north).coords[0])


def write_shapes(path, shapes, crs=UTM, **columns):
    """Write shapes that are given in UTM, in any CRS."""
    gpd.GeoDataFrame(columns, geometry=list(shapes), crs=UTM).to_crs(crs).to_file(path)
    return path


def write_raster(path, cells, cell_m=1000, crs=UTM, origin=ORIGIN, **profile):
    """Write a raster whose south-west corner is at `origin`."""
    cells = np.array(cells, profile.pop("dtype", "float32"), ndmin=3)
    count, height, width = cells.shape
    grid = rasterio.Affine(cell_m, 0, origin[0], 0, -cell_m, origin[1] + cell_m * height)
    size = {"count": count, "height": height, "width": width, "dtype": cells.dtype}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=grid, **size, **profile) as raster:
        raster.write(cells)
    return path


def prepared(folder, **settings):
    """Prepare a study whose settings are given with __ for each dot."""
    (folder / "study.toml").touch()
    changes = {
        key.replace("__", "."): str(v) if isinstance(v, Path) else v for key, v in settings.items()
    }
    return ulsgeo.prepare(folder / "study.toml", changes)


def write_town(folder):
    """Write a synthetic town of 12 by 6 km, with awkward names, and return its study file."""
    rng = np.random.default_rng(1)
    write_raster(folder / "people.tif", rng.uniform(4_000, 8_000, (6, 12)))
    write_shapes(folder / "parks.gpkg", [at(-1, 3), at(13, 2)], id=["W", "E"], name=ODD_NAMES[:2])
    sites = [at(1.5, 3), at(4.2, 4.5), at(6, 1.5), at(8, 4), at(10.5, 2.5)]
    ids = ["007", "=B", "C", "D", "E5"]
    write_shapes(folder / "depots.gpkg", sites, id=ids, name=ODD_NAMES, required=[1, 1, 1, 1, 0])
    write_shapes(folder / "lake.gpkg", [box(2.4, 3.2, 3.3, 4.4)])
    (folder / "town.toml").write_text(
        """name = "A <b>town</b> {{ 7*7 }}"
        population.file = "people.tif"
        parks.file = "parks.gpkg"
        hub_candidates.file = "depots.gpkg"
        zones.area_km2 = 2
        ground.no_go = [{file = "lake.gpkg"}]
        model.hub_surface_capacity = 40_000
        model.hub_pipeline_capacity = 90_000
        model.tunnel_capacity = 150_000
        model.min_coverage = 1
        """
    )
    return folder / "town.toml"
