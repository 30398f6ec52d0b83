"""The spokes and pipelines in the relaxation, where there are too many pipelines to price."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.costs import Quantity
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.bound.districts import commodities, park_groups_of
from ulsgeo.solvers.bound.kernels import cheapest_hubs
from ulsgeo.solvers.bound.pipelines import PipelineLimits, Spokes
from ulsgeo.solvers.bound.prices import LinearCosts, least_detour
from ulsgeo.solvers.bound.records import Smoothing
from ulsgeo.solvers.bound.surface import ways_of
from ulsgeo.solvers.bound.work import direct_work


class DirectPipelines:
    """A stand-in for `PipelineNetwork`, in which freight goes straight from hubs to spokes.

    A spoke pays for the shortest pipeline that could end at it, and each parcel for the least
    vacancy that any branch can have. If spokes are `at_doors`, their last miles are not listed
    either: a parcel goes straight to its point, and pays its share of a full spoke.
    """

    def __init__(
        self, costs: LinearCosts, commodity: Ints, hub_price: Floats, *, at_doors: bool
    ) -> None:
        problem, freight, limits = costs.problem, costs.freight, PipelineLimits.of(costs.problem)
        self._sites, first, count = problem.candidates, problem.first_point, commodity.max() + 1
        price = np.r_[
            np.zeros((problem.n_parks, count)), hub_price[park_groups_of(freight, commodity)].T
        ]
        rate = freight.rate[Quantity.PIPED_KM] * least_detour(problem, ["pipeline"])
        self._least_km = _shortest_pipelines(problem)
        self._least_km[np.isfinite(self._least_km)] *= limits.sizes.factor.min()
        self._per_parcel = costs.unit[Quantity.PIPELINE_VACANT] * least_vacancy(
            limits, problem.n_points
        )
        self._at_doors = at_doors
        if at_doors:
            last_mile = freight.rate[Quantity.LAST_MILE_KM] * least_detour(problem, ["last_mile"])
            rate = np.minimum(rate, last_mile)
            self._per_parcel += costs.unit[Quantity.SPOKES] / max(limits.spoke, 1e-9)
        self.goods, prices = commodities(commodity, freight.parcels, rate, price)
        self.multipliers = [prices]
        self.ways = ways_of(costs, from_spokes=not at_doors)
        if at_doors:  # These are not real spokes, so they need not serve their own points.
            self.ways = self.ways._replace(own=self.ways.own[:0])

        # The hubs' slots come first. A spoke has one for each commodity that it could serve.
        self.slot = self.ways.server * count + commodity[self.ways.demand]
        by_spoke = self.ways.server >= first
        keys, rows = np.unique(self.slot[by_spoke], return_inverse=True)
        self.slot[by_spoke] = price.size + rows
        self._slots = np.column_stack([keys // count - first, keys % count])
        self._km = problem.straight_km(problem.points[:, None], problem.candidates)
        self._hub = np.zeros(len(keys), np.int64)
        self.shortage = np.zeros(price.size + len(keys))
        self.work = 0.0

    def prices(self) -> Floats:
        """Return the price of a parcel by slot: at a spoke, that from its cheapest hub."""
        goods, at_spokes = self.goods, np.zeros(len(self._slots))
        at_hubs = np.ascontiguousarray(goods.price[self._sites].T)
        cheapest_hubs(at_hubs, self._km, goods.rate, self._slots, at_spokes, self._hub)
        self.work += direct_work(len(self._slots), len(self._sites))
        return np.concatenate([goods.price.reshape(-1), at_spokes + self._per_parcel])

    def relax(
        self, surface: Floats, building: Floats, smoothing: Smoothing, *, every_link: bool
    ) -> Spokes:
        """Build each spoke that pays, given each node's least cost on the `surface`."""
        value = surface[-len(self._km) :]
        if self._at_doors:
            return Spokes(value.sum(), np.ones(len(value)), paid_for=0, costed_km=0)
        linked = np.isfinite(self._least_km)
        km = np.where(linked, self._least_km, 0)
        value = value + building[Quantity.SPOKES] + building[Quantity.PIPELINES] * km
        extent = linked * expit(-value / smoothing.per_part)
        return Spokes(np.minimum(value[linked], 0).sum(), extent, extent.sum(), (extent * km).sum())

    def settle(self) -> None:
        """Pass the slots' shortages on to the hubs that supply them."""
        at_hubs, size = self.goods.shortage, self.goods.shortage.size
        source = self._sites[self._hub] * at_hubs.shape[1] + self._slots[:, 1]
        piped = np.bincount(source, self.shortage[size:], size)
        at_hubs += (self.shortage[:size] + piped).reshape(at_hubs.shape)
        self.shortage[:] = 0


def least_vacancy(limits: PipelineLimits, points: int) -> float:
    """Return the least vacant capacity for each parcel in any branch of pipelines.

    Counted from the leaves, a branch's n-th pipeline feeds at most n spokes. So no branch does
    better than some chain of full spokes.
    """
    if not limits.spoke:
        return 0
    capacity, _, target = limits.sizes
    longest = min(np.ceil(capacity.max() / limits.spoke), points)
    loads = np.minimum(limits.spoke * np.arange(1, longest + 1), capacity.max())
    vacant = np.maximum(target - np.minimum(loads[:, None], capacity), 0).min(axis=1)
    return float((np.cumsum(vacant) / loads).min())


def _shortest_pipelines(problem: Problem) -> Floats:
    """Return, by point, the least costed km of a pipeline that ends there; infinite with none."""
    first = problem.first_point
    if "pipeline" not in problem.links:
        nodes = KDTree(problem.xy_km[problem.n_parks :])
        return np.asarray(nodes.query(problem.xy_km[first:], [2])[0][:, 0])
    links, least = problem.links["pipeline"], np.full(len(problem.ids), np.inf)
    np.minimum.at(least, links.end, links.length_km * links.cost_factor)
    return least[first:]
