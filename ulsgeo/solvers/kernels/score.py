"""The exact objectives of the present layout, over all its scenarios."""

import math

from ulsgeo.model.arrays import Floats
from ulsgeo.model.layout import NONE
from ulsgeo.model.parameters import FULL
from ulsgeo.solvers.compiling.jit import inlined, kernel
from ulsgeo.solvers.kernels.budget import overspent
from ulsgeo.solvers.kernels.data import Forest, Scoring, Trunk
from ulsgeo.solvers.kernels.forest.changes import hub_of, straight_km, violation
from ulsgeo.solvers.kernels.trunk.paths import TREE, arc_into, list_arcs
from ulsgeo.solvers.kernels.trunk.routing import all_origins, reroute
from ulsgeo.solvers.kernels.trunk.sizes import ROUNDING, fit_all
from ulsgeo.solvers.kernels.vectors import add_scaled, dot, largest, wipe

# The quantities in which the objectives are linear. The surface is the last mile alone.
HUBS, SPOKES, TUNNEL_KM, PIPELINE_KM = range(4)
FORWARD_PARCEL_KM, CITY_PARCEL_KM, PIPELINE_PARCEL_KM, SURFACE_PARCEL_KM = range(4, 8)
SERVED, FROM_SPOKES, TUNNEL_VACANT, PIPELINE_VACANT = range(8, 12)
UNSERVED_PARCEL_KM, CITY_BY_ROAD_KM = range(12, 14)
QUANTITIES = 14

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
                tunnel.peak_ratio = _peak_ratio(trunk, scoring, loads, tunnel.peak_ratio, 1.0)
        if agreed and trunk.network[0].stranded == 0:
            return True
        for number in range(router.basis[0].edges):
            tunnel, loads = trunk.tunnels[router.edges[number].tunnel], scoring.edge_loads[number]
            tunnel.peak_ratio = _peak_ratio(trunk, scoring, loads, tunnel.peak_ratio, FILL_TARGET)
        if not reroute(trunk, math.inf):
            return False
    return False


@inlined
def _peak_ratio(trunk: Trunk, scoring: Scoring, loads: Floats, old: float, fill: float) -> float:
    """Return the highest of some loads over their mean and over a fill, or `old` with no load."""
    mean = dot(loads, scoring.probability, len(loads))
    return largest(loads) / mean / fill if mean > trunk.rules[0].tolerance else old


@kernel
def score(forest: Forest, trunk: Trunk, scoring: Scoring, objectives: Floats) -> float:
    """Set the four objectives of a routed layout. Return its violation: 0 if it is feasible."""
    settled = settle(forest, trunk, scoring, 12)
    _count_forest(forest, scoring)
    _count_city_by_road(forest, trunk, scoring)
    rules = trunk.rules[0]
    quantities = scoring.quantities
    count = len(scoring.probability)
    for scenario in range(count):
        quantities[TUNNEL_KM, scenario] = trunk.network[0].build_km
        quantities[TUNNEL_VACANT, scenario] = 0.0
        for number in range(trunk.router.basis[0].edges):
            short = (
                trunk.tunnels[trunk.router.edges[number].tunnel].target
                - scoring.edge_loads[number, scenario]
            )
            quantities[TUNNEL_VACANT, scenario] += max(short, 0.0)
    for objective in range(4):
        for scenario in range(count):
            rates = scoring.rates[objective, :, scenario]
            scoring.values[scenario] = 0.0
            for quantity in range(QUANTITIES):
                scoring.values[scenario] += rates[quantity] * quantities[quantity, scenario]
        mean, deviation = dot(scoring.values, scoring.probability, count), 0.0
        for scenario in range(count):
            deviation += scoring.probability[scenario] * abs(scoring.values[scenario] - mean)
        objectives[objective] = mean + scoring.risk_aversion[objective] * deviation
    faults = (not settled) + (overspent(forest, trunk) > 0)
    return violation(forest) + trunk.network[0].stranded + faults * rules.least_excess


@inlined
def _gather(forest: Forest, trunk: Trunk, scoring: Scoring) -> None:
    """Add up what each park sends to each hub."""
    rules, count = forest.rules[0], len(scoring.probability)
    for hub in trunk.router.hubs[: trunk.router.basis[0].hubs]:
        wipe(scoring.wanted[hub])
    for point in range(rules.first_point, len(forest.nodes)):
        if forest.nodes[point].server != NONE:
            wanted = scoring.wanted[hub_of(forest, forest.nodes[point].server)]
            for park in range(rules.parks):
                if not trunk.parks[park].left_out:
                    parcels = scoring.forward[point - rules.first_point, park]
                    add_scaled(wanted[park], parcels, 1.0, count)


@inlined
def _count_city_by_road(forest: Forest, trunk: Trunk, scoring: Scoring) -> None:
    """Set the parcel-km of the city freight that has an unbuilt end."""
    hubs, count = trunk.router.hubs[: trunk.router.basis[0].hubs], len(scoring.probability)
    by_road = scoring.quantities[CITY_BY_ROAD_KM]
    add_scaled(by_road, scoring.city_parcel_km, 1.0, count)
    for place in range(len(hubs) if forest.rules[0].has_city else 0):
        for other in hubs[place + 1 :]:
            km = straight_km(forest, hubs[place], other)
            add_scaled(by_road, scoring.city[hubs[place], other], -km, count)


@inlined
def _spread(trunk: Trunk, scoring: Scoring) -> None:
    """Load the tunnels with each scenario's freight, by the routing's shares."""
    router = trunk.router
    parks = trunk.rules[0].parks
    count = len(scoring.probability)
    basis, carried = router.basis[0], scoring.carried
    wipe(scoring.edge_loads[: basis.edges + 1])
    wipe(scoring.quantities[FORWARD_PARCEL_KM : CITY_PARCEL_KM + 1])
    for origin in router.origins[: all_origins(trunk)]:
        list_arcs(router, origin)
        parcel_km = scoring.quantities[FORWARD_PARCEL_KM if origin < parks else CITY_PARCEL_KM]
        for hub in router.hubs[: basis.hubs]:
            wanted = scoring.wanted[hub, origin] if origin < parks else scoring.city[origin, hub]
            for scenario in range(count):
                carried[hub, scenario] = wanted[scenario]
                if origin < parks:
                    scoring.entry_loads[origin, hub, scenario] = 0.0
        # From the farthest hub back, each hands its freight to the arcs that bring it.
        for rank in range(basis.hubs - 1, -1, -1):
            hub, arc = router.order[origin, rank], TREE
            while arc != NONE:
                tail, via, share, arc = arc_into(router, origin, hub, arc)
                if tail != 0:
                    km = trunk.km[router.edges[via].a, router.edges[via].b]
                else:
                    km = 0.0 if router.labels[origin, hub].stranding else trunk.km[origin, hub]
                for scenario in range(count):
                    parcels = share * carried[hub, scenario]
                    carried[tail, scenario] += parcels
                    scoring.edge_loads[via, scenario] += parcels
                    if tail == 0 and origin < parks:
                        scoring.entry_loads[origin, hub, scenario] += parcels
                    parcel_km[scenario] += parcels * (0.0 if hub == origin else km)


@inlined
def _count_forest(forest: Forest, scoring: Scoring) -> None:
    """Set the quantities of the hubs, spokes, pipelines and surface in each scenario."""
    rules = forest.rules[0]
    nodes = forest.nodes
    count = len(scoring.probability)
    quantities, pipeline_loads = scoring.quantities, scoring.pipeline_loads
    wipe(quantities[:FORWARD_PARCEL_KM])
    wipe(quantities[PIPELINE_PARCEL_KM:])
    wipe(pipeline_loads)
    add_scaled(quantities[UNSERVED_PARCEL_KM], scoring.left_out_parcel_km, 1.0, count)
    for point in range(rules.first_point, len(nodes)):
        parcels = scoring.own[point - rules.first_point, 0]
        direct_km = scoring.own[point - rules.first_point, 1]
        node = nodes[point].server
        if node == NONE:
            add_scaled(quantities[UNSERVED_PARCEL_KM], direct_km, 1.0, count)
            continue
        add_scaled(quantities[SURFACE_PARCEL_KM], parcels, nodes[point].last_mile_km, count)
        add_scaled(quantities[SERVED], parcels, 1.0, count)
        add_scaled(quantities[FROM_SPOKES], parcels, 1.0 * (node >= rules.first_point), count)
        while node >= rules.first_point:
            add_scaled(pipeline_loads[node - rules.first_point], parcels, 1.0, count)
            node = nodes[node].parent
    for number in range(rules.parks, len(nodes)):
        built = nodes[number]
        for scenario in range(count if built.built else 0):
            if number < rules.first_point:
                quantities[HUBS, scenario] += forest.sites[number].cost_factor
                continue
            load = pipeline_loads[number - rules.first_point, scenario]
            size = forest.pipeline_sizes[built.pipeline_size]
            quantities[SPOKES, scenario] += 1
            quantities[PIPELINE_KM, scenario] += built.pipeline_build_km * size.factor
            quantities[PIPELINE_PARCEL_KM, scenario] += load * built.pipeline_km
            quantities[PIPELINE_VACANT, scenario] += max(size.target - load, 0.0)
