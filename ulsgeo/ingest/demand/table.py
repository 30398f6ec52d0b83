"""Parcels by postcode or district, in a table that is joined to the zones or demand points."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import listed
from ulsgeo.ingest.demand.parcels import daily_parcels, parcel_columns
from ulsgeo.ingest.people.census import by_shape
from ulsgeo.ingest.people.joins import join_of
from ulsgeo.ingest.settings.demand import DemandSettings
from ulsgeo.model.arrays import Floats
from ulsgeo.readers.source import Cell
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.dates import date_columns
from ulsgeo.readers.tables.groups import without_group_totals
from ulsgeo.readers.tables.rows import read_table


def joined_parcels(
    shapes: Table, settings: DemandSettings, nodata: tuple[Cell, ...], notes: Notes
) -> Floats:
    """Return each shape's parcels a day; NaN where `demand.table` has none for it."""
    table = replace(read_table(settings.table, "demand.table", notes), days=settings.days)
    not_keys = [*parcel_columns(table, settings, needed=True), *date_columns(table)]
    join = join_of(shapes, table, settings.table, notes, not_keys)
    places = pd.factorize(join.places)[0]
    parcels, is_log = daily_parcels(table, places, settings, notes, needed=True, nodata=nodata)
    kept = np.ones(len(parcels), bool)
    if not is_log:
        kept = without_group_totals(table, join.places, parcels, notes)
        counted = join.places[kept & join.matched]
        if len(again := counted[counted.duplicated()]) and "group" not in table.used.values():
            notes.warn(
                f"{table.path.name} has several rows for {listed(again.unique())}, which are "
                "added. If they are copies or other periods, choose with demand.table.where."
            )
    if not np.nansum(parcels[kept & join.matched]):
        table.fail(f"it has no parcels for any place of {shapes.path.name}")
    return by_shape(shapes, table, join, parcels, kept, notes, what="parcels a day")
