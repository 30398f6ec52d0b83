"""The web map in Chromium: its verdict, its city, its chart and its stages."""

import itertools

import folium
import geopandas as gpd
import numpy as np
import pytest
import shapely
from selenium.webdriver import ActionChains, Keys
from support import UTM, at, box

import ulsgeo
from ulsgeo.edits.scoring import plan_of
from ulsgeo.export.look import COLOURS, DENSITY_COLOURS, stage_colours
from ulsgeo.export.verdict import Verdict

pytestmark = pytest.mark.slow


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
    assert "defaults or assumed" in page.text("#cautions")
    assert "model.min_coverage forces" in page.texts("#reasons")[0]
    front = layout["alternatives"]
    dearest = front["capital_cost"].idxmax()
    for _ in range(len(front)):
        page.run("document.getElementById('dearer').click()")
    picked = ulsgeo.pick(layout, alternative=int(front["alternative"][dearest]))
    verdict = Verdict(plan_of(picked))
    assert page.text("#verdict") == verdict.headline != Verdict(plan_of(layout)).headline
    assert page.texts("#reasons p") == verdict.reasons


def test_the_chart_has_true_scales_and_zooms_in_on_a_crowd(page, town, layout):
    def dots():
        centres = [
            [float(dot.get_attribute(name)) for name in ("cx", "cy")]
            for dot in page.all("#front circle")
        ]
        return np.array(sorted(centres))

    page.open(town / "map.html")
    front = layout["alternatives"].sort_values("capital_cost")
    assert np.corrcoef(dots()[:, 0], front["capital_cost"])[0, 1] == pytest.approx(1)
    assert len(page.all("#front .tick")) >= 5 and "Door to door (minutes)" in page.texts(
        "#front text"
    )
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
    assert "Docks" in page.texts(".spoke-name")
    assert "</script><b>x</b>" in page.texts(".hub-name")
    boxes = [name.rect for name in page.all(".name")]
    for a, b in itertools.permutations(boxes, 2):
        assert not (0 <= b["x"] - a["x"] < a["width"] - 1 and abs(b["y"] - a["y"]) < 12)
    page.all("#by-hub")[0].click()
    assert "per km²" not in page.text("#legend")


def test_the_sea_runs_on_past_its_frame_and_fades(page, show, layout):
    sea = shapely.MultiPolygon([box(-3, -3, 0, 9)])
    show(layout | {"water": gpd.GeoDataFrame({"kind": ["sea"]}, geometry=[sea], crs=UTM)})
    page.run("ulsgeo.map.setZoom(ulsgeo.map.getZoom() - 1.5, {animate: false})")
    reds = [int(page.colour_at("water", at(-km, 3))[1:3], 16) for km in (2, 3.5, 5, 7, 10)]
    assert reds == sorted(set(reds)) and reds[1] - reds[0] < 12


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
