"""The freight that a network has to carry, which depends on the parks that it joins."""

from typing import NamedTuple

import numpy as np

from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.model.flows import parcel_km
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.compiling.jit import RecordArray, table
from ulsgeo.solvers.compiling.lanes import in_blocks
from ulsgeo.solvers.kernels.data import Park
from ulsgeo.solvers.kernels.tuning import SELECTIVE_COVERAGE


class Freight(NamedTuple):
    """The kernels' arrays that change with the joined parks. `kernels.data` describes them."""

    parks: RecordArray[Park]
    parcels: Floats
    direct_parcel_km: Floats
    own: Floats
    left_out_parcel_km: Floats
    rules: dict[str, float]
    """Fields of `Rules`."""


def is_selective(problem: Problem) -> bool:
    """Return whether much of the city may go unserved."""
    return problem.parameters.min_coverage < SELECTIVE_COVERAGE


def fits_every_scenario(problem: Problem) -> bool:
    """Return whether load vectors have a column for each scenario."""
    rule = problem.parameters.capacity_rule
    return rule == "every_scenario" and len(problem.scored_scenarios) > 1


def freight_of(problem: Problem, joined: Bools, depots: int) -> Freight:
    """Return the freight of some parks. All that the others send counts as unserved.

    The arrays by node have room for so many depots.
    """
    scenarios, parameters = problem.scored_scenarios, problem.parameters
    forward, direct = scenarios.forward, problem.direct_km
    demand = np.einsum("kpj,p->kj", forward, joined)
    direct_parcel_km = np.einsum("kpj,pj->kj", forward, direct * joined[:, None])
    left_out = parcel_km(forward, direct * ~joined[:, None])
    by_park = scenarios.mean(forward)
    parts = [
        np.vstack([scenarios.mean(demand), by_park * joined[:, None]]),
        demand[: len(scenarios) * fits_every_scenario(problem)],
    ]
    columns = [np.pad(part, ((0, in_blocks(len(part)) - len(part)), (0, 0))) for part in parts]
    offered, least_served = by_park[joined].sum(), by_park.sum() * parameters.min_coverage
    # A park that sends to every point must have access as soon as any point is served.
    essential = parameters.optional_parks | (by_park[:, by_park.any(axis=0)] > 0).all(axis=1)
    if parameters.lorries:
        essential &= ~problem.link("lorry", problem.parks[:, None], problem.candidates).allowed.any(
            1
        )
    padding = (problem.first_point, depots)
    return Freight(
        parks=table(Park, len(joined), left_out=~joined, needs_access=joined & essential),
        parcels=np.ascontiguousarray(np.pad(np.concatenate(columns).T, (padding, (0, 0)))),
        direct_parcel_km=np.pad(scenarios.mean(direct_parcel_km), padding),
        own=np.ascontiguousarray(np.stack([demand, direct_parcel_km]).transpose(2, 0, 1)),
        left_out_parcel_km=left_out,
        rules={
            "max_unserved": offered - least_served,
            "left_out_parcel_km": float(scenarios.mean(left_out)),
            **hub_counts(problem, offered if is_selective(problem) else least_served),
        },
    )


def hub_counts(problem: Problem, parcels: float) -> dict[str, float]:
    """Return the fewest hubs that could take some parcels, and a number that is surely enough."""
    parameters = problem.parameters
    capacity = np.sort(problem.hub_capacity)[::-1][: parameters.max_hubs] * parameters.usable
    needed = int(np.searchsorted(np.cumsum(capacity), parcels)) + 1
    return {
        "least_hubs": min(needed, len(capacity)),
        "ample_hubs": min(4 * needed + 4, len(capacity)),
    }
