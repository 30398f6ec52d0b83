"""The exact objectives of the present layout, over all its scenarios."""

import math

from ulsgeo.model.arrays import Floats
from ulsgeo.model.layout import NONE
from ulsgeo.model.parameters import FULL
from ulsgeo.solvers.kernels.data import Forest, Tally, Trunk
from ulsgeo.solvers.kernels.forest import hub_of, violation
from ulsgeo.solvers.kernels.jit import inlined, kernel
from ulsgeo.solvers.kernels.paths import TREE, arc_into, list_arcs
from ulsgeo.solvers.kernels.routing import all_origins, reroute
from ulsgeo.solvers.kernels.vectors import add_scaled, dot, largest, wipe

# The quantities in which the objectives are linear.
HUBS, SPOKES, TUNNEL_KM, PIPELINE_KM = range(4)
FORWARD_PARCEL_KM, CITY_PARCEL_KM, PIPELINE_PARCEL_KM, SURFACE_PARCEL_KM = range(4, 8)
SERVED, FROM_SPOKES, TUNNEL_VACANT, PIPELINE_VACANT = range(8, 12)
QUANTITIES = 12

AIM = 0.997
"""Where every scenario must fit, full tunnels are filled this far: between `FULL` and over."""


@kernel
def settle(forest: Forest, trunk: Trunk, tally: Tally, attempts: int) -> bool:
    """Make the routing fit each scenario's loads. Return whether it does.

    The LP routes expected freight, and each tunnel's room is shrunk by its stretch: the ratio of
    its highest load to its expected one. Routes and stretches are iterated until they agree.
    """
    router, rules = trunk.router, trunk.rules[0]
    _gather(forest, trunk, tally)
    for _ in range(attempts):
        _spread(trunk, tally)
        if rules.first_fit == 0:
            return True
        agreed = True
        for number in range(router.basis[0].edges):
            edge, highest = router.edges[number], largest(tally.edge_loads[number])
            too_empty = edge.toll > 0 and highest < FULL * 1.0001 * rules.tunnel_room
            agreed &= not too_empty and highest <= rules.tunnel_room
        if agreed and trunk.network[0].stranded == 0:
            return True
        for number in range(router.basis[0].edges):
            edge, loads = router.edges[number], tally.edge_loads[number]
            mean = dot(loads, tally.probability, len(loads))
            if mean > rules.tolerance:
                trunk.tunnels[edge.tunnel].stretch = largest(loads) / mean / AIM
        if not reroute(trunk, math.inf):
            return False
    return False


@kernel
def score(forest: Forest, trunk: Trunk, tally: Tally, objectives: Floats) -> float:
    """Set the four objectives of a routed layout. Return its violation: 0 if it is feasible."""
    settled = settle(forest, trunk, tally, 12)
    _count_forest(forest, tally)
    rules = trunk.rules[0]
    quantities = tally.quantities
    count = len(tally.probability)
    for case in range(count):
        quantities[TUNNEL_KM, case] = trunk.network[0].build_km
        quantities[TUNNEL_VACANT, case] = 0.0
        for number in range(trunk.router.basis[0].edges):
            short = rules.tunnel_target - tally.edge_loads[number, case]
            quantities[TUNNEL_VACANT, case] += max(short, 0.0)
    for objective in range(4):
        for case in range(count):
            rates = tally.rates[objective, :, case]
            tally.values[case] = dot(rates, quantities[:, case], QUANTITIES)
        mean, deviation = dot(tally.values, tally.probability, count), 0.0
        for case in range(count):
            deviation += tally.probability[case] * abs(tally.values[case] - mean)
        objectives[objective] = mean + tally.risk_aversion[objective] * deviation
    return violation(forest) + trunk.network[0].stranded + (0.0 if settled else rules.least_excess)


@inlined
def _gather(forest: Forest, trunk: Trunk, tally: Tally) -> None:
    """Add up what each park sends to each hub."""
    rules, count = forest.rules[0], len(tally.probability)
    for hub in trunk.router.hubs[: trunk.router.basis[0].hubs]:
        wipe(tally.wanted[hub])
    for point in range(rules.first_point, len(forest.nodes)):
        if forest.nodes[point].server != NONE:
            wanted = tally.wanted[hub_of(forest, forest.nodes[point].server)]
            for park in range(rules.parks):
                add_scaled(wanted[park], tally.forward[point - rules.first_point, park], 1.0, count)


@inlined
def _spread(trunk: Trunk, tally: Tally) -> None:
    """Load the tunnels with each scenario's freight, by the routing's shares."""
    router = trunk.router
    parks = trunk.rules[0].parks
    count = len(tally.probability)
    basis, carried = router.basis[0], tally.carried
    wipe(tally.edge_loads[: basis.edges + 1])
    wipe(tally.quantities[FORWARD_PARCEL_KM : CITY_PARCEL_KM + 1])
    for origin in router.origins[: all_origins(trunk)]:
        list_arcs(router, origin)
        parcel_km = tally.quantities[FORWARD_PARCEL_KM if origin < parks else CITY_PARCEL_KM]
        for hub in router.hubs[: basis.hubs]:
            wanted = tally.wanted[hub, origin] if origin < parks else tally.city[origin, hub]
            for case in range(count):
                carried[hub, case] = wanted[case]
        for rank in range(basis.hubs - 1, -1, -1):
            hub, arc = router.order[origin, rank], TREE
            while arc != NONE:
                tail, via, share, arc = arc_into(router, origin, hub, arc)
                if tail != 0:
                    km = trunk.km[router.edges[via].a, router.edges[via].b]
                else:
                    km = 0.0 if router.labels[origin, hub].stranding else trunk.km[origin, hub]
                for case in range(count):
                    parcels = share * carried[hub, case]
                    carried[tail, case] += parcels
                    tally.edge_loads[via, case] += parcels
                    parcel_km[case] += parcels * (0.0 if hub == origin else km)


@inlined
def _count_forest(forest: Forest, tally: Tally) -> None:
    rules = forest.rules[0]
    nodes = forest.nodes
    count = len(tally.probability)
    quantities, carried = tally.quantities, tally.carried
    wipe(quantities[:FORWARD_PARCEL_KM])
    wipe(quantities[PIPELINE_PARCEL_KM:])
    wipe(carried[rules.first_point :])
    for point in range(rules.first_point, len(nodes)):
        parcels = tally.own[point - rules.first_point, 0]
        direct_km = tally.own[point - rules.first_point, 1]
        node = nodes[point].server
        if node == NONE:
            add_scaled(quantities[SURFACE_PARCEL_KM], direct_km, 1.0, count)
            continue
        add_scaled(quantities[SURFACE_PARCEL_KM], parcels, nodes[point].last_mile_km, count)
        add_scaled(quantities[SERVED], parcels, 1.0, count)
        add_scaled(quantities[FROM_SPOKES], parcels, 1.0 * (node >= rules.first_point), count)
        while node >= rules.first_point:
            add_scaled(carried[node], parcels, 1.0, count)
            node = nodes[node].parent
    for number in range(rules.parks, len(nodes)):
        built = nodes[number]
        for case in range(count if built.built else 0):
            if number < rules.first_point:
                quantities[HUBS, case] += forest.sites[number].cost_factor
                continue
            load = carried[number, case]
            quantities[SPOKES, case] += 1
            quantities[PIPELINE_KM, case] += built.pipeline_build_km
            quantities[PIPELINE_PARCEL_KM, case] += load * built.pipeline_km
            quantities[PIPELINE_VACANT, case] += max(rules.pipeline_target - load, 0.0)
