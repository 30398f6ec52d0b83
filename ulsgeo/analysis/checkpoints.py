"""A finished search as a small file, from which a run that was cut off goes on."""

import hashlib
from typing import Any

import numpy as np

from ulsgeo.model.layout import Kept, Layout
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.result import Result, Step
from ulsgeo.solvers.solver_settings import SolverSettings
from ulsgeo.store.alternatives import pack_layout, unpack_layout
from ulsgeo.store.plan import problem_hash

Record = dict[str, Any]
_PLAIN = ("solver", "seed", "seconds", "evaluations", "bound", "sizing", "start_totals")


def search_key(
    problem: Problem, settings: SolverSettings, start: Layout | None, kept: Kept, seeds: int = 1
) -> str:
    """Return a name for all that a search's result depends on."""
    inputs = (
        problem_hash(problem),
        problem.ids,
        settings.model_dump_json(exclude={"workers"}),
        [sorted(parts) for parts in vars(kept).values()],
    )
    digest = hashlib.sha256(repr(inputs if seeds == 1 else (inputs, seeds)).encode())
    if start is not None:
        for name, array in vars(start).items():
            if name != "routes":  # A search routes its start afresh.
                digest.update(array.tobytes())
    return digest.hexdigest()[:24]


def changed_parameters(problem: Problem, result: Result) -> Record:
    """Return the parameters that the search changed to meet a chance of overflow."""
    usual = vars(problem.parameters)
    return {name: each for name, each in result.problem.parameters if each != usual[name]}


def record_of(problem: Problem, result: Result) -> Record:
    return {name: getattr(result, name) for name in _PLAIN} | {
        "parameters": changed_parameters(problem, result),
        "front": [pack_layout(problem, layout) for layout in result.front],
        "objectives": result.objectives.tolist(),
        "convergence": result.convergence,
    }


def result_of(problem: Problem, record: Record) -> Result:
    """Return the result that `record_of` made a record of, for the same problem."""
    return Result(
        problem=problem.with_parameters(problem.parameters.changed(record["parameters"])),
        front=[each for text in record["front"] if (each := unpack_layout(problem, text))],
        objectives=np.array(record["objectives"]),
        convergence=[Step(*each) for each in record["convergence"]],
        **{name: record[name] for name in _PLAIN},
    )
