"""The study area, in the plan's CRS."""

import re
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.projection import DEGREES, diagonal_m, in_degrees, planning_crs
from ulsgeo.basics.wording import counted, listed
from ulsgeo.errors import InputError
from ulsgeo.ingest.people.population import population_extent
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.ingest.sites.rows import far_site
from ulsgeo.readers.shapes.features import in_crs_of, read_features
from ulsgeo.readers.shapes.geometry import mended, outline_of, places_of, polygon_rows
from ulsgeo.readers.tables.columns import Table

WIDEST_M = 400_000
STRAY_M = 20_000
"""A point is a stray if it lies this far beyond three times the radius that holds most points."""


class Extent(NamedTuple):
    """What is read first, since it decides what else to read and to download."""

    area: gpd.GeoSeries
    demand_rows: Table | None = None
    """Those of `demand.points` or else of `zones`, in the area's CRS, if they have been read."""


def read_extent(city: CitySettings, notes: Notes) -> Extent:
    """Return the study area, with the planner's own demand if that is what gives the area."""
    rows = None if city.area.is_given else read_demand_rows(city, None, notes)
    area = _study_area(city, rows, notes)
    return Extent(area, rows and in_crs_of(area, rows, notes))


def read_demand_rows(city: CitySettings, area: gpd.GeoSeries | None, notes: Notes) -> Table | None:
    """Return the rows of `demand.points`, or else of `zones`; None if the study has neither."""
    if city.demand.points.file:
        return read_features(city.demand.points, "demand.points", notes, area)
    if city.zones.file:
        return polygon_rows(read_features(city.zones, "zones", notes, area), notes)
    if city.demand.table.file:
        raise InputError(
            "demand.table needs the places that it names: give their polygons in zones, or their "
            "points in demand.points."
        )
    return None


def _study_area(city: CitySettings, demand_rows: Table | None, notes: Notes) -> gpd.GeoSeries:
    """Return the area as one polygon: the boundary, the box, or the extent of the data."""
    box = city.area.bbox and in_degrees(gpd.GeoSeries([shapely.box(*city.area.bbox)], crs=DEGREES))
    if city.area.boundary.file:
        table = read_features(city.area.boundary, "area.boundary", notes, None)
        shapes, origin = outline_of(table, notes), "the boundary"
        _note_units(table, notes)
        if box is not None:
            shapes, origin = _cut(shapes, box), "the boundary within the bbox"
    elif box is not None:
        shapes, origin = box, "the bbox"
    else:
        shapes, origin = _data_extent(city, demand_rows, notes), "the extent of the data"
    west, south, east, north = _check_width(shapes, origin)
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


def _check_width(shapes: gpd.GeoSeries, origin: str) -> tuple[float, float, float, float]:
    """Refuse an area too wide to be a city. Return its bounds in degrees."""

    def fits(west: float, south: float, east: float, north: float) -> bool:
        return diagonal_m(west, south, east, north) <= WIDEST_M and east - west < 180

    degrees = in_degrees(shapes)
    west, south, east, north = degrees.total_bounds
    if fits(west, south, east, north):
        return west, south, east, north
    remedy = "Give a city's area.boundary or area.place, or cut it with area.bbox."
    largest = max(shapely.get_parts(degrees.array), key=shapely.area)
    if largest.area > shapely.area(degrees.array).sum() / 2 and fits(*largest.buffer(0.01).bounds):
        remedy = f"To keep its largest part, set area.bbox = {_box_text(largest.buffer(0.001))}."
    raise InputError(
        f"The study area, {origin}, spans {_box_text(shapely.box(west, south, east, north))}: past "
        f"the limit of {WIDEST_M / 1000:.0f} km across. {remedy}"
    )


def _box_text(shape: shapely.Geometry) -> str:
    return "[{:.3f}, {:.3f}, {:.3f}, {:.3f}]".format(*shape.bounds)


def _cut(shapes: gpd.GeoSeries, box: gpd.GeoSeries) -> gpd.GeoSeries:
    cut = shapes.intersection(box.segmentize(0.01).to_crs(shapes.crs).iloc[0])
    kept = shapely.area(cut.array) > 0
    if not kept.any():
        own = shapely.box(*shapes.to_crs(DEGREES).total_bounds)
        raise InputError(
            f"area.bbox, {_box_text(box.iloc[0])}, misses the boundary at {_box_text(own)}. Its "
            "order is west, south, east, north. Correct it, or leave it out."
        )
    return cut[kept]


def _note_units(table: Table, notes: Notes) -> None:
    """Say that a boundary of several features takes them all, and how to choose one."""
    units = table.rows(shapely.area(table.shapes) > 0)
    if len(units.frame) < 2 or table.source.where:
        return
    distinct = [name for name in units.headers if units.texts(name).is_unique]
    distinct.sort(key=lambda name: not re.search("(?i)name|nom|名", name))
    choice = "Save a file of just one to plan it alone."
    if distinct:
        names = units.texts(distinct[0])
        setting = table.choosing(distinct[0], names.iloc[0])
        choice = f"They are {listed(names)}. To plan one alone, set {setting}."
    notes.assumed(
        f"The study area joins all {len(units.frame):,} polygons of {table.path.name}. {choice}"
    )


def _data_extent(city: CitySettings, demand_rows: Table | None, notes: Notes) -> gpd.GeoSeries:
    if demand_rows:
        demand_rows = demand_rows.rows(np.unique(places_of(demand_rows), return_index=True)[1])
        if city.demand.points.file:
            _warn_of_strays(demand_rows, notes)
        return demand_rows.frame.geometry
    if not city.population.file:
        raise InputError(
            "The study has no area and no demand. Set area.place, area.boundary or area.bbox to "
            "download its people, or set population.file, zones.file or demand.points."
        )
    return population_extent(city.population, notes, WIDEST_M)


def _warn_of_strays(table: Table, notes: Notes) -> None:
    """Where the points are the study area, warn of any that lie far from the rest."""
    points = table.frame.representative_point()
    degrees = shapely.get_coordinates(in_degrees(points).array)
    middle = np.median(degrees, axis=0)
    *_, metres = pyproj.Geod(ellps="WGS84").inv(
        *np.broadcast_to(middle, degrees.shape).T, *degrees.T
    )
    strays = metres > 3 * np.quantile(metres, 0.75, method="lower") + STRAY_M
    if strays.any():
        rest = shapely.convex_hull(shapely.multipoints(degrees[~strays]))
        core = gpd.GeoSeries([rest], crs=DEGREES).to_crs(planning_crs(middle[0], middle[1], None))
        notes.warn(
            f"{table.path.name} has {counted(strays.sum(), 'point')} far from the rest: "
            + far_site(table, int(metres.argmax()), core, metres.max())
        )
