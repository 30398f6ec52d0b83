"""Read a problem or a layout once, with every edit, into an object that the rest can trust.

An edit is taken up, kept or reported. It never vanishes.
"""

from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.progress import step
from ulsgeo.edits.as_saved import AsSaved, saved_positions, stamped
from ulsgeo.edits.demand import with_demand_edits
from ulsgeo.edits.drawing import read_drawing
from ulsgeo.edits.forecast import with_forecast_edits
from ulsgeo.edits.ground import with_ground_checked
from ulsgeo.edits.links import refit_links, with_bends_measured
from ulsgeo.edits.names import with_distinct_names
from ulsgeo.edits.sites import with_nodes_on_sites, without_deleted_sites
from ulsgeo.edits.snapping import Snapper
from ulsgeo.errors import InputError
from ulsgeo.model.constraints import Fault
from ulsgeo.model.layout import Kept, Layout
from ulsgeo.model.problem import Problem
from ulsgeo.store.decisions import kept_in, with_every_decision
from ulsgeo.store.lines import Lines
from ulsgeo.store.problem_layers import check_same_crs, scorable_problem, with_figures_recorded
from ulsgeo.store.schema import DECISION_LAYERS, Layers, is_layout, layer_of

KEPT_WHOLE = {
    "hubs": ("hubs",),
    "tunnels": ("tunnels",),
    "pipelines": ("pipelines", "spokes"),
    "depots": ("plan_depots",),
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
    for name in sorted(set(keep) - set(KEPT_WHOLE)):
        raise InputError(f"--keep {name}: choose among {', '.join(KEPT_WHOLE)}.")
    if keep and not is_layout(layers):
        raise InputError("it is a problem, so there is nothing to keep. Give a layout.gpkg.")
    with step("Checking the layers"):
        return _read(with_distinct_names(layers), keep, Notes())


def _read(layers: Layers, keep: Collection[str], notes: Notes) -> Reading:
    layers = without_deleted_sites(layers, AsSaved(layers), notes)
    layers = with_ground_checked(layers, notes)
    if is_layout(layers):
        layers = with_every_decision(layers)
        for name in (name for name in DECISION_LAYERS if name != "routes"):
            layer_of(layers, name, "geometry")
            check_same_crs(layers, name)
        layers = with_nodes_on_sites(layers, AsSaved(layers), notes)
    unfitted, saved = layers, AsSaved(layers)
    layers = refit_links(with_bends_measured(layers, notes), saved, notes)
    layers, problem = with_forecast_edits(layers, scorable_problem(layers), saved, notes)
    layers, problem = with_demand_edits(layers, problem, saved, notes)
    layers = _with_notes(with_figures_recorded(layers, problem), notes)
    if not is_layout(layers):
        return Reading(stamped(layers), problem, notes, None, Kept(), [])
    # The layout's lines were drawn when the sites and the links were as they had been saved.
    snapper = Snapper(problem, saved_positions(unfitted), Lines(unfitted, problem))
    layers, problem, layout, faults = read_drawing(layers, snapper, notes)
    layers |= {name: layers[name].assign(keep=1) for part in keep for name in KEPT_WHOLE[part]}
    kept = kept_in(layers, problem, layout)
    return Reading(stamped(layers), problem, notes, layout, kept, faults)


def _with_notes(layers: Layers, notes: Notes) -> Layers:
    """Add the problem's edits to the account of how it was made, so that it stays true."""
    if "notes" not in layers or not notes.rows:
        return layers
    later = pd.DataFrame(
        {"kind": "read", "text": [f"Edited later: {text}" for _, text in notes.rows]}
    )
    later = later[~later["text"].isin(layers["notes"]["text"])]
    return layers | {"notes": pd.concat([layers["notes"], later], ignore_index=True)}
