"""The commonest edits, made through QGIS's own API with the file left open."""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
import shapely
from support import at, box, check_layout, qgis_python, run_cli

import ulsgeo
from tests.edits.editing import between, flows, place_of
from ulsgeo.store.folder.output_folder import is_unedited

pytestmark = pytest.mark.slow


@contextmanager
def open_in_qgis(project):
    """Yield a function that has a running QGIS do one thing. See qgis_editor.py."""
    settings = {"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(project.parents[1])}
    command = [qgis_python(), Path(__file__).with_name("qgis_editor.py"), project]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, env=os.environ | settings, **pipes) as process:

        def do(*call):
            print(json.dumps(call), file=process.stdin, flush=True)
            assert process.stdout.readline() == "done\n"

        yield do


def test_edits_saved_in_an_open_file_are_read_and_the_file_is_never_replaced(
    town, layout, tmp_path
):
    out = shutil.copytree(town, tmp_path / "out")
    path, rerun = out / "layout.gpkg", ("solve", town / "problem.gpkg", "--out", out)
    tunnel = next(layout["tunnels"].query("kind == 'access'").itertuples())
    start, end = shapely.get_coordinates(tunnel.geometry)[[0, -1]]
    course = shapely.LineString([start, (start + end) / 2 - (0, 400), end])
    point, deleted = layout["last_mile"]["to_id"][:2]
    with open_in_qgis(out / "layout.qgz") as qgis:
        qgis("change", "hubs", "id = 'C'", {"wkt": at(6.02, 1.5).wkt, "name": "Depot", "keep": 1})
        refused = run_cli(*rerun, "--force")
        assert (refused.exit_code, "open in another program" in refused.output) == (2, True)
        qgis("add_field", "hubs", "Floors")
        qgis("change", "hubs", "id = 'D'", {"Floors": 3})
        where = f"from_id = '{tunnel.from_id}' and to_id = '{tunnel.to_id}'"
        qgis("change", "tunnels", where, {"wkt": course.wkt})
        qgis("change", "demand_points", f"id = '{point}'", {"parcels": 100})
        qgis("delete", "demand_points", f"id = '{deleted}'")
        qgis("change", "no_go", None, {"wkt": shapely.MultiPolygon([box(9, 5.6, 9.1, 5.7)]).wkt})
        qgis("save_edits")
        qgis("save_style", "hubs")
        qgis("save_project_in", str(path))
        result = run_cli("evaluate", path, "--out", tmp_path / "edited")
    assert result.exit_code == 0, result.output
    assert "qgis_projects, your style for hubs" in result.output
    edited = ulsgeo.read(tmp_path / "edited" / "layout.gpkg")
    hubs, tunnels = edited["hubs"].set_index("id"), edited["tunnels"]
    assert (place_of(edited, "C"), hubs["name"]["C"], hubs["keep"]["C"]) == (
        at(6.02, 1.5),
        "Depot",
        1,
    )
    assert hubs["Floors"].dropna().to_dict() == {"D": 3}
    assert hubs["Floors"].dtype.kind == "i"
    assert tunnels[between(tunnels, tunnel.from_id, tunnel.to_id)].count_coordinates().item() == 3
    assert flows(edited, "to_id")[point] == pytest.approx(100)
    assert deleted not in flows(edited, "to_id")
    assert len(edited["no_go"]) == len(layout["no_go"]) + 2
    assert "has been edited" in run_cli(*rerun).output
    assert check_layout(tmp_path / "edited")["faults"] == []


def test_a_file_that_was_opened_and_not_changed_is_still_ours(town, tmp_path):
    out = shutil.copytree(town, tmp_path / "out")
    with open_in_qgis(out / "layout.qgz") as qgis:
        qgis("change", "hubs", "id = 'C'", {"name": "Never saved"})
    assert is_unedited(out, "layout.gpkg")
