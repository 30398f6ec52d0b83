"""Solve a row of like problems, the cases of a sweep, so that no case is beaten by another's."""

import json
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple

from ulsgeo.analysis.checkpoints import changed_parameters, record_in, search_key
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
from ulsgeo.store.folder.output_folder import replace_text

SHARING_ROUNDS, SHARING_EFFORT = 2, 0.15


class Solved(NamedTuple):
    problem: Problem
    layout: Layout
    score: Evaluation


def solve_cases(
    executor: Executor,
    problems: list[Problem],
    solver: SolverSettings,
    *,
    seeds: int,
    start: Layout | None,
    kept: Kept,
    checkpoints: Path | None,
) -> list[Solved | str]:
    """Return each problem's best layout, or why it has none. All keep `kept` of `start`."""
    solver = solver.changed({"bound": False, "alternatives": 1})
    brief = solver.shortened(SHARING_EFFORT).changed({"name": "memetic"})
    search, cases = _SweepSearch(executor, problems, kept, checkpoints), range(len(problems))
    seeded = [solver.changed({"seed": solver.seed + number}) for number in range(seeds)]
    search.run("Solving each case", [(case, each, start) for case in cases for each in seeded])
    for number in range(1, SHARING_ROUNDS + 1):
        search.run(
            f"Searching on from the neighbouring cases, round {number} of {SHARING_ROUNDS}",
            [
                (case, brief, best.layout)
                for case in cases
                for other in (case - 1, case + 1)
                if other in cases and isinstance(best := search.best[other], Solved)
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
        records = {n: record for n, path in enumerate(paths) if (record := record_in(path))}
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
                margin = problem.parameters.changed(record["sizing"])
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
        """Return a file named for all that a search's result depends on."""
        if self.checkpoints is None:
            return None
        return (
            self.checkpoints / f"{search_key(self.problems[case], settings, start, self.kept)}.json"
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
