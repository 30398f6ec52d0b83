"""Several rows, columns or files for one place: parts of its count, their total, or years."""

import re
from collections.abc import Iterable
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import listed
from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.headers import YEAR
from ulsgeo.readers.tables.totals import total_column

MOST_GROUPS = 250
_SEXES = r"[fm]|(fe)?males?|(wo)?men|[男女]性?"
_AGES = r"\d{1,3}|\d{1,3}(plus|to\d+)|plus|to|under|over|ages?|years?"


def are_sexes_or_ages(names: Iterable[str]) -> bool:
    """Return whether some names differ only by a sex or an age, as `pop_f_20` and `pop_m_25`."""
    words = [re.findall(r"[^\W_]+", name.lower()) for name in names]
    differing = set().union(*words) - set(words[0]).intersection(*words)
    named = any(re.fullmatch(f"{_SEXES}|ages?|agesex", word) for each in words for word in each)
    fitting = all(re.fullmatch(f"{_SEXES}|{_AGES}", word) for word in differing)
    # "women_15_49" beside "women" is a part of that group, and must not be added to it.
    nested = any(set(a) < set(b) and len(a) < len(b) for a, b in permutations(words, 2))
    return named and fitting and not nested and len(set(map(tuple, words))) == len(words) > 1


def without_group_totals(table: Table, place: pd.Series, values: Floats, notes: Notes) -> Bools:
    """Return the rows to add up, where a table has a row for each place and group.

    Where one group is the total of others, that alone is kept. Years are refused.
    """
    if not table.source.guess:
        return np.ones(len(values), bool)
    rows = pd.DataFrame({"place": pd.factorize(place)[0], "value": values})
    columns, sizes = _group_columns(table, rows["place"]), np.bincount(rows["place"])
    if not columns and sizes.max() > 1 and (sizes == sizes.max()).mean() > 0.5:
        # With no labels, a total is its place's largest row.
        rows["rank"] = rows.groupby("place")["value"].rank(method="first", ascending=False)
        if _total_label(rows[rows["rank"] <= MOST_GROUPS], ["place"], "rank") == 1:
            rows = rows[rows["rank"] == 1]
            notes.warn(
                f"One row of each place in {table.path.name} is the sum of its others. It is "
                "taken as their total, and counts alone."
            )
    for column in columns:
        rows[f"by {column}"], table.used[column] = table.texts(column).to_numpy(), "group"
    for column in columns:
        labels, name = rows[f"by {column}"].unique(), f"`{column}` of {table.path.name}"
        remedy = table.choosing(column, max(labels))
        if all(re.search(YEAR, each) and not re.search(r"\d{4}\D+\d{4}", each) for each in labels):
            table.fail(f"each place is repeated for {listed(labels)}. Choose one, as in {remedy}")
        others = ["place", *(f"by {other}" for other in columns if other != column)]
        total = _total_label(rows, others, f"by {column}")
        # Those aged 15-64 may be half of everyone, and so the sum of the rest.
        if total is not None and not re.search(r"\b[1-9]\d?\D+\d\d\b", total):
            is_total = rows[f"by {column}"] == total
            rows = rows[
                is_total | ~is_total.groupby([rows[key] for key in others]).transform("any")
            ]
            notes.read(
                f"Where {name} is {total!r}, a row is the total of its place's others, and counts "
                "alone."
            )
            continue
        plain = are_sexes_or_ages(f"{column} {each}" for each in labels)
        (notes.assumed if plain else notes.warn)(
            f"The rows of each place are added over {name}: {listed(labels)}. If they are not "
            f"parts of one total, choose one, as in {remedy}."
        )
    return np.isin(np.arange(len(values)), rows.index)


def _total_label(rows: pd.DataFrame, keys: list[str], label: str) -> Any:
    """Return the label, such as "Total", whose rows are the sums of other rows; or None."""
    wide = rows.pivot_table("value", keys, label, "sum")
    split = wide[wide.notna().sum(axis=1) > 1]
    total = total_column(split.to_numpy(float)) if len(split) > len(wide) / 2 else None
    return None if total is None else wide.columns[total]


def _group_columns(table: Table, place: pd.Series) -> list[str]:
    """Return the columns, such as sex and age, whose labels tell the rows of each place apart."""
    places, chosen = place.nunique(), []
    if places > 0.75 * len(place):
        return []
    keys = pd.factorize(place)[0]
    free = [name for name in table.headers if table.used.get(name, "group") == "group"]
    texts = {name: table.texts(name) for name in free}
    for name in sorted(texts, key=lambda name: texts[name].nunique()):
        labels, distinct = pd.factorize(texts[name])
        crossed = (place * len(distinct) + labels).nunique() > 0.6 * places * len(distinct)
        finer = pd.factorize(keys * len(distinct) + labels)[0]
        if 1 < len(distinct) <= MOST_GROUPS and crossed and finer.max() > keys.max():
            chosen.append(name)
            keys = finer
    return chosen if keys.max() + 1 == len(place) else []
