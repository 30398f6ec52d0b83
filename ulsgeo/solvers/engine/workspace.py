"""One thread's working arrays, and the Python face of the kernels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.model.costs import Quantity
from ulsgeo.model.flows import parcel_km
from ulsgeo.model.layout import NONE, Layout, Routes
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.compiling.jit import table
from ulsgeo.solvers.compiling.lanes import aligned_zeros, in_blocks
from ulsgeo.solvers.engine.designs import joined_parks
from ulsgeo.solvers.engine.freight import freight_of
from ulsgeo.solvers.engine.packing import Instance
from ulsgeo.solvers.engine.pricing import unit_prices
from ulsgeo.solvers.kernels import data, loading
from ulsgeo.solvers.kernels.data import Design
from ulsgeo.solvers.kernels.decoder import decoding
from ulsgeo.solvers.kernels.move_odds import SORTS
from ulsgeo.solvers.kernels.trunk import paths

PENALTIES = ("excess", "shortfall", "stranded", "capital")
_PRICED = [Quantity[name.upper()] for name in data.Costs.__annotations__ if name not in PENALTIES]
HARD = 1_000
"""A penalty of this many times a parcel's cost makes a soft limit as good as hard."""
MOST_JOINT_HUBS = 70
"""With more hubs, an LP that includes city freight is too slow to be worth its gain."""


class Score(NamedTuple):
    objectives: Floats
    violation: float
    """Roughly the parcels by which limits are broken; 0 for a feasible layout."""


class Pricing(NamedTuple):
    """What a search minimises, and how it routes. With a design, it fixes the routes exactly."""

    prices: Floats
    """By `Quantity`."""
    joint: bool
    """See `Rules.joint`."""
    parcel_cost: float
    """A rough cost of serving one parcel, which sets the scale of penalties."""
    capital_price: float
    """A rough guess at what a unit of capital can save."""
    max_capital: float
    max_digging: float = np.inf
    """A further limit, on the capital of all but the depots."""

    @property
    def penalty_scales(self) -> Floats:
        """For each of `PENALTIES`. With no budget, capital has no shadow price."""
        shadow = self.capital_price if min(self.max_capital, self.max_digging) < np.inf else 0
        return np.array([*[self.parcel_cost] * 3, shadow])

    def of_city_tunnels(self, instance: Instance) -> tuple[Floats, Floats]:
        """Return what each pair of hubs with a tunnel would save on city freight, and cost."""
        nodes, prices = np.arange(len(instance.km)), self.prices
        allowed, hub = np.isfinite(instance.km), instance.sites["cost_factor"][nodes]
        km, build_km = (np.where(allowed, each, 0) for each in (instance.km, instance.build_km))
        by_road = prices[Quantity.CITY_BY_ROAD_KM] * instance.problem.straight_km(
            nodes[:, None], nodes
        )
        saving = instance.city * allowed * (by_road - prices[Quantity.CITY_KM] * km)
        return saving, prices[Quantity.HUBS] * (hub[:, None] + hub) + prices[
            Quantity.TUNNELS
        ] * build_km


def needs_joint_routing(problem: Problem) -> bool:
    """Return whether to search with city freight in the LP: it is heavy, or the LP is small."""
    city = problem.scored_scenarios.city.max(axis=0)
    heavy = (
        city.sum() > 0.5 * problem.forward.sum()
        or city.max() > 0.2 * problem.parameters.tunnel_capacity
    )
    # Only the LP can leave part of a flow on the road, as the small tunnels that exist may need.
    tight = problem.parameters.lorries and problem.has_existing_tunnels
    return bool(heavy or tight or problem.n_candidates <= 10)


def pricing_for(
    instance: Instance, weights: ArrayLike, *, joint: bool, quantities: Floats | None = None
) -> Pricing:
    """Return the prices under some weights. `quantities` are as in `unit_prices`."""
    prices = np.asarray(weights) @ unit_prices(instance.problem, instance.rates, quantities)
    if instance.problem.parameters.lorries:
        # The router measures lorries and vans in km of tunnel, so those must not be free.
        dearest = prices[[Quantity.UNSERVED_KM, Quantity.PRICED_LORRY_KM]].max() or 1
        prices[Quantity.FORWARD_KM] = max(prices[Quantity.FORWARD_KM], 1e-5 * dearest)
    parcel_cost, budget = _parcel_cost(instance, prices), instance.budget
    # As if a spoke with a few km of pipeline served a tenth of the city, or all that it can.
    parcels = min(
        instance.problem.parameters.spoke_capacity, instance.freight.parcels[:, 0].sum() / 10
    )
    capital = (
        budget["spoke"] + 3 * budget["pipeline_km"] + 0.2 * budget["hub"] + budget["tunnel_km"]
    )
    limit = instance.problem.parameters.max_capital
    return Pricing(
        prices,
        joint,
        parcel_cost,
        capital_price=0.5 * parcel_cost * max(parcels, 1) / (float(capital[0]) or 1),
        max_capital=np.inf if limit is None else limit,
    )


class Workspace:
    """Holds one layout at a time. Nothing that it held before affects the next."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.forest = forest = _forest(instance)
        self.trunk = _trunk(instance, forest)
        self.search = data.Search(
            forest=forest,
            trunk=self.trunk,
            scoring=_scoring(instance),
            schedule=table(data.Schedule),
            points=instance.problem.points,
            sites=instance.problem.candidates,
            memos=table(data.Memo, 1 << 15),
            odds=np.ones(SORTS),
            best=self.design(),
            spare_nodes=forest.nodes.copy(),
            spare_loads=forest.loads.copy(),
            spare_prices=forest.prices.copy(),
            spare_ledger=forest.ledger.copy(),
            spare_network=table(data.Network),
        )
        self._decoding = _decoding(instance.problem)

    def load(self, design: Design, pricing: Pricing, joined: Bools | None = None) -> Score:
        """Load, route and score a design. By default, its access tunnels say which parks join."""
        objectives = self._reset(pricing)
        self._join(joined_parks(self.instance, design) if joined is None else joined)
        violation = loading.load(self.search, design, objectives)
        # No move passes `max_hubs`, but a start that needs hubs on its way may.
        too_many = self.forest.ledger["hubs"][0] > self.forest.rules["max_hubs"][0]
        return Score(objectives, violation + float(too_many))

    def decode(
        self, base: Design, position: Floats, pricing: Pricing, joined: Bools | None = None
    ) -> Score:
        """Build, route and score the layout of a position, by default for every park."""
        objectives = self._reset(pricing)
        self._join(np.ones(self.instance.problem.n_parks, bool) if joined is None else joined)
        genes = decoding.split(position, self.instance.problem.n_parks)
        return Score(
            objectives, decoding.decode(self.search, self._decoding, base, *genes, objectives)
        )

    def _reset(self, pricing: Pricing) -> Floats:
        """Set the prices, and penalties so high that limits hold. Return blank objectives."""
        self.forest.costs[0] = (*pricing.prices[_PRICED], *[HARD * pricing.parcel_cost] * 3, 0)
        # A layout that costs just the budget must not fail by a rounding error.
        self.forest.budget["limit"] = pricing.max_capital * (1 + TOLERANCE / 2)
        self.forest.budget["digging_limit"] = pricing.max_digging * (1 + TOLERANCE / 2)
        self.forest.rules["joint"] = pricing.joint
        self.forest.rng[0] = 0
        return np.full(4, np.inf)

    def _join(self, joined: Bools) -> None:
        """Give the kernels the freight of these parks alone."""
        forest, scoring = self.forest, self.search.scoring
        forest.nodes["joined"][: len(joined)] = joined
        if (self.trunk.parks["left_out"] != joined).all():
            return
        freight = freight_of(self.instance.problem, joined, len(self.instance.depots.sites))
        self.trunk.parks[:], forest.parcels[:] = freight.parks, freight.parcels
        forest.sites["direct_parcel_km"] = freight.direct_parcel_km
        scoring.own[:], scoring.left_out_parcel_km[:] = freight.own, freight.left_out_parcel_km
        for name, value in freight.rules.items():
            forest.rules[name] = value

    @property
    def capital(self) -> float:
        """The expected cost of building the present layout."""
        tunnels = self.forest.budget["tunnel_km"] * self.trunk.network["build_km"]
        return float((self.forest.ledger["capital"] + tunnels)[0])

    @property
    def digging(self) -> float:
        """The part of `capital` that is not for depots."""
        return self.capital - float(self.forest.ledger["depot_capital"][0])

    @property
    def outcome(self) -> int:
        """How the last routing ended: `data.SOLVED`, or why not."""
        return int(self.trunk.router.basis["outcome"][0])

    def design(self) -> Design:
        """Return a copy of the present layout."""
        return Design(self.forest.nodes, self.trunk.tunnels, self.trunk.network).copy()

    def layout(self) -> Layout:
        """Return the layout that was last loaded or decoded, with its routes."""
        nodes, first_point = self.forest.nodes, self.instance.problem.first_point
        first_depot, site_of = len(self.instance.problem.ids), self.instance.depots.site_of
        built = np.flatnonzero(nodes["built"])
        hubs, spokes, depots = np.split(built, np.searchsorted(built, [first_point, first_depot]))
        tunnels = self.trunk.tunnels[: self.trunk.network["count"][0]]
        ends = np.column_stack([tunnels["start"], tunnels["end"]]).astype(np.int64)
        order, routes = np.lexsort(ends.T[::-1]), self._routes()
        # A route that does not start by a tunnel starts by lorry.
        legs = set(
            zip(routes.origin.tolist(), routes.nodes[routes.offsets[:-1] + 1].tolist(), strict=True)
        )
        legs = {leg for leg in legs if leg[0] < self.instance.problem.n_parks}
        legs = legs - set(map(tuple, ends.tolist())) | self.instance.kept.legs
        return Layout(
            hubs=hubs,
            spokes=spokes,
            parents=nodes["parent"][spokes].astype(np.int64),
            served_by=site_of[nodes["server"][first_point:first_depot]],
            tunnels=ends[order],
            routes=routes,
            tunnel_sizes=tunnels["size"][order].astype(np.int64),
            bores=tunnels["bores"][order].astype(np.int64),
            pipeline_sizes=nodes["pipeline_size"][spokes].astype(np.int64),
            depots=site_of[depots],
            legs=np.array(sorted(legs), np.int64).reshape(-1, 2),
        )

    def _routes(self) -> Routes:
        """Return the paths of the present routing, in arrays that grow until they hold them."""
        size, count, depth = 1024, NONE, self.instance.problem.first_point
        walk = data.Walk(np.zeros(depth, np.int64), np.zeros(depth, np.int64), np.zeros(depth))
        while count == NONE:
            size *= 4
            shares, offsets = np.empty(size), np.empty(size + 1, np.int64)
            nodes = np.empty(8 * size, np.int64)
            count = paths.trace(self.trunk, walk, shares, offsets, nodes)
        shares, offsets = shares[:count], offsets[: count + 1]
        nodes = nodes[: offsets[-1]]
        # City routes come last, and the flow back takes each of them in reverse.
        first = int((nodes[offsets[:-1]] < self.instance.problem.n_parks).sum())
        return Routes(
            np.concatenate([shares, shares[first:][::-1]]),
            np.concatenate([offsets, 2 * offsets[-1] - offsets[first:-1][::-1]]),
            np.concatenate([nodes, nodes[offsets[first] :][::-1]]),
        )


def _parcel_cost(instance: Instance, prices: Floats) -> float:
    total = instance.freight.parcels[:, 0].sum()
    parcels = total / instance.problem.n_points
    last_mile, pipeline = (
        float(np.median(x.links["km"])) if len(x.links) else 0.0
        for x in (instance.servers, instance.pipelines)
    )
    hub = prices[Quantity.HUBS] * instance.problem.cost_factor.mean()
    fixed = (
        hub
        + prices[Quantity.SPOKES]
        + (prices[Quantity.PIPELINES] + prices[Quantity.TUNNELS]) * pipeline
    )
    fixed += prices[Quantity.PIPELINE_VACANT] * instance.pipeline_sizes["target"].min()
    carrying = (
        prices[Quantity.LAST_MILE_KM] * last_mile
        + prices[Quantity.FORWARD_KM] * instance.rules["span_km"][0] / 4
    )
    # Where points may be left, a limit must also hold against what serving them would save.
    by_road = prices[Quantity.UNSERVED_KM] * instance.freight.direct_parcel_km.sum() / total
    return float(0.1 * fixed / parcels + carrying + by_road * instance.rules["selective"][0]) or 1.0


def _forest(instance: Instance) -> data.Forest:
    nodes, width = instance.freight.parcels.shape
    journal = data.Journal(
        touched=np.zeros(nodes, np.int64),
        slot=np.zeros(nodes, np.int64),
        nodes=table(data.Node, nodes),
        loads=aligned_zeros(nodes, 2, width),
        ledger=table(data.Ledger),
    )
    agenda, problem, parcels = 4 * nodes + 1000, instance.problem, aligned_zeros(nodes, width)
    parcels[:] = instance.freight.parcels
    return data.Forest(
        rules=instance.rules.copy(),
        costs=table(data.Costs),
        budget=instance.budget.copy(),
        sites=instance.sites.copy(),
        pipeline_sizes=instance.pipeline_sizes,
        parcels=parcels,
        city=instance.city,
        servers=instance.servers,
        offers=instance.offers,
        offered_loads=instance.depots.loads,
        catchment=instance.catchment,
        pipelines=instance.pipelines,
        sweep=instance.sweep,
        near=instance.near,
        nodes=table(data.Node, nodes),
        loads=aligned_zeros(nodes, 2, width),
        prices=aligned_zeros(problem.first_point, in_blocks(data.FIRST_PARK + problem.n_parks)),
        ledger=table(data.Ledger),
        journal=journal,
        agenda=table(data.Agenda),
        waiting=np.zeros(agenda, np.int64),
        loose=np.zeros(agenda, np.int64),
        sort_keys=np.zeros(agenda),
        # A spoke's child is a member twice if the spoke also serves it.
        members=np.zeros(2 * nodes, np.int64),
        pulls=np.zeros(2 * nodes),
        shortlist=np.zeros(nodes, np.int64),
        listed=np.full(nodes, NONE, np.int64),
        rng=np.zeros(1, np.uint64),
    )


def _trunk(instance: Instance, forest: data.Forest) -> data.Trunk:
    problem, edges = instance.problem, instance.most_edges + 1
    size, tunnels = problem.first_point, instance.most_tunnels
    origins = np.arange(size)
    router = data.Router(
        basis=table(data.Basis, tolerance=instance.rules["tolerance"], patience=1),
        origins=origins,
        hubs=origins[problem.n_parks :],
        weights=np.ones(size),
        edges=table(data.Edge, edges),
        first_edge=np.zeros(size, np.int64),
        labels=table(data.Label, (size, size)),
        order=np.zeros((size, size), np.int64),
        basics=table(data.Basic, edges),
        inverse=np.zeros((edges, edges)),
        queue=np.zeros(size, np.int64),
        subtree=np.zeros(size, np.int64),
        stale=np.zeros(size, np.int64),
        slack=np.zeros(edges),
        potentials=np.zeros(size),
        vacancy_credit=np.zeros(size),
    )
    return data.Trunk(
        rules=forest.rules,
        costs=forest.costs,
        nodes=forest.nodes,
        loads=forest.loads,
        prices=forest.prices,
        km=instance.km,
        build_km=instance.build_km,
        city_km=problem.straight_km(origins[:, None], origins),
        legs=instance.legs,
        pairs=instance.pairs,
        sizes=instance.tunnel_sizes,
        trial=table(data.Tunnel),
        nearest=instance.nearest,
        city=instance.city,
        parks=instance.freight.parks.copy(),
        tunnels=table(data.Tunnel, tunnels),
        network=table(data.Network),
        saved_tunnels=table(data.Tunnel, tunnels),
        saved_network=table(data.Network),
        leaders=np.zeros(size, np.int64),
        router=router,
        rng=forest.rng,
    )


def _scoring(instance: Instance) -> data.Scoring:
    problem, scenarios = instance.problem, len(instance.problem.scored_scenarios)
    return data.Scoring(
        probability=np.array(problem.scored_scenarios.probability),
        forward=instance.forward_by_scenario,
        city=instance.city_by_scenario,
        own=instance.freight.own.copy(),
        left_out_parcel_km=np.zeros(scenarios),
        city_parcel_km=parcel_km(problem.scored_scenarios.city, problem.city_km),
        rates=instance.rates,
        risk_aversion=np.array(problem.parameters.goal_risk_aversion, float),
        wanted=np.zeros((problem.first_point, problem.n_parks, scenarios)),
        carried=np.zeros((problem.first_point, scenarios)),
        pipeline_loads=np.zeros((problem.n_points, scenarios)),
        edge_loads=np.zeros((instance.most_edges + 1, scenarios)),
        entry_loads=np.zeros((problem.n_parks, problem.first_point, scenarios)),
        quantities=np.zeros((len(Quantity), scenarios)),
        values=np.zeros(scenarios),
    )


def _decoding(problem: Problem) -> data.Decoding:
    size = problem.first_point
    price, load, best_load, charge, pending = np.zeros((5, size, size))
    places, before, ranking, relieved = np.zeros((4, size), np.int64)
    draft = data.TunnelDraft(
        price, load, best_load, charge, pending, np.zeros(size), places, before
    )
    return data.Decoding(draft, ranking, relieved)
