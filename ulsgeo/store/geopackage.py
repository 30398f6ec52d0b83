"""Read and write whole GeoPackages."""

import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from shapely.errors import GEOSException

from ulsgeo.basics.limits import check_limit
from ulsgeo.basics.paths import for_gdal
from ulsgeo.basics.progress import step
from ulsgeo.errors import InputError, warn
from ulsgeo.store.as_stored import add_fields, copy_layer
from ulsgeo.store.database import connect, definition, unlisted_tables
from ulsgeo.store.fields import WHOLE_TYPES, Fields, exact_types, read_field
from ulsgeo.store.many_lines import append_lines, is_plain
from ulsgeo.store.schema import GEOMETRY_TYPES, LONG_TABLES, OUR_LAYERS, Layers, same_frame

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
_COPIED, COPYING_ROWS = (*LONG_TABLES, "streets"), 20_000
"""With more rows than this in these layers, a layout's file begins as a copy of its problem's."""
_STYLES = "layer_styles"
READ_FROM = "read_from"
"""The key in a frame's `attrs` for the file and the layer that it was read from."""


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
            layers = {}
            for name in names:
                advance(None, name)
                layers[name] = _read_layer(plain, name)
                layers[name].attrs[READ_FROM] = [str(path.absolute()), name]
    except (sqlite3.Error, DataSourceError, DataLayerError, OSError) as error:
        raise InputError(
            f"{path} is not a readable GeoPackage ({error}). Restore it from a copy, or make it "
            "again."
        ) from None
    if others := [each for each in others if each not in layers]:
        warn(
            f"{path} also holds {', '.join(others)}, which ulsgeo does not copy into its outputs. "
            "Keep this file to keep them."
        )
    return layers


def _not_layers(database: sqlite3.Connection) -> list[str]:
    """Name what a planner may have put in a file besides layers: a project, a raster, a style."""
    rasters = (
        "SELECT table_name FROM gpkg_contents WHERE data_type NOT IN ('features', 'attributes')"
    )
    names = unlisted_tables(database) + [name for (name,) in database.execute(rasters)]
    others = [name for name in names if name != _STYLES]
    if definition(database, _STYLES):
        # QGIS starts each style that it saves with a document type, and ulsgeo does not.
        saved = f"SELECT DISTINCT f_table_name FROM {_STYLES} WHERE styleQML LIKE '<!DOCTYPE%'"
        others += [f"your style for {name}" for (name,) in database.execute(saved)]
    return others


def _read_layer(path: Path, name: str) -> pd.DataFrame:
    with closing(connect(path)) as database:
        fields = Fields.of(database, name)
    is_own = name not in OUR_LAYERS
    read = partial(
        pyogrio.read_dataframe,
        path,
        layer=name,
        columns=[each for each in fields.types if each not in fields.exact],
        fid_as_index=is_own or fields.key != "fid",
    )
    try:
        frame = read(use_arrow=True)
        measured = "geometry" in frame and shapely.has_m(frame.geometry.array).any()
        changed = "measures (M values) are left out" if measured else ""
    except (NotImplementedError, ValueError, GEOSException):
        changed = "curves are read as short straight segments"
    if changed:
        # Shapely has no curves, and pyogrio writes no measures. Read this way, GDAL removes both.
        frame = read(use_arrow=False)
        kept = "An unchanged layer is saved with them" if is_own else f"{path.name} still has them"
        warn(f"In `{name}`, {changed}. {kept}.")
    keys, frame = frame.index.to_numpy(), frame.reset_index(drop=True)
    with closing(connect(path)) as database:
        for column, declared in fields.types.items():
            # Whole numbers with a gap among them have come through floats, which may round them.
            whole = declared.upper() in WHOLE_TYPES and column in frame
            if column in fields.exact or (whole and frame[column].dtype.kind not in "ib"):
                frame[column] = read_field(database, name, column, declared)
    order = [*fields.types, "geometry"]
    frame = frame[sorted(frame, key=lambda each: order.index(each) if each in order else 0)]
    # A layer's keys are data, unless they merely number its rows.
    numbering = fields.key == "fid" and (not is_own or (keys == frame.index + 1).all())
    if fields.key and not numbering and fields.key not in frame:
        frame.insert(0, fields.key, keys)
    return frame


def write_layers(layers: Layers, path: Path, credit: str = "") -> None:
    """Write layers as GeoPackage 1.3, which older QGIS opens without a warning.

    The file must be new, or made by `start_from`. Its long layers and the planner's own are
    then left as they are. The `credit` is each layer's description.
    """
    if path.exists():
        layers = {n: each for n, each in layers.items() if n in OUR_LAYERS and n not in _COPIED}
    # A layer that ulsgeo has drawn afresh no longer says which file its planner's columns are from.
    files = (frame.attrs[READ_FROM][0] for frame in layers.values() if READ_FROM in frame.attrs)
    usual_file = next(files, None)
    with step(path.name) as advance, writable_by_gdal(path) as plain:
        for name in sorted(layers, key=lambda name: name not in OUR_LAYERS):
            advance(None, name)
            frame = layers[name]
            file, layer = frame.attrs.get(READ_FROM, (usual_file, name))
            origin = (Path(file), layer) if file and name != _STYLES else None
            if not (origin and name not in OUR_LAYERS and _copied(frame, *origin, path, name)):
                _write_frame(frame, plain, name, origin, credit, partial(advance, detail=name))


def _copied(frame: pd.DataFrame, file: Path, layer: str, path: Path, name: str) -> bool:
    """Copy a layer as it is stored, if its file still has it and it reads as just this frame."""
    if not path.exists():  # Only GDAL begins a file.
        return False
    unreadable = (sqlite3.Error, DataSourceError, DataLayerError, OSError)
    unchanged = False
    with suppress(*unreadable), warnings.catch_warnings(action="ignore"), for_gdal(file) as plain:
        unchanged = same_frame(_read_layer(plain, layer), frame)
    return unchanged and copy_layer(file, layer, path, name)


def _write_frame(
    frame: pd.DataFrame,
    path: Path,
    name: str,
    origin: tuple[Path, str] | None,
    credit: str,
    advance: Callable[[float], None],
) -> None:
    """Write a layer from its frame, with the keys and types that it has in its `origin`."""
    earlier = None
    if origin:
        with suppress(sqlite3.Error), closing(connect(origin[0])) as database:
            earlier = Fields.of(database, origin[1])
    key = "fid"
    if earlier and earlier.key and name not in OUR_LAYERS and are_keys(frame.get(earlier.key)):
        key = earlier.key
    types = exact_types(frame, earlier)
    keys = frame[key] if key in frame else pd.RangeIndex(1, len(frame) + 1)
    rest = frame.drop(columns=list(types))
    rest.attrs = {}
    if rest.columns.empty:
        rest = rest.assign(fid=keys)
    # A column of nothing but gaps has no type, and Arrow needs one.
    objects = rest.columns[rest.dtypes == "object"]
    rest = rest.astype({column: "str" for column in objects if rest[column].isna().all()})
    kind = GEOMETRY_TYPES.get(name) if isinstance(rest, gpd.GeoDataFrame) else None
    many = name == "links" and kind is not None and len(rest) > MANY_LINKS
    appended = many and is_plain(rest)
    pyogrio.write_dataframe(
        rest.head(0) if appended else rest,
        path,
        layer=name,
        driver="GPKG",
        geometry_type=kind,
        promote_to_multi=True if kind == "MultiPolygon" else None,
        dataset_options={"VERSION": "1.3"},
        layer_options={"SPATIAL_INDEX": "NO" if many else "YES", "DESCRIPTION": credit, "FID": key},
        # Arrow is quicker on long tables, but refuses a column of mixed objects.
        use_arrow=len(rest) > 5_000
        and key not in rest
        and "object" not in set(map(str, rest.dtypes)),
    )
    if appended:
        append_lines(rest, path, name, advance)
    if types:
        add_fields(frame, types, path, name, origin if earlier else None, keys.tolist())


def are_keys(column: pd.Series | None) -> bool:
    """Return whether a column can be a layer's key, as it has a different integer in each row."""
    return (
        column is not None and column.dtype.kind == "i" and column.is_unique and not column.hasnans
    )


def start_from(problem_file: Path, layers: Layers, path: Path) -> None:
    """Begin a large layout's file as a copy of its problem's, to save writing its long layers.

    That file must have the same links, flows and streets as `layers`.
    """
    if sum(len(layers.get(name, ())) for name in _COPIED) > COPYING_ROWS:
        shutil.copyfile(problem_file, path)
        with closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA journal_mode = DELETE")  # QGIS may have left it in another.


def check_storable(layers: Layers) -> None:
    """Refuse a layer or a column of the planner's that cannot be written, before work is spent."""
    with tempfile.TemporaryDirectory() as folder:
        for number, (name, frame) in enumerate(layers.items()):
            if name in OUR_LAYERS and not (frame.dtypes == "object").any():
                continue
            try:
                write_layers({name: frame.head(100)}, Path(folder) / f"{number}.gpkg")
            except (OSError, sqlite3.Error, ValueError, TypeError, NotImplementedError) as error:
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
