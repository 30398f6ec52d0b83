"""The Lagrangian dual: with flow conservation priced, each node and link is a small problem."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.costs import Quantity, capital_rates
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.solvers.bound.depots import RelaxedDepots
from ulsgeo.solvers.bound.direct import DirectPipelines
from ulsgeo.solvers.bound.districts import districts_of
from ulsgeo.solvers.bound.kernels import price_servers, relax_hubs, serve
from ulsgeo.solvers.bound.multipliers import Multipliers
from ulsgeo.solvers.bound.pipelines import PipelineNetwork
from ulsgeo.solvers.bound.prices import LinearCosts, usable_capacity
from ulsgeo.solvers.bound.records import DemandPrices, Intake, Smoothing
from ulsgeo.solvers.bound.surface import road_offers, surface_offers
from ulsgeo.solvers.bound.tunnels import Tunnels, city_by_road
from ulsgeo.solvers.bound.work import Detail, node_work
from ulsgeo.solvers.engine.depot_offers import has_every_pair


class Relaxation:
    """A problem's relaxation in some detail, and the present values of its multipliers.

    If `digging`, it bounds only the layouts that have a hub.
    """

    def __init__(self, costs: LinearCosts, detail: Detail, *, digging: bool = False) -> None:
        problem, freight = costs.problem, costs.freight
        self.costs, self._digging = costs, digging
        district = districts_of(problem.xy_km[problem.points], detail.districts)[freight.point]
        self._tunnels = Tunnels(costs, district)
        _, commodity = np.unique(district * len(freight) + freight.park_group, return_inverse=True)
        self._intake = self._intake_of(commodity)
        hub_price, premium = self._first_hub_prices()
        self._pipelines: PipelineNetwork | DirectPipelines = (
            PipelineNetwork(costs, commodity, hub_price)
            if detail.form == "network"
            else DirectPipelines(costs, commodity, hub_price, at_doors=detail.form == "doors")
        )
        self._offers, self._deposit = surface_offers(
            costs, self._pipelines.ways, self._pipelines.slot
        )
        lorries = problem.parameters.lorries
        self._depots = RelaxedDepots(costs) if lorries and has_every_pair(problem) else None
        self._road = road_offers(costs, with_depots=lorries and not self._depots)
        self._city_by_road, self._city_saving = city_by_road(costs)
        self._overall = _OverallLimits(costs, self._intake.capacity, digging=digging)
        self._worth = Multipliers(self._first_worth(premium))
        """For the rule that each demand is delivered once: by a hub, spoke or depot, or by road."""
        self._premium = Multipliers(premium)
        """For the rule that it passes through a hub, which earns this part of its worth."""
        self._multipliers = [
            self._worth,
            self._premium,
            self._overall.multipliers,
            self._tunnels.prices,
            *self._pipelines.multipliers,
        ]
        count = sum(each.values.size for each in self._multipliers)
        intake = problem.n_candidates * (len(freight) + len(freight.flow_park))
        offers = len(self._offers.cost) + (len(self._depots.offers.site) if self._depots else 0)
        self._step_work = node_work(offers, intake, count)
        self._steps = 0
        # A poor layout overstates what a parcel costs, so the first prices cap that figure.
        if_full = np.average(self._worth.values, weights=freight.parcels)
        self.per_parcel = np.clip(3 * if_full, costs.per_parcel / 20, costs.per_parcel)
        """The scale of the prices for a parcel."""

    @property
    def work(self) -> float:
        """The work done so far, in nominal seconds."""
        return self._steps * self._step_work + self._tunnels.work + self._pipelines.work

    def evaluate(self, smoothing: Smoothing, *, every_link: bool) -> float:
        """Return the dual's value, and leave a slope for `climb`.

        If `every_link` is priced, no feasible layout has a lower total, whatever the multipliers.
        """
        problem, parcels = self.costs.problem, self.costs.freight.parcels
        pipelines, sites = self._pipelines, problem.candidates
        worth, premium = self._worth.values, self._premium.values
        by_road, by_servers, by_hubs = (
            DemandPrices(parcels, paid, np.zeros(len(parcels)), np.zeros(len(parcels)))
            for paid in (worth, worth - premium, premium)
        )
        building, per_hub, constant = self._overall.prices()
        road, surface = np.zeros(1), np.zeros(len(problem.ids))
        price_servers(self._road, by_road, np.zeros(1), smoothing.per_parcel, road)
        price_servers(self._offers, by_servers, pipelines.prices(), smoothing.per_parcel, surface)
        surface += self._deposit

        spokes = pipelines.relax(surface, building, smoothing, every_link=every_link)
        hubs = building[Quantity.HUBS] * problem.cost_factor + per_hub
        hubs += surface[sites] - self._city_saving
        built = np.r_[np.zeros(problem.n_parks), problem.required, spokes.extent]
        built_hubs = built[problem.n_parks : problem.first_point]
        relax_hubs(
            self._intake, by_hubs, self._tunnels.goods, pipelines.goods, smoothing, hubs, built_hubs
        )
        serve(self._offers, by_servers, built, pipelines.shortage)
        pipelines.settle()
        tunnels, tunnel_km = self._tunnels.relax(
            building[Quantity.TUNNELS], smoothing, every_link=every_link
        )
        depots, by_depots, depot_count = (
            self._depots.relax(worth, building, smoothing) if self._depots else (0, 0, 0)
        )

        self._worth.slope[:] = 1 - by_servers.handled - by_depots - self._road.taken
        self._premium.slope[:] = by_servers.handled - by_hubs.handled
        amounts = {
            Quantity.HUBS: built_hubs @ problem.cost_factor,
            Quantity.SPOKES: spokes.paid_for,
            Quantity.TUNNELS: tunnel_km,
            Quantity.PIPELINES: spokes.costed_km,
            Quantity.DEPOTS: depot_count,
        }
        self._overall.set_slope(built_hubs.sum(), amounts)
        self._steps += 1
        constant += self._city_by_road + (parcels * worth).sum()
        paying = problem.required | (hubs < 0)
        if self._digging:
            paying[hubs.argmin()] |= not paying.any()
        return float(constant + road[0] + hubs[paying].sum() + spokes.value + tunnels + depots)

    def climb(self, pace: float) -> None:
        """Move the multipliers up the last slope, by about `pace` for a parcel."""
        for multipliers in self._multipliers:
            multipliers.climb(pace)

    def _intake_of(self, commodity: Ints) -> Intake:
        problem, freight = self.costs.problem, self.costs.freight
        return Intake(
            first=np.searchsorted(freight.flow_demand, np.arange(len(freight) + 1)),
            commodity=self._tunnels.commodity,
            share=freight.flow_share,
            onward=commodity,
            cost=self._tunnels.surcharges(),
            load=freight.load,
            capacity=usable_capacity(problem, problem.hub_capacity),
            toll=np.zeros(problem.n_candidates),
        )

    def _first_hub_prices(self) -> tuple[Floats, Floats]:
        """Return what an average parcel costs if all is full, by (park group, hub), and how much
        more one of each demand does at its nearest hub."""
        costs, problem, freight = self.costs, self.costs.problem, self.costs.freight
        price = self._tunnels.first_price[:, problem.candidates]
        park_group = freight.park_group[freight.flow_demand]
        sent = np.zeros((park_group.max() + 1, problem.n_parks))
        np.add.at(sent, (park_group, freight.flow_park), freight.flow_parcels)
        average = sent @ price / sent.sum(axis=1, keepdims=True)
        sites, points = problem.xy_km[problem.candidates], problem.xy_km[problem.points]
        hub = KDTree(sites).query(points)[1][freight.point[freight.flow_demand]]
        above = price[freight.flow_park, hub] - average[park_group, hub]
        building = costs.unit[Quantity.HUBS] * problem.cost_factor
        return (
            np.minimum(average + building / (self._intake.capacity + 1e-9), costs.prohibitive),
            np.bincount(freight.flow_demand, above * freight.flow_share).astype(float),
        )

    def _first_worth(self, premium: Floats) -> Floats:
        """Return the least that a parcel of each demand costs, if all that it uses is full."""
        costs, problem, ways = self.costs, self.costs.problem, self._pipelines.ways
        spoke = costs.unit[Quantity.SPOKES] / (self._offers.capacity[-1] + 1e-9)
        cost = ways.cost + self._pipelines.prices()[self._offers.slot]
        cost += spoke * (ways.server >= problem.first_point)
        least = np.full(len(premium), np.inf)
        np.minimum.at(least, ways.demand, cost)
        least, by_road = least + premium, self._road.cost
        if self._depots:
            return np.asarray(np.minimum(least, self._depots.first_worth()))
        # Under a coverage, freight is served even if the road would be cheaper.
        served = least < (costs.prohibitive / 2 if problem.parameters.min_coverage else by_road)
        return np.where(served, least, by_road)


class _OverallLimits:
    """Three relaxed limits: the fewest hubs, `max_hubs` and `max_capital`."""

    def __init__(self, costs: LinearCosts, hub_capacity: Floats, *, digging: bool) -> None:
        problem, parameters = costs.problem, costs.problem.parameters
        self._unit = costs.unit
        fewest = int(digging)
        if not parameters.lorries:  # Only hubs can then give the coverage.
            served = costs.freight.parcels.sum() * (parameters.min_coverage - TOLERANCE)
            room = np.r_[0, np.cumsum(np.sort(hub_capacity)[::-1])]
            fewest = max(fewest, int(np.searchsorted(room, served)))
        self._capital = np.zeros(len(Quantity))
        """By `Quantity`, in units of the dearest part, so that all three limits count parts."""
        budget = 0.0
        if parameters.max_capital is not None:
            rates = capital_rates(problem)
            dearest = max(rates.values()) or 1
            self._capital[list(rates)] = np.array(list(rates.values())) / dearest
            budget = parameters.max_capital * (1 + TOLERANCE) / dearest
        most = problem.n_candidates if parameters.max_hubs is None else parameters.max_hubs
        self._limits = np.array([-fewest, most, budget], float)
        self.multipliers = Multipliers(np.zeros(3), scale=costs.node_load, lower=0)

    def prices(self) -> tuple[Floats, float, float]:
        """Return unit costs by `Quantity`, a charge for each hub, and the dual's constant."""
        too_few, too_many, capital = self.multipliers.values
        constant = -self.multipliers.values @ self._limits
        return self._unit + capital * self._capital, too_many - too_few, constant

    def set_slope(self, hubs: float, built: Mapping[Quantity, float]) -> None:
        """Record how far the subproblems' choices are past the limits."""
        capital = sum(self._capital[quantity] * amount for quantity, amount in built.items())
        self.multipliers.slope[:] = np.array([-hubs, hubs, capital]) - self._limits
