"""A workbook's sheet as a grid of text."""

import io
import re
import zipfile
from typing import Any

import openpyxl
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from ulsgeo.errors import InputError
from ulsgeo.readers import archives, formats
from ulsgeo.readers.files import Found
from ulsgeo.readers.source import Source

Sheets = dict[str, list[list[str]] | None]
"""Each sheet's cells by its name; None for one that is hidden or not asked for."""


def sheet_rows(found: Found, source: Source, setting: str) -> list[list[str]]:
    """Return the cells of the sheet that is named, or else of the only one with a table."""
    where, content = f"{found.shown} ({setting})", io.BytesIO(found.path.read_bytes())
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
    filled = [
        rows for rows in sheets.values() if rows and sum(sum(map(bool, r)) > 1 for r in rows) > 1
    ]
    if len(filled) == 1:
        return filled[0]
    if not filled and (source.layer in sheets or (len(sheets) == 1 and not source.layer)):
        raise InputError(f"{where}: its sheet has no table of two columns and a row or more.")
    raise InputError(
        f"{found.shown}: set {setting}.layer to the sheet with the table, one of {list(sheets)}."
    )


def _xlsx(content: io.BytesIO, source: Source) -> Sheets:
    book = openpyxl.load_workbook(content, read_only=True, data_only=True)
    sheets: Sheets = dict.fromkeys(book.sheetnames)
    for sheet in book.worksheets:
        if _is_wanted(sheet.title, sheet.sheet_state == "visible", source):
            sheet.reset_dimensions()  # Some programs state a wrong size.
            sheets[sheet.title] = [
                [_text(cell.value, source.decimal, cell.number_format) for cell in row]
                for row in sheet.iter_rows()
            ]
    return sheets


def _other(content: io.BytesIO, source: Source) -> Sheets:
    """Read .xls, .xlsb or .ods."""
    book = CalamineWorkbook.from_filelike(content)
    sheets: Sheets = dict.fromkeys(book.sheet_names)
    for sheet in book.sheets_metadata:
        if _is_wanted(sheet.name, sheet.visible == SheetVisibleEnum.Visible, source):
            rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            sheets[sheet.name] = [[_text(cell, source.decimal) for cell in row] for row in rows]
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
    written = repr(value) + "0" * bool(re.fullmatch(r"-?\d+\.\d{3}", repr(value)))
    return written.replace(".", decimal or ".")
