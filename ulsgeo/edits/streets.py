"""Measure again the links that follow streets, after the streets were edited."""

import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.wording import counted
from ulsgeo.edits.draft import Draft
from ulsgeo.edits.links import SAME, LinkEditor, labels_of, link_keys, put_links
from ulsgeo.model.arrays import Ints
from ulsgeo.model.parameters import LINK_KINDS, LinkKind
from ulsgeo.store.own_columns import ENDS
from ulsgeo.store.schema import ends_in, is_layout, numbers_in
from ulsgeo.streets.layer import off_street_factor


def take_up_streets(draft: Draft, editor: LinkEditor) -> None:
    """Follow up an edit of the streets. The `editor` has the sites and ground as they were."""
    layers, saved, notes = draft.layers, draft.saved, draft.notes
    if not saved.knows("shapes"):
        _warn_of_other_ways(draft, editor)
        return
    driven = "streets" if "road_rank" in layers.get("streets", ()) else "roads"
    if "roads" in saved.reshaped and driven == "streets":
        notes.warn("`roads` is only drawn on maps. To change a street, edit `streets`.")
    factors = {kind: off_street_factor(layers, kind) for kind in LINK_KINDS}
    repriced = [kind for kind in LINK_KINDS if factors[kind] != saved.off_street_factor(kind)]
    edited = saved.reshaped & {"streets", driven}
    if not edited and not repriced:
        return
    kinds = [kind for kind in draft.problem.links if factors[kind] or kind in repriced]
    if driven in edited and editor.settings.roads.last_mile == "road":
        kinds.append("last_mile")
    rows = [row for kind in kinds for row in _remeasure(draft, editor, kind, kind in repriced)]
    if rows:
        notes.warn(
            "The streets were edited. That gives a new length and cost to "
            f"{counted(len(rows), 'link')}, in place of any that you had set: "
            f"{labels_of(editor.links.loc[rows])}."
        )
    else:
        notes.read("The streets were edited, which changes the length of no link.")
    if kinds:
        put_links(draft, editor, kinds)


def _remeasure(draft: Draft, editor: LinkEditor, kind: LinkKind, every: bool) -> pd.Index:
    """Give new figures to the links whose length has changed, or to `every` one. Return those.

    The old streets are not kept, so a length that was set by hand cannot be told from an old way's.
    """
    rows, pairs = _following_streets(editor, kind)
    lines, length_km, factors, possible = editor.courses(kind, pairs)
    lengths = np.array([editor.links["length_km"][rows], length_km])
    old_km, new_km = np.where(np.isnan(lengths), editor.straight_km(pairs), lengths)
    stale = possible & (every | ~np.isclose(old_km, new_km, rtol=1e-6))
    stated = editor.links["cost_factor"][rows].to_numpy()
    editor.update(*(each[stale] for each in (rows, lines, length_km, factors, stated)))
    editor.remove(kind, rows[~possible], draft.notes)
    return rows[stale]


def _following_streets(editor: LinkEditor, kind: LinkKind) -> tuple[pd.Index, Ints]:
    """Return the rows and ends of the links that have no line of their own, and do not exist."""
    rows, pairs = editor.rows_of(kind)
    shapes = editor.shapes(rows, shapely.linestrings(editor.xy[pairs]))
    exists = ~np.isnan(numbers_in(editor.links.loc[rows], "links", "capacity", np.nan))
    following = (shapely.get_num_coordinates(shapes) == 2) & ~exists
    return rows[following], pairs[following]


def _warn_of_other_ways(draft: Draft, editor: LinkEditor) -> None:
    """In a file with no record of its streets, look for built links whose way is now another."""
    built: dict[LinkKind, str] = {"access": "tunnels", "tunnel": "tunnels", "pipeline": "pipelines"}
    for kind, layer in built.items() if is_layout(draft.layers) else ():
        lines = draft.layers[layer]
        if not off_street_factor(draft.layers, kind) or not set(ENDS) <= set(lines):
            continue
        rows, pairs = _following_streets(editor, kind)
        ends = ends_in(lines, editor.sites.index)
        used = np.isin(link_keys(kind, pairs), link_keys(kind, ends[(ends >= 0).all(axis=1)]))
        links = editor.links.loc[rows[used]]
        now_km = editor.courses(kind, pairs[used]).length_km
        if (other := abs(now_km - links["length_km"]) > SAME * now_km).any():
            draft.notes.warn(
                f"The streets do not give {labels_of(links[other])} the length in `links`, which "
                "stands. This file does not show whether the streets were edited. An edit to "
                "those that this run writes will have the links measured again."
            )
