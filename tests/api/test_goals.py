"""Every step under the goal `value`: with nothing built, and with a park left on the road."""

import json

import pytest
from support import at, check_layout, prepared, run_cli, write_shapes

import ulsgeo
from tests.edits.editing import BRISK, without_pages
from ulsgeo.api.task import make_task

pytestmark = pytest.mark.slow

VALUE = BRISK | {"model.goal": "value"}


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    """A synthetic problem whose second park sends too little to be worth a tunnel."""
    folder = tmp_path_factory.mktemp("valley")
    places = [at(10, 0), at(14, 0)]
    return prepared(
        folder,
        demand__points=write_shapes(folder / "d.gpkg", places, parcels=[60_000, 50_000]),
        parks__file=write_shapes(folder / "p.gpkg", [at(0, 0), at(40, 9)], share=[0.999, 0.001]),
        hub_candidates__file=write_shapes(folder / "h.gpkg", [at(10, 0.2), at(14, 0.2)]),
        model__uncertainty="deterministic",
        model__min_coverage=0.9,
    )


def parameter(layers, name):
    return json.loads(layers["parameters"].set_index("name")["value"][name])


def test_a_search_from_a_layout_follows_the_goal_there_and_back(valley):
    nothing = ulsgeo.solve(ulsgeo.solve(valley, BRISK), VALUE)
    assert (len(nothing["hubs"]), parameter(nothing, "min_coverage")) == (0, 0)
    back = ulsgeo.solve(nothing, BRISK | {"model.goal": "paper"})
    assert (parameter(back, "min_coverage"), parameter(back, "optional_parks")) == (0.9, False)
    assert ulsgeo.summary(back)["metrics"]["coverage"] == 1


def test_a_goal_brings_its_defaults_however_it_is_spelt(valley):
    task = make_task(valley, {"model.goal": "Value"})
    assert (task.problem.parameters.min_coverage, task.problem.parameters.optional_parks) == (
        0,
        True,
    )
    assert make_task(task.layers, {"model.goal": "PAPER"}).problem.parameters.min_coverage == 0.9


def test_the_goal_and_the_budget_can_be_swept(valley):
    goals = ulsgeo.sweep(valley, "model.goal", values=["paper", "value"], settings=BRISK)
    assert goals["net_value"][0] < goals["net_value"][1] == 0
    rich = VALUE | {"model.road_rate": 400, "solver.effort": 0.1}
    budgets = ulsgeo.sweep(valley, "model.max_capital", values=[1e8, 6.5e8, None], settings=rich)
    assert 0 == budgets["net_value"][0] < budgets["net_value"][1] < budgets["net_value"][2]
    assert budgets["capital_cost"][1] <= 6.5e8 < budgets["capital_cost"][2]


@pytest.mark.parametrize(("road_rate", "access_tunnels"), [(10, 0), (400, 1)])
def test_every_command_takes_a_layout_with_parks_left_out(
    valley, tmp_path, monkeypatch, road_rate, access_tunnels
):
    layout = ulsgeo.solve(valley, VALUE | {"model.road_rate": road_rate})
    assert (layout["tunnels"]["kind"] == "access").sum() == access_tunnels
    objectives = ulsgeo.summary(layout)["objectives"]
    for again in (
        ulsgeo.evaluate(layout),
        ulsgeo.pick(layout, alternative=0),
        ulsgeo.solve(layout, BRISK),
    ):
        assert ulsgeo.summary(again)["objectives"] == pytest.approx(objectives)
    if access_tunnels:  # Only the layout of nothing is new to the pages.
        without_pages(monkeypatch)
    ulsgeo.save(layout, tmp_path)
    path = tmp_path / "layout.gpkg"
    assert run_cli("map", path, "--out", tmp_path / "again.html").exit_code == 0
    if access_tunnels:
        assert "tunnel or pipeline: 100% of the freight" in repr(ulsgeo.stress(layout))
    else:
        assert "Net value" in run_cli("compare", path, path, "--out", tmp_path).output
        assert "Nothing is built" in run_cli("stress", path, "--out", tmp_path).output
    assert check_layout(tmp_path)["faults"] == []
