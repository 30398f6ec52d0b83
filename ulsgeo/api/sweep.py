"""Solve a problem or a study over a range of one setting."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ulsgeo.analysis.cluster import executor_for
from ulsgeo.analysis.sweep import Solved, solve_cases
from ulsgeo.api.results import SweepTable
from ulsgeo.api.sweep_cases import problem_cases, study_cases
from ulsgeo.api.task import check_seeds
from ulsgeo.errors import InfeasibleError, InputError
from ulsgeo.model.appraisal.summary import VALUE_FIGURES, finding_of, value_figures
from ulsgeo.model.metrics import metrics_of
from ulsgeo.model.parameters import OBJECTIVES
from ulsgeo.solvers.depots.rival import find_rival
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import Layers

MOST_CASES = 100


def sweep(
    layers: Layers | str | Path,
    vary: str,
    *,
    factors: Sequence[float] = (),
    values: Sequence[Any] = (),
    settings: Mapping[str, Any] | None = None,
    seeds: int = 1,
    checkpoints: str | Path | None = None,
    scheduler: str | None = None,
) -> SweepTable:
    """Solve for each value of a setting. Cases with the same sites share their best layouts.

    Parameters
    ----------
    layers
        A problem; or a layout to go on from, whose features with `keep` set stay in every case;
        or a study file, which is prepared again for each case that needs it.
    vary
        As in `model.tunnel_capacity`, or `model.weights.time` for one of four. With a study it
        may be any setting, such as `parks.count` or `fleet.van.speed_kmh`.
    factors, values
        Either multiples of the setting's present value, or its values themselves.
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
        A DataFrame with a row for each case: its objectives, metrics and net value, the rival's
        net value and what digging adds. `save` writes it with its chart and each case's layout.

    Raises
    ------
    InputError
        If the setting is unknown, or cannot take one of the values.
    InfeasibleError
        If no case has a layout.

    Examples
    --------
    >>> table = ulsgeo.sweep(problem, "model.road_rate", factors=[1, 2, 4])
    >>> table.plot("value", "net_value")
    >>> ulsgeo.sweep("lyon.toml", "demand.parcels_per_person", values=[0.1, 0.2, 0.4])
    """
    if bool(len(factors)) == bool(len(values)) or len(factors) + len(values) > MOST_CASES:
        raise InputError(f"give either factors or values, at most {MOST_CASES}.")
    check_seeds(seeds)
    factors = sorted(set(factors))
    if isinstance(layers, str | Path):
        values, tasks = study_cases(Path(layers), vary, factors, values, settings or {})
    else:
        values, tasks = problem_cases(layers, vary, factors, values, settings or {})
    with executor_for(tasks[0].settings.solver.workers, scheduler) as executor:
        results = solve_cases(
            executor,
            [(task.problem, task.settings.solver) for task in tasks],
            seeds=seeds,
            start=tasks[0].start,
            kept=tasks[0].kept,
            checkpoints=None if checkpoints is None else Path(checkpoints),
        )
    if all(isinstance(best, str) for best in results):
        raise InfeasibleError(f"No case has a layout. {results[0]}")
    rows = [
        {"parameter": vary, "factor": factors[case] if factors else None, "value": values[case]}
        | _figures(best)
        for case, best in enumerate(results)
    ]
    table = SweepTable(rows, columns=max(map(list, rows), key=len))
    table[list(VALUE_FIGURES)] = table[list(VALUE_FIGURES)].astype(float)
    table.plans = {
        str(value): Plan(task.layers, *best)
        for value, task, best in zip(table["value"], tasks, results, strict=True)
        if isinstance(best, Solved)
    }
    return table


def _figures(best: Solved | str) -> dict[str, Any]:
    if isinstance(best, str):
        return {"feasible": False, "reason": best}
    problem, layout, score = best
    rival = find_rival(problem)
    worth = value_figures(problem, layout, score.flows, rival)
    net_value = worth["net_value"] or 0
    return {
        "feasible": True,
        **dict(zip(OBJECTIVES, score.objectives, strict=True)),
        "total": score.total,
        **worth,
        "digging_adds": net_value - rival.net_value,  # Also where it is 0, so the chart has no gap.
        "verdict": finding_of(net_value, rival.net_value, digs=layout.digs),
        **metrics_of(problem, layout, score.flows),
        "reason": "",
    }
