"""The best plan of depots: on paper, against every possible plan, and on the reference problems."""

import itertools
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from solvers.milp.tiny_problems import ROUND_VALUES
from solvers.varied import with_settings
from support import ROOT, make_problem, noisy_scenarios, random_problem, reference

import ulsgeo
from ulsgeo.model.appraisal.rival import Rival
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.links import LinkSet
from ulsgeo.solvers.depots import rival, siting
from ulsgeo.solvers.depots.rival import find_rival
from ulsgeo.solvers.engine import depot_offers
from ulsgeo.store.problem_layers import problem_from_layers


def faults_of(found):
    problem = with_settings(found.problem, goal="value", lorries=True)
    return evaluate(problem, found.layout).faults


def three_villages(**parameters):
    """Return three points on one spot, 10 km from the park, with 500, 400 and 300 parcels.

    Lorries are free, so a depot saves 1 on each parcel. It costs 350 a day.
    """
    figures = {"road_rate": 100, "lorry_cost_share": 0, "depot_cost": 365 * 350}
    return make_problem(
        [(10, 0)],
        [(0, 50)],
        [(0, 0)] * 3,
        [[500, 400, 300]],
        **ROUND_VALUES | figures | parameters,
    )


@pytest.mark.parametrize(
    ("parameters", "depots", "saving"),
    [
        ({}, 1, 1200 - 350),
        ({"depot_capacity": 900}, 1, 900 - 350),
        ({"depot_capacity": 900, "window_hours": 22}, 2, 1200 - 700),
        ({"depot_capacity": 700, "max_capital": 365 * 699}, 1, 700 - 350),
        ({"depot_capacity": 700, "max_capital": 365 * 700}, 2, 1200 - 700),
        ({"depot_capacity": 450}, 1, 400 - 350),
        ({"depot_capacity": 450, "depot_cost": 0}, 2, 700),
        ({"depot_capacity": 0}, 0, 0),
        ({"depot_handling_cost": 0.8}, 0, 0),
    ],
)
def test_depots_open_where_they_pay_and_fit(parameters, depots, saving):
    found = find_rival(three_villages(**parameters))
    assert (len(found.layout.depots), found.net_value) == (depots, pytest.approx(365 * saving))
    assert found.net_value * (1 - 1e-9) <= found.bound <= 365 * 1200


def small_problem(seed):
    """Return a synthetic problem of four points, in which some parks cannot reach some sites."""
    rng = np.random.default_rng(seed)
    problem = random_problem(
        seed,
        candidates=1,
        points=4,
        road_rate=300,
        surface_rate=200,
        depot_capacity=rng.uniform(20_000, 45_000),
        depot_radius_km=7,
        max_capital=rng.choice([None, 5e7]),
        uncertainty="robust",
        capacity_rule=rng.choice(["expected", "every_scenario"]),
    )
    park, site = np.nonzero(rng.random((2, 5)) < 0.75) + np.array([[0], [2]])
    km, factor = 1.2 * problem.straight_km(park, site), rng.uniform(0.5, 2, len(park))
    return replace(
        problem,
        links={"lorry": LinkSet.of("lorry", park, site, km, factor)},
        scenarios=noisy_scenarios(problem, seed),
        own_depot_cost_factor=rng.uniform(0, 2, 7),
    )


@pytest.mark.parametrize("seed", range(2))
def test_no_plan_of_depots_beats_the_rival(seed):
    problem = small_problem(seed)
    servers = [NONE, *range(2, 7)]
    layouts = (Layout.of_depots(np.array(each)) for each in itertools.product(servers, repeat=4))
    found = find_rival(problem)
    others = (Rival(problem, layout) for layout in layouts)
    better = [each for each in others if each.net_value > found.net_value * (1 + 1e-9)]
    assert found.net_value > 0 and not faults_of(found)
    assert all(map(faults_of, better))
    assert found.net_value <= found.bound * (1 + 1e-9)


@pytest.mark.parametrize(
    "name", ["tiny_a_depots", "tiny_a_ban", "tiny_a_mixed", "tiny_a_dug", "beijing_ban"]
)
def test_the_reference_rivals_are_matched(name):
    known = pd.read_csv(reference("problems/lorries.csv"), index_col="problem")["rival"][name]
    found = find_rival(problem_from_layers(ulsgeo.read(reference(f"problems/{name}.gpkg"))))
    assert known - 1 <= found.net_value <= found.bound < 1.06 * known
    assert not faults_of(found)


def town(points, **parameters):
    """Return a synthetic town whose parcels would fill about eight depots."""
    figures = {"road_rate": 300, "depot_capacity": 1_750 * points, "depot_radius_km": 20}
    return random_problem(0, points=points, **figures | {"surface_rate": 300} | parameters)


def test_the_search_is_made_once_and_gives_the_same_plan_again(monkeypatch):
    first = find_rival(town(30))
    with monkeypatch.context() as patch:
        patch.setattr(rival, "site_depots", None)
        assert find_rival(town(30, tunnel_cost_per_km=1)).net_value == first.net_value
    monkeypatch.setattr(rival, "_by_digest", {})
    assert find_rival(town(30)).layout.served_by.tolist() == first.layout.served_by.tolist()


def test_a_sample_of_the_sites_loses_little_and_keeps_a_true_bound(monkeypatch):
    monkeypatch.setattr(siting, "USUAL_WORK", 5e6)
    free = np.ones(307)
    free[[100, 200]] = 0
    whole = find_rival(replace(town(300), own_depot_cost_factor=free))
    monkeypatch.setattr(depot_offers, "MOST_PAIRS", 1_000)
    sampled = find_rival(replace(town(300), own_depot_cost_factor=free))
    assert not faults_of(sampled)
    assert {100, 200} <= set(depot_offers.depot_pairs(sampled.problem)[0])
    assert 0.97 * whole.net_value < sampled.net_value < whole.bound < sampled.bound


def test_memory_does_not_grow_with_the_square_of_the_points():
    problem = town(20_000)
    tracemalloc.start()
    offers = depot_offers.depot_offers(problem)
    most_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(np.unique(offers.point)) > 15_000
    assert most_bytes < 20_000**2  # One byte for each pair.


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ulsgeo.PlanningWarning")
def test_a_large_point_that_fits_no_open_depot_gets_its_own():
    """At the paper's demand, some of Beijing's points would fill three quarters of a depot."""
    files = {
        "area.boundary": "ring_5.geojson",
        "population": "towns_pop.gpkg",
        "parks": "parks.csv",
    }
    given = {f"{key}.file": reference(f"cities/beijing/{name}") for key, name in files.items()}
    given["demand.parcels_per_person"] = 0.75
    layers = ulsgeo.prepare(ROOT / "pipelines" / "beijing.toml", given)
    found = find_rival(problem_from_layers(layers))
    assert (found.layout.served_by != NONE).all() and not faults_of(found)
    assert found.net_value > 0.995 * found.bound
