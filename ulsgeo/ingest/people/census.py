"""The people of each shape: in a column of its own file, or in a table that is joined to it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import listed
from ulsgeo.ingest.people.joins import Join, join_of
from ulsgeo.ingest.people.overlaps import by_place, shared_among_parts
from ulsgeo.ingest.settings.population import PopulationSettings
from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.readers.source import several
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.counts import added, counts_in
from ulsgeo.readers.tables.groups import without_group_totals
from ulsgeo.readers.tables.headers import Per
from ulsgeo.readers.tables.rows import read_table
from ulsgeo.readers.tables.totals import totals_among, without_totals


class Figures(NamedTuple):
    values: Floats
    """One for each row; NaN where there is none."""
    per_km2: bool


def people_of(shapes: Table, settings: PopulationSettings, notes: Notes) -> Figures:
    """Return each shape's people, from its own file or a joined table. Nobody counts twice."""
    if not settings.table.file:
        people, per_km2 = _people_in(shapes, settings, notes)
        return Figures(people if per_km2 else by_place(shapes, people, notes), per_km2)
    table = read_table(settings.table, "population.table", notes)
    people, per_km2 = _people_in(table, settings, notes)
    join = join_of(shapes, table, settings.table, notes)
    kept = without_group_totals(table, join.places, people, notes)
    if "group" not in table.used.values():
        key = next(column for column, role in table.used.items() if role == "key")
        repeated = join.places.where(kept).duplicated() & join.matched & kept
        table.refuse(repeated, key, f"it is repeated; see {table.setting}.where")
    used = kept & join.matched
    if per_km2 and join.rows[used].nunique() < join.places[used].nunique():
        table.fail("its units are finer than the polygons, and densities cannot be added")
    people = by_shape(shapes, table, join, people, kept, notes, what="people", shared=not per_km2)
    return Figures(people, per_km2)


def by_shape(
    shapes: Table,
    table: Table,
    join: Join,
    counts: Floats,
    kept: Bools,
    notes: Notes,
    *,
    what: str,
    shared: bool = True,
) -> Floats:
    """Add up the `kept` rows of a joined table for each shape; NaN for a shape with no row.

    Shapes with one key share its count, unless it is a density and so is not `shared`.
    """
    table.report(notes)
    counts, keys, matched = counts[kept], join.rows[kept], join.matched[kept]
    totals = totals_among(counts, ~matched) & table.source.guess
    without_totals(table.rows(kept), totals, notes)  # Only for its note.
    if (unused := np.nansum(counts[~matched & ~totals])) > 0.5:
        strangers = join.places[kept][~matched & ~totals].unique()
        notes.warn(
            f"{unused:,.0f} {what} in {table.path.name} match no place of {shapes.path.name} and "
            f"are left out, under {listed(map(repr, strangers))}."
        )
    by_key = pd.Series(counts[matched]).groupby(keys[matched].array).sum(min_count=1)
    counts = np.array(by_key.reindex(join.shapes), float)
    if not shared:
        return counts
    if shapely.area(shapes.frame.geometry.array).any():
        return shared_among_parts(shapes, join.shapes, counts, notes)
    return np.asarray(counts / join.shapes.map(join.shapes.value_counts()).to_numpy())


def _people_in(table: Table, settings: PopulationSettings, notes: Notes) -> Figures:
    """Return a table's people, in the unit that its header or the settings state."""
    if named := several(settings.column):
        columns = [table.named(name, "population", "population.column") for name in named]
    else:
        remedy = ", or in population.column, which may list several to add"
        columns = [table.need("population", remedy)]
    per_km2 = settings.units == "people_per_km2"
    if "units" not in settings.model_fields_set and table.unit(columns[0]).per == "km2":
        per_km2 = True
        notes.assumed(f"`{columns[0]}` of {table.path.name} is a density, as its unit says.")
    per: Per | None = "km2" if per_km2 else None
    parts = [counts_in(table, each, notes, per, settings.missing) for each in columns]
    return Figures(added(np.column_stack(parts)), per_km2)
