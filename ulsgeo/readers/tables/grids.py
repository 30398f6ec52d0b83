"""A text file as a grid of text, and the table within any such grid."""

import csv
import io
import re
from collections import Counter
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.errors import InputError
from ulsgeo.readers.files.opening import Found
from ulsgeo.readers.source import Source
from ulsgeo.readers.tables import text
from ulsgeo.readers.tables.headers import YEAR, Unit, fold, unit_in
from ulsgeo.readers.tables.numbers import BLANKS, UNSAVED

_NUMBER = rf"[-+]?[\d.,' ]*\d%?|{UNSAVED}"


class Framed(NamedTuple):
    """The table within a grid of text. `Table` describes the last two."""

    frame: pd.DataFrame
    """The rows under the header, by their numbers."""
    labels: dict[str, str]
    spans: dict[str, list[str]]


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
) -> Framed:
    """Find the header, of one row or two, among rows of text. Titles and footnotes go."""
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
    start -= _spans_the_next(cells, start - 1)
    last = start + _spans_the_next(cells, start)
    header, body = cells.loc[last], cells.loc[last + 1 :]
    for title in filter(None, cells.loc[: start - 1].to_numpy().ravel()):
        if (unit := unit_in(title)).scale != 1 or unit.rate != 1:
            notes.warn(
                f"The title of {found.shown.name}, {title!r}, seems to give a unit, which is not "
                "applied. If it is a column's, put it in that column's header, in brackets."
            )
    body = body[~(body == header).all(axis=1) & ~(body == cells.loc[start]).all(axis=1)]
    if first := _first_footnote(body):
        notes.dropped(f"The footnotes of {found.shown.name}, from row {first}.")
        body = body.loc[: first - 1]
    spans: dict[str, list[str]] = {}
    if last > start:
        header, spans = _two_rows(cells.loc[start], header)
    labels = {
        name: upper
        for upper, names in spans.items()
        for name in names
        if unit_in(upper)[:2] != Unit()[:2]
    }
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
        return Framed(body, labels, spans)
    notes.dropped(f"Row {body.index[0]} of {found.shown.name}, which holds units or labels.")
    return Framed(body.iloc[1:], body.iloc[0].to_dict(), spans)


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


def _spans_the_next(cells: pd.DataFrame, row: int) -> bool:
    """Return whether a row has a header that covers several in the next row, over numbers."""
    if not {row, row + 1} <= set(cells.index) or row + 1 == cells.index[-1]:
        return False
    upper, lower = cells.loc[row], cells.loc[row + 1]
    if (upper.iloc[1:] == "").all() or upper.nunique() == 1:  # A title.
        return False
    spread = upper.replace("", None).ffill().fillna("")
    covered = (spread != "") & spread.duplicated(keep=False) & (lower != "")
    figures = lower.str.fullmatch(_NUMBER) & ~(lower.str.fullmatch(YEAR) & covered)
    below = cells.loc[row + 2 :].head(20).loc[:, covered]
    numeric = any(re.fullmatch(_NUMBER, cell) for cell in below.to_numpy().ravel())
    return bool(
        covered.sum() > 1
        and numeric
        and not figures.any()
        and not upper.str.fullmatch(_NUMBER).all()
    )


def _two_rows(upper: pd.Series, lower: pd.Series) -> tuple[pd.Series, dict[str, list[str]]]:
    """Return each column's name, which is its lower header if that is enough; and the spans."""
    upper = upper.replace("", None).ffill().fillna("").where((upper != "") | (lower != ""), "")
    vague = lower.duplicated(keep=False) | lower.str.fullmatch(YEAR) | ~upper.duplicated(keep=False)
    names = lower.mask(vague & (lower != upper), (upper + " " + lower).str.strip())
    spans = {str(top): list(group) for top, group in names.groupby(upper) if top and len(group) > 1}
    return names, {top: group for top, group in spans.items() if top not in set(names)}


def _first_footnote(body: pd.DataFrame) -> int | None:
    """Return the row from which a table ends in notes: words alone, after a gap or as prose."""
    tail = body.tail(40)
    figures = tail.apply(
        lambda column: column.str.fullmatch(_NUMBER) | column.str.match(r"[A-Z]+ ?\(-?\d")
    ).any(axis=1)
    lone = (tail != "").sum(axis=1) == 1
    wordy = (~figures if figures.any() else lone)[::-1].cummin()[::-1]
    for row in (
        tail.index[wordy & (tail.index > body.index[0]) & (body.shape[1] > 1)] if len(body) else ()
    ):
        text = " ".join(tail.loc[row]).strip()
        prose = ": " in text or len(text.split()) > 4 or re.match(r"[*†©(]|\d\)", text)
        if (lone[row] and row - 1 not in body.index) or (
            prose and (lone[row] or row - 1 not in body.index)
        ):
            return int(row)
    return None
