"""The exact objectives of the present layout, over all its scenarios."""

import math

from ulsgeo.model.arrays import Floats
from ulsgeo.model.costs import Quantity
from ulsgeo.model.layout import NONE
from ulsgeo.model.parameters import FULL
from ulsgeo.solvers.compiling.jit import inlined, kernel, signed
from ulsgeo.solvers.kernels.budget import overspent
from ulsgeo.solvers.kernels.data import Forest, Link, Scoring, Trunk
from ulsgeo.solvers.kernels.forest.changes import hub_of, straight_km, violation
from ulsgeo.solvers.kernels.trunk.paths import TREE, arc_into, list_arcs
from ulsgeo.solvers.kernels.trunk.routing import all_origins, reroute
from ulsgeo.solvers.kernels.trunk.sizes import ROUNDING, fit_all
from ulsgeo.solvers.kernels.vectors import add_scaled, dot, largest, wipe

FILL_TARGET = 0.997
"""Where every scenario must fit, full tunnels are filled this far: between `FULL` and over."""


@kernel
def settle(forest: Forest, trunk: Trunk, scoring: Scoring, attempts: int) -> bool:
    """Make the routing fit each scenario's loads. Return whether it does.

    The LP routes expected freight, and each tunnel's capacity is shrunk by the ratio of its
    highest load to its expected one. Routes and ratios are iterated until they agree.
    """
    router, rules = trunk.router, trunk.rules[0]
    _gather(forest, trunk, scoring)
    for attempt in range(attempts):
        _spread(trunk, scoring)
        if rules.sized_tunnels:
            fit_all(trunk, True)
        if rules.first_fit == 0:
            return True
        # A stale ratio can also pay for too large a size, so those of sized tunnels are renewed.
        agreed = attempt > 0 or not rules.sized_tunnels
        for number in range(router.basis[0].edges):
            edge, highest = router.edges[number], largest(scoring.edge_loads[number])
            capacity = trunk.tunnels[edge.tunnel].capacity
            # Freight goes round a tolled tunnel, which is a needless detour unless it is full.
            too_empty = edge.toll > 0 and highest < FULL * 1.0001 * capacity
            agreed &= not too_empty and highest <= capacity
        for number in range(trunk.network[0].count if rules.sized_tunnels else 0):
            tunnel = trunk.tunnels[number]
            if tunnel.start < rules.parks:
                loads = scoring.entry_loads[tunnel.start, tunnel.end]
                agreed &= largest(loads) * ROUNDING <= tunnel.capacity
                tunnel.worst_ratio = _worst_ratio(trunk, scoring, loads, tunnel.worst_ratio, 1.0)
        if agreed and trunk.network[0].stranded == 0:
            return True
        for number in range(router.basis[0].edges):
            tunnel, loads = trunk.tunnels[router.edges[number].tunnel], scoring.edge_loads[number]
            tunnel.worst_ratio = _worst_ratio(
                trunk, scoring, loads, tunnel.worst_ratio, FILL_TARGET
            )
        if not reroute(trunk, math.inf):
            return False
    return False


@inlined
def _worst_ratio(trunk: Trunk, scoring: Scoring, loads: Floats, old: float, fill: float) -> float:
    """Return the highest of some loads over their mean and over a fill, or `old` with no load."""
    mean = dot(loads, scoring.probability, len(loads))
    return largest(loads) / mean / fill if mean > trunk.rules[0].tolerance else old


@kernel
def score(forest: Forest, trunk: Trunk, scoring: Scoring, objectives: Floats) -> float:
    """Set the four objectives of a routed layout. Return its violation: 0 if it is feasible."""
    settled = settle(forest, trunk, scoring, 12)
    rules, quantities, count = trunk.rules[0], scoring.quantities, len(scoring.probability)
    _count_service(forest, trunk, scoring)
    _count_built(forest, scoring)
    for scenario in range(count):
        _add(scoring, Quantity.TUNNELS, scenario, trunk.network[0].build_km)
        for number in range(trunk.router.basis[0].edges):
            target = trunk.tunnels[trunk.router.edges[number].tunnel].target
            vacant = max(target - scoring.edge_loads[number, scenario], 0.0)
            _add(scoring, Quantity.TUNNEL_VACANT, scenario, vacant)
    for objective in range(4):
        for scenario in range(count):
            rates = scoring.rates[objective, :, scenario]
            scoring.values[scenario] = 0.0
            for quantity in range(len(quantities)):
                scoring.values[scenario] += rates[quantity] * quantities[quantity, scenario]
        mean, deviation = dot(scoring.values, scoring.probability, count), 0.0
        for scenario in range(count):
            deviation += scoring.probability[scenario] * abs(scoring.values[scenario] - mean)
        objectives[objective] = mean + scoring.risk_aversion[objective] * deviation
    faults = (not settled) + (overspent(forest, trunk) > 0)
    return violation(forest) + trunk.network[0].stranded + faults * rules.least_excess


@inlined
def _add(scoring: Scoring, quantity: Quantity, scenario: int, amount: float) -> None:
    """Add to one quantity of the bill of costs."""
    scoring.quantities[quantity.value, scenario] += amount


@kernel
def _count(scoring: Scoring, quantity: Quantity, parcels: Floats, factor: float) -> None:
    """Add a multiple of some parcels, by scenario, to a quantity."""
    add_scaled(scoring.quantities[quantity.value], parcels, factor, len(scoring.probability))


@inlined
def _count_lorries(scoring: Scoring, parcels: Floats, share: float, leg: Link) -> None:
    _count(scoring, Quantity.LORRY_KM, parcels, share * leg.km)
    _count(scoring, Quantity.PRICED_LORRY_KM, parcels, share * leg.build_km)


@inlined
def _gather(forest: Forest, trunk: Trunk, scoring: Scoring) -> None:
    """Add up what each park sends to each hub."""
    rules, count = forest.rules[0], len(scoring.probability)
    for hub in trunk.router.hubs[: trunk.router.basis[0].hubs]:
        wipe(scoring.wanted[hub])
    for point in range(rules.first_point, rules.first_depot):
        if NONE < forest.nodes[point].server < rules.first_depot:
            wanted = scoring.wanted[hub_of(forest, forest.nodes[point].server)]
            for park in range(rules.parks):
                if not trunk.parks[park].left_out:
                    parcels = scoring.forward[point - rules.first_point, park]
                    add_scaled(wanted[park], parcels, 1.0, count)


@inlined
def _spread(trunk: Trunk, scoring: Scoring) -> None:
    """Load the tunnels with each scenario's freight, by the routing's shares.

    This starts the quantities afresh, with those of the routes.
    """
    router, parks, count = trunk.router, trunk.rules[0].parks, len(scoring.probability)
    basis, carried = router.basis[0], scoring.carried
    wipe(scoring.edge_loads[: basis.edges + 1])
    wipe(scoring.quantities)
    _count(scoring, Quantity.CITY_BY_ROAD_KM, scoring.city_parcel_km, 1.0)
    for origin in router.origins[: all_origins(trunk)]:
        list_arcs(router, origin)
        for hub in router.hubs[: basis.hubs]:
            wipe(carried[hub])
            if origin < parks:
                wipe(scoring.entry_loads[origin, hub])
                add_scaled(carried[hub], scoring.wanted[hub, origin], 1.0, count)
            elif router.labels[origin, hub].demand > 0:
                add_scaled(carried[hub], scoring.city[origin, hub], 1.0, count)
                _count(scoring, Quantity.CITY_BY_ROAD_KM, carried[hub], -trunk.city_km[origin, hub])
        # From the farthest hub back, each hands its freight to the arcs that bring it.
        for rank in range(basis.hubs - 1, -1, -1):
            hub, arc = signed(router.order[origin, rank]), TREE
            while arc != NONE:
                tail, via, share, arc = arc_into(router, origin, hub, arc)
                if tail == 0:
                    _enter(trunk, scoring, origin, hub, share)
                    continue
                add_scaled(carried[tail], carried[hub], share, count)
                add_scaled(scoring.edge_loads[via], carried[hub], share, count)
                km = trunk.km[router.edges[via].a, router.edges[via].b]
                quantity = Quantity.FORWARD_KM if origin < parks else Quantity.CITY_KM
                _count(scoring, quantity, carried[hub], share * km)


@inlined
def _enter(trunk: Trunk, scoring: Scoring, origin: int, hub: int, share: float) -> None:
    """Count the share of an origin's freight at a hub that enters the network there."""
    label, parcels = trunk.router.labels[origin, hub], scoring.carried[hub]
    if label.by_lorry:
        _count_lorries(scoring, parcels, share, trunk.legs[origin, hub])
    elif origin < trunk.rules[0].parks:
        add_scaled(scoring.entry_loads[origin, hub], parcels, share, len(parcels))
        km = 0.0 if label.stranding else trunk.km[origin, hub]
        _count(scoring, Quantity.FORWARD_KM, parcels, share * km)
    elif label.stranding:
        _count(scoring, Quantity.CITY_BY_ROAD_KM, parcels, share * trunk.city_km[origin, hub])


@inlined
def _count_service(forest: Forest, trunk: Trunk, scoring: Scoring) -> None:
    """Count each point's parcels by how it is served, and load the pipelines with them."""
    rules, nodes = forest.rules[0], forest.nodes
    wipe(scoring.pipeline_loads)
    _count(scoring, Quantity.UNSERVED_KM, scoring.left_out_parcel_km, 1.0)
    for point in range(rules.first_point, rules.first_depot):
        own, node = scoring.own[point - rules.first_point], signed(nodes[point].server)
        parcels, km = own[0], nodes[point].last_mile_km
        if node == NONE or node >= rules.first_depot:
            _count(scoring, Quantity.UNSERVED_KM, own[1], 1.0)
            if node != NONE:
                _count_at_depot(forest, trunk, scoring, point)
            continue
        _count(scoring, Quantity.LAST_MILE_KM, parcels, km)
        _count(scoring, Quantity.SERVED, parcels, 1.0)
        _count(scoring, Quantity.FROM_SPOKES, parcels, 1.0 if node >= rules.first_point else 0.0)
        while node >= rules.first_point:
            add_scaled(scoring.pipeline_loads[node - rules.first_point], parcels, 1.0, len(parcels))
            node = signed(nodes[node].parent)


@inlined
def _count_at_depot(forest: Forest, trunk: Trunk, scoring: Scoring, point: int) -> None:
    """Take those of a point's parcels off the road that lorries can bring to its depot."""
    rules, node = forest.rules[0], forest.nodes[point]
    for park in range(rules.parks):
        leg = trunk.legs[park, node.server]
        if leg.km < math.inf:
            parcels = scoring.forward[point - rules.first_point, park]
            _count(scoring, Quantity.UNSERVED_KM, parcels, -straight_km(forest, park, point))
            _count_lorries(scoring, parcels, 1.0, leg)
            _count(scoring, Quantity.AT_DEPOTS, parcels, 1.0)
            _count(scoring, Quantity.LAST_MILE_KM, parcels, node.last_mile_km)


@inlined
def _count_built(forest: Forest, scoring: Scoring) -> None:
    """Count the hubs, depots, spokes and pipelines."""
    rules = forest.rules[0]
    for number in range(rules.parks, len(forest.nodes)):
        node, factor = forest.nodes[number], forest.sites[number].cost_factor
        for scenario in range(len(scoring.probability) if node.built else 0):
            if number < rules.first_point:
                _add(scoring, Quantity.HUBS, scenario, factor)
            elif number >= rules.first_depot:
                _add(scoring, Quantity.DEPOTS, scenario, factor)
            else:
                load = scoring.pipeline_loads[number - rules.first_point, scenario]
                size = forest.pipeline_sizes[node.pipeline_size]
                _add(scoring, Quantity.SPOKES, scenario, 1)
                _add(scoring, Quantity.PIPELINES, scenario, node.pipeline_build_km * size.factor)
                _add(scoring, Quantity.PIPED_KM, scenario, load * node.pipeline_km)
                _add(scoring, Quantity.PIPELINE_VACANT, scenario, max(size.target - load, 0.0))
