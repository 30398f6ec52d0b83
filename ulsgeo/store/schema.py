"""The layers of ulsgeo's GeoPackages, and checked access to their columns."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.limits import MOST_FACTOR
from ulsgeo.basics.texts import id_texts as id_texts
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Bools, Floats, Ints

FORMAT_VERSION = 3
"""Each version adds parameters, columns and layers. edits/names.py migrates an earlier one."""
Layers = dict[str, pd.DataFrame]
"""The layers of a GeoPackage by name: GeoDataFrames, and plain tables."""

SITE_LAYERS = ("parks", "hub_candidates", "demand_points")
_BUILT_LAYERS = ("hubs", "spokes", "plan_depots", "tunnels", "pipelines", "lorry_legs")
DECISION_LAYERS = (*_BUILT_LAYERS, "last_mile", "routes")
RIVAL_LAYERS = ("depots", "rival_legs", "rival_areas")
LONG_TABLES = ("links", "forward_od", "city_od")
"""Those that can have millions of rows."""
SEARCH_LAYERS = ("alternatives", "convergence")
RESULT_LAYERS = (
    *DECISION_LAYERS,
    *RIVAL_LAYERS,
    *("service_areas", "traffic", "broken"),
    *SEARCH_LAYERS,
    "summary",
)
_LINK = ("from_id", "to_id", "length_km", "parcels")
_RATES = ("load_rate", "peak_rate")
_USE = ("capacity", *_RATES, "hours_needed")
_VANS, _LORRIES = ("van_loads", "van_trips"), ("lorry_loads", "lorry_trips")
_DEPOT = (
    *("id", "name", "parcels", "points", "lorry_km", "last_mile_km", "capital_cost", "net_value"),
    *(*_USE, *_VANS, *_LORRIES),
)
_LEG = (*_LINK, "feeds", *_LORRIES)
_AREA = ("hub_id", "kind", "parcels", "colour")
_HUB_SIDES = ("surface", "pipeline")
DRAWN_COLUMNS = {
    "demand_points": ("served_by", "rival_served_by", "hub_id", "door_to_door_min"),
    "hubs": (
        *("id", "name", "parcels", "surface_parcels", "pipeline_parcels", "spokes", "points"),
        *("pipeline_km", "last_mile_km", "capital_cost", "hours_needed", *_VANS, *_LORRIES),
        *(f"{tier}_{what}" for tier in ("tunnel", *_HUB_SIDES) for what in ("cost", "min")),
        *(f"{side}_{what}" for side in _HUB_SIDES for what in _USE),
    ),
    "spokes": ("id", "name", "hub_id", "parcels", "points", "capital_cost", *_USE, *_VANS),
    "plan_depots": _DEPOT,
    "tunnels": ("kind", *_LINK, "size", "bores", "capital_cost", *_USE),
    "pipelines": (*_LINK, "size", "capital_cost", *_USE),
    "lorry_legs": _LEG,
    "last_mile": _LINK,
    "service_areas": _AREA,
    "routes": (*_LINK, "share", "path"),
    "depots": _DEPOT,
    "rival_legs": _LEG,
    "rival_areas": _AREA,
    "traffic": ("name", "road_rank", "vans_before", "vans_after", "lorries_after", "change"),
}
"""The columns that ulsgeo writes in each layer, besides `keep`. Any other is the planner's."""
_SITE = ("id", "name", "source_id", "district", "street", "assumed", "saved_x", "saved_y")
_FLOW = ("scenario", "from_id", "to_id", "parcels")
GIVEN_COLUMNS = {
    "parks": (*_SITE, "share", "carrier", "joins"),
    "hub_candidates": (
        *(*_SITE, "required", "cost_factor", "surface_capacity", "station"),
        *("depot_cost_factor", "added_for"),
    ),
    "demand_points": (*_SITE, "population", "parcels"),
    "links": ("kind", "from_id", "to_id", "length_km", "cost_factor", "capacity"),
    "zones": ("id", "population", "parcels", "parcels_per_km2"),
    "parameters": ("name", "value"),
    "forward_od": _FLOW,
    "city_od": _FLOW,
}
"""What `prepare` writes in the layers to which a planner is likely to add columns."""
NEW_COLUMNS = {
    2: {
        "tunnels": ("size", "bores", "capacity"),
        "pipelines": ("size", "capacity"),
        "links": ("capacity",),
        "hub_candidates": ("station",),
    },
    3: {
        "demand_points": ("rival_served_by",),
        "hubs": (
            *("capital_cost", "hours_needed", *_VANS, *_LORRIES),
            *(f"{side}_{what}" for side in _HUB_SIDES for what in ("capacity", "hours_needed")),
        ),
        "spokes": ("capital_cost", "capacity", "hours_needed", *_VANS),
        "tunnels": ("hours_needed",),
        "pipelines": ("hours_needed",),
        "depots": ("points", "last_mile_km", *_USE, *_VANS, *_LORRIES),
        "service_areas": ("kind",),
        "alternatives": ("depots", "digging_adds", "added_benefit_share"),
    },
}
"""Those that came with each version. In an older file, a column of such a name is the planner's."""
LAYERS_OF_VERSION_3 = ("plan_depots", "lorry_legs", "rival_legs", "rival_areas", "traffic")
RESULT_COLUMNS = (*DRAWN_COLUMNS["demand_points"], "keep")
STAGE_TABLES = ("stages", "stage_service", "stage_layouts")
STAGED_LAYERS = (*_BUILT_LAYERS, "demand_points")
"""Those that have a column `keep`, and a column `stage` once a layout has been put in stages."""
GROUND_LAYERS = ("no_go", "cost_areas")
BACKDROP_LAYERS = ("water", "waterways", "districts")
PROBLEM_LAYERS = (
    *SITE_LAYERS,
    *("forward_od", "city_od", "parameters", "scenarios", "links"),
    *("zones", "boundary", "roads", "streets", "existing_lines", *GROUND_LAYERS, *BACKDROP_LAYERS),
    *("notes", "provenance", "as_saved"),
)
_LAYERS_BY_GEOMETRY = {
    "Point": (
        *(*SITE_LAYERS, "hubs", "spokes", "plan_depots", "depots", "broken", "districts"),
        *("stress_nodes", "compared_nodes"),
    ),
    "LineString": (
        *("links", "tunnels", "pipelines", "lorry_legs", "last_mile", "rival_legs", "traffic"),
        *("waterways", "existing_lines", "stress_links", "compared_links"),
    ),
    "MultiPolygon": ("zones", "boundary", "service_areas", "rival_areas", "water", *GROUND_LAYERS),
}
GEOMETRY_TYPES = {name: kind for kind, names in _LAYERS_BY_GEOMETRY.items() for name in names}
OUR_LAYERS = {*PROBLEM_LAYERS, *RESULT_LAYERS, *STAGE_TABLES, *GEOMETRY_TYPES, "layer_styles"}


def is_own_column(layer: str, column: str) -> bool:
    """Return whether a column may be the planner's, as ulsgeo is not known to write it."""
    return column not in (*GIVEN_COLUMNS.get(layer, ()), *DRAWN_COLUMNS.get(layer, ()))


def was_solved(layers: Mapping[str, Any]) -> bool:
    """Return whether layers came from a solve. A planner's own may be called `hubs` too."""
    return "served_by" in layers.get("demand_points", ()) or {"routes", "last_mile"} <= set(layers)


def is_layout(layers: Mapping[str, Any]) -> bool:
    """Return whether layers are a layout. One from another program may omit its empty layers."""
    only_depots = "plan_depots" in layers and "summary" not in layers
    return ("hubs" in layers or only_depots) and was_solved(layers)


def same_frame(first: pd.DataFrame, second: object) -> bool:
    """Return whether two frames hold the same. `DataFrame.equals` compares shapes one by one."""
    if not isinstance(second, pd.DataFrame) or not first.dtypes.equals(second.dtypes):
        return False
    shapes = first.columns[first.dtypes == "geometry"]
    if not first.drop(columns=shapes).equals(second.drop(columns=shapes)):
        return False
    for one, other in ((first[name].array, second[name].array) for name in shapes):
        same = shapely.equals_identical(one, other) | (one.isna() & other.isna())
        if one.crs != other.crs or not same.all():
            return False
    return True


def layer_of(layers: Layers, name: str, *columns: str) -> pd.DataFrame:
    """Return a layer that must be there, with columns that it must have."""
    if name not in layers:
        raise InputError(f"the layer `{name}` is missing.")
    for column in columns:
        if column not in layers[name]:
            raise InputError(f"the layer `{name}` has no column `{column}`.")
    return layers[name]


def refuse_rows(frame: pd.DataFrame, layer: str, column: str, wrong: Bools, why: str) -> None:
    """Raise if any row is `wrong`. The message names the first and its value, and ends in `why`."""
    if wrong.any():
        place = wrong.argmax()
        value = _shown(frame[column].iloc[place] if column in frame else None)
        raise InputError(f"`{layer}`, row {frame.index[place] + 1}: `{column}` is {value}{why}")


def numbers_in(
    frame: pd.DataFrame, layer: str, column: str, default: float | None = None
) -> Floats:
    """Return a column of numbers that are not negative. Gaps get `default`, if there is one."""
    raw = frame[column] if column in frame else pd.Series(np.nan, frame.index)
    values = np.array(pd.to_numeric(raw, errors="coerce").to_numpy(float, na_value=np.nan))
    gaps = raw.isna().to_numpy() & (default is not None)
    wrong = ~gaps & ~(np.isfinite(values) & (values >= 0))
    refuse_rows(frame, layer, column, wrong, "; it must be a number, zero or more.")
    values[gaps] = default
    return values


def factors_in(
    frame: pd.DataFrame, layer: str, column: str, default: float | None = None
) -> Floats:
    """Return a column of cost factors, which have a limit."""
    factors = numbers_in(frame, layer, column, default)
    refuse_rows(
        frame, layer, column, factors > MOST_FACTOR, f"; it can be at most {MOST_FACTOR:,}."
    )
    return factors


def nodes_in(
    frame: pd.DataFrame, layer: str, column: str, ids: pd.Index, among: Ints, what: str
) -> Ints:
    """Return the node numbers of a column of ids, which must be `among` those of `what`."""
    nodes = places_in(frame[column], ids)
    allowed = np.zeros(len(ids) + 1, bool)  # The last stands for an unknown id.
    allowed[among] = True
    refuse_rows(frame, layer, column, ~allowed[nodes], f", which is not the id of {what}.")
    return nodes


def places_in(values: pd.Series, ids: pd.Index) -> Ints:
    """Return where each of a column's ids stands in `ids`, or -1."""
    # Millions of rows name the same few sites, so each name is looked up once.
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    places: Ints = ids.get_indexer(id_texts(pd.Series(distinct))).astype(np.int64)[codes]
    return places


def ends_in(links: pd.DataFrame, ids: pd.Index) -> Ints:
    """Return where each link's ends stand in `ids`, or -1, by (link, end)."""
    return np.column_stack([places_in(links[end], ids) for end in ("from_id", "to_id")])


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


def with_recorded(layers: Layers, **entries: Any) -> Layers:
    """Add entries to the table `as_saved`, by which a later edit is seen."""
    return layers | {"as_saved": named_table(named_values(layers, "as_saved") | entries)}


def _shown(value: Any) -> str:
    if pd.isna(value):
        return "empty"
    if isinstance(value, float):
        return f"{value:.15g}"
    return repr(value) if isinstance(value, str) else str(value)


def problem_part(layers: Layers) -> Layers:
    """Return the layers without anything that belongs to a layout."""
    kept = {
        name: each for name, each in without_stages(layers).items() if name not in RESULT_LAYERS
    }
    points = kept["demand_points"].drop(columns=list(RESULT_COLUMNS), errors="ignore")
    return kept | {"demand_points": points}


def without_stages(layers: Layers) -> Layers:
    """Return a layout's layers without its order of building, if it has one."""
    if "stage_layouts" not in layers:
        return layers
    return {
        name: frame.drop(columns="stage", errors="ignore") if name in STAGED_LAYERS else frame
        for name, frame in layers.items()
        if name not in STAGE_TABLES
    }
