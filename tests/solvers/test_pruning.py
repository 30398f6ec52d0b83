"""No part stays that a layout is better without."""

from dataclasses import replace

import numpy as np
import pytest
from support import make_problem

from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import NONE, Kept, Layout
from ulsgeo.solvers.engine.rerouting import rerouted
from ulsgeo.solvers.pruning import pruned, without_idle_parts

P, A, B, C, NEAR_A, NEAR_B, HAMLET = range(7)


def overbuilt(**parameters):
    """Two useful hubs, a third that only closes a ring, and a spoke for ten parcels a day."""
    problem = make_problem(
        [(0, 0)],
        [(5, 0), (10, 0), (7.5, 4)],
        [(5, 1), (10, 1), (18, 0)],
        [[60_000, 60_000, 10]],
        **{"road_rate": 500, "min_coverage": 0} | parameters,
    )
    layout = Layout(
        hubs=np.array([A, B, C]),
        spokes=np.array([HAMLET]),
        parents=np.array([B]),
        served_by=np.array([A, B, HAMLET]),
        tunnels=np.array([(P, A), (A, B), (A, C), (B, C)]),
    )
    return problem, rerouted(problem, layout)


def test_idle_parts_go_and_no_load_changes():
    problem, layout = overbuilt()
    lean = without_idle_parts(problem, layout)
    assert lean.hubs.tolist() == [A, B] and lean.spokes.tolist() == [HAMLET]
    before, after = evaluate(problem, layout), evaluate(problem, lean)
    assert after.feasible and after.objectives[1] == pytest.approx(before.objectives[1])


def test_a_spoke_that_does_not_pay_goes_unless_coverage_needs_it():
    problem, layout = overbuilt()
    lean = pruned(problem, layout)
    assert lean.served_by.tolist() == [A, B, NONE] and evaluate(problem, lean).feasible
    assert pruned(*overbuilt(min_coverage=1)).spokes.tolist() == [HAMLET]


def test_a_loaded_tunnel_goes_if_another_way_is_cheaper_in_all():
    problem, layout = overbuilt(min_coverage=1)
    twice = rerouted(problem, replace(layout, tunnels=np.array([(P, A), (P, B), (A, B)])))
    assert len(pruned(problem, twice).tunnels) == 2
    ring = replace(problem, city=np.array([[0, 9, 9], [9, 0, 9], [9, 9, 0]], float))
    ring = replace(ring, required=np.ones(3, bool))
    lean = pruned(ring, rerouted(ring, layout))
    assert len(lean.hubs) == 3 and len(lean.tunnels) == 3 and evaluate(ring, lean).feasible


def test_where_nothing_pays_only_required_and_kept_parts_stay():
    problem, layout = overbuilt(road_rate=1, goal="value")
    assert len(pruned(problem, layout).hubs) == 0
    required = replace(problem, required=np.array([False, False, True]))
    assert pruned(required, layout).hubs.tolist() == [C]
    held = pruned(problem, layout, Kept(spokes=frozenset({HAMLET})))
    assert held.spokes.tolist() == [HAMLET] and evaluate(problem, held).feasible
