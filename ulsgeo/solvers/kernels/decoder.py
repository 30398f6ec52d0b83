"""Turn a position, a vector in the unit cube, into a layout.

A position starts with overall numbers: how many hubs, how full spokes start, and those of
`lay_tunnels`. Then each candidate has its claim to be a hub, its pull on spokes, its affinity for
tunnels, and its appeal to each park. What does not fit is repaired with more hubs and tunnels. A
negative hub count asks for repairs alone.
"""

import math

from ulsgeo.model.arrays import Floats
from ulsgeo.model.layout import NONE
from ulsgeo.solvers.kernels.chance import uniform
from ulsgeo.solvers.kernels.construct_forest import grow_forest
from ulsgeo.solvers.kernels.construct_trunk import lay_tunnels
from ulsgeo.solvers.kernels.data import Design, Forest, Search, Sketch, Trunk
from ulsgeo.solvers.kernels.forest import build, shortfall, violation
from ulsgeo.solvers.kernels.jit import entry, inlined, kernel, signed
from ulsgeo.solvers.kernels.loading import load_forest
from ulsgeo.solvers.kernels.repair_trunk import relieve, trim
from ulsgeo.solvers.kernels.routing import adopt_routing, route
from ulsgeo.solvers.kernels.score import score
from ulsgeo.solvers.kernels.tunnels import copy_tunnels
from ulsgeo.solvers.kernels.vectors import sort_by

HUB_COUNT, FILL, TRUNK = range(3)
OVERALL = TRUNK + 4
CLAIM, PULL, AFFINITY, APPEAL = range(4)
REPAIRS = 8


def genes(parks: int, candidates: int) -> int:
    """Return the length of a position."""
    return OVERALL + (APPEAL + parks) * candidates


def split(position: Floats, parks: int) -> tuple[Floats, Floats]:
    """Return views of a position: its overall numbers, and those by (kind, candidate)."""
    return position[:OVERALL], position[OVERALL:].reshape(APPEAL + parks, -1)


@entry
def decode(
    search: Search,
    sketch: Sketch,
    base: Design,
    overall: Floats,
    by_site: Floats,
    objectives: Floats,
) -> float:
    """Build on `base` as a position says, and score the layout. Return its violation."""
    forest, trunk = search.forest, search.trunk
    _decode_forest(forest, trunk, base, overall, by_site)
    copy_tunnels(base.tunnels, base.network, trunk.tunnels, trunk.network)
    if overall[HUB_COUNT] >= 0:
        lay_tunnels(trunk, sketch, overall[TRUNK:], by_site[AFFINITY], by_site[APPEAL:])
        if route(trunk, math.inf, False):
            trim(trunk)
    broken = math.inf
    for _ in range(4):
        if not relieve(trunk):
            return math.inf
        broken = score(forest, trunk, search.tally, objectives)
        adopt_routing(trunk)
        if trunk.network[0].stranded == 0 or forest.rules[0].first_fit == 0:
            break
    return broken


@inlined
def _decode_forest(
    forest: Forest, trunk: Trunk, base: Design, overall: Floats, by_site: Floats
) -> None:
    rules, costs = forest.rules[0], forest.costs[0]
    claim, pull = by_site[CLAIM], by_site[PULL]
    ranked, candidates = trunk.router.queue, len(claim)
    for place in range(candidates):
        hub = ranked[place] = rules.parks + place
        forest.keys[place] = -claim[place]
        forest.prices[hub] = (0.5 - pull[place]) * 4 * costs.pipeline_parcel_km
    sort_by(ranked, forest.keys, candidates)
    most = min(candidates, rules.max_hubs)
    more = int(0.5 + overall[HUB_COUNT] ** 2 * (rules.ample_hubs - rules.least_hubs))
    count = rules.least_hubs + more if overall[HUB_COUNT] >= 0 else 0
    for _ in range(REPAIRS):
        load_forest(forest, base)
        for hub in ranked[:candidates]:
            if forest.ledger[0].hubs < count and not forest.nodes[hub].built:
                build(forest, hub)
        grow_forest(forest, 0.95 + 0.05 * overall[FILL])
        count = forest.ledger[0].hubs
        if violation(forest) == 0 or count >= most:
            return
        count = min(count + _promote(forest, trunk), most)


@kernel
def _promote(forest: Forest, trunk: Trunk) -> int:
    """Move unbuilt candidates near trouble to the head of the ranking. Return how many, or 1."""
    rules, ranked, nodes = forest.rules[0], trunk.router.queue, forest.nodes
    short, promoted = shortfall(forest, 0.0) > 0, 0
    for number in range(rules.parks, len(nodes)):
        left_out = short and number >= rules.first_point and nodes[number].server == NONE
        # Troubles come in clusters, so only some of them get a hub each time.
        if not (nodes[number].excess > 0 or left_out) or uniform(forest.dice) > 3 / (3 + promoted):
            continue
        point = number if number >= rules.first_point else forest.near[number, 0]
        lists = forest.pipes if rules.allow_spokes else forest.miles
        for place in range(lists.start[point, 0], lists.start[point, 1]):
            site = signed(lists.links[place].node)
            if not nodes[site].built:
                rank = 0
                while ranked[rank] != site:
                    rank += 1
                if rank >= promoted:
                    for earlier in range(rank, 0, -1):
                        ranked[earlier] = ranked[earlier - 1]
                    ranked[0] = site
                    promoted += 1
                break
    return max(promoted, 1)
