"""Depots in the relaxation of a whole plan, and the bound on what depots alone can save."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ulsgeo.model.arrays import Floats
from ulsgeo.model.costs import Quantity
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.bound.kernels import price_servers, serve
from ulsgeo.solvers.bound.multipliers import Multipliers
from ulsgeo.solvers.bound.prices import (
    LinearCosts,
    least_detour,
    least_lorry_factor,
    usable_capacity,
)
from ulsgeo.solvers.bound.records import DemandPrices, Offers, Smoothing
from ulsgeo.solvers.engine.depot_offers import DepotOffers, daily_rates, depot_offers

# Paces are shares of the scale of the prices, and widths are in paces, as in `ascent`.
FIRST_PACE, LAST_PACE = 0.3, 0.003
PARCEL_WIDTH, PART_WIDTH = 1, 0.3
MEMORY = 0.95
"""How slowly the average of a site's extent forgets the earlier steps."""
FIRST_STEPS = 60
"""Of the dual of depots alone, for the prices from which the whole relaxation starts."""


class DepotChoice:
    """A knapsack at each site: which points it would serve, if it had to pay a price for each."""

    def __init__(self, offers: DepotOffers, parcels: Floats) -> None:
        """`parcels` are by point. Prices are for one of them."""
        self.offers, self.parcels = offers, parcels
        sites, count = len(offers.cost), len(offers.site)
        self.knapsacks = Offers(
            first=offers.first,
            demand=offers.point,
            slot=np.zeros(count, np.int64),
            cost=-offers.saving / parcels[offers.point],
            load=offers.size[offers.row] * offers.capacity,
            capacity=np.full(sites, offers.capacity * (1 + TOLERANCE)),
            toll=np.zeros(sites),
            taken=np.zeros(count),
        )

    def gains(self, price: Floats, smoothing: Smoothing) -> Floats:
        """Return the most that each site could gain, after its own cost and the points' prices."""
        least_cost = np.zeros(len(self.offers.cost))
        freight = DemandPrices(self.parcels, -price, np.zeros(0), np.zeros(0))
        price_servers(self.knapsacks, freight, np.zeros(1), smoothing.per_parcel, least_cost)
        return -least_cost - self.offers.cost

    def served(self, extent: Floats) -> Floats:
        """Return the share of each point that the sites serve, each open to some extent."""
        freight = DemandPrices(self.parcels, np.zeros(0), np.zeros(len(self.parcels)), np.zeros(0))
        serve(self.knapsacks, freight, extent, np.zeros(1))
        return freight.handled


class DepotPrices(NamedTuple):
    """Where the dual of depots alone has got to."""

    most_saving: float
    """No plan of depots alone saves more than this a day, after the cost of its depots."""
    price: Floats
    """By point: what the best depots save on a parcel, after its share of their cost."""
    gain: Floats
    """By site: what it gains at these prices. The best sites have about 0, and the rest less."""
    extent: Floats
    """By site: how far it is open, from 0 to 1."""
    toll: Floats
    """By site: what its whole capacity is worth."""
    margin: Floats
    """By offer: its saving after the point's price and the toll, scaled to a full depot."""


class DepotDual:
    """The Lagrangian dual of depots alone: serving a point once, and the budget, become prices."""

    def __init__(self, offers: DepotOffers, parcels: Floats, budget: float) -> None:
        self._choice = DepotChoice(offers, parcels)
        saving, load = -self._choice.knapsacks.cost, self._choice.knapsacks.load
        fullest = np.minimum(np.bincount(offers.site, load), offers.capacity)
        building = (offers.cost / fullest)[offers.site] * load / parcels[offers.point]
        # At these prices no site gains anything, so their sum is a first bound.
        price = np.zeros(len(parcels))
        np.maximum.at(price, offers.point, saving - building)
        self._price = Multipliers(price, lower=0)
        self._depot_load = float(np.median(fullest))
        dearest = offers.capital.max() or 1
        self._capital = offers.capital / dearest
        self._budget = min(budget * (1 + TOLERANCE) / dearest, self._capital.sum() + 1)
        self._capital_price = Multipliers(np.zeros(1), scale=self._depot_load, lower=0)
        self._most_saving = float(price @ parcels)
        self._scale = float(np.abs(price[offers.point] - saving).mean())
        """Of a parcel's price: how far it may be from its best."""

    def aim_at(self, saving: float) -> None:
        """Fit the length of the next steps to the gap between the bound and a plan's saving."""
        parcels = float(self._choice.parcels[self._price.values > 0].sum()) or math.inf
        self._scale = max((self._most_saving - saving) / parcels, self._scale / 10)

    def descend(self, steps: int) -> DepotPrices:
        """Move the prices so as to lower the bound."""
        choice, offers, price = self._choice, self._choice.offers, self._price.values
        mean_extent = np.zeros(len(offers.cost))
        for pace in np.geomspace(FIRST_PACE, LAST_PACE, steps) * max(self._scale, 1e-12):
            smoothing = Smoothing(PARCEL_WIDTH * pace, PART_WIDTH * pace * self._depot_load)
            (capital_price,) = self._capital_price.values
            gain = choice.gains(price, smoothing) - capital_price * self._capital
            bound = (price * choice.parcels).sum() + capital_price * self._budget
            self._most_saving = min(self._most_saving, bound + gain.clip(min=0).sum())
            extent = expit(gain / smoothing.per_part)
            mean_extent += (1 - MEMORY) * (extent - mean_extent)
            self._price.slope[:] = choice.served(extent) - 1
            self._capital_price.slope[:] = (extent * self._capital).sum() - self._budget
            self._price.climb(pace)
            self._capital_price.climb(pace)
        toll = choice.knapsacks.toll * offers.capacity
        net = offers.saving - (price * choice.parcels)[offers.point]
        margin = net / offers.size[offers.row] - toll[offers.site]
        return DepotPrices(float(self._most_saving), price.copy(), gain, mean_extent, toll, margin)


class RelaxedDepots:
    """The depots' subproblems in the relaxation of a whole plan.

    A depot that serves a point settles all of the point's demands: its saving is measured against
    the road, which takes the parcels of any park that cannot reach the depot.
    """

    def __init__(self, costs: LinearCosts) -> None:
        problem, self._freight = costs.problem, costs.freight
        self.offers = depot_offers(problem, paying_only=not problem.parameters.min_coverage)
        parcels = np.bincount(self._freight.point, self._freight.parcels, problem.n_points)
        self._parcels = np.maximum(parcels, 1e-100)
        self._choice = DepotChoice(self.offers, self._parcels)
        self._factor = problem.depot_cost_factor[self.offers.node]
        self._unit = costs.unit

    def first_worth(self) -> Floats:
        """Return what a parcel of each demand costs under the best depots alone, roughly."""
        freight, unit = self._freight, self._unit
        if not len(self.offers.site):
            return freight.by_road
        saving = DepotDual(self.offers, self._parcels, math.inf).descend(FIRST_STEPS).price
        # Within a point, the parcels from the farther parks save more.
        saved_share = 1 - unit[Quantity.PRICED_LORRY_KM] / (unit[Quantity.UNSERVED_KM] or 1)
        farther = freight.by_road - self._by_point(freight.by_road)[freight.point]
        own = np.maximum(saving[freight.point] + saved_share * farther, 1e-100)
        own *= saving[freight.point] / self._by_point(own)[freight.point]
        return np.asarray(freight.by_road - own)

    def relax(
        self, worth: Floats, building: Floats, smoothing: Smoothing
    ) -> tuple[float, Floats, float]:
        """Open each depot that pays, given what it earns for a parcel of each demand.

        Return their least cost, the share of each demand that they settle, and the sum of the cost
        factors of those that are open.
        """
        gain = self._choice.gains(self._by_point(self._freight.by_road - worth), smoothing)
        gain -= (building - self._unit)[Quantity.DEPOTS] * self._factor
        extent = expit(gain / smoothing.per_part)
        served = self._choice.served(extent)[self._freight.point]
        return -gain.clip(min=0).sum(), served, (extent * self._factor).sum()

    def _by_point(self, per_parcel: Floats) -> Floats:
        """Return the mean over each point's parcels, of a figure that is given by demand."""
        freight = self._freight
        sums = np.bincount(freight.point, freight.parcels * per_parcel, len(self._parcels))
        return np.asarray(sums / self._parcels)


def most_saving_by_flow(problem: Problem) -> Floats:
    """Return the most that a depot could save on a parcel, by (park, point), with no list of pairs.

    At best a parcel goes straight to its door at the cheaper of a lorry's rate and a van's, and
    pays its share of the cheapest depot, full.
    """
    parameters, rate = problem.parameters, daily_rates(problem)
    by_lorry = rate[Quantity.PRICED_LORRY_KM] * least_lorry_factor(problem)
    per_km = min(by_lorry, rate[Quantity.LAST_MILE_KM] * least_detour(problem, ["last_mile"]))
    building = rate[Quantity.DEPOTS] * problem.depot_cost_factor[problem.n_parks :].min()
    capacity = float(usable_capacity(problem, parameters.in_force("depot_capacity")))
    saving = (rate[Quantity.UNSERVED_KM] - per_km) * problem.direct_km
    return np.asarray(saving - rate[Quantity.AT_DEPOTS] - building / max(capacity, 1e-9)).clip(
        min=0
    )
