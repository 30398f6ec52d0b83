"""What the public functions return: still dicts, brief to show, and saved as the commands save."""

import copy
import cProfile
import pickle
import pstats

import pandas as pd
import pytest
from IPython.lib.pretty import pretty
from support import at

import ulsgeo
from tests.edits.editing import BRISK
from ulsgeo.export.analyses import COMPARISON_FILES, STRESS_FILES


def test_a_result_is_a_dict_whose_copies_keep_its_kind(layout):
    tables = ulsgeo.compare({"a": layout, "b": dict(layout)})
    extra = {"mine": pd.DataFrame()}
    copies = (tables | extra, tables.copy(), copy.copy(tables), pickle.loads(pickle.dumps(tables)))
    for each in copies:
        assert (type(each), each.ground.keys()) == (type(tables), tables.ground.keys())
        assert each.keys() >= tables.keys()
    assert isinstance(tables, dict)
    assert "mine" not in tables
    assert list(extra | tables) == ["mine", *tables]


def test_a_result_shows_in_brief_whatever_has_been_done_to_it(layout, problem):
    assert "2 parks, 5 hub candidates" in repr(problem)
    text, page = pretty(layout), layout._repr_html_()
    assert len(text.splitlines()) < 25
    assert "Net value" in text
    assert "earns back" in page
    assert "A &lt;b&gt;town" in page
    layout["hubs"] = layout["hubs"][1:]
    assert "ulsgeo evaluate" in repr(layout)
    assert "have been changed" in repr(problem | {"forward_od": None})


def test_a_summary_draws_nothing_and_no_step_changes_what_it_was_given(layout, monkeypatch):
    layout["hubs"].loc[0, "name"] = "Renamed"
    before = {name: frame.copy() for name, frame in layout.items()}
    ulsgeo.evaluate(layout)
    monkeypatch.setattr("ulsgeo.store.plan.layout_layers", None)
    assert ulsgeo.summary(layout)["metrics"]["hubs"] == len(layout["hubs"])
    assert before.keys() == layout.keys()
    assert all(frame.equals(layout[name]) for name, frame in before.items())


def test_a_solve_parses_its_layers_once_and_its_result_is_not_read_again(problem):
    with cProfile.Profile() as profile:
        layout = ulsgeo.solve(problem, BRISK)
        assert "Net value" in repr(layout)
        ulsgeo.summary(layout)["metrics"].clear()
        assert ulsgeo.summary(layout.copy())["metrics"]["hubs"] == len(layout["hubs"])
        ulsgeo.explore(layout)
    calls = {name: figures[0] for (*_, name), figures in pstats.Stats(profile).stats.items()}
    parsers = ("read_edits", "sites_in", "parameters_in", "problem_from_layers", "make_plan")
    assert {name: calls[name] for name in parsers} == dict.fromkeys(parsers, 1)


@pytest.mark.parametrize("layer", ["hubs", "forward_od"])
def test_a_result_that_is_changed_in_place_is_read_again(layout, layer):
    scored = ulsgeo.evaluate(layout)
    if layer == "hubs":
        scored["hubs"].geometry.array[0] = at(1.6, 3)
    else:
        scored["forward_od"].loc[:, "parcels"] *= 1.01
    with pytest.raises(ulsgeo.InputError, match="ulsgeo evaluate"):
        ulsgeo.summary(scored)


def test_analyses_are_saved_even_from_plain_dicts(layout, tmp_path):
    net_value = ulsgeo.summary(layout)["appraisal"]["net_value"]
    ulsgeo.save(dict(ulsgeo.stress(layout)), tmp_path)
    ulsgeo.save(dict(ulsgeo.compare({"a": layout, "b": layout})), tmp_path)
    assert all((tmp_path / name).exists() for name in (*STRESS_FILES, *COMPARISON_FILES))
    drawn, compared = (
        pd.read_csv(tmp_path / f"{n}.csv", index_col=0) for n in ("objectives", "comparison")
    )
    assert drawn["mean"]["net_value"] == pytest.approx(net_value, rel=0.05)
    assert "'=B" in pd.read_csv(tmp_path / "overflow.csv")["from_id"].tolist()
    assert compared["b"]["net_value"] == pytest.approx(net_value)


def test_a_sweep_is_a_dataframe_whose_rows_are_saved_with_their_layouts(problem, tmp_path):
    table = ulsgeo.sweep(problem, "model.road_rate", factors=[1, 30], settings=BRISK)
    assert isinstance(table, pd.DataFrame)
    assert table["value"].tolist() == [10, 300]
    assert table["net_value"][0] < 0 < table["net_value"][1]
    ulsgeo.save(table.query("net_value > 0"), tmp_path)
    saved = ulsgeo.summary(ulsgeo.read(tmp_path / "cases" / "1" / "layout.gpkg"))
    assert saved["appraisal"]["net_value"] == pytest.approx(table["net_value"][1])
    with pytest.raises(ulsgeo.InputError, match="one that `sweep` returned"):
        ulsgeo.save(problem["parks"], tmp_path)
