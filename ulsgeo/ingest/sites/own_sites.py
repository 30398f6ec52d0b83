"""The planner's own parks and hub candidates."""

import geopandas as gpd
import numpy as np
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import listed
from ulsgeo.ingest.links.ground import cost_factors_in
from ulsgeo.ingest.sites.rows import sites_in
from ulsgeo.model.arrays import Floats
from ulsgeo.readers.shapes.features import read_features
from ulsgeo.readers.source import Source
from ulsgeo.readers.tables.columns import Table


def read_parks(source: Source, area: gpd.GeoSeries, notes: Notes) -> gpd.GeoDataFrame:
    """Return the parks, whose shares add up to 1. A carrier's is split evenly among its parks."""
    table = read_features(source, "parks", notes, area)
    table, parks, part = sites_in(table, "P", "parks", area, notes)
    column = table.find("share")
    if carrier := table.find("carrier"):
        names = in_one_spelling(table.texts(carrier))
        parks["carrier"], shares = names.array, _carriers_shares(table, column, names)
    else:
        shares = table.numbers(column) * part if column else np.ones(len(parks))
    if not shares.any():
        table.fail("every park's share is zero")
    if not column and len(parks) > 1:
        who = "carriers" if carrier else "parks"
        notes.assumed(f"The {who} have equal shares, as their file has no `share` column.")
    elif carrier and any(0.2 * whole < shares.sum() < 0.95 * whole for whole in (1, 100)):
        notes.assumed(
            f"The carriers' shares add up to {shares.sum():.3g}, and are scaled to cover all the "
            "parcels. If other carriers deliver the rest, give them a row with `joins` no."
        )
    if table.find("joins"):
        parks["joins"] = table.flags("joins", default=True)
        _note_those_that_stay_out(parks, notes)
    table.report(notes)
    return parks.assign(share=shares / shares.sum(), assumed=False)


def in_one_spelling(names: pd.Series) -> pd.Series:
    """Return names, with those that have the same letters and digits spelt as the first of them."""
    names = names.reset_index(drop=True)
    letters = names.str.normalize("NFKD").map(lambda name: "".join(filter(str.isalnum, name)))
    return names.groupby(letters.str.casefold()).transform("first")


def _carriers_shares(table: Table, column: str | None, names: pd.Series) -> Floats:
    """Return each park's part of its carrier's share. A park with no carrier is its own."""
    carrier = np.where(names == "", len(names) + np.arange(len(names)), pd.factorize(names)[0])
    given = pd.Series(table.numbers(column, np.nan) if column else np.ones(len(names)))
    share = given.groupby(carrier).transform("max")
    if column:
        table.refuse(share.isna(), column, "each carrier needs a share on one of its rows")
        table.refuse(
            (given > 0) & ~np.isclose(given, share),
            column,
            "another row gives that carrier another share. Give the carrier's whole share, on one "
            "of its rows or the same on all; or remove the carriers' column, and give each park's",
        )
    return np.asarray(share / given.groupby(carrier).transform("size"))


def _note_those_that_stay_out(parks: gpd.GeoDataFrame, notes: Notes) -> None:
    out = parks[~parks["joins"]]
    if len(out) == len(parks):
        notes.warn("`joins` is no for every park, so no plan can take their parcels off the road.")
    elif len(out):
        names = out["name"].where(out["name"] != "", out["id"])
        notes.read(f"These parks do not join, so their parcels stay on the road: {listed(names)}.")


def read_candidates(source: Source, area: gpd.GeoSeries, notes: Notes) -> gpd.GeoDataFrame:
    table = read_features(source, "hub_candidates", notes, area)
    table, sites, _ = sites_in(table, "H", "hub candidates", area, notes)
    sites = sites.assign(
        required=table.flags("required"),
        cost_factor=cost_factors_in(table, "cost_factor", notes),
        surface_capacity=table.optional("surface_capacity", np.nan, notes, "day"),
        assumed=False,
    )
    if table.find("depot_cost_factor"):
        sites["depot_cost_factor"] = cost_factors_in(table, "depot_cost_factor", notes)
    table.report(notes)
    return sites


def tell_apart(layers: dict[str, gpd.GeoDataFrame], notes: Notes) -> dict[str, gpd.GeoDataFrame]:
    """Make ids unique across layers: one that an earlier layer has gets a prefix.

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
