"""The planner's own zones, demand points, parks and depots."""

import geopandas as gpd
import numpy as np
import pandas as pd

from ulsgeo.basics.limits import check_limit
from ulsgeo.basics.notes import Notes
from ulsgeo.readers.features import REACH_M, polygons_of, read_features
from ulsgeo.readers.source import Source
from ulsgeo.readers.tables import Table


def read_parks(source: Source, area: gpd.GeoSeries, notes: Notes) -> gpd.GeoDataFrame:
    table, parks = _read_sites(source, "parks", "P", "parks", area, notes)
    column = table.find("share")
    shares = table.numbers(column) if column else np.ones(len(parks))
    if not shares.any():
        table.fail("every park's share is zero")
    if not column and len(parks) > 1:
        notes.assumed("The parks have equal shares, as their file has no `share` column.")
    return parks.assign(share=shares / shares.sum(), assumed=False)


def read_candidates(source: Source, area: gpd.GeoSeries, notes: Notes) -> gpd.GeoDataFrame:
    table, sites = _read_sites(source, "hub_candidates", "H", "hub candidates", area, notes)
    return sites.assign(
        required=table.flags("required"),
        cost_factor=table.optional("cost_factor", 1),
        surface_capacity=table.optional("surface_capacity", np.nan),
        assumed=False,
    )


def read_points(source: Source, area: gpd.GeoSeries, notes: Notes) -> gpd.GeoDataFrame:
    """Return demand points, with whichever of `population` and `parcels` the file has."""
    table, points = _read_sites(source, "demand.points", "D", "demand points", area, notes)
    return points.assign(**_amounts(table))


def read_zones(source: Source, area: gpd.GeoSeries, notes: Notes) -> gpd.GeoDataFrame:
    """Return the zones that meet the study area, whole, as `read_points` does points."""
    table = read_features(source, "zones", notes, area)
    shapes = polygons_of(table).make_valid().buffer(0)
    inside = shapes.intersection(area.iloc[0]).area > 1e-6 * shapes.area
    if not inside.any():
        table.fail("none of its polygons is in the study area")
    if not inside.all():
        notes.dropped(f"{(~inside).sum():,} zones outside the study area.")
    zones = _named(table, "D").assign(**_amounts(table))[inside.to_numpy()]
    check_limit("demand points", len(zones), str(table.path))
    notes.read(f"{len(zones):,} zones, from {table.path.name}.")
    return gpd.GeoDataFrame(zones.reset_index(drop=True), geometry=shapes[inside].array)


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


def _read_sites(
    source: Source, setting: str, letter: str, what: str, area: gpd.GeoSeries, notes: Notes
) -> tuple[Table, gpd.GeoDataFrame]:
    table = read_features(source, setting, notes, area)
    check_limit(what, len(table.frame), str(table.path))
    points = table.frame.representative_point()
    away = points.distance(area.iloc[0]).fillna(np.inf)
    if (away > REACH_M).any():
        table.fail(
            f"row {away.idxmax()} is {away.max() / 1000:,.0f} km from the study area. Are its "
            "coordinates swapped or mistyped"
        )
    notes.read(f"{len(points):,} {what}, from {table.path.name}.")
    return table, gpd.GeoDataFrame(_named(table, letter), geometry=points.array)


def _named(table: Table, letter: str) -> pd.DataFrame:
    ids = pd.Series([f"{letter}{number + 1}" for number in range(len(table.frame))], dtype="str")
    if column := table.find("id"):
        ids = table.texts(column)
        if ids.str.fullmatch(r"\d+\.0").all():  # Whole numbers, as pandas writes them.
            ids = ids.str.removesuffix(".0")
        table.refuse(ids == "", column, "every row needs an id")
        table.refuse(ids.duplicated(), column, "an earlier row has that id")
    names = table.texts(column).array if (column := table.find("name")) else ""
    return pd.DataFrame({"id": ids.array, "name": names})


def _amounts(table: Table) -> dict[str, np.ndarray]:
    columns = {role: table.find(role) for role in ("population", "parcels")}
    return {role: table.numbers(column) for role, column in columns.items() if column}
