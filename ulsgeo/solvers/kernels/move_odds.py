"""Which changes are worth trying.

Few of them pass, and most of their cost is in routing or in putting points back. So the search
learns which sorts pass at the present heat, and remembers single changes of tunnels that failed.
"""

from ulsgeo.solvers.compiling.jit import inlined, kernel, signed
from ulsgeo.solvers.kernels.data import Forest, Search, Trunk
from ulsgeo.solvers.kernels.decoder.sliding import drag, list_members
from ulsgeo.solvers.kernels.forest.moves import SHIFT_SPOKE, THIN_SERVERS
from ulsgeo.solvers.kernels.random_numbers import uniform
from ulsgeo.solvers.kernels.tuning import (
    DRAG_BANDS,
    FOREST_GAIN,
    FOREST_PATIENCE,
    LENGTH_BANDS,
    ODDS_GAIN,
    RETRY_CHANCE,
)

TUNNELS, OPENING, CLOSING, SWAPPING, SHIFTING = range(5)
"""The kinds of change: to tunnels alone, and four to hubs."""
BANDS = len(LENGTH_BANDS) + 1
TRUNK_SORTS = 5 * BANDS * 2
SORTS = TRUNK_SORTS + SHIFT_SPOKE + len(DRAG_BANDS) + 1
"""After those of the trunk come the kinds of forest move, of which the last has bands."""


@kernel
def sort_of(trunk: Trunk, kind: int) -> int:
    """Class the present change by its kind, the length that it adds, and any stranded freight."""
    saved, band = trunk.saved_network[0], 0
    added = (trunk.network[0].build_km - saved.build_km) * max(saved.count, 1)
    for edge in LENGTH_BANDS:
        band += added > edge * saved.build_km
    return (kind * BANDS + band) * 2 + (saved.stranded > 0)


@kernel
def worth_trying(search: Search, sort: int, allowed: float) -> bool:
    """Draw whether to try the present change, given its sort's odds and its own last result."""
    rng, signature = search.trunk.rng, _signature(search.trunk)
    if signature == 0 or uniform(rng) >= search.odds[sort]:
        return False
    memo = search.memos[int(abs(signature)) % len(search.memos)]
    return memo.signature != signature or memo.added <= allowed or uniform(rng) < RETRY_CHANCE


@inlined
def remember(search: Search, added: float) -> None:
    """Note what the present change added to the cost."""
    signature = _signature(search.trunk)
    memo = search.memos[int(abs(signature)) % len(search.memos)]
    memo.signature, memo.added = signature, added


@inlined
def learn(search: Search, sort: int, passed: bool, patience: int) -> None:
    """Raise a sort's odds if it has passed. They fall by two thirds in `patience` failures."""
    odds = search.odds[sort] * (1 - 1 / patience) + ODDS_GAIN * passed
    search.odds[sort] = min(max(odds, search.schedule[0].least_odds), 1.0)


@inlined
def sort_of_move(
    forest: Forest, kind: int, point: int, site: int, allowed: float, temperature: float
) -> int:
    """Class a forest move before it is made: a shift, by how far it looks to be from passing."""
    sort = TRUNK_SORTS + kind
    if kind == SHIFT_SPOKE:
        spoke = signed(forest.nodes[point].server)
        count = list_members(forest, spoke)[1]
        added = drag(forest, site, count) - drag(forest, spoke, count)
        for edge in DRAG_BANDS:
            sort += added - allowed > edge * temperature
    return sort


@inlined
def learn_move(search: Search, sort: int, changed: bool) -> None:
    """Do as `learn` for a forest move. Those on the last mile mend excess, so are always tried."""
    if sort > TRUNK_SORTS + THIN_SERVERS:
        odds = search.odds[sort] * (1 - 1 / FOREST_PATIENCE) + FOREST_GAIN * changed
        search.odds[sort] = min(max(odds, search.schedule[0].least_forest_odds), 1.0)


@inlined
def _signature(trunk: Trunk) -> float:
    return trunk.network[0].signature - trunk.saved_network[0].signature
