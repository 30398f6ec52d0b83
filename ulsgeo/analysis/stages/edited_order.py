"""The stage of each part of a layout, as it was ordered and as the planner has edited it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Ints
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.store.alternatives import DAMAGE, unpack_layout
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import layer_of, numbers_in

Marks = dict[str, Ints]
"""For `hubs`, `spokes`, `pipelines` and `tunnels`: each part's stage, in the layout's order."""


def first_stages(whole: Layout, layouts: Sequence[Layout]) -> Marks:
    """Return the first of some layouts, counted from 1, that has each part; 0 if none has."""
    spokes = [np.isin(whole.spokes, each.spokes) for each in layouts]
    tunnels = [set(map(frozenset, each.tunnels.tolist())) for each in layouts]
    present = {
        "hubs": np.array([np.isin(whole.hubs, each.hubs) for each in layouts]),
        "spokes": np.array(spokes),
        "pipelines": np.array(spokes),
        "tunnels": np.array(
            [[frozenset(ends) in each for ends in whole.tunnels.tolist()] for each in tunnels]
        ),
    }
    return {name: (each.argmax(axis=0) + 1) * each.any(axis=0) for name, each in present.items()}


def edited_stages(plan: Plan) -> Marks | None:
    """Return the stages of a freshly drawn plan's parts, if any has been edited."""
    if "stage_layouts" not in plan.layers:
        return None
    packed = layer_of(plan.layers, "stage_layouts", "stage", "layout").sort_values("stage")[
        "layout"
    ]
    try:
        layouts = [unpack_layout(plan.problem, text) or plan.layout for text in packed]
    except DAMAGE:
        raise InputError(
            "`stage_layouts` is damaged. Delete that table, and order the stages again."
        ) from None
    ordered = first_stages(plan.layout, [*layouts[:-1], plan.layout])
    given = {name: _stages_in(plan.layers[name], name, ordered[name]) for name in ordered}
    if all(np.array_equal(given[name], ordered[name]) for name in ordered):
        return None
    # A spoke and its pipeline are built together, so an edit to either moves both.
    spokes, pipes, before = given["spokes"], given["pipelines"], ordered["spokes"]
    for spoke in plan.layout.spokes[(spokes != before) & (pipes != before) & (spokes != pipes)][:1]:
        raise InputError(
            f"the spoke {plan.problem.ids[spoke]} and its pipeline have different values of "
            "`stage`. They are built together."
        )
    return given | dict.fromkeys(("spokes", "pipelines"), np.where(spokes != before, spokes, pipes))


def built_by(plan: Plan, marks: Marks, stage: int) -> Layout:
    """Return the parts of a stage and those before it, with each spoke serving only its point."""
    problem, whole = plan.problem, plan.layout
    layout = whole.with_spokes(marks["spokes"] <= stage).with_tunnels(marks["tunnels"] <= stage)
    hubs, served_by = whole.hubs[marks["hubs"] <= stage], np.full(problem.n_points, NONE)
    served_by[layout.spokes - problem.first_point] = layout.spokes
    built = {*problem.parks.tolist(), *hubs.tolist(), *layout.spokes.tolist()}
    for kind, links in (
        ("tunnel", layout.tunnels),
        ("pipeline", np.c_[layout.parents, layout.spokes]),
    ):
        for ends in (each for each in links.tolist() if not built.issuperset(each)):
            late = problem.ids[next(end for end in ends if end not in built)]
            raise InputError(
                f"its stages cannot be built in the edited order: the {kind} {problem.label(ends)} "
                f"is there by stage {stage}, and its end {late} comes later."
            )
    return replace(layout, hubs=hubs, served_by=served_by, routes=Layout.nothing(0).routes)


def _stages_in(parts: pd.DataFrame, name: str, ordered: Ints) -> Ints:
    stages = numbers_in(parts, name, "stage", np.nan)
    for row in np.flatnonzero((stages < 1) | (stages % 1 > 0))[:1]:
        raise InputError(
            f"`{name}`: a `stage` is {stages[row]:g}; it must be a whole number from 1."
        )
    return np.where(np.isnan(stages), ordered, stages).astype(np.int64)
