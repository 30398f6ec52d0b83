"""Which lines are roads that a van can use, and their ranks: 1 for motorways to 6."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.model.arrays import Bools, Ints
from ulsgeo.readers.tables.columns import Table

RANKS = {
    "motorway": 1,
    "trunk": 1,
    "primary": 2,
    "secondary": 3,
    "tertiary": 4,
    "unclassified": 5,
    "residential": 5,
    "living_street": 5,
    "road": 5,
    "service": 6,
}
MAIN, MAJOR, STREET = 2, 4, 5
UNCLASSED = 3
"""The rank of every road in a file that has no classes."""
HIGHWAYS = (*RANKS, *(f"{name}_link" for name, rank in RANKS.items() if rank <= MAJOR))
_CLASS_COLUMNS = ("highway", "fclass", "class", "type")
_OTHER_WAYS = (
    r"(?i)(?<![a-z])(?:rail(?:way|road)?|subway|tram(?:way)?|monorail|funicular|ferry|footway"
    r"|footpath|path|steps|pedestrian|cycleway|bridleway|trail)(?![a-z])"
)
_NOT_ROADS = (
    "footway path steps pedestrian cycleway bridleway track busway bus_guideway corridor platform "
    "construction proposed planned abandoned disused razed raceway escape elevator services "
    "rest_area bus_stop crossing via_ferrata emergency_bay no"
)
"""OpenStreetMap's other classes of highway."""
_ACCESS_KEYS = ("goods", "motorcar", "motor_vehicle", "vehicle", "access")
"""From the most to the least particular to a van."""


def rank_of(classes: object) -> int:
    """Return the best rank among some classes, as a list or text; 0 if none is a road's."""
    words = re.findall(r"[a-z_]+", str(classes).lower())
    ranks = (RANKS.get(word.removesuffix("_link")) for word in words)
    return min(filter(None, ranks), default=0)


def _is_osm_class(classes: str) -> bool:
    words = re.findall(r"\w+", re.sub(r"_link|_grade\d", "", classes.lower()))
    return bool(words) and all(word in (*RANKS, *_NOT_ROADS.split(), "unknown") for word in words)


def is_closed(tags: Mapping[str, Any]) -> bool:
    """Return whether OpenStreetMap's tags keep a van off a road."""
    rules = (tags.get(key) for key in _ACCESS_KEYS)
    return next((rule for rule in rules if isinstance(rule, str) and rule), None) == "no"


def ranks_in(table: Table, class_column: str | None, notes: Notes) -> Ints:
    """Return the rank of each line in a table; 0 for rail, ferries, paths and closed roads."""
    by_name = {name.lower(): name for name in table.headers}
    if class_column:
        columns = [table.named(class_column, "class", f"{table.setting}.class_column")]
    else:
        columns = [by_name[name] for name in _CLASS_COLUMNS if name in by_name]
    ranks, other = np.zeros(len(table.frame), np.int64), np.zeros(len(table.frame), bool)
    for column in columns:
        classes = table.frame[column].map(str)
        distinct = classes.unique()
        known = classes.map({each: _is_osm_class(each) for each in distinct}).to_numpy(bool)
        ranks = classes.map({each: rank_of(each) for each in distinct}).to_numpy(np.int64)
        ranks = np.where(known, ranks, 0)
        other |= classes.str.contains(_OTHER_WAYS).to_numpy()
        # In OpenStreetMap's own column, a line with no class is a river, a fence or the like.
        other |= (table.texts(column) == "").to_numpy() & (column.lower() == "highway")
        # A city's own scheme may share a word or two, as in "Primary" beside "Collector".
        if ranks.any() and (known | other).mean() > 0.8:
            table.used[column] = "class"
            unranked = (~known & ~other) | ((classes == "unknown") & ("subtype" in by_name))
            ranks = np.where(unranked, STREET, ranks)
            break
    else:
        notes.assumed(
            f"{table.path.name} has no OpenStreetMap road classes, so its lines count as roads of "
            f"one rank. {table.setting}.class_column can name a column of them."
        )
        for key in {"railway", "waterway", "route"} & set(by_name):
            other |= table.texts(by_name[key]).str.fullmatch(r"(?i)(?!no$|road$)[a-z_]+").to_numpy()
        ranks = np.where(other, 0, UNCLASSED)
    return np.where(_barred(table, by_name), 0, ranks)


def _barred(table: Table, by_name: Mapping[str, str]) -> Bools:
    """Return which rows are closed by their access tags, or are not roads by Overture's."""
    tags = pd.DataFrame(index=table.frame.index)
    for key in _ACCESS_KEYS:
        if key in by_name:
            tags[key] = table.frame[by_name[key]].map(str).replace(["nan", "None", "<NA>"], "")
        elif "other_tags" in by_name:  # As GDAL and QGIS export OpenStreetMap.
            tags[key] = table.texts(by_name["other_tags"]).str.extract(f'"{key}"=>"([^"]*)"')[0]
    barred = np.zeros(len(tags), bool)
    if len(tags.columns):
        barred |= [is_closed(row) for row in tags.to_dict("records")]
    if "subtype" in by_name:
        barred |= table.texts(by_name["subtype"]).isin(["rail", "water"]).to_numpy()
    if "access_restrictions" in by_name:
        barred |= table.frame[by_name["access_restrictions"]].map(_is_denied).to_numpy(bool)
    return barred


def _is_denied(rules: Any) -> bool:
    """Return whether Overture's rules deny a whole segment to vans, at all times and both ways."""
    denied = False
    for rule in rules if isinstance(rules, list | np.ndarray) else ():
        when = {key: value for key, value in (rule.get("when") or {}).items() if value is not None}
        for_vans = {"vehicle", "motor_vehicle", "car"} & set(when.pop("mode", ["vehicle"]))
        if for_vans and rule.get("access_type") != "denied":
            denied = False
        elif for_vans and not when and rule.get("between") is None:
            denied = True
    return denied
