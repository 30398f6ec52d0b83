"""Where on Earth a file's coordinates are, and why they may miss the study area."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from shapely.affinity import affine_transform

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.projection import DEGREES, parse_crs, transformer
from ulsgeo.errors import InputError
from ulsgeo.readers.shapes.offsets import is_offset
from ulsgeo.readers.source import Source

REACH_M = 150_000
"""A file is near the study area if some of it lies within this distance."""


def given_crs(stated: object, source: Source, setting: str) -> pyproj.CRS | None:
    """Return the CRS that the study gives a file, or else the one that it states, if any."""
    crs = None if stated is None else pyproj.CRS(stated)
    if source.crs:
        crs = DEGREES if is_offset(source.crs) else parse_crs(source.crs, f"{setting}.crs")
    return None if crs is None or crs.is_engineering or "undefined" in crs.name.lower() else crs


def resolve_crs(
    stated: object,
    bounds: np.ndarray,
    path: Path,
    source: Source,
    setting: str,
    notes: Notes,
    unswap: str = "exchange them",
) -> pyproj.CRS:
    """Return a file's `given_crs`, or else degrees if its coordinates can be those.

    `unswap` is the remedy for coordinates that are the wrong way round.
    """
    crs = given_crs(stated, source, setting)
    if crs is not None and not crs.is_geographic:
        return crs
    west, south, east, north = bounds
    if max(abs(west), abs(east)) > 361 or max(abs(south), abs(north)) > 91:
        swapped = max(abs(west), abs(east)) <= 90 and max(abs(south), abs(north)) <= 180
        raise InputError(
            f"{path}: its coordinates, {_extent(bounds)}, are not longitude and latitude. "
            + (f"They look swapped: {unswap}, or set" if swapped else "Set")
            + f' {setting}.crs to the CRS that they are in, such as "EPSG:32650".'
        )
    if crs is None:
        notes.warn(
            f"{path.name} has no CRS and is taken as longitude and latitude. If that is wrong, "
            f"set {setting}.crs."
        )
    return crs or DEGREES


def misplaced(
    path: Path,
    setting: str,
    bounds: np.ndarray,
    crs: pyproj.CRS,
    area: gpd.GeoSeries,
    unswap: str = "exchange them",
) -> InputError:
    """Return the error for a file that misses the study area."""
    own = np.array(transformer(crs, DEGREES).transform_bounds(*bounds))
    cause = likely_cause(shapely.box(*bounds), crs, area, REACH_M, unswap)
    swapped = shapely.box(*own[[1, 0, 3, 2]])
    if not cause and swapped.intersects(area.envelope.buffer(REACH_M).to_crs(DEGREES).iloc[0]):
        cause = "The area's latitude and longitude look swapped; longitude comes first."
    return InputError(
        f"{path} ({setting}) covers {_extent(own)}, which misses the study area at "
        f"{_extent(area.to_crs(DEGREES).total_bounds)}. "
        + (cause or f"It may be of another place, or its CRS may be wrong: set {setting}.crs.")
    )


def likely_cause(
    shape: shapely.Geometry, crs: pyproj.CRS, area: gpd.GeoSeries, within_m: float, unswap: str
) -> str:
    """Return a sentence on the typing error, if any, that would put a shape where it is."""
    if shapely.total_bounds(shape).tolist() == [0, 0, 0, 0]:
        return "Its coordinates are 0, 0, which often marks an address that was not found."
    slips = {f"The coordinates look swapped: {unswap}.": [[0, 1], [1, 0]]}
    if crs.is_geographic:
        slips |= {
            "The sign of the longitude looks wrong; west is negative.": [[-1, 0], [0, 1]],
            "The sign of the latitude looks wrong; south is negative.": [[1, 0], [0, -1]],
            "The signs look wrong; west and south are negative.": [[-1, 0], [0, -1]],
        }
    target = area.envelope.buffer(within_m).to_crs(crs).iloc[0]
    if shape.intersects(target):
        return ""
    for cause, matrix in slips.items():
        if affine_transform(shape, [*matrix[0], *matrix[1], 0, 0]).envelope.intersects(target):
            return cause
    return ""


def _extent(bounds: np.ndarray) -> str:
    return "x {:.6g} to {:.6g}, y {:.6g} to {:.6g}".format(*bounds[[0, 2, 1, 3]])
