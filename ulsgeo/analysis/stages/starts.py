"""Small working networks among a layout's parts, built without a search."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ulsgeo.analysis.stages.problems import benefit_of, last_mile_choices
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.flows import flows_of, tunnel_graph
from ulsgeo.model.layout import NONE, Layout, Routes
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.rerouting import rerouted

MOST_TRIALS = 300


def cheapest_of_use(problem: Problem, whole: Layout) -> Layout | None:
    """Return the cheapest network among a layout's parts that has any benefit, if there is one.

    Benefits add up over parks and points, so it is one way from a park to a hub or a spoke.
    """
    ways = sorted(_ways(problem, whole), key=lambda way: way[0])
    for _, way in ways[:MOST_TRIALS]:
        layout = serving(problem, _built_along(whole, way))
        if benefit_of(problem, layout) > 0:
            return layout
    return None


def _ways(problem: Problem, whole: Layout) -> Iterator[tuple[float, list[int]]]:
    """Yield the capital and the nodes of the cheapest way from each park to each hub and spoke."""
    scenarios = problem.scored_scenarios
    price = {name: float(scenarios.mean(values)) for name, values in scenarios.figures.items()}
    dug = problem.tunnel_links(whole.tunnels, whole.tunnel_sizes)
    graph = tunnel_graph(problem, whole, dug.priced_km * price["tunnel_cost_per_km"])
    hubs = price["hub_cost"] * problem.cost_factor[whole.hubs - problem.n_parks]
    graph.data += np.r_[np.zeros(problem.n_parks), hubs][graph.indices]
    capital, before = dijkstra(graph, indices=problem.parks, return_predecessors=True)
    nodes = np.r_[problem.parks, whole.hubs].tolist()
    laid = problem.link("pipeline", whole.parents, whole.spokes, whole.pipeline_sizes)
    spokes = price["spoke_cost"] + laid.priced_km * price["pipeline_cost_per_km"]
    for park in problem.parks:
        ways = []
        for place in np.flatnonzero(before[park] >= 0):
            way = [place]
            while way[-1] != park:
                way.append(before[park, way[-1]])
            ways.append((float(capital[park, place]), [nodes[each] for each in way[::-1]]))
        for cost, path in ways:  # The list grows as pipelines lead on from its ways.
            yield cost, path
            for row in np.flatnonzero(whole.parents == path[-1]):
                ways.append((cost + spokes[row], [*path, int(whole.spokes[row])]))


def _built_along(whole: Layout, way: list[int]) -> Layout:
    """Return the parts of a layout along a way from a park, with one bore from that park."""
    steps = set(map(frozenset, pairwise(way)))
    tunnels = [frozenset(ends) in steps for ends in whole.tunnels.tolist()]
    parts = whole.with_tunnels(np.flatnonzero(tunnels)).with_spokes(np.isin(whole.spokes, way))
    return replace(parts, hubs=np.intersect1d(whole.hubs, way), bores=np.ones_like(parts.bores))


def serving(problem: Problem, built: Layout) -> Layout:
    """Return some parts, routed, serving the points that gain most per parcel while they fit.

    Freight is fitted as if it all took shortest paths, so spare capacity elsewhere goes unused.
    The result is infeasible only if the parts cannot carry their city freight or their spokes'.
    """
    served_by = np.full(problem.n_points, NONE)
    served_by[built.spokes - problem.first_point] = built.spokes
    built = replace(built, served_by=served_by, routes=Routes.of())
    network = _Network(problem, built)
    for spoke in built.spokes.tolist():
        network.take(spoke, spoke - problem.first_point, forced=True)
    pairs = last_mile_choices(problem, built)
    gain = network.gain_per_parcel(pairs)
    for node, point in pairs[np.argsort(-gain, kind="stable")[: (gain > 0).sum()]].tolist():
        point -= problem.first_point
        if served_by[point] == NONE and network.take(node, point):
            served_by[point] = node
    return rerouted(problem, built)


class _Network:
    """The loads on some parts as points are added. Each capacity is one column of `loads`."""

    def __init__(self, problem: Problem, built: Layout) -> None:
        self.problem, parameters = problem, problem.parameters
        flows = flows_of(problem, built, problem.scored_scenarios)
        self.hub_of, self.joined, size = flows.hub_of, flows.joined, len(problem.ids)
        self.parent, self.depth_km = np.full(size, NONE), np.zeros(size)
        self.parent[built.spokes] = built.parents
        step_km = dict(zip(built.spokes.tolist(), flows.pipelines.length_km, strict=True))
        for spoke in step_km:
            self.depth_km[spoke] = sum(step_km.get(node, 0) for node in self._upward(spoke))
        self._find_paths(built, flows.tunnels.length_km)
        piped = np.full(size, float(parameters.hub_pipeline_capacity))
        piped[built.spokes], tunnels = flows.pipelines.capacity, flows.tunnels.capacity
        self.capacity = np.r_[problem.surface_capacity, piped, tunnels] * parameters.usable
        self.loads = np.zeros((len(flows.wanted), len(self.capacity)))
        city = slice(problem.n_parks, None)
        self.loads[:, 2 * size :] = np.tensordot(flows.wanted[:, city], self.crosses[city, city])

    def _find_paths(self, built: Layout, length_km: Floats) -> None:
        """Set the length of each shortest path, and which tunnels it crosses."""
        origins = np.r_[self.problem.parks, built.hubs]
        self.place = np.full(len(self.problem.ids), NONE)
        self.place[origins] = np.arange(len(origins))
        graph = tunnel_graph(self.problem, built, length_km)
        self.path_km, before = dijkstra(graph, return_predecessors=True)
        row_of = {frozenset(ends): row for row, ends in enumerate(self.place[built.tunnels])}
        self.crosses = np.zeros((*before.shape, len(built.tunnels)), bool)
        for origin, nearest_first in enumerate(np.argsort(self.path_km, axis=1)):
            for end in nearest_first[before[origin, nearest_first] >= 0]:
                self.crosses[origin, end] = self.crosses[origin, before[origin, end]]
                self.crosses[origin, end, row_of[frozenset((before[origin, end], end))]] = True

    def gain_per_parcel(self, pairs: Ints) -> Floats:
        """Return what serving each (node, point) pair saves on 1,000 parcels; 0 if it cannot."""
        problem, scenarios = self.problem, self.problem.scored_scenarios
        rates, nodes, points = problem.parameters.surface_rates, pairs[:, 0], pairs[:, 1]
        tunnel, pipeline = (
            scenarios.mean(scenarios.figures[name]) for name in ("tunnel_rate", "pipeline_rate")
        )
        columns = points - problem.first_point
        parcels = scenarios.mean(scenarios.forward)[self.joined][:, columns]
        tunnel_km = self.path_km[problem.parks[self.joined]][:, self.place[self.hub_of[nodes]]]
        reached = np.isfinite(tunnel_km)
        by_park = rates.unserved * problem.direct_km[self.joined][:, columns]
        by_park -= tunnel * np.where(reached, tunnel_km, 0)
        onward = pipeline * self.depth_km[nodes]
        onward += rates.last_mile * problem.link("last_mile", nodes, points).length_km
        gain = (parcels * (by_park - onward)).sum(axis=0) / np.maximum(parcels.sum(axis=0), 1e-9)
        handling = problem.parameters.hub_handling_cost
        gain -= 1000 * (
            handling + problem.parameters.spoke_handling_cost * (nodes >= problem.first_point)
        )
        return np.where((reached | (parcels == 0)).all(axis=0), gain, 0)

    def take(self, node: int, point: int, forced: bool = False) -> bool:
        """Add a point's freight on the way to a node, if it fits. Return whether it did."""
        problem, size = self.problem, len(self.problem.ids)
        by_park = problem.scored_scenarios.forward[:, :, point] * self.joined
        crosses = self.crosses[: problem.n_parks, self.place[self.hub_of[node]]]
        own = [node, *(size + each for each in self._upward(node) if node >= problem.first_point)]
        columns = np.r_[own, 2 * size + np.arange(crosses.shape[1])]
        added = np.hstack([by_park.sum(axis=1)[:, None].repeat(len(own), 1), by_park @ crosses])
        loads = self.loads[:, columns] + added
        fits = forced or bool((problem.governing(loads) <= self.capacity[columns]).all())
        if fits:
            self.loads[:, columns] = loads
        return fits

    def _upward(self, node: int) -> Iterator[int]:
        """Yield a node and those above it, as far as its hub."""
        while node != NONE:
            yield node
            node = int(self.parent[node])
