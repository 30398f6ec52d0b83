"""A planner's own layers and columns, through several commands into one folder."""

import pandas as pd
import pytest
from support import at, run_cli

import ulsgeo
from tests.edits.editing import BRISK, draw, warned
from ulsgeo.store.folder.own_work import lost_in
from ulsgeo.store.geopackage import write_layers

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_pages")]


def dropping_a_spoke(layout):
    """Return an alternative that lacks one of a layout's spokes, and that spoke."""
    for number in layout["alternatives"]["alternative"]:
        if gone := set(layout["spokes"]["id"]) - set(
            ulsgeo.pick(layout, alternative=number)["spokes"]["id"]
        ):
            return number, min(gone)
    pytest.fail("every alternative has every spoke")


def test_what_ulsgeo_writes_itself_is_nobodys_own_work(town, tmp_path):
    assert [
        lost_in(town / name, tmp_path / "none") for name in ("layout.gpkg", "problem.gpkg")
    ] == [[], []]


def test_a_file_of_ours_is_copied_aside_if_it_alone_holds_the_planners_work(layout, town, tmp_path):
    (number, spoke), out = dropping_a_spoke(layout), tmp_path / "ev"
    layout["spokes"].loc[layout["spokes"]["id"] == spoke, "owner"] = "the parish"
    draw(layout, "plots", at(1, 1), price=5)
    write_layers(layout, tmp_path / "mine.gpkg")
    for source in (tmp_path / "mine.gpkg", out / "layout.gpkg"):
        assert run_cli("evaluate", source, "--out", out).exit_code == 0
    assert not list(out.glob("*.edited-*"))
    result = run_cli("pick", out / "layout.gpkg", "--alternative", number, "--out", out)
    assert (
        "layout.edited-1.gpkg, for your work that the new one lacks: `owner` in `spokes`."
        in result.stderr
    )
    assert "the parish" in set(ulsgeo.read(out / "layout.edited-1.gpkg")["spokes"]["owner"])
    result = run_cli("evaluate", town / "layout.gpkg", "--out", out)
    assert "the layer `plots`" in result.stderr
    assert ulsgeo.read(out / "layout.edited-2.gpkg")["plots"]["price"].tolist() == [5]


@pytest.mark.parametrize("name", ["broken", "depots", "streets", "existing_lines", "convergence"])
def test_an_own_layer_under_one_of_our_names_is_carried(layout, name):
    layout.pop(name, None)
    draw(layout, name, at(1, 1), remark="mine")
    with warned() as said:
        results = [ulsgeo.evaluate(layout), ulsgeo.stages(layout, BRISK, count=1)]
    assert [each[f"{name}_own"]["remark"].tolist() for each in results] == [["mine"]] * 2
    assert any(f"`{name}_own`" in text for text in said)


def test_compare_warns_of_a_layout_that_breaks_constraints(layout):
    broken = ulsgeo.evaluate(layout | {"tunnels": layout["tunnels"][:1]})
    with pytest.warns(ulsgeo.PlanningWarning, match=r"cut breaks \d+ constraints"):
        table = ulsgeo.compare({"whole": layout, "cut": broken})["comparison"].set_index("figure")
    assert table.loc["broken"].tolist() == [0, len(broken["broken"])]
    assert not pd.isna(table.loc["lorry_net_value"]).any()
