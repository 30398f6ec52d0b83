"""Edits to a problem: its sites, links, ground, demand and scenarios."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
from support import at, box, prepared, write_shapes

import ulsgeo
from tests.edits.editing import BRISK, between, draw, flows, link, place_of, put, split_zone, warned
from ulsgeo.api.task import make_task
from ulsgeo.edits.reading import read_edits
from ulsgeo.edits.scoring import plan_of
from ulsgeo.store.sites import point_areas


def read(layers):
    return read_edits(layers).layers


@pytest.mark.parametrize(("layer", "site"), [("hub_candidates", "H1"), ("demand_points", "D1")])
def test_a_site_moved_far_is_linked_to_its_new_neighbours(tmp_path, layer, site):
    grid = [at(x, y) for x in range(30) for y in range(5)]
    layers = prepared(
        tmp_path,
        demand__points=write_shapes(tmp_path / "d.gpkg", grid, parcels=[500] * len(grid)),
        hub_candidates__file=write_shapes(tmp_path / "h.gpkg", [at(1, 2), at(9, 2)]),
        model__uncertainty="deterministic",
    )
    put(layers, layer, site, "geometry", at(25.5, 2.5))
    links, points = read(layers)["links"], layers["demand_points"]
    near = set(points["id"][points.distance(at(25.5, 2.5)) <= 2_000]) - {site}
    assert len(near) == 12
    assert near <= set(links.query("kind == 'last_mile' and from_id == @site")["to_id"])
    piped = links.query("kind == 'pipeline' and (from_id == @site or to_id == @site)")
    assert near <= {*piped["from_id"], *piped["to_id"]}


def test_all_that_was_set_by_hand_on_links_outlasts_a_move(problem):
    links, course = problem["links"], shapely.LineString([at(6, 1.5), at(9, 1), at(10.5, 2.5)])
    links.loc[between(links, "C", "D", "tunnel"), ["cost_factor", "survey"]] = 2.5, "rock"
    links.loc[between(links, "C", "W", "access"), "length_km"] = 20
    links.loc[between(links, "C", "E5", "tunnel"), "geometry"] = course
    problem["links"] = links[~between(links, "C", "=B", "tunnel")]
    moved = read(problem)
    put(moved, "hub_candidates", "C", "geometry", at(6.001, 1.5))
    moved = read(moved)
    assert (
        link(moved, "tunnel", "C", "D").cost_factor,
        link(moved, "tunnel", "C", "D").survey,
    ) == (2.5, "rock")
    assert link(moved, "access", "C", "W").length_km == pytest.approx(20.001, abs=1e-4)
    bent = link(moved, "tunnel", "C", "E5")
    assert bent.geometry.coords[:2] == [at(6.001, 1.5).coords[0], at(9, 1).coords[0]]
    assert bent.length_km == pytest.approx(bent.geometry.length / 1000)
    assert not between(moved["links"], "C", "=B", "tunnel").any()


def test_areas_drawn_with_empty_fields_bend_and_price_the_links_until_deleted(problem):
    draw(problem, "no_go", box(6.8, 2.5, 7.2, 3))
    draw(problem, "cost_areas", box(8.5, 0, 12, 6), cost_factor=3.0)
    edited = read(problem)
    assert not link(edited, "tunnel", "C", "D").geometry.intersects(box(6.8, 2.5, 7.2, 3))
    assert link(edited, "tunnel", "D", "E5").cost_factor == pytest.approx(1 + 2 * 0.8)
    del edited["no_go"], edited["cost_areas"]
    cleared = read(edited)
    assert cleared["links"]["length_km"].isna().all()
    assert (cleared["links"]["cost_factor"] == 1).all()


def test_a_deleted_site_takes_its_rows_along_but_a_renamed_one_is_refused(layout):
    renamed, point = (
        {name: frame.copy() for name, frame in layout.items()},
        layout["spokes"]["id"][0],
    )
    layout["demand_points"] = layout["demand_points"].query("id != @point")
    layout["hub_candidates"] = layout["hub_candidates"].query("id != 'C'")
    with pytest.warns(ulsgeo.PlanningWarning, match="You deleted"):
        edited = ulsgeo.evaluate(layout)
    for name in ("links", "forward_od", "city_od", "tunnels", "pipelines", "hubs", "spokes"):
        assert not edited[name].isin([point, "C"]).any(axis=None)
    put(renamed, "hub_candidates", "C", "id", "Central")
    with pytest.raises(ulsgeo.InputError, match="Put the old id back"):
        ulsgeo.evaluate(renamed)


@pytest.mark.parametrize("layer", ["demand_points", "zones"])
def test_changing_parcels_scales_that_points_flows_in_every_scenario(problem, layer):
    point = problem["demand_points"]["id"][3]
    put(problem, layer, point, "parcels", 2 * flows(problem, "to_id")[point])
    with pytest.warns(ulsgeo.PlanningWarning, match=f"`parcels` was changed at {point}"):
        edited = read(problem)
    for scenario in (0, 5):
        ratios = flows(edited, "to_id", scenario) / flows(problem, "to_id", scenario)
        assert ratios.pop(point) == pytest.approx(2)
        assert ratios.to_numpy() == pytest.approx(1)
    with warned() as said:
        again = read(edited)
    assert (said, again["forward_od"].equals(edited["forward_od"])) == ([], True)
    for name in ("zones", "demand_points"):
        assert again[name]["parcels"].sum() == pytest.approx(flows(edited, "to_id").sum())


def test_an_edit_of_a_zone_that_changes_no_demand_is_reported_once(problem):
    zones, before = problem["zones"], flows(problem, "to_id")
    zones.loc[0, "population"] += 100
    zones.loc[1, "parcels_per_km2"] = 5
    zones.loc[2, "parcels"], problem["demand_points"].loc[2, "parcels"] = 10, 20
    draw(problem, "zones", box(20, 20, 21, 21), parcels=900)
    with warned() as said:
        edited = read(problem)
    ids, text = zones["id"], " ".join(said)
    assert f"`population` was changed at {ids[0]} in `zones`" in text
    assert f"`parcels_per_km2` was changed at {ids[1]} in `zones`" in text
    assert f"`parcels` at {ids[2]}, row {len(zones) + 1} is not used" in text
    assert flows(edited, "to_id").to_dict() == pytest.approx(before.to_dict() | {ids[2]: 20})
    with warned() as said:
        read(edited)
    assert said == []


def test_a_zone_that_is_split_keeps_its_density_and_all_its_land(problem):
    whole = problem["zones"].iloc[3]
    split_zone(problem, 3)
    edited = read(problem)
    parts = edited["zones"][edited["zones"]["id"] == whole["id"]]
    assert parts["parcels_per_km2"].tolist() == pytest.approx([whole["parcels_per_km2"]] * 2)
    assert point_areas(edited)[3].area == pytest.approx(whole.geometry.area)


def test_an_empty_layer_of_areas_needs_no_fields(layout):
    layout["no_go"] = layout["no_go"][["geometry"]].head(0)
    assert read(layout)["no_go"].empty


def test_a_bad_length_of_a_bent_link_is_named_by_its_row_in_the_whole_layer(problem):
    row = problem["links"].index[problem["links"].count_coordinates() > 2][-1]
    problem["links"].loc[row, "length_km"] = -2.0
    with pytest.raises(ulsgeo.InputError, match=f"`links`, row {row + 1}: `length_km` is -2;"):
        read(problem)


def test_an_edited_table_stands_and_is_warned_of_only_if_the_points_may_be_edited(problem):
    before = problem["demand_points"]["parcels"].copy()
    problem["forward_od"]["parcels"] *= 3
    with warned() as said:
        assert read(problem)["demand_points"]["parcels"].tolist() == pytest.approx(3 * before)
    assert said == []
    problem["demand_points"]["parcels"] *= 2
    released = {name: frame for name, frame in problem.items() if name != "as_saved"}
    for layers, reason in ((problem, "Both were edited"), (released, "does not show which")):
        with pytest.warns(ulsgeo.PlanningWarning, match=f"{reason}.*the O-D table stands"):
            assert read(layers)["demand_points"]["parcels"].tolist() == pytest.approx(3 * before)


def test_a_cost_changed_in_the_parameters_reaches_its_scenarios(problem):
    layers = make_task(problem, {"model.hub_cost": 2e8}).layers
    layers["parameters"].loc[layers["parameters"]["name"] == "hub_cost", "value"] = "5e7"
    edited = read(read(layers))
    assert edited["scenarios"]["hub_cost"].tolist() == pytest.approx(
        problem["scenarios"]["hub_cost"] / 2
    )
    assert "`hub_cost` was changed" in edited["notes"]["text"].iloc[-1]
    del layers["as_saved"]
    with pytest.warns(ulsgeo.PlanningWarning, match="`hub_cost` is far from its scenarios"):
        read(layers)


def test_a_forecast_changed_without_its_scenarios_is_reported(problem):
    problem["city_od"].loc[problem["city_od"]["scenario"] == 0, "parcels"] *= 1.1
    with pytest.warns(ulsgeo.PlanningWarning, match="`city_od` was changed without its scenarios"):
        read(problem)


def test_a_link_that_is_deleted_under_a_last_mile_stays_deleted(layout):
    ends = layout["last_mile"].loc[0, ["from_id", "to_id"]]
    layout["links"] = layout["links"][~between(layout["links"], *ends, "last_mile")]
    assert ulsgeo.evaluate(layout)["broken"]["rule"].tolist() == ["links"]


def test_a_new_point_and_a_new_park_get_their_flows(problem):
    draw(problem, "demand_points", at(5, 5.2), id="estate", parcels=900.0)
    draw(problem, "parks", at(6, -1), id="S", share=0.2)
    edited = read(problem)
    by_park, by_point = flows(edited, "from_id"), flows(edited, "to_id")
    assert (by_park / by_park.sum()).to_dict() == pytest.approx({"W": 0.4, "E": 0.4, "S": 0.2})
    assert by_point.to_dict() == pytest.approx({**flows(problem, "to_id"), "estate": 900})
    assert link(edited, "access", "S", "C").geometry.distance(place_of(edited, "S")) == 0


def test_own_layers_and_columns_whose_names_are_taken_are_carried_under_others(problem, tmp_path):
    for name in ("Tunnels", "pipelines", "hubs", "districts"):
        draw(problem, name, box(0, 0, 1, 1), mine=name, fid="text")
    problem["demand_points"] = problem["demand_points"].assign(Hub_ID="mine", keep="mine too")
    with pytest.warns(ulsgeo.PlanningWarning, match="`Tunnels` is carried as `Tunnels_own`"):
        solved = ulsgeo.solve(problem, BRISK)
    solved["hubs"]["Parcels"] = "mine"
    ulsgeo.save(solved, tmp_path)
    saved = ulsgeo.read(tmp_path / "layout.gpkg")
    for name in ("Tunnels", "pipelines", "hubs", "districts"):
        assert saved[f"{name}_own"][["mine", "fid_own"]].to_numpy().tolist() == [[name, "text"]]
    assert (
        set(saved["demand_points"]["Hub_ID_own"]) == set(saved["hubs"]["Parcels_own"]) == {"mine"}
    )
    assert set(saved["demand_points"]["keep_own"]) == {"mine too"}


def test_a_layer_that_cannot_be_stored_is_refused_before_the_search(problem):
    draw(problem, "gpkg_mine", at(0, 0))
    with pytest.raises(ulsgeo.InputError, match="`gpkg_mine` cannot be stored"):
        make_task(problem, {})


def test_nothing_proven_of_a_problem_is_said_of_an_edited_one(layout):
    assert ulsgeo.summary(layout)["solver"]["bound"] > 0
    stated = layout["summary"].copy()
    solver = stated["name"] == "solver"
    stated.loc[solver, "value"] = json.dumps({"bound": 1e12})
    assert ulsgeo.summary(layout | {"summary": stated})["solver"]["bound"] is None
    parameters, before = layout["parameters"], layout["alternatives"]["net_value"]
    parameters.loc[parameters["name"] == "discount_rate", "value"] = "0.01"
    plan = plan_of(layout)
    assert plan.summary["solver"]["bound"] is None
    assert "convergence" not in plan.layers
    net_values = plan.layers["alternatives"]["net_value"]
    assert net_values[0] == pytest.approx(plan.summary["appraisal"]["net_value"]) != before[0]


@pytest.fixture
def village(tmp_path):
    points = write_shapes(tmp_path / "d.gpkg", [at(0, 0), at(1, 0)], parcels=[500, 700])
    return lambda **settings: prepared(tmp_path, demand__points=points, **settings)


def test_scenario_settings_are_restored_from_the_file(village):
    first = village(scenarios__count=30, scenarios__seed=7)
    second = make_task(first, {"scenarios.seed": 1}).layers
    assert len(second["scenarios"]) == 30
    assert not np.allclose(second["scenarios"]["hub_cost"], first["scenarios"]["hub_cost"])
    third = make_task(make_task(second, {}).layers, {"scenarios.count": 5})
    assert (third.settings.scenarios.seed, len(third.problem.scenarios)) == (1, 5)


def test_written_and_edited_scenarios_outlast_a_seed_and_a_sweep_of_a_spread(village):
    written = [{"probability": 0.6}, {"probability": 0.4, "forward_demand": {"factor": 1.5}}]
    own, drawn, edited = village(scenarios__written=written), village(), village()
    edited["scenarios"].loc[3, "hub_cost"] = 5e8
    with pytest.warns(ulsgeo.PlanningWarning, match="written scenarios are kept"):
        pd.testing.assert_frame_equal(
            make_task(own, {"scenarios.seed": 1}).layers["scenarios"], own["scenarios"]
        )
    assert len(make_task(own, {"scenarios.written": []}).problem.scenarios) == 8
    for layers in (own, edited, drawn):
        with warned() as said:
            table = ulsgeo.sweep(layers, "model.spreads.city_wide", factors=[1, 5], settings=BRISK)
        same = table["total"][0] == pytest.approx(table["total"][1], rel=1e-9)
        kept = any("every case keeps them" in text for text in said)
        assert kept == same == (layers is not drawn)


def test_a_radius_past_the_links_is_warned_of(village):
    with pytest.warns(ulsgeo.PlanningWarning, match="links reach 6 km"):
        make_task(village(), {"model.last_mile_radius_km": 7})
