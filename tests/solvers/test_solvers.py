"""Properties of every solver, on seeded random problems."""

import os
import signal
from dataclasses import replace

import moocore
import numpy as np
import pytest
from support import make_problem, noisy_scenarios, random_problem, reference

import ulsgeo
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import Kept
from ulsgeo.model.problem import LinkSet
from ulsgeo.solvers.annealing.memetic import search_memetic
from ulsgeo.solvers.engine.designs import base_design
from ulsgeo.solvers.engine.packing import pack
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.engine.workspace import Workspace, pricing_for
from ulsgeo.solvers.kernels.decoder import genes
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings
from ulsgeo.store.problem_layers import problem_from_layers

QUICK = SolverSettings(effort=0.1, particles=12, generations=6, workers=1, bound=False)


def varied_problem(seed, candidates=7, points=24):
    """Return a problem that has, by its seed, link sets, required hubs, limits and scenarios."""
    rng = np.random.default_rng(seed)
    options = [
        {"max_hubs": candidates - 1},
        {"min_coverage": 0.8},
        {"allow_spokes": False, "hub_surface_capacity": 150_000, "last_mile_radius_km": 8},
        {"uncertainty": "robust"},
        {"capacity_rule": "expected"},
        {"capacity_margin": 0.05},
    ]
    chosen = {
        key: value for option in options if rng.random() < 0.4 for key, value in option.items()
    }
    problem = random_problem(seed, 2, candidates, points, **chosen)
    problem.required[0] = rng.random() < 0.5
    problem.cost_factor[:] = rng.uniform(0.5, 2, candidates)
    problem.own_surface_capacity[1] = 60_000
    servers, links = np.r_[problem.candidates, problem.points], {}
    ends = {
        "access": (problem.parks, problem.candidates),
        "tunnel": [problem.candidates] * 2,
        "pipeline": (servers, problem.points),
        "last_mile": (servers, problem.points),
    }
    for kind, (starts, finishes) in ends.items():
        start, end = np.array(
            [
                (a, b)
                for a in starts
                for b in finishes
                if a != b and (rng.random() < 0.8 or b == finishes[0])
            ]
        ).T
        if rng.random() < 0.4:
            km = problem.straight_km(start, end) * rng.uniform(0.8, 1.3, len(start))
            links[kind] = LinkSet.of(kind, start, end, km, rng.uniform(0.7, 2, len(start)))
    return replace(problem, links=links, scenarios=noisy_scenarios(problem, seed))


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


@pytest.mark.parametrize("seed", range(30))
def test_all_that_the_search_hands_over_is_feasible(seed):
    problem = varied_problem(seed)
    run = Run(
        pack(problem), QUICK.changed({"swarm": seed % 3 == 1, "crossing": seed % 3 == 0}), None
    )
    with run.going():
        scores = [evaluate(problem, layout) for layout in search_memetic(run, None)]
    assert [score.faults for score in scores] == [[]] * len(scores)
    assert min(score.total for score in scores) == pytest.approx(run.steps[-1].best_total, rel=1e-9)


@pytest.mark.parametrize("name", ["memetic", "ismpso", "mopso", "nsga2"])
@pytest.mark.parametrize("seed", [3, 4])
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


@pytest.mark.parametrize(("name", "total"), [("tiny_a", 285_502.20), ("tiny_b", 298_702.72)])
def test_the_default_search_reaches_the_tiny_optima(name, total):
    result = solve(
        problem_from_layers(ulsgeo.read(reference(f"problems/{name}.gpkg"))), SolverSettings()
    )
    assert result.totals[0] == pytest.approx(total, abs=0.02)
    assert 0.75 * total < result.bound <= result.totals[0]
    assert len(result.front) >= 20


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
    result = solve(problem, QUICK.changed({"bound": True}))
    assert len(result.best.hubs) == 2
    assert result.bound <= result.totals[0]
