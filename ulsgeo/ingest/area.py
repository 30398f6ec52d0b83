"""The study area, in the plan's CRS."""

import geopandas as gpd
import numpy as np
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.projection import DEGREES, diagonal_m, planning_crs
from ulsgeo.errors import InputError
from ulsgeo.ingest.city_settings import CitySettings
from ulsgeo.ingest.population import population_extent
from ulsgeo.readers.features import mended, polygons_of, read_features

WIDEST_M = 400_000


def study_area(city: CitySettings, notes: Notes) -> gpd.GeoSeries:
    """Return the area as one polygon: the boundary, the box, or the extent of the data."""
    if city.area.boundary.file:
        shapes = polygons_of(read_features(city.area.boundary, "area.boundary", notes, None))
        origin = "the boundary"
    elif city.area.bbox:
        shapes = gpd.GeoSeries([shapely.box(*city.area.bbox)], crs=DEGREES)
        origin = "the bbox"
    else:
        shapes, origin = _data_extent(city, notes), "the extent of the data"
    west, south, east, north = check_width(shapes, origin)
    crs = planning_crs((west + east) / 2, (south + north) / 2, city.area.crs)
    extent = np.ptp(shapes.total_bounds.reshape(2, 2), axis=0).max()
    shapes = np.asarray((shapes.segmentize(extent / 50) if extent else shapes).to_crs(crs).array)
    if shapely.area(shapes).any():
        outline = shapely.union_all(mended(shapes)).buffer(0)
    else:
        hull = shapely.convex_hull(shapely.GeometryCollection(list(shapes)))
        outline = hull.buffer(max(np.sqrt(hull.area / len(shapes)) / 2, 250), quad_segs=3)
    notes.read(
        f"A study area of {outline.area / 1e6:,.1f} km², from {origin}, planned in {crs.name}."
    )
    return gpd.GeoSeries([outline], crs=crs)


def check_width(shapes: gpd.GeoSeries, origin: str) -> tuple[float, float, float, float]:
    """Refuse an area too wide to be a city. Return its bounds in degrees."""
    west, south, east, north = shapes.to_crs(DEGREES).total_bounds
    width = diagonal_m(west, south, east, north)
    if not (width <= WIDEST_M and east - west < 180):
        raise InputError(
            f"The study area, {origin}, spans {west:.3f},{south:.3f} to {east:.3f},{north:.3f}: "
            "past the limit of "
            f"{WIDEST_M / 1000:.0f} km across. Give a city's area.boundary, area.bbox or "
            "area.place."
        )
    return west, south, east, north


def _data_extent(city: CitySettings, notes: Notes) -> gpd.GeoSeries:
    for source, setting in ((city.demand.points, "demand.points"), (city.zones, "zones")):
        if source.file:
            return read_features(source, setting, notes, None).frame.geometry
    return population_extent(city.population, notes, WIDEST_M)
