"""The verdict in words, the report's first paragraph and the cash flow."""

import html
import json
import re

import pandas as pd
import pytest
from support import QUICK, rescored_under, run_cli

import ulsgeo
from ulsgeo.edits.scoring import plan_of
from ulsgeo.export.deciding import deciding_figures
from ulsgeo.export.report.report_page import report_page
from ulsgeo.export.verdict import Verdict


def brief(page):
    """Return the text of a report's first page, from its verdict on."""
    inner = re.search(r'<div class="verdict.*?</section>', page, re.DOTALL)[0]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", inner)).split())


def test_the_report_opens_with_the_verdict(town):
    appraisal = json.loads((town / "summary.json").read_text("utf-8"))["appraisal"]
    text = brief((town / "report.html").read_text("utf-8"))
    assert text.startswith("Not worth building")
    assert f"earns back {appraisal['benefit_cost_ratio']:.0%} of its cost" in text
    assert f"road freight cost over {appraisal['break_even_road_rate']:.3g} CNY" in text
    assert "price a van at an eighth to a fifteenth" in text
    assert "the first move the verdict most: a km of tunnel" in text
    assert "model.min_coverage forces a network" in text


@pytest.mark.slow
def test_the_terminal_opens_with_the_verdict(town, layout, tmp_path):
    said = run_cli("evaluate", town / "layout.gpkg", "--out", tmp_path).output
    verdict = Verdict(plan_of(layout))
    places = [
        said.index(text) for text in (verdict.headline, verdict.built, *verdict.reasons, "Vacancy")
    ]
    assert places == sorted(places)


def test_the_cash_flow_discounts_year_by_year_to_the_stated_values(town):
    rows = pd.read_csv(town / "cash_flow.csv")
    summary = json.loads((town / "summary.json").read_text("utf-8"))
    assert rows["year"].tolist() == list(range(1, 76))
    assert rows["capital"].sum() == pytest.approx(-summary["metrics"]["capital_cost"])
    own = rows["capital"] + rows["upkeep"] + rows["saving"]
    for money, name in ((own, "operator_net_value"), (own + rows["harm_avoided"], "net_value")):
        assert (money / 1.05 ** rows["year"]).sum() == pytest.approx(summary["appraisal"][name])


def test_a_network_can_pay_society_and_not_its_operator_and_lose_to_the_lorries(layout):
    even = ulsgeo.summary(layout)["appraisal"]["break_even_road_rate"]
    plan = rescored_under(layout, road_rate=even + 0.5)
    verdict = Verdict(plan)
    assert verdict.headline.startswith("It pays, but depots served by lorry pay more")
    assert plan.layers["depots"]["net_value"].sum() == pytest.approx(
        plan.summary["appraisal"]["lorry_net_value"]
    )
    assert "The tunnels would beat the lorries if a lorry cost over" in verdict.conditions
    assert verdict.conditions.startswith("It would stop paying") and " loses " in verdict.operator
    assert "a van," not in verdict.cautions and "discount rate" in verdict.cautions
    alone = Verdict(rescored_under(layout, road_rate=even + 0.5, depot_cost=1e12))
    assert (
        alone.headline.startswith("Worth building")
        and "the chance that this holds is only" in alone.headline
    )


def test_a_network_that_costs_more_to_run_than_the_road_says_so(layout):
    plan = rescored_under(layout, surface_rate=500, road_rate=5, currency="<b>€")
    verdict, page = Verdict(plan), report_page(plan)
    assert "earns back none of its cost" in verdict.headline
    assert "building cost" not in verdict.conditions
    assert "no rate of return" in page and "<b>€" not in page


def test_where_no_network_pays_the_verdict_says_so_and_names_the_nearest_miss(problem):
    problem["hub_candidates"]["required"] = False
    text = brief(report_page(plan_of(ulsgeo.solve(problem, QUICK | {"model.goal": "value"}))))
    assert text.startswith("Not worth building: on these figures it is proven")
    assert "The nearest to paying is alternative" in text


@pytest.mark.parametrize(
    ("share", "words"),
    [(0.995, "within 0.50%"), (0.8, "within 25.0%"), (0.7, "too loose"), (1.01, ""), (0, "")],
)
def test_a_gap_is_stated_only_where_it_means_something(layout, share, words):
    plan = plan_of(layout)
    plan.summary["solver"]["bound"] = share * plan.score.total
    sentence = Verdict(plan).proof
    assert words in sentence and bool(sentence) == bool(words)
    assert ("%" in sentence) == ("%" in words)


def test_figures_are_ranked_by_how_far_they_go_to_turn_the_verdict(layout):
    even = plan_of(layout).summary["appraisal"]["break_even_road_rate"]
    plan = rescored_under(layout, road_rate=1.01 * even)  # It barely pays, and lorries pay well.
    first, *rest = deciding_figures(plan)
    assert first.key == "model.road_rate" and first.swing > plan.summary["appraisal"]["net_value"]
    less = rescored_under(layout, road_rate=0.9 * 1.01 * even).summary["appraisal"]["net_value"]
    assert first.swing == pytest.approx(plan.summary["appraisal"]["net_value"] - less)
    assert max(each.lead_swing for each in rest) > first.lead_swing
