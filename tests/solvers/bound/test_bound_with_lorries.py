"""The bound with lorries, and the bound on digging, against the optima that `exact` proves."""

from dataclasses import replace

import numpy as np
import pytest
from solvers.milp.tiny_problems import EXACT, MIXED_SEEDS, proven_mixed
from solvers.varied import mixed_problem, with_settings

from ulsgeo.solvers.bound import lower_bound
from ulsgeo.solvers.bound.ascent import ascend
from ulsgeo.solvers.bound.lower_bound import digging_cannot_pay, prove_bound, straight_line_bound
from ulsgeo.solvers.bound.prices import costs_of
from ulsgeo.solvers.bound.relaxation import Relaxation
from ulsgeo.solvers.bound.work import Detail
from ulsgeo.solvers.depots.rival import find_rival
from ulsgeo.solvers.engine import depot_offers
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings

pytestmark = pytest.mark.slow

BRIEF = SolverSettings(effort=0.1)


def highest(result, form, *, digging=False):
    """Return the highest bound of an ascent that is not stopped at the optimum."""
    detail = Detail(form, 6, seconds=0.5, steps=250)
    costs = costs_of(result.problem, result.best, result.totals[0])
    steps = ascend(Relaxation(costs, detail, digging=digging), detail, np.inf, timed=False)
    return max(bound for _, bound in steps)


@pytest.mark.parametrize("seed", MIXED_SEEDS)
def test_no_relaxation_passes_a_proven_optimum(seed, monkeypatch):
    result = proven_mixed(seed)
    bounds = [straight_line_bound(result.problem, result.best)]
    bounds += [highest(result, form) for form in ("network", "direct", "doors")]
    monkeypatch.setattr(depot_offers, "MOST_PAIRS", 0)
    bounds.append(highest(result, "network"))
    assert 0 < min(bounds) <= max(bounds) <= result.totals[0] * (1 + 1e-9)


def test_the_bound_comes_near_the_optima_and_never_passes_them():
    shares = [
        prove_bound(each.problem, each.best, BRIEF, find_rival(each.problem)).total / each.totals[0]
        for each in map(proven_mixed, MIXED_SEEDS)
    ]
    assert np.median(shares) > 0.9 and max(shares) <= 1 + 1e-9


def test_the_bound_on_digging_lies_between_the_depots_and_the_best_plan_that_digs():
    result = proven_mixed(3)
    with_a_hub = [replace(result.problem, required=one) for one in np.eye(3, dtype=bool)]
    least = min(solve(problem, EXACT).totals[0] for problem in with_a_hub)
    assert not result.best.digs
    assert result.totals[0] < highest(result, "network", digging=True) <= least * (1 + 1e-9)


def test_digging_is_ruled_out_only_where_the_optimum_does_not_dig():
    results = [proven_mixed(seed) for seed in MIXED_SEEDS]
    problems = (replace(result.problem) for result in results)
    ruled_out = [digging_cannot_pay(problem, find_rival(problem)) for problem in problems]
    assert ruled_out == [not result.best.digs for result in results]


def test_a_proof_that_was_made_for_the_search_is_not_made_again(monkeypatch):
    problem = mixed_problem(3)
    rival = find_rival(problem)
    assert digging_cannot_pay(problem, rival)
    monkeypatch.setattr(lower_bound, "Relaxation", None)
    assert prove_bound(problem, rival.layout, BRIEF, rival).digging >= proven_mixed(3).totals[0]


def test_with_no_hub_allowed_the_bound_is_that_of_the_depots():
    problem = with_settings(mixed_problem(1), max_hubs=0)
    result = solve(problem, EXACT)
    bound = prove_bound(problem, result.best, BRIEF, find_rival(problem))
    assert 0.95 * result.totals[0] < bound.total <= result.totals[0] <= bound.digging
