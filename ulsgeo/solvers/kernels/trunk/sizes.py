"""The sizes and bores of tunnels.

The search decides only each tunnel's `limit`: the most that the router may send through it. What
is paid for is the cheapest size that the routed load fits. So a move that lays a tunnel need not
guess its size, and `resize` can still force freight round a tunnel, to make a smaller size do.
"""

import math

from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import inlined, kernel, signed
from ulsgeo.solvers.kernels.data import Trunk, Tunnel

ROUNDING = 1 - 1e-9
"""A load that the router has set to a capacity may be over it in the last digits."""


@kernel
def fit(trunk: Trunk, tunnel: Tunnel, load: float) -> None:
    """Give a tunnel the cheapest size, and bores, for an expected load or else for its limit."""
    rules, costs, pair = trunk.rules[0], trunk.costs[0], trunk.pairs[tunnel.start, tunnel.end]
    access, build_km = tunnel.start < rules.parks, trunk.build_km[tunnel.start, tunnel.end]
    tunnel.size, tunnel.bores, tunnel.build_km = 0, 1, build_km
    tunnel.capacity, tunnel.target = tunnel.limit, 0.0
    needed, least = min(load * tunnel.worst_ratio, tunnel.limit) * ROUNDING, math.inf
    for number in range(len(trunk.sizes) if pair.sized else 0):
        size, bores = trunk.sizes[number], 1
        if access and size.capacity > 0:
            bores = max(math.ceil(min(needed / size.capacity, 1e6)), signed(pair.least_bores))
        # Freight goes round a tunnel at its limit, which is a needless detour unless it is full.
        fits = needed <= bores * size.capacity and (access or size.capacity <= tunnel.limit)
        target, km = 0.0 if access else size.target, build_km * size.factor * bores
        cost = (costs.tunnels + 1e-9) * km + costs.tunnel_vacant * max(target - load, 0.0)
        if fits and cost < least and (pair.only_size == NONE or pair.only_size == number):
            least, tunnel.size, tunnel.bores, tunnel.build_km = cost, number, bores, km
            tunnel.capacity, tunnel.target = bores * size.capacity, target


@kernel
def fit_all(trunk: Trunk, tunnels_too: bool) -> float:
    """Set the network's building km and vacancy by the routed loads, and if asked each tunnel's.

    Return the parcels by which access tunnels overflow. The router cannot hold them to a limit,
    since freight must take the shortest way in.
    """
    network, rules, edge = trunk.network[0], trunk.rules[0], 0
    network.build_km = network.vacant = overflow = 0.0
    for number in range(network.count):
        trunk.trial[0] = trunk.tunnels[number]
        tunnel = trunk.trial[0]
        if tunnel.start < rules.parks:
            tunnel.load = _entering(trunk, tunnel.start, tunnel.end)
        else:
            tunnel.load = trunk.router.edges[edge].load
            edge += 1
        fit(trunk, tunnel, tunnel.load)
        network.build_km += tunnel.build_km
        network.vacant += max(tunnel.target - tunnel.load, 0.0)
        if tunnel.start < rules.parks:
            overflow += overflow_of(tunnel)
        if tunnels_too:
            trunk.tunnels[number] = trunk.trial[0]
    return overflow


@inlined
def overflow_of(tunnel: Tunnel) -> float:
    """Return the parcels by which a tunnel's highest load is past the capacity that it has."""
    return max(tunnel.load * tunnel.worst_ratio * ROUNDING - tunnel.capacity, 0.0)


@inlined
def relax_limit(trunk: Trunk, tunnel: Tunnel) -> None:
    """Put back a limit that holds no freight back, so that the tunnel can grow with its load."""
    if tunnel.toll == 0 and overflow_of(tunnel) == 0:
        pair = trunk.pairs[tunnel.start, tunnel.end]
        tunnel.limit = max(pair.usual, min(tunnel.capacity, pair.widest))


@kernel
def resize(trunk: Trunk, number: int) -> bool:
    """Raise a limit that holds freight back, or else lower it to below the tunnel's load.

    Return whether there is such a limit.
    """
    tunnel, network = trunk.tunnels[number], trunk.network[0]
    pair, access = trunk.pairs[tunnel.start, tunnel.end], tunnel.start < trunk.rules[0].parks
    wider = (tunnel.toll > 0 or overflow_of(tunnel) > 0) and tunnel.limit < pair.widest
    most, limit = tunnel.load * tunnel.worst_ratio * ROUNDING, pair.widest if wider else 0.0
    for size in range(len(trunk.sizes) if pair.sized else 0):
        capacity = trunk.sizes[size].capacity
        if capacity > 0 and (pair.only_size == NONE or pair.only_size == size):
            if access:
                capacity *= math.ceil(most / capacity) - (not wider)
            if (wider and tunnel.limit < capacity < limit) or (
                not wider and limit < capacity < most
            ):
                limit = capacity
    if limit == 0 or limit > pair.widest:
        return False
    network.build_km -= tunnel.build_km
    network.vacant -= max(tunnel.target - tunnel.load, 0.0)
    tunnel.limit = limit
    fit(trunk, tunnel, tunnel.load)
    network.build_km += tunnel.build_km
    return True


@inlined
def _entering(trunk: Trunk, park: int, hub: int) -> float:
    """Return the routed load of an access tunnel: on the park's tree, and on its extra arcs."""
    router, label = trunk.router, trunk.router.labels[park, hub]
    way_in = router.basis[0].edges
    load = label.flow if label.via == way_in else 0.0
    for number in range(way_in):
        basic = router.basics[number]
        if basic.origin == park and basic.edge == way_in and basic.head == hub:
            load += basic.value
    return load
