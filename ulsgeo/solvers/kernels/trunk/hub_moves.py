"""Moves on hubs, which change all three tiers at once."""

import math

from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import inlined, kernel, signed
from ulsgeo.solvers.kernels.data import FIRST_PARK, PIPED, Forest, Trunk
from ulsgeo.solvers.kernels.forest.changes import build
from ulsgeo.solvers.kernels.forest.moves import loosen_near
from ulsgeo.solvers.kernels.forest.recreate import recreate
from ulsgeo.solvers.kernels.forest.ruin import (
    clear_site,
    close,
    close_branch,
    is_free,
    open_depot,
    open_spoke,
    release,
    release_near,
)
from ulsgeo.solvers.kernels.move_odds import CLOSING, OPENING, SHIFTING, SWAPPING
from ulsgeo.solvers.kernels.random_numbers import below, exponential, uniform
from ulsgeo.solvers.kernels.trunk.tunnel_moves import NEW, hub_near, inherit, splice
from ulsgeo.solvers.kernels.trunk.tunnels import (
    cut,
    far_end,
    has_tunnel,
    join,
    signature_of,
    site_near,
    tunnel_at,
)


@kernel
def rewire_hubs(forest: Forest, trunk: Trunk, site: int) -> tuple[int, int, int]:
    """Choose a hub to open, one to close, or both, and change the tunnels to suit.

    Return them, with `NONE` for either that is not wanted, and for both if nothing can be done;
    and the kind of change.
    """
    rng, roll = forest.rng, uniform(forest.rng)
    opened, closed, shifted = site, NONE, False
    if forest.nodes[site].built:
        shifted = roll < 0.7
        opened = _stand_in(forest, trunk, site) if shifted else NONE
        closed = site
    elif roll < 0.5 or forest.ledger[0].hubs >= forest.rules[0].max_hubs:
        rules = forest.rules[0]
        anywhere = rules.parks + below(rng, signed(rules.first_point - rules.parks))
        closed = hub_near(trunk, site, 2.0) if uniform(rng) < 0.8 else hub_at(trunk, anywhere)
        if closed == NONE:
            return NONE, NONE, SWAPPING
    if closed != NONE and forest.sites[closed].keep_built:
        return NONE, NONE, CLOSING
    if forest.rules[0].lorries:
        # The last hub stays, as the plans that dig nothing are searched apart.
        last = opened == NONE and forest.ledger[0].hubs == 1
        if last or (opened != NONE and not is_free(forest, opened)):
            return NONE, NONE, CLOSING
        # A hub that lorries feed changes no tunnel, so it needs a signature of its own.
        trunk.network[0].signature += signature_of(signed(opened), signed(opened))
        trunk.network[0].signature -= signature_of(signed(closed), signed(closed))
    if opened != NONE:
        if shifted:
            inherit(trunk, closed, opened)
        else:
            _wire_in(trunk, opened)
    if closed != NONE:
        _wire_out(trunk, closed, opened if shifted else NONE)
    if opened != NONE and closed != NONE:
        return opened, closed, SHIFTING if shifted else SWAPPING
    return opened, closed, OPENING if closed == NONE else CLOSING


@kernel
def regrow(forest: Forest, trunk: Trunk, opened: int, closed: int) -> bool:
    """Open and close the hubs in the forest, and mend it."""
    rng = forest.rng
    if opened != NONE:
        _guess_prices(trunk, opened, hub_near(trunk, opened, 0.0))
        _take_over(forest, opened)
    selective = forest.rules[0].selective
    if closed != NONE and selective and uniform(rng) < 0.4:
        close_branch(forest, closed)
    elif closed != NONE:
        close(forest, closed, signed(NONE))
        release_near(forest, closed, int(exponential(rng, 8.0)))
        loosen_near(forest, closed, below(rng, 5), 0.7)
        point = forest.near[closed, min(below(rng, 3), forest.near.shape[1] - 1)]
        # A hub that does not pay is often worth a depot or a spoke.
        if forest.sites[closed].twin != NONE and uniform(rng) < (0.5 if opened == NONE else 0.2):
            open_depot(forest, signed(forest.sites[closed].twin))
        elif forest.rules[0].allow_spokes and is_free(forest, point) and uniform(rng) < 0.7:
            open_spoke(forest, point)
    if not recreate(forest):
        return False
    return not (selective and opened != NONE and uniform(rng) < 0.7) or _sprout(forest, opened)


@kernel
def _sprout(forest: Forest, hub: int) -> bool:
    """Open spokes on the points round a new hub, which alone seldom pays its way.

    They are points that are unserved, or that a depot serves.
    """
    rules, pipelines, agenda = forest.rules[0], forest.pipelines, forest.agenda[0]
    left = 1 + below(forest.rng, 6)
    for place in range(pipelines.start[hub, 1], pipelines.start[hub, 2]):
        if not left or forest.loads[hub, PIPED, 0] > 0.85 * rules.piped_capacity:
            break
        point = signed(pipelines.ends[place])
        server = signed(forest.nodes[point].server)
        at_depot = server >= rules.first_depot
        if (server == NONE or at_depot) and is_free(forest, point) and uniform(forest.rng) < 0.4:
            agenda.waiting = agenda.loose = 0
            if at_depot and not forest.sites[server].keep_built and uniform(forest.rng) < 0.5:
                close(forest, server, signed(NONE))
            open_spoke(forest, point)
            if not recreate(forest):
                return False
            left -= 1
    return True


@kernel
def hub_at(trunk: Trunk, site: int) -> int:
    """Return a candidate if it is built, or else a built hub near it, or `NONE`."""
    return site if trunk.nodes[site].built else hub_near(trunk, site, 1.0)


@inlined
def _stand_in(forest: Forest, trunk: Trunk, hub: int) -> int:
    """Return an unbuilt candidate that is near a hub, or near one of its points."""
    catchment, servers, rng = forest.catchment, forest.servers, forest.rng
    place = catchment.start[hub, 1] + int(exponential(rng, 5.0))
    if uniform(rng) < 0.4 and place < catchment.start[hub, 2]:
        point = catchment.ends[place]
        place = servers.start[point, 0] + int(exponential(rng, 3.0))
        if place < servers.start[point, 1] and not forest.nodes[servers.ends[place]].built:
            return signed(servers.ends[place])
    return site_near(trunk, hub, False, 2.0)


@inlined
def _guess_prices(trunk: Trunk, hub: int, like: int) -> None:
    """Give a new hub, which is not yet routed, another's prices or those of its lorry legs."""
    for column in range(trunk.prices.shape[1]):
        trunk.prices[hub, column] = 0.0 if like == NONE else trunk.prices[like, column]
    for park in range(trunk.rules[0].parks):
        leg = trunk.legs[park, hub]
        if leg.km < math.inf and (like == NONE or not has_tunnel(trunk, hub)):
            trunk.prices[hub, FIRST_PARK + park] = trunk.costs[0].priced_lorry_km * leg.build_km


@kernel
def _take_over(forest: Forest, hub: int) -> None:
    """Build a hub, and free the points and spokes round it."""
    clear_site(forest, hub)
    build(forest, hub)
    rng, catchment = forest.rng, forest.catchment
    wanted = forest.sites[hub].surface_capacity * (0.8 + uniform(rng))
    closing = uniform(rng) < 0.7
    for place in range(catchment.start[hub, 1], catchment.start[hub, 2]):
        point, km = signed(catchment.ends[place]), catchment.links[place].km
        server = signed(forest.nodes[point].server)
        if closing and server >= forest.rules[0].first_point:
            if not forest.sites[server].keep_built:
                close(forest, server, signed(NONE))
            closing = False
        if forest.nodes[point].server == NONE or km < 1.5 * forest.nodes[point].last_mile_km:
            release(forest, point)
            wanted -= forest.parcels[point, 0]
        if wanted < 0:
            break
    loosen_near(forest, hub, below(rng, 4), 0.3)


@inlined
def _wire_in(trunk: Trunk, site: int) -> None:
    """Give a new hub tunnels: on the way of one nearby, as a branch, or else from every park.

    One that lorries can reach often gets none.
    """
    by_lorry = False
    for park in range(trunk.rules[0].parks):
        by_lorry |= trunk.legs[park, site].km < math.inf
    if by_lorry and uniform(trunk.rng) < 0.6:
        return
    if uniform(trunk.rng) < 0.75 and splice(trunk, site):
        return
    joined = join(trunk, site, hub_near(trunk, site, 0.7), NEW)
    if joined and uniform(trunk.rng) < 0.3:
        join(trunk, site, hub_near(trunk, site, 2.0), NEW)
    for park in range(0 if joined else trunk.rules[0].parks):
        if not by_lorry or uniform(trunk.rng) < 0.5:
            join(trunk, park, site, NEW)


@inlined
def _wire_out(trunk: Trunk, hub: int, heir: int) -> None:
    """Remove a hub's tunnels. Unless `heir` has taken them over already, a neighbour does."""
    if heir == NONE:
        tunnel = tunnel_at(trunk, hub, NEW)
        heir = NONE if tunnel == NONE else far_end(trunk, tunnel, hub)
        if heir < trunk.rules[0].parks or uniform(trunk.rng) < 0.2:
            heir = hub_near(trunk, hub, 0.7)
        inherit(trunk, hub, heir)
    for number in range(trunk.network[0].count - 1, -1, -1):
        start = signed(trunk.tunnels[number].start)
        end = signed(trunk.tunnels[number].end)
        if start == hub or end == hub:
            cut(trunk, start, end)
