"""Carry an edit of the forecast into the scenarios, since a robust plan is scored in those."""

from dataclasses import replace

import numpy as np

from ulsgeo.edits.draft import Draft
from ulsgeo.model.parameters import UNCERTAIN
from ulsgeo.store.problem_layers import uncertain_figures, with_problem

FAR_OUT = 1.25
"""If a forecast is this many times outside its scenarios' range, it has probably been edited."""


def take_up_forecast(draft: Draft) -> None:
    """Scale a parameter's scenarios if only its forecast was changed. For flows, only warn."""
    problem, notes = draft.problem, draft.notes
    if problem.scenarios is None:
        return
    before, robust = draft.saved.uncertain_figures, problem.parameters.uncertainty == "robust"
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
        return
    unedited = replace(problem, parameters=problem.parameters.model_copy(update=earlier))
    draft.problem = unedited.with_parameters(problem.parameters)
    draft.layers.update(with_problem(draft.layers, draft.problem, new_demand=False))


def _same(first: list[float], second: list[float]) -> bool:
    return len(first) == len(second) and np.allclose(first, second, rtol=1e-9, atol=0)
