"""A user's rows, and the one place that matches their columns to roles and reports on them."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.texts import id_texts
from ulsgeo.basics.wording import counted, listed
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.readers.source import Source
from ulsgeo.readers.tables import numbers
from ulsgeo.readers.tables.headers import Per, Unit, fold, matching, unit_in, vague_period_in

_COUNTS = ("population", "parcels")
"""The roles for which an upper header may stand for all the columns under it."""
_YES = ("1", "true", "yes", "y", "t", "x", "是", "ja", "oui", "si", "sí", "sim")
_NO = ("0", "false", "no", "n", "f", "否", "nein", "non", "não")


@dataclass(frozen=True, eq=False)
class Table:
    """A user's rows, indexed by their numbers in the file. Cells of a text file are text."""

    frame: pd.DataFrame
    path: Path
    """As the user knows the file."""
    setting: str
    source: Source
    usual_decimal: str | None = "."
    """The decimal mark for a number like 1.234, if the other numbers do not settle it."""
    labels: dict[str, str] = field(default_factory=dict)
    """What a row of units says of each column."""
    spans: dict[str, list[str]] = field(default_factory=dict)
    """The columns under each upper header that covers several."""
    used: dict[str, str] = field(default_factory=dict)
    """The role of each column that has been found."""
    crs: Any = None
    """The CRS that its shapes were given in."""
    days: float | None = None
    """The days that its parcels cover, if the study says. This overrides a header's period."""
    parts: tuple[tuple[range, "Table"], ...] = ()
    """If it joins several files: the numbers of each one's rows, and its table with no rows."""

    def rows(self, chosen: Any) -> "Table":
        """Return the table with the rows that a mask, a slice or some positions choose."""
        chosen = chosen.to_numpy() if isinstance(chosen, pd.Series) else chosen
        return replace(self, frame=self.frame.iloc[chosen])

    def by_file(self) -> list["Table"]:
        """Return each file's rows under its own headers, since those of a list may differ."""
        files, everywhere = [], {fold(name) for name in self.headers}
        for numbers_of_rows, part in self.parts:
            frame = self.frame.loc[numbers_of_rows.start : numbers_of_rows.stop - 1]
            # A column that the settings name need be in only one of the files.
            elsewhere = everywhere - set(map(fold, part.headers))
            named = (self.source.columns or {}).items()
            columns = {role: name for role, name in named if fold(name) not in elsewhere}
            source = self.source.model_copy(update={"columns": columns})
            own = replace(part, frame=frame[part.frame.columns], source=source)
            files.append(replace(own, path=self.path, used=self.used, days=self.days))
        return [table for table in files if len(table.frame)] or [self]

    @property
    def headers(self) -> list[str]:
        return [name for name in self.frame.columns if name not in ("geometry", "")]

    @property
    def shapes(self) -> np.ndarray:
        """Each row's shape, if the frame has any. Copy the array before changing it."""
        return np.asarray(self.frame.geometry.array)

    def find(self, role: str, *, loose: bool = False) -> str | None:
        """Return the column that the settings give a role, or else one with a usual header.

        With `loose`, a header may also carry a year or other words.
        """
        named = self.source.columns or {}
        if role in named:
            return self.named(named[role], role, f"{self.setting}.columns.{role}")
        free = [name for name in self.headers if fold(name) not in map(fold, named.values())]
        free += [name for name in self.spans if role in _COUNTS]
        per: Per | None = "day" if role in ("parcels", "surface_capacity") else None
        matches = matching(free, self.source.aliases[role], loose=loose, per=per)
        # Formats such as KML have an `id` column whether or not anyone filled it.
        matches = [name for name in matches if role != "id" or (self.texts(name) != "").any()]
        if len(matches) > 1:
            self.fail(
                f"the columns {matches} all look like `{role}`. Choose one with "
                f"{self.setting}.columns.{role}"
            )
        self.used.update(dict.fromkeys(matches, role))
        return matches[0] if matches else None

    def need(self, role: str, remedy: str = "") -> str:
        """Return a role's column, however loosely it matches, or fail."""
        column = self.find(role, loose=True)
        if column is None:
            self.fail(
                f"there is no `{self.source.aliases[role].split()[0]}` column; it has "
                f"{listed(self.headers, 30) or 'none'}. Name one in {self.setting}.columns.{role}"
                f"{remedy}"
            )
        return column

    def named(self, header: str, role: str, setting: str) -> str:
        """Return the column that a `setting` names, in any case and with or without its unit."""
        known = self.headers + [name for name in self.spans if role in _COUNTS]
        alike = [name for name in known if fold(name) == fold(header)]
        if header not in known and len(alike) != 1:
            self.fail(
                f"there is no `{header}` column. Set {setting} to one of "
                f"{listed(self.headers, 30) or 'its columns, but it has none'}"
            )
        column = header if header in known else alike[0]
        self.used[column] = role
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
            blank = numbers.are_blank(cells)
        wrong = ~np.isfinite(values) | ((values < 0) & (not signed))
        remedy = "it must be a number" if signed else "it must be a number, zero or more"
        self.refuse(wrong if default is None else wrong & ~blank, column, remedy)
        return np.array(values.mask(blank, default), float)

    def unit(self, column: str, per: Per | None = None) -> Unit:
        """Return what a column's header, and any row of units, say of its numbers."""
        return unit_in(f"{column} {self.labels.get(column, '')}".strip(), per)

    def factor(self, column: str, notes: Notes, per: Per | None = None) -> float:
        """Return what turns a column's numbers into plain counts, or counts for each `per`.

        A unit that is applied is noted, and one that cannot be is warned of.
        """
        unit, name = self.unit(column, per), f"`{column}` of {self.path.name}"
        if per == "day" and self.days:
            notes.assumed(f"{name} covers {counted(self.days, 'day')} (demand.days).")
            unit = unit._replace(per=per, rate=1 / self.days, unknown="")
        elif per == "day" and not unit.per and (hint := vague_period_in(column)):
            notes.warn(
                f"{name} has a period that is not understood ({hint}), and is read as one day's. "
                "If it covers a week, a month or a year, give its days in demand.days."
            )
        factor = unit.scale * (unit.rate if unit.per == per else 1)
        if factor != 1:
            notes.assumed(f"{name} is multiplied by {factor:,.6g}, for its unit.")
        if unit.unknown or unit.per not in (None, per):
            notes.warn(
                f"{name} seems to have a unit that is not understood "
                f"({unit.unknown or f'per {unit.per}'}). It is read as plain numbers"
                f"{f' for each {per}' if per else ''}: convert them if that is wrong."
            )
        return factor

    def optional(self, role: str, default: float, notes: Notes, per: Per | None = None) -> Floats:
        """Return a role's numbers in their plain unit, with `default` wherever there is none."""
        column = self.find(role)
        if column is None:
            return np.full(len(self.frame), float(default))
        values = self.numbers(column, np.nan) * self.factor(column, notes, per)
        return np.where(np.isnan(values), default, values)

    def flags(self, role: str, *, default: bool = False) -> Bools:
        """Return a role's yes or no in each row, with `default` wherever there is neither."""
        column = self.find(role)
        if column is None:
            return np.full(len(self.frame), default)
        words = self.texts(column).str.lower().str.replace(r"[.,]0+$", "", regex=True)
        self.refuse(~words.isin(_YES + _NO + numbers.BLANKS), column, "write yes or no")
        return np.where(words.isin(numbers.BLANKS), default, words.isin(_YES))

    def refuse(self, wrong: Any, column: str, remedy: str) -> None:
        """Fail at the first row that is `wrong`, naming its value."""
        if np.any(wrong):
            row = int(np.argmax(wrong))
            # A row of totals has no place, and is known only by the values of its formulas.
            cells = self.frame.iloc[row].astype("str")
            unsaved = [name for name in (column, *self.headers) if cells[name] == numbers.UNSAVED]
            if unsaved:
                self.fail(
                    f"row {self.frame.index[row]}: `{unsaved[0]}` is a formula with no saved "
                    "value. Open the workbook in a spreadsheet, recalculate it and save it"
                )
            self.fail(
                f"row {self.frame.index[row]}: `{column}` is {self.texts(column).iloc[row]!r}; "
                f"{remedy}"
            )

    def report(self, notes: Notes) -> None:
        """Note which columns have been used, and for what, and which have not."""
        if self.used:
            uses = (
                f"`{name}`" if name == role else f"`{name}` as {role}"
                for name, role in self.used.items()
            )
            notes.read(f"Columns of {self.path.name}: {', '.join(uses)}.")
        spanned = [name for upper in self.used for name in self.spans.get(upper, ())]
        if unused := [name for name in self.headers if name not in {*self.used, *spanned}]:
            notes.dropped(
                f"Columns of {self.path.name} that are not used: {listed(unused, 30)}. "
                f"{self.setting}.columns can give one a role."
            )

    def choosing(self, column: str, value: str) -> str:
        """Return the setting that chooses the rows with a value, as it must be typed."""
        choice = " = ".join(json.dumps(each, ensure_ascii=False) for each in (column, value))
        return f"{self.setting}.where = {{ {choice} }}"

    def fail(self, fault: str) -> NoReturn:
        raise InputError(f"{self.path} ({self.setting}): {fault}.")

    def _mark(self, column: str, cells: pd.Series) -> str:
        """Return a column's decimal mark: by its own numbers, the settings, or the whole table."""
        mark = numbers.proven_mark(cells) or self.source.decimal
        doubtful = numbers.in_doubt(cells)
        if mark is None and doubtful.any():
            names = [name for name in self.frame.columns[:50] if name != "geometry"]
            sample = pd.concat([self.texts(name).head(50_000) for name in names])
            mark = numbers.proven_mark(numbers.tidy(sample))
            if mark is None:
                unusual = ~cells.str.contains(self.usual_decimal or "\0", regex=False)
                remedy = (
                    f"its mark may be decimal or group thousands, so set {self.setting}.decimal "
                    'to "." or ","'
                )
                self.refuse(doubtful & unusual, column, remedy)
        return mark or self.usual_decimal or "."
