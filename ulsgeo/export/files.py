"""Plain files: CSV, JSON and GeoJSON."""

import json
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio

from ulsgeo.basics.projection import DEGREES
from ulsgeo.store.credits import credit_of
from ulsgeo.store.geopackage import MANY_LINKS, writable_by_gdal
from ulsgeo.store.schema import GEOMETRY_TYPES, Layers

GEOJSON_FILES = {name: f"geojson/{name}.geojson" for name in (*GEOMETRY_TYPES, "roads")}


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table that a spreadsheet shows as it is: no text is run as a formula."""

    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky else cell

    texts = frame.select_dtypes(exclude=["number", "bool"]).columns
    frame = frame.assign(**{name: frame[name].map(inert) for name in texts}).rename(columns=inert)
    content = frame.to_csv(index=False, lineterminator="\n")
    # Excel needs the byte-order mark to read other scripts.
    path.write_bytes(content.encode("utf-8" if content.isascii() else "utf-8-sig"))


def write_json(content: Any, path: Path) -> None:
    path.write_text(
        json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8"
    )


def write_geojson(layers: Layers, folder: Path) -> None:
    """Write each of ulsgeo's own layers of shapes as RFC 7946, described by its data's credit."""
    (folder / "geojson").mkdir()
    credit = credit_of(layers)
    for name, frame in layers.items():
        own = isinstance(frame, gpd.GeoDataFrame) and frame.crs and name in GEOJSON_FILES
        if own and (name != "links" or len(frame) <= MANY_LINKS):
            options = {"RFC7946": "YES", "WRITE_NAME": "NO"} | (
                {"DESCRIPTION": credit} if credit else {}
            )
            with writable_by_gdal(folder / GEOJSON_FILES[name]) as plain:
                shapes = _with_bytes_in_hex(frame).to_crs(DEGREES)
                pyogrio.write_dataframe(shapes, plain, layer_options=options)


def _with_bytes_in_hex(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """JSON has no bytes, which a column of the planner's may hold."""
    objects = frame.columns[frame.dtypes == "object"]
    blobs = (name for name in objects if pd.api.types.infer_dtype(frame[name]) == "bytes")
    return frame.assign(**{name: frame[name].map(bytes.hex, na_action="ignore") for name in blobs})
