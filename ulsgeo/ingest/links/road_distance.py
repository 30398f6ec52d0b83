"""Distances along the roads. Lines meet where they share a vertex, and all are two-way."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from ulsgeo.basics.notes import Notes
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.store.streets import SCRAP_M

SPACING_M = 100


def road_km(
    roads: gpd.GeoDataFrame,
    sites: gpd.GeoSeries,
    pairs: Ints,
    limit_km: float,
    far_km: float,
    notes: Notes,
) -> Floats:
    """Return the distance for each pair of sites: to the road, along it and off it.

    It is infinite where the roads do not join them within about `limit_km`.
    """
    vertices, graph = _graph(roads)
    _, piece = connected_components(graph, directed=False)
    metres = np.bincount(piece, graph.sum(axis=1)) / 2
    usable = np.flatnonzero(metres[piece] >= min(SCRAP_M, metres.max()))
    xy = shapely.get_coordinates(sites.array)
    snap, nearest = KDTree(vertices[usable]).query(xy)
    nearest = usable[nearest]
    _report(
        sites.index,
        np.unique(pairs),
        snap,
        piece[nearest] != metres.argmax(),
        metres,
        far_km,
        notes,
    )

    along, finder = np.full(len(pairs), np.inf), KDTree(vertices)
    # Searches start in batches of near sites, each on the part of the graph that it can reach.
    tile = (xy[pairs[:, 0]] // 2_000).astype(np.int64) @ (1, 1 << 32)
    for rows in pd.Series(tile).groupby(tile).indices.values():
        starts, start = np.unique(nearest[pairs[rows, 0]], return_inverse=True)
        centre = vertices[starts].mean(axis=0)
        reach = np.hypot(*(vertices[starts] - centre).T).max() + 1000 * limit_km
        local = np.union1d(
            finder.query_ball_point(centre, reach + 1), nearest[pairs[rows, 1]]
        ).astype(np.int64)
        found = dijkstra(
            graph[local][:, local], indices=np.searchsorted(local, starts), limit=1000 * limit_km
        )
        along[rows] = found[start, np.searchsorted(local, nearest[pairs[rows, 1]])]
    straight = np.hypot(*(xy[pairs[:, 0]] - xy[pairs[:, 1]]).T)
    return np.asarray(np.maximum(along + snap[pairs].sum(axis=1), straight) / 1000)


def _graph(roads: gpd.GeoDataFrame) -> tuple[Floats, sparse.csr_array]:
    xy, line = shapely.get_coordinates(
        roads.explode().segmentize(SPACING_M).array, return_index=True
    )
    places, vertex = np.unique(np.round(xy, 1) @ (1, 1j), return_inverse=True)
    step = np.flatnonzero((line[1:] == line[:-1]) & (vertex[1:] != vertex[:-1]))
    arcs = np.unique(
        np.r_[
            vertex[step] * len(places) + vertex[step + 1],
            vertex[step + 1] * len(places) + vertex[step],
        ]
    )
    start, end = np.divmod(arcs, len(places))
    graph = sparse.csr_array(
        (abs(places[start] - places[end]), (start, end)), shape=(len(places),) * 2
    )
    return np.column_stack([places.real, places.imag]), graph


def _report(
    ids: pd.Index,
    used: Ints,
    snap: Floats,
    cut_off: np.ndarray,
    metres: Floats,
    far_km: float,
    notes: Notes,
) -> None:
    if len(metres) > 1:
        notes.read(
            f"The roads fall into {len(metres):,} pieces; the largest has "
            f"{metres.max() / metres.sum():.1%} of their length."
        )
    if len(apart := used[cut_off[used]]):
        notes.warn(
            f"{len(apart):,} sites are on roads disconnected from the main network, such as "
            f"{ids[apart[0]]}."
        )
    if len(far := used[snap[used] > 1000 * far_km]):
        worst = far[snap[far].argmax()]
        notes.warn(
            f"{len(far):,} sites are far from any road (over {far_km:g} km) and join one in a "
            "straight "
            f"line; the farthest is {ids[worst]}, at {snap[worst] / 1000:.1f} km."
        )
