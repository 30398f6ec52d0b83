"""Elementary changes to the list of tunnels."""

import math

from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import RecordArray, inlined, kernel, signed
from ulsgeo.solvers.kernels.data import Network, Trunk, Tunnel
from ulsgeo.solvers.kernels.random_numbers import below, exponential
from ulsgeo.solvers.kernels.trunk.sizes import fit


@kernel
def copy_tunnels(
    tunnels: RecordArray[Tunnel],
    network: RecordArray[Network],
    to_tunnels: RecordArray[Tunnel],
    to_network: RecordArray[Network],
) -> None:
    to_network[0] = network[0]
    for number in range(network[0].count):
        to_tunnels[number] = tunnels[number]


@inlined
def save_tunnels(trunk: Trunk) -> None:
    copy_tunnels(trunk.tunnels, trunk.network, trunk.saved_tunnels, trunk.saved_network)


@inlined
def restore_tunnels(trunk: Trunk) -> None:
    copy_tunnels(trunk.saved_tunnels, trunk.saved_network, trunk.tunnels, trunk.network)


@inlined
def find_tunnel(trunk: Trunk, a: int, b: int) -> int:
    """Return the number of the built tunnel between two nodes, or `NONE`."""
    start, end = min(a, b), max(a, b)
    for number in range(trunk.network[0].count):
        if trunk.tunnels[number].start == start and trunk.tunnels[number].end == end:
            return number
    return NONE


@kernel
def has_tunnel(trunk: Trunk, hub: int) -> bool:
    """Return whether any built tunnel starts or ends at a hub."""
    found = False
    for number in range(trunk.network[0].count):
        found |= trunk.tunnels[number].start == hub or trunk.tunnels[number].end == hub
    return found


@kernel
def join(trunk: Trunk, a: int, b: int, like: int) -> bool:
    """Build a tunnel, if it is allowed and new.

    It takes its warm start from the saved tunnel `like`, whose freight it is meant to carry.
    """
    start, end, network = min(a, b), max(a, b), trunk.network[0]
    if start == NONE or trunk.km[start, end] == math.inf or find_tunnel(trunk, a, b) != NONE:
        return False
    if not has_space(trunk, start) or (start < len(trunk.parks) and trunk.parks[start].left_out):
        return False
    tunnel = trunk.tunnels[network.count]
    tunnel.start, tunnel.end, tunnel.keep = start, end, False
    tunnel.toll = tunnel.city = tunnel.load = 0.0
    tunnel.worst_ratio, tunnel.limit = trunk.rules[0].worst_ratio, trunk.pairs[start, end].usual
    if like != NONE and start >= trunk.rules[0].parks:
        model = trunk.saved_tunnels[like]
        tunnel.toll, tunnel.worst_ratio, tunnel.city = model.toll, model.worst_ratio, model.city
    fit(trunk, tunnel, 0.0 if like == NONE else trunk.saved_tunnels[like].load)
    network.count += 1
    network.signature += signature_of(signed(start), signed(end))
    network.build_km += tunnel.build_km
    return True


@inlined
def signature_of(start: int, end: int) -> int:
    """Return a tunnel's part of the signature. It is squared, or swapped ends would sum alike."""
    mixed = (start * 2003 + end + 1) * 2654435761 % 2147483647
    return mixed * mixed % 2147483629


@inlined
def has_space(trunk: Trunk, start: int) -> bool:
    """Return whether the tables can take another tunnel from `start`."""
    count, parks, edges = trunk.network[0].count, trunk.rules[0].parks, 0
    if count + 1 >= len(trunk.router.edges) and start >= parks:
        for number in range(count):
            edges += trunk.tunnels[number].start >= parks
        return edges + 1 < len(trunk.router.edges)
    return count < len(trunk.tunnels)


@kernel
def cut(trunk: Trunk, a: int, b: int) -> bool:
    """Remove a tunnel, if it is there and need not be kept."""
    number, network = find_tunnel(trunk, a, b), trunk.network[0]
    if number == NONE or trunk.tunnels[number].keep:
        return False
    tunnel = trunk.tunnels[number]
    network.build_km -= tunnel.build_km
    # Until the next routing, this is the best guess at the vacancy.
    network.vacant -= max(tunnel.target - tunnel.load, 0.0)
    network.count -= 1
    network.signature -= signature_of(signed(tunnel.start), signed(tunnel.end))
    trunk.tunnels[number] = trunk.tunnels[network.count]
    return True


@inlined
def far_end(trunk: Trunk, saved: int, node: int) -> int:
    """Return the other end of a saved tunnel, or `NONE` if it does not touch `node`."""
    tunnel = trunk.saved_tunnels[saved]
    if tunnel.start == node:
        return signed(tunnel.end)
    return signed(tunnel.start) if tunnel.end == node else NONE


@kernel
def tunnel_at(trunk: Trunk, node: int, besides: int) -> int:
    """Return a random saved tunnel at a node, other than `besides`, or `NONE`."""
    chosen, seen = NONE, 0
    for number in range(trunk.saved_network[0].count):
        if number != besides and far_end(trunk, number, node) != NONE:
            seen += 1
            # Reservoir sampling: each of those seen so far is equally likely.
            if below(trunk.rng, seen) == 0:
                chosen = number
    return chosen


@kernel
def site_near(trunk: Trunk, node: int, built: bool, mean_rank: float) -> int:
    """Return a built or an unbuilt candidate near a node, the nearer the likelier, or `NONE`."""
    rank, found = int(exponential(trunk.rng, mean_rank)), NONE
    for site in trunk.nearest[node]:
        if site != node and trunk.nodes[site].built == built:
            found = site
            rank -= 1
            if rank < 0:
                break
    return found
