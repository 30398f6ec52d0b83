"""Read users' shapes: any vector file, or a table with coordinates."""

import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.projection import DEGREES, parse_crs, unwrapped
from ulsgeo.basics.wording import counted, listed
from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.readers.files.opening import Found, opened
from ulsgeo.readers.shapes.geometry import mended, places_of
from ulsgeo.readers.shapes.offsets import is_offset, without_offset
from ulsgeo.readers.shapes.placing import REACH_M, given_crs, misplaced, resolve_crs
from ulsgeo.readers.source import Source
from ulsgeo.readers.tables import numbers
from ulsgeo.readers.tables.cell_codes import (
    code_column,
    coded_cells,
    cornered_cells,
    refuse_mesh_codes,
)
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.headers import fold
from ulsgeo.readers.tables.rows import chosen_rows, joined, rows_in
from ulsgeo.readers.tables.totals import totals_among, without_totals

_SIGNS_OF_AN_ANGLE = r"[°º˚度:]\s*\d|(?i:^[NSEW]|[NSEW]$)|[经經纬緯]|^-?\d+ \d\d? "
_DEGREE_HEADERS = r"lon|lng|lat|langengrad|breitengrad|[经經経纬緯]度"
_NO_COORDINATES = (
    ". Each coordinate needs a column of its own. Counts by postcode or district go in "
    "demand.table or population.table, beside a file of those places"
)


def read_features(source: Source, setting: str, notes: Notes, area: gpd.GeoSeries | None) -> Table:
    """Read a source's shapes, mended, with its other columns.

    With a study `area` they come in its CRS, and must lie near it. Without, in their own.
    """
    with opened(source, setting, ("shapes", "table")) as files:
        return features_in(files, notes, area)


def features_in(
    files: list[Found], notes: Notes, area: gpd.GeoSeries | None, near: gpd.GeoSeries | None = None
) -> Table:
    """As `read_features`, for files that are open. Shapes far from `near` may be left unread."""
    tables = [rows_in(found, notes, spatial=True, near=near) for found in files]
    table = chosen_rows(joined([_placed(table, notes, area) for table in tables]), notes)
    return table if area is None else in_crs_of(area, table, notes)


def in_crs_of(area: gpd.GeoSeries, table: Table, notes: Notes) -> Table:
    """Return a table with its shapes in the study area's CRS. Some must lie near the area."""
    if table.source.row_limit:  # A log has many rows at each place, which can share one shape.
        _, first, place = np.unique(places_of(table), return_index=True, return_inverse=True)
        frame = table.frame.set_geometry(table.frame.geometry.array[first].to_crs(area.crs)[place])
    else:
        frame = table.frame.to_crs(area.crs)
    boxes, (west, south, east, north) = frame.bounds.to_numpy(), area.total_bounds
    gaps = np.maximum(boxes[:, :2] - (east, north), (west, south) - boxes[:, 2:]).clip(0)
    if not (np.hypot(*gaps.T) < REACH_M).any():
        bounds = table.frame.total_bounds
        raise misplaced(table.path, table.setting, bounds, table.crs, area, how_to_unswap(table))
    lost = ~np.isfinite(boxes).all(axis=1)
    if lost.any():
        notes.warn(
            f"{lost.sum():,} shapes of {table.path.name} are on the far side of the Earth and are "
            f"left out; the first is row {frame.index[lost][0]}."
        )
    return replace(table, frame=frame[~lost])


def how_to_unswap(table: Table) -> str:
    """Return the remedy for a table whose coordinates are the wrong way round."""
    columns = {role: column for column, role in table.used.items()}
    if "x" not in columns:
        return "exchange them, in QGIS with Swap X and Y coordinates"
    return f'set {table.setting}.columns = {{ x = "{columns["y"]}", y = "{columns["x"]}" }}'


def _placed(table: Table, notes: Notes, area: gpd.GeoSeries | None) -> Table:
    """Return a table with a valid, flat shape in each row, and a CRS."""
    if not isinstance(table.frame, gpd.GeoDataFrame):
        table = _with_geometry(table, notes)
    frame, source = table.frame, table.source
    xy, rows = shapely.get_coordinates(table.shapes, return_index=True)
    # A point of NaN is how some formats write no point, but mending would bend a line in silence.
    holed = rows[~np.isfinite(xy).all(axis=1) & (shapely.get_type_id(table.shapes) > 0)[rows]]
    if len(holed):
        table.fail(f"row {frame.index[holed[0]]} has a coordinate that is not a number")
    shapes = np.asarray((frame.force_2d() if frame.has_z.any() else frame.geometry).array)
    shapes = mended(unwrapped(shapes) if frame.crs and frame.crs.is_geographic else shapes)
    shapeless = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    if shapeless.all():
        table.fail("it has no shapes")
    shapeless |= _are_unplaced(table, shapes)
    if shapeless.any():
        notes.warn(
            f"{table.path.name} has {counted(shapeless.sum(), 'row')} with no shape or no real "
            f"coordinates, left out: row {listed(frame.index[shapeless])}."
        )
    shapes, unswap = shapes[~shapeless], how_to_unswap(table)
    bounds = shapely.total_bounds(shapes)
    crs = resolve_crs(frame.crs, bounds, table.path, source, table.setting, notes, unswap)
    if source.crs and is_offset(source.crs):
        shapes = shapely.transform(shapes, lambda xy: without_offset(xy, str(source.crs)))
        notes.read(f"The offset coordinates of {table.path.name} are converted from {source.crs}.")
    if _x_is_northing(table, shapes, crs, area, notes):
        shapes = _swapped(shapes)
    columns = pd.DataFrame(frame[~shapeless]).drop(columns="geometry")
    return replace(table, frame=gpd.GeoDataFrame(columns, geometry=shapes, crs=crs), crs=crs)


def _are_unplaced(table: Table, shapes: np.ndarray) -> Bools:
    """Return the few rows whose coordinates, unlike the others', mark an address not found."""
    x, y = np.abs(shapely.bounds(shapes)[:, :2].T)
    crs, impossible = given_crs(table.frame.crs, table.source, table.setting), (x > 361) | (y > 91)
    impossible &= impossible.mean() < 0.5 and (crs is None or crs.is_geographic)
    if impossible.any() and not table.source.may_lack_places:
        table.fail(
            f"row {listed(table.frame.index[impossible])} cannot be longitude and latitude, as "
            "the other rows are. Check for a mistyped or swapped coordinate"
        )
    at_zero = (x == 0) & (y == 0) & (np.nanmedian(x + y) > 2) & (shapely.area(shapes) == 0)
    return np.asarray(impossible | (at_zero & table.source.may_lack_places))


def _x_is_northing(
    table: Table, shapes: np.ndarray, crs: pyproj.CRS, area: gpd.GeoSeries | None, notes: Notes
) -> bool:
    """Decide on columns headed X and Y, in a CRS whose surveyors call the northing X."""
    first = crs.axis_info[0]
    headed_x = any(role == "x" == fold(column) for column, role in table.used.items())
    surveyed = first.direction == "north" and first.abbrev.upper() == "X"
    if not (headed_x and surveyed) or "x" in (table.source.columns or {}):
        return False
    domain = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    where = gpd.GeoSeries([shapely.box(*domain)], crs=DEGREES) if area is None else area
    target = where.to_crs(crs).iloc[0]
    plain, swapped = (np.median(shapely.distance(target, s)) for s in (shapes, _swapped(shapes)))
    if 2 * swapped < plain:
        notes.warn(
            f"X and Y of {table.path.name} are swapped: X is read as the northing, as "
            f"{crs.name} defines it, since that fits the place."
        )
    elif swapped <= 2 * plain:
        notes.warn(
            f"X of {table.path.name} is read as the easting, but {crs.name} calls the northing X. "
            f"If they are swapped, {how_to_unswap(table)}."
        )
    return bool(2 * swapped < plain)


def _swapped(shapes: np.ndarray) -> np.ndarray:
    return np.asarray(shapely.transform(shapes, lambda xy: xy[:, ::-1]))


def _with_geometry(table: Table, notes: Notes) -> Table:
    """Make shapes of a table's coordinates, or of its column of shapes written out."""
    table = replace(table, frame=table.frame.rename(columns={"geometry": "wkt"}))
    crs = None
    written = "wkt" in (table.source.columns or {}) or not table.find("x")
    if written and (column := table.find("wkt")):
        table = _without_totals(table, [column], notes)
        shapes, crs = _written_shapes(table, column)
    elif "x" not in (table.source.columns or {}) and (column := code_column(table)):
        table = _without_totals(table, [column], notes)
        shapes, code = coded_cells(table, column)
        crs = parse_crs(f"EPSG:{code}", f"The grid of {table.path}")
        table.used.pop(table.find("x") or "", None)
    else:
        if not table.find("x", loose=True):
            refuse_mesh_codes(table)
        headers = table.need("x", _NO_COORDINATES), table.need("y")
        table = _without_totals(table, list(headers), notes)
        x, y = _coordinates(table, *headers)
        totals = _sum_the_others(x, y) & table.source.guess
        table, x, y = without_totals(table, totals, notes), x[~totals], y[~totals]
        squares = cornered_cells(headers, x, y)
        place, xy = pd.factorize(x + 1j * y, use_na_sentinel=False)  # To save a long log's memory.
        shapes = shapely.points(xy.real, xy.imag)[place] if squares is None else squares
        shapes[np.isnan(x + y)] = None
        if all(re.search(_DEGREE_HEADERS, fold(name)) for name in headers):
            crs = DEGREES
    return replace(table, frame=gpd.GeoDataFrame(table.frame, geometry=shapes, crs=crs))


def _without_totals(table: Table, place: list[str], notes: Notes) -> Table:
    """Leave out the rows that have no place, or 0 for one, and that add up the others."""
    placeless = ~np.any([table.texts(name).str.contains(r"[1-9]") for name in place], axis=0)
    totals = np.zeros(len(placeless), bool)
    if placeless.any() and table.source.guess:
        for column in (name for name in table.headers if name not in place):
            cells = numbers.tidy(table.texts(column))
            if cells[placeless].str.fullmatch(r"[\d.,%]+").any():
                for mark in ".,":
                    totals |= totals_among(numbers.parse(cells, mark).to_numpy(), placeless)
    return without_totals(table, totals, notes)


def _sum_the_others(x: Floats, y: Floats) -> Bools:
    """Return the rows of totals in which a spreadsheet has summed the coordinates too."""
    size = np.hypot(x, y)
    suspects = size > 1.5 * np.nanmedian(size)
    if not suspects.any():
        return np.asarray(suspects)
    in_x, in_y = (totals_among(each * np.sign(np.nansum(each)), suspects) for each in (x, y))
    return np.asarray(in_x & in_y)


def _written_shapes(table: Table, column: str) -> tuple[np.ndarray, pyproj.CRS | None]:
    """Read well-known text or binary, or GeoJSON, and any CRS that PostGIS wrote with it."""
    cells = table.frame[column].map(lambda cell: cell.hex() if isinstance(cell, bytes) else cell)
    cells = cells.astype("string").fillna("")
    codes = cells.str.extract(r"^SRID=(\d+);", expand=False).dropna().astype(int).tolist()
    texts = cells.str.replace(r"^SRID=\d+;", "", regex=True).to_numpy(object)
    shapes = np.full(len(texts), None)
    for parse in (shapely.from_wkt, shapely.from_wkb, shapely.from_geojson):
        left = shapely.is_missing(shapes) & (texts != "")
        shapes[left] = parse(texts[left], on_invalid="ignore")
    unread = shapely.is_missing(shapes) & (texts != "")
    table.refuse(unread, column, "it must be a whole shape in well-known text")
    code = max([*codes, shapely.get_srid(shapes).max()])
    return shapes, parse_crs(f"EPSG:{code}", f"The SRID of {table.path}") if code > 0 else None


def _coordinates(table: Table, x: str, y: str) -> list[Floats]:
    """Return two columns of coordinates: plain numbers, or degrees, minutes and seconds."""
    # No coordinate is written with thousands grouped and no decimals, so 41,157 is 41.157.
    commas = pd.concat([table.texts(x), table.texts(y)]).str.fullmatch(r"[^.,]*,[^.,]*")
    table = replace(table, usual_decimal="," if commas.any() else ".")
    both, lenient = [], table.source.may_lack_places
    for column in (x, y):
        cells = table.texts(column)
        blank = numbers.are_blank(cells)
        worded = cells[~blank & cells.str.contains(r"[^-+0-9.,]")]  # Spares a slow search.
        if worded.str.contains(_SIGNS_OF_AN_ANGLE).any():
            both.append(cells.map(numbers.angle).to_numpy(float))
            unread = np.isnan(both[-1]) & ~(blank & lenient)
            table.refuse(unread, column, "write it as 47.85, or as 47°51'00\"N")
        else:
            both.append(table.numbers(column, np.nan if lenient else None, signed=True))
    return both
