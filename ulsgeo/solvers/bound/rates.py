"""Linear costs that no robust score is below, and the little that pipelines must cost."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from ulsgeo.model.arrays import Floats
from ulsgeo.model.parameters import OBJECTIVES, TOLERANCE
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.unit_rates import Quantity as q
from ulsgeo.solvers.unit_rates import unit_rates


class Rates(NamedTuple):
    """Weighted costs. The quantities are those of `kernels.score`."""

    unit: Floats
    """Of one of each quantity."""
    forward: Floats
    """Of taking each (park, point) flow one km through tunnels."""
    own: Floats
    """By (quantity, point): of a km for, or the handling of, all of a point's parcels."""
    unserved: Floats
    """By point."""
    parcels: Floats
    """Expected parcels by (park, point)."""


class Piped(NamedTuple):
    """What it costs at least to have a spoke at each point."""

    km: Floats
    """By (point, hub): the shortest way through pipelines."""
    per_km: Floats
    """For each point's parcels, with their share of the building cost."""
    fixed: Floats
    """The spoke, with the rest of the building cost of its shortest pipeline."""
    per_parcel: float
    """The least vacancy charge."""


def linear_rates(problem: Problem, values: Floats) -> Rates:
    """Return rates under which no layout costs more than its robust score.

    `values`, by (objective, scenario), are those of a good layout. The scenarios are weighted as
    its score weights them, but only so far that no weight is negative, and vacancy's not at all.
    """
    cases = problem.scored_scenarios
    side = np.sign(values - (values @ cases.probability)[:, None])
    side -= (side @ cases.probability)[:, None]
    lean = cases.probability * np.array(problem.parameters.goal_risk_aversion)[:, None] * side
    lean /= np.maximum((-lean / cases.probability).max(axis=1, keepdims=True), 1)
    lean[OBJECTIVES.index("vacancy")] = 0
    by_case = np.einsum(
        "o,oqk,ok->qk",
        problem.parameters.goal_weights,
        unit_rates(problem),
        np.maximum(cases.probability + lean, 0),
    )
    direct = problem.direct_km
    unserved = (np.tensordot(by_case[q.LAST_MILE_KM], cases.forward, 1) * direct).sum(axis=0)
    forward = np.tensordot(by_case[q.FORWARD_KM], cases.forward, 1)
    return Rates(
        by_case.sum(axis=1),
        forward,
        by_case @ cases.forward.sum(axis=1),
        unserved,
        cases.mean(cases.forward),
    )


def room_of(problem: Problem, capacity: Floats | float) -> Floats:
    """Return the most that a capacity may carry, rounding included."""
    return np.asarray(capacity * problem.parameters.usable * (1 + TOLERANCE) + 1e-9)


def piped_costs(problem: Problem, rates: Rates) -> Piped:
    parameters, first = problem.parameters, problem.first_point
    narrowest = min(parameters.pipeline_capacity, parameters.hub_pipeline_capacity)
    room = min(float(room_of(problem, narrowest)), rates.parcels.sum())
    spoke = min(float(room_of(problem, parameters.spoke_capacity)), room)
    if "pipeline" in problem.links:
        links, size = problem.links["pipeline"], len(problem.ids)
        onward = links.end >= first
        graph = sparse.csr_array(
            (links.length_km[onward], (links.start[onward], links.end[onward])), shape=(size, size)
        )
        km = dijkstra(graph, indices=problem.candidates)[:, first:].T
        factor = links.cost_factor.min(initial=1)
        shortest = np.full(size, np.inf)
        np.minimum.at(shortest, links.end, links.length_km * links.cost_factor)
        shortest = shortest[first:]
    else:
        km = problem.straight_km(problem.points[:, None], problem.candidates)
        factor = 1.0
        shortest = KDTree(problem.xy_km[problem.n_parks :]).query(problem.xy_km[first:], [2])[0][
            :, 0
        ]
    # A pipeline's building cost can be charged to its freight or to its spoke. Take the larger.
    to_freight = float(factor * np.median(km.min(axis=1)) * spoke / room > np.median(shortest))
    building = rates.unit[q.PIPELINES]
    linked = np.isfinite(shortest) & parameters.allow_spokes
    per_km = (
        rates.own[q.PIPED_KM] + to_freight * building * factor * rates.parcels.sum(axis=0) / room
    )
    fixed = rates.unit[q.SPOKES] + (1 - to_freight) * building * np.where(linked, shortest, 0)
    target = parameters.pipeline_target_load * parameters.pipeline_capacity
    fixed += rates.unit[q.PIPELINE_VACANT] * max(target - room, 0)
    vacancy = rates.unit[q.PIPELINE_VACANT] * _least_vacancy(
        min(target, room), spoke, room, problem.n_points
    )
    return Piped(km, per_km, np.where(linked, fixed, np.inf), vacancy)


def _least_vacancy(target: float, spoke: float, room: float, points: int) -> float:
    """Return the least vacant capacity for each parcel in any branch of pipelines.

    Counted from the leaves, a branch's n-th pipeline has at most n spokes at or below its end. So
    no branch does better than some chain of full spokes.
    """
    loads = np.minimum(spoke * np.arange(1, min(np.ceil(room / spoke), points) + 1), room)
    return float((np.cumsum(np.maximum(target - loads, 0)) / loads).min())
