"""Hubs, spokes, pipelines and the last mile as linear constraints."""

import numpy as np
from scipy import sparse

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.costs import Quantity
from ulsgeo.solvers.milp.linear import Programme, Terms, added, stacked
from ulsgeo.solvers.milp.scope import Scope
from ulsgeo.solvers.milp.sized_links import SizedLinks

TRACED_POINTS = 30
"""With at most this many points, each has its own flow through the pipelines, which is tighter."""


class LowerTiers:
    """The variables of hubs, spokes and their links. Nested lists are by scenario, then park."""

    def __init__(self, programme: Programme, scope: Scope) -> None:
        problem, parameters = scope.problem, scope.problem.parameters
        self.programme, self.scope, self.problem = programme, scope, problem
        self.size = len(problem.ids)
        self.forward = problem.scored_scenarios.forward * scope.joined[:, None] / scope.unit
        """The joined parks' parcels, by (scenario, park, point)."""
        self.demand = self.forward.sum(axis=1)
        self.hubs = programme.binaries(problem.n_candidates, problem.required)
        self.spokes = programme.binaries(problem.n_points, upper=parameters.allow_spokes)
        self.sized = SizedLinks(programme, scope, "pipeline")
        self.pipelines = self.sized.built
        self.last_miles = programme.binaries(len(scope.pairs["last_mile"]))
        self.built = stacked([self.hubs, self.spokes]).summed(
            np.arange(problem.n_parks, self.size), self.size
        )
        # The ways to serve a point: over a last mile, or by a spoke of its own.
        ways = np.r_[scope.pairs["last_mile"], np.column_stack([problem.points] * 2)]
        self.server, self.point = ways[:, 0], ways[:, 1] - problem.first_point
        self.serving = stacked([self.last_miles, self.spokes])
        self.served = self.serving.summed(self.point, problem.n_points)
        traced = problem.n_points if problem.n_points <= TRACED_POINTS else 0
        self.traces = [self._flow(point) for point in np.eye(traced)]
        """By point, if they are few: the pipelines that one parcel for it takes."""
        self.piped = self._pipe_freight()
        self.loads = [added(by_park) for by_park in self.piped]
        self.surface = [self._to_surface(parcels) for parcels in self.demand]
        self._require_forest()
        self._require_capacities()

    def volume(self, scenario: int, park: int) -> Terms:
        """Return what a park sends to each hub."""
        return self._through_hubs(self.piped[scenario][park], self.forward[scenario, park])

    def hub_of(self, point: int) -> Terms:
        """Return, by candidate, whether a traced point's parcels pass through it."""
        return self._through_hubs(self.traces[point], np.eye(self.problem.n_points)[point])

    def built_quantities(self) -> dict[Quantity, Terms]:
        """Return the amounts of building in these tiers."""
        return {
            Quantity.HUBS: self.hubs.dot(self.problem.cost_factor),
            Quantity.SPOKES: self.spokes.dot(),
            Quantity.PIPELINES: self.sized.priced_km,
        }

    def freight_quantities(self, scenario: int) -> dict[Quantity, Terms]:
        """Return the amounts that depend on a scenario. Each call adds vacancy's variables."""
        problem, unit, pairs = self.problem, self.scope.unit, self.scope.pairs
        forward = problem.scored_scenarios.forward[scenario]
        pipeline_km = problem.link("pipeline", *pairs["pipeline"].T).length_km
        way_km = np.r_[
            problem.link("last_mile", *pairs["last_mile"].T).length_km, np.zeros(problem.n_points)
        ]
        short, target = self.sized.target - self.loads[scenario], self.sized.highest_target
        spoke = pairs["pipeline"][:, 1] - problem.first_point
        vacant = positive_part(self.programme, self.scope, short, spoke, problem.n_points, target)
        direct = self.programme.constants(np.array([(forward * problem.direct_km).sum()]))
        off_road = (self.forward[scenario] * problem.direct_km).sum(axis=0) * unit
        last_mile = way_km * self.demand[scenario, self.point] * unit
        return {
            Quantity.PIPED_KM: self.loads[scenario].dot(pipeline_km * unit),
            Quantity.LAST_MILE_KM: self.serving.dot(last_mile),
            Quantity.UNSERVED_KM: direct - self.served.dot(off_road),
            Quantity.SERVED: self.surface[scenario].dot(unit),
            Quantity.FROM_SPOKES: self.surface[scenario][problem.points].dot(unit),
            Quantity.PIPELINE_VACANT: vacant.dot(unit),
        }

    def _require_forest(self) -> None:
        """A spoke has one pipeline, and links start at built nodes."""
        problem, programme, pairs = self.problem, self.programme, self.scope.pairs
        starts, ends = pairs["pipeline"].T
        programme.at_most(self.last_miles, self.built[pairs["last_mile"][:, 0]])
        programme.at_most(self.pipelines, self.built[starts])
        programme.equal(self.pipelines.summed(ends, self.size)[problem.points], self.spokes)
        if problem.parameters.max_hubs is not None:
            programme.require(self.hubs.dot(), upper=problem.parameters.max_hubs)

    def _require_capacities(self) -> None:
        problem, programme, scope = self.problem, self.programme, self.scope
        parameters, starts = problem.parameters, scope.pairs["pipeline"][:, 0]
        leaving = [load.summed(starts, self.size)[problem.candidates] for load in self.loads]
        fit(
            programme,
            scope,
            self.surface,
            self.built * scope.usable_capacity(problem.surface_capacity),
        )
        fit(programme, scope, self.loads, self.sized.room)
        fit(
            programme,
            scope,
            leaving,
            self.hubs * scope.usable_capacity(parameters.hub_pipeline_capacity),
        )

    def _through_hubs(self, flow: Terms, parcels: Floats) -> Terms:
        """Return what each hub handles of some parcels by point, given their flow in pipelines."""
        piped = flow.summed(self.scope.pairs["pipeline"][:, 0], self.size)
        return (piped + self._to_surface(parcels))[self.problem.candidates]

    def _to_surface(self, parcels: Floats) -> Terms:
        """Return each node's load on the last mile, given some parcels by point."""
        loads: Terms = self.serving * parcels[self.point]
        return loads.summed(self.server, self.size)

    def _pipe_freight(self) -> list[list[Terms]]:
        """Return each pipeline's load by scenario and park."""
        if not self.traces:
            return [[self._flow(parcels) for parcels in by_park] for by_park in self.forward]
        for trace in self.traces:
            self.programme.at_most(trace, self.pipelines)
        whole, each = stacked(self.traces), sparse.eye_array(len(self.pipelines))
        return [
            [whole.mixed(sparse.kron(parcels[None], each)) for parcels in by_park]
            for by_park in self.forward
        ]

    def _flow(self, parcels: Floats) -> Terms:
        """Return a flow through the pipelines that brings each spoke its points' parcels."""
        starts, ends = self.scope.pairs["pipeline"].T
        flow = self.programme.variables(len(self.pipelines))
        kept = (
            flow.summed(ends, self.size)
            - flow.summed(starts, self.size)
            - self._to_surface(parcels)
        )
        self.programme.require(kept[self.problem.points], 0, 0)
        return flow


def fit(programme: Programme, scope: Scope, loads: list[Terms], room: Terms) -> None:
    """Hold loads, by scenario, within the room in what is built, under the capacity rule."""
    if scope.problem.parameters.capacity_rule == "expected":
        chances = scope.problem.scored_scenarios.probability
        loads = [added([load * chance for load, chance in zip(loads, chances, strict=True)])]
    for load in loads:
        programme.at_most(load, room)


def positive_part(
    programme: Programme, scope: Scope, short: Terms, group: Ints, groups: int, target: float
) -> Terms:
    """Return max(short, 0) by group. At most one row of a group may be other than zero.

    With a risk aversion above a half, a robust score can fall as a cheap scenario gets dearer.
    HiGHS would then overstate vacancy, so binaries hold it to exactly the maximum.
    """
    problem, parts = scope.problem, programme.variables(len(short))
    programme.at_most(short, parts)
    vacant = parts.summed(group, groups)
    if len(problem.scored_scenarios) > 1 and problem.parameters.goal_risk_aversion[3] > 0.5:
        idle, most = programme.binaries(groups), float(scope.usable_capacity(np.inf))
        programme.at_most(vacant, idle * target)
        programme.require(vacant - short.summed(group, groups) + idle * most, upper=most)
    return vacant
