"""The exact solver with lorries: against sums on paper, and against itself with less choice."""

from dataclasses import replace

import numpy as np
import pytest
from solvers.milp.tiny_problems import EXACT, MIXED_SEEDS, ROUND_VALUES, proven_mixed
from solvers.varied import mixed_problem, with_settings
from support import make_problem

from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import Kept, Layout, Routes
from ulsgeo.model.links import LinkSet
from ulsgeo.solvers.depots.rival import find_rival
from ulsgeo.solvers.milp import exact
from ulsgeo.solvers.solve import solve

pytestmark = pytest.mark.slow

PARK, EDGE, CENTRE, POINT = range(4)


@pytest.fixture
def unaided(monkeypatch):
    """Give HiGHS no layout to start from, so that whatever is returned is its own."""
    monkeypatch.setattr(exact, "search_memetic", lambda *_: [])


def road_to_town(lorries_reach=(EDGE, CENTRE, POINT), **parameters):
    """Return a park 10 km from a point, with candidates 4 km short of the point and at it.

    The point's parcels cost 100 a km by van, 20 by lorry and nothing underground. A day of a hub
    costs 100, of a depot 50, and of a km of tunnel 30.
    """
    figures = {
        "lorries": True,
        "road_rate": 100,
        "surface_rate": 100,
        "lorry_cost_share": 0.2,
        "allow_spokes": False,
        "last_mile_radius_km": 5,
        "hub_cost": 365 * 100,
        "depot_cost": 365 * 50,
        "tunnel_cost_per_km": 365 * 30,
    }
    problem = make_problem(
        [(0, 0)], [(6, 0), (10, 0)], [(10, 0)], [[1_000]], **ROUND_VALUES | figures | parameters
    )
    sites = np.array(lorries_reach, np.int64)
    km = problem.straight_km(PARK, sites)
    return replace(problem, links={"lorry": LinkSet.of("lorry", 0 * sites, sites, km, 1 + 0 * km)})


@pytest.mark.parametrize(
    ("changes", "hubs", "legs", "total"),
    [
        ({}, [], [], 50 + 200),
        ({"depot_capacity": 999}, [CENTRE], [[PARK, CENTRE]], 100 + 200),
        ({"lorries_reach": [EDGE]}, [CENTRE], [], 100 + 300),
        ({"lorries_reach": [EDGE], "max_capital": 365 * 319}, [], [], 50 + 120 + 400),
        (
            {"lorries_reach": [EDGE], "tunnel_cost_per_km": 365 * 50},
            [EDGE, CENTRE],
            [[PARK, EDGE]],
            200 + 120 + 200,
        ),
        ({"lorries_reach": [], "max_hubs": 0}, [], [], 1_000),
        ({"depot_cost": 365 * 900, "max_hubs": 0, "min_coverage": 1}, [], [], 900 + 200),
    ],
)
def test_highs_chooses_between_depots_lorry_legs_and_tunnels(unaided, changes, hubs, legs, total):
    result = solve(road_to_town(**changes), EXACT)
    assert (result.best.hubs.tolist(), result.best.legs.tolist()) == (hubs, legs)
    assert (result.totals[0], result.bound) == pytest.approx((total, total))


def test_city_freight_that_does_not_fit_stays_on_the_road(unaided):
    problem = road_to_town([], tunnel_capacity=3_000, last_mile_radius_km=0, max_capital=365 * 320)
    problem.city[0, 1] = 4_000
    result = solve(problem, EXACT)
    assert result.best.routes.share == pytest.approx(0.75)
    assert result.totals[0] == pytest.approx(320 + 400 + 1_000)


@pytest.mark.parametrize(
    ("kept", "total"),
    [
        (Kept(depots=frozenset({POINT})), 50 + 200),
        (Kept(legs=frozenset({(PARK, EDGE)})), 100 + 50 + 200),
        (Kept(points=frozenset({POINT})), 100 + 120 + 400),
    ],
)
def test_highs_leaves_what_is_kept_and_then_claims_no_bound(unaided, kept, total):
    start = replace(
        Layout.nothing(1),
        hubs=np.array([EDGE]),
        served_by=np.array([EDGE]),
        depots=np.array([POINT]),
        legs=np.array([[PARK, EDGE]]),
        routes=Routes.of([([PARK, EDGE], 1)]),
    )
    result = solve(road_to_town(), EXACT, start=start, kept=kept)
    assert (result.totals[0], result.bound) == (pytest.approx(total), None)


@pytest.mark.parametrize("seed", MIXED_SEEDS)
def test_the_evaluator_scores_the_optimum_at_its_bound_and_the_rival_no_lower(seed):
    result = proven_mixed(seed)
    rival = evaluate(result.problem, find_rival(result.problem).layout)
    assert result.bound == pytest.approx(result.totals[0], rel=1e-6)
    assert not rival.feasible or result.totals[0] <= rival.total * (1 + 1e-9)


def test_more_choice_is_never_worse():
    gains = []
    for seed in (1, 10, 17):
        problem, total = mixed_problem(seed), proven_mixed(seed).totals[0]
        park, site = np.nonzero(np.ones((problem.n_parks, len(problem.ids))))
        park, site = park[site >= problem.n_parks], site[site >= problem.n_parks]
        legs = problem.link("lorry", park, site)
        every_leg = LinkSet.of("lorry", park, site, legs.length_km, legs.cost_factor)
        no_ban = solve(replace(problem, links={**problem.links, "lorry": every_leg}), EXACT)
        no_lorries = solve(with_settings(problem, lorries=False), EXACT)
        gains.append((no_lorries.bound / total - 1, 1 - no_ban.totals[0] / total))
    assert np.min(gains) > -1e-6
    assert (np.max(gains, axis=0) > 0.01).all()


def test_flows_by_arcs_have_the_same_optimum_as_listed_paths(monkeypatch):
    listed = proven_mixed(22)
    monkeypatch.setattr("ulsgeo.solvers.milp.tunnel_tier.LISTED_CANDIDATES", 0)
    by_arcs = solve(listed.problem, EXACT)
    assert (by_arcs.bound, by_arcs.totals[0]) == pytest.approx((listed.bound,) * 2, rel=1e-6)
