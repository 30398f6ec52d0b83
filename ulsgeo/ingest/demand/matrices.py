"""The planner's own O-D matrices: parcels a day from each origin to each destination."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import listed
from ulsgeo.ingest.demand.parcels import daily_parcels
from ulsgeo.ingest.settings.demand import ParcelCounting
from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.counts import block_in
from ulsgeo.readers.tables.headers import Unit
from ulsgeo.readers.tables.totals import adds_up, totals_among, without_totals

_MISSING = ["NaN", "nan", "NA", "n/a", "N/A", "#N/A"]


class Sites(NamedTuple):
    """One side of a matrix."""

    frame: pd.DataFrame
    """With `id`, `source_id` and `name`."""
    what: str

    @classmethod
    def of(cls, sites: pd.DataFrame, what: str) -> "Sites":
        return cls(sites if "source_id" in sites else sites.assign(source_id=sites["id"]), what)


class _Cells(NamedTuple):
    """A table's flows. An end is −1 where it is a site of the other side's kind."""

    origins: Ints
    ends: Ints
    parcels: Floats


def matrix_in(
    table: Table, origins: Sites, ends: Sites, counting: ParcelCounting, notes: Notes
) -> Floats:
    """Read an O-D table, long or square, whose sites are given by id or by name."""
    table, is_log = replace(table, days=counting.days), False
    starts, stops = origins.frame, ends.frame
    if (start := table.find("from_id")) and (end := table.find("to_id")):
        pairs = pd.factorize(table.texts(start) + "\n" + table.texts(end))[0]
        parcels, is_log = daily_parcels(table, pairs, counting, notes, needed=True)
        if np.isnan(parcels).any():
            table.need("parcels")
        known = _is_site(table.texts(start), starts, stops)
        known &= _is_site(table.texts(end), starts, stops)
        table, parcels = _without_totals(table, parcels, ~known, notes)
        cells = _Cells(
            _sites(table, start, starts, stops), _sites(table, end, stops, starts), parcels
        )
        table.report(notes)
    elif _fit(table, stops, starts) > _fit(table, starts, stops):
        turned = _square(table, stops, starts, notes)
        cells = _Cells(turned.ends, turned.origins, turned.parcels)
        notes.assumed(f"{table.path.name} has its origins across the top.")
    else:
        cells = _square(table, starts, stops, notes)
    wanted = (cells.origins >= 0) & (cells.ends >= 0)
    if others := cells.parcels[~wanted].sum():
        notes.warn(
            f"{others:,.0f} parcels a day in {table.path.name} do not run from {origins.what} to "
            f"{ends.what}, and are left out."
        )
    cells = _Cells(cells.origins[wanted], cells.ends[wanted], cells.parcels[wanted])
    _warn_of_absent_sites(table, cells, origins, ends, notes)
    if not is_log:
        _warn_of_odd_pairs(table, cells, origins, ends, notes)
    matrix = np.zeros((len(starts), len(stops)))
    np.add.at(matrix, (cells.origins, cells.ends), cells.parcels)
    notes.read(
        f"{matrix.sum():,.0f} parcels a day in {np.count_nonzero(matrix):,} flows, from "
        f"{table.path.name}."
    )
    return matrix


def _warn_of_absent_sites(
    table: Table, cells: _Cells, origins: Sites, ends: Sites, notes: Notes
) -> None:
    for sites, named, role in ((origins, cells.origins, "origin"), (ends, cells.ends, "end")):
        inside = np.flatnonzero(sites.frame.get("inside", np.ones(len(sites.frame))))
        absent = np.setdiff1d(inside, named)
        if len(absent):
            notes.warn(
                f"{len(absent):,} of the {len(inside):,} {sites.what} are the {role} of no "
                f"flow in {table.path.name}: {listed(sites.frame['source_id'].iloc[absent])}. Is "
                "the file cut short?"
            )


def _warn_of_odd_pairs(
    table: Table, cells: _Cells, origins: Sites, ends: Sites, notes: Notes
) -> None:
    """Warn if a table stops part-way through an origin, or names a pair twice."""
    flows = np.bincount(cells.origins)[pd.unique(cells.origins)]
    if len(flows) > 1 and (flows[:-1] == len(ends.frame)).all() and flows[-1] < len(ends.frame):
        notes.warn(
            f"The last origin in {table.path.name} has flows to {flows[-1]:,} {ends.what}, and "
            f"every other to all {len(ends.frame):,}. Is the file cut short?"
        )
    again: Bools = pd.Index(cells.origins * len(ends.frame) + cells.ends).duplicated()
    if again.any():
        start = origins.frame["source_id"].iloc[cells.origins[again][0]]
        end = ends.frame["source_id"].iloc[cells.ends[again][0]]
        notes.warn(
            f"{again.sum():,} flows in {table.path.name} repeat an earlier pair, such as {start} "
            f"to {end}, and are added to it. If they are copies, delete them; if they are other "
            f"years or cases, choose one with {table.setting}.where."
        )


def _side(table: Table, down: pd.DataFrame, across: pd.DataFrame) -> str:
    """Return the column that labels a square table's rows: one that is not headed by a site."""
    headings = pd.Series(table.frame.columns, dtype="str")
    others = headings[_lookup(headings, across) < 0].head(5).tolist() or [headings[0]]
    return str(max(others, key=lambda name: (_lookup(table.texts(name), down) >= 0).sum()))


def _fit(table: Table, down: pd.DataFrame, across: pd.DataFrame) -> int:
    """Count a square table's labels that match, with these sites down and those across."""
    side = table.texts(_side(table, down, across))
    headings = pd.Series(table.frame.columns, dtype="str")
    return int((_lookup(side, down) >= 0).sum() + (_lookup(headings, across) >= 0).sum())


def _square(table: Table, down: pd.DataFrame, across: pd.DataFrame, notes: Notes) -> _Cells:
    side = _side(table, down, across)
    headings = pd.Series([name for name in table.frame if name != side], dtype="str")
    columns = _lookup(headings, across)
    known = (columns >= 0) | (_lookup(headings, down) >= 0)
    unknown = [
        name
        for name in headings[~known]
        if name and table.texts(name).str.fullmatch(r"[\d.,' ]+").any()
    ]
    block = headings[known].tolist()
    parcels = block_in(table, block, notes) if (columns >= 0).any() else np.zeros((0, 0))
    if len(parcels):
        unknown = [name for name in unknown if not _is_total(table, name, parcels.sum(axis=1))]
    if unknown or not (columns >= 0).any():
        table.fail(
            f"the headings {(unknown or headings.tolist())[:3]} are not ids or names of sites. A "
            "square table has origins down the side and destinations across the top; a long one "
            f"has from_id, to_id and parcels, or others that {table.setting}.columns names"
        )
    if missing := int(table.frame[block].isin(_MISSING).to_numpy().sum()):
        notes.warn(
            f"{missing:,} cells of {table.path.name} are marked as missing, and count as zero."
        )
    if unused := [name for name in headings[~known] if name]:
        notes.dropped(f"Columns of {table.path.name} that name no site: {listed(unused, 30)}.")
    strays = ~_is_site(table.texts(side), down, across)
    table, parcels = _without_totals(table, parcels, strays, notes)
    rows, parcels = _sites(table, side, down, across), parcels.ravel()
    # The corner may state the unit.
    if table.days or table.unit(side, "day")._replace(unknown="") != Unit():
        parcels *= table.factor(side, notes, "day")
    return _Cells(np.repeat(rows, len(block)), np.tile(columns[known], len(rows)), parcels)


def _is_total(table: Table, column: str, sums: Floats) -> bool:
    own = block_in(table, [column], Notes(silent=True))[:, 0]
    return bool((adds_up(own, sums) | (own == 0)).all())


def _is_site(labels: pd.Series, first: pd.DataFrame, second: pd.DataFrame) -> Bools:
    known = _lookup(labels, first) >= 0
    known[~known] = _lookup(labels[~known], second) >= 0
    return known


def _without_totals(
    table: Table, parcels: Floats, strays: Bools, notes: Notes
) -> tuple[Table, Floats]:
    """Leave out those rows that name no site and add up the others."""
    rows = parcels.reshape(len(strays), -1)
    # A square table of one origin may have its row of totals too.
    totals = totals_among(rows.sum(axis=1), strays, 1 if rows.shape[1] > 2 else 2)
    totals &= table.source.guess
    return without_totals(table, totals, notes), parcels[~totals]


def _sites(table: Table, column: str, sites: pd.DataFrame, others: pd.DataFrame) -> Ints:
    """Return the site in each row, or −1 for one of the `others`. Any other label is refused."""
    labels = table.texts(column)
    rows = _lookup(labels, sites)
    unknown = rows < 0
    if not unknown.all():  # A column of nothing but the others is the wrong column.
        unknown[unknown] = _lookup(labels[unknown], others) < 0
    first = sites["source_id"].iloc[0]
    remedy = f"no site of that kind has that id or name (the first is {first!r})"
    table.refuse(unknown, column, remedy)
    return rows


def _lookup(labels: pd.Series, sites: pd.DataFrame) -> Ints:
    """Return each label's site, or −1: by id or by name, or else ignoring case and zeros."""
    number, distinct = pd.factorize(labels)  # A log repeats a few labels many times.
    labels, rows = pd.Series(distinct, dtype="str"), np.full(len(distinct), -1)

    def bare(texts: pd.Series) -> pd.Series:
        return texts.str.casefold().str.replace(r"^0*(\d+)(?:\.0+)?$", r"\1", regex=True)

    keys = [(labels, sites[column]) for column in ("source_id", "id", "name")]
    for wanted, known in [*keys, *((bare(labels), bare(known)) for _, known in keys)]:
        places = np.flatnonzero(~known.duplicated(keep=False) & (known != ""))
        found = np.r_[places, -1][pd.Index(known.iloc[places]).get_indexer(wanted)]
        rows = np.where(rows < 0, found, rows)
    return np.asarray(rows[number])
