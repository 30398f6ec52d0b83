"""Write a layer of millions of lines in half the space and time that GDAL takes.

GDAL stores a bounding box with each line, and again in a spatial index. For a line of two points
those are larger than the line. The format makes both optional, so the rows go in without them.
"""

import sqlite3
import struct
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from ulsgeo.store.database import sql_name

BATCH = 100_000
MOST_PARAMETERS = 999
"""Of one statement, in any build of SQLite."""
_SEGMENT = np.dtype([("head", "S17"), ("xy", "<f8", 4)])
"""A two-point line as it is stored: the GeoPackage's header, WKB's, and the coordinates."""


def is_plain(frame: gpd.GeoDataFrame) -> bool:
    """Return whether a layer has only text, floats and flat lines, all stored as they are."""
    kinds = frame.dtypes.drop(frame.active_geometry_name).astype(str)
    return bool(kinds.isin(["str", "float64"]).all() and not frame.has_z.any())


def append_lines(
    frame: gpd.GeoDataFrame, path: Path, layer: str, advance: Callable[[float], None]
) -> None:
    """Fill a layer that GDAL has made, empty and with no spatial index, in a new file."""
    columns = [name for name in frame if name != frame.active_geometry_name]
    names = ", ".join(map(sql_name, ("geom", *columns)))
    # Each statement also updates the table's counter of keys, so one takes as many rows as it can.
    width, row = 1 + len(columns), f"(?{', ?' * len(columns)})"
    at_once = MOST_PARAMETERS // width

    def insert(rows: int) -> str:
        return f"INSERT INTO {layer} ({names}) VALUES {', '.join([row] * rows)}"

    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA journal_mode = OFF")  # A file that fails is thrown away whole.
        (crs,) = database.execute(
            "SELECT srs_id FROM gpkg_contents WHERE table_name = ?", [layer]
        ).fetchone()
        # GDAL's triggers count the features one by one, so they are set aside meanwhile.
        triggers = database.execute(
            "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?", [layer]
        ).fetchall()
        for name, _ in triggers:
            database.execute(f'DROP TRIGGER "{name}"')
        for first in range(0, len(frame), BATCH):
            rows = frame.iloc[first : first + BATCH]
            cells = np.empty((len(rows), width), object)
            cells[:, 0] = _stored(np.asarray(rows.geometry.array), crs)
            for place, name in enumerate(columns, 1):
                cells[:, place] = rows[name].to_numpy()  # NaN is stored as NULL.
            whole, rest = np.split(cells, [len(rows) // at_once * at_once])
            database.executemany(insert(at_once), whole.reshape(-1, at_once * width).tolist())
            database.executemany(insert(1), rest.tolist())
            advance(first / len(frame))
        for _, statement in triggers:
            database.execute(statement)
        database.execute(
            "UPDATE gpkg_ogr_contents SET feature_count = ? WHERE table_name = ?",
            [len(frame), layer],
        )
        database.execute(
            "UPDATE gpkg_contents SET (min_x, min_y, max_x, max_y) = (?, ?, ?, ?) "
            "WHERE table_name = ?",
            [*frame.total_bounds.tolist(), layer],
        )


def _stored(lines: np.ndarray, crs: int) -> np.ndarray:
    """Return lines in the GeoPackage's binary form."""
    header = struct.pack("<2sBBi", b"GP", 0, 1, crs)  # Version 0; little-endian, with no box.
    straight = (shapely.get_type_id(lines) == 1) & (shapely.get_num_coordinates(lines) == 2)
    segments = np.zeros(len(lines), _SEGMENT)
    segments["head"] = header + struct.pack("<BII", 1, 2, 2)  # Little-endian, a line, two points.
    segments["xy"][straight] = shapely.get_coordinates(lines[straight]).reshape(-1, 4)
    # sqlite3 takes a bytearray at once, and looks for an adapter before it takes bytes.
    stored = np.fromiter(map(bytearray, segments.view(f"V{_SEGMENT.itemsize}").tolist()), object)
    for row, shape in zip(np.flatnonzero(~straight), shapely.to_wkb(lines[~straight]), strict=True):
        stored[row] = shape and header + shape
    return stored
