"""The one reader of users' tables: CSV in any dialect and encoding, and .xlsx."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.readers import numbers
from ulsgeo.readers.grids import framed, sheet_rows, text_rows
from ulsgeo.readers.headers import ALIASES, fold
from ulsgeo.readers.source import Source
from ulsgeo.store.schema import id_texts

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm")
MOST_BYTES = 1_000_000_000
_YES = ("1", "true", "yes", "y", "t", "x", "是")
_NO = ("0", "false", "no", "n", "f", "否", *numbers.BLANKS)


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
            values = numbers.parse(cells, self._mark(column, cells))
            blank = cells.str.lower().isin(numbers.BLANKS)
        wrong = ~np.isfinite(values) | ((values < 0) & (not signed))
        self.refuse(
            wrong & ~(blank & (default is not None)),
            column,
            "it must be a number" + ("" if signed else ", zero or more"),
        )
        return np.array(values.mask(blank, default), float)

    def block(self, columns: list[str]) -> Floats:
        """Return several columns as numbers, read together, with blanks as zero."""
        cells = pd.DataFrame({"cell": self.frame[columns].to_numpy().ravel()})
        try:
            return replace(self, frame=cells).numbers("cell", 0).reshape(-1, len(columns))
        except InputError:  # Reading them one by one finds the fault again, and names its place.
            return np.column_stack([self.numbers(column, 0) for column in columns])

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
        mark = self.decimal or numbers.proven_mark(cells)
        doubtful = numbers.in_doubt(cells)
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
        rows = sheet_rows(path, source, setting)
    else:
        rows, usual = text_rows(path, source, setting, notes)
    table = Table(framed(rows, f"{path} ({setting})", notes), path, setting, source.decimal, usual)
    if table.frame.empty:
        table.fail("it has no rows under its header")
    return table
