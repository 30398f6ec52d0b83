"""Totals and fronts on the reference problems, against the references and the other solvers."""

from collections.abc import Iterable
from statistics import median

import moocore
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from benchmarks.harness import SEEDS, Record, against, data, markdown, reference_total, solved

CITIES = ("beijing", "metro")
SECONDS = 60


def timed(
    problem: str, solver: str = "memetic", seed: int = 0, seconds: int = SECONDS, setting: str = ""
) -> Record:
    """Solve a reference problem under a time limit."""
    options = ["--solver", solver, "--seed", seed, "--time-limit", seconds]
    options += ["--set", setting] * bool(setting)
    name = timed_name(problem, solver, seed, seconds, setting)
    return solved(name, data(f"problems/{problem}.gpkg"), *options)


def timed_name(
    problem: str, solver: str = "memetic", seed: int = 0, seconds: int = SECONDS, setting: str = ""
) -> str:
    return "-".join(filter(None, (problem, solver, setting, f"{seconds}s", f"seed{seed}")))


def reference() -> str:
    runs = {problem: [timed(problem, seed=seed) for seed in SEEDS] for problem in CITIES}
    rows = []
    for problem, records in (
        runs | {"sao_paulo": [timed("sao_paulo", seconds=5 * SECONDS)]}
    ).items():
        totals = [record["total"] for record in records]
        middle = median(totals)
        spread = f"{max(totals) / min(totals) - 1:.2%}" if len(totals) > 1 else "one seed"
        fewest = min(len(record["front"]) for record in records)
        rows.append(
            (
                problem,
                f"{records[0]['seconds']:.0f}",
                f"{middle:,.0f}",
                against(middle, reference_total(problem)),
                spread,
                fewest,
            )
        )
    return markdown(
        (
            "Problem",
            "Seconds",
            "Median total",
            "Against the reference",
            "Worst seed over best",
            "Fewest alternatives",
        ),
        rows,
    )


def tiny() -> str:
    rows = []
    for problem in ("tiny_a", "tiny_b"):
        for solver, seconds in (("memetic", 5), ("exact", 60)):
            record = timed(problem, solver, seconds=seconds)
            total = record["total"]
            rows.append(
                (
                    problem,
                    solver,
                    f"{record['seconds']:.0f}",
                    f"{total:,.1f}",
                    against(total, reference_total(problem)),
                    f"{total / record['bound'] - 1:.4%}",
                )
            )
    return markdown(
        ("Problem", "Solver", "Seconds", "Total", "Against the reference", "Gap to its bound"), rows
    )


def peers() -> str:
    rows = []
    for problem in CITIES:
        records = {
            solver: timed(problem, solver)
            for solver in ("memetic", "exact", "ismpso", "mopso", "nsga2")
        }
        volumes = _hypervolumes(record["front"] for record in records.values())
        best = records["memetic"]["total"]
        for (solver, record), volume in zip(records.items(), volumes, strict=True):
            rows.append(
                (
                    problem,
                    solver,
                    f"{record['seconds']:.0f}",
                    f"{record['total']:,.0f}",
                    f"{record['total'] / best:.3f}",
                    f"{volume / volumes[0]:.3f}",
                )
            )
    return markdown(
        ("Problem", "Solver", "Seconds", "Total", "Total ÷ memetic's", "Hypervolume ÷ memetic's"),
        rows,
    )


def parts() -> str:
    variants = {
        "local search alone (the default)": ("", len(SEEDS)),
        "with immune selection": ("solver.swarm=true", 3),
        "with selection and crossing": ("solver.crossing=true", len(SEEDS)),
    }
    rows = []
    for problem in CITIES:
        runs = pd.DataFrame(
            timed(problem, seed=seed, setting=setting) | {"variant": name}
            for name, (setting, seeds) in variants.items()
            for seed in range(seeds)
        )
        runs["volume"] = _hypervolumes(runs["front"])
        default = runs[: len(SEEDS)]
        for name, own in runs.groupby("variant", sort=False):
            rows.append(
                (
                    problem,
                    name,
                    ", ".join(f"{total:,.0f}" for total in own["total"]),
                    against(own["total"].mean(), default["total"].mean()),
                    f"{own['volume'].mean() / default['volume'].mean():.3f}",
                )
            )
    headings = ("Totals by seed", "Mean against the default's", "Mean hypervolume ÷ the default's")
    return markdown(("Problem", "Variant", *headings), rows)


def paper_size() -> str:
    record = solved("beijing-ismpso-200x500", data("problems/beijing.gpkg"), "--solver", "ismpso")
    seconds, total = record["seconds"], record["total"]
    row = (
        f"{record['evaluations']:,}",
        f"{seconds:.0f}",
        f"{record['wall']:.0f}",
        f"{record['megabytes']:.0f}",
        f"{total:,.0f}",
        against(total, reference_total("beijing")),
    )
    return markdown(
        (
            "Layouts decoded",
            "Seconds of search",
            "Seconds in all",
            "Peak MB",
            "Total",
            "Against the reference",
        ),
        [row],
    )


def _hypervolumes(tables: Iterable[ArrayLike]) -> list[float]:
    """Scale the objectives so that the front of all the fronts spans 0 to 1; measure up to 1.1."""
    fronts = [np.array(table) for table in tables]
    joint = moocore.filter_dominated(np.concatenate(fronts))
    low, span = joint.min(axis=0), np.ptp(joint, axis=0)
    return [moocore.hypervolume((front - low) / span, ref=np.full(4, 1.1)) for front in fronts]
