"""Read and write whole GeoPackages."""

import os
import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from urllib.parse import quote

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from shapely.errors import GEOSException

from ulsgeo.basics.limits import check_limit
from ulsgeo.basics.paths import for_gdal
from ulsgeo.basics.progress import step
from ulsgeo.errors import InputError, PlanningWarning
from ulsgeo.store.many_lines import append_lines, can_append
from ulsgeo.store.schema import GEOMETRY_TYPES, LONG_TABLES, PROBLEM_LAYERS, RESULT_LAYERS, Layers

_COUNTED = {
    "parks": "parks",
    "hub_candidates": "hub candidates",
    "demand_points": "demand points",
    "scenarios": "scenarios",
    "links": "links",
    "forward_od": "O-D rows",
    "city_od": "O-D rows",
}
MANY_LINKS = 200_000
"""More than these get no spatial index, and no GeoJSON file."""
_STYLES = "layer_styles"
_EXACT_TYPES = {
    "BOOLEAN": "boolean",
    **{
        "INTEGER": "Int64",
        "INT": "Int64",
        "MEDIUMINT": "Int32",
        "SMALLINT": "Int16",
        "TINYINT": "Int16",
    },
}
"""Declared types whose columns would turn into floats or objects if they had a gap."""
ARROW_TYPES = {"date": pd.ArrowDtype(pa.date32()), "bytes": pd.ArrowDtype(pa.binary())}
"""For columns of dates and of bytes, which as plain objects have no type once they are empty."""


def read_layers(path: Path) -> Layers:
    """Return a GeoPackage's layers and tables, and warn of anything else that it holds."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        with step(f"Reading {path.name}") as advance, for_gdal(path) as plain:
            # SQLite is asked all that it knows, as each call of GDAL opens the whole file anew.
            with closing(connect(path)) as database:
                (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
                if verdict != "ok":
                    raise sqlite3.DatabaseError(verdict)
                others = _not_layers(database)
                names = [name for name, _ in pyogrio.list_layers(plain) if name != _STYLES]
                for name in set(names) & set(_COUNTED):
                    (count,) = database.execute(f"SELECT count(*) FROM {name}").fetchone()
                    check_limit(_COUNTED[name], count, str(path))
                query = "SELECT name, upper(type), pk FROM pragma_table_info(?)"
                columns = {name: database.execute(query, [name]).fetchall() for name in names}
            layers = {}
            for name in names:
                advance(None, name)
                layers[name] = _read_layer(plain, name, columns[name])
    except (sqlite3.Error, DataSourceError, DataLayerError, OSError) as error:
        raise InputError(
            f"{path} is not a readable GeoPackage ({error}). Restore it from a copy, or make it "
            "again."
        ) from None
    if others := [each for each in others if each not in layers]:
        text = (
            f"{path} also holds {', '.join(others)}, which ulsgeo does not copy into its outputs. "
            "Keep this file to keep them."
        )
        warnings.warn(text, PlanningWarning, stacklevel=3)
    return layers


def connect(path: Path) -> sqlite3.Connection:
    """Open a GeoPackage's database for reading, without leaving files beside it."""
    in_progress = any(path.with_name(path.name + end).exists() for end in ("-wal", "-journal"))
    return sqlite3.connect(
        f"{sqlite_uri(path.absolute().as_posix())}?mode=ro&immutable={int(not in_progress)}",
        uri=True,
    )


def sqlite_uri(path: str) -> str:
    """Return the URI of an absolute path with forward slashes.

    `Path.as_uri` would make a host of a network drive's server, and SQLite accepts no host.
    """
    return f"file://{'' if path.startswith('/') else '/'}{quote(os.fsencode(path), safe='/:')}"


def sql_name(name: str) -> str:
    """Return a table's or a column's name as it stands in a query, whatever it holds."""
    return '"{}"'.format(name.replace('"', '""'))


def unlisted_tables(database: sqlite3.Connection) -> list[str]:
    """Return the tables and views that are neither layers nor the format's own."""
    query = """SELECT name FROM sqlite_master WHERE type IN ('table', 'view')
        AND lower(name) NOT IN (SELECT lower(table_name) FROM gpkg_contents) ORDER BY 1"""
    names = (name for (name,) in database.execute(query))
    return [name for name in names if not name.startswith(("gpkg_", "rtree_", "sqlite_"))]


def _not_layers(database: sqlite3.Connection) -> list[str]:
    """Name what a planner may have put in a file that is no layer: a project, a raster, a style."""
    rasters = (
        "SELECT table_name FROM gpkg_contents WHERE data_type NOT IN ('features', 'attributes')"
    )
    names = unlisted_tables(database) + [name for (name,) in database.execute(rasters)]
    others = [name for name in names if name != _STYLES]
    if database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [_STYLES]).fetchone():
        # QGIS starts each style that it saves with a document type, and ulsgeo does not.
        saved = f"SELECT DISTINCT f_table_name FROM {_STYLES} WHERE styleQML LIKE '<!DOCTYPE%'"
        others += [f"your style for {name}" for (name,) in database.execute(saved)]
    return others


def _read_layer(path: Path, name: str, columns: list[tuple[str, str, int]]) -> pd.DataFrame:
    """Read a layer, given each column's name, its declared type and whether it is the key."""
    # A layer's own key, as opposed to a row number, is data.
    keys = [column for column, declared, is_key in columns if is_key and declared == "INTEGER"]
    key = keys[0] if len(keys) == 1 and keys != ["fid"] else None
    read = partial(pyogrio.read_dataframe, path, layer=name, fid_as_index=bool(key))
    try:
        frame = read(use_arrow=True)
        measured = "geometry" in frame and shapely.has_m(frame.geometry.array).any()
        changed = "measures (M values) are left out" if measured else ""
    except (NotImplementedError, ValueError, GEOSException):
        changed = "curves are read as short straight segments"
    if changed:
        # Shapely has no curves, and pyogrio writes no measures. Read this way, GDAL removes both.
        frame = read(use_arrow=False)
        text = f"In `{name}`, {changed}. {path.name} still has them."
        warnings.warn(text, PlanningWarning, stacklevel=2)
    for column, declared, _ in columns:
        if declared in _EXACT_TYPES and column in frame and frame[column].dtype.kind not in "ib":
            values = frame[column].array
            # It has come through floats, which hold whole numbers only up to 2**53.
            if declared.startswith("INT") and frame[column].abs().max() >= 2**53:
                with closing(connect(path)) as database:
                    rows = database.execute(
                        f"SELECT {sql_name(column)} FROM {sql_name(name)} NOT INDEXED"
                    )
                    values = pd.array([each for (each,) in rows], "Int64")
            frame[column] = pd.array(values, _EXACT_TYPES[declared])
        elif declared in ("DATE", "BLOB") and column in frame and frame[column].isna().all():
            frame[column] = pd.array(
                [None] * len(frame), ARROW_TYPES["date" if declared == "DATE" else "bytes"]
            )
    return (
        frame.reset_index(names=key) if key and key not in frame else frame.reset_index(drop=True)
    )


def write_layers(layers: Layers, path: Path, credit: str = "") -> None:
    """Write layers as GeoPackage 1.3, which older QGIS opens without a warning.

    The file must be new, or made by `start_from`, whose long tables are then left as they are.
    The `credit` is each layer's description.
    """
    layers = {
        name: each for name, each in layers.items() if not (name in LONG_TABLES and path.exists())
    }
    with step(path.name) as advance, writable_by_gdal(path) as plain:
        for name, frame in layers.items():
            advance(None, name)
            # A column of nothing but gaps has no type, and Arrow needs one.
            untyped = frame.columns[frame.dtypes == "object"]
            if empty := [column for column in untyped if frame[column].isna().all()]:
                frame = frame.astype(dict.fromkeys(empty, "str"))
            kind = GEOMETRY_TYPES.get(name) if isinstance(frame, gpd.GeoDataFrame) else None
            many = name == "links" and kind is not None and len(frame) > MANY_LINKS
            appended = many and can_append(frame)
            pyogrio.write_dataframe(
                frame.head(0) if appended else frame,
                plain,
                layer=name,
                driver="GPKG",
                geometry_type=kind,
                promote_to_multi=True if kind == "MultiPolygon" else None,
                dataset_options={"VERSION": "1.3"},
                layer_options={"SPATIAL_INDEX": "NO" if many else "YES", "DESCRIPTION": credit},
                use_arrow=_suits_arrow(frame),
            )
            if appended:
                append_lines(frame, path, name, partial(advance, detail=name))


def start_from(problem_file: Path, layers: Layers, path: Path) -> None:
    """Begin a large layout's file as a copy of its problem's, to save writing millions of rows.

    That file must have the same links and flows as `layers`.
    """
    if sum(len(layers.get(name, ())) for name in LONG_TABLES) > MANY_LINKS:
        shutil.copyfile(problem_file, path)
        with closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA journal_mode = DELETE")  # QGIS may have left it in another.


def check_storable(layers: Layers) -> None:
    """Refuse a layer or a column of the planner's that cannot be written, before work is spent."""
    with tempfile.TemporaryDirectory() as folder:
        for number, (name, frame) in enumerate(layers.items()):
            if name in (*PROBLEM_LAYERS, *RESULT_LAYERS) and not (frame.dtypes == "object").any():
                continue
            try:
                write_layers({name: frame.head(100)}, Path(folder) / f"{number}.gpkg")
            except (OSError, ValueError, TypeError, NotImplementedError) as error:
                raise InputError(
                    f"the layer `{name}` cannot be stored in a GeoPackage ({error}). Rename it, or "
                    "remove it or the column at fault."
                ) from None


@contextmanager
def writable_by_gdal(path: Path) -> Iterator[Path]:
    """Yield a name for pyogrio to write a file under, and raise its failures as `OSError`."""
    with for_gdal(path) as plain, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        try:
            yield plain
        except (DataSourceError, DataLayerError) as error:
            raise OSError(f"{path.name}: {error}") from None


def _suits_arrow(frame: pd.DataFrame) -> bool:
    """Arrow is quicker on long tables and keeps dates and bytes, but refuses mixed columns."""
    kinds = {
        pd.api.types.infer_dtype(frame[name]) for name in frame.columns[frame.dtypes == "object"]
    }
    kinds |= {
        kind
        for kind, dtype in ARROW_TYPES.items()
        if any(each == dtype for each in frame.dtypes if isinstance(each, pd.ArrowDtype))
    }
    exact = set(ARROW_TYPES)
    return kinds <= {*exact, "string"} and (len(frame) > 5_000 or bool(kinds & exact))
