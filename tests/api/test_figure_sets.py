"""Figures that a planner knows: sets, the fleet and the exchange rate."""

import tomllib

import pytest
from ingest.planning import WARDS, frame, quick, said
from support import ROOT, run_cli, write_raster

import ulsgeo
from ulsgeo.basics.validation import flattened
from ulsgeo.model.figures.figure_sets import figure_set
from ulsgeo.store.problem_layers import parameters_in

TOWN = frame(WARDS, population=[10_000] * 4)


@pytest.mark.parametrize(
    ("name", "currency", "rate", "share"),
    [("europe", "EUR", 19.1, 0.16), ("us", "USD", 16.2, 0.17)],
)
def test_init_writes_a_whole_set_with_a_source_on_each_figure(
    tmp_path, name, currency, rate, share
):
    people, study = write_raster(tmp_path / "p.tif", [[9_000, 4_000]]), tmp_path / "my city.toml"
    result = run_cli(
        "init", study, "--population", people, "--figures", name, "--expected-people", 13_000
    )
    assert f'ulsgeo run "{study}"' in result.output
    figures = study.read_text("utf-8").partition("[demand]")[2].partition("[solver]")[0]
    unsourced = [line for line in figures.splitlines() if " = " in line and "Source: " not in line]
    assert [line.split()[0] for line in unsourced if line[0] != " "] == [
        "currency",
        "goal",
        "lorries",
        "tunnel_sizes",
        "pipeline_sizes",
    ]
    problem = ulsgeo.prepare(study, {"zones.area_km2": 1})
    model = parameters_in(problem)
    assert (model.currency, model.goal, model.min_coverage) == (currency, "value", 0)
    assert model.lorries and model.depot_radius_km == 15
    assert (round(model.road_rate, 1), round(model.lorry_cost_share, 2)) == (rate, share)
    assert [size.name for size in model.sizes("pipeline")] == ["standard", "small", "large"]
    assert (problem["hub_candidates"]["added_for"] == "park").sum() == len(problem["parks"])
    assert "The total agrees" in said(problem) and "warning" not in set(problem["notes"]["kind"])


def test_an_exchange_rate_converts_the_defaults_and_nothing_that_is_set(tmp_path):
    euros = {"population": TOWN, "model__currency": "EUR", "model__hub_cost": 5e6}
    model = parameters_in(quick(tmp_path, **euros, exchange_rate=0.1))
    assert (model.hub_cost, model.spoke_cost, model.surface_rate) == pytest.approx((5e6, 3.5e6, 1))
    with pytest.warns(ulsgeo.PlanningWarning, match="spoke_cost") as warned:
        problem = quick(tmp_path, **euros)
    assert "hub_cost" not in str(warned[-1].message)
    verdict = repr(ulsgeo.solve(problem, {"solver.effort": 0.02}))
    assert "still the default figures in CNY" in verdict and "model.tunnel_rate" in verdict


def test_a_parameter_that_is_set_wins_over_the_fleet_with_a_note(tmp_path):
    van = {"cost_per_km": 0.2, "cost_per_hour": 30, "speed_kmh": 20, "parcels": 100}
    problem = quick(tmp_path, population=TOWN, fleet__van=van, model__surface_rate=3)
    model = parameters_in(problem)
    assert (model.road_rate, model.surface_rate) == pytest.approx((1.7 * 2 * 1.3 * 10, 3))
    assert model.impacts.parcels_per_van == pytest.approx(100 / 2.6)
    assert "model.surface_rate" in said(problem)


@pytest.mark.parametrize(("city", "name"), [("hanover", "europe"), ("sao_paulo", "us")])
def test_the_example_studies_have_the_figures_that_init_writes(city, name):
    written = flattened(tomllib.loads((ROOT / "pipelines" / f"{city}.toml").read_text("utf-8")))
    assert {key: each.value for key, each in figure_set(name).items()}.items() <= written.items()
