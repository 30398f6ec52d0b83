"""Chromium with no network, and variants of the synthetic town."""

import base64
import os
import shutil
import subprocess
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from selenium import webdriver
from selenium.webdriver import ActionChains
from support import ROOT, UTM, at, box, need_program

import ulsgeo
from ulsgeo.edits.scoring import plan_of
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import Layout
from ulsgeo.store.alternatives import pack_layout
from ulsgeo.store.plan import make_plan
from ulsgeo.store.problem_layers import problem_from_layers

FLAGS = (
    "headless=new",
    "disable-gpu",
    "disable-quic",
    "no-first-run",
    "disable-background-networking",
    "disable-component-update",
    "disable-sync",
    "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)
AXE = ROOT / "build" / "axe.min.js"
A4_INCHES = {"paperWidth": 8.27, "paperHeight": 11.69}


class Page:
    """The browser's one tab."""

    def __init__(self, driver):
        self.driver = driver

    def open(self, path, width=1300, height=850, fragment=""):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 700}
        self.driver.get("about:blank")  # Or an address that differs only after # would not load.
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        self.driver.get(path.as_uri() + fragment)
        self.width = width

    def open_on_phone(self, path):
        self.open(path, 375, 667)

    def too_wide(self):
        """Return by how many pixels the page scrolls sideways."""
        return max(self.run("return document.documentElement.scrollWidth") - self.width, 0)

    def access_faults(self):
        """Return what axe-core finds wrong with contrast, labels and roles, a line for each."""
        need_program(AXE.exists(), "axe-core (`make build/axe.min.js`)")
        self.run(AXE.read_text("utf-8"))
        found = self.driver.execute_script(
            "return axe.run({preload: false, resultTypes: ['violations']}).then(r => r.violations)"
        )
        return [f"{rule['id']}: {node['html'][:150]}" for rule in found for node in rule["nodes"]]

    def printed(self, pdf):
        """Print to a PDF as Ctrl-P would, on A4 with no backgrounds. Return each sheet's text."""
        need_program(shutil.which("pdftotext"), "Poppler's pdftotext")
        options = A4_INCHES | {"preferCSSPageSize": True}
        pdf.write_bytes(
            base64.b64decode(self.driver.execute_cdp_cmd("Page.printToPDF", options)["data"])
        )
        text = subprocess.check_output(["pdftotext", "-layout", pdf, "-"], encoding="utf-8")
        return text.split("\f")[:-1]

    def all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def text(self, selector):
        return self.all(selector)[0].text

    def point_at(self, site):
        script = (
            "const {map, plan} = ulsgeo; return "
            "map.latLngToContainerPoint(plan.places[plan.ids.indexOf(arguments[0])])"
        )
        place = self.driver.execute_script(script, site)
        actions = ActionChains(self.driver, duration=0)
        actions.w3c_actions.pointer_action.move_to_location(place["x"], place["y"])
        return actions

    def texts(self, selector):
        return [each.get_attribute("textContent") for each in self.all(selector)]

    def run(self, script):
        return self.driver.execute_script(script)

    def colour_at(self, pane, point):
        """Return the colour that a pane's canvas has at a point in UTM, or None if it is clear."""
        place = gpd.GeoSeries([point], crs=UTM).to_crs(4326)[0]
        *colour, alpha = self.run(
            f"""const canvas = document.querySelector(".leaflet-{pane}-pane canvas");
            const box = canvas.getBoundingClientRect();
            const {{x, y}} = ulsgeo.map.latLngToContainerPoint([{place.y}, {place.x}]);
            const pixel = new OffscreenCanvas(1, 1).getContext("2d");
            pixel.drawImage(canvas, Math.round(box.x - x), Math.round(box.y - y));
            return [...pixel.getImageData(0, 0, 1, 1).data];"""
        )
        return f"#{bytes(colour).hex().upper()}" if alpha else None

    def requests(self):
        return self.driver.execute_script(
            "return performance.getEntriesByType('resource').map(each => each.name)"
        )


@pytest.fixture(scope="session")
def driver():
    need_program(
        shutil.which("chromium") and shutil.which("chromedriver"), "Chromium with its driver"
    )
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in (*FLAGS, *["no-sandbox"] * (os.geteuid() == 0)):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(
        options, webdriver.ChromeService(shutil.which("chromedriver"))
    ) as browser:
        yield browser


@pytest.fixture
def page(driver):
    yield Page(driver)
    assert driver.get_log("browser") == []


def with_values(parameters, **values):
    return parameters.assign(value=parameters["name"].map(values).fillna(parameters["value"]))


@pytest.fixture
def named(layout):
    """The town's layout with a lake, a river and two districts, after which spokes are named."""
    for name, columns, shapes in (
        ("water", {"kind": ["inland"]}, [shapely.MultiPolygon([box(6.6, 4.6, 7.6, 5.6)])]),
        ("waterways", {"kind": ["river"]}, [shapely.LineString([at(7, 5), at(9, 6)])]),
        (
            "districts",
            {"name": ["<b>Old</b> Town", "Docks"], "place": ["town", "town"]},
            [at(3, 5.8), at(9, 0.2)],
        ),
    ):
        layout[name] = gpd.GeoDataFrame(columns, geometry=shapes, crs=UTM)
    layout["demand_points"]["district"] = layout["spokes"]["district"] = "Docks"
    return layout


@pytest.fixture
def nothing(problem):
    """The town with nothing built."""
    problem["hub_candidates"]["required"] = 0
    problem["parameters"] = with_values(problem["parameters"], min_coverage="0")
    arrays = problem_from_layers(problem)
    empty = Layout.nothing(arrays.n_points)
    return make_plan(problem, arrays, empty, evaluate(arrays, empty), {}).layers


@pytest.fixture(scope="session")
def one_park(town):
    """A layout of the town that joins only the park W."""
    layout = ulsgeo.read(town / "layout.gpkg")
    edits = {
        "parameters": with_values(layout["parameters"], optional_parks="true", min_coverage="0"),
        "tunnels": layout["tunnels"].query("from_id != 'E'"),
    }
    return ulsgeo.evaluate(layout | edits)


@pytest.fixture
def staged(layout):
    """The town in made-up stages: nothing, its west, and all of it."""
    layers = dict(layout)
    for name in ("hubs", "spokes", "tunnels", "pipelines"):
        layers[name] = layers[name].assign(
            stage=np.where(layers[name].bounds["maxx"] < at(7, 0).x, 2, 3)
        )
    points = layers["demand_points"]
    stage_of = pd.concat([layers["hubs"], layers["spokes"]]).set_index("id")["stage"]
    layers["demand_points"] = points.assign(stage=points["served_by"].map(stage_of))
    service = layers["demand_points"][["stage", "id", "served_by"]]
    layers["stage_service"] = pd.concat([service.query("stage == 2"), service.assign(stage=3)])
    plan = plan_of(layout)
    marks = {name: layers[name]["stage"].to_numpy() for name in ("hubs", "spokes", "tunnels")}
    parts = [
        replace(
            plan.layout.with_spokes(marks["spokes"] <= stage).with_tunnels(
                marks["tunnels"] <= stage
            ),
            hubs=plan.layout.hubs[marks["hubs"] <= stage],
        )
        for stage in (1, 2, 3)
    ]
    layers["pipelines"]["stage"] = marks["spokes"]
    packed = [pack_layout(plan.problem, each) for each in parts]
    layers["stage_layouts"] = pd.DataFrame({"stage": [1, 2, 3], "layout": packed})
    layers["stages"] = pd.DataFrame(
        {
            "stage": [1, 2, 3],
            "budget": [1e6, 5e8, None],
            "capital_cost": [0, 4e8, 9e8],
            "coverage": [0, 0.55, 1],
            "hubs": [0, (layers["hubs"]["stage"] == 2).sum(), len(layers["hubs"])],
            "least_useful_capital": 2e8,
            "spokes": 0,
            "tunnel_km": 0,
            "pipeline_km": 0,
            "net_value": [0, 2e7, -3e8],
            "benefit_cost_ratio": [None, 1.05, 0.67],
            "added_benefit_cost_ratio": [None, 1.05, 0.36],
        }
    )
    return layers
