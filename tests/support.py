"""What the tests share: reference data, outside checkers and synthetic problems."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ulsgeo.model.parameters import UNCERTAIN, Parameters
from ulsgeo.model.problem import Problem, Scenarios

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


def check_layout(folder, problem=None):
    """Run the independent scorer on a folder of outputs and return its report."""
    command = [sys.executable, reference("tools/check_layout.py"), folder / "layout.gpkg"]
    command += ["--summary", folder / "summary.json", *(["--problem", problem] if problem else [])]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout, done.stderr
    return json.loads(done.stdout)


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
