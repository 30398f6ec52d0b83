"""The comparison with the road, on a network small enough to work out on paper."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import make_problem, noisy_scenarios

from ulsgeo import InfeasibleError
from ulsgeo.model.appraisal.accounts import accounts_of
from ulsgeo.model.appraisal.cash_flow import MOST_YEARS, cash_flow
from ulsgeo.model.appraisal.chances import Worth, chances, variance_shares
from ulsgeo.model.appraisal.rival import Rival
from ulsgeo.model.appraisal.summary import appraisal_of
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.feasibility import check_feasible
from ulsgeo.model.layout import NONE, Layout, Routes
from ulsgeo.model.parameters import Parameters, Ranges

WEST, EAST, A, B, C = range(5)
LAYOUT = Layout(
    hubs=np.array([A, B]),
    spokes=np.empty(0, int),
    parents=np.empty(0, int),
    served_by=np.array([B, NONE]),
    tunnels=np.array([(WEST, A), (A, B)]),
    routes=Routes.of([([WEST, A, B], 1), ([A, B], 1)]),
)
CAPITAL = 2 * 1e8 + 10 * 5e7


def line(**parameters):
    """All on one line. The western park is joined, and one point is served from 1 km away."""
    return make_problem(
        [(0, 0), (30, 0)],
        [(4, 0), (10, 0), (20, 0)],
        [(11, 0), (25, 0)],
        [[50_000, 1_000], [2_000, 4_000]],
        [[0, 5_000, 3_000], [0, 0, 0], [0, 0, 0]],
        **{"optional_parks": True, "min_coverage": 0, "road_rate": 100} | parameters,
    )


def appraised(problem, layout=LAYOUT):
    score = evaluate(problem, layout)
    assert score.faults == []
    depot_at_b = Layout.of_depots(np.array([B, NONE]))
    return appraisal_of(problem, layout, score.flows, Rival(problem, depot_at_b))


def test_the_saving_and_the_harm_avoided():
    figures = appraised(line(discount_rate=0))
    off_road, in_tunnels, last_mile = 50 * 11 + 5 * 6, 50 * 10 + 5 * 6, 50 * 1
    saving = 365 * (100 * off_road - 2 * in_tunnels - 10 * last_mile)
    harm = 365 * 5 * (0.5 + 0.025 + 0.016) * (off_road - last_mile)
    assert figures["saving_per_year"] == pytest.approx(saving)
    assert figures["harm_avoided_per_year"] == pytest.approx(harm)
    assert figures["net_value"] == pytest.approx(70 * (saving + harm) - 1.7 * CAPITAL)
    assert figures["operator_net_value"] == pytest.approx(70 * saving - 1.7 * CAPITAL)
    assert figures["building_carbon_tonnes"] == 2 * 8_000 + 10 * 4_000
    assert figures["road_cost_per_parcel"] == pytest.approx(100 * off_road / 55_000)


def test_a_park_with_no_access_tunnel_stays_on_the_road_only_if_it_may():
    score = evaluate(line(), LAYOUT)
    by_road = 1 * 25 + 2 * 19 + 4 * 5
    assert score.objectives[1] == pytest.approx(2 * 530 + 10 * 50 + 100 * by_road)
    assert score.flows.surface[0, B] == 50_000
    assert [fault.rule for fault in evaluate(line(optional_parks=False), LAYOUT).faults] == [
        "route"
    ]
    assert [f.rule for f in evaluate(line(min_coverage=0.9), LAYOUT).faults] == ["min_coverage"]


@pytest.mark.parametrize("road_rate", [100, 400])
def test_each_break_even_figure_gives_a_net_value_of_zero(road_rate):
    problem = line(road_rate=road_rate)
    figures = appraised(problem)
    dearer = {
        name: figures["break_even_capital_factor"] * getattr(problem.parameters, name)
        for name in ("hub_cost", "tunnel_cost_per_km")
    }
    more = figures["break_even_demand_factor"]
    others = [
        line(road_rate=figures["break_even_road_rate"]),
        line(road_rate=road_rate, discount_rate=figures["rate_of_return"]),
        line(road_rate=road_rate, **dearer),
        replace(
            line(road_rate=road_rate, hub_surface_capacity=1e9),
            forward=more * problem.forward,
            city=more * problem.city,
        ),
    ]
    assert abs(figures["net_value"]) > 1e8
    assert [appraised(other)["net_value"] for other in others] == pytest.approx([0] * 4, abs=1)


def test_under_the_value_goal_the_total_measures_net_value():
    problem = line(goal="value", uncertainty="robust")
    problem = replace(problem, scenarios=noisy_scenarios(problem, 0))
    figures = appraised(problem)
    gain = figures["total_of_nothing"] - evaluate(problem, LAYOUT).total
    annuity = sum(1.05**-year for year in range(6, 76))
    assert figures["net_value"] == pytest.approx(365 * annuity * gain)


def test_building_nothing_is_worth_nothing_and_has_no_ratios():
    figures = appraised(line(), Layout.nothing(2))
    assert figures["net_value"] == 0
    absent = ("benefit_cost_ratio", "break_even_road_rate", "rate_of_return", "cost_per_parcel")
    assert [figures[name] for name in absent] == [None] * 4


@pytest.mark.parametrize(
    "timeline",
    [
        {},
        {"discount_rate": 0},
        {"building_years": 0},
        {"building_years": 2.5, "depreciation_days": 10_000},
        {"building_years": 2.5, "demand_growth": 0.03, "growth_years": 7.5, "peak_factor": 1.01},
        {"depreciation_days": 1},
        {"depreciation_days": 1e9, "discount_rate": 0.001},
    ],
    ids=str,
)
def test_the_cash_flow_discounts_to_the_net_value(timeline):
    problem = line(**timeline)
    rows = cash_flow(accounts_of(problem, LAYOUT, evaluate(problem, LAYOUT).flows))
    money = rows["capital"] + rows["upkeep"] + rows["saving"] + rows["harm_avoided"]
    rate = problem.parameters.discount_rate
    present, whole = money @ rows["discount_factor"], np.diff(rows["year"], prepend=0) == 1
    assert rows["discount_factor"][whole] == pytest.approx((1 + rate) ** -rows["year"][whole])
    assert rows["capital"].sum() == pytest.approx(-CAPITAL)
    assert present == pytest.approx(appraised(problem)["net_value"])
    assert len(money) <= MOST_YEARS + 5


def test_a_capital_limit_is_a_constraint():
    assert evaluate(line(max_capital=CAPITAL), LAYOUT).feasible
    faults = evaluate(line(max_capital=0.99 * CAPITAL), LAYOUT).faults
    assert [fault.rule for fault in faults] == ["max_capital"]
    with pytest.raises(InfeasibleError, match="required hubs cost 300,000,000"):
        check_feasible(replace(line(max_capital=2e8), required=np.ones(3, bool)))


def test_choosing_the_value_goal_frees_coverage_and_parks_unless_they_are_set_with_it():
    def freed(parameters):
        return parameters.min_coverage, parameters.optional_parks

    assert freed(Parameters(goal="value")) == (0, True)
    assert freed(Parameters(goal="value", min_coverage=0.5)) == (0.5, True)
    stored = Parameters(min_coverage=0.98)
    assert freed(stored.changed({"goal": "value"})) == (0, True)
    chosen = stored.changed({"goal": "value", "optional_parks": False})
    assert freed(chosen.changed({"road_rate": 30})) == (0, False)


def test_a_depot_takes_parcels_from_every_park():
    problem = line(hub_handling_cost=0.05, depot_cost=1e7, demand_growth=0.01)
    model, figures = problem.parameters, appraised(problem)
    # From the west, 50,000 parcels go 11 km by van, or 10 by lorry and then 1 by van.
    # From the east, 2,000 go 19 km, or 20 and then 1.
    by_van, by_lorry, last_mile = 50 * 11 + 2 * 19, 50 * 10 + 2 * 20, 52
    saving = 100 * (by_van - 0.25 * by_lorry) - model.surface_rate * last_mile - 0.05 * 52_000
    harm = model.impacts.harm_rate * (by_van - 0.3 * by_lorry - last_mile)
    years = np.arange(6, 76)
    growing = (1.01 ** np.minimum(years, 20) / 1.05**years).sum()
    owning = np.mean(1.05 ** -np.arange(1.0, 6)) + 0.01 * (1.05**-years).sum()
    assert figures["lorry_depots"] == 1
    assert figures["lorry_net_value"] == pytest.approx(
        365 * growing * (saving + harm) - 1e7 * owning
    )


def test_the_lorries_tie_at_their_break_even_cost():
    share = appraised(line(road_rate=400))["break_even_lorry_cost_share"]
    tied = appraised(line(road_rate=400, lorry_cost_share=share))
    assert share > 0.25 and tied["lorry_net_value"] == pytest.approx(tied["net_value"])


@pytest.mark.parametrize("seed", range(3))
def test_chances_and_variance_shares_agree_with_scipys_sampling(seed):
    rng, ranges = np.random.default_rng(seed), Ranges()
    network = Worth(*rng.uniform((9, 1, 1, 5, 0), (12, 2, 3, 6, 2)))
    rival = Worth(*rng.uniform((9, 1, 1, 0, 7), (12, 2, 3, 0, 8)))
    laws = {
        n: stats.triang((mode - low) / (high - low), low, high - low)
        for n, (low, mode, high) in ranges
    }
    draws = {name: law.rvs(400_000, random_state=rng) for name, law in laws.items()}
    own, lorries = network.net_values(draws), rival.net_values(draws)
    found = chances(network, rival, ranges)
    assert 0.1 < found["chance_of_paying"] < 0.95
    assert found["chance_of_paying"] == pytest.approx((own > 0).mean(), abs=0.005)
    assert found["chance_of_beating_lorries"] == pytest.approx(
        (own > lorries.clip(0)).mean(), abs=0.005
    )
    assert found["net_value_p10"] == pytest.approx(np.percentile(own, 10), abs=0.05)
    sobol = stats.sobol_indices(
        func=lambda x: network.net_values(dict(zip(laws, x, strict=True))),
        n=2**13,
        dists=list(laws.values()),
        rng=seed,
    )
    assert variance_shares(network, ranges) == pytest.approx(
        dict(zip(laws, sobol.total_order, strict=True)), abs=0.005
    )
