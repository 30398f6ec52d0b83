import numpy as np
import pytest
from support import random_problem

from ulsgeo import InputError, PlanningWarning
from ulsgeo.model.parameters import Spreads
from ulsgeo.model.uncertainty.distributions import Figure
from ulsgeo.model.uncertainty.scenario_settings import ScenarioSettings
from ulsgeo.model.uncertainty.scenarios import draw, with_scenarios

STILL = dict.fromkeys(Spreads.model_fields, 0)


def made(**settings):
    return with_scenarios(random_problem(0), ScenarioSettings.checked(settings, "test"))


def test_a_seed_fixes_the_scenarios():
    first, again, other = (made(seed=seed).scenarios for seed in (1, 1, 2))
    assert first.probability[0] == 0.247
    assert np.array_equal(first.forward, again.forward)
    assert not np.array_equal(first.forward, other.forward)


def test_draws_have_their_spread_and_stay_in_their_95_percent_interval():
    factors = draw(random_problem(0), [Spreads()] * 2000, (0,)).figures["tunnel_rate"] / 2
    assert factors.mean() == pytest.approx(1, abs=0.01)
    assert factors.std() == pytest.approx(0.15 * 0.955, rel=0.05)
    assert factors.max() == pytest.approx(1 + 1.96 * 0.15)


def test_wide_spreads_are_cut_at_zero():
    assert draw(random_problem(0), [Spreads(forward_flow=2)], (0,)).forward.min() == 0


def test_the_district_factor_is_smooth():
    problem = random_problem(0, points=60)
    factors = (
        draw(problem, [Spreads(**STILL | {"district": 0.05})] * 400, (0,)).forward[:, 0]
        / problem.forward[0]
    )
    km, alike = problem.straight_km(problem.points[:, None], problem.points), np.corrcoef(factors.T)
    assert factors.std() == pytest.approx(0.05, rel=0.1)
    assert alike[km < 0.6].min() > 0.85
    assert abs(alike[km > 6]).max() < 0.25


def test_written_figures_are_numbers_factors_or_the_forecast():
    written = [
        {"probability": 0.3, "hub_cost": 2e8, "forward_demand": {"factor": 1.5}},
        {"probability": 0.7, "city_demand": 100},
    ]
    problem = made(written=written)
    assert problem.scenarios.figures["hub_cost"].tolist() == [2e8, 1e8]
    assert problem.scenarios.forward[0] == pytest.approx(1.5 * problem.forward)
    assert problem.scenarios.city[1].sum() == pytest.approx(100)


def test_a_written_distribution_gives_about_its_mean_and_says_where_its_spread_goes():
    figure = {"distribution": "normal", "mean": 1.2, "sd": 0.3, "relative": True}
    with pytest.warns(PlanningWarning, match="Stress tests"):
        problem = made(written=[{"probability": 1, "tunnel_rate": figure}])
    assert problem.scenarios.figures["tunnel_rate"] == pytest.approx([2.4])
    assert problem.parameters.spreads.tunnel_rate == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("figure", "mean"),
    [
        ({"distribution": "triangular", "low": 0, "mode": 0, "high": 3}, 1),
        ({"distribution": "lognormal", "mean": 10, "sd": 3}, 10),
    ],
)
def test_more_pieces_bring_a_skewed_distribution_nearer_its_mean(figure, mean):
    coarse, fine = (abs(Figure(**figure).reduced(1, pieces) / mean - 1) for pieces in (1, 50))
    assert fine < 0.005 < coarse


def test_the_paper_preset_takes_its_spreads_from_table_5():
    variance = np.dot(
        [0.247, 0.165, 0.091, 0.113, 0.142, 0.067, 0.084, 0.091],
        [0.1, 0.84, 0.67, 0.8, 1.49, 0.98, 0.97, 0.33],
    )
    assert made(preset="paper").parameters.spreads.tunnel_rate == pytest.approx(variance**0.5 / 2)


def test_scenarios_follow_a_changed_forecast():
    problem = made()
    dearer = problem.with_parameters(problem.parameters.changed({"hub_cost": 3e8}))
    assert dearer.scenarios.figures["hub_cost"] == pytest.approx(
        3 * problem.scenarios.figures["hub_cost"]
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"written": [{"probability": 0.5}]}, "add up to 0.5"),
        (
            {"written": [{"probability": 1, "hub_cost": {"distribution": "normal", "mean": 1}}]},
            "mean, sd",
        ),
        ({"written": [{"probability": 1, "hub_cots": 1}]}, "nearest is `written.hub_cost`"),
        ({"count": 501}, "limit of 500"),
    ],
)
def test_bad_scenarios_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        made(**settings)


@pytest.mark.parametrize("seed", range(3))
def test_drawn_scenarios_are_centred_on_the_forecast(seed):
    problem = made(seed=seed)
    scenarios = problem.scenarios
    assert scenarios.mean(scenarios.forward) == pytest.approx(problem.forward)
    assert scenarios.mean(scenarios.figures["hub_cost"]) == pytest.approx(
        problem.parameters.hub_cost
    )
    assert np.ptp(scenarios.forward.sum(axis=(1, 2))) > 0.02 * problem.forward.sum()
