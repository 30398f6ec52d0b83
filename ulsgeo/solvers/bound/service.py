"""The lower tiers as a capacitated facility location problem, bounded by its Lagrangian dual."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.bound.ascent import ascend
from ulsgeo.solvers.bound.rates import Piped, Rates, room_of
from ulsgeo.solvers.bound.trunk import FAR
from ulsgeo.solvers.unit_rates import Quantity as q

SPOKES_APART = 96
"""Where no links are listed, this many spokes near a point are told apart; the rest are one."""


class Offers(NamedTuple):
    """Ways to serve a point: by a node, by server 0 (not at all), or by the last (a far spoke)."""

    server: Ints
    point: Ints
    cost: Floats


def service_bound(
    problem: Problem, rates: Rates, piped: Piped, trunk: Floats, total: float, work: float
) -> float:
    """Dualise that each point is served once, which leaves a knapsack at each server."""
    parameters, parcels = problem.parameters, rates.parcels.sum(axis=0)
    offers = _offers(problem, rates, piped, trunk, work)
    fixed = np.r_[
        np.zeros(problem.n_parks), rates.unit[q.HUBS] * problem.cost_factor, piped.fixed, 0
    ]
    room = np.r_[room_of(problem, problem.surface_capacity), parcels.sum()]
    room[0] = (1 - parameters.min_coverage + TOLERANCE) * parcels.sum()
    weight = np.maximum(parcels[offers.point], 1e-12)
    # A spoke serves its own point whole, whatever the price.
    own = offers.server == offers.point + problem.first_point
    room -= np.bincount(offers.server[own], weight[own], len(room))
    fixed[room < 0] = np.inf
    least, most = _hub_counts(problem, parcels.sum())

    def dual(values: Floats) -> tuple[float, Floats]:
        reduced = offers.cost - values[offers.point]
        rows = np.flatnonzero((reduced < 0) & ~own)
        rows = rows[np.lexsort((reduced[rows] / weight[rows], offers.server[rows]))]
        server = offers.server[rows]
        ahead = np.cumsum(weight[rows]) - weight[rows]
        ahead -= ahead[np.searchsorted(server, server)]
        taken = own.astype(float)
        taken[rows] = np.clip((room[server] - ahead) / weight[rows], 0, 1)
        worth = fixed + np.bincount(offers.server, taken * reduced, len(fixed))
        built, hubs = worth < 0, problem.candidates
        ranked = hubs[np.lexsort((worth[hubs], ~problem.required))]
        count = np.clip((built[hubs] | problem.required).sum(), least, most)
        built[ranked] = np.arange(len(hubs)) < count
        served = np.bincount(offers.point, taken * built[offers.server], len(values))
        return values.sum() + worth[built].sum(), np.ones(len(values)) - served

    start = np.full(problem.n_points, np.inf)
    np.minimum.at(
        start,
        offers.point,
        offers.cost
        + np.minimum(fixed[offers.server], FAR)
        * np.minimum(weight / np.maximum(room[offers.server], weight), 1),
    )
    steps = int(np.clip(work / (30 * len(weight) + 1e5), 10, 1_500))
    return ascend(dual, np.minimum(start, total), parcels + 0.1 * parcels.mean(), total, steps)[0]


def _hub_counts(problem: Problem, parcels: float) -> tuple[int, int]:
    parameters = problem.parameters
    rooms = np.sort(room_of(problem, problem.hub_capacity))[::-1]
    least = np.searchsorted(
        np.r_[0, np.cumsum(rooms)], parcels * (parameters.min_coverage - TOLERANCE)
    )
    most = problem.n_candidates if parameters.max_hubs is None else parameters.max_hubs
    return min(int(least), most), most


def _offers(problem: Problem, rates: Rates, piped: Piped, trunk: Floats, work: float) -> Offers:
    first = problem.first_point
    points = np.arange(problem.n_points)
    own = rates.own
    server, point, km, beyond_km = _last_miles(problem)
    by_hub = server < first
    cost = own[q.LAST_MILE_KM, point] * km + own[q.SERVED, point]
    cost[by_hub] += trunk[point[by_hub], server[by_hub] - problem.n_parks]
    through_spoke = own[q.FROM_SPOKES] + piped.per_parcel * rates.parcels.sum(axis=0)
    rows, pipe_km = np.flatnonzero(~by_hub), np.minimum(piped.km, FAR)
    if len(rows) * problem.n_candidates > 4 * work:
        cost[rows] += (
            trunk.min(axis=1)[point[rows]]
            + piped.per_km[point[rows]] * pipe_km.min(axis=1)[server[rows] - first]
        )
    else:
        for batch in np.array_split(rows, 1 + len(rows) * problem.n_candidates // 200_000):
            cost[batch] += (
                trunk[point[batch]]
                + piped.per_km[point[batch], None] * pipe_km[server[batch] - first]
            ).min(axis=1)
    cost[rows] += through_spoke[point[rows]]
    far = np.flatnonzero(np.isfinite(beyond_km))
    far_cost = (trunk.min(axis=1) + own[q.SERVED] + through_spoke)[far] + own[
        q.LAST_MILE_KM, far
    ] * beyond_km[far]
    return Offers(
        np.r_[server, np.zeros_like(points), np.full(len(far), len(problem.ids))],
        np.r_[point, points, far],
        np.r_[cost, rates.unserved, far_cost],
    )


def _last_miles(problem: Problem) -> tuple[Ints, Ints, Floats, Floats]:
    """Return servers, points and lengths, and how far each point's unlisted spokes are at least."""
    first = problem.first_point
    radius = problem.parameters.reach_km
    beyond_km = np.full(problem.n_points, np.inf)
    if "last_mile" in problem.links:
        links = problem.links["last_mile"]
        server, point, km = links.start, links.end - first, links.length_km
    else:
        hub_km = problem.straight_km(problem.candidates[:, None], problem.points)
        hub, served = np.nonzero(hub_km <= radius)
        xy = problem.xy_km[first:]
        spoke_km, spoke = KDTree(xy).query(xy, SPOKES_APART + 1, distance_upper_bound=radius)
        near, rank = np.nonzero(np.isfinite(spoke_km[:, :-1]))
        server = np.r_[hub + problem.n_parks, spoke[near, rank] + first]
        point = np.r_[served, near]
        km = np.r_[hub_km[hub, served], spoke_km[near, rank]]
        beyond_km = spoke_km[:, -1] if problem.parameters.allow_spokes else beyond_km
    kept = (
        (km <= radius)
        & (server != point + first)
        & ((server < first) | problem.parameters.allow_spokes)
    )
    selves = problem.points[: problem.n_points * problem.parameters.allow_spokes]
    return (
        np.r_[server[kept], selves],
        np.r_[point[kept], selves - first],
        np.r_[km[kept], np.zeros(len(selves))],
        beyond_km,
    )
