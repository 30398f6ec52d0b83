"""The one way to read counts of people or parcels from a table."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import counted, listed
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Floats
from ulsgeo.readers.source import Cell
from ulsgeo.readers.tables import numbers
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.groups import are_sexes_or_ages
from ulsgeo.readers.tables.headers import YEAR, Per, Unit
from ulsgeo.readers.tables.totals import total_column

_WITHHELD = (
    r"(?i)[x*.:…#/]+|[(\[][a-z][)\]]|[a-z]|n\.?\s?[ad]\.?|k\.\s?a\.|s/d|(confid|suppres|withh)\w*"
)
"""The signs that statistics offices print for a count that they hold back."""


def counts_in(
    table: Table,
    column: str,
    notes: Notes,
    per: Per | None = None,
    nodata: Sequence[Cell] | None = None,
) -> Floats:
    """Return a column's counts in their plain unit, or those under a header that spans several.

    With `nodata`, which may be empty, a count may be missing, and is then NaN.
    """
    if column in table.spans:
        members = table.spans[column]
        parts = np.column_stack([counts_in(table, each, notes, per, nodata) for each in members])
        return _spanned(table, column, parts, notes)
    if nodata is not None:
        table = _without_withheld(table, column, nodata, notes)
    blank = None if nodata is None else np.nan
    plain = table.unit(column).scale == 1 and per != "km2"
    if plain:
        table = _with_own_mark(table, [column], notes)
    values = table.numbers(column, blank, signed=nodata is not None)
    table.refuse(values < 0, column, "if that marks missing data, add it to population.nodata")
    if plain and per is None and not table.source.decimal:
        _warn_of_lost_thousands(table, values[values > 0], notes)
    return values * table.factor(column, notes, per)


def block_in(table: Table, columns: list[str], notes: Notes) -> Floats:
    """Return several columns of a matrix, read together, with blanks as zero."""
    table = _with_own_mark(table, columns, notes)
    cells = pd.DataFrame({"cell": table.frame[columns].to_numpy().ravel()})
    try:
        return replace(table, frame=cells).numbers("cell", 0).reshape(-1, len(columns))
    except InputError:  # Reading them one by one finds the fault again, and names its place.
        return np.column_stack([table.numbers(column, 0) for column in columns])


def _with_own_mark(table: Table, columns: list[str], notes: Notes) -> Table:
    """Decide what the mark in counts such as 12.345 means, if three digits always follow it."""
    texts = table.frame[columns].select_dtypes(exclude="number")
    cells = numbers.tidy(pd.Series(texts.to_numpy().ravel(), dtype="str").fillna(""))
    doubtful = cells[numbers.in_doubt(cells)]
    marks = set(doubtful.str.replace(r"[-+\d]", "", regex=True))
    ungrouped = cells.str.fullmatch(r"\d{4,}").any()
    if table.source.decimal or len(marks) != 1 or ungrouped or numbers.proven_mark(cells):
        return table
    mark, other = (",", ".") if "," in marks else (".", ",")
    # The mark is decimal only in a model's output, known by its many cells and no whole numbers.
    modelled = len(doubtful) > 100 and not cells.str.fullmatch(r"[1-9]\d*").any()
    modelled &= table.usual_decimal in (mark, None)
    if mark == "." or table.usual_decimal != ".":  # 1,234 among decimal points needs no warning.
        notes.warn(
            f"Counts in {table.path.name} such as {doubtful.iloc[0]} are read as "
            f"{'decimal' if modelled else 'grouped in thousands'}. If that is wrong, set "
            f'{table.setting}.decimal = "{other if modelled else mark}".'
        )
    decimal = {"decimal": mark if modelled else other}
    return replace(table, source=table.source.model_copy(update=decimal))


def _warn_of_lost_thousands(table: Table, people: Floats, notes: Notes) -> None:
    """Warn of people that a spreadsheet has read with the wrong mark, and saved as fractions.

    That cannot be undone here, since 9.000 has become 9.
    """
    thousandths = people[people.round(2) != people]
    if not len(thousandths) or not np.allclose(people.round(3), people, 1e-7, 0):
        return
    if people.min() >= 1 and people.max() < 1000 and (len(people) < 100 or (people % 1 == 0).any()):
        notes.warn(
            f"{table.path.name} has fractions of people, such as {thousandths[0]:.3f}, and no "
            "count reaches 1,000. A mark that grouped thousands may have been saved as a decimal "
            "point: if so, export the table again."
        )


def _without_withheld(table: Table, column: str, nodata: Sequence[Cell], notes: Notes) -> Table:
    """Return the table with the cells that `nodata` lists, and the usual signs, made blank."""
    cells = table.texts(column)
    values = pd.to_numeric(table.frame[column], errors="coerce")
    signs = cells.str.fullmatch(_WITHHELD) & ~numbers.are_blank(cells)
    missing = cells.isin(map(str, nodata)) | values.isin(nodata) | (signs & (signs.mean() < 0.9))
    unread = ~missing & ~cells.str.contains(r"^[^<>≤]*\d|^=") & ~numbers.are_blank(cells)
    wanted = json.dumps([*nodata, *cells[unread].unique()[:4]], ensure_ascii=False)
    remedy = f"it must be a number. If it marks a withheld count, set population.nodata = {wanted}"
    table.refuse(unread, column, remedy)
    if missing.any():
        notes.warn(
            f"{counted(missing.sum(), 'count')} in {table.path.name} withheld or missing, as "
            f"{listed(cells[missing].unique())}. Such places count as empty."
        )
    nines = ~missing & cells.str.fullmatch("9{4,}")
    if nines.sum() > 1 or (nines & (values == values.max())).any():
        filler = cells[nines].iloc[0]
        notes.warn(
            f"{table.path.name} has a count of {filler} in {counted(nines.sum(), 'row')}. If that "
            f"marks missing data, set population.nodata = {filler}."
        )
    return replace(table, frame=table.frame.assign(**{column: table.frame[column].mask(missing)}))


def _spanned(table: Table, header: str, parts: Floats, notes: Notes) -> Floats:
    """Return the total among the columns under one header, or else their sum if they are groups."""
    members, sums = table.spans[header], np.nansum(parts, axis=0)
    if (total := total_column(parts)) is not None:
        notes.read(
            f"`{members[total]}` of {table.path.name} is the total of the other columns under "
            f"`{header}`."
        )
        return parts[:, total]
    dated = any(re.search(YEAR, name.removeprefix(header)) for name in members)
    plain = all(table.unit(name)._replace(scale=1) == Unit() for name in members)
    # Whatever the language, two sexes are about equal, and the headers of ages have numbers.
    sexes = len(members) == 2 and sums.min() > 0.8 * sums.max()
    ages = all(re.search(r"\d", name) for name in members)
    if dated or not plain or not (sexes or ages or are_sexes_or_ages(members)):
        table.fail(
            f"`{header}` spans the columns {members}, and none is the total of the others. Name "
            f"one in {table.setting}.columns.{table.used.get(header, 'population')}, or list "
            "those to add in population.column"
        )
    notes.assumed(
        f"The columns under `{header}` in {table.path.name} are added: {listed(members)}."
    )
    return added(parts)


def added(parts: Floats) -> Floats:
    """Return each row's sum; NaN only where all its parts are."""
    return np.where(np.isnan(parts).all(axis=1), np.nan, np.nansum(parts, axis=1))
