"""Counts in a raster of one or more tiles. Only the window round the study area is read."""

import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pyproj
import rasterio
import shapely
from rasterio import features
from rasterio.windows import Window

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.projection import DEGREES, diagonal_m, sides_in, transformer
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Floats
from ulsgeo.readers.files.opening import Found
from ulsgeo.readers.rasters.values import check_bands, check_values, per_km2
from ulsgeo.readers.shapes.offsets import is_offset
from ulsgeo.readers.shapes.placing import misplaced, resolve_crs
from ulsgeo.readers.source import RasterSource
from ulsgeo.readers.tables.groups import are_sexes_or_ages
from ulsgeo.readers.tables.totals import adds_up

MOST_CELLS = 4_000_000
"""A window with more cells is added up in square blocks as it is read."""


class Grid(NamedTuple):
    """Counts by cell, north up, in the raster's own grid."""

    counts: Floats
    transform: Any
    crs: pyproj.CRS
    path: Path
    cell_km2: float
    """The rough area of one of the file's own cells."""


class _Tile(NamedTuple):
    raster: Any
    crs: pyproj.CRS
    found: Found
    settings: RasterSource
    per_km2: float
    """What turns its values into people per km², or 0 if they are counts."""


def raster_extent(
    files: list[Found], settings: RasterSource, notes: Notes, widest_m: float
) -> gpd.GeoSeries:
    """Return the land under the tiles' valid cells; for a tile far over `widest_m`, its box."""
    extents = []
    for found in files:
        with _opened(found, settings, notes) as tile:
            raster = tile.raster
            extent = gpd.GeoSeries([shapely.box(*raster.bounds)], crs=tile.crs)
            if diagonal_m(*extent.to_crs(DEGREES).total_bounds) < 2 * widest_m:
                whole = Window(0, 0, raster.width, raster.height)
                counts, transform = _read(tile, whole, None)
                valid = ~np.isnan(counts)
                cells = features.shapes(valid.astype("uint8"), valid, transform=transform)
                land = shapely.union_all([shapely.geometry.shape(shape) for shape, _ in cells])
                extent = gpd.GeoSeries([land], crs=tile.crs)
            if tile.crs.is_geographic and raster.bounds.left >= 180:
                extent = extent.translate(-360)
            extents.append(extent)
    shapes = [extent.to_crs(extents[0].crs).iloc[0] for extent in extents]
    if all(shape.is_empty for shape in shapes):
        raise InputError(f"{files[0].label}: every cell is nodata.")
    return gpd.GeoSeries([shapely.union_all(shapes)], crs=extents[0].crs)


def read_raster(
    files: list[Found], settings: RasterSource, area: gpd.GeoSeries, notes: Notes
) -> list[Grid]:
    """Return the cells that meet the area, tile by tile. Land under two tiles counts once.

    Files that are groups of one population, such as ages, are added.
    """
    grids: list[Grid] = []
    setting = files[0].setting
    by_name = are_sexes_or_ages(found.shown.stem for found in files)
    grouped, people = settings.groups or by_name, Counter[Path]()
    outline, uncovered = area.segmentize(500), area.iloc[0]
    for found in files:
        with _opened(found, settings, notes) as tile:
            for grid in _windows(tile, outline):
                people[found.shown] += grid.counts.sum()
                if grouped and (first := _on_same_cells(grid, grids)):
                    first.counts[:] += grid.counts
                    notes.read(
                        f"The {len(files)} files of {setting} are groups of one population, and "
                        "are added."
                    )
                else:
                    grids.append(grid if grouped else _without_overlap(grid, grids, setting, notes))
                    uncovered = uncovered.difference(_footprint(grid, area.crs))
            bounds, crs = np.array(tile.raster.bounds), tile.crs
        if found.shown not in people:
            notes.dropped(f"The tile {found.shown.name}, which is outside the study area.")
    if grouped and not by_name and len(people) > 2:
        [(path, most)] = people.most_common(1)
        if adds_up(most, people.total() - most):
            notes.warn(
                f"{path.name} has as many people as all the other files. If it is their total, "
                "people are counted twice: give that file alone."
            )
    if not grids:
        raise misplaced(
            files[-1].shown, setting, bounds, crs, area, "in the study area, longitude comes first"
        )
    if uncovered.area > 1e-6 * area.area.sum():
        notes.warn(
            f"{settings.shown} covers only part of the study area; nobody is counted in the other "
            f"{uncovered.area / area.area.sum():.1%}."
        )
    return grids


def _windows(tile: _Tile, outline: gpd.GeoSeries) -> Iterator[Grid]:
    """Yield a tile's cells under an outline: one window, or two across 180°."""
    # A raster in 0 to 360° has the western half of the world to the right of the eastern.
    turns = (0, 360) if tile.crs.is_geographic and tile.raster.bounds.right > 180 else (0,)
    for side, turn in product(sides_in(outline, tile.crs), turns):
        if grid := _window(tile, side.translate(turn).iloc[0], turn, outline.crs):
            yield grid


def _on_same_cells(grid: Grid, others: list[Grid]) -> Grid | None:
    def cells(each: Grid) -> tuple[Any, ...]:
        return each.transform, each.crs, each.counts.shape

    return next((each for each in others if cells(each) == cells(grid)), None)


def _window(tile: _Tile, outline: Any, turn: float, true_crs: pyproj.CRS) -> Grid | None:
    """Read the cells under an outline, or None if it misses the tile."""
    raster = tile.raster
    corners = np.array(~raster.transform @ tuple(np.reshape(outline.bounds, (2, 2)).T))
    low = np.clip(np.floor(corners.min(axis=1)), 0, (raster.width, raster.height))
    high = np.clip(np.ceil(corners.max(axis=1)), 0, (raster.width, raster.height))
    if not (high > low).all():
        return None
    counts, transform = _read(tile, Window(*map(int, (*low, *(high - low)))), outline)
    counts, transform = np.nan_to_num(counts), rasterio.Affine.translation(-turn, 0) @ transform
    if tile.per_km2:
        counts *= tile.per_km2 * _cell_km2(counts.shape, transform, tile.crs, true_crs)
    cell_km2 = (
        _cell_km2((1, 1), transform, tile.crs, true_crs).item() * (raster.res[0] / transform.a) ** 2
    )
    if transform.e > 0:
        counts, transform = counts[::-1], transform @ rasterio.Affine(1, 0, 0, 0, -1, len(counts))
    return Grid(np.ascontiguousarray(counts), transform, tile.crs, tile.found.shown, cell_km2)


def _footprint(grid: Grid, crs: pyproj.CRS) -> shapely.Geometry:
    """Return the land under a grid, and one cell beyond."""
    box = shapely.box(*rasterio.transform.array_bounds(*grid.counts.shape, grid.transform))
    box = box.buffer(grid.transform.a, join_style="mitre").segmentize(box.length / 200)
    return gpd.GeoSeries([box], crs=grid.crs).to_crs(crs).iloc[0].buffer(0)


def _without_overlap(grid: Grid, earlier: list[Grid], setting: str, notes: Notes) -> Grid:
    """Empty the cells whose centres an earlier tile has counted."""
    for other in earlier:
        row, column = np.nonzero(grid.counts)
        xy = transformer(grid.crs, other.crs).transform(*grid.transform @ (column + 0.5, row + 0.5))
        across, down = np.floor(~other.transform @ xy).astype(int)
        height, width = other.counts.shape
        inside = (across >= 0) & (across < width) & (down >= 0) & (down < height)
        theirs = np.zeros(len(row))
        theirs[inside] = other.counts[down[inside], across[inside]]
        twice = row[theirs > 0], column[theirs > 0]
        counted = grid.counts[twice]
        if counted.sum() > 0.5 * grid.counts.sum() and not np.allclose(counted, theirs[theirs > 0]):
            raise InputError(
                f"{other.path} and {grid.path} ({setting}) overlap with different figures, so "
                "they are not tiles of one raster. If they are groups of one population, with no "
                f"total among them, set {setting}.groups = true to add them. If they are years or "
                f"versions, give one file, or choose one from an archive with {setting}.member."
            )
        if len(counted):
            notes.warn(
                f"{grid.path.name} overlaps {other.path.name}. The {counted.sum():,.0f} people "
                "that it has there are left out, so as not to count them twice."
            )
        grid.counts[twice] = 0
    return grid


@contextmanager
def _opened(found: Found, settings: RasterSource, notes: Notes) -> Iterator[_Tile]:
    path = found.shown
    if is_offset(settings.crs):
        raise InputError(f"{path}: the offset of {settings.crs} is converted only for shapes.")
    try:
        with ExitStack() as stack:
            stack.enter_context(rasterio.Env(GDAL_CACHEMAX=64_000_000))
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                raster = stack.enter_context(rasterio.open(found.path))
                if not raster.count:
                    raster = stack.enter_context(rasterio.open(_variable(raster, found)))
            _check_grid(raster, path)
            check_bands(raster, found, settings.bands, notes)
            stated, bounds = raster.crs.to_wkt() if raster.crs else None, np.array(raster.bounds)
            crs = resolve_crs(stated, bounds, path, settings, found.setting, notes)
            yield _Tile(raster, crs, found, settings, per_km2(raster, found, settings, notes))
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"{found.label} cannot be read as a raster: {error.__cause__ or error}. Download "
            "it again, with any files that come with it."
        ) from None


def _variable(container: Any, found: Found) -> str:
    """Return the dataset to read from a file of several, such as a NetCDF."""
    datasets = {name.rpartition(":")[2].lstrip("/"): name for name in container.subdatasets}
    if found.source.layer not in datasets:
        raise InputError(
            f"{found.shown}: set {found.setting}.layer to one of its variables: {list(datasets)}."
        )
    return str(datasets[found.source.layer])


def _check_grid(raster: Any, path: Path) -> None:
    if raster.transform.is_identity:
        raise InputError(
            f"{path} is not georeferenced. Keep any world file or header (.tfw, .hdr) beside it."
        )
    if not raster.transform.is_rectilinear or raster.transform.a <= 0:
        raise InputError(f"{path} is rotated. Warp it to a north-up grid first.")


def _read(tile: _Tile, window: Window, outline: Any) -> tuple[Floats, Any]:
    """Read a window in strips, with NaN for nodata. Values are checked within `outline`."""
    raster, settings = tile.raster, tile.settings
    block = int(np.ceil(np.sqrt(window.width * window.height / MOST_CELLS)))
    step = block * max(MOST_CELLS // 2 // window.width // block, 1)
    strips = []
    for top in range(0, window.height, step):
        strip = Window(
            window.col_off, window.row_off + top, window.width, min(step, window.height - top)
        )
        outside = outline is not None and features.geometry_mask(
            [outline], (strip.height, strip.width), raster.window_transform(strip), all_touched=True
        )
        values = np.full((strip.height, strip.width), np.nan)
        for band in settings.bands or (1,):
            cells = raster.read(band, window=strip, masked=True)
            missing = np.ma.getmaskarray(cells) | np.isnan(cells.data) | outside
            for filler in (each for each in settings.missing if not isinstance(each, str)):
                missing |= np.isclose(cells.data, filler, rtol=1e-5, atol=0)
            own = np.where(missing, np.nan, cells.data.astype(float))
            own = own * raster.scales[band - 1] + raster.offsets[band - 1]
            check_values(cells.data[~missing], own[~missing], tile.found, settings)
            values = np.where(missing, values, np.nan_to_num(values) + own)
        strips.append(_in_blocks(values, block, bool(tile.per_km2)))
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
    """Return each cell's true area: half the cross product of its diagonals."""
    row, column = np.mgrid[: shape[0] + 1, : shape[1] + 1]
    x, y = transformer(crs, true_crs).transform(*(transform @ (column, row)))
    falling = x[1:, 1:] - x[:-1, :-1], y[1:, 1:] - y[:-1, :-1]
    rising = x[:-1, 1:] - x[1:, :-1], y[:-1, 1:] - y[1:, :-1]
    return np.asarray(abs(falling[0] * rising[1] - falling[1] * rising[0]) / 2e6)
