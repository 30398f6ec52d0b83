"""Tunnels and their freight as linear constraints, without the no-detour rule.

Each scenario is routed on its own, which is a relaxation too.
"""

from itertools import pairwise, permutations

import numpy as np
from scipy import sparse

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.layout import Routes
from ulsgeo.solvers.engine.pricing import Quantity
from ulsgeo.solvers.milp.linear import Terms, stacked
from ulsgeo.solvers.milp.lower_tiers import LowerTiers, fit, positive_part
from ulsgeo.solvers.milp.sized_links import SizedLinks

LISTED_CANDIDATES = 6
"""With at most this many candidates every simple path is listed, so nothing goes in circles."""


class TunnelTier:
    """The variables of the tunnels, access tunnels first. Lists run over the scenarios."""

    def __init__(self, lower: LowerTiers) -> None:
        self.lower = lower
        self.programme = lower.programme
        self.scope = lower.scope
        self.problem = lower.problem
        programme, problem = self.programme, self.problem
        self.ends = np.r_[self.scope.pairs["access"], self.scope.pairs["tunnel"]]
        self.inner = np.flatnonzero(self.ends[:, 0] >= problem.n_parks)
        self.access = SizedLinks(programme, self.scope, "access")
        self.between = SizedLinks(programme, self.scope, "tunnel")
        self.tunnels = stacked([self.access.built, self.between.built])
        programme.at_most(self.tunnels, lower.built[self.ends[:, 1]])
        programme.at_most(self.tunnels[self.inner], lower.built[self.ends[self.inner, 0]])
        self._require_access()

        city = problem.scored_scenarios.city
        city = np.triu(city + city.transpose(0, 2, 1), 1) / self.scope.unit
        city_pairs = np.argwhere(city.any(axis=0)) + problem.n_parks
        self.city = city[:, city.any(axis=0)]
        """By (scenario, pair of candidates with freight between them), both ways together."""
        self.city_km = problem.straight_km(*city_pairs.T)
        self.both_built = self._both_built(city_pairs)
        forward_pairs = np.column_stack(
            [
                np.repeat(problem.parks, problem.n_candidates),
                np.tile(problem.candidates, problem.n_parks),
            ]
        )
        self.pairs = np.r_[forward_pairs, city_pairs]
        self.paths = self._simple_paths() if problem.n_candidates <= LISTED_CANDIDATES else None
        self.path_flows: list[Terms] = []
        self.loads = [self._route(scenario) for scenario in range(len(city))]
        """Forward and city freight, by tunnel."""
        limited = slice(None) if problem.parameters.sized_access else self.inner
        totals = [(forward + between)[limited] for forward, between in self.loads]
        fit(programme, self.scope, totals, stacked([self.access.room, self.between.room])[limited])

    def built_quantities(self) -> dict[Quantity, Terms]:
        """Return the amount of building in this tier."""
        return {Quantity.TUNNELS: self.access.priced_km + self.between.priced_km}

    def freight_quantities(self, scenario: int) -> dict[Quantity, Terms]:
        """Return the amounts that depend on a scenario. Each call adds vacancy's variables."""
        unit, count = self.scope.unit, len(self.inner)
        forward, city = self.loads[scenario]
        km = self.problem.tunnel_links(self.ends).length_km
        short = self.between.target - (forward + city)[self.inner]
        target = self.between.highest_target
        vacant = positive_part(self.programme, self.scope, short, np.arange(count), count, target)
        by_road = self.programme.constants(np.ones(len(self.both_built))) - self.both_built
        return {
            Quantity.FORWARD_KM: forward.dot(km * unit),
            Quantity.CITY_KM: city.dot(km * unit),
            Quantity.CITY_BY_ROAD_KM: by_road.dot(self.city[scenario] * self.city_km * unit),
            Quantity.TUNNEL_VACANT: vacant.dot(unit),
        }

    def routes(self, solution: Floats) -> Routes:
        """Return the programme's own routes, if it lists paths. They may make detours."""
        if self.paths is None:
            return Routes.of()
        flow = np.mean([flows.at(solution) for flows in self.path_flows], axis=0)
        pair = np.array([row for row, _ in self.paths], np.int64)
        flow[flow < 1e-7] = 0
        share = flow / np.maximum(np.bincount(pair, flow), 1e-300)[pair]
        routes = [
            (path, part) for (_, path), part in zip(self.paths, share, strict=True) if part > 0
        ]
        return Routes.of(
            routes
            + [(path[::-1], part) for path, part in routes if path[0] >= self.problem.n_parks]
        )

    def _require_access(self) -> None:
        """Have a whole access tunnel at each park that needs one. The flows imply only a part."""
        problem, lower = self.problem, self.lower
        access = self.tunnels.summed(self.ends[:, 0], problem.first_point)[problem.parks]
        if problem.parameters.optional_parks:  # An access tunnel is what joins a park.
            self.programme.require(access, lower=self.scope.joined)
        else:
            park, point = np.nonzero(lower.forward.any(axis=0))
            self.programme.at_most(lower.served[point], access[park])

    def _both_built(self, pairs: Ints) -> Terms:
        """Return whether both ends of each pair are hubs: a product of binaries, made linear."""
        both = self.programme.variables(len(pairs))
        first, second = (self.lower.built[end] for end in pairs.T)
        self.programme.at_most(both, first)
        self.programme.at_most(both, second)
        self.programme.require(first + second - both, upper=1)
        return both

    def _route(self, scenario: int) -> tuple[Terms, Terms]:
        """Add flows that carry a scenario's freight. Return the forward and city loads."""
        forward = [self.lower.volume(scenario, park) for park in self.problem.parks]
        wanted = stacked([*forward, self.both_built * self.city[scenario]])
        most = np.r_[self._most_forward(scenario), self.city[scenario]]
        if self.paths is None:
            return self._by_arcs(wanted, most)
        return self._by_paths(wanted, most, self.paths)

    def _most_forward(self, scenario: int) -> Floats:
        """Return the most that each park can send each hub: its best points, until it is full."""
        problem, lower = self.problem, self.lower
        capacity = self.scope.usable_capacity(problem.hub_capacity)
        load = np.maximum(problem.scored_scenarios.mean(lower.demand), 1e-12)
        most = []
        for parcels in lower.forward[scenario]:
            order = np.argsort(-parcels / load)
            loads, sent = (np.r_[0, np.cumsum(each[order])] for each in (load, parcels))
            most.append(np.interp(capacity, loads, sent))
        return np.concatenate(most)

    def _simple_paths(self) -> list[tuple[int, list[int]]]:
        """Return every simple path along the possible tunnels, after its row in `pairs`."""
        hubs = self.problem.candidates.tolist()
        allowed = set(map(frozenset, self.ends.tolist()))
        paths = []
        for row, (origin, end) in enumerate(self.pairs.tolist()):
            others = [hub for hub in hubs if hub not in (origin, end)]
            ways = (
                [origin, *via, end]
                for stops in range(len(others) + 1)
                for via in permutations(others, stops)
            )
            paths += [(row, way) for way in ways if set(map(frozenset, pairwise(way))) <= allowed]
        return paths

    def _by_paths(
        self, wanted: Terms, most: Floats, paths: list[tuple[int, list[int]]]
    ) -> tuple[Terms, Terms]:
        """Share the freight `wanted` by each pair, which is at most `most`, among its paths."""
        flow, count = self.programme.variables(len(paths)), len(self.ends)
        self.path_flows.append(flow)
        pair = np.array([row for row, _ in paths], np.int64)
        number = {frozenset(ends): n for n, ends in enumerate(self.ends.tolist())}
        self.programme.equal(flow.summed(pair, len(self.pairs)), wanted)
        steps = [
            (row, number[frozenset(step)])
            for row, (_, way) in enumerate(paths)
            for step in pairwise(way)
        ]
        path, tunnel = np.array(steps, np.int64).reshape(-1, 2).T
        used = flow[path].summed(pair[path] * count + tunnel, len(self.pairs) * count)
        return self._loads(used, most, self.pairs[:, 0] < self.problem.n_parks)

    def _by_arcs(self, wanted: Terms, most: Floats) -> tuple[Terms, Terms]:
        """Carry the freight `wanted` by each pair as one flow from each origin."""
        size = self.problem.first_point
        count = len(self.ends)
        used = []
        limits = []
        origins = np.unique(self.pairs[:, 0])
        for origin in origins:
            forth = np.flatnonzero(
                (self.ends[:, 0] == origin) | (self.ends[:, 0] >= self.problem.n_parks)
            )
            arcs = np.r_[self.ends[forth], self.ends[self.inner, ::-1]]
            rows = np.flatnonzero(self.pairs[:, 0] == origin)
            flow = self.programme.variables(
                len(arcs), upper=np.where(arcs[:, 1] == origin, 0, np.inf)
            )
            kept = (
                flow.summed(arcs[:, 1], size)
                - flow.summed(arcs[:, 0], size)
                - wanted[rows].summed(self.pairs[rows, 1], size)
            )
            self.programme.require(kept[np.setdiff1d(self.problem.candidates, origin)], 0, 0)
            used.append(flow.summed(np.r_[forth, self.inner], count))
            limits.append(min(most[rows].sum(), float(self.scope.usable_capacity(np.inf))))
        return self._loads(stacked(used), np.array(limits), origins < self.problem.n_parks)

    def _loads(self, used: Terms, most: Floats, is_forward: Bools) -> tuple[Terms, Terms]:
        """Tie freight by (commodity, tunnel) to built tunnels, and add it up."""
        count = len(self.ends)
        self.programme.at_most(
            used, self.tunnels[np.tile(np.arange(count), len(most))] * np.repeat(most, count)
        )
        forward, city = (
            used.mixed(sparse.kron(which[None].astype(float), sparse.eye_array(count)))
            for which in (is_forward, ~is_forward)
        )
        return forward, city
