"""A layout: what is built and how it is used, in a problem's node numbers."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ulsgeo.model.arrays import Bools, Floats, Ints

NONE = -1
"""In place of a node: an unserved point's server, or the parent of a spoke with no pipeline."""


@dataclass(frozen=True, eq=False)
class Routes:
    """Paths through the tunnels, each with its share of the flow between its two ends.

    From a park, the first step is an access tunnel or a lorry leg.
    """

    share: Floats
    offsets: Ints
    """Route `r` visits `nodes[offsets[r]:offsets[r + 1]]`, which are two or more."""
    nodes: Ints

    @classmethod
    def of(cls, routes: Iterable[tuple[Sequence[int], float]] = ()) -> Self:
        """Build from (path, share) pairs."""
        rows = list(routes)
        offsets = np.cumsum([0, *(len(path) for path, _ in rows)], dtype=np.int64)
        nodes = np.array([node for path, _ in rows for node in path], np.int64)
        return cls(np.array([share for _, share in rows], float), offsets, nodes)

    def __len__(self) -> int:
        return len(self.share)

    def __iter__(self) -> Iterator[tuple[list[int], float]]:
        nodes, offsets = self.nodes.tolist(), self.offsets.tolist()
        for route, share in enumerate(self.share.tolist()):
            yield nodes[offsets[route] : offsets[route + 1]], share

    @property
    def origin(self) -> Ints:
        return self.nodes[self.offsets[:-1]]

    @property
    def destination(self) -> Ints:
        return self.nodes[self.offsets[1:] - 1]

    def steps(self) -> tuple[Ints, Ints, Ints]:
        """Return the route, start node and end node of every step."""
        route = np.repeat(np.arange(len(self)), np.diff(self.offsets))
        within = route[:-1] == route[1:]
        return route[1:][within], self.nodes[:-1][within], self.nodes[1:][within]


def _unstated() -> Ints:
    return np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Layout:
    """What is built, who serves each point and how freight is routed."""

    hubs: Ints
    spokes: Ints
    parents: Ints
    """For each spoke, the hub or spoke at which its pipeline starts."""
    served_by: Ints
    """For each demand point, counted from 0, its hub, spoke or depot, or `NONE`."""
    tunnels: Ints
    """By (tunnel, end). One that starts at a park is an access tunnel."""
    routes: Routes = field(default_factory=Routes.of)
    tunnel_sizes: Ints = field(default_factory=_unstated)
    """By tunnel: a place in `Parameters.sizes`. If not given, 0: standard, or existing."""
    bores: Ints = field(default_factory=_unstated)
    """By tunnel. If not given, 1."""
    pipeline_sizes: Ints = field(default_factory=_unstated)
    """By spoke, of the pipeline that ends at it. If not given, 0."""
    depots: Ints = field(default_factory=_unstated)
    """Each takes its points' parcels from every park that has a lorry link to it."""
    legs: Ints = field(default_factory=lambda: _unstated().reshape(0, 2))
    """The lorry legs that feed hubs, as (park, hub). Those to depots follow from the depots."""

    def __post_init__(self) -> None:
        tunnels, spokes = len(self.tunnels), len(self.spokes)
        columns = (
            ("tunnel_sizes", tunnels, 0),
            ("bores", tunnels, 1),
            ("pipeline_sizes", spokes, 0),
        )
        for name, count, usual in columns:
            values = getattr(self, name)
            if len(values) != count:
                if (values != usual).any():
                    raise ValueError(f"the layout's links have changed, but not its {name}")
                object.__setattr__(self, name, np.full(count, usual, np.int64))

    @property
    def pipelines(self) -> Ints:
        """The parent and the spoke of each, by (spoke, end)."""
        return np.column_stack([self.parents, self.spokes])

    @property
    def digs(self) -> bool:
        return bool(len(self.hubs))

    @property
    def builds(self) -> bool:
        return self.digs or bool(len(self.depots))

    def with_tunnels(self, rows: Ints | Bools) -> Self:
        """Return this layout with only some of its tunnels, in their sizes. Its routes stay."""
        sizes, bores = self.tunnel_sizes[rows], self.bores[rows]
        return replace(self, tunnels=self.tunnels[rows], tunnel_sizes=sizes, bores=bores)

    def with_spokes(self, rows: Ints | Bools) -> Self:
        """Return this layout with only some of its spokes and their pipelines."""
        parents, sizes = self.parents[rows], self.pipeline_sizes[rows]
        return replace(self, spokes=self.spokes[rows], parents=parents, pipeline_sizes=sizes)

    @classmethod
    def nothing(cls, n_points: int) -> Self:
        """Return the layout that builds nothing, and leaves all freight on the road."""
        none = np.empty(0, np.int64)
        return cls(none, none, none, np.full(n_points, NONE), none.reshape(0, 2))

    @classmethod
    def of_depots(cls, served_by: Ints) -> Self:
        """Return the layout that has only the depots that serve these points."""
        depots = np.unique(served_by[served_by != NONE])
        return replace(cls.nothing(len(served_by)), served_by=served_by, depots=depots)


@dataclass(frozen=True)
class Kept:
    """The parts of a starting layout that a search must leave as they are."""

    hubs: frozenset[int] = frozenset()
    tunnels: frozenset[tuple[int, int]] = frozenset()
    """Their ends, as in `Layout.tunnels`. The hubs at the ends are kept too, and so is each
    one's size. An access tunnel may gain bores."""
    spokes: frozenset[int] = frozenset()
    """Each is kept with its pipeline in its size, and so with the pipeline's start."""
    points: frozenset[int] = frozenset()
    """Node numbers of points that keep their hub, spoke or depot, which then stays built."""
    depots: frozenset[int] = frozenset()
    legs: frozenset[tuple[int, int]] = frozenset()
    """As in `Layout.legs`. Their hubs are kept too."""

    def has_tunnel(self, a: int, b: int) -> bool:
        return (a, b) in self.tunnels or (b, a) in self.tunnels

    def holds(self, start: Layout, layout: Layout, first_point: int) -> bool:
        """Return whether a layout has these parts of the one that its search started from."""
        before, after = (
            {s: rest for s, *rest in np.c_[each.spokes, each.parents, each.pipeline_sizes].tolist()}
            for each in (start, layout)
        )
        dug_before, dug = (
            {
                frozenset((a, b)): rest
                for a, b, *rest in np.c_[each.tunnels, each.tunnel_sizes, each.bores].tolist()
            }
            for each in (start, layout)
        )

        def stands(ends: frozenset[int]) -> bool:
            if ends not in dug:
                return False
            (size, bores), (first_size, first_bores) = dug[ends], dug_before[ends]
            return bool(size == first_size and bores >= first_bores)

        points = np.array(list(self.points), np.int64) - first_point
        return (
            self.hubs <= set(layout.hubs.tolist())
            and self.depots <= set(layout.depots.tolist())
            and self.legs <= {(park, hub) for park, hub in layout.legs.tolist()}
            and all(stands(frozenset(ends)) for ends in self.tunnels)
            and all(after.get(spoke) == before[spoke] for spoke in self.spokes)
            and bool((layout.served_by[points] == start.served_by[points]).all())
        )

    def __bool__(self) -> bool:
        return any(vars(self).values())
