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
from ulsgeo.solvers.engine.pricing import optional_parks

WHOLE_COLUMNS = 300_000
"""A programme that would have more variables keeps only the near links."""
NEAR = {"tunnel": 8, "pipeline": 6, "last_mile": 12}
"""How many of the links to each node count as near."""


@dataclass(frozen=True, eq=False)
class Scope:
    """A problem, and the ends of the links of each kind that its programme may build."""

    problem: Problem
    whole: bool
    """Whether every allowed link is in. If not, the programme's bound proves nothing."""
    pairs: dict[LinkKind, Ints]
    joined: Bools
    """The parks whose parcels use the network."""

    def joining(self, joined: Bools) -> Self:
        """Return this scope with the other parks left to the road."""
        access = self.pairs["access"]
        pairs = dict(self.pairs)
        pairs["access"] = access[joined[access[:, 0]]]
        return replace(self, pairs=pairs, joined=joined)

    @property
    def unit(self) -> float:
        """The parcels that count as one, so that coefficients are of like size."""
        return float(self.problem.forward.sum() / self.problem.n_points)

    def usable_capacity(self, capacity: Floats | float) -> Floats:
        """Return a capacity in units, less the margin, and no higher than any load can be."""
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
            len(self.pairs["last_mile"]),
        )


def scope_of(problem: Problem, start: Layout | None) -> Scope:
    """Take every allowed link if the programme then stays small; else near ones and `start`'s."""
    parameters, hubs, points = problem.parameters, problem.candidates, problem.points
    servers = np.r_[hubs, points] if parameters.allow_spokes else hubs
    ends: dict[LinkKind, tuple[Ints, Ints]] = {
        "access": (problem.parks, hubs),
        "tunnel": (hubs, hubs),
        "pipeline": (servers, points[: len(points) * parameters.allow_spokes]),
        "last_mile": (servers, points),
    }
    counts = {
        kind: len(problem.links[kind].start) if kind in problem.links else len(a) * len(b)
        for kind, (a, b) in ends.items()
    }
    whole = (
        _columns(
            problem,
            counts["pipeline"] * parameters.allow_spokes,
            counts["tunnel"] // 2,
            counts["last_mile"],
        )
        <= WHOLE_COLUMNS
    )
    pairs = {}
    for kind, (starts, finishes) in ends.items():
        if whole and kind in problem.links:
            rows = np.column_stack([problem.links[kind].start, problem.links[kind].end])
            rows = rows[np.isin(rows[:, 0], starts) & np.isin(rows[:, 1], finishes)]
        elif whole or kind == "access" or not len(finishes):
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
    return Scope(problem, whole, pairs, np.ones(problem.n_parks, bool))


def park_sets(problem: Problem, start: Layout | None) -> Iterator[Bools]:
    """Yield every choice of the parks to join: `start`'s own first, then ever less like it.

    A programme for each is far quicker than one that chooses, which must trace each park apart.
    """
    optional = optional_parks(problem)
    first = np.ones(problem.n_parks, bool)
    if start is not None:
        first = ~optional | np.isin(problem.parks, start.tunnels[:, 0])
    for count in range(optional.sum() + 1):
        for changed in combinations(np.flatnonzero(optional), count):
            yield first ^ np.isin(problem.parks, changed)


def used_pairs(problem: Problem, layout: Layout | None, kind: LinkKind) -> Ints:
    """Return the ends of a layout's links of one kind."""
    if layout is None:
        return np.empty((0, 2), np.int64)
    if kind == "pipeline":
        return np.column_stack([layout.parents, layout.spokes])
    if kind == "last_mile":
        return np.column_stack([layout.served_by, problem.points]).compress(
            layout.served_by != NONE, axis=0
        )
    return np.sort(
        layout.tunnels[(layout.tunnels[:, 0] < problem.n_parks) == (kind == "access")], axis=1
    )


def _columns(problem: Problem, pipelines: int, tunnels: int, last_miles: int) -> int:
    origins = problem.n_parks + problem.n_candidates * bool(problem.scored_scenarios.city.any())
    return (
        len(problem.scored_scenarios) * (pipelines * (problem.n_parks + 1) + 2 * tunnels * origins)
        + last_miles
    )
