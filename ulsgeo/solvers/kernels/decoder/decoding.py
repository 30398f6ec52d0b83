"""Turn a position, a vector in the unit cube, into a layout.

A position starts with overall numbers: how many hubs, how full spokes start, and those of
`lay_tunnels`. Then each candidate has its claim to be a hub, its pull on spokes, its affinity for
tunnels, and its appeal to each park. What does not fit is repaired with more hubs and tunnels. A
negative hub count asks for repairs alone.
"""

import math

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import entry, inlined, kernel, signed
from ulsgeo.solvers.kernels.data import FIRST_PARK, Decoding, Design, Forest, Search
from ulsgeo.solvers.kernels.decoder.construct_forest import grow_forest
from ulsgeo.solvers.kernels.decoder.construct_trunk import lay_tunnels
from ulsgeo.solvers.kernels.decoder.repair_trunk import relieve, trim
from ulsgeo.solvers.kernels.forest.changes import build, shortfall, violation
from ulsgeo.solvers.kernels.loading import load_forest
from ulsgeo.solvers.kernels.random_numbers import uniform
from ulsgeo.solvers.kernels.score import score
from ulsgeo.solvers.kernels.trunk.routing import adopt_routing, route
from ulsgeo.solvers.kernels.trunk.tunnels import copy_tunnels
from ulsgeo.solvers.kernels.vectors import sort_by

HUB_COUNT, FILL, TRUNK = range(3)
OVERALL = TRUNK + 4
CLAIM, PULL, AFFINITY, APPEAL = range(4)
REPAIRS = 8
"""The most forests that are grown for one position."""


def genes(parks: int, candidates: int) -> int:
    """Return the length of a position."""
    return OVERALL + (APPEAL + parks) * candidates


def split(position: Floats, parks: int) -> tuple[Floats, Floats]:
    """Return views of a position: its overall numbers, and those by (kind, candidate)."""
    return position[:OVERALL], position[OVERALL:].reshape(APPEAL + parks, -1)


@entry
def decode(
    search: Search,
    decoding: Decoding,
    base: Design,
    overall: Floats,
    by_site: Floats,
    objectives: Floats,
) -> float:
    """Build on `base` as a position says, and score the layout. Return its violation."""
    forest, trunk = search.forest, search.trunk
    _decode_forest(forest, decoding, base, overall, by_site)
    copy_tunnels(base.tunnels, base.network, trunk.tunnels, trunk.network)
    if overall[HUB_COUNT] >= 0:
        lay_tunnels(trunk, decoding.draft, overall[TRUNK:], by_site[AFFINITY], by_site[APPEAL:])
        if route(trunk, math.inf, False):
            trim(trunk)
    broken = math.inf
    # Scoring fits the tunnels to their highest loads, which can strand freight anew.
    for _ in range(4):
        if not relieve(trunk, decoding.relieved):
            return math.inf
        broken = score(forest, trunk, search.scoring, objectives)
        adopt_routing(trunk)
        if trunk.network[0].stranded == 0 or forest.rules[0].first_fit == 0:
            break
    return broken


@inlined
def _decode_forest(
    forest: Forest, decoding: Decoding, base: Design, overall: Floats, by_site: Floats
) -> None:
    """Build the hubs of highest claim and grow a forest, with more hubs until it fits."""
    rules, costs = forest.rules[0], forest.costs[0]
    claim, pull = by_site[CLAIM], by_site[PULL]
    ranked, candidates = decoding.ranking, len(claim)
    for place in range(candidates):
        hub = ranked[place] = rules.parks + place
        forest.sort_keys[place] = -claim[place]
        # With no tunnels yet to price a hub, its pull is worth up to 2 km of pipeline either way.
        for column in range(FIRST_PARK, FIRST_PARK + rules.parks):
            forest.prices[hub, column] = (0.5 - pull[place]) * 4 * costs.piped_km
    sort_by(ranked, forest.sort_keys, candidates)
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
        count = min(count + _promote(forest, ranked), most)


@kernel
def _promote(forest: Forest, ranked: Ints) -> int:
    """Move unbuilt candidates near trouble to the head of the ranking. Return how many, or 1."""
    rules, nodes = forest.rules[0], forest.nodes
    short, promoted = shortfall(forest, 0.0) > 0, 0
    for number in range(rules.parks, rules.first_depot):
        left_out = short and number >= rules.first_point and nodes[number].server == NONE
        # Troubles come in clusters, so only some of them get a hub each time.
        if not (nodes[number].excess > 0 or left_out) or uniform(forest.rng) > 3 / (3 + promoted):
            continue
        point = number if number >= rules.first_point else forest.near[number, 0]
        adjacency = forest.pipelines if rules.allow_spokes else forest.servers
        for place in range(adjacency.start[point, 0], adjacency.start[point, 1]):
            site = signed(adjacency.ends[place])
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
