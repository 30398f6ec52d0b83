"""Hubs, spokes, pipelines and the last mile as linear constraints."""

import numpy as np
from scipy import sparse

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.solvers.kernels import score as q
from ulsgeo.solvers.milp.linear import Programme, Terms, stacked
from ulsgeo.solvers.milp.scope import Scope

TRACED_POINTS = 30
"""With at most this many points, each has its own flow through the pipelines, which is tighter."""


class LowerTiers:
    """The variables of the two lower tiers. Lists run over the scenarios."""

    def __init__(self, programme: Programme, scope: Scope) -> None:
        problem, parameters = scope.problem, scope.problem.parameters
        self.programme, self.scope, self.problem = programme, scope, problem
        self.size, first = len(problem.ids), problem.first_point
        self.hubs = programme.binaries(problem.n_candidates, problem.required)
        self.spokes = programme.binaries(problem.n_points, upper=parameters.allow_spokes)
        self.pipelines = programme.binaries(len(scope.pairs["pipeline"]))
        self.last_miles = programme.binaries(len(scope.pairs["last_mile"]))
        self.built = stacked([self.hubs, self.spokes]).summed(
            np.arange(problem.n_parks, self.size), self.size
        )
        self.server, point = np.r_[
            scope.pairs["last_mile"], np.column_stack([problem.points] * 2)
        ].T
        self.point = point - first
        self.serving = stacked([self.last_miles, self.spokes])
        self.unserved = programme.variables(problem.n_points, upper=1)
        self.forward = problem.scored_scenarios.forward / scope.unit
        self.demand = self.forward.sum(axis=1)

        starts, ends = scope.pairs["pipeline"].T
        programme.require(self.serving.summed(self.point, problem.n_points) + self.unserved, 1, 1)
        programme.at_most(self.last_miles, self.built[scope.pairs["last_mile"][:, 0]])
        programme.at_most(self.pipelines, self.built[starts])
        programme.equal(self.pipelines.summed(ends - first, problem.n_points), self.spokes)
        expected = problem.scored_scenarios.mean(self.demand)
        programme.require(
            self.unserved.dot(expected), upper=(1 - parameters.min_coverage) * expected.sum()
        )
        if parameters.max_hubs is not None:
            programme.require(self.hubs.dot(), upper=parameters.max_hubs)

        self.by_park = self._pipe_freight()
        self.loads = [sum(parks[1:], parks[0]) for parks in self.by_park]
        self.surface = [self._handed(row) for row in self.demand]
        fit(programme, scope, self.surface, self.built, problem.surface_capacity)
        fit(programme, scope, self.loads, self.pipelines, parameters.pipeline_capacity)
        leaving = [load.summed(starts, self.size)[problem.candidates] for load in self.loads]
        fit(programme, scope, leaving, self.hubs, parameters.hub_pipeline_capacity)

    def volume(self, case: int, park: int) -> Terms:
        """Return what a park sends to each hub."""
        piped = self.by_park[case][park].summed(self.scope.pairs["pipeline"][:, 0], self.size)
        return (piped + self._handed(self.forward[case, park]))[self.problem.candidates]

    def quantities(self, case: int) -> dict[int, Terms]:
        problem, unit, pairs = self.problem, self.scope.unit, self.scope.pairs
        km, factor, _ = problem.link("pipeline", *pairs["pipeline"].T)
        mile_km = np.r_[
            problem.link("last_mile", *pairs["last_mile"].T)[0], np.zeros(problem.n_points)
        ]
        direct = (self.forward[case] * problem.direct_km).sum(axis=0)
        surface_km = self.serving.dot(mile_km * self.demand[case, self.point]) + self.unserved.dot(
            direct
        )
        target = (
            problem.parameters.pipeline_target_load * problem.parameters.pipeline_capacity / unit
        )
        short = self.pipelines * target - self.loads[case]
        vacant = positive_part(
            self.programme,
            self.scope,
            short,
            pairs["pipeline"][:, 1] - problem.first_point,
            problem.n_points,
            target,
        )
        return {
            q.HUBS: self.hubs.dot(problem.cost_factor),
            q.SPOKES: self.spokes.dot(),
            q.PIPELINE_KM: self.pipelines.dot(km * factor),
            q.PIPELINE_PARCEL_KM: self.loads[case].dot(km * unit),
            q.SURFACE_PARCEL_KM: surface_km * unit,
            q.SERVED: self.surface[case].dot(unit),
            q.FROM_SPOKES: self.surface[case][problem.points].dot(unit),
            q.PIPELINE_VACANT: vacant.dot(unit),
        }

    def _handed(self, parcels: Floats) -> Terms:
        """Return what each node hands to the surface, of some parcels by point."""
        handed: Terms = self.serving * parcels[self.point]
        return handed.summed(self.server, self.size)

    def _pipe_freight(self) -> list[list[Terms]]:
        """Return each pipeline's load by scenario and park."""
        if self.problem.n_points > TRACED_POINTS:
            return [[self._flow(parcels) for parcels in case] for case in self.forward]
        shares = [self._flow(one) for one in np.eye(self.problem.n_points)]
        for share in shares:
            self.programme.at_most(share, self.pipelines)
        whole, each = stacked(shares), sparse.eye_array(len(self.pipelines))
        return [
            [whole.mixed(sparse.kron(parcels[None], each)) for parcels in case]
            for case in self.forward
        ]

    def _flow(self, parcels: Floats) -> Terms:
        """Return a flow through the pipelines that brings each spoke its points' parcels."""
        (starts, ends) = self.scope.pairs["pipeline"].T
        flow = self.programme.variables(len(self.pipelines))
        kept = flow.summed(ends, self.size) - flow.summed(starts, self.size) - self._handed(parcels)
        self.programme.require(kept[self.problem.points], 0, 0)
        return flow


def fit(
    programme: Programme, scope: Scope, loads: list[Terms], built: Terms, capacity: Floats | float
) -> None:
    """Hold loads, by scenario, within the room of what is built, under the capacity rule."""
    problem = scope.problem
    if problem.parameters.capacity_rule == "expected":
        weighted = [
            load * chance
            for load, chance in zip(loads, problem.scored_scenarios.probability, strict=True)
        ]
        loads = [sum(weighted[1:], weighted[0])]
    for load in loads:
        programme.at_most(load, built * scope.room(capacity))


def positive_part(
    programme: Programme, scope: Scope, short: Terms, group: Ints, groups: int, target: float
) -> Terms:
    """Return max(short, 0) by group, of whose rows at most one is not zero.

    With a risk aversion above a half, a robust score can fall as a cheap scenario gets dearer.
    Then the maximum is pinned from above too.
    """
    problem, parts = scope.problem, programme.variables(len(short))
    programme.at_most(short, parts)
    vacant = parts.summed(group, groups)
    if len(problem.scored_scenarios) > 1 and problem.parameters.goal_risk_aversion[3] > 0.5:
        idle, most = programme.binaries(groups), float(scope.room(np.inf))
        programme.at_most(vacant, idle * target)
        programme.require(vacant - short.summed(group, groups) + idle * most, upper=most)
    return vacant
