"""The freight that a layout puts on each node and link, in each scenario.

A broken layout still gets flows, so that an edited one can be scored: a point whose node is not
built, or does not lead to a hub, counts as unserved, and a route off the tunnels carries nothing.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.links import Links, LinkSet, find_keys, pair_keys
from ulsgeo.model.parameters import LinkKind
from ulsgeo.model.problem import Problem, Scenarios


@dataclass(frozen=True, eq=False)
class LoadedLinks(Links):
    """The built links of one tier, in the layout's order."""

    load: Floats
    """Parcels a day by (scenario, link)."""

    @property
    def parcel_km(self) -> Floats:
        return self.load @ self.length_km

    @property
    def shortfall(self) -> Floats:
        """The parcels by which the links fall short of their target loads, by scenario."""
        return np.asarray(np.maximum(self.target_load - self.load, 0).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Flows:
    """Loads are in parcels a day, with the scenario as the first axis."""

    hub_of: Ints
    """By node: the hub at the root of a built node's pipelines, else `NONE`."""
    joined: Bools
    """By park: whether its parcels use the network. Only `optional_parks` lets one stay out."""
    served: Bools
    """By point: whether a hub or a spoke serves it."""
    at_depot: Bools
    """By point: whether a depot serves it."""
    taken: Bools
    """By (park, point): whether the plan carries those parcels. If not, a van does, all the way."""
    demand: Floats
    """From all the parks, by (scenario, point)."""
    direct_km: Floats
    """Parcel-km of driving every forward parcel straight from its park, by scenario."""
    unserved_km: Floats
    """The part of `direct_km` that is still driven, as its point is unserved or its park is out."""
    city_carried: Floats
    """The share of each city flow that goes underground, by (candidate, candidate)."""
    city_parcels: Floats
    """The city freight that goes underground, by scenario."""
    city_direct_km: Floats
    """Parcel-km of driving all the city freight straight, by scenario."""
    city_by_road_km: Floats
    """The part of `city_direct_km` that is still driven."""
    surface: Floats
    """Handed to the last mile by a hub, spoke or depot, by (scenario, node)."""
    piped: Floats
    """Into a hub's pipelines, or through the pipeline that ends at a spoke, by (scenario, node)."""
    last_mile: LoadedLinks
    """One for each point; of no length at a site's own point, and with no load if unserved."""
    pipelines: LoadedLinks
    """One for each spoke."""
    tunnels: LoadedLinks
    access: Bools
    """Which tunnels are access tunnels."""
    leg_ends: Ints
    """Every lorry leg, as (park, site): the layout's own, to hubs, and then those to depots."""
    legs: LoadedLinks
    wanted: Floats
    """To be routed, by (scenario, origin, hub). Origins are the parks, then the built hubs."""
    route_km: Floats
    """By route; NaN for one that is not a simple path along the built tunnels."""
    route_load: Floats
    """By (scenario, route)."""
    forward_km: Floats
    """Parcel-km of forward freight in the tunnels, by scenario."""
    city_km: Floats
    """Parcel-km of city freight in the tunnels, by scenario."""

    @property
    def surface_km(self) -> Floats:
        """Forward parcel-km on the surface by scenario: in vans and in lorries."""
        return self.last_mile.parcel_km + self.unserved_km + self.legs.parcel_km


def parcel_km(parcels: Floats, km: Floats) -> Floats:
    """Return the sum of an O-D matrix times its distances, for each scenario if it has several."""
    # A matrix product would wake BLAS's threads, which then spin on the search's cores.
    return np.asarray(np.einsum("...ij,ij->...", parcels, km))


def flows_of(problem: Problem, layout: Layout, scenarios: Scenarios) -> Flows:
    """Load a layout with the freight of `scenarios`."""
    hub_of, upward = _pipeline_forest(problem, layout)
    served = (layout.served_by != NONE) & (hub_of[layout.served_by] != NONE)
    at_depot = np.isin(layout.served_by, layout.depots) & ~served
    server = np.where(served | at_depot, layout.served_by, problem.points)
    joined = np.isin(problem.parks, np.r_[layout.tunnels[:, 0], layout.legs[:, 0]])
    joined |= not problem.parameters.optional_parks
    taken = joined[:, None] & served
    if at_depot.any():
        depots, column = np.unique(server[at_depot], return_inverse=True)
        reached = problem.link("lorry", problem.parks[:, None], depots).allowed
        taken[:, at_depot] = reached[:, column]
    delivered = np.einsum("kpj,pj->kj", scenarios.forward, taken)
    surface = _sum_by(delivered, server, len(problem.ids))
    piped = np.zeros_like(surface)
    for spoke, parent in upward:
        piped[:, spoke] += surface[:, spoke]
        piped[:, parent] += piped[:, spoke]

    ways, own = problem.link("last_mile", server, problem.points), server == problem.points
    ways = replace(ways, length_km=np.where(own, 0, ways.length_km), allowed=ways.allowed | own)
    starts = np.where(layout.parents == NONE, layout.spokes, layout.parents)
    pipelines = problem.link("pipeline", starts, layout.spokes, layout.pipeline_sizes)

    wanted = _wanted(problem, layout, scenarios, np.where(served, hub_of[server], NONE))
    wanted[:, problem.parks[~joined]] = 0
    tunnels = problem.tunnel_links(layout.tunnels, layout.tunnel_sizes, layout.bores)
    crossings, by_lorry, legal = route_steps(problem, layout)
    origin, destination = route_cells(problem, layout)
    route_load = np.zeros((len(scenarios), len(layout.routes)))
    route_load[:, legal] = wanted[:, origin[legal], destination[legal]] * layout.routes.share[legal]
    route_km = crossings @ tunnels.length_km
    forward = origin < problem.n_parks
    city_carried = _city_carried(problem, layout, legal & ~forward)

    depot_ends, depot_load = _depot_legs(scenarios, layout, taken & at_depot)
    leg_ends = np.r_[layout.legs, depot_ends]
    leg_load = np.hstack([route_load @ by_lorry, depot_load])
    return Flows(
        hub_of=hub_of,
        joined=joined,
        served=served,
        at_depot=at_depot,
        taken=taken,
        demand=scenarios.forward.sum(axis=1),
        direct_km=parcel_km(scenarios.forward, problem.direct_km),
        unserved_km=parcel_km(scenarios.forward, problem.direct_km * ~taken),
        city_carried=city_carried,
        city_parcels=parcel_km(scenarios.city, city_carried),
        city_direct_km=parcel_km(scenarios.city, problem.city_km),
        city_by_road_km=parcel_km(scenarios.city, problem.city_km * (1 - city_carried)),
        surface=surface,
        piped=piped,
        last_mile=LoadedLinks(**vars(ways), load=delivered),
        pipelines=LoadedLinks(**vars(pipelines), load=piped[:, layout.spokes]),
        tunnels=LoadedLinks(**vars(tunnels), load=route_load @ crossings),
        access=layout.tunnels[:, 0] < problem.n_parks,
        leg_ends=leg_ends,
        legs=LoadedLinks(**vars(problem.link("lorry", *leg_ends.T)), load=leg_load),
        wanted=wanted,
        route_km=np.where(legal, route_km, np.nan),
        route_load=route_load,
        forward_km=route_load @ (route_km * forward),
        city_km=route_load @ (route_km * ~forward),
    )


def _city_carried(problem: Problem, layout: Layout, city_routes: Bools) -> Floats:
    """Return the share of each city flow that goes underground, by (candidate, candidate)."""
    built = np.isin(problem.candidates, layout.hubs)
    if not problem.parameters.lorries:  # All the hubs are joined, and all their freight is carried.
        return np.outer(built, built).astype(float)
    routes, carried = layout.routes, np.zeros((problem.n_candidates,) * 2)
    ends = (end[city_routes] - problem.n_parks for end in (routes.origin, routes.destination))
    np.add.at(carried, tuple(ends), routes.share[city_routes])
    return carried


def _depot_legs(scenarios: Scenarios, layout: Layout, taken: Bools) -> tuple[Ints, Floats]:
    """Return each (park, depot) that carries parcels, and its load by (scenario, leg)."""
    park, point = np.nonzero(taken)
    parcels = scenarios.forward[:, park, point]
    used = parcels.any(axis=0)
    keys, leg = np.unique(pair_keys(park, layout.served_by[point])[used], return_inverse=True)
    if not len(keys):
        return np.empty((0, 2), np.int64), parcels[:, used]
    return np.column_stack(np.divmod(keys, 1 << 32)), _sum_by(parcels[:, used], leg, len(keys))


def links_of(problem: Problem, layout: Layout, flows: Flows) -> dict[LinkKind, LinkSet]:
    """Return a layout's links as the only ones allowed, in their sizes and at most their bores."""
    start, end = layout.tunnels.T
    park, site = flows.leg_ends.T
    plain = np.zeros(problem.n_points, np.int64)
    built: dict[LinkKind, tuple[Ints, Ints, Ints, Bools]] = {
        "pipeline": (layout.parents, layout.spokes, layout.pipeline_sizes, layout.parents != NONE),
        "last_mile": (layout.served_by, problem.points, plain, flows.served | flows.at_depot),
        "lorry": (park, site, np.zeros_like(park), np.ones(len(park), bool)),
        "access": (start, end, layout.tunnel_sizes, flows.access),
        "tunnel": (start, end, layout.tunnel_sizes, ~flows.access),
    }
    sets = {}
    for kind, (a, b, size, rows) in built.items():
        links = problem.link(kind, a[rows], b[rows])
        sets[kind] = LinkSet.of(
            kind,
            a[rows],
            b[rows],
            links.length_km,
            links.cost_factor,
            existing_capacity=np.where(links.existing, links.capacity, np.nan),
            only_size=size[rows],
            most_bores=layout.bores[rows] if kind == "access" else 1,
        )
    return sets


def origin_places(problem: Problem, layout: Layout) -> Ints:
    """Return each node's place among the parks and then the layout's hubs, or `NONE`."""
    place = np.full(len(problem.ids), NONE)
    origins = np.concatenate([problem.parks, layout.hubs])
    place[origins] = np.arange(len(origins))
    return place


def tunnel_graph(problem: Problem, layout: Layout, length_km: Floats) -> sparse.csr_array:
    """Return the tunnels of finite length as arcs between `origin_places`."""
    start, end = origin_places(problem, layout)[layout.tunnels].T
    forth = np.isfinite(length_km) & (start >= 0) & (end >= 0)
    back = forth & (start >= problem.n_parks)
    size = problem.n_parks + len(layout.hubs)
    arcs = (np.r_[start[forth], end[back]], np.r_[end[forth], start[back]])
    return sparse.csr_array((np.r_[length_km[forth], length_km[back]], arcs), shape=(size, size))


def route_cells(problem: Problem, layout: Layout) -> tuple[Ints, Ints]:
    """Return each route's origin and hub in `Flows.wanted`; negative where it has none."""
    place = origin_places(problem, layout)
    return place[layout.routes.origin], place[layout.routes.destination] - problem.n_parks


def _pipeline_forest(problem: Problem, layout: Layout) -> tuple[Ints, list[tuple[int, int]]]:
    """Return each node's hub, and the connected (spoke, parent) pairs, leaves first."""
    children: dict[int, list[int]] = {}
    for spoke, parent in zip(layout.spokes.tolist(), layout.parents.tolist(), strict=True):
        children.setdefault(parent, []).append(spoke)
    hub_of = np.full(len(problem.ids), NONE)
    hub_of[layout.hubs] = layout.hubs
    reached, downward = layout.hubs.tolist(), []
    for parent in reached:
        for spoke in children.get(parent, ()):
            hub_of[spoke] = hub_of[parent]
            reached.append(spoke)
            downward.append((spoke, parent))
    return hub_of, downward[::-1]


def _sum_by(values: Floats, group: Ints, groups: int) -> Floats:
    """Add up the last axis by `group`, leaving out `NONE`."""
    members = np.flatnonzero(group >= 0)
    matrix = sparse.csr_array(
        (np.ones(len(members)), (members, group[members])), shape=(len(group), groups)
    )
    sums: Floats = values.reshape(-1, len(group)) @ matrix
    return sums.reshape(*values.shape[:-1], groups)


def _wanted(problem: Problem, layout: Layout, scenarios: Scenarios, hub_of_point: Ints) -> Floats:
    column = origin_places(problem, layout)[hub_of_point] - problem.n_parks
    column[hub_of_point == NONE] = NONE
    sites = layout.hubs - problem.n_parks
    forward = _sum_by(scenarios.forward, column, len(sites))
    return np.concatenate([forward, scenarios.city[:, sites[:, None], sites]], axis=1)


def route_steps(
    problem: Problem, layout: Layout
) -> tuple[sparse.csr_array, sparse.csr_array, Bools]:
    """Return which tunnels and which lorry legs each route takes, and which routes are legal."""
    start, end = np.r_[layout.tunnels, layout.legs].T
    two_way = np.flatnonzero(start >= problem.n_parks)
    keys = np.concatenate([pair_keys(start, end), pair_keys(end, start)[two_way]])
    order = np.argsort(keys, kind="stable")
    link_of = np.concatenate([np.arange(len(start)), two_way])[order]
    routes = layout.routes
    route, step_start, step_end = routes.steps()
    found = find_keys(keys[order], pair_keys(step_start, step_end))

    origin, destination = route_cells(problem, layout)
    legal = (origin >= 0) & (destination >= 0) & (routes.share >= 0)
    legal[route[found < 0]] = False
    owner = np.repeat(np.arange(len(routes)), np.diff(routes.offsets))
    visits = np.sort(pair_keys(owner, routes.nodes))
    legal[visits[1:][np.diff(visits) == 0] >> 32] = False  # It comes to one node twice.
    route, link = route[legal[route]], link_of[found[legal[route]]]

    def uses(first: int, count: int) -> sparse.csr_array:
        own = (first <= link) & (link < first + count)
        cells = (route[own], link[own] - first)
        return sparse.csr_array((np.ones(own.sum()), cells), shape=(len(routes), count))

    return uses(0, len(layout.tunnels)), uses(len(layout.tunnels), len(layout.legs)), legal
