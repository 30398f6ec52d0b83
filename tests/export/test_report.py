"""The verdict in words, the report's first paragraph and the cash flow."""

import html
import json
import re

import pandas as pd
import pytest
from support import QUICK, run_cli

import ulsgeo
from ulsgeo.edits.scoring import plan_of
from ulsgeo.export.report.report_page import report_page
from ulsgeo.export.verdict import gap_sentence, verdict_of
from ulsgeo.store.schema import named_table, named_values


def first_paragraph(page):
    inner = re.search(r"<p[ >].*?</p>", page, re.DOTALL)[0]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", inner)).split())


def rescored(layout, **parameters):
    values = named_values(layout, "parameters") | parameters
    return plan_of(ulsgeo.evaluate(layout | {"parameters": named_table(values)}))


def test_the_report_opens_with_the_verdict(town):
    appraisal = json.loads((town / "summary.json").read_text("utf-8"))["appraisal"]
    page = (town / "report.html").read_text("utf-8")
    text = first_paragraph(page)
    assert text.startswith("Not worth building")
    assert f"earns back {appraisal['benefit_cost_ratio']:.0%} of its cost" in text
    assert f"road freight cost over {appraisal['break_even_road_rate']:.3g} CNY" in text
    assert "default figures, not your city's, for demand, the cost of road freight" in text
    assert "model.min_coverage forces a network" in page


def test_the_terminal_gives_the_verdict(town, layout, tmp_path):
    said = run_cli("evaluate", town / "layout.gpkg", "--out", tmp_path).output
    verdict = verdict_of(plan_of(layout))
    assert all(sentence in said for sentence in (verdict.headline, *verdict.sentences))


def test_the_cash_flow_discounts_year_by_year_to_the_stated_values(town):
    rows = pd.read_csv(town / "cash_flow.csv")
    summary = json.loads((town / "summary.json").read_text("utf-8"))
    assert rows["year"].tolist() == list(range(1, 76))
    assert rows["capital"].sum() == pytest.approx(-summary["metrics"]["capital_cost"])
    own = rows["capital"] + rows["upkeep"] + rows["saving"]
    for money, name in ((own, "operator_net_value"), (own + rows["harm_avoided"], "net_value")):
        assert (money / 1.05 ** rows["year"]).sum() == pytest.approx(summary["appraisal"][name])


def test_a_network_can_pay_society_and_not_its_operator(layout):
    even = ulsgeo.summary(layout)["appraisal"]["break_even_road_rate"]
    verdict = verdict_of(rescored(layout, road_rate=even + 0.5))
    assert verdict.pays and verdict.headline.startswith("Worth building")
    assert verdict.conditions.startswith("It would stop paying") and " loses " in verdict.operator
    assert "road freight" not in verdict.cautions and "discount rate" in verdict.cautions


def test_a_network_that_costs_more_to_run_than_the_road_says_so(layout):
    plan = rescored(layout, surface_rate=500, road_rate=5, currency="<b>€")
    verdict, page = verdict_of(plan), report_page(plan)
    assert "earns back none of its cost" in verdict.headline
    assert "building cost" not in verdict.conditions and "a year more" in verdict.operator
    assert "no rate of return" in page and "<b>€" not in page


def test_where_no_network_pays_the_verdict_is_to_build_nothing(problem):
    plan = plan_of(ulsgeo.solve(_unrequired(problem), QUICK | {"model.goal": "value"}))
    assert first_paragraph(report_page(plan)).startswith(
        "Build nothing: on these figures it is proven"
    )
    assert "The nearest to paying is alternative" in verdict_of(plan).choice


def _unrequired(problem):
    return problem | {"hub_candidates": problem["hub_candidates"].assign(required=False)}


@pytest.mark.parametrize(
    ("bound", "words"),
    [(99.5, "within 0.50%"), (80, "within 25.0%"), (70, "too loose"), (101, ""), (None, "")],
)
def test_a_gap_is_stated_only_where_it_means_something(bound, words):
    sentence = gap_sentence(100, bound)
    assert words in sentence and bool(sentence) == bool(words)
    assert ("%" in sentence) == ("%" in words)
