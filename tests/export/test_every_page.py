"""Every kind of page in Chromium: at a desk, on a phone, on paper and by keyboard."""

import io
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select
from support import QUICK, rescored_under, run_cli

import ulsgeo
from ulsgeo.export.look import DENSITY_COLOURS, LOAD_CLASSES
from ulsgeo.store.schema import named_table, named_values

pytestmark = pytest.mark.slow
MAPS = ("losing/map", "paying/map", "nothing/map", "stages", "comparison", "stress", "check")
REPORTS = ("losing/report", "paying/report", "nothing/report")


@pytest.fixture(scope="module")
def site(town, tmp_path_factory):
    """A folder with every page, of the town: as it loses, as it pays, and with nothing built."""
    folder, layout = tmp_path_factory.mktemp("site"), ulsgeo.read(town / "layout.gpkg")
    (folder / "losing").symlink_to(town)
    credited = named_values(layout, "provenance") | {"credit": "© OpenStreetMap contributors"}
    few = layout | {
        "alternatives": layout["alternatives"][::8],
        "provenance": named_table(credited),
    }
    paying = rescored_under(
        few, road_rate=200, goal="value", min_coverage=0.5, lorry_cost_share=0.9
    ).layers
    problem = ulsgeo.read(town / "problem.gpkg")
    problem["hub_candidates"]["required"] = False
    for result, name in (
        (paying, "paying"),
        (ulsgeo.solve(problem, QUICK | {"model.goal": "value"}), "nothing"),
        (ulsgeo.stages(paying, QUICK, count=3), ""),
        (
            ulsgeo.compare(
                {"{{ 7*7 }} <b>": ulsgeo.pick(paying, weights=(0, 0, 1, 0)), "losing": layout}
            ),
            "",
        ),
        (ulsgeo.stress(paying, {"model.spreads.city_wide": 0.2}), ""),
    ):
        ulsgeo.save(result, folder / name)
    run_cli("check", town.parent / "town.toml", "--out", folder)
    return folder


@pytest.mark.parametrize("name", MAPS + REPORTS)
def test_a_page_passes_axe_fits_a_phone_and_shows_no_backticks(page, site, name):
    page.open(site / f"{name}.html")
    assert page.access_faults() == [] and page.requests() == []
    assert "`" not in page.text("main").replace("`${1+1}`", "")
    page.open_on_phone(site / f"{name}.html")
    assert page.too_wide() == 0
    if name in MAPS:
        chart, panel, credit = (
            page.all(each)[0].rect
            for each in (".folium-map", "#panel", ".leaflet-control-attribution")
        )
        assert chart["height"] > 300 and panel["y"] >= chart["y"] + chart["height"] >= credit["y"]


@pytest.mark.parametrize("name", REPORTS)
def test_a_reports_first_sheet_stands_alone_and_no_total_is_printed_twice(
    page, site, tmp_path, name
):
    page.open(site / f"{name}.html")
    first, *rest = (" ".join(sheet.split()) for sheet in page.printed(tmp_path / "r.pdf"))
    for words in (
        "orth building",
        "lorry",
        "Check these figures",
        "has these accounts as formulas",
    ):
        assert words in first
    headings = page.texts("h2")
    assert rest[0].startswith(headings[0])
    assert not any(sheet.endswith(heading) for sheet in rest for heading in headings)
    assert sum(sheet.count("Net value of the nearest miss") for sheet in (first, *rest)) == (
        "nothing" in name
    )


@pytest.mark.parametrize("name", ["paying/map", "comparison"])
def test_a_printed_map_is_whole_with_its_shading_key_and_credit(page, site, tmp_path, name):
    page.open(site / f"{name}.html")
    sheet = " ".join(page.printed(tmp_path / "m.pdf")[0].split())
    assert all(words in sheet for words in ("=1+1", "</script><b>x</b>", "Logistics park", "ODbL"))
    picture = subprocess.check_output(
        ["pdftoppm", "-r", "60", "-l", "1", "-png", tmp_path / "m.pdf"]
    )
    pixels = imread(io.BytesIO(picture))[..., :3] * 255
    darkest = np.abs(pixels - list(bytes.fromhex(DENSITY_COLOURS[-1][1:]))).max(axis=2) < 6
    assert darkest.sum() > 1_000


def test_back_reload_and_a_shared_link_bring_back_controls_and_drawing_together(page, site):
    def state():
        controls = [
            page.all(each)[0].get_property(what)
            for each, what in (("#alternative", "value"), ("#by-load", "checked"))
        ]
        return (
            controls,
            page.text("#headlines"),
            [each.get_attribute("stroke") for each in page.all("path.tunnel")],
        )

    page.open(site / "losing/map.html")
    first = state()
    Select(page.all("#alternative")[0]).select_by_index(5)
    page.all("#by-load")[0].click()
    chosen, address = state(), page.driver.current_url
    assert chosen[0] == ["5", True] and chosen[1] != first[1]
    page.driver.refresh()
    assert state() == chosen
    page.driver.get((site / "check.html").as_uri())
    page.driver.back()
    assert state() == chosen
    page.driver.back()
    page.driver.back()
    assert state() == first
    page.open(site / "losing/map.html", fragment=address[address.index("#") :])
    assert state() == chosen
    page.open(site / "stages.html", fragment="#stage=2")
    assert page.text("#stage-name") == "Stage 2 of 3" and page.text("#built").startswith(
        "Stage 2 adds"
    )


def test_the_shown_command_exports_the_shown_alternative(page, site, tmp_path):
    page.open(site / "losing/map.html")
    page.all("#dearer")[0].click()
    _, pick, source, *choice, _, _ = page.text("#command").split()
    assert (
        page.text("#verdict")
        in run_cli(pick, site / "losing" / source, *choice, "--out", tmp_path).output
    )


def test_the_keyboard_meets_the_controls_first_and_opens_and_closes_a_hub(page, site):
    page.open(site / "losing/map.html")
    stops = []
    while not (stops and "hub-marker" in stops[-1].get_attribute("class")) and len(stops) < 40:
        ActionChains(page.driver).send_keys(Keys.TAB).perform()
        stops.append(page.driver.switch_to.active_element)
    assert page.all("#alternative")[0] in stops[:4] and len(stops) < 20
    ActionChains(page.driver).send_keys(Keys.ENTER).perform()
    assert page.text("#details h2").startswith("Hub ")
    ActionChains(page.driver).send_keys(Keys.ESCAPE).perform()
    assert not page.all("#selection")[0].is_displayed()
    assert page.driver.switch_to.active_element == stops[-1]


def test_a_spoke_is_found_by_name_and_shows_all_that_it_handles(page, site, layout):
    spoke = layout["spokes"].sort_values("points").iloc[-1]
    page.open(site / "losing/map.html")
    page.all("#search")[0].send_keys(spoke["id"].lower(), Keys.ENTER)
    assert page.text("#details h2").startswith(f"Spoke {spoke['id']}")
    assert page.texts("#details dd")[0].startswith(f"{spoke['parcels']:,.0f} a day")
    assert "By road alone" in page.text("#details") and "by road alone" in page.text("#headlines")


def test_by_load_the_key_has_no_colour_of_a_kind(page, site):
    page.open(site / "losing/map.html", fragment="#load=1")
    drawn = {each.get_attribute("stroke") for each in page.all("path.tunnel, path.pipeline")}
    assert drawn <= {colour for _, colour, _ in LOAD_CLASSES}
    by_kind = {
        each.value_of_css_property("color") for each in page.all("#legend :is(.hub, .round, .line)")
    }
    assert len(by_kind) == 1 and "90–100%" in page.text("#legend")


def test_with_nothing_built_the_map_shows_the_nearest_miss(page, site):
    page.open(site / "nothing/map.html")
    assert (
        page.text("#built").startswith("The nearest to paying")
        and len(page.all("path.unbuilt")) > 1
    )
    assert "It would pay if" in page.text("#reasons")


def test_the_report_states_the_figures_that_were_used(page, site):
    page.open(site / "paying/report.html")
    text = page.text("main")
    assert (
        "costs 200 CNY per 1,000" in text
        and "At least 50.0%" in text
        and "100.0% of the parcels must" not in text
    )


def test_a_comparison_has_each_verdict_what_differs_and_what_is_shared(page, site):
    page.open(site / "comparison.html")
    text = page.text("#panel")
    assert "losing. Not worth building" in text and "{{ 7*7 }} <b>. " in text
    assert "model.road_rate 200 not set" in text and "All of them build" in text
    assert {"Only in {{ 7*7 }} <b>", "In all of them"} <= set(page.texts("#legend li"))
    both = len(page.all("path.pipeline"))
    Select(page.all("#view")[0]).select_by_visible_text("losing")
    assert 0 < len(page.all("path.pipeline")) < both


def test_the_stress_page_says_how_often_where_and_the_worst_cut(page, site):
    overflow, failures = (pd.read_csv(site / f"{name}.csv") for name in ("overflow", "failures"))
    page.open(site / "stress.html", fragment="#view=1")
    assert page.text("#verdict").endswith(f"on {overflow['overflow_chance'].max():.0%}.")
    worst = failures.query("part != 'hub'")["share_stranded"].max()
    assert f"any one cut: {worst:.0%}" in page.text("#built") and len(page.all("path.way")) == 1
