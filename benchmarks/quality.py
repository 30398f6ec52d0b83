"""Totals and fronts on the reference problems, against the references and the other solvers."""

from collections.abc import Iterable

import moocore
import numpy as np
from numpy.typing import ArrayLike

from benchmarks.harness import Record, against, data, markdown, reference_total, solved

SECONDS = 30


def timed(problem: str, solver: str = "memetic", seconds: int = SECONDS) -> Record:
    """Solve a reference problem under a time limit."""
    options = ("--solver", solver, "--time-limit", seconds)
    return solved(f"{problem}-{solver}", data(f"problems/{problem}.gpkg"), *options)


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
    solvers = ("memetic", "exact", "ismpso", "mopso", "nsga2")
    records = {solver: timed("beijing", solver) for solver in solvers}
    volumes = _hypervolumes(record["front"] for record in records.values())
    rows = [
        (
            solver,
            f"{record['total']:,.0f}",
            against(record["total"], reference_total("beijing")),
            f"{record['total'] / records['memetic']['total']:.3f}",
            f"{volume / volumes[0]:.3f}",
        )
        for (solver, record), volume in zip(records.items(), volumes, strict=True)
    ]
    ratios = ("Total ÷ memetic's", "Hypervolume ÷ memetic's")
    return markdown(("Solver", "Total", "Against the reference", *ratios), rows)


def _hypervolumes(tables: Iterable[ArrayLike]) -> list[float]:
    """Scale the objectives so that the front of all the fronts spans 0 to 1; measure up to 1.1."""
    fronts = [np.array(table) for table in tables]
    joint = moocore.filter_dominated(np.concatenate(fronts))
    low, span = joint.min(axis=0), np.ptp(joint, axis=0)
    return [moocore.hypervolume((front - low) / span, ref=np.full(4, 1.1)) for front in fronts]
