"""The dates of a log, however they are written."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ulsgeo.basics.limits import check_limit
from ulsgeo.model.arrays import Ints
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.headers import fold, words_in
from ulsgeo.readers.tables.numbers import are_blank

_MONTH_DAYS = 365 / 12
_CALENDAR = {
    "date datum fecha data 日期 日付 day tag dia jour weekday wochentag timestamp": 1,
    "week kw woche kalenderwoche semaine semana 周": 7,
    "month monat mois mes 月份": _MONTH_DAYS,
}
"""Words that end the header of a column of periods, and the days in each period."""
_YEAR = "year jahr annee ano anno 年份"
_OF_A_DATE = r"date|datum|fecha|time|zeit|日期|时间|scan|ship|order|created"
_TIME = r"(?:T|,? +)\d\d?[:h]\d\d.*$|T\d{4,6}Z?$"
_DATE = (
    r"(?:\w+[.,]* )?(?:\d{4}([-/.年] ?)\d\d?[-/.月] ?\d\d?日?|\d\d?[-/.]\d\d?[-/.](?:\d\d){1,2}"
    r"|\d\d?\.?[- ][^\W\d]{3,}\.?[- ](?:\d\d){1,2}|[^\W\d]{3,}\.? \d\d?,? \d{4})"
)
_OF_DELIVERY = r"deliver|zu(ge)?stell|liefer|livr|entreg|consegn|签收|派送"
_OF_A_CODE = r"code|zip|plz|post|id$|n[or]$|number|zone|area|gebiet"


class Dates(NamedTuple):
    number: Ints
    """Each row's date, counted from 0; −1 where it has none."""
    distinct: int
    days_each: float
    """More than 1 if the dates stand for weeks or months."""
    first: str
    last: str
    spanned_days: int
    """From the first to the last; 0 if they are labels, such as the names of weekdays."""


def date_columns(table: Table) -> list[str]:
    """Return the column of dates, or those of the day, week and month, if the table has any."""
    if "date" in (table.source.columns or {}):
        return [table.need("date")]
    if not table.source.guess:
        return []
    free = [name for name in table.headers if table.used.get(name, "date") == "date"]
    top = table.rows(slice(200))
    dated = [name for name in free if _are_dates(name, top.texts(name))]
    if dated:
        return [max(dated, key=lambda name: bool(re.search(_OF_DELIVERY, fold(name))))]
    periods = [name for name in free if _days_in(name) and top.texts(name).ne("").any()]
    return periods + year_columns(table) if periods else []


def year_columns(table: Table) -> list[str]:
    return [name for name in table.headers if fold(name) in _YEAR.split()]


def dates_in(files: list[Table]) -> Dates | None:
    """Return the dates in the rows of some files, taken together; None if no file has any."""
    labels, days_each = [], []
    for table in files:
        columns = date_columns(table)
        label = pd.Series("", table.frame.index, "str")
        for name in columns:
            label += " " + _without_time(table.texts(name))
        labels.append(label.str.strip())
        days_each += [_days_in(name) or 1 for name in columns if fold(name) not in _YEAR.split()]
    cells = pd.concat(labels)
    number, distinct = pd.factorize(cells.mask(are_blank(cells)))
    if not len(distinct):
        return None
    check_limit("dates", len(distinct), f"{files[0].path} ({files[0].setting})")
    each = min(days_each, default=365)  # With no shorter period, the dates are years.
    days = _parsed(pd.Series(distinct, dtype="str"))
    if days is None:
        return Dates(number, len(distinct), each, distinct[0], distinct[-1], 0)
    again, days = pd.factorize(days, sort=True)  # One day may be written in two ways.
    gaps = np.diff(days.to_numpy()) / np.timedelta64(1, "D")
    if len(gaps) > 1 and np.median(gaps) == 7 and gaps.min() == 7:
        each = 7
    elif len(gaps) > 1 and gaps.min() >= 28 and gaps.max() <= 31:
        each = _MONTH_DAYS
    first, last = (f"{day:%Y-%m-%d}" for day in days[[0, -1]])
    return Dates(np.r_[again, -1][number], len(days), each, first, last, int(gaps.sum()) + 1)


def _days_in(header: str) -> float:
    """Return the days in the period that a header names, or 0 if it names none."""
    words = words_in(header)
    if not words or len(words) > 2 or "per" in words:
        return 0
    return next((days for names, days in _CALENDAR.items() if words[-1] in names.split()), 0)


def _are_dates(header: str, cells: pd.Series) -> bool:
    """Return whether cells are dates. Plain numbers may be postcodes, unless the header tells."""
    filled, pattern = _without_time(cells[cells != ""]), _DATE
    folded = fold(header)
    if re.search(f"{_OF_A_DATE}|{_OF_DELIVERY}", folded) and not re.search(_OF_A_CODE, folded):
        pattern += r"|4\d{4}|20\d\d[01]\d[0-3]\d"
    return bool(len(filled) and filled.str.fullmatch(pattern).mean() > 0.8)


def _without_time(cells: pd.Series) -> pd.Series:
    if cells.str.fullmatch(r"1\d{9}(\d{3})?|").all():  # Unix time, as a spreadsheet's day number.
        days = pd.to_numeric(cells.str[:10]) // 86_400 + 25_569
        return days.astype("Int64").astype("str").fillna("")
    cells = cells.str.replace(_TIME, "", regex=True)
    return cells.str.replace(r"^(?:(\d{5})[.,]\d+|(\d{8})\d{4,6})$", r"\1\2", regex=True)


def _parsed(labels: pd.Series) -> pd.Series | None:
    """Return the days that labels name; None unless all are dates.

    04/03/2024 is read with the day first or the month first, whichever spans less time.
    """
    if labels.str.fullmatch(r"[34]\d{4}").all():  # A spreadsheet's day numbers.
        return pd.to_datetime(labels.astype(int), unit="D", origin="1899-12-30")
    if not labels.str.fullmatch(rf"{_DATE}|20\d{{6}}|20\d\d[-/]\d\d").all():
        return None
    labels = labels.str.replace("[年月]", "-", regex=True).str.removesuffix("日")
    year_first = labels.str.match(r"\d{4}")
    by_month, by_day = (
        pd.to_datetime(labels, errors="coerce", format="mixed", dayfirst=each)
        for each in (False, True)
    )
    readings = [
        each for each in (by_day.mask(year_first, by_month), by_month) if each.notna().all()
    ]
    return min(readings, key=lambda days: days.max() - days.min(), default=None)
