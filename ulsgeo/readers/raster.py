"""People in a raster. Only the window round the study area is read."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import rasterio
import shapely
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource
from rasterio import features
from rasterio.windows import Window

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.projection import DEGREES, diagonal_m, transformer
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Floats
from ulsgeo.readers.features import misplaced, resolve_crs
from ulsgeo.readers.source import RasterSource
from ulsgeo.readers.tables import existing

RASTER_SUFFIXES = (".tif", ".tiff", ".vrt", ".img", ".asc", ".bil", ".nc")
MOST_CELLS = 4_000_000
"""A window with more cells is added up in square blocks as it is read."""


@dataclass(frozen=True, eq=False)
class RasterPopulation:
    """People by cell, north up, in the raster's own grid."""

    people: Floats
    transform: Any
    crs: pyproj.CRS

    def count(self, shapes: gpd.GeoSeries) -> Floats:
        """Return the people in each shape, by exact fractions of cells."""
        west, south, east, north = rasterio.transform.array_bounds(
            *self.people.shape, self.transform
        )
        grid = NumPyRasterSource(self.people, west, south, east, north)
        outlines = shapes.segmentize(500).to_crs(self.crs).to_frame("geometry")
        return np.array(exact_extract(grid, outlines, "sum", output="pandas")["sum"], float)

    def grains(self, crs: pyproj.CRS, spacing: float) -> tuple[Floats, Floats]:
        """Return points about `spacing` metres apart or closer, and the people at each."""
        row, column = np.nonzero(self.people)
        project = transformer(self.crs, crs).transform
        corners = np.array(
            project(*(self.transform @ (column[0] + np.arange(2), row[0] + np.arange(2))))
        )
        parts = int(
            np.clip(
                np.ceil(np.hypot(*np.diff(corners)[:, 0]) / 1.42 / spacing),
                1,
                np.sqrt(2e6 / len(row)) + 1,
            )
        )
        across, down = (np.mgrid[:parts, :parts].reshape(2, -1) + 0.5) / parts
        x, y = project(
            *(self.transform @ ((column[:, None] + across).ravel(), (row[:, None] + down).ravel()))
        )
        return np.column_stack([x, y]), np.repeat(self.people[row, column] / parts**2, parts**2)


def raster_extent(settings: RasterSource, notes: Notes, widest_m: float) -> gpd.GeoSeries:
    """Return the land under a raster's valid cells, or its box if that is too wide to plan."""
    with _opened(settings, notes) as (raster, crs):
        box = gpd.GeoSeries([shapely.box(*raster.bounds)], crs=crs)
        if not diagonal_m(*box.to_crs(DEGREES).total_bounds) < 2 * widest_m:
            return box
        people, transform = _read(raster, settings, Window(0, 0, raster.width, raster.height), None)
    valid = ~np.isnan(people)
    cells = [
        shapely.geometry.shape(s)
        for s, _ in features.shapes(valid.astype("uint8"), valid, transform=transform)
    ]
    if not cells:
        raise InputError(f"{settings.file}: every cell is nodata.")
    return gpd.GeoSeries([shapely.union_all(cells)], crs=crs)


def read_raster(settings: RasterSource, area: gpd.GeoSeries, notes: Notes) -> RasterPopulation:
    with _opened(settings, notes) as (raster, crs):
        outline = area.segmentize(500).to_crs(crs)
        corners = np.array(~raster.transform @ tuple(outline.total_bounds.reshape(2, 2).T))
        low = np.clip(np.floor(corners.min(axis=1)), 0, (raster.width, raster.height))
        high = np.clip(np.ceil(corners.max(axis=1)), 0, (raster.width, raster.height))
        if not (high > low).all():
            raise misplaced(Path(raster.name), "population", np.array(raster.bounds), crs, area)
        people, transform = _read(
            raster, settings, Window(*map(int, (*low, *(high - low)))), outline.iloc[0]
        )
        if not shapely.box(*raster.bounds).buffer(abs(transform.a)).covers(outline.iloc[0]):
            notes.warn(
                f"{Path(raster.name).name} covers only part of the study area; nobody is counted "
                "in the rest."
            )
    people = np.nan_to_num(people)
    if settings.units == "people_per_km2":
        people *= _cell_km2(people.shape, transform, crs, area.crs)
    if transform.e > 0:
        people, transform = people[::-1], transform @ rasterio.Affine(1, 0, 0, 0, -1, len(people))
    return RasterPopulation(np.ascontiguousarray(people), transform, crs)


@contextmanager
def _opened(settings: RasterSource, notes: Notes) -> Iterator[tuple[Any, pyproj.CRS]]:
    path = existing(settings, "population")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            raster = rasterio.open(path)
        with raster, rasterio.Env(GDAL_CACHEMAX=64_000_000):
            if (
                raster.transform.is_identity
                or not raster.transform.is_rectilinear
                or raster.transform.a <= 0
            ):
                raise InputError(
                    f"{path} is rotated or not georeferenced. Warp it to a north-up grid first."
                )
            if settings.band not in ((None, 1) if raster.count == 1 else raster.indexes):
                bands = ", ".join(
                    f"{n} ({name or 'unnamed'})" for n, name in enumerate(raster.descriptions, 1)
                )
                raise InputError(f"{path}: set population.band to one of its bands: {bands}.")
            stated = raster.crs.to_wkt() if raster.crs else None
            yield (
                raster,
                resolve_crs(stated, np.array(raster.bounds), settings, "population", notes),
            )
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path} cannot be read as a raster: {error.__cause__ or error}") from None


def _read(raster: Any, settings: RasterSource, window: Window, outline: Any) -> tuple[Floats, Any]:
    """Read a window in strips, with NaN for nodata. Values are checked within `outline`."""
    band = settings.band or 1
    block = int(np.ceil(np.sqrt(window.width * window.height / MOST_CELLS)))
    step = block * max(MOST_CELLS // 2 // window.width // block, 1)
    strips = []
    for top in range(0, window.height, step):
        strip = Window(
            window.col_off, window.row_off + top, window.width, min(step, window.height - top)
        )
        cells = raster.read(band, window=strip, masked=True)
        missing = np.ma.getmaskarray(cells) | np.isnan(cells.data)
        if settings.nodata is not None:
            missing |= np.isclose(cells.data, settings.nodata, rtol=1e-5, atol=0)
        if outline is not None:
            missing |= features.geometry_mask(
                [outline], cells.shape, raster.window_transform(strip), all_touched=True
            )
        values = (
            np.where(missing, np.nan, cells.data.astype(float)) * raster.scales[band - 1]
            + raster.offsets[band - 1]
        )
        top_value = (
            np.iinfo(cells.dtype).max if cells.dtype.kind in "iu" and cells.itemsize > 1 else np.inf
        )
        wrong = ~missing & ((values < 0) | (values > 1e8) | (cells.data == top_value))
        if wrong.any():
            value = f"{cells.data[wrong][0]:g}"
            raise InputError(
                f"{raster.name} has cells of {value}, which is no number of people. "
                f"If it marks missing data, set population.nodata = {value}."
            )
        strips.append(_in_blocks(values, block, settings.units == "people_per_km2"))
    return np.concatenate(strips), raster.window_transform(window) @ rasterio.Affine.scale(block)


def _in_blocks(values: Floats, block: int, density: bool) -> Floats:
    if block == 1:
        return values
    values = np.pad(values, [(0, -size % block) for size in values.shape], constant_values=np.nan)
    blocks = values.reshape(len(values) // block, block, -1, block)
    sums = np.nansum(blocks, axis=(1, 3)) / (block**2 if density else 1)
    return np.where(np.isnan(blocks).all(axis=(1, 3)), np.nan, sums)


def _cell_km2(
    shape: tuple[int, ...], transform: Any, crs: pyproj.CRS, true_crs: pyproj.CRS
) -> Floats:
    row, column = np.mgrid[: shape[0] + 1, : shape[1] + 1]
    x, y = transformer(crs, true_crs).transform(*(transform @ (column, row)))
    falling = x[1:, 1:] - x[:-1, :-1], y[1:, 1:] - y[:-1, :-1]
    rising = x[:-1, 1:] - x[1:, :-1], y[:-1, 1:] - y[1:, :-1]
    return np.asarray(abs(falling[0] * rising[1] - falling[1] * rising[0]) / 2e6)
