"""What robust planning costs, and what it buys."""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

import ulsgeo
from benchmarks import harness
from benchmarks.harness import (
    RESULTS,
    Record,
    against,
    data,
    markdown,
    once,
    reference_total,
    solved,
)
from benchmarks.quality import CITIES, SECONDS, timed, timed_name
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings
from ulsgeo.store.problem_layers import problem_from_layers

RULES = ("every_scenario", "expected")


def robust() -> str:
    rows = []
    for problem in CITIES:
        for rule in RULES:
            total = _robust(problem, f"capacity_rule={rule}")["total"]
            rows.append((problem, rule, f"{total:,.0f}", against(total, reference_total(problem))))
    return markdown(
        ("Problem", "Capacity rule", "Robust total", "Against the deterministic reference"), rows
    )


def step_cost() -> str:
    record = once("step-cost", _step_cost)
    rows = [
        (solver, f"{times[0]:.1f}", *(f"{each / times[0]:.2f}" for each in times[1:]))
        for solver, times in record.items()
    ]
    return markdown(
        ("Solver", "Deterministic, µs a step", *(f"{rule} ÷ deterministic" for rule in RULES)), rows
    )


def price() -> str:
    timed("beijing")
    _robust("beijing", "capacity_rule=every_scenario")
    margin = _robust("beijing", "overflow_chance=0.05")["overflow"]["capacity_margin"]
    layouts = {
        "deterministic": timed_name("beijing"),
        "robust": "beijing-robust-capacity_rule=every_scenario",
        f"5% chance (margin {margin:.1%})": "beijing-robust-overflow_chance=0.05",
    }
    records = {
        label: once(f"{name}-stress", partial(_stress, name)) for label, name in layouts.items()
    }
    base = records["deterministic"]["total"]
    rows = [
        (
            label,
            f"{r['total']:,.0f}",
            against(r["total"], base),
            f"{r['mean_chance']:.1%}",
            f"{r['worst_chance']:.1%}",
            f"{r['affected']:.1%}",
        )
        for label, r in records.items()
    ]
    return markdown(
        (
            "Layout",
            "Mean total",
            "Price",
            "Mean chance of overflow",
            "Worst part's chance",
            "Parcels that meet an overflow",
        ),
        rows,
    )


def _robust(problem: str, setting: str) -> Record:
    options = ("--set", "model.uncertainty=robust", "--set", f"model.{setting}")
    path = data(f"problems/{problem}.gpkg")
    return solved(f"{problem}-robust-{setting}", path, "--time-limit", SECONDS, *options)


def _stress(name: str, folder: Path) -> Record:
    harness.ulsgeo("stress", RESULTS / name / "layout.gpkg", "--out", folder, "--draws", 2_000)
    means = pd.read_csv(folder / "draws.csv").mean()
    chances = pd.read_csv(folder / "overflow.csv")["overflow_chance"]
    return {
        "total": means["total"],
        "affected": means["share_affected"],
        "mean_chance": chances.mean(),
        "worst_chance": chances.max(),
    }


def _step_cost(_: Path) -> Record:
    """Divide the processor time of a fixed amount of search by its evaluations."""
    problem = problem_from_layers(ulsgeo.read(data("problems/beijing.gpkg")))
    models = [{}, *({"uncertainty": "robust", "capacity_rule": rule} for rule in RULES)]
    record: Record = {"memetic": [], "ismpso": []}
    for solver, times in record.items():
        settings = SolverSettings.checked(
            {
                "name": solver,
                "effort": 0.15,
                "generations": 10,
                "workers": 1,
                "bound": False,
                "alternatives": 1,
            },
            "benchmark",
        )
        solve(problem, settings.changed({"time_limit": 0.01}))
        for model in models:
            started = time.process_time()
            result = solve(replace(problem, parameters=problem.parameters.changed(model)), settings)
            times.append(1e6 * (time.process_time() - started) / result.evaluations)
    return record
