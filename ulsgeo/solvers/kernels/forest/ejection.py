"""A last-mile move for full servers: each takes a point, and passes another on.

Releasing points and putting them back one by one seldom finds such a chain, as its first step looks
too dear.
"""

import math

from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import inlined, signed
from ulsgeo.solvers.kernels.data import SURFACE, Forest
from ulsgeo.solvers.kernels.forest.changes import serve
from ulsgeo.solvers.kernels.forest.recreate import best_server, serving_cost
from ulsgeo.solvers.kernels.links import list_built
from ulsgeo.solvers.kernels.loads import excess_of
from ulsgeo.solvers.kernels.random_numbers import uniform
from ulsgeo.solvers.kernels.tuning import BLINK, EJECTIONS


@inlined
def pass_on(forest: Forest, point: int) -> bool:
    """Give a point to another server, and relieve that. Return False if there is none."""
    place, left = _other_server(forest, point), EJECTIONS
    moved = place != NONE
    while place != NONE:
        server = signed(forest.servers.ends[place])
        serve(forest, point, server, forest.servers.links[place].km)
        load, capacity = forest.loads[server, SURFACE], forest.sites[server].surface_capacity
        if not (left and excess_of(forest.rules[0], load, capacity)):
            break
        point, place = _best_to_eject(forest, server, point)
        left -= 1
    return moved


@inlined
def _other_server(forest: Forest, point: int) -> int:
    """Draw a point's link to one of its nearest servers but the present one, or return `NONE`."""
    servers, node = forest.servers, forest.nodes[point]
    if node.built or forest.sites[point].keep_server:
        return NONE
    count = list_built(forest, servers, servers.start[point, 0], servers.start[point, 3])
    least, best = math.inf, NONE
    for place in forest.shortlist[:count]:
        km = servers.links[place].km * (0.5 + uniform(forest.rng))
        if servers.ends[place] != node.server and km < least:
            least, best = km, place
    return best


@inlined
def _best_to_eject(forest: Forest, server: int, newcomer: int) -> tuple[int, int]:
    """Return the point of a server that gains most by leaving, and its new link, or `NONE`."""
    catchment, most, best, best_place = forest.catchment, 0.0, NONE, NONE
    for near in range(catchment.start[server, 1], catchment.start[server, 2]):
        point = signed(catchment.ends[near])
        if forest.nodes[point].server != server or point == newcomer:
            continue
        if forest.sites[point].keep_server or uniform(forest.rng) < 0.2:
            continue
        km = forest.nodes[point].last_mile_km
        serve(forest, point, signed(NONE), 0.0)
        cost, place = best_server(forest, point, BLINK)
        if place != NONE and forest.servers.ends[place] != server:
            gain = serving_cost(forest, point, server, km, math.inf)[0] - cost
            if gain > most:
                most, best, best_place = gain, point, place
        serve(forest, point, server, km)
    return best, best_place
