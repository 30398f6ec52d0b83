"""The plugin, installed from its zip in real QGIS. One session there serves all the tests."""

import ast
import json
import os
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest
from support import at, check_layout, qgis_python, run_cli

import ulsgeo
from ulsgeo.plugin.in_qgis.installation import Installation, RunError, installation

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    assert run_cli("qgis-plugin", "--out", folder / "ulsgeo.zip").exit_code == 0
    return folder


@pytest.fixture(scope="module")
def story(town, work):
    """What happened as qgis_user.py used the plugin."""
    script = Path(__file__).with_name("qgis_user.py")
    settings = {
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": str(work),
        "XDG_CONFIG_HOME": str(work),
    }
    done = subprocess.run(
        [qgis_python(), script, work / "ulsgeo.zip", town.parent, work],
        capture_output=True,
        text=True,
        env=os.environ | settings,
        timeout=800,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def test_it_installs_its_algorithms_and_unloads(story):
    assert story["algorithms"] == ["check", "evaluate", "pick", "plan", "solve", "stages"]
    assert story["unloaded"]


def test_a_city_is_planned_from_memory_layers_selections_and_unsaved_edits(story, work):
    assert story["plan"]["errors"] == []
    layout = ulsgeo.read(work / "mon étude" / "layout.gpkg")
    assert layout["parks"]["name"].tolist() in (
        ["Saved 顺义", "Unsaved"],
        ["Unsaved", "Saved 顺义"],
    )
    assert set(layout["hub_candidates"]["id"]) == {"007", "=B", "C", "E5"}
    assert float(layout["parameters"].set_index("name")["value"]["hub_cost"]) == 2e7
    assert any("worth building" in line.lower() for line in story["plan"]["log"])


def test_inputs_are_checked_under_a_set_of_figures_and_against_a_known_total(story, work):
    assert "population.expected is 200,000" in story["check"]["errors"][0]
    assert "model.road_rate 19.13" in Path(story["check"]["results"]["CHECK"]).read_text("utf-8")
    study = (work / "checked" / "inputs-1" / "study.toml").read_text("utf-8")
    assert study.count("parcels_per_person") == 1 and 'model.currency = "EUR"' in study


def test_cancel_keeps_the_best_layout_and_loads_it_styled_in_a_group(story, work):
    plan, solver = (
        story["plan"],
        ulsgeo.summary(ulsgeo.read(work / "mon étude" / "layout.gpkg"))["solver"],
    )
    assert "Searching (Cancel keeps the best)" in plan["steps"]
    assert solver["interrupted"]
    assert plan["group"] == "Tôwn: layout"
    assert all(layer["valid"] for layer in plan["layers"].values())
    assert plan["layers"]["Tunnels"]["legend"] == ["Tunnel", "Access tunnel"]
    assert plan["layers"]["Hubs"]["labelled"]
    assert not plan["layers"]["Links"]["visible"]
    assert check_layout(work / "mon étude")["faults"] == []


def test_unsaved_edits_are_scored_and_the_open_file_is_left_alone(story, work):
    scored = story["evaluate"]
    before, after = (
        ulsgeo.read(work / "mon étude" / name / "layout.gpkg") for name in ("", "run-2")
    )
    hubs = after["hubs"].set_index("id")
    assert story["still unsaved"]
    assert before["hubs"].set_index("id").geometry["C"] == at(6, 1.5)
    assert (hubs.geometry["C"], hubs["keep"]["C"]) == (at(6.02, 1.52), 1)
    assert "007" in hubs.index, "a hub that the layer's filter hides"
    assert len(hubs) == len(before["hubs"]) + 1
    assert len(after["tunnels"]) == len(before["tunnels"]) - 1
    assert scored["errors"][0].startswith("The layout breaks")
    assert "Broken constraints" in scored["layers"]
    assert scored["visible"] == [True, False]


def test_a_search_goes_on_from_the_edits_and_keeps_what_it_is_told_to(story, work):
    assert story["solve"]["errors"] == []
    assert story["solve"]["results"]["VERDICT"] == "Not worth building."
    better = ulsgeo.read(story["solve"]["results"]["GEOPACKAGE"])
    assert at(8, 5) in list(better["hubs"].geometry)
    assert "broken" not in better


def test_depots_are_planned_from_carriers_parks_and_a_ban_and_the_nearest_miss_opens(story):
    planned, picked = story["lorries"], story["pick"]
    assert planned["errors"] == picked["errors"] == []
    layout = ulsgeo.read(planned["results"]["GEOPACKAGE"])
    shares = layout["parks"].set_index("carrier")["share"].to_dict()
    assert shares == pytest.approx({"Red": 0.75, "Blue": 0.25})
    assert layout["no_go"]["tier"].tolist() == ["lorry"]
    assert layout["cost_areas"][["tier", "cost_factor"]].values.tolist() == [["lorry", 3]]
    assert planned["results"]["VERDICT"] == "Build depots, and do not dig."
    assert planned["results"]["VERDICT_IN_FULL"].startswith("Build depots, and do not dig: ")
    assert planned["layers"]["Depots"]["visible"]
    assert not planned["layers"]["Rival's depots"]["visible"]
    miss = ulsgeo.summary(ulsgeo.read(picked["results"]["GEOPACKAGE"]))
    assert miss["alternative"] == ulsgeo.summary(layout)["nearest_miss"] and miss["metrics"]["hubs"]


def test_stages_load_coloured_by_stage(story):
    assert story["stages"]["errors"] == []
    assert story["stages"]["layers"]["Tunnels"]["legend"] == [
        "Built in stage 1",
        "Built in stage 2",
        "No stage",
    ]
    assert Path(story["stages"]["results"]["MAP"]).is_file()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("not a layout", "My parks is not part of a layout"),
        ("bad input", 'the layer "My parks"'),
        ("wrong python", "Settings > Options > Processing"),
    ],
)
def test_an_error_is_a_sentence_in_the_users_terms(story, name, words):
    (error,) = story[name]["errors"]
    assert words in error
    assert "Traceback" not in error
    assert "group" not in story[name]


def test_the_zip_imports_only_qgis_and_the_standard_library(work):
    with ZipFile(work / "ulsgeo.zip") as archive:
        sources = [archive.read(name) for name in archive.namelist() if name.endswith(".py")]
    nodes = [node for text in sources for node in ast.walk(ast.parse(text, feature_version=(3, 8)))]
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    names |= {node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level}
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {
        "qgis",
        "processing",
    }


def test_the_zip_must_be_named_as_one(tmp_path):
    result = run_cli("qgis-plugin", "--out", tmp_path)
    assert result.exit_code == 2
    assert "name a zip file" in result.output


def test_the_environment_loses_all_that_points_into_qgis(tmp_path):
    qgis, python = tmp_path / "QGIS 3.40", tmp_path / "python"
    inherited = {
        "PATH": os.pathsep.join([str(qgis / "bin"), "/usr/bin"]),
        "SSL_CERT_FILE": str(qgis / "certificates"),
        "PythonHome": "anywhere",
        "PROJ_LIB": "anywhere",
        "HTTPS_PROXY": "http://127.0.0.1:8080",
    }
    cleaned = Installation(python, {"PROJ_DATA": "own"}).environment(
        inherited, [str(qgis), "/usr", ""]
    )
    assert cleaned["PATH"].split(os.pathsep) == [str(tmp_path), "/usr/bin"]
    assert cleaned["HTTPS_PROXY"] == inherited["HTTPS_PROXY"]
    assert cleaned["PROJ_DATA"] == "own"
    assert not {"SSL_CERT_FILE", "PythonHome", "PROJ_LIB"} & set(cleaned)


@pytest.mark.parametrize(
    ("folder", "python", "program"),
    [("bin", "python", "ulsgeo"), ("Scripts", "python.exe", "ulsgeo.exe")],
)
def test_the_setting_takes_a_python_the_program_or_their_environment(
    tmp_path, folder, python, program
):
    with pytest.raises(RunError, match="There is no Python at"):
        installation(str(tmp_path))
    (tmp_path / folder).mkdir()
    for name in (python, program):
        (tmp_path / folder / name).touch()
    for setting in (tmp_path, tmp_path / folder / python, f'"{tmp_path / folder / program}"'):
        assert installation(str(setting)).python == tmp_path / folder / python


def test_a_stop_before_any_search_ends_the_program(town, tmp_path):
    command = [sys.executable, "-m", "ulsgeo.cli.plugin_child", "run", town.parent / "town.toml"]
    done = subprocess.run([*command, "--out", tmp_path], input=b"", capture_output=True)
    assert done.returncode == 130
    assert b"Traceback" not in done.stderr
    assert not (tmp_path / "layout.gpkg").exists()
