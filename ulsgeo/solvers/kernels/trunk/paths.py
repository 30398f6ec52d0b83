"""Read a routing as shares: freight comes to a hub by its arcs in proportion to their flows."""

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import entry, inlined, kernel, signed
from ulsgeo.solvers.kernels.data import Router, Trunk, Walk
from ulsgeo.solvers.kernels.trunk.routing import all_origins
from ulsgeo.solvers.kernels.vectors import sort_by

TREE = -2
"""In place of a basic's number: the tree arc, which comes before a hub's extra arcs."""


@kernel
def list_arcs(router: Router, origin: int) -> None:
    """Chain each hub's extra arcs to its label, and order the hubs so that arcs run forward."""
    basis, order = router.basis[0], router.order[origin]
    keys = router.potentials
    for rank in range(basis.hubs):
        label = router.labels[origin, order[rank]]
        label.extra, keys[rank] = NONE, label.potential
    sort_by(order, keys, signed(basis.hubs))
    for number in range(basis.edges):
        basic = router.basics[number]
        if basic.origin == origin and basic.value > basis.tolerance:
            label = router.labels[origin, basic.head]
            basic.next_extra, label.extra = label.extra, number


@inlined
def arc_into(router: Router, origin: int, hub: int, arc: int) -> tuple[int, int, float, int]:
    """Return an arc's tail, edge and share of the freight into a hub, and the next arc."""
    label = router.labels[origin, hub]
    if label.extra == NONE:
        return signed(label.pred), signed(label.via), 1.0, NONE
    own = label.flow if label.flow > router.basis[0].tolerance else 0.0
    total, number = own, label.extra
    while number != NONE:
        total += router.basics[number].value
        number = router.basics[number].next_extra
    if arc == TREE:
        return signed(label.pred), signed(label.via), own / total, signed(label.extra)
    basic = router.basics[arc]
    return signed(basic.tail), signed(basic.edge), basic.value / total, signed(basic.next_extra)


@entry
def trace(trunk: Trunk, walk: Walk, shares: Floats, offsets: Ints, nodes: Ints) -> int:
    """Write the paths of the present routing, leaving out stranded freight.

    A city flow is written once, for both directions. Return the number of paths, or `NONE` if
    the arrays are too short.
    """
    router, count = trunk.router, 0
    way, arcs, share = walk.hubs, walk.next_arcs, walk.shares
    offsets[0] = 0
    for origin in router.origins[: all_origins(trunk)]:
        list_arcs(router, origin)
        for hub in router.hubs[: router.basis[0].hubs]:
            depth = 0 if router.labels[origin, hub].demand > 0 else -1
            way[0], arcs[0], share[0] = hub, TREE, 1.0
            while depth >= 0:
                if arcs[depth] == NONE:
                    depth -= 1
                    continue
                tail, _, part, arcs[depth] = arc_into(router, origin, way[depth], arcs[depth])
                if part > 0 and tail != 0:
                    depth += 1
                    way[depth], arcs[depth], share[depth] = tail, TREE, share[depth - 1] * part
                elif part > 0 and not router.labels[origin, way[depth]].stranding:
                    end = offsets[count] + depth + 1 + (way[depth] != origin)
                    if count == len(shares) or end > len(nodes):
                        return NONE
                    nodes[offsets[count]] = origin
                    for step in range(depth + 1):
                        nodes[end - 1 - step] = way[step]
                    shares[count], offsets[count + 1] = share[depth] * part, end
                    count += 1
    return count
