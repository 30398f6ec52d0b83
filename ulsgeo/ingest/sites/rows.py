"""A file's rows as sites: their ids, their names, and whether they are near the study area."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.limits import LIMITS, check_limit
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import counted
from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.readers.shapes.features import how_to_unswap
from ulsgeo.readers.shapes.geometry import POINT, split_points
from ulsgeo.readers.shapes.placing import REACH_M, likely_cause
from ulsgeo.readers.tables.columns import Table

FAR_M = 10_000
"""A site is far outside the area at this distance, or at half the area's diagonal if more."""
LEAST_ELSEWHERE = 3
"""With fewer sites far away than this, they are typing errors, and not a whole country's list."""


def sites_in(
    table: Table, letter: str, what: str, area: gpd.GeoSeries, notes: Notes
) -> tuple[Table, gpd.GeoDataFrame, Floats]:
    """Return a table with a row for each site, the sites, and each one's part of its feature."""
    table, part = single_points(_near_rows(table, what, area, notes), what, notes)
    check_limit(what, len(table.frame), str(table.path))
    notes.read(f"{len(table.frame):,} {what}, from {table.path.name}.")
    sites = ids_and_names(table, letter, np.arange(len(table.frame)), notes)
    return table, gpd.GeoDataFrame(sites, geometry=table.frame.representative_point().array), part


def single_points(table: Table, what: str, notes: Notes) -> tuple[Table, Floats]:
    """As `split_points`, with notes on the shapes that are not single points."""
    table, part = split_points(table)
    if (part < 1).any():
        notes.assumed(
            f"{(part < 1).sum():,} {what} are the points of MultiPoints in {table.path.name}. They "
            "split their feature's share, people or parcels evenly."
        )
    if spread := (shapely.get_dimensions(table.shapes) != POINT).sum():
        notes.assumed(f"{spread:,} {what} are polygons or lines, and stand at a point on each.")
    return table, part


def warn_of_slips(table: Table, outside: Bools, area: gpd.GeoSeries, notes: Notes) -> None:
    """Warn of rows outside the area that seem to be there by a wrong coordinate."""
    rows = table.rows(outside)
    away = _metres_outside(rows, area)
    far = away > _far_m(area)
    if far.any() and (far.sum() < LEAST_ELSEWHERE or _slip(rows, _typical(away, far), area)):
        _warn_of_far(rows, away, far, area, notes)


def _near_rows(table: Table, what: str, area: gpd.GeoSeries, notes: Notes) -> Table:
    """Cut a region's or a country's sites to the area. Of a city's, check any that are far off."""
    away = _metres_outside(table, area)
    far = away > _far_m(area)
    near = ~far if what == "parks" else away == 0
    if what == "parks" and (carrier := table.find("carrier")):  # Each keeps its nearest.
        nearest = pd.Series(away).groupby(table.texts(carrier).array).transform("min").to_numpy()
        near |= (away == nearest) & (away <= REACH_M)
    too_wide = away.max() > REACH_M or len(away) > LIMITS[what]
    elsewhere = (~near).sum() >= LEAST_ELSEWHERE and near.any() and table.source.guess
    if too_wide and elsewhere and not _slip(table, _typical(away, ~near), area):
        notes.warn(
            f"{(~near).sum():,} of the {len(away):,} {what} of {table.path.name} are outside the "
            f"study area, by up to {away.max() / 1000:,.0f} km, and are left out."
        )
        return table.rows(near)
    if away.max() > REACH_M:
        table.fail(far_site(table, int(away.argmax()), area, away.max()).rstrip("."))
    if far.any():
        _warn_of_far(table, away, far, area, notes)
    return table


def _metres_outside(table: Table, area: gpd.GeoSeries) -> Floats:
    outline, shapes = area.iloc[0], table.shapes
    shapely.prepare(outline)
    outside, metres = ~shapely.intersects(outline, shapes), np.zeros(len(shapes))
    metres[outside] = shapely.distance(shapes[outside], outline.simplify(50))
    return np.where(outside, np.maximum(metres, 1), 0)


def _far_m(area: gpd.GeoSeries) -> float:
    return float(max(FAR_M, np.hypot(*np.ptp(area.total_bounds.reshape(2, 2), axis=0)) / 2))


def _typical(away: Floats, among: Bools) -> int:
    """Return the row at the median distance among some."""
    rows = np.flatnonzero(among)
    return int(rows[np.argsort(away[rows])[len(rows) // 2]])


def _warn_of_far(table: Table, away: Floats, far: Bools, area: gpd.GeoSeries, notes: Notes) -> None:
    notes.warn(
        f"{table.path.name} has {counted(far.sum(), 'site')} far outside: "
        + far_site(table, int(away.argmax()), area, away.max())
    )


def ids_and_names(
    table: Table, letter: str, numbers: Ints, notes: Notes, *, strict: bool = True
) -> pd.DataFrame:
    """Return ids and names. A file with no ids gets a letter and each row's number.

    So do ids that are blank or recur, in a list of files or unless `strict`; else they are refused.
    """
    ids = pd.Series([f"{letter}{number + 1}" for number in numbers], dtype="str")
    if column := table.find("id"):
        given = table.texts(column)
        if given.str.fullmatch(r"\d+\.0").all():  # Whole numbers, as pandas writes them.
            given = given.str.removesuffix(".0")
        blank = given == ""
        if given.index.has_duplicates:  # The points of a MultiPoint share its row.
            parts = (given.groupby(level=0).cumcount() + 1).astype("str")
            given = given.mask(given.index.duplicated(keep=False), given + "-" + parts)
        if strict and not table.parts:
            table.refuse(blank, column, "every row needs an id")
            table.refuse(given.duplicated(), column, "an earlier row has that id")
        if given.is_unique and not blank.any():
            ids = given
        else:
            notes.assumed(
                f"`{column}` of {table.path.name} does not tell its places apart, so they are "
                f"numbered from {ids[0]}."
            )
    key = next((name for name, role in table.used.items() if role == "key"), None)
    column = table.find("name") or key
    return pd.DataFrame({"id": ids.array, "name": table.texts(column).array if column else ""})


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
