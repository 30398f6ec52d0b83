"""Look among a node's allowed links."""

from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import inlined, kernel, signed, unsigned
from ulsgeo.solvers.kernels.data import Adjacency, Forest


@inlined
def find_link(adjacency: Adjacency, node: int, other: int) -> int:
    """Return the place in `adjacency.links` of a node's link to another, or `NONE`."""
    for place in range(adjacency.start[node, 0], adjacency.start[node, 2]):
        if adjacency.ends[unsigned(place)] == other:
            return place
    return NONE


@inlined
def list_built(forest: Forest, adjacency: Adjacency, first: int, last: int) -> int:
    """Put those of a span of links that go to built nodes on the shortlist. Return how many."""
    count = 0
    for place in range(first, last):
        # Writing every link, and keeping some, spares a branch that no processor could predict.
        forest.shortlist[unsigned(count)] = place
        count += forest.nodes[adjacency.ends[unsigned(place)]].built
    return count


@kernel
def find_offer(forest: Forest, point: int, depot: int) -> int:
    """Return the place in `forest.offers` of a depot's offer to a point. It must have one."""
    place = forest.servers.start[point, 2]
    while forest.servers.ends[unsigned(place)] != depot:
        place += 1
    return signed(place)
