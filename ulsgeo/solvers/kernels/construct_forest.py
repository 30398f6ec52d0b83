"""Grow a forest greedily round given hubs."""

import math

from ulsgeo.model.layout import NONE
from ulsgeo.solvers.kernels.data import SURFACE, Forest
from ulsgeo.solvers.kernels.forest import (
    account,
    added_excess,
    build,
    excess_of,
    serve,
)
from ulsgeo.solvers.kernels.jit import inlined, kernel, signed
from ulsgeo.solvers.kernels.recreate import attach_all, place_point, rehang
from ulsgeo.solvers.kernels.sliding import slide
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
        forest.loose[place] = slide(forest, forest.loose[place])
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
    reach = forest.reach
    misses = 0
    room = fill * forest.sites[node].surface_room
    for place in range(reach.start[node, 1], reach.start[node, 2]):
        point = signed(reach.links[place].node)
        if forest.nodes[point].server != NONE:
            continue
        load, parcels = forest.loads[node, SURFACE], forest.parcels[point]
        if added_excess(forest.rules[0], load, parcels, room) == 0:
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
    first = miles.start[point, 1]
    for place in range(first, min(first + 5, miles.start[point, 2])):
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
