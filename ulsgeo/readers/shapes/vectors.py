"""The rows of a vector file or a database, through GDAL or Arrow."""

import html
import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow.dataset
import pyogrio
import pyproj
from pyogrio.errors import DataLayerError, DataSourceError

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.paths import for_gdal
from ulsgeo.basics.projection import box_in_degrees
from ulsgeo.errors import InputError
from ulsgeo.readers.files import formats
from ulsgeo.readers.files.opening import Found
from ulsgeo.readers.tables import text

_KML_STYLE = "description timestamp begin end altitudeMode tessellate extrude visibility drawOrder"
_AUXILIARY_LAYERS = ("layer_styles", "route_points", "track_points")
"""QGIS's styles, and the vertices of a GPX file's lines."""
_MOST_JSON_BYTES = 200_000_000
"""Larger JSON is left to GDAL, which streams it."""
_DEFAULT_CODE_PAGES = (0, 0x57)
"""The marks in a .dbf's header that writers use whatever the text's code page is."""


def vector_rows(
    found: Found, notes: Notes, *, spatial: bool, near: gpd.GeoSeries | None
) -> pd.DataFrame:
    """Return a file's rows, counted from 1: a GeoDataFrame if it has shapes.

    Unless `spatial`, a layer with no shapes is preferred. With `near`, rows outside that shape's
    box may be left unread.
    """
    near = None if found.source.crs else near
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # GDAL's remarks on its own formats.
            if found.format in (formats.PARQUET, formats.FEATHER):
                frame = _arrow_rows(found, near)
            else:
                encoding = _dbf_encoding(found, notes)
                with _as_utf8(found, notes) as readable, for_gdal(readable) as path:
                    layers = _layers(path, found, spatial)
                    frame = pd.concat([_layer_rows(path, name, encoding, near) for name in layers])
    except InputError:
        raise
    except (DataSourceError, DataLayerError, ValueError, LookupError, OSError) as error:
        remedy = "Download or save it again."
        if isinstance(error, UnicodeError | LookupError):
            remedy = f'Set {found.setting}.encoding to the code page of its text, such as "gbk".'
        elif "shx" in str(error).lower():
            error, remedy = OSError("it has no .shx"), "Keep all its parts in one folder."
        raise InputError(
            f"{found.label} cannot be read as {found.format.name}: {error}. {remedy}"
        ) from None
    if found.format == formats.KML:
        frame = _with_balloons(frame.reset_index(drop=True))
        frame = frame.drop(columns=[*_KML_STYLE.split(), "icon"], errors="ignore")
        frame = frame.dropna(axis=1, how="all")
    if isinstance(frame, gpd.GeoDataFrame) and frame.geometry.name != "geometry":
        frame = frame.rename_geometry("geometry")
    return frame.set_axis(range(1, len(frame) + 1))


def column_names(path: Path, layer: str | None) -> set[str]:
    """Return a vector file's columns, without reading its rows. A file that fails has none."""
    with suppress(DataSourceError, DataLayerError, ValueError, OSError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Whatever is wrong is said when it is read.
        if formats.format_of(path) == formats.PARQUET:
            return set(pyarrow.dataset.dataset(path, format="parquet").schema.names)
        with for_gdal(path) as plain:
            return set(pyogrio.read_info(plain, layer=layer)["fields"])
    return set()


def _in_balloon(description: object) -> dict[str, str]:
    """Return the attributes in a description: a table either way round, or `name: value` lines."""

    def plain(markup: str) -> str:
        words = html.unescape(re.sub("<[^>]*>", "", markup)).strip()
        return "" if words == "<Null>" else words

    lines = re.split(r"(?i)<(?:tr|br|li|p)\b[^>]*>", str(description))
    rows = [[plain(cell) for cell in re.split(r"(?i)<t[dh]\b[^>]*>", line)] for line in lines]
    cells = [row[1:] or re.split(r"\s*[:=]\s*", row[0], maxsplit=1) for row in rows]
    cells = [row for row in cells if len(row) > 1]
    if len(cells) == 2 and (len(cells[0]) > 2 or re.search(r"(?i)</th>\s*<th", str(description))):
        cells = [list(pair) for pair in zip(*cells, strict=False)]
    return {row[0].rstrip(":"): row[1] for row in cells if len(row) == 2 and row[0]}


def _with_balloons(frame: pd.DataFrame) -> pd.DataFrame:
    """Add the attributes that a KML keeps only in each description, as ArcGIS's do."""
    column = next((name for name in frame if name.lower() == "description"), None)
    found = pd.DataFrame(list(map(_in_balloon, frame[column])) if column else None, dtype="str")
    taken = {name.lower() for name in frame if frame[name].notna().any()}
    found = found[[name for name in found if name.lower() not in taken]]
    return frame.assign(**found.fillna(""))


def _layers(path: Path, found: Found, spatial: bool) -> list[str]:
    """Return the layers to read: the one that is named, the only one, or all a KML's folders."""
    shaped = {name: bool(kind) for name, kind in pyogrio.list_layers(path)}
    if (layer := found.source.layer) and layer in shaped:
        return [layer]
    fitting = [name for name in shaped if name not in _AUXILIARY_LAYERS]
    fitting = [name for name in fitting if shaped[name] == spatial] or fitting
    if len(fitting) > 1:
        fitting = [n for n in fitting if len(pyogrio.read_dataframe(path, n, max_features=1))]
    if not fitting:
        raise InputError(f"{found.label} has no features.")
    # `layer` may have chosen the file from an archive.
    unnamed = layer in (None, found.shown.name, found.shown.stem)
    if unnamed and (len(fitting) == 1 or found.format == formats.KML):
        return fitting
    raise InputError(f"{found.shown}: set {found.setting}.layer to one of its layers: {fitting}.")


def _layer_rows(
    path: Path, layer: str, encoding: str | None, near: gpd.GeoSeries | None
) -> pd.DataFrame:
    options = {"layer": layer, "encoding": encoding, "on_invalid": "fix"}
    if near is None or not (box := _box(near, pyogrio.read_info(path, layer=layer)["crs"])):
        return pyogrio.read_dataframe(path, **options)
    frame = pyogrio.read_dataframe(path, bbox=box, **options)
    # With nothing near, a few rows will say where the file is.
    return frame if len(frame) else pyogrio.read_dataframe(path, max_features=1_000, **options)


def _arrow_rows(found: Found, near: gpd.GeoSeries | None) -> pd.DataFrame:
    parquet = found.format == formats.PARQUET
    schema = pyarrow.dataset.dataset(found.path, format="parquet" if parquet else "feather").schema
    geo = json.loads((schema.metadata or {}).get(b"geo", "{}"))
    if not geo:
        frame = (pd.read_parquet if parquet else pd.read_feather)(found.path)
        return frame.reset_index(drop=frame.index.name is None)
    if not parquet:
        return gpd.read_feather(found.path)
    column = geo["columns"][geo["primary_column"]]
    if near is not None and "covering" in column:
        frame = gpd.read_parquet(found.path, bbox=_box(near, column.get("crs", "OGC:CRS84")))
        if len(frame):
            return frame
    return gpd.read_parquet(found.path)


def _box(near: gpd.GeoSeries, crs: Any) -> tuple[float, ...] | None:
    if not crs or pyproj.CRS(crs).is_engineering:
        return None
    across_180 = box_in_degrees(near)[0] == -180
    return None if across_180 else tuple(near.segmentize(1_000).to_crs(crs).total_bounds)


@contextmanager
def _as_utf8(found: Found, notes: Notes) -> Iterator[Path]:
    """Yield a file or, for JSON in another encoding, a copy that GDAL can read.

    On the way, warn of JSON in which a server says that it held features back.
    """
    if found.format != formats.JSON or found.path.stat().st_size > _MOST_JSON_BYTES:
        yield found.path
        return
    raw = found.path.read_bytes()
    content, guess = text.decode(raw, found.source.encoding)
    if guess:
        notes.warn(text.guessed(found.shown.name, guess, found.setting))
    ends = content[:2_000] + content[-2_000:]
    counts = dict(re.findall(r'"number(Matched|Returned)"\s*:\s*(\d+)', ends))
    paged = int(counts.get("Matched", 0)) > float(counts.get("Returned", "inf"))
    if paged or re.search(r'"exceededTransferLimit"\s*:\s*true', ends):
        notes.warn(
            f"{found.shown.name} is incomplete: it says that its server held features back. "
            f"Download the rest too, and list all the files in {found.setting}.file."
        )
    if content.encode() == raw:
        yield found.path
        return
    with TemporaryDirectory(prefix="ulsgeo-") as folder:
        (Path(folder) / found.path.name).write_bytes(content.encode())
        yield Path(folder) / found.path.name


def _dbf_encoding(found: Found, notes: Notes) -> str | None:
    """Return the code page for GDAL, guessed for a .dbf that states none, or wrongly UTF-8."""
    if found.format not in (formats.SHAPEFILE, formats.DBASE) or found.source.encoding:
        return None if found.format == formats.JSON else found.source.encoding
    parts = {
        part.suffix.lower(): part
        for part in found.path.parent.iterdir()
        if part.stem == found.path.stem
    }
    if ".dbf" not in parts:
        return None
    with parts[".dbf"].open("rb") as file:
        raw = file.read(5_000_000)
    stated = parts[".cpg"].read_bytes().strip().upper() if ".cpg" in parts else b""
    if stated and stated not in (b"UTF-8", b"UTF8", b"65001"):
        return None
    if len(raw) < 32 or (not stated and raw[29] not in _DEFAULT_CODE_PAGES):
        return None
    start = int.from_bytes(raw[8:10], "little")
    names = [raw[at : at + 11].split(b"\0")[0] for at in range(32, start - 31, 32)]
    _, guess = text.decode(re.sub(rb"[\0 ]+", b" ", b" ".join([*names, raw[start:]])))
    if guess in (None, text.MOSTLY_UTF8):
        return "utf-8"
    notes.warn(text.guessed(found.shown.name, guess, found.setting))
    return guess
