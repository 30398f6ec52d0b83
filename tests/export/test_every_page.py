"""Every kind of map in Chromium: at a desk, on a phone and on paper."""

import io
import itertools
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from selenium.webdriver.support.ui import Select
from support import QUICK, rescored_under, run_cli

import ulsgeo
from ulsgeo.export.look import DENSITY_COLOURS
from ulsgeo.store.schema import named_table, named_values

pytestmark = pytest.mark.slow
MAPS = ("town/map", "mixed/map", "mixed/stages", "nothing", "comparison", "stress", "check")
ODD = "{{ 7*7 }} <b>"


@pytest.fixture(scope="module")
def site(town, mixed, tmp_path_factory):
    """A folder with every kind of page."""
    folder, layout = tmp_path_factory.mktemp("site"), ulsgeo.read(mixed / "layout.gpkg")
    for name, outputs in (("town", town), ("mixed", mixed)):
        (folder / name).symlink_to(outputs)
    credited = named_values(layout, "provenance") | {"credit": "© OpenStreetMap contributors"}
    layout["provenance"] = named_table(credited)
    layout["parks"]["assumed"] = True
    other_size = {"small": "standard", "standard": "small"}
    resized = layout["pipelines"].assign(size=layout["pipelines"]["size"].map(other_size))
    dearer = rescored_under(layout | {"pipelines": resized}, road_rate=500).layers
    with pytest.warns(ulsgeo.PlanningWarning):
        ulsgeo.save(ulsgeo.compare({"first": layout, ODD: dearer}), folder)
    ulsgeo.save(ulsgeo.stress(layout, {"model.spreads.city_wide": 0.2}, workers=1), folder)
    problem = ulsgeo.read(town / "problem.gpkg")
    problem["hub_candidates"]["required"] = False
    nothing = ulsgeo.solve(problem, QUICK | {"model.goal": "value", "model.min_coverage": 0})
    ulsgeo.explore(nothing).save(folder / "nothing.html")
    run_cli("check", town.parent / "town.toml", "--out", folder)
    return folder


@pytest.mark.parametrize("name", MAPS)
def test_a_page_passes_axe_fits_a_phone_and_shows_no_backticks(page, site, name):
    page.open(site / f"{name}.html")
    page.run("for (const each of document.querySelectorAll('details')) each.open = true")
    page.search("P1" if name not in ("town/map", "nothing", "check") else "W")
    assert page.text("#details h2").startswith("Logistics park")
    assert page.access_faults() == [] and page.requests() == []
    assert "`" not in page.text("main").replace("`${1+1}`", "")
    page.open_on_phone(site / f"{name}.html")
    assert page.too_wide() == 0
    chart, credit, panel = (
        page.all(each)[0].rect for each in (".leaflet-container", "#credit", "#panel")
    )
    assert chart["height"] > 300 and panel["y"] > credit["y"] >= chart["y"] + chart["height"] - 1


@pytest.mark.parametrize("name", ["comparison", "stress"])
def test_a_printed_map_is_whole_with_its_verdict_shading_key_and_credit(page, site, tmp_path, name):
    page.open(site / f"{name}.html")
    sheet = " ".join(page.printed(tmp_path / "m.pdf")[0].split())
    for words in ("=1+1", "</script><b>x</b>", "Logistics park", "ODbL", "provisional"):
        assert words in sheet
    picture = subprocess.check_output(
        ["pdftoppm", "-r", "60", "-l", "1", "-png", tmp_path / "m.pdf"]
    )
    pixels = imread(io.BytesIO(picture))[..., :3] * 255
    shades = [list(bytes.fromhex(colour[1:])) for colour in DENSITY_COLOURS[2:]]
    assert sum((np.abs(pixels - shade).max(axis=2) < 6).sum() for shade in shades) > 200


def test_with_nothing_built_the_nearest_miss_is_in_outline_and_one_click_away(page, site):
    page.open(site / "nothing.html")
    assert len(page.all("path.unbuilt")) > 1 and not page.all(".hub-marker")
    page.all("#options button")[-1].click()
    assert page.all(".hub-marker") and not page.all("path.unbuilt")
    assert page.text("#built").startswith("The nearest miss") and " if " in page.text("#conditions")


def test_a_comparison_says_what_differs_in_words(page, site):
    page.open(site / "comparison.html")
    text = page.text("#panel")
    assert "first. Worth building (provisional" in text and f"{ODD}. " in text
    assert "different prices" in page.text("#warnings") and "All of them have" in text
    assert "A van's cost" in text and "model.road_rate" in page.texts("small code")
    sizes = {text.partition(",")[0] for text in page.texts("#links small")}
    assert sizes == {"small", "standard"}


def test_layouts_that_share_a_street_are_drawn_side_by_side(page, site):
    page.open(site / "comparison.html")
    middles = page.run(
        """return [...document.querySelectorAll("path.pipeline")].map((path) => {
            const {x, y} = path.getPointAtLength(path.getTotalLength() / 2);
            return [path.getAttribute("stroke"), x, y];
        })"""
    )
    assert len({colour for colour, *_ in middles}) == 2
    for (colour, *here), (other, *there) in itertools.combinations(middles, 2):
        assert colour == other or np.hypot(*np.subtract(here, there)) > 2.2
    Select(page.all("#view")[0]).select_by_visible_text("first")
    assert 2 * len(page.all("path.pipeline")) == len(middles)


def test_a_stress_test_of_nothing_has_a_page(page, nothing, tmp_path):
    ulsgeo.save(ulsgeo.stress(nothing, workers=1), tmp_path)
    page.open(tmp_path / "stress.html")
    assert page.text("#verdict").startswith("Nothing is built")


def test_the_stress_page_has_every_cut_and_closure(page, site):
    overflow, failures = (pd.read_csv(site / f"{name}.csv") for name in ("overflow", "failures"))
    page.open(site / "stress.html", fragment="#view=1")
    assert page.text("#verdict").endswith(f"on {overflow['overflow_chance'].max():.0%}.")
    assert len(page.all("path.worst")) == 1
    assert len(page.all(".depot-marker")) == (failures["part"] == "depot").sum() > 0
    cards = [(part["kind"], dict(part["rows"])) for part in page.run("return ulsgeo.plan.parts")]
    for kind in ("pipeline", "depot", "hub"):
        shown = [rows["Parcels a day stranded without it"] for own, rows in cards if own == kind]
        stranded = failures["stranded_parcels"][failures["part"] == kind]
        assert sorted(shown) == sorted(f"{parcels:,.0f}" for parcels in stranded)
    page.all("[data-part]")[-1].click()
    assert page.text("#details h2") == page.texts("[data-part]")[-1]
