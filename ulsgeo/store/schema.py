"""The layers of ulsgeo's GeoPackages, and checked access to their columns."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ulsgeo.basics.texts import id_texts as id_texts
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Floats, Ints

FORMAT_VERSION = 2
"""Version 2 adds parameters, columns and layers. edits/names.py migrates a file of version 1."""
Layers = dict[str, pd.DataFrame]
"""The layers of a GeoPackage by name: GeoDataFrames, and plain tables."""

SITE_LAYERS = ("parks", "hub_candidates", "demand_points")
DECISION_LAYERS = ("hubs", "spokes", "tunnels", "pipelines", "last_mile", "routes")
SEARCH_LAYERS = ("alternatives", "convergence")
RESULT_LAYERS = (
    *DECISION_LAYERS,
    "service_areas",
    "depots",
    "plan_depots",
    "lorry_legs",
    "broken",
    *SEARCH_LAYERS,
    "summary",
)
_LINK = ("from_id", "to_id", "length_km", "parcels")
_RATES = ("load_rate", "peak_rate")
DRAWN_COLUMNS = {
    "demand_points": ("served_by", "rival_served_by", "hub_id", "door_to_door_min"),
    "hubs": (
        *("id", "name", "parcels", "surface_parcels", "pipeline_parcels", "spokes", "points"),
        *("pipeline_km", "last_mile_km"),
        *(
            f"{tier}_{what}"
            for tier in ("tunnel", "pipeline", "surface")
            for what in ("cost", "min")
        ),
        *(f"{side}_{rate}" for side in ("surface", "pipeline") for rate in _RATES),
    ),
    "spokes": ("id", "name", "hub_id", "parcels", "points", *_RATES),
    "tunnels": ("kind", *_LINK, "size", "bores", "capacity", "capital_cost", *_RATES),
    "pipelines": (*_LINK, "size", "capacity", "capital_cost", *_RATES),
    "last_mile": _LINK,
    "service_areas": ("hub_id", "parcels", "colour"),
    "depots": ("id", "name", "parcels", "lorry_km", "capital_cost", "net_value"),
    "plan_depots": ("id", "name", "parcels", "lorry_km", "capital_cost", "net_value"),
    "lorry_legs": _LINK,
    "routes": (*_LINK, "share", "path"),
}
"""What is written for each part of a layout, but for `keep`. Other columns are the planner's."""
_SITE = ("id", "name", "source_id", "district", "assumed", "saved_x", "saved_y")
_FLOW = ("scenario", "from_id", "to_id", "parcels")
GIVEN_COLUMNS = {
    "parks": (*_SITE, "share"),
    "hub_candidates": (*_SITE, "required", "cost_factor", "surface_capacity", "station"),
    "demand_points": (*_SITE, "population", "parcels"),
    "links": ("kind", "from_id", "to_id", "length_km", "cost_factor", "capacity"),
    "zones": ("id", "population", "parcels", "parcels_per_km2"),
    "parameters": ("name", "value"),
    "forward_od": _FLOW,
    "city_od": _FLOW,
}
"""What `prepare` writes in the layers to which a planner is likely to add columns."""
NEW_COLUMNS = {
    "tunnels": ("size", "bores", "capacity"),
    "pipelines": ("size", "capacity"),
    "links": ("capacity",),
    "hub_candidates": ("station",),
}
"""Those that came with version 2. In an older file, a column of such a name is the planner's."""
RESULT_COLUMNS = (*DRAWN_COLUMNS["demand_points"], "keep")
STAGE_TABLES = ("stages", "stage_service", "stage_layouts")
STAGED_LAYERS = ("hubs", "spokes", "tunnels", "pipelines", "demand_points")
"""Those that have a column `stage`, once a layout has been put in stages."""
GROUND_LAYERS = ("no_go", "cost_areas")
BACKDROP_LAYERS = ("water", "waterways", "districts")
PROBLEM_LAYERS = (
    *SITE_LAYERS,
    *("forward_od", "city_od", "parameters", "scenarios", "links"),
    *("zones", "boundary", "roads", "streets", "existing_lines", *GROUND_LAYERS, *BACKDROP_LAYERS),
    *("notes", "provenance", "as_saved"),
)
GEOMETRY_TYPES = {
    **dict.fromkeys(
        (*SITE_LAYERS, "hubs", "spokes", "depots", "broken", "stress_nodes", "compared_nodes"),
        "Point",
    ),
    **dict.fromkeys(
        ("links", "tunnels", "pipelines", "last_mile", "stress_links", "compared_links"),
        "LineString",
    ),
    **dict.fromkeys(("zones", "boundary", "service_areas", "no_go", "cost_areas"), "MultiPolygon"),
    "water": "MultiPolygon",
    "waterways": "LineString",
    "existing_lines": "LineString",
    "districts": "Point",
}


def was_solved(layers: Mapping[str, Any]) -> bool:
    """Return whether layers named as a layout's are one, and not the planner's own."""
    return "served_by" in layers.get("demand_points", ()) or {"routes", "last_mile"} <= set(layers)


def is_layout(layers: Mapping[str, Any]) -> bool:
    return "hubs" in layers and was_solved(layers)


def layer_of(layers: Layers, name: str, *columns: str) -> pd.DataFrame:
    """Return a layer that must be there, with columns that it must have."""
    if name not in layers:
        raise InputError(f"the layer `{name}` is missing.")
    for column in columns:
        if column not in layers[name]:
            raise InputError(f"the layer `{name}` has no column `{column}`.")
    return layers[name]


def numbers_in(
    frame: pd.DataFrame, layer: str, column: str, default: float | None = None
) -> Floats:
    """Return a column of numbers that are not negative. Gaps get `default`, if there is one."""
    raw = frame[column] if column in frame else pd.Series(np.nan, frame.index)
    values = np.array(pd.to_numeric(raw, errors="coerce").to_numpy(float, na_value=np.nan))
    gaps = raw.isna().to_numpy() & (default is not None)
    wrong = np.flatnonzero(~gaps & ~(np.isfinite(values) & (values >= 0)))
    if len(wrong):
        raise InputError(
            f"`{layer}`, row {wrong[0] + 1}: `{column}` is {_shown(raw.iloc[wrong[0]])}; "
            "it must be a number, zero or more."
        )
    values[gaps] = default
    return values


def nodes_in(
    frame: pd.DataFrame, layer: str, column: str, ids: pd.Index, among: Ints, what: str
) -> Ints:
    """Return the node numbers of a column of ids, which must be `among` those of `what`."""
    nodes = places_in(frame[column], ids)
    allowed = np.zeros(len(ids) + 1, bool)  # The last stands for an unknown id.
    allowed[among] = True
    wrong = np.flatnonzero(~allowed[nodes])
    if len(wrong):
        raise InputError(
            f"`{layer}`, row {frame.index[wrong[0]] + 1}: `{column}` is "
            f"{_shown(frame[column].iloc[wrong[0]])}, which is not the id of {what}."
        )
    return nodes


def places_in(values: pd.Series, ids: pd.Index) -> Ints:
    """Return where each of a column's ids stands in `ids`, or -1."""
    # Millions of rows name the same few sites, so each name is looked up once.
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    places: Ints = ids.get_indexer(id_texts(pd.Series(distinct))).astype(np.int64)[codes]
    return places


def named_table(values: Mapping[str, Any]) -> pd.DataFrame:
    """Return a table of names and JSON values."""
    texts = [json.dumps(value, ensure_ascii=False, allow_nan=False) for value in values.values()]
    return pd.DataFrame({"name": list(values), "value": texts}, dtype="str")


def named_values(layers: Layers, name: str) -> dict[str, Any]:
    """Read a `named_table`; an absent one is empty."""
    values = {}
    rows = (
        layer_of(layers, name, "name", "value")[["name", "value"]].to_numpy()
        if name in layers
        else ()
    )
    for key, text in rows:
        try:
            values[key] = json.loads(text)
        except (TypeError, ValueError):
            raise InputError(
                f"`{name}`: the value of `{key}` is {_shown(text)}, which is not JSON. "
                'Write numbers as 1.5, and text in "double quotes".'
            ) from None
    return values


def _shown(value: Any) -> str:
    return "empty" if pd.isna(value) else repr(value) if isinstance(value, str) else str(value)


def problem_part(layers: Layers) -> Layers:
    """Return the layers less everything that belongs to a layout."""
    kept = {
        name: each for name, each in without_stages(layers).items() if name not in RESULT_LAYERS
    }
    points = kept["demand_points"].drop(columns=list(RESULT_COLUMNS), errors="ignore")
    return kept | {"demand_points": points}


def without_stages(layers: Layers) -> Layers:
    """Return a layout's layers less its order of building, if it has one."""
    if "stage_layouts" not in layers:
        return layers
    return {
        name: frame.drop(columns="stage", errors="ignore") if name in STAGED_LAYERS else frame
        for name, frame in layers.items()
        if name not in STAGE_TABLES
    }
