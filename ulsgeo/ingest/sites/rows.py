"""A file's rows as sites: their ids, their names, and whether they are near the study area."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.limits import check_limit
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import counted
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.readers.shapes.features import how_to_unswap
from ulsgeo.readers.shapes.geometry import POINT, split_points
from ulsgeo.readers.shapes.placing import REACH_M, likely_cause
from ulsgeo.readers.tables.columns import Table

FAR_M = 10_000
"""A site is far outside the area at this distance, or at half the area's diagonal if more."""


def sites_in(
    table: Table, letter: str, what: str, area: gpd.GeoSeries, notes: Notes
) -> tuple[Table, gpd.GeoDataFrame, Floats]:
    """Return a table with a row for each site, the sites, and each one's part of its feature."""
    if table.setting == "demand.points":
        table = _cut_to_area(table, area, notes)
    table, part = split_points(table)
    check_limit(what, len(table.frame), str(table.path))
    if (part < 1).any():
        notes.assumed(
            f"{(part < 1).sum():,} {what} are the points of MultiPoints in {table.path.name}. They "
            "split their feature's share, people or parcels evenly."
        )
    if spread := (shapely.get_dimensions(table.frame.geometry.array) != POINT).sum():
        notes.assumed(f"{spread:,} {what} are polygons or lines, and stand at a point on each.")
    points = table.frame.representative_point()
    _check_near(table, area, notes)
    notes.read(f"{len(points):,} {what}, from {table.path.name}.")
    sites = ids_and_names(table, letter, np.arange(len(points)))
    return table, gpd.GeoDataFrame(sites, geometry=points.array), part


def _metres_outside(table: Table, area: gpd.GeoSeries) -> Floats:
    outline, shapes = area.iloc[0], np.asarray(table.frame.geometry.array)
    shapely.prepare(outline)
    outside, metres = ~shapely.intersects(outline, shapes), np.zeros(len(shapes))
    metres[outside] = shapely.distance(shapes[outside], outline.simplify(50))
    return np.where(outside, np.maximum(metres, 1), 0)


def _cut_to_area(table: Table, area: gpd.GeoSeries, notes: Notes) -> Table:
    """Keep only the points in the area, if the file is of a whole region. A city's stays whole."""
    away = _metres_outside(table, area)
    if away.max() <= REACH_M or away.all() or _slip(table, int(away.argmax()), area):
        return table
    notes.warn(
        f"{(away > 0).sum():,} of the {len(away):,} points of {table.path.name} are outside the "
        f"study area, by up to {away.max() / 1000:,.0f} km, and are left out."
    )
    return replace(table, frame=table.frame[away == 0])


def _check_near(table: Table, area: gpd.GeoSeries, notes: Notes) -> None:
    away = _metres_outside(table, area)
    far = away > max(FAR_M, np.hypot(*np.ptp(area.total_bounds.reshape(2, 2), axis=0)) / 2)
    if away.max() > REACH_M:
        table.fail(far_site(table, int(away.argmax()), area, away.max()).rstrip("."))
    if far.any():
        notes.warn(
            f"{table.path.name} has {counted(far.sum(), 'site')} far outside: "
            + far_site(table, int(away.argmax()), area, away.max())
        )


def ids_and_names(table: Table, letter: str, numbers: Ints) -> pd.DataFrame:
    """Return ids and names. A file with no ids gets a letter and each row's number."""
    ids = pd.Series([f"{letter}{number + 1}" for number in numbers], dtype="str")
    if column := table.find("id"):
        ids = table.texts(column)
        if ids.str.fullmatch(r"\d+\.0").all():  # Whole numbers, as pandas writes them.
            ids = ids.str.removesuffix(".0")
        table.refuse(ids == "", column, "every row needs an id")
        if ids.index.has_duplicates:  # The points of a MultiPoint share its row.
            parts = (ids.groupby(level=0).cumcount() + 1).astype("str")
            ids = ids.mask(ids.index.duplicated(keep=False), ids + "-" + parts)
        table.refuse(ids.duplicated(), column, "an earlier row has that id")
    names = table.texts(column).array if (column := table.find("name")) else ""
    return pd.DataFrame({"id": ids.array, "name": names})


def far_site(table: Table, row: int, area: gpd.GeoSeries, metres: float) -> str:
    """Return the words for a site that is far from the area, with the likely cause."""
    return f"row {table.frame.index[row]} is {metres / 1000:,.0f} km from the study area. " + (
        _slip(table, row, area)
        or f"Check it for a mistyped or swapped coordinate, and check {table.setting}.crs."
    )


def _slip(table: Table, row: int, area: gpd.GeoSeries) -> str:
    given = table.frame.geometry.iloc[[row]].to_crs(table.crs).representative_point().iloc[0]
    given = shapely.set_precision(given, 1e-7)  # So that 0, 0 is still that after its round trip.
    return likely_cause(given, table.crs, area, FAR_M / 2, how_to_unswap(table))
