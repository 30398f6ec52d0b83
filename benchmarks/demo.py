"""The synthetic demo city: its layout beside the paper's algorithm's, and its stages."""

from pathlib import Path

import pandas as pd

import ulsgeo
from benchmarks import harness
from benchmarks.harness import (
    DATA,
    NO_BOUND,
    RESULTS,
    Record,
    against,
    check,
    markdown,
    once,
    summary_in,
)
from ulsgeo.analysis.stages.growth import Growth
from ulsgeo.analysis.stages.problems import benefit_of, stage_problem
from ulsgeo.edits.scoring import plan_of
from ulsgeo.store.plan import Plan

CASE = "stages/demo"


def demo() -> str:
    """Return the demo's figures."""
    usage = demo_run()
    ours = summary_in(RESULTS / CASE)
    seconds, total = round(ours["solver"]["seconds"]), ours["objectives"]["total"]

    def swarm(folder: Path) -> Record:
        options = ("--solver", "ismpso", "--time-limit", seconds, *NO_BOUND)
        harness.ulsgeo("solve", RESULTS / CASE / "problem.gpkg", "--out", folder, *options)
        return dict(summary_in(folder)["objectives"])

    figures = {
        "Seconds in all": f"{usage['seconds']:.0f}",
        "Of search": seconds,
        "Total": f"{total:,.0f}",
        "Against IS-MPSO's in as long": against(total, once("stages/ismpso", swarm)["total"]),
        "Against its bound": against(total, ours["solver"]["bound"]),
        "Benefit ÷ cost": f"{ours['appraisal']['benefit_cost_ratio']:.2f}",
        "Break-even road rate": f"{ours['appraisal']['break_even_road_rate']:.1f}",
    }
    return markdown(list(figures), [list(figures.values())])


def stages() -> str:
    demo_run()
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


def demo_run() -> Record:
    return once(CASE, lambda folder: harness.ulsgeo("demo", "--out", folder)._asdict())


def _four_stages(folder: Path) -> Record:
    source = RESULTS / CASE / "layout.gpkg"
    usage = harness.ulsgeo("stages", source, "--out", folder, "--workers", 2)
    table = pd.read_csv(folder / "stages.csv")
    if DATA.is_dir():  # The README's figures must also come from a clone without the scorer.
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
