"""The sizes in which each link may be built, as the kernels' tables."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.layout import NONE, Kept, Layout
from ulsgeo.model.links import ANY_SIZE
from ulsgeo.model.parameters import LinkKind
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.compiling.jit import RecordArray, table
from ulsgeo.solvers.kernels.data import Pair, UsableSize


def size_table(problem: Problem, kind: LinkKind) -> RecordArray[UsableSize]:
    parameters = problem.parameters
    _, capacity, factor = map(np.array, zip(*parameters.sizes(kind), strict=True))
    target = parameters.target_share(kind) * capacity
    usable = _usable(problem, capacity) if kind == "tunnel" else capacity * parameters.usable
    return table(UsableSize, len(capacity), capacity=usable, factor=factor, target=target)


def tunnel_tables(
    problem: Problem, start: Layout | None, kept: Kept
) -> tuple[Floats, Floats, RecordArray[Pair]]:
    """Return `Trunk.km`, `Trunk.build_km` and `Trunk.pairs`."""
    nodes, parks, sizes = problem.first_point, problem.n_parks, size_table(problem, "tunnel")
    km, build_km = np.full((2, nodes, nodes), np.inf)
    pairs = table(Pair, (nodes, nodes), only_size=NONE, least_bores=1)
    first, second = np.triu_indices(nodes, 1)
    kinds: dict[LinkKind, Bools] = {
        "access": (first < parks) & (second >= parks),
        "tunnel": first >= parks,
    }
    if start is not None:
        rows = [kept.has_tunnel(*ends) for ends in start.tunnels.tolist()]
        held = start.with_tunnels(np.flatnonzero(rows))
        cells = tuple(np.sort(held.tunnels, axis=1).T)
        pairs["only_size"][cells], pairs["least_bores"][cells] = held.tunnel_sizes, held.bores
    for kind, of_kind in kinds.items():
        a, b = first[of_kind], second[of_kind]
        links = problem.link(kind, a, b)
        km[a, b] = km[b, a] = np.where(links.allowed, links.length_km, np.inf)
        build_km[a, b] = build_km[b, a] = np.where(links.allowed, links.priced_km, np.inf)
        only = np.where(links.only_size == ANY_SIZE, pairs["only_size"][a, b], links.only_size)
        sized = np.isfinite(links.capacity) & ~links.existing
        own = np.where(sized, sizes["capacity"][only], _usable(problem, links.capacity))
        for name, free in (("usual", _usual_capacity(sizes)), ("widest", sizes["capacity"].max())):
            limit = np.where(sized & (only == NONE), free, own)
            pairs[name][a, b] = limit * np.where(limit > 0, links.most_bores, 1)
        pairs["sized"][a, b], pairs["only_size"][a, b] = sized, only
    for park, hub in kept.legs:  # A park cannot have both a leg and an access tunnel to one hub.
        km[park, hub] = km[hub, park] = build_km[park, hub] = build_km[hub, park] = np.inf
    return km, build_km, pairs


def pipeline_sizes(problem: Problem, start: Layout | None, kept: Kept) -> Ints:
    """Return by node the one size that the pipeline which ends there may have, or `NONE`."""
    sizes, links = np.full(len(problem.ids), NONE), problem.links.get("pipeline")
    if links is not None and (links.only_size != ANY_SIZE).any():
        # Only the parts of a given layout have one size, so each spoke has one way to a hub.
        arcs = (np.ones(len(links.start)), (links.start, links.end))
        graph = sparse.csr_array(arcs, shape=(len(sizes),) * 2)
        parent = dijkstra(
            graph, indices=problem.candidates, return_predecessors=True, min_only=True
        )[1]
        inward = parent[links.end] == links.start
        sizes[links.end[inward]] = links.only_size[inward]
    if start is not None:
        held = np.isin(start.spokes, list(kept.spokes))
        sizes[start.spokes[held]] = start.pipeline_sizes[held]
    return sizes


def _usual_capacity(sizes: RecordArray[UsableSize]) -> float:
    """Return the capacity of the size that costs least for each parcel that it can carry."""
    capacity, factor = sizes["capacity"], sizes["factor"]
    return float(capacity[np.argmax(capacity / (factor + 1e-9))])


def _usable(problem: Problem, capacity: Floats) -> Floats:
    # No load can pass all the freight there is, and a capacity of 1e9 would only cost precision.
    scenarios = problem.scored_scenarios
    ceiling = 4 * (scenarios.forward.sum(axis=(1, 2)).max() + scenarios.city.sum(axis=(1, 2)).max())
    usable = np.minimum(capacity * problem.parameters.usable, ceiling)
    return np.where(np.isinf(capacity), np.inf, usable)
