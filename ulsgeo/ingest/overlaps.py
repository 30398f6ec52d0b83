"""Shapes that would count the same people twice."""

import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.readers.tables import Table

SLIVER = 0.02
"""Polygons that share less than this part of the smaller are neighbours, drawn loosely."""


def counted_once(table: Table, figures: Floats, outline: shapely.Geometry, notes: Notes) -> Bools:
    """Return which rows to keep, and warn of the rest and of any overlap that is left.

    A row goes if it repeats an earlier one's shape and figure, or if smaller polygons fill its
    part of the study area, as wards do their city.
    """
    shapes, name, rows = np.asarray(table.frame.geometry.array), table.path.name, table.frame.index
    flat = shapely.area(shapes) == 0
    keys = {"shape": shapely.to_wkb(shapely.normalize(shapes[~flat])), "figure": figures[~flat]}
    copies = np.zeros(len(shapes), bool)
    copies[~flat] = pd.DataFrame(keys).duplicated()
    if copies.any():
        notes.warn(
            f"{copies.sum():,} polygons of {name} repeat an earlier one and overlap it, and are "
            f"left out; the first is row {rows[copies][0]}."
        )
    kept = ~copies
    larger, smaller, share = _overlaps(shapes, np.flatnonzero(kept & ~flat))
    nested = (share > 0.9) & (shapely.area(shapes[smaller]) < 0.99 * shapely.area(shapes[larger]))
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
    if (left_over := kept[larger] & kept[smaller]).any():
        notes.warn(
            f"{left_over.sum():,} pairs of polygons in {name} overlap, such as rows "
            f"{rows[larger[left_over][0]]} and {rows[smaller[left_over][0]]}, and both are "
            f"counted. If they are levels or years, choose one with {table.setting}.where."
        )
    return kept


def warn_of_repeated_points(table: Table, notes: Notes) -> None:
    """Warn of points whose whole rows recur. They stay: two households may be just alike."""
    frame = table.frame[shapely.get_type_id(table.frame.geometry.array) == 0]
    places = pd.DataFrame(shapely.get_coordinates(frame.geometry.array))
    frame = frame[places.duplicated(keep=False).to_numpy()]
    again = frame[table.headers].astype("str").assign(at=frame.geometry.to_wkb()).duplicated()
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
