"""The web map in Chromium: its verdict, its city, its chart and its stages."""

import itertools
import math

import folium
import pytest
from selenium.webdriver import ActionChains, Keys
from support import at

import ulsgeo
from ulsgeo.edits.scoring import plan_of
from ulsgeo.export.look import COLOURS, DENSITY_COLOURS, stage_colours
from ulsgeo.export.verdict import verdict_of


@pytest.fixture
def show(page, tmp_path):
    """Return a function that opens the map of some layers."""

    def opened(layers):
        ulsgeo.explore(layers).save(tmp_path / "map.html")
        page.open(tmp_path / "map.html")

    return opened


def test_the_verdict_is_that_of_the_alternative_on_show(page, town, layout):
    page.open(town / "map.html")
    assert page.text("#verdict").startswith("Not worth building")
    assert "default figures" in page.text("#cautions")
    assert "model.min_coverage forces" in page.texts("#reasons")[0]
    front = layout["alternatives"]
    dearest = front["capital_cost"].idxmax()
    while (step := page.all("#dearer")[0]).is_enabled():
        step.click()
    picked = ulsgeo.pick(layout, alternative=int(front["alternative"][dearest]))
    verdict = verdict_of(plan_of(picked))
    assert page.text("#verdict") == verdict.headline != verdict_of(plan_of(layout)).headline
    assert page.texts("#reasons p")[0] == verdict.conditions


def test_every_alternative_has_its_own_dot_to_click_between_axes(page, town, layout):
    page.open(town / "map.html")
    dots = page.all("#front circle")
    centres = [[float(dot.get_attribute(name)) for name in ("cx", "cy")] for dot in dots]
    assert len(dots) == len(layout["alternatives"]) > 5
    nearest = min(math.dist(*pair) for pair in itertools.combinations(centres, 2))
    assert nearest > 2 * float(dots[0].get_attribute("r"))
    assert len(page.all("#front .tick")) >= 5
    assert "Door to door (minutes)" in page.texts("#front text")
    for index in (len(dots) - 1, 2, 1):
        ActionChains(page.driver, duration=0).click(dots[index]).perform()
        assert page.all("#alternative")[0].get_property("value") == str(index)
        assert page.all("#front .chosen") == [dots[index]]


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
    assert "Docks" in page.texts(".spoke-name")
    assert "</script><b>x</b>" in page.texts(".hub-name")
    boxes = [name.rect for name in page.all(".name")]
    for a, b in itertools.permutations(boxes, 2):
        assert not (0 <= b["x"] - a["x"] < a["width"] - 1 and abs(b["y"] - a["y"]) < 12)
    page.all("#by-hub")[0].click()
    assert "per km²" not in page.text("#legend")


def test_building_nothing_is_a_map_of_the_city(page, show, nothing):
    show(nothing)
    assert page.text("#verdict") == "Nothing is built, and all the freight stays on the road."
    assert len(page.all(".park-marker .hollow")) == 2
    assert not page.all(".hub-marker")
    assert "Hub" not in page.text("#legend")
    page.point_at(nothing["demand_points"]["id"][7]).click().perform()
    assert "all the way by road" in page.text("#details")


def test_a_park_that_is_not_joined_sends_its_parcels_by_road(page, show, one_park):
    show(one_park)
    assert len(page.all(".park-marker .hollow")) == 1
    assert "not joined" in page.text("#legend")
    page.point_at(one_park["last_mile"]["to_id"][0]).click().perform()
    ways = dict(zip(page.texts("#details dt"), page.texts("#details dd"), strict=True))
    assert ways.pop("From </script><b>x</b> (E)") == "by road"
    assert ways
    assert all(time.endswith(" min") and "(W)" in park for park, time in ways.items())


def test_the_slider_shows_each_stage(page, show, staged):
    show(staged)
    colours = stage_colours(3)
    assert {line.get_attribute("stroke") for line in page.all("path.tunnel")} == set(colours[1:])
    assert page.text("#verdict").endswith("a net loss of 300 million CNY.")
    assert "stopping after stage 2" in page.text("#reasons")
    page.all("#stage")[0].send_keys(Keys.LEFT)
    assert page.text("#stage-name") == "Stage 2 of 3"
    assert len(page.all(".hub-marker")) == (staged["hubs"]["stage"] == 2).sum() > 0
    assert page.text("#verdict").startswith("Worth building")
    assert "55.0%" in page.text("#headlines")
    point = staged["demand_points"].query("stage == 3 and served_by != id").iloc[0]
    page.point_at(point["id"]).click().perform()
    *before, last = page.texts("#details dd")
    assert before == ["by road", "by road"]
    assert point["served_by"] in last
    page.all("#stage")[0].send_keys(Keys.LEFT)
    assert "buys nothing" in page.text("#verdict")
    assert not page.all(".hub-marker, path.tunnel, path.access, path.spoke")


def test_a_problems_map_shows_its_sites_and_what_was_assumed(page, show, problem):
    problem["parks"]["assumed"] = [1, 0]
    show(problem)
    assert page.text("#cautions").startswith("1 logistics park is assumed")
    assert len(page.all(".candidate-marker")) == 5
    assert len(page.all(".candidate-marker .hollow")) == 1
    assert len(page.all("path.demand-point")) == len(problem["demand_points"])
    assert "City freight is 15%" in page.texts("#reasons")[0]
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
