"""A problem or layout as read for one run: with the planner's edits and the run's settings."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ulsgeo.api.prepare import versions
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.validation import merged
from ulsgeo.edits.drawing import read_edited
from ulsgeo.edits.sites import check_sites_free, refit_sites
from ulsgeo.errors import InputError, PlanningWarning
from ulsgeo.model.layout import Kept, Layout
from ulsgeo.model.parameters import with_goal_defaults
from ulsgeo.model.problem import Problem
from ulsgeo.model.scenarios import with_scenarios
from ulsgeo.store.decisions import is_layout, kept_in
from ulsgeo.store.problem_layers import problem_from_layers, with_problem
from ulsgeo.store.schema import Layers, named_table, named_values, problem_part
from ulsgeo.study import RunSettings, Study


class Task(NamedTuple):
    """A problem under the settings of one run."""

    layers: Layers
    problem: Problem
    settings: RunSettings
    start: Layout | None
    kept: Kept


def make_task(layers: Layers, changes: Mapping[str, Any], keep: Collection[str] = ()) -> Task:
    """Read a problem or a layout, with its edits, and apply settings to it."""
    start, kept = None, Kept()
    if is_layout(layers):
        layers, problem, start, _ = read_edited(layers, Notes())
        kept = kept_in(layers, problem, start, keep)
    elif keep:
        raise InputError("it is a problem, so there is nothing to keep. Give a layout.gpkg.")
    else:
        layers = refit_sites(layers, Notes())
        problem = problem_from_layers(layers)
    check_sites_free(layers)
    provenance = named_values(layers, "provenance")
    stored = {
        "name": provenance.get("name", ""),
        "map": provenance.get("map", {}),
        "model": problem.parameters.model_dump(),
    }
    for key in changes:
        if (
            section := key.split(".")[0]
        ) in Study.model_fields and section not in RunSettings.model_fields:
            raise InputError(
                f"`{key}` shapes the problem itself. Set it in the study, and prepare that again."
            )
    settings = RunSettings.checked(
        merged(stored, with_goal_defaults(changes, "model.")), "settings"
    )
    problem = problem.with_parameters(settings.model)
    missing = settings.model.uncertainty == "robust" and problem.scenarios is None
    if redrawn := missing or bool(settings.scenarios.model_fields_set):
        problem = with_scenarios(problem, settings.scenarios)
    elif problem.scenarios and any(key.startswith("model.spreads") for key in changes):
        text = (
            "The stored scenarios are kept. To draw new ones from these spreads, add --set "
            "scenarios.seed=0."
        )
        warnings.warn(text, PlanningWarning, stacklevel=2)
    run = {"name": settings.name, "map": settings.map.model_dump(), "versions": versions()}
    run |= {"settings": dict(changes), "solver": settings.solver.model_dump(mode="json")}
    layers = with_problem(problem_part(layers), problem, new_demand=redrawn)
    return Task(
        layers | {"provenance": named_table(provenance | run)}, problem, settings, start, kept
    )
