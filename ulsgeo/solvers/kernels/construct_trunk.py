"""Lay tunnels greedily between given hubs."""

import math

from ulsgeo.model.arrays import Floats
from ulsgeo.solvers.kernels.data import Sketch, Trunk
from ulsgeo.solvers.kernels.jit import inlined, kernel, signed, unsigned
from ulsgeo.solvers.kernels.routing import (
    hub_volume,
    list_hubs,
)
from ulsgeo.solvers.kernels.tunnel_moves import NEW
from ulsgeo.solvers.kernels.tunnels import join
from ulsgeo.solvers.kernels.vectors import copy_into

TUNNEL_SHARE, ACCESS_SHARE, RESERVE, WEAKNESS = range(4)
PASSES = 3


@kernel
def lay_tunnels(
    trunk: Trunk, sketch: Sketch, genes: Floats, affinity: Floats, appeal: Floats
) -> None:
    """Send each park's freight down its cheapest paths, building whatever they need.

    An unbuilt link charges each parcel a share of its cost. `genes` say how large that share is,
    how full tunnels get and which count as weak. `affinity`, by candidate, and `appeal`, by
    (park, candidate), make some links look cheaper. Of a few passes, the cheapest is built.
    """
    rules = trunk.rules[0]
    hubs = list_hubs(trunk)
    origins = trunk.router.origins
    room = rules.tunnel_room / rules.stretch * (1 - 0.08 * genes[RESERVE] * rules.has_city)
    _set_charges(trunk, sketch, genes, affinity, appeal)
    least = math.inf
    for _ in range(PASSES):
        _start_pass(trunk, sketch, (0.1 + 0.5 * genes[WEAKNESS]) * rules.tunnel_target)
        busy = True
        while busy:
            busy = False
            for park in range(rules.parks):
                if sketch.pending[park, hubs] > 0:
                    busy |= _advance(trunk, sketch, park, room)
        cost = _sketch_cost(trunk, sketch)
        for row in range(rules.parks + hubs if cost < least else 0):
            copy_into(sketch.best_load[row, :hubs], sketch.load[row, :hubs])
        least = min(cost, least)
    for row in range(rules.parks + hubs):
        for place in range(hubs):
            if sketch.best_load[row, place] > 0:
                join(trunk, origins[row], origins[rules.parks + place], NEW)


@inlined
def _set_charges(
    trunk: Trunk, sketch: Sketch, genes: Floats, affinity: Floats, appeal: Floats
) -> None:
    rules, costs, router = trunk.rules[0], trunk.costs[0], trunk.router
    parks, hubs, freight = rules.parks, router.basis[0].hubs, rules.tolerance
    for park in range(parks):
        for hub in router.hubs[:hubs]:
            freight += hub_volume(trunk, hub, park)
    through = (
        max(min(rules.tunnel_room, freight / 2), rules.tolerance) * 0.2 * 4 ** genes[TUNNEL_SHARE]
    )
    entering = freight / parks * 0.03 * 6 ** genes[ACCESS_SHARE]
    idle = 0.3 * costs.tunnel_vacancy * rules.tunnel_target
    for row in range(parks + hubs):
        start = router.origins[row]
        for place in range(hubs):
            end = router.hubs[place]
            charge = costs.tunnel_km * trunk.build_km[start, end]
            if row < parks:
                charge *= (1.5 - appeal[row, end - parks]) / entering
            else:
                charge = (
                    (charge + idle)
                    * (2 - affinity[start - parks] - affinity[end - parks])
                    / through
                )
            sketch.charge[row, place] = charge if trunk.km[start, end] < math.inf else math.inf
            sketch.load[row, place] = 0.0


@inlined
def _start_pass(trunk: Trunk, sketch: Sketch, weak_load: float) -> None:
    """Waive the charge on links that the last pass used well, and raise it on the weak ones."""
    router, parks = trunk.router, trunk.rules[0].parks
    hubs = router.basis[0].hubs
    for row in range(parks + hubs):
        for place in range(hubs):
            start, end, load = router.origins[row], router.hubs[place], sketch.load[row, place]
            if 0 < load < weak_load:
                sketch.charge[row, place] *= 2
            price = _carrying(trunk, start, end) if trunk.km[start, end] < math.inf else math.inf
            sketch.price[row, place] = price + (
                0.0 if load > weak_load else sketch.charge[row, place]
            )
            sketch.load[row, place] = 0.0
            if row < parks:
                sketch.pending[row, place], sketch.pending[row, hubs] = (
                    hub_volume(trunk, end, row),
                    1.0,
                )


@inlined
def _sketch_cost(trunk: Trunk, sketch: Sketch) -> float:
    rules, costs, router, cost = trunk.rules[0], trunk.costs[0], trunk.router, 0.0
    for row in range(rules.parks + router.basis[0].hubs):
        for place in range(max(row - rules.parks, 0), router.basis[0].hubs):
            start, end, load = router.origins[row], router.hubs[place], sketch.load[row, place]
            if load > 0:
                cost += costs.tunnel_km * trunk.build_km[start, end]
                cost += costs.forward_parcel_km * trunk.km[start, end] * load
                cost += (
                    costs.tunnel_vacancy
                    * max(rules.tunnel_target - load, 0.0)
                    * (row >= rules.parks)
                )
    return cost


@inlined
def _carrying(trunk: Trunk, start: int, end: int) -> float:
    """Return a parcel's cost on a built link, with the tunnel capacity that it uses up."""
    rules, costs = trunk.rules[0], trunk.costs[0]
    cost = (costs.forward_parcel_km + 1e-12) * float(trunk.km[start, end] + 1e-6)
    if start >= rules.parks:
        cost += (
            costs.tunnel_km
            * float(trunk.build_km[start, end])
            / max(rules.tunnel_room, rules.tolerance)
        )
    return cost


@kernel
def _advance(trunk: Trunk, sketch: Sketch, park: int, room: float) -> bool:
    """Send a park's freight to its hubs, nearest first, until the paths are outdated.

    Return False once there is nothing more that it can send.
    """
    parks, left = trunk.rules[0].parks, signed(trunk.router.basis[0].hubs)
    hubs, row, reached = left, park, 0.0
    for place in range(hubs):
        sketch.open[place], sketch.cost[place] = place, math.inf
    while left:
        nearest, least, prices = 0, math.inf, sketch.price[row]
        for slot in range(left):
            place = unsigned(sketch.open[slot])
            known, through = sketch.cost[slot], reached + prices[place]
            sketch.before[place] = row if through < known else sketch.before[place]
            known = sketch.cost[slot] = through if through < known else known
            nearest = slot if known < least else nearest
            least = known if known < least else least
        if least == math.inf:
            break
        place, left = sketch.open[nearest], left - 1
        sketch.open[nearest], sketch.cost[nearest] = sketch.open[left], sketch.cost[left]
        if sketch.pending[park, place] > 0 and _send(trunk, sketch, park, place, room):
            return True
        row, reached = parks + place, least
    sketch.pending[park, hubs] = 0.0
    return False


@inlined
def _send(trunk: Trunk, sketch: Sketch, park: int, place: int, room: float) -> bool:
    """Send what fits down the path to a hub. Return whether a link was built or has filled."""
    parks, origins = trunk.rules[0].parks, trunk.router.origins
    amount, head, changed = sketch.pending[park, place], place, False
    while sketch.before[head] != park:
        amount = min(amount, room - sketch.load[sketch.before[head], head])
        head = sketch.before[head] - parks
    sketch.pending[park, place] -= amount
    head = place
    while head >= 0:
        row = sketch.before[head]
        if sketch.load[row, head] == 0:
            price = _carrying(trunk, origins[row], origins[parks + head])
            changed |= price < sketch.price[row, head] * (1 - 1e-9)
            sketch.price[row, head] = price
        sketch.load[row, head] += amount
        if row >= parks:
            if sketch.load[row, head] >= room * (1 - 1e-9):
                sketch.price[row, head], changed = math.inf, True
            sketch.load[parks + head, row - parks] = sketch.load[row, head]
            sketch.price[parks + head, row - parks] = sketch.price[row, head]
        head = row - parks
    return changed
