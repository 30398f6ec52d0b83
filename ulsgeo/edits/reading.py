"""Read a problem or a layout once, with every edit, into an object that the rest can trust.

An edit is taken up, kept or reported. It never vanishes.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.progress import step
from ulsgeo.edits.as_saved import POSITION, saved_positions, stamped, with_position
from ulsgeo.edits.demand import take_up_demand
from ulsgeo.edits.draft import Draft
from ulsgeo.edits.drawing import read_drawing
from ulsgeo.edits.forecast import take_up_forecast
from ulsgeo.edits.ground import check_ground
from ulsgeo.edits.links import measure_bends
from ulsgeo.edits.names import with_distinct_names
from ulsgeo.edits.outlets import place_outlets
from ulsgeo.edits.refit import refit_links
from ulsgeo.edits.sites import drop_deleted_sites, place_hubs
from ulsgeo.edits.snapping import Snapper
from ulsgeo.errors import InputError
from ulsgeo.model.constraints import Fault
from ulsgeo.model.layout import Kept, Layout
from ulsgeo.model.problem import Problem
from ulsgeo.store.decisions import kept_in, with_every_decision
from ulsgeo.store.lines import Lines
from ulsgeo.store.problem_layers import check_same_crs, with_version_and_figures
from ulsgeo.store.schema import (
    DECISION_LAYERS,
    RIVAL_LAYERS,
    SITE_LAYERS,
    Layers,
    is_layout,
    layer_of,
)
from ulsgeo.store.shape_record import REDRAWN_LAYERS

KEPT_WHOLE = {
    "hubs": ("hubs",),
    "tunnels": ("tunnels",),
    "pipelines": ("pipelines", "spokes"),
    "depots": ("plan_depots",),
    "lorry_legs": ("lorry_legs",),
    "last_mile": ("demand_points",),
}
"""The layers whose every feature is marked, for each name that `--keep` takes."""


@dataclass(frozen=True, eq=False)
class Reading:
    """A problem or a layout whose layers agree with each other and with its arrays.

    A layout is read but not yet scored: its stored figures may be out of date.
    """

    layers: Layers
    problem: Problem
    notes: Notes
    """The edits that were found. Those that need the planner's attention were also warned of."""
    layout: Layout | None
    kept: Kept
    faults: list[Fault]
    """What is wrong with the drawing, beyond what the layout itself shows."""

    def require_layout(self) -> Layout:
        if self.layout is None:
            raise InputError(
                "it has no `hubs` layer, so it is a problem and not a layout. Solve it first."
            )
        return self.layout


def read_edits(layers: Layers, *, keep: Collection[str] = ()) -> Reading:
    """Check some layers and take up their edits. The given frames are left as they are.

    `keep` names kinds of part to mark as kept, as well as the features that are marked.
    """
    if unknown := sorted(set(keep) - set(KEPT_WHOLE)):
        raise InputError(f"--keep {unknown[0]}: choose among {', '.join(KEPT_WHOLE)}.")
    if keep and not is_layout(layers):
        raise InputError("it is a problem, so there is nothing to keep. Give a layout.gpkg.")
    with step("Checking the layers"):
        return _read(Draft(with_distinct_names(layers)), keep)


def _read(draft: Draft, keep: Collection[str]) -> Reading:
    layers, notes, moves = draft.layers, draft.notes, {}
    drop_deleted_sites(draft)
    for name in SITE_LAYERS:
        if not set(POSITION) <= set(layers[name]):  # Then no site can be seen to have moved.
            layers[name] = with_position(layers[name])
    check_ground(draft)
    _report_redrawn(draft)
    if is_layout(layers):
        layers.update(with_every_decision(layers))
        for name in (name for name in DECISION_LAYERS if name != "routes"):
            layer_of(layers, name, "geometry")
            check_same_crs(layers, name)
        place_hubs(draft)
        moves = place_outlets(draft)
    unfitted = dict(layers)
    measure_bends(draft)
    refit_links(draft)
    take_up_forecast(draft)
    take_up_demand(draft)
    layers.update(_with_notes(with_version_and_figures(layers, draft.problem), notes))
    if not is_layout(layers):
        return Reading(stamped(layers), draft.problem, notes, None, Kept(), [])
    problem, ids = draft.problem, draft.sites.index
    if problem.parameters.uncertainty == "robust" and problem.scenarios is None:
        raise InputError("its layout is robust, but the layer `scenarios` is missing or empty.")
    moved_to = np.arange(len(ids))
    moved_to[ids.get_indexer(list(moves))] = ids.get_indexer(list(moves.values()))
    # The layout's lines were drawn when the sites and the links were as they had been saved.
    old_lines = Lines(unfitted, problem)
    snapper = Snapper(problem, saved_positions(layers), old_lines, draft.saved, moved_to)
    layout, faults = read_drawing(draft, snapper)
    layers.update({name: layers[name].assign(keep=1) for part in keep for name in KEPT_WHOLE[part]})
    kept = kept_in(layers, draft.problem, layout)
    return Reading(stamped(layers), draft.problem, notes, layout, kept, faults)


def _report_redrawn(draft: Draft) -> None:
    """Warn of edits to the shapes of layers that follow from others."""
    for name in sorted(draft.saved.reshaped.intersection(REDRAWN_LAYERS)):
        advice = "It follows from the layout."
        if name in RIVAL_LAYERS:
            advice = "It shows the best plan of depots alone. Your plan's are in `plan_depots`."
        elif name == "existing_lines":
            advice = "It shows the tunnels that have a `capacity` in `links`."
        draft.notes.warn(f"`{name}` is drawn afresh, without your changes to its shapes. {advice}")


def _with_notes(layers: Layers, notes: Notes) -> Layers:
    """Add the problem's edits to the account of how it was made, so that it stays true."""
    if "notes" not in layers or not notes.rows:
        return layers
    later = pd.DataFrame(
        {"kind": "read", "text": [f"Edited later: {text}" for _, text in notes.rows], "code": ""}
    )
    later = later[~later["text"].isin(layers["notes"]["text"])]
    return layers | {"notes": pd.concat([layers["notes"], later], ignore_index=True)}
