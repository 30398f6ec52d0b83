"""The planner's own zones, demand points, parks and depots."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.limits import check_limit
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import counted
from ulsgeo.ingest.people.overlaps import by_place, counted_once, warn_of_repeated_points
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.readers.shapes.features import how_to_unswap, read_features
from ulsgeo.readers.shapes.geometry import POINT, polygon_rows, split_points
from ulsgeo.readers.shapes.placing import REACH_M, likely_cause
from ulsgeo.readers.source import Cell, Source
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.counts import counts_in
from ulsgeo.readers.tables.headers import Per
from ulsgeo.readers.tables.numbers import BLANKS

FAR_M = 10_000
"""A site is far outside the area at this distance, or at half the area's diagonal if more."""


def read_parks(source: Source, area: gpd.GeoSeries, notes: Notes) -> gpd.GeoDataFrame:
    table, parks, part = _read_sites(source, "parks", "P", "parks", area, notes)
    column = table.find("share")
    shares = table.numbers(column) * part if column else np.ones(len(parks))
    if not shares.any():
        table.fail("every park's share is zero")
    if not column and len(parks) > 1:
        notes.assumed("The parks have equal shares, as their file has no `share` column.")
    table.report(notes)
    return parks.assign(share=shares / shares.sum(), assumed=False)


def read_candidates(source: Source, area: gpd.GeoSeries, notes: Notes) -> gpd.GeoDataFrame:
    table, sites, _ = _read_sites(source, "hub_candidates", "H", "hub candidates", area, notes)
    sites = sites.assign(
        required=table.flags("required"),
        cost_factor=table.optional("cost_factor", 1, notes),
        surface_capacity=table.optional("surface_capacity", np.nan, notes, "day"),
        assumed=False,
    )
    table.report(notes)
    return sites


def read_points(
    source: Source, area: gpd.GeoSeries, notes: Notes, *, only_demand: bool, nodata: Sequence[Cell]
) -> gpd.GeoDataFrame:
    """Return demand points, with whichever of `population` and `parcels` the file has.

    If it is the `only_demand` that the study has, its headers are matched loosely.
    """
    table, points, part = _read_sites(source, "demand.points", "D", "demand points", area, notes)
    amounts = _amounts(table, notes, only_demand, nodata)
    warn_of_repeated_points(table, notes)
    table.report(notes)
    return points.assign(**{role: values * part for role, values in amounts.items()})


def read_zones(
    source: Source, area: gpd.GeoSeries, notes: Notes, *, only_demand: bool, nodata: Sequence[Cell]
) -> gpd.GeoDataFrame:
    """Return the zones that meet the study area, whole, as `read_points` does points."""
    table = polygon_rows(read_features(source, "zones", notes, area), notes)
    shapes = table.frame.geometry.buffer(0)
    inside = (shapes.intersection(area.iloc[0]).area > 1e-6 * shapes.area).to_numpy()
    if not inside.any():
        table.fail("none of its polygons is in the study area")
    if not inside.all():
        notes.dropped(f"{(~inside).sum():,} zones outside the study area.")
    check_limit("demand points", inside.sum(), str(table.path))
    table = replace(table, frame=table.frame[inside])
    amounts = _amounts(table, notes, only_demand, nodata)
    figures = next(iter(amounts.values()), np.zeros(inside.sum()))
    once = counted_once(table, figures, area.iloc[0], notes)
    table = replace(table, frame=table.frame[once])
    zones = _named(table, "D", np.flatnonzero(inside)[once])
    notes.read(f"{len(zones):,} zones, from {table.path.name}.")
    table.report(notes)
    zones = zones.assign(**{role: values[once] for role, values in amounts.items()})
    return gpd.GeoDataFrame(zones, geometry=shapes[inside][once].array)


def amount_columns(table: Table, only_demand: bool) -> dict[str, str]:
    """Return the columns of `population` and `parcels` that a table has."""
    for loose in (False, only_demand):
        columns = {role: table.find(role, loose=loose) for role in ("population", "parcels")}
        if found := {role: column for role, column in columns.items() if column}:
            return found
    return {}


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
) -> tuple[Table, gpd.GeoDataFrame, Floats]:
    """Return a table with a row for each site, the sites, and each one's part of its feature."""
    table = read_features(source, setting, notes, area)
    if setting == "demand.points":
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
    sites = _named(table, letter, np.arange(len(points)))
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


def _named(table: Table, letter: str, numbers: Ints) -> pd.DataFrame:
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


def _amounts(
    table: Table, notes: Notes, only_demand: bool, nodata: Sequence[Cell]
) -> dict[str, Floats]:
    """Return the people and the parcels that a table gives. Withheld counts are 0."""
    per: dict[str, Per | None] = {"population": None, "parcels": "day"}
    amounts = {}
    for role, column in amount_columns(table, only_demand).items():
        cells = table.texts(column)
        blank = cells.str.lower().isin(BLANKS) & ~cells.isin(nodata)
        table.refuse(blank, column, "it must be a number, zero or more")
        counts = np.nan_to_num(counts_in(table, column, notes, per[role], nodata))
        amounts[role] = by_place(table, counts, notes)
    return amounts
