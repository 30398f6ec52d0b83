"""Whether a change of tunnels leaves the network in one piece.

Capacities are soft, but a network that has come apart is refused outright. It strands only a little
city freight and saves a whole tunnel, so under a penalty the search would spend half its time on
shapes that can never be made feasible.
"""

from ulsgeo.model.arrays import Ints
from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import RecordArray, inlined, kernel, signed
from ulsgeo.solvers.kernels.data import Network, Trunk, Tunnel


@kernel
def stays_joined(trunk: Trunk, opened: int, closed: int) -> bool:
    """Return False if the present change cuts off a park, or parts hubs that exchange freight.

    It may be about to open a hub and close another; each is `NONE` if not.
    """
    for park in range(len(trunk.parks)):
        lost = trunk.parks[park].needs_access and not _has_access(
            trunk.tunnels, trunk.network, park
        )
        if lost and _has_access(trunk.saved_tunnels, trunk.saved_network, park):
            return False
    if not is_split(trunk, trunk.tunnels, trunk.network, opened, closed):
        return True
    # A network that was split already may need several changes to mend, so they are let through.
    return is_split(trunk, trunk.saved_tunnels, trunk.saved_network, signed(NONE), signed(NONE))


@kernel
def is_split(
    trunk: Trunk,
    tunnels: RecordArray[Tunnel],
    network: RecordArray[Network],
    opened: int,
    closed: int,
) -> bool:
    """Return whether two hubs that have city freight lie in different pieces of a network."""
    rules, leaders, pieces = trunk.rules[0], trunk.leaders, 0
    if rules.lorries or not rules.has_city:
        return False
    # A union-find, in which each hub starts as a piece of its own.
    for site in range(len(leaders)):
        built = site == opened or (trunk.nodes[site].built and site != closed)
        leaders[site] = site if built else NONE
        pieces += built
    for number in range(network[0].count):
        start, end = signed(tunnels[number].start), signed(tunnels[number].end)
        if leaders[start] != NONE and leaders[end] != NONE:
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
def _has_access(tunnels: RecordArray[Tunnel], network: RecordArray[Network], park: int) -> bool:
    number = 0
    while number < network[0].count and tunnels[number].start != park:
        number += 1
    return number < network[0].count
