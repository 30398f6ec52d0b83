"""The bores that overloaded access tunnels would need, which the bill of costs leaves out."""

import numpy as np

from ulsgeo.model.costs import Quantity, capital_rates
from ulsgeo.model.flows import Flows
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.model.problem import Problem


def missing_bores(problem: Problem, flows: Flows) -> tuple[int, float]:
    """Return how many access tunnels need more than one bore, and what those bores would cost.

    Without `sized_access`, an access tunnel carries any load for the price of one bore.
    """
    parameters, tunnels = problem.parameters, flows.tunnels
    room = parameters.tunnel_capacity * parameters.usable
    if parameters.sized_access or not room:
        return 0, 0
    more = np.ceil(problem.governing(tunnels.load) / room - TOLERANCE) - 1
    more = np.maximum(more, 0) * flows.access
    per_km = capital_rates(problem)[Quantity.TUNNELS]
    return int((more > 0).sum()), float(per_km * more @ tunnels.priced_km)
