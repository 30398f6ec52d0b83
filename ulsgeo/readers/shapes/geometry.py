"""Mixed points, lines and polygons. Every feature is used, or counted in a warning."""

from dataclasses import replace
from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import counted
from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.readers.tables.columns import Table

POINT, LINE, POLYGON = range(3)
GAP = 0.01
"""A line closes a ring if its ends are within this share of its length of each other."""


def mended(shapes: np.ndarray) -> np.ndarray:
    """Return valid shapes. A ring that crosses itself keeps all the land that it encloses."""
    shapes = np.array(shapes)
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes


def places_of(table: Table) -> Ints:
    """Return a number for each row, which is equal for rows of the same shape."""
    shapes = table.shapes
    if (shapely.get_type_id(shapes) == 0).all():  # Several times quicker, for a long log.
        return np.asarray(pd.factorize(shapely.get_x(shapes) + 1j * shapely.get_y(shapes))[0])
    return np.asarray(pd.factorize(shapely.to_wkb(shapes))[0])


def parts_of(shapes: np.ndarray) -> tuple[np.ndarray, Ints, Ints]:
    """Return the single points, lines and polygons in some shapes, with their rows and kinds."""
    parts, rows = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        rows = rows[within]
    filled = ~shapely.is_empty(parts)
    return parts[filled], rows[filled], shapely.get_dimensions(parts[filled])


def enclosed(lines: np.ndarray) -> shapely.Geometry:
    """Return the land within the rings that some lines close, alone or together."""
    merged = shapely.get_parts(shapely.line_merge(shapely.union_all(lines)))
    ends = shapely.get_point(merged, 0), shapely.get_point(merged, -1)
    gaps = shapely.distance(*ends)
    nearly = (gaps > 0) & (gaps < GAP * shapely.length(merged))
    bridges = shapely.shortest_line(ends[0][nearly], ends[1][nearly])
    return shapely.build_area(shapely.union_all([*merged, *bridges]))


def _land(parts: np.ndarray) -> shapely.Geometry:
    """Return the polygons among some single shapes, and the land that their lines enclose."""
    kinds = shapely.get_dimensions(parts)
    return shapely.union_all([*parts[kinds == POLYGON], enclosed(parts[kinds == LINE])])


def outline_of(table: Table, notes: Notes) -> gpd.GeoSeries:
    """Return the land that a whole file outlines: its polygons, and the rings of its lines."""
    parts, rows, kinds = parts_of(table.shapes)
    _refuse_frames(table, parts, rows, kinds, notes)
    land = [*parts[kinds == POLYGON], enclosed(parts[kinds == LINE])]
    land = [shape for shape in land if not shape.is_empty]
    if not land:
        table.fail("it must hold polygons, or lines that close a ring")
    unused = kinds == POINT
    if (kinds == LINE).any():
        whole = shapely.union_all(land)
        unused |= (kinds == LINE) & ~shapely.covers(whole.buffer(1e-6 * whole.length), parts)
    _warn(table, rows[unused], "points or open lines, which enclose no land", notes)
    return gpd.GeoSeries(land, crs=table.frame.crs)


def _refuse_frames(table: Table, parts: np.ndarray, rows: Ints, kinds: Ints, notes: Notes) -> None:
    """Keep a CAD drawing's frame from being taken as an outline.

    One layer's ring round another's is refused. A rectangle with a hole in it gets a warning.
    """
    column = next((name for name in table.headers if name.lower() in ("layer", "level")), None)
    if column and (layers := table.texts(column).to_numpy()[rows]).size:
        drawn = (kinds == LINE) | ("EntityHandle" in table.headers)  # A .dxf's polygons count too.
        rings = {name: _land(parts[drawn & (layers == name)]) for name in dict.fromkeys(layers)}
        names = sorted(
            (name for name in rings if rings[name].area), key=lambda name: -rings[name].area
        )
        for outer, inner in combinations(names, 2):
            if rings[outer].intersection(rings[inner]).area > rings[inner].area / 2:
                table.fail(
                    f"the ring on its layer {outer!r} is round the one on {inner!r}, and may be a "
                    f"frame. Choose among its layers {names}, as in "
                    + table.choosing(column, inner)
                )
    for land in shapely.get_parts(enclosed(parts[kinds == LINE])):
        if (
            land.interiors
            and shapely.Polygon(land.exterior).area > 0.99 * land.oriented_envelope.area
        ):
            notes.warn(
                f"The lines of {table.path.name} close a rectangle with a hole in it, and the land "
                "between them is taken. If the rectangle is a drawing's frame, delete it."
            )


def polygon_rows(table: Table, notes: Notes, *, keep_points: bool = False) -> Table:
    """Return the rows that are polygons or rings, as polygons; and the points, if asked for."""
    shapes = table.shapes.copy()
    kinds = shapely.get_dimensions(shapes)
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    for row in np.flatnonzero((kinds == LINE) | (mixed & (kinds == POLYGON))):
        shapes[row] = _land(parts_of(shapes[[row]])[0])
    kept = (shapely.area(shapes) > 0) | ((kinds == POINT) & keep_points)
    if not kept.any():
        table.fail("it must hold polygons or points" if keep_points else "it must hold polygons")
    what = f"{'' if keep_points else 'points or '}open lines, which enclose no land"
    _warn(table, np.flatnonzero(~kept), what, notes)
    return _with_shapes(table, kept, mended(shapes[kept]))


def strip_rows(table: Table, width_m: float, notes: Notes) -> Table:
    """Return each row as land: its polygons, its closed rings, and its other lines widened.

    The shapes must be in metres. Lines that close a ring together give their first row its land.
    """
    parts, rows, kinds = parts_of(table.shapes)
    if (kinds == POINT).all():
        table.fail("it must hold polygons or lines")
    _refuse_frames(table, parts, rows, kinds, notes)
    _warn(table, rows[kinds == POINT], "points, which cover no land", notes)
    land, owners = list(parts[kinds == POLYGON]), list(rows[kinds == POLYGON])
    lines, line_rows = parts[kinds == LINE], rows[kinds == LINE]
    rings = shapely.get_parts(enclosed(lines))
    if len(rings):
        land += list(rings)
        owners += list(line_rows[shapely.STRtree(lines).nearest(shapely.boundary(rings))])
        notes.read(f"Lines of {table.path.name} close {counted(len(rings), 'outline')}.")
    loose = ~shapely.covers(shapely.union_all(rings).buffer(0.01), lines)
    if loose.any():
        land += list(shapely.buffer(lines[loose], width_m / 2, quad_segs=2))
        owners += list(line_rows[loose])
        notes.assumed(
            f"A width of {width_m:g} m ({table.setting}.width_m) for "
            f"{counted(loose.sum(), 'open line')} of {table.path.name}."
        )
    return _with_shapes(table, np.array(owners), mended(np.array(land)))


def line_rows(table: Table, notes: Notes) -> Table:
    """Return a row for each single line."""
    parts, rows, kinds = parts_of(table.shapes)
    if (kinds == LINE).any():
        _warn(table, rows[kinds != LINE], "points or polygons, not lines", notes)
    return _with_shapes(table, rows[kinds == LINE], parts[kinds == LINE])


def split_points(table: Table) -> tuple[Table, Floats]:
    """Give each point of a MultiPoint a row of its own. Return also its share of its old row."""
    shapes = table.shapes.copy()
    dotted = shapely.get_dimensions(shapes) == POINT
    points, within, _ = parts_of(shapes[dotted])
    rows = np.r_[np.flatnonzero(dotted)[within], np.flatnonzero(~dotted)]
    order = np.argsort(rows, kind="stable")
    split = _with_shapes(table, rows[order], np.r_[points, shapes[~dotted]][order])
    return split, 1 / np.bincount(rows)[rows[order]]


def _with_shapes(table: Table, rows: Ints | Bools, shapes: np.ndarray) -> Table:
    frame = table.frame.iloc[rows].copy()
    frame["geometry"] = gpd.array.from_shapely(shapes, crs=table.frame.crs)
    return replace(table, frame=frame)


def _warn(table: Table, rows: Ints, what: str, notes: Notes) -> None:
    if len(rows):
        notes.warn(
            f"{table.path.name} has {counted(len(rows), 'shape')} left out as {what}; the first is "
            f"in row {table.frame.index[rows[0]]}."
        )
