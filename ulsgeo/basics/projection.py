"""The one place that chooses and checks a plan's coordinate system."""

import math
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ulsgeo.errors import InputError

DEGREES = pyproj.CRS("EPSG:4326")


def parse_crs(text: str, setting: str) -> pyproj.CRS:
    try:
        return pyproj.CRS(text)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f'{setting} is {text!r}, which is not a CRS. Write it as "EPSG:4326".'
        ) from None


def transformer(source: Any, target: Any) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def diagonal_m(west: float, south: float, east: float, north: float) -> float:
    """Return the distance across a box in degrees."""
    return pyproj.Geod(ellps="WGS84").line_length([west, east], [south, north])


def unwrapped(shapes: np.ndarray) -> np.ndarray:
    """Return shapes in degrees with longitudes that run on past 180°, if they lie across it."""
    x = shapely.get_coordinates(shapes)[:, 0]
    if len(x) and np.ptp(x) > 180 and np.ptp(x % 360) < 20:
        return np.asarray(shapely.transform(shapes, lambda xy: np.c_[xy[:, 0] % 360, xy[:, 1]]))
    return shapes


def in_degrees(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """Return shapes in longitude and latitude, `unwrapped`."""
    return gpd.GeoSeries(unwrapped(np.asarray(shapes.to_crs(DEGREES).array)), crs=DEGREES)


def box_in_degrees(area: gpd.GeoSeries) -> tuple[float, float, float, float]:
    """Return west, south, east and north. Across 180°, that is a band round the world."""
    west, south, east, north = area.segmentize(1_000).to_crs(DEGREES).total_bounds
    return (-180, south, 180, north) if east - west > 180 else (west, south, east, north)


def sides_in(shapes: gpd.GeoSeries, crs: Any) -> list[gpd.GeoSeries]:
    """Return shapes in a CRS: whole, or as their two sides of 180° if the CRS tears there."""
    degrees = in_degrees(shapes)
    west, south, east, _ = degrees.total_bounds
    if west < 180 < east:
        x, _ = transformer(DEGREES, crs).transform([179.9, 179.99, -179.99], [south] * 3)
        if abs(x[2] - x[1]) > abs(x[1] - x[0]):
            halves = (
                degrees.clip_by_rect(0, -90, 180 - 1e-9, 90),
                degrees.clip_by_rect(180 + 1e-9, -90, 360, 90).translate(-360),
            )
            return [half.to_crs(crs) for half in halves]
    return [shapes.to_crs(crs)]


def planning_crs(longitude: float, latitude: float, named: str | None) -> pyproj.CRS:
    """Return the CRS that the user names, if it is true at this place, or else the UTM zone."""
    if named is None:
        zone = int((longitude + 180) // 6) % 60 + 1
        return pyproj.CRS.from_epsg((32600 if latitude >= 0 else 32700) + zone)
    crs = parse_crs(named, "area.crs")
    x, y = transformer(DEGREES, crs).transform(longitude, latitude)
    check_true_metres(crs, x, y, "area.crs")
    return crs


def check_true_metres(crs: pyproj.CRS | None, x: float, y: float, what: str) -> None:
    """Refuse a CRS in which a unit at (x, y) is not a metre on the ground, within 1%."""
    if crs is not None and crs.is_projected and (globe := crs.get_geod()):
        degrees = transformer(crs, DEGREES)
        steps = ((1.0, 0.0), (0.0, 1.0), (math.sqrt(0.5), math.sqrt(0.5)))
        metres = [
            globe.line_length(*degrees.transform([x, x + dx], [y, y + dy])) for dx, dy in steps
        ]
        if all(abs(length - 1) < 0.01 for length in metres):
            return
    raise InputError(
        f"{what} ({crs.name if crs else 'none'}) does not measure true metres here. "
        "Use a local projected CRS, such as the UTM zone."
    )
