"""The limit on capital, as the search sees it."""

import math

from ulsgeo.solvers.compiling.jit import inlined
from ulsgeo.solvers.kernels.data import Forest, Trunk
from ulsgeo.solvers.kernels.tuning import OVERSPENDING


@inlined
def overspent(forest: Forest, trunk: Trunk) -> float:
    """Return the capital past the budget: negative if some is left, and −∞ with no budget."""
    budget, ledger = forest.budget[0], forest.ledger[0]
    capital = ledger.capital + budget.tunnel_km * trunk.network[0].build_km
    return max(capital - budget.limit, capital - ledger.depot_capital - budget.digging_limit)


@inlined
def budget_cost(forest: Forest, trunk: Trunk, unspent_reward: float) -> float:
    """Return the penalty on overspending, or the reward for what is left.

    Under a bare penalty, moving capital to a better use means first giving up a part for nothing,
    which few moves would. So while the search is hot, unspent capital earns a share of its shadow
    price: `unspent_reward`.
    """
    over = overspent(forest, trunk)
    if over == -math.inf:
        return 0.0
    return forest.costs[0].capital * over * (OVERSPENDING if over > 0 else unspent_reward)
