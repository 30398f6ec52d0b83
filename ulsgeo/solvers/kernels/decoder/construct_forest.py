"""Grow a forest greedily round given hubs."""

import math

from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import inlined, kernel, signed
from ulsgeo.solvers.kernels.data import SURFACE, Forest
from ulsgeo.solvers.kernels.decoder.sliding import slide
from ulsgeo.solvers.kernels.forest.changes import account, build, serve
from ulsgeo.solvers.kernels.forest.recreate import attach_all, place_point, rehang
from ulsgeo.solvers.kernels.loads import added_excess, excess_of
from ulsgeo.solvers.kernels.vectors import sort_by


@kernel
def grow_forest(forest: Forest, fill: float) -> None:
    """Serve the unserved points.

    Hubs take their nearest. The rest are gathered into spokes from the outside in, which leaves few
    stragglers, and each spoke is filled to the share `fill`, which leaves space for them.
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
                forest.loose[spokes], forest.sort_keys[spokes] = spoke, _hub_km(forest, spoke)
                spokes += 1
    sort_by(forest.loose, forest.sort_keys, spokes)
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
    # Twice over, from the outside in, as each spoke that slides changes its parent's best place.
    for rank in range(2 * spokes):
        place = spokes - 1 - rank % spokes
        forest.loose[place] = slide(forest, forest.loose[place])
    account(forest)


@inlined
def _hub_km(forest: Forest, point: int) -> float:
    """Return the length of the shortest pipeline from a built hub."""
    pipelines = forest.pipelines
    for place in range(pipelines.start[point, 0], pipelines.start[point, 1]):
        if forest.nodes[pipelines.ends[place]].built:
            return pipelines.links[place].km
    return math.inf


@kernel
def _fill(forest: Forest, node: int, fill: float) -> None:
    """Give a node the nearest unserved points that fit a share of its capacity."""
    catchment = forest.catchment
    misses = 0
    capacity = fill * forest.sites[node].surface_capacity
    for place in range(catchment.start[node, 1], catchment.start[node, 2]):
        point = signed(catchment.ends[place])
        if forest.nodes[point].server != NONE:
            continue
        load, parcels = forest.loads[node, SURFACE], forest.parcels[point]
        if added_excess(forest.rules[0], load, parcels, capacity) == 0:
            serve(forest, point, node, catchment.links[place].km)
        else:
            misses += 1
            if misses == 4:
                return


@inlined
def _found_spoke(forest: Forest, point: int, fill: float) -> int:
    """Build a loose spoke for a point, at the neighbour with most unserved freight close by.

    Return it, or `NONE` if it would be too empty to be worth building yet.
    """
    rules, servers, nodes = forest.rules[0], forest.servers, forest.nodes
    capacity = min(
        forest.sites[point].surface_capacity, rules.pipeline_capacity, rules.piped_capacity
    )
    if excess_of(rules, forest.parcels[point], capacity) > 0:
        return NONE
    site, km, most = point, 0.0, _crowd(forest, point)
    first = servers.start[point, 1]
    for place in range(first, min(first + 5, servers.start[point, 2])):
        other = signed(servers.ends[place])
        fits = added_excess(rules, forest.parcels[other], forest.parcels[point], capacity) == 0
        if nodes[other].server == NONE and fits and _crowd(forest, other) > most:
            site, km, most = other, servers.links[place].km, _crowd(forest, other)
    build(forest, site)
    serve(forest, point, site, km)
    _fill(forest, site, fill * capacity / max(forest.sites[site].surface_capacity, rules.tolerance))
    load = forest.loads[site, SURFACE, 0]
    if load < 0.2 * capacity and load <= 4 * forest.parcels[point, 0]:
        _abandon(forest, site)
        return NONE
    return site


@kernel
def _abandon(forest: Forest, spoke: int) -> None:
    """Unbuild a loose spoke with no children, leaving its points unserved."""
    for place in range(forest.catchment.start[spoke, 1], forest.catchment.start[spoke, 2]):
        point = signed(forest.catchment.ends[place])
        if forest.nodes[point].server == spoke:
            serve(forest, point, signed(NONE), 0.0)
    serve(forest, spoke, signed(NONE), 0.0)
    forest.nodes[spoke].built = False


@kernel
def _crowd(forest: Forest, point: int) -> float:
    """Return the unserved parcels at a point and its eight nearest."""
    parcels = 0.0
    for other in forest.near[point, :9]:
        parcels += forest.parcels[other, 0] * (forest.nodes[other].server == NONE)
    return parcels
