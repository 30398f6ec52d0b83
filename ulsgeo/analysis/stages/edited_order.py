"""The stage of each part of a layout, as it was ordered and as the planner has edited it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ulsgeo.analysis.stages.ordering import MOST_STAGES
from ulsgeo.basics.wording import counted
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Bools, Ints
from ulsgeo.model.layout import NONE, Layout, Routes
from ulsgeo.model.links import rows_joining
from ulsgeo.model.problem import Problem
from ulsgeo.store.alternatives import unpack_or_refuse
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import layer_of, numbers_in, refuse_rows

Marks = dict[str, Ints]
"""By layer, the stage of each row; 0 where there is none."""
PART_LAYERS = ("hubs", "spokes", "pipelines", "tunnels", "plan_depots")
"""The layers whose `stage` a planner may choose. In the others it follows from these."""


class Order(NamedTuple):
    """The order of building in a file that has stages."""

    marks: Marks
    """For `PART_LAYERS`, with the planner's edits."""
    by_hand: bool
    """Whether the planner chose it, by edits now or before."""
    edited: bool
    """Whether any `stage` differs from what was saved."""
    unused: list[str]
    """A sentence for each kind of edit that cannot be followed."""


def first_stages(plan: Plan, layouts: Sequence[Layout]) -> Marks:
    """Return the first of some layouts, counted from 1, that has each part or serves each point."""
    whole = plan.layout

    def rows_in(stage: Layout) -> dict[str, Bools]:
        legs = plan.score.flows.leg_ends
        return {
            "hubs": np.isin(whole.hubs, stage.hubs),
            "spokes": np.isin(whole.spokes, stage.spokes),
            "pipelines": np.isin(whole.spokes, stage.spokes),
            "tunnels": rows_joining(stage.tunnels, whole.tunnels) >= 0,
            "plan_depots": np.isin(whole.depots, stage.depots),
            "lorry_legs": np.isin(legs[:, 1], stage.depots) | (rows_joining(stage.legs, legs) >= 0),
            "demand_points": stage.served_by != NONE,
        }

    by_stage = [rows_in(each) for each in layouts]
    present = {name: np.array([each[name] for each in by_stage], bool) for name in by_stage[0]}
    return {name: (each.argmax(axis=0) + 1) * each.any(axis=0) for name, each in present.items()}


def order_in(plan: Plan) -> Order | None:
    """Return the order of a freshly drawn plan's parts, if it has stages."""
    if "stage_layouts" not in plan.layers:
        return None
    table = layer_of(plan.layers, "stage_layouts", "stage", "layout").sort_values("stage")
    layouts = [unpack_stage(plan.problem, text) or plan.layout for text in table["layout"]]
    saved = first_stages(plan, [*layouts[:-1], plan.layout])
    given = {name: _stages_in(plan.layers[name], name) for name in saved}
    marks, unused = {}, []
    for name, stages in given.items():
        changed = stages != saved[name]
        if name in PART_LAYERS:
            marks[name] = np.where(stages == 0, saved[name], stages)
            if cleared := int((changed & (stages == 0)).sum()):
                unused.append(
                    f"In `{name}`, `stage` is empty in {counted(cleared, 'row')}. Every part needs "
                    "a stage, so each keeps the one that it had."
                )
        elif changed.any():
            unused.append(
                f"In `{name}`, `stage` is edited in {counted(int(changed.sum()), 'row')}. That is "
                "not used, since it follows from what is built. Edit the `stage` of the hub, "
                "spoke or depot instead."
            )
    moved = any((marks[name] != saved[name]).any() for name in marks)
    before = (
        "stages" in plan.layers and numbers_in(plan.layers["stages"], "stages", "by_hand", 0).any()
    )
    marks["spokes"] = marks["pipelines"] = _with_their_pipelines(plan, marks, saved["spokes"])
    edited = moved or bool(unused)
    return Order(marks, edited or bool(before), edited, unused)


def built_by(plan: Plan, marks: Marks, stage: int) -> Layout:
    """Return the parts of a stage and those before it, with each spoke serving only its point."""
    problem, whole = plan.problem, plan.layout
    layout = whole.with_spokes(marks["spokes"] <= stage).with_tunnels(marks["tunnels"] <= stage)
    hubs, served_by = whole.hubs[marks["hubs"] <= stage], np.full(problem.n_points, NONE)
    served_by[layout.spokes - problem.first_point] = layout.spokes
    built = {*problem.parks.tolist(), *hubs.tolist(), *layout.spokes.tolist()}
    links = {"tunnel": layout.tunnels, "pipeline": layout.pipelines}
    for kind, rows in links.items():
        for ends in rows.tolist():
            if late := [end for end in ends if end not in built]:
                raise InputError(
                    f"its stages cannot be built in the edited order: the {kind} "
                    f"{problem.label(ends)} is there by stage {stage}, and its end "
                    f"{problem.ids[late[0]]} comes later."
                )
    return replace(
        layout,
        hubs=hubs,
        served_by=served_by,
        routes=Routes.of(),
        depots=whole.depots[marks["plan_depots"] <= stage],
        legs=whole.legs[np.isin(whole.legs[:, 1], hubs)],
    )


def unpack_stage(problem: Problem, text: str) -> Layout | None:
    """Return the layout in a cell of `stage_layouts`."""
    message = "`stage_layouts` is damaged. Delete that table, and order the stages again."
    return unpack_or_refuse(problem, text, message)


def _with_their_pipelines(plan: Plan, marks: Marks, saved: Ints) -> Ints:
    """Return the spokes' stages. A spoke and its pipeline are built together, so an edit to
    either moves both."""
    spokes, pipelines = marks["spokes"], marks["pipelines"]
    at_odds = (spokes != saved) & (pipelines != saved) & (spokes != pipelines)
    if at_odds.any():
        raise InputError(
            f"the spoke {plan.problem.ids[plan.layout.spokes[at_odds.argmax()]]} and its pipeline "
            "have different values of `stage`. They are built together."
        )
    return np.where(spokes != saved, spokes, pipelines)


def _stages_in(parts: pd.DataFrame, name: str) -> Ints:
    stages = numbers_in(parts, name, "stage", np.nan)
    wrong = (stages < 1) | (stages % 1 > 0) | (stages > MOST_STAGES)
    refuse_rows(
        parts, name, "stage", wrong, f"; it must be a whole number from 1 to {MOST_STAGES}."
    )
    return np.nan_to_num(stages).astype(np.int64)
