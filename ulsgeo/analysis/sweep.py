"""Solve the cases of a sweep, sharing layouts so that a trend is not the search's noise."""

import json
from collections.abc import Iterable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ulsgeo.analysis.checkpoints import changed_parameters, search_key
from ulsgeo.analysis.cluster import as_they_finish
from ulsgeo.analysis.repeats import attempt
from ulsgeo.basics.progress import step
from ulsgeo.model.evaluation import Evaluation, evaluate
from ulsgeo.model.layout import Kept, Layout
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.rerouting import rerouted
from ulsgeo.solvers.result import Result
from ulsgeo.solvers.solver_settings import SolverSettings
from ulsgeo.store.alternatives import pack_layout, unpack_layout
from ulsgeo.store.folder.output_folder import json_in, replace_text

SHARING_ROUNDS, SHARING_EFFORT = 2, 0.15


class Solved(NamedTuple):
    problem: Problem
    layout: Layout
    score: Evaluation


def solve_cases(
    executor: Executor,
    cases: list[tuple[Problem, SolverSettings]],
    *,
    seeds: int,
    start: Layout | None,
    kept: Kept,
    checkpoints: Path | None,
) -> list[Solved | str]:
    """Return each case's best layout, or why it has none. All keep `kept` of `start`."""
    solvers = [solver.changed({"bound": False, "alternatives": 1}) for _, solver in cases]
    search = _SweepSearch(executor, [problem for problem, _ in cases], kept, checkpoints)
    search.run(
        "Solving each case",
        [
            (case, solver.changed({"seed": solver.seed + number}), start)
            for case, solver in enumerate(solvers)
            for number in range(seeds)
        ],
    )
    if any(solver != solvers[0] for solver in solvers):
        return search.best  # Sharing would hide the very differences between the searches.
    brief = solvers[0].shortened(SHARING_EFFORT).changed({"name": "memetic"})
    for number in range(1, SHARING_ROUNDS + 1):
        search.run(
            f"Searching on from the neighbouring cases, round {number} of {SHARING_ROUNDS}",
            [
                (case, brief, layout)
                for case in range(len(cases))
                for layout in search.layouts_for(case, (case - 1, case + 1))
            ],
        )
    with step("Trying each layout in every case"):
        search.share_all()
    return search.best


class _SweepSearch:
    """The best layout of each case so far."""

    def __init__(
        self, executor: Executor, problems: list[Problem], kept: Kept, checkpoints: Path | None
    ) -> None:
        self.executor = executor
        self.problems = problems
        self.kept = kept
        self.checkpoints = checkpoints
        self.best: list[Solved | str] = [""] * len(problems)

    def run(self, title: str, searches: list[tuple[int, SolverSettings, Layout | None]]) -> None:
        """Do the searches that have no checkpoint, then take all their results in order."""
        paths = [self._checkpoint(*search) for search in searches]
        records = {n: record for n, path in enumerate(paths) if path and (record := json_in(path))}
        pending = [number for number in range(len(searches)) if number not in records]
        tasks = [(self.problems[searches[n][0]], *searches[n][1:], self.kept) for n in pending]
        with step(title) as advance:
            for place, record in as_they_finish(self.executor, _search, tasks):
                records[pending[place]] = record
                if path := paths[pending[place]]:
                    replace_text(path, json.dumps(record))
                advance(len(records) / len(searches), f"{len(records)} of {len(searches)} searches")
        for number, (case, _, _) in enumerate(searches):
            record, problem = records[number], self.problems[case]
            if "layout" in record and (layout := unpack_layout(problem, record["layout"])):
                if record["sizing"]:  # The margin that meets a chance of overflow.
                    problem = problem.with_parameters(problem.parameters.changed(record["sizing"]))
                self._offer(case, problem, layout)
            elif not self.best[case]:
                self.best[case] = record.get("reason", "")

    def layouts_for(self, case: int, others: Iterable[int]) -> list[Layout]:
        """Return the best layouts of those other cases that can be tried in this one."""
        found = (self.best[other] for other in others if 0 <= other < len(self.best))
        problem = self.problems[case]
        return [each.layout for each in found if isinstance(each, Solved) and _fits(each, problem)]

    def share_all(self) -> None:
        """Try every case's layout in every other, so that none is beaten by another's."""
        cases = range(len(self.problems))
        offers = [self.layouts_for(case, cases) for case in cases]
        for case, problem in enumerate(self.problems):
            if problem.parameters.overflow_chance is not None:
                continue  # A layout has been shown to meet that chance only in its own case.
            for layout in offers[case]:
                self._offer(case, problem, layout)
                self._offer(case, problem, rerouted(problem, layout))

    def _offer(self, case: int, problem: Problem, layout: Layout) -> None:
        score, best = evaluate(problem, layout), self.best[case]
        if score.feasible and (isinstance(best, str) or score.total < best.score.total):
            self.best[case] = Solved(problem, layout, score)

    def _checkpoint(self, case: int, settings: SolverSettings, start: Layout | None) -> Path | None:
        """Return a file named for all that a search's result depends on."""
        if self.checkpoints is None:
            return None
        return (
            self.checkpoints / f"{search_key(self.problems[case], settings, start, self.kept)}.json"
        )


def _fits(solved: Solved, problem: Problem) -> bool:
    """Return whether a problem has the sites, the sizes and the lorries that a layout counts on."""
    own, layout, model = solved.problem, solved.layout, problem.parameters
    return (
        own.ids == problem.ids
        and np.array_equal(own.xy_km, problem.xy_km)
        and layout.tunnel_sizes.max(initial=0) < len(model.sizes("tunnel"))
        and layout.pipeline_sizes.max(initial=0) < len(model.sizes("pipeline"))
        and (model.lorries or not own.parameters.lorries)
    )


def _search(
    problem: Problem, settings: SolverSettings, start: Layout | None, kept: Kept
) -> dict[str, Any]:
    result = attempt(problem, settings, start, kept)
    if not isinstance(result, Result):
        return {"reason": result}
    return {
        "layout": pack_layout(problem, result.best),
        "sizing": changed_parameters(problem, result),
    }
