"""Links along streets: the way of each that is cheapest to build, from the layer `streets`."""

from collections.abc import Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import connected_components, dijkstra

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.parameters import LinkKind
from ulsgeo.store.ground import barred, cost_factors
from ulsgeo.store.schema import Layers, numbers_in
from ulsgeo.streets.line_graph import LineGraph, between_junctions

TIER_COLUMNS = {"tunnel": "tunnels", "pipeline": "pipelines"}
SCRAP_M = 2_000
"""No site joins a cut-off piece of road that is shorter than this, unless all are."""
JOINED_SHARE = 0.8
ON_STREET_M = 15
"""A line that was drawn by hand is under a street where it is this near to one."""
BATCH_CELLS = 4_000_000
"""The most (start, junction) pairs that are searched at once."""


def streets_layer(roads: gpd.GeoDataFrame, off_street: dict[str, float]) -> gpd.GeoDataFrame:
    """Return the layer `streets`, given the off-street factor of each tier that follows them.

    The factors are a column for each such tier, so that the layer alone says how it is used.
    """
    lines = between_junctions(np.asarray(roads.geometry.array))
    # Roads that were drawn with no vertex where they meet fall apart, and are cut where they cross.
    if _groups(lines)[1].max() < JOINED_SHARE * shapely.length(lines).sum():
        lines = between_junctions(np.array([shapely.union_all(lines, grid_size=0.1)]))
    lines = shapely.simplify(lines, 1)
    columns = {f"off_street_{TIER_COLUMNS[tier]}": each for tier, each in off_street.items()}
    return gpd.GeoDataFrame(geometry=lines, crs=roads.crs).assign(**columns)


def off_street_factor(layers: Layers, kind: LinkKind) -> float | None:
    """Return what a km of a kind of link costs away from streets; None if it ignores them."""
    column = f"off_street_{TIER_COLUMNS.get('tunnel' if kind == 'access' else kind)}"
    streets = layers.get("streets")
    if streets is None or column not in streets or streets.empty:
        return None
    return float(max(numbers_in(streets, "streets", column, 1).max(), 1))


def kinds_by_road(layers: Layers) -> list[LinkKind]:
    kinds: tuple[LinkKind, ...] = ("access", "tunnel", "pipeline")
    return [kind for kind in kinds if off_street_factor(layers, kind)]


class StreetWays:
    """The cheapest ways for one kind of link among some sites: to a street, along, and off.

    A cost is in metres of plain link. Nodes are rows of `xy`.
    """

    def __init__(self, layers: Layers, kind: LinkKind, xy: Floats) -> None:
        tier, self._xy = "pipeline" if kind == "pipeline" else "tunnel", xy
        land = barred(layers, tier)
        lines = shapely.get_parts(layers["streets"].geometry.array)
        lines = _without_scraps(lines[~shapely.intersects(land, lines)])
        self._leg_cost = np.full(len(xy), np.inf)
        if not len(lines):
            return
        sites = shapely.points(xy)
        nearest = shapely.STRtree(lines).query_nearest(sites, all_matches=False)[1]
        self._graph = graph = LineGraph(lines, nearest, sites)
        legs = shapely.linestrings(np.stack([xy, graph.stop_xy], axis=1))
        self._leg_m, self._piece_m = shapely.length(legs), shapely.length(graph.pieces)
        cost = (
            self._leg_m * cost_factors(layers, tier, legs) * (off_street_factor(layers, kind) or 1)
        )
        self._leg_cost = np.where(shapely.intersects(land, legs), np.inf, cost)
        factors = cost_factors(layers, tier, graph.pieces)
        self._arcs, self._plain = graph.arcs(self._piece_m * factors), bool((factors == 1).all())
        self._least_factor = max(float(factors.min()), 1e-3)

    def measured(self, pairs: Ints, most: Floats) -> tuple[Floats, Floats]:
        """Return each way's metres and its cost, which is infinite if it is over `most`."""
        metres, costs = np.full((2, len(pairs)), np.inf)
        for rows, local, source, cost, before in self._searches(pairs, most):
            costs[rows] = cost + self._leg_cost[pairs[rows]].sum(axis=1)
            along = cost if self._plain else np.zeros(len(rows))
            node = np.searchsorted(local, self._graph.stop_node[pairs[rows, 1]])
            while not self._plain and (going := before[source, node] >= 0).any():
                back = before[source[going], node[going]]
                pieces = self._graph.pieces_between(local[back], local[node[going]])
                along[going] += self._piece_m[pieces]
                node[going] = back
            metres[rows] = along + self._leg_m[pairs[rows]].sum(axis=1)
        return metres, np.where(costs <= most, costs, np.inf)

    def traced(self, pairs: Ints, most: Floats) -> Iterator[tuple[int, Floats]]:
        """Yield the row and the inner vertices of each way that costs no more than `most`."""
        for rows, local, source, cost, before in self._searches(pairs, most):
            for row, tree in zip(rows[np.isfinite(cost)], source[np.isfinite(cost)], strict=True):
                way = [int(np.searchsorted(local, self._graph.stop_node[pairs[row, 1]]))]
                while before[tree, way[-1]] >= 0:
                    way.append(before[tree, way[-1]])
                yield int(row), self._graph.vertices(local[way[::-1]].tolist())

    def _searches(
        self, pairs: Ints, most: Floats
    ) -> Iterator[tuple[Ints, Ints, Ints, Floats, Ints]]:
        """Search from near starts together, each time on the streets that they can reach.

        Yield rows of `pairs`, those streets' nodes, each row's tree and cost, and the trees.
        """
        rows = np.flatnonzero(self._leg_cost[pairs].sum(axis=1) <= most)
        reach = pd.Series(most[rows]).groupby(pairs[rows, 0]).transform("max").to_numpy()
        scale = np.ceil(np.log2(np.maximum(reach, 500)))
        tiles = pd.DataFrame(
            np.column_stack([scale, self._xy[pairs[rows, 0]] // 2 ** scale[:, None]])
        )
        for places in tiles.groupby([0, 1, 2]).indices.values():
            group, limit = rows[places], reach[places].max()
            ends = self._graph.stop_node[pairs[group]]
            starts, source = np.unique(ends[:, 0], return_inverse=True)
            corners, margin = self._graph.xy[starts], limit / self._least_factor
            near = (self._graph.xy >= corners.min(axis=0) - margin) & (
                self._graph.xy <= corners.max(axis=0) + margin
            )
            local = np.union1d(np.flatnonzero(near.all(axis=1)), ends)
            arcs, step = self._arcs[local][:, local], max(BATCH_CELLS // len(local), 1)
            for first in range(0, len(starts), step):
                batch = (source >= first) & (source < first + step)
                indices = np.searchsorted(local, starts[first : first + step])
                cost, before = dijkstra(
                    arcs, indices=indices, limit=limit, return_predecessors=True
                )
                tree, end = source[batch] - first, np.searchsorted(local, ends[batch, 1])
                yield group[batch], local, tree, cost[tree, end], before


def off_street_shares(layers: Layers, lines: np.ndarray, within_m: float = ON_STREET_M) -> Floats:
    """Return the share of each line's length that is not under a street."""
    some = np.array(lines)
    some[shapely.length(some) == 0] = None  # A hub may stand on its spoke's place.
    xy, line = shapely.get_coordinates(shapely.segmentize(some, 10), return_index=True)
    steps = np.flatnonzero(line[1:] == line[:-1])
    metres, middles = np.hypot(*(xy[steps + 1] - xy[steps]).T), (xy[steps] + xy[steps + 1]) / 2
    tree = shapely.STRtree(layers["streets"].geometry.array)
    metres[tree.query(shapely.points(middles), "dwithin", within_m)[0]] = 0
    return np.asarray(
        np.bincount(line[steps], metres, len(lines)) / np.maximum(shapely.length(lines), 1e-9)
    )


def street_figures(layers: Layers) -> dict[str, Any]:
    """Return how a layout's new links that follow streets share them, leave them and cross."""
    built = pd.concat([layers[f"{kind}s"] for kind in kinds_by_road(layers) if kind != "access"])
    lines = np.asarray(built.geometry[built["size"] != "existing"].array)
    bands = shapely.buffer(lines, 0.1, quad_segs=1)
    one, other = shapely.STRtree(lines).query(bands, "intersects")
    one, other = one[one != other], other[one != other]
    parts, pair = shapely.get_parts(
        shapely.intersection(lines[one], bands[other]), return_index=True
    )
    shares = (
        shapely.length(parts) > 2
    )  # Where two links only meet, a little of each is in the band.
    shared = sum(shapely.union_all(parts[shares & (one[pair] == n)]).length for n in np.unique(one))
    ends = shapely.union_all(shapely.boundary(lines))
    meetings = parts[~shares & (one < other)[pair]]
    return {
        "shared_km": shared / 1000,
        "off_street_km": float(
            off_street_shares(layers, lines, 0.1) @ shapely.length(lines) / 1000
        ),
        "crossings": int((~shapely.dwithin(meetings, ends, 2)).sum()),
    }


def _without_scraps(lines: np.ndarray) -> np.ndarray:
    """Return lines less the short, cut-off groups of them."""
    if not len(lines):
        return lines
    pieces, metres = _groups(lines[shapely.length(lines) > 0])
    return np.asarray(pieces[metres >= min(SCRAP_M, metres.max())])


def _groups(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return some lines, and for each the metres of all those that it is joined to."""
    graph = LineGraph(lines, np.empty(0, np.int64), lines[:0])
    group = connected_components(graph.arcs(shapely.length(graph.pieces)))[1][graph.start]
    return graph.pieces, np.bincount(group, shapely.length(graph.pieces))[group]
