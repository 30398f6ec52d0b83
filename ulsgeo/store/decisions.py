"""Read a layout's decisions from its layers."""

import json
from collections.abc import Collection

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.layout import NONE, Kept, Layout, Routes
from ulsgeo.model.problem import Problem
from ulsgeo.store.schema import Layers, id_texts, layer_of, nodes_in, numbers_in

SNAP_M = 500
"""The farthest that a drawn end may be from its site."""
KEEPABLE = ("hubs", "tunnels", "pipelines", "last_mile")


def is_layout(layers: Layers) -> bool:
    return "hubs" in layers


def check_is_layout(layers: Layers) -> None:
    if not is_layout(layers):
        raise InputError(
            "it has no `hubs` layer, so it is a problem and not a layout. Solve it first."
        )


def layout_from_layers(layers: Layers, problem: Problem) -> Layout:
    """Return the layout that the layers' ids state. Their geometry is not looked at."""
    check_is_layout(layers)
    ids = pd.Index(problem.ids)
    hubs, points = (problem.candidates, "a hub candidate"), (problem.points, "a demand point")
    either = (np.r_[problem.candidates, problem.points], "a hub candidate or demand point")
    starts = (np.r_[problem.parks, problem.candidates], "a park or hub candidate")

    def read(layer: str, column: str, among: tuple[Ints, str]) -> Ints:
        return nodes_in(layer_of(layers, layer, column), layer, column, ids, *among)

    spokes = np.unique(read("spokes", "id", points))
    parents = np.full(len(ids), NONE)
    ends = read("pipelines", "to_id", points)
    parents[ends] = read("pipelines", "from_id", either)
    if len(np.unique(ends)) < len(ends) or not np.isin(ends, spokes).all():
        raise InputError(
            "`pipelines`: each must end at a spoke of its own. `ulsgeo evaluate` tidies an "
            "edited layout."
        )
    tunnels = np.column_stack([read("tunnels", "from_id", starts), read("tunnels", "to_id", hubs)])
    return Layout(
        np.unique(read("hubs", "id", hubs)),
        spokes,
        parents[spokes],
        servers_in(layers, problem),
        tunnels,
        routes_in(layers, problem),
    )


def servers_in(layers: Layers, problem: Problem) -> Ints:
    rows = layer_of(layers, "demand_points", "served_by")
    served = (id_texts(rows["served_by"]).str.strip() != "").to_numpy()
    nodes = np.r_[problem.candidates, problem.points]
    served_by = np.full(problem.n_points, NONE)
    served_by[served] = nodes_in(
        rows[served], "demand_points", "served_by", pd.Index(problem.ids), nodes, "a hub or spoke"
    )
    return served_by


def kept_in(layers: Layers, problem: Problem, layout: Layout, whole: Collection[str]) -> Kept:
    """Return the parts whose features have `keep` set, and all those named in `whole`."""
    for name in set(whole) - set(KEEPABLE):
        raise InputError(f"--keep {name}: choose among {', '.join(KEEPABLE)}.")
    xy = problem.xy_km * 1000

    def marked(layer: str, part: str, places: Floats) -> Bools:
        """Match by place, as a feature that was just drawn has no ids yet."""
        if part in whole:
            return np.ones(len(places), bool)
        rows = layers[layer][numbers_in(layers[layer], layer, "keep", 0) > 0]
        centres = [shapely.get_coordinates(shape)[[0, -1]].mean(axis=0) for shape in rows.geometry]
        chosen = np.zeros(len(places), bool)
        if len(places) and centres:
            away, nearest = KDTree(places).query(centres)
            chosen[nearest[away <= SNAP_M]] = True
        return chosen

    piped = marked("pipelines", "pipelines", (xy[layout.parents] + xy[layout.spokes]) / 2)
    piped |= marked("spokes", "pipelines", xy[layout.spokes])
    points = (numbers_in(layers["demand_points"], "demand_points", "keep", 0) > 0) | (
        "last_mile" in whole
    )
    tunnels = layout.tunnels[marked("tunnels", "tunnels", xy[layout.tunnels].mean(axis=1))]
    return Kept(
        hubs=frozenset(layout.hubs[marked("hubs", "hubs", xy[layout.hubs])].tolist()),
        tunnels=frozenset(map(tuple, tunnels.tolist())),
        spokes=frozenset(layout.spokes[piped].tolist()),
        points=frozenset(problem.points[points & (layout.served_by != NONE)].tolist()),
    )


def routes_in(layers: Layers, problem: Problem) -> Routes:
    rows = layer_of(layers, "routes", "share", "path")
    number = {i: n for n, i in enumerate(problem.ids)}
    paths = []
    for row, text in enumerate(rows["path"], 1):
        try:
            paths.append([number[node] for node in json.loads(text)])
        except (TypeError, ValueError, KeyError):
            paths.append([])
        if len(paths[-1]) < 2:
            raise InputError(
                f"`routes`, row {row}: `path` is {text!r}, which is not a JSON list of site ids. "
                "Delete the row, and `ulsgeo evaluate` will route again."
            )
    return Routes.of(zip(paths, numbers_in(rows, "routes", "share"), strict=True))
