"""Grow a forest greedily round given hubs."""

import math

from ulsgeo.model.layout import NONE
from ulsgeo.solvers.kernels.data import PIPED, SURFACE, Forest
from ulsgeo.solvers.kernels.forest import (
    account,
    added_excess,
    build,
    excess_of,
    hang,
    serve,
)
from ulsgeo.solvers.kernels.jit import inlined, kernel, signed, unsigned
from ulsgeo.solvers.kernels.recreate import attach_all, place_point, rehang
from ulsgeo.solvers.kernels.ruin import find_link, hang_from
from ulsgeo.solvers.kernels.vectors import sort_by


@kernel
def grow_forest(forest: Forest, fill: float) -> None:
    """Serve the unserved points.

    Hubs take their nearest. The rest are gathered into spokes from the outside in, which leaves few
    stragglers, and each spoke is filled to the share `fill`, which leaves room for them.
    """
    rules, nodes, count = forest.rules[0], forest.nodes, len(forest.sweep)
    for hub in range(rules.parks, rules.first_point if rules.allow_spokes else 0):
        if nodes[hub].built:
            _fill(forest, hub, 1.0)
    spokes = 0
    for point in forest.sweep[: count if rules.allow_spokes else 0]:
        if nodes[point].server == NONE:
            spoke = _found_spoke(forest, point, fill)
            if spoke != NONE:
                forest.loose[spokes], forest.keys[spokes] = spoke, _hub_km(forest, spoke)
                spokes += 1
    sort_by(forest.loose, forest.keys, spokes)
    attach_all(forest, spokes, 0.0)
    for spoke in forest.loose[:spokes]:
        if nodes[spoke].parent == NONE:
            _abandon(forest, spoke)
    for rank in range(count):
        point = forest.sweep[count - 1 - rank if rules.allow_spokes else rank]
        if nodes[point].server == NONE:
            place_point(forest, point, 0.0)
    for spoke in forest.loose[:spokes]:
        rehang(forest, spoke)
    for rank in range(2 * spokes):
        place = spokes - 1 - rank % spokes
        forest.loose[place] = _slide(forest, forest.loose[place])
    account(forest)


@inlined
def _hub_km(forest: Forest, point: int) -> float:
    pipes = forest.pipes
    for place in range(pipes.start[point, 0], pipes.start[point, 1]):
        if forest.nodes[pipes.links[place].node].built:
            return pipes.links[place].km
    return math.inf


@kernel
def _fill(forest: Forest, node: int, fill: float) -> None:
    """Give a node the nearest unserved points that fit a share of its room."""
    reach, misses, room = forest.reach, 0, fill * forest.sites[node].surface_room
    for place in range(reach.start[node, 1], reach.start[node, 2]):
        point = signed(reach.links[place].node)
        if forest.nodes[point].server != NONE:
            continue
        if (
            added_excess(forest.rules[0], forest.loads[node, SURFACE], forest.parcels[point], room)
            == 0
        ):
            serve(forest, point, node, reach.links[place].km)
        else:
            misses += 1
            if misses == 4:
                return


@inlined
def _found_spoke(forest: Forest, point: int, fill: float) -> int:
    """Build a loose spoke for a point, at the neighbour with most unserved freight close by.

    Return it, or `NONE` if it would be too empty to be worth building yet.
    """
    rules, miles, nodes = forest.rules[0], forest.miles, forest.nodes
    room = min(forest.sites[point].surface_room, rules.pipeline_room, rules.hub_room)
    if excess_of(rules, forest.parcels[point], room) > 0:
        return NONE
    site, km, most = point, 0.0, _crowd(forest, point)
    for place in range(
        miles.start[point, 1], min(miles.start[point, 1] + 5, miles.start[point, 2])
    ):
        other = signed(miles.links[place].node)
        fits = added_excess(rules, forest.parcels[other], forest.parcels[point], room) == 0
        if nodes[other].server == NONE and fits and _crowd(forest, other) > most:
            site, km, most = other, miles.links[place].km, _crowd(forest, other)
    build(forest, site)
    serve(forest, point, site, km)
    _fill(forest, site, fill * room / max(forest.sites[site].surface_room, rules.tolerance))
    load = forest.loads[site, SURFACE, 0]
    if load < 0.2 * room and load <= 4 * forest.parcels[point, 0]:
        _abandon(forest, site)
        return NONE
    return site


@kernel
def _slide(forest: Forest, spoke: int) -> int:
    """Move a spoke to whichever of its points suits its pipelines and trips best. Return that."""
    nodes, costs, members, pulls = forest.nodes, forest.costs[0], forest.waiting, forest.keys
    if not nodes[spoke].built:
        return spoke
    # Its points pull it by their trips; its children and its parent, by their pipelines.
    members[0], pulls[0], points = spoke, costs.surface_parcel_km * forest.parcels[spoke, 0], 1
    for place in range(forest.reach.start[spoke, 1], forest.reach.start[spoke, 2]):
        point = forest.reach.links[unsigned(place)].node
        if nodes[point].server == spoke:
            members[points], pulls[points] = (
                point,
                costs.surface_parcel_km * forest.parcels[point, 0],
            )
            points += 1
    members[points], pulls[points] = nodes[spoke].parent, _pull(forest, spoke)
    count, below = points + 1, forest.loads[spoke, PIPED, 0] - forest.loads[spoke, SURFACE, 0]
    for place in range(forest.pipes.start[spoke, 1], forest.pipes.start[spoke, 2]):
        if below <= forest.rules[0].tolerance:
            break
        child = forest.pipes.links[unsigned(place)].node
        if nodes[child].parent == spoke:
            members[count], pulls[count] = child, _pull(forest, signed(child))
            count, below = count + 1, below - forest.loads[child, PIPED, 0]
    best, least = spoke, math.inf
    for site in members[: min(points, 12)]:
        here, cost = forest.sites[site], 0.0
        for place in range(count):
            there = forest.sites[members[place]]
            km = math.sqrt((here.x - there.x) ** 2 + (here.y - there.y) ** 2)
            cost += pulls[place] * km
        if cost < least and (site == spoke or _linked(forest, site, points, count)):
            best, least = site, cost
    if best == spoke or forest.sites[spoke].keep_built:
        return spoke
    build(forest, best)
    hang_from(forest, best, members[points])
    for child in members[points + 1 : count]:
        hang_from(forest, child, best)
    for point in members[:points]:
        if point != best:
            serve(forest, point, best, forest.miles.links[find_link(forest.miles, point, best)].km)
    hang(forest, spoke, signed(NONE), 0.0, 0.0)
    nodes[spoke].built = False
    return best


@inlined
def _pull(forest: Forest, spoke: int) -> float:
    costs = forest.costs[0]
    return costs.pipeline_km + costs.pipeline_parcel_km * float(forest.loads[spoke, PIPED, 0])


@inlined
def _linked(forest: Forest, site: int, points: int, count: int) -> bool:
    """Return whether a site may serve the first `points` waiting nodes and pipe to the rest."""
    for place in range(count):
        other = forest.waiting[place]
        if (
            other != site
            and find_link(forest.miles if place < points else forest.pipes, other, site) == NONE
        ):
            return False
    return True


@kernel
def _abandon(forest: Forest, spoke: int) -> None:
    for place in range(forest.reach.start[spoke, 1], forest.reach.start[spoke, 2]):
        point = signed(forest.reach.links[place].node)
        if forest.nodes[point].server == spoke:
            serve(forest, point, signed(NONE), 0.0)
    serve(forest, spoke, signed(NONE), 0.0)
    forest.nodes[spoke].built = False


@kernel
def _crowd(forest: Forest, point: int) -> float:
    parcels = 0.0
    for other in forest.near[point, :9]:
        parcels += forest.parcels[other, 0] * (forest.nodes[other].server == NONE)
    return parcels
