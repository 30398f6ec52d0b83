"""What each possible depot would save at each point in its reach, and the load it would take."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.costs import Quantity
from ulsgeo.model.objectives import objective_rates
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.model.problem import Problem

MOST_PAIRS = 1_000_000
"""Where the last miles are not listed and more than this are in reach, only some are offered."""
FEWEST_NEAR = 40
"""Each point then has at least this many sites, if they are in reach."""
DEPOTS_NEAR = 5
"""And those sites are spread over the service areas of about this many full depots."""
CELLS_AT_ONCE = 2_000_000


class DepotOffers(NamedTuple):
    """An offer is one site serving one point. Money is a day's, as in the total under `value`."""

    node: Ints
    """By site, as are `cost` and `capital`."""
    cost: Floats
    capital: Floats
    """What building it counts against `max_capital`."""
    first: Ints
    """Site `s` has the offers from `first[s]` up to `first[s + 1]`."""
    site: Ints
    """By offer, as are `point` (counted from 0), `saving` and `row`."""
    point: Ints
    saving: Floats
    """Against sending the point's parcels by van all the way."""
    row: Ints
    """Its row in `load` and `size`. Sites that the same parks can reach share a point's row."""
    load: Floats
    """By (row, scenario that must fit), as a share of `capacity`."""
    size: Floats
    """By row: one load, such that whatever fits by `load` fits by this too."""
    capacity: float
    """The parcels a day that fill a depot."""


def depot_offers(problem: Problem, *, paying_only: bool = True) -> DepotOffers:
    """Return the offers that fit a depot and the budget.

    If `paying_only`, those that save nothing are left out, and so are sites that cost more than
    all their offers save. Only `min_coverage` could call for them.
    """
    parameters, scenarios = problem.parameters, problem.scored_scenarios
    rate = daily_rates(problem)
    node, point, km = depot_pairs(problem)
    point = point - problem.first_point
    legs = problem.link("lorry", problem.parks, np.arange(len(problem.ids))[:, None])
    row, row_node, row_point = _rows(legs.allowed, node, point)

    def taken(by_flow: Floats) -> Floats:
        return _sum_over_parks(legs.allowed, by_flow, row_node, row_point)

    expected = scenarios.mean(scenarios.forward)
    parcels = taken(expected)
    lorry_km = _sum_over_parks(legs.allowed * legs.priced_km, expected, node, point)
    saving = (
        rate[Quantity.UNSERVED_KM] * taken(expected * problem.direct_km)[row]
        - rate[Quantity.PRICED_LORRY_KM] * lorry_km
        - (rate[Quantity.LAST_MILE_KM] * km + rate[Quantity.AT_DEPOTS]) * parcels[row]
    )
    loads = [parcels]
    if parameters.capacity_rule == "every_scenario" and len(scenarios) > 1:
        loads = [taken(forward) for forward in scenarios.forward]
    usable = parameters.in_force("depot_capacity") * parameters.usable
    capacity = float(np.clip(usable, 1e-9, scenarios.forward_totals.max()))
    load = np.column_stack(loads) / capacity
    # What fits in every scenario fits in any mix of them. This mix leaves no size at zero.
    size = 0.999 * load[:, load.sum(axis=0).argmax()] + 0.001 * parcels / capacity

    cost = rate[Quantity.DEPOTS] * problem.depot_cost_factor
    kept = ((parcels > 0) & (load.max(axis=1) <= 1 + TOLERANCE))[row]
    if parameters.max_capital is not None:
        kept &= problem.depot_cost[node] <= parameters.max_capital * (1 + TOLERANCE)
    if paying_only:
        kept &= saving > 0
        kept &= (np.bincount(node[kept], saving[kept], len(cost)) > cost)[node]
    nodes, site = np.unique(node[kept], return_inverse=True)
    return DepotOffers(
        node=nodes,
        cost=cost[nodes],
        capital=problem.depot_cost[nodes],
        first=np.searchsorted(site, np.arange(len(nodes) + 1)),
        site=site,
        point=point[kept],
        saving=saving[kept],
        row=row[kept],
        load=load,
        size=size,
        capacity=capacity,
    )


def depot_pairs(problem: Problem) -> tuple[Ints, Ints, Floats]:
    """Return the last miles that depots may use, in the order of the sites.

    They are the nodes of the sites, those of the points, and the km between them. Some lorry can
    reach each site. A site at a point serves that point at no distance.
    """
    sites, reach = _lorry_sites(problem), problem.parameters.depot_reach_km
    if "last_mile" in problem.links:
        links, own = problem.links["last_mile"], sites[sites >= problem.first_point]
        rows = np.isin(links.start, sites) & (links.length_km <= reach) & (links.start != links.end)
        rows &= links.end >= problem.first_point
        site, point = np.r_[own, links.start[rows]], np.r_[own, links.end[rows]]
        km = np.r_[np.zeros(len(own)), links.length_km[rows]]
    elif has_every_pair(problem):
        near = KDTree(problem.xy_km[sites]).sparse_distance_matrix(
            KDTree(problem.xy_km[problem.points]), reach, output_type="ndarray"
        )
        site, point, km = sites[near["i"]], problem.points[near["j"]], near["v"]
    else:
        site, point, km = _some_pairs(problem, sites)
    order = np.lexsort((point, site))
    return site[order], point[order], km[order]


def has_every_pair(problem: Problem) -> bool:
    """Return whether `depot_pairs` gives all the allowed pairs, as a proof needs it to."""
    if "last_mile" in problem.links:
        return True
    return _sites_in_reach(problem, _lorry_sites(problem)) * problem.n_points <= MOST_PAIRS


def daily_rates(problem: Problem) -> Floats:
    """Return what one unit of each `Quantity` adds to the total under the goal `value`."""
    valued = problem.parameters.model_copy(update={"goal": "value"})
    rates = objective_rates(problem.with_parameters(valued)) @ problem.scored_scenarios.probability
    return np.asarray(np.array(valued.goal_weights) @ rates)


def _lorry_sites(problem: Problem) -> Ints:
    """Return the candidates and points that a lorry may reach from some park."""
    sites = np.r_[problem.candidates, problem.points]
    if "lorry" in problem.links:
        sites = sites[np.isin(sites, problem.links["lorry"].end)]
    return np.asarray(sites)


def _sites_in_reach(problem: Problem, sites: Ints) -> float:
    """Estimate how many of some sites are within the radius of a point, on average."""
    sample = problem.xy_km[problem.points[:: 1 + problem.n_points // 500]]
    reach = problem.parameters.depot_reach_km
    near = KDTree(problem.xy_km[sites]).query_ball_point(sample, reach, return_length=True)
    return float(near.mean())


def _some_pairs(problem: Problem, sites: Ints) -> tuple[Ints, Ints, Floats]:
    """Return each point's nearest among a sample of the sites."""
    parameters, xy = problem.parameters, problem.xy_km
    near = max(MOST_PAIRS // problem.n_points, FEWEST_NEAR)
    capacity = max(parameters.in_force("depot_capacity") * parameters.usable, 1e-9)
    full_depots = problem.forward.sum() / capacity
    # Keep enough sites to fill each point's list, and more if depots stand closer than the radius.
    count = near * max(len(sites) / _sites_in_reach(problem, sites), full_depots / DEPOTS_NEAR)
    centres = np.random.default_rng(0).permutation(sites)[: int(min(count, len(sites))) + 1]
    # Each centre gives way to a cheaper site near it, so that a depot that exists is not missed.
    away_km, centre = KDTree(xy[centres]).query(xy[sites])
    order = np.lexsort((away_km, problem.depot_cost_factor[sites], centre))
    sample = sites[order[np.unique(centre[order], return_index=True)[1]]]
    km, found = KDTree(xy[sample]).query(
        xy[problem.points], near, distance_upper_bound=parameters.depot_reach_km
    )
    point, rank = np.nonzero(found < len(sample))
    return sample[found[point, rank]], problem.points[point], km[point, rank]


def _rows(reached: Bools, node: Ints, point: Ints) -> tuple[Ints, Ints, Ints]:
    """Give one row to the pairs that have the same point, and sites that the same parks reach.

    `reached` is by (node, park). Return each pair's row, and a node and the point for each row.
    """
    _, example, kind = np.unique(reached, axis=0, return_index=True, return_inverse=True)
    keys, row = np.unique(point * len(example) + kind.ravel()[node], return_inverse=True)
    return row, example[keys % len(example)], keys // len(example)


def _sum_over_parks(by_leg: Floats | Bools, by_flow: Floats, node: Ints, point: Ints) -> Floats:
    """Return, for each (node, point), the sum of `by_leg[node, park] * by_flow[park, point]`."""
    sums, by_point = np.empty(len(node)), np.ascontiguousarray(by_flow.T)
    count = CELLS_AT_ONCE // len(by_flow)
    for first in range(0, len(node), count):
        rows = slice(first, first + count)
        sums[rows] = np.einsum("ij,ij->i", by_leg[node[rows]], by_point[point[rows]])
    return sums
