"""Put released points and loose spokes back, each at its cheapest place."""

import math

from ulsgeo.model.arrays import Floats
from ulsgeo.model.layout import NONE
from ulsgeo.solvers.kernels.chance import uniform
from ulsgeo.solvers.kernels.data import PIPED, SURFACE, Forest
from ulsgeo.solvers.kernels.forest import (
    added_excess,
    build,
    excess_of,
    feeding_cost,
    hang,
    pipeline_cost,
    price_at,
    serve,
    shortfall,
)
from ulsgeo.solvers.kernels.jit import inlined, kernel, signed, unsigned
from ulsgeo.solvers.kernels.ruin import find_link, hang_from
from ulsgeo.solvers.kernels.vectors import sort_by

HUBS_TRIED, SPOKES_TRIED = 4, 8
"""How many of the nearest built nodes are tried as a server or a parent."""
BLINK = 0.02
"""The chance that the search overlooks a place, so that it does not always choose alike."""


@kernel
def recreate(forest: Forest) -> bool:
    """Clear the agenda. Return False if some spoke can reach no hub."""
    agenda, dice = forest.agenda[0], forest.dice
    for place in range(agenda.loose):
        forest.keys[place] = uniform(dice)
    sort_by(forest.loose, forest.keys, signed(agenda.loose))
    if not attach_all(forest, signed(agenda.loose), BLINK):
        return False
    by_size = 0.0 if uniform(dice) < 0.4 else 4.0
    for place in range(agenda.waiting):
        forest.keys[place] = -uniform(dice)
        if by_size:
            forest.keys[place] = (forest.keys[place] - 1) * forest.parcels[forest.waiting[place], 0]
    sort_by(forest.waiting, forest.keys, signed(agenda.waiting))
    for point in forest.waiting[: agenda.waiting]:
        if forest.nodes[point].server == NONE:
            place_point(forest, point, BLINK)
    for spoke in forest.loose[: agenda.loose if agenda.waiting or agenda.loose > 1 else 0]:
        rehang(forest, spoke)
    return True


@kernel
def rehang(forest: Forest, spoke: int) -> None:
    """Move a spoke's pipeline, if it is still built, to what is now its best place."""
    node = forest.nodes[spoke]
    if node.built:
        parent = signed(node.parent)
        km = node.pipeline_km
        build_km = node.pipeline_build_km
        hang(forest, spoke, signed(NONE), 0.0, 0.0)
        if not attach(forest, spoke, 0.0):
            hang(forest, spoke, parent, km, build_km)


@kernel
def attach_all(forest: Forest, count: int, blink: float) -> bool:
    """Attach the first `count` loose spokes, going round again for any that had to wait."""
    left = count + 1
    while left:
        before, left = left, 0
        for spoke in forest.loose[:count]:
            node = forest.nodes[spoke]
            if node.built and node.parent == NONE and not attach(forest, spoke, blink):
                left += 1
        if left >= before:
            return False
    return True


@kernel
def attach(forest: Forest, spoke: int, blink: float) -> bool:
    """Join a loose spoke to the forest, at the end of a pipeline or in the middle of one."""
    _, place, child = best_parent(forest, spoke, forest.loads[spoke, PIPED], blink)
    if place == NONE:
        return False
    link = forest.pipes.links[place]
    hang(forest, spoke, signed(link.node), link.km, link.build_km)
    if child != NONE:
        hang_from(forest, child, spoke)
    return True


@kernel
def best_parent(forest: Forest, spoke: int, load: Floats, blink: float) -> tuple[float, int, int]:
    """Return the least cost of piping `load` to a site, the link, and the child that it adopts."""
    rules, pipes, penalty = forest.rules[0], forest.pipes, forest.costs[0].excess
    own_excess = excess_of(rules, load, rules.pipeline_room)
    least, best, adopted = math.inf, NONE, NONE
    for run in range(2):
        left = SPOKES_TRIED if run else HUBS_TRIED
        for place in range(pipes.start[spoke, run], pipes.start[spoke, run + 1]):
            link = pipes.links[unsigned(place)]
            other = forest.nodes[link.node]
            if not other.built:
                continue
            feeding = feeding_cost(forest, signed(link.node), load)
            if feeding == math.inf:
                continue
            cost = feeding + pipeline_cost(forest, link.km, link.build_km, load[0])
            cost += penalty * own_excess
            if cost < least and uniform(forest.dice) >= blink:
                least, best, adopted = cost, place, NONE
            if run and left > SPOKES_TRIED - 4 and not forest.sites[link.node].keep_pipeline:
                cost, upper = _splicing_cost(forest, spoke, place, load)
                if cost < least and uniform(forest.dice) >= blink:
                    least, best, adopted = cost, upper, signed(link.node)
            left -= 1
            if not left:
                break
    return least, best, adopted


@inlined
def _splicing_cost(forest: Forest, spoke: int, place: int, load: Floats) -> tuple[float, int]:
    """Return the cost of putting a spoke above a neighbour, and its link to that one's parent."""
    rules, link = forest.rules[0], forest.pipes.links[place]
    child, below = forest.nodes[link.node], forest.loads[link.node, PIPED]
    upper = find_link(forest.pipes, spoke, child.parent)
    if upper == NONE:
        return math.inf, NONE
    above = forest.pipes.links[upper]
    excess = excess_of(rules, below, rules.pipeline_room)
    excess += added_excess(rules, below, load, rules.pipeline_room)
    cost = (
        feeding_cost(forest, signed(child.parent), load)
        + pipeline_cost(forest, above.km, above.build_km, load[0] + below[0])
        + pipeline_cost(forest, link.km, link.build_km, below[0])
        - pipeline_cost(forest, child.pipeline_km, child.pipeline_build_km, below[0])
    )
    return cost + forest.costs[0].excess * excess, upper


@kernel
def best_server(forest: Forest, point: int, blink: float) -> tuple[float, int]:
    """Return the least cost of serving a point from a built node, and the link."""
    rules, costs, miles = forest.rules[0], forest.costs[0], forest.miles
    parcels = forest.parcels[point]
    least, best = math.inf, NONE
    for run in range(2):
        left = SPOKES_TRIED
        for place in range(miles.start[point, run], miles.start[point, run + 1]):
            link = miles.links[unsigned(place)]
            if not forest.nodes[link.node].built:
                continue
            surface, room = forest.loads[link.node, SURFACE], forest.sites[link.node].surface_room
            excess = added_excess(rules, surface, parcels, room)
            cost = costs.surface_parcel_km * link.km * parcels[0] + costs.excess * excess
            if run:
                cost += costs.spoke_handling * parcels[0]
                cost += feeding_cost(forest, signed(link.node), parcels)
            else:
                cost += price_at(forest, signed(link.node), parcels)
            if cost < least and (not blink or uniform(forest.dice) >= blink):
                least, best = cost, place
            left -= 1
            if left <= 0 and (run or not excess):
                break
    return least + costs.hub_handling * parcels[0], best


@inlined
def leaving_cost(forest: Forest, point: int) -> float:
    """Return the cost of leaving a point unserved, if it is the last to be placed."""
    costs = forest.costs[0]
    short = shortfall(forest, 0.0) - shortfall(forest, forest.parcels[point, 0])
    return costs.surface_parcel_km * forest.sites[point].direct_parcel_km + costs.shortfall * short


@kernel
def place_point(forest: Forest, point: int, blink: float) -> None:
    """Serve a point from a built node, make it a spoke, or leave it, whichever is cheapest."""
    rules, costs, parcels = forest.rules[0], forest.costs[0], forest.parcels[point]
    least, place = best_server(forest, point, blink)
    leaving = leaving_cost(forest, point)
    if leaving < least and (place == NONE or rules.unserved_room > rules.tolerance):
        least, place = leaving, NONE
    crowded = place == NONE
    if not crowded:
        server = forest.miles.links[place].node
        room = forest.sites[server].surface_room
        crowded = added_excess(rules, forest.loads[server, SURFACE], parcels, room) > 0
    own = costs.spoke + (costs.hub_handling + costs.spoke_handling) * parcels[0]
    if crowded and rules.allow_spokes and own < least:
        own += costs.excess * excess_of(rules, parcels, forest.sites[point].surface_room)
        if own + best_parent(forest, point, parcels, 0.0)[0] < least:
            build(forest, point)
            attach(forest, point, 0.0)
            return
    if place != NONE:
        link = forest.miles.links[place]
        serve(forest, point, signed(link.node), link.km)
