"""Edits as a planner makes them, on layers in memory."""

import warnings
from contextlib import contextmanager

import geopandas as gpd
import pandas as pd

from ulsgeo.errors import PlanningWarning

BRISK = {
    "solver.effort": 0.01,
    "solver.workers": 1,
    "solver.alternatives": 4,
    "solver.bound": False,
}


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
