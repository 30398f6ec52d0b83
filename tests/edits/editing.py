"""Edits as a planner makes them, on layers in memory."""

import warnings
from contextlib import contextmanager

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from support import UTM, at, prepared

from ulsgeo.errors import PlanningWarning
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.solvers.depots.rival import find_rival
from ulsgeo.solvers.engine.rerouting import rerouted
from ulsgeo.store import decisions
from ulsgeo.store.alternatives import alternatives_table
from ulsgeo.store.plan import make_plan
from ulsgeo.store.problem_layers import problem_from_layers
from ulsgeo.store.schema import ends_in, named_values, places_in

BRISK = {
    "solver.effort": 0.01,
    "solver.workers": 1,
    "solver.alternatives": 4,
    "solver.bound": False,
}


def grid_town_plan(folder):
    """Return a plan, made by hand, for a synthetic town whose streets are a grid of 1 km.

    A lorry feeds the hub H, and a tunnel leads on to K. The spoke A hangs from H and serves E, and
    B hangs from K. The depot C serves F, and one on the candidate S serves D. G goes by van.
    """

    def sites(places, **columns):
        shapes = [at(*xy) for xy in places.values()]
        return gpd.GeoDataFrame({"id": list(places), **columns}, geometry=shapes, crs=UTM)

    ends = [((n, 0), (n, 4)) for n in range(9)] + [((-4, n), (8, n)) for n in range(5)]
    streets = [shapely.LineString([at(*a), at(*b)]) for a, b in ends]
    points = {"A": (1, 1), "B": (4, 3), "C": (6, 1), "D": (7, 2), "E": (2, 2), "F": (5, 0)}
    layers = prepared(
        folder,
        demand__points=sites(points | {"G": (2, 1)}, parcels=4_000),
        hub_candidates=sites({"H": (0, 0), "K": (3, 4), "S": (7, 3)}, required=[1, 1, 0]),
        parks=sites({"P": (-4, 2)}),
        roads=gpd.GeoDataFrame(geometry=streets, crs=UTM),
        roads__pipelines="road",
        model={"goal": "value", "lorries": True, "uncertainty": "deterministic", "road_rate": 400},
    )
    problem = problem_from_layers(layers)

    def nodes(ids):
        return np.array([NONE if each == "-" else problem.ids.index(each) for each in ids])

    layout = Layout(
        *map(nodes, ("HK", "AB", "HK", "ABCSAC-")),
        tunnels=nodes("HK")[None],
        depots=nodes("SC"),
        legs=nodes("PH")[None],
    )
    layout = rerouted(problem, layout)
    layers["alternatives"] = alternatives_table(problem, {0: layout}, find_rival(problem))
    return make_plan(layers, problem, layout, evaluate(problem, layout), {})


def layout_from_layers(layers, problem):
    """Return the layout that some layers' columns state, without the code that reads edits."""
    layers, ids = decisions.with_every_decision(layers), pd.Index(problem.ids)
    hubs, spokes, depots = (
        places_in(layers[name]["id"], ids) for name in ("hubs", "spokes", "plan_depots")
    )
    tunnels, pipelines, legs = (
        ends_in(layers[name], ids) for name in ("tunnels", "pipelines", "lorry_legs")
    )
    parents, widths = np.full(len(ids), NONE), np.zeros(len(ids), np.int64)
    parents[pipelines[:, 1]] = pipelines[:, 0]
    widths[pipelines[:, 1]] = decisions.sizes_in(layers, "pipeline", problem)
    return Layout(
        *(hubs, spokes, parents[spokes], decisions.servers_in(layers, problem), tunnels),
        decisions.routes_in(layers, problem),
        tunnel_sizes=decisions.sizes_in(layers, "tunnel", problem),
        bores=decisions.bores_in(layers),
        pipeline_sizes=widths[spokes],
        depots=depots,
        legs=legs[np.isin(legs[:, 1], hubs)],
    )


def without_pages(monkeypatch):
    """Have `save` skip the outputs that are slow to draw. Its report holds only the total."""
    monkeypatch.setattr("ulsgeo.api.save.report_page", lambda plan, _: repr(plan.score.total))
    monkeypatch.setattr("ulsgeo.api.save.web_map", lambda plan, changes: "")
    monkeypatch.setattr("ulsgeo.api.save.write_geojson", lambda layers, folder: None)


def draw(layers, layer, shape, **columns):
    values = {name: [value] for name, value in columns.items()}
    new = gpd.GeoDataFrame(values, geometry=[shape], crs=layers["parks"].crs)
    layers[layer] = pd.concat([layers.get(layer), new], ignore_index=True)


def put(layers, layer, site, column, value):
    layers[layer].loc[layers[layer]["id"] == site, column] = value


def split_zone(layers, row):
    """Cut a zone from north to south. As in QGIS, both parts keep its fields."""
    zone = layers["zones"].loc[row]
    west, south, east, north = zone.geometry.bounds
    half = shapely.box(west, south, (west + east) / 2, north)
    layers["zones"].loc[row, "geometry"] = zone.geometry.intersection(half)
    draw(layers, "zones", zone.geometry.difference(half), **zone.drop("geometry").dropna())


def place_of(layers, site):
    sites = pd.concat([layers[name] for name in ("parks", "hub_candidates", "demand_points")])
    return sites.set_index("id").geometry[site]


def between(links, a, b, kind=None):
    """Return which rows join two sites, either way round."""
    rows = links["from_id"].isin([a, b]) & links["to_id"].isin([a, b])
    return rows & (links["kind"] == kind) if kind else rows


def link(layers, kind, a, b):
    (row,) = layers["links"][between(layers["links"], a, b, kind)].itertuples()
    return row


def ends_of(links):
    return set(map(frozenset, links[["from_id", "to_id"]].to_numpy()))


def rules(layers):
    return set(layers["broken"]["rule"]) if "broken" in layers else set()


def servers(layers):
    return dict(layers["demand_points"][["id", "served_by"]].fillna("-").to_numpy())


def edits_in(layers):
    return " ".join(named_values(layers, "summary")["edits"])


def assert_settled(layers, again):
    """Check that a second `evaluate` found no edit, and changed no layer."""
    assert edits_in(again) == ""
    before, after = (named_values(each, "summary") for each in (layers, again))
    for part in ("objectives", "metrics", "appraisal"):
        assert after[part] == before[part], part
    # `broken` may lose the faults of drawn lines, which the first `evaluate` left out.
    for name in layers.keys() - {"summary", "broken", "as_saved"}:
        pd.testing.assert_frame_equal(
            *(each[name].reset_index(drop=True) for each in (again, layers)),
            check_dtype=False,
            check_like=True,
            obj=name,
        )


def flows(layers, by, scenario=0):
    rows = layers["forward_od"]
    return rows[rows["scenario"] == scenario].groupby(by)["parcels"].sum()


@contextmanager
def warned():
    """Yield a list that holds the text of the block's warnings, once it is over."""
    texts = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PlanningWarning)
        try:
            yield texts
        finally:
            texts += [str(w.message) for w in caught if w.category is PlanningWarning]
