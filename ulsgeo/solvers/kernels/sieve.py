"""Which changes of tunnels and hubs are worth routing.

Few of them pass, and routing is most of their cost. So the search remembers single changes that
failed, and learns which sorts of change pass at the present heat.
"""

from ulsgeo.solvers.kernels.data import Search, Trunk
from ulsgeo.solvers.kernels.jit import inlined, kernel
from ulsgeo.solvers.kernels.random_numbers import uniform
from ulsgeo.solvers.kernels.tuning import LENGTH_BANDS, ODDS_GAIN, RETRY_CHANCE

TUNNELS, OPENING, CLOSING, SWAPPING, SHIFTING = range(5)
"""The kinds of change: to tunnels alone, and four to hubs."""
BANDS = len(LENGTH_BANDS) + 1
SORTS = 5 * BANDS * 2


@kernel
def sort_of(trunk: Trunk, kind: int) -> int:
    """Class the present change by its kind, the length that it adds, and any stranded freight."""
    saved, band = trunk.saved_network[0], 0
    added = (trunk.network[0].build_km - saved.build_km) * saved.count
    for edge in LENGTH_BANDS:
        band += added > edge * saved.build_km
    return (kind * BANDS + band) * 2 + (saved.stranded > 0)


@kernel
def worth_trying(search: Search, sort: int, allowed: float) -> bool:
    """Draw whether to try the present change. It costs much the same as when it was last tried."""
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
def _signature(trunk: Trunk) -> float:
    return trunk.network[0].signature - trunk.saved_network[0].signature
