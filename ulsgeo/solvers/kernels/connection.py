"""Whether a change of tunnels leaves the network in one piece.

Capacities are soft, but a network that has come apart is refused outright. It strands only a little
city freight and saves a whole tunnel, so under a penalty the search would spend half its time on
shapes that can never be made feasible.
"""

from ulsgeo.model.arrays import Ints
from ulsgeo.model.layout import NONE
from ulsgeo.solvers.kernels.data import Network, Trunk, Tunnel
from ulsgeo.solvers.kernels.jit import Table, inlined, kernel, signed


@kernel
def stays_joined(trunk: Trunk) -> bool:
    """Return False if the present change cuts off a park, or parts hubs that exchange freight."""
    for park in range(len(trunk.parks)):
        lost = trunk.parks[park].needs_access and not _has_access(
            trunk.tunnels, trunk.network, park
        )
        if lost and _has_access(trunk.saved_tunnels, trunk.saved_network, park):
            return False
    # One that is apart already may need several changes to mend.
    return not is_split(trunk, trunk.tunnels, trunk.network) or is_split(
        trunk, trunk.saved_tunnels, trunk.saved_network
    )


@kernel
def is_split(trunk: Trunk, tunnels: Table[Tunnel], network: Table[Network]) -> bool:
    """Return whether two hubs that have city freight lie in different pieces of a network."""
    rules, leaders = trunk.rules[0], trunk.leaders
    if not rules.has_city:
        return False
    # A union-find. The tunnels say which hubs there are, for a new one is not yet marked as built.
    for hub in range(len(leaders)):
        leaders[hub] = NONE
    pieces = 0
    for number in range(network[0].count):
        start, end = signed(tunnels[number].start), signed(tunnels[number].end)
        for node in (start, end):
            if node >= rules.parks and leaders[node] == NONE:
                leaders[node] = node
                pieces += 1
        if start >= rules.parks:
            start, end = _leader(leaders, start), _leader(leaders, end)
            leaders[end] = start
            pieces -= start != end
    for a in range(len(leaders) if pieces > 1 else 0):
        for b in range(a + 1, len(leaders) if leaders[a] != NONE else 0):
            trading = leaders[b] != NONE and trunk.city[a, b] > 0
            if trading and _leader(leaders, a) != _leader(leaders, b):
                return True
    return False


@inlined
def _leader(leaders: Ints, hub: int) -> int:
    """Return the hub that stands for a hub's piece, and shorten the way to it."""
    while leaders[hub] != hub:
        leaders[hub] = leaders[leaders[hub]]
        hub = signed(leaders[hub])
    return hub


@inlined
def _has_access(tunnels: Table[Tunnel], network: Table[Network], park: int) -> bool:
    number = 0
    while number < network[0].count and tunnels[number].start != park:
        number += 1
    return number < network[0].count
