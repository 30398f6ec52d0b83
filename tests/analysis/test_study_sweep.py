"""Sweeps of a study file, in a synthetic village."""

import pandas as pd
import pytest
from support import box, check_layout, run_cli, write_raster, write_shapes

import ulsgeo
from ulsgeo.api import sweep_cases
from ulsgeo.api.task import make_task
from ulsgeo.basics.limits import LIMITS
from ulsgeo.store.plan import problem_hash
from ulsgeo.store.schema import named_values

BRISK = {"solver.effort": 0.02, "solver.workers": 1}
LORRY = {"cost_per_km": 2, "cost_per_hour": 9, "speed_kmh": 30, "parcels": 900}


@pytest.fixture
def study(tmp_path):
    people = write_raster(tmp_path / "people.tif", [[9e4, 4e4, 2e4, 3e4, 9e4]] * 2, cell_m=3000)
    ulsgeo.init(tmp_path / "village.toml", population=people, figures="europe")
    with (tmp_path / "village.toml").open("a", encoding="utf-8") as file:
        file.write("[zones]\narea_km2 = 9\n")
    return tmp_path / "village.toml"


def cases(study, vary, *, factors=(), values=(), **settings):
    few = {"model.uncertainty": "deterministic", "hub_candidates.count": 3}
    values, tasks = sweep_cases.study_cases(study, vary, factors, values, few | settings)
    return values, [task.problem for task in tasks]


def test_each_case_is_prepared_again_where_the_setting_shapes_the_problem(study):
    assert [each.n_parks for each in cases(study, "parks.count", values=[1, 3])[1]] == [1, 3]
    values, (less, more) = cases(study, "demand.parcels_per_person", factors=[1, 2])
    assert values == [0.13, 0.26]
    assert more.forward.sum() == pytest.approx(2 * less.forward.sum())
    _, problems = cases(study, "fleet.van.speed_kmh", values=[10, 29])
    rates = [(0.1644 + 29 / speed) * 2 * 1.3 * 1000 / 180 for speed in (10, 29)]
    assert [each.parameters.road_rate for each in problems] == pytest.approx(rates)
    _, (near, far) = cases(study, "model.depot_radius_km", values=[1, 30])
    assert near.links["last_mile"].length_km.max() <= 6 < far.links["last_mile"].length_km.max()


def test_factors_scale_the_value_that_the_fleet_gives(study):
    values, _ = cases(study, "model.impacts.parcels_per_van", factors=[2])
    assert values == pytest.approx([2 * 180 / 2.6])


def test_factors_scale_a_lorry_charge(study):
    area = write_shapes(study.with_name("charge.gpkg"), [box(-99, -99, 99, 99)])
    charge = {"ground.cost_areas": {"file": str(area), "tiers": ["lorry"], "factor": 3}}
    _, problems = cases(study, "ground.cost_areas.factor", factors=[1, 2], **charge)
    assert [each.links["lorry"].cost_factor.max() for each in problems] == pytest.approx([3, 6])


def test_cases_that_would_not_fit_in_memory_are_refused_after_the_first(study, monkeypatch):
    monkeypatch.setitem(LIMITS, "links", 5_000)
    with pytest.raises(ulsgeo.InputError, match="99 cases, each prepared afresh"):
        cases(study, "parks.count", values=range(1, 100))


def test_a_price_needs_only_one_preparation(study):
    _, (cheap, dear) = cases(study, "model.depot_cost", factors=[1, 2])
    assert dear.parameters.depot_cost == 2 * cheap.parameters.spoke_cost
    assert dear.links is cheap.links


@pytest.mark.parametrize(
    ("vary", "values"),
    [("fleet.van.parcels", [90, 300]), ("fleet.detour", [2, 1.3]), ("fleet.lorry", [LORRY, None])],
)
def test_a_fleet_needs_only_one_preparation_and_gives_the_same_problem(study, vary, values):
    few = {"hub_candidates.count": 3}
    _, (first, second) = sweep_cases.study_cases(study, vary, (), values, few)
    afresh = make_task(ulsgeo.prepare(study, few | {vary: values[1]}), {})
    assert second.problem.links is first.problem.links
    assert problem_hash(first.problem) != problem_hash(second.problem)
    assert problem_hash(second.problem) == problem_hash(afresh.problem)
    studies = [named_values(each.layers, "provenance")["study"] for each in (second, afresh)]
    assert studies[0] == studies[1]
    assert not second.layers["notes"]["text"].str.contains("From the fleet").any()


def test_a_lorry_keeps_its_own_cost_when_the_road_rate_varies(study):
    fleet = {"fleet.van": None, "fleet.lorry": LORRY}
    _, problems = cases(study, "model.road_rate", values=[20, 40], **fleet)
    first, second = (each.parameters for each in problems)
    assert first.lorry_cost_share == pytest.approx(2 * second.lorry_cost_share)


def test_a_setting_that_is_overruled_is_warned_of(study):
    with pytest.warns(ulsgeo.PlanningWarning, match="gives the same problem"):
        cases(study, "demand.parcels_per_person", values=[1, 2], **{"demand.total": 1_000})


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ("parks.cuont", {"values": [1]}, "the nearest is parks.count"),
        ("parks.count", {"factors": [2]}, "so factors cannot scale it"),
        ("parks.count", {"values": [1, -1]}, "`parks.count` is -1"),
    ],
)
def test_a_wrong_setting_or_value_is_refused_by_name(study, vary, options, message):
    with pytest.raises(ulsgeo.InputError, match=message):
        ulsgeo.sweep(study, vary, **options)


def test_a_prepared_problem_points_to_the_study(study):
    with pytest.raises(ulsgeo.InputError, match="Give `sweep` the study"):
        ulsgeo.sweep(ulsgeo.prepare(study), "parks.count", values=[1, 2])


@pytest.mark.slow
def test_the_command_saves_each_case_with_its_own_sites(study, tmp_path):
    options = "--vary parks.count --values 1,2 --set solver.effort=0.02 --workers 1"
    result = run_cli("sweep", study, *options.split(), "--out", tmp_path / "out")
    assert result.exit_code == 0, result.output
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    added = table["net_value"] - table["lorry_net_value"]
    assert table["digging_adds"].tolist() == pytest.approx(added.tolist())
    second = tmp_path / "out" / "cases" / "2"
    assert len(ulsgeo.read(second / "layout.gpkg")["parks"]) == 2
    report = check_layout(second)
    assert report["faults"] == []
    assert report["objectives"]["total"] == pytest.approx(table["total"][1])


@pytest.mark.slow
def test_lorries_are_never_worse_in_a_sweep(study):
    settings = BRISK | {"model.depot_cost": 1e5}
    table = ulsgeo.sweep(study, "model.lorries", values=[False, True], settings=settings)
    without, with_lorries = table["net_value"]
    assert with_lorries >= max(without, table["lorry_net_value"][1]) - 1
    assert table["depots"][0] == 0 < table["depots"][1]
