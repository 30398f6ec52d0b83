"""The objectives as rates on fourteen quantities, and one price for each to search by."""

import numpy as np

from ulsgeo.model.arrays import Floats
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.kernels import score as q

COST_FIELDS = (
    "hub",
    "spoke",
    "tunnel_km",
    "pipeline_km",
    "forward_parcel_km",
    "city_parcel_km",
    "pipeline_parcel_km",
    "surface_parcel_km",
    "hub_handling",
    "spoke_handling",
    "tunnel_vacancy",
    "pipeline_vacancy",
    "unserved_parcel_km",
    "city_by_road_km",
)
"""The field of `Costs` that prices each quantity."""


def objective_rates(problem: Problem) -> Floats:
    """Return what one unit adds to an objective, by (objective, quantity, scenario)."""
    parameters, figures = problem.parameters, problem.scored_scenarios.figures
    rates = np.zeros((4, q.QUANTITIES, len(problem.scored_scenarios)))
    construction, transport, time, vacancy = rates
    construction[q.HUBS] = figures["hub_cost"]
    construction[q.SPOKES] = figures["spoke_cost"]
    construction[q.TUNNEL_KM] = figures["tunnel_cost_per_km"]
    construction[q.PIPELINE_KM] = figures["pipeline_cost_per_km"]
    construction /= parameters.depreciation_days
    transport[[q.FORWARD_PARCEL_KM, q.CITY_PARCEL_KM]] = figures["tunnel_rate"] / 1000
    transport[q.PIPELINE_PARCEL_KM] = figures["pipeline_rate"] / 1000
    transport[q.SURFACE_PARCEL_KM] = parameters.surface_rates.last_mile / 1000
    transport[q.UNSERVED_PARCEL_KM] = parameters.surface_rates.unserved / 1000
    transport[q.CITY_BY_ROAD_KM] = parameters.surface_rates.city_by_road / 1000
    time[q.FORWARD_PARCEL_KM] = 3600 / parameters.tunnel_speed_kmh
    time[q.PIPELINE_PARCEL_KM] = 3600 / parameters.pipeline_speed_kmh
    time[[q.SURFACE_PARCEL_KM, q.UNSERVED_PARCEL_KM]] = 3600 / parameters.surface_speed_kmh
    time[q.SERVED] = 60 * figures["hub_handling_min"] / parameters.handling_divisor
    time[q.FROM_SPOKES] = 60 * figures["spoke_handling_min"] / parameters.handling_divisor
    time /= problem.scored_scenarios.forward.sum(axis=(1, 2))
    vacancy[q.TUNNEL_VACANT] = parameters.tunnel_vacancy_rate / 1000
    vacancy[q.PIPELINE_VACANT] = parameters.pipeline_vacancy_rate / 1000
    return rates


def risk_weights(problem: Problem, values: Floats) -> Floats:
    """Return what risk aversion adds to each scenario's probability, by (objective, scenario).

    So weighted, a plain sum is the robust score of `values`, and at most that of any others.
    """
    chances = problem.scored_scenarios.probability
    side = np.sign(values - (values @ chances)[:, None])
    side -= (side @ chances)[:, None]
    return np.asarray(chances * np.array(problem.parameters.goal_risk_aversion)[:, None] * side)


def unit_prices(problem: Problem, rates: Floats, quantities: Floats | None = None) -> Floats:
    """Return what one expected unit adds to a robust objective, by (objective, quantity).

    A robust score is linear in the scenarios' values as long as the same scenarios stay above the
    mean. `quantities`, by (quantity, scenario), come from some layout and say which those are, and
    how each quantity varies. Without them the prices are plain expectations.
    """
    scenarios = problem.scored_scenarios
    if quantities is None:
        return np.asarray(rates @ scenarios.probability)
    emphasis = scenarios.probability + risk_weights(problem, (rates * quantities).sum(axis=1))
    expected = (quantities @ scenarios.probability)[:, None]
    shape = np.divide(quantities, expected, out=np.ones_like(quantities), where=expected > 0)
    return np.asarray(np.einsum("oqk,ok,qk->oq", rates, emphasis, shape)).clip(min=0)
