"""From a problem to layouts: solve it, pick another alternative, or score the planner's edits."""

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import pandas as pd

from ulsgeo.analysis.cluster import executor_for
from ulsgeo.analysis.repeats import best_of, repeat
from ulsgeo.api.task import Task, make_task
from ulsgeo.basics.notes import Notes
from ulsgeo.edits.drawing import read_edited
from ulsgeo.errors import InputError
from ulsgeo.model import evaluation
from ulsgeo.model.constraints import ROUTING_RULES
from ulsgeo.model.parameters import OBJECTIVES
from ulsgeo.solvers.engine.interruption import catching_ctrl_c, pressed
from ulsgeo.solvers.engine.rerouting import rerouted
from ulsgeo.solvers.engine.run import Progress
from ulsgeo.solvers.result import Result
from ulsgeo.solvers.sizing import solve_sized
from ulsgeo.store.alternatives import HEADLINES, alternatives_in, alternatives_table
from ulsgeo.store.decisions import kept_in
from ulsgeo.store.plan import make_plan, plan_from_layers, problem_hash, stored_summary
from ulsgeo.store.problem_layers import with_problem
from ulsgeo.store.schema import Layers, named_table


def solve(
    layers: Layers,
    settings: Mapping[str, Any] | None = None,
    *,
    keep: Collection[str] = (),
    seeds: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Layers:
    """Search for the best layout and a front of alternatives.

    Parameters
    ----------
    layers
        A problem; or a layout, edited or not, to go on from.
    settings
        By dotted key, under `model`, `scenarios`, `solver` and `map`, as in `{"solver.seed": 1}`.
    keep
        Parts of a layout to leave as they are, among `hubs`, `tunnels`, `pipelines` and
        `last_mile`. Features whose `keep` field is set are left too.
    seeds
        Search this many times, a seed and a core each, and merge the results.
    scheduler
        The address of a Dask scheduler to run those searches on.
    progress
        Called after each generation with its `seconds`, `best_total` and the share `done`.

    Returns
    -------
    layers
        Those of layout.gpkg.

    Raises
    ------
    InfeasibleError
        If no layout exists, or none was found.
    """
    task = make_task(layers, settings or {}, keep)
    solver = task.settings.solver
    if seeds <= 1 and scheduler is None:
        result = solve_sized(
            task.problem, solver, start=task.start, kept=task.kept, progress=progress
        )
        return _solved_layers(task, result, {})
    # Ctrl-C reaches the searches only if they run in this process.
    catching = catching_ctrl_c() if scheduler is None else nullcontext()
    with executor_for(solver.workers, scheduler) as executor, catching:
        results = repeat(executor, task.problem, solver, max(seeds, 1), task.start, task.kept)
        best = replace(best_of(results, solver.alternatives), interrupted=pressed())
    totals = {str(result.seed): float(result.totals[0]) for result in results}
    return _solved_layers(task, best, {"totals_by_seed": totals})


def pick(
    layers: Layers, *, alternative: int | None = None, weights: Sequence[float] | None = None
) -> Layers:
    """Return another of a layout's stored alternatives in full, with no new search.

    Parameters
    ----------
    layers
        A layout.
    alternative
        Its number in pareto.csv.
    weights
        Or the weights of the four objectives by which to choose it. Totals stay under the
        problem's own weights, so that they compare.
    """
    if (alternative is None) == (weights is None):
        raise InputError("give either an alternative's number or four weights.")
    plan = plan_from_layers(layers)
    table = alternatives_table(plan.problem, plan.alternatives)
    if table.empty:
        raise InputError("it holds no alternatives. Solve it to get some.")
    summary = {key: plan.summary[key] for key in plan.summary.keys() & {"solver", "problem_hash"}}
    if weights is not None:
        checked = plan.problem.parameters.changed({"weights": list(weights)}, "--weights").weights
        alternative = int(table["alternative"][(table[list(OBJECTIVES)] @ checked).idxmin()])
        summary["picked_by_weights"] = checked
    numbers = table["alternative"].tolist()
    if alternative is None or alternative not in numbers:
        raise InputError(f"it has no alternative {alternative}. Choose among {numbers}.")
    layout = plan.alternatives[alternative]
    score = evaluation.evaluate(plan.problem, layout)
    summary["alternative"] = int(alternative)
    return make_plan(layers | {"alternatives": table}, plan.problem, layout, score, summary).layers


def evaluate(layers: Layers) -> Layers:
    """Score a layout as it has been edited, in QGIS or otherwise.

    Parameters
    ----------
    layers
        A layout. Moved sites, drawn or deleted lines and changes of `served_by` are taken up.

    Returns
    -------
    layers
        The layout, redrawn. If it breaks constraints, the layer `broken` lists them. Its summary
        has the `change` in each headline figure, and the `edits` that were found.
    """
    notes, before = Notes(), stored_summary(layers)
    layers, problem, layout, faults = read_edited(layers, notes)
    layers = dict(layers)
    score = evaluation.evaluate(problem, layout)
    if any(fault.rule in ROUTING_RULES for fault in score.faults):
        layout = rerouted(problem, layout)
        score = evaluation.evaluate(problem, layout)
        notes.read("The stored routes are no longer legal, so the freight was routed afresh.")
    score = replace(score, faults=faults + score.faults)
    summary = {"edits": [text for _, text in notes.rows], "solver": before.get("solver", {})}
    layers["alternatives"] = alternatives_table(problem, alternatives_in(layers, problem))
    if before.get("problem_hash") == problem_hash(problem) and score.feasible:
        summary["problem_hash"] = before["problem_hash"]
    else:
        summary["solver"] = summary["solver"] | {"bound": None}
        layers.pop("convergence", None)
    plan = make_plan(layers, problem, layout, score, summary, kept_in(layers, problem, layout, ()))
    change = _change(before, plan.summary)
    summary = stored_summary(plan.layers) | {"change": change}
    if all(math.isclose(*pair.values(), rel_tol=1e-9) for pair in change.values()):
        summary["alternative"] = before.get("alternative")
    return plan.layers | {"summary": named_table(summary)}


def _change(before: dict[str, Any], after: dict[str, Any]) -> dict[str, dict[str, float]]:
    """Return the headline figures of two summaries, where the first has them."""
    old = before.get("objectives", {}) | before.get("metrics", {})
    new = after["objectives"] | {name: after["metrics"][name] for name in HEADLINES}
    return {name: {"before": old[name], "after": new[name]} for name in new if name in old}


def _solved_layers(task: Task, result: Result, more: dict[str, Any]) -> Layers:
    problem = result.problem
    solver = {
        "name": result.solver,
        "seed": result.seed,
        "seconds": result.seconds,
        "evaluations": result.evaluations,
        "bound": result.bound,
        "interrupted": result.interrupted,
    }
    summary = {"solver": solver | more, "alternative": 0, "problem_hash": problem_hash(problem)}
    if result.sizing:
        summary["overflow"] = result.sizing
    layers = with_problem(task.layers, problem, new_demand=False)
    layers["alternatives"] = alternatives_table(problem, dict(enumerate(result.front)))
    layers["convergence"] = (
        pd.DataFrame(result.convergence).drop(columns="done").replace(math.inf, math.nan)
    )
    score = evaluation.evaluate(problem, result.best)
    return make_plan(layers, problem, result.best, score, summary, task.kept).layers
