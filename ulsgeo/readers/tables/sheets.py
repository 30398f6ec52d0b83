"""A workbook's sheet as a grid of text."""

import html
import io
import re
import zipfile
from collections.abc import Iterable
from typing import Any, NamedTuple

import openpyxl
from openpyxl.utils import coordinate_to_tuple, range_boundaries
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import counted, listed
from ulsgeo.errors import InputError
from ulsgeo.readers.files import archives, formats
from ulsgeo.readers.files.opening import Found
from ulsgeo.readers.source import Source
from ulsgeo.readers.tables.headers import YEAR
from ulsgeo.readers.tables.numbers import UNSAVED


class Sheet(NamedTuple):
    rows: list[list[str]]
    hidden: list[int]
    """The numbers of the rows that the sheet does not show."""


Sheets = dict[str, Sheet | None]
"""Each sheet by its name; None for one that is hidden or not asked for."""


def sheet_rows(found: Found, notes: Notes) -> list[list[str]]:
    """Return the cells of the sheet that is named, or else of the only one with a table."""
    where, source = found.label, found.source
    content = io.BytesIO(found.path.read_bytes())
    if zipfile.is_zipfile(content):
        size = sum(entry.file_size for entry in zipfile.ZipFile(content).infolist())
        if size > archives.MOST_BYTES:
            raise InputError(f"{where} unpacks past the limit of {archives.MOST_BYTES:,} bytes.")
    content.seek(0)
    try:
        # Only openpyxl tells a cell's format, and so that an id of 7 is shown as 007.
        sheets = (_xlsx if found.format == formats.XLSX else _other)(content, source)
    except (*archives.DAMAGE, CalamineError, KeyError, ValueError, SyntaxError) as error:
        raise InputError(
            f"{where} is not a readable workbook ({error}). Save it again as .xlsx, with no "
            "password."
        ) from None
    filled = [each for each in sheets.values() if each and _has_a_table(each)]
    if len(filled) == 1:
        rows = filled[0].rows
        if hidden := [row for row in filled[0].hidden if row <= len(rows) and any(rows[row - 1])]:
            notes.warn(
                f"{counted(len(hidden), 'row is', 'rows are')} hidden or filtered out in "
                f"{found.shown.name}, and left out here too: {listed(hidden)}. To use them, show "
                "them and save it again."
            )
        for row in hidden:
            rows[row - 1] = []
        return rows
    if not filled and (source.layer in sheets or (len(sheets) == 1 and not source.layer)):
        raise InputError(f"{where}: its sheet has no table of two columns and a row or more.")
    raise InputError(
        f"{found.shown}: set {found.setting}.layer to the sheet with the table, one of "
        f"{list(sheets)}."
    )


def _has_a_table(sheet: Sheet) -> bool:
    return sum(sum(map(bool, row)) > 1 for row in sheet.rows) > 1


def _xlsx(content: io.BytesIO, source: Source) -> Sheets:
    book = openpyxl.load_workbook(content, read_only=True, data_only=True)
    recalculates = bool(book.calculation and book.calculation.fullCalcOnLoad)
    sheets: Sheets = dict.fromkeys(book.sheetnames)
    for sheet in book.worksheets:
        if _is_wanted(sheet.title, sheet.sheet_state == "visible", source):
            sheet.reset_dimensions()  # Some programs state a wrong size.
            rows = [
                [_text(cell.value, source.decimal, cell.number_format) for cell in row]
                for row in sheet.iter_rows()
            ]
            # In its quick mode, openpyxl tells nothing of merges, hidden rows or formulas.
            xml = zipfile.ZipFile(content).read(sheet._worksheet_path).decode("utf-8", "replace")
            for row, column in _unsaved_formulas(xml, recalculates):
                _put(rows, row - 1, column - 1, UNSAVED)
            merges = map(range_boundaries, re.findall(r'<(?:\w+:)?mergeCell ref="([^"]+)"', xml))
            _unmerge(rows, (((b - 1, a - 1), (d - 1, c - 1)) for a, b, c, d in merges))
            hidden = re.findall(r'<(?:\w+:)?row (?=[^>]*hidden="(?:1|true)")[^>]*?\br="(\d+)"', xml)
            sheets[sheet.title] = Sheet(rows, list(map(int, hidden)))
    return sheets


def _unsaved_formulas(xml: str, recalculates: bool) -> list[tuple[int, int]]:
    """Return the row and column of each formula that was saved without its value."""
    cells = re.findall(r'<c r="(\w+)"([^>]*)><f\b(?:[^>]*/>|[^<]*</f>)(?:<v>([^<]*))?', xml)
    # Some writers store 0 for every formula, and ask the spreadsheet to recalculate on opening.
    zeros = recalculates and all(value in ("", "0") for *_, value in cells)
    return [
        coordinate_to_tuple(at)
        for at, kind, value in cells
        if (zeros or not value) and 't="str"' not in kind
    ]


def _unmerge(
    rows: list[list[str]], merges: Iterable[tuple[tuple[int, int], tuple[int, int]]]
) -> None:
    """Copy a merged cell's value into all that it covers. A title is not copied, and a number only
    downwards."""
    margin = min(
        (next(n for n, cell in enumerate(row) if cell) for row in rows if any(row)), default=0
    )
    for (top, left), (bottom, right) in merges:
        value = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
        title = value and left == margin and sum(map(bool, rows[top])) == 1
        figure = re.fullmatch(r"[-\d.,]+", value) and not re.fullmatch(YEAR, value)
        if title or not value:
            continue
        for row in range(top, min(bottom + 1, len(rows))):
            for column in range(left, left + 1 if figure else min(right + 1, left + 1_000)):
                _put(rows, row, column, value)


def _put(rows: list[list[str]], row: int, column: int, text: str) -> None:
    rows[row] += [""] * (column + 1 - len(rows[row]))
    rows[row][column] = text


def _hidden_in_ods(content: io.BytesIO, name: str) -> list[int]:
    archive = zipfile.ZipFile(content) if zipfile.is_zipfile(content) else None
    if archive is None or "content.xml" not in archive.namelist():
        return []
    xml = archive.read("content.xml").decode("utf-8", "replace")
    sheets = re.findall(r'(?s)<table:table [^>]*?table:name="([^"]*)"(.*?)</table:table>', xml)
    table = next((rows for title, rows in sheets if html.unescape(title) == name), "")
    hidden: list[int] = []
    number = 1
    for row in re.findall(r"<table:table-row\b(?!s|-)[^>]*>", table):
        count = int(next(iter(re.findall(r'rows-repeated="(\d+)"', row)), 1))
        if re.search('visibility="(collapse|filter)', row):
            hidden += range(number, number + count)
        number += count
    return hidden


def _other(content: io.BytesIO, source: Source) -> Sheets:
    """Read .xls, .xlsb or .ods."""
    book = CalamineWorkbook.from_filelike(content)
    sheets: Sheets = dict.fromkeys(book.sheet_names)
    for sheet in book.sheets_metadata:
        if _is_wanted(sheet.name, sheet.visible == SheetVisibleEnum.Visible, source):
            cells = book.get_sheet_by_name(sheet.name)
            values = cells.to_python(skip_empty_area=False)
            rows = [[_text(cell, source.decimal) for cell in row] for row in values]
            _unmerge(rows, cells.merged_cell_ranges or ())
            sheets[sheet.name] = Sheet(rows, _hidden_in_ods(content, sheet.name))
    return sheets


def _is_wanted(name: str, visible: bool, source: Source) -> bool:
    return name == source.layer if source.layer else visible


def _text(value: Any, decimal: str | None, number_format: str = "") -> str:
    """Return a cell as its sheet shows it, but with every digit and no doubt about the mark."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if value % 1 == 0:
        digits = len(number_format) if set(number_format) == {"0"} else 0
        return f"{int(value):0{digits}d}"
    written = repr(value)
    if re.fullmatch(r"-?\d+\.\d{3}", written):  # So that 1.234 cannot be taken for 1,234.
        written += "0"
    return written.replace(".", decimal or ".")
