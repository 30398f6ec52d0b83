"""The outputs in real QGIS, and edits made through its own API."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
import shapely
from support import (
    ODD_NAMES,
    at,
    box,
    check_layout,
    qgis_python,
    reference,
    rescored_under,
    run_cli,
)

import ulsgeo
from ulsgeo.export.look import layer_label
from ulsgeo.export.qgis.project import write_project
from ulsgeo.export.qgis.styles import write_styled
from ulsgeo.store.schema import RIVAL_LAYERS

pytestmark = pytest.mark.slow
SESSION = Path(__file__).with_name("qgis_session.py")


@pytest.fixture
def qgis(tmp_path):
    def run(*arguments):
        settings = {"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path)}
        done = subprocess.run(
            [qgis_python(), *arguments], capture_output=True, text=True, env=os.environ | settings
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture
def session(qgis, town, tmp_path):
    """Return a function that edits a copy of the town in QGIS, and the copy's layout file."""
    folder = shutil.copytree(town, tmp_path / "mon étude")
    return lambda *steps: json.loads(
        qgis(SESSION, folder / "layout.qgz", json.dumps(steps))
    ), folder / "layout.gpkg"


@pytest.mark.parametrize(
    "name", ["problem.gpkg", "layout.gpkg", "layout.qgz", "stress.gpkg", "comparison.gpkg"]
)
def test_a_file_opens_styled_and_with_no_warning(qgis, town, tmp_path, name):
    folder = shutil.copytree(town, tmp_path / "copy")
    if name == "stress.gpkg":
        run_cli("stress", town / "layout.gpkg", "--out", folder)
    elif name == "comparison.gpkg":
        run_cli("compare", town / "layout.gpkg", town / "layout.gpkg", "--out", folder)
    report = qgis(reference("tools/qgis_check.py"), folder / name, tmp_path / "picture.png")
    assert "warnings=0 result=OK" in report
    assert "stored_style=no" not in report
    assert "crs=EPSG:32632" in report


def test_a_links_size_is_chosen_from_a_list(session, layout):
    describe, path = session
    sized = rescored_under(
        layout, pipeline_sizes=[{"name": "small", "capacity": 5e4, "cost_factor": 0.6}]
    )
    ulsgeo.save(sized.layers, path.parent)
    choices = describe()["layers"]["Pipelines"]["sizes"]["map"]
    assert choices == [{"standard (300,000 a day)": "standard"}, {"small (50,000 a day)": "small"}]


def test_the_project_is_grouped_labelled_and_shows_names_as_typed(session):
    project = session[0]()
    layers = project["layers"]
    assert project["title"] == "A <b>town</b> {{ 7*7 }}"
    assert project["groups"] == [
        "Sites",
        "Network",
        "Best depots alone",
        "Problem",
        "Ground",
        "Tables",
    ]
    assert {name for name, layer in layers.items() if layer["labelled"]} == {
        "Hubs",
        "Parks",
        "Spokes",
        "Depots",
        "Rival's depots",
        "Tunnels",
        "Pipelines",
    }
    assert {name for name, layer in layers.items() if layer["undrawn"]} == set()
    assert layers["Tunnels"]["aliases"]["parcels"] == "Parcels a day"
    assert layers["Hubs"]["names"][:4] == ODD_NAMES[:4]


@pytest.fixture
def opened(qgis, tmp_path):
    """Return a function that writes some layers with their project, and describes it in QGIS."""

    def described(layers):
        write_styled(layers, tmp_path / "some.gpkg")
        write_project(layers, "Some", "some.gpkg", tmp_path / "some.qgz")
        project = json.loads(qgis(SESSION, tmp_path / "some.qgz", "[]"))
        assert [name for name, layer in project["layers"].items() if layer["undrawn"]] == []
        return project

    return described


def test_water_density_and_districts_are_drawn(opened, named):
    project = opened(named)
    assert {"Water", "Waterways"} <= set(project["layers"])
    zones = project["layers"]["Zones"]
    assert len(set(zones["classes"])) == len(zones["legend"]) > 3
    assert project["labels"]["<b>Old</b> Town"] == 50, "normal"
    assert project["labels"]["=1+1"] == 75, "bold"


def test_parts_are_coloured_by_stage(opened, mixed):
    staged = ulsgeo.read(mixed / "stages.gpkg")
    layers = opened(staged)["layers"]
    for name in ("hubs", "spokes", "plan_depots", "tunnels", "pipelines", "lorry_legs"):
        layer = layers[layer_label(name)]
        assert layer["legend"][1] == "Built in stage 2"
        assert layer["classes"] == sorted(map(str, staged[name]["stage"] - 1))


def test_depots_bans_and_traffic_are_drawn_and_only_decisions_can_be_edited(opened, mixed):
    layout = ulsgeo.read(mixed / "layout.gpkg")
    project = opened(layout)
    layers = project["layers"]
    assert set(layout["plan_depots"]["name"]) & set(project["labels"])
    assert layers["Parks"]["classes"] == ["0", "0", "1"], "one of the three is not joined"
    bans = layers[layer_label("no_go")]
    assert bans["legend"][0] == "Lorry ban" and bans["classes"].count("0") == 1
    assert bans["tiers"]["map"][0] == {"Lorry ban": "lorry"}
    fewer = layers[layer_label("traffic")]["classes"].count("0")
    assert fewer == (layout["traffic"]["change"] <= -1).sum() > 0
    read_only = {name for name, layer in layers.items() if layer["read_only"]}
    assert read_only == set(map(layer_label, (*RIVAL_LAYERS, "service_areas", "traffic")))


def test_a_planner_adds_moves_deletes_and_keeps_depots_and_draws_a_ban(qgis, mixed, tmp_path):
    for name in ("layout.gpkg", "layout.qgz"):
        shutil.copy(mixed / name, tmp_path)
    layout = ulsgeo.read(tmp_path / "layout.gpkg")
    deleted, moved, kept, *_ = layout["plan_depots"].itertuples()
    points = layout["demand_points"]
    built = pd.concat([layout[name]["id"] for name in ("spokes", "plan_depots")])
    free = points[~points["id"].isin(built) & ~points.intersects(box(0, -1, 9, 7))].iloc[0]
    there = shapely.affinity.translate(moved.geometry, 30, 0)
    steps = [
        ("Depots", f"id = '{deleted.id}'", None),
        ("Depots", f"id = '{moved.id}'", {"wkt": there.wkt}),
        ("Depots", f"id = '{kept.id}'", {"keep": 1}),
        ("Depots", None, {"wkt": free.geometry.wkt}),
        (layer_label("no_go"), None, {"wkt": box(15, -3, 17, 8).wkt, "tier": "lorry"}),
    ]
    qgis(SESSION, tmp_path / "layout.qgz", json.dumps(steps))
    edited = ulsgeo.evaluate(ulsgeo.read(tmp_path / "layout.gpkg"))
    depots = edited["plan_depots"].set_index("id")
    assert deleted.id not in depots.index and free["id"] in depots.index
    assert there in list(depots.geometry) and depots["keep"][kept.id] == 1
    assert len(edited["lorry_legs"])
    assert not edited["lorry_legs"].intersects(box(15.1, -2.9, 16.9, 7.9)).any()


def test_a_park_that_is_not_joined_looks_different(opened, one_park):
    assert opened(one_park)["layers"]["Parks"]["classes"] == ["0", "1"]


def test_building_nothing_opens(opened, nothing):
    parks = opened(nothing)["layers"]["Parks"]
    assert [parks["legend"][int(each)] for each in parks["classes"]] == ["Not joined"] * 2


def test_sound_edits_are_taken_up(session, layout, tmp_path):
    edit, path = session
    drawn = shapely.LineString([at(-1.01, 3), at(5, 0), at(6.02, 1.5)])
    edit(("Hubs", "id = 'D'", {"wkt": at(8.01, 4.01).wkt}), ("Tunnels", None, {"wkt": drawn.wkt}))
    result = run_cli("evaluate", path, "--out", tmp_path / "out")
    assert result.exit_code == 0, result.output
    assert "Before" in result.output
    edited = ulsgeo.read(tmp_path / "out" / "layout.gpkg")
    assert edited["hub_candidates"].set_index("id").geometry["D"] == at(8.01, 4.01)
    assert edited["tunnels"].query(
        "from_id == 'W' and to_id == 'C'"
    ).count_coordinates().tolist() == [3]
    change = ulsgeo.summary(edited)["change"]["total"]
    assert change["before"] == ulsgeo.summary(layout)["objectives"]["total"] != change["after"]
    assert check_layout(tmp_path / "out")["faults"] == []


def test_broken_edits_are_listed_in_a_layer_and_a_search_mends_them(session, layout, tmp_path):
    edit, path = session
    point = layout["last_mile"].iloc[layout["last_mile"].distance(at(12, 0)).argmin()]["to_id"]
    edit(
        ("Pipelines", "fid = 1", None),
        ("Tunnels", "kind = 'access'", None),
        ("Demand points", f"id = '{point}'", {"served_by": "007"}),
        ("Hubs", "id = 'D'", {"keep": 1}),
    )
    assert run_cli("evaluate", path, "--out", tmp_path / "out").exit_code == 3
    assert set(ulsgeo.read(tmp_path / "out" / "layout.gpkg")["broken"]["rule"]) >= {
        "pipeline",
        "last_mile_radius_km",
        "min_coverage",
    }
    assert "breaks" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert (
        run_cli("solve", path, "--out", tmp_path / "mended", "--set", "solver.effort=0.1").exit_code
        == 0
    )
    assert check_layout(tmp_path / "mended")["faults"] == []
