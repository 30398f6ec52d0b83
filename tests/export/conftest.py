"""Chromium with no network, and variants of the synthetic town."""

import base64
import os
import shutil
import subprocess

import geopandas as gpd
import numpy as np
import pytest
import shapely
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from support import ODD_NAMES, QUICK, ROOT, UTM, at, box, need_program, write_raster, write_shapes

import ulsgeo
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import Layout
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
        script = "return ulsgeo.plan.places[ulsgeo.plan.ids.indexOf(arguments[0])]"
        return self.point_to(self.run(script, site))

    def point_to(self, latitude_longitude):
        script = """const {map} = ulsgeo, {x, y} = map.getContainer().getBoundingClientRect();
        return map.latLngToContainerPoint(arguments[0]).add([x, y]).round();"""
        place = self.run(script, latitude_longitude)
        actions = ActionChains(self.driver, duration=0)
        actions.w3c_actions.pointer_action.move_to_location(place["x"], place["y"])
        return actions

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.run(script, selector)

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def figures(self, selector):
        """Return a list of terms and values as a dict."""
        return dict(zip(self.texts(f"{selector} dt"), self.texts(f"{selector} dd"), strict=True))

    def search(self, text):
        """Type a name, and take the first that is found."""
        box = self.all("#search")[0]
        box.clear()
        box.send_keys(text, Keys.ENTER)

    def colour_at(self, pane, point):
        """Return the colour that a pane's canvas has at a point in UTM, or None if it is clear."""
        place = gpd.GeoSeries([point], crs=UTM).to_crs(4326)[0]
        *colour, alpha = self.run(
            f"""const canvas = document.querySelector(".leaflet-{pane}-pane canvas");
            const box = canvas.getBoundingClientRect();
            const frame = ulsgeo.map.getContainer().getBoundingClientRect();
            const {{x, y}} = ulsgeo.map.latLngToContainerPoint([{place.y}, {place.x}]).add(
                [frame.x, frame.y]);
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


def write_mixed_town(folder):
    """Write a synthetic town with named streets, a lorry ban, and a carrier that does not join."""
    write_raster(folder / "people.tif", np.random.default_rng(2).uniform(4_000, 8_000, (6, 12)))
    carriers = {"carrier": ["Red", "Red", "Blue"], "share": [70, 70, 30], "joins": [1, 1, 0]}
    parks = [at(-9, 3), at(21, 2), at(6, -6)]
    write_shapes(folder / "parks.gpkg", parks, name=[*ODD_NAMES[:2], "South"], **carriers)
    xs, ys = [-9, *range(13), 21], [-6, *range(7)]
    streets = {f"Rúa {x}": [at(x, y) for y in ys] for x in xs}
    streets |= {f"<i>Avenue</i> {y}": [at(x, y) for x in xs] for y in ys}
    lines = map(shapely.LineString, streets.values())
    write_shapes(folder / "roads.gpkg", lines, name=list(streets), highway="primary")
    write_shapes(folder / "ban.gpkg", [box(0.4, -0.5, 8.6, 6.5)])
    write_shapes(folder / "rock.gpkg", [box(9.2, -0.5, 12.5, 6.5)])  # Only depots can serve it.
    write_shapes(folder / "charge.gpkg", [box(11, 0, 14, 6)])
    (folder / "town.toml").write_text(
        """name = "Mixed"
        population.file = "people.tif"
        parks.file = "parks.gpkg"
        roads = {file = "roads.gpkg", pipelines = "road"}
        zones.area_km2 = 2
        ground.no_go = [{file = "ban.gpkg", tiers = ["lorry"]}, {file = "rock.gpkg"}]
        ground.cost_areas = [{file = "charge.gpkg", tiers = ["lorry"], factor = 2}]
        [model]
        goal = "value"
        lorries = true
        road_rate = 400
        surface_rate = 400
        last_mile_radius_km = 2
        peak_factor = 1.2
        pipeline_sizes = [{name = "small", capacity = 30_000, cost_factor = 0.6}]
        """
    )
    return folder / "town.toml"


@pytest.fixture(scope="session")
def mixed(tmp_path_factory):
    """The folder of that town's plan, which both digs and has depots, and its stages. Read only."""
    folder = tmp_path_factory.mktemp("mixed")
    problem = ulsgeo.prepare(write_mixed_town(folder))
    layout = ulsgeo.solve(problem, QUICK | {"solver.alternatives": 8, "solver.bound": False})
    assert all(len(layout[name]) for name in ("hubs", "spokes", "plan_depots", "depots"))
    ulsgeo.save(layout, folder / "out")
    ulsgeo.save(ulsgeo.stages(layout, QUICK, count=3), folder / "out")
    return folder / "out"
