"""A worksheet that is filled a row at a time. Users' text is only ever written as text."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from xlsxwriter.utility import xl_rowcol_to_cell

_LINE_LETTERS = 120


class Formula(NamedTuple):
    """A formula with the value that the model gives it, for a viewer that does not calculate."""

    text: str
    """In which `{r}` stands for its own row's number, and `{q}` for that of the row above."""
    value: Any


def _number_format(value: float) -> str:
    if abs(value) >= 1000:
        return "#,##0"
    # A small whole number may get decimals when the reader changes a figure.
    return "General" if value % 1 == 0 else "0.0###"


class Sheet:
    def __init__(self, book: Any, name: str, widths: Sequence[int]) -> None:
        self._book, self.name, self.sheet, self.rows = book, name, book.add_worksheet(name), 0
        for column, width in enumerate(widths):
            self.sheet.set_column(column, column, width)
        self.sheet.set_landscape()
        self.sheet.fit_to_pages(1, 0)
        self._formats: dict[str, Any] = {}

    def add(self, *cells: Any, name: str = "", **look: Any) -> None:
        """Add a row. If it has a `name`, formulas know its second cell by it, and `look` is for
        that cell alone."""
        for column, cell in enumerate(cells):
            value = cell.value if isinstance(cell, Formula) else cell
            style = look if column == 1 or not name else {}
            if not isinstance(value, str):
                style = {"num_format": _number_format(value or 0)} | style
            if repr(style) not in self._formats:
                self._formats[repr(style)] = self._book.add_format(style)
            place, shown = (self.rows, column), self._formats[repr(style)]
            if isinstance(cell, Formula):
                text = cell.text.format(r=self.rows + 1, q=self.rows)
                self.sheet.write_formula(*place, f"={text}", shown, value)
            elif isinstance(cell, str):
                self.sheet.write_string(*place, cell, shown)
            elif cell is not None:
                self.sheet.write_number(*place, cell, shown)
        if name:
            cell = xl_rowcol_to_cell(self.rows, 1, row_abs=True, col_abs=True)
            self._book.define_name(name, f"='{self.name}'!{cell}")
        self.rows += 1

    def heading(self, *texts: str) -> None:
        if self.rows:
            self.rows += 1
        if is_wide := len(texts) > 4:
            self.sheet.set_row(self.rows, 32)
        self.add(*texts, bold=True, bottom=1, text_wrap=is_wide, valign="top")

    def paragraph(self, text: str, **look: Any) -> None:
        """Add some sentences, in lines that fit across a printed sheet."""
        for line in textwrap.wrap(text.replace("`", ""), _LINE_LETTERS):
            self.add(line, **look)

    def span(self, column: str, first: int = 2) -> str:
        """Return a column's cells from the row numbered `first` to the last so far."""
        return f"'{self.name}'!${column}${first}:${column}${self.rows}"

    def hide_where(self, cells: str, condition: str) -> None:
        blank = self._book.add_format({"num_format": ";;;"})
        rule = {"type": "formula", "criteria": condition, "format": blank}
        self.sheet.conditional_format(cells, rule)
