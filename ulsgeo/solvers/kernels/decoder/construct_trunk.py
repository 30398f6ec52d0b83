"""Lay tunnels greedily between given hubs."""

import math

from ulsgeo.model.arrays import Floats
from ulsgeo.solvers.compiling.jit import inlined, kernel, signed, unsigned
from ulsgeo.solvers.kernels.data import Trunk, TunnelDraft
from ulsgeo.solvers.kernels.trunk.routing import (
    hub_volume,
    list_hubs,
)
from ulsgeo.solvers.kernels.trunk.tunnel_moves import NEW
from ulsgeo.solvers.kernels.trunk.tunnels import join
from ulsgeo.solvers.kernels.vectors import copy_into

TUNNEL_SHARE, ACCESS_SHARE, RESERVE, WEAKNESS = range(4)
"""The places of the overall genes."""
PASSES = 3


@kernel
def lay_tunnels(
    trunk: Trunk, draft: TunnelDraft, genes: Floats, affinity: Floats, appeal: Floats
) -> None:
    """Send each park's freight down its cheapest paths, building whatever they need.

    An unbuilt link charges each parcel a share of its cost. `genes` say how large that share is,
    how full tunnels get and which count as weak. `affinity`, by candidate, and `appeal`, by
    (park, candidate), make some links look cheaper. Of a few passes, the cheapest is built.
    """
    rules = trunk.rules[0]
    hubs = list_hubs(trunk)
    origins = trunk.router.origins
    capacity = (
        rules.tunnel_capacity / rules.worst_ratio * (1 - 0.08 * genes[RESERVE] * rules.has_city)
    )
    _set_charges(trunk, draft, genes, affinity, appeal)
    least = math.inf
    for _ in range(PASSES):
        _start_pass(trunk, draft, (0.1 + 0.5 * genes[WEAKNESS]) * rules.tunnel_target)
        busy = True
        while busy:
            busy = False
            for park in range(rules.parks):
                if draft.pending[park, hubs] > 0:
                    busy |= _advance(trunk, draft, park, capacity)
        cost = _draft_cost(trunk, draft)
        for row in range(rules.parks + hubs if cost < least else 0):
            copy_into(draft.best_load[row, :hubs], draft.load[row, :hubs])
        least = min(cost, least)
    for row in range(rules.parks + hubs):
        for place in range(hubs):
            if draft.best_load[row, place] > 0:
                join(trunk, origins[row], origins[rules.parks + place], NEW)


@inlined
def _set_charges(
    trunk: Trunk, draft: TunnelDraft, genes: Floats, affinity: Floats, appeal: Floats
) -> None:
    """Spread each link's cost over the parcels that the genes expect it to carry."""
    rules, costs, router = trunk.rules[0], trunk.costs[0], trunk.router
    parks, hubs, freight = rules.parks, router.basis[0].hubs, rules.tolerance
    for park in range(parks):
        for hub in router.hubs[:hubs]:
            freight += hub_volume(trunk, hub, park)
    through = (
        max(min(rules.tunnel_capacity, freight / 2), rules.tolerance)
        * 0.2
        * 4 ** genes[TUNNEL_SHARE]
    )
    entering = freight / parks * 0.03 * 6 ** genes[ACCESS_SHARE]
    idle = 0.3 * costs.tunnel_vacant * rules.tunnel_target
    for row in range(parks + hubs):
        start = router.origins[row]
        for place in range(hubs):
            end = router.hubs[place]
            charge = costs.tunnels * trunk.build_km[start, end]
            if row < parks:
                charge *= (1.5 - appeal[row, end - parks]) / entering
            else:
                charge = (
                    (charge + idle)
                    * (2 - affinity[start - parks] - affinity[end - parks])
                    / through
                )
            draft.charge[row, place] = charge if trunk.km[start, end] < math.inf else math.inf
            draft.load[row, place] = 0.0


@inlined
def _start_pass(trunk: Trunk, draft: TunnelDraft, weak_load: float) -> None:
    """Waive the charge on links that the last pass used well, and raise it on the weak ones."""
    router, parks = trunk.router, trunk.rules[0].parks
    hubs = router.basis[0].hubs
    for row in range(parks + hubs):
        for place in range(hubs):
            start, end, load = router.origins[row], router.hubs[place], draft.load[row, place]
            if 0 < load < weak_load:
                draft.charge[row, place] *= 2
            price = _carrying(trunk, start, end) if trunk.km[start, end] < math.inf else math.inf
            draft.price[row, place] = price + (
                0.0 if load > weak_load else draft.charge[row, place]
            )
            draft.load[row, place] = 0.0
            if row < parks:
                draft.pending[row, place], draft.pending[row, hubs] = (
                    hub_volume(trunk, end, row),
                    1.0,
                )


@inlined
def _draft_cost(trunk: Trunk, draft: TunnelDraft) -> float:
    """Return what the loaded links cost to build and to run."""
    rules, costs, router, cost = trunk.rules[0], trunk.costs[0], trunk.router, 0.0
    for row in range(rules.parks + router.basis[0].hubs):
        for place in range(max(row - rules.parks, 0), router.basis[0].hubs):
            start, end, load = router.origins[row], router.hubs[place], draft.load[row, place]
            if load > 0:
                cost += costs.tunnels * trunk.build_km[start, end]
                cost += costs.forward_km * trunk.km[start, end] * load
                cost += (
                    costs.tunnel_vacant
                    * max(rules.tunnel_target - load, 0.0)
                    * (row >= rules.parks)
                )
    return cost


@inlined
def _carrying(trunk: Trunk, start: int, end: int) -> float:
    """Return a parcel's cost on a built link, with the tunnel capacity that it uses up."""
    rules, costs = trunk.rules[0], trunk.costs[0]
    cost = (costs.forward_km + 1e-12) * float(trunk.km[start, end] + 1e-6)
    if start >= rules.parks:
        cost += (
            costs.tunnels
            * float(trunk.build_km[start, end])
            / max(rules.tunnel_capacity, rules.tolerance)
        )
    return cost


@kernel
def _advance(trunk: Trunk, draft: TunnelDraft, park: int, capacity: float) -> bool:
    """Send a park's freight to its hubs, nearest first, until the paths are outdated.

    Return False once there is nothing more that it can send.
    """
    parks, left = trunk.rules[0].parks, signed(trunk.router.basis[0].hubs)
    hubs, row, reached = left, park, 0.0
    for place in range(hubs):
        draft.open[place], draft.cost[place] = place, math.inf
    while left:
        nearest, least, prices = 0, math.inf, draft.price[row]
        for slot in range(left):
            place = unsigned(draft.open[slot])
            known, through = draft.cost[slot], reached + prices[place]
            draft.before[place] = row if through < known else draft.before[place]
            known = draft.cost[slot] = through if through < known else known
            nearest = slot if known < least else nearest
            least = known if known < least else least
        if least == math.inf:
            break
        place, left = draft.open[nearest], left - 1
        draft.open[nearest], draft.cost[nearest] = draft.open[left], draft.cost[left]
        if draft.pending[park, place] > 0 and _send(trunk, draft, park, place, capacity):
            return True
        row, reached = parks + place, least
    draft.pending[park, hubs] = 0.0
    return False


@inlined
def _send(trunk: Trunk, draft: TunnelDraft, park: int, place: int, capacity: float) -> bool:
    """Send what fits down the path to a hub. Return whether a link was built or has filled."""
    parks, origins = trunk.rules[0].parks, trunk.router.origins
    amount, head, changed = draft.pending[park, place], place, False
    while draft.before[head] != park:
        amount = min(amount, capacity - draft.load[draft.before[head], head])
        head = draft.before[head] - parks
    draft.pending[park, place] -= amount
    head = place
    while head >= 0:
        row = draft.before[head]
        if draft.load[row, head] == 0:
            price = _carrying(trunk, origins[row], origins[parks + head])
            changed |= price < draft.price[row, head] * (1 - 1e-9)
            draft.price[row, head] = price
        draft.load[row, head] += amount
        if row >= parks:
            if draft.load[row, head] >= capacity * (1 - 1e-9):
                draft.price[row, head], changed = math.inf, True
            draft.load[parks + head, row - parks] = draft.load[row, head]
            draft.price[parks + head, row - parks] = draft.price[row, head]
        head = row - parks
    return changed
