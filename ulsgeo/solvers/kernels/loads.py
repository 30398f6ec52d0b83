"""Arithmetic on load vectors, a block of lanes at a time. `Rules.first_fit` gives their layout.

A vector has at least one block, so each loop tests its end only after the first.
"""

from ulsgeo.model.arrays import Floats
from ulsgeo.solvers.compiling.jit import inlined, signed
from ulsgeo.solvers.compiling.lanes import LANES, higher, highest, lanes, put, spread, summed
from ulsgeo.solvers.kernels.data import Rules


@inlined
def copy_load(target: Floats, source: Floats) -> None:
    start = 0
    while not start or start < len(source):
        put(target, start, lanes(source, start))
        start += LANES


@inlined
def add_load(target: Floats, more: Floats, sign: float) -> None:
    start = 0
    while not start or start < len(more):
        put(target, start, lanes(target, start) + spread(sign) * lanes(more, start))
        start += LANES


@inlined
def priced(prices: Floats, load: Floats) -> float:
    """Return what a load costs at a price for each of its leading columns."""
    costs, start = lanes(prices, 0) * lanes(load, 0), LANES
    while start < len(prices):
        costs = costs + lanes(prices, start) * lanes(load, start)
        start += LANES
    return summed(costs)


@inlined
def governing(rules: Rules, load: Floats) -> float:
    """Return the load that must fit a capacity: the worst scenario's, or else the expected."""
    start = signed(rules.first_fit)
    if not start:
        return float(load[0])
    most = lanes(load, start)
    while (start := start + LANES) < len(load):
        most = higher(most, lanes(load, start))
    return highest(most)


@inlined
def governing_with(rules: Rules, load: Floats, more: Floats) -> float:
    """Return the `governing` load of two loads together."""
    start = signed(rules.first_fit)
    if not start:
        return float(load[0] + more[0])
    most = lanes(load, start) + lanes(more, start)
    while (start := start + LANES) < len(load):
        most = higher(most, lanes(load, start) + lanes(more, start))
    return highest(most)


@inlined
def past(rules: Rules, load: float, capacity: float) -> float:
    """Return the excess of a load over a capacity. A slight one counts for more than it is."""
    return load - capacity + rules.least_excess if load > capacity + rules.tolerance else 0.0


@inlined
def excess_of(rules: Rules, load: Floats, capacity: float) -> float:
    """Return how far a load vector is past a capacity, in its worst scenario."""
    return past(rules, governing(rules, load), capacity)


@inlined
def added_excess(rules: Rules, load: Floats, more: Floats, capacity: float) -> float:
    """Return how much `more` would add to the excess of a load vector."""
    return past(rules, governing_with(rules, load, more), capacity) - excess_of(
        rules, load, capacity
    )
