"""Read any file as a table: text, a workbook, a vector file, or a frame in memory."""

from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path

import geopandas as gpd
import pandas as pd

from ulsgeo.basics.limits import check_limit
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import listed
from ulsgeo.errors import InputError
from ulsgeo.readers.files import formats
from ulsgeo.readers.files.opening import Found, opened
from ulsgeo.readers.shapes.vectors import vector_rows
from ulsgeo.readers.source import Source
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.grids import grid_of, table_in, text_table
from ulsgeo.readers.tables.headers import fold
from ulsgeo.readers.tables.omx import omx_rows

MOST_BYTES = 1_000_000_000


def read_table(source: Source, setting: str, notes: Notes) -> Table:
    """Read a table, passing over titles, blank rows, repeated headers and footnotes."""
    with opened(source, setting, ("table", "shapes")) as files:
        tables = [rows_in(found, notes, spatial=False) for found in files]
    return chosen_rows(joined(tables), notes)


def rows_in(
    found: Found, notes: Notes, *, spatial: bool, near: gpd.GeoSeries | None = None
) -> Table:
    """Read one file's rows. `spatial` and `near` are as in `vector_rows`."""
    source, setting = found.source, found.setting
    if found.frame is not None:
        table = Table(found.frame, found.shown, setting, source)
    elif found.format == formats.OMX:
        plain = source.model_copy(update={"columns": None})  # Here they name lookups, not columns.
        table = Table(omx_rows(found, notes), found.shown, setting, plain)
    elif found.format.kind == "shapes" or found.format == formats.DBASE:
        frame = vector_rows(found, notes, spatial=spatial, near=near)
        table = Table(frame, found.shown, setting, source)
    elif found.path.stat().st_size > MOST_BYTES:
        raise InputError(f"{found.label} is past the limit of {MOST_BYTES:,} bytes for a table.")
    elif found.format == formats.TEXT:
        table = text_table(found, notes)
    else:
        from ulsgeo.readers.tables.sheets import sheet_rows  # openpyxl is slow to import.

        table = table_in(grid_of(sheet_rows(found, notes)), found, notes)
    if not len(table.frame):
        table.fail("it has no rows")
    if source.row_limit:
        check_limit(source.row_limit, len(table.frame), found.label)
    return table


def joined(tables: list[Table]) -> Table:
    """Return several files' tables as one, whose rows are counted through all of them."""
    first = tables[0]
    if len(tables) == 1:
        return first
    frames = [table.frame for table in tables]
    if isinstance(first.frame, gpd.GeoDataFrame):
        frames = [frame.to_crs(first.frame.crs) for frame in frames]
    frame = pd.concat(frames)
    names = Path(" + ".join(table.path.name for table in tables))
    if first.source.row_limit:
        check_limit(first.source.row_limit, len(frame), f"{names} ({first.setting})")
    starts = pairwise(accumulate(map(len, frames), initial=1))
    return replace(
        first,
        frame=frame.set_axis(range(1, len(frame) + 1)),
        path=names,
        used={name: role for table in tables for name, role in table.used.items()},
        parts=tuple(
            (range(*ends), table.rows([])) for ends, table in zip(starts, tables, strict=True)
        ),
    )


def chosen_rows(table: Table, notes: Notes) -> Table:
    """Return the rows that the source's `where` chooses: by exact values, or else in any case."""
    for header, wanted in (table.source.where or {}).items():
        column = table.named(header, "the choice of rows", f"the key in {table.setting}.where")
        cells, kept = table.texts(column), pd.Series(False, table.frame.index)
        for value in map(str, wanted if isinstance(wanted, tuple) else (wanted,)):
            same = cells == value
            if not same.any():
                folded = cells.map(fold)
                same = (folded.str.lstrip("0") == fold(value).lstrip("0")) & (folded != "")
            if not same.any():
                table.fail(
                    f"no row has {value!r} as its `{column}`. Set {table.setting}.where to one of "
                    f"{listed(cells.unique(), 30)}"
                )
            if cells[same].str.casefold().nunique() > 1:  # `fold` drops what is in brackets.
                notes.warn(
                    f"{value!r} matches several values of `{column}` in {table.path.name}, and all "
                    f"are read: {listed(cells[same].unique())}. To choose one, give it exactly."
                )
            kept |= same
        notes.read(
            f"{kept.sum():,} of {len(kept):,} rows of {table.path.name}, chosen by `{column}`."
        )
        table = table.rows(kept)
    return table
