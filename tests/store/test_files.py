"""Problem and layout files: what they hold, what is refused, and that nothing is lost."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pandas as pd
import pyogrio
import pytest
from support import QUICK, at, check_layout, prepared, run_cli, write_shapes

import ulsgeo
from tests.edits.editing import without_pages
from ulsgeo.store.geopackage import write_layers

OUTPUTS = {
    "problem.gpkg",
    "layout.gpkg",
    "layout.qgz",
    "geojson",
    "map.html",
    "report.html",
    "cash_flow.csv",
    "appraisal.xlsx",
    "summary.json",
    "pareto.csv",
    "convergence.csv",
}
BRIEF = ("--set", "solver.effort=0.05", "--set", "solver.alternatives=2")


def listed(folder):
    return {path.name for path in folder.iterdir() if not path.name.startswith(".")}


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def test_a_run_writes_every_output_and_the_scorer_agrees(town):
    assert listed(town) == OUTPUTS
    front = pd.read_csv(town / "pareto.csv")
    summary = json.loads((town / "summary.json").read_text("utf-8"))
    assert len(front) >= 15  # Seeds give this small town 19 to 30.
    assert front["total"].min() == pytest.approx(summary["objectives"]["total"], rel=1e-12)
    assert pd.read_csv(town / "convergence.csv")["best_total"].dropna().is_monotonic_decreasing
    assert set(summary["provenance"]["inputs"]) == {
        "people.tif",
        "parks.gpkg",
        "depots.gpkg",
        "lake.gpkg",
    }
    hubs = json.loads((town / "geojson" / "hubs.geojson").read_text("utf-8"))
    assert "crs" not in hubs
    assert hubs["features"][0]["geometry"]["coordinates"] == pytest.approx(
        [9.019, 45.18], abs=0.001
    )
    assert check_layout(town, town / "problem.gpkg")["faults"] == []


@pytest.mark.slow
def test_a_village_with_one_hub_keeps_its_empty_layers(tmp_path):
    points = write_shapes(tmp_path / "d.gpkg", [at(0, 0)], parcels=[50])
    ulsgeo.save(ulsgeo.solve(prepared(tmp_path, demand__points=points), QUICK), tmp_path / "out")
    assert listed(tmp_path / "out") == OUTPUTS
    for layer, kind, column in (
        ("spokes", "Point", "hub_id"),
        ("pipelines", "LineString", "parcels"),
    ):
        info = pyogrio.read_info(tmp_path / "out" / "layout.gpkg", layer=layer)
        assert (info["features"], info["geometry_type"], column in info["fields"]) == (
            0,
            kind,
            True,
        )
    assert check_layout(tmp_path / "out")["faults"] == []


def test_with_no_feasible_layout_nothing_is_exported(town, tmp_path):
    result = run_cli(
        "solve",
        town / "problem.gpkg",
        "--out",
        tmp_path,
        "--set",
        "model.tunnel_capacity=0",
        *BRIEF,
    )
    assert result.exit_code == 3
    assert not listed(tmp_path)


@pytest.mark.slow
def test_a_rerun_replaces_its_own_outputs_but_not_the_users_work(town, tmp_path, monkeypatch):
    without_pages(monkeypatch)
    out = shutil.copytree(town, tmp_path / "out")
    command = ("solve", town / "problem.gpkg", "--out", out, *BRIEF)
    execute(out / "layout.gpkg", "VACUUM")
    (out / "geojson" / "mine.geojson").write_text("{}")
    assert run_cli(*command).exit_code == 0
    assert (out / "geojson" / "mine.geojson").exists()
    pyogrio.write_dataframe(pd.DataFrame({"note": ["mine"]}), out / "layout.gpkg", layer="mine")
    refused = run_cli(*command)
    assert (refused.exit_code, "--force" in refused.output) == (2, True)
    assert run_cli(*command, "--force").exit_code == 0
    assert ulsgeo.read(out / "layout.edited-1.gpkg")["mine"]["note"].tolist() == ["mine"]


def test_an_edited_problem_is_solved_in_place_and_its_own_layers_are_carried(
    town, tmp_path, monkeypatch
):
    without_pages(monkeypatch)
    path = shutil.copy(town / "problem.gpkg", tmp_path)
    pyogrio.write_dataframe(pd.DataFrame({"note": ["mine"]}), path, layer="mine")
    before = (tmp_path / "problem.gpkg").read_bytes()
    assert run_cli("solve", path, "--out", tmp_path, *BRIEF).exit_code == 0
    assert (tmp_path / "problem.gpkg").read_bytes() == before
    assert "mine" in ulsgeo.read(tmp_path / "layout.gpkg")


@pytest.mark.slow
def test_a_run_killed_while_writing_leaves_nothing_under_a_final_name(town, tmp_path):
    script = (
        "import os, sys, ulsgeo, ulsgeo.api.save; ulsgeo.api.save.report_page = lambda *_: "
        "os._exit(9); "
        "ulsgeo.save(ulsgeo.read(sys.argv[1]), sys.argv[2])"
    )
    assert (
        subprocess.run([sys.executable, "-c", script, town / "layout.gpkg", tmp_path]).returncode
        == 9
    )
    assert not listed(tmp_path)
    ulsgeo.save(ulsgeo.read(town / "layout.gpkg"), tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == OUTPUTS | {".ulsgeo-outputs.json"}


def test_prepare_reruns_only_after_a_change(town, tmp_path):
    folder = shutil.copytree(town.parent, tmp_path / "town")

    def reused(*options):
        result = run_cli("prepare", folder / "town.toml", "--out", folder / "out", *options)
        assert "Read: " in result.output
        return "up to date" in result.output

    assert reused()
    assert reused("--set", "solver.seed=5")
    assert [reused("--set", "demand.total=1e5") for _ in range(2)] == [False, True]
    (folder / "parks.gpkg").unlink()
    write_shapes(folder / "parks.gpkg", [at(0, 0)])
    assert not reused("--set", "demand.total=1e5")


def first_cell(layer, column, value):
    def damage(layers):
        layers[layer][column] = [value, *layers[layer][column][1:]]

    return damage


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda layers: layers.pop("parks"), "`parks` is missing"),
        (lambda layers: layers["forward_od"].pop("parcels"), "no column `parcels`"),
        (lambda layers: layers.update(parks=layers["parks"].to_crs(4326)), "use one CRS"),
        (
            lambda layers: layers.update(
                {
                    name: layers[name].to_crs(3857)
                    for name in ("parks", "hub_candidates", "demand_points")
                }
            ),
            "true metres",
        ),
        (first_cell("parks", "id", "C"), "'C' is used twice"),
        (first_cell("demand_points", "geometry", None), "row 1 is not a single point"),
        (
            first_cell("forward_od", "to_id", "nowhere"),
            "'nowhere', which is not the id of a demand point",
        ),
        (first_cell("forward_od", "parcels", -5.0), "`parcels` is -5;"),
        (first_cell("city_od", "scenario", 99), "scenario 99"),
        (first_cell("scenarios", "probability", 0.5), "add up to 1.253"),
        (first_cell("links", "kind", "canal"), "'canal'"),
        (first_cell("parameters", "value", "not json"), "not JSON"),
        (first_cell("parameters", "name", "hub_cots"), "nearest is `hub_cost`"),
        (
            lambda layers: layers["parameters"].replace({"value": {"3": "4"}}, inplace=True),
            "format_version is 4",
        ),
    ],
    ids=range(14),
)
@pytest.mark.slow
def test_a_damaged_problem_gets_exit_2_and_the_cause(problem, tmp_path, damage, message):
    damage(problem)
    write_layers(problem, tmp_path / "bad.gpkg")
    result = run_cli("solve", tmp_path / "bad.gpkg", "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert "bad.gpkg" in result.output
    assert message in result.output


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda layers: layers.pop("hubs"), "a problem and not a layout"),
        (lambda layers: layers.pop("scenarios"), "`scenarios` is missing"),
        (first_cell("routes", "path", "[1, 2"), "`routes`, row 1"),
        (first_cell("demand_points", "served_by", "nobody"), "'nobody'"),
        (first_cell("alternatives", "layout", "junk"), "alternative 0 is damaged"),
        (first_cell("hubs", "geometry", at(1, 1)), "ulsgeo evaluate"),
        (first_cell("summary", "value", "7"), "`summary`"),
        (lambda layers: layers.update(tunnels=layers["tunnels"][1:]), "ulsgeo evaluate"),
    ],
    ids=range(8),
)
@pytest.mark.slow
def test_a_damaged_layout_gets_exit_2_and_the_cause(layout, tmp_path, damage, message):
    damage(layout)
    write_layers(layout, tmp_path / "bad.gpkg")
    result = run_cli("map", tmp_path / "bad.gpkg", "--out", tmp_path / "map.html")
    assert (result.exit_code, message in result.output) == (2, True), result.output


@pytest.mark.parametrize("length", [0, 100, 60_000])
def test_a_cut_off_file_gets_exit_2(town, tmp_path, length):
    (tmp_path / "cut.gpkg").write_bytes((town / "layout.gpkg").read_bytes()[:length])
    result = run_cli("evaluate", tmp_path / "cut.gpkg", "--out", tmp_path)
    assert (result.exit_code, "not a readable GeoPackage" in result.output) == (2, True)


def test_a_file_past_a_limit_is_refused(town, monkeypatch):
    monkeypatch.setitem(ulsgeo.basics.limits.LIMITS, "demand points", 10)
    with pytest.raises(ulsgeo.InputError, match="past the limit of 10"):
        ulsgeo.read(town / "problem.gpkg")
