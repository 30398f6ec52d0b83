"""Small working plans among a layout's parts, built without a search."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ulsgeo.analysis.stages.problems import benefit_of, last_mile_choices
from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.costs import Quantity, capital_rates
from ulsgeo.model.flows import Flows, flows_of, origin_places, tunnel_graph
from ulsgeo.model.layout import NONE, Layout, Routes
from ulsgeo.model.links import rows_joining
from ulsgeo.model.objectives import objective_rates
from ulsgeo.model.parameters import OBJECTIVES
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.rerouting import rerouted

LEAST_TRIALS, MOST_TRIALS = 10, 300


def cheapest_of_use(problem: Problem, whole: Layout, deadline: float = math.inf) -> Layout | None:
    """Return the cheapest plan among a layout's parts that has any benefit, if there is one.

    Benefits add up over parks and points, so the cheapest is one depot, or one path from a park to
    a hub or a spoke. The paths are tried from the cheapest, and only a few after the `deadline`.
    """
    ways = sorted(_ways(problem, whole), key=lambda way: way[0])
    for trial, (_, way) in enumerate(ways[:MOST_TRIALS]):
        layout = serving(problem, _built_along(whole, way))
        if benefit_of(problem, layout) > 0:
            return layout
        if trial >= LEAST_TRIALS and time.perf_counter() > deadline:
            break
    return None


def site_costs(problem: Problem, layout: Layout) -> Floats:
    """Return, by node, the expected cost of the hub, spoke or depot that a layout has there."""
    price, cost = capital_rates(problem), np.zeros(len(problem.ids))
    cost[layout.hubs] = price[Quantity.HUBS] * problem.cost_factor[layout.hubs - problem.n_parks]
    cost[layout.spokes] = price[Quantity.SPOKES]
    cost[layout.depots] = problem.depot_cost[layout.depots]
    return cost


def _ways(problem: Problem, whole: Layout) -> Iterator[tuple[float, list[int]]]:
    """Yield the capital and the nodes of each depot, and of the cheapest way from each park to
    each hub and spoke."""
    price, site_cost = capital_rates(problem), site_costs(problem, whole)
    for depot in whole.depots.tolist():
        yield site_cost[depot], [depot]
    dug = problem.tunnel_links(whole.tunnels, whole.tunnel_sizes).priced_km
    graph = tunnel_graph(
        problem,
        _legs_as_tunnels(whole),
        np.r_[dug * price[Quantity.TUNNELS], [0] * len(whole.legs)],
    )
    nodes = np.r_[problem.parks, whole.hubs]
    graph.data += site_cost[nodes[graph.indices]]
    capital, before = dijkstra(graph, indices=problem.parks, return_predecessors=True)
    laid = problem.link("pipeline", whole.parents, whole.spokes, whole.pipeline_sizes)
    spokes = site_cost[whole.spokes] + laid.priced_km * price[Quantity.PIPELINES]
    for park in problem.parks:
        ways = []
        for place in np.flatnonzero(before[park] >= 0):
            way = [place]
            while way[-1] != park:
                way.append(before[park, way[-1]])
            ways.append((float(capital[park, place]), nodes[way[::-1]].tolist()))
        for cost, path in ways:  # The list grows as pipelines lead on from its ways.
            yield cost, path
            for row in np.flatnonzero(whole.parents == path[-1]):
                ways.append((cost + spokes[row], [*path, int(whole.spokes[row])]))


def _legs_as_tunnels(layout: Layout) -> Layout:
    """Return a layout for finding paths in, with its lorry legs listed after its tunnels."""
    return replace(Layout.nothing(0), hubs=layout.hubs, tunnels=np.r_[layout.tunnels, layout.legs])


def _built_along(whole: Layout, way: list[int]) -> Layout:
    """Return the parts of a layout along a way from a park, with one bore from that park."""
    steps = np.column_stack([way[:-1], way[1:]])
    parts = whole.with_tunnels(rows_joining(steps, whole.tunnels) >= 0)
    parts = parts.with_spokes(np.isin(whole.spokes, way))
    return replace(
        parts,
        hubs=np.intersect1d(whole.hubs, way),
        bores=np.ones_like(parts.bores),
        depots=np.intersect1d(whole.depots, way),
        legs=whole.legs[rows_joining(steps, whole.legs) >= 0],
    )


def serving(problem: Problem, built: Layout) -> Layout:
    """Return some parts, routed, serving the points that gain most per parcel while they fit.

    Freight is fitted as if it all took shortest paths, so spare capacity elsewhere goes unused.
    The result is infeasible only if the parts cannot carry their city freight or their spokes'.
    """
    served_by = np.full(problem.n_points, NONE)
    served_by[built.spokes - problem.first_point] = built.spokes
    built = replace(built, served_by=served_by, routes=Routes.of())
    network = _Loads(problem, built)
    for spoke in built.spokes.tolist():
        network.take(spoke, spoke - problem.first_point, forced=True)
    at_points = np.intersect1d(built.depots, problem.points)  # These need no link to their own.
    pairs = np.r_[last_mile_choices(problem, built), np.column_stack([at_points, at_points])]
    gain = network.gain_per_parcel(pairs)
    for node, point in pairs[np.argsort(-gain, kind="stable")[: (gain > 0).sum()]].tolist():
        point -= problem.first_point
        if served_by[point] == NONE and network.take(node, point):
            served_by[point] = node
    return rerouted(problem, built)


class _Loads:
    """The loads on some parts as points are added. Each capacity is one column of `loads`.

    The solvers' router would take an LP for each point. Cheapest paths are enough for a start.
    """

    def __init__(self, problem: Problem, built: Layout) -> None:
        self.problem, self.built, parameters = problem, built, problem.parameters
        scenarios, size = problem.scored_scenarios, len(problem.ids)
        self.rate = objective_rates(problem)[OBJECTIVES.index("transport")] @ scenarios.probability
        flows = flows_of(problem, built, scenarios)
        self.hub_of, self.parent = flows.hub_of, np.full(size, NONE)
        self.parent[built.spokes] = built.parents
        self.place = origin_places(problem, built)
        path_cost, self.crosses = self._cheapest_paths(flows)

        self.sends = np.zeros((problem.n_parks, size), bool)
        """By (park, site): whether the site takes that park's parcels."""
        self.cost = np.zeros((problem.n_parks, size))
        """By (park, site): of bringing a parcel there and handling it. Infinite with no way."""
        step_km = dict(zip(built.spokes.tolist(), flows.pipelines.length_km, strict=True))
        for site in np.r_[built.hubs, built.spokes].tolist():
            piped_km = sum(step_km.get(node, 0) for node in self._upward(site))
            onward = self.rate[Quantity.SERVED] + self.rate[Quantity.PIPED_KM] * piped_km
            if site in step_km:
                onward += self.rate[Quantity.FROM_SPOKES]
            self.sends[:, site] = flows.joined
            self.cost[:, site] = path_cost[problem.parks, self.place[self.hub_of[site]]] + onward
        legs = problem.link("lorry", problem.parks[:, None], built.depots)
        self.sends[:, built.depots] = legs.allowed
        by_lorry = self.rate[Quantity.PRICED_LORRY_KM] * legs.priced_km
        self.cost[:, built.depots] = by_lorry + self.rate[Quantity.AT_DEPOTS]

        surface = problem.surface_capacity.copy()
        piped = np.full(size, float(parameters.piped_capacity))
        surface[built.depots] = parameters.in_force("depot_capacity")
        piped[built.spokes] = flows.pipelines.capacity
        self.capacity = np.r_[surface, piped, flows.tunnels.capacity] * parameters.usable
        self.loads = np.zeros((len(scenarios), len(self.capacity)))
        # With lorries, city freight that does not fit stays on the road, so it takes no room.
        if not parameters.lorries:
            city = slice(problem.n_parks, None)
            self.loads[:, 2 * size :] = np.tensordot(
                flows.wanted[:, city], self.crosses[city, city]
            )

    def _cheapest_paths(self, flows: Flows) -> tuple[Floats, Bools]:
        """Return a parcel's cost between `origin_places`, and which tunnels each path crosses."""
        paths, legs = _legs_as_tunnels(self.built), flows.legs.priced_km[: len(self.built.legs)]
        # Where tunnels are free to run, the shortest path is still the one to take.
        in_tunnels = max(self.rate[Quantity.FORWARD_KM], 1e-12) * flows.tunnels.length_km
        costs = np.r_[in_tunnels, self.rate[Quantity.PRICED_LORRY_KM] * legs]
        cost, before = dijkstra(tunnel_graph(self.problem, paths, costs), return_predecessors=True)
        row_of = {frozenset(ends): row for row, ends in enumerate(self.place[paths.tunnels])}
        crosses = np.zeros((*before.shape, len(paths.tunnels)), bool)
        for origin, nearest_first in enumerate(np.argsort(cost, axis=1)):
            for end in nearest_first[before[origin, nearest_first] >= 0]:
                crosses[origin, end] = crosses[origin, before[origin, end]]
                crosses[origin, end, row_of[frozenset((before[origin, end], end))]] = True
        return cost, crosses[..., : len(self.built.tunnels)]

    def gain_per_parcel(self, pairs: Ints) -> Floats:
        """Return what serving each (site, point) pair saves on a parcel; 0 if it cannot."""
        problem, scenarios = self.problem, self.problem.scored_scenarios
        sites, points = pairs[:, 0], pairs[:, 1] - problem.first_point
        parcels = scenarios.mean(scenarios.forward)[:, points] * self.sends[:, sites]
        last_mile = self.rate[Quantity.LAST_MILE_KM] * problem.link("last_mile", *pairs.T).length_km
        by_van = self.rate[Quantity.UNSERVED_KM] * problem.direct_km[:, points]
        saving = np.where(parcels > 0, by_van - self.cost[:, sites] - last_mile, 0)
        gain = (parcels * saving).sum(axis=0) / np.maximum(parcels.sum(axis=0), 1e-9)
        return np.asarray(np.maximum(gain, 0))

    def take(self, site: int, point: int, forced: bool = False) -> bool:
        """Add a point's freight on the way to a site, if it fits. Return whether it did."""
        problem, size = self.problem, len(self.problem.ids)
        by_park = problem.scored_scenarios.forward[:, :, point] * self.sends[:, site]
        columns = [site]
        if self.parent[site] != NONE:
            columns += [size + node for node in self._upward(site)]
        added = by_park.sum(axis=1)[:, None].repeat(len(columns), 1)
        if self.hub_of[site] != NONE:
            crosses = self.crosses[: problem.n_parks, self.place[self.hub_of[site]]]
            columns += range(2 * size, len(self.capacity))
            added = np.hstack([added, by_park @ crosses])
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
