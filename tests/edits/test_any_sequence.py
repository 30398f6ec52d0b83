"""Random edits and commands on a small synthetic city. Five rules must hold after each step:

1. An edit is taken up, kept or reported.
2. A file is replaced only if it is ours, unchanged and not in use, and a folder holds one run.
3. A stated figure is true of the data beside it.
4. A planner's value that was once saved in a folder stays there, in the layout or in a copy.
5. A second `evaluate` changes nothing.
"""

import copy
import json
import sqlite3
from contextlib import ExitStack, closing, suppress
from itertools import count

import numpy as np
import pandas as pd
import pytest
import shapely
from support import at, box

import ulsgeo
from tests.edits.editing import (
    BRISK,
    assert_settled,
    between,
    draw,
    flows,
    layout_from_layers,
    place_of,
    put,
    servers,
    split_zone,
    warned,
)
from ulsgeo.model.evaluation import evaluate
from ulsgeo.store.alternatives import alternatives_in
from ulsgeo.store.problem_layers import problem_from_layers

SEEDS, STEPS = 6, 6
DELETED_FROM = {
    *("pipelines", "last_mile", "routes", "city_od", "streets", "roads", "existing_lines"),
    *("depots", "rival_legs", "rival_areas", "service_areas", "traffic", "broken"),
    *("alternatives", "convergence", "notes", "boundary", "water", "waterways", "districts"),
    "zones",
}


class NothingToEdit(Exception):
    """The layout has no part of the kind that an edit is for."""


class Planner:
    """Makes edits, and remembers how each should show in every later result."""

    def __init__(self, layers, seed):
        self.layers, self.rng, self.tokens = layers, np.random.default_rng(seed), count(100)
        self.expected = {}
        """By what was edited: a test of some layers, and a word that a report of it would hold."""
        self.for_one_step = []
        """Tests of the next `evaluate` alone, as a search may undo these edits."""
        self.bound_holds = True

    def any_row(self, layer, query=None):
        rows = self.layers.get(layer, pd.DataFrame())
        if (rows := rows.query(query) if query and len(rows) else rows).empty:
            raise NothingToEdit
        return rows.iloc[self.rng.integers(len(rows))]

    def annotate(self, column="survey"):
        layer, token = (
            self.rng.choice(["hubs", "tunnels"]),
            1 if column == "keep" else next(self.tokens),
        )
        part = self.any_row(layer, None if layer == "hubs" else "from_id.notna()")

        def rows(layers):
            frame = layers[layer]
            return (
                frame["id"] == part["id"]
                if layer == "hubs"
                else between(frame, part["from_id"], part["to_id"])
            )

        self.layers[layer].loc[rows(self.layers), column] = token
        key = (column, part.get("id") or frozenset(part[["from_id", "to_id"]]))
        self.expected[key] = (
            lambda r: r[layer][column][rows(r)].dropna().tolist() == [token],
            f"`{column}`",
        )

    def mark(self):
        self.annotate("keep")

    def rename(self):
        hub, name = self.any_row("hubs")["id"], f"Site {next(self.tokens)}"
        put(self.layers, "hubs", hub, "name", name)
        self.expected["name", hub] = (lambda r: name in set(r["hub_candidates"]["name"]), name)

    def add_layer(self):
        name, token = self.rng.choice(["Plots", "HUBS", "Routes"]), next(self.tokens)
        draw(self.layers, name, at(1, 1), token=token)
        self.expected[token] = (
            lambda r: any(token in set(f.get("token", ())) for f in r.values()),
            None,
        )

    def move(self):
        hub = self.any_row("hubs")["id"]
        place = shapely.affinity.translate(
            place_of(self.layers, hub), *self.rng.uniform(-60, 60, 2)
        )
        put(self.layers, "hubs", hub, "geometry", place)
        self.expected["place", hub] = (lambda r: place_of(r, hub) == place, None)
        self.bound_holds = False

    def price(self):
        ends = self.any_row("links", "kind == 'tunnel'")[["from_id", "to_id"]].tolist()
        factor, links = self.rng.uniform(1.1, 2), self.layers["links"]
        links.loc[between(links, *ends, "tunnel"), "cost_factor"] = factor
        self.expected["factor", *ends] = (
            lambda r: (
                r["links"]["cost_factor"][between(r["links"], *ends, "tunnel")].tolist() == [factor]
            ),
            "–".join(ends),
        )
        self.bound_holds = False

    def bend(self):
        tunnel = self.any_row("tunnels", "from_id.notna()")
        start, end = shapely.get_coordinates(tunnel.geometry)[[0, -1]]
        corner = tuple((start + end) / 2 + self.rng.uniform(-500, 500, 2))
        ends = tunnel["from_id"], tunnel["to_id"]
        self.layers["tunnels"].loc[tunnel.name, "geometry"] = shapely.LineString(
            [start, corner, end]
        )
        self.expected["course", frozenset(ends)] = (
            lambda r: (
                corner
                in r["links"].geometry[between(r["links"], *ends, tunnel["kind"])].item().coords
            ),
            "crosses a no-go area",
        )

    def change_parcels(self, layer="demand_points", query=None):
        point, parcels = self.any_row(layer, query)["id"], self.rng.uniform(1_000, 4_000)
        put(self.layers, layer, point, "parcels", parcels)
        self.expected["parcels", point] = (
            lambda r: np.isclose(flows(r, "to_id")[point], parcels),
            f"In `zones`, `parcels` at {point}",  # The point's own may be changed too, and counts.
        )
        self.bound_holds = False

    def change_zone_parcels(self):
        self.change_parcels("zones", "id.notna()")

    def reshape_zone(self):
        zone = self.any_row("zones")
        shape = shapely.affinity.scale(zone.geometry, *self.rng.uniform(0.7, 1.1, 2))
        self.layers["zones"].loc[zone.name, "geometry"] = shape
        self.for_one_step.append(lambda r: r["zones"].geom_equals(shape).any())

    def split_zone(self):
        split_zone(self.layers, self.any_row("zones").name)

    def draw_zone(self):
        zone, token = self.any_row("zones"), next(self.tokens)
        draw(self.layers, "zones", zone.geometry.centroid.buffer(200), parcels=token)
        self.expected[token] = (lambda r: token in set(r["zones"]["parcels"]), "is not used")

    def change_parameter(self):
        rate, table = str(round(self.rng.uniform(0.01, 0.04), 4)), self.layers["parameters"]
        row = table["name"] == "discount_rate"
        table.loc[row, "value"] = rate
        self.expected["rate"] = (
            lambda r: r["parameters"].set_index("name")["value"]["discount_rate"] == rate,
            None,
        )
        self.bound_holds = False

    def near(self, place, metres):
        return shapely.affinity.translate(place, *self.rng.uniform(-metres, metres, 2))

    def move_outlet(self, layer="spokes"):
        site = self.any_row(layer, "id.notna()")["id"]
        stays = place_of(self.layers, site)
        put(self.layers, layer, site, "geometry", self.near(stays, 300))
        self.expected["place", site] = (lambda r: place_of(r, site) == stays, None)
        self.bound_holds = False

    def move_depot(self):
        self.move_outlet("plan_depots")

    def add_depot(self):
        place = self.near(self.any_row("demand_points").geometry, 700)
        draw(self.layers, "plan_depots", place)
        self.for_one_step.append(lambda r: r["plan_depots"].distance(place).min() <= 500)
        self.bound_holds = False

    def delete_depot(self):
        site = self.any_row("plan_depots", "id.notna()")["id"]
        self.layers["plan_depots"] = self.layers["plan_depots"].loc[lambda rows: rows["id"] != site]

    def draw_leg(self):
        ends = self.any_row("parks")["id"], self.any_row("hubs")["id"]
        places = [place_of(self.layers, end) for end in ends]
        draw(self.layers, "lorry_legs", shapely.LineString(places))
        self.for_one_step.append(lambda r: between(r["lorry_legs"], *ends).any())
        self.bound_holds = False

    def draw_area(self, layer="no_go", **columns):
        x, y = self.rng.uniform((4.3, 0.2), (5.4, 0.6))  # Clear of both towns' hubs and parks.
        area = box(x, y, x + 0.4, y + self.rng.uniform(0.3, 2))
        draw(self.layers, layer, area, tier="lorry", **columns)
        self.expected[area] = (lambda r: r[layer].geom_equals(area).any(), None)
        self.bound_holds = False

    def draw_charge(self):
        self.draw_area("cost_areas", cost_factor=2.0)

    def add_street(self):
        start, end = (self.any_row("streets").geometry.coords[0] for _ in range(2))
        street = shapely.LineString([start, self.near(shapely.Point(start), 200).coords[0], end])
        draw(self.layers, "streets", street)
        self.expected[street] = (lambda r: r["streets"].geom_equals(street).any(), None)
        self.bound_holds = False

    def unserve(self):
        point = self.any_row("demand_points", "served_by != id")["id"]
        put(self.layers, "demand_points", point, "served_by", None)
        self.for_one_step.append(lambda r: servers(r)[point] in ("-", point))

    def delete_a_row(self):
        """Delete from any layer that no other edit here is for."""
        layer = self.rng.choice(sorted(DELETED_FROM & self.layers.keys()))
        self.layers[layer] = self.layers[layer].drop(index=self.any_row(layer).name)
        self.bound_holds &= layer not in ("city_od", "streets")

    def change_flow(self):
        row = self.any_row("forward_od")
        self.layers["forward_od"].loc[row.name, "parcels"] *= 0.9
        self.expected.pop(("parcels", row["to_id"]), None)
        self.bound_holds = False

    def change_share(self):
        if len(self.layers["parks"]) > 1:
            put(self.layers, "parks", "W", "share", self.rng.uniform(0.4, 0.6))
            self.bound_holds = False

    def change_scenario(self):
        row = self.any_row("scenarios").name
        self.layers["scenarios"].loc[row, "hub_cost"] *= 1.05
        self.bound_holds = False

    EDITS = (
        *(annotate, mark, rename, add_layer, move, price, bend, change_flow, change_parcels),
        *(change_parameter, change_share, change_scenario, move_outlet, move_depot, add_depot),
        *(delete_depot, draw_leg, draw_area, draw_charge, add_street, unserve),
        *(change_zone_parcels, reshape_zone, split_zone, draw_zone),
        *[delete_a_row] * 4,
    )

    def edit(self, how_many):
        self.for_one_step = []
        for number in np.sort(self.rng.permutation(len(self.EDITS))[:how_many]):
            with suppress(NothingToEdit):
                self.EDITS[number](self)

    def command(self, name):
        """Run a command, or `evaluate` if that is what it asks for, and check the first rule."""
        calls = {
            "evaluate": ulsgeo.evaluate,
            "solve": lambda layers: ulsgeo.solve(layers, BRISK),
            "pick": lambda layers: ulsgeo.pick(layers, weights=self.rng.uniform(0, 1, 4) ** 4),
        }
        with warned() as said:
            try:
                result = calls[name](self.layers)
            except ulsgeo.InputError as error:
                assert "ulsgeo evaluate" in str(error) or "no alternatives" in str(error)
                name, result = "evaluate", ulsgeo.evaluate(self.layers)
        if name == "evaluate":
            assert all(holds(result) for holds in self.for_one_step)
            assert_settled(result, ulsgeo.evaluate(result))
        said += result["broken"]["message"].tolist() if "broken" in result else []
        for key, (holds, word) in list(self.expected.items()):
            if not holds(result):
                assert word and any(word in text for text in said), f"{name} lost {key}"
                del self.expected[key]
        self.layers = result


def check_figures(layers, bound_holds):
    """Check the third rule, against the plain evaluator and the shapes."""
    stated = {name: json.loads(text) for name, text in layers["summary"].to_numpy()}
    problem = problem_from_layers(layers)
    total = evaluate(problem, layout_from_layers(layers, problem)).total
    assert stated["objectives"]["total"] == pytest.approx(total, rel=1e-12)
    bound = stated["solver"]["bound"]
    assert bound is None or (bound_holds and bound <= total)
    totals = [evaluate(problem, each).total for each in alternatives_in(layers, problem).values()]
    assert layers["alternatives"]["total"].tolist() == pytest.approx(totals, rel=1e-12)
    for name in ("tunnels", "pipelines", "lorry_legs", "last_mile", "rival_legs"):
        assert layers[name].length.to_numpy() / 1000 == pytest.approx(
            layers[name]["length_km"], abs=1e-4
        )
    assert layers["depots"]["net_value"].sum() == pytest.approx(
        stated["appraisal"]["lorry_net_value"]
    )
    parcels = flows(layers, "to_id").to_dict()
    stated = layers["demand_points"].query("parcels > 0").set_index("id")["parcels"]
    assert stated.to_dict() == pytest.approx(parcels)
    if "zones" in layers:
        zones = layers["zones"].dropna(subset="parcels")
        assert zones["parcels"].tolist() == pytest.approx(zones["id"].map(parcels).tolist())
        spread = (zones["parcels_per_km2"] * zones.area / 1e6).groupby(zones["id"]).sum()
        assert spread.to_dict() == pytest.approx({zone: parcels[zone] for zone in zones["id"]})


def save_after_meddling(layers, folder, rng):
    """Save into a folder that a planner may have been at, check the second rule, and read back."""
    path, token = folder / "layout.gpkg", f"mine_{rng.integers(1e9)}"
    meddling = rng.choice(["none", "table", "report", "open"]) if path.exists() else "none"
    with ExitStack() as stack:
        if meddling == "report":
            (folder / "report.html").write_text(token)
        elif meddling != "none":
            database = stack.enter_context(closing(sqlite3.connect(path)))
            database.execute("PRAGMA journal_mode = WAL")
            database.execute(
                f"CREATE TABLE {token} (a)" if meddling == "table" else "SELECT * FROM hubs"
            )
            if meddling == "table":
                stack.close()
        if meddling != "none":
            with pytest.raises(
                ulsgeo.InputError, match="open in" if meddling == "open" else "edited"
            ):
                ulsgeo.save(layers, folder, force=meddling == "open")
    ulsgeo.save(layers, folder, force=meddling in ("table", "report"))
    copies = b"".join(each.read_bytes() for each in folder.glob("*.edited-*"))
    assert (token.encode() in copies) == (meddling in ("table", "report"))
    saved = ulsgeo.read(path)
    total = json.loads((folder / "summary.json").read_text("utf-8"))["objectives"]["total"]
    assert float((folder / "report.html").read_text()) == total
    assert pd.read_csv(folder / "pareto.csv")["total"].tolist() == pytest.approx(
        saved["alternatives"]["total"].tolist()
    )
    assert (folder / "convergence.csv").exists() == ("convergence" in saved)
    return saved


def tokens_in(layers):
    """Return the values that a `Planner` put in columns and layers of their own."""
    columns = (
        each[name] for each in layers.values() for name in ("survey", "token") if name in each
    )
    return {value for column in columns for value in column.dropna()}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_rules_hold_after_every_step(layout, mixed, no_pages, tmp_path, seed):
    layout = mixed if seed % 2 else layout
    planner, saved = Planner(copy.deepcopy(layout), seed), set()
    for _ in range(STEPS):
        if planner.rng.random() < 0.2:  # Another layout goes into the same folder.
            planner.layers, planner.expected = copy.deepcopy(layout), {}
            planner.bound_holds = True
        planner.edit(7)
        planner.command(planner.rng.choice(["evaluate", "evaluate", "solve", "pick"]))
        check_figures(planner.layers, planner.bound_holds)
        if planner.rng.random() < 0.7:
            planner.layers = save_after_meddling(planner.layers, tmp_path, planner.rng)
            check_figures(planner.layers, planner.bound_holds)
            saved |= tokens_in(planner.layers)
            files = (tokens_in(ulsgeo.read(path)) for path in tmp_path.glob("*.gpkg"))
            assert saved <= set().union(*files)
