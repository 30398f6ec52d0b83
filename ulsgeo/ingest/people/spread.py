"""People spread over the land: in a raster's cells, in polygons, or at points."""

from dataclasses import dataclass
from typing import Protocol

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ulsgeo.basics.projection import sides_in, transformer
from ulsgeo.ingest.people.cell_sums import sums_under
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.readers.rasters.windows import Grid

MOST_GRAINS = 2_000_000


class Population(Protocol):
    def count(self, shapes: gpd.GeoSeries) -> Floats:
        """Return the exact number of people in each of some shapes that do not overlap."""

    def grains(self, crs: pyproj.CRS, spacing: float) -> tuple[Floats, Floats]:
        """Return points about `spacing` metres apart or closer, and the people at each."""

    def scale(self, factor: float) -> None:
        """Multiply every count."""


@dataclass(frozen=True, eq=False)
class RasterPopulation:
    """People by cell, in tiles that do not overlap."""

    grids: list[Grid]

    def count(self, shapes: gpd.GeoSeries) -> Floats:
        people, outlines = np.zeros(len(shapes)), shapes.segmentize(500)
        for grid in self.grids:
            to_cells = (~grid.transform).to_shapely()
            for side in sides_in(outlines, grid.crs):
                people += sums_under(grid.counts, np.asarray(side.affine_transform(to_cells).array))
        return people

    def grains(self, crs: pyproj.CRS, spacing: float) -> tuple[Floats, Floats]:
        parts = [_cell_grains(grid, crs, spacing) for grid in self.grids if grid.counts.any()]
        return np.concatenate([xy for xy, _ in parts]), np.concatenate([n for _, n in parts])

    def scale(self, factor: float) -> None:
        for grid in self.grids:
            grid.counts[:] *= factor


def _cell_grains(grid: Grid, crs: pyproj.CRS, spacing: float) -> tuple[Floats, Floats]:
    """Split each inhabited cell into a square lattice of points."""
    row, column = np.nonzero(grid.counts)
    project = transformer(grid.crs, crs).transform
    corners = project(*grid.transform @ (column[0] + np.arange(2), row[0] + np.arange(2)))
    side_m = np.hypot(*np.diff(corners)[:, 0]) / 1.42  # Just over √2, so a whole ratio stays whole.
    parts = int(np.clip(np.ceil(side_m / spacing), 1, np.sqrt(MOST_GRAINS / len(row)) + 1))
    across, down = (np.mgrid[:parts, :parts].reshape(2, -1) + 0.5) / parts
    cells = (column[:, None] + across).ravel(), (row[:, None] + down).ravel()
    people = np.repeat(grid.counts[row, column] / parts**2, parts**2)
    return np.column_stack(project(*grid.transform @ cells)), people


@dataclass(frozen=True, eq=False)
class PointPopulation:
    xy: Floats
    people: Floats

    def count(self, shapes: gpd.GeoSeries) -> Floats:
        owner = locate(self.xy, shapes.array)
        return np.bincount(owner + 1, self.people, len(shapes) + 1)[1:].astype(float)

    def grains(self, crs: pyproj.CRS, spacing: float) -> tuple[Floats, Floats]:
        return self.xy, self.people

    def scale(self, factor: float) -> None:
        self.people[:] *= factor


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
        mesh = np.mgrid[west + spacing / 2 : east : spacing, south + spacing / 2 : north : spacing]
        lattice = mesh.reshape(2, -1).T
        owner = locate(lattice, self.polygons)
        missed = np.setdiff1d(np.arange(len(self.polygons)), owner)
        middles = shapely.get_coordinates(shapely.point_on_surface(self.polygons[missed]))
        xy = np.concatenate([lattice[owner >= 0], middles])
        owner = np.r_[owner[owner >= 0], missed]
        return xy, self.people[owner] / np.bincount(owner)[owner]

    def scale(self, factor: float) -> None:
        self.people[:] *= factor


def locate(xy: Floats, shapes: np.ndarray) -> Ints:
    """Return one shape that each point is in, or −1."""
    owner, order = np.full(len(xy), -1), np.argsort(xy[:, 0])
    x, y = xy[order].T
    shapely.prepare(shapes)
    for number, (west, south, east, north) in enumerate(shapely.bounds(shapes)):
        first = np.searchsorted(x, west)
        last = np.searchsorted(x, east, "right")
        near = first + np.flatnonzero((y[first:last] >= south) & (y[first:last] <= north))
        owner[order[near[shapely.intersects_xy(shapes[number], x[near], y[near])]]] = number
    return owner
