"""The prices of breaking soft limits, which find their own level as a search goes on.

One price for all excess would rise until the most stubborn node fits, and freeze the rest of the
city. So that price moves slowly, and a node that stays too full soon pays a surcharge of its own.
"""

from ulsgeo.solvers.compiling.jit import inlined
from ulsgeo.solvers.kernels.budget import overspent
from ulsgeo.solvers.kernels.data import PIPED, SURFACE, Forest, Schedule, Trunk
from ulsgeo.solvers.kernels.forest.changes import account, begin, piped_capacity, shortfall, touch
from ulsgeo.solvers.kernels.loads import excess_of
from ulsgeo.solvers.kernels.tuning import MOST_SURCHARGE


@inlined
def adapt_penalties(forest: Forest, trunk: Trunk, schedule: Schedule) -> None:
    """Raise the penalty of each soft limit while it is broken, and let it sink while it holds."""
    costs, rise, fall = forest.costs[0], schedule.penalty_rise, schedule.penalty_fall
    most = schedule.most_penalty
    _adapt_surcharges(forest, schedule)
    costs.excess *= schedule.excess_rise if forest.ledger[0].excess > 0 else schedule.excess_fall
    costs.excess = min(max(costs.excess, schedule.least_excess_penalty), most)
    costs.shortfall *= rise if shortfall(forest, 0.0) > 0 else fall
    costs.shortfall = min(max(costs.shortfall, schedule.least_shortfall_penalty), most)
    costs.stranded *= rise if trunk.network[0].stranded > 0 else fall
    costs.stranded = min(max(costs.stranded, schedule.least_stranded_penalty), most)
    costs.capital *= rise if overspent(forest, trunk) > 0 else fall
    costs.capital = min(
        max(costs.capital, schedule.least_capital_price), schedule.most_capital_price
    )


@inlined
def _adapt_surcharges(forest: Forest, schedule: Schedule) -> None:
    rules = forest.rules[0]
    begin(forest)
    for number in range(len(forest.nodes)):
        node, loads = forest.nodes[number], forest.loads[number]
        surface = piped = 0.0
        if node.excess > 0:
            touch(forest, number)
            surface = excess_of(rules, loads[SURFACE], forest.sites[number].surface_capacity)
            piped = excess_of(rules, loads[PIPED], piped_capacity(forest, number))
        node.surface_surcharge = _adapted(schedule, node.surface_surcharge, surface)
        node.piped_surcharge = _adapted(schedule, node.piped_surcharge, piped)
    account(forest)


@inlined
def _adapted(schedule: Schedule, surcharge: float, excess: float) -> float:
    factor = schedule.surcharge_rise if excess > 0 else schedule.surcharge_fall
    return min(max((1 + surcharge) * factor - 1, 0.0), MOST_SURCHARGE)
