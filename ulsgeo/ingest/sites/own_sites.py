"""The planner's own parks and hub candidates."""

import geopandas as gpd
import numpy as np

from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.sites.rows import sites_in
from ulsgeo.readers.shapes.features import read_features
from ulsgeo.readers.source import Source


def read_parks(source: Source, area: gpd.GeoSeries, notes: Notes) -> gpd.GeoDataFrame:
    table = read_features(source, "parks", notes, area)
    table, parks, part = sites_in(table, "P", "parks", area, notes)
    column = table.find("share")
    shares = table.numbers(column) * part if column else np.ones(len(parks))
    if not shares.any():
        table.fail("every park's share is zero")
    if not column and len(parks) > 1:
        notes.assumed("The parks have equal shares, as their file has no `share` column.")
    table.report(notes)
    return parks.assign(share=shares / shares.sum(), assumed=False)


def read_candidates(source: Source, area: gpd.GeoSeries, notes: Notes) -> gpd.GeoDataFrame:
    table = read_features(source, "hub_candidates", notes, area)
    table, sites, _ = sites_in(table, "H", "hub candidates", area, notes)
    sites = sites.assign(
        required=table.flags("required"),
        cost_factor=table.optional("cost_factor", 1, notes),
        surface_capacity=table.optional("surface_capacity", np.nan, notes, "day"),
        assumed=False,
    )
    table.report(notes)
    return sites


def tell_apart(layers: dict[str, gpd.GeoDataFrame], notes: Notes) -> dict[str, gpd.GeoDataFrame]:
    """Make ids unique across layers, by prefixes on those that an earlier layer has.

    `source_id` keeps every id as it was given.
    """
    prefixes = {"demand_points": "point:", "hub_candidates": "hub:", "parks": "park:"}
    taken: set[str] = set()
    result = {}
    for name, prefix in prefixes.items():
        given = ids = layers[name]["id"]
        while (clash := ids.isin(taken)).any() or not ids.is_unique:
            ids = ids.mask(clash | ids.duplicated(), prefix + ids)
        if (changed := ids != given).any():
            notes.assumed(
                f"{changed.sum()} ids of {name} recur elsewhere and get a prefix, as in "
                f"{ids[changed].iloc[0]!r}."
            )
        taken |= set(ids)
        result[name] = layers[name].assign(id=ids, source_id=given)
    return result
