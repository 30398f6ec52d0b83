"""The people of each shape: in a column of its own file, or in a table that is joined to it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.population_settings import PopulationSettings
from ulsgeo.model.arrays import Floats
from ulsgeo.readers.rows import read_table
from ulsgeo.readers.tables import Table


class Figures(NamedTuple):
    values: Floats
    """One for each row; NaN where there is none."""
    per_km2: bool


class _Join(NamedTuple):
    polygon_column: str
    table_column: str
    people: Floats
    without_prefixes: bool

    @property
    def merit(self) -> tuple[int, bool]:
        return int(np.isfinite(self.people).sum()), not self.without_prefixes


def people_in(table: Table, settings: PopulationSettings, notes: Notes) -> Figures:
    """Return a table's people, in the unit that its header or the settings state."""
    if settings.column:
        column = table.named(settings.column, "population", "population.column")
    else:
        column = table.need("population", ", or in population.column")
    people = table.numbers(column, np.nan, signed=True)
    people[people == settings.nodata] = np.nan
    table.refuse(people < 0, column, "if that marks missing data, set population.nodata to it")
    per_km2 = settings.units == "people_per_km2"
    if "units" not in settings.model_fields_set and table.unit(column).per == "km2":
        per_km2 = True
        notes.assumed(f"`{column}` of {table.path.name} is a density, as its unit says.")
    return Figures(people * table.factor(column, notes, "km2" if per_km2 else None), per_km2)


def joined_figures(polygons: Table, settings: PopulationSettings, notes: Notes) -> Figures:
    """Look up each polygon's people in a separate table, by the columns that match best."""
    table = read_table(settings.table, "population.table", notes)
    people, per_km2 = people_in(table, settings, notes)
    own = _keys(polygons, settings.table.polygon_key, "population.table.polygon_key")
    theirs = _keys(table, settings.table.key, "population.table.key")
    joins = [
        _Join(left, right, _looked_up(people, theirs[right, bare], own[left, bare]), bare)
        for left, bare in own
        for right, also_bare in theirs
        if bare == also_bare
    ]
    top = max((join.merit for join in joins), default=(0, False))
    best = [join for join in joins if join.merit == top and top[0]]
    if not best and settings.table.key and settings.table.polygon_key:
        first = [keys[next(iter(keys))].iloc[0] for keys in (theirs, own)]
        table.fail(
            f"none of its keys, such as {first[0]!r}, is one of the polygons', such as "
            f"{first[1]!r}. Name columns that hold the same codes"
        )
    if not best or any(not np.array_equal(j.people, best[0].people, equal_nan=True) for j in best):
        table.fail(
            "no single column matches one of the polygons'. Set population.table.key to one of "
            f"{table.headers[:30]} and population.table.polygon_key to one of "
            f"{polygons.headers[:30]}"
        )
    polygons.used[best[0].polygon_column] = table.used[best[0].table_column] = "key"
    if best[0].without_prefixes:
        notes.assumed(
            f"`{best[0].table_column}` of {table.path.name} matches `{best[0].polygon_column}` of "
            f"{polygons.path.name} by its last digits, without their prefix."
        )
    table.report(notes)
    if (unused := np.nansum(people) - np.nansum(best[0].people)) > 0.5:
        notes.warn(f"{unused:,.0f} people in {table.path.name} match no polygon and are left out.")
    return Figures(best[0].people, per_km2)


def _keys(table: Table, named: str | None, setting: str) -> dict[tuple[str, bool], pd.Series]:
    """Return the columns that could be keys: as they are, and as their last digits alone.

    A census may write the tract 06001 as 1400000US06001.
    """
    keys = {}
    for column in [table.named(named, "key", setting)] if named else table.headers:
        texts = table.texts(column).str.casefold()
        for bare in (False, True):
            values = texts.str.replace(r"^.*\D(\d+)$", r"\1", regex=True) if bare else texts
            values = values.str.replace(r"^0+(\d+)$", r"\1", regex=True)
            repeated = values.duplicated() & (values != "")
            if named and not bare:
                table.refuse(repeated, column, f"it is repeated; see {table.setting}.where")
            if not repeated.any():
                keys[column, bare] = values
    return keys


def _looked_up(people: Floats, keys: pd.Series, wanted: pd.Series) -> Floats:
    known = pd.Series(people, keys.to_numpy())[keys.to_numpy() != ""]
    return np.array(known.reindex(wanted), float)
