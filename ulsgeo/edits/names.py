"""Keep the planner's own layers and columns apart from ulsgeo's, whatever they are called."""

import geopandas as gpd
import pandas as pd

from ulsgeo.errors import InputError
from ulsgeo.store.own_columns import renamed, with_distinct_columns
from ulsgeo.store.schema import (
    BACKDROP_LAYERS,
    GEOMETRY_TYPES,
    NEW_COLUMNS,
    PROBLEM_LAYERS,
    RESULT_COLUMNS,
    RESULT_LAYERS,
    STAGE_TABLES,
    Layers,
    is_layout,
    layer_of,
    named_values,
    problem_part,
    was_solved,
)

_MARKS = {
    "notes": "kind text",
    "broken": "rule ids message",
    "depots": "id lorry_km net_value",
    "service_areas": "hub_id",
    "alternatives": "alternative",
    "convergence": "generation",
    "existing_lines": "from_id to_id length_km capacity",
    "streets": "road_rank|off_street_pipelines|off_street_tunnels",
}
"""The columns by which ulsgeo knows its own layer of each name. A bar parts two choices."""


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
    own = {name: layers[name] for name in _MARKS if name in layers and not _fits(name, layers)}
    if was_solved(layers) and not is_layout(layers):
        layers = problem_part(layers) | own
    known = (*PROBLEM_LAYERS, *(RESULT_LAYERS if is_layout(layers) else ()))
    ours = {name for name in known if name in layers and _fits(name, layers)}
    ours |= {*STAGE_TABLES} if "stage_layouts" in layers else set()
    taken = {*PROBLEM_LAYERS, *RESULT_LAYERS, *STAGE_TABLES, "layer_styles"}
    distinct = {}
    for name, frame in layers.items():
        if name not in ours and name.lower() in taken:
            name = renamed("Your layer", name, {*taken, *layers})
        taken.add(name.lower())
        distinct[str(name)] = with_distinct_columns(name, frame.reset_index(drop=True))
    if not is_layout(layers):
        points, what = distinct["demand_points"], "In `demand_points`, your column"
        clashing = [column for column in points if column.lower() in RESULT_COLUMNS]
        names = {column: renamed(what, column, set(points)) for column in clashing}
        distinct["demand_points"] = points.rename(columns=names)
    return distinct


def _migrated(layers: Layers) -> Layers:
    """Return layers in the present format. Older ones lack only columns that may be absent."""
    problems, layouts = (
        named_values(layers, name).get("format_version") for name in ("parameters", "summary")
    )
    layers = dict(layers)
    for name in filter(layers.__contains__, NEW_COLUMNS):
        frame, whose = layers[name], f"In `{name}`, your column"
        # A layout may have been drawn by a later release than its problem's.
        older = (problems if name in PROBLEM_LAYERS else layouts) == 1
        # A `station` of names, say, is the planner's in any version.
        flags = pd.to_numeric(frame.get("station", pd.Series(0)).dropna(), "coerce").isin([0, 1])
        taken = (
            each for each in NEW_COLUMNS[name] if older or (each == "station" and not flags.all())
        )
        names = {each: renamed(whose, each, set(frame)) for each in taken if each in frame}
        layers[name] = frame.rename(columns=names)
    return layers


def _fits(name: str, layers: Layers) -> bool:
    """Return whether a layer is what ulsgeo means by its name, which others might choose too."""
    frame = layers[name]
    if name in _MARKS:
        return any(set(columns.split()) <= set(frame) for columns in _MARKS[name].split("|"))
    if name not in (*BACKDROP_LAYERS, "zones", "boundary", "roads"):
        return True
    if not isinstance(frame, gpd.GeoDataFrame) or (name == "districts" and "name" not in frame):
        return False
    kind = GEOMETRY_TYPES.get(name, "LineString").removeprefix("Multi")
    return bool(frame.geom_type.dropna().str.endswith(kind).all())
