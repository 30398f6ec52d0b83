"""The report's brief and its tables, against the GeoPackage; and the cash flow."""

import datetime
import html
import json
import re

import pandas as pd
import pytest
from support import reference, rescored_under

import ulsgeo
from ulsgeo.edits.scoring import plan_of
from ulsgeo.export.look import in_words
from ulsgeo.export.report.report_page import report_page
from ulsgeo.export.verdict import Verdict


def text_of(markup):
    return " ".join(html.unescape(re.sub("<[^>]+>", "", markup)).split())


def table_in(page, title):
    """Return the table with this label, as a frame of text."""
    markup = re.search(f'aria-label="{title}">(.*?)</table>', page, re.DOTALL)[1]
    rows = re.findall("<tr>(.*?)</tr>", markup, re.DOTALL)
    headings, *cells = (list(map(text_of, re.findall("<t[hd].*?</t[hd]>", row))) for row in rows)
    return pd.DataFrame(cells, columns=headings)


def numbers(column):
    return [float(text.replace(",", "").replace("−", "-").rstrip("%") or "nan") for text in column]


def check_sites(page, option, sites):
    """Assert that an option's table of sites has just these rows of the GeoPackage."""
    rows = table_in(page, f"Sites: {option}")
    total = rows.iloc[-1]
    rows = rows[rows["Kind and id"] != ""]
    ids = rows["Kind and id"].str.split(n=1).str[1]
    assert sorted(ids) == sorted(sites["id"])
    sites = sites.set_index("id").loc[ids].fillna({"lorry_loads": 0})
    for heading, column, step in (
        ("Parcels a day", "parcels", 1),
        ("Hours needed", "hours_needed", 0.1),
        ("Van loads", "van_loads", 0.1),
        ("Lorry loads", "lorry_loads", 0.1),
        ("Cost to build", "capital_cost", 1),
    ):
        assert numbers(rows[heading]) == pytest.approx(list(sites[column]), abs=0.51 * step)
    for name, shown in zip(sites["name"], rows["Site"], strict=True):
        assert pd.isna(name) or shown.startswith(name)
    assert numbers([total["Cost to build"]]) == pytest.approx([sites["capital_cost"].sum()], abs=1)


def check_against_layers(page, plan):
    layers, figures = plan.layers, plan.summary["metrics"] | plan.summary["appraisal"]
    own = pd.concat([layers[name] for name in ("hubs", "spokes", "plan_depots")])
    check_sites(page, "This network", own)
    check_sites(page, "Best depots alone", layers["depots"])
    links = pd.concat([layers["tunnels"], layers["pipelines"]]).sort_values("parcels")
    rows = table_in(page, "Links: This network").iloc[: len(links)]
    assert sorted(numbers(rows["Parcels a day"])) == pytest.approx(list(links["parcels"]), abs=0.51)
    assert sum(numbers(rows["Cost to build"])) == pytest.approx(links["capital_cost"].sum())
    for title, column in (
        ("Bill of quantities: This network", "Cost to build"),
        ("To build", "This network"),
    ):
        *items, total = numbers(table_in(page, title)[column])
        assert sum(items) == pytest.approx(total) == pytest.approx(figures["capital_cost"])
    options = table_in(page, "The options").set_index(f"Money in {plan.summary['currency']}")
    assert options.loc["Net value"].to_dict() == {
        "This network": in_words(figures["net_value"]),
        "Best depots alone": in_words(layers["depots"]["net_value"].sum()),
    }
    assert options["This network"]["What digging adds"] == in_words(figures["digging_adds"])


@pytest.fixture(scope="module")
def carriers(one_park):
    """The town with two carriers, of which only one is joined, where depots pay most."""
    parks = one_park["parks"].assign(carrier=["<i>Alfa", "Bravo"])
    plan = rescored_under(one_park | {"parks": parks}, road_rate=150, currency="<b>€")
    return plan, report_page(plan, 'a "run"</style>')


def test_the_tables_equal_the_geopackage_where_a_park_is_not_joined(carriers):
    plan, page = carriers
    check_against_layers(page, plan)
    assert not any(text in page for text in ("<b>€", "<i>Alfa", '"</style>'))


def test_the_tables_equal_the_geopackage_where_lorries_feed_a_hub():
    plan = plan_of(ulsgeo.evaluate(ulsgeo.read(reference("problems/tiny_a_ban_layout.gpkg"))))
    page = report_page(plan)
    check_against_layers(page, plan)
    rows, figures = table_in(page, "The carriers"), plan.summary["appraisal"]
    *_, parcels = numbers(rows["Carried by the plan"])
    *_, saving = numbers(rows["Saving a year"])
    assert saving / (365 * parcels) == pytest.approx(figures["carrier_saving_per_parcel"], rel=0.05)


def test_the_brief_is_about_the_recommended_plan_and_its_sites_come_next(carriers):
    plan, page = carriers
    brief, verdict = text_of(re.search('id="brief">(.*?)</section>', page, re.S)[1]), Verdict(plan)
    assert verdict.advice.startswith("It is best to build depots alone")
    said = (verdict.headline, verdict.advice, verdict.sureness, *verdict.check_first)
    places = [brief.index(text.replace("`", "")) for text in said]
    assert places == sorted(places) and len(verdict.check_first) == 3
    assert str(datetime.date.today().year) in brief and 'a "run"' in brief
    assert page.index("Sites: Best depots") < page.index("Appendix") < page.index("Sites: This net")
    assert len(re.findall("(?i)check first", page)) == 1


def test_each_carrier_has_its_parcels_trip_and_saving(one_park):
    parks = one_park["parks"].assign(carrier=["Alfa", "Bravo"])
    plan = rescored_under(one_park | {"parks": parks}, road_rate=5_000, depot_cost=1e14)
    rows, problem = table_in(report_page(plan), "The carriers").iloc[:2], plan.problem
    parcels = problem.scored_scenarios.mean(problem.scored_scenarios.forward)
    trips = (parcels * problem.direct_km).sum(axis=1) / parcels.sum(axis=1)
    assert list(rows["Carrier"]) == ["Alfa", "Bravo"]
    assert numbers(rows["Parcels a day"]) == pytest.approx(parcels.sum(axis=1), abs=0.51)
    assert numbers(rows["Mean van trip today (km)"]) == pytest.approx(trips, abs=0.051)
    assert rows["Where its vans start"][1].endswith("(not joined)")
    alfa, bravo = numbers(rows["Saving a year"])
    assert alfa > 0 == bravo


def test_the_bottlenecks_start_with_the_fullest_part(town, layout):
    rates = [
        layout[name][column].max()
        for name in ("hubs", "spokes", "tunnels", "pipelines")
        for column in layout[name].filter(like="peak_rate")
    ]
    rows = table_in((town / "report.html").read_text("utf-8"), "Bottlenecks")
    assert rows["Full on its busiest day"][0] == f"{pd.Series(rates).max():.0%}"


@pytest.mark.slow
def test_a_released_file_gets_a_line_on_its_rival_and_its_streets_are_named():
    layers = ulsgeo.read(reference("released/2/layout.gpkg"))
    with pytest.warns(ulsgeo.PlanningWarning, match="earlier release"):
        plan = plan_of(ulsgeo.evaluate(layers))
    street = {"vehicle_km_change": -90, "vans_before": 50, "vans_after": 5, "lorries_after": 1}
    plan.summary["traffic"] |= {
        "relieved": [street | {"name": "Quay <Road>"}],
        "measured_detour": 2.1,
        "detour_differs": True,
    }
    page = report_page(plan)
    check_against_layers(page, plan)
    assert plan.summary["rival_note"].replace("`", "") in text_of(page[: page.index("The options")])
    assert list(table_in(page, "Loses most traffic").iloc[0]) == [
        "Quay <Road>",
        "−90",
        "50",
        "5",
        "1",
    ]
    assert "Set fleet.detour to 2.10" in text_of(page)


def test_with_nothing_built_the_brief_says_so(nothing):
    text = text_of(report_page(plan_of(nothing)))
    assert "Nothing is built" in text and "It is best to build nothing" in text


def test_the_cash_flow_discounts_year_by_year_to_the_stated_values(town):
    rows = pd.read_csv(town / "cash_flow.csv")
    summary = json.loads((town / "summary.json").read_text("utf-8"))
    assert rows["year"].tolist() == list(range(1, 76))
    assert rows["capital"].sum() == pytest.approx(-summary["metrics"]["capital_cost"])
    own = rows["capital"] + rows["upkeep"] + rows["saving"]
    for money, name in ((own, "operator_net_value"), (own + rows["harm_avoided"], "net_value")):
        assert (money / 1.05 ** rows["year"]).sum() == pytest.approx(summary["appraisal"][name])
