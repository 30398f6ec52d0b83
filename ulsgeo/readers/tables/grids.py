"""A text file as a grid of text, and the table within any such grid."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, zip_longest

import numpy as np
import pandas as pd

from ulsgeo.basics.limits import check_limit
from ulsgeo.basics.notes import Notes
from ulsgeo.errors import InputError
from ulsgeo.readers.files.opening import Found
from ulsgeo.readers.tables import text
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.headers import YEAR, Unit, fold, unit_in
from ulsgeo.readers.tables.numbers import BLANKS, UNSAVED

_NUMBER = rf"[-+]?[\d.,' ]*\d%?|{UNSAVED}"


def text_table(found: Found, notes: Notes) -> Table:
    """Read a text file, whatever its encoding and separator."""
    path, source, setting = found.shown, found.source, found.setting
    if source.row_limit:  # Counted before anything is parsed, so that a refusal comes at once.
        with found.path.open("rb") as file:
            lines = sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 20), b""))
        check_limit(source.row_limit, lines - 1, found.label)
    try:
        content, guess = text.decode(found.path.read_bytes(), source.encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path}: {error}. Set {setting}.encoding, or save it as UTF-8.") from None
    if guess:
        notes.warn(text.guessed(path.name, guess, setting))
    if "```" in content:  # The fence of a table copied from Markdown.
        content = re.sub(r"(?m)^```\w*$", "", content)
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
    cells = grid_of(_split(f"{content}\n\nend", delimiter))
    if "".join(cells.iloc[-1]) != "end":
        raise InputError(f"{found.label}: row {len(cells)} leaves a quote open. Close it.")
    table = table_in(cells.iloc[:-1], found, notes)
    # Semicolons often go with decimal commas, so such a file has no usual mark.
    return replace(table, usual_decimal=None) if delimiter == ";" else table


def _split(content: str, delimiter: str) -> Iterator[list[str]]:
    usual = csv.field_size_limit(2**31 - 1)  # One cell may hold a whole coastline.
    lines = io.TextIOWrapper(io.BytesIO(content.encode()), "utf-8")  # StringIO is 4 times larger.
    try:
        yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    finally:
        csv.field_size_limit(usual)


def grid_of(rows: Iterable[list[str]]) -> pd.DataFrame:
    """Return rows of any lengths as a frame, numbered from 1. Batches keep the memory low."""
    rows, batches = iter(rows), []
    while batch := list(islice(rows, 20_000)):
        columns = dict(enumerate(zip_longest(*batch, fillvalue="")))
        batches.append(pd.DataFrame(columns, range(len(batch)), dtype="str"))
    cells = pd.concat(batches).fillna("")
    return cells.set_axis(range(1, len(cells) + 1))


def table_in(cells: pd.DataFrame, found: Found, notes: Notes) -> Table:
    """Find the header, of one row or two, in a grid of text. Titles and footnotes are dropped."""
    source = found.source
    cells = cells.apply(lambda column: column.str.strip(" \t\n\u00a0\u200b\ufeff\u3000"))
    # Some programs write ="007", so that a spreadsheet keeps the zeros.
    cells = cells.apply(lambda column: column.str.replace(r'^="(.*)"$', r"\1", regex=True))
    cells = cells.loc[(cells != "").any(axis=1), (cells != "").any(axis=0)]
    if cells.empty:
        raise InputError(f"{found.label} is empty.")
    known = {fold(alias) for aliases in source.aliases.values() for alias in aliases.split()}
    known |= set(map(fold, (source.columns or {}).values()))
    start = _header_row(cells.head(200), known)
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
        header, spans = _two_rows(cells.loc[start], header, known)
    labels = {
        name: upper
        for upper, names in spans.items()
        for name in names
        if (unit := unit_in(upper, "day")).scale != 1 or unit.per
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
            f"{found.label}: row {row} has more cells than the header. Put quotes round text that "
            "holds the separator."
        )
    repeated = header[header.duplicated() & (header != "")]
    if len(repeated):
        raise InputError(f"{found.label}: two columns are headed {repeated.iloc[0]!r}.")
    body = body.set_axis(header.to_numpy(), axis=1).loc[:, ~unnamed]
    if _starts_with_labels(body):
        notes.dropped(f"Row {body.index[0]} of {found.shown.name}, which holds units or labels.")
        # A unit over a group of columns still holds where this row gives none, or only "persons".
        for name, label in body.iloc[0].str.strip("()[]").items():
            if label and (name not in labels or unit_in(f"({label})", "day") != Unit()):
                labels[name] = f"({label})"
        body = body.iloc[1:]
    return Table(body, found.shown, found.setting, source, labels=labels, spans=spans)


def _header_row(cells: pd.DataFrame, known: set[str]) -> int:
    """Return the first row with two known headers, or else the words just above the numbers."""
    filled = (cells != "").sum(axis=1)
    # A square matrix leaves its corner blank, so a header may be one cell short of its rows.
    wide = filled >= max(min(2, filled.max()), filled.median() - 1)
    labelled = cells.iloc[:, 0].str.endswith((":", "：")) & (filled == 2)  # As "Year:", "2021".
    top = cells[wide & ~labelled if (wide & ~labelled).any() else wide].head(50)
    headers = top.map(lambda cell: fold(cell) in known).sum(axis=1)
    if (headers >= 2).any():
        return int((headers >= 2).idxmax())
    numeric = cells.apply(lambda column: column.str.fullmatch(_NUMBER)).mean() > 0.5
    over_numbers = top.loc[:, numeric]
    is_data = over_numbers.map(_is_figure).sum(axis=1) > numeric.sum() / 2
    in_run = is_data & is_data.shift(-1, fill_value=True)
    is_wordy = over_numbers.map(lambda cell: len(cell) > 1 and cell.lower() not in BLANKS)
    above = top.index[is_wordy.any(axis=1) & (top.index < in_run.idxmax())]
    if not len(above):
        return int(top.index[0])
    row = int(above[-1])
    blank_corner = top.iloc[:, 0] == ""
    while row - 1 in top.index and filled[row - 1] + blank_corner[row - 1] >= filled[row]:
        row -= 1  # The words may be a row of units, or the lower row of the header.
    return row


def _is_figure(cell: str) -> bool:
    return bool(re.fullmatch(_NUMBER, cell) and not re.fullmatch(YEAR, cell))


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
    if row not in cells.index or row + 1 not in cells.index[:-1]:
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


def _two_rows(
    upper: pd.Series, lower: pd.Series, known: set[str]
) -> tuple[pd.Series, dict[str, list[str]]]:
    """Return each column's name, which is its lower header if that is enough; and the spans."""
    upper = upper.replace("", None).ffill().fillna("").where((upper != "") | (lower != ""), "")
    enough = lower.map(fold).isin(known) & upper.map(lambda top: unit_in(top, "day") == Unit())
    alone = ~upper.duplicated(keep=False)
    vague = lower.duplicated(keep=False) | lower.str.fullmatch(YEAR) | (alone & ~enough)
    names = lower.mask(vague & (lower != upper), (upper + " " + lower).str.strip())
    spans = {str(top): list(group) for top, group in names.groupby(upper) if top and len(group) > 1}
    return names, {top: group for top, group in spans.items() if top not in set(names)}


def _first_footnote(body: pd.DataFrame) -> int | None:
    """Return the row at which footnotes begin.

    It has no figures, and two of three signs: one cell alone, a blank row above it, and prose.
    """
    if body.empty or body.shape[1] == 1:
        return None
    tail = body.tail(40)
    figures = tail.apply(
        lambda column: column.str.fullmatch(_NUMBER) | column.str.match(r"[A-Z]+ ?\(-?\d")
    ).any(axis=1)
    lone = (tail != "").sum(axis=1) == 1
    wordy = (~figures if figures.any() else lone)[::-1].cummin()[::-1]
    for row in tail.index[wordy & (tail.index > body.index[0])]:
        text = " ".join(tail.loc[row]).strip()
        prose = ": " in text or len(text.split()) > 4 or re.match(r"[*†©(]|\d\)", text)
        signs = (lone[row], row - 1 not in body.index, bool(prose))
        if sum(signs) >= 2:
            return int(row)
    return None
