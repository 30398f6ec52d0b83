"""The default solver on published instances, and beside spopt."""

import time
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.harness import SEEDS, MissingError, Record, data, markdown, once
from benchmarks.published import SETS, Published, sjc
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings

SECONDS = {"holmberg": 2, "pmedcap": 2, "sjc": 10, "capmst": 5}
QUALITY = 1.005
PEER_SECONDS = 120


def published() -> str:
    rows = []
    for name, instances in SETS.items():
        records = [_record(name, each) for each in instances(data(f"benchmarks/{name}"))]
        gaps = np.array([record["gap"] for record in records])
        rows.append(
            (
                name,
                len(gaps),
                SECONDS[name],
                f"{gaps.mean():.3%}",
                f"{gaps.max():.3%}",
                (gaps < 1e-6).sum(),
            )
        )
    return markdown(
        ("Set", "Instances", "Seconds each", "Mean gap", "Worst gap", "At the published value"),
        rows,
    )


def spopt() -> str:
    rows = []
    for instance in sjc(data("benchmarks/sjc")):
        record = once(f"spopt-{instance.name}", partial(_race, instance))
        ours, theirs, reached = record["ours"], record["theirs"], record["reached"]
        over = "" if reached else "over "
        rows.append(
            (instance.name, f"{ours:.2f}", f"{over}{theirs:.1f}", f"{over}{theirs / ours:.1f}")
        )
    return markdown(("Instance", "ulsgeo, seconds", "spopt, seconds", "spopt ÷ ulsgeo"), rows)


def _record(name: str, instance: Published) -> Record:
    def measure(_: Path) -> Record:
        result = solve(
            instance.problem,
            SolverSettings(time_limit=SECONDS[name], workers=2, alternatives=1, bound=False),
        )
        return {"gap": max(result.totals[0] / instance.value - 1, 0)}

    return once(f"{name}-{instance.name.replace(' ', '-')}", measure)


def _race(instance: Published, _: Path) -> Record:
    """Time both on one core to within `QUALITY` of the published value.

    ulsgeo's limit doubles until a run gets there, and all its runs count. Its time is the median
    of several seeds.
    """
    try:
        import pulp
        from spopt.locate import PMedian
    except ImportError:
        raise MissingError('spopt is not installed; add the extra "benchmarks"') from None
    problem, target = instance.problem, instance.value * QUALITY
    ours = median(_seconds_to(target, problem, seed) for seed in SEEDS)
    started = time.perf_counter()
    costs = problem.links["last_mile"].length_km.reshape(problem.n_candidates, -1).T
    model = PMedian.from_cost_matrix(
        costs,
        problem.forward[0],
        problem.parameters.max_hubs,
        facility_capacities=problem.own_surface_capacity,
    )
    model.problem.solve(
        pulp.HiGHS(msg=False, threads=1, timeLimit=PEER_SECONDS, objective_target=target)
    )
    value = model.problem.solverModel.getInfo().objective_function_value
    return {"ours": ours, "theirs": time.perf_counter() - started, "reached": value <= target}


def _seconds_to(target: float, problem: Problem, seed: int) -> float:
    settings = SolverSettings(workers=1, alternatives=1, bound=False, seed=seed)
    started, limit = time.perf_counter(), 0.125
    while solve(problem, settings.changed({"time_limit": limit})).totals[0] > target:
        limit *= 2
    return time.perf_counter() - started
