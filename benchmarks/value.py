"""The goal `value` against its references, and stages against building outward by load."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import ulsgeo
from benchmarks import harness
from benchmarks.harness import RESULTS, Record, against, check, data, markdown, once, solved
from ulsgeo.analysis.stage_problems import Parts, stage_problem
from ulsgeo.analysis.stage_starts import serving
from ulsgeo.analysis.stages import Stage
from ulsgeo.edits.scoring import plan_of
from ulsgeo.model.flows import Flows
from ulsgeo.model.layout import Layout
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.rerouting import rerouted
from ulsgeo.solvers.pruning import without

SECONDS = {"tiny_a": 10, "porto": 40, "beijing": 120}


def value() -> str:
    rows = []
    for case in pd.read_csv(data("problems/value.csv")).itertuples():
        settings = ["goal=value", *case.settings.split()]
        options = [word for each in settings for word in ("--set", f"model.{each}")]
        searches = {"memetic": ["--time-limit", SECONDS[case.problem]]}
        if case.status == "optimal":
            searches["exact"] = []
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
    plan, rows = plan_of(ulsgeo.read(source)), []
    for number, budget in pd.read_csv(folder / "stages.csv")[["stage", "budget"]].itertuples(False):
        check(folder / str(number))
        figures = json.loads((folder / str(number) / "summary.json").read_text("utf-8"))[
            "appraisal"
        ]
        ours = figures["saving_per_year"] + figures["harm_avoided_per_year"]
        rows.append((budget, ours, outward_benefit(plan.problem, plan.layout, budget)))
    return {"seconds": usage.seconds, "stages": rows}


def outward_benefit(problem: Problem, whole: Layout, budget: float) -> float:
    """Return the best yearly benefit of building outward from the largest park, within a budget.

    The next part is the link, with its node, that carries most in the finished layout among those
    that touch what is built and fit the budget. Points are then served in the better of two ways:
    as in the finished layout, or by greatest gain.
    """
    finished = Stage.of(problem, whole, budget).score.flows
    steps = _outward(problem, whole, finished, budget)
    parts = Parts(stage_problem(problem, budget), whole)
    for built in reversed(steps):  # The last few may hold city freight that they cannot carry.
        by_gain = parts.outward(serving(parts.problem, parts.inward(built)))
        layouts = (built, rerouted(stage_problem(problem, budget), built), by_gain)
        scored = [Stage.of(problem, layout, budget) for layout in layouts]
        if benefits := [each.accounts.benefit_per_year for each in scored if each.score.feasible]:
            return float(max(benefits))
    return 0.0


def _outward(problem: Problem, whole: Layout, finished: Flows, budget: float) -> list[Layout]:
    """Return the network after each part is added."""
    mean = problem.scored_scenarios.mean
    links = [*whole.tunnels.tolist(), *np.column_stack([whole.parents, whole.spokes]).tolist()]
    load = np.r_[mean(finished.tunnels.load), mean(finished.pipelines.load)]
    waiting = np.argsort(-load, kind="stable").tolist()
    reached, steps = {int(problem.forward.sum(axis=1).argmax())}, []
    while True:
        for row in (row for row in waiting if reached & set(links[row])):
            nodes = np.setdiff1d(np.r_[whole.hubs, whole.spokes], [*reached, *links[row]])
            tunnels = [each for each in waiting if each != row and each < len(whole.tunnels)]
            built = without(problem, whole, nodes, tunnels)
            if Stage.of(problem, built, budget).accounts.capital <= budget * (1 + 1e-9):
                reached.update(links[row])
                waiting.remove(row)
                steps.append(built)
                break
        else:
            return steps
