"""The spokes and pipelines in the relaxation, link by link: a commodity for each district."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.costs import Quantity
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.bound.districts import commodities, park_groups_of
from ulsgeo.solvers.bound.links import Classes, LinkChoice
from ulsgeo.solvers.bound.multipliers import Multipliers
from ulsgeo.solvers.bound.prices import LinearCosts, usable_capacity
from ulsgeo.solvers.bound.records import Ends, Smoothing
from ulsgeo.solvers.bound.surface import ways_of

MOST_CLASSES = 3
"""Pipelines that feed this many spokes or more are not told apart."""


class Spokes(NamedTuple):
    """The spokes that the subproblems build, in fractions."""

    value: float
    """Their least cost, with their pipelines, under the present multipliers."""
    extent: Floats
    """By point."""
    paid_for: float
    """How many spokes count against the budget."""
    costed_km: float


class PipelineLimits(NamedTuple):
    """What every pipeline is held to, in parcels."""

    spoke: float
    """The most that one spoke hands to the surface."""
    sizes: Classes

    @classmethod
    def of(cls, problem: Problem) -> "PipelineLimits":
        parameters, sizes = problem.parameters, Classes.of_sizes(problem, "pipeline")
        from_hub = usable_capacity(problem, parameters.hub_pipeline_capacity)
        return cls(
            float(usable_capacity(problem, parameters.spoke_limit[1])),
            sizes._replace(capacity=np.minimum(sizes.capacity, from_hub)),
        )


class PipelineNetwork:
    """A subproblem for each spoke: to choose its pipeline, and what that carries.

    The last pipelines of a branch carry little, and so pay for vacancy. Fractions of pipelines
    could avoid that. So each has a class, the number of spokes that it feeds, which limits its
    load. The pipelines that leave a spoke must feed the rest of that number. That rule is priced.
    """

    def __init__(self, costs: LinearCosts, commodity: Ints, hub_price: Floats) -> None:
        problem, freight, size = costs.problem, costs.freight, len(costs.problem.ids)
        self._first_point = problem.first_point
        limits, vacancy = PipelineLimits.of(problem), costs.unit[Quantity.PIPELINE_VACANT]
        classes, sizes = 1, limits.sizes
        if vacancy and limits.spoke:
            # Thin branches will use the smallest size, so count the spokes that fill that one.
            filled_by = math.ceil(np.minimum(sizes.target, sizes.capacity).min() / limits.spoke)
            classes = min(max(filled_by, 1), MOST_CLASSES)
        spokes = problem.points if problem.parameters.allow_spokes else problem.points[:0]
        starts = np.r_[problem.candidates, spokes]
        # Each class comes in each size.
        fed, size_of = np.divmod(np.arange(classes * len(sizes.factor)), len(sizes.factor))
        fed, counted = fed + 1, np.arange(1, classes)[:, None]
        capacity = np.where(fed < classes, limits.spoke * fed, np.inf).clip(
            max=sizes.capacity[size_of]
        )
        ways = Classes(capacity, sizes.factor[size_of], sizes.target[size_of])
        self._choice = LinkChoice(problem, "pipeline", starts, spokes, ways, vacancy)
        # There is a rule for each m in `counted`. A pipeline that feeds n spokes gives min(n, m) to
        # the spoke at its start, and needs min(n - 1, m) from those that leave its end.
        self._gives, self._needs = np.minimum(fed, counted), np.minimum(fed - 1, counted)
        vacant = np.maximum(ways.target - capacity, 0).reshape(classes, -1).min(axis=1)
        self._sure_vacancy = vacancy * vacant
        """By class: what even a full pipeline pays."""
        # The first prices move all the vacancy of a chain of full spokes to its first pipeline.
        passed_up = np.outer(np.arange(size) >= self._first_point, -np.diff(self._sure_vacancy))
        self._children = Multipliers(passed_up, scale=costs.node_load, lower=0)

        by_group = np.array([self._prices_if_full(costs, prices) for prices in hub_price])
        price = by_group[park_groups_of(freight, commodity)].T
        rate = freight.rate[Quantity.PIPED_KM]
        self.goods, prices = commodities(commodity, freight.parcels, rate, price)
        self.multipliers = [prices, self._children]
        self.ways = ways_of(costs, from_spokes=True)
        self.slot = self.ways.server * price.shape[1] + commodity[self.ways.demand]
        self.shortage = self.goods.shortage.reshape(-1)

    @property
    def work(self) -> float:
        return self._choice.work

    def prices(self) -> Floats:
        """Return the price of a parcel by slot."""
        return self.goods.price.reshape(-1)

    def relax(
        self, surface: Floats, building: Floats, smoothing: Smoothing, *, every_link: bool
    ) -> Spokes:
        """Solve the subproblems, given each node's least cost on the `surface`."""
        children = self._children.values
        at_end = children @ self._needs + (surface + building[Quantity.SPOKES])[:, None]
        charges = Ends(-children @ self._gives, at_end)
        value, costed_km, built = self._choice.relax(
            self.goods, building[Quantity.PIPELINES], smoothing, charges, every_link=every_link
        )
        first = self._first_point
        missing = built.end @ self._needs.T - built.start @ self._gives.T
        self._children.slope[first:] = missing[first:]
        extent = built.end[first:].sum(axis=1)
        return Spokes(value, extent, extent.sum(), costed_km)

    def settle(self) -> None:
        """Do nothing: each slot's shortage is already the slope of its own price."""

    def _prices_if_full(self, costs: LinearCosts, hub_price: Floats) -> Floats:
        """Return, by node, the cost of a parcel if every pipeline on its way were full."""
        problem, links = costs.problem, self._choice.links
        vacancy = self._sure_vacancy.sum() * (links.start < problem.first_point)
        along = costs.freight.rate[Quantity.PIPED_KM].min() * links.length_km
        along += costs.unit[Quantity.PIPELINES] * self._choice.km_if_full()
        along += vacancy / max(links.capacity.max(), 1e-9)
        # Node 0, a park, stands in for the source of all the hubs' freight.
        arcs = np.r_[links.start, 0 * problem.candidates], np.r_[links.end, problem.candidates]
        graph = sparse.csr_array((np.r_[along, hub_price], arcs), shape=(len(problem.ids),) * 2)
        return np.asarray(np.minimum(dijkstra(graph, indices=0), costs.prohibitive))
