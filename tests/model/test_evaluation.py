"""The plain evaluator, on layouts small enough to work out on paper."""

from dataclasses import replace

import numpy as np
import pytest
from support import make_problem, reference

import ulsgeo
from ulsgeo.model.breakdowns import hub_breakdown, trip_minutes
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import NONE, Layout, Routes
from ulsgeo.model.links import LinkSet
from ulsgeo.model.metrics import metrics_of
from ulsgeo.model.problem import Scenarios

P, H0, H1, H2, D0, D1, D2 = range(7)


def line_problem(**parameters):
    """P —10— H0 —5— H1 —4— D1 —1— D2, with D0 2 km from H0, and H2 off to one side."""
    city = [[0, 3000, 500], [1000, 0, 0], [0, 0, 0]]
    hubs, points = [(10, 0), (15, 0), (12.5, 6)], [(10, 2), (19, 0), (20, 0)]
    return make_problem([(0, 0)], hubs, points, [[10_000, 20_000, 30_000]], city, **parameters)


def line_layout(**changes):
    routes = Routes.of([([P, H0], 1), ([P, H0, H1], 1), ([H0, H1], 1), ([H1, H0], 1)])
    arrays = map(np.array, ([H0, H1], [D1], [H1], [H0, D1, D1], [[P, H0], [H0, H1]]))
    return replace(
        Layout(*arrays, routes),
        **{k: v if k == "routes" else np.array(v) for k, v in changes.items()},
    )


def test_objectives_by_hand():
    score = evaluate(line_problem(), line_layout())
    construction = (2 * 1e8 + 3.5e7 + 15 * 5e7 + 4 * 1.4e7) / 25550
    transport = 2 * (600 + 250 + 20) + 8 * 200 + 10 * (20 + 30)
    hours = 850_000 / 60 + 200_000 / 30 + 50_000 / 10
    time = (3600 * hours + 60 * (60_000 * 40 + 50_000 * 20) / 500) / 60_000
    vacancy = 10 * (420 - 54) + 5 * (180 - 50)
    assert score.feasible
    assert score.objectives == pytest.approx([construction, transport, time, vacancy])
    assert score.total == pytest.approx(construction + 1.2 * transport + 300 * time + 10 * vacancy)


def test_metrics_by_hand():
    problem, layout = line_problem(), line_layout()
    flows = evaluate(problem, layout).flows
    metrics = metrics_of(problem, layout, flows)
    direct = 10_000 * np.hypot(10, 2) + 20_000 * 19 + 30_000 * 20
    expected = {
        "tunnel_km": 15,
        "rings": 0,
        "city_share_carried": 4000 / 4500,
        "city_tunnel_km": 5,
        "tunnel_load_rate": 54 / 600,
        "rfar": 1 - 50_000 / direct,
        "van_km_avoided_per_year": (direct - 50_000) / 200 * 365,
    }
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)
    assert trip_minutes(problem, layout, flows)[0] == pytest.approx(
        [10 + 12 + 40, 15 + 8 + 60, 15 + 8 + 6 + 60]
    )
    hubs = hub_breakdown(problem, layout, flows)
    assert hubs["points"].tolist() == [1, 2]
    assert hubs["tunnel_cost"] == pytest.approx([200, 1500])


def test_an_unserved_parcel_drives_straight_from_its_park():
    problem = line_problem(min_coverage=0.5)
    served, unserved = (
        evaluate(problem, line_layout(served_by=[first, D1, D1])) for first in (H0, NONE)
    )
    assert unserved.feasible
    assert unserved.objectives[1] - served.objectives[1] == pytest.approx(
        10 * 10 * np.hypot(10, 2) - 200 - 200
    )


@pytest.mark.parametrize(("rule", "fits"), [("expected", True), ("every_scenario", False)])
def test_a_robust_score_adds_the_mean_deviation_and_follows_the_capacity_rule(rule, fits):
    plain = line_problem(uncertainty="robust", capacity_rule=rule, spoke_capacity=60_000)
    scale = np.array([1, 1.4])[:, None, None]
    figures = {name: np.repeat(value, 2) for name, value in plain.forecast.figures.items()}
    problem = replace(
        plain,
        scenarios=Scenarios(
            np.array([0.75, 0.25]), figures, scale * plain.forward, scale * plain.city
        ),
    )
    score = evaluate(problem, line_layout())
    assert score.objectives[1] == pytest.approx(3840 * (1.1 + 1.095 * 0.15))
    assert score.feasible == fits


@pytest.mark.parametrize(
    ("parameters", "changes", "rule"),
    [
        ({"hub_surface_capacity": 9_999}, {}, "hub_surface_capacity"),
        ({"hub_pipeline_capacity": 49_999}, {}, "hub_pipeline_capacity"),
        ({"spoke_capacity": 49_999}, {}, "spoke_capacity"),
        ({"spoke_capacity": 55_000, "capacity_margin": 0.1}, {}, "spoke_capacity"),
        ({"pipeline_capacity": 49_999}, {}, "pipeline_capacity"),
        ({"tunnel_capacity": 53_999}, {}, "tunnel_capacity"),
        ({"last_mile_radius_km": 1.9}, {}, "last_mile_radius_km"),
        ({"max_hubs": 1}, {}, "max_hubs"),
        ({"allow_spokes": False}, {}, "allow_spokes"),
        ({}, {"served_by": [NONE, D1, D1]}, "min_coverage"),
        ({"min_coverage": 0}, {"served_by": [H2, D1, D1]}, "service"),
        ({"min_coverage": 0}, {"parents": [NONE]}, "pipeline"),
        ({}, {"tunnels": [[P, H0]]}, "route"),
    ],
)
def test_each_broken_rule_is_named(parameters, changes, rule):
    assert {
        fault.rule for fault in evaluate(line_problem(**parameters), line_layout(**changes)).faults
    } == {rule}


@pytest.mark.parametrize(("capacity", "rules"), [(600_000, {"detour"}), (29_200, set())])
def test_a_detour_is_legal_only_round_a_full_tunnel(capacity, rules):
    problem = line_problem(tunnel_capacity=capacity)
    ways = [
        ([P, H0], 1),
        ([P, H0, H1], 0.5),
        ([P, H0, H2, H1], 0.5),
        ([H0, H1], 1),
        ([H1, H0], 1),
        ([H0, H2], 1),
    ]
    ring = line_layout(
        hubs=[H0, H1, H2], tunnels=[[P, H0], [H0, H1], [H0, H2], [H1, H2]], routes=Routes.of(ways)
    )
    score = evaluate(problem, ring)
    assert {fault.rule for fault in score.faults} == rules
    assert metrics_of(problem, ring, score.flows)["rings"] == 1


def test_a_link_set_gives_lengths_both_ways_and_bars_the_rest():
    one = LinkSet.of("tunnel", np.array([H1]), np.array([H0]), np.array([7.0]), np.array([2.0]))
    none = LinkSet.of("pipeline", *np.empty((4, 0)))
    plain, score = (
        evaluate(replace(line_problem(), links=links), line_layout())
        for links in ({}, {"tunnel": one, "pipeline": none})
    )
    assert score.objectives[0] - plain.objectives[0] == pytest.approx(9 * 5e7 / 25550)
    assert [fault.message for fault in score.faults] == ["pipeline H1–D1 is not an allowed link"]


def test_the_reference_layout_gets_the_reference_total():
    summary = ulsgeo.summary(ulsgeo.read(reference("problems/tiny_a_layout.gpkg")))
    assert summary["objectives"]["total"] == pytest.approx(285_502.20, abs=0.01)
    assert not summary["broken"]
