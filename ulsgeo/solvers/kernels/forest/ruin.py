"""Take parts of the forest apart. Released points and loose spokes go on the agenda."""

from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import inlined, kernel, signed
from ulsgeo.solvers.kernels.data import Forest
from ulsgeo.solvers.kernels.forest.changes import (
    build,
    count_hub,
    hang,
    serve,
    touch,
    twin_is_built,
)
from ulsgeo.solvers.kernels.links import find_link
from ulsgeo.solvers.kernels.random_numbers import uniform


@kernel
def hang_from(forest: Forest, spoke: int, parent: int) -> bool:
    """Start a spoke's pipeline at `parent`, if that link is allowed."""
    place = find_link(forest.pipelines, spoke, parent)
    if place != NONE:
        link = forest.pipelines.links[place]
        hang(forest, spoke, parent, link.km, link.build_km)
    return place != NONE


@kernel
def release(forest: Forest, point: int) -> None:
    """Put a point on the waiting list, unless it is a spoke or must keep its server."""
    agenda = forest.agenda[0]
    fixed = forest.nodes[point].built or forest.sites[point].keep_server
    if not fixed and agenda.waiting < len(forest.waiting):
        serve(forest, point, signed(NONE), 0.0)
        forest.waiting[agenda.waiting] = point
        agenda.waiting += 1


@kernel
def release_served(forest: Forest, server: int, chance: float) -> None:
    """Release each point of a node with some chance."""
    for place in range(forest.catchment.start[server, 1], forest.catchment.start[server, 2]):
        point = signed(forest.catchment.ends[place])
        if forest.nodes[point].server == server and uniform(forest.rng) < chance:
            release(forest, point)


@kernel
def loosen(forest: Forest, spoke: int) -> None:
    """Cut a spoke's pipeline, unless it must stay."""
    if forest.nodes[spoke].parent != NONE and not forest.sites[spoke].keep_pipeline:
        hang(forest, spoke, signed(NONE), 0.0, 0.0)
        _list_loose(forest, spoke)


@kernel
def pass_children(forest: Forest, node: int, heir: int) -> None:
    """Hang a node's children from `heir`. Those that cannot be go loose, as all do for `NONE`."""
    for place in range(forest.pipelines.start[node, 1], forest.pipelines.start[node, 2]):
        child = signed(forest.pipelines.ends[place])
        if forest.nodes[child].parent != node or forest.sites[child].keep_pipeline:
            continue
        if heir == NONE or not hang_from(forest, child, heir):
            loosen(forest, child)


@inlined
def is_free(forest: Forest, node: int) -> bool:
    """Return whether a node may be built, once anything else on its site has been closed."""
    site = forest.sites[node]
    if forest.nodes[node].built or site.keep_server:
        return False
    return not (twin_is_built(forest, node) and forest.sites[site.twin].keep_built)


@inlined
def clear_site(forest: Forest, node: int) -> None:
    """Close the depot or the spoke that stands where a node is to be built."""
    if twin_is_built(forest, node):
        twin = signed(forest.sites[node].twin)
        close(forest, twin, signed(forest.nodes[twin].parent))


@kernel
def open_spoke(forest: Forest, point: int) -> None:
    """Build a spoke, and leave it for `recreate` to attach."""
    clear_site(forest, point)
    build(forest, point)
    _list_loose(forest, point)
    if forest.rules[0].selective:
        release_winnable(forest, point)


@kernel
def open_depot(forest: Forest, depot: int) -> None:
    """Build a depot where there is no hub, and free the points that it might win."""
    clear_site(forest, depot)
    build(forest, depot)
    release_winnable(forest, depot)


@kernel
def close(forest: Forest, node: int, heir: int) -> None:
    """Unbuild a node that need not be kept, passing its children to `heir`."""
    pass_children(forest, node, heir)
    release_served(forest, node, 1.0)
    touch(forest, node)
    if node < forest.rules[0].first_point:
        forest.nodes[node].built = False
        count_hub(forest, node, -1)
        return
    if node >= forest.rules[0].first_depot:
        forest.nodes[node].built = False
        return
    serve(forest, node, signed(NONE), 0.0)
    hang(forest, node, signed(NONE), 0.0, 0.0)
    forest.nodes[node].built = False
    release(forest, node)


@kernel
def close_branch(forest: Forest, node: int) -> None:
    """Unbuild a hub or spoke that need not be kept, and all that hangs from it and need not."""
    place = forest.agenda[0].loose
    close(forest, node, signed(NONE))
    # Each closing puts its children at the end of the list.
    while place < forest.agenda[0].loose:
        if not forest.sites[forest.loose[place]].keep_built:
            close(forest, forest.loose[place], signed(NONE))
        place += 1


@kernel
def release_winnable(forest: Forest, server: int) -> None:
    """Release a few more points than a new node could take, the nearest first.

    They are those that are unserved and, with `lorries` on, those whose server is farther off.
    """
    catchment, wanted = forest.catchment, 1.3 * forest.sites[server].surface_capacity
    for place in range(catchment.start[server, 1], catchment.start[server, 2]):
        point = signed(catchment.ends[place])
        node = forest.nodes[point]
        nearer = forest.rules[0].lorries and catchment.links[place].km < node.last_mile_km
        if node.server == NONE or nearer:
            release(forest, point)
            wanted -= forest.parcels[point, 0]
            if wanted < 0:
                return


@kernel
def release_near(forest: Forest, node: int, count: int) -> None:
    """Release the points nearest a node."""
    for point in forest.near[node, :count]:
        release(forest, point)


@inlined
def _list_loose(forest: Forest, spoke: int) -> None:
    agenda = forest.agenda[0]
    forest.loose[agenda.loose] = spoke
    agenda.loose += 1
