"""Least-distance routing of many origins' freight through shared capacities: a dual simplex.

Each origin sends its freight down a tree of shortest paths under tolls. Tolls rise on overloaded
tunnels and fall on those with capacity, until every tolled tunnel is exactly full; where paths then
tie, an extra arc shares the flow. Such a routing meets the no-detour rule, for a path that avoids
full tunnels pays no toll and would have been taken if it were shorter.

The method can start from any tolls, and the dual value only rises. So a search starts from the
last layout's tolls, and gives up on a move as soon as the value passes what it would accept.
"""

import math

from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import hot, inlined, signed, unsigned
from ulsgeo.solvers.kernels.data import CUT_OFF, SOLVED, STALLED, UNBOUNDED, Router
from ulsgeo.solvers.kernels.vectors import add_scaled_row, dot

SLOPE_TOLERANCE = 1e-7
"""A smaller rate of change is rounding error, and would make an unstable pivot."""
ENDLESS = 1e200
"""The step while no variable limits it. It is finite, so that a slope of 0 times it is 0."""


@hot
def grow_tree(router: Router, origin: int, tolled: float) -> None:
    """Find an origin's shortest paths, with tolls counted `tolled` times."""
    basis, labels, queue = router.basis[0], router.labels, router.queue
    weight, waiting = router.weights[origin], 0
    for hub in router.hubs[: basis.hubs]:
        label = labels[origin, hub]
        label.pred, label.via, label.potential = 0, basis.edges, label.entry_km
        label.unreached = label.stranding
        if not label.stranding:
            queue[waiting] = hub
            waiting += 1
    rank = 0
    while waiting:
        # Dijkstra's method with a plain list: few hubs wait at once, too few for a heap to pay.
        nearest, least = 0, math.inf
        for place in range(waiting):
            potential = labels[origin, unsigned(queue[place])].potential
            nearest = place if potential < least else nearest
            least = min(potential, least)
        hub = queue[nearest]
        waiting -= 1
        queue[nearest] = queue[waiting]
        router.order[origin, rank] = hub
        rank += 1
        number = router.first_edge[hub]
        while number != NONE:
            edge = router.edges[number]
            other = edge.b if edge.a == hub else edge.a
            label = labels[origin, other]
            through = least + weight * edge.km + tolled * edge.toll
            if through < label.potential:
                label.pred, label.via, label.potential = hub, number, through
                if label.unreached:
                    label.unreached = False
                    queue[waiting] = other
                    waiting += 1
            number = edge.next_at_a if edge.a == hub else edge.next_at_b
    for hub in router.hubs[: basis.hubs]:
        if labels[origin, hub].unreached:
            router.order[origin, rank] = hub
            rank += 1


@hot
def start_basis(router: Router) -> float:
    """Grow each origin's tree from the edges' tolls. Return the dual value."""
    for origin in router.origins[: router.basis[0].origins]:
        grow_tree(router, origin, 1.0)
    router.basis[0].value = dual_value(router)
    return router.basis[0].value


@hot
def reset_inverse(router: Router) -> None:
    """Make every edge's slack basic, so that the working basis is the identity."""
    count = router.basis[0].edges
    for number in range(count):
        basic = router.basics[number]
        basic.origin, basic.edge, basic.norm = NONE, number, 1.0
        row = router.inverse[number]
        # The column past the last edge belongs to the ways in, which have no capacity.
        for column in range(count + 1):
            row[column] = 0.0
        row[number] = 1.0


@inlined
def dual_value(router: Router) -> float:
    """Return the lower bound on parcel-km that the present tolls prove."""
    basis, value = router.basis[0], 0.0
    for origin in router.origins[: basis.origins]:
        for hub in router.hubs[: basis.hubs]:
            label = router.labels[origin, hub]
            value += label.demand * label.potential
    for number in range(basis.edges):
        value -= router.edges[number].toll * router.edges[number].capacity
    return value


@inlined
def fill_tree(router: Router, origin: int, extras: int) -> None:
    """Set the flows on an origin's tree, given those on the first `extras` basics."""
    labels, order = router.labels, router.order[origin, : router.basis[0].hubs]
    for hub in order:
        label = labels[origin, unsigned(hub)]
        label.flow = label.demand
    for number in range(extras):
        basic = router.basics[number]
        if basic.origin == origin:
            labels[origin, basic.head].flow -= basic.value
            labels[origin, basic.tail].flow += basic.value
    for rank in range(len(order) - 1, -1, -1):
        label = labels[origin, unsigned(order[rank])]
        labels[origin, label.pred].flow += label.flow


@hot
def optimise(router: Router, limit: float) -> int:
    """Solve for the present demands and capacities, unless the value passes `limit`.

    Return `SOLVED`, `CUT_OFF`, `UNBOUNDED` or `STALLED`. Only the first leaves flows to be read.
    """
    basis = router.basis[0]
    basis.value = dual_value(router)
    if basis.value > limit:
        return CUT_OFF
    _solve_basics(router)
    # Far more pivots than a solve takes: the cap is there to end a cycle among tied paths.
    for _ in range(int(basis.patience * (200 + 40 * basis.edges + 4 * basis.origins * basis.hubs))):
        leaving = _most_infeasible(router)
        if leaving == NONE:
            return SOLVED
        gap = router.basics[leaving].value
        _set_direction(router, leaving, 1.0 if gap < 0 else -1.0)
        step, origin, edge, tail, head = _first_tie(router)
        basis.value += step * abs(gap)
        if step == ENDLESS:
            return UNBOUNDED
        if basis.value > limit:
            return CUT_OFF
        _advance(router, step)
        _exchange(router, leaving, origin, edge, tail, head)
    return STALLED


@inlined
def _solve_basics(router: Router) -> None:
    """Set the basic variables from the demands and capacities."""
    basis, slack = router.basis[0], router.slack
    for number in range(basis.edges):
        slack[number] = router.edges[number].capacity
    for origin in router.origins[: basis.origins]:
        fill_tree(router, origin, 0)
        router.stale[origin] = True
        for hub in router.hubs[: basis.hubs]:
            label = router.labels[origin, hub]
            slack[label.via] -= label.flow
    for number in range(basis.edges):
        router.basics[number].value = dot(router.inverse[number], slack, signed(basis.edges))


@inlined
def _most_infeasible(router: Router) -> int:
    """Return the basic that is farthest from allowed, swapping it out of its tree if need be."""
    basis = router.basis[0]
    for origin in router.origins[: basis.origins]:
        if router.stale[origin]:
            fill_tree(router, origin, basis.edges)
            router.stale[origin] = False
    worst, most, in_tree = NONE, 0.0, False
    for number in range(basis.edges):
        basic = router.basics[number]
        gap, below = -basic.value, 0.0
        if basic.origin != NONE:
            below = -router.labels[unsigned(basic.origin), basic.head].flow
        elif router.edges[basic.edge].toll > 0:
            gap = abs(gap)  # A warm start leaves tolls on edges that need not be full.
        largest = max(gap, below)
        # Dual steepest edge: each gap is measured against the length of its row of the inverse.
        if largest > basis.tolerance and largest * largest > most * basic.norm:
            worst = number
            most = largest * largest / basic.norm
            in_tree = below > gap
    if in_tree:
        _swap_with_tree(router, worst)
    return worst


@inlined
def _swap_with_tree(router: Router, number: int) -> None:
    """Exchange an extra arc with the tree arc into the same hub."""
    basis, labels, extra = router.basis[0], router.labels, router.basics[number]
    origin, order = extra.origin, router.order[extra.origin]
    # The subtree moves to the end of the order, so that it comes after its new parent.
    outside = inside = 0
    labels[origin, 0].in_subtree = False
    for rank in range(basis.hubs):
        hub = order[rank]
        label = labels[origin, hub]
        label.in_subtree = hub == extra.head or labels[origin, label.pred].in_subtree
        if label.in_subtree:
            router.subtree[inside] = hub
            inside += 1
        else:
            order[outside] = hub
            outside += 1
    for rank in range(inside):
        order[outside + rank] = router.subtree[rank]

    # The old tree arc's flow is the subtree's demand, less what extra arcs bring in or take out.
    row = router.inverse[number]
    for column in range(basis.edges):
        row[column] = -row[column]
    for other in range(basis.edges):
        basic = router.basics[other]
        if other != number and basic.origin == origin:
            leaves = int(labels[origin, basic.tail].in_subtree) - int(
                labels[origin, basic.head].in_subtree
            )
            if leaves:
                extra.norm = add_scaled_row(row, router.inverse[other], float(leaves), basis.edges)
    label = labels[origin, extra.head]
    label.pred, extra.tail = extra.tail, label.pred
    label.via, extra.edge = extra.edge, label.via
    label.flow, extra.value = extra.value, label.flow


@inlined
def _set_direction(router: Router, leaving: int, sign: float) -> None:
    """Set how tolls and potentials rise as the leaving variable's reduced cost moves."""
    basis, labels = router.basis[0], router.labels
    row = router.inverse[leaving]
    for number in range(basis.edges + 1):
        router.edges[number].rise = sign * row[number]
    for origin in router.origins[: basis.origins]:
        for hub in router.order[origin, : basis.hubs]:
            label = labels[unsigned(origin), unsigned(hub)]
            label.rise = labels[unsigned(origin), label.pred].rise + router.edges[label.via].rise


@inlined
def _first_tie(router: Router) -> tuple[float, int, int, int, int]:
    """Return how far tolls can move, and the (origin, edge, tail, head) that then enters."""
    basis, labels = router.basis[0], router.labels
    step, entering = ENDLESS, (NONE, 0, 0, 0)
    for number in range(basis.edges):
        edge = router.edges[number]
        if edge.rise < -SLOPE_TOLERANCE and edge.toll < -edge.rise * step:
            step, entering = edge.toll / -edge.rise, (NONE, number, 0, 0)
    for origin in router.origins[: basis.origins]:
        weight, row = router.weights[origin], unsigned(origin)
        for number in range(basis.edges):
            edge = router.edges[number]
            a, b = labels[row, edge.a], labels[row, edge.b]
            tilt, climb = b.rise - a.rise, b.potential - a.potential
            length = weight * edge.km + edge.toll
            forth, back = tilt - edge.rise, -tilt - edge.rise
            if max(length - climb, 0.0) < (forth - SLOPE_TOLERANCE) * step:
                step = max(length - climb, 0.0) / forth
                entering = (origin, number, signed(edge.a), signed(edge.b))
            if max(length + climb, 0.0) < (back - SLOPE_TOLERANCE) * step:
                step = max(length + climb, 0.0) / back
                entering = (origin, number, signed(edge.b), signed(edge.a))
        for hub in router.hubs[: basis.hubs]:
            label = labels[row, unsigned(hub)]
            slack = max(label.entry_km - label.potential, 0.0)
            if slack < (label.rise - SLOPE_TOLERANCE) * step:
                step = slack / label.rise
                entering = (origin, signed(basis.edges), 0, hub)
        if step < 1e-12:
            break  # No step can be shorter.
    return step, entering[0], entering[1], entering[2], entering[3]


@inlined
def _advance(router: Router, step: float) -> None:
    """Move the tolls and the potentials along their direction."""
    if step == 0:
        return
    basis = router.basis[0]
    for number in range(basis.edges):
        edge = router.edges[number]
        if abs(edge.rise) > SLOPE_TOLERANCE:
            edge.toll = max(edge.toll + step * edge.rise, 0.0)
    for origin in router.origins[: basis.origins]:
        for hub in router.hubs[: basis.hubs]:
            label = router.labels[unsigned(origin), unsigned(hub)]
            label.potential += step * label.rise


@inlined
def _exchange(router: Router, leaving: int, origin: int, edge: int, tail: int, head: int) -> None:
    """Put the entering variable in the leaving one's place, and update the inverse."""
    count, basics = router.basis[0].edges, router.basics
    for number in range(count):
        basics[number].change = router.inverse[number, edge]
    if origin == NONE:
        router.edges[edge].toll = 0.0
    else:
        # The arc closes a cycle in its tree. Potentials grow along the tree, so the higher end
        # of the cycle is never the ancestor of the lower.
        up, down = unsigned(tail), unsigned(head)
        while up != down:
            from_tail, from_head = router.labels[origin, up], router.labels[origin, down]
            if down == 0 or (up != 0 and from_tail.potential > from_head.potential):
                via, sign, up = from_tail.via, 1.0, from_tail.pred
            else:
                via, sign, down = from_head.via, -1.0, from_head.pred
            for number in range(count):
                basics[number].change += sign * router.inverse[number, via]

    pivot, row = basics[leaving], router.inverse[leaving]
    amount, scale = pivot.value / pivot.change, 1 / pivot.change
    pivot.norm = pivot.norm * scale * scale
    for column in range(count):
        row[column] *= scale
    for number in range(count):
        basic = basics[number]
        if abs(basic.change) > 1e-11:
            if basic.origin != NONE:
                router.stale[basic.origin] = True
            if number != leaving:
                basic.value -= amount * basic.change
                basic.norm = add_scaled_row(router.inverse[number], row, -basic.change, count)
    pivot.origin, pivot.value = origin, amount
    pivot.edge, pivot.tail, pivot.head = edge, tail, head
    if origin != NONE:
        router.stale[origin] = True
