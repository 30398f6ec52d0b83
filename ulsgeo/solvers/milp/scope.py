"""Which links a programme considers, and in what unit it counts parcels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.links import pair_keys
from ulsgeo.model.neighbours import near_pairs, unique_pairs
from ulsgeo.model.parameters import LinkKind
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.depot_offers import depot_pairs, has_every_pair
from ulsgeo.solvers.engine.pricing import optional_parks

WHOLE_COLUMNS = 300_000
"""A programme that would have more variables keeps only the near links."""
NEAR = {"tunnel": 8, "pipeline": 6, "last_mile": 12}
"""How many of the links to each node count as near."""
FROM_PARKS: tuple[LinkKind, ...] = ("access", "lorry")


@dataclass(frozen=True, eq=False)
class Scope:
    """A problem, and the ends of the links of each kind that its programme may build."""

    problem: Problem
    whole: bool
    """Whether every allowed link is in. If not, the programme's bound proves nothing."""
    pairs: dict[LinkKind, Ints]
    """The lorry legs here are those to hubs."""
    depot_ways: tuple[Ints, Ints, Floats]
    """Each depot site, point and km between them that may be chosen."""
    joined: Bools
    """The parks whose parcels use the network."""

    def joining(self, joined: Bools) -> Self:
        """Return this scope with the other parks left to the road."""
        pairs = dict(self.pairs)
        for kind in FROM_PARKS:
            pairs[kind] = pairs[kind][joined[pairs[kind][:, 0]]]
        return replace(self, pairs=pairs, joined=joined)

    @property
    def unit(self) -> float:
        """The parcels that count as one, so that coefficients are of like size."""
        return float(self.problem.forward.sum() / self.problem.n_points)

    def usable_capacity(self, capacity: Floats | float) -> Floats:
        """Return a capacity in units, less the margin, and cut down to the whole demand."""
        scenarios = self.problem.scored_scenarios
        ceiling = (scenarios.forward.sum(axis=(1, 2)) + scenarios.city.sum(axis=(1, 2))).max()
        return np.asarray(
            np.minimum(np.multiply(capacity, self.problem.parameters.usable), ceiling) / self.unit
        )

    @property
    def columns(self) -> int:
        """About how many variables the programme has."""
        return _columns(
            self.problem,
            len(self.pairs["pipeline"]),
            len(self.pairs["tunnel"]),
            len(self.pairs["last_mile"]) + len(self.depot_ways[0]),
        )


def scope_of(problem: Problem, start: Layout | None) -> Scope:
    """Take every allowed link if the programme then stays small; else near ones and `start`'s."""
    parameters, hubs, points = problem.parameters, problem.candidates, problem.points
    spokes = points if parameters.allow_spokes else points[:0]
    servers = np.r_[hubs, spokes]
    ends: dict[LinkKind, tuple[Ints, Ints]] = {
        "access": (problem.parks, hubs),
        "tunnel": (hubs, hubs),
        "pipeline": (servers, spokes),
        "last_mile": (servers, points),
        "lorry": (problem.parks, hubs if parameters.lorries else hubs[:0]),
    }
    none = np.empty(0, np.int64)
    depot_ways = depot_pairs(problem) if parameters.lorries else (none, none, np.empty(0))
    counts = {
        kind: len(problem.links[kind].start) if kind in problem.links else len(a) * len(b)
        for kind, (a, b) in ends.items()
    }
    pipelines = counts["pipeline"] if parameters.allow_spokes else 0
    last_miles = counts["last_mile"] + len(depot_ways[0])
    whole = _columns(problem, pipelines, counts["tunnel"] // 2, last_miles) <= WHOLE_COLUMNS
    if parameters.lorries and not has_every_pair(problem):
        whole = False
    pairs = {}
    for kind, (starts, finishes) in ends.items():
        if whole and kind in problem.links:
            rows = np.column_stack([problem.links[kind].start, problem.links[kind].end])
            rows = rows[np.isin(rows[:, 0], starts) & np.isin(rows[:, 1], finishes)]
        elif whole or kind in FROM_PARKS or not len(finishes):
            rows = np.column_stack(
                [np.repeat(starts, len(finishes)), np.tile(finishes, len(starts))]
            )
        else:
            near = near_pairs(problem.xy_km[starts], problem.xy_km[finishes], NEAR[kind])
            rows = np.r_[
                np.column_stack([starts[near[:, 0]], finishes[near[:, 1]]]),
                used_pairs(problem, start, kind),
            ]
        rows = unique_pairs(pair_keys(*(np.sort(rows, axis=1) if kind == "tunnel" else rows).T))
        links = problem.link(kind, *rows.T)
        km, allowed = links.length_km, links.allowed
        allowed &= (rows[:, 0] != rows[:, 1]) & (
            (kind != "last_mile") | (km <= parameters.reach_km)
        )
        pairs[kind] = rows[allowed]
    return Scope(problem, whole, pairs, depot_ways, np.ones(problem.n_parks, bool))


def park_sets(problem: Problem, start: Layout | None, fixed: Layout) -> Iterator[Bools]:
    """Yield every choice of the parks to join: that of `start` first, then those nearest to it.

    The parks that `fixed` joins are in every one. A programme for each choice is far quicker than
    one that chooses, which must trace each park apart.
    """

    def joined_by(layout: Layout) -> Bools:
        return np.isin(problem.parks, np.r_[layout.tunnels[:, 0], layout.legs[:, 0]])

    optional = optional_parks(problem) & ~joined_by(fixed)
    first = np.ones(problem.n_parks, bool)
    if start is not None:
        first = ~optional | joined_by(start)
    for count in range(optional.sum() + 1):
        for changed in combinations(np.flatnonzero(optional), count):
            yield first ^ np.isin(problem.parks, changed)


def used_pairs(problem: Problem, layout: Layout | None, kind: LinkKind) -> Ints:
    """Return the ends of a layout's links of one kind."""
    if layout is None:
        return np.empty((0, 2), np.int64)
    if kind == "pipeline":
        return layout.pipelines
    if kind == "last_mile":
        return np.column_stack([layout.served_by, problem.points]).compress(
            layout.served_by != NONE, axis=0
        )
    return np.sort(
        layout.tunnels[(layout.tunnels[:, 0] < problem.n_parks) == (kind == "access")], axis=1
    )


def _columns(problem: Problem, pipelines: int, tunnels: int, last_miles: int) -> int:
    origins = problem.first_point if problem.scored_scenarios.city.any() else problem.n_parks
    return (
        len(problem.scored_scenarios) * (pipelines * (problem.n_parks + 1) + 2 * tunnels * origins)
        + last_miles
    )
