"""Keep the planner's own layers and columns apart from ulsgeo's, whatever they are called."""

import geopandas as gpd
import pandas as pd

from ulsgeo.errors import InputError
from ulsgeo.store.own_columns import renamed, with_distinct_columns
from ulsgeo.store.schema import (
    BACKDROP_LAYERS,
    GEOMETRY_TYPES,
    PROBLEM_LAYERS,
    RESULT_COLUMNS,
    RESULT_LAYERS,
    STAGE_TABLES,
    Layers,
    is_layout,
    layer_of,
    problem_part,
    was_solved,
)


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
    if was_solved(layers) and not is_layout(layers):
        layers = problem_part(layers)
    ours = {name for name in PROBLEM_LAYERS if name in layers and _fits(name, layers)}
    ours |= {*RESULT_LAYERS} if is_layout(layers) else set()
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


def _fits(name: str, layers: Layers) -> bool:
    """Return whether a layer is what ulsgeo means by its name, which others might choose too."""
    frame = layers[name]
    if name == "notes":
        return {"kind", "text"} <= set(frame)
    if name not in (*BACKDROP_LAYERS, "zones", "boundary", "roads"):
        return True
    if not isinstance(frame, gpd.GeoDataFrame) or (name == "districts" and "name" not in frame):
        return False
    kind = GEOMETRY_TYPES.get(name, "LineString").removeprefix("Multi")
    return bool(frame.geom_type.dropna().str.endswith(kind).all())
