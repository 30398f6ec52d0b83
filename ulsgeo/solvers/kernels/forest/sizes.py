"""A pipeline takes the cheapest size that its load fits, so its size is no decision."""

import math

from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import inlined, signed, unsigned
from ulsgeo.solvers.kernels.data import Forest


@inlined
def size_for(forest: Forest, spoke: int, build_km: float, load: float, most: float) -> int:
    """Return the size of the pipeline that ends at a spoke. If none fits, that is the largest."""
    sizes, rules = forest.pipeline_sizes, forest.rules[0]
    if len(sizes) == 1:
        return 0
    if forest.sites[unsigned(spoke)].pipeline_size != NONE:
        return signed(forest.sites[unsigned(spoke)].pipeline_size)
    best, least = 0, math.inf
    for size in range(len(sizes)):
        if sizes[size].capacity + rules.tolerance >= min(most, rules.pipeline_capacity):
            cost = fixed_cost(forest, size, build_km, load)
            if cost < least or (cost == least and sizes[size].factor < sizes[best].factor):
                best, least = size, cost
    return best


@inlined
def fixed_cost(forest: Forest, size: int, build_km: float, load: float) -> float:
    """Return the cost of building a pipeline in some size, and of its vacancy."""
    costs, own = forest.costs[0], forest.pipeline_sizes[unsigned(size)]
    vacant = max(own.target - load, 0.0)
    return costs.pipelines * build_km * own.factor + costs.pipeline_vacant * vacant
