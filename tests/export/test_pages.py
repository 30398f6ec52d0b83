"""The map in Chromium: offline, with a basemap, and of a very large city."""

import re
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.support.ui import WebDriverWait
from support import ORIGIN, UTM, at, run_cli

from ulsgeo.export.look import DENSITY_COLOURS
from ulsgeo.export.web.layout_page import layout_page
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import Layout
from ulsgeo.store.alternatives import pack_layout
from ulsgeo.store.plan import make_plan
from ulsgeo.store.problem_layers import problem_from_layers
from ulsgeo.store.schema import named_table

pytestmark = pytest.mark.slow


def test_the_map_draws_offline_with_widths_by_load(page, town, layout):
    page.open(town / "map.html")
    tunnels = layout["tunnels"].query("kind == 'tunnel'")
    widths = [float(line.get_attribute("stroke-width")) for line in page.all("path.tunnel")]
    assert page.requests() == []
    assert np.corrcoef(sorted(widths), sorted(tunnels["parcels"] ** 0.7))[0, 1] > 0.999
    assert len(page.all(".hub-marker")) == len(layout["hubs"])
    assert "No-go area" in page.text("#legend")
    ActionChains(page.driver).move_to_element(page.all(".leaflet-control-layers")[0]).perform()
    next(
        label
        for label in page.all(".leaflet-control-layers label")
        if label.text.strip() == "Tunnels"
    ).click()
    assert not page.all("path.tunnel")


def test_a_basemap_is_fetched_only_when_set(page, town, tmp_path):
    asked = []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.send_header("Content-Type", "image/svg+xml")
            self.end_headers()
            self.wfile.write(b'<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"/>')

    with HTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        settings = (
            "--set",
            f"map.basemap=http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}",
            "--set",
            "map.basemap_credit=<i>Tiles</i>",
        )
        assert (
            run_cli("map", town / "layout.gpkg", "--out", tmp_path / "m.html", *settings).exit_code
            == 0
        )
        page.open(tmp_path / "m.html")
        WebDriverWait(page.driver, 20).until(
            lambda _: len(page.all(".leaflet-tile-loaded")) == len(page.all(".leaflet-tile"))
        )
        server.shutdown()
    assert re.fullmatch(r"/\d+/\d+/\d+", asked[0])
    assert "<i>Tiles</i>" in page.text(".leaflet-control-attribution")


def test_twenty_thousand_points_make_a_map_under_10_mb_that_says_what_is_thinned(
    page, problem, tmp_path
):
    xy = ORIGIN + np.random.default_rng(0).uniform(0, (12_000, 6_000), (20_000, 2))
    points = gpd.GeoDataFrame(
        {"id": [f"point {n}" for n in range(len(xy))]}, geometry=gpd.points_from_xy(*xy.T), crs=UTM
    )
    layers = {name: problem[name] for name in ("parks", "hub_candidates")} | {
        "demand_points": points
    }
    layers["parameters"] = named_table({"uncertainty": "deterministic", "last_mile_radius_km": 99})
    layers["forward_od"] = pd.DataFrame({"from_id": "W", "to_id": points["id"], "parcels": 20.0})
    arrays = problem_from_layers(layers)
    hub = arrays.candidates[:1]
    star = replace(
        Layout.nothing(len(xy)), hubs=hub, served_by=hub.repeat(len(xy)), tunnels=np.c_[0, hub]
    )
    layers["alternatives"] = pd.DataFrame(
        {"alternative": range(40), "layout": pack_layout(arrays, star)}
    )
    plan = make_plan(layers, arrays, star, evaluate(arrays, star), {"alternative": 0})
    (tmp_path / "m.html").write_text(layout_page(plan).html(), "utf-8")
    page.open(tmp_path / "m.html")
    assert (tmp_path / "m.html").stat().st_size < 10_000_000
    assert re.search(
        r"Zones are not drawn.* \d+ of the 39 other alternatives", page.texts("#notes")[0]
    )
    assert page.colour_at("areas", at(6, 3)) in DENSITY_COLOURS
    assert (
        page.driver.execute_script("return ulsgeo.groups.demand_points.getLayers().length")
        == 20_000
    )
