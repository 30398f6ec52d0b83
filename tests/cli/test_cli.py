import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from support import check_layout, run_cli

from tests.edits.editing import without_pages


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


def test_help_imports_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ulsgeo", "--help"],
        capture_output=True,
        text=True,
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "stress" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "numba", "pydantic", "shapely"}


def test_a_loss_keeps_its_sign_in_a_file_that_has_no_true_minus():
    code = "from ulsgeo.cli import app; app.app = lambda: print('\\u22125 \\u2082'); app.main()"
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert subprocess.check_output([sys.executable, "-c", code], env=windows).strip() == b"-5 ?"


def test_quiet_still_warns_of_a_problem_that_is_up_to_date(town, tmp_path):
    def prepared():
        doubt = "--set=demand.parcels_per_person=30"
        return run_cli("prepare", town.parent / "town.toml", "--out", tmp_path, "--quiet", doubt)

    first = prepared().output
    assert "Warning: " in first and prepared().output == first


def test_init_writes_paths_relative_to_the_study_and_overwrites_nothing(
    town, tmp_path, monkeypatch
):
    monkeypatch.chdir(town.parent)
    study = tmp_path / "a city" / "study.toml"
    assert run_cli("init", study, "--population", "people.tif").exit_code == 0
    assert (
        run_cli("init", study, "--population", "people.tif", "--parks", "parks.gpkg").exit_code == 2
    )
    monkeypatch.chdir(tmp_path)
    assert 'file = "../' in study.read_text()
    study.write_bytes(study.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert (
        run_cli("prepare", study, "--out", "out", "--set", "zones.area_km2=4", "--quiet").output
        == ""
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("init {tmp}/s.toml --population {tmp}/none.tif", "no such file"),
        ("init {tmp}/s.toml --population {town}/../people.tif --bbox=1,2,3", "4 numbers"),
        ("init {tmp}/s.toml --population {town}/../people.tif --bbox=3,2,1,4", "west < east"),
        (
            "init {tmp}/s.toml --population {town}/../people.tif --boundary {tmp} --place X",
            "only one of",
        ),
        ("run {tmp}/none.toml --out {tmp}", "ulsgeo init"),
        ("run {town}/summary.json --out {tmp}", "not valid TOML"),
        (
            "run {town}/../town.toml --out {tmp} --set model.tunel_capacity=1",
            "nearest is `model.tunnel_capacity`",
        ),
        ("run {town}/../town.toml --out {tmp} --set hub_cost=1", "nearest is `model.hub_cost`"),
        (
            "run {town}/../town.toml --out {tmp} --set model.min_coverage=98",
            "`model.min_coverage` is 98",
        ),
        ("run {town}/../town.toml --out {tmp} --set model.hub_cost=nan", "finite"),
        ("run {town}/../town.toml --out {tmp} --set zones.area_km2=1e-6", "past the limit"),
        ("run {town}/../town.toml --out {town}/map.html", "is a file"),
        ("solve {town}/problem.gpkg --out {tmp} --set seed", "section.key=value"),
        ("solve {town}/problem.gpkg --out {tmp} --set demand.total=5", "prepare that again"),
        ("solve {town}/problem.gpkg --out {tmp} --time-limit 0", "greater than 0"),
        ("solve {town}/problem.gpkg --out {tmp} --keep hubs", "nothing to keep"),
        ("solve {town}/layout.gpkg --out {tmp} --keep roofs", "choose among"),
        ("pick {town}/layout.gpkg --out {tmp}", "either"),
        ("pick {town}/layout.gpkg --out {tmp} --alternative 999", "no alternative 999"),
        ("pick {town}/layout.gpkg --out {tmp} --weights 0,0,0,0", "above zero"),
        ("stress {town}/layout.gpkg --out {tmp} --draws 10", "1,000 to"),
        (
            "sweep {town}/problem.gpkg --out {tmp} --vary model.tunel_rate --factors 1",
            "nearest is model.tunnel_rate",
        ),
        ("sweep {town}/problem.gpkg --out {tmp} --vary model.max_hubs --factors 2", "--values"),
        ("compare {town}/layout.gpkg --out {tmp}", "2 to 12"),
    ],
)
def test_bad_input_gets_exit_2_and_the_remedy(town, tmp_path, arguments, message):
    result = run_cli(*(word.format(town=town, tmp=tmp_path) for word in arguments.split()))
    assert (result.exit_code, message in result.output) == (2, True), result.output


@pytest.mark.slow
def test_a_seed_gives_the_same_layout_in_another_process_and_locale(town, tmp_path):
    options = ["--out", tmp_path, "--set", "solver.effort=0.5", "--workers", "3"]
    done = subprocess.run(
        [sys.executable, "-m", "ulsgeo", "solve", town / "problem.gpkg", *options],
        env=os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
        capture_output=True,
        text=True,
    )
    assert (tmp_path / "pareto.csv").read_text() == (town / "pareto.csv").read_text()
    assert "no layout can have a total below" in done.stdout
    assert "Not worth building" in done.stdout
    assert str(tmp_path / "map.html") in done.stdout


@pytest.mark.slow
def test_pick_exports_an_alternative_exactly(town, tmp_path, monkeypatch):
    without_pages(monkeypatch)
    front = pd.read_csv(town / "pareto.csv")
    assert (
        run_cli("pick", town / "layout.gpkg", "--out", tmp_path / "n", "--alternative", 7).exit_code
        == 0
    )
    assert summary_in(tmp_path / "n")["objectives"]["total"] == pytest.approx(
        front["total"][7], rel=1e-12
    )
    assert not (tmp_path / "n" / "pareto.csv").exists()
    assert (
        run_cli(
            "pick", tmp_path / "n" / "layout.gpkg", "--out", tmp_path / "w", "--weights", "0,0,1,0"
        ).exit_code
        == 0
    )
    assert summary_in(tmp_path / "w")["objectives"]["time"] == pytest.approx(
        front["time"].min(), rel=1e-12
    )
    assert check_layout(tmp_path / "w", town / "problem.gpkg")["faults"] == []
