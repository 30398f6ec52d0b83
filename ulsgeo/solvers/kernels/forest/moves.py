"""Moves on spokes, pipelines and the last mile. Most ruin; `recreate` then mends."""

from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import inlined, kernel, signed
from ulsgeo.solvers.kernels.data import Forest
from ulsgeo.solvers.kernels.forest.changes import copy_surcharges, hang
from ulsgeo.solvers.kernels.forest.ejection import pass_on
from ulsgeo.solvers.kernels.forest.recreate import recreate
from ulsgeo.solvers.kernels.forest.ruin import (
    close,
    close_branch,
    hang_from,
    loosen,
    open_spoke,
    pass_children,
    release,
    release_near,
    release_served,
)
from ulsgeo.solvers.kernels.random_numbers import below, exponential, uniform
from ulsgeo.solvers.kernels.tuning import FOREST_MIX as MIX
from ulsgeo.solvers.kernels.tuning import NEW_SPOKE_CHANCE

PASS_ON, RELEASE_NEAR, THIN_SERVERS = range(3)
"""The kinds of move on the last mile alone."""
ADD_SPOKE, DROP_SPOKE, LIFT_SPOKES, TURN_BRANCH, SHIFT_SPOKE = range(3, 8)


@inlined
def draw_move(forest: Forest, point: int) -> tuple[int, int]:
    """Draw a kind of move round a point, or `NONE`. Return it, and the site of any new spoke."""
    rules, server = forest.rules[0], signed(forest.nodes[point].server)
    roll = uniform(forest.rng) * (1.0 if rules.allow_spokes else MIX.thin_servers)
    # Where every point round here is a spoke, only the pipelines are left to choose.
    packed = server == point and forest.nodes[forest.near[point, forest.near.shape[1] // 8]].built
    if packed and uniform(forest.rng) < 0.8:
        roll = MIX.shift_spoke + (1 - MIX.shift_spoke) * roll
    if roll < MIX.pass_on:
        return PASS_ON, NONE
    if roll < MIX.thin_servers:
        return RELEASE_NEAR if roll < MIX.release_near else THIN_SERVERS, NONE
    if roll < MIX.add_spoke or server < rules.first_point:
        wanted = rules.selective or uniform(forest.rng) < NEW_SPOKE_CHANCE
        return ADD_SPOKE if wanted and _is_free(forest, point) else NONE, point
    if roll >= MIX.shift_spoke:
        return LIFT_SPOKES if roll < MIX.lift_spokes else TURN_BRANCH, NONE
    if forest.sites[server].keep_built:
        return NONE, NONE
    if roll < MIX.drop_spoke:
        return DROP_SPOKE, NONE
    rank = 1 + int(exponential(forest.rng, 4.0))
    site = forest.near[server, min(rank, forest.near.shape[1] - 1)]
    return SHIFT_SPOKE if _is_free(forest, site) else NONE, site


@kernel
def move_forest(forest: Forest, kind: int, point: int, site: int) -> bool:
    """Make a move that has been drawn round a point. Return False if it came to nothing whole."""
    server = signed(forest.nodes[point].server)
    if kind == PASS_ON:
        return pass_on(forest, point)
    if kind == RELEASE_NEAR:
        release_near(forest, point, 2 + int(exponential(forest.rng, 6.0)))
    elif kind == THIN_SERVERS:
        _thin_servers(forest, point)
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
def _is_free(forest: Forest, point: int) -> bool:
    """Return whether a point may become a spoke."""
    return not (forest.nodes[point].built or forest.sites[point].keep_server)


@inlined
def _thin_servers(forest: Forest, point: int) -> None:
    """Release a point, and some of the points of the nodes that could serve it."""
    servers, rng = forest.servers, forest.rng
    chance = 0.15 + 0.85 * uniform(rng) ** 2
    for run in range(2):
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
    # Or a full spoke could shake off its surcharges by stepping aside.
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
