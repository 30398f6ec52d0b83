"""The one reader of users' tables: CSV in any dialect and encoding, and .xlsx."""

import csv
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any, NoReturn
from zipfile import BadZipFile

import numpy as np
import openpyxl
import pandas as pd

from ulsgeo import text
from ulsgeo.errors import InputError
from ulsgeo.ingest import numbers
from ulsgeo.ingest.notes import Notes
from ulsgeo.ingest.settings import Source
from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.store.schema import id_texts

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm")
MOST_BYTES = 1_000_000_000
ALIASES = {
    "id": (
        "id",
        "code",
        "编号",
        "代码",
        "siteid",
        "pointid",
        "zoneid",
        "parkid",
        "hubid",
        "depotid",
    ),
    "name": ("name", "名称", "nome", "nom", "nombre", "label"),
    "x": ("lon", "longitude", "lng", "long", "经度", "x", "easting", "xcoord", "pointx"),
    "y": ("lat", "latitude", "纬度", "y", "northing", "ycoord", "pointy"),
    "wkt": ("wkt", "geometry", "geom"),
    "population": (
        "population",
        "pop",
        "people",
        "residents",
        "inhabitants",
        "popu",
        "人口",
        "populacao",
        "poblacion",
    ),
    "parcels": ("parcels", "demand", "parcelsperday", "flow", "volume", "需求", "包裹"),
    "share": ("share", "weight", "份额", "比例"),
    "required": ("required", "mandatory", "必选"),
    "cost_factor": ("costfactor",),
    "surface_capacity": ("surfacecapacity", "capacity", "容量"),
    "from_id": ("fromid", "from", "origin", "originid", "source", "park", "起点"),
    "to_id": ("toid", "to", "destination", "destinationid", "target", "point", "终点"),
}
_YES, _NO = (
    ("1", "true", "yes", "y", "t", "x", "是"),
    ("0", "false", "no", "n", "f", "否", *numbers.BLANKS),
)
TOTALS = ("total", "totals", "sum", "grandtotal", "合计", "总计")


@dataclass(frozen=True, eq=False)
class Table:
    """A user's rows, indexed by their numbers in the file. Cells of a text file are text."""

    frame: pd.DataFrame
    path: Path
    setting: str
    decimal: str | None = None
    usual_decimal: str | None = "."
    """The mark to take a number like 1.234 by, if the others leave that open."""

    def find(self, role: str, named: str | None = None) -> str | None:
        """Return the column that has a given name, or else one of the usual names for a role."""
        for alias in (fold(named),) if named else ALIASES[role]:
            matches = [
                name for name in self.frame.columns if fold(name) == alias and name != "geometry"
            ]
            if named in matches or len(matches) == 1:
                return named if named in matches else str(matches[0])
            if matches:
                self.fail(f"the columns {matches} all look like `{role}`; keep one")
        return None

    def need(self, role: str, named: str | None = None, remedy: str = "") -> str:
        column = self.find(role, named)
        if column is None:
            names = ", ".join(str(name) for name in self.frame.columns if name != "geometry")
            self.fail(
                f"there is no `{named or ALIASES[role][0]}` column; it has "
                f"{names or 'none'}{remedy}"
            )
        return column

    def texts(self, column: str) -> pd.Series:
        return id_texts(self.frame[column]).str.strip()

    def numbers(self, column: str, default: float | None = None, *, signed: bool = False) -> Floats:
        """Return a column as numbers. Blanks get `default`, and are an error without one."""
        cells = self.frame[column]
        if pd.api.types.is_numeric_dtype(cells):
            values, blank = cells.astype(float), cells.isna()
        else:
            cells = numbers.tidy(self.texts(column))
            values, blank = (
                numbers.parse(cells, self._mark(column, cells)),
                cells.str.lower().isin(numbers.BLANKS),
            )
        wrong = ~np.isfinite(values) | ((values < 0) & (not signed))
        self.refuse(
            wrong & ~(blank & (default is not None)),
            column,
            "it must be a number" + ("" if signed else ", zero or more"),
        )
        return np.array(values.mask(blank, default), float)

    def block(self, columns: list[str]) -> Floats:
        """Return several columns as numbers, read together, with blanks as zero."""
        cells = pd.DataFrame(
            {"a cell": self.frame[columns].to_numpy().ravel()},
            self.frame.index.repeat(len(columns)),
        )
        return replace(self, frame=cells).numbers("a cell", 0).reshape(-1, len(columns))

    def optional(self, role: str, default: float) -> Floats:
        column = self.find(role)
        return self.numbers(column, default) if column else np.full(len(self.frame), float(default))

    def flags(self, role: str) -> Bools:
        column = self.find(role)
        if column is None:
            return np.zeros(len(self.frame), bool)
        words = self.texts(column).str.lower().str.replace(r"[.,]0+$", "", regex=True)
        self.refuse(~words.isin(_YES + _NO), column, "write yes or no")
        return np.array(words.isin(_YES))

    def refuse(self, wrong: Any, column: str, remedy: str) -> None:
        """Fail at the first row that is `wrong`, naming its value."""
        if np.any(wrong):
            row = int(np.argmax(wrong))
            self.fail(
                f"row {self.frame.index[row]}: `{column}` is {self.texts(column).iloc[row]!r}; "
                f"{remedy}"
            )

    def fail(self, fault: str) -> NoReturn:
        raise InputError(f"{self.path} ({self.setting}): {fault}.")

    def _mark(self, column: str, cells: pd.Series) -> str:
        mark, doubtful = self.decimal or numbers.proven_mark(cells), numbers.in_doubt(cells)
        if mark is None and doubtful.any():
            sample = pd.concat(
                [self.texts(name) for name in self.frame.columns[:50] if name != "geometry"]
            )
            mark = numbers.proven_mark(numbers.tidy(sample))
            if mark is None:
                unusual = ~cells.str.contains(self.usual_decimal or "\0", regex=False)
                remedy = (
                    f"its mark may be decimal or group thousands, so set {self.setting}.decimal "
                    'to "." or ","'
                )
                self.refuse(doubtful & unusual, column, remedy)
        return mark or self.usual_decimal or "."


def fold(name: object) -> str:
    """Reduce a header to its letters and digits, without case, accents or a unit in brackets."""
    plain = unicodedata.normalize("NFKD", str(name)).casefold()
    return "".join(filter(str.isalnum, re.sub(r"(?<=\S)\s*[(\[].*[)\]]", "", plain)))


def existing(source: Source, setting: str) -> Path:
    if source.file is None or not Path(source.file).exists():
        raise InputError(
            f"{setting}: there is no file {source.file or 'named'}. Paths are relative to the "
            "study file."
        )
    return Path(source.file)


def read_table(source: Source, setting: str, notes: Notes) -> Table:
    """Read a table, passing over titles, blank rows, repeated headers and a row of totals."""
    path = existing(source, setting)
    if path.stat().st_size > MOST_BYTES:
        raise InputError(
            f"{path} ({setting}) is past the limit of {MOST_BYTES:,} bytes for a table."
        )
    usual: str | None = "."
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        rows = _sheet_rows(path, source, setting)
    else:
        rows, usual = _text_rows(path, source, setting, notes)
    table = Table(_frame(rows, f"{path} ({setting})", notes), path, setting, source.decimal, usual)
    if table.frame.empty:
        table.fail("it has no rows under its header")
    return table


def _text_rows(
    path: Path, source: Source, setting: str, notes: Notes
) -> tuple[list[list[str]], str | None]:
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


def _sheet_rows(path: Path, source: Source, setting: str) -> list[list[str]]:
    try:
        book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
        sheets = {
            sheet.title: [
                [_cell_text(cell, source.decimal) for cell in row] for row in sheet.iter_rows()
            ]
            for sheet in book.worksheets
            if sheet.title == source.layer
            or (source.layer is None and sheet.sheet_state == "visible")
            if not sheet.reset_dimensions()
        }
    except (BadZipFile, KeyError, ValueError, OSError, SyntaxError) as error:
        raise InputError(f"{path} ({setting}) is not a readable .xlsx file: {error}.") from None
    filled = [rows for rows in sheets.values() if sum(sum(map(bool, row)) > 1 for row in rows) > 1]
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


def _frame(rows: list[list[str]], where: str, notes: Notes) -> pd.DataFrame:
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
