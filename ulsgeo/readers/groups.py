"""Several rows, columns or files for one place: groups of its people, their total, or years."""

import json
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import listed
from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.readers.headers import YEAR
from ulsgeo.readers.tables import Table
from ulsgeo.readers.totals import total_column

MOST_GROUPS = 250
_SEXES = r"[fm]|(fe)?males?|(wo)?men|[男女]性?"
_AGES = r"\d{1,3}|\d{1,3}(plus|to\d+)|plus|to|under|over|ages?|years?"


def are_sexes_or_ages(names: Iterable[str]) -> bool:
    """Return whether some names differ only as those of the groups of one population do."""
    words = [re.findall(r"[^\W_]+", name.lower()) for name in names]
    differing = set().union(*words) - set(words[0]).intersection(*words)
    named = any(re.fullmatch(f"{_SEXES}|ages?|agesex", word) for each in words for word in each)
    fitting = all(re.fullmatch(f"{_SEXES}|{_AGES}", word) for word in differing)
    return named and fitting and len(set(map(tuple, words))) == len(words) > 1


def without_group_totals(table: Table, place: pd.Series, values: Floats, notes: Notes) -> Bools:
    """Return the rows to add up, where a table has a row for each place and group.

    Where one group is the total of others, that alone is kept. Years are refused.
    """
    rows = pd.DataFrame({"place": place.to_numpy(), "value": values})
    columns = _group_columns(table, rows["place"])
    for column in columns:
        rows[f"by {column}"], table.used[column] = table.texts(column).to_numpy(), "group"
    for column in columns:
        labels, name = rows[f"by {column}"].unique(), f"`{column}` of {table.path.name}"
        choice = " = ".join(json.dumps(each, ensure_ascii=False) for each in (column, max(labels)))
        remedy = f"{table.setting}.where = {{ {choice} }}"
        if all(re.search(YEAR, each) and not re.search(r"\d{4}\D+\d{4}", each) for each in labels):
            table.fail(f"each place is repeated for {listed(labels)}. Choose one, as in {remedy}")
        others = ["place", *(f"by {other}" for other in columns if other != column)]
        wide = rows.pivot_table("value", others, f"by {column}", "sum")
        if (total := total_column(wide.to_numpy(float))) is not None:
            rows = rows[rows[f"by {column}"] == wide.columns[total]]
            notes.read(
                f"Where {name} is {wide.columns[total]!r}, a row is the total of its place's "
                "others, and counts alone."
            )
            continue
        plain = are_sexes_or_ages(f"{column} {each}" for each in labels)
        (notes.assumed if plain else notes.warn)(
            f"The rows of each place are added over {name}: {listed(labels)}. If they are not "
            f"groups of one population, choose one, as in {remedy}."
        )
    return np.isin(np.arange(len(values)), rows.index)


def _group_columns(table: Table, place: pd.Series) -> list[str]:
    """Return the columns whose few labels recur from place to place, and tell its rows apart."""
    places, chosen = place.nunique(), []
    if places > 0.75 * len(place):
        return []
    keys = pd.factorize(place)[0]
    texts = {name: table.texts(name) for name in table.headers if name not in table.used}
    for name in sorted(texts, key=lambda name: texts[name].nunique()):
        labels, distinct = pd.factorize(texts[name])
        crossed = len(set(zip(place, labels, strict=True))) > 0.6 * places * len(distinct)
        finer = pd.factorize(keys * len(distinct) + labels)[0]
        if 1 < len(distinct) <= MOST_GROUPS and crossed and finer.max() > keys.max():
            chosen.append(name)
            keys = finer
    return chosen if keys.max() + 1 == len(place) else []
