"""The tunnels and the lorry legs to hubs in the relaxation."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.costs import Quantity
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.bound.districts import commodities
from ulsgeo.solvers.bound.links import Classes, LinkChoice
from ulsgeo.solvers.bound.prices import LinearCosts, least_detour, usable_capacity
from ulsgeo.solvers.bound.records import Smoothing

MOST_ACCESS_CLASSES = 6


class Tunnels:
    """The subproblems of the tunnels, with a commodity for each park and district.

    A lorry leg is free to build and has no capacity, so it needs no subproblem: it only keeps the
    price of a parcel at a hub from rising above the cost of driving it there.
    """

    def __init__(self, costs: LinearCosts, district: Ints) -> None:
        problem, freight = costs.problem, costs.freight
        parks, sites = problem.parks, problem.candidates
        self._costs = costs
        self.access = LinkChoice(problem, "access", parks, sites, _access_classes(problem))
        classes, vacancy = Classes.of_sizes(problem, "tunnel"), costs.unit[Quantity.TUNNEL_VACANT]
        self.inner = LinkChoice(problem, "tunnel", sites, sites, classes, vacancy)
        keys = district[freight.flow_demand] * problem.n_parks + freight.flow_park
        keys, self.commodity = np.unique(keys, return_inverse=True)
        """By flow."""
        legs = problem.link("lorry", parks[:, None], sites)
        self._has_leg = legs.allowed & problem.parameters.lorries
        by_lorry = costs.unit[Quantity.PRICED_LORRY_KM] * legs.priced_km
        self.first_price = self._prices_if_full(by_lorry)
        """By (park, node): the cost of a parcel if every tunnel on its way were full."""
        # The last commodity is the city freight. It has no ends, and only fills vacant capacity.
        city_parcels, city_rate = _city_freight(costs)
        highest = np.full((problem.first_point, len(keys) + 1), np.inf)
        highest[sites, :-1] = np.where(self._has_leg, by_lorry, np.inf)[keys % problem.n_parks].T
        self.goods, self.prices = commodities(
            np.r_[self.commodity, len(keys)],
            np.r_[freight.flow_parcels, city_parcels],
            np.r_[freight.flow_rate, city_rate],
            np.c_[self.first_price[keys % problem.n_parks].T, np.zeros(problem.first_point)],
            highest if self._has_leg.any() else None,
        )

    @property
    def work(self) -> float:
        return self.access.work + self.inner.work

    def relax(
        self, cost_per_km: float, smoothing: Smoothing, *, every_link: bool
    ) -> tuple[float, float]:
        """Solve the subproblems. Return their least cost, and the costed km that they build."""
        access, inner = (
            choice.relax(self.goods, cost_per_km, smoothing, every_link=every_link)
            for choice in (self.access, self.inner)
        )
        # A park's own parcels are free there, and so is city freight anywhere: these prices stay.
        self.goods.shortage[: self._costs.problem.n_parks] = 0
        self.goods.shortage[:, -1] = 0
        return access.value + inner.value, access.costed_km + inner.costed_km

    def surcharges(self) -> Floats:
        """Return what a parcel costs in tunnels above its commodity, by (candidate, demand).

        A commodity is charged the lowest rate of its flows. The rest is charged here, over the
        fewest km of tunnel that reach the candidate.
        """
        problem, freight = self._costs.problem, self._costs.freight
        km = self._from_parks(self.access.links.length_km, self.inner.links.length_km, 0)
        above = (freight.flow_rate - self.goods.rate[self.commodity]) * freight.flow_share
        cells = (freight.flow_demand, freight.flow_park)
        by_park = sparse.csr_array((above, cells), shape=(len(freight), problem.n_parks))
        km = np.nan_to_num(km[:, problem.candidates], posinf=0)
        return np.ascontiguousarray((by_park @ km).T)

    def _prices_if_full(self, by_lorry: Floats) -> Floats:
        """Return a parcel's cost by (park, node), with its share of each tunnel when full."""
        costs, access, inner = self._costs, self.access, self.inner
        freight, building = costs.freight, costs.unit[Quantity.TUNNELS]
        sent = np.bincount(freight.flow_park, freight.flow_parcels, costs.problem.n_parks)
        along_access, along_inner = (
            freight.flow_rate.min() * choice.links.length_km + building * choice.km_if_full(most)
            for choice, most in ((access, sent[access.links.start].astype(float)), (inner, np.inf))
        )
        prices = self._from_parks(along_access, along_inner, by_lorry)
        # A hub that is cut off starts as dear as the dearest other. No park has another's parcels.
        reached = prices < costs.prohibitive
        prices = np.where(reached, prices, prices.max(axis=1, where=reached, initial=0)[:, None])
        prices[:, : len(sent)] = costs.prohibitive * (1 - np.eye(len(sent)))
        return prices

    def _from_parks(
        self, along_access: Floats, along_inner: Floats, along_legs: Floats | float
    ) -> Floats:
        """Return the least sum of the links' weights by (park, node); infinite with no way."""
        problem, access, inner = self._costs.problem, self.access.links, self.inner.links
        entering = np.where(self._has_leg, along_legs, np.inf)
        np.minimum.at(entering, (access.start, access.end - problem.n_parks), along_access)
        park, site = np.nonzero(np.isfinite(entering))
        arcs = (
            np.r_[park, inner.start, inner.end],
            np.r_[site + problem.n_parks, inner.end, inner.start],
        )
        weights = np.r_[entering[park, site], along_inner, along_inner]
        graph = sparse.csr_array((weights, arcs), shape=(problem.first_point,) * 2)
        return np.asarray(dijkstra(graph, indices=problem.parks))


def _access_classes(problem: Problem) -> Classes:
    """Return a few bands of load, each at the cost of the cheapest bores for its lowest load."""
    sizes, everything = Classes.of_sizes(problem, "access"), usable_capacity(problem, np.inf)
    capacity, factor = sizes.capacity[sizes.capacity > 0], sizes.factor[sizes.capacity > 0]
    if not problem.parameters.sized_access or not len(capacity):
        return sizes
    sent = problem.scored_scenarios.forward.sum(axis=2).max()
    tops: list[float] = [0.0]
    factors: list[float] = []
    while tops[-1] < sent and len(factors) < MOST_ACCESS_CLASSES:
        bores = np.floor(tops[-1] / capacity * (1 + 1e-12)) + 1
        cheapest = np.argmin(bores * factor)
        factors.append(bores[cheapest] * factor[cheapest])
        # The bands that are left must span the loads that are left.
        left = MOST_ACCESS_CLASSES - len(factors) + 1
        even = (sent - tops[-1]) / left if len(factors) > 2 else 0
        tops.append(max(bores[cheapest] * capacity[cheapest], tops[-1] + even))
    return Classes(np.r_[tops[1:-1], everything], np.array(factors), np.zeros(len(factors)))


def city_by_road(costs: LinearCosts) -> tuple[float, Floats]:
    """Return the cost of all the city freight by road, and the most that each hub can save of it.

    A pair's saving needs both its hubs, and each is credited with half. Only the goal `value`
    charges for this freight, and it has no vacancy for the freight to fill as well.
    """
    problem, city = costs.problem, costs.problem.scored_scenarios.city
    by_road, by_tunnel = (
        np.tensordot(costs.rates[way], city, 1) * problem.city_km
        for way in (Quantity.CITY_BY_ROAD_KM, Quantity.CITY_KM)
    )
    saving = np.maximum(by_road - least_detour(problem, ["tunnel"]) * by_tunnel, 0)
    return float(by_road.sum()), (saving.sum(axis=0) + saving.sum(axis=1)) / 2


def _city_freight(costs: LinearCosts) -> tuple[float, float]:
    """Return the expected city parcels, and the least that a km in tunnels costs for one."""
    scenarios = costs.problem.scored_scenarios
    parcels = scenarios.mean(scenarios.city)
    if not parcels.any():
        return 0, 0
    per_km = np.tensordot(costs.rates[Quantity.CITY_KM], scenarios.city, 1)
    return parcels.sum(), (per_km[parcels > 0] / parcels[parcels > 0]).min()
