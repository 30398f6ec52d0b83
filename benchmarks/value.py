"""The goal `value` against its references, and stages against building outward by load."""

from pathlib import Path

import pandas as pd

import ulsgeo
from benchmarks import harness
from benchmarks.harness import RESULTS, Record, against, check, data, markdown, once, solved
from ulsgeo.analysis.stage_growth import Growth
from ulsgeo.analysis.stage_problems import benefit_of, stage_problem
from ulsgeo.edits.scoring import plan_of
from ulsgeo.store.plan import Plan

SECONDS = {"tiny_a": 10, "porto": 40, "beijing": 120}
EXACT_SECONDS = 60


def value() -> str:
    rows = []
    for case in pd.read_csv(data("problems/value.csv")).itertuples():
        settings = ["goal=value", *case.settings.split()]
        options = [word for each in settings for word in ("--set", f"model.{each}")]
        searches = {"memetic": ["--time-limit", SECONDS[case.problem]]}
        if case.status == "optimal":
            searches["exact"] = ["--time-limit", EXACT_SECONDS]
        for solver, limit in searches.items():
            problem = data(f"problems/{case.problem}.gpkg")
            run = solved(
                f"value/{case.Index}-{solver}", problem, "--solver", solver, *limit, *options
            )
            rows.append(
                (
                    case.problem,
                    case.settings,
                    solver,
                    f"{run['seconds']:.0f}",
                    f"{run['total']:,.2f}",
                    f"{against(run['total'], case.total)} ({case.status})",
                    against(run["total"], run["bound"]),
                    f"{run['coverage']:.0%}",
                )
            )
    headings = (
        "Problem",
        "Settings",
        "Solver",
        "Seconds",
        "Total",
        "Against the reference",
        "Against its bound",
        "Served",
    )
    return markdown(headings, rows)


def stages() -> str:
    once("stages/demo", lambda folder: harness.ulsgeo("demo", "--out", folder)._asdict())
    run = once("stages/four", _four_stages)
    rows = [
        (
            number,
            f"{budget / 1e9:.2f}",
            f"{ours / 1e6:.1f}",
            f"{peer / 1e6:.1f}",
            f"{ours / peer:.2f}",
        )
        for number, (budget, ours, peer) in enumerate(run["stages"], 1)
    ]
    headings = ("Stage", "Budget, billions", "Benefit, millions a year", "Outward by load", "Ratio")
    return f"{markdown(headings, rows)}\n\nThe command took {run['seconds']:.0f} s in all."


def _four_stages(folder: Path) -> Record:
    source = RESULTS / "stages" / "demo" / "layout.gpkg"
    usage = harness.ulsgeo("stages", source, "--out", folder, "--workers", 2)
    table = pd.read_csv(folder / "stages.csv")
    for number in table["stage"]:
        check(folder / str(number))
    ours = table["saving_per_year"] + table["harm_avoided_per_year"]
    peers = outward_benefits(plan_of(ulsgeo.read(source)), table["budget"].tolist())
    return {
        "seconds": usage.seconds,
        "stages": list(zip(table["budget"], ours, peers, strict=True)),
    }


def outward_benefits(plan: Plan, budgets: list[float]) -> list[float]:
    """Return the yearly benefit at each budget of building outward from the largest park."""
    problem = stage_problem(plan.problem, budgets[-1])
    networks = Growth(problem, plan.layout).from_largest_park(budgets[:-1])
    return [benefit_of(problem, each) for each in (*networks, plan.layout)]
