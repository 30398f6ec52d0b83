"""The default solver where it may build little or nothing: for value, or on a budget."""

from dataclasses import replace

import numpy as np
import pytest
from solvers.varied import QUICK, scorable, varied_problem, with_settings
from support import make_problem, random_problem

from ulsgeo.errors import InfeasibleError, InputError
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import NONE, Kept, Layout
from ulsgeo.model.links import LinkSet
from ulsgeo.solvers.annealing.memetic import search_memetic
from ulsgeo.solvers.engine.packing import pack
from ulsgeo.solvers.engine.rerouting import Rerouter, rerouted
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings

ALONE = QUICK.changed({"alternatives": 1, "effort": 0.1})
OPTIONS = [
    {"goal": "value", "road_rate": 300},
    {"goal": "value", "road_rate": 500, "max_capital": 1.5e9},
    {"goal": "value", "road_rate": 400, "optional_parks": False},
    {"optional_parks": True, "min_coverage": 0.3, "road_rate": 60},
    {"min_coverage": 0.4, "max_capital": 2.5e9, "road_rate": 900},
]


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.slow
def test_the_kernels_score_and_constrain_as_the_plain_evaluator_does(seed):
    problem = with_settings(varied_problem(seed), **OPTIONS[seed % len(OPTIONS)])
    run = Run(pack(problem), QUICK, None)
    with run.going():
        scores = [evaluate(problem, layout) for layout in search_memetic(run, None)]
    assert len(scores) > 2
    assert [score.faults for score in scores] == [[]] * len(scores)
    assert min(score.total for score in scores) == pytest.approx(run.steps[-1].best_total, rel=1e-9)


def test_where_nothing_pays_nothing_is_built_and_the_front_still_runs_from_small_to_large():
    problem = random_problem(3, goal="value")
    result = solve(problem, QUICK.changed({"effort": 0.2}))
    assert len(result.best.hubs) == 0
    served = [(layout.served_by != NONE).mean() for layout in result.front]
    hubs = {len(layout.hubs) for layout in result.front}
    assert {0, 1, 2} <= hubs and max(served) > 0.9
    by_capital = np.argsort(result.objectives[:, 0])
    assert (np.diff(result.objectives[by_capital, 1]) < 0).all()


def two_parks(**parameters):
    """Return one hub and one point, with a large park near them and a small one far off."""
    parks, forward = [(-4, 0), (30, 0)], [[50_000], [500]]
    return make_problem(parks, [(0, 0)], [(0, 1)], forward, road_rate=500, **parameters)


def test_only_the_park_that_pays_is_joined():
    assert solve(two_parks(goal="value"), ALONE).best.tunnels.tolist() == [[0, 2]]
    everyone = two_parks(goal="value", min_coverage=1)
    assert solve(everyone, ALONE).best.tunnels.tolist() == [[0, 2], [1, 2]]


def test_a_budget_buys_a_network_that_costs_just_that_and_a_smaller_one_nothing():
    cost = 1e8 + 4 * 5e7
    assert len(solve(two_parks(goal="value", max_capital=cost), ALONE).best.hubs) == 1
    assert len(solve(two_parks(goal="value", max_capital=0.99 * cost), ALONE).best.hubs) == 0
    with pytest.raises(InfeasibleError, match="max_capital"):
        solve(two_parks(max_capital=cost), ALONE)


def test_city_freight_alone_can_pay_for_a_hub():
    sites, city = [(0, 0), (8, 0)], [[0, 200_000], [0, 0]]
    problem = make_problem(
        [(-4, 0)], sites, [(0, 1)], [[50_000]], city, goal="value", road_rate=500
    )
    assert len(solve(problem, ALONE).best.hubs) == 2


def test_hubs_for_city_freight_join_no_park_that_is_too_far():
    sites, city = [(0, 0), (8, 0), (4, 5)], np.triu(np.full((3, 3), 90_000), 1)
    problem = make_problem([(-90, 0)], sites, [(0, 1)], [[500]], city, goal="value", road_rate=500)
    best = solve(problem, ALONE).best
    assert len(best.hubs) == 3 and best.tunnels.min() >= problem.n_parks
    assert best.served_by.tolist() == [NONE]


@pytest.mark.parametrize(
    "name, total", [("city_freight", 41_684_240.95), ("six_points", 361_237.77)]
)
@pytest.mark.slow
def test_the_small_reference_optima_are_reached_and_the_starts_are_reported(name, total):
    problem = scorable(name)
    for seed in (0, 2):
        result = solve(problem, SolverSettings(seed=seed, workers=1, alternatives=1))
        assert result.totals[0] == pytest.approx(total, abs=0.01)
        assert len(result.start_totals) == 2 and min(result.start_totals) >= total - 0.01


def test_more_effort_buys_more_work():
    def evaluations(effort):
        return solve(two_parks(goal="value"), ALONE.changed({"effort": effort})).evaluations

    assert evaluations(4) > 3 * evaluations(0.25)


@pytest.mark.parametrize("lorries", [False, True])
@pytest.mark.slow
def test_a_seed_gives_one_front_on_any_number_of_workers(lorries):
    problem = random_problem(2, 3, 9, 30, goal="value", road_rate=600, lorries=lorries)
    one, three = (solve(problem, QUICK.changed({"workers": workers})) for workers in (1, 3))
    assert np.array_equal(one.objectives, three.objectives)
    assert one.start_totals == three.start_totals


def test_a_network_reaches_a_district_through_hubs_that_serve_nobody():
    sites = [(0, 0), (7, 0), (14, 0), (21, 0)]
    problem = make_problem([(-1, 0)], sites, [(21, 1)], [[60_000]], goal="value", road_rate=500)
    chain = {"access": ([0], [1]), "tunnel": ([1, 2, 3], [2, 3, 4]), "pipeline": ([], [])}
    links = {}
    for kind, ends in chain.items():
        start, end = np.array(ends, int)
        links[kind] = LinkSet.of(kind, start, end, problem.straight_km(start, end), 1 + 0 * end)
    assert solve(replace(problem, links=links), ALONE).best.served_by.tolist() == [4]


def test_a_larger_budget_builds_on_what_is_kept():
    problem = random_problem(4, goal="value", road_rate=900, max_capital=7e8)
    first = solve(problem, ALONE).best
    kept = Kept(
        frozenset(first.hubs.tolist()),
        frozenset(map(tuple, first.tunnels.tolist())),
        frozenset(first.spokes.tolist()),
    )
    richer = with_settings(problem, max_capital=2.5e9)
    second = solve(richer, ALONE, start=first, kept=kept)
    assert 0 < len(first.hubs) < len(second.best.hubs)
    assert kept.holds(first, second.best, problem.first_point)
    assert second.totals[0] < 0.8 * evaluate(richer, first).total


def test_a_park_that_is_cut_off_strands_its_parcels_but_needs_no_routes():
    problem, hub = two_parks(optional_parks=True, min_coverage=0), np.array([2])
    whole = Layout(hub, hub[:0], hub[:0], hub, np.array([(0, 2), (1, 2)]))
    less = replace(whole, tunnels=whole.tunnels[:1])
    assert Rerouter(problem, whole).stranded(less) == pytest.approx(500)
    assert Rerouter(problem, less).stranded(less) == 0
    assert evaluate(problem, rerouted(problem, less)).feasible


@pytest.mark.parametrize("name", ["ismpso", "mopso", "nsga2"])
@pytest.mark.parametrize(
    "setting",
    [
        {"goal": "value"},
        {"max_capital": 1e12},
        {"optional_parks": True},
        {"lorries": True, "goal": "value"},
    ],
)
def test_the_swarms_refuse_what_they_cannot_decode(name, setting):
    with pytest.raises(InputError, match=rf"{next(iter(setting))}.*Use memetic"):
        solve(random_problem(0, **setting), QUICK.changed({"name": name}))


def test_a_city_where_everything_is_free_has_a_total_of_nothing():
    costs = ("hub_cost", "spoke_cost", "tunnel_cost_per_km", "pipeline_cost_per_km")
    rates = ("tunnel_rate", "pipeline_rate", "surface_rate", "road_rate")
    free = dict.fromkeys((*costs, *rates), 0) | {"weights": (1, 1, 0, 0), "optional_parks": True}
    assert solve(random_problem(0, **free), ALONE).totals[0] == 0
