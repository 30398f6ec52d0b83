"""Read a layout as a `Plan`, for the steps that need it unedited since it was scored."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ulsgeo.basics.progress import step
from ulsgeo.edits.reading import read_edits
from ulsgeo.edits.unchanged import known_plan
from ulsgeo.errors import InputError, warn
from ulsgeo.model.constraints import Fault, Rule
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.problem import Problem
from ulsgeo.store.layout_layers import STORED_RULES
from ulsgeo.store.own_columns import KEYS, report_left_behind, same_rows
from ulsgeo.store.plan import Plan, make_plan, stored_summary, with_search_rescored
from ulsgeo.store.schema import (
    DRAWN_COLUMNS,
    RIVAL_LAYERS,
    STAGE_TABLES,
    STAGED_LAYERS,
    Layers,
    id_texts,
    layer_of,
    named_table,
    named_values,
)

_OF_LINES: dict[str, Rule] = {stored: rule for rule, stored in STORED_RULES.items()}
"""By code in `broken`, the rule of a drawn line. A site's fault has that code too, but one id."""


def plan_of(layers: Layers) -> Plan:
    """Return a scored layout drawn afresh, so that every column is there and is true.

    Its stages, if it has any, stay unless the problem has changed.
    """
    if (known := known_plan(layers)) and known.is_drawn:
        return known
    plan = scored(layers)
    with step("Drawing the layout"):
        layers = plan.layers
        if "alternatives" in layers and not plan.alternatives_are_scored:
            layers = with_search_rescored(plan)
        drawn = redrawn(plan, layers, plan.summary)
    if "stage_layouts" in layers and plan.same_problem:
        return replace(drawn, layers=drawn.layers | _stages_on(layers, drawn.layers))
    return drawn


def scored(layers: Layers) -> Plan:
    """Return a layout with its score, and its layers as they were read, not drawn afresh.

    Raises an `InputError` if an edit has changed its total or broken it. That is for `evaluate`
    to take up, which shows the planner what the edit did.
    """
    if (known := known_plan(layers)) and known.is_drawn:
        return known
    reading = read_edits(layers)
    layers, problem, layout = reading.layers, reading.problem, reading.require_layout()
    score = evaluate(problem, layout)
    faults = [*_drawing_faults(layers, problem), *reading.faults, *score.faults]
    if reading.notes.rows:
        summary = named_values(layers, "summary")
        edits = [*summary.get("edits", ()), *(text for _, text in reading.notes.rows)]
        layers = layers | {"summary": named_table(summary | {"edits": list(dict.fromkeys(edits))})}
    plan = Plan(layers, problem, layout, replace(score, faults=list(dict.fromkeys(faults))))
    if not plan.same_total or (faults and "broken" not in layers):
        raise InputError(
            "it has been edited since it was scored. Run `ulsgeo evaluate` on it first."
        )
    return plan


def redrawn(plan: Plan, layers: Layers, summary: dict[str, Any]) -> Plan:
    """Draw a plan's layout over `layers`, and warn of all that the new drawing leaves out."""
    drawn = make_plan(layers, plan.problem, plan.layout, plan.score, summary, plan.rival)
    report_left_behind(layers, drawn.layers)
    if plan.same_problem and plan.same_total:
        _report_overwritten(layers, drawn.layers)
    return drawn


def _drawing_faults(layers: Layers, problem: Problem) -> list[Fault]:
    """Return the stored faults of lines that were left out, and so cannot be found again."""
    if "broken" not in layers:
        return []
    node, faults = {site: number for number, site in enumerate(problem.ids)}, []
    columns = ("rule", "ids", "message")
    rows = layer_of(layers, "broken", *columns)
    for rule, ids, text in zip(*(id_texts(rows[column]) for column in columns), strict=True):
        if rule in _OF_LINES and "–" in ids and ids not in node:
            ends = tuple(node[i] for i in ids.split("–") if i in node)
            faults.append(Fault(_OF_LINES[rule], ends, text))
    return faults


def _report_overwritten(before: Layers, after: Layers) -> None:
    """Warn of results that were typed over. Call it only if problem and total are unchanged."""
    # Traffic also follows from the streets, and an earlier release had another rival.
    moved = {"traffic", *(RIVAL_LAYERS if "rival_note" in stored_summary(after) else ())}
    for name in (name for name in DRAWN_COLUMNS if name in before and name not in moved):
        rows = same_rows(name, before[name], after[name])
        old, new = before[name].iloc[rows[rows >= 0]], after[name][rows >= 0]
        results = set(DRAWN_COLUMNS[name]) - {*KEYS[name], "name", "colour", "size", "bores"}
        if typed := [c for c in old if c in results and _differ(old[c], new[c])]:
            warn(
                f"`{name}`: what you typed in {', '.join(f'`{c}`' for c in typed)} is replaced, "
                "as ulsgeo works that out from the layout. To change a length or a cost, set "
                "`length_km` or `cost_factor` in `links`; to change a server, set `served_by`."
            )


def _differ(old: pd.Series, new: pd.Series) -> bool:
    given = old.notna().to_numpy()
    if not pd.api.types.is_numeric_dtype(new):
        return bool((id_texts(old).to_numpy() != id_texts(new).to_numpy())[given].any())
    numbers = pd.to_numeric(old, errors="coerce").to_numpy(float, na_value=np.nan)
    return not np.isclose(numbers, new, rtol=1e-4, atol=1e-3)[given].all()


def _stages_on(staged: Layers, drawn: Layers) -> Layers:
    """Return the stages' tables, and the drawn layers with their parts' stages put back."""
    layers = {name: staged[name] for name in STAGE_TABLES if name in staged}
    for name in (name for name in STAGED_LAYERS if "stage" in staged[name]):
        stages = staged[name]["stage"].array.take(same_rows(name, staged[name], drawn[name]))
        layers[name] = drawn[name].assign(stage=stages)
    return layers
