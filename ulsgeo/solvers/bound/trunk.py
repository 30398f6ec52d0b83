"""The least that it costs to bring each point's parcels through the tunnels to each hub."""

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path
from scipy.spatial import KDTree

from ulsgeo.model.arrays import Floats
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.bound.ascent import ascend
from ulsgeo.solvers.bound.rates import Rates, room_of
from ulsgeo.solvers.unit_rates import Quantity as q

FAR = 1e15
"""The cost, or length, of a way that does not exist."""


def trunk_costs(problem: Problem, rates: Rates, work: float) -> Floats:
    """Return costs by (point, hub).

    Tunnels are priced as if full. Each park's choice of access tunnels is a facility location
    problem, whose dual shares their building cost among districts; a flow then enters wherever
    is cheapest for it.
    """
    sites, xy = problem.candidates, problem.xy_km[problem.points]
    between, building_per_km = _between_hubs(problem, rates)
    count = int(np.clip(work / len(sites) ** 2 / problem.n_parks, 1, min(250, problem.n_points)))
    centres = xy[np.random.default_rng(0).choice(len(xy), count, replace=False)]
    district = KDTree(centres).query(xy)[1]
    away = np.linalg.norm(centres[:, None] - problem.xy_km[sites], axis=2)
    costs = np.zeros((problem.n_points, len(sites)))
    for park in problem.parks[rates.parcels.any(axis=1)]:
        parcels = rates.parcels[park]
        (km, factor, allowed) = problem.link("access", park, sites)
        rate = (rates.forward[park][parcels > 0] / parcels[parcels > 0]).min()
        entering = np.where(allowed, rate * km, FAR)
        onward = rate + building_per_km
        volume = np.bincount(district, parcels, count).astype(float)
        building = rates.unit[q.TUNNELS] * km * factor
        charges = _access_charges((entering + onward * away)[:, allowed], volume, building[allowed])
        inner = np.where(np.isfinite(between), onward * np.nan_to_num(between, posinf=0), FAR)[
            allowed
        ]
        cheapest = np.array(
            [
                ((entering[allowed] + row)[:, None] + inner).min(axis=0, initial=FAR)
                for row in charges
            ]
        )
        # A flow whose own rate is above the least pays the rest over the shortest way.
        shortest = np.minimum((km[:, None] + between)[allowed].min(axis=0, initial=np.inf), FAR)
        costs += parcels[:, None] * cheapest[district]
        costs += np.outer(np.maximum(rates.forward[park] - rate * parcels, 0), shortest)
    return costs


def _between_hubs(problem: Problem, rates: Rates) -> tuple[Floats, float]:
    """Return the shortest ways between candidates, and a parcel's share of a full km's cost."""
    sites = problem.candidates
    km, factor, allowed = problem.link("tunnel", sites[:, None], sites)
    if "tunnel" in problem.links:
        km = np.where(allowed, km, np.inf)
        km = shortest_path(csgraph_from_dense(np.minimum(km, km.T), null_value=np.inf))
    room = min(float(room_of(problem, problem.parameters.tunnel_capacity)), rates.parcels.sum())
    return km, rates.unit[q.TUNNELS] * factor[allowed].min(initial=1) / room


def _access_charges(per_parcel: Floats, volume: Floats, building: Floats) -> Floats:
    """Return charges on a parcel, by (district, access tunnel), that raise just `building`."""
    if not building.any():
        return np.zeros_like(per_parcel)
    costs = per_parcel * volume[:, None]

    def dual(values: Floats) -> tuple[float, Floats]:
        offers = np.maximum(values[:, None] - costs, 0)
        loss = np.minimum(building - offers.sum(axis=0), 0)
        return values.sum() + loss.sum(), (volume > 0) - (offers[:, loss < 0] > 0).sum(axis=1)

    _, values = ascend(dual, costs.min(axis=1), volume, (costs.sum(axis=0) + building).min(), 400)
    offers = np.maximum(values[:, None] - costs, 0)
    offers *= np.minimum(building / np.maximum(offers.sum(axis=0), 1e-300), 1)
    # What the dual leaves of a tunnel's cost is spread evenly.
    spare = np.maximum(building - offers.sum(axis=0), 0) / volume.sum()
    return np.asarray(offers / np.where(volume > 0, volume, 1)[:, None] + spare)
