"""The planner's own demand points or zones, with their people and parcels."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np

from ulsgeo.basics.limits import check_limit
from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.people.overlaps import by_place, counted_once, warn_of_repeated_points
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.ingest.sites.rows import ids_and_names, sites_in
from ulsgeo.model.arrays import Floats
from ulsgeo.readers.source import Cell
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.counts import counts_in
from ulsgeo.readers.tables.headers import Per
from ulsgeo.readers.tables.numbers import BLANKS


def own_demand(
    city: CitySettings, rows: Table, area: gpd.GeoSeries, notes: Notes
) -> gpd.GeoDataFrame:
    """Return the planner's demand points, or else their zones."""
    read = _points if city.demand.points.file else _zones
    only_demand = not (city.population.file or city.demand.forward_od.file)
    return read(rows, area, notes, only_demand=only_demand, nodata=city.population.missing)


def _points(
    table: Table, area: gpd.GeoSeries, notes: Notes, *, only_demand: bool, nodata: Sequence[Cell]
) -> gpd.GeoDataFrame:
    """Return demand points, with whichever of `population` and `parcels` the file has.

    If it is the `only_demand` that the study has, its headers are matched loosely.
    """
    table, points, part = sites_in(table, "D", "demand points", area, notes)
    amounts = _amounts(table, notes, only_demand, nodata)
    warn_of_repeated_points(table, notes)
    table.report(notes)
    return points.assign(**{role: values * part for role, values in amounts.items()})


def _zones(
    table: Table, area: gpd.GeoSeries, notes: Notes, *, only_demand: bool, nodata: Sequence[Cell]
) -> gpd.GeoDataFrame:
    """Return the zones that meet the study area, whole, as `_points` does points."""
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
    zones = ids_and_names(table, "D", np.flatnonzero(inside)[once])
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
