"""Read and write whole GeoPackages."""

import sqlite3
import warnings
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from ulsgeo.basics.limits import check_limit
from ulsgeo.errors import InputError
from ulsgeo.store.schema import GEOMETRY_TYPES, Layers

_COUNTED = {
    "parks": "parks",
    "hub_candidates": "hub candidates",
    "demand_points": "demand points",
    "scenarios": "scenarios",
    "links": "links",
    "forward_od": "O-D rows",
    "city_od": "O-D rows",
}


def read(path: str | Path) -> Layers:
    """Read every layer of a problem or layout file.

    Parameters
    ----------
    path
        A problem.gpkg or layout.gpkg.

    Returns
    -------
    layers
        Its GeoDataFrames and tables, by name.
    """
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        with closing(connect(path)) as database:
            (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise sqlite3.DatabaseError(verdict)
            database.execute("SELECT 1 FROM gpkg_contents")
        names = [name for name, _ in pyogrio.list_layers(path) if name != "layer_styles"]
        for name in set(names) & set(_COUNTED):
            count = pyogrio.read_info(path, layer=name, force_feature_count=True)["features"]
            check_limit(_COUNTED[name], count, str(path))
        return {name: pyogrio.read_dataframe(path, layer=name, use_arrow=True) for name in names}
    except (sqlite3.Error, DataSourceError, DataLayerError, OSError) as error:
        raise InputError(
            f"{path} is not a readable GeoPackage ({error}). Restore it from a copy, or make it "
            "again."
        ) from None


def connect(path: Path) -> sqlite3.Connection:
    """Open a GeoPackage's database for reading, without leaving files beside it."""
    pending = path.with_name(f"{path.name}-wal").exists()
    return sqlite3.connect(
        f"{path.resolve().as_uri()}?mode=ro&immutable={int(not pending)}", uri=True
    )


def write_layers(layers: Layers, path: Path) -> None:
    """Write layers to a new file, as GeoPackage 1.3, which older QGIS opens without a warning."""
    for name, frame in layers.items():
        spatial = isinstance(frame, gpd.GeoDataFrame)
        kind = GEOMETRY_TYPES.get(name) if spatial else None
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.write_dataframe(
                frame,
                path,
                layer=name,
                driver="GPKG",
                geometry_type=kind,
                promote_to_multi=True if kind == "MultiPolygon" else None,
                dataset_options={"VERSION": "1.3"},
                use_arrow=len(frame) > 5_000,
            )
