"""Solve a problem over a range of one parameter."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ulsgeo.analysis.cluster import as_they_finish, executor_for
from ulsgeo.analysis.repeats import attempt
from ulsgeo.api.task import Task, make_task
from ulsgeo.basics.validation import described, nearest_key
from ulsgeo.errors import InfeasibleError, InputError
from ulsgeo.model.evaluation import Evaluation, evaluate
from ulsgeo.model.layout import Layout
from ulsgeo.model.metrics import metrics_of
from ulsgeo.model.parameters import OBJECTIVES
from ulsgeo.model.problem import Problem
from ulsgeo.model.scenarios import with_scenarios
from ulsgeo.solvers.engine.rerouting import rerouted
from ulsgeo.solvers.result import Result
from ulsgeo.solvers.solver_settings import SolverSettings
from ulsgeo.store.alternatives import pack_layout, unpack_layout
from ulsgeo.store.output_folder import replace_text
from ulsgeo.store.plan import Plan, make_plan, problem_hash
from ulsgeo.store.problem_layers import with_problem
from ulsgeo.store.schema import Layers

MOST_CASES = 100
SHARING_ROUNDS, SHARING_EFFORT = 2, 0.15


class Solved(NamedTuple):
    problem: Problem
    layout: Layout
    score: Evaluation


class Case(NamedTuple):
    factor: float | None
    value: Any
    best: Solved | str
    """Its best layout, or why it has none."""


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
) -> pd.DataFrame:
    """Solve a problem for each value of a parameter. Neighbouring cases share their best layouts.

    Parameters
    ----------
    layers
        A problem.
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
        A row for each case, with its objectives and metrics.
    """
    task = make_task(layers, settings or {})
    folder = None if checkpoints is None else Path(checkpoints)
    return sweep_table(vary, sweep_cases(task, vary, factors, values, seeds, folder, scheduler))


def sweep_cases(
    task: Task,
    vary: str,
    factors: Sequence[float],
    values: Sequence[Any],
    seeds: int,
    checkpoints: Path | None,
    scheduler: str | None,
    tick: Callable[[], None] = lambda: None,
) -> list[Case]:
    if (
        bool(len(factors)) == bool(len(values))
        or len(factors) + len(values) > MOST_CASES
        or seeds < 1
    ):
        raise InputError(
            f"give either factors or values, at most {MOST_CASES}, and at least one seed."
        )
    factors = sorted(set(factors))
    multiples: list[float | None] = [*factors, *[None] * len(values)]
    values = [_scaled(task.problem, vary, factor) for factor in factors] or list(values)
    problems = [_varied(task, vary, value) for value in values]
    solver = task.settings.solver.changed({"bound": False, "alternatives": 1})
    brief = solver.shortened(SHARING_EFFORT).changed({"name": "memetic"})
    with executor_for(solver.workers, scheduler) as executor:
        search = _Search(executor, problems, checkpoints, tick)
        search.run(
            [
                (case, solver.changed({"seed": solver.seed + step}), task.start)
                for case in range(len(problems))
                for step in range(seeds)
            ]
        )
        for _ in range(SHARING_ROUNDS):
            pairs = [
                (case, other)
                for case in range(len(problems))
                for other in (case - 1, case + 1)
                if 0 <= other < len(problems)
            ]
            starts = [(case, search.best[other]) for case, other in pairs]
            search.run(
                [(case, brief, start.layout) for case, start in starts if isinstance(start, Solved)]
            )
    search.share_all()
    if all(isinstance(best, str) for best in search.best):
        raise InfeasibleError(f"No case has a layout. {search.best[0]}")
    return [Case(*row) for row in zip(multiples, values, search.best, strict=True)]


def sweep_table(vary: str, cases: list[Case]) -> pd.DataFrame:
    rows = []
    for factor, value, best in cases:
        row = {
            "parameter": vary,
            "factor": factor,
            "value": value,
            "feasible": isinstance(best, Solved),
        }
        if isinstance(best, Solved):
            row |= dict(zip(OBJECTIVES, best.score.objectives, strict=True)) | {
                "total": best.score.total
            }
            row |= metrics_of(best.problem, best.layout, best.score.flows)
        rows.append(row | {"reason": "" if isinstance(best, Solved) else best})
    return pd.DataFrame(rows, columns=max(map(list, rows), key=len))


def case_plan(task: Task, solved: Solved) -> Plan:
    return make_plan(with_problem(task.layers, solved.problem, new_demand=True), *solved, {})


class _Search:
    """The best layout of each case so far."""

    def __init__(
        self,
        executor: Executor,
        problems: list[Problem],
        checkpoints: Path | None,
        tick: Callable[[], None],
    ) -> None:
        self.executor = executor
        self.problems = problems
        self.checkpoints = checkpoints
        self.tick = tick
        self.best: list[Solved | str] = [""] * len(problems)

    def run(self, searches: list[tuple[int, SolverSettings, Layout | None]]) -> None:
        """Do the searches that have no checkpoint, then take all their results in order."""
        paths = [self._checkpoint(*search) for search in searches]
        records = {
            n: json.loads(path.read_text("utf-8"))
            for n, path in enumerate(paths)
            if path and path.exists()
        }
        pending = [number for number in range(len(searches)) if number not in records]
        tasks = [(self.problems[searches[number][0]], *searches[number][1:]) for number in pending]
        for place, record in as_they_finish(self.executor, _search, tasks):
            records[pending[place]] = record
            if path := paths[pending[place]]:
                replace_text(path, json.dumps(record))
            self.tick()
        for number, (case, _, _) in enumerate(searches):
            record, problem = records[number], self.problems[case]
            if "layout" in record and (layout := unpack_layout(problem, record["layout"])):
                margin = problem.parameters.changed({"capacity_margin": record["capacity_margin"]})
                self._offer(case, problem.with_parameters(margin), layout)
            elif not self.best[case]:
                self.best[case] = record.get("reason", "")

    def share_all(self) -> None:
        """Try every case's layout in every other, so that none is beaten by another's."""
        layouts = [best.layout for best in self.best if isinstance(best, Solved)]
        for case, problem in enumerate(self.problems):
            # A layout has been shown to meet a chance of overflow only in its own case.
            for layout in layouts if problem.parameters.overflow_chance is None else ():
                self._offer(case, problem, layout)
                self._offer(case, problem, rerouted(problem, layout))

    def _offer(self, case: int, problem: Problem, layout: Layout) -> None:
        score, best = evaluate(problem, layout), self.best[case]
        if score.feasible and (isinstance(best, str) or score.total < best.score.total):
            self.best[case] = Solved(problem, layout, score)

    def _checkpoint(self, case: int, settings: SolverSettings, start: Layout | None) -> Path | None:
        if self.checkpoints is None:
            return None
        digest = hashlib.sha256(
            (
                problem_hash(self.problems[case]) + settings.model_dump_json(exclude={"workers"})
            ).encode()
        )
        for array in (
            () if start is None else (start.hubs, start.parents, start.served_by, start.tunnels)
        ):
            digest.update(array.tobytes())
        return self.checkpoints / f"{digest.hexdigest()[:24]}.json"


def _search(problem: Problem, settings: SolverSettings, start: Layout | None) -> dict[str, Any]:
    result = attempt(problem, settings, start)
    if not isinstance(result, Result):
        return {"reason": result}
    return {
        "layout": pack_layout(problem, result.best),
        "capacity_margin": result.problem.parameters.capacity_margin,
    }


def _present(problem: Problem, vary: str) -> Any:
    values = {name: value for name, value, _ in described(problem.parameters, "model.")}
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
            f"{vary} is {present!r}, which factors cannot scale. Give --values instead."
        )
    return (
        round(present * factor) if vary == "model.max_hubs" else float(f"{present * factor:.12g}")
    )


def _varied(task: Task, vary: str, value: Any) -> Problem:
    problem, key = task.problem, vary.removeprefix("model.")
    _present(problem, vary)
    name, _, part = key.partition(".")
    if part in OBJECTIVES:
        key = name
        value = [
            value if part == each else old
            for each, old in zip(OBJECTIVES, getattr(problem.parameters, name), strict=True)
        ]
    problem = problem.with_parameters(problem.parameters.changed({key: value}, "--vary"))
    if problem.parameters.uncertainty == "robust" and (
        name == "spreads" or problem.scenarios is None
    ):
        return with_scenarios(problem, task.settings.scenarios)
    return problem
