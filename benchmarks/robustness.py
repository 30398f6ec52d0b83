"""What robust planning costs, and what it buys."""

from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks import harness
from benchmarks.harness import (
    RESULTS,
    Record,
    against,
    data,
    markdown,
    once,
    solved,
)
from benchmarks.quality import SECONDS, timed


def price() -> str:
    timed("beijing")
    _robust("beijing", "capacity_rule=every_scenario")
    margin = _robust("beijing", "overflow_chance=0.05")["overflow"]["capacity_margin"]
    layouts = {
        "deterministic": "beijing-memetic",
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
