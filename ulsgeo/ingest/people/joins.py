"""The one way to join a table to shapes: by the columns, one or several, that match best."""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations, product
from typing import NamedTuple

import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import joined
from ulsgeo.ingest.settings.population import KeyedTable
from ulsgeo.model.arrays import Bools
from ulsgeo.readers.source import several
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.headers import fold

MOST_PARTS, MOST_CODE_COLUMNS = 4, 6
COUNTERS = r"n|no|nr|num|number|fid|ogcfid|objectid\d*|gid|oid|row|index|"
"""Folded headers under which programs number their rows."""
_CODE = r"[a-z]{1,4}|[a-z]{0,4}\d[a-z\d]*"
"""A part of a code, in lower case."""
_LEADING_CODE, _LAST_DIGITS = "by its leading code", "by its last digits, without their prefix"
_FORMS = {
    "": ("^$", ""),
    "without spaces": (r"[\s-]", ""),
    _LEADING_CODE: (r"^([a-z]{0,4}\d[a-z\d]*)[\s,;:(-].*$", r"\1"),
    _LAST_DIGITS: (r"^.*[^\d.](\d+)$", r"\1"),
}
"""How a key may be shortened to match, the surest first: a pattern, and what replaces it. They
take "1012 AB" to "1012AB", "30159 Hannover" to "30159", and "1400000US06001" to "06001"."""
_FINER = "by the start of its codes, which are of smaller units"


class Key(NamedTuple):
    columns: tuple[str, ...]
    values: pd.Series
    form: str = ""
    """One of `_FORMS`, or `_FINER`."""

    @property
    def name(self) -> str:
        return joined(f"`{column}`" for column in self.columns)


Pair = tuple[Key, Key]
"""The shapes' key, and the table's."""


class Join(NamedTuple):
    """The keys by which a table's rows match some shapes. Either side may repeat one."""

    shapes: pd.Series
    rows: pd.Series
    places: pd.Series
    """What each row is about. Where it is finer than the shapes, several have one key."""
    matched: Bools
    """Whether each row has a shape."""


def join_of(
    shapes: Table, table: Table, settings: KeyedTable, notes: Notes, not_keys: Sequence[str] = ()
) -> Join:
    """Return the join on the columns that the settings name, or else on those that match best."""
    named = several(settings.polygon_key), several(settings.key)
    own = _key_columns(shapes, named[0], f"{table.setting}.polygon_key", ())
    theirs = _key_columns(table, named[1], f"{table.setting}.key", not_keys)
    best = _best_pairs(own, theirs, named, guess=settings.guess)
    if not best and all(named):
        table.fail(
            f"none of its keys, such as {next(iter(theirs.values())).iloc[0]!r}, is one of the "
            f"places', such as {next(iter(own.values())).iloc[0]!r}. Name columns that hold the "
            "same codes"
        )
    if not best or any(_rows_of(*pair) != _rows_of(*best[0]) for pair in best[1:]):
        table.fail(
            f"no single column matches one of {shapes.path.name}. Set {table.setting}.key to one "
            f"or more of {table.headers[:30]} and {table.setting}.polygon_key to one or more of "
            f"{shapes.headers[:30]}"
        )
    left, right = best[0]
    shapes.used.update(dict.fromkeys(left.columns, "key"))
    table.used.update(dict.fromkeys(right.columns, "key"))
    if not any(named) and numbers_rows(left.values) and numbers_rows(right.values):
        notes.warn(
            f"{table.path.name} is joined by {right.name}, which only numbers its rows. If both "
            f"files are not in one order, set {table.setting}.key."
        )
    if right.form:
        (notes.warn if right.form == _FINER else notes.assumed)(
            f"{right.name} of {table.path.name} matches {left.name} of {shapes.path.name} "
            f"{right.form}."
        )
    finer = right.form in (_FINER, _LEADING_CODE) and len(right.columns) == 1
    places = theirs[right.columns[0]] if finer else right.values
    return Join(left.values, right.values, places, _matched(left, right).to_numpy())


def _key_columns(
    table: Table, named: tuple[str, ...], setting: str, not_keys: Sequence[str]
) -> dict[str, pd.Series]:
    """Return the columns that are named as the key, or else all that may be it, in lower case."""
    names = [table.named(name, "key", setting) for name in named] or [
        name
        for name in table.headers
        if name not in not_keys and table.used.get(name) not in ("population", "barcode", "x", "y")
    ]
    return {name: table.texts(name).str.lower().str.replace("ß", "ss") for name in names}


def _best_pairs(
    own: dict[str, pd.Series],
    theirs: dict[str, pd.Series],
    named: tuple[tuple[str, ...], tuple[str, ...]],
    *,
    guess: bool,
) -> list[Pair]:
    """Return the pairs of keys that match best. Columns that number the rows are a last resort."""

    def counters(pair: Pair) -> list[Key]:
        """Return those of a pair's keys that only number the rows, and were not named."""
        unnamed = [key for key, names in zip(pair, named, strict=True) if not names]
        return [key for key in unnamed if numbers_rows(key.values)]

    def has_object_ids(pair: Pair) -> bool:
        return any(re.fullmatch(COUNTERS, fold(key.name)) for key in counters(pair))

    pairs: list[Pair] = []
    best: list[Pair] = []
    if max(map(len, named)) < 2:
        for form in _FORMS if guess else [""]:
            pairs += product(_single_keys(own, form), _single_keys(theirs, form))
            best = _best([pair for pair in pairs if not counters(pair)])
            if best and _matched(*best[0]).all():  # No other form could match more.
                break
    if not best or not _is_one_to_one(*best[0]):
        best = _best(best + list(_split_keys(own, theirs, named)))
    if guess and not (best and _matched(*best[0][::-1]).mean() > 0.5):
        exact = [pair for pair in pairs if not pair[1].form and not counters(pair)]
        best = _best(best + [(a, finer) for a, b in exact if (finer := _coarsened(b, a))])
    # Wards may truly be numbered from 1, but not under a header such as OBJECTID.
    return best or _best([pair for pair in pairs if not has_object_ids(pair)])


def _plain(texts: pd.Series) -> pd.Series:
    """Return codes without the leading zeros that a spreadsheet loses, or the ".0" that it adds."""
    if not (texts.str.startswith("0") | texts.str.endswith(".0")).any():  # Much quicker.
        return texts
    return texts.str.replace(r"^0*(\d+)(?:\.0)?$", r"\1", regex=True)


def _single_keys(columns: dict[str, pd.Series], form: str) -> list[Key]:
    return [
        Key((name,), _plain(texts.str.replace(*_FORMS[form], regex=True)), form)
        for name, texts in columns.items()
    ]


def _coarsened(fine: Key, coarse: Key) -> Key | None:
    """Return codes cut to the length of a coarser key's, as a block's begins with its tract's."""
    long, short = (key.values.str.len().max() for key in (fine, coarse))
    if not 3 <= short < long or not coarse.values.str.fullmatch(r"[a-z]{0,4}\d[a-z\d]*|").all():
        return None
    # Cutting from the end is right even for a code that has lost its leading zero.
    key = Key(fine.columns, fine.values.str[: short - long], _FINER)
    are_codes = not fine.values.str.contains(r"[.,]").any()
    return key if are_codes and _matched(coarse, key).any() else None


def numbers_rows(cells: pd.Series) -> bool:
    """Return whether a column just counts its rows, from 0 or from 1."""
    first = cells.iloc[0]
    if first not in ("0", "1") or cells.iloc[-1] != str(int(first) + len(cells) - 1):
        return False
    return list(cells) == [str(int(first) + row) for row in range(len(cells))]


def _matched(left: Key, right: Key) -> pd.Series:
    return right.values.isin(left.values.unique()) & (right.values != "")


def _merit(left: Key, right: Key) -> tuple[int, int, int, int]:
    """Rank by the places that match; then by the surest form, the fewest rows and columns."""
    matched, doubt = right.values[_matched(left, right)], [*_FORMS, _FINER].index(right.form)
    return matched.nunique(), -doubt, -len(matched), -len(left.columns + right.columns)


def _best(pairs: list[Pair]) -> list[Pair]:
    """Return the pairs of the highest merit."""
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
) -> Iterator[Pair]:
    """Yield the joins in which one side's key, or both, is several columns of codes."""
    sides = [
        {name: _plain(texts) for name, texts in side.items() if names or (texts != "").all()}
        for side, names in zip((own, theirs), named, strict=True)
    ]
    known = {name: texts.unique() for name, texts in sides[1].items()}
    alike = [(a, b) for a, b in product(*sides) if sides[0][a].isin(known[b]).mean() > 0.5]
    sets = [each for count in range(2, MOST_PARTS + 1) for each in combinations(alike[:8], count)]
    if len(named[0]) == len(named[1]) > 1:
        sets = [tuple(zip(*named, strict=True))]
    for parts in sets:
        left, right = (
            Key(names, side[names[0]].str.cat([side[n] for n in names[1:]], "|"))
            for side, names in zip(sides, zip(*parts, strict=True), strict=True)
        )
        yield left, right
    for form in ("", _LAST_DIGITS):
        for whole in map(_compact, _single_keys(own, form) if len(named[0]) < 2 else ()):
            yield from ((whole, key) for key in _run_together(sides[1], whole))
        for whole in map(_compact, _single_keys(theirs, form) if len(named[1]) < 2 else ()):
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
    known = {name: set(texts.unique()) for name, texts in list(codes.items())[:MOST_CODE_COLUMNS]}
    for count in range(2, MOST_PARTS + 1):
        for cuts in combinations(range(1, len(code)), count - 1):
            pieces = [code[a:b] for a, b in zip((0, *cuts), (*cuts, None), strict=True)]
            for names in permutations(known, count):
                parts = list(zip(names, pieces, strict=True))
                if all((piece.lstrip("0") or "0") in known[name] for name, piece in parts):
                    padded = [codes[name].str.zfill(len(piece)) for name, piece in parts]
                    yield Key(names, _plain(padded[0].str.cat(padded[1:])), whole.form)
