"""Elementary changes to the forest, what they cost, and the journal that undoes them."""

import math

from ulsgeo.model.arrays import Floats
from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import RecordArray, inlined, kernel, unsigned
from ulsgeo.solvers.kernels.data import FIRST_PARK, PIPED, SURFACE, Forest, Journal, Node
from ulsgeo.solvers.kernels.forest.sizes import fixed_cost, size_for
from ulsgeo.solvers.kernels.links import find_offer
from ulsgeo.solvers.kernels.loads import (
    add_load,
    added_excess,
    copy_load,
    excess_of,
    governing,
    governing_with,
    past,
    priced,
)
from ulsgeo.solvers.kernels.vectors import wipe


@inlined
def begin(forest: Forest) -> None:
    """Start a move."""
    agenda = forest.agenda[0]
    agenda.touched = agenda.waiting = agenda.loose = 0
    forest.journal.ledger[0] = forest.ledger[0]


@inlined
def touch(forest: Forest, node: int) -> None:
    """Note a node as it is, before the move first changes it."""
    journal, agenda, node = forest.journal, forest.agenda[0], unsigned(node)
    slot = unsigned(journal.slot[node])
    # A sparse set: a slot counts only if it points back, so nothing is cleared between moves.
    if slot < agenda.touched and journal.touched[slot] == node:
        return
    slot = unsigned(agenda.touched)
    agenda.touched += 1
    journal.slot[node], journal.touched[slot] = slot, node
    journal.nodes[slot] = forest.nodes[node]
    if forest.nodes[node].built:
        copy_load(journal.loads[slot, SURFACE], forest.loads[node, SURFACE])
        copy_load(journal.loads[slot, PIPED], forest.loads[node, PIPED])


@kernel
def restore(journal: Journal, touched: int, nodes: RecordArray[Node], loads: Floats) -> None:
    """Write the journal's nodes back. A node that is not built has no loads to write."""
    for slot in range(touched):
        node = unsigned(journal.touched[slot])
        nodes[node] = journal.nodes[slot]
        if nodes[node].built:
            copy_load(loads[node, SURFACE], journal.loads[slot, SURFACE])
            copy_load(loads[node, PIPED], journal.loads[slot, PIPED])


@inlined
def undo(forest: Forest) -> None:
    """Go back to the start of the move."""
    restore(forest.journal, forest.agenda[0].touched, forest.nodes, forest.loads)
    forest.ledger[0] = forest.journal.ledger[0]


@kernel
def account(forest: Forest) -> tuple[float, bool]:
    """Bring the ledger up to date with the move.

    Return what its changes of volume cost at the hubs' prices, and whether there are any.
    """
    rules, journal, ledger = forest.rules[0], forest.journal, forest.ledger[0]
    added, shifted = 0.0, False
    for slot in range(forest.agenda[0].touched):
        number = unsigned(journal.touched[slot])
        node = forest.nodes[number]
        cost, excess = _node_cost(forest, number)
        capital = _node_capital(forest, number)
        ledger.cost += cost - node.cost
        ledger.excess += excess - node.excess
        ledger.capital += capital - node.capital
        if number >= rules.first_depot:
            ledger.depot_capital += capital - node.capital
        node.cost, node.excess, node.capital = cost, excess, capital
        for park in range(rules.parks if number < rules.first_point else 0):
            column, change = unsigned(FIRST_PARK + park), 0.0
            if node.built:
                change += (
                    forest.loads[number, SURFACE, column] + forest.loads[number, PIPED, column]
                )
            if journal.nodes[slot].built:
                change -= journal.loads[slot, SURFACE, column] + journal.loads[slot, PIPED, column]
            added += change * forest.prices[number, column]
            shifted |= abs(change) > rules.tolerance
    # Any real excess is at least `least_excess`, so less is rounding error in the running sum.
    if ledger.excess < 0.5 * rules.least_excess:
        ledger.excess = 0.0
    return added, shifted


@inlined
def forest_cost(forest: Forest) -> float:
    """Return the forest's cost with its penalties, as of the last `account`."""
    costs, ledger = forest.costs[0], forest.ledger[0]
    return ledger.cost + costs.excess * ledger.excess + costs.shortfall * shortfall(forest, 0.0)


@inlined
def violation(forest: Forest) -> float:
    """Return the parcels by which the forest breaks its limits, with their surcharges."""
    return forest.ledger[0].excess + shortfall(forest, 0.0)


@inlined
def shortfall(forest: Forest, less: float) -> float:
    """Return how far the unserved parcels, less some, are past what may be left."""
    rules = forest.rules[0]
    return past(rules, forest.ledger[0].unserved - less, rules.max_unserved)


@inlined
def piped_capacity(forest: Forest, node: int) -> float:
    """Return what may leave a hub by its pipelines, or reach a spoke by its own."""
    if node < forest.rules[0].first_point:
        return forest.rules[0].piped_capacity
    return forest.pipeline_sizes[unsigned(forest.nodes[node].pipeline_size)].capacity


@inlined
def copy_surcharges(target: Node, source: Node) -> None:
    target.surface_surcharge = source.surface_surcharge
    target.piped_surcharge = source.piped_surcharge


@inlined
def _node_cost(forest: Forest, number: int) -> tuple[float, float]:
    """Return the cost and the excess of a node, with its pipeline and its own last mile.

    This also sets the size of its pipeline.
    """
    rules, costs = forest.rules[0], forest.costs[0]
    node, site = forest.nodes[number], forest.sites[number]
    cost = excess = 0.0
    if node.server >= rules.first_depot:
        cost = costs.unserved_km * site.direct_parcel_km - forest.offers[node.offer].saving
    elif node.server != NONE:
        each = costs.last_mile_km * node.last_mile_km + costs.served
        cost = each * forest.parcels[number, 0]
    elif number >= rules.first_point:
        cost = costs.unserved_km * site.direct_parcel_km
    if node.built:
        surface, piped = forest.loads[number, SURFACE], forest.loads[number, PIPED]
        excess = (1 + node.surface_surcharge) * excess_of(rules, surface, site.surface_capacity)
        if number >= rules.first_depot:
            return costs.depots * site.cost_factor, excess
        most = governing(rules, piped)
        if number >= rules.first_point:
            node.pipeline_size = size_for(forest, number, node.pipeline_build_km, piped[0], most)
        excess += (1 + node.piped_surcharge) * past(rules, most, piped_capacity(forest, number))
        if number < rules.first_point:
            return costs.hubs * site.cost_factor, excess
        cost += costs.spokes + costs.from_spokes * surface[0]
        cost += costs.piped_km * node.pipeline_km * piped[0]
        cost += fixed_cost(forest, node.pipeline_size, node.pipeline_build_km, piped[0])
    return cost, excess


@inlined
def _node_capital(forest: Forest, number: int) -> float:
    budget, node = forest.budget[0], forest.nodes[number]
    if not node.built:
        return 0.0
    if number < forest.rules[0].first_point:
        return budget.hub * forest.sites[number].cost_factor
    if number >= forest.rules[0].first_depot:
        return budget.depot * forest.sites[number].cost_factor
    factor = forest.pipeline_sizes[unsigned(node.pipeline_size)].factor
    return budget.spoke + budget.pipeline_km * node.pipeline_build_km * factor


@inlined
def twin_is_built(forest: Forest, node: int) -> bool:
    """Return whether a site is taken by its depot, or a depot's site by a hub or a spoke."""
    twin = forest.sites[node].twin
    return twin != NONE and forest.nodes[twin].built


@inlined
def straight_km(forest: Forest, a: int, b: int) -> float:
    here, there = forest.sites[a], forest.sites[b]
    return math.sqrt((here.x - there.x) ** 2 + (here.y - there.y) ** 2)


@inlined
def hub_of(forest: Forest, node: int) -> int:
    """Return the hub that feeds a built node, or `NONE` for a depot or below a loose spoke."""
    while node >= forest.rules[0].first_point:
        node = forest.nodes[node].parent
    return node


@inlined
def feeding_cost(forest: Forest, node: int, more: Floats) -> float:
    """Return the cost of bringing more freight through a node's pipeline side, from the parks."""
    rules, costs = forest.rules[0], forest.costs[0]
    sizes, km = forest.pipeline_sizes, 0.0
    growth = excess = 0.0
    while node >= rules.first_point:
        spoke = forest.nodes[unsigned(node)]
        piped = forest.loads[unsigned(node), PIPED]
        km += spoke.pipeline_km
        if len(sizes) == 1:  # The hottest loop of all is spared the choice of a size.
            growth -= costs.pipeline_vacant * min(max(sizes[0].target - piped[0], 0.0), more[0])
            added = added_excess(rules, piped, more, sizes[0].capacity)
        else:
            resized, added = _resizing_cost(forest, node, more)
            growth += resized
        excess += (1 + spoke.piped_surcharge) * added
        node = spoke.parent
    if node == NONE:
        return math.inf
    hub, piped = forest.nodes[unsigned(node)], forest.loads[unsigned(node), PIPED]
    excess += (1 + hub.piped_surcharge) * added_excess(rules, piped, more, rules.piped_capacity)
    carrying = costs.piped_km * km * float(more[0]) + growth
    return carrying + costs.excess * excess + priced(forest.prices[unsigned(node)], more)


@kernel
def _resizing_cost(forest: Forest, spoke: int, more: Floats) -> tuple[float, float]:
    """Return what more freight adds to the fixed cost of a spoke's pipeline, and to its excess."""
    rules, sizes, piped = (
        forest.rules[0],
        forest.pipeline_sizes,
        forest.loads[unsigned(spoke), PIPED],
    )
    build_km, before = forest.nodes[unsigned(spoke)].pipeline_build_km, piped[0]
    low, high = governing(rules, piped), governing_with(rules, piped, more)
    old = unsigned(size_for(forest, spoke, build_km, before, low))
    new = unsigned(size_for(forest, spoke, build_km, before + more[0], high))
    cost = fixed_cost(forest, new, build_km, before + more[0]) - fixed_cost(
        forest, old, build_km, before
    )
    return cost, past(rules, high, sizes[new].capacity) - past(rules, low, sizes[old].capacity)


@inlined
def _feed(forest: Forest, node: int, more: Floats, sign: float) -> None:
    """Add a load to, or take it from, the pipeline side of a node and of all above it."""
    while node != NONE:
        touch(forest, node)
        add_load(forest.loads[unsigned(node), PIPED], more, sign)
        node = forest.nodes[unsigned(node)].parent


@inlined
def _hand_over(forest: Forest, point: int, server: int, sign: float) -> None:
    """Add a point's parcels to a server, or take them from it."""
    touch(forest, server)
    if server >= forest.rules[0].first_depot:
        offered = forest.offered_loads[forest.offers[forest.nodes[point].offer].load_row]
        forest.ledger[0].unserved -= sign * offered[0]
        add_load(forest.loads[unsigned(server), SURFACE], offered, sign)
        return
    parcels = forest.parcels[unsigned(point)]
    forest.ledger[0].unserved -= sign * parcels[0]
    add_load(forest.loads[unsigned(server), SURFACE], parcels, sign)
    if server >= forest.rules[0].first_point:
        _feed(forest, server, parcels, sign)


@kernel
def serve(forest: Forest, point: int, server: int, km: float) -> None:
    """Have a point served by another node, or by `NONE`."""
    touch(forest, point)
    node = forest.nodes[point]
    if node.server != NONE:
        _hand_over(forest, point, node.server, -1.0)
    node.server, node.last_mile_km = server, km
    if server >= forest.rules[0].first_depot:
        node.offer = find_offer(forest, point, server)
    if server != NONE:
        _hand_over(forest, point, server, 1.0)


@kernel
def hang(forest: Forest, spoke: int, parent: int, km: float, build_km: float) -> None:
    """Start a spoke's pipeline at another node, or at `NONE`. All below it goes along."""
    touch(forest, spoke)
    node, piped = forest.nodes[spoke], forest.loads[spoke, PIPED]
    _feed(forest, node.parent, piped, -1.0)
    node.parent, node.pipeline_km, node.pipeline_build_km = parent, km, build_km
    _feed(forest, parent, piped, 1.0)


@kernel
def count_hub(forest: Forest, hub: int, change: int) -> None:
    """Count one hub more or fewer, with the city freight that it takes off the road.

    With `lorries` on, hubs need not be joined, so it is for the router to say what they carry.
    """
    rules, rate, ledger = forest.rules[0], forest.costs[0].city_by_road_km, forest.ledger[0]
    ledger.hubs += change
    if rules.lorries or not (rate and rules.has_city):
        return
    for other in range(rules.parks, rules.first_point):
        if forest.nodes[other].built:
            parcels = forest.city[hub, other] + forest.city[other, hub]
            ledger.cost -= change * rate * parcels * straight_km(forest, hub, other)


@kernel
def build(forest: Forest, node: int) -> None:
    """Build a hub, a depot, or a loose spoke that serves its own point."""
    touch(forest, node)
    forest.nodes[node].built = True
    wipe(forest.loads[node])
    if node < forest.rules[0].first_point:
        count_hub(forest, node, 1)
    elif node < forest.rules[0].first_depot:
        serve(forest, node, node, 0.0)


@kernel
def clear(forest: Forest) -> None:
    """Unbuild everything, and start a move in which every node counts as changed."""
    rules, costs, ledger = forest.rules[0], forest.costs[0], forest.ledger[0]
    ledger.cost = costs.unserved_km * rules.left_out_parcel_km
    ledger.cost += costs.city_by_road_km * rules.city_parcel_km
    ledger.excess = ledger.capital = ledger.depot_capital = ledger.unserved = 0.0
    ledger.hubs = 0
    begin(forest)
    for number in range(len(forest.nodes)):
        node = forest.nodes[number]
        node.built, node.parent, node.server = False, NONE, NONE
        node.cost = node.excess = node.capital = 0.0
        node.surface_surcharge = node.piped_surcharge = 0.0
        ledger.unserved += forest.parcels[number, 0]
        touch(forest, number)
