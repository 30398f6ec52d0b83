"""Mend a new set of tunnels: trim those that idle, and add more until all freight gets through."""

import math

from ulsgeo.model.arrays import Ints
from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import inlined, kernel, signed
from ulsgeo.solvers.kernels.data import Trunk
from ulsgeo.solvers.kernels.trunk.routing import (
    adopt_routing,
    all_origins,
    route,
    trunk_cost,
)
from ulsgeo.solvers.kernels.trunk.tunnel_moves import NEW, swing
from ulsgeo.solvers.kernels.trunk.tunnels import (
    cut,
    find_tunnel,
    join,
    restore_tunnels,
    save_tunnels,
)

TRIMS = 5
"""How many of the emptiest tunnels are tried."""


@kernel
def trim(trunk: Trunk) -> None:
    """Remove each of the emptiest routed tunnels in turn, or else swing it, if that pays."""
    rules, costs, network, floor = trunk.rules[0], trunk.costs[0], trunk.network[0], -1.0
    adopt_routing(trunk)
    for _ in range(TRIMS):
        weakest, least = NONE, rules.tunnel_target * 0.8
        for number in range(network.count):
            tunnel = trunk.tunnels[number]
            if tunnel.start >= rules.parks and floor < tunnel.load < least:
                weakest, least = number, tunnel.load
        if weakest == NONE:
            return
        floor = least
        start, end = signed(trunk.tunnels[weakest].start), signed(trunk.tunnels[weakest].end)
        for pivot in (signed(NONE), start, end):
            # A hopeful guess at the vacancy: this tunnel's goes, and others take up its freight.
            cost, vacant = trunk_cost(trunk), network.vacant - 1.3 * rules.tunnel_target
            save_tunnels(trunk)
            changed = cut(trunk, start, end) if pivot == NONE else swing(trunk, pivot, weakest)
            fixed = costs.tunnels * network.build_km + costs.tunnel_vacant * vacant
            if changed and route(trunk, cost - fixed, False) and trunk_cost(trunk) < cost:
                adopt_routing(trunk)
                break
            restore_tunnels(trunk)


@kernel
def relieve(trunk: Trunk, relieved: Ints) -> bool:
    """Route, adding tunnels until no freight is stranded or none would help."""
    while route(trunk, math.inf, True):
        if trunk.network[0].stranded == 0 or not _add_relief(trunk, relieved):
            return True
    return False


@kernel
def _add_relief(trunk: Trunk, used: Ints) -> bool:
    """Add tunnels for the origins with stranded freight, at most one at any hub."""
    router, added = trunk.router, False
    basis = router.basis[0]
    adopt_routing(trunk)
    used[:] = False
    for origin in router.origins[: all_origins(trunk)]:
        stranded = _stranded(trunk, origin)
        if origin >= trunk.rules[0].parks and added:
            break  # Tunnels for forward freight may well carry the city freight too.
        if stranded > basis.tolerance:
            start, end = _best_relief(trunk, origin, stranded)
            if start != NONE and not (used[start] or used[end]) and join(trunk, start, end, NEW):
                used[start] = used[end] = added = True
    return added


@inlined
def _stranded(trunk: Trunk, origin: int) -> float:
    """Return an origin's freight that has no way through."""
    router, stranded = trunk.router, 0.0
    basis = router.basis[0]
    for hub in router.hubs[: basis.hubs]:
        label = router.labels[origin, hub]
        if label.stranding and label.via == basis.edges:
            stranded += label.flow
    for number in range(basis.edges):
        basic = router.basics[number]
        if basic.origin == origin and basic.edge == basis.edges:
            stranded += basic.value * router.labels[origin, basic.head].stranding
    return stranded


@inlined
def _best_relief(trunk: Trunk, origin: int, stranded: float) -> tuple[int, int]:
    """Return the new link that saves an origin most toll for its cost."""
    router, costs, rules = trunk.router, trunk.costs[0], trunk.rules[0]
    hubs = router.hubs[: router.basis[0].hubs]
    # Only a saving on the scale of the penalty unblocks freight; the rest are mere shortcuts.
    floor = 0.1 * router.basis[0].stranding_km
    best, most = (NONE, NONE), 0.0
    carried = min(stranded, rules.tunnel_capacity)
    idle = 0.3 * costs.tunnel_vacant * max(rules.tunnel_target - carried, 0.0)
    for end in hubs:
        potential = router.labels[origin, end].potential
        for start in router.origins[: rules.parks + len(hubs) if potential > floor else 0]:
            saving = potential - trunk.km[start, end]
            cost = costs.tunnels * trunk.build_km[start, end] + 1e-9 * (1 + trunk.km[start, end])
            if start >= rules.parks:
                saving -= router.labels[origin, start].potential
                worth = saving * carried / (cost + idle)
            else:
                worth = saving * stranded / cost if start == origin else 0.0
            if saving > floor and worth > most and find_tunnel(trunk, start, end) == NONE:
                best, most = (start, end), worth
    return best
