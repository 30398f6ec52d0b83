"""A text file as a grid of text, and the table within any such grid."""

import csv
import io
import re
from collections import Counter
from itertools import zip_longest

import numpy as np
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.errors import InputError
from ulsgeo.readers import text
from ulsgeo.readers.files import Found
from ulsgeo.readers.headers import TOTALS, Unit, fold, unit_in
from ulsgeo.readers.numbers import BLANKS
from ulsgeo.readers.source import Source

_NUMBER = r"[-+]?[\d.,' ]*\d%?"


def text_rows(
    found: Found, source: Source, setting: str, notes: Notes
) -> tuple[list[list[str]], str | None]:
    """Return a text file's cells, and the decimal mark that its separator implies, if any."""
    path = found.shown
    try:
        content, guess = text.decode(found.path.read_bytes(), source.encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path}: {error}. Set {setting}.encoding, or save it as UTF-8.") from None
    if guess:
        notes.warn(text.guessed(path.name, guess, setting))
    content = re.sub(r"(?m)^```\w*$", "", content)  # The fence of a table copied from Markdown.
    hint = re.match(r'"?sep=(.)"?\n', content)
    content = content[hint.end() - 1 :] if hint else content

    def evenness(delimiter: str) -> tuple[int, bool]:
        rows = _split(content[:100_000], delimiter)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(widths.values(), default=0), delimiter != ","

    delimiter = hint[1] if hint else max(",;\t|，", key=evenness)
    # A single column of shapes has spaces in it, and is not split by them.
    if not evenness(delimiter)[0] and "(" not in content[:1_000]:
        delimiter = " "
    # A quote that is left open swallows all that follows, and so this last line too.
    rows = _split(f"{content}\n\nend", delimiter)
    if rows.pop() != ["end"]:
        raise InputError(f"{path} ({setting}): row {len(rows) + 1} leaves a quote open. Close it.")
    return rows, "." if delimiter != ";" else None


def _split(lines: str, delimiter: str) -> list[list[str]]:
    usual = csv.field_size_limit(2**31 - 1)  # One cell may hold a whole coastline.
    try:
        return list(
            csv.reader(io.StringIO(lines), delimiter=delimiter, skipinitialspace=delimiter != "\t")
        )
    finally:
        csv.field_size_limit(usual)


def framed(
    rows: list[list[str]], found: Found, source: Source, setting: str, notes: Notes
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Find the header among rows of text.

    Return the rows under it by their numbers, and what a row of units says of each column.
    """
    where = f"{found.shown} ({setting})"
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
    known = {fold(alias) for aliases in source.aliases.values() for alias in aliases.split()}
    known |= set(map(fold, (source.columns or {}).values()))
    top = cells[wide].head(20)
    named = [sum(fold(cell) in known for cell in row) >= 2 for row in top.to_numpy()]
    start = top.index[np.argmax(named)]
    header, body = cells.loc[start], cells.loc[start + 1 :]
    for title in filter(None, cells.loc[: start - 1].to_numpy().ravel()):
        if (unit := unit_in(title)).scale != 1 or unit.rate != 1:
            notes.warn(
                f"The title of {found.shown.name}, {title!r}, seems to give a unit, which is not "
                "applied. If it is a column's, put it in that column's header, in brackets."
            )
    body = body[~(body == header).all(axis=1)]
    while len(body) > 1 and _is_footer(body.iloc[-1]):
        notes.dropped(f"Row {body.index[-1]} of {found.shown.name}, a total or a footnote.")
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
    body = body.set_axis(header.to_numpy(), axis=1).loc[:, ~unnamed]
    if not _starts_with_labels(body):
        return body, {}
    notes.dropped(f"Row {body.index[0]} of {found.shown.name}, which holds units or labels.")
    return body.iloc[1:], body.iloc[0].to_dict()


def _starts_with_labels(body: pd.DataFrame) -> bool:
    """Return whether the first row has words over every column of numbers."""
    if len(body) < 2:
        return False
    first, below = body.iloc[0], body.iloc[1:50]
    if first.str.strip("-–—[]()").eq("").all():  # Dashes, for columns that have no unit.
        return True
    numeric = below.apply(lambda column: column.str.fullmatch(_NUMBER)).mean() > 0.5
    cells = [cell for cell in first[numeric] if cell.lower() not in BLANKS]
    # Among words, '000 is a unit.
    if not cells or any(re.fullmatch(_NUMBER, cell) and cell != "'000" for cell in cells):
        return False
    if any(re.match(r"\W*\d", cell) and unit_in(cell) == Unit() for cell in cells):
        return False
    # One word alone may be a slip in a row of data, which must be refused, not passed over.
    is_unit = unit_in(f"({cells[0]})").unknown == "" or cells[0].startswith(("(", "["))
    return len(cells) > 1 or is_unit or (len(first) > 1 and (first[~numeric] == "").all())


def _is_footer(row: pd.Series) -> bool:
    cells = row[row != ""]
    return fold(cells.iloc[0]) in TOTALS or (
        len(cells) == 1 and len(row) > 1 and " " in cells.iloc[0] and ":" in cells.iloc[0]
    )
