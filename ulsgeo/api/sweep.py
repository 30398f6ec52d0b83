"""Solve a problem over a range of one parameter."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ulsgeo.analysis.cluster import executor_for
from ulsgeo.analysis.sweep import Solved, solve_cases
from ulsgeo.api.results import SweepTable
from ulsgeo.api.task import Task, check_reach, check_seeds, implied_by_goal, make_task
from ulsgeo.basics.validation import described, nearest_key
from ulsgeo.errors import InfeasibleError, InputError, PlanningWarning
from ulsgeo.model.appraisal.summary import VALUE_FIGURES, value_figures
from ulsgeo.model.metrics import metrics_of
from ulsgeo.model.parameters import OBJECTIVES
from ulsgeo.model.problem import Problem
from ulsgeo.model.uncertainty.scenarios import with_scenarios
from ulsgeo.solvers.depots.rival import find_rival
from ulsgeo.solvers.solve import check_solver
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import Layers

MOST_CASES = 100


def sweep(
    layers: Layers,
    vary: str,
    *,
    factors: Sequence[float] = (),
    values: Sequence[Any] = (),
    settings: Mapping[str, Any] | None = None,
    seeds: int = 1,
    checkpoints: str | Path | None = None,
    scheduler: str | None = None,
) -> SweepTable:
    """Solve a problem for each value of a parameter. Neighbouring cases share their best layouts.

    Parameters
    ----------
    layers
        A problem; or a layout to go on from, whose features with `keep` set stay in every case.
    vary
        As in `model.tunnel_capacity`, or `model.weights.time` for one of four.
    factors, values
        Either multiples of the parameter's present value, or its values themselves.
    settings
        As for `solve`. A time limit is for each case, on one core.
    seeds
        Searches for each case.
    checkpoints
        A folder in which finished searches are kept, so that a killed sweep resumes.
    scheduler
        The address of a Dask scheduler. Without one, local cores are used.

    Returns
    -------
    table
        A DataFrame with a row for each case: its objectives, metrics and net value. `save` writes
        it with its chart and each case's layout.

    Raises
    ------
    InputError
        If the parameter is unknown, or cannot take one of the values.
    InfeasibleError
        If no case has a layout.

    Examples
    --------
    >>> table = ulsgeo.sweep(problem, "model.road_rate", factors=[1, 2, 4])
    >>> table.plot("value", "net_value")
    """
    if bool(len(factors)) == bool(len(values)) or len(factors) + len(values) > MOST_CASES:
        raise InputError(f"give either factors or values, at most {MOST_CASES}.")
    check_seeds(seeds)
    task = make_task(layers, settings or {})
    factors = sorted(set(factors))
    multiples: list[float | None] = [*factors, *[None] * len(values)]
    values = [_scaled(task.problem, vary, factor) for factor in factors] or list(values)
    problems = _varied(task, vary, values, settings or {})
    with executor_for(task.settings.solver.workers, scheduler) as executor:
        results = solve_cases(
            executor,
            problems,
            task.settings.solver,
            seeds=seeds,
            start=task.start,
            kept=task.kept,
            checkpoints=None if checkpoints is None else Path(checkpoints),
        )
    if all(isinstance(best, str) for best in results):
        raise InfeasibleError(f"No case has a layout. {results[0]}")
    rows = [
        {"parameter": vary, "factor": factor, "value": value} | _figures(best)
        for factor, value, best in zip(multiples, values, results, strict=True)
    ]
    table = SweepTable(rows, columns=max(map(list, rows), key=len))
    table[list(VALUE_FIGURES)] = table[list(VALUE_FIGURES)].astype(float)
    table.plans = {
        str(value): Plan(task.layers, *best)
        for value, best in zip(table["value"], results, strict=True)
        if isinstance(best, Solved)
    }
    return table


def _figures(best: Solved | str) -> dict[str, Any]:
    if isinstance(best, str):
        return {"feasible": False, "reason": best}
    problem, layout, score = best
    return {
        "feasible": True,
        **dict(zip(OBJECTIVES, score.objectives, strict=True)),
        "total": score.total,
        **value_figures(problem, layout, score.flows, find_rival(problem)),
        **metrics_of(problem, layout, score.flows),
        "reason": "",
    }


def _present(problem: Problem, vary: str) -> Any:
    values = {name: value for name, value, _ in described(problem.parameters, "model.")}
    values["model.road_rate"] = problem.parameters.by_road_rate
    if values["model.depot_cost"] is None:
        values["model.depot_cost"] = problem.parameters.spoke_cost
    for name in ("model.weights", "model.risk_aversion"):
        values |= {
            f"{name}.{objective}": part
            for objective, part in zip(OBJECTIVES, values[name], strict=True)
        }
    if vary not in values:
        raise InputError(
            f"--vary {vary} is not a model parameter; the nearest is "
            f"{nearest_key(vary, list(values))}."
        )
    return values[vary]


def _scaled(problem: Problem, vary: str, factor: float) -> Any:
    present = _present(problem, vary)
    if isinstance(present, bool) or not isinstance(present, int | float) or present == 0:
        raise InputError(
            f"{vary} is {'not set' if present is None else repr(present)}, so factors cannot "
            "scale it. Give --values instead."
        )
    return (
        round(present * factor) if vary == "model.max_hubs" else float(f"{present * factor:.12g}")
    )


def _varied(task: Task, vary: str, values: list[Any], settings: Mapping[str, Any]) -> list[Problem]:
    """Return the problem at each value."""
    _present(task.problem, vary)
    parameters, (name, _, part) = task.problem.parameters, vary.partition(".")[2].partition(".")
    redraw = name == "spreads" and task.drawn_scenarios()
    if name == "spreads" and not redraw and parameters.uncertainty == "robust":
        text = (
            "The stored scenarios were written or edited, not drawn from the spreads, and every "
            f"case keeps them. So {vary} matters only under a model.overflow_chance. To draw "
            "scenarios instead, add --set 'scenarios.written=[]'."
        )
        warnings.warn(text, PlanningWarning, stacklevel=3)
    problems = []
    for value in values:
        change = {vary: value}
        if part in OBJECTIVES:
            four = dict(zip(OBJECTIVES, getattr(parameters, name), strict=True)) | {part: value}
            change = {f"model.{name}": list(four.values())}
        implied = implied_by_goal(task.layers, parameters, change)
        changes = {key: settings.get(key, each) for key, each in implied.items()} | change
        changes = {key.removeprefix("model."): each for key, each in changes.items()}
        problem = task.problem.with_parameters(parameters.changed(changes, "--vary"))
        if problem.parameters.uncertainty == "robust" and (redraw or problem.scenarios is None):
            problem = with_scenarios(problem, task.settings.scenarios)
        check_reach(task.layers, problem.parameters)
        check_solver(problem, task.settings.solver, task.kept)
        problems.append(problem)
    return problems
