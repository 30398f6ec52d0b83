"""From a problem to layouts: solve it, pick another alternative, or score the planner's edits."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ulsgeo.analysis.cluster import executor_for
from ulsgeo.analysis.repeats import best_of, repeat
from ulsgeo.errors import InputError
from ulsgeo.ingest.edited_layout import read_edited
from ulsgeo.ingest.notes import Notes
from ulsgeo.model import evaluation
from ulsgeo.model.constraints import ROUTING_RULES
from ulsgeo.solvers.rerouting import rerouted
from ulsgeo.solvers.result import Result
from ulsgeo.solvers.run import Progress
from ulsgeo.solvers.sizing import solve_sized
from ulsgeo.store.alternatives import HEADLINES, alternatives_in, alternatives_table
from ulsgeo.store.plan import make_plan, plan_from_layers, problem_hash, stored_summary
from ulsgeo.store.problems import with_problem
from ulsgeo.store.schema import Layers, named_table, named_values
from ulsgeo.tasks import Task, make_task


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
        return result_layers(
            task,
            solve_sized(task.problem, solver, start=task.start, kept=task.kept, progress=progress),
        )
    with executor_for(solver.workers, scheduler) as executor:
        results = repeat(executor, task.problem, solver, max(seeds, 1), task.start, task.kept)
    totals = {str(result.seed): float(result.totals[0]) for result in results}
    return result_layers(task, best_of(results, solver.alternatives), {"totals_by_seed": totals})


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
    if weights is not None:
        chosen = plan.problem.parameters.changed({"weights": list(weights)}, "--weights").weights
        alternative = int(table["alternative"][np.argmin(table.iloc[:, 1:5].to_numpy() @ chosen)])
    if alternative not in table["alternative"].tolist():
        raise InputError(
            f"it has no alternative {alternative}. Choose among {table['alternative'].tolist()}."
        )
    layout = plan.alternatives[int(alternative or 0)]
    summary: dict[str, Any] = {
        key: plan.summary[key] for key in ("solver", "problem_hash") if key in plan.summary
    }
    summary |= {"alternative": alternative} | (
        {} if weights is None else {"picked_by_weights": list(weights)}
    )
    extra = {name: layers[name] for name in ("convergence",) if name in layers} | {
        "alternatives": table
    }
    return make_plan(
        layers, plan.problem, layout, evaluation.evaluate(plan.problem, layout), summary, extra
    ).layers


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
    score = evaluation.evaluate(problem, layout)
    if any(fault.rule in ROUTING_RULES for fault in score.faults):
        layout = rerouted(problem, layout)
        score = evaluation.evaluate(problem, layout)
        notes.read("The stored routes are no longer legal, so the freight was routed afresh.")
    score = replace(score, faults=faults + score.faults)
    summary = {
        "edits": [text for _, text in notes.rows],
        "solver": before.get("solver", {}) | {"bound": None},
    }
    extra = {"alternatives": alternatives_table(problem, alternatives_in(layers, problem))}
    if before.get("problem_hash") == problem_hash(problem) and score.feasible:
        summary |= {"solver": before["solver"], "problem_hash": before["problem_hash"]}
        extra |= {name: layers[name] for name in ("convergence",) if name in layers}
    plan = make_plan(layers, problem, layout, score, summary, extra)
    old, new = (
        each.get("objectives", {}) | each.get("metrics", {}) for each in (before, plan.summary)
    )
    names = [name for name in (*plan.summary["objectives"], *HEADLINES) if name in old]
    change: dict[str, Any] = {
        "change": {name: {"before": old[name], "after": new[name]} for name in names}
    }
    if names and all(np.isclose(old[name], new[name], rtol=1e-9) for name in names):
        change |= {"alternative": before.get("alternative")}
    return plan.layers | {"summary": named_table(named_values(plan.layers, "summary") | change)}


def result_layers(task: Task, result: Result, more: Mapping[str, Any] = {}) -> Layers:
    problem = result.problem
    solver = {
        "name": result.solver,
        "seed": result.seed,
        "seconds": result.seconds,
        "evaluations": result.evaluations,
        "bound": result.bound,
        "interrupted": result.interrupted,
        **more,
    }
    summary = {"solver": solver, "alternative": 0, "problem_hash": problem_hash(problem)}
    steps = pd.DataFrame(result.convergence).drop(columns="done").replace(np.inf, np.nan)
    extra = {
        "alternatives": alternatives_table(problem, dict(enumerate(result.front))),
        "convergence": steps,
    }
    layers, score = (
        with_problem(task.layers, problem, new_demand=False),
        evaluation.evaluate(problem, result.best),
    )
    return make_plan(
        layers,
        problem,
        result.best,
        score,
        summary | ({"overflow": result.sizing} if result.sizing else {}),
        extra,
    ).layers
