"""The default solver where it chooses depots, lorry legs and digging together."""

from dataclasses import replace

import numpy as np
import pytest
from solvers.milp.tiny_problems import EXACT
from solvers.varied import QUICK, mixed_problem, scorable, with_settings
from support import make_problem, random_problem

from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import NONE, Kept, Layout
from ulsgeo.model.links import LinkSet
from ulsgeo.solvers.annealing.memetic import search_memetic
from ulsgeo.solvers.depots.rival import find_rival
from ulsgeo.solvers.engine.packing import pack
from ulsgeo.solvers.engine.rerouting import Rerouter, rerouted
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.milp.exact import TINY
from ulsgeo.solvers.pruning import without, without_idle_parts
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings

USUAL = SolverSettings(workers=1, alternatives=1)
LORRIES = {"goal": "value", "lorries": True, "road_rate": 500}


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow
def test_the_kernels_score_and_constrain_as_the_plain_evaluator_does(seed):
    """Twelve candidates are enough for city freight to be routed outside the programme too."""
    problem = with_settings(mixed_problem(seed, True, 12 if seed % 2 else 6, 24), min_coverage=0)
    run = Run(pack(problem, rival=find_rival(problem).layout), QUICK, None)
    with run.going():
        scores = [evaluate(problem, layout) for layout in search_memetic(run, None)]
    assert [score.faults for score in scores] == [[]] * len(scores)
    assert min(score.total for score in scores) == pytest.approx(run.steps[-1].best_total, rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_annealing_alone_reaches_the_optimum_of_a_tiny_problem(seed, monkeypatch):
    monkeypatch.setitem(TINY, "sites", 0)
    problem = mixed_problem(seed)
    assert solve(problem, USUAL).totals[0] <= solve(problem, EXACT).bound * (1 + 1e-6)


@pytest.mark.parametrize("seed", [106, 190])
@pytest.mark.slow
def test_the_default_search_proves_a_tiny_optimum_that_annealing_misses(seed):
    result = solve(mixed_problem(seed), USUAL)
    assert result.totals[0] == pytest.approx(result.bound, rel=1e-6)


def test_a_proof_that_runs_out_of_nodes_still_gives_a_true_bound(monkeypatch):
    monkeypatch.setattr("ulsgeo.solvers.milp.exact.TINY_NODES", 1)
    result = solve(mixed_problem(106), USUAL)
    assert 0 < result.bound < 583_505 < result.totals[0]  # The optimum is 583,505.76.


@pytest.mark.parametrize(
    "name, total",
    [("depots", 187_560.97), ("ban", 396_386.96), ("mixed", 470_628.11), ("dug", 571_924.85)],
)
@pytest.mark.slow
def test_the_reference_optima_are_reached(name, total):
    assert solve(scorable(f"tiny_a_{name}"), USUAL).totals[0] == pytest.approx(total, abs=0.02)


def test_where_depots_win_the_alternatives_still_hold_plans_that_dig_at_many_budgets():
    problem = random_problem(3, 2, 7, 30, depot_cost=1e6, lorry_cost_share=0.02, **LORRIES)
    result = solve(problem, QUICK.changed({"effort": 0.2}))
    assert not result.best.digs
    assert result.totals[0] <= evaluate(problem, find_rival(problem).layout).total * (1 + 1e-9)
    assert len({len(each.hubs) + len(each.spokes) for each in result.front if each.digs}) >= 4


def test_kept_depots_and_legs_stay_however_little_they_pay():
    problem = random_problem(3, depot_cost=1e10, hub_cost=1e10, **LORRIES)
    hub, depot = int(problem.candidates[0]), int(problem.points[0])
    served_by = np.where(problem.points == depot, depot, NONE)
    start = replace(Layout.of_depots(served_by), hubs=np.array([hub]), legs=np.array([(0, hub)]))
    kept = Kept(depots=frozenset([depot]), legs=frozenset([(0, hub)]), points=frozenset([depot]))
    result = solve(problem, QUICK, start=start, kept=kept)
    assert all(kept.holds(start, each, problem.first_point) for each in result.front)
    assert result.totals[0] < evaluate(problem, start).total
    assert not solve(problem, QUICK, start=start).best.builds


def edge_and_centre(city=0, **parameters):
    """Return a problem and a layout: lorries feed a hub at a ban's edge, and a tunnel leads in.

    A third hub is fed by lorry, and has no tunnel.
    """
    sites, flows = [(0, 0), (5, 0), (0, 9)], np.triu(np.full((3, 3), city), 1)
    problem = make_problem(
        [(-9, 0)], sites, [(5, 1), (0, 8)], [[30_000, 20_000]], flows, **LORRIES, **parameters
    )
    legs, hubs = np.array([(0, 1), (0, 3)]), problem.candidates
    allowed = LinkSet.of("lorry", *legs.T, problem.straight_km(*legs.T), np.ones(2))
    layout = Layout(hubs, hubs[:0], hubs[:0], np.array([2, 3]), np.array([(1, 2)]), legs=legs)
    return replace(problem, links={"lorry": allowed}), layout


def test_freight_is_routed_over_legs_and_city_freight_takes_the_room_that_is_left():
    problem, layout = edge_and_centre(city=40_000, tunnel_capacity=40_000)
    routed = rerouted(problem, layout)
    score = evaluate(problem, routed)
    assert score.feasible
    assert score.flows.legs.load[0] == pytest.approx([30_000, 20_000])
    assert score.flows.city_carried[0] == pytest.approx([0, 0.25, 0])


def test_a_hub_in_a_ban_is_cut_off_without_its_tunnel_or_the_leg_that_feeds_that():
    problem, layout = edge_and_centre()
    router = Rerouter(problem, layout)
    assert router.stranded(layout) == 0
    assert router.stranded(layout.with_tunnels([False])) == pytest.approx(30_000)
    assert router.stranded(replace(layout, legs=layout.legs[1:])) == pytest.approx(30_000)


def test_an_idle_depot_goes_and_a_hub_goes_with_its_leg():
    problem, layout = edge_and_centre()
    routed = replace(rerouted(problem, layout), depots=problem.points[:1])
    tidy = without_idle_parts(problem, routed)
    assert (len(tidy.depots), len(tidy.hubs), len(tidy.legs)) == (0, 3, 2)
    smaller = without(problem, tidy, [3])
    assert smaller.legs.tolist() == [[0, 1]]
    assert evaluate(problem, smaller).feasible
