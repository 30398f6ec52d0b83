"""People, from a raster, polygons or points."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.errors import InputError
from ulsgeo.ingest.city_settings import PopulationSettings
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.readers.features import read_features
from ulsgeo.readers.raster import RASTER_SUFFIXES, raster_extent, read_raster
from ulsgeo.readers.tables import Table, read_table

_NAME_IT = ". Name the column of people in population.column"


class Population(Protocol):
    def count(self, shapes: gpd.GeoSeries) -> Floats:
        """Return the exact number of people in each of some shapes that do not overlap."""

    def grains(self, crs: pyproj.CRS, spacing: float) -> tuple[Floats, Floats]:
        """Return points about `spacing` metres apart or closer, and the people at each."""


@dataclass(frozen=True, eq=False)
class PointPopulation:
    xy: Floats
    people: Floats

    def count(self, shapes: gpd.GeoSeries) -> Floats:
        return np.bincount(locate(self.xy, shapes.array) + 1, self.people, len(shapes) + 1)[
            1:
        ].astype(float)

    def grains(self, crs: pyproj.CRS, spacing: float) -> tuple[Floats, Floats]:
        return self.xy, self.people


@dataclass(frozen=True, eq=False)
class PolygonPopulation:
    """People spread evenly over each polygon's part of the study area."""

    polygons: np.ndarray
    people: Floats

    def count(self, shapes: gpd.GeoSeries) -> Floats:
        shape, polygon = shapely.STRtree(self.polygons).query(shapes.array, "intersects")
        overlap = shapely.area(
            shapely.intersection(np.asarray(shapes.array)[shape], self.polygons[polygon])
        )
        density = self.people / shapely.area(self.polygons)
        return np.bincount(shape, overlap * density[polygon], len(shapes)).astype(float)

    def grains(self, crs: pyproj.CRS, spacing: float) -> tuple[Floats, Floats]:
        west, south, east, north = shapely.total_bounds(self.polygons)
        spacing = max(spacing, np.sqrt((east - west) * (north - south) / 1e6))
        lattice = (
            np.mgrid[west + spacing / 2 : east : spacing, south + spacing / 2 : north : spacing]
            .reshape(2, -1)
            .T
        )
        owner = locate(lattice, self.polygons)
        missed = np.setdiff1d(np.arange(len(self.polygons)), owner)
        xy = np.concatenate(
            [
                lattice[owner >= 0],
                shapely.get_coordinates(shapely.point_on_surface(self.polygons[missed])),
            ]
        )
        owner = np.r_[owner[owner >= 0], missed]
        return xy, self.people[owner] / np.bincount(owner)[owner]


def locate(xy: Floats, shapes: np.ndarray) -> Ints:
    """Return one shape that each point is in, or −1."""
    owner, order = np.full(len(xy), -1), np.argsort(xy[:, 0])
    x, y = xy[order].T
    shapely.prepare(shapes)
    for number, (shape, (west, south, east, north)) in enumerate(
        zip(shapes, shapely.bounds(shapes), strict=True)
    ):
        first = np.searchsorted(x, west)
        last = np.searchsorted(x, east, "right")
        near = first + np.flatnonzero((y[first:last] >= south) & (y[first:last] <= north))
        owner[order[near[shapely.intersects_xy(shape, x[near], y[near])]]] = number
    return owner


def population_extent(settings: PopulationSettings, notes: Notes, widest_m: float) -> gpd.GeoSeries:
    """Return the shapes that the population covers, in their own CRS."""
    if _is_raster(settings):
        return raster_extent(settings, notes, widest_m)
    return read_features(settings, "population", notes, None).frame.geometry


def read_population(settings: PopulationSettings, area: gpd.GeoSeries, notes: Notes) -> Population:
    """Read the people of the study area."""
    population = (
        read_raster(settings, area, notes)
        if _is_raster(settings)
        else _read_vector(settings, area, notes)
    )
    total = population.count(area).sum()
    if not total > 0:
        bounds = ", ".join(f"{value:.4f}" for value in area.to_crs(4326).total_bounds)
        raise InputError(
            f"{settings.file} has nobody in the study area ({bounds}). Check the area, and "
            "population.crs."
        )
    notes.read(f"{total:,.0f} people in the study area, from {Path(settings.file or '').name}.")
    return population


def _is_raster(settings: PopulationSettings) -> bool:
    return Path(settings.file or "").suffix.lower() in RASTER_SUFFIXES


def _read_vector(settings: PopulationSettings, area: gpd.GeoSeries, notes: Notes) -> Population:
    table = read_features(settings, "population", notes, area)
    shapes, outline = np.asarray(table.frame.geometry.array), area.iloc[0]
    shapely.prepare(outline)
    inside = shapely.intersects(outline, shapes)
    people = _joined(table, settings, notes) if settings.table.file else _people(table, settings)
    if (blank := inside & np.isnan(people)).any():
        notes.warn(
            f"{blank.sum():,} shapes of {table.path.name} have no population and count as empty; "
            f"the first is row {table.frame.index[blank][0]}."
        )
    if not inside.all():
        notes.dropped(f"{(~inside).sum():,} shapes of {table.path.name}, outside the study area.")
    shapes = shapes[inside & (people > 0)]
    people = people[inside & (people > 0)]
    km2 = shapely.area(shapes) / 1e6
    if settings.units == "people_per_km2":
        if not km2.all():
            table.fail('points have no area, so population.units cannot be "people_per_km2"')
        people = people * km2
    if not (len(km2) and km2.all()):
        return PointPopulation(shapely.get_coordinates(shapely.point_on_surface(shapes)), people)
    edge = ~shapely.contains(outline, shapes)
    shapes[edge] = shapely.buffer(
        shapely.intersection(shapely.make_valid(shapes[edge]), outline), 0
    )
    people = people * shapely.area(shapes) / 1e6 / km2
    return PolygonPopulation(shapes[people > 0], people[people > 0])


def _people(table: Table, settings: PopulationSettings) -> Floats:
    column = table.need("population", settings.column, _NAME_IT)
    people = table.numbers(column, np.nan, signed=True)
    people[people == settings.nodata] = np.nan
    table.refuse(people < 0, column, "if that marks missing data, set population.nodata to it")
    return people


def _joined(polygons: Table, settings: PopulationSettings, notes: Notes) -> Floats:
    """Look up each polygon's people in a separate table."""
    wanted = settings.table
    table = read_table(wanted, "population.table", notes)
    people = _people(table, settings)

    def keys(source: Table, named: str | None) -> dict[str, pd.Series]:
        columns = (
            [source.need("id", named)]
            if named
            else source.frame.columns.drop("geometry", errors="ignore")
        )
        return {
            column: source.texts(column).str.replace(r"^0+(\d+)$", r"\1", regex=True)
            for column in columns
        }

    own = keys(polygons, wanted.polygon_key)
    theirs = keys(table, wanted.key)
    for source, name, found in ((table, wanted.key, theirs), (polygons, wanted.polygon_key, own)):
        for column, values in found.items() if name else ():
            source.refuse(values.duplicated() & (values != ""), column, "it is repeated")
    joins = [
        pd.Series(people, right.to_numpy())[right.to_numpy() != ""].reindex(left).to_numpy()
        for left in own.values()
        for right in theirs.values()
        if right[right != ""].is_unique and left[left != ""].is_unique
    ]
    matches = [np.isfinite(join).sum() for join in joins]
    best = [join for join, count in zip(joins, matches, strict=True) if count == max(matches) > 0]
    if not best or any(not np.array_equal(join, best[0], equal_nan=True) for join in best):
        table.fail(
            "no single column matches one of the polygons'. Set population.table.key and "
            "population.table.polygon_key"
        )
    if (unused := np.nansum(people) - np.nansum(best[0])) > 0.5:
        notes.warn(f"{unused:,.0f} people in {table.path.name} match no polygon and are left out.")
    return np.array(best[0], float)
