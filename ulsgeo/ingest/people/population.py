"""Read a study's people, from a raster, polygons or points."""

from collections.abc import Iterator
from contextlib import contextmanager

import geopandas as gpd
import numpy as np
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.progress import step
from ulsgeo.errors import InputError
from ulsgeo.ingest.people.census import people_of
from ulsgeo.ingest.people.expected import checked_total
from ulsgeo.ingest.people.overlaps import counted_once, warn_of_repeated_points
from ulsgeo.ingest.people.spread import (
    PointPopulation,
    PolygonPopulation,
    Population,
    RasterPopulation,
    locate,
)
from ulsgeo.ingest.settings.population import PopulationSettings
from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.readers.download import ghsl
from ulsgeo.readers.files.formats import RASTER, is_xyz_grid
from ulsgeo.readers.files.opening import Found, opened
from ulsgeo.readers.rasters.windows import raster_extent, read_raster
from ulsgeo.readers.shapes.features import features_in
from ulsgeo.readers.shapes.geometry import polygon_rows, split_points
from ulsgeo.readers.tables.columns import Table

WELL_COVERED = 0.9


def population_extent(settings: PopulationSettings, notes: Notes, widest_m: float) -> gpd.GeoSeries:
    """Return the shapes that the population covers, in their own CRS."""
    with _opened(settings) as files:
        if _are_rasters(files):
            return raster_extent(files, settings, notes, widest_m)
        return _shapes(files, None, notes).frame.geometry


def read_population(settings: PopulationSettings, area: gpd.GeoSeries, notes: Notes) -> Population:
    """Read the people of the study area."""
    population: Population
    with step("Reading the people"), _opened(settings) as files:
        if _are_rasters(files):
            population = RasterPopulation(read_raster(files, settings, area, notes))
        else:
            population = _from_shapes(_shapes(files, area, notes), settings, area, notes)
        total = population.count(area).sum()
    if not total > 0:
        bounds = ", ".join(f"{value:.4f}" for value in area.to_crs(4326).total_bounds)
        raise InputError(
            f"{settings.shown} has nobody in the study area ({bounds}). Check the area, and "
            "population.crs."
        )
    notes.read(f"{total:,.0f} people in the study area, from {settings.shown}.")
    cell_km2 = population.grids[0].cell_km2 if isinstance(population, RasterPopulation) else 0
    modelled = bool(ghsl.credit_for(settings.shown))
    population.scale(
        checked_total(total, settings, "population", notes, cell_km2=cell_km2, world_grid=modelled)
    )
    return population


@contextmanager
def _opened(settings: PopulationSettings) -> Iterator[list[Found]]:
    with opened(settings, "population", ("raster", "shapes", "table")) as files:
        yield [
            found._replace(format=RASTER) if is_xyz_grid(found.path, found.format) else found
            for found in files
        ]


def _are_rasters(files: list[Found]) -> bool:
    rasters = [found.shown.name for found in files if found.format.kind == "raster"]
    if 0 < len(rasters) < len(files):
        raise InputError(
            f"population: {rasters[0]} is a raster, and other files in the list are not. Give "
            "rasters alone, or shapes alone."
        )
    return bool(rasters)


def _shapes(files: list[Found], area: gpd.GeoSeries | None, notes: Notes) -> Table:
    return polygon_rows(features_in(files, notes, area), notes, keep_points=True)


def _from_shapes(
    table: Table, settings: PopulationSettings, area: gpd.GeoSeries, notes: Notes
) -> Population:
    outline = area.iloc[0]
    shapely.prepare(outline)
    given = people_of(table, settings, notes)
    table.report(notes)
    rows = table.frame.index
    table, part = split_points(table)
    people = given.values[rows.get_indexer(table.frame.index)] * part
    inside = shapely.intersects(outline, table.shapes)
    if (blank := inside & np.isnan(people)).any():
        notes.warn(
            f"{blank.sum():,} shapes of {table.path.name} have no population and count as empty; "
            f"the first is row {table.frame.index[blank][0]}."
        )
    if not inside.all():
        notes.dropped(f"{(~inside).sum():,} shapes of {table.path.name}, outside the study area.")
    _warn_of_bare_land(table, inside, outline, notes)
    inside &= ~blank
    table, people = table.rows(inside), people[inside]
    shapes = table.shapes
    if given.per_km2:
        if not shapely.area(shapes).all():
            table.fail(
                "points have no area, so their people cannot be per km². Give counts, and leave "
                "out population.units"
            )
        people = people * shapely.area(shapes) / 1e6
    warn_of_repeated_points(table, notes)
    if "group" in table.used.values():  # Each place's people are now all in one of its rows.
        kept = people > 0
        table, shapes, people = table.rows(kept), shapes[kept], people[kept]
    kept = counted_once(table, people, outline, notes) & (people > 0)
    shapes, people = shapes[kept], people[kept]
    if not shapely.area(shapes).any():
        return PointPopulation(shapely.get_coordinates(shapes), people)
    return _spread(*_without_points(table, shapes, people, notes), outline)


def _warn_of_bare_land(
    table: Table, inside: Bools, outline: shapely.Geometry, notes: Notes
) -> None:
    """Warn if polygons leave much of the area uncovered, as when some are missing from a file."""
    shapes = table.shapes[inside]
    if len(shapes) and shapely.area(shapes).all():
        edge = ~shapely.contains(outline, shapes)
        shapes[edge] = shapely.intersection(shapes[edge], outline)
        if (covered := shapely.area(shapes).sum() / outline.area) < WELL_COVERED:
            notes.warn(
                f"{table.path.name} covers only part of the study area; nobody is counted in the "
                f"other {1 - covered:.0%}."
            )


def _without_points(
    table: Table, shapes: np.ndarray, people: Floats, notes: Notes
) -> tuple[np.ndarray, Floats]:
    """Leave out points on polygons, which label them, and make the others tiny squares."""
    dots = shapely.area(shapes) == 0
    labels = np.zeros(len(shapes), bool)
    if dots.any():
        labels[dots] = locate(shapely.get_coordinates(shapes[dots]), shapes[~dots]) >= 0
        shapes[dots] = shapely.buffer(shapes[dots], 0.5, cap_style="square")
    if labels.any():
        notes.warn(
            f"{labels.sum():,} points of {table.path.name} overlap its polygons. Their "
            f"{people[labels].sum():,.0f} people are left out, so as not to count them twice."
        )
    return shapes[~labels], people[~labels]


def _spread(polygons: np.ndarray, people: Floats, outline: shapely.Geometry) -> PolygonPopulation:
    """Keep each polygon's part of the study area, and that share of its people."""
    whole, edge = shapely.area(polygons), ~shapely.contains(outline, polygons)
    polygons[edge] = shapely.buffer(shapely.intersection(polygons[edge], outline), 0)
    people = people * shapely.area(polygons) / whole
    return PolygonPopulation(polygons[people > 0], people[people > 0])
