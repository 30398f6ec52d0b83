"""Depots and lorry legs, on a plan small enough to work out on paper."""

from dataclasses import replace

import numpy as np
import pytest
from support import make_problem, reference

import ulsgeo
from tests.edits.editing import layout_from_layers
from ulsgeo.model.appraisal.accounts import accounts_of, depot_accounts
from ulsgeo.model.appraisal.rival import Rival
from ulsgeo.model.appraisal.summary import appraisal_of, finding_of
from ulsgeo.model.breakdowns import hours_needed, park_breakdown, trip_minutes
from ulsgeo.model.costs import COSTS, Quantity, bill_of
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import Layout, Routes
from ulsgeo.model.links import LinkSet
from ulsgeo.model.metrics import metrics_of
from ulsgeo.model.parameters import Parameters
from ulsgeo.store.problem_layers import problem_from_layers

WEST, EAST, A, B, C, NEAR, FAR = range(7)
PLAN = Layout(
    hubs=np.array([A, B]),
    spokes=np.empty(0, int),
    parents=np.empty(0, int),
    served_by=np.array([B, C]),
    tunnels=np.array([(A, B)]),
    routes=Routes.of([([WEST, A, B], 1), ([A, B], 0.6)]),
    depots=np.array([C]),
    legs=np.array([(WEST, A)]),
)
"""Lorries feed hub A from the west, and a tunnel goes on to B. A depot at C serves FAR."""


def line(**parameters):
    usual = {"goal": "value", "lorries": True, "road_rate": 100, "depot_radius_km": 5}
    return make_problem(
        [(0, 0), (30, 0)],
        [(4, 0), (10, 0), (20, 0)],
        [(11, 0), (25, 0)],
        [[50_000, 1_000], [2_000, 4_000]],
        [[0, 5_000, 3_000], [0, 0, 0], [0, 0, 0]],
        **usual | parameters,
    )


def with_lorry_links(problem, *rows):
    start, end, km, factor = map(np.array, zip(*rows, strict=True))
    return replace(problem, links={"lorry": LinkSet.of("lorry", start, end, km, factor)})


def test_the_bill_of_a_mixed_plan():
    problem = line(hub_handling_cost=0.1, depot_handling_cost=0.2, depot_cost=1e6)
    score = evaluate(problem, PLAN)
    bill = bill_of(problem, PLAN, score.flows)
    assert score.faults == []
    assert {q: bill.expected_cost(q) for q in COSTS if bill.expected_cost(q)} == pytest.approx(
        {
            Quantity.HUBS: 2e8,
            Quantity.TUNNELS: 6 * 5e7,
            Quantity.DEPOTS: 1e6,
            Quantity.FORWARD_KM: 50 * 6 * 2,
            Quantity.CITY_KM: 3 * 6 * 2,
            Quantity.SERVED: 50_000 * 0.1,
            Quantity.AT_DEPOTS: 5_000 * 0.2,
            Quantity.PRICED_LORRY_KM: (50 * 4 + 1 * 20 + 4 * 10) * 25,
            Quantity.LAST_MILE_KM: (50 * 1 + 5 * 5) * 10,
            Quantity.UNSERVED_KM: 2 * 19 * 100,
            Quantity.CITY_BY_ROAD_KM: (2 * 6 + 3 * 16) * 100,
        }
    )
    saved = evaluate(problem, Layout.nothing(2)).total - score.total
    net_value = 365 * problem.parameters.timeline.growing_annuity * saved
    assert accounts_of(problem, PLAN, score.flows).net_value == pytest.approx(net_value)


def test_a_ban_leaves_a_park_on_the_road_and_a_charge_prices_its_leg():
    problem = with_lorry_links(line(), (WEST, A, 5.0, 2.0), (EAST, C, 10.0, 1.0))
    score = evaluate(problem, PLAN)
    amount = bill_of(problem, PLAN, score.flows).expected_amount
    assert score.faults == [] and score.flows.leg_ends.tolist() == [[WEST, A], [EAST, C]]
    assert amount(Quantity.UNSERVED_KM) == 2_000 * 19 + 1_000 * 25
    assert amount(Quantity.LORRY_KM) == 50_000 * 5 + 4_000 * 10
    assert amount(Quantity.PRICED_LORRY_KM) == 50_000 * 10 + 4_000 * 10


def test_the_figures_by_park_by_trip_and_by_vehicle():
    problem = line(lorry_parcels=3_000)
    flows = evaluate(problem, PLAN).flows
    metrics, parks = metrics_of(problem, PLAN, flows), park_breakdown(problem, PLAN, flows)
    assert (metrics["coverage"], metrics["underground_share"]) == pytest.approx((55 / 57, 50 / 57))
    assert (metrics["lorry_loads"], metrics["lorry_trips"]) == pytest.approx((55 / 3, 17 + 1 + 2))
    assert (metrics["van_loads"], metrics["van_trips"]) == pytest.approx((55_000 / 520, 97 + 10))
    empty_lorry_km = 1_000 * 4 + 2_000 * 20 + 2_000 * 10
    empty_van_km = (97 * 520 - 50_000) * 1 + (10 * 520 - 5_000) * 5
    assert metrics["part_load_cost_per_year"] == pytest.approx(
        365 * (25 * empty_lorry_km + 10 * empty_van_km) / 1000
    )
    assert parks["saving_per_year"][EAST] == pytest.approx(365 * 4 * (100 * 5 - 10 * 5))
    minutes = trip_minutes(problem, PLAN, flows)
    assert minutes[WEST].tolist() == pytest.approx([24 + 6 + 40 + 6, 120 + 40 + 30])
    mean = (minutes * problem.forward).sum() / problem.forward.sum()
    assert metrics["door_to_door_min"] == pytest.approx(mean)
    hours = hours_needed(problem, flows.tunnels.load, flows.tunnels.capacity)
    assert hours == pytest.approx([24 * 53_000 / 600_000])


def test_the_depots_values_add_up_and_the_fare_covers_the_cost():
    problem = line(depot_cost=1e6, hub_handling_cost=0.1)
    rival = Rival(problem, Layout.of_depots(np.array([NEAR, C])))
    each = depot_accounts(problem, rival.layout, rival.flows).net_value
    assert len(each) == 2 and each.sum() == pytest.approx(rival.net_value)
    figures = appraisal_of(problem, PLAN, evaluate(problem, PLAN).flows, rival)
    margin = figures["carrier_saving_per_parcel"] - figures["fare_per_parcel"]
    assert 365 * 58_000 * margin * problem.parameters.timeline.growing_annuity == pytest.approx(
        figures["operator_net_value"]
    )
    assert figures["digging_adds"] == pytest.approx(figures["net_value"] - rival.net_value)
    dearer = line(depot_cost=1e6, hub_handling_cost=0.1, road_rate=figures["break_even_road_rate"])
    flows = evaluate(dearer, PLAN).flows
    assert accounts_of(dearer, PLAN, flows).net_value == pytest.approx(0, abs=1)


@pytest.mark.parametrize(
    ("parameters", "changes", "rule"),
    [
        ({"lorries": False}, {}, "lorries"),
        ({"depot_radius_km": 4.9}, {}, "depot_radius_km"),
        ({"depot_capacity": 4_999}, {}, "depot_capacity"),
        ({"depot_capacity": 19_000, "window_hours": 6}, {}, "depot_capacity"),
        ({"max_capital": 5.1e8}, {}, "max_capital"),
        ({}, {"depots": np.array([A, C])}, "depot"),
        ({}, {"legs": np.array([(WEST, A), (EAST, C)])}, "lorry_leg"),
        ({}, {"tunnels": np.array([(A, B), (WEST, A)])}, "lorry_leg"),
        ({}, {"routes": Routes.of([([WEST, A, B], 1), ([A, B], 1.1)])}, "route"),
        ({}, {"routes": Routes.of([([WEST, A, B], 0.9)])}, "route"),
    ],
)
def test_each_broken_rule_is_named(parameters, changes, rule):
    faults = evaluate(line(**parameters), replace(PLAN, **changes)).faults
    assert rule in {fault.rule for fault in faults}


@pytest.mark.parametrize(
    ("values", "message"),
    [({"lorries": True}, "needs the goal `value`"), ({"depot_cost": -1}, "`depot_cost` is -1")],
)
def test_bad_settings_are_named(values, message):
    with pytest.raises(ulsgeo.InputError, match=message):
        Parameters.checked(values, "model")


def test_the_four_verdicts():
    assert finding_of(0, 0, digs=False) == "not_worth_building"
    assert finding_of(5, 5, digs=False) == "depots_only"
    assert finding_of(5, 5, digs=True) == "lorries_pay_more"
    assert finding_of(6, 5, digs=True) == "worth_building"


def test_the_reference_layout_gets_the_reference_total():
    layers = ulsgeo.read(reference("problems/tiny_a_ban_layout.gpkg"))
    problem = problem_from_layers(layers)
    score = evaluate(problem, layout_from_layers(layers, problem))
    assert score.faults == [] and score.total == pytest.approx(396_386.96, abs=0.01)
