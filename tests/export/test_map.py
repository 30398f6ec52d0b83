"""The web map in Chromium: as a planner uses it, with a mouse, a keyboard and a phone."""

import itertools
from xml.etree.ElementTree import tostring

import folium
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select, WebDriverWait
from support import UTM, at, box, run_cli

import ulsgeo
from ulsgeo.edits.scoring import plan_of
from ulsgeo.export.look import COLOURS, DENSITY_COLOURS, LOAD_CLASSES, stage_colours
from ulsgeo.export.qgis import renderers
from ulsgeo.export.verdict import Verdict
from ulsgeo.export.web import map_network

pytestmark = pytest.mark.slow


@pytest.fixture
def show(page, tmp_path):
    """Return a function that opens the map of some layers."""

    def opened(layers):
        ulsgeo.explore(layers).save(tmp_path / "map.html")
        page.open(tmp_path / "map.html")

    return opened


def press(page, *keys):
    ActionChains(page.driver, duration=0).send_keys(*keys).perform()
    return page.driver.switch_to.active_element


def is_on_screen(page, selector):
    script = """const {top, bottom} = document.querySelector(arguments[0]).getBoundingClientRect();
    return top >= -1 && bottom <= innerHeight + 1"""
    return page.run(script, selector)


def test_the_verdict_the_figures_and_the_drawing_follow_the_alternative(
    page, town, layout, tmp_path
):
    page.open(town / "map.html")
    assert page.texts("#verdict") == [Verdict(plan_of(layout)).headline]
    front = layout["alternatives"]
    dearest = front.sort_values("capital_cost", kind="stable").iloc[-1]
    page.run("for (let n = 0; n < 50; n++) document.getElementById('dearer').click()")
    assert f"{dearest['total']:,.0f}" in page.text("#totals")
    assert len(page.all(".spoke-marker")) == dearest["spokes"]
    _, pick, source, *choice, _, _ = page.texts("#command")[0].split()
    assert page.text("#verdict") in run_cli(pick, town / source, *choice, "--out", tmp_path).output
    labels = [text.partition(": ")[2] for text in page.texts("#alternative option")]
    assert len(set(labels)) == len(labels) >= len(front)


def test_nothing_moves_the_buttons_that_step_through_the_alternatives(page, mixed):
    page.open(mixed / "map.html")
    button = page.all("#cheaper")[0]
    place = button.rect
    page.search("Rúa 3")
    for _ in range(4):
        button.click()
        assert button.rect == place and page.text("#details h2").startswith("Rúa 3")


def test_depots_lorries_bans_and_the_rival_are_drawn_and_in_the_key(page, mixed):
    layout = ulsgeo.read(mixed / "layout.gpkg")
    page.open(mixed / "map.html")
    assert len(page.all(".depot-marker")) == len(layout["plan_depots"])
    assert len(page.all("path.lorry")) == len(layout["lorry_legs"])
    assert page.colour_at("backdrop", at(7.5, 5.5)) and not page.colour_at(
        "backdrop", at(-3.5, 5.5)
    )
    key = page.text("#legend")
    for words in ("Depot", "Lorry leg", "Lorry ban", "Lorry charge", "Street", "under the streets"):
        assert words in key
    assert "A line's width" in key and "not joined" in key
    for size, capacity in layout["pipelines"][["size", "capacity"]].to_numpy():
        assert f"{size}: up to {capacity:,.0f} a day" in key
    page.all("#options [data-key=rival]")[0].click()
    assert page.text("#verdict").endswith("less than this file's plan.")
    assert len(page.all(".depot-marker")) == len(layout["depots"]) and not page.all(".hub-marker")


def test_the_change_in_traffic_is_drawn_and_a_street_tells_its_own(page, mixed):
    layout = ulsgeo.read(mixed / "layout.gpkg")
    traffic, (street, *_) = layout["traffic"], ulsgeo.summary(layout)["traffic"]["relieved"]
    page.open(mixed / "map.html", fragment="#view=traffic")
    relieved = traffic.loc[traffic["change"].idxmin()]
    middle = relieved.geometry.interpolate(0.5, normalized=True)
    assert page.colour_at("surface", middle) == COLOURS["fewer_vehicles"]
    place = gpd.GeoSeries([middle], crs=UTM).to_crs(4326)[0]
    page.point_to([place.y, place.x]).click().perform()
    rows = page.figures("#details")
    assert rows["Vans with no plan"] == f"{relieved['vans_before']:,.0f}"
    assert rows["Vans with the plan"] == f"{relieved['vans_after']:,.0f}"
    page.all("#streets summary")[0].click()
    page.all("[data-street]")[0].click()
    assert page.text("#details h2") == street["name"]
    own = traffic[traffic["name"] == street["name"]]
    most = own[own["change"].abs() > own["change"].abs().max() - 1e-3]
    assert page.figures("#details")["Vans with no plan"] in set(
        most["vans_before"].map("{:,.0f}".format)
    )
    page.all("#options [data-key=rival]")[0].click()
    assert "traffic" not in page.text("#view"), "the rival has not been put on the streets"


def test_a_street_leads_to_the_sites_that_serve_it(page, mixed):
    layout = ulsgeo.read(mixed / "layout.gpkg")
    page.open(mixed / "map.html")
    whole = page.run("return ulsgeo.map.getBounds()")
    page.all("#search")[0].send_keys("AVENUE</i> 3")
    next(each for each in page.all("#found button") if each.text.endswith(", street")).click()
    assert page.texts("#details h2")[:2] == ["<i>Avenue</i> 3", "Served by"]
    loads = pd.concat([layout[name]["parcels"] for name in ("hubs", "spokes", "plan_depots")])
    shown = set(page.texts("#details dl:first-of-type dd"))
    assert len(shown) > 2 and shown <= {f"{load:,.0f} parcels a day" for load in loads}
    page.all("#details dt button")[0].click()
    assert "Capacity" in page.figures("#details")
    press(page, Keys.ESCAPE)
    page.all("#whole-view")[0].click()
    assert page.run("return ulsgeo.map.getBounds()") == whole


def test_clicking_a_point_shows_its_way_from_each_park(page, show, one_park):
    show(one_park)
    assert len(page.all(".park-marker .hollow")) == 1
    page.point_at(one_park["last_mile"]["to_id"][0]).click().perform()
    *carried, by_van = page.texts("#details li")
    assert by_van == "From </script><b>x</b> (E): all the way by van."
    assert carried and all(way.startswith("From =1+1 (W)") for way in carried)
    assert len(page.all("path.way")) == 1


def test_clicking_a_hub_shows_its_area_and_names_stay_text(page, town, layout):
    page.open(town / "map.html")
    assert page.text("#title") == page.driver.title == "A <b>town</b> {{ 7*7 }}"
    for hub in layout["hubs"][:4].itertuples():
        page.point_at(hub.id).click().perform()
        assert page.text("#details h2") == f"Hub {hub.name} ({hub.id})"
        assert page.all("path.service-area")[0].get_attribute("d").count("M") >= hub.points
        press(page, Keys.ESCAPE)
        page.all("#whole-view")[0].click()


def test_the_keyboard_reaches_every_site_and_comes_back(page, mixed):
    page.open(mixed / "map.html")
    stops = [press(page, Keys.TAB)]
    while not stops[-1].text.startswith("Sites") and len(stops) < 12:
        stops.append(press(page, Keys.TAB))
    press(page, Keys.ENTER)
    for site in page.all("#sites button"):
        assert press(page, Keys.TAB) == site
        assert press(page, Keys.ENTER).get_attribute("id") == "card"
        assert site.text in page.text("#details h2")
        assert press(page, Keys.ESCAPE) == site


def test_on_a_phone_a_card_and_its_site_are_both_in_view(page, mixed):
    page.open_on_phone(mixed / "map.html")
    hub = page.all(".hub-marker")[0].rect
    finger = [{"x": hub["x"] + hub["width"] / 2, "y": hub["y"] + hub["height"] / 2}]
    for event, points in (("touchStart", finger), ("touchEnd", [])):
        page.driver.execute_cdp_cmd(
            "Input.dispatchTouchEvent", {"type": event, "touchPoints": points}
        )
    WebDriverWait(page.driver, 20).until(lambda _: page.all("#details h2"))
    assert page.text("#details h2").startswith("Hub") and is_on_screen(page, "#card")
    page.all("#close")[0].click()
    page.all("#sites summary")[0].click()
    page.all("#sites button")[-1].click()
    assert is_on_screen(page, "#card") and is_on_screen(page, ".leaflet-container")
    assert page.run(
        """const [card, map] = ["#card", ".leaflet-container"].map(
            (each) => document.querySelector(each).getBoundingClientRect());
        return card.top >= map.bottom && card.height > 200"""
    )


def test_back_reload_and_a_shared_link_bring_back_controls_and_drawing_together(page, town):
    def state():
        controls = [page.all(each)[0].get_property("value") for each in ("#alternative", "#view")]
        colours = {each.get_attribute("stroke") for each in page.all("path.tunnel, path.pipeline")}
        return controls, page.text("#totals"), colours

    # Once its history is full, Chromium drops the entries that the next steps go back to.
    page.driver.execute_cdp_cmd("Page.resetNavigationHistory", {})
    page.open(town / "map.html")
    first = state()
    Select(page.all("#alternative")[0]).select_by_value("5")
    Select(page.all("#view")[0]).select_by_value("load")
    chosen = state()
    assert chosen[0] == ["5", "load"] and chosen[1] != first[1]
    assert chosen[2] <= {colour for _, colour, _ in LOAD_CLASSES}
    assert "90–100%" in page.text("#legend")
    page.driver.refresh()
    assert state() == chosen
    page.driver.back()
    page.driver.back()
    assert state() == first
    page.open(town / "map.html", fragment="#alternative=5&view=load")
    assert state() == chosen


def test_the_slider_shows_each_stage_and_what_is_never_built_has_none(page, mixed):
    staged = ulsgeo.read(mixed / "stages.gpkg")
    page.open(mixed / "stages.html")
    colours = {stage_colours(3)[stage - 1] for stage in staged["pipelines"]["stage"]}
    assert {line.get_attribute("stroke") for line in page.all("path.pipeline")} == colours
    additions, spoke = page.texts("#additions li"), staged["spokes"].nlargest(1, "stage").iloc[0]
    assert all(name in additions[n - 1] for name, n in staged["spokes"][["name", "stage"]].values)
    page.all("#stage")[0].send_keys(Keys.HOME)
    assert page.text("#stage-name").startswith("Stage 1 of 3") and page.all("path.unbuilt")
    assert page.text("#built") == additions[0]
    page.search(spoke["id"])
    assert f"A spoke is built here in stage {spoke['stage']}." in page.text("#details")
    built = {*staged["hubs"]["id"], *staged["plan_depots"]["id"]}
    page.search(min(set(staged["hub_candidates"]["id"]) - built))
    assert "No stage builds anything here." in page.text("#details")


def test_the_chart_has_true_scales_and_zooms_in_on_a_crowd(page, town, layout):
    def dots():
        centres = [
            [float(dot.get_attribute(name)) for name in ("cx", "cy")]
            for dot in page.all("#front circle:not(.rival)")
        ]
        return np.array(sorted(centres))

    page.open(town / "map.html")
    front = layout["alternatives"].sort_values("capital_cost")
    assert np.corrcoef(dots()[:, 0], front["capital_cost"])[0, 1] == pytest.approx(1)
    title, *ticks = (page.all("#front text")[-1], *page.all("#front .tick"))
    assert all(title.rect["y"] + title.rect["height"] <= tick.rect["y"] for tick in ticks)
    assert len(page.all("#front .tick")) >= 5 and "Door to door (minutes)" in page.texts(
        "#front text"
    )
    page.run("document.getElementById('front').scrollIntoView({block: 'center'})")
    dearest = max(page.all("#front circle"), key=lambda dot: float(dot.get_attribute("cx")))
    ActionChains(page.driver, duration=0).click(dearest).perform()
    assert page.driver.current_url.endswith(f"#alternative={front['alternative'].iloc[-1]}")
    page.driver.back()
    page.all("#zoom-in")[0].click()
    assert 1 <= len(dots()) < len(front) and len(page.all("#front .chosen")) == 1


def test_under_the_value_goal_the_chart_shows_net_value(page, show, layout):
    parameters = layout["parameters"]
    parameters.loc[parameters["name"] == "goal", "value"] = '"value"'
    show(ulsgeo.evaluate(layout))
    assert any(text.startswith("Net value (") for text in page.texts("#front text"))


def test_the_city_has_water_names_and_shading_by_density(page, show, named):
    show(named)
    zones = named["zones"].sort_values("parcels_per_km2").representative_point()
    assert page.colour_at("water", at(7.3, 4.8)) == COLOURS["water"]
    assert page.colour_at("water", at(2, 2)) is None
    assert page.colour_at("areas", zones.iloc[0]) == DENSITY_COLOURS[0]
    assert page.colour_at("areas", zones.iloc[-1]) == DENSITY_COLOURS[-1]
    assert "<b>Old</b> Town" in page.texts(".town-name")
    assert any(name.startswith("Docks (") for name in page.texts(".spoke-name"))
    assert any(name.startswith("</script><b>x</b>") for name in page.texts(".hub-name"))
    boxes = [name.rect for name in page.all(".name")]
    for a, b in itertools.permutations(boxes, 2):
        assert not (0 <= b["x"] - a["x"] < a["width"] - 1 and abs(b["y"] - a["y"]) < 12)
    Select(page.all("#view")[0]).select_by_value("areas")
    assert "per km²" not in page.text("#legend")


def test_the_sea_runs_on_past_its_frame_and_fades(page, show, layout):
    sea = shapely.MultiPolygon([box(-3, -3, 0, 9)])
    show(layout | {"water": gpd.GeoDataFrame({"kind": ["sea"]}, geometry=[sea], crs=UTM)})
    page.run("ulsgeo.map.setZoom(ulsgeo.map.getZoom() - 1.5, {animate: false})")
    reds = [int(page.colour_at("water", at(-km, 3))[1:3], 16) for km in (2, 3.5, 5, 7, 10)]
    assert reds == sorted(set(reds)) and reds[1] - reds[0] < 12


def test_building_nothing_is_a_map_of_the_city(page, show, nothing):
    show(nothing)
    assert page.text("#verdict").startswith("Nothing is built")
    assert len(page.all(".park-marker .hollow")) == 2
    assert not page.all(".hub-marker")
    assert "Hub" not in page.text("#legend")
    page.point_at(nothing["demand_points"]["id"][7]).click().perform()
    assert "all the way from the parks" in page.text("#details")


def test_a_problems_map_shows_its_sites_and_what_was_assumed(page, show, problem):
    problem["parks"]["assumed"] = [1, 0]
    show(problem)
    assert page.text("#built").startswith("1 logistics park is assumed")
    assert len(page.all(".candidate-marker")) == 5
    assert len(page.all(".candidate-marker .hollow")) == 1
    assert page.run("return ulsgeo.groups.demand_points.getLayers().length") == len(
        problem["demand_points"]
    )
    assert "City freight is 15%" in page.texts("#panel")[0]
    assert page.run("return ulsgeo.map.hasLayer(ulsgeo.groups.zones)")


def test_a_user_adds_to_the_map_after_a_notebook_has_shown_it(page, layout, tmp_path):
    chart = ulsgeo.explore(layout)
    assert isinstance(chart, folium.Map)
    assert chart._repr_html_().count("<iframe") == 1
    folium.GeoJson(layout["no_go"], name="Mine", class_name="mine").add_to(chart)
    place = layout["parks"].to_crs(4326).geometry[0]
    folium.Marker([place.y + 0.02, place.x], popup="<b>Depot</b>").add_to(chart)
    folium.LayerControl(collapsed=False).add_to(chart)
    chart.save(tmp_path / "map.html")
    page.open(tmp_path / "map.html")
    assert page.too_wide() == 0
    (control,) = page.all(".leaflet-control-layers")
    assert {"Mine", "Tunnels"} <= {line.strip() for line in control.text.splitlines()}
    assert len(page.all("path.mine")) == len(layout["no_go"])
    (pin,) = page.all("img.leaflet-marker-icon")
    assert pin.get_property("naturalWidth") > 0
    pin.click()
    assert page.texts(".leaflet-popup b") == ["Depot"]
    assert page.requests() == []


def test_only_a_marker_with_an_icon_links_to_the_network(problem):
    chart = ulsgeo.explore(problem)
    assert "<script src=" not in chart.get_root().render()
    folium.Marker([45, 9], icon=folium.Icon("red")).add_to(chart)
    assert "awesome-markers.js" in chart.get_root().render()


def test_explore_refuses_other_settings(problem):
    with pytest.raises(ulsgeo.InputError, match="only the settings under `map`"):
        ulsgeo.explore(problem, {"model.hub_cost": 1})


@pytest.mark.parametrize("most", [0, 1_000])
def test_many_legs_to_depots_are_faint_here_and_in_qgis(page, show, mixed, monkeypatch, most):
    for module in (map_network, renderers):
        monkeypatch.setattr(module, "MOST_BOLD_LEGS", most)
    layout = ulsgeo.read(mixed / "layout.gpkg")
    show(layout)
    to_depots = (layout["lorry_legs"]["feeds"] == "depot").sum()
    assert len(page.all("path.lorry[stroke-opacity='0.25']")) == (0 if most else to_depots)
    assert (b"outlineColor" in tostring(renderers.renderer("lorry_legs", layout))) == (not most)


def test_the_key_does_not_call_real_parks_assumed(page, show, problem):
    problem["parks"]["assumed"] = [True, False]
    show(problem)
    assert "Logistics park (some assumed)" in page.text("#legend")
