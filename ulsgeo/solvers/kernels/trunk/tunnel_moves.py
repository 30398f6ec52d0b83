"""Moves on tunnels. They read the saved tunnels, and change the present ones."""

from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import inlined, kernel, signed
from ulsgeo.solvers.kernels.data import Trunk
from ulsgeo.solvers.kernels.random_numbers import below, uniform
from ulsgeo.solvers.kernels.trunk.sizes import resize
from ulsgeo.solvers.kernels.trunk.tunnels import (
    cut,
    far_end,
    join,
    signature_of,
    site_near,
    tunnel_at,
)
from ulsgeo.solvers.kernels.tuning import RESIZE_SHARE
from ulsgeo.solvers.kernels.tuning import TUNNEL_MIX as MIX

NEW = signed(NONE)
"""Stands for no saved tunnel: none to copy a warm start from, or none to leave out of a draw."""


@kernel
def move_tunnels(trunk: Trunk, hub: int) -> bool:
    """Make a random move at a hub. Return False if it cannot be made."""
    rng, tunnel = trunk.rng, tunnel_at(trunk, hub, NEW)
    if trunk.rules[0].sized_tunnels and tunnel != NONE and uniform(rng) < RESIZE_SHARE:
        # Half a signature distinguishes resizing a tunnel from building or cutting it.
        trunk.network[0].signature += signature_of(signed(hub), far_end(trunk, tunnel, hub)) / 2
        return resize(trunk, tunnel)
    roll = uniform(rng)
    if roll < MIX.add or tunnel == NONE:
        return _add(trunk, hub)
    if roll < MIX.drop:
        return cut(trunk, hub, far_end(trunk, tunnel, hub))
    if roll < MIX.swing:
        return swing(trunk, hub, tunnel)
    if roll < MIX.cross:
        return _cross(trunk, hub, tunnel)
    if roll < MIX.replace:
        return _replace(trunk, hub)
    if roll < MIX.reinsert:
        return _bypass(trunk, hub) and splice(trunk, hub)
    if roll < MIX.trade_places:
        return _trade_places(trunk, hub)
    if roll < MIX.splice:
        return splice(trunk, hub)
    if roll < MIX.bypass:
        return _bypass(trunk, hub)
    if roll < MIX.swing_two:
        return _swing_two(trunk, hub, tunnel)
    return _move_access(trunk, below(rng, signed(trunk.rules[0].parks)), hub)


@inlined
def hub_near(trunk: Trunk, node: int, mean_rank: float) -> int:
    """Return a built hub near a node, the nearer the likelier, or `NONE`."""
    return site_near(trunk, node, True, mean_rank)


@kernel
def _add(trunk: Trunk, hub: int) -> bool:
    """Build a tunnel to a hub nearby or, failing that, an access tunnel."""
    # Where lorries can feed it, a hub may well have no access tunnel for other moves to shift.
    access = trunk.rules[0].lorries and uniform(trunk.rng) < 0.3
    for _ in range(0 if access else 4):
        if join(trunk, hub, hub_near(trunk, hub, 4.0), NEW):
            return True
    return join(trunk, below(trunk.rng, signed(trunk.rules[0].parks)), hub, NEW)


@kernel
def swing(trunk: Trunk, hub: int, tunnel: int) -> bool:
    """Move a tunnel's far end to a hub near either end."""
    other = far_end(trunk, tunnel, hub)
    for _ in range(3):
        around = hub if uniform(trunk.rng) < 0.4 or other < trunk.rules[0].parks else other
        if join(trunk, hub, hub_near(trunk, around, 3.0), tunnel):
            return cut(trunk, hub, other)
    return False


@inlined
def _swing_two(trunk: Trunk, hub: int, tunnel: int) -> bool:
    """Swing two tunnels away from the hub where they meet."""
    other = far_end(trunk, tunnel, hub)
    second = tunnel_at(trunk, other, tunnel)
    if second == NONE or not swing(trunk, hub, tunnel):
        return False
    return swing(trunk, far_end(trunk, second, other), second)


@inlined
def _cross(trunk: Trunk, hub: int, tunnel: int) -> bool:
    """Exchange the far ends of tunnels at two neighbouring hubs, or join ends to ends."""
    other, near = far_end(trunk, tunnel, hub), hub_near(trunk, hub, 3.0)
    second = tunnel_at(trunk, near, tunnel)
    if second == NONE:
        return False
    beyond = far_end(trunk, second, near)
    if not (cut(trunk, hub, other) and cut(trunk, near, beyond)):
        return False
    if uniform(trunk.rng) < 0.5:
        near, beyond = beyond, near
    return join(trunk, hub, beyond, second) and join(trunk, near, other, tunnel)


@inlined
def _replace(trunk: Trunk, hub: int) -> bool:
    """Build a tunnel here and remove one nearby."""
    near = hub_near(trunk, hub, 3.0)
    tunnel = tunnel_at(trunk, near, NEW)
    return tunnel != NONE and _add(trunk, hub) and cut(trunk, near, far_end(trunk, tunnel, near))


@kernel
def _bypass(trunk: Trunk, hub: int) -> bool:
    """Join two of a hub's tunnels into one that passes it by; or remove its only tunnel."""
    first = tunnel_at(trunk, hub, NEW)
    if first == NONE:
        return False
    a, second = far_end(trunk, first, hub), tunnel_at(trunk, hub, first)
    if second == NONE:
        return cut(trunk, hub, a)
    b = far_end(trunk, second, hub)
    join(trunk, a, b, first)
    return cut(trunk, hub, a) and cut(trunk, hub, b)


@kernel
def splice(trunk: Trunk, hub: int) -> bool:
    """Lead a tunnel nearby through a hub, favouring a small detour."""
    best, least = NONE, 0.0
    for _ in range(3):
        tunnel = tunnel_at(trunk, hub_near(trunk, hub, 2.0), NEW)
        if tunnel != NONE and far_end(trunk, tunnel, hub) == NONE:
            a, b = trunk.saved_tunnels[tunnel].start, trunk.saved_tunnels[tunnel].end
            detour = trunk.km[a, hub] + trunk.km[b, hub] - trunk.km[a, b]
            if best == NONE or detour < least:
                best, least = tunnel, detour
    if best == NONE:
        return False
    start = signed(trunk.saved_tunnels[best].start)
    end = signed(trunk.saved_tunnels[best].end)
    joined = join(trunk, start, hub, best) | join(trunk, hub, end, best)
    return joined and cut(trunk, start, end)


@inlined
def _trade_places(trunk: Trunk, hub: int) -> bool:
    """Give two neighbouring hubs each other's tunnels."""
    near = hub_near(trunk, hub, 1.5)
    if near == NONE or not (_strip(trunk, hub, near) and _strip(trunk, near, hub)):
        return False
    return inherit(trunk, hub, near) and inherit(trunk, near, hub)


@kernel
def _strip(trunk: Trunk, hub: int, spared: int) -> bool:
    """Remove a hub's saved tunnels, but for one to `spared`."""
    for tunnel in range(trunk.saved_network[0].count):
        other = far_end(trunk, tunnel, hub)
        if other != NONE and other != spared and not cut(trunk, hub, other):
            return False
    return True


@kernel
def inherit(trunk: Trunk, hub: int, heir: int) -> bool:
    """Give `heir` a tunnel to each end of a hub's saved tunnels. Return whether any was built."""
    built = False
    for tunnel in range(trunk.saved_network[0].count):
        other = far_end(trunk, tunnel, hub)
        if other != NONE and other != heir:
            built |= join(trunk, heir, other, tunnel)
    return built


@inlined
def _move_access(trunk: Trunk, park: int, hub: int) -> bool:
    """Add, remove or move an access tunnel; a moved one may take a tunnel along."""
    rng, access = trunk.rng, tunnel_at(trunk, park, NEW)
    roll = uniform(rng)
    if roll < 0.3 or access == NONE:
        target = hub if uniform(rng) < 0.3 else hub_near(trunk, park, 8.0)
        if not join(trunk, park, target, NEW):
            return False
        spare = tunnel_at(trunk, target, NEW)
        if roll < 0.2 and spare != NONE:
            cut(trunk, target, far_end(trunk, spare, target))
        return True
    old = far_end(trunk, access, park)
    if not cut(trunk, park, old):
        return False
    if roll < 0.45:
        return roll < 0.35 or _add(trunk, old)
    new, along = hub_near(trunk, old, 3.0), tunnel_at(trunk, old, access)
    if roll < 0.75 and along != NONE and join(trunk, new, far_end(trunk, along, old), along):
        cut(trunk, old, far_end(trunk, along, old))
    return join(trunk, park, new, NEW)
