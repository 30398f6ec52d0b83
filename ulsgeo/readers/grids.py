"""A text or .xlsx file as a grid of text, and the table within that grid."""

import csv
import io
import re
from collections import Counter
from itertools import zip_longest
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import openpyxl
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.errors import InputError
from ulsgeo.readers import text
from ulsgeo.readers.headers import ALIASES, TOTALS, fold
from ulsgeo.readers.source import Source


def text_rows(
    path: Path, source: Source, setting: str, notes: Notes
) -> tuple[list[list[str]], str | None]:
    """Return a text file's cells, and the decimal mark that its separator implies, if any."""
    try:
        content, guess = text.decode(path.read_bytes(), source.encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path}: {error}. Set {setting}.encoding, or save it as UTF-8.") from None
    if guess:
        notes.warn(
            f"{path.name} is not UTF-8 and was read as {guess}. If its names look wrong, set "
            f"{setting}.encoding."
        )
    hint = re.match(r'"?sep=(.)"?\n', content)
    content = content[hint.end() - 1 :] if hint else content

    def split(lines: str, delimiter: str) -> list[list[str]]:
        return list(
            csv.reader(io.StringIO(lines), delimiter=delimiter, skipinitialspace=delimiter != "\t")
        )

    def evenness(delimiter: str) -> tuple[int, bool]:
        widths = Counter(len(row) for row in split(content[:100_000], delimiter) if len(row) > 1)
        return max(widths.values(), default=0), delimiter != ","

    try:
        delimiter = hint[1] if hint else max(",;\t|，", key=evenness)
        if not evenness(delimiter)[0]:
            delimiter = " "
        return split(content, delimiter), "." if delimiter != ";" else None
    except csv.Error as error:
        raise InputError(
            f"{path} ({setting}) is not a table: {error}. Is a quote left open?"
        ) from None


def sheet_rows(path: Path, source: Source, setting: str) -> list[list[str]]:
    try:
        book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
        sheets = []
        for sheet in book.worksheets:
            if sheet.title == source.layer or (not source.layer and sheet.sheet_state == "visible"):
                sheet.reset_dimensions()  # Some programs state a wrong size.
                sheets.append(
                    [
                        [_cell_text(cell, source.decimal) for cell in row]
                        for row in sheet.iter_rows()
                    ]
                )
    except (BadZipFile, KeyError, ValueError, OSError, SyntaxError) as error:
        raise InputError(f"{path} ({setting}) is not a readable .xlsx file: {error}.") from None
    filled = [rows for rows in sheets if sum(sum(map(bool, row)) > 1 for row in rows) > 1]
    if len(filled) != 1:
        raise InputError(
            f"{path}: set {setting}.layer to the sheet with the table, one of {book.sheetnames}."
        )
    return filled[0]


def _cell_text(cell: Any, decimal: str | None) -> str:
    """Return a cell as its sheet shows it, but with every digit and no doubt about the mark."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if value % 1 == 0:
        digits = len(cell.number_format) if set(cell.number_format) == {"0"} else 0
        return f"{int(value):0{digits}d}"
    written = repr(value) + "0" * bool(re.fullmatch(r"-?\d+\.\d{3}", repr(value)))
    return written.replace(".", decimal or ".")


def framed(rows: list[list[str]], where: str, notes: Notes) -> pd.DataFrame:
    """Find the header among rows of text, and return the rows under it by their numbers."""
    cells = pd.DataFrame(
        dict(enumerate(zip_longest(*rows, fillvalue=""))), range(1, len(rows) + 1), dtype="str"
    )
    cells = cells.apply(
        lambda column: column.str.strip(" \t\n\u00a0\u200b\ufeff\u3000").str.replace(
            r'^="(.*)"$', r"\1", regex=True
        )
    )
    cells = cells.loc[(cells != "").any(axis=1), (cells != "").any(axis=0)]
    if cells.empty:
        raise InputError(f"{where} is empty.")
    filled = (cells != "").sum(axis=1)
    # A square matrix leaves its corner blank, so a header may be one cell short of its rows.
    wide = filled >= max(min(2, filled.max()), filled.iloc[:200].median() - 1)
    known = {alias for aliases in ALIASES.values() for alias in aliases}
    top = cells[wide].head(20)
    named = [sum(fold(cell) in known for cell in row) >= 2 for row in top.to_numpy()]
    start = top.index[np.argmax(named)]
    header, body = cells.loc[start], cells.loc[start + 1 :]
    body = body[~(body == header).all(axis=1)]
    while len(body) > 1 and _is_footer(body.iloc[-1]):
        notes.dropped(f"Row {body.index[-1]} of {where}, a total or a footnote.")
        body = body.iloc[:-1]
    comments = body.iloc[:, 0].str.startswith("#") & ((body != "").sum(axis=1) == 1)
    body = body[~comments]
    body = body.loc[:, (header != "") | (body != "").any(axis=0)]
    header = header[body.columns].str.removeprefix("#").str.strip()
    unnamed = (header == "").to_numpy().copy()
    unnamed[0] = False
    if unnamed[-1] and (body.iloc[:, -1] != "").mean() < 1:
        row = body.index[np.argmax(body.iloc[:, -1] != "")]
        raise InputError(
            f"{where}: row {row} has more cells than the header. Put quotes round text that holds "
            "the separator."
        )
    repeated = header[header.duplicated() & (header != "")]
    if len(repeated):
        raise InputError(f"{where}: two columns are headed {repeated.iloc[0]!r}.")
    return body.set_axis(header.to_numpy(), axis=1).loc[:, ~unnamed]


def _is_footer(row: pd.Series) -> bool:
    cells = row[row != ""]
    return fold(cells.iloc[0]) in TOTALS or (
        len(cells) == 1 and len(row) > 1 and " " in cells.iloc[0] and ":" in cells.iloc[0]
    )
