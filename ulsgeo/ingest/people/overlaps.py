"""Shapes that would count the same people twice."""

import re

import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.people.joins import COUNTERS, numbers_rows
from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.readers.shapes.geometry import places_of
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.groups import without_group_totals
from ulsgeo.readers.tables.headers import fold

SLIVER = 0.02
"""Polygons that share less than this part of the smaller are neighbours, drawn loosely."""

_ADDED_IDS = f"{COUNTERS}|globalid|[ug]uid|(part|poly).*"
DWELLING = 50
"""Counts that are mostly below this are of dwellings or shops, and are often alike by chance."""


def by_place(table: Table, counts: Floats, notes: Notes) -> Floats:
    """Return a file's counts, so that nobody counts twice.

    A row of totals gets 0. The groups of one place, such as sexes, are added in its first row. The
    polygons of one unit, such as islands, share its count.
    """
    if not table.source.guess:
        return counts
    shapes, place = table.shapes, pd.Series(places_of(table))
    kept = without_group_totals(table, place, counts, notes)
    if "group" in table.used.values() or not kept.all():
        sums = pd.Series(np.where(kept, counts, 0)).groupby(place).transform("sum")
        return np.where(place.duplicated(), 0, sums)
    rest = np.nansum(counts) - counts
    # With fewer rows, or a looser match, one may be the others' sum by chance.
    whole = (len(counts) > 4) & (counts > 0) & (abs(counts - rest) <= 1e-4 * counts)
    for row in np.flatnonzero(whole & (shapely.area(shapes) == 0)):
        said = f"Row {table.frame.index[row]} of {table.path.name} is the sum of all the others"
        if row in (0, len(counts) - 1):
            notes.warn(f"{said}, and is left out as their total.")
            return np.where(whole, 0, counts)
        notes.warn(f"{said}. If it is their total, it is counted twice: delete it.")
    if not shapely.area(shapes).all() or not pd.Series(counts[counts > 0]).duplicated().any():
        return counts
    if _has_own_ids(table, counts) or _are_dwellings(counts):
        return counts
    if (unit := _units(table, counts)) is not None:
        return shared_among_parts(table, unit, counts, notes)
    # In a short list, two large counts that are not round are not the same by chance.
    twins = pd.Series(counts).duplicated() & ~place.duplicated() & (counts % 10 > 0)
    if (twins := twins & (counts > 10 * len(counts) ** 2)).any() and len(set(counts)) > 2:
        notes.warn(
            f"Row {table.frame.index[twins][0]} of {table.path.name} repeats an earlier count, "
            f"{counts[twins][0]:,.0f}, and both are counted. If they are parts of one unit, give "
            "them one name, or merge them."
        )
    return counts


def shared_among_parts(table: Table, unit: pd.Series, counts: Floats, notes: Notes) -> Floats:
    """Share a unit's count, which each of its polygons repeats, among them by their areas."""
    outlines = shapely.to_wkb(shapely.normalize(table.shapes))
    rows = pd.DataFrame({"unit": unit.to_numpy(), "shape": outlines})
    area = pd.Series(shapely.area(table.shapes))
    # A copy of a part is left out later, so it must not take a share.
    whole = area.mask(rows.duplicated(), 0).groupby(rows["unit"]).transform("sum")
    share = (area / whole).where(rows["unit"] != "", 1).fillna(1).to_numpy()
    if (parts := (share < 1) & (counts > 0)).any():
        notes.warn(
            f"{parts.sum():,} polygons of {table.path.name} repeat one unit's name and count, as "
            f"those of {unit[parts].iloc[0]} do. They are taken as its parts, and share that "
            f"count. If each is a unit of its own, set {table.setting}.guess = false."
        )
    return np.asarray(counts * share)


def _are_dwellings(counts: Floats) -> bool:
    return bool((counts > 0).sum() > 20 and np.median(counts[counts > 0]) < DWELLING)


def _labels(table: Table) -> dict[str, pd.Series]:
    """Return the columns that are not counts, as text."""
    names = [n for n in table.headers if table.used.get(n) not in ("population", "parcels")]
    return {name: table.texts(name) for name in names}


def _has_own_ids(table: Table, counts: Floats) -> bool:
    """Return whether each row has an id of its own, and so is no part or copy of another.

    The ids that programs add, such as OBJECTID, tell only dwellings apart.
    """
    for name, cells in _labels(table).items():
        if not cells.is_unique:
            continue
        if numbers_rows(cells) or re.fullmatch(_ADDED_IDS, fold(name)):
            if _are_dwellings(counts):
                return True
        elif re.search(r"id$|code|ref|no$|nr$|number|uprn", fold(name)):
            return True
    return False


def _units(table: Table, counts: Floats) -> pd.Series | None:
    """Return each polygon's unit, if some names or codes recur with the same count."""
    shapes, texts = table.shapes, _labels(table)
    named = [
        name
        for name, cells in texts.items()
        if cells.str.contains(r"[^\d.,\s-]").any() or re.search(r"(?i)id$|code|geoid", name)
    ]
    # A column of whole numbers may be a code too, unless the names say that the rows differ.
    numbered = [name for name, cells in texts.items() if cells.str.fullmatch(r"\d+").all()]
    told_apart = any(texts[name].is_unique for name in named if name not in numbered)
    shown = pd.Series(counts, table.frame.index).map(" ({:,.12g})".format)
    for name in dict.fromkeys(named if told_apart else named + numbered):
        cells = texts[name]
        unit = (cells + shown).where(cells != "", "")
        # Two units may have one name, but a district's name is shared by many that differ.
        if unit[(unit != "") & (counts > 0)].is_unique or cells.nunique() < 0.9 * unit.nunique():
            continue
        if unit.nunique() == 1 and sum(each.nunique() > 1 for each in texts.values()):
            continue
        # The cells of an even grid may share a district and a count, but they touch.
        even = np.ptp(shapely.area(shapes)) < 0.05 * shapely.area(shapes).max()
        a, b = shapely.STRtree(shapes).query(shapes, "intersects")
        touching = ((a < b) & (unit.to_numpy()[a] == unit.to_numpy()[b])).any()
        if not (touching and (even or len(set(counts)) == 1)):
            return unit
    return None


def counted_once(table: Table, figures: Floats, outline: shapely.Geometry, notes: Notes) -> Bools:
    """Return which rows to keep, and warn of the rest and of any overlap that is left.

    A row goes if it repeats an earlier one's shape and figure, or if smaller polygons fill its
    part of the study area, as wards do their city.
    """
    shapes, name, rows = table.shapes, table.path.name, table.frame.index
    flat = shapely.area(shapes) == 0
    keys = {"shape": shapely.to_wkb(shapely.normalize(shapes[~flat])), "figure": figures[~flat]}
    copies = np.zeros(len(shapes), bool)
    copies[~flat] = pd.DataFrame(keys).duplicated() & table.source.guess
    if copies.any() and _has_own_ids(table, figures):
        copies[:] = False
    if copies.any():
        notes.warn(
            f"{copies.sum():,} polygons of {name} repeat an earlier one and overlap it, and are "
            f"left out; the first is row {rows[copies][0]}."
        )
    kept = ~copies
    larger, smaller, share = _overlaps(shapes, np.flatnonzero(kept & ~flat))
    nested = (share > 0.9) & (shapely.area(shapes[smaller]) < 0.99 * shapely.area(shapes[larger]))
    nested &= table.source.guess
    for parent, pairs in pd.Series(larger[nested]).groupby(larger[nested]).indices.items():
        land = shapes[parent].intersection(outline)
        left = land.difference(shapely.union_all(shapes[smaller[nested][pairs]]))
        # A city's polygon may take in water that its wards leave out; their figures then tell.
        inner = figures[smaller[nested][pairs]].sum()
        adds_up = len(pairs) > 1 and abs(inner - figures[parent]) < 0.005 * figures[parent]
        kept[parent] = left.area > SLIVER * land.area and not adds_up
    if (parents := ~kept & ~copies).any():
        notes.warn(
            f"{parents.sum():,} polygons of {name} overlap smaller ones that fill them, and are "
            f"left out so as not to count people twice; the first is row {rows[parents][0]}."
        )
    counted = kept & (figures > 0)
    if (left_over := counted[larger] & counted[smaller]).any():
        notes.warn(
            f"{left_over.sum():,} pairs of polygons in {name} overlap, such as rows "
            f"{rows[larger[left_over][0]]} and {rows[smaller[left_over][0]]}, and both are "
            f"counted. If they are levels or years, choose one with {table.setting}.where."
        )
    return kept


def warn_of_repeated_points(table: Table, notes: Notes) -> None:
    """Warn of points whose whole rows recur. They stay: two households may be just alike."""
    frame = table.frame[shapely.get_type_id(table.shapes) == 0]
    places = pd.DataFrame(shapely.get_coordinates(frame.geometry.array))
    crowded = places.duplicated(keep=False).to_numpy()
    x, y = places[crowded].to_numpy().T
    again = frame.loc[crowded, table.headers].astype("str").assign(at=x + 1j * y).duplicated()
    if again.any():
        notes.warn(
            f"{again.sum():,} points of {table.path.name} repeat an earlier row exactly, and are "
            f"counted again; the first is row {again.idxmax()}. If they are copies, delete them."
        )


def _overlaps(shapes: np.ndarray, among: Ints) -> tuple[Ints, Ints, Floats]:
    """Return the pairs that overlap, the larger first, and the share of the smaller that does."""
    order = among[np.argsort(-shapely.area(shapes[among]), kind="stable")]
    pairs = shapely.STRtree(shapes[order]).query(shapes[order])
    larger, smaller = order[pairs[:, pairs[0] < pairs[1]]]
    # The boxes of a grid's neighbours barely overlap, which spares intersecting them.
    first, second = shapely.bounds(shapes[larger]), shapely.bounds(shapes[smaller])
    sides = np.minimum(first[:, 2:], second[:, 2:]) - np.maximum(first[:, :2], second[:, :2])
    possible = sides.prod(axis=1) > SLIVER * shapely.area(shapes[smaller])
    larger, smaller = larger[possible], smaller[possible]
    shared = shapely.area(shapely.intersection(shapes[larger], shapes[smaller]))
    share = shared / shapely.area(shapes[smaller])
    return larger[share > SLIVER], smaller[share > SLIVER], share[share > SLIVER]
