"""The people of each shape: in a column of its own file, or in a table that is joined to it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.people.joins import matching_keys
from ulsgeo.ingest.people.overlaps import by_place, shared_among_parts
from ulsgeo.ingest.settings.population import PopulationSettings
from ulsgeo.model.arrays import Floats
from ulsgeo.readers.source import several
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.counts import added, counts_in
from ulsgeo.readers.tables.groups import without_group_totals
from ulsgeo.readers.tables.rows import read_table
from ulsgeo.readers.tables.totals import totals_among


class Figures(NamedTuple):
    values: Floats
    """One for each row; NaN where there is none."""
    per_km2: bool


def own_figures(shapes: Table, settings: PopulationSettings, notes: Notes) -> Figures:
    """Return the people that a file gives its own shapes, each of them counted once."""
    people, per_km2 = _people_in(shapes, settings, notes)
    return Figures(people if per_km2 else by_place(shapes, people, notes), per_km2)


def joined_figures(shapes: Table, settings: PopulationSettings, notes: Notes) -> Figures:
    """Look up each shape's people in a separate table."""
    table = read_table(settings.table, "population.table", notes)
    people, per_km2 = _people_in(table, settings, notes)
    own, theirs = matching_keys(shapes, table, settings.table, notes)
    matched = (theirs.isin(own) & (theirs != "")).to_numpy()
    kept = without_group_totals(table, theirs, people, notes)
    if "group" not in table.used.values():
        key = next(column for column, role in table.used.items() if role == "key")
        table.refuse(
            theirs.where(kept).duplicated() & matched & kept,
            key,
            f"it is repeated; see {table.setting}.where",
        )
    table.report(notes)
    people, theirs, matched = people[kept], theirs[kept], matched[kept]
    if (totals := totals_among(people, ~matched)).any():
        notes.dropped(f"Row {theirs.index[totals][0]} of {table.path.name}, which is a total.")
    if (unused := np.nansum(people[~matched & ~totals])) > 0.5:
        notes.warn(f"{unused:,.0f} people in {table.path.name} match no polygon and are left out.")
    by_key = pd.Series(people[matched]).groupby(theirs[matched].to_numpy()).sum(min_count=1)
    people = np.array(by_key.reindex(own), float)
    if not per_km2 and shapely.area(shapes.frame.geometry.array).any():
        people = shared_among_parts(shapes, own, people, notes)
    elif not per_km2:
        people /= own.map(own.value_counts()).to_numpy()
    return Figures(people, per_km2)


def _people_in(table: Table, settings: PopulationSettings, notes: Notes) -> Figures:
    """Return a table's people, in the unit that its header or the settings state."""
    columns = [
        table.named(name, "population", "population.column") for name in several(settings.column)
    ]
    columns = columns or [
        table.need("population", ", or in population.column, which may list several to add")
    ]
    per_km2 = settings.units == "people_per_km2"
    if "units" not in settings.model_fields_set and table.unit(columns[0]).per == "km2":
        per_km2 = True
        notes.assumed(f"`{columns[0]}` of {table.path.name} is a density, as its unit says.")
    parts = [
        counts_in(table, each, notes, "km2" if per_km2 else None, settings.missing)
        for each in columns
    ]
    return Figures(added(np.column_stack(parts)), per_km2)
