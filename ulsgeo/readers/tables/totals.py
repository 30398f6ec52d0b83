"""Totals, known by their arithmetic, so in any language."""

from itertools import combinations

import numpy as np

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import listed
from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.readers.tables.columns import Table

ROUNDING = 0.005
"""Censuses round or perturb their small counts, so a total may be off by this share."""
_MOST_PARTS = 12
"""With more columns than this, trying every subset is too slow, so only all of them are summed."""


def adds_up(total: Floats | float, parts: Floats | float) -> Bools:
    """Return whether a figure above zero is the sum of some parts, but for rounding."""
    return np.asarray((np.abs(total - parts) <= ROUNDING * total) & (total > 0))


def totals_among(values: Floats, suspects: Bools, least: int = 2) -> Bools:
    """Return which suspects add up all the other rows, or the run of them just above or below.

    Any row may be a sum by chance, as 30 is after 10 and 20. So only a row with no coordinates, or
    with an unknown name, is a suspect. A total has at `least` so many parts.
    """
    values, rows = np.nan_to_num(values), np.flatnonzero(suspects)

    def parts_of(figures: Floats) -> list[Floats]:
        """Sum the rows above each suspect, those below, all but the suspects, and all but it."""
        runs = np.diff(np.r_[0, np.cumsum(np.where(suspects, 0, figures))[[*rows, -1]]])
        return [runs[:-1], runs[1:], runs.sum(), figures.sum() - figures[rows]]

    totals = np.zeros(len(values), bool)
    for parts, count in zip(parts_of(values), parts_of(np.ones(len(values))), strict=True):
        totals[rows] |= adds_up(values[rows], parts) & (count >= least)
    return totals


def without_totals(table: Table, totals: Bools, notes: Notes) -> Table:
    """Return a table without its rows of totals, and note which they were."""
    if not totals.any():
        return table
    notes.dropped(
        f"Rows of {table.path.name} that are totals: {listed(table.frame.index[totals])}."
    )
    return table.rows(~totals)


def total_column(values: Floats) -> int | None:
    """Return the column that, in nearly every row, is the sum of two or more of the others."""
    values = np.nan_to_num(values)
    sums = values.sum(axis=0)
    top = int(sums.argmax())
    others, filled = np.delete(np.arange(len(sums)), top), values[:, top] > 0
    counts = range(len(others), 1, -1) if len(others) <= _MOST_PARTS else [len(others)]
    for parts in (list(each) for count in counts for each in combinations(others, count)):
        if adds_up(sums[top], sums[parts].sum()):
            off = np.abs(values[filled, top] - values[filled][:, parts].sum(axis=1))
            # A census may change each count by a few, but among small ones that would fit any.
            slack = 3 if sums[top] > max(300, 8 * filled.sum()) else 0
            if (off <= 0.02 * values[filled, top] + slack).mean() > 0.8:
                return top
    return None
