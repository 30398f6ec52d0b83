"""The exact solver: against the search, against sums done on paper, and when HiGHS fails."""

import pytest
from solvers.milp.tiny_problems import (
    EXACT,
    ROUND_VALUES,
    SEEDS,
    city_freight_problem,
    proven,
    tiny_problem,
)
from support import make_problem, random_problem

from ulsgeo.errors import InfeasibleError, InputError, PlanningWarning
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import Layout
from ulsgeo.solvers.milp import exact, highs
from ulsgeo.solvers.milp.formulation import Formulation
from ulsgeo.solvers.milp.scope import park_sets, scope_of
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings

pytestmark = pytest.mark.slow


@pytest.fixture
def unaided(monkeypatch):
    """Give HiGHS no layout to start from, so that whatever is returned is its own."""
    monkeypatch.setattr(exact, "search_memetic", lambda *_: [])


@pytest.mark.parametrize("seed", SEEDS)
def test_memetic_and_exact_agree(seed):
    problem, best = tiny_problem(seed), proven(seed)
    searched = solve(problem, SolverSettings(effort=0.3, workers=1, bound=False, alternatives=1))
    assert best.solver == "exact"
    assert searched.totals[0] == pytest.approx(best.totals[0], rel=1e-6)
    # A robust programme routes each scenario on its own, and so may leave a gap.
    gap = 1e-6 if problem.parameters.uncertainty == "deterministic" else 0.01
    assert best.totals[0] * (1 - gap) <= best.bound <= best.totals[0]


def two_parks(**parameters):
    """Return a hub with one point, 10 km from a large park and 20 km from a small one.

    A day of the hub costs 100 and of a km of tunnel 10; only the road charges for freight. By road,
    the large park's parcels cost 100 times the `road_rate`, and the small one's 20 times.
    """
    return make_problem(
        [(-10, 0), (20, 0)],
        [(0, 0)],
        [(0, 0)],
        [[10_000], [1_000]],
        hub_cost=36_500,
        tunnel_cost_per_km=3_650,
        **ROUND_VALUES | parameters,
    )


@pytest.mark.parametrize(
    ("parameters", "joined", "total"),
    [
        ({"road_rate": 1}, [], 120),
        ({"road_rate": 5}, [0], 100 + 100 + 5 * 20),
        ({"road_rate": 5, "optional_parks": False}, [0, 1], 100 + 300),
        ({"road_rate": 20}, [0, 1], 100 + 300),
        ({"road_rate": 20, "max_capital": 365 * 399}, [0], 100 + 100 + 20 * 20),
        ({"road_rate": 1, "min_coverage": 0.5}, [0], 100 + 100 + 20),
    ],
)
def test_highs_joins_the_parks_that_pay(unaided, parameters, joined, total):
    result = solve(two_parks(**parameters), EXACT)
    assert sorted(result.best.tunnels[:, 0]) == joined
    assert (result.totals[0], result.bound) == pytest.approx((total, total))


def test_highs_stops_once_it_cannot_get_below_the_cutoff():
    model = Formulation(scope_of(random_problem(0, points=10), None)).model
    answer = highs.optimise(model, None, {"cutoff": 1.0}, lambda: True)
    best = solve(random_problem(0, points=10), SolverSettings(effort=0.05, bound=False)).totals[0]
    assert not answer.failure and 1 < answer.bound < 0.999 * best


def test_highs_finds_a_network_for_city_freight_alone(unaided):
    result = solve(city_freight_problem(), EXACT)
    assert result.best.tunnels.tolist() == [[1, 2]]
    assert (result.totals[0], result.bound) == pytest.approx((301, 301))


def test_a_budget_that_cannot_buy_the_coverage_is_proven_short():
    with pytest.raises(InfeasibleError, match=r"proved that no layout exists.*max_capital"):
        solve(two_parks(min_coverage=1, max_capital=365 * 399), EXACT)


def test_every_set_of_optional_parks_is_tried_once_from_the_start_outward():
    problem = random_problem(0, parks=3, optional_parks=True, min_coverage=0)
    nothing = Layout.nothing(problem.n_points)
    sets = [tuple(each) for each in park_sets(problem, nothing, nothing)]
    assert len(set(sets)) == 8
    assert [sum(each) for each in sets] == [0, 1, 1, 1, 2, 2, 2, 3]


def test_both_forms_of_the_programme_bound_the_same_layout(monkeypatch):
    listed = proven(SEEDS[0])
    monkeypatch.setattr("ulsgeo.solvers.milp.tunnel_tier.LISTED_CANDIDATES", 0)
    monkeypatch.setattr("ulsgeo.solvers.milp.lower_tiers.TRACED_POINTS", 0)
    by_arcs = solve(listed.problem, EXACT)
    assert 0.8 * listed.bound < by_arcs.bound <= listed.totals[0] * (1 + 1e-6)


def test_a_programme_cut_down_to_near_links_claims_no_bound(monkeypatch):
    monkeypatch.setattr("ulsgeo.solvers.milp.scope.WHOLE_COLUMNS", 0)
    problem = random_problem(2, 2, 3, 5)
    with pytest.raises(InputError, match="time-limit"):
        solve(problem, EXACT)
    assert solve(problem, EXACT.changed({"time_limit": 3})).bound is None


def test_many_optional_parks_need_a_time_limit():
    with pytest.raises(InputError, match="time-limit"):
        solve(random_problem(2, 7, 2, 3, goal="value"), EXACT)


@pytest.mark.parametrize(
    ("script", "said"),
    [
        ("import os; os._exit(9)", r"stopped unexpectedly \(exit status 9\)"),
        ("raise MemoryError", r"stopped unexpectedly \(MemoryError\)"),
        ("import time; time.sleep(60)", "did not answer within the time limit"),
    ],
)
def test_without_an_answer_from_highs_the_layout_is_memetics(tmp_path, monkeypatch, script, said):
    (tmp_path / "highs.py").write_text(script)
    monkeypatch.setattr(highs, "__file__", str(tmp_path / "highs.py"))
    monkeypatch.setattr(highs, "GRACE_SECONDS", 0.1)
    problem = random_problem(2, 2, 3, 5)
    with pytest.warns(PlanningWarning, match=said + ".*short memetic run"):
        result = solve(problem, EXACT.changed({"time_limit": 1.5 if "sleep" in script else None}))
    assert (result.solver, result.bound) == ("memetic", None)
    assert evaluate(problem, result.best).feasible


def test_a_layout_that_highs_saved_before_it_died_is_kept_unproven(tmp_path, monkeypatch, unaided):
    (tmp_path / "highs.py").write_text(
        "import os, runpy, highspy\n"
        "highspy.Highs.getInfo = lambda self: os._exit(9)\n"
        f"runpy.run_path({highs.__file__!r}, run_name='__main__')"
    )
    monkeypatch.setattr(highs, "__file__", str(tmp_path / "highs.py"))
    with pytest.warns(PlanningWarning, match="proved nothing.*found by then"):
        result = solve(random_problem(2, 2, 3, 5), EXACT)
    assert (result.solver, result.bound) == ("exact", None)
