"""The layers as GeoJSON files, to RFC 7946."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from ulsgeo.basics.projection import DEGREES
from ulsgeo.store.credits import credit_of
from ulsgeo.store.geopackage import MANY_LINKS, writable_by_gdal
from ulsgeo.store.many_lines import is_plain
from ulsgeo.store.schema import GEOMETRY_TYPES, Layers

GEOJSON_FILES = {name: f"geojson/{name}.geojson" for name in (*GEOMETRY_TYPES, "roads")}
DECIMALS = 7
"""Of a degree, as GDAL writes them: about a centimetre."""


def write_geojson(layers: Layers, folder: Path) -> None:
    """Write each of ulsgeo's own layers of shapes, described by its data's credit."""
    (folder / "geojson").mkdir()
    credit = credit_of(layers)
    for name, frame in layers.items():
        own = isinstance(frame, gpd.GeoDataFrame) and frame.crs and name in GEOJSON_FILES
        if not own or (name == "links" and len(frame) > MANY_LINKS):
            continue
        path, shapes = folder / GEOJSON_FILES[name], frame.to_crs(DEGREES)
        west, _, east, _ = shapes.total_bounds
        # Only GDAL cuts a line at the antimeridian, or knows every type of column.
        if name == "links" and east - west < 180 and is_plain(shapes):
            _write_lines(shapes, path, credit)
        else:
            _write_with_gdal(shapes, path, credit)


def _write_with_gdal(frame: gpd.GeoDataFrame, path: Path, credit: str) -> None:
    # JSON has no bytes, which a column of the planner's may hold.
    objects = frame.columns[frame.dtypes == "object"]
    blobs = (name for name in objects if pd.api.types.infer_dtype(frame[name]) == "bytes")
    frame = frame.assign(**{name: frame[name].map(bytes.hex, na_action="ignore") for name in blobs})
    options = {"RFC7946": "YES", "WRITE_NAME": "NO"} | ({"DESCRIPTION": credit} if credit else {})
    with writable_by_gdal(path) as plain:
        pyogrio.write_dataframe(frame, plain, layer_options=options)


def _write_lines(frame: gpd.GeoDataFrame, path: Path, credit: str) -> None:
    """Write lines with columns of text and floats, three times as fast as GDAL does."""
    rounded = shapely.transform(frame.geometry.array, lambda xy: np.round(xy, DECIMALS))
    table = frame.drop(columns=frame.active_geometry_name)
    rows = table.to_json(orient="records", lines=True, double_precision=15).splitlines()
    features = ",\n".join(
        f'{{"type":"Feature","properties":{row},"geometry":{shape or "null"}}}'
        for row, shape in zip(rows, shapely.to_geojson(rounded), strict=True)
    )
    description = f'"description":{json.dumps(credit)},' if credit else ""
    text = f'{{"type":"FeatureCollection",{description}"features":[\n{features}\n]}}\n'
    path.write_text(text, "utf-8")
