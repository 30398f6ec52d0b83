"""The lower bound: never above a proven optimum, on any path, and near enough to be of use."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest
from solvers.milp.tiny_problems import SEEDS, city_freight_problem, proven
from support import ROOT, random_problem

from ulsgeo.basics.progress import showing
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import Layout
from ulsgeo.solvers.bound import work
from ulsgeo.solvers.bound.ascent import ascend
from ulsgeo.solvers.bound.direct import least_vacancy
from ulsgeo.solvers.bound.districts import districts_of
from ulsgeo.solvers.bound.links import Classes
from ulsgeo.solvers.bound.lower_bound import prove_bound, straight_line_bound
from ulsgeo.solvers.bound.pipelines import PipelineLimits
from ulsgeo.solvers.bound.prices import costs_of
from ulsgeo.solvers.bound.records import Smoothing
from ulsgeo.solvers.bound.relaxation import Relaxation
from ulsgeo.solvers.bound.work import Detail, Dimensions, details_for
from ulsgeo.solvers.depots.rival import find_rival
from ulsgeo.solvers.engine.interruption import catching_ctrl_c
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings

pytestmark = pytest.mark.slow

BRIEF = SolverSettings(effort=0.1, workers=1)
# With each form and number of districts, a share of the optimum that half the bounds reach.
FORMS = {("network", 5): 0.95, ("network", 2): 0.9, ("direct", 5): 0.83, ("doors", 3): 0.7}


def bound_of(problem, layout, settings):
    return prove_bound(problem, layout, settings, find_rival(problem)).total


def relaxation_of(result, form, districts):
    detail = Detail(form, districts, seconds=0.6, steps=300)
    return Relaxation(costs_of(result.problem, result.best, result.totals[0]), detail), detail


@cache
def share_of_optimum(seed, form, districts):
    """Return the highest bound of an ascent that is not stopped at the optimum, over that."""
    result = proven(seed)
    steps = ascend(*relaxation_of(result, form, districts), np.inf, timed=False)
    return max(bound for _, bound in steps) / result.totals[0]


@cache
def town():
    """Return a synthetic town, too thinly settled to fill its pipelines, with a layout."""
    usual = {"pipeline_capacity": 300_000, "hub_pipeline_capacity": 300_000}
    problem = random_problem(4, 1, 6, 80, width_km=14, weights=(1, 1.2, 8, 10), **usual)
    problem.forward[:] *= 0.2
    return solve(problem, BRIEF.changed({"effort": 0.3, "bound": False, "alternatives": 1}))


@pytest.mark.parametrize("seed", SEEDS)
def test_no_relaxation_passes_a_proven_optimum(seed):
    result = proven(seed)
    assert 0 < straight_line_bound(result.problem, result.best) <= result.totals[0]
    assert max(share_of_optimum(seed, *form) for form in FORMS) <= 1 + 1e-9


@pytest.mark.parametrize(("form", "share"), FORMS.items())
def test_each_relaxation_comes_near_the_optima(form, share):
    assert np.median([share_of_optimum(seed, *form) for seed in SEEDS]) > share


@pytest.mark.parametrize(
    ("limit", "forms"),
    [("MOST_PIPELINES", ["direct"]), ("MOST_OFFERS", ["doors"]), ("MOST_CELLS", [])],
)
def test_the_paths_for_large_problems_hold_too(monkeypatch, limit, forms):
    monkeypatch.setattr(work, limit, 0)
    assert [each.form for each in details_for(Dimensions.of(town().problem), 2)] == forms
    for result in map(proven, SEEDS[:3]):
        floor = straight_line_bound(result.problem, result.best)
        bound = bound_of(result.problem, result.best, BRIEF)
        assert floor <= bound <= result.totals[0]
        assert (bound > floor) == bool(forms)


def test_a_poor_layout_guides_the_bound_but_never_lifts_it():
    nothing = Layout.nothing(proven(SEEDS[0]).problem.n_points)
    best = next(
        result
        for result in map(proven, SEEDS)
        if evaluate(result.problem, nothing).total > 1.1 * result.totals[0]
    )
    bound = bound_of(best.problem, nothing, SolverSettings(bound_seconds=0.3))
    assert 0.5 * best.totals[0] < bound <= best.totals[0]


def test_a_town_gets_a_bound_that_says_something_and_the_same_one_each_time():
    result = town()
    first, second = (bound_of(result.problem, result.best, BRIEF) for _ in range(2))
    assert first == second
    assert 0.75 < first / result.totals[0] < 1


def test_it_is_proven_that_no_network_pays():
    problem = town().problem
    problem = problem.with_parameters(problem.parameters.changed({"goal": "value"}))
    nothing = Layout.nothing(problem.n_points)
    total = evaluate(problem, nothing).total
    assert straight_line_bound(problem, nothing) < 0.5 * total
    assert total * (1 - 1e-6) <= bound_of(problem, nothing, BRIEF) <= total


def test_it_is_not_proven_where_city_freight_alone_pays():
    nothing, settings = Layout.nothing(1), SolverSettings(bound_seconds=0.5)
    assert 190 < bound_of(city_freight_problem(), nothing, settings) <= 301


def test_a_bound_prices_the_links_that_are_at_rest():
    relaxation, _ = relaxation_of(town(), "network", 80)
    # At so low a temperature nearly every link rests, and then long steps make some of them pay.
    cold = Smoothing(1e-6, 1e-6)
    relaxation.evaluate(cold, every_link=True)
    for _ in range(10):
        relaxation.climb(0.1 * relaxation.per_parcel)
        partial = relaxation.evaluate(cold, every_link=False)
    assert relaxation.evaluate(cold, every_link=True) < partial - 1


def test_ctrl_c_ends_a_long_bound_with_what_it_has():
    result, shares = town(), []

    def press(done, detail):
        shares.append(done)
        if len(shares) == 100:
            os.kill(os.getpid(), signal.SIGINT)

    with showing(contextmanager(lambda title: iter([press]))), catching_ctrl_c():
        bound = bound_of(result.problem, result.best, SolverSettings(bound_seconds=3_600))
    assert len(shares) == 101
    assert shares == sorted(shares)
    assert 2 * straight_line_bound(result.problem, result.best) < bound < result.totals[0]


def test_bound_seconds_go_by_the_clock(monkeypatch):
    result, shares, ticks = town(), [], iter(range(1, 10**6))
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks))
    with showing(contextmanager(lambda title: iter([lambda done, detail: shares.append(done)]))):
        bound_of(result.problem, result.best, SolverSettings(bound_seconds=30))
    assert len(shares) == pytest.approx(30, abs=2)
    assert shares[-1] == 1


def test_more_time_buys_more_detail():
    metro = Dimensions(
        parks=5, candidates=76, points=758, park_groups=1, pipelines=632_000, last_miles=30_000
    )
    plans = [details_for(metro, seconds) for seconds in (0.01, 1, 5, 120)]
    forms = [[detail.form for detail in plan] for plan in plans]
    assert forms == [[], ["direct"], ["direct", "network"], ["network"]]
    assert sum(detail.seconds for detail in plans[2]) == pytest.approx(5)
    assert plans[3][0].districts > plans[2][1].districts


@pytest.mark.parametrize("most", [1, 4, 11, 63, 64, 500])
def test_districts_are_as_many_as_asked_even_on_one_spot(most):
    xy = np.random.default_rng(0).uniform(0, 1, (64, 2))
    xy[:20] = 0.5
    assert len(np.bincount(districts_of(xy, most)).nonzero()[0]) == min(most, 64)


def test_districts_are_compact():
    grid = np.argwhere(np.ones((8, 2))).astype(float)
    assert districts_of(grid, 4).tolist() == np.repeat(range(4), 4).tolist()


def test_the_least_vacancy_is_that_of_the_best_chain_of_full_spokes():
    limits = PipelineLimits(70, Classes(*np.array([[300], [1], [180]])))
    assert least_vacancy(limits, points=9) == pytest.approx((110 + 40) / 300)
    assert least_vacancy(limits, points=2) == pytest.approx((110 + 40) / 140)
    two_sizes = PipelineLimits(70, Classes(*np.array([[300, 150], [1, 0.6], [180, 90]])))
    assert least_vacancy(two_sizes, points=9) == pytest.approx(20 / 300)


SHORT_ASCENT = """
from support import random_problem
from ulsgeo.model.layout import Layout
from ulsgeo.solvers.bound import ascent, prices, relaxation, work

costs = prices.costs_of(random_problem(1, 2, 3, 5), Layout.nothing(5), 1e5)
for form in ("network", "direct"):
    detail = work.Detail(form, 5, 0.003, 10)
    *_, last = ascent.ascend(relaxation.Relaxation(costs, detail), detail, 1e9, timed=False)
    print(last[1])
"""


def test_the_kernels_run_as_plain_python_and_get_what_the_compiled_ones_do(capsys):
    paths = os.pathsep.join([str(ROOT), str(ROOT / "tests")])
    plain = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", SHORT_ASCENT],
        env=os.environ | {"PYTHONPATH": paths, "NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert plain.returncode == 0, plain.stderr
    exec(SHORT_ASCENT, {})
    compiled = np.array(capsys.readouterr().out.split(), float)
    assert np.array(plain.stdout.split(), float) == pytest.approx(compiled, rel=1e-6)
