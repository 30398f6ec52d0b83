"""The ways in which a demand can reach its point: from a hub or spoke, or by road."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.costs import Quantity
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.bound.depots import most_saving_by_flow
from ulsgeo.solvers.bound.links import allowed_pairs
from ulsgeo.solvers.bound.prices import LinearCosts, usable_capacity
from ulsgeo.solvers.bound.records import Offers


class Ways(NamedTuple):
    """Each demand with each node that could serve it, in the order of the nodes."""

    server: Ints
    demand: Ints
    cost: Floats
    """Of a parcel's last mile and handling."""
    own: Ints
    """The rows that a spoke must take if it is built."""


def ways_of(costs: LinearCosts, *, from_spokes: bool) -> Ways:
    """Return the ways to serve. Unless `from_spokes`, a spoke has only those of its own point."""
    problem, freight = costs.problem, costs.freight
    server, point, km = _last_miles(problem, from_spokes)
    # Repeat each last mile for every demand of its point.
    first = np.searchsorted(freight.point, np.arange(problem.n_points + 1))
    count = np.diff(first)[point]
    row = np.repeat(np.arange(len(point)), count)
    demand = np.arange(len(row)) + (first[point] - np.cumsum(count) + count)[row]
    server, rate = server[row], freight.rate
    cost = rate[Quantity.LAST_MILE_KM, demand] * km[row] + rate[Quantity.SERVED, demand]
    cost += rate[Quantity.FROM_SPOKES, demand] * (server >= problem.first_point)
    own = freight.certain[demand] & (server == problem.first_point + point[row])
    return Ways(server, demand, cost, np.flatnonzero(own))


def surface_offers(costs: LinearCosts, ways: Ways, slot: Ints) -> tuple[Offers, Floats]:
    """Return the ways as the kernels' offers, and a deposit by node.

    A spoke must serve its own point. Here it pays a deposit, which it gets back if it does so.
    """
    problem, freight, size = costs.problem, costs.freight, len(costs.problem.ids)
    cost = ways.cost.copy()
    cost[ways.own] -= costs.per_parcel
    own_parcels = freight.parcels[ways.demand[ways.own]]
    offers = Offers(
        first=np.searchsorted(ways.server, np.arange(size + 1)),
        demand=ways.demand,
        slot=slot,
        cost=cost,
        load=freight.load[ways.demand],
        capacity=usable_capacity(problem, problem.surface_capacity),
        toll=np.zeros(size),
        taken=np.zeros(len(cost)),
    )
    deposit = np.bincount(ways.server[ways.own], costs.per_parcel * own_parcels, size)
    return offers, deposit.astype(float)


def road_offers(costs: LinearCosts, *, with_depots: bool) -> Offers:
    """Return the road as one server, whose capacity is what `min_coverage` lets go unserved.

    If `with_depots`, it also stands in for the depots, and takes any parcel at their least cost.
    """
    freight, count = costs.freight, len(costs.freight)
    cost, unserved_share = freight.by_road, 1 - costs.problem.parameters.min_coverage + TOLERANCE
    if with_depots:
        point = freight.point[freight.flow_demand]
        saving = most_saving_by_flow(costs.problem)[freight.flow_park, point] * freight.flow_share
        cost, unserved_share = cost - np.bincount(freight.flow_demand, saving), 1 + TOLERANCE
    return Offers(
        first=np.array([0, count]),
        demand=np.arange(count),
        slot=np.zeros(count, np.int64),
        cost=cost,
        load=freight.parcels,
        capacity=np.array([unserved_share * freight.parcels.sum()]),
        toll=np.zeros(1),
        taken=np.zeros(count),
    )


def _last_miles(problem: Problem, from_spokes: bool) -> tuple[Ints, Ints, Floats]:
    """Return servers in order, their points counted from 0, and the km between them."""
    parameters, first = problem.parameters, problem.first_point
    spokes = problem.points if parameters.allow_spokes else problem.points[:0]
    servers = np.r_[problem.candidates, spokes] if from_spokes else problem.candidates
    if "last_mile" in problem.links:
        server, point = allowed_pairs(problem, "last_mile", servers, problem.points)
    else:
        near = KDTree(problem.xy_km[servers]).sparse_distance_matrix(
            KDTree(problem.xy_km[first:]), parameters.reach_km + TOLERANCE, output_type="ndarray"
        )
        server, point = servers[near["i"]], near["j"] + first
    km = problem.link("last_mile", server, point).length_km
    kept = (km <= parameters.reach_km) & (server != point)
    server, point = np.r_[server[kept], spokes], np.r_[point[kept], spokes]
    order = np.argsort(server, kind="stable")
    return server[order], point[order] - first, np.r_[km[kept], np.zeros(len(spokes))][order]
