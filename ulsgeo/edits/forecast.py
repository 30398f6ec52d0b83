"""Follow up a forecast that was edited without its scenarios, which a robust plan is scored in."""

from dataclasses import replace

import numpy as np

from ulsgeo.basics.notes import Notes
from ulsgeo.edits.as_saved import AsSaved
from ulsgeo.model.parameters import UNCERTAIN
from ulsgeo.model.problem import Problem
from ulsgeo.store.problem_layers import uncertain_figures, with_problem
from ulsgeo.store.schema import Layers

FAR_OUT = 1.25
"""A forecast this many times beyond all its scenarios is hardly the one that they came from."""


def with_forecast_edits(
    layers: Layers, problem: Problem, saved: AsSaved, notes: Notes
) -> tuple[Layers, Problem]:
    """Scale the scenarios of each parameter that was changed alone. Warn of flows that were."""
    if problem.scenarios is None:
        return layers, problem
    before, robust = saved.uncertain_figures, problem.parameters.uncertainty == "robust"
    earlier = {}
    for name, (forecast, *values) in uncertain_figures(problem).items():
        old_forecast, *old_values = before.get(name, [np.nan])
        alone = _same(values, old_values) and not _same([forecast], [old_forecast])
        apart = not min(values) / FAR_OUT <= forecast <= max(values) * FAR_OUT
        if alone and name in UNCERTAIN:
            earlier[name] = old_forecast
            notes.read(f"`{name}` was changed, so its scenarios are scaled with it.")
        elif robust and (alone or (apart and not before)):
            notes.warn(
                f"The forecast of `{name}` {'was changed without' if alone else 'is far from'} its "
                "scenarios, and a robust plan is scored in those alone. Change them too, or solve "
                "with --set scenarios.seed=0 to draw them afresh."
            )
    if not earlier:
        return layers, problem
    unedited = replace(problem, parameters=problem.parameters.model_copy(update=earlier))
    problem = unedited.with_parameters(problem.parameters)
    return with_problem(layers, problem, new_demand=False), problem


def _same(first: list[float], second: list[float]) -> bool:
    return len(first) == len(second) and np.allclose(first, second, rtol=1e-9, atol=0)
