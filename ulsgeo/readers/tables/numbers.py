"""Numbers as people type them."""

import math
import re
import unicodedata

import numpy as np
import pandas as pd

BLANKS = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "\\n")
UNSAVED = "=formula"
"""Stands for a workbook's formula that has no saved value."""
_SURE = {
    mark: rf"[-+]?(\d*[{mark}](\d\d?|\d{{4,}})|(0|\d{{4,}})?[{mark}]\d{{3}}"
    rf"|\d{{1,3}}([{group}]\d{{3}})+([{mark}]\d*|[{group}]\d{{3}}))([eE][-+]?\d+)?"
    for mark, group in ((".", ","), (",", "."))
}
"""For each decimal mark, the numbers that can only be read with it."""
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = (
    rf"(?P<before>[-+NSEW]|[北南][纬緯]|[东東西][经經])?\s*(?P<degrees>{_PART})"
    rf"(?:[°˚度D: ]+(?:(?P<minutes>{_PART})(?:['′’分M: ]+(?:(?P<seconds>{_PART})['′’\"”秒]*)?)?)?)?"
    r"\s*(?P<after>[NSEW])?"
)


def tidy(cells: pd.Series) -> pd.Series:
    """Take out spaces and apostrophes that group digits, and use plain digits and signs."""
    if not cells.str.contains(r"[^-+0-9.,]").any():  # The usual case, and many times quicker.
        return cells
    cells = cells.str.normalize("NFKC")
    cells = cells.str.replace("(?:^')|[ '’](\\d{3})", r"\1", regex=True)
    return cells.str.replace("^[−–](\\d)", r"-\1", regex=True).str.removesuffix("°")


def are_blank(cells: pd.Series) -> pd.Series:
    return cells.str.lower().isin(BLANKS)


def proven_mark(cells: pd.Series) -> str | None:
    """Return the decimal mark, if some numbers need it and none needs the other."""
    marks = [mark for mark, pattern in _SURE.items() if cells.str.fullmatch(pattern).any()]
    return marks[0] if len(marks) == 1 else None


def in_doubt(cells: pd.Series) -> pd.Series:
    """Return which cells, like 1.234, have a different value under each decimal mark."""
    return cells.str.fullmatch(_EITHER)


def parse(cells: pd.Series, mark: str) -> pd.Series:
    """Return tidy cells as numbers; NaN where they are none."""
    group = "," if mark == "." else "."
    grouped = cells.str.fullmatch(
        rf"[-+]?\d{{1,3}}({re.escape(group)}\d{{2,3}})*{re.escape(group)}\d{{3}}({re.escape(mark)}\d*)?"
    )
    stray = cells.str.contains(group, regex=False) & ~grouped
    plain = cells.str.replace(group, "", regex=False).str.replace(mark, ".", regex=False)
    percent = plain.str.endswith("%")
    plain = plain.str.rstrip("% ")
    valid = plain.str.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?") & ~stray
    values = plain.where(valid, "nan").to_numpy(object).astype(float)
    return pd.Series(np.where(percent, values / 100, values), cells.index)


def angle(cell: str) -> float:
    """Return an angle such as 47°51'30"N or W 8 36.5 in decimal degrees; NaN if it is none."""
    text = unicodedata.normalize("NFKC", cell.replace("º", "°")).upper().replace("−", "-")
    match = re.fullmatch(_ANGLE, text.strip())
    if not match:
        return math.nan
    degrees, minutes, seconds = (
        float((match[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    negative = (match["before"] or "") + (match["after"] or "")
    sign = -1 if re.search("[-SW南西]", negative) else 1
    in_range = degrees <= 180 and minutes < 60 and seconds <= 60
    return sign * (degrees + minutes / 60 + seconds / 3600) if in_range else math.nan
