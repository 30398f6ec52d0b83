"""Find a problem's rival: its best plan of depots alone."""

import hashlib
import math
from weakref import WeakKeyDictionary

import numpy as np

from ulsgeo.basics.progress import step
from ulsgeo.model.appraisal.rival import Rival
from ulsgeo.model.layout import Layout
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.bound.depots import most_saving_by_flow
from ulsgeo.solvers.depots.siting import Sited, site_depots
from ulsgeo.solvers.engine.depot_offers import depot_offers, has_every_pair

REMEMBERED = 16
_by_problem: WeakKeyDictionary[Problem, Sited] = WeakKeyDictionary()
_by_digest: dict[bytes, Sited] = {}
"""Problems that differ only in what digging costs, as in a sweep, share one search."""


def find_rival(problem: Problem, seconds: float = math.inf) -> Rival:
    """Return the plan of depots alone with the greatest net value, and a proven bound on that.

    It is searched for only once. Unless `seconds` cut the search short, it is the same on every
    run.
    """
    if problem not in _by_problem:
        _by_problem[problem] = _search(problem, seconds)
    served_by, most_saving = _by_problem[problem]
    bound = problem.parameters.timeline.day_annuity * most_saving
    return Rival(problem, Layout.of_depots(served_by.copy()), bound)


def _search(problem: Problem, seconds: float) -> Sited:
    scenarios, most = problem.scored_scenarios, problem.parameters.max_capital
    budget = math.inf if most is None else most * (1 + 1e-9)  # So that a sum may just reach it.
    # A point with no parcels has no offers, so its figure only has to be safe to divide by.
    parcels = np.maximum(scenarios.mean(scenarios.forward).sum(axis=0), 1e-100)
    with step("Finding the best depots"):
        offers, digest = depot_offers(problem), hashlib.sha256()
        for figures in (*offers, parcels, budget, seconds):
            digest.update(np.ascontiguousarray(figures).data)
        sited = _by_digest.pop(digest.digest(), None)
        sited = sited or site_depots(offers, parcels, budget, seconds)
    _by_digest[digest.digest()] = sited
    for oldest in list(_by_digest)[:-REMEMBERED]:
        _by_digest.pop(oldest, None)
    if has_every_pair(problem):
        return sited
    saving = scenarios.mean(scenarios.forward) * most_saving_by_flow(problem)
    return sited._replace(most_saving=float(saving.sum()))
