"""Tunnels, lorry legs to hubs and their freight, as linear constraints.

Two rules are relaxed: routes may make needless detours, and each scenario is routed on its own.
"""

from collections import defaultdict
from itertools import pairwise, permutations, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.costs import Quantity
from ulsgeo.model.layout import Routes
from ulsgeo.model.links import pair_keys
from ulsgeo.solvers.milp.linear import Terms, stacked
from ulsgeo.solvers.milp.lower_tiers import LowerTiers, fit, positive_part
from ulsgeo.solvers.milp.sized_links import SizedLinks

LISTED_CANDIDATES = 6
"""With at most this many candidates every simple path is listed, so nothing goes in circles."""
MOST_TRACED = 50_000
"""The most (park, point, link) for which single parcels are followed through the tunnels."""
NO_FLOW = 1e-7
"""In units: a smaller flow is rounding error."""


class Path(NamedTuple):
    """One way for the freight of a row of `TunnelTier.pairs`."""

    pair: int
    nodes: list[int]
    links: tuple[int, ...]


class TunnelTier:
    """The variables of the links: access tunnels, then tunnels, then lorry legs to hubs.

    Lists run over the scenarios.
    """

    def __init__(self, lower: LowerTiers) -> None:
        self.lower, self.programme = lower, lower.programme
        self.scope, self.problem = lower.scope, lower.problem
        programme, problem, pairs = self.programme, self.problem, self.scope.pairs
        self.ends = np.r_[pairs["access"], pairs["tunnel"], pairs["lorry"]]
        self.inner = np.flatnonzero(self.ends[:, 0] >= problem.n_parks)
        self.dug = np.arange(len(self.ends)) < len(self.ends) - len(pairs["lorry"])
        self.access = SizedLinks(programme, self.scope, "access")
        self.between = SizedLinks(programme, self.scope, "tunnel")
        self.legs = programme.variables(len(pairs["lorry"]))
        """A leg is free, so it need not be a binary."""
        self.links = stacked([self.access.built, self.between.built, self.legs])
        self._require_ends()
        self._require_access()

        city = problem.scored_scenarios.city
        city = np.triu(city + city.transpose(0, 2, 1), 1) / self.scope.unit
        city_pairs = np.argwhere(city.any(axis=0)) + problem.n_parks
        self.city = city[:, city.any(axis=0)]
        """By (scenario, pair of candidates with freight between them), both ways together."""
        self.city_km = problem.straight_km(*city_pairs.T)
        if problem.parameters.lorries:
            self.carried = [self._carried(city_pairs, wholly=False) for _ in city]
        else:
            self.carried = [self._carried(city_pairs, wholly=True)] * len(city)
        self.pairs = np.r_[list(product(problem.parks, problem.candidates)), city_pairs]
        self.paths = self._simple_paths() if problem.n_candidates <= LISTED_CANDIDATES else None
        self.path_flows: list[Terms] = []
        self.loads = [self._route(scenario) for scenario in range(len(city))]
        """Forward and city freight, by link."""
        if problem.n_parks * len(lower.traces) * len(self.ends) <= MOST_TRACED:
            self._trace_points()
        limited = np.flatnonzero(self.dug) if problem.parameters.sized_access else self.inner
        totals = [(forward + between)[limited] for forward, between in self.loads]
        fit(programme, self.scope, totals, stacked([self.access.room, self.between.room])[limited])

    def built_quantities(self) -> dict[Quantity, Terms]:
        """Return the amount of building in this tier."""
        return {Quantity.TUNNELS: self.access.priced_km + self.between.priced_km}

    def freight_quantities(self, scenario: int) -> dict[Quantity, Terms]:
        """Return the amounts that depend on a scenario. Each call adds vacancy's variables."""
        unit, count = self.scope.unit, len(self.inner)
        forward, city = self.loads[scenario]
        km = self.problem.tunnel_links(self.ends[self.dug]).length_km
        legs = self.problem.link("lorry", *self.ends[~self.dug].T)
        short = self.between.target - (forward + city)[self.inner]
        target = self.between.highest_target
        vacant = positive_part(self.programme, self.scope, short, np.arange(count), count, target)
        by_road = self.programme.constants(np.ones(len(self.city_km))) - self.carried[scenario]
        return {
            Quantity.FORWARD_KM: forward[self.dug].dot(km * unit),
            Quantity.CITY_KM: city[self.dug].dot(km * unit),
            Quantity.PRICED_LORRY_KM: forward[~self.dug].dot(legs.priced_km * unit),
            Quantity.LORRY_KM: forward[~self.dug].dot(legs.length_km * unit),
            Quantity.CITY_BY_ROAD_KM: by_road.dot(self.city[scenario] * self.city_km * unit),
            Quantity.TUNNEL_VACANT: vacant.dot(unit),
        }

    def loaded_legs(self, solution: Floats) -> Ints:
        """Return the ends of the lorry legs that carry something in a solution."""
        load = np.max([forward.at(solution) for forward, _ in self.loads], axis=0)
        return np.asarray(self.ends[~self.dug & (load > NO_FLOW)])

    def routes(self, solution: Floats) -> Routes:
        """Return the programme's own routes, if it lists paths. They may make detours."""
        if self.paths is None:
            return Routes.of()
        flow = np.mean([flows.at(solution) for flows in self.path_flows], axis=0)
        flow[flow <= NO_FLOW] = 0
        pair = np.array([path.pair for path in self.paths], np.int64)
        whole = np.bincount(pair, flow, len(self.pairs)).astype(float)
        if self.problem.parameters.lorries:  # Some of a city flow may stay on the road.
            city = slice(len(self.pairs) - len(self.city_km), None)
            whole[city] = np.maximum(whole[city], self.city.mean(axis=0))
        routes = [
            (path.nodes, parcels / whole[path.pair])
            for path, parcels in zip(self.paths, flow, strict=True)
            if parcels > 0
        ]
        back = [(nodes[::-1], share) for nodes, share in routes if nodes[0] >= self.problem.n_parks]
        return Routes.of(routes + back)

    def _require_ends(self) -> None:
        """Links join built hubs, and a park reaches a hub by tunnel or by lorry, not both."""
        built = self.lower.built
        keys, first, pair = np.unique(
            pair_keys(*self.ends.T), return_index=True, return_inverse=True
        )
        self.programme.at_most(self.links.summed(pair, len(keys)), built[self.ends[first, 1]])
        self.programme.at_most(self.links[self.inner], built[self.ends[self.inner, 0]])

    def _require_access(self) -> None:
        """Give each park that needs one a whole link. Its flows would need only a fraction."""
        problem, lower = self.problem, self.lower
        access = self.links.summed(self.ends[:, 0], problem.first_point)[problem.parks]
        if problem.parameters.optional_parks:  # A link is what joins a park.
            self.programme.require(access, lower=self.scope.joined)
        else:
            park, point = np.nonzero(lower.forward.any(axis=0))
            self.programme.at_most(lower.served[point], access[park])

    def _carried(self, pairs: Ints, *, wholly: bool) -> Terms:
        """Return the share of each city flow that goes underground, which needs hubs at both ends.

        If `wholly`, those two hubs are also enough for all of it to go.
        """
        share = self.programme.variables(len(pairs))
        first, second = (self.lower.built[end] for end in pairs.T)
        self.programme.at_most(share, first)
        self.programme.at_most(share, second)
        if wholly:
            self.programme.require(first + second - share, upper=1)
        return share

    def _route(self, scenario: int) -> tuple[Terms, Terms]:
        """Add flows that carry a scenario's freight. Return the forward and city loads."""
        forward = [self.lower.volume(scenario, park) for park in self.problem.parks]
        wanted = stacked([*forward, self.carried[scenario] * self.city[scenario]])
        most = np.r_[self._most_forward(scenario), self.city[scenario]]
        if self.paths is None:
            return self._by_arcs(wanted, most)
        return self._by_paths(wanted, most, self.paths)

    def _most_forward(self, scenario: int) -> Floats:
        """Return the most that each park can send each hub: a fractional knapsack of the points."""
        problem, lower = self.problem, self.lower
        capacity = self.scope.usable_capacity(problem.hub_capacity)
        load = np.maximum(problem.scored_scenarios.mean(lower.demand), 1e-12)
        most = []
        for parcels in lower.forward[scenario]:
            order = np.argsort(-parcels / load)
            loads, sent = (np.r_[0, np.cumsum(each[order])] for each in (load, parcels))
            most.append(np.interp(capacity, loads, sent))
        return np.concatenate(most)

    def _simple_paths(self) -> list[Path]:
        """Return every simple path along the possible links."""
        links = defaultdict(list)
        for link, ends in enumerate(self.ends.tolist()):
            links[frozenset(ends)].append(link)
        paths = []
        for pair, (origin, end) in enumerate(self.pairs.tolist()):
            others = [hub for hub in self.problem.candidates.tolist() if hub not in (origin, end)]
            for stops in range(len(others) + 1):
                for via in permutations(others, stops):
                    nodes = [origin, *via, end]
                    steps = (links[frozenset(step)] for step in pairwise(nodes))
                    paths += [Path(pair, nodes, each) for each in product(*steps)]
        return paths

    def _by_paths(self, wanted: Terms, most: Floats, paths: list[Path]) -> tuple[Terms, Terms]:
        """Share the freight `wanted` by each pair, which is at most `most`, among its paths."""
        flow, count = self.programme.variables(len(paths)), len(self.ends)
        self.path_flows.append(flow)
        pair = np.array([path.pair for path in paths], np.int64)
        self.programme.equal(flow.summed(pair, len(self.pairs)), wanted)
        steps = [(row, link) for row, path in enumerate(paths) for link in path.links]
        row, link = np.array(steps, np.int64).reshape(-1, 2).T
        used = flow[row].summed(pair[row] * count + link, len(self.pairs) * count)
        return self._loads(used, most, self.pairs[:, 0] < self.problem.n_parks)

    def _by_arcs(self, wanted: Terms, most: Floats) -> tuple[Terms, Terms]:
        """Carry the freight `wanted` by each pair as one flow from each origin."""
        used, limits, origins = [], [], np.unique(self.pairs[:, 0])
        for origin in origins:
            rows = np.flatnonzero(self.pairs[:, 0] == origin)
            arriving = wanted[rows].summed(self.pairs[rows, 1], self.problem.first_point)
            used.append(self._flow(origin, arriving[self.problem.candidates]))
            limits.append(min(most[rows].sum(), float(self.scope.usable_capacity(np.inf))))
        return self._loads(stacked(used), np.array(limits), origins < self.problem.n_parks)

    def _flow(self, origin: int, wanted: Terms) -> Terms:
        """Add a flow from an origin that brings each candidate what it wants. Return it by link."""
        problem, start = self.problem, self.ends[:, 0]
        forth = np.flatnonzero((start == origin) | (start >= problem.n_parks))
        arcs = np.r_[self.ends[forth], self.ends[self.inner, ::-1]]
        flow = self.programme.variables(len(arcs), upper=np.where(arcs[:, 1] == origin, 0, np.inf))
        into, out_of = (flow.summed(arcs[:, end], problem.first_point) for end in (1, 0))
        others = problem.candidates != origin
        self.programme.equal((into - out_of)[problem.candidates[others]], wanted[others])
        return flow.summed(np.r_[forth, self.inner], len(self.ends))

    def _trace_points(self) -> None:
        """Follow a parcel from each park to each traced point, along links that are wholly built.

        This rules out no layout. It stops a fraction of a tunnel from carrying all of a small flow,
        which would leave HiGHS with a far weaker bound.
        """
        lower, traces, parcels = self.lower, [], []
        for point in range(len(lower.traces)):
            hub = lower.hub_of(point)
            for park in np.flatnonzero(lower.forward[:, :, point].any(axis=0)).tolist():
                traces.append(self._flow(park, hub))
                parcels.append(lower.forward[:, park, point])
                self.programme.at_most(traces[-1], self.links)
        for (forward, _), sent in zip(self.loads, np.transpose(parcels), strict=False):
            each = sparse.kron(sent[None], sparse.eye_array(len(self.ends)))
            self.programme.at_most(stacked(traces).mixed(each), forward)

    def _loads(self, used: Terms, most: Floats, is_forward: Bools) -> tuple[Terms, Terms]:
        """Tie freight by (commodity, link) to built links, and add it up."""
        count = len(self.ends)
        self.programme.at_most(
            used, self.links[np.tile(np.arange(count), len(most))] * np.repeat(most, count)
        )
        forward, city = (
            used.mixed(sparse.kron(which[None].astype(float), sparse.eye_array(count)))
            for which in (is_forward, ~is_forward)
        )
        return forward, city
