"""The compiled router, against a general LP solver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from support import noisy_scenarios, random_problem

from ulsgeo.errors import InputError
from ulsgeo.model.constraints import ROUTING_RULES
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import Layout
from ulsgeo.solvers.engine.designs import design_of
from ulsgeo.solvers.engine.packing import pack
from ulsgeo.solvers.engine.rerouting import Rerouter, rerouted
from ulsgeo.solvers.engine.workspace import Workspace, pricing_for
from ulsgeo.solvers.kernels.data import SOLVED


def meshed(seed, **parameters):
    """Return a problem whose tunnels bind, and a random mesh over all its candidates."""
    rng = np.random.default_rng(seed)
    problem = random_problem(
        seed, 3, 9, 30, weights=(0, 1, 0, 0), tunnel_capacity=rng.uniform(35e3, 110e3), **parameters
    )
    hubs = problem.candidates
    pairs = [(a, b) for a in hubs for b in hubs if a < b and (b == a + 1 or rng.random() < 0.3)]
    access = [(park, rng.choice(hubs)) for park in problem.parks]
    nearest = hubs[problem.straight_km(hubs[:, None], problem.points).argmin(axis=0)]
    return problem, Layout(hubs, hubs[:0], hubs[:0], nearest, np.array(access + pairs))


def least_parcel_km(problem, layout, flows):
    size, inner = problem.first_point, np.flatnonzero(~flows.access)
    arcs = np.r_[layout.tunnels, layout.tunnels[inner, ::-1]]
    tunnel = np.r_[np.arange(len(layout.tunnels)), inner]
    incidence = np.eye(size)[arcs[:, 1]].T - np.eye(size)[arcs[:, 0]].T
    supply = np.c_[np.zeros((size, problem.n_parks)), flows.wanted[0]]
    supply -= np.diag(supply.sum(axis=1))
    shared = np.tile(inner[:, None] == tunnel, size)
    capacity = np.full(len(inner), problem.parameters.tunnel_capacity)
    return linprog(
        np.tile(flows.tunnels.length_km[tunnel], size),
        shared,
        capacity,
        np.kron(np.eye(size), incidence),
        supply.ravel(),
    ).fun


def test_routes_are_least_distance_and_legal_whenever_the_freight_fits():
    fitted = 0
    for seed in range(40):
        problem, layout = meshed(seed)
        score = evaluate(problem, rerouted(problem, layout))
        least = least_parcel_km(problem, layout, score.flows)
        rules = {fault.rule for fault in score.faults} & set(ROUTING_RULES)
        if least is None:
            assert "tunnel_capacity" in rules
            assert "route" not in rules
            assert Rerouter(problem, layout).stranded(layout) > 0
        else:
            fitted += 1
            assert not rules
            assert score.flows.tunnels.parcel_km[0] == pytest.approx(least, rel=1e-6)
    assert 10 < fitted < 35


def test_one_set_of_routes_fits_every_scenario():
    shared = 0
    for seed in range(40):
        problem, layout = meshed(seed, uncertainty="robust")
        problem = replace(problem, scenarios=noisy_scenarios(problem, seed))
        if Rerouter(problem, layout).stranded(layout) == 0:
            routed = rerouted(problem, layout)
            shared += (routed.routes.share < 1).any()
            assert not {fault.rule for fault in evaluate(problem, routed).faults} & set(
                ROUTING_RULES
            )
    assert shared > 8


def test_warm_starts_reach_the_optimum_of_a_fresh_lp():
    """Each layout is routed from the tolls of the last, with a tunnel or a few points changed."""
    warm = 0
    for seed in range(12):
        problem, layout = meshed(seed, last_mile_radius_km=20)
        rng, workspace = np.random.default_rng(seed), Workspace(instance := pack(problem))
        pricing, tolls = pricing_for(instance, problem.parameters.weights, joint=True), {}
        for _ in range(6):
            served_by = np.where(rng.random(30) < 0.1, rng.choice(layout.hubs), layout.served_by)
            changed = replace(
                layout,
                served_by=served_by,
                tunnels=np.delete(layout.tunnels, rng.integers(3, len(layout.tunnels)), axis=0),
            )
            design = design_of(instance, changed)
            tunnels = design.tunnels[: len(changed.tunnels)]
            ends = list(zip(tunnels["start"], tunnels["end"], strict=True))
            # Besides the last tolls come some wrong ones, on tunnels that will not be full.
            tunnels["toll"] = [tolls.get(each, 0) + 3 * (rng.random() < 0.2) for each in ends]
            workspace.load(design, pricing)
            assert workspace.outcome == SOLVED
            flows = evaluate(problem, workspace.layout()).flows
            least = least_parcel_km(problem, workspace.layout(), flows)
            assert (workspace.trunk.network["stranded"][0] > 0) == (least is None)
            if least is not None:
                warm += any(tolls.values())
                assert flows.tunnels.parcel_km[0] == pytest.approx(least, rel=1e-6)
                tolls = dict(zip(ends, workspace.trunk.tunnels["toll"].tolist(), strict=False))
    assert warm > 8


def test_a_routing_that_stalls_is_an_error_and_not_a_figure(monkeypatch):
    monkeypatch.setattr("ulsgeo.solvers.engine.rerouting.PATIENCE", 0)
    problem, layout = meshed(0)
    with pytest.raises(InputError, match="limit of steps"):
        Rerouter(problem, layout).stranded(layout)
