"""Random edits and commands on a small synthetic city. Four rules must hold after each step:

1. An edit is taken up, kept or reported.
2. A file is replaced only if it is ours, unchanged and not in use, and a folder holds one run.
3. A stated figure is true of the data beside it.
4. A planner's value that was once saved in a folder stays there, in the layout or in a copy.
"""

import copy
import json
import sqlite3
from contextlib import ExitStack, closing
from itertools import count

import numpy as np
import pandas as pd
import pytest
import shapely
from support import at

import ulsgeo
from tests.edits.editing import BRISK, between, draw, flows, place_of, put, warned
from ulsgeo.model.evaluation import evaluate
from ulsgeo.store.alternatives import alternatives_in
from ulsgeo.store.decisions import layout_from_layers
from ulsgeo.store.problem_layers import problem_from_layers

SEEDS, STEPS = 6, 8


class Planner:
    """Makes edits, and remembers how each should show in every later result."""

    def __init__(self, layers, seed):
        self.layers, self.rng, self.tokens = layers, np.random.default_rng(seed), count(100)
        self.expected = {}
        """By what was edited: a test of some layers, and a word that a report of it would hold."""
        self.bound_holds = True

    def any_row(self, layer, query=None):
        rows = self.layers[layer].query(query) if query else self.layers[layer]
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

    def change_parcels(self):
        point, parcels = self.any_row("demand_points")["id"], self.rng.uniform(1_000, 4_000)
        put(self.layers, "demand_points", point, "parcels", parcels)
        self.expected["parcels", point] = (
            lambda r: np.isclose(flows(r, "to_id")[point], parcels),
            None,
        )
        self.bound_holds = False

    def change_parameter(self):
        rate, table = str(round(self.rng.uniform(0.01, 0.04), 4)), self.layers["parameters"]
        row = table["name"] == "discount_rate"
        table.loc[row, "value"] = rate
        self.expected["rate"] = (
            lambda r: r["parameters"].set_index("name")["value"]["discount_rate"] == rate,
            None,
        )
        self.bound_holds = False

    EDITS = (annotate, mark, rename, add_layer, move, price, bend, change_parcels, change_parameter)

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
                result = ulsgeo.evaluate(self.layers)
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
    for name in ("tunnels", "pipelines", "last_mile"):
        assert layers[name].length.to_numpy() / 1000 == pytest.approx(layers[name]["length_km"])
    for name in ("demand_points", "zones"):
        parcels = layers[name].set_index("id")["parcels"]
        assert parcels.to_dict() == pytest.approx(flows(layers, "to_id").to_dict())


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
def test_the_four_rules_hold_after_every_step(layout, tmp_path, seed):
    planner, saved = Planner(copy.deepcopy(layout), seed), set()
    for _ in range(STEPS):
        if planner.rng.random() < 0.2:  # Another layout goes into the same folder.
            planner.layers, planner.expected = copy.deepcopy(layout), {}
            planner.bound_holds = True
        for edit in planner.rng.permutation(Planner.EDITS)[:3]:
            edit(planner)
        planner.command(planner.rng.choice(["evaluate", "solve", "pick"]))
        check_figures(planner.layers, planner.bound_holds)
        if planner.rng.random() < 0.7:
            planner.layers = save_after_meddling(planner.layers, tmp_path, planner.rng)
            check_figures(planner.layers, planner.bound_holds)
            saved |= tokens_in(planner.layers)
            files = (tokens_in(ulsgeo.read(path)) for path in tmp_path.glob("*.gpkg"))
            assert saved <= set().union(*files)
