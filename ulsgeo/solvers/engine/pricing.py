"""The objectives as rates on a few quantities. Every solver, and the bound, prices things here."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.model.parameters import OBJECTIVES, TOLERANCE
from ulsgeo.model.problem import Problem


class Quantity(IntEnum):
    """What a layout has so much of in a scenario. Every objective is linear in these.

    The kernels count them in this order.
    """

    # Hubs are counted, and links measured in km, times their cost factors and bores.
    HUBS = 0
    SPOKES = 1
    TUNNELS = 2
    PIPELINES = 3
    # Parcel-km. The first two are the forward and the city freight in tunnels.
    FORWARD_KM = 4
    CITY_KM = 5
    PIPED_KM = 6
    LAST_MILE_KM = 7
    # Parcels. The last two are those by which links fall short of their target loads.
    SERVED = 8
    FROM_SPOKES = 9
    TUNNEL_VACANT = 10
    PIPELINE_VACANT = 11
    # Parcel-km that stay on the road.
    UNSERVED_KM = 12
    CITY_BY_ROAD_KM = 13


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

_ByQuantity = Mapping[Quantity, Floats | float]


def objective_rates(problem: Problem) -> Floats:
    """Return what one unit adds to an objective, by (objective, `Quantity`, scored scenario)."""
    parameters, scenarios = problem.parameters, problem.scored_scenarios
    figures, surface = scenarios.figures, parameters.surface_rates
    per_thousand: _ByQuantity = {
        Quantity.FORWARD_KM: figures["tunnel_rate"],
        Quantity.CITY_KM: figures["tunnel_rate"],
        Quantity.PIPED_KM: figures["pipeline_rate"],
        Quantity.LAST_MILE_KM: surface.last_mile,
        Quantity.UNSERVED_KM: surface.unserved,
        Quantity.CITY_BY_ROAD_KM: surface.city_by_road,
    }
    seconds: _ByQuantity = {
        Quantity.FORWARD_KM: 3600 / parameters.tunnel_speed_kmh,
        Quantity.PIPED_KM: 3600 / parameters.pipeline_speed_kmh,
        Quantity.LAST_MILE_KM: 3600 / parameters.surface_speed_kmh,
        Quantity.UNSERVED_KM: 3600 / parameters.surface_speed_kmh,
        Quantity.SERVED: 60 * figures["hub_handling_min"] / parameters.handling_divisor,
        Quantity.FROM_SPOKES: 60 * figures["spoke_handling_min"] / parameters.handling_divisor,
    }
    vacant_per_thousand: _ByQuantity = {
        Quantity.TUNNEL_VACANT: parameters.tunnel_vacancy_rate,
        Quantity.PIPELINE_VACANT: parameters.pipeline_vacancy_rate,
    }
    amounts = (_building(problem), per_thousand, seconds, vacant_per_thousand)
    divisors = (parameters.depreciation_days, 1000, scenarios.forward.sum(axis=(1, 2)), 1000)
    rates = np.zeros((len(OBJECTIVES), len(Quantity), len(scenarios)))
    for row, by_quantity, divisor in zip(rates, amounts, divisors, strict=True):
        for quantity, amount in by_quantity.items():
            row[quantity] = amount / divisor
    transport = rates[OBJECTIVES.index("transport")]
    transport[Quantity.SERVED] = parameters.hub_handling_cost
    transport[Quantity.FROM_SPOKES] = parameters.spoke_handling_cost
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


def capital_rates(problem: Problem) -> dict[Quantity, float]:
    """Return the expected cost of building one unit, which is what `max_capital` limits."""
    mean = problem.scored_scenarios.mean
    return {quantity: float(mean(cost)) for quantity, cost in _building(problem).items()}


def optional_parks(problem: Problem) -> Bools:
    """Return which parks can be left out: allowed to, and not too large for the coverage."""
    parameters, scenarios = problem.parameters, problem.scored_scenarios
    parcels = scenarios.mean(scenarios.forward.sum(axis=2))
    spare = (1 - parameters.min_coverage + TOLERANCE) * parcels.sum()
    # With lorries, depots can serve any park's parcels.
    return np.asarray(((parcels <= spare) | parameters.lorries) & parameters.optional_parks)


def _building(problem: Problem) -> dict[Quantity, Floats]:
    """Return what one unit costs to build, by scenario."""
    figures = problem.scored_scenarios.figures
    return {
        Quantity.HUBS: figures["hub_cost"],
        Quantity.SPOKES: figures["spoke_cost"],
        Quantity.TUNNELS: figures["tunnel_cost_per_km"],
        Quantity.PIPELINES: figures["pipeline_cost_per_km"],
    }
