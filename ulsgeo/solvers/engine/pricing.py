"""The prices that a search puts on the quantities of the bill of costs."""

import numpy as np

from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.model.problem import Problem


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


def optional_parks(problem: Problem) -> Bools:
    """Return which parks can be left out: allowed to, and not too large for the coverage."""
    parameters, scenarios = problem.parameters, problem.scored_scenarios
    parcels = scenarios.mean(scenarios.forward.sum(axis=2))
    spare = (1 - parameters.min_coverage + TOLERANCE) * parcels.sum()
    # With lorries, depots can serve any park's parcels.
    return np.asarray(((parcels <= spare) | parameters.lorries) & parameters.optional_parks)
