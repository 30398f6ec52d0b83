"""The rules that a layout must meet."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, SupportsInt

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.costs import bill_of
from ulsgeo.model.flows import Flows, origin_places, route_cells, tunnel_graph
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.links import ANY_SIZE, pair_keys
from ulsgeo.model.parameters import FULL, TOLERANCE
from ulsgeo.model.problem import Problem

Rule = Literal[
    "max_hubs",
    "required",
    "allow_spokes",
    "pipeline",  # A spoke has no way to a hub.
    "pipeline_loop",  # A drawn pipeline closes a loop.
    "service",  # A point's hub or spoke is not built, or a spoke does not serve its own point.
    "no_go",  # A site is on barred land.
    "no_go_crossing",  # A drawn line is.
    "max_capital",
    "last_mile_radius_km",
    "min_coverage",
    "links",  # A link is not among those allowed.
    "tunnel",  # A tunnel's ends are not built.
    "size",
    "bores",
    "hub_surface_capacity",
    "hub_pipeline_capacity",
    "spoke_capacity",
    "tunnel_capacity",
    "pipeline_capacity",
    "route",  # A route leaves the built tunnels, or a flow is not wholly routed.
    "detour",
    "lorries",  # There is a depot or a lorry leg, but `lorries` is off.
    "depot",  # A depot shares its site with a hub or a spoke.
    "lorry_leg",  # A leg does not run from a park to a hub, or doubles an access tunnel.
    "depot_radius_km",
    "depot_capacity",
]
"""The code of each rule. Where a parameter sets the limit, it is the parameter's name."""
ROUTING_RULES: tuple[Rule, ...] = ("route", "detour", "tunnel_capacity")
"""The rules that other routes over the same tunnels might meet."""


class Fault(NamedTuple):
    """A broken rule, at no node, one node or the two ends of a link or flow."""

    rule: Rule
    nodes: tuple[int, ...]
    message: str


class Limited(NamedTuple):
    """The built parts that one kind of capacity limits."""

    rule: Rule
    label: str
    nodes: Ints
    """By (part, end): one node, or a link's two."""
    load: Floats
    """By (scenario, part)."""
    capacity: Floats
    """By part, before any margin."""


def limited(problem: Problem, layout: Layout, flows: Flows) -> list[Limited]:
    """Return the loads against each capacity. Access tunnels with a size count as tunnels."""
    hubs, spokes, tunnels = layout.hubs, layout.spokes, np.isfinite(flows.tunnels.capacity)
    pipelines = np.column_stack([np.where(layout.parents == NONE, spokes, layout.parents), spokes])
    piped = np.full(len(hubs), float(problem.parameters.hub_pipeline_capacity))

    def surface(rule: Rule, nodes: Ints) -> Limited:
        load, capacity = flows.surface[:, nodes], problem.surface_capacity[nodes]
        return Limited(rule, "the surface side of", nodes[:, None], load, capacity)

    return [
        surface("hub_surface_capacity", hubs),
        Limited(
            "hub_pipeline_capacity",
            "the pipeline side of",
            hubs[:, None],
            flows.piped[:, hubs],
            piped,
        ),
        surface("spoke_capacity", spokes),
        Limited(
            "tunnel_capacity",
            "tunnel",
            layout.tunnels[tunnels],
            flows.tunnels.load[:, tunnels],
            flows.tunnels.capacity[tunnels],
        ),
        Limited(
            "pipeline_capacity",
            "pipeline",
            pipelines,
            flows.pipelines.load,
            flows.pipelines.capacity,
        ),
        Limited(
            "depot_capacity",
            "depot",
            layout.depots[:, None],
            flows.surface[:, layout.depots],
            np.full(len(layout.depots), problem.parameters.in_force("depot_capacity")),
        ),
    ]


def coverage(problem: Problem, flows: Flows) -> float:
    """Return the served share of the expected forward parcels."""
    mean = problem.scored_scenarios.mean
    return float(mean(flows.last_mile.load).sum() / mean(flows.demand).sum())


def faults_of(problem: Problem, layout: Layout, flows: Flows) -> list[Fault]:
    """Return every rule that a layout breaks, given its flows in the problem's own scenarios."""
    checks = (_sites, _lorries, _budget, _service, _links, _sizes, _capacities, _routes, _detours)
    return [
        Fault(rule, tuple(map(int, nodes)), text.format(problem.label(nodes)))
        for check in checks
        for rule, nodes, text in check(problem, layout, flows)
    ]


# Each check yields a rule, its nodes, and a message in which {} stands for the nodes' ids.
_Found = Iterator[tuple[Rule, tuple[SupportsInt, ...], str]]


def _sites(problem: Problem, layout: Layout, flows: Flows) -> _Found:
    most = problem.parameters.max_hubs
    if most is not None and len(layout.hubs) > most:
        yield "max_hubs", (), f"{len(layout.hubs)} hubs are built; max_hubs is {most}"
    for site in np.setdiff1d(problem.candidates[problem.required], layout.hubs):
        yield "required", (site,), "the required hub {} is not built"
    for spoke in layout.spokes:
        if not problem.parameters.allow_spokes:
            yield "allow_spokes", (spoke,), "{} is a spoke, but allow_spokes is off"
        if flows.hub_of[spoke] == NONE:
            yield "pipeline", (spoke,), "no pipeline leads from a hub to spoke {}"
        if layout.served_by[spoke - problem.first_point] != spoke:
            yield "service", (spoke,), "spoke {} does not serve its own point"


def _lorries(problem: Problem, layout: Layout, flows: Flows) -> _Found:
    if not problem.parameters.lorries:
        for depot in layout.depots:
            yield "lorries", (depot,), "{} is a depot, but lorries is off"
        for leg in layout.legs:
            yield "lorries", tuple(leg), "{} is a lorry leg, but lorries is off"
    for depot in np.intersect1d(layout.depots, np.r_[problem.parks, layout.hubs, layout.spokes]):
        yield "depot", (depot,), "depot {} shares its site with a park, a hub or a spoke"
    park, hub = layout.legs.T
    for leg in layout.legs[(park >= problem.n_parks) | ~np.isin(hub, layout.hubs)]:
        yield "lorry_leg", tuple(leg), "lorry leg {} does not run from a park to a built hub"
    for leg in layout.legs[np.isin(pair_keys(park, hub), pair_keys(*layout.tunnels.T))]:
        yield "lorry_leg", tuple(leg), "{} has both an access tunnel and a lorry leg"
    for leg in flows.leg_ends[~flows.legs.allowed]:
        yield "links", tuple(leg), "lorry leg {} is not an allowed link"


def _budget(problem: Problem, layout: Layout, flows: Flows) -> _Found:
    most = problem.parameters.max_capital
    if most is not None:
        capital = bill_of(problem, layout, flows).expected_capital
        if capital > most * (1 + TOLERANCE):
            yield "max_capital", (), f"it costs {capital:,.0f} to build; max_capital is {most:,.0f}"


def _service(problem: Problem, layout: Layout, flows: Flows) -> _Found:
    parameters = problem.parameters
    ends = np.column_stack([layout.served_by, problem.points])
    built = np.isin(layout.served_by, np.r_[layout.hubs, layout.spokes, layout.depots, NONE])
    for pair in ends[~built]:
        yield "service", tuple(pair), "last mile {} starts at a node that is not built"
    length = flows.last_mile.length_km
    reach = np.where(flows.at_depot, parameters.depot_reach_km, parameters.reach_km)
    for point in np.flatnonzero(length > reach):
        rule: Rule = "depot_radius_km" if flows.at_depot[point] else "last_mile_radius_km"
        radius = parameters.in_force(rule)
        text = f"last mile {{}} is {length[point]:.2f} km; the radius is {radius:g} km"
        yield rule, tuple(ends[point]), text
    share = coverage(problem, flows)
    if share < parameters.min_coverage - TOLERANCE:
        text = f"{share:.2%} of parcels are served; min_coverage is {parameters.min_coverage:.2%}"
        yield "min_coverage", (), text


def _links(problem: Problem, layout: Layout, flows: Flows) -> _Found:
    for point in np.flatnonzero(~flows.last_mile.allowed):
        ends = (layout.served_by[point], problem.first_point + point)
        yield "links", ends, "last mile {} is not an allowed link"
    for pair in layout.pipelines[~flows.pipelines.allowed & (layout.parents != NONE)]:
        yield "links", tuple(pair), "pipeline {} is not an allowed link"
    for pair in layout.tunnels[~flows.tunnels.allowed]:
        yield "links", tuple(pair), "tunnel {} is not an allowed link"
    place = origin_places(problem, layout)[layout.tunnels]
    for pair in layout.tunnels[(place[:, 0] == NONE) | (place[:, 1] < problem.n_parks)]:
        yield "tunnel", tuple(pair), "tunnel {} does not run from a park or hub to a built hub"


def _sizes(problem: Problem, layout: Layout, flows: Flows) -> _Found:
    for ends, links, size in (
        (layout.tunnels, flows.tunnels, layout.tunnel_sizes),
        (layout.pipelines, flows.pipelines, layout.pipeline_sizes),
    ):
        for pair in ends[(links.only_size != ANY_SIZE) & (size != links.only_size)]:
            yield "size", tuple(pair), "{} cannot be built in that size"
    bores, most = layout.bores, flows.tunnels.most_bores
    for row in np.flatnonzero((bores < 1) | (bores > most)):
        text = f"tunnel {{}} has {bores[row]} bores; only a sized access tunnel has more than 1"
        yield "bores", tuple(layout.tunnels[row]), text


def _capacities(problem: Problem, layout: Layout, flows: Flows) -> _Found:
    for group in limited(problem, layout, flows):
        load = problem.governing(group.load)
        room = group.capacity * problem.parameters.usable
        for row in np.flatnonzero(load > room * (1 + TOLERANCE)):
            text = f"{group.label} {{}} carries {load[row]:,.0f} parcels; {room[row]:,.0f} fit"
            yield group.rule, tuple(group.nodes[row]), text


def _routes(problem: Problem, layout: Layout, flows: Flows) -> _Found:
    routes, legal = layout.routes, ~np.isnan(flows.route_km)
    for route in np.flatnonzero(~legal):
        ends = (routes.origin[route], routes.destination[route])
        yield "route", ends, "a route of {} is not a simple path along the built tunnels"
    origin, hub = route_cells(problem, layout)
    shares = np.zeros(flows.wanted.shape[1:])
    np.add.at(shares, (origin[legal], hub[legal]), routes.share[legal])
    origins = np.concatenate([problem.parks, layout.hubs])
    wrong = abs(shares - 1) > 1e-5
    if problem.parameters.lorries:  # City freight with no route stays on the road.
        wrong[problem.n_parks :] &= shares[problem.n_parks :] > 1
    for row, column in np.argwhere(flows.wanted.any(axis=0) & wrong):
        text = f"{shares[row, column]:.1%} of the freight {{}} has a route"
        yield "route", (origins[row], layout.hubs[column]), text


def _detours(problem: Problem, layout: Layout, flows: Flows) -> _Found:
    parameters, routes = problem.parameters, layout.routes
    used = np.flatnonzero(flows.route_load.any(axis=0) & (routes.share > TOLERANCE))
    if parameters.lorries or not len(used):
        return
    full = FULL * flows.tunnels.capacity * parameters.usable
    has_room = flows.access | (problem.governing(flows.tunnels.load) < full)
    graph = tunnel_graph(problem, layout, np.where(has_room, flows.tunnels.length_km, np.inf))
    origin, hub = route_cells(problem, layout)
    shortest = dijkstra(graph)[origin[used], hub[used] + problem.n_parks]
    needless = flows.route_km[used] > shortest * (1 + 1e-4) + TOLERANCE
    for route, least in zip(used[needless], shortest[needless], strict=True):
        text = f"{{}} travels {flows.route_km[route]:.2f} km while {least:.2f} km has room"
        yield "detour", (routes.origin[route], routes.destination[route]), text
