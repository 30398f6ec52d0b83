"""The planner's own columns and marks, carried over when a layer is drawn afresh."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ulsgeo.basics.wording import listed
from ulsgeo.errors import warn
from ulsgeo.model.arrays import Ints
from ulsgeo.store.geopackage import READ_FROM, are_keys
from ulsgeo.store.schema import (
    DRAWN_COLUMNS,
    OUR_LAYERS,
    STAGED_LAYERS,
    Layers,
    id_texts,
    numbers_in,
    without_stages,
)

ENDS = ("from_id", "to_id")
KEYS = {
    **dict.fromkeys(("hubs", "spokes", "plan_depots", "depots"), ("id",)),
    **dict.fromkeys(("tunnels", "pipelines", "lorry_legs", "last_mile"), ENDS),
    **dict.fromkeys(("rival_legs", "existing_lines"), ENDS),
    "demand_points": ("id", "served_by"),
    **dict.fromkeys(("service_areas", "rival_areas"), ("hub_id",)),
    "routes": ("path",),
    "traffic": ("geometry",),
    "broken": ("message",),
    "alternatives": ("alternative",),
    "parameters": ("name",),
    "scenarios": ("scenario",),
    "forward_od": ("scenario", *ENDS),
    "city_od": ("scenario", *ENDS),
}
"""The columns by which a row is known again, in each layer that ulsgeo writes afresh."""
_TAKEN_BY_GEOPACKAGE = ("fid", "geom")
_JOINT = "\x1f"
"""Separates the ids in a key. No id contains this control character."""


def with_own_columns(before: Layers, after: Layers) -> Layers:
    """Return the layers of `after`, with the columns that only their namesakes in `before` have."""
    layers = dict(after)
    for name in after.keys() & before.keys():
        old, new = before[name], after[name]
        own = old[[column for column in old if column not in new and column != "geometry"]]
        if len(own.columns):
            values = _taken(own, same_rows(name, old, new)).set_axis(new.index)
            layers[name] = with_distinct_columns(name, new.join(values))
    return layers


def with_keep(before: Layers, after: Layers) -> Layers:
    """Return a drawn layout with `keep` set on the parts that had it set in `before`.

    On a demand point, `keep` keeps the point's server.
    """
    layers = dict(after)
    for name in STAGED_LAYERS:
        keep = np.zeros(len(after[name]), np.int32)
        if name in before and (marked := numbers_in(before[name], name, "keep", 0) > 0).any():
            keep[same_rows(name, before[name][marked], after[name]) >= 0] = 1
        layers[name] = with_distinct_columns(name, after[name].assign(keep=keep))
    return layers


def report_left_behind(before: Layers, after: Layers) -> None:
    """Warn of marks and own values on parts that the layout in `after` no longer has."""
    before = without_stages(before)
    for name in filter(before.__contains__, DRAWN_COLUMNS):
        old = before[name]
        ours = old if name == "demand_points" else (*DRAWN_COLUMNS[name], "keep", "geometry")
        filled = old[[column for column in old if column not in ours]].notna()
        filled["keep"] = numbers_in(old, name, "keep", 0) > 0
        if (rows := filled.to_numpy().any(axis=1)).any() and name in after:
            rows &= same_rows(name, after[name], old) < 0
        if rows.any():
            columns = ", ".join(f"`{column}`" for column in filled.columns[filled[rows].any()])
            parts = _keys(name, old[rows]).str.replace(_JOINT, "–")
            warn(
                f"`{name}`: this layout does not have {listed(parts)}, so what you set there in "
                f"{columns} is not carried over. It is still in the layout that you gave, of "
                "which a copy is kept if this run replaces it."
            )


def report_lost_stages(layers: Layers) -> None:
    if "stage_layouts" in layers:
        warn(
            "The stages are left out, with any edits to `stage`. `ulsgeo stages` takes up such "
            "edits from the file that you gave, and orders any other layout afresh."
        )


def same_rows(name: str, among: pd.DataFrame, rows: pd.DataFrame) -> Ints:
    """Return, for each of `rows`, the first row of `among` that is the same part, or -1."""
    keys = _keys(name, among)
    first = np.flatnonzero(~keys.duplicated())
    return np.asarray(np.r_[first, -1][pd.Index(keys.iloc[first]).get_indexer(_keys(name, rows))])


def with_distinct_columns(layer: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Rename the columns that a GeoPackage, which ignores case, could not tell from another."""
    shapes = getattr(frame, "active_geometry_name", None)
    names, taken = [str(column) for column in frame.columns], set(_TAKEN_BY_GEOPACKAGE)
    if layer not in OUR_LAYERS and READ_FROM in frame.attrs and are_keys(frame.get("fid")):
        taken.remove("fid")  # These are the keys that the planner's layer has in its file.
    # All of ulsgeo's names are in lower case, so those come first and stay as they are.
    for place in sorted(range(len(names)), key=lambda place: not names[place].islower()):
        name = names[place]
        if name.lower() in taken and name != shapes:
            names[place] = renamed(f"In `{layer}`, your column", name, {*taken, *names})
        taken.add(names[place].lower())
    return frame if names == list(frame.columns) else frame.set_axis(names, axis="columns")


def with_own_names(layer: str, frame: pd.DataFrame, columns: Iterable[str]) -> pd.DataFrame:
    """Rename those of some columns that a layer has, as they are the planner's."""
    whose = f"In `{layer}`, your column"
    return frame.rename(columns={c: renamed(whose, c, set(frame)) for c in columns if c in frame})


def renamed(what: str, name: str, taken: set[str]) -> str:
    """Return a free name for something of the planner's, and say so."""
    new, taken = f"{name}_own", {other.lower() for other in taken}
    while new.lower() in taken:
        new += "_own"
    warn(
        f"{what} `{name}` is carried as `{new}`, since its name is taken. Names in a GeoPackage "
        "ignore case."
    )
    return new


def _keys(name: str, frame: pd.DataFrame) -> pd.Series:
    if KEYS[name] == ("geometry",):
        return frame.geometry.to_wkb(hex=True).reset_index(drop=True)
    absent = pd.Series(0, frame.index)  # An O-D table with no `scenario` is the forecast.
    parts = [id_texts(frame.get(column, absent)) for column in KEYS[name]]
    if name in ("tunnels", "pipelines"):  # Either is the same part when it is turned round.
        turned = parts[0] > parts[1]
        parts = [parts[0].mask(turned, parts[1]), parts[1].mask(turned, parts[0])]
    keys = parts[0]
    for part in parts[1:]:
        keys = keys + _JOINT + part
    return keys.reset_index(drop=True)


def _taken(columns: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    """Return some rows, with a gap for each -1. Every column keeps its type."""
    columns = pd.DataFrame(columns).reset_index(drop=True)
    if (rows < 0).any():
        exact = [name for name, kind in columns.dtypes.items() if kind.kind in "iub"]
        columns[exact] = columns[exact].convert_dtypes()
    return columns.reindex(rows)
