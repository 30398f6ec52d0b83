"""Read a layout from the columns of its layers. Their shapes are read in `edits`."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd

from ulsgeo.model.arrays import Bools, Ints
from ulsgeo.model.layout import NONE, Kept, Layout, Routes
from ulsgeo.model.links import rows_joining
from ulsgeo.model.parameters import LinkKind
from ulsgeo.model.problem import Problem
from ulsgeo.model.sizes import EXISTING
from ulsgeo.store.own_columns import KEYS
from ulsgeo.store.schema import (
    DECISION_LAYERS,
    GEOMETRY_TYPES,
    Layers,
    id_texts,
    layer_of,
    nodes_in,
    numbers_in,
    places_in,
    refuse_rows,
)

MOST_BORES = 1_000_000


def with_every_decision(layers: Layers) -> Layers:
    """Return a layout's layers, with an empty one for each kind of part that the file omits.

    Earlier versions had no depots or lorry legs, and other programs leave out any empty layer.
    """
    may_lack = ("plan_depots", "lorry_legs") if "summary" in layers else DECISION_LAYERS
    empty = {}
    for name in may_lack:
        if name not in layers:
            empty[name] = pd.DataFrame(
                columns=["path", "share"] if name == "routes" else KEYS[name]
            )
            if name in GEOMETRY_TYPES:
                empty[name] = gpd.GeoDataFrame(empty[name], geometry=[], crs=layers["parks"].crs)
    return layers | empty


def size_names(
    problem: Problem, kind: LinkKind, sizes: Ints, existing: Bools | bool = False
) -> pd.api.extensions.ExtensionArray:
    """Return the column `size` of some tunnels or pipelines."""
    names = np.array([size.name for size in problem.parameters.sizes(kind)], object)
    return pd.array(np.where(existing, EXISTING, names[sizes]), dtype="str")


def sizes_in(layers: Layers, kind: LinkKind, problem: Problem) -> Ints:
    """Return the size in each row of `tunnels` or `pipelines`. An empty one is the standard."""
    rows = layers[f"{kind}s"]
    names = [size.name for size in problem.parameters.sizes(kind)]
    places = {name.lower(): place for place, name in enumerate(names)}
    places |= dict.fromkeys(("", EXISTING) if kind == "tunnel" else ("",), 0)
    given = id_texts(rows["size"]) if "size" in rows else pd.Series("", rows.index, "str")
    sizes = given.str.strip().str.lower().map(places)
    why = f"; it must be one of {', '.join(names)}. Other sizes are added under model.{kind}_sizes."
    refuse_rows(rows, f"{kind}s", "size", sizes.isna().to_numpy(), why)
    return np.array(sizes, np.int64)


def bores_in(layers: Layers) -> Ints:
    tunnels = layers["tunnels"]
    bores = numbers_in(tunnels, "tunnels", "bores", 1)
    wrong = (bores < 1) | (bores % 1 > 0) | (bores > MOST_BORES)
    why = f"; it must be a whole number from 1 to {MOST_BORES:,}."
    refuse_rows(tunnels, "tunnels", "bores", wrong, why)
    return bores.astype(np.int64)


def servers_in(layers: Layers, problem: Problem, column: str = "served_by") -> Ints:
    """Return the node that serves each demand point, or `NONE`."""
    rows = layer_of(layers, "demand_points", column)
    served = (id_texts(rows[column]).str.strip() != "").to_numpy()
    nodes = np.r_[problem.candidates, problem.points]
    served_by = np.full(problem.n_points, NONE)
    served_by[served] = nodes_in(
        rows[served], "demand_points", column, pd.Index(problem.ids), nodes, "a hub, spoke or depot"
    )
    return served_by


def kept_in(layers: Layers, problem: Problem, layout: Layout) -> Kept:
    """Return the parts of a layout whose features have `keep` set. Their ids must be filled in."""
    ids = pd.Index(problem.ids)

    def marked(layer: str, column: str) -> Ints:
        rows = layers[layer]
        return places_in(rows[column], ids)[numbers_in(rows, layer, "keep", 0) > 0]

    def are_marked(layer: str, links: Ints) -> Bools:
        ends = np.column_stack([marked(layer, "from_id"), marked(layer, "to_id")])
        return rows_joining(ends, links) >= 0

    tunnels = layout.tunnels[are_marked("tunnels", layout.tunnels)]
    piped = layout.spokes[are_marked("pipelines", layout.pipelines)]
    points = np.r_[marked("demand_points", "id"), marked("last_mile", "to_id")]
    served = problem.points[layout.served_by != NONE]
    legs = layout.legs[are_marked("lorry_legs", layout.legs)]
    fed = np.intersect1d(marked("lorry_legs", "to_id"), layout.depots)
    return Kept(
        depots=frozenset(np.r_[fed, marked("plan_depots", "id")].tolist()),
        legs=frozenset(map(tuple, legs.tolist())),
        hubs=frozenset(marked("hubs", "id").tolist()),
        tunnels=frozenset(map(tuple, tunnels.tolist())),
        spokes=frozenset(np.r_[piped, marked("spokes", "id")].tolist()),
        points=frozenset(np.intersect1d(points, served).tolist()),
    )


def routes_in(layers: Layers, problem: Problem) -> Routes:
    rows = layer_of(layers, "routes", "share", "path")
    number = {i: n for n, i in enumerate(problem.ids)}
    paths = []
    for text in rows["path"]:
        try:
            paths.append([number[node] for node in json.loads(text)])
        except (TypeError, ValueError, KeyError):
            paths.append([])
    why = (
        ", which is not a JSON list of site ids. Delete the row, and `ulsgeo evaluate` will route "
        "again."
    )
    refuse_rows(rows, "routes", "path", np.array([len(path) < 2 for path in paths]), why)
    return Routes.of(zip(paths, numbers_in(rows, "routes", "share"), strict=True))
