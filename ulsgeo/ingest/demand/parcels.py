"""The one way to read parcels a day from a table: as counts, or from a log of parcels or stops."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import counted, listed
from ulsgeo.ingest.settings.demand import ParcelCounting
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.readers.source import Cell, several
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.counts import added, counts_in
from ulsgeo.readers.tables.dates import Dates, date_columns, dates_in, year_columns
from ulsgeo.readers.tables.groups import without_group_totals
from ulsgeo.readers.tables.headers import fold, matching, words_in
from ulsgeo.readers.tables.numbers import are_blank

_MEASURES = "flow volume"
"""Words that often head parcels, but as often vehicles or litres."""
_VAGUE = f"{_MEASURES} quantity qty count orders items menge anzahl quantite 数量"
_NO_COUNT = (
    r"id$|code|zip|plz|^(no|nr|num|number|row|index)$|weight|gewicht|poids|peso|kg|gram|litre|liter"
    r"|volume|length|width|height|size|route|tour|stop|seq|house|floor|vehicle|driver|time|hour"
    r"|minute|year|price|cost"
)
"""Words in a folded header which show that a log's column of numbers does not count parcels."""
_OF_A_REGISTER = r"open|clos|creat|updat|edit|modif|install|since|valid|survey|built|stand"
"""Words in the header of a date that says when a place was entered, and not when parcels came."""


class Parcels(NamedTuple):
    daily: Floats
    """Each row's part of the mean day; NaN where a row has no count."""
    is_log: bool
    """Whether a place is expected to have many rows."""


def parcel_columns(table: Table, settings: ParcelCounting, *, needed: bool) -> list[str]:
    """Return one file's columns of parcels. A vague header counts if parcels are `needed`."""
    if named := several(settings.column):
        return [table.named(name, "parcels", "demand.column") for name in named]
    if settings.per_row:
        return []
    if column := table.find("parcels", loose=True):
        return [column]
    if _has_barcodes(table):
        return []
    free = [name for name in table.headers if table.used.get(name, "parcels") == "parcels"]
    found = matching(free, _MEASURES, loose=True, per="day")
    if needed:
        plain, vague = (
            [name for name in free if set(words.split()) & set(words_in(name))]
            for words in (table.source.aliases["parcels"], _VAGUE)
        )
        found = plain or found or vague
    if len(found) > 1:
        table.fail(
            f"the columns {found} may all be parcels. Name one in demand.column, or list those "
            "to add"
        )
    table.used.update(dict.fromkeys(found, "parcels"))
    return found


def lists_parcels(table: Table, places: Ints, settings: ParcelCounting) -> bool:
    """Return whether a file with no counts is plainly a list of parcels, and not of places."""
    if settings.per_row:
        return True
    # A land register has a `parcel_id` too, but it has polygons or people.
    if table.setting == "zones" or "population" in map(table.used.get, table.headers):
        return False
    if _has_barcodes(table):
        return True
    dates = dates_in([table])
    return dates is not None and _places_recur(places, dates)


def daily_parcels(
    table: Table,
    places: Ints,
    settings: ParcelCounting,
    notes: Notes,
    *,
    needed: bool,
    nodata: tuple[Cell, ...] | None = None,
) -> Parcels:
    """Read parcels a day. `places` is equal for the rows of one place, or of one O-D pair.

    If parcels are `needed`, as nothing else gives the demand, a file with no counts and no people
    has a parcel in each row. `nodata` is as in `counts_in`.
    """
    files, counts, row_by_row = table.by_file(), [], False
    ends = np.cumsum([len(file.frame) for file in files])
    for file, own_places in zip(files, np.split(places, ends[:-1]), strict=True):
        named_elsewhere = len(files) > 1 and not set(several(settings.column)) <= set(file.headers)
        own = settings.model_copy(update={"column": None}) if named_elsewhere else settings
        alone = needed and not file.find("population", loose=True)
        if columns := parcel_columns(file, own, needed=alone):
            counts.append(_counts(file, columns, own, notes, nodata))
        elif lists_parcels(file, own_places, own) or alone:
            counts.append(_rows_as_parcels(file, own_places, own, notes))
            row_by_row = True
        else:
            counts.append(np.full(len(file.frame), np.nan))
    parcels = np.concatenate(counts)
    dates = None if np.isnan(parcels).all() else dates_in(files)
    if dates is None or not _is_log(table, places, dates, notes, row_by_row=row_by_row):
        _question_a_year(table, notes)
        return Parcels(parcels, row_by_row)
    if not row_by_row:  # A place may have a row for each carrier on a date, and one for all.
        visits = pd.Series(places * (dates.distinct + 1) + dates.number)
        parcels = np.where(without_group_totals(table, visits, parcels, notes), parcels, 0)
    # A header's period is already applied, and the date of a single parcel is always a day.
    if _states_a_period(table) or (row_by_row and dates.spanned_days):
        dates = dates._replace(days_each=1)
    return Parcels(_mean_day(table, parcels, dates, notes), True)


def _counts(
    table: Table,
    columns: list[str],
    settings: ParcelCounting,
    notes: Notes,
    nodata: tuple[Cell, ...] | None,
) -> Floats:
    if not settings.column and not table.find("parcels", loose=True):
        notes.warn(
            f"`{columns[0]}` of {table.path.name} is taken as parcels, though its header does not "
            "say just that. Name the right column in demand.column."
        )
    return added(np.column_stack([counts_in(table, c, notes, "day", nodata) for c in columns]))


def _has_barcodes(table: Table) -> bool:
    return bool(table.source.guess and table.find("barcode"))


def _rows_as_parcels(table: Table, places: Ints, settings: ParcelCounting, notes: Notes) -> Floats:
    """Count each row as a parcel, unless a column may be a count under an unknown header."""
    name, barcodes = table.path.name, table.setting != "zones" and table.find("barcode")
    dated = date_columns(table)
    free = [each for each in table.headers if each not in table.used and each not in dated]
    maybe = [each for each in free if _may_be_counts(table, each)]
    # Each parcel may go to another address, but zones, postcodes and O-D pairs must recur.
    one_row_each = table.setting != "demand.points" and pd.Index(places).is_unique
    if settings.per_row:
        notes.read(f"Each row of {name} is {settings.per_row:g} parcels (demand.per_row).")
    elif not table.source.guess or ((maybe or one_row_each) and not barcodes):
        table.fail(
            f"there is no `parcels` or `population` column; it has {listed(table.headers, 30)}. "
            f"Name one in {table.setting}.columns.parcels; or list several in demand.column, with "
            "demand.days if each is a day; or set demand.per_row = 1 if each row is a parcel"
        )
    else:
        (notes.assumed if barcodes and not maybe else notes.warn)(
            f"{name} has no column of parcels, so each of its {len(table.frame):,} rows is one "
            "parcel. Name a column in demand.column, or the parcels in a row in demand.per_row."
        )
    if barcodes and (again := table.texts(barcodes).replace("", None).dropna().duplicated()).any():
        notes.warn(
            f"{name} has {counted(again.sum(), 'row')} with an earlier row's `{barcodes}`, counted "
            f"again. If they are scans of one parcel, keep one kind by {table.setting}.where."
        )
    if table.days:
        notes.assumed(f"{name} covers {counted(table.days, 'day')} (demand.days).")
    return np.full(len(table.frame), (settings.per_row or 1) / (table.days or 1))


def _may_be_counts(table: Table, column: str) -> bool:
    cells = table.texts(column).head(1_000)
    cells = cells[~are_blank(cells)]
    numeric = len(cells) and cells.str.fullmatch(r"\d[\d.,' ]{0,8}").mean() > 0.8
    return bool(numeric and not re.search(_NO_COUNT, fold(column)) and fold(column) != "name")


def _places_recur(places: Ints, dates: Dates) -> bool:
    """Return whether many places have rows on several dates."""
    dated = dates.number >= 0
    visits = len(pd.unique(places[dated] * dates.distinct + dates.number[dated]))
    return visits > 1.25 * len(pd.unique(places[dated]))


def _states_a_period(table: Table) -> bool:
    columns = [name for name, role in table.used.items() if role == "parcels"]
    return any(table.unit(name, "day").per for name in columns)


def _is_log(table: Table, places: Ints, dates: Dates, notes: Notes, *, row_by_row: bool) -> bool:
    """Return whether dates say when the parcels came, and not when each place was surveyed."""
    columns = [name for file in table.by_file() for name in date_columns(file)]
    plain = "date" in (table.source.columns or {}) or dates.distinct == 1
    if not (plain or _places_recur(places, dates) or (row_by_row and dates.spanned_days)):
        is_register = any(re.search(_OF_A_REGISTER, fold(name)) for name in columns)
        if not dates.spanned_days or is_register or _states_a_period(table):
            return False
        # Doorsteps seldom recur, but then the dates run on, or each has many rows.
        busy = 2 * dates.distinct > dates.spanned_days or len(places) >= 5 * dates.distinct
        if not busy or not _has_points(table):
            notes.warn(
                f"`{columns[0]}` of {table.path.name} has {dates.distinct:,} dates, but no place "
                "recurs, so each row is taken as its place's usual day. If it is a log, set "
                f'{table.setting}.columns.date = "{columns[0]}".'
            )
            return False
        notes.warn(
            f"{table.path.name} is taken as a log of {dates.distinct:,} dates, though few places "
            "recur. If each row is its place's usual day, set demand.days = 1."
        )
    table.used.update(dict.fromkeys(columns, "date"))
    return True


def _question_a_year(table: Table, notes: Notes) -> None:
    """Warn of parcels beside a column of years, as they may be a whole year's."""
    years = year_columns(table)
    if years and "parcels" in table.used.values() and not (table.days or _states_a_period(table)):
        notes.warn(
            f"{table.path.name} has the column `{years[0]}`, but its parcels are read as one "
            "day's. If they are a year's, set demand.days = 365."
        )


def _has_points(table: Table) -> bool:
    return "geometry" in table.frame and not table.frame.geometry.head(100).area.any()


def _mean_day(table: Table, parcels: Floats, dates: Dates, notes: Notes) -> Floats:
    """Return each row's part of the mean day, and state the span."""
    name, dated = table.path.name, dates.number >= 0
    span = f"{counted(dates.distinct, 'date')}, from {dates.first} to {dates.last}"
    if table.days:  # The counts are already divided by them.
        notes.read(f"{name} has {span}.")
        return parcels
    by_date = np.bincount(dates.number[dated], np.nan_to_num(parcels[dated])) / dates.days_each
    notes.read(
        f"{name} is a log of {span}. Its mean day is taken: {by_date.mean():,.0f} parcels, between "
        f"{by_date.min():,.0f} and {by_date.max():,.0f}."
    )
    if dates.days_each > 1:
        notes.warn(
            f"Each date of {name} is taken to stand for {dates.days_each:.0f} days. If it is one "
            f"day, set demand.days = {dates.distinct}."
        )
    elif dates.spanned_days > dates.distinct and not _states_a_period(table):
        notes.warn(
            f"{name} has rows on {dates.distinct:,} dates of the {dates.spanned_days:,} days "
            "spanned, and the mean is of those. Costs count every day of the year, so if no parcel "
            f"came on the others, set demand.days = {dates.spanned_days}."
        )
    days = dates.distinct * dates.days_each
    # A file with no dates gives one day. An undated row in a log is from one of the log's days.
    in_log = np.concatenate([np.full(len(f.frame), bool(date_columns(f))) for f in table.by_file()])
    if undated := (in_log & ~dated & (parcels > 0)).sum():
        notes.warn(f"{name} has {counted(undated, 'row')} with no date, counted within the others.")
    return np.where(in_log, parcels / days, parcels)
