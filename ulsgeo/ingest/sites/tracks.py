"""A railway as stations and the stretches between them, of which no two share track."""

import math
from itertools import combinations, pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from shapely.ops import substring

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.readers.transport.gtfs import Service
from ulsgeo.streets.line_graph import LineGraph, between_junctions

STATION_M = 150
"""Stops this near to each other are one station, and a station this near to a line is on it."""
SAME_TRACK_M = 25
LEAST_SHARED_M = 300
"""Lines that share less track than this on leaving a station get no junction of their own."""
WALK_M = 450
"""Stations of different lines that are this near are an interchange, declared or not."""
SKIPPING = 1.2
"""A service with no shape skips stations if the way by them is at most this many times as long."""


class Leg(NamedTuple):
    """A way between two stations that passes no other."""

    start: int
    end: int
    course: Floats | None
    """Its vertices, from the start; None if the data has no shape for it."""
    route: str


def stations_of(xy: Floats, declared: Ints) -> Ints:
    """Return the station of each stop, given numbers that are equal for stops declared as one."""
    graph = nx.Graph(list(KDTree(xy).query_pairs(STATION_M)))
    graph.add_edges_from((stop, -1 - int(number)) for stop, number in enumerate(declared))
    station = np.zeros(len(xy), np.int64)
    groups = sorted(sorted(s for s in group if s >= 0) for group in nx.connected_components(graph))
    for number, stops in enumerate(groups):
        station[stops] = number
    return station


def legs_of_services(services: list[Service], station: Ints, xy: Floats) -> list[Leg]:
    """Return the legs of a feed's services, given each stop's station and place."""
    legs = []
    for service in services:
        shape, places = service.shape, shapely.points(xy[service.stops])
        along = None if shape is None else _in_order_along(shape, places)
        for step, (a, b) in enumerate(pairwise(station[service.stops].tolist())):
            course = None
            if along is not None and along[step + 1] > along[step]:
                course = shapely.get_coordinates(substring(shape, along[step], along[step + 1]))
                gaps = np.hypot(*(course[[0, -1]] - xy[service.stops[step : step + 2]]).T)
                if gaps.max() >= 2 * STATION_M:
                    course = None  # The shape stops short of this part of its service.
            if a != b:
                legs.append(Leg(a, b, course, service.route))
    return legs


def _in_order_along(shape: shapely.LineString, places: np.ndarray) -> Floats:
    """Return how far along a shape each stop is, each after the last, as on a loop."""
    along = np.linspace(0, shape.length, int(shape.length / 10) + 2)
    away = shapely.distance(places[:, None], shapely.line_interpolate_point(shape, along))
    # The least sum of distances over all the ways of placing the stops in order.
    for stop in range(1, len(places)):
        away[stop] += np.minimum.accumulate(away[stop - 1])
    chosen = [len(along) - 1]
    for row in away[::-1]:
        chosen.append(int(row[: chosen[-1] + 1].argmin()))
    return along[chosen[:0:-1]]


def legs_on_lines(lines: np.ndarray, xy: Floats) -> list[Leg]:
    """Return the legs between stations at some places, along lines that are drawn in any pieces."""
    lines, places = between_junctions(lines), shapely.points(xy)
    station, line = shapely.STRtree(lines).query(places, "dwithin", STATION_M)
    graph = LineGraph(lines, line, places[station])
    arcs, legs = graph.arcs(shapely.length(graph.pieces)), []
    for start in np.unique(station).tolist():
        leaves = np.ones(len(graph.xy))
        leaves[graph.stop_node[station != start]] = 0  # No leg passes through another station.
        leaves[own := graph.stop_node[station == start]] = 1
        open_arcs = arcs.multiply(leaves[:, None]).tocsr()
        open_arcs.eliminate_zeros()
        metres, before, _ = dijkstra(
            open_arcs, indices=own, return_predecessors=True, min_only=True
        )
        for stop in np.flatnonzero(np.isfinite(metres[graph.stop_node]) & (station > start)):
            way = [int(graph.stop_node[stop])]
            while before[way[-1]] >= 0:
                way.append(before[way[-1]])
            legs.append(Leg(start, int(station[stop]), graph.vertices(way[::-1]), ""))
    return legs


def track_graph(legs: list[Leg], xy: Floats) -> nx.Graph:
    """Return the stations, and any junctions between them, with each piece of track once.

    A node has `xy`. An edge has `metres`, `routes`, and a `line` from its lower-numbered end.
    """
    graph, covered = nx.Graph(), shapely.Polygon()
    graph.add_nodes_from((number, {"xy": place}) for number, place in enumerate(xy))
    lines = [
        shapely.LineString(
            [xy[leg.start], *(() if leg.course is None else leg.course[1:-1]), xy[leg.end]]
        )
        for leg in legs
    ]
    for place in sorted(range(len(legs)), key=lambda n: (legs[n].course is None, lines[n].length)):
        (start, end, course, route), line = legs[place], lines[place]
        if graph.has_edge(start, end):
            graph.edges[start, end]["routes"].add(route)
            continue
        if nx.has_path(graph, start, end):
            by_others = nx.shortest_path_length(graph, start, end, "metres")
            skips = course is None and by_others <= SKIPPING * line.length
            if skips or line.difference(covered).length < 0.1 * line.length:
                continue
        _add(graph, start, end, line, {route})
        covered = covered.union(line.buffer(2 * SAME_TRACK_M, quad_segs=2))
    pending = list(graph)
    while pending:
        pending += _part_shared_track(graph, pending.pop())
    graph.remove_nodes_from(list(nx.isolates(graph)))
    return graph


def line_from(graph: nx.Graph, start: int, end: int) -> shapely.LineString:
    line = graph.edges[start, end]["line"]
    return line if start < end else line.reverse()


def _add(graph: nx.Graph, start: int, end: int, line: shapely.LineString, routes: set[str]) -> None:
    onward = line if start < end else line.reverse()
    graph.add_edge(start, end, line=onward, metres=line.length, routes=routes)


def _part_shared_track(graph: nx.Graph, node: int) -> list[int]:
    """Put a junction where two lines from a node stop sharing track. Return nodes to check."""
    for ends in combinations(graph[node], 2):
        first, second = (line_from(graph, node, end) for end in ends)
        along = np.arange(STATION_M, min(first.length, second.length) - STATION_M, 10)
        apart = (
            shapely.distance(shapely.line_interpolate_point(first, along), second) > SAME_TRACK_M
        )
        if apart.any() and (shared := along[apart.argmax()]) >= LEAST_SHARED_M:
            junction, place = max(graph) + 1, first.interpolate(shared)
            graph.add_node(junction, xy=shapely.get_coordinates(place)[0])
            routes = [graph.edges[node, end]["routes"] for end in ends]
            _add(graph, node, junction, substring(first, 0, shared), routes[0] | routes[1])
            for end, line, own in zip(ends, (first, second), routes, strict=True):
                rest = shapely.get_coordinates(substring(line, line.project(place), line.length))
                _add(graph, junction, end, shapely.LineString([place, *rest[1:]]), own)
                graph.remove_edge(node, end)
            return [node, junction]
    return []


def stretches_of(graph: nx.Graph, spacing_m: float, barred: set[int]) -> list[list[int]]:
    """Return the nodes along each stretch between two that are to be hub candidates.

    No stretch ends at a `barred` node. Freight cannot change lines at one, so it is taken out of
    the graph unless the line runs straight through.
    """
    while ends := [node for node in barred if node in graph and graph.degree[node] != 2]:
        graph.remove_nodes_from(ends)
    graph.remove_nodes_from(list(nx.isolates(graph)))
    fixed = {node for node in graph if _is_end_or_interchange(graph, node)} - barred
    fixed |= {
        min(ring - barred)
        for ring in nx.connected_components(graph)
        if not ring & fixed and ring - barred
    }
    chains, walked = [], set()
    for start in sorted(fixed):
        for node in (each for each in graph[start] if (start, each) not in walked):
            chain = [start, node]
            while chain[-1] not in fixed:
                chain += [each for each in graph[chain[-1]] if each != chain[-2]]
            walked.add((chain[-1], chain[-2]))
            chains.append(chain)
    stretches: dict[frozenset[int], list[int]] = {}
    for chain in sorted(chains, key=len):
        along = np.r_[0, np.cumsum([graph.edges[step]["metres"] for step in pairwise(chain)])]
        # Only one tunnel can join two hubs, so a loop, or a second way, needs stations between.
        least = 2 if frozenset((chain[0], chain[-1])) in stretches else 1
        if chain[0] == chain[-1]:
            least = 3
        free = [place for place, node in enumerate(chain) if node not in barred]
        along = along[free]
        count = min(max(round(along[-1] / max(spacing_m, 1)), least), len(free) - 1)
        cuts = [0]
        for wanted in np.linspace(0, along[-1], count + 1)[1:-1]:
            latest = len(free) - 1 - (count - len(cuts))  # Each later cut needs a station too.
            cuts.append(int(np.clip(abs(along - wanted).argmin(), cuts[-1] + 1, latest)))
        for first, last in pairwise(free[cut] for cut in [*cuts, -1]):
            stretches.setdefault(frozenset((chain[first], chain[last])), chain[first : last + 1])
    return [chain for chain in stretches.values() if chain[0] != chain[-1]]


def _is_end_or_interchange(graph: nx.Graph, node: int) -> bool:
    routes = [each for *_, each in graph.edges(node, "routes")]
    if len(routes) != 2 or routes[0].isdisjoint(routes[1]):
        return True
    by_rail = nx.single_source_dijkstra_path_length(graph, node, 3 * WALK_M, "metres")
    here = graph.nodes[node]["xy"]
    return any(
        math.dist(here, xy) < WALK_M for other, xy in graph.nodes("xy") if other not in by_rail
    )
