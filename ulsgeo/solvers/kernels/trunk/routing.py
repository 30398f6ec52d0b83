"""Route the hubs' freight through the built tunnels, and price the result.

Every origin's freight may enter the network at every hub. That is by an access tunnel if there is
one, or else by a lorry leg if one is allowed. Otherwise the freight is stranded, at a penalty.
"""

import math

from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import inlined, kernel, signed
from ulsgeo.solvers.kernels.data import CUT_OFF, FIRST_PARK, PIPED, SOLVED, SURFACE, Trunk
from ulsgeo.solvers.kernels.trunk.simplex import (
    fill_tree,
    grow_tree,
    optimise,
    reset_inverse,
    start_basis,
)
from ulsgeo.solvers.kernels.trunk.sizes import fit_all, overflow_of, relax_limit
from ulsgeo.solvers.kernels.trunk.tunnels import find_tunnel

LEAST_KM = 1e-6
"""The router needs positive lengths."""
USUAL_DETOUR = 1.35
"""A typical route's length over the straight distance."""


@kernel
def route(trunk: Trunk, limit: float, with_city: bool) -> bool:
    """Route after a change of hubs or tunnels. Give up once haulage must cost over `limit`.

    Return whether it was solved; `Basis.outcome` says why not.
    Without `with_city`, city freight outside the LP stays on the tunnels where it last was.
    """
    _load_network(trunk)
    if with_city or trunk.rules[0].lorries:
        route_city(trunk)
    _load_demands(trunk)
    if start_basis(trunk.router) > _in_km(trunk, limit):
        trunk.router.basis[0].outcome = CUT_OFF
        return False
    reset_inverse(trunk.router)
    return reroute(trunk, limit)


@kernel
def reroute(trunk: Trunk, limit: float) -> bool:
    """Route again after a change of volumes or capacities, from the last basis."""
    _load_demands(trunk)
    basis = trunk.router.basis[0]
    basis.outcome = optimise(trunk.router, _in_km(trunk, limit))
    if basis.outcome != SOLVED:
        return False
    _read_flows(trunk)
    return True


@kernel
def route_city(trunk: Trunk) -> None:
    """Send the city freight that is outside the LP down plain shortest paths."""
    router, network = trunk.router, trunk.network[0]
    basis, edges = router.basis[0], router.edges
    network.city_parcel_km = network.city_stranded = 0.0
    for number in range(basis.edges):
        edges[number].load = 0.0
    for origin in router.origins[basis.origins : all_origins(trunk)]:
        _open_origin(trunk, origin)
        grow_tree(router, origin, 0.0)
        fill_tree(router, origin, 0)
        for hub in router.hubs[: basis.hubs]:
            label = router.labels[origin, hub]
            edges[label.via].load += label.flow
            if label.stranding and label.via == basis.edges:
                network.city_stranded += label.flow
    for number in range(basis.edges):
        edge = edges[number]
        tunnel = trunk.tunnels[edge.tunnel]
        tunnel.city = edge.load
        network.city_stranded += max(edge.load - tunnel.limit / tunnel.worst_ratio, 0.0)
        network.city_parcel_km += edge.load * edge.km


@inlined
def all_origins(trunk: Trunk) -> int:
    """Return how many of the router's origins have freight."""
    rules = trunk.rules[0]
    basis = trunk.router.basis[0]
    city = rules.has_city and (basis.edges > 0 or not rules.lorries)
    return rules.parks + (basis.hubs if city else 0)


@inlined
def haulage(trunk: Trunk) -> float:
    """Return the cost of bringing freight to its hubs, with the penalty on stranding it."""
    costs, network = trunk.costs[0], trunk.network[0]
    return (
        costs.forward_km * network.forward_parcel_km
        + costs.city_km * network.city_parcel_km
        + costs.priced_lorry_km * network.priced_lorry_km
        + costs.city_by_road_km * (network.city_left_km - network.city_linked_km)
        + costs.stranded * network.stranded
    )


@inlined
def trunk_cost(trunk: Trunk) -> float:
    """Return what the tunnels cost, as they were last routed."""
    costs, network = trunk.costs[0], trunk.network[0]
    fixed = costs.tunnels * network.build_km + costs.tunnel_vacant * network.vacant
    return fixed + haulage(trunk)


@kernel
def adopt_routing(trunk: Trunk) -> None:
    """Keep the tolls as the next warm start, and tell the forest each hub's prices."""
    router, rules, costs = trunk.router, trunk.rules[0], trunk.costs[0]
    basis = router.basis[0]
    for number in range(basis.edges):
        edge = router.edges[number]
        tunnel = trunk.tunnels[edge.tunnel]
        tunnel.toll, tunnel.load = edge.toll, edge.load
    credit = router.vacancy_credit
    if rules.sized_tunnels:
        fit_all(trunk, True)
        for number in range(trunk.network[0].count):
            relax_limit(trunk, trunk.tunnels[number])
    for park in range(rules.parks):
        for hub in router.order[park, : basis.hubs]:
            label = router.labels[park, hub]
            credit[hub] = credit[label.pred]
            if label.via < basis.edges:
                tunnel = trunk.tunnels[router.edges[label.via].tunnel]
                credit[hub] += costs.tunnel_vacant if tunnel.load < tunnel.target else 0.0
            elif rules.sized_tunnels and not (label.stranding or label.by_lorry):
                access = trunk.tunnels[find_tunnel(trunk, park, hub)]
                credit[hub] -= costs.stranded if overflow_of(access) > 0 else 0.0
            price = costs.forward_km * label.potential - credit[hub]
            trunk.prices[hub, FIRST_PARK + park] = price


@inlined
def least_haulage(trunk: Trunk) -> float:
    """Return what haulage would have cost at least, after the router has given up."""
    return trunk.costs[0].forward_km * trunk.router.basis[0].value + _outside_lp(trunk)


@inlined
def _outside_lp(trunk: Trunk) -> float:
    """Return the part of `haulage` that is not in the LP's value."""
    costs, network = trunk.costs[0], trunk.network[0]
    city = 0.0 if trunk.rules[0].joint else network.city_parcel_km
    return costs.city_km * city - costs.city_by_road_km * network.city_linked_km


@inlined
def _in_km(trunk: Trunk, limit: float) -> float:
    """Turn a limit on `haulage` into one on the LP's value."""
    limit -= _outside_lp(trunk)
    if trunk.costs[0].forward_km > 0:
        return limit / trunk.costs[0].forward_km
    return math.inf if limit >= 0 else -math.inf


@inlined
def list_hubs(trunk: Trunk) -> int:
    """Put the built hubs in the router's list, and return how many there are."""
    basis = trunk.router.basis[0]
    basis.hubs = 0
    for hub in range(trunk.rules[0].parks, trunk.rules[0].first_point):
        if trunk.nodes[hub].built:
            trunk.router.hubs[basis.hubs] = hub
            basis.hubs += 1
    return signed(basis.hubs)


@inlined
def hub_volume(trunk: Trunk, hub: int, park: int) -> float:
    """Return the expected parcels that a park sends to a hub."""
    column = FIRST_PARK + park
    volume = float(trunk.loads[hub, SURFACE, column] + trunk.loads[hub, PIPED, column])
    return volume if volume > trunk.rules[0].tolerance else 0.0


@inlined
def _load_network(trunk: Trunk) -> None:
    """Give the router the built hubs and tunnels, with their last tolls."""
    router, rules, costs = trunk.router, trunk.rules[0], trunk.costs[0]
    basis = router.basis[0]
    basis.edges = 0
    for hub in router.hubs[: list_hubs(trunk)]:
        router.first_edge[hub] = NONE
    per_km = max(costs.forward_km, 1e-300)
    # City freight's time is not counted, so it is the first to take a detour.
    basis.city_weight = min(max(costs.city_km / per_km, 0.01), 1.0)
    # A larger penalty would change no route, and would cost the potentials their precision.
    dearest = 1000 + (20 * costs.unserved_km / per_km if rules.lorries else 0.0)
    basis.stranding_km = min(costs.stranded / per_km, dearest * rules.span_km)
    for number in range(trunk.network[0].count):
        tunnel = trunk.tunnels[number]
        if tunnel.start >= rules.parks:
            edge = router.edges[basis.edges]
            edge.a, edge.b, edge.tunnel = tunnel.start, tunnel.end, number
            edge.km = max(trunk.km[tunnel.start, tunnel.end], LEAST_KM)
            edge.toll = min(tunnel.toll, basis.stranding_km)
            edge.next_at_a, edge.next_at_b = router.first_edge[edge.a], router.first_edge[edge.b]
            router.first_edge[edge.a] = router.first_edge[edge.b] = basis.edges
            basis.edges += 1

    basis.origins = all_origins(trunk) if rules.joint else rules.parks
    trunk.network[0].city_linked_km = 0.0
    for origin in router.origins[: basis.origins]:
        _open_origin(trunk, origin)
    for number in range(trunk.network[0].count):
        tunnel = trunk.tunnels[number]
        if tunnel.start < rules.parks:
            label = router.labels[tunnel.start, tunnel.end]
            label.entry_km = max(trunk.km[tunnel.start, tunnel.end], LEAST_KM)
            label.stranding = label.by_lorry = False


@inlined
def _open_origin(trunk: Trunk, origin: int) -> None:
    """Set an origin's ways in at every hub, as if it had no access tunnel."""
    router, rules, costs = trunk.router, trunk.rules[0], trunk.costs[0]
    basis, is_hub = router.basis[0], origin >= rules.parks
    router.weights[origin] = basis.city_weight if is_hub else 1.0
    for hub in router.hubs[: basis.hubs]:
        label = router.labels[origin, hub]
        label.by_lorry = rules.lorries and not is_hub and trunk.legs[origin, hub].km < math.inf
        label.stranding = hub != origin and not label.by_lorry
        label.entry_km = LEAST_KM
        if label.by_lorry:
            price = costs.priced_lorry_km * trunk.legs[origin, hub].build_km
            label.entry_km += price / costs.forward_km
        elif label.stranding:
            label.entry_km = (
                router.weights[origin] * _usual_km(trunk, origin, hub) + basis.stranding_km
            )
        if is_hub:
            label.demand = trunk.city[origin, hub]
    if is_hub and rules.lorries:
        _offer_road(trunk, origin)


@kernel
def _offer_road(trunk: Trunk, origin: int) -> None:
    """Let a hub's city freight stay on the road, in place of being stranded.

    Flows that have no path, or none cheaper than the road, are left out of the routing. The rest
    may give way in a full tunnel, and then all lose the same: the mean of what they would save.
    With a price for each, the router would drive freight to one hub and tunnel it on to the next.
    """
    router, network = trunk.router, trunk.network[0]
    hubs, parcels, saved = router.hubs[: router.basis[0].hubs], 0.0, 0.0
    by_road = trunk.costs[0].city_by_road_km / trunk.costs[0].forward_km
    for hub in hubs:
        router.labels[origin, hub].entry_km = LEAST_KM if hub == origin else math.inf
    grow_tree(router, origin, 0.0)
    for hub in hubs:
        label = router.labels[origin, hub]
        saving = by_road * trunk.city_km[origin, hub] - label.potential
        if saving > 0:
            parcels, saved = parcels + label.demand, saved + label.demand * saving
            network.city_linked_km += label.demand * trunk.city_km[origin, hub]
        else:
            label.demand = 0.0
    for hub in hubs:
        label = router.labels[origin, hub]
        if hub != origin:
            # At a shade less than the path's length, it is never a tie to enter a hub too early.
            way = 0.0 if label.unreached else label.potential * (1 - 1e-6)
            label.entry_km = way + (saved / parcels if parcels > 0 else 0.0) + 1e-3


@inlined
def _usual_km(trunk: Trunk, origin: int, hub: int) -> float:
    """Return the distance that stranded freight pays for, so that stranding it saves no haulage."""
    return min(USUAL_DETOUR * float(trunk.km[origin, hub]), trunk.rules[0].span_km)


@inlined
def _load_demands(trunk: Trunk) -> None:
    """Give the router the hubs' volumes, and the expected load that each tunnel has space for."""
    router, rules = trunk.router, trunk.rules[0]
    for hub in router.hubs[: router.basis[0].hubs]:
        for park in range(rules.parks):
            router.labels[park, hub].demand = hub_volume(trunk, hub, park)
    for number in range(router.basis[0].edges):
        edge = router.edges[number]
        tunnel = trunk.tunnels[edge.tunnel]
        edge.capacity = max(tunnel.limit / tunnel.worst_ratio - tunnel.city, 0.0)


@inlined
def _read_flows(trunk: Trunk) -> None:
    """Add the solved flows up into the edges' loads and the network's totals."""
    router, rules, network = trunk.router, trunk.rules[0], trunk.network[0]
    basis, edges = router.basis[0], router.edges
    for number in range(basis.edges):
        edges[number].load = trunk.tunnels[edges[number].tunnel].city
    network.forward_parcel_km, network.stranded = 0.0, network.city_stranded
    network.priced_lorry_km = network.city_left_km = 0.0
    if rules.joint:
        network.city_parcel_km = 0.0
    for origin in router.origins[: basis.origins]:
        for hub in router.hubs[: basis.hubs]:
            label = router.labels[origin, hub]
            _carry(trunk, origin, label.via, hub, label.flow)
    for number in range(basis.edges):
        basic = router.basics[number]
        if basic.origin != NONE:
            _carry(trunk, basic.origin, basic.edge, basic.head, basic.value)
    if rules.sized_tunnels:
        network.stranded += fit_all(trunk, False)
    else:
        network.vacant = 0.0
        for number in range(basis.edges):
            network.vacant += max(rules.tunnel_target - edges[number].load, 0.0)
    if network.stranded > 0:
        network.stranded += rules.least_excess


@inlined
def _carry(trunk: Trunk, origin: int, via: int, head: int, flow: float) -> None:
    """Count the flow on one arc: an edge, or a way in."""
    router, network = trunk.router, trunk.network[0]
    if via == router.basis[0].edges:
        label = router.labels[origin, head]
        km = label.entry_km
        if label.by_lorry:
            network.priced_lorry_km += flow * trunk.legs[origin, head].build_km
            return
        if label.stranding and trunk.rules[0].lorries and origin >= trunk.rules[0].parks:
            network.city_left_km += flow * trunk.city_km[origin, head]
            return
        if label.stranding:
            network.stranded += flow if flow > trunk.rules[0].tolerance else 0.0
            km = _usual_km(trunk, origin, head)
    else:
        km = router.edges[via].km
        router.edges[via].load += flow
    if origin < trunk.rules[0].parks:
        network.forward_parcel_km += flow * km
    else:
        network.city_parcel_km += flow * km
