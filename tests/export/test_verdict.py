"""The verdict in words, and the terminal."""

from dataclasses import replace

import pandas as pd
import pytest
from support import QUICK, reference, rescored_under, run_cli

import ulsgeo
from ulsgeo.api.results import SweepTable
from ulsgeo.edits.scoring import plan_of
from ulsgeo.export import sweep_words
from ulsgeo.export.deciding import deciding_figures
from ulsgeo.export.look import chance, money
from ulsgeo.export.notes import provisional_note
from ulsgeo.export.options import options_of
from ulsgeo.export.setting_labels import setting_label
from ulsgeo.export.stress_words import stress_sentences
from ulsgeo.export.sweep_words import sweep_findings
from ulsgeo.export.verdict import Verdict
from ulsgeo.model.premises import given
from ulsgeo.store.schema import named_table, named_values


def at_break_even(layout, times, **parameters):
    even = plan_of(layout).summary["appraisal"]["break_even_road_rate"]
    return rescored_under(layout, road_rate=times * even, **parameters)


def test_a_network_that_loses_says_by_how_much_and_what_is_left_out(layout):
    plan = plan_of(layout)
    verdict, figures = Verdict(plan), plan.summary["appraisal"]
    assert verdict.headline.startswith("Not worth building")
    assert f"earns back {figures['benefit_cost_ratio']:.0%} of its cost" in verdict.headline
    assert "for bores that its access tunnels lack" in verdict.headline
    assert f"a van cost over {figures['break_even_road_rate']:.3g} CNY" in verdict.conditions
    assert "price a van at an eighth to a fifteenth" in verdict.cautions
    assert "`model.min_coverage` asks for 100% served" in verdict.choice


def test_depots_that_pay_more_are_recommended_at_one_figure(layout):
    plan = at_break_even(layout, 1.01)
    verdict, best = Verdict(plan), options_of(plan).recommended
    assert verdict.headline.startswith("Do not dig, as depots served by lorry pay more")
    assert verdict.advice.startswith("It is best to build depots alone")
    assert best.net_value == pytest.approx(plan.layers["depots"]["net_value"].sum())
    gain = money(plan.summary["appraisal"]["lorry_net_value"], plan.problem.parameters)
    assert gain in verdict.headline and gain in verdict.rival


def test_an_unlikely_gain_is_doubted_in_the_first_sentence(layout):
    plan = at_break_even(layout, 1.01, depot_cost=1e12)
    verdict, odds = Verdict(plan), plan.summary["appraisal"]["chance_of_paying"]
    assert verdict.headline.startswith("Worth building") and odds < 0.5
    assert f"probably does not hold, as its chance is {chance(odds)}" in verdict.headline
    assert (
        verdict.tone == "warning"
        and "Commit no money" in verdict.advice
        and " lose " in verdict.operator
    )
    assert "probably" not in Verdict(at_break_even(layout, 5, depot_cost=1e12)).headline


def test_broken_constraints_come_before_any_gain(layout):
    plan = at_break_even(layout, 5, depot_cost=1e12, spoke_capacity=100)
    lead = f"This layout cannot work as it stands: it breaks {len(plan.score.faults)} constraints"
    assert Verdict(plan).headline.startswith(lead) and Verdict(plan).tone == "loss"
    assert options_of(plan).recommended is None and not Verdict(plan).proof


def test_assumed_parks_make_every_page_provisional(layout):
    assert "provisional" not in Verdict(plan_of(layout)).headline + provisional_note(layout)
    layout["parks"]["assumed"] = True
    plan = plan_of(layout)
    trip = f"a mean van trip of {plan.summary['metrics']['van_trip_km']:.3g} km from assumed parks"
    assert f"(provisional, as it rests on {trip})" in Verdict(plan).headline
    assert "parks.file" in Verdict(plan).check_first[0]
    assert trip in stress_sentences(ulsgeo.stress(layout, workers=1), layout)[0]
    assert "2 assumed parks" in Verdict(plan).proof


def test_digging_is_credited_only_with_what_it_adds():
    plan = plan_of(ulsgeo.evaluate(ulsgeo.read(reference("problems/tiny_a_ban_layout.gpkg"))))
    adds = money(plan.summary["appraisal"]["digging_adds"], plan.problem.parameters)
    assert f"which is {adds} more than the best depots alone" in Verdict(plan).headline
    assert "1 hub, 3 spokes, 9 depots" in Verdict(plan).advice
    depots = Verdict(plan.with_layout(plan.rival.layout))
    assert depots.headline.startswith("Build depots, and do not dig")


@pytest.mark.slow
def test_where_nothing_pays_the_nearest_miss_is_named_with_how_it_was_chosen(problem):
    problem["hub_candidates"]["required"] = False
    plan = plan_of(ulsgeo.solve(problem, QUICK | {"model.goal": "value"}))
    verdict, table = Verdict(plan), plan.layers["alternatives"].set_index("alternative")
    best = table["added_benefit_share"].idxmax()
    assert verdict.headline.startswith("Not worth building: on these figures the search found no")
    assert verdict.miss.startswith(f"The nearest miss is alternative {best},")
    assert f"greatest share of its cost ({table['added_benefit_share'][best]:.0%})" in verdict.miss
    assert f"Alternative {best} would pay if" in verdict.conditions


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"min_coverage": 0.75}, "at least 75% of the parcels served"),
        ({"max_hubs": 4}, "at most 4 hubs"),
        ({"max_capital": 2e9}, "a budget of 2,000,000,000 CNY"),
        ({"allow_spokes": False}, "no spokes"),
        ({"capacity_margin": 0.1}, "10% of each capacity held back"),
        ({"optional_parks": False}, "every park joined"),
    ],
)
def test_a_proof_names_each_limit_that_it_was_proved_under(layout, changes, words):
    problem = plan_of(layout).problem
    free = problem.parameters.changed({"goal": "value"})
    assert words not in given(problem.with_parameters(free))
    assert words in given(problem.with_parameters(free.changed(changes)))


def test_no_proof_that_nothing_pays_stands_without_its_coverage_and_required_hubs(layout):
    plan = rescored_under(layout, goal="value", min_coverage=1)
    plan.summary["solver"]["bound"] = 0.99 * plan.score.total
    claim, premises = Verdict(plan).proof.split(", given ")
    assert claim == "It is proven that no network pays"
    assert "at least 100% of the parcels served, 4 required hubs" in premises


@pytest.mark.parametrize(
    ("share", "words"),
    [(0.995, "within 0.50%"), (0.8, "within 25.0%"), (0.7, "too loose"), (1.01, ""), (0, "")],
)
def test_a_gap_is_stated_only_where_it_means_something(layout, share, words):
    plan = plan_of(layout)
    plan.summary["solver"]["bound"] = share * plan.score.total
    proof = Verdict(plan).proof
    assert words in proof and bool(proof) == bool(words)


@pytest.mark.parametrize(("apart", "unsettled"), [(0.001, False), (0.2, True)])
def test_starts_that_disagree_are_told_with_how_to_search_longer(layout, apart, unsettled):
    plan = at_break_even(layout, 3, goal="value")
    totals = [plan.score.total, plan.score.total * (1 + apart)]
    plan.summary.update(alternative=0, solver={"bound": None, "start_totals": totals})
    assert ("solver.effort" in Verdict(plan).settled) == unsettled


def test_figures_are_ranked_by_how_far_they_go_to_turn_the_verdict(layout):
    plan, less = (at_break_even(layout, x, depot_cost=1e12) for x in (1.01, 0.9 * 1.01))
    first, net_value = deciding_figures(plan)[0], plan.summary["appraisal"]["net_value"]
    assert first.key == "model.road_rate" and first.key in Verdict(plan).check_first[0]
    assert first.effect == pytest.approx(net_value - less.summary["appraisal"]["net_value"])


def test_a_total_that_the_study_set_is_not_called_a_default(layout):
    provenance = named_values(layout, "provenance")
    provenance["study"]["demand"] = {"total": 300_000}
    plan = replace(plan_of(layout), layers=layout | {"provenance": named_table(provenance)})
    sources = {each.key: each.source for each in deciding_figures(plan)}
    assert sources["demand.total"] == "set in the study"


def test_a_stress_test_names_its_worst_cut_and_says_why_its_range_is_narrow(layout):
    tables, plan = ulsgeo.stress(layout, workers=1), plan_of(layout)
    _, cuts, why = stress_sentences(tables, layout)
    worst = tables["failures"].query("part != 'hub'")["share_stranded"].max()
    assert f"of any one tunnel or pipeline: {worst:.0%}" in cuts
    assert money(plan.summary["appraisal"]["net_value_p90"], plan.problem.parameters) in why


def test_a_sweep_says_where_the_verdict_turns():
    verdicts = ["depots_only", "depots_only", "worth_building", None]
    table = pd.DataFrame({"value": [1, 2, 3, 4], "verdict": verdicts, "reason": [*[""] * 3, "No."]})
    odds = {"chance_of_paying": 0.9, "chance_of_beating_lorries": 0.4}
    assert sweep_findings(table.assign(feasible=table["reason"] == "", **odds)) == [
        "At 1 and 2, it is best to build depots and dig nothing.",
        "At 3, digging is worth it, but the chance that this holds is under a half.",
        "At 4 there is no layout. No.",
    ]


def test_a_sweep_doubts_depots_that_probably_do_not_pay(layout, monkeypatch):
    case = {"value": 2.0, "feasible": True, "reason": "", "verdict": "not_worth_building"}
    odds = {"chance_of_paying": 0.0, "chance_of_beating_lorries": 0.0, "lorry_net_value": 1.0}
    table = SweepTable([case | odds])
    table.plans = {"2.0": plan_of(layout)}
    for share in (0.3, 0.7):
        monkeypatch.setattr(
            sweep_words, "rival_chances", lambda _, p=share: {"chance_of_paying": p}
        )
        (finding,) = sweep_findings(table)
        assert "depots alone pay" in finding and ("under a half" in finding) == (share < 0.5)


def test_a_setting_is_named_in_words():
    assert setting_label("model.hub_cost") == "Building a hub"
    assert setting_label("model.max_hubs") == "The most hubs that may be built"
    assert setting_label("demand.parcels_per_person") == "Demand: parcels per person"


@pytest.mark.slow
def test_the_terminal_gives_the_brief_in_a_dozen_lines_and_one_table(town, layout, tmp_path):
    said = run_cli("pick", town / "layout.gpkg", "--alternative", 0, "--out", tmp_path).output
    verdict = Verdict(plan_of(layout))
    _, table, rest = said[said.index(verdict.headline) :].split("\n\n")
    assert "Net value" in table and len(rest.splitlines()) <= 12
    assert all(text in rest for text in (verdict.sureness, *verdict.check_first))
