"""Every card, list and total on a map, read in Chromium, against the GeoPackage."""

import re

import pandas as pd
import pyogrio
import pytest
from support import QUICK, reference, run_cli

import ulsgeo
from ulsgeo.export.qgis.styles import write_styled

pytestmark = pytest.mark.slow
READ_CARD = """
// Hundreds of cards are read, and the map need not be redrawn for each.
ulsgeo.map.fitBounds = ulsgeo.map.panInside = () => {};
// The card's figures, by the heading that they stand under. The first heading is "".
function readCard() {
  const [title, ...rest] = document.getElementById("details").children, card = {"": {}};
  let heading = "";
  for (const part of rest)
    if (part.tagName === "H2") card[(heading = part.textContent)] = {};
    else for (const term of part.querySelectorAll("dt"))
      card[heading][term.textContent] = term.nextSibling.textContent;
  return {title: title.textContent, card};
}
"""
EVERY_ROW = """
return [...document.querySelectorAll(`${arguments[0]} tbody tr`)].map((row) => {
  row.querySelector("button").click();
  const headings = [...row.closest("table").tHead.rows[0].cells].map((cell) => cell.textContent);
  const cells = Object.fromEntries([...row.cells].map((c, n) => [headings[n], c.textContent]));
  const [name, about] = [...row.cells[0].children].map((each) => each.textContent);
  return {name, about, cells, ...readCard()};
});
"""
EVERY_SEARCH = """
const search = document.getElementById("search");
return arguments[0].map((text) => {
  search.value = text;
  search.dispatchEvent(new Event("input"));
  document.querySelector("#found button").click();
  return readCard();
});
"""
TERMS = {
    "Parcels a day": "parcels",
    "Capacity": "capacity",
    "Load ÷ capacity": "load_rate",
    "Hours for a day's load": "hours_needed",
    "Demand points served": "points",
    "Van loads a day": "van_loads",
    "Lorry loads a day": "lorry_loads",
    "Cost to build": "capital_cost",
    "Net value": "net_value",
    "Length": "length_km",
}
"""The column of the GeoPackage for each row of a card."""
SITES = {"hubs": "Hub", "spokes": "Spoke", "plan_depots": "Depot"}
LINKS = ("tunnels", "pipelines", "lorry_legs")


def says(text, value):
    """Return whether a text starts with a value, rounded to the digits that the text has."""
    digits, unit = re.match(r"([−-]?[\d,]*\d(?:\.\d+)?)(%| million| billion)?", text).groups()
    scale = {None: 1, "%": 0.01, " million": 1e6, " billion": 1e9}[unit]
    step = 10.0 ** -len(digits.partition(".")[2])
    return abs(float(digits.replace(",", "").replace("−", "-")) - value / scale) <= step * 0.5001


def assert_rows(rows, part, prefix=""):
    """Assert that a card has each of a part's figures that is more than zero, and has it right."""
    for term, column in TERMS.items():
        value = part.get(prefix + column)
        if pd.notna(value) and (value or term in rows):
            assert says(rows[term], value), (term, rows, part)


def stored(path):
    """Read a GeoPackage as another program would."""
    names = pyogrio.list_layers(path)[:, 0]
    return {name: pyogrio.read_dataframe(path, name) for name in names if name != "links"}


def rival_of(layers):
    points = layers["demand_points"]
    return layers | {
        **{name: layers[name][:0] for name in ("hubs", "spokes", "tunnels", "pipelines")},
        "plan_depots": layers["depots"],
        "lorry_legs": layers["rival_legs"],
        "demand_points": points.assign(served_by=points["rival_served_by"], door_to_door_min=None),
    }


def names_on(page):
    return dict(zip(*page.run("return [ulsgeo.plan.ids, ulsgeo.plan.names]"), strict=True))


def assert_sites(page, layers):
    names = names_on(page)
    listed = {row["name"]: row for row in page.run(READ_CARD + EVERY_ROW, "#sites")}
    links = pd.concat([layers[name] for name in LINKS])
    assert len(listed) == sum(len(layers[name]) for name in (*SITES, "parks"))
    for layer, kind in SITES.items():
        for site in layers[layer].to_dict("records"):
            row = listed[names[site["id"]]]
            assert row["about"] == kind and row["title"].startswith(f"{kind} {site['name']}")
            assert says(row["cells"]["Parcels a day"], site["parcels"])
            if kind == "Hub":
                assert_rows(row["card"]["Handed to vans here"], site, "surface_")
                assert_rows(row["card"]["Sent into its pipelines"], site, "pipeline_")
                site["capacity"] = site["surface_capacity"] + site["pipeline_capacity"]
            assert says(row["cells"]["Capacity"], site["capacity"])
            assert_rows(row["card"][""], site)
            own = links[(links["from_id"] == site["id"]) | (links["to_id"] == site["id"])]
            shown = row["card"]["Its links, in parcels a day"].values()
            assert sorted(shown) == sorted(f"{parcels:,.0f}" for parcels in own["parcels"])
    for park in layers["parks"]["id"]:
        row, own = listed[names[park]], links[links["from_id"] == park]
        assert row["about"].endswith("not joined") == own.empty
        assert says(row["card"][""]["Carried by the plan"], own["parcels"].sum())


def assert_links(page, layers):
    names = names_on(page)
    listed = {row["name"]: row for row in page.run(READ_CARD + EVERY_ROW, "#links")}
    assert len(listed) == sum(len(layers[name]) for name in LINKS)
    for link in (link for name in LINKS for link in layers[name].to_dict("records")):
        row = listed[f"{names[link['from_id']]}–{names[link['to_id']]}"]
        assert says(row["cells"]["Parcels a day"], link["parcels"])
        assert says(row["cells"]["km"], link["length_km"])
        size = "existing" if row["about"] == "Existing tunnel" else row["card"][""].get("Size", "")
        assert size.startswith(link.get("size", ""))
        assert_rows(row["card"][""], link)


def assert_points(page, layers):
    """Search for every demand point, and follow it to the site that serves it."""
    points, names = layers["demand_points"], names_on(page)
    sites = pd.concat([layers[name].assign(kind=kind) for name, kind in SITES.items()])
    sites = sites.set_index("id")
    found = page.run(READ_CARD + EVERY_SEARCH, points["id"].tolist())
    for point, each in zip(points.itertuples(), found, strict=True):
        rows = each["card"]["The demand point here" if point.id in sites.index else ""]
        assert says(rows["Demand, in parcels a day"], point.parcels)
        if pd.isna(point.served_by):
            assert "Served by" not in each["card"] and len(each["card"]["The nearest site"]) == 1
            continue
        if point.door_to_door_min is not None:
            assert says(rows["Door to door"], point.door_to_door_min)
        if point.served_by != point.id:
            server = sites.loc[point.served_by]
            load = each["card"]["Served by"][f"{server['kind']} {names[point.served_by]}"]
            assert says(load, server["parcels"])


def assert_totals(page, layers):
    totals = page.figures("#totals")

    def total(column, *names):
        return sum(layers[name][column].sum() for name in names)

    assert says(totals["Cost to build"], total("capital_cost", *SITES, "tunnels", "pipelines"))
    assert says(totals["Van loads a day"], total("van_loads", *SITES))
    assert says(totals.get("Lorry loads a day", "0"), total("lorry_loads", "lorry_legs"))
    existing_km = layers["tunnels"].query("size == 'existing'")["length_km"].sum()
    assert says(totals.get("Existing tunnels used", "0"), existing_km)
    assert says(totals.get("New tunnels", "0"), total("length_km", "tunnels") - existing_km)
    assert says(totals.get("Pipelines", "0"), total("length_km", "pipelines"))
    (of_rival,) = (text for term, text in totals.items() if re.search("alone|within", term))
    assert says(of_rival, total("net_value", "depots"))
    counts = {kind.lower(): len(layers[name]) for name, kind in SITES.items() if len(layers[name])}
    assert {kind: int(n) for n, kind in re.findall(r"(\d+) (\w+?)s?\b", totals["Sites"])} == counts


def assert_agrees(page, layers):
    for check in (assert_sites, assert_links, assert_points, assert_totals):
        check(page, layers)


def test_a_plan_with_a_park_that_is_not_joined(page, mixed):
    layers = stored(mixed / "layout.gpkg")
    page.open(mixed / "map.html")
    assert_agrees(page, layers)
    appraisal = ulsgeo.summary(ulsgeo.read(mixed / "layout.gpkg"))["appraisal"]
    assert says(page.figures("#totals")["Net value"], appraisal["net_value"])
    assert page.texts("#sites small").count("Logistics park, not joined") == 1
    # A spoke may handle fewer parcels than its own point gets, and its card must say why.
    page.search(layers["spokes"]["id"][0])
    share = page.figures("#details")["Share that the plan carries"]
    assert 0 < float(share.removesuffix("%")) < 75
    assert page.texts("#details li")[-1].endswith("South: all the way by van.")


def test_its_rival(page, mixed):
    layers = stored(mixed / "layout.gpkg")
    page.open(mixed / "map.html", fragment="#alternative=rival")
    assert_agrees(page, rival_of(layers))
    assert says(page.figures("#totals")["Net value"], layers["depots"]["net_value"].sum())


@pytest.mark.parametrize("stage", [1, 2, 3])
def test_each_of_its_stages(page, mixed, stage):
    page.open(mixed / "stages.html", fragment=f"#stage={stage}")
    assert_agrees(page, stored(mixed / str(stage) / "layout.gpkg"))
    whole, names = stored(mixed / "stages.gpkg"), names_on(page)
    sites = pd.concat([whole[name] for name in SITES]).query("stage <= @stage")
    rows = page.run(READ_CARD + EVERY_ROW, "#sites")
    shown = {row["name"]: row["card"][""].get("Built in stage") for row in rows}
    assert {name: int(own) for name, own in shown.items() if own} == dict(
        zip(sites["id"].map(names), sites["stage"], strict=True)
    )
    cells, row = page.texts("#all-stages tr.chosen td"), whole["stages"].iloc[stage - 1]
    assert all(map(says, cells, row[["capital_cost", "net_value", "coverage"]]))


def test_a_plan_that_uses_a_metro(page, tmp_path):
    problem = ulsgeo.read(reference("problems/tiny_a_metro.gpkg"))
    layout = ulsgeo.solve(problem, QUICK | {"solver.alternatives": 1, "solver.bound": False})
    ulsgeo.explore(layout).save(tmp_path / "map.html")
    write_styled(layout, tmp_path / "layout.gpkg")
    page.open(tmp_path / "map.html")
    assert {"New tunnels", "Existing tunnels used"} <= set(page.figures("#totals"))
    assert_agrees(page, stored(tmp_path / "layout.gpkg"))


def test_las_palmas_and_every_name_in_it(page, tmp_path):
    city, study = reference("cities/las_palmas"), tmp_path / "study.toml"
    files = {"population": "*.tif", "roads": "*.pbf", "boundary": "boundary.geojson"}
    options = [f"--{name}={next(city.glob(pattern))}" for name, pattern in files.items()]
    assert run_cli("init", study, *options, "--figures", "europe").exit_code == 0
    settings = QUICK | {"solver.alternatives": 6, "solver.bound": False}
    layout = ulsgeo.solve(ulsgeo.prepare(study), settings)
    ulsgeo.explore(layout).save(tmp_path / "map.html")
    number = ulsgeo.summary(layout)["nearest_miss"]
    write_styled(ulsgeo.pick(layout, alternative=number), tmp_path / "miss.gpkg")
    layers = stored(tmp_path / "miss.gpkg")
    page.open(tmp_path / "map.html")
    assert "provisional" in page.text("#verdict").partition(":")[0]
    page.all("#options button")[-1].click()
    assert page.text("#built").startswith(f"The nearest miss is alternative {number},")
    assert_agrees(page, layers)

    points = layers["demand_points"]
    wanted = sorted({*points["district"], *points["street"]} - {""})
    served = points.dropna(subset="served_by")
    with_a_site = {*served["district"], *layers["spokes"]["name"], *layers["hubs"]["name"]}
    assert len(wanted) > 100
    for name, each in zip(wanted, page.run(READ_CARD + EVERY_SEARCH, wanted), strict=True):
        card = each["card"]
        leads_to_a_load = "Capacity" in card[""] or "Served by" in card
        assert leads_to_a_load or (name not in with_a_site and card["The nearest site"]), name
