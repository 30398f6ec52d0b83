"""Stress tests, sizing to a chance of overflow, sweeps and comparisons."""

import json
import os
import signal

import pandas as pd
import pytest
from support import QUICK, at, check_layout, prepared, rescored_under, run_cli, write_shapes

import ulsgeo
from tests.edits.editing import BRISK
from ulsgeo.analysis import sweep as sweeps
from ulsgeo.api.save import write_layout
from ulsgeo.edits.scoring import plan_of
from ulsgeo.model.parameters import Spreads

pytestmark = pytest.mark.slow


@pytest.fixture
def chain(tmp_path):
    """P1 — H1 — H2, serving 30,000 and 66,000 of 70,000. Only city-wide demand is uncertain."""
    spreads = dict.fromkeys(Spreads.model_fields, 0) | {"city_wide": 0.1}
    layers = prepared(
        tmp_path,
        demand__points=write_shapes(
            tmp_path / "d.gpkg", [at(20, 1), at(30, 1)], parcels=[30_000, 66_000]
        ),
        parks__file=write_shapes(tmp_path / "p.gpkg", [at(0, 0)]),
        hub_candidates__file=write_shapes(tmp_path / "h.gpkg", [at(20, 0), at(30, 0)]),
        demand__city_share=0,
        model={
            "allow_spokes": False,
            "uncertainty": "deterministic",
            "tunnel_vacancy_rate": 0,
            "spreads": spreads,
        },
    )
    return ulsgeo.solve(layers, QUICK)


def test_overflow_chances_and_stranded_freight_by_hand(chain):
    tables = ulsgeo.stress(chain, draws=10_000)
    worst, chance = tables["overflow"].iloc[0], 0.272  # P(z > 0.606)
    assert (worst["part"], worst["from_id"]) == ("hub surface side", "H2")
    assert worst["overflow_chance"] == pytest.approx(chance, abs=0.02)
    assert worst["worst_excess"] == pytest.approx(66_000 * 1.196 - 70_000)
    assert tables["overflow"]["overflow_chance"][1:].sum() == 0
    assert tables["draws"]["share_affected"].mean() == pytest.approx(
        worst["overflow_chance"] * 66 / 96
    )
    stranded = {
        (row.from_id, row.to_id): row.stranded_parcels for row in tables["failures"].itertuples()
    }
    assert stranded == pytest.approx(
        {("P1", "H1"): 96_000, ("H1", "H2"): 66_000, ("H1", ""): 96_000, ("H2", ""): 66_000}
    )


def test_a_stress_test_is_of_the_busiest_day(chain):
    worst = ulsgeo.stress(rescored_under(chain, peak_factor=1.05).layers)["overflow"].iloc[0]
    assert worst["overflow_chance"] == pytest.approx(0.46, abs=0.05)  # P(z > 0.101)
    assert worst["worst_excess"] == pytest.approx(66_000 * 1.05 * 1.196 - 70_000)


@pytest.mark.parametrize("uncertainty", ["robust", "deterministic"])
def test_a_layout_is_sized_to_its_chance_of_overflow(problem, tmp_path, uncertainty):
    settings = {
        "solver.effort": 0.5,
        "solver.alternatives": 4,
        "model.uncertainty": uncertainty,
        "model.spreads.city_wide": 0.08,
        "model.peak_factor": 1.1 if uncertainty == "deterministic" else 1,
    }
    plain, sized = (
        ulsgeo.solve(problem, settings | {"model.overflow_chance": chance})
        for chance in (None, 0.05)
    )
    worst = [
        ulsgeo.stress(each, draws=1_000)["overflow"]["overflow_chance"].max()
        for each in (plain, sized)
    ]
    assert worst[1] <= 0.05 < worst[0]
    assert json.loads(sized["parameters"].set_index("name")["value"]["capacity_margin"]) > 0
    write_layout(plan_of(sized), tmp_path)
    assert check_layout(tmp_path)["faults"] == []


def test_a_sweeps_trend_is_no_search_noise(problem):
    table = ulsgeo.sweep(
        problem,
        "model.tunnel_rate",
        factors=[1, 0.99, 1.01, 0.98, 1.02],
        settings={"solver.effort": 0.005},
    )
    assert table["value"].tolist() == [1.96, 1.98, 2, 2.02, 2.04]
    assert table["total"].is_monotonic_increasing


def test_a_killed_sweep_resumes_to_the_same_table(problem, tmp_path, monkeypatch):
    calls, search = [], sweeps._search

    def counted(*task):
        calls.append(task)
        if len(calls) == dies_at:
            raise RuntimeError("killed")
        return search(*task)

    def run(**options):
        calls.clear()
        return ulsgeo.sweep(
            problem, "model.weights.time", factors=[1, 10], settings=BRISK, **options
        )

    monkeypatch.setattr(sweeps, "_search", counted)
    dies_at = 0
    whole, searches = run(), len(calls)
    dies_at = 3
    with pytest.raises(RuntimeError):
        run(checkpoints=tmp_path)
    dies_at, kept = 0, len(list(tmp_path.glob("*.json")))
    pd.testing.assert_frame_equal(run(checkpoints=tmp_path), whole)
    assert kept >= 2
    assert len(calls) <= searches - kept + 1


def test_a_sweep_reports_an_infeasible_case_and_saves_the_others(town, tmp_path):
    result = run_cli(
        "sweep",
        town / "problem.gpkg",
        "--vary",
        "model.max_hubs",
        "--values",
        "3,5",
        "--out",
        tmp_path,
        "--set",
        "solver.effort=0.05",
    )
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert (result.exit_code, "Net value" in result.output) == (0, True)
    assert table["feasible"].tolist() == [False, True]
    assert "4 hubs are required" in table["reason"][0]
    assert check_layout(tmp_path / "cases" / "2")["objectives"]["total"] == pytest.approx(
        table["total"][1]
    )


def test_a_comparison_finds_what_differs(layout):
    fast = ulsgeo.pick(layout, weights=(0, 0, 1, 0))
    tables = ulsgeo.compare({"best": layout, "fast": fast})
    figures = tables["comparison"].set_index("figure")
    spokes = tables["compared_nodes"].query("part == 'spoke'").groupby("built_in")["ids"].agg(set)
    assert figures["fast"]["time"] < figures["best"]["time"]
    assert spokes["fast"] == set(fast["spokes"]["id"]) - set(layout["spokes"]["id"])


def test_a_comparison_tells_sizes_apart_and_warns_of_other_prices(chain):
    wider = rescored_under(chain, tunnel_capacity=2_400_000, tunnel_rate=3).layers
    with pytest.warns(ulsgeo.PlanningWarning, match=r"different prices.*: Running tunnels"):
        tables = ulsgeo.compare({"narrow": chain, "wide": wider})
    links = tables["compared_links"].groupby("ids")["built_in"].agg(list)
    assert links.to_dict() == {"H1–H2": ["narrow", "wide"], "P1–H1": ["all"]}
    assert len(tables["warnings"]) == 1


def test_a_cut_pipeline_strands_all_that_passes_through_it(layout):
    failures = ulsgeo.stress(layout)["failures"].query("part == 'pipeline'").set_index("to_id")
    pipelines = layout["pipelines"].set_index("to_id")
    assert len(pipelines) > 1
    assert failures["stranded_parcels"].to_dict() == pytest.approx(pipelines["parcels"].to_dict())


def test_repeated_seeds_keep_the_best(problem):
    solver = ulsgeo.summary(
        ulsgeo.solve(problem, {"solver.effort": 0.005, "solver.seed": 4}, seeds=3)
    )["solver"]
    totals = solver["totals_by_seed"]
    assert list(totals) == ["4", "5", "6"]
    assert totals[str(solver["seed"])] == min(totals.values())


def test_ctrl_c_among_repeated_seeds_keeps_the_best_so_far(problem):
    def press(step):
        if step.generation == 2:
            os.kill(os.getpid(), signal.SIGINT)

    settings = {"solver.effort": 1, "solver.workers": 1}
    stopped = ulsgeo.solve(problem, settings, seeds=4, progress=press)
    solver = ulsgeo.summary(stopped)["solver"]
    assert solver["interrupted"]
    assert list(solver["totals_by_seed"]) == ["0"]
    assert len(stopped["convergence"]) < 10
    assert "broken" not in stopped
    later = ulsgeo.solve(problem, {"solver.effort": 0.005}, seeds=2)
    assert not ulsgeo.summary(later)["solver"]["interrupted"]
