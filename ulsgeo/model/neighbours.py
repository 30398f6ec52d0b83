"""Sparse sets of near pairs, so that nothing grows with the square of the demand points."""

import numpy as np
from scipy.spatial import KDTree

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.links import pair_keys
from ulsgeo.model.problem import Problem

THINNING = 6
FEW_POINTS, MANY_POINTS = 100, 10_000
"""With few points, every pair is listed. With many, each point gets half its usual links."""
SPOKES_SPANNED, MOST_NEAR_PAIRS = 4, 50_000
"""A point has links to enough neighbours to fill so many spokes, up to so many pairs in all."""


def near_pairs(sources: Floats, targets: Floats, count: int, within: float = np.inf) -> Ints:
    """Return (source, target) rows that join each target to sources near and far.

    A target gets its `count` nearest sources, then a quarter as many from a sixth of the sources,
    from a sixth of those, and so on. The thinned sources are the same for every target, so some
    sites can reach far however dense the points are. No pair is farther apart than `within`.
    """
    keys = [np.empty(0, np.int64)]
    chosen = np.lexsort(sources.T)
    chosen = chosen[np.random.default_rng(0).permutation(len(chosen))]
    take = count
    while len(chosen):
        _, found = KDTree(sources[chosen]).query(
            targets, range(1, min(take, len(chosen)) + 1), distance_upper_bound=within + 1e-9
        )
        target, rank = np.nonzero(found < len(chosen))
        keys.append(pair_keys(chosen[found[target, rank]], target))
        chosen = chosen[: len(chosen) // THINNING if len(chosen) > take else 0]
        take = max(count // 4, 4)
    return unique_pairs(np.concatenate(keys))


def unique_pairs(keys: Ints) -> Ints:
    """Return the distinct (start, end) rows behind `pair_keys`."""
    keys = np.sort(keys)  # np.unique would hash them, which is far slower for millions.
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) != 0], 1 << 32))


def points_a_spoke(points: int, parcels: float, spoke_capacity: float) -> float:
    """Return how many average points would fill a spoke, or all of them if that is fewer."""
    return points * spoke_capacity / max(parcels, spoke_capacity, 1e-9)


def neighbourhood(points: int, parcels: float, spoke_capacity: float) -> int:
    """Return how many of its nearest points each point should have links to.

    In a town, one spoke serves dozens of points. If each point had links to only its nearest few,
    no site could reach enough points to be worth a spoke.
    """
    served = points_a_spoke(points, parcels, spoke_capacity)
    return int(min(SPOKES_SPANNED * served, MOST_NEAR_PAIRS / points))


def neighbourhood_in(problem: Problem) -> int:
    """Return a problem's `neighbourhood`."""
    return neighbourhood(*spoke_demand(problem))


def spoke_demand(problem: Problem) -> tuple[int, float, float]:
    """Return a problem's points and parcels, and what one spoke can serve."""
    return problem.n_points, float(problem.forward.sum()), problem.parameters.spoke_capacity


def pipeline_pairs(candidates: Floats, points: Floats, neighbours: int) -> Ints:
    """Return likely pipelines to points, with candidates numbered first and points after them."""
    return _node_pairs(candidates, points, (12, 24), neighbours, np.inf)


def last_mile_pairs(candidates: Floats, points: Floats, neighbours: int, radius: float) -> Ints:
    """Return likely last-mile links, numbered as by `pipeline_pairs`."""
    return _node_pairs(candidates, points, (16, 32), neighbours, radius)


def _node_pairs(
    candidates: Floats, points: Floats, usual: tuple[int, int], neighbours: int, within: float
) -> Ints:
    """Join each point to the `usual` counts of candidates and points, or to more `neighbours`."""
    first, (hubs, spokes) = len(candidates), usual
    if len(points) > MANY_POINTS:
        hubs, spokes = hubs // 2, spokes // 2
    elif len(points) <= FEW_POINTS:
        hubs, spokes = max(hubs, min(first, FEW_POINTS)), len(points)
    # Among dense candidates, the few that get built need links of their own to reach far enough.
    both_ways = np.r_[
        near_pairs(candidates, points, hubs, within),
        near_pairs(points, candidates, 96, within)[:, ::-1],
    ]
    from_hubs = unique_pairs(pair_keys(*both_ways.T)) + np.array([0, first])
    from_spokes = near_pairs(points, points, max(spokes, neighbours), within) + first
    return np.concatenate([from_hubs, from_spokes[from_spokes[:, 0] != from_spokes[:, 1]]])
