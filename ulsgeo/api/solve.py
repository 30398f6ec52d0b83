"""Search for the best layout of a problem."""

import json
import math
from collections.abc import Collection, Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ulsgeo.analysis.checkpoints import record_of, result_of, search_key
from ulsgeo.analysis.cluster import executor_for
from ulsgeo.analysis.repeats import best_of, repeat
from ulsgeo.api.results import LayoutLayers
from ulsgeo.api.task import Task, check_seeds, make_task
from ulsgeo.basics.progress import Advance, announce, step
from ulsgeo.model.evaluation import evaluate
from ulsgeo.solvers.bound.lower_bound import prove_bound
from ulsgeo.solvers.depots.rival import find_rival
from ulsgeo.solvers.engine.interruption import catching_ctrl_c, pressed
from ulsgeo.solvers.engine.run import Progress
from ulsgeo.solvers.margins import solve_with_margin
from ulsgeo.solvers.result import Result, Step
from ulsgeo.solvers.solve import check_solver, within_tolerance
from ulsgeo.store.alternatives import alternatives_table
from ulsgeo.store.folder.output_folder import json_in, replace_text
from ulsgeo.store.own_columns import report_left_behind, report_lost_stages
from ulsgeo.store.plan import Plan, make_plan
from ulsgeo.store.problem_layers import with_problem
from ulsgeo.store.schema import Layers


def solve(
    layers: Layers,
    settings: Mapping[str, Any] | None = None,
    *,
    keep: Collection[str] = (),
    seeds: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> LayoutLayers:
    """Search for the best layout and a front of alternatives.

    Parameters
    ----------
    layers
        A problem; or a layout, edited or not, to go on from.
    settings
        By dotted key, under `model`, `scenarios`, `solver` and `map`, as in `{"solver.seed": 1}`.
    keep
        Parts of a layout to leave as they are, among `hubs`, `tunnels`, `pipelines`, `depots`,
        `lorry_legs` and `last_mile`. Features whose `keep` field is set are left too.
    seeds
        Search this many times, a seed and a core each, and merge the results.
    scheduler
        The address of a Dask scheduler to run those searches on.
    progress
        Called after each generation with its `seconds`, `best_total` and the share `done`.

    Returns
    -------
    layers
        A dict of those of layout.gpkg.

    Raises
    ------
    InputError
        If a layer or a setting cannot be used.
    InfeasibleError
        If no layout exists, or none was found.

    Examples
    --------
    >>> layout = ulsgeo.solve(problem, {"solver.time_limit": 30})
    >>> wider = ulsgeo.solve(layout, {"model.min_coverage": 1}, keep=["hubs", "tunnels"])
    """
    task = make_task(layers, settings or {}, keep)
    return LayoutLayers.of(solved_plan(task, max(seeds, 1), scheduler, progress))


def solved_plan(
    task: Task,
    seeds: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    checkpoint: Path | None = None,
) -> Plan:
    """Do a task's search, and return its best layout, drawn.

    The finished search is put in `checkpoint` before anything else is done. If that file already
    has this very search, it is not done again.
    """
    problem, solver = task.problem, task.settings.solver
    check_seeds(seeds)
    check_solver(problem, solver, task.kept)
    key = search_key(problem, solver, task.start, task.kept, seeds)
    record = json_in(checkpoint) if checkpoint else {}
    if record.get("key") == key:
        announce("An earlier run finished this search and was cut off. Going on from its result.")
        result, by_seed = result_of(problem, record), record["by_seed"]
    else:
        with step("Searching (Ctrl-C keeps the best)") as advance:
            result, by_seed = _search(task, seeds, scheduler, partial(_report, advance, progress))
        if checkpoint and not result.interrupted:
            record = record_of(problem, result) | {"key": key, "by_seed": by_seed}
            with suppress(OSError):  # On a full disk the outputs will fail too, and say so.
                replace_text(checkpoint, json.dumps(record))
    with catching_ctrl_c():
        if solver.bound and not result.interrupted:
            rival = find_rival(result.problem)
            bound = prove_bound(result.problem, result.best, solver, rival, proven=result.bound)
            total, digging = (within_tolerance(each, result.totals[0]) for each in bound)
            result = replace(result, bound=total, digging_bound=digging)
        with step("Scoring the alternatives"):
            plan = _drawn(task, result, by_seed)
    report_left_behind(task.layers, plan.layers)
    report_lost_stages(task.layers)
    return plan


def _report(advance: Advance, progress: Progress | None, state: Step) -> None:
    found = state.best_total < math.inf
    advance(state.done, f"best total {state.best_total:,.0f}" if found else "none feasible")
    if progress:
        progress(state)


def _search(
    task: Task, seeds: int, scheduler: str | None, progress: Progress
) -> tuple[Result, dict[str, float]]:
    """Return the result, and the total that each seed reached if there were several searches."""
    problem, start, kept = task.problem, task.start, task.kept
    solver = task.settings.solver.changed({"bound": False})
    if seeds == 1 and scheduler is None:
        return solve_with_margin(problem, solver, start=start, kept=kept, progress=progress), {}
    # Ctrl-C reaches the searches only if they run in this process.
    catching = catching_ctrl_c() if scheduler is None else nullcontext()
    with executor_for(solver.workers, scheduler) as executor, catching:
        results = repeat(executor, problem, solver, seeds, start, kept, progress)
        best = replace(best_of(results, solver.alternatives), interrupted=pressed())
    return best, {str(result.seed): float(result.totals[0]) for result in results}


def _drawn(task: Task, result: Result, by_seed: dict[str, float]) -> Plan:
    problem = result.problem
    solver = {
        "name": result.solver,
        "seed": result.seed,
        "seconds": result.seconds,
        "evaluations": result.evaluations,
        "bound": result.bound,
        # It is infinite where no layout that digs is possible at all, which JSON cannot hold.
        "digging_bound": None if result.digging_bound == math.inf else result.digging_bound,
        "start_totals": [float(total) for total in result.start_totals if total < math.inf],
        "interrupted": result.interrupted,
    }
    summary: dict[str, Any] = {
        "solver": solver | ({"totals_by_seed": by_seed} if by_seed else {}),
        "alternative": 0,
    }
    if result.sizing:
        summary["overflow"] = result.sizing
    if task.notes.rows:
        summary["edits"] = [text for _, text in task.notes.rows]
    layers = with_problem(task.layers, problem, new_demand=False)
    rival = find_rival(problem)
    layers["alternatives"] = alternatives_table(problem, dict(enumerate(result.front)), rival)
    layers["convergence"] = (
        pd.DataFrame(result.convergence).drop(columns="done").replace(math.inf, math.nan)
    )
    return make_plan(layers, problem, result.best, evaluate(problem, result.best), summary, rival)
