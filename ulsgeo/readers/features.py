"""Read users' shapes: any vector file, or a table with coordinates."""

import warnings
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.projection import DEGREES, parse_crs
from ulsgeo.errors import InputError
from ulsgeo.readers.source import Source
from ulsgeo.readers.tables import TABLE_SUFFIXES, Table, existing, read_table

REACH_M = 150_000
"""A file is near the study area if some of it lies within this distance."""


def read_features(source: Source, setting: str, notes: Notes, area: gpd.GeoSeries | None) -> Table:
    """Read a file's shapes, mended, with its other columns.

    With a study `area` they come in its CRS, and must lie near it. Without, in their own.
    """
    path = existing(source, setting)
    if path.suffix.lower() in TABLE_SUFFIXES:
        table = _with_geometry(read_table(source, setting, notes))
    else:
        frame = _read_vector(path, source, setting)
        table = Table(frame.set_axis(range(1, len(frame) + 1)), path, setting, source.decimal)
    frame = table.frame
    shapeless = frame.geometry.isna() | frame.geometry.is_empty
    if shapeless.all():
        table.fail("it has no shapes")
    if shapeless.any():
        notes.warn(
            f"{shapeless.sum():,} rows of {path.name} have no shape and are left out; the first "
            f"is row {shapeless.idxmax()}."
        )
    frame = frame[~shapeless]
    frame = frame.set_geometry(mended(frame.geometry.force_2d().array), crs=frame.crs)
    crs = resolve_crs(frame.crs, frame.total_bounds, source, setting, notes)
    frame = frame.set_crs(crs, allow_override=True)
    if area is not None:
        own = frame.geometry
        frame = frame.to_crs(area.crs)
        frame = frame[np.isfinite(frame.bounds).all(axis=1)] if len(frame) > 1000 else frame
        if not (shapely.distance(frame.envelope.array, area.envelope.iloc[0]) < REACH_M).any():
            raise misplaced(path, setting, own.total_bounds, crs, area)
    return replace(table, frame=frame)


def resolve_crs(
    stated: object, bounds: np.ndarray, source: Source, setting: str, notes: Notes
) -> pyproj.CRS:
    """Return the CRS that the study gives a file, or its own, or else degrees if they can fit."""
    crs = None if stated is None else pyproj.CRS(stated)
    if source.crs:
        crs = parse_crs(source.crs, f"{setting}.crs")
    unknown = crs is None or crs.is_engineering or "undefined" in crs.name.lower()
    if crs is not None and not unknown and not crs.is_geographic:
        return crs
    west, south, east, north = bounds
    if max(abs(west), abs(east)) > 361 or max(abs(south), abs(north)) > 91:
        swapped = max(abs(west), abs(east)) <= 90 and max(abs(south), abs(north)) <= 180
        raise InputError(
            f"{source.file}: its coordinates, {_extent(bounds)}, are not longitude and latitude. "
            + ("They look swapped: exchange them, or set" if swapped else "Set")
            + f' {setting}.crs to the CRS that they are in, such as "EPSG:32650".'
        )
    if crs is not None and not unknown:
        return crs
    notes.warn(
        f"{Path(source.file or '').name} has no CRS and is taken as longitude and latitude. If "
        f"that is wrong, set {setting}.crs."
    )
    return DEGREES


def misplaced(
    path: Path, setting: str, bounds: np.ndarray, crs: pyproj.CRS, area: gpd.GeoSeries
) -> InputError:
    """Return the error for a file that misses the study area."""
    own = np.array(
        pyproj.Transformer.from_crs(crs, DEGREES, always_xy=True).transform_bounds(*bounds)
    )
    wanted = area.to_crs(DEGREES).total_bounds
    swapped = shapely.box(*own[[1, 0, 3, 2]]).buffer(1).intersects(shapely.box(*wanted))
    cause = (
        "Latitude and longitude look swapped in one of them."
        if swapped
        else f"It may be of another place, or its CRS may be wrong: set {setting}.crs."
    )
    return InputError(
        f"{path} ({setting}) covers {_extent(own)}, which misses the study area at "
        f"{_extent(wanted)}. {cause}"
    )


def mended(shapes: np.ndarray) -> np.ndarray:
    """Return valid shapes. A ring that crosses itself keeps all the land that it encloses."""
    shapes = np.array(shapes)
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes


def polygons_of(table: Table) -> gpd.GeoSeries:
    """Return a table's shapes as polygons, closing any that are drawn as outlines."""
    shapes = table.frame.geometry.copy()
    outlines = shapely.get_dimensions(shapes.array) == 1
    shapes[outlines] = shapely.build_area(shapely.node(shapes[outlines].array))
    if (
        not (shapes.is_empty | (shapely.get_dimensions(shapes.array) == 2)).all()
        or shapes.is_empty.all()
    ):
        table.fail("it must hold polygons")
    return shapes


def _extent(bounds: np.ndarray) -> str:
    return "x {:.6g} to {:.6g}, y {:.6g} to {:.6g}".format(*bounds[[0, 2, 1, 3]])


def _with_geometry(table: Table) -> Table:
    frame = table.frame.rename(columns={"geometry": "wkt"})
    table = replace(table, frame=frame)
    if (wkt := table.find("wkt")) and not table.find("x"):
        shapes = shapely.from_wkt(frame[wkt].to_numpy(), on_invalid="ignore")
        table.refuse(pd.isna(shapes), wkt, "it must be a shape in well-known text")
    else:
        # No coordinate is written with thousands grouped and no decimals, so 41,157 is 41.157.
        x, y = table.need("x"), table.need("y")
        commas = frame[[x, y]].stack().str.fullmatch(r"[^.,]*,[^.,]*")
        plain = (
            table if table.decimal else replace(table, usual_decimal="," if commas.any() else ".")
        )
        shapes = shapely.points(plain.numbers(x, signed=True), plain.numbers(y, signed=True))
    return replace(table, frame=gpd.GeoDataFrame(frame, geometry=shapes))


def _read_vector(path: Path, source: Source, setting: str) -> gpd.GeoDataFrame:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if path.suffix.lower() in (".parquet", ".geoparquet"):
                frame = gpd.read_parquet(path)
            else:
                spatial = [name for name, kind in pyogrio.list_layers(path) if kind]
                layer = source.layer or (spatial[0] if len(spatial) == 1 else None)
                if layer not in spatial:
                    raise InputError(
                        f"{path}: set {setting}.layer to one of its layers of shapes: {spatial}."
                    )
                frame = pyogrio.read_dataframe(
                    path, layer=layer, encoding=source.encoding, on_invalid="fix"
                )
    except InputError:
        raise
    except (DataSourceError, DataLayerError, ValueError, OSError) as error:
        raise InputError(
            f"{path} ({setting}) cannot be read as a vector file or a table: {error}"
        ) from None
    return frame if frame.geometry.name == "geometry" else frame.rename_geometry("geometry")
