"""Properties of every solver, on seeded random problems."""

import os
import signal

import moocore
import numpy as np
import pytest
from solvers.varied import QUICK, varied_problem
from support import make_problem, random_problem

import ulsgeo
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import Kept, Layout
from ulsgeo.solvers.annealing.memetic import search_memetic
from ulsgeo.solvers.engine.designs import base_design, design_of, merged, tunnels_of
from ulsgeo.solvers.engine.packing import pack
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.engine.workspace import Workspace, pricing_for
from ulsgeo.solvers.kernels.decoder.decoding import genes
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings


@pytest.mark.parametrize("seed", range(30))
def test_the_kernels_agree_with_the_plain_evaluator(seed):
    problem, rng, feasible = varied_problem(seed), np.random.default_rng(seed), 0
    workspace = Workspace(instance := pack(problem))
    for joint in (False, True) * 6:
        pricing = pricing_for(instance, problem.parameters.weights, joint=joint)
        compiled = workspace.decode(base_design(instance), rng.random(genes(2, 7)), pricing)
        plain = evaluate(problem, workspace.layout())
        assert plain.feasible or compiled.violation > 0
        if compiled.violation == 0:
            feasible += 1
            assert compiled.objectives == pytest.approx(plain.objectives, rel=1e-9)
    assert feasible >= 4


@pytest.mark.parametrize("seed", range(21))
@pytest.mark.slow
def test_all_that_the_search_hands_over_is_feasible(seed):
    problem = varied_problem(seed)
    run = Run(pack(problem), QUICK, None)
    with run.going():
        scores = [evaluate(problem, layout) for layout in search_memetic(run, None)]
    assert [score.faults for score in scores] == [[]] * len(scores)
    assert min(score.total for score in scores) == pytest.approx(run.steps[-1].best_total, rel=1e-9)


@pytest.mark.parametrize("seed", range(1, 16, 2))
def test_what_a_workspace_held_before_changes_nothing(seed):
    """Threads take work in any order, so a seed's layout rests on this. Odd seeds have sizes."""
    problem = varied_problem(seed, candidates=12, points=40)
    base, used = base_design(instance := pack(problem)), Workspace(instance)
    pricing = pricing_for(instance, problem.parameters.weights, joint=False)
    for position in np.random.default_rng(seed).random((150, genes(2, 12))):
        again, fresh = (
            each.decode(base, position, pricing) for each in (used, Workspace(instance))
        )
        assert np.array_equal(again.objectives, fresh.objectives)


@pytest.mark.parametrize("name", ["memetic", "ismpso", "mopso", "nsga2"])
@pytest.mark.parametrize("seed", [3, 4])
@pytest.mark.slow
def test_a_seed_gives_one_front_on_any_number_of_workers(name, seed):
    problem = varied_problem(seed, candidates=12, points=40)
    one, three, other = (
        solve(problem, QUICK.changed({"name": name} | changes))
        for changes in ({}, {"workers": 3}, {"seed": 1})
    )
    assert np.array_equal(one.objectives, three.objectives)
    assert np.array_equal(one.best.served_by, three.best.served_by)
    assert not np.array_equal(one.objectives, other.objectives)
    assert moocore.is_nondominated(one.objectives).all()
    assert (np.diff(one.totals) >= 0).all()


def test_the_default_search_reaches_an_optimum_that_single_coolings_mostly_miss():
    """The solver `exact` proves this total. Most coolings end 0.3% above it, with another hub."""
    result = solve(random_problem(105), SolverSettings(bound=False))
    assert result.totals[0] == pytest.approx(322_742, abs=1)
    assert len(result.front) >= 20


def test_the_settings_swarm_and_crossing_are_accepted_and_change_nothing():
    usual, changed = (
        solve(random_problem(1), QUICK.changed({"swarm": on, "crossing": on}))
        for on in (False, True)
    )
    assert np.array_equal(usual.objectives, changed.objectives)


def test_a_costly_required_hub_is_in_every_layout():
    problem = random_problem(1)
    problem.required[0], problem.cost_factor[0] = True, 50
    for name in ("memetic", "ismpso"):
        assert all(
            problem.candidates[0] in layout.hubs
            for layout in solve(problem, QUICK.changed({"name": name})).front
        )


def test_a_search_keeps_what_it_is_told_to_and_improves_the_rest():
    problem = random_problem(5, 2, 9, 30)
    poor = solve(problem, QUICK.changed({"name": "mopso", "generations": 1})).front[-1]
    tunnel = tuple(poor.tunnels[-1].tolist())
    spoke = int(poor.spokes[-1])
    point = int(problem.points[3])
    kept = Kept(
        frozenset(poor.hubs[:1].tolist()),
        frozenset([tunnel]),
        frozenset([spoke]),
        frozenset([point]),
    )
    result = solve(problem, QUICK, start=poor, kept=kept)
    assert result.totals[0] < 0.95 * evaluate(problem, poor).total
    assert len(result.front) > 5
    for layout in result.front:
        assert poor.hubs[0] in layout.hubs
        assert list(tunnel) in layout.tunnels.tolist()
        assert layout.parents[layout.spokes == spoke].tolist() == [poor.parents[-1]]
        assert layout.served_by[3] == poor.served_by[3]


@pytest.mark.parametrize("name", ["memetic", "ismpso", "nsga2", "exact"])
def test_ctrl_c_keeps_the_best_layout(name):
    def press(step):
        if step.generation == 2:
            os.kill(os.getpid(), signal.SIGINT)

    problem = random_problem(1)
    result = solve(problem, QUICK.changed({"name": name, "generations": 10_000}), progress=press)
    assert result.interrupted
    assert len(result.convergence) < 8
    assert evaluate(problem, result.best).feasible


def test_sites_on_one_spot_and_points_with_no_demand():
    problem = make_problem(
        [(0, 0)],
        [(0, 0)] * 2,
        [(0, 0)] * 3,
        [[60_000, 0, 60_000]],
        [[0, 5], [5, 0]],
        allow_spokes=False,
    )
    result = solve(problem, QUICK)
    assert len(result.best.hubs) == 2


def test_a_swarm_too_large_for_memory_is_refused_before_it_is_made():
    problem = random_problem(0, parks=3, candidates=700, points=5)
    with pytest.raises(ulsgeo.InputError, match="at most 4,755 particles"):
        solve(problem, QUICK.changed({"name": "ismpso", "particles": 5_000}))


def test_the_changes_that_two_layouts_made_to_a_third_are_merged():
    sites = [(0, 0), (4, 0), (8, 0)]
    problem = make_problem([(-2, 0)], sites, [(2, 0), (6, 0)], [[10, 10]])
    instance, hubs = pack(problem), problem.candidates

    def design(served_by, *tunnels):
        layout = Layout(hubs, hubs[:0], hubs[:0], np.array(served_by), np.array(tunnels))
        return design_of(instance, layout)

    base = design([1, 2], (0, 1), (1, 2), (2, 3))
    ours = design([2, 2], (0, 2), (1, 2), (2, 3))
    theirs = design([1, 3], (0, 1), (1, 2), (1, 3))
    both = merged(instance, base, ours, theirs)
    assert both.nodes["server"][problem.points].tolist() == [2, 3]
    assert sorted(tunnels_of(both)[["start", "end"]].tolist()) == [(0, 2), (1, 2), (1, 3)]
