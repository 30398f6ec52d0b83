"""Moves on spokes, pipelines, depots and the last mile.

Most of them only take things apart, and leave `recreate` to put them together again.
"""

from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import inlined, kernel, signed
from ulsgeo.solvers.kernels.data import Forest
from ulsgeo.solvers.kernels.forest.changes import copy_surcharges, hang, twin_is_built
from ulsgeo.solvers.kernels.forest.ejection import pass_on
from ulsgeo.solvers.kernels.forest.recreate import recreate
from ulsgeo.solvers.kernels.forest.ruin import (
    close,
    close_branch,
    hang_from,
    is_free,
    loosen,
    open_depot,
    open_spoke,
    pass_children,
    release,
    release_near,
    release_served,
)
from ulsgeo.solvers.kernels.random_numbers import below, exponential, uniform
from ulsgeo.solvers.kernels.tuning import DEPOT_SHARE, NEW_SPOKE_CHANCE
from ulsgeo.solvers.kernels.tuning import FOREST_MIX as MIX

PASS_ON, RELEASE_NEAR, THIN_SERVERS = range(3)
"""The kinds of move on the last mile alone."""
ADD_DEPOT, DROP_DEPOT, SHIFT_DEPOT = range(3, 6)
ADD_SPOKE, DROP_SPOKE, LIFT_SPOKES, TURN_BRANCH, SHIFT_SPOKE = range(6, 11)


@inlined
def draw_move(forest: Forest, point: int) -> tuple[int, int]:
    """Draw a kind of move round a point, or `NONE`. Return it, and any node to be built."""
    rules, server = forest.rules[0], signed(forest.nodes[point].server)
    if rules.lorries and uniform(forest.rng) < DEPOT_SHARE:
        return _draw_depot_move(forest, point)
    roll = uniform(forest.rng) * (1.0 if rules.allow_spokes else MIX.thin_servers)
    # Where every point near here is a spoke, only the pipelines are left to choose.
    packed = server == point and forest.nodes[forest.near[point, forest.near.shape[1] // 8]].built
    if packed and uniform(forest.rng) < 0.8:
        roll = MIX.shift_spoke + (1 - MIX.shift_spoke) * roll
    if roll < MIX.pass_on:
        return PASS_ON, NONE
    if roll < MIX.thin_servers:
        return RELEASE_NEAR if roll < MIX.release_near else THIN_SERVERS, NONE
    if roll < MIX.add_spoke or not rules.first_point <= server < rules.first_depot:
        wanted = rules.selective or uniform(forest.rng) < NEW_SPOKE_CHANCE
        wanted &= forest.ledger[0].hubs > 0
        return ADD_SPOKE if wanted and is_free(forest, point) else NONE, point
    if roll >= MIX.shift_spoke:
        return LIFT_SPOKES if roll < MIX.lift_spokes else TURN_BRANCH, NONE
    if forest.sites[server].keep_built:
        return NONE, NONE
    if roll < MIX.drop_spoke:
        return DROP_SPOKE, NONE
    rank = 1 + int(exponential(forest.rng, 4.0))
    site = forest.near[server, min(rank, forest.near.shape[1] - 1)]
    return SHIFT_SPOKE if is_free(forest, site) else NONE, site


@kernel
def _draw_depot_move(forest: Forest, point: int) -> tuple[int, int]:
    """Do as `draw_move`, among the moves on depots."""
    rules, servers, server = forest.rules[0], forest.servers, forest.nodes[point].server
    movable = server >= rules.first_point and not forest.sites[server].keep_built
    roll = uniform(forest.rng)
    if movable and server >= rules.first_depot and roll < 0.15:
        return DROP_DEPOT, NONE
    shifting = movable and roll < (0.8 if server >= rules.first_depot else 0.5)
    if shifting and uniform(forest.rng) < 0.7:
        point = forest.near[server, 0]
    first, count = servers.start[point, 2], servers.start[point, 3] - servers.start[point, 2]
    if not count:
        return NONE, NONE
    depot = signed(servers.ends[first + int(exponential(forest.rng, 4.0)) % count])
    at_hub = forest.sites[depot].twin < rules.first_point and twin_is_built(forest, depot)
    if at_hub or not is_free(forest, depot):
        return NONE, NONE
    return SHIFT_DEPOT if shifting else ADD_DEPOT, depot


@kernel
def move_forest(forest: Forest, kind: int, point: int, site: int) -> bool:
    """Make a move that has been drawn round a point. Return False if it must be undone."""
    server = signed(forest.nodes[point].server)
    if kind == PASS_ON:
        return pass_on(forest, point)
    if kind == RELEASE_NEAR:
        release_near(forest, point, 2 + int(exponential(forest.rng, 6.0)))
    elif kind == THIN_SERVERS:
        _thin_servers(forest, point)
    elif kind <= SHIFT_DEPOT:
        _change_depots(forest, signed(NONE) if kind == ADD_DEPOT else server, site)
    elif kind == ADD_SPOKE:
        _add_spoke(forest, site)
    elif kind == DROP_SPOKE:
        _drop_spoke(forest, server)
    elif kind == SHIFT_SPOKE:
        _shift_spoke(forest, server, site)
    elif kind == LIFT_SPOKES:
        _lift_spokes(forest, server)
    elif not _turn_branch(forest, server):
        return False
    return recreate(forest) and forest.agenda[0].touched > 0


@inlined
def _change_depots(forest: Forest, closed: int, opened: int) -> None:
    """Close a depot or a spoke, open a depot, or do both. Either may be `NONE`."""
    if closed != NONE:
        close(forest, closed, signed(forest.nodes[closed].parent))
    if opened != NONE:
        open_depot(forest, opened)
        if closed != NONE:
            copy_surcharges(forest.nodes[opened], forest.nodes[closed])
    release_near(forest, closed if opened == NONE else opened, int(exponential(forest.rng, 8.0)))


@inlined
def _thin_servers(forest: Forest, point: int) -> None:
    """Release a point, and some of the points of the nodes that could serve it."""
    servers, rng = forest.servers, forest.rng
    chance = 0.15 + 0.85 * uniform(rng) ** 2
    for run in range(2 + forest.rules[0].lorries):
        left = 1 + below(rng, 4)
        for place in range(servers.start[point, run], servers.start[point, run + 1]):
            server = signed(servers.ends[place])
            if forest.nodes[server].built and uniform(rng) < 0.8:
                release_served(forest, server, chance)
                left -= 1
                if not left or forest.agenda[0].waiting > 30:
                    break
    release(forest, point)


@inlined
def _add_spoke(forest: Forest, point: int) -> None:
    """Open a spoke at a point, and free the points round it to choose again."""
    server = signed(forest.nodes[point].server)
    at_depot = server >= forest.rules[0].first_depot and not forest.sites[server].keep_built
    if at_depot and uniform(forest.rng) < 0.5:
        close(forest, server, signed(NONE))
    release_near(forest, point, 4 + int(exponential(forest.rng, 8.0)))
    open_spoke(forest, point)


@inlined
def _drop_spoke(forest: Forest, spoke: int) -> None:
    """Close a spoke, and free the points round it, so that its neighbours can make space."""
    if forest.rules[0].selective and uniform(forest.rng) < 0.3:
        close_branch(forest, spoke)
    else:
        close(forest, spoke, signed(forest.nodes[spoke].parent))
    release_near(forest, spoke, int(exponential(forest.rng, 12.0)))


@inlined
def _shift_spoke(forest: Forest, spoke: int, site: int) -> None:
    """Move a spoke to a point nearby, with its pipelines."""
    open_spoke(forest, site)
    # Otherwise an overfull spoke could escape its surcharges by moving next door.
    copy_surcharges(forest.nodes[site], forest.nodes[spoke])
    hang_from(forest, site, signed(forest.nodes[spoke].parent))
    close(forest, spoke, site)
    release_near(forest, site, int(exponential(forest.rng, 6.0)))


@kernel
def loosen_near(forest: Forest, node: int, count: int, singly: float) -> None:
    """Cut the pipelines of the spokes nearest a node; with chance `singly`, above and below."""
    for place in range(forest.pipelines.start[node, 1], forest.pipelines.start[node, 2]):
        if count <= 0:
            return
        spoke = signed(forest.pipelines.ends[place])
        if forest.nodes[spoke].built and uniform(forest.rng) < 0.8:
            _lift(forest, spoke, singly)
            count -= 1


@inlined
def _lift(forest: Forest, spoke: int, singly: float) -> None:
    """Cut a spoke loose with its branch or, with chance `singly`, alone."""
    if uniform(forest.rng) < singly:
        pass_children(forest, spoke, signed(forest.nodes[spoke].parent))
    loosen(forest, spoke)


@inlined
def _lift_spokes(forest: Forest, spoke: int) -> None:
    """Cut a spoke and some of its neighbours loose."""
    singly = 1.0 if uniform(forest.rng) < 0.6 else 0.4
    _lift(forest, spoke, singly)
    loosen_near(forest, spoke, int(exponential(forest.rng, 4.0)), singly)


@inlined
def _turn_branch(forest: Forest, spoke: int) -> bool:
    """Cut a pipeline above a spoke and reverse those between, so that the branch hangs by it."""
    nodes, first_point = forest.nodes, forest.rules[0].first_point
    below_it, node = signed(NONE), spoke
    while True:
        above = signed(nodes[node].parent)
        if forest.sites[node].keep_pipeline:
            return False
        if node == spoke:
            loosen(forest, spoke)
        else:
            hang(forest, node, signed(NONE), 0.0, 0.0)
            if not hang_from(forest, node, below_it):
                return False
        if above < first_point or uniform(forest.rng) < 0.2:
            return True
        below_it, node = node, above
