"""Move a new spoke to whichever of its points suits its pipelines and its trips best."""

import math

from ulsgeo.model.arrays import Ints
from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import inlined, kernel, signed, unsigned
from ulsgeo.solvers.kernels.data import PIPED, SURFACE, Forest
from ulsgeo.solvers.kernels.forest.changes import build, hang, serve, straight_km
from ulsgeo.solvers.kernels.forest.ruin import hang_from
from ulsgeo.solvers.kernels.forest.sizes import size_for
from ulsgeo.solvers.kernels.links import find_link
from ulsgeo.solvers.kernels.loads import governing

SITES_TRIED = 12
"""Of a spoke's points, the nearest first."""


@kernel
def slide(forest: Forest, spoke: int) -> int:
    """Move a spoke, if it is built and need not stay. Return where it is."""
    if not forest.nodes[spoke].built or forest.sites[spoke].keep_built:
        return spoke
    members, (points, count) = forest.members, list_members(forest, spoke)
    best, least = spoke, math.inf
    for site in members[: min(points, SITES_TRIED)]:
        cost = drag(forest, site, count)
        if cost < least and (site == spoke or _linked(forest, members, site, points, count)):
            best, least = site, cost
    if best == spoke:
        return spoke
    build(forest, best)
    hang_from(forest, best, members[points])
    for child in members[points + 1 : count]:
        hang_from(forest, child, best)
    for point in members[:points]:
        if point != best:
            serve(
                forest, point, best, forest.servers.links[find_link(forest.servers, point, best)].km
            )
    hang(forest, spoke, signed(NONE), 0.0, 0.0)
    forest.nodes[spoke].built = False
    return best


@kernel
def drag(forest: Forest, site: int, count: int) -> float:
    """Return what straight links from a site to the listed members would cost."""
    cost = 0.0
    for place in range(count):
        cost += forest.pulls[place] * straight_km(forest, site, forest.members[place])
    return cost


@kernel
def list_members(forest: Forest, spoke: int) -> tuple[int, int]:
    """List a spoke's points, parent and children. Return the count of points, and of all."""
    nodes, members, pulls = forest.nodes, forest.members, forest.pulls
    rate = forest.costs[0].last_mile_km
    members[0], pulls[0], points = spoke, rate * forest.parcels[spoke, 0], 1
    for place in range(forest.catchment.start[spoke, 1], forest.catchment.start[spoke, 2]):
        point = forest.catchment.ends[unsigned(place)]
        if nodes[point].server == spoke:
            members[points], pulls[points] = point, rate * forest.parcels[point, 0]
            points += 1
    members[points], pulls[points] = nodes[spoke].parent, _pull(forest, spoke)
    count = points + 1
    below = forest.loads[spoke, PIPED, 0] - forest.loads[spoke, SURFACE, 0]
    for place in range(forest.pipelines.start[spoke, 1], forest.pipelines.start[spoke, 2]):
        if below <= forest.rules[0].tolerance:
            break  # Every child is found.
        child = forest.pipelines.ends[unsigned(place)]
        if nodes[child].parent == spoke:
            members[count], pulls[count] = child, _pull(forest, signed(child))
            count, below = count + 1, below - forest.loads[child, PIPED, 0]
    return points, count


@inlined
def _pull(forest: Forest, spoke: int) -> float:
    """Return the cost of a km of the pipeline that ends at a spoke."""
    costs, piped = forest.costs[0], forest.loads[spoke, PIPED]
    # The node's own size dates from the last `account`, and may be another layout's.
    most = governing(forest.rules[0], piped)
    size = size_for(forest, spoke, forest.nodes[spoke].pipeline_build_km, piped[0], most)
    factor = forest.pipeline_sizes[unsigned(size)].factor
    return costs.pipelines * factor + costs.piped_km * float(piped[0])


@inlined
def _linked(forest: Forest, members: Ints, site: int, points: int, count: int) -> bool:
    """Return whether a site may serve the first `points` members, and pipeline to the rest."""
    for place in range(count):
        other, adjacency = (
            members[place],
            forest.servers if place < points else forest.pipelines,
        )
        if other != site and find_link(adjacency, other, site) == NONE:
            return False
    return True
