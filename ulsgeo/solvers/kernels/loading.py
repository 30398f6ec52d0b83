"""Move layouts between the working arrays and stored designs."""

import math

from ulsgeo.model.arrays import Floats
from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import entry, kernel, signed
from ulsgeo.solvers.kernels.data import Design, Forest, Search, Trunk
from ulsgeo.solvers.kernels.forest.changes import (
    account,
    build,
    clear,
    copy_surcharges,
    hang,
    serve,
)
from ulsgeo.solvers.kernels.score import score
from ulsgeo.solvers.kernels.trunk.routing import adopt_routing, route
from ulsgeo.solvers.kernels.trunk.tunnels import copy_tunnels


@kernel
def store(trunk: Trunk, design: Design) -> None:
    """Copy the present layout into a design."""
    for number in range(len(trunk.nodes)):
        design.nodes[number] = trunk.nodes[number]
    copy_tunnels(trunk.tunnels, trunk.network, design.tunnels, design.network)


@kernel
def load_forest(forest: Forest, design: Design) -> None:
    """Build a design's forest from nothing, so that no rounding error carries over."""
    clear(forest)
    for number in range(len(forest.nodes)):
        if design.nodes[number].built:
            build(forest, number)
    for number in range(len(forest.nodes)):
        node = design.nodes[number]
        copy_surcharges(forest.nodes[number], node)
        if node.parent != NONE:
            hang(forest, number, signed(node.parent), node.pipeline_km, node.pipeline_build_km)
        if node.server != NONE:
            serve(forest, number, signed(node.server), node.last_mile_km)
    account(forest)


@entry
def load(search: Search, design: Design, objectives: Floats) -> float:
    """Load, route and score a design. Return its violation, which is 0 if it is feasible."""
    forest, trunk = search.forest, search.trunk
    load_forest(forest, design)
    copy_tunnels(design.tunnels, design.network, trunk.tunnels, trunk.network)
    if not route(trunk, math.inf, True):
        return math.inf
    violation = score(forest, trunk, search.scoring, objectives)
    adopt_routing(trunk)
    return violation
