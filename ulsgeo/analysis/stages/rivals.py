"""Each stage's rival: the best plan of depots alone within that stage's budget."""

import math
import time
from collections.abc import Sequence

from ulsgeo.analysis.stages.ordering import Stage
from ulsgeo.model.appraisal.rival import Rival
from ulsgeo.solvers.depots.rival import find_rival


def stage_rivals(stages: Sequence[Stage], rival: Rival, time_limit: float | None) -> list[Rival]:
    """Return a rival for each stage, given that of the finished layout."""
    deadline, rivals = time.perf_counter() + (time_limit or math.inf), []
    own_budget = rival.problem.parameters.max_capital
    for number, (problem, layout, _) in enumerate(stages):
        budget = problem.parameters.max_capital or 0
        if rival.accounts.capital <= budget and (own_budget is None or budget <= own_budget):
            found = Rival(problem, rival.layout, rival.bound)  # The budget rules out nothing.
        else:
            seconds = (deadline - time.perf_counter()) / (len(stages) - number)
            found = find_rival(problem, seconds)
        if not layout.digs:  # The stage is itself a plan of depots, and may be the better one.
            found = max(found, Rival(problem, layout, found.bound), key=lambda one: one.net_value)
        rivals.append(found)
    return rivals
