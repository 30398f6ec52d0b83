"""Keep the planner's own layers and columns apart from ulsgeo's, whatever they are called."""

from typing import get_args

import geopandas as gpd
import pandas as pd

from ulsgeo.basics.notes import Code
from ulsgeo.errors import InputError
from ulsgeo.model.parameters import Parameters
from ulsgeo.store.own_columns import renamed, with_distinct_columns, with_own_names
from ulsgeo.store.schema import (
    BACKDROP_LAYERS,
    FORMAT_VERSION,
    GEOMETRY_TYPES,
    LAYERS_OF_VERSION_3,
    NEW_COLUMNS,
    PROBLEM_LAYERS,
    RESULT_COLUMNS,
    RESULT_LAYERS,
    STAGE_TABLES,
    Layers,
    id_texts,
    is_layout,
    layer_of,
    named_values,
    problem_part,
    was_solved,
)

_OUR_COLUMNS = {
    "notes": "kind text",
    "broken": "rule ids message",
    "depots": "id lorry_km net_value",
    "service_areas": "hub_id",
    "traffic": "vans_before vans_after",
    "alternatives": "alternative",
    "convergence": "generation",
    "existing_lines": "from_id to_id length_km capacity",
    "streets": "road_rank|off_street_pipelines|off_street_tunnels",
}
"""The columns by which ulsgeo recognises its own layer of each name. `|` separates choices."""


def with_distinct_names(layers: Layers) -> Layers:
    """Return layers in which nothing of the planner's has a name that an output will need.

    Each frame is also numbered from 0, so that a message's row is the one that QGIS shows.
    """
    for name, frame in layers.items():
        if not isinstance(name, str) or not isinstance(frame, pd.DataFrame):
            raise InputError(
                f"the layer {name!r} is a {type(frame).__name__}. Layers are DataFrames or "
                "GeoDataFrames, under names that are text."
            )
    layer_of(layers, "demand_points")
    layers = _migrated(layers)
    own = {
        name: layers[name] for name in _OUR_COLUMNS if name in layers and not _is_ours(name, layers)
    }
    if was_solved(layers) and not is_layout(layers):
        layers = problem_part(layers) | own
    known = (*PROBLEM_LAYERS, *(RESULT_LAYERS if is_layout(layers) else ()))
    ours = {name for name in known if name in layers and _is_ours(name, layers)}
    ours |= {*STAGE_TABLES} if "stage_layouts" in layers else set()
    taken = {*PROBLEM_LAYERS, *RESULT_LAYERS, *STAGE_TABLES, "layer_styles"}
    distinct = {}
    for name, frame in layers.items():
        if name not in ours and name.lower() in taken:
            name = renamed("Your layer", name, {*taken, *layers})
        taken.add(name.lower())
        distinct[str(name)] = with_distinct_columns(name, frame.reset_index(drop=True))
    if not is_layout(layers):
        points = distinct["demand_points"]
        clashing = [column for column in points if column.lower() in RESULT_COLUMNS]
        distinct["demand_points"] = with_own_names("demand_points", points, clashing)
    return distinct


def _migrated(layers: Layers) -> Layers:
    """Return layers in the present format.

    An older file lacks only what may be absent, but its planner may have used a name that is new.
    """
    # A layout may have been drawn by a later release than its problem's.
    of_problem, of_layout = (_version(layers, name) for name in ("parameters", "summary"))
    layers = dict(layers)
    for version, new_columns in NEW_COLUMNS.items():
        for name, columns in new_columns.items():
            given = name in PROBLEM_LAYERS and name != "demand_points"
            if name in layers and (of_problem if given else of_layout) < version:
                layers[name] = with_own_names(name, layers[name], columns)
    # A `station` of names, say, is the planner's in any version.
    sites = layers.get("hub_candidates", pd.DataFrame())
    if "station" in sites and not _are_flags(sites["station"]):
        layers["hub_candidates"] = with_own_names("hub_candidates", sites, ["station"])
    if {"kind", "text"} <= set(layers.get("notes", ())):
        layers["notes"] = _with_codes(layers["notes"], older=of_problem < 3)
    if of_layout < 3:
        for name in LAYERS_OF_VERSION_3:
            if name in layers:
                layers[renamed("Your layer", name, set(layers))] = layers.pop(name)
    return layers


def _with_codes(notes: pd.DataFrame, *, older: bool) -> pd.DataFrame:
    """Give codes to the notes of an earlier release. It wrote none, so they are told by text."""
    if "code" in notes and (not older or notes["code"].dropna().isin(["", *get_args(Code)]).all()):
        return notes
    notes, texts = with_own_names("notes", notes, ["code"]), id_texts(notes["text"])
    names = "|".join(name for name in Parameters.model_fields if "_" in name)
    assumed = (notes["kind"] == "assumed") & texts.str.contains(rf"\bmodel\.\w|\b(?:{names})\b")
    codes = pd.Series("", notes.index, "str")
    codes[texts.str.contains("is unchecked.", regex=False)] = "unchecked_total"
    codes[assumed | texts.str.startswith("model.currency")] = "parameter"
    return notes.assign(code=codes)


def _version(layers: Layers, table: str) -> int:
    version = named_values(layers, table).get("format_version")
    return version if isinstance(version, int) else FORMAT_VERSION


def _are_flags(values: pd.Series) -> bool:
    return bool(pd.to_numeric(values.dropna(), "coerce").isin([0, 1]).all())


def _is_ours(name: str, layers: Layers) -> bool:
    """Return whether a layer is ulsgeo's, and not a planner's that happens to share its name."""
    frame = layers[name]
    if name == "depots" and "rival_served_by" in layers["demand_points"]:
        return "id" in frame
    if name in _OUR_COLUMNS:
        return any(set(columns.split()) <= set(frame) for columns in _OUR_COLUMNS[name].split("|"))
    if name not in (*BACKDROP_LAYERS, "zones", "boundary", "roads"):
        return True
    if not isinstance(frame, gpd.GeoDataFrame) or (name == "districts" and "name" not in frame):
        return False
    kind = GEOMETRY_TYPES.get(name, "LineString").removeprefix("Multi")
    return bool(frame.geom_type.dropna().str.endswith(kind).all())
