"""Which links a programme considers, and in what unit it counts parcels."""

from dataclasses import dataclass

import numpy as np

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.neighbours import near_pairs, unique_pairs
from ulsgeo.model.parameters import LinkKind
from ulsgeo.model.problem import Problem, pair_keys

WHOLE_COLUMNS = 300_000
NEAR = {"tunnel": 8, "pipeline": 6, "last_mile": 12}


@dataclass(frozen=True, eq=False)
class Scope:
    problem: Problem
    whole: bool
    """Whether every allowed link is in. If not, the programme's bound proves nothing."""
    pairs: dict[LinkKind, Ints]

    @property
    def unit(self) -> float:
        """The parcels that count as one, so that coefficients are of like size."""
        return float(self.problem.forward.sum() / self.problem.n_points)

    def room(self, capacity: Floats | float) -> Floats:
        cases = self.problem.scored_scenarios
        everything = (cases.forward.sum(axis=(1, 2)) + cases.city.sum(axis=(1, 2))).max()
        ceiling = everything / cases.probability.min()
        return np.asarray(
            np.minimum(np.multiply(capacity, self.problem.parameters.usable), ceiling) / self.unit
        )

    @property
    def columns(self) -> int:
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
        km, _, allowed = problem.link(kind, *rows.T)
        allowed &= (rows[:, 0] != rows[:, 1]) & (
            (kind != "last_mile") | (km <= parameters.reach_km)
        )
        pairs[kind] = rows[allowed]
    return Scope(problem, whole, pairs)


def used_pairs(problem: Problem, layout: Layout | None, kind: LinkKind) -> Ints:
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
