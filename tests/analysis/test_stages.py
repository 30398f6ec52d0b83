"""Stages nest, work alone, keep to their budgets and gain the most."""

import json
import shutil
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from support import QUICK, check_layout, make_problem, reference, run_cli

import ulsgeo
from benchmarks.demo import outward_benefits
from ulsgeo import InputError, PlanningWarning
from ulsgeo.analysis.stages.ordering import Stage, budgets_for, stages_of
from ulsgeo.analysis.stages.starts import serving
from ulsgeo.edits.scoring import plan_of
from ulsgeo.model.layout import Layout
from ulsgeo.solvers.engine.rerouting import rerouted
from ulsgeo.solvers.pruning import without
from ulsgeo.solvers.solver_settings import SolverSettings

pytestmark = pytest.mark.slow

BRIEF = SolverSettings(effort=0.1, workers=1)
KEYS = {
    "hubs": ["id"],
    "spokes": ["id"],
    "tunnels": ["from_id", "to_id"],
    "pipelines": ["from_id", "to_id"],
}


def corridor():
    """Three hubs in a row, with a spoke off each end one. The larger park is the farther out."""
    problem = make_problem(
        [(-9, 0), (14, 0)],
        [(0, 0), (6, 0), (12, 0)],
        [(0, 1), (6, 1), (12, 1), (0, 6), (12, -6)],
        [[30_000, 20_000, 10_000, 9_000, 9_000], [20_000, 20_000, 9_000, 9_000, 9_000]],
        road_rate=80,
    )
    whole = Layout(
        hubs=np.array([2, 3, 4]),
        spokes=np.array([8, 9]),
        parents=np.array([2, 4]),
        served_by=np.array([2, 3, 4, 8, 9]),
        tunnels=np.array([(0, 2), (1, 4), (2, 3), (3, 4)]),
    )
    return problem, rerouted(problem, whole)


def subsets(items):
    return [each for size in range(len(items) + 1) for each in combinations(items, size)]


def test_the_first_stage_is_the_best_of_every_choice_of_parts():
    problem, whole = corridor()
    free = Stage.of(problem, whole, 1e12).problem
    choices = [
        Stage.of(problem, serving(free, without(problem, whole, nodes, rows)), 1e12)
        for nodes in subsets([2, 3, 4, 8, 9])[:-1]
        for rows in subsets(range(4))
    ]
    accounts = [each.accounts for each in choices if each.score.feasible]
    for budget in (3e8, 6.5e8, 1.1e9, 1.5e9):
        best = max(each.benefit_per_year for each in accounts if each.capital <= budget)
        (first, _), _ = stages_of(problem, whole, [budget, 1e10], BRIEF)
        assert first.score.feasible and best > 0
        assert first.accounts.benefit_per_year == pytest.approx(best)


def test_a_budget_too_small_is_empty_and_the_least_useful_stage_is_priced():
    problem, whole = corridor()
    problem = replace(problem, required=np.array([True, False, False]))
    (empty, small, last), least = stages_of(problem, whole, [1.9e8, 2e8, 1e10], BRIEF)
    assert least == pytest.approx(1e8 + 2 * 5e7)
    assert (empty.layout.hubs.tolist(), small.layout.hubs.tolist()) == ([], [4])
    assert all(stage.score.feasible for stage in (empty, small, last))
    assert last.problem.required.any() and not small.problem.required.any()


def test_budgets_end_with_the_whole_layout():
    assert budgets_for(100, None, None) == [25, 50, 75, 100]
    assert budgets_for(100, [30, 60], None) == [30, 60, 100]
    assert budgets_for(100, [30, 120], None) == [30, 120]
    with pytest.warns(PlanningWarning, match="not needed: 300"):
        assert budgets_for(100, [30, 100, 300], None) == [30, 100]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--budgets", "5e8,2e8"], "rise"),
        (["--budgets", "5e8", "--count", "2"], "not both"),
        (["--count", "1000000"], "1 to 20"),
        (["--set", "model.goal=value"], "Set it when you solve"),
        (["--set", "model.tunnel_capacity=10"], "carries"),
    ],
)
def test_bad_requests_are_refused(town, tmp_path, options, words):
    result = run_cli("stages", town / "layout.gpkg", "--out", tmp_path / "out", *options)
    assert result.exit_code == 2 and words in result.output
    assert not (tmp_path / "out" / "stages.csv").exists()


@pytest.fixture(scope="module")
def staged(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stages")
    changes = ["--set", "solver.effort=0.2", "--set", "model.road_rate=150"]
    result = run_cli("stages", town / "layout.gpkg", "--out", folder, *changes)
    assert result.exit_code == 0 and "net value is greatest" in result.output, result.output
    return folder


def parts(layers, name):
    return set(layers[name][KEYS[name]].itertuples(False, None))


def test_stages_nest_end_in_the_layout_and_agree_with_their_table(staged, layout):
    table, marked = pd.read_csv(staged / "stages.csv"), ulsgeo.read(staged / "stages.gpkg")
    each = [ulsgeo.read(staged / str(number) / "layout.gpkg") for number in table["stage"]]
    assert len(each) == 4 and table["coverage"].is_monotonic_increasing
    for name in KEYS:
        assert all(parts(a, name) <= parts(b, name) for a, b in pairwise(each))
        assert parts(each[-1], name) == parts(layout, name)
        for number, layers in enumerate(each, 1):
            so_far = {name: marked[name][marked[name]["stage"] <= number]}
            assert parts(so_far, name) == parts(layers, name)
    for row, layers in zip(table.itertuples(), each, strict=True):
        summary = json.loads((staged / str(row.stage) / "summary.json").read_text("utf-8"))
        assert summary["broken"] == [] and summary["goal"] == "value"
        assert summary["metrics"]["capital_cost"] <= row.budget * (1 + 1e-6)
        assert summary["appraisal"]["net_value"] == pytest.approx(row.net_value)
        assert all((layers[name]["parcels"] > 0).all() for name in ("tunnels", "pipelines"))
    added = table[["present_benefit", "present_cost"]].diff().iloc[-1]
    assert table["added_benefit_cost_ratio"].iloc[-1] == pytest.approx(
        added.iloc[0] / added.iloc[1]
    )


def test_stages_beat_building_outward_by_load(staged):
    plan, table = plan_of(ulsgeo.read(staged / "stages.gpkg")), pd.read_csv(staged / "stages.csv")
    ours = table["saving_per_year"] + table["harm_avoided_per_year"]
    ratio = ours / outward_benefits(plan, table["budget"].tolist())
    assert ratio.min() > 1 - 1e-9 and 1.001 < ratio.max() < np.inf


def stages_in(layers):
    return {name: layers[name]["stage"].tolist() for name in KEYS}


def test_a_damaged_rival_of_a_stage_is_refused_in_words(staged):
    layers = ulsgeo.read(staged / "stages.gpkg")
    layers["stage_layouts"].loc[0, "rival"] = "typed over"
    with pytest.raises(InputError, match="`stage_layouts` is damaged"):
        ulsgeo.explore(layers)


def test_an_edit_to_stage_that_cannot_be_followed_is_named_and_reorders_nothing(staged):
    layers = ulsgeo.read(staged / "stages.gpkg")
    before, points = stages_in(layers), layers["demand_points"]
    points.loc[points["stage"].idxmax(), "stage"] = 1
    layers["hubs"]["stage"] = np.nan
    with pytest.warns(PlanningWarning) as said:
        again = ulsgeo.stages(layers, QUICK)
    text = " ".join(str(each.message) for each in said)
    assert (
        "`demand_points`, `stage` is edited in 1 row" in text and "`hubs`, `stage` is empty" in text
    )
    assert stages_in(again) == before


def test_edits_to_stage_are_honoured_or_refused_with_the_reason(staged, tmp_path):
    layers = ulsgeo.read(staged / "stages.gpkg")
    spokes, hubs = layers["spokes"], layers["hubs"]
    leaves = spokes[~spokes["id"].isin(layers["pipelines"]["from_id"]) & (spokes["stage"] < 4)]
    spokes.loc[leaves.index[0], "stage"] = 4
    with pytest.raises(InputError, match="`stage` has been edited"):
        ulsgeo.save(layers, tmp_path)
    with pytest.warns(PlanningWarning, match="edits to `stage`"):
        ulsgeo.evaluate(layers)
    ulsgeo.save(again := ulsgeo.stages(layers, QUICK), tmp_path)
    for name in ("hubs", "spokes", "tunnels"):
        assert again[name]["stage"].tolist() == layers[name]["stage"].tolist()
    assert again["stages"]["coverage"][2] > 0.9 * layers["stages"]["coverage"][2]
    assert check_layout(tmp_path / "3")["faults"] == []
    assert stages_in(ulsgeo.stages(ulsgeo.read(tmp_path / "stages.gpkg"), QUICK)) == stages_in(
        again
    )
    with pytest.warns(PlanningWarning, match="ordered afresh"):
        assert not ulsgeo.stages(again, QUICK, count=1)["stages"]["by_hand"].any()
    hubs.loc[hubs["stage"].idxmin(), "stage"] = 4
    with pytest.raises(InputError, match=r"edited order: the tunnel .* comes later"):
        ulsgeo.stages(layers, QUICK)


def test_the_outside_scorer_accepts_each_stage(staged):
    assert [check_layout(staged / number)["faults"] for number in "13"] == [[], []]


def test_fewer_stages_replace_more_and_an_empty_one_is_explained(layout, staged, tmp_path):
    shutil.copytree(staged, tmp_path, dirs_exist_ok=True)
    two = ulsgeo.stages(layout, QUICK, budgets=[1])
    ulsgeo.save(dict(two), tmp_path)
    assert (
        "Stage 1 is empty: its budget is 1 CNY, and the least that buys anything of use is"
        in repr(two)
    )
    assert not (tmp_path / "3" / "layout.gpkg").exists()
    nothing = ulsgeo.read(tmp_path / "1" / "layout.gpkg")
    assert ulsgeo.summary(nothing)["appraisal"]["net_value"] == 0
    with pytest.raises(InputError, match="builds nothing"):
        ulsgeo.stages(nothing)


def test_stages_are_neither_drawn_nor_saved_once_their_figures_are_untrue(layout, tmp_path):
    staged = ulsgeo.stages(layout, {"solver.time_limit": 0.2}, count=2)
    assert "Stage 2" in ulsgeo.explore(staged).get_root().render()
    table = staged["parameters"]
    table.loc[table["name"] == "discount_rate", "value"] = "0.01"
    for use in (ulsgeo.explore, lambda layers: ulsgeo.save(layers, tmp_path)):
        with pytest.raises(ulsgeo.InputError, match="stages` again"):
            use(staged)


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """A plan with depots, a lorry leg to a hub, and a tunnel under a ban."""
    folder = tmp_path_factory.mktemp("mixed")
    problem = reference("problems/tiny_a_ban.gpkg")
    result = run_cli("solve", problem, "--out", folder, "--set", "solver.effort=0.3")
    assert result.exit_code == 0, result.output
    layers = ulsgeo.read(folder / "layout.gpkg")
    assert all(len(layers[name]) for name in ("plan_depots", "hubs", "lorry_legs"))
    return layers


def test_stages_of_depots_and_digging_nest_and_each_has_its_own_rival(mixed, tmp_path):
    one_depot = ulsgeo.summary(mixed)["appraisal"]["lorry_capital_cost"] / len(mixed["depots"])
    whole = ulsgeo.summary(mixed)["metrics"]["capital_cost"]
    staged = ulsgeo.stages(mixed, QUICK, budgets=[1.01 * one_depot, 0.8 * whole])
    ulsgeo.save(staged, tmp_path)
    table = staged["stages"]
    assert (table["depots"][0], table["hubs"][0], table["lorry_depots"][0]) == (1, 0, 1)
    assert table["lorry_net_value"][0] >= table["net_value"][0] > 0
    assert table["lorry_depots"][2] == len(mixed["depots"]) > 1
    each = [ulsgeo.read(tmp_path / number / "layout.gpkg") for number in "123"]
    for name in ("plan_depots", "hubs"):
        assert all(set(a[name]["id"]) <= set(b[name]["id"]) for a, b in pairwise(each))
        assert staged[name]["stage"].notna().all()
    for number, layers in enumerate(each):
        rival = ulsgeo.summary(layers)["appraisal"]["lorry_net_value"]
        assert rival == pytest.approx(table["lorry_net_value"][number])
    assert [check_layout(tmp_path / number)["faults"] for number in "12"] == [[], []]

    depots = staged["plan_depots"]
    depots.loc[depots["stage"] == 1, "stage"] = 2
    again = ulsgeo.stages(staged, QUICK)
    assert again["plan_depots"]["stage"].tolist() == depots["stage"].tolist()
    assert again["stages"]["depots"][0] == 0


def test_stress_closes_each_depot_and_compare_tells_depots_from_hubs(mixed):
    failures = ulsgeo.stress(mixed, workers=1)["failures"]
    closed = failures[failures["part"] == "depot"].set_index("from_id")["stranded_parcels"]
    loads = mixed["plan_depots"].set_index("id")["parcels"]
    assert closed.to_dict() == pytest.approx(loads.to_dict(), rel=0.02)
    assert (failures["part"] == "pipeline").sum() == len(mixed["pipelines"])
    tables = ulsgeo.compare({"one": mixed, "other": mixed})
    parts = tables["compared_nodes"]["part"].value_counts()
    assert (parts["depot"], parts["hub"]) == (len(loads), len(mixed["hubs"]))
