"""The planner's own demand points or zones, with their people and parcels, cut to the area."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.limits import LIMITS, check_limit
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import counted, listed
from ulsgeo.ingest.demand.parcels import daily_parcels, lists_parcels, parcel_columns
from ulsgeo.ingest.demand.table import joined_parcels
from ulsgeo.ingest.people.overlaps import by_place, counted_once, warn_of_repeated_points
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.ingest.sites.rows import ids_and_names, single_points, warn_of_slips
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.readers.shapes.geometry import places_of
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.counts import counts_in
from ulsgeo.readers.tables.numbers import are_blank

SLIVER = 1e-4
"""A polygon with less than this share of its land on one side of the boundary is on the other."""


def gives_demand(city: CitySettings, table: Table) -> bool:
    """Return whether the planner's files give the demand with no population to count by."""
    files, demand = table.by_file(), city.demand
    if any(file.find("population", loose=True) for file in files):
        return True
    if demand.add_residents:
        return False
    return bool(demand.forward_od.file or demand.table.file or demand.column) or any(
        parcel_columns(file, demand, needed=True) or lists_parcels(file, places_of(file), demand)
        for file in files
    )


def own_demand(
    city: CitySettings, table: Table, area: gpd.GeoSeries, notes: Notes
) -> gpd.GeoDataFrame:
    """Return the planner's demand points, or else their zones.

    They have whichever of `population` and `parcels` the files give, for the part that is `inside`
    the area, which is a share. With both, `residents` are the people of rows that give no parcels.
    Places outside the area are kept only if a matrix may name them.
    """
    table, are_points = replace(table, days=city.demand.days), bool(city.demand.points.file)
    places = places_of(table)
    amounts, is_log = _amounts(city, table, places, notes)
    if not is_log:
        warn_of_repeated_points(table, notes)
    if are_points and city.demand.points.merge_m:
        places = _squares(table, city.demand.points.merge_m, notes)
    if _must_merge(city, table, is_log):
        table, amounts = _merged(table, amounts, places, notes)
    if are_points:
        table, part = single_points(table, "demand points", notes)
        amounts = amounts.loc[table.frame.index].mul(part, axis=0)
    shapes, inside = table.shapes, np.ones(len(amounts))
    if city.area.is_given:
        shapes, inside = _cut(shapes, area.iloc[0])
        _note_the_cut(table, amounts, inside, area, notes)
    if not city.demand.table.file:
        _refuse_blanks(city, table.rows(inside > 0), amounts[inside > 0])
    elif (unlisted := (inside > 0.5) & amounts["parcels"].isna()).any():
        notes.warn(
            f"{city.demand.table.shown} has no parcels for {counted(unlisted.sum(), 'place')} of "
            f"{table.path.name}, counted as 0: row {listed(table.frame.index[unlisted])}."
        )
    kept = (inside > 0) | bool(city.demand.forward_od.file)
    remedy = "Give a smaller area, or set demand.points.merge_m." if are_points else ""
    check_limit("demand points", (inside > 0).sum(), str(table.path), remedy)
    if not are_points:
        figures = np.nan_to_num(amounts.iloc[:, 0]) if amounts.size else np.zeros(len(kept))
        kept[kept] = counted_once(table.rows(kept), figures[kept], area.iloc[0], notes)
    table, shapes = table.rows(kept), shapes[kept]
    labels = ids_and_names(table, "D", np.flatnonzero(kept), notes, strict=not is_log)
    what = "demand points" if are_points else "zones"
    notes.read(f"{(inside[kept] > 0).sum():,} {what}, from {table.path.name}.")
    table.report(notes)
    amounts = amounts.fillna(0).mul(inside, axis=0).assign(inside=inside)[kept]
    return gpd.GeoDataFrame(
        labels.join(amounts.reset_index(drop=True)),
        geometry=shapely.point_on_surface(shapes) if are_points else shapely.buffer(shapes, 0),
        crs=area.crs,
    )


def _amounts(
    city: CitySettings, table: Table, places: Ints, notes: Notes
) -> tuple[pd.DataFrame, bool]:
    """Return each row's people and parcels, NaN where it has none; and whether it is a log."""
    demand, nodata, is_log = city.demand, city.population.missing, False
    needed = not (city.population.file or demand.forward_od.file or demand.table.file)
    people = []
    for file in table.by_file():
        column = file.find("population", loose=needed or demand.add_residents)
        none = np.full(len(file.frame), np.nan)
        people.append(counts_in(file, column, notes, None, nodata) if column else none)
    amounts = pd.DataFrame({"population": np.concatenate(people)}, table.frame.index)
    if demand.table.file:
        amounts["parcels"] = joined_parcels(table, demand, nodata, notes)
    elif not demand.forward_od.file:
        read = daily_parcels(table, places, demand, notes, needed=needed, nodata=nodata)
        amounts["parcels"], is_log = read
    amounts = amounts.dropna(axis=1, how="all")
    if is_log and "population" in amounts:  # A place's people are repeated in each of its rows.
        amounts["population"] /= amounts["population"].groupby(places).transform("count")
    for role in amounts:
        if not is_log and not (role == "parcels" and demand.table.file):
            counts = amounts[role].to_numpy()
            once = by_place(table, np.nan_to_num(counts), notes)
            amounts[role] = np.where(np.isnan(counts) & (once == 0), np.nan, once)
    if {"population", "parcels"} <= set(amounts) and not demand.table.file:
        amounts["residents"] = _residents(table, amounts)
    return amounts, is_log


def _residents(table: Table, amounts: pd.DataFrame) -> pd.Series:
    """Return the people of the rows that give no parcels, as homes do in a list with shops."""
    people, parcels = amounts["population"], amounts["parcels"]
    # If no row has both, a zero is just how the file leaves a cell empty.
    either = table.source.guess and not ((people > 0) & (parcels > 0)).any()
    return people.where(parcels.isna() | (either & (parcels == 0)), 0)


def _refuse_blanks(city: CitySettings, table: Table, amounts: pd.DataFrame) -> None:
    """Refuse a row that leaves its counts blank. A count that is marked as withheld is 0."""
    uncounted = table.rows(amounts.drop(columns="residents", errors="ignore").isna().all(axis=1))
    if not len(uncounted.frame):
        return
    for file in uncounted.by_file():
        own = [name for name in file.headers if file.used.get(name) in ("population", "parcels")]
        cells = [file.texts(name) for name in own]
        blank = [are_blank(c) & ~c.isin(city.population.missing) for c in cells]
        if own:
            file.refuse(np.all(blank, axis=0), own[0], "it must be a number, zero or more")


def _must_merge(city: CitySettings, table: Table, is_log: bool) -> bool:
    """Return whether the rows of one place are one site. Two shops in a building may stay two."""
    if is_log or city.demand.points.merge_m or "group" in table.used.values():
        return True
    ids = table.find("id")
    return len(table.frame) > LIMITS["demand points"] or bool(
        ids and not table.texts(ids).is_unique
    )


def _squares(table: Table, side_m: float, notes: Notes) -> Ints:
    notes.assumed(
        f"The rows of {table.path.name} in each square of {side_m:g} m are one point, at the "
        "first of them (demand.points.merge_m)."
    )
    column, row = (shapely.bounds(table.shapes)[:, :2] // side_m).T
    return np.asarray(pd.factorize(column + 1j * row)[0])


def _merged(
    table: Table, amounts: pd.DataFrame, places: Ints, notes: Notes
) -> tuple[Table, pd.DataFrame]:
    """Return each place's first row, with the amounts of all its rows."""
    first = ~pd.Index(places).duplicated()
    if not first.all():
        notes.read(f"The {len(first):,} rows of {table.path.name} are at {first.sum():,} places.")
    sums = amounts.groupby(places, sort=False).sum(min_count=1)
    return table.rows(first), sums.set_axis(table.frame.index[first])


def _cut(shapes: np.ndarray, outline: shapely.Geometry) -> tuple[np.ndarray, Floats]:
    """Return the shapes, with polygons cut to the outline, and the share of each that is in it."""
    near = outline.buffer(1)
    shapely.prepare(near)
    shapes, inside = shapes.copy(), shapely.intersects(near, shapes).astype(float)
    edge = np.flatnonzero((inside > 0) & (shapely.area(shapes) > 0))
    edge = edge[~shapely.contains(near, shapes[edge])]
    parts = shapely.buffer(shapely.intersection(shapes[edge], outline), 0)
    share = shapely.area(parts) / shapely.area(shapes[edge])
    inside[edge] = np.where(share < SLIVER, 0, share)
    shapes[edge[share >= SLIVER]] = parts[share >= SLIVER]
    return shapes, inside


def _note_the_cut(
    table: Table, amounts: pd.DataFrame, inside: Floats, area: gpd.GeoSeries, notes: Notes
) -> None:
    if (inside > 1 - SLIVER).all():
        return
    warn_of_slips(table, inside == 0, area, notes)
    if not inside.any():
        table.fail("none of its places is in the study area. Check the area, and its CRS")
    lost = amounts.mul(1 - inside, axis=0).sum()
    figures = [
        f" {lost[role]:,.0f} of its {amounts[role].sum():,.0f} {noun} are left out."
        for role, noun in (("parcels", "parcels a day"), ("population", "people"))
        if role in amounts
    ]
    text = f"{table.path.name} has {counted((inside == 0).sum(), 'place')} outside the study area"
    if partly := ((inside > 0) & (inside < 1 - SLIVER)).sum():
        text += f", and {partly:,} partly outside, which count by the share of their land inside"
    notes.dropped(f"{text}.{''.join(figures)}")
