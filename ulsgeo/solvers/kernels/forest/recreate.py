"""Put released points and loose spokes back, each at its cheapest place."""

import math

from ulsgeo.model.arrays import Floats
from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import inlined, kernel, signed, unsigned
from ulsgeo.solvers.kernels.data import PIPED, SURFACE, Forest
from ulsgeo.solvers.kernels.forest.changes import (
    build,
    feeding_cost,
    hang,
    serve,
    shortfall,
    twin_is_built,
)
from ulsgeo.solvers.kernels.forest.ruin import hang_from
from ulsgeo.solvers.kernels.forest.sizes import fixed_cost, size_for
from ulsgeo.solvers.kernels.links import find_offer, list_built
from ulsgeo.solvers.kernels.loads import (
    added_excess,
    excess_of,
    governing,
    governing_with,
    past,
    priced,
)
from ulsgeo.solvers.kernels.random_numbers import uniform
from ulsgeo.solvers.kernels.tuning import BLINK, HUBS_TRIED, SPLICES_TRIED, SPOKES_TRIED
from ulsgeo.solvers.kernels.vectors import sort_by


@kernel
def recreate(forest: Forest) -> bool:
    """Clear the agenda. Return False if some spoke can reach no hub."""
    agenda, rng = forest.agenda[0], forest.rng
    for place in range(agenda.loose):
        forest.sort_keys[place] = uniform(rng)
    sort_by(forest.loose, forest.sort_keys, signed(agenda.loose))
    if not attach_all(forest, signed(agenda.loose), BLINK):
        return False
    # Large points first packs best; a random order keeps the search from repeating itself.
    by_size = uniform(rng) >= 0.4
    for place in range(agenda.waiting):
        forest.sort_keys[place] = -uniform(rng)
        if by_size:
            forest.sort_keys[place] = (forest.sort_keys[place] - 1) * forest.parcels[
                forest.waiting[place], 0
            ]
    sort_by(forest.waiting, forest.sort_keys, signed(agenda.waiting))
    for point in forest.waiting[: agenda.waiting]:
        if forest.nodes[point].server == NONE:
            place_point(forest, point, BLINK)
    # Each spoke was attached before it had its load, or before its neighbours were in place.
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
    link = forest.pipelines.links[place]
    hang(forest, spoke, signed(forest.pipelines.ends[place]), link.km, link.build_km)
    if child != NONE:
        hang_from(forest, child, spoke)
    return True


@kernel
def best_parent(forest: Forest, spoke: int, load: Floats, blink: float) -> tuple[float, int, int]:
    """Return the least cost of piping `load` to a site, the link, and the child that it adopts."""
    rules, pipelines = forest.rules[0], forest.pipelines
    most = governing(rules, load)
    least, best, adopted = math.inf, NONE, NONE
    count = list_built(forest, pipelines, pipelines.start[spoke, 0], pipelines.start[spoke, 2])
    for place in forest.shortlist[:count]:
        forest.listed[pipelines.ends[unsigned(place)]] = place
    hubs = spokes = 0
    for place in forest.shortlist[:count]:
        link, other = pipelines.links[unsigned(place)], signed(pipelines.ends[unsigned(place)])
        if other < rules.first_point and hubs == HUBS_TRIED:
            continue
        feeding = feeding_cost(forest, other, load)
        if feeding == math.inf:
            continue
        cost = feeding + _laying_cost(forest, spoke, link.km, link.build_km, load[0], most)
        if cost < least and uniform(forest.rng) >= blink:
            least, best, adopted = cost, place, NONE
        if other < rules.first_point:
            hubs += 1
            continue
        if spokes < SPLICES_TRIED and not forest.sites[other].keep_pipeline:
            cost, upper = _splicing_cost(forest, spoke, place, load)
            if cost < least and uniform(forest.rng) >= blink:
                least, best, adopted = cost, upper, other
        spokes += 1
        if spokes == SPOKES_TRIED:
            break
    return least, best, adopted


@inlined
def _laying_cost(
    forest: Forest, spoke: int, km: float, build_km: float, load: float, most: float
) -> float:
    """Return the cost of a pipeline to a spoke, with its excess and the budget that it uses up."""
    costs, size = forest.costs[0], size_for(forest, spoke, build_km, load, most)
    own = forest.pipeline_sizes[unsigned(size)]
    cost = fixed_cost(forest, size, build_km, load) + costs.piped_km * km * load
    cost += costs.capital * forest.budget[0].pipeline_km * build_km * own.factor
    return cost + costs.excess * past(forest.rules[0], most, own.capacity)


@inlined
def _splicing_cost(forest: Forest, spoke: int, place: int, load: Floats) -> tuple[float, int]:
    """Return the cost of putting a spoke above a neighbour, and its link to that one's parent."""
    rules, pipelines = forest.rules[0], forest.pipelines
    link, other = pipelines.links[unsigned(place)], pipelines.ends[unsigned(place)]
    child, below = forest.nodes[other], forest.loads[other, PIPED]
    upper = forest.listed[unsigned(child.parent)]
    # That parent is built, so it has just been listed, unless this site has no link to it.
    if not pipelines.start[spoke, 0] <= upper < pipelines.start[spoke, 2]:
        return math.inf, NONE
    above = pipelines.links[unsigned(upper)]
    low, high = governing(rules, below), governing_with(rules, below, load)
    cost = (
        feeding_cost(forest, signed(child.parent), load)
        + _laying_cost(forest, spoke, above.km, above.build_km, load[0] + below[0], high)
        + _laying_cost(forest, other, link.km, link.build_km, below[0], low)
        - _laying_cost(forest, other, child.pipeline_km, child.pipeline_build_km, below[0], low)
    )
    return cost, upper


@kernel
def best_server(forest: Forest, point: int, blink: float) -> tuple[float, int]:
    """Return the least cost of serving a point from a built node, and the link.

    With a chance of `blink`, a place is overlooked.
    """
    servers, least, best = forest.servers, math.inf, NONE
    count = list_built(forest, servers, servers.start[point, 0], servers.start[point, 2])
    hubs = spokes = 0
    for place in forest.shortlist[:count]:
        server, km = signed(servers.ends[unsigned(place)]), servers.links[unsigned(place)].km
        is_hub = server < forest.rules[0].first_point
        if is_hub and hubs >= SPOKES_TRIED:
            continue
        cost, full = serving_cost(forest, point, server, km, least)
        # Among hubs, look on until one has space.
        hubs += is_hub and (hubs + 1 < SPOKES_TRIED or not full)
        spokes += not is_hub
        if cost < least and (not blink or uniform(forest.rng) >= blink):
            least, best = cost, place
        if spokes == SPOKES_TRIED:
            break
    count = list_built(forest, servers, servers.start[point, 2], servers.start[point, 3])
    for place in forest.shortlist[: min(count, SPOKES_TRIED)]:
        cost = _depot_cost(forest, point, place)
        if cost < least and (not blink or uniform(forest.rng) >= blink):
            least, best = cost, place
    return least, best


@kernel
def _depot_cost(forest: Forest, point: int, place: int) -> float:
    """Return the cost of serving an unserved point by one of its `offers`."""
    rules, costs, offer = forest.rules[0], forest.costs[0], forest.offers[unsigned(place)]
    depot, parcels = forest.servers.ends[unsigned(place)], forest.offered_loads[offer.load_row]
    capacity = forest.sites[depot].surface_capacity
    excess = added_excess(rules, forest.loads[depot, SURFACE], parcels, capacity)
    excess *= 1 + forest.nodes[depot].surface_surcharge
    # It may take more of the point's parcels than a hub would, or fewer.
    short = shortfall(forest, parcels[0]) - shortfall(forest, forest.parcels[point, 0])
    by_van = costs.unserved_km * forest.sites[point].direct_parcel_km
    return float(by_van - offer.saving + costs.excess * excess + costs.shortfall * short)


@inlined
def serving_cost(
    forest: Forest, point: int, server: int, km: float, to_beat: float
) -> tuple[float, bool]:
    """Return the cost of serving an unserved point from a node, and whether that is too full.

    For a full spoke that already costs more than `to_beat`, it is infinite.
    """
    rules, costs, parcels = forest.rules[0], forest.costs[0], forest.parcels[unsigned(point)]
    if server >= rules.first_depot:
        return _depot_cost(forest, point, find_offer(forest, point, server)), False
    row = unsigned(server)
    surface, capacity = forest.loads[row, SURFACE], forest.sites[row].surface_capacity
    excess = (1 + forest.nodes[row].surface_surcharge) * added_excess(
        rules, surface, parcels, capacity
    )
    cost = (costs.last_mile_km * km + costs.served) * float(parcels[0])
    cost += costs.excess * excess
    if server < rules.first_point:
        return cost + priced(forest.prices[row], parcels), excess > 0
    if excess and cost >= to_beat:
        # Feeding it is slow to price, and almost always adds to that cost.
        return math.inf, True
    cost += costs.from_spokes * float(parcels[0]) + feeding_cost(forest, server, parcels)
    return cost, excess > 0


@inlined
def leaving_cost(forest: Forest, point: int) -> float:
    """Return the cost of leaving a point unserved, if it is the last to be placed."""
    costs = forest.costs[0]
    short = shortfall(forest, 0.0) - shortfall(forest, forest.parcels[point, 0])
    return costs.unserved_km * forest.sites[point].direct_parcel_km + costs.shortfall * short


@kernel
def place_point(forest: Forest, point: int, blink: float) -> None:
    """Serve a point from a built node, make it a spoke, or leave it, whichever is cheapest."""
    rules, costs, parcels = forest.rules[0], forest.costs[0], forest.parcels[point]
    least, place = best_server(forest, point, blink)
    leaving = leaving_cost(forest, point)
    if leaving < least and (place == NONE or rules.lorries or rules.max_unserved > rules.tolerance):
        least, place = leaving, NONE
    crowded = place == NONE
    if not crowded:
        server = forest.servers.ends[place]
        capacity = forest.sites[server].surface_capacity
        crowded = added_excess(rules, forest.loads[server, SURFACE], parcels, capacity) > 0
    own = costs.spokes + costs.capital * forest.budget[0].spoke
    own += (costs.served + costs.from_spokes) * parcels[0]
    # Pricing a new spoke is slow, and it seldom beats a server that has space.
    if crowded and rules.allow_spokes and own < least and not twin_is_built(forest, point):
        own += costs.excess * excess_of(rules, parcels, forest.sites[point].surface_capacity)
        if own + best_parent(forest, point, parcels, 0.0)[0] < least:
            build(forest, point)
            attach(forest, point, 0.0)
            return
    if place != NONE:
        serve(forest, point, signed(forest.servers.ends[place]), forest.servers.links[place].km)
