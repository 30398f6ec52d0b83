"""The one way to join a table to shapes: by the columns, one or several, that match best."""

import re
from collections.abc import Iterator
from itertools import combinations, permutations, product
from typing import NamedTuple

import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import joined
from ulsgeo.ingest.settings.population import PopulationTable
from ulsgeo.readers.source import several
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.headers import fold

MOST_PARTS, MOST_CODE_COLUMNS = 4, 6
_COUNTERS = r"n|no|nr|num|number|fid|ogcfid|objectid\d*|gid|oid|row|index|"
"""Headers under which programs number their rows."""
_CODE = r"[a-z]{1,4}|[a-z]{0,4}\d[a-z\d]*"
"""A part of a code, in lower case."""


class Key(NamedTuple):
    columns: tuple[str, ...]
    values: pd.Series
    bare: bool = False
    """Whether a prefix was taken off: a census may write the tract 06001 as 1400000US06001."""

    @property
    def name(self) -> str:
        return joined(f"`{column}`" for column in self.columns)


def matching_keys(
    shapes: Table, table: Table, settings: PopulationTable, notes: Notes
) -> tuple[pd.Series, pd.Series]:
    """Return each shape's key and each row's. Either side may repeat one."""
    named = several(settings.polygon_key), several(settings.key)
    own, theirs = (
        {
            name: each.texts(name).str.casefold()
            for name in [each.named(n, "key", f"population.table.{setting}") for n in names]
            or [h for h in each.headers if each.used.get(h) != "population"]
        }
        for each, names, setting in zip((shapes, table), named, ("polygon_key", "key"), strict=True)
    )
    singles = [
        _single_keys(each) if len(names) < 2 else []
        for each, names in zip((own, theirs), named, strict=True)
    ]
    pairs = [(a, b) for a, b in product(*singles) if a.bare == b.bare]
    counters = [
        pair
        for pair in pairs
        if any(_numbers_rows(key) and not names for key, names in zip(pair, named, strict=True))
    ]
    best = _best([pair for pair in pairs if all(pair is not each for each in counters)])
    if not best or not _is_one_to_one(*best[0]):
        best = _best(best + list(_split_keys(own, theirs, named)))
    if not best:  # Wards may truly be numbered from 1, but not under a program's own header.
        best = _best(
            [
                pair
                for pair in counters
                if not any(
                    re.fullmatch(_COUNTERS, fold(key.name)) and _numbers_rows(key) and not names
                    for key, names in zip(pair, named, strict=True)
                )
            ]
        )
        if len(best) == 1 and not any(named) and all(map(_numbers_rows, best[0])):
            notes.warn(
                f"{table.path.name} is joined by {best[0][1].name}, which only numbers its rows. "
                "If both files are not in one order, set population.table.key."
            )
    if not best and all(named):
        table.fail(
            f"none of its keys, such as {next(iter(theirs.values())).iloc[0]!r}, is one of the "
            f"polygons', such as {next(iter(own.values())).iloc[0]!r}. Name columns that hold the "
            "same codes"
        )
    if not best or any(_rows_of(*pair) != _rows_of(*best[0]) for pair in best[1:]):
        table.fail(
            "no single column matches one of the polygons'. Set population.table.key to one or "
            f"more of {table.headers[:30]} and population.table.polygon_key to one or more of "
            f"{shapes.headers[:30]}"
        )
    left, right = best[0]
    shapes.used.update(dict.fromkeys(left.columns, "key"))
    table.used.update(dict.fromkeys(right.columns, "key"))
    if left.bare:
        notes.assumed(
            f"{right.name} of {table.path.name} matches {left.name} of {shapes.path.name} by its "
            "last digits, without their prefix."
        )
    return left.values, right.values


def _plain(texts: pd.Series) -> pd.Series:
    return texts.str.replace(r"^0*(\d+)(?:\.0)?$", r"\1", regex=True)


def _single_keys(columns: dict[str, pd.Series]) -> list[Key]:
    return [
        Key(
            (name,),
            _plain(texts.str.replace(r"^.*[^\d.](\d+)$", r"\1", regex=True) if bare else texts),
            bare,
        )
        for name, texts in columns.items()
        for bare in (False, True)
    ]


def _numbers_rows(key: Key) -> bool:
    count = len(key.values)
    return any(
        key.values.tolist() == list(map(str, range(first, first + count))) for first in (0, 1)
    )


def _merit(left: Key, right: Key) -> tuple[int, bool, int, int]:
    """Rank by the places that match; then by taking in the fewest rows, with the fewest columns."""
    matched = right.values[right.values.isin(left.values) & (right.values != "")]
    return matched.nunique(), not left.bare, -len(matched), -len(left.columns + right.columns)


def _best(pairs: list[tuple[Key, Key]]) -> list[tuple[Key, Key]]:
    merits = [_merit(*pair) for pair in pairs]
    top = max(merits, default=None)
    # One value that every row shares, such as a year or a state, joins nothing.
    return [
        (left, right)
        for (left, right), merit in zip(pairs, merits, strict=True)
        if merit == top
        and (merit[0] > 1 or merit[0] == -merit[2] == left.values.isin(right.values).sum() == 1)
    ]


def _is_one_to_one(left: Key, right: Key) -> bool:
    matched = right.values[right.values.isin(left.values)]
    return bool(matched.is_unique and len(matched) == len(left.values))


def _rows_of(left: Key, right: Key) -> list[int]:
    """Return the first row that each shape would get."""
    first = pd.Series(range(len(right.values)), right.values.to_numpy()).groupby(level=0).min()
    return list(first.reindex(left.values).fillna(-1))


def _split_keys(
    own: dict[str, pd.Series], theirs: dict[str, pd.Series], named: tuple[tuple[str, ...], ...]
) -> Iterator[tuple[Key, Key]]:
    """Yield the joins in which one side's key, or both, is several columns of codes."""
    sides = [
        {name: _plain(texts) for name, texts in side.items() if names or (texts != "").all()}
        for side, names in zip((own, theirs), named, strict=True)
    ]
    alike = [(a, b) for a, b in product(*sides) if sides[0][a].isin(sides[1][b]).mean() > 0.5]
    sets = (
        [[(a, b) for a, b in zip(*named, strict=True)]]
        if len(named[0]) == len(named[1]) > 1
        else []
    )
    for parts in sets or (
        each for count in range(2, MOST_PARTS + 1) for each in combinations(alike[:8], count)
    ):
        left, right = (
            Key(names, side[names[0]].str.cat([side[n] for n in names[1:]], "|"))
            for side, names in zip(sides, zip(*parts, strict=True), strict=True)
        )
        yield left, right
    for whole in map(_compact, _single_keys(own) if len(named[0]) < 2 else ()):
        yield from ((whole, key) for key in _run_together(sides[1], whole))
    for whole in map(_compact, _single_keys(theirs) if len(named[1]) < 2 else ()):
        yield from ((key, whole) for key in _run_together(sides[0], whole))


def _compact(key: Key) -> Key:
    """Return a key without the dashes or dots that stand between its parts."""
    return key._replace(values=_plain(key.values.str.replace(r"[-_./]", "", regex=True)))


def _run_together(columns: dict[str, pd.Series], whole: Key) -> Iterator[Key]:
    """Yield the ways of running some columns together that give a key's codes, if any does.

    Parts may have lost their leading zeros. So one code is cut in every way, and a cut counts if
    some row has its pieces.
    """
    code = whole.values.iloc[len(whole.values) // 2]
    if not re.fullmatch(r"[a-z]{0,4}\d[a-z\d]{2,19}", code):
        return
    codes = {name: texts for name, texts in columns.items() if texts.str.fullmatch(_CODE).all()}
    known = {name: set(texts) for name, texts in list(codes.items())[:MOST_CODE_COLUMNS]}
    for count in range(2, MOST_PARTS + 1):
        for cuts in combinations(range(1, len(code)), count - 1):
            pieces = [code[a:b] for a, b in zip((0, *cuts), (*cuts, None), strict=True)]
            for names in permutations(known, count):
                if all(
                    (piece.lstrip("0") or "0") in known[name]
                    for piece, name in zip(pieces, names, strict=True)
                ):
                    padded = [
                        codes[name].str.zfill(len(piece))
                        for piece, name in zip(pieces, names, strict=True)
                    ]
                    yield Key(names, _plain(padded[0].str.cat(padded[1:])), whole.bare)
