"""Programs written against a release keep working, and its files open whole.

Each N.zip was written by the release of that format version: a synthetic village's study, its
outputs, and the interface.json that interface.py lists.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from released.interface import interface
from support import QUICK, check_layout, reference, run_cli

import ulsgeo
from tests.edits.editing import without_pages
from ulsgeo.cli.app import app

ZIPS = sorted(Path(__file__).parent.glob("*.zip"))
OUTSIDE = ("1", "1b", "2")


@pytest.fixture(params=[*ZIPS, *OUTSIDE], ids=lambda each: getattr(each, "name", each))
def release(request, tmp_path):
    """A copy of a folder of one release's files."""
    if request.param in ZIPS:
        shutil.unpack_archive(request.param, tmp_path)
    else:
        for file in reference(f"released/{request.param}").iterdir():
            shutil.copyfile(file, tmp_path / file.name)
    return tmp_path


def stated(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


@pytest.mark.parametrize("archive", ZIPS, ids=lambda each: each.name)
def test_every_released_flag_argument_and_setting_is_still_there(tmp_path, archive):
    shutil.unpack_archive(archive, tmp_path)
    then, now = json.loads((tmp_path / "interface.json").read_text()), interface(app)
    assert set(then["settings"]) - set(now["settings"]) == set()
    for command, flags in then["flags"].items():
        assert set(flags) <= set(now["flags"][command]), command
    for function, arguments in then["arguments"].items():
        for name, (place, optional) in now["arguments"][function].items():
            old_place, was_optional = arguments.get(name, (place, True))
            assert place == old_place and optional >= was_optional, (function, name)
        assert set(arguments) <= set(now["arguments"][function]), function


@pytest.mark.parametrize("name", OUTSIDE)
def test_the_outside_list_of_the_interface_holds(name):
    now = interface(app)
    for line in reference(f"released/{name}/interface.txt").read_text().splitlines():
        match line.split():
            case "flag", command, flag:
                assert flag in now["flags"][command], line
            case "name", function:
                assert function in now["arguments"], line
            case "argument", function, argument, place:
                assert str(now["arguments"][function][argument][0]) == place, line
            case "setting", section, key:
                prefix = {"top": "", "file": "population."}.get(section, f"{section}.")
                assert prefix + key in now["settings"], line
            case _:
                pytest.fail(f"unknown line: {line}")


@pytest.mark.slow
def test_a_released_layout_opens_whole_and_scores_as_it_did(release, monkeypatch):
    without_pages(monkeypatch)
    before, old = ulsgeo.read(release / "layout.gpkg"), stated(release)
    result = run_cli("evaluate", release / "layout.gpkg", "--out", release / "again")
    assert result.exit_code == 0, result.output
    corrected = old["format_version"] < 3
    assert ("rival has been found again" in result.output) == corrected
    assert "you typed" not in result.output
    after, new = ulsgeo.read(release / "again" / "layout.gpkg"), stated(release / "again")
    for name, frame in before.items():
        assert set(frame) <= set(after[name]), name
        assert len(frame) <= len(after[name]) or (corrected and name == "depots"), name
    for part in ("objectives", "metrics"):
        assert {name: new[part][name] for name in old[part]} == pytest.approx(old[part], rel=1e-9)
    assert new["solver"]["bound"] == old["solver"]["bound"]
    assert new["appraisal"]["benefit_cost_ratio"] is not None
    then = {name: each for name, each in old.get("appraisal", {}).items() if each is not None}
    then = {name: each for name, each in then.items() if not (corrected and "lorr" in name)}
    assert {name: new["appraisal"][name] for name in then} == pytest.approx(then, rel=1e-9)
    assert new["edits"] == [] and new["format_version"] == 3
    assert "rival_note" not in ulsgeo.summary(ulsgeo.evaluate(after))


@pytest.mark.slow
@pytest.mark.parametrize("name", OUTSIDE)
def test_the_outside_scorer_accepts_a_released_layouts_corrected_rival(tmp_path, name):
    ulsgeo.save(ulsgeo.read(reference(f"released/{name}/layout.gpkg")), tmp_path)
    assert check_layout(tmp_path)["faults"] == []
    assert "rival has been found again" in stated(tmp_path)["rival_note"]


def test_own_layers_and_columns_of_format_2_that_format_3_uses_are_carried(tmp_path):
    shutil.unpack_archive(ZIPS[1], tmp_path)
    layout = ulsgeo.read(tmp_path / "layout.gpkg")
    layout["hubs"]["van_loads"], layout["traffic"] = "many", pd.DataFrame({"count": [5]})
    with pytest.warns(ulsgeo.PlanningWarning, match="`traffic` is carried as `traffic_own`"):
        again = ulsgeo.evaluate(ulsgeo.evaluate(layout))
    assert set(again["hubs"]["van_loads_own"]) == {"many"} and "vans_after" in again["traffic"]
    assert again["traffic_own"]["count"].tolist() == [5]


def test_own_columns_of_format_1_that_format_2_uses_are_carried(tmp_path):
    shutil.unpack_archive(ZIPS[0], tmp_path)
    layout = ulsgeo.read(tmp_path / "layout.gpkg")
    layout["tunnels"]["size"], layout["links"]["capacity"] = "XL", 5
    with pytest.warns(ulsgeo.PlanningWarning, match="`size` is carried as `size_own`"):
        again = ulsgeo.evaluate(ulsgeo.evaluate(layout))
    assert set(again["tunnels"]["size_own"]) == {"XL"} and set(again["tunnels"]["size"]) == {
        "standard"
    }
    assert set(again["links"]["capacity_own"]) == {5} and "existing_lines" not in again
    assert "size_own_own" not in again["tunnels"]


@pytest.mark.slow
def test_every_released_alternative_can_be_picked(release):
    layout, front = ulsgeo.read(release / "layout.gpkg"), pd.read_csv(release / "pareto.csv")
    totals = [
        ulsgeo.summary(ulsgeo.pick(layout, alternative=number))["objectives"]["total"]
        for number in front["alternative"]
    ]
    assert len(totals) > 1 and totals == pytest.approx(front["total"].tolist(), rel=1e-9)


def test_a_released_study_makes_the_problem_that_it_did(release):
    now, then = ulsgeo.prepare(release / "study.toml"), ulsgeo.read(release / "problem.gpkg")
    for name, columns in {
        "demand_points": ["id", "population", "parcels"],
        "hub_candidates": ["id"],
        "forward_od": ["scenario", "from_id", "to_id", "parcels"],
        "scenarios": ["scenario", "probability"],
    }.items():
        if name == "forward_od":  # Format 1's scenarios were drawn off the forecast's centre.
            now[name], then[name] = (each[name].query("scenario == 0") for each in (now, then))
        pd.testing.assert_frame_equal(
            now[name][columns].astype(then[name][columns].dtypes), then[name][columns]
        )


@pytest.mark.slow
def test_a_released_problem_solves_through_plain_dicts(release):
    layout = ulsgeo.solve(dict(ulsgeo.read(release / "problem.gpkg")), QUICK)
    assert isinstance(layout, dict)
    total = ulsgeo.summary({**layout})["objectives"]["total"]
    assert total == pytest.approx(stated(release)["objectives"]["total"], rel=0.05)


@pytest.mark.slow
def test_the_outside_scorer_accepts_a_released_problem_solved_again(tmp_path):
    problem = reference("released/1/problem.gpkg")
    ulsgeo.save(ulsgeo.solve(ulsgeo.read(problem), QUICK), tmp_path)
    assert check_layout(tmp_path, problem)["faults"] == []
