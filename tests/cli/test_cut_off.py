"""A finished search outlasts whatever happens after it."""

import pytest
from support import run_cli

import ulsgeo
from tests.edits.editing import without_pages
from ulsgeo.api import solve

pytestmark = pytest.mark.slow

BRIEF = ("--set", "solver.effort=0.02", "--set", "solver.alternatives=3")


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_run_that_dies_in_the_bound_is_taken_up_without_a_second_search(
    town, tmp_path, monkeypatch
):
    without_pages(monkeypatch)
    command = ("solve", town / "problem.gpkg", *BRIEF, "--out")
    run_cli(*command, tmp_path / "whole")
    with monkeypatch.context() as patch, pytest.raises(RuntimeError):
        patch.setattr(solve, "prove_bound", failing(RuntimeError()))
        run_cli(*command, tmp_path / "cut")
    monkeypatch.setattr(solve, "solve_with_margin", failing(AssertionError("searched again")))
    with pytest.raises(AssertionError, match="searched again"):
        run_cli(*command, tmp_path / "cut", "--seed", 1)
    assert "Going on from its result" in run_cli(*command, tmp_path / "cut").output
    assert (tmp_path / "cut" / "pareto.csv").read_text() == (
        tmp_path / "whole" / "pareto.csv"
    ).read_text()
    assert not list((tmp_path / "cut").glob("*search*"))


def test_ctrl_c_while_the_outputs_are_written_keeps_the_layout(layout, tmp_path, monkeypatch):
    monkeypatch.setattr("ulsgeo.api.save.write_geojson", failing(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt) as stopped:
        ulsgeo.save(layout, tmp_path / "out")
    assert str(tmp_path / "out-unsaved-1") in stopped.value.__notes__[0]
    kept = ulsgeo.read(tmp_path / "out-unsaved-1" / "layout.gpkg")
    assert len(kept["alternatives"]) == len(layout["alternatives"])
