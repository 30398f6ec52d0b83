"""Simulated annealing on all three tiers, with soft capacities.

A forest move is first judged at the hubs' prices, and is routed only if it passes. A tunnel or
hub move is routed from the last tolls, and the router gives up once the move cannot pass.
"""

import math

from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import entry, inlined, kernel, signed
from ulsgeo.solvers.kernels.budget import budget_cost, overspent
from ulsgeo.solvers.kernels.data import Search
from ulsgeo.solvers.kernels.forest.changes import (
    account,
    begin,
    forest_cost,
    restore,
    undo,
    violation,
)
from ulsgeo.solvers.kernels.forest.moves import draw_move, move_forest
from ulsgeo.solvers.kernels.loading import store
from ulsgeo.solvers.kernels.move_odds import (
    TUNNELS,
    learn,
    learn_move,
    remember,
    sort_of,
    sort_of_move,
    worth_trying,
)
from ulsgeo.solvers.kernels.penalties import adapt_penalties
from ulsgeo.solvers.kernels.random_numbers import below, exponential, uniform
from ulsgeo.solvers.kernels.score import settle
from ulsgeo.solvers.kernels.trunk.connection import stays_joined
from ulsgeo.solvers.kernels.trunk.hub_moves import hub_at, regrow, rewire_hubs
from ulsgeo.solvers.kernels.trunk.routing import (
    adopt_routing,
    least_haulage,
    reroute,
    route,
    route_city,
    trunk_cost,
)
from ulsgeo.solvers.kernels.trunk.tunnel_moves import move_tunnels
from ulsgeo.solvers.kernels.trunk.tunnels import restore_tunnels, save_tunnels
from ulsgeo.solvers.kernels.tuning import HUB_PATIENCE, SIZE_HOPE, TUNNEL_PATIENCE, VACANCY_HOPE
from ulsgeo.solvers.kernels.vectors import copy_into


@entry
def anneal(search: Search) -> float:
    """Anneal the loaded layout, storing any better feasible one as the best. Return its cost."""
    forest, trunk, schedule = search.forest, search.trunk, search.schedule[0]
    rules, rng = forest.rules[0], forest.rng
    points, sites = signed(schedule.points), signed(schedule.sites)
    for _ in range(schedule.rounds):
        # Where tunnels are free, as in a plain location problem, no change of them can gain.
        for _ in range(schedule.tunnel_moves if rules.lorries or trunk_cost(trunk) > 0 else 0):
            _try_tunnels(search, hub_at(trunk, search.sites[below(rng, sites)]))
        for _ in range(schedule.hub_moves):
            _try_hubs(search, search.sites[below(rng, sites)])
        adapt_penalties(forest, trunk, schedule)
        # Forest moves go on from the router's basis, which a rejected move has left elsewhere.
        if route(trunk, math.inf, True):
            if rules.first_fit > 0 and settle(forest, trunk, search.scoring, 3):
                _record(search)
            adopt_routing(trunk)
            for _ in range(schedule.forest_moves):
                _try_forest(search, search.points[below(rng, points)])
    return _cost(search)


@inlined
def _cost(search: Search) -> float:
    """Return what the search minimises: the priced total, and the penalties."""
    return _cost_before_routing(search) + trunk_cost(search.trunk)


@inlined
def _cost_before_routing(search: Search) -> float:
    """Return the cost of the forest, and of the budget that the whole layout uses."""
    forest = search.forest
    return forest_cost(forest) + budget_cost(
        forest, search.trunk, search.schedule[0].unspent_reward
    )


@kernel
def _try_forest(search: Search, point: int) -> None:
    """Make a forest move round a point, and keep it or undo it."""
    forest, schedule = search.forest, search.schedule[0]
    kind, site = draw_move(forest, point)
    if kind == NONE:
        return
    # Metropolis's rule, drawn beforehand as a limit, so that the router can give up early.
    temperature = schedule.temperature * schedule.forest_heat
    allowed = exponential(forest.rng, temperature)
    sort = sort_of_move(forest, kind, point, site, allowed, temperature)
    if uniform(forest.rng) >= search.odds[sort]:
        return
    before = _cost(search)
    schedule.moves += 1
    begin(forest)
    if move_forest(forest, kind, point, site) and _keep_forest(search, before + allowed):
        # Many moves pass only because they put everything back.
        learn_move(search, sort, abs(_cost(search) - before) > 1e-6 * temperature)
    else:
        undo(forest)
        learn_move(search, sort, False)


@inlined
def _keep_forest(search: Search, limit: float) -> bool:
    """Accept the changed forest if the cost is then within a limit. Return whether it is."""
    trunk = search.trunk
    priced, shifted = account(search.forest)
    for_trunk = limit - _cost_before_routing(search)
    if not trunk_cost(trunk) + priced <= for_trunk:
        return False
    search.spare_network[0] = trunk.network[0]
    building = trunk.costs[0].tunnels * trunk.network[0].build_km
    if shifted and not (reroute(trunk, for_trunk - building) and _cost(search) <= limit):
        trunk.network[0] = search.spare_network[0]
        return False
    _accept(search, shifted)
    return True


@kernel
def _try_tunnels(search: Search, hub: int) -> None:
    """Make a tunnel move at a hub, and keep it or undo it."""
    trunk = search.trunk
    before = _cost(search)
    allowed = exponential(trunk.rng, search.schedule[0].temperature)
    save_tunnels(trunk)
    if hub != NONE and move_tunnels(trunk, hub):
        sort = sort_of(trunk, signed(TUNNELS))
        if worth_trying(search, sort, allowed) and stays_joined(trunk, signed(NONE), signed(NONE)):
            added = _routed_cost(search, before + allowed) - before
            remember(search, added)
            learn(search, sort, added <= allowed, TUNNEL_PATIENCE)
            if added <= allowed:
                _accept(search, True)
                return
    restore_tunnels(trunk)


@kernel
def _try_hubs(search: Search, site: int) -> None:
    """Make a hub move at a candidate, and keep it, mend it or undo it."""
    forest, trunk, schedule = search.forest, search.trunk, search.schedule[0]
    before = _cost(search)
    allowed = exponential(trunk.rng, schedule.temperature)
    begin(forest)
    save_tunnels(trunk)
    opened, closed, kind = rewire_hubs(forest, trunk, site)
    hopeful, sort = allowed + schedule.mending_margin, sort_of(trunk, kind)
    if (
        opened != closed
        and worth_trying(search, sort, 1.5 * hopeful)
        and stays_joined(trunk, signed(opened), signed(closed))
        and regrow(forest, trunk, opened, closed)
    ):
        account(forest)
        added = _routed_cost(search, before + hopeful) - before
        remember(search, added)
        if allowed < added <= hopeful:
            learn(search, sort, _mend(search, opened, closed, before + allowed), HUB_PATIENCE)
            return
        learn(search, sort, added <= allowed, HUB_PATIENCE)
        if added <= allowed:
            _accept(search, True)
            return
    undo(forest)
    restore_tunnels(trunk)


@kernel
def _mend(search: Search, opened: int, closed: int, limit: float) -> bool:
    """Search the forest round a hub move. Return whether all is kept, or else undo the move."""
    forest, trunk, moves = search.forest, search.trunk, search.schedule[0].mending_moves
    # The moves to come reuse the journal, so the forest from before is rebuilt in the spares.
    for number in range(len(forest.nodes)):
        search.spare_nodes[number] = forest.nodes[number]
    copy_into(search.spare_loads, forest.loads)
    copy_into(search.spare_prices, forest.prices)
    restore(forest.journal, forest.agenda[0].touched, search.spare_nodes, search.spare_loads)
    search.spare_ledger[0] = forest.journal.ledger[0]
    adopt_routing(trunk)
    for move in range(moves):
        site = opened if closed == NONE or (opened != NONE and move % 2) else closed
        _try_forest(
            search, forest.near[site, int(forest.near.shape[1] * uniform(forest.rng) ** 1.5)]
        )
        gap = _cost(search) - limit
        if gap <= 0:
            return True
        # Most of the gain comes early, so give up on a move that is not closing its gap.
        if gap > search.schedule[0].mending_margin * (1 - move / moves) ** 2 and move > moves // 8:
            break
    for number in range(len(forest.nodes)):
        forest.nodes[number] = search.spare_nodes[number]
    copy_into(forest.loads, search.spare_loads)
    copy_into(forest.prices, search.spare_prices)
    forest.ledger[0] = search.spare_ledger[0]
    restore_tunnels(trunk)
    return False


@kernel
def _routed_cost(search: Search, limit: float) -> float:
    """Route changed tunnels. Return the cost or, once it is past `limit`, a guess above that."""
    trunk, schedule = search.trunk, search.schedule[0]
    costs, network, rules = trunk.costs[0], trunk.network[0], trunk.rules[0]
    schedule.moves += 1
    vacant = max(network.vacant - VACANCY_HOPE * rules.tunnel_target, 0.0)
    build_km = network.build_km * (1 - SIZE_HOPE * rules.sized_tunnels / max(network.count, 1))
    fixed = _cost_before_routing(search) + costs.tunnels * build_km
    fixed += costs.tunnel_vacant * vacant
    if not route(trunk, limit - fixed, network.city_stranded > 0):
        return max(fixed + least_haulage(trunk), limit + abs(limit) * 1e-9 + 1e-9)
    # City freight moves to the new shortest paths only for a change that passes without that.
    if _cost(search) <= limit and rules.has_city and not (rules.joint or rules.lorries):
        route_city(trunk)
        if not reroute(trunk, math.inf):
            return math.inf
    return _cost(search)


@kernel
def _accept(search: Search, rerouted: bool) -> None:
    """Keep a move. Where every scenario must fit, only a settled routing may be recorded."""
    if rerouted:
        adopt_routing(search.trunk)
    if search.trunk.rules[0].first_fit == 0:
        _record(search)


@inlined
def _record(search: Search) -> None:
    """Store the layout if it is feasible, and the best so far."""
    forest, trunk, schedule = search.forest, search.trunk, search.schedule[0]
    cost = forest_cost(forest) + trunk_cost(trunk)
    broken = violation(forest) + trunk.network[0].stranded
    if cost < schedule.best and broken == 0 and overspent(forest, trunk) <= 0:
        schedule.best = cost * (1 - 1e-12)
        store(search.trunk, search.best)
