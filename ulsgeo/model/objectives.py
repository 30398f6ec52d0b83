"""The four objectives, each as rates on the quantities of the bill of costs."""

from collections.abc import Mapping

import numpy as np

from ulsgeo.model.arrays import Floats
from ulsgeo.model.costs import CAPITAL, COSTS, DAILY, Bill, Quantity, paid_from, prices_of
from ulsgeo.model.problem import Problem, Scenarios

_Rates = Mapping[Quantity, Floats | float]


def objective_rates(problem: Problem, scenarios: Scenarios | None = None) -> Floats:
    """Return what one unit adds to an objective, by (objective, quantity, scenario)."""
    parameters, scenarios = problem.parameters, scenarios or problem.scored_scenarios
    prices = prices_of(problem, scenarios)
    construction = {q: prices[q] / parameters.depreciation_days for q in paid_from(*CAPITAL)}
    transport = {q: prices[q] for q in paid_from(*DAILY)}
    if parameters.goal == "value":
        for quantity in transport:
            harm = parameters.impacts.harm_rate / 1000 * COSTS[quantity].harm_share(parameters)
            transport[quantity] = transport[quantity] + harm
    else:  # The paper counts city freight only once it is underground.
        del transport[Quantity.CITY_BY_ROAD_KM]
    time = _seconds(problem, scenarios, parameters.handling_divisor)
    vacancy = {
        Quantity.TUNNEL_VACANT: parameters.tunnel_vacancy_rate / 1000,
        Quantity.PIPELINE_VACANT: parameters.pipeline_vacancy_rate / 1000,
    }
    return np.array([_table(each, scenarios) for each in (construction, transport, time, vacancy)])


def objectives_in(bill: Bill) -> Floats:
    """Return a bill's four objectives, by (scenario, objective)."""
    rates = objective_rates(bill.problem, bill.scenarios)
    return np.asarray(np.einsum("oqs,qs->so", rates, bill.amounts))


def door_to_door_seconds(bill: Bill) -> Floats:
    """Return a forward parcel's mean time with its whole handling, by scenario."""
    rates = _table(_seconds(bill.problem, bill.scenarios, 1), bill.scenarios)
    return np.asarray((rates * bill.amounts).sum(axis=0))


def _seconds(problem: Problem, scenarios: Scenarios, handling_divisor: float) -> _Rates:
    """Return what one unit adds to a forward parcel's mean time."""
    parameters, figures = problem.parameters, scenarios.figures
    seconds: _Rates = {
        Quantity.FORWARD_KM: 3600 / parameters.tunnel_speed_kmh,
        Quantity.PIPED_KM: 3600 / parameters.pipeline_speed_kmh,
        Quantity.LAST_MILE_KM: 3600 / parameters.surface_speed_kmh,
        Quantity.UNSERVED_KM: 3600 / parameters.surface_speed_kmh,
        Quantity.LORRY_KM: 3600 / parameters.surface_speed_kmh,
        Quantity.SERVED: 60 * figures["hub_handling_min"] / handling_divisor,
        Quantity.AT_DEPOTS: 60 * figures["hub_handling_min"] / handling_divisor,
        Quantity.FROM_SPOKES: 60 * figures["spoke_handling_min"] / handling_divisor,
    }
    parcels = scenarios.forward_totals
    return {quantity: each / parcels for quantity, each in seconds.items()}


def _table(rates: _Rates, scenarios: Scenarios) -> Floats:
    table = np.zeros((len(Quantity), len(scenarios)))
    for quantity, rate in rates.items():
        table[quantity] = rate
    return table
