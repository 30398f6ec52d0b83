"""Each kind of edit, through the command, to every output and the independent scorer."""

import json

import pytest
import shapely
from support import at, box, check_layout, run_cli

import ulsgeo
from tests.edits.editing import between, draw, put
from ulsgeo.store.geopackage import write_layers

pytestmark = pytest.mark.slow


def network(layers):
    put(layers, "spokes", "A", "geometry", at(1.5, 1))
    draw(layers, "hubs", at(5, 4))
    draw(layers, "tunnels", shapely.LineString([at(3, 4), at(4, 4.5), at(5, 4)]))


def depots_and_legs(layers):
    put(layers, "plan_depots", "C", "geometry", at(5.5, 1))
    draw(layers, "plan_depots", at(2, 1))
    layers["tunnels"] = layers["tunnels"][:0]
    draw(layers, "lorry_legs", shapely.LineString([at(-4, 2), at(3, 4)]))


def demand_and_sites(layers):
    put(layers, "demand_points", "D", "parcels", 6_000)
    put(layers, "hubs", "K", "geometry", at(3.2, 4))
    layers["demand_points"] = layers["demand_points"].query("id != 'F'")


def ground_and_streets(layers):
    draw(layers, "no_go", box(4.5, 0.5, 6.5, 2.8), tier="lorry")
    draw(layers, "streets", shapely.LineString([at(0, 0), at(0.4, 0.7), at(1, 1)]))


def links_and_parameters(layers):
    layers["links"].loc[between(layers["links"], "H", "K", "tunnel"), "cost_factor"] = 2
    layers["parameters"].loc[layers["parameters"]["name"] == "discount_rate", "value"] = "0.02"


def own_data(layers):
    put(layers, "hubs", "H", "name", "Old gasworks")
    layers["hubs"]["photo"] = [b"\x00\xff", None]
    draw(layers, "plots", at(1, 1), price=5)


def a_broken_rule(layers):
    layers["lorry_legs"] = layers["lorry_legs"][:0]
    layers["pipelines"] = layers["pipelines"][:1]


EDITS = (
    *(network, depots_and_legs, demand_and_sites, ground_and_streets, links_and_parameters),
    *(own_data, a_broken_rule),
)


def test_a_spoke_moved_to_a_point_with_no_zone_has_every_output(layout, tmp_path):
    layout["spokes"].geometry = layout["spokes"].translate(30, 0)
    write_layers(layout, tmp_path / "edited.gpkg")
    result = run_cli("evaluate", tmp_path / "edited.gpkg", "--out", tmp_path)
    assert result.exit_code in (0, 3) and "a new demand point with no parcels" in result.output
    assert bool(check_layout(tmp_path)["faults"]) == bool(result.exit_code)
    areas = ulsgeo.read(tmp_path / "layout.gpkg")["service_areas"]
    assert areas.area.tolist() == pytest.approx(layout["service_areas"].area.tolist(), rel=1e-3)


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_layout_has_every_output(mixed, tmp_path, edit):
    edit(mixed)
    write_layers(mixed, tmp_path / "edited.gpkg")
    out, broken = tmp_path / "out", edit is a_broken_rule
    result = run_cli("evaluate", tmp_path / "edited.gpkg", "--out", out)
    assert result.exit_code == (3 if broken else 0), result.output
    assert bool(check_layout(out)["faults"]) == broken
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    assert summary["traffic"]["van_km_before"] > 0
    pages = [(out / name).read_text("utf-8") for name in ("map.html", "report.html")]
    new_site = {network: "new-point-1", depots_and_legs: "new-site-1", own_data: "Old gasworks"}
    assert all(new_site.get(edit, "K") in page for page in pages)
    if edit is own_data:
        assert '"00ff"' in (out / "geojson" / "hubs.geojson").read_text("utf-8")
