"""Data that a Python caller gives in place of a file."""

import hashlib
from typing import Any, Self

import geopandas as gpd
import pandas as pd
import shapely

from ulsgeo.basics.projection import DEGREES


class InMemory:
    """A copy of a GeoDataFrame, GeoSeries, DataFrame, shapely shape or osmnx graph, as a frame.

    Raises `ValueError` for anything else.
    """

    def __init__(self, data: Any) -> None:
        self.kind = type(data).__name__
        self.is_graph = hasattr(data, "graph") and hasattr(data, "edges")
        self.frame = _flat(_edges(data) if self.is_graph else _frame(data))

    def __str__(self) -> str:
        return f"<{self.kind}>"

    def __deepcopy__(self, memo: object) -> Self:
        """Settings are copied whenever they change, and nothing writes to the frame."""
        return self

    def digest(self) -> str:
        """Return a hash of the columns, values, shapes and CRS."""
        frame = self.frame
        crs = frame.crs if isinstance(frame, gpd.GeoDataFrame) else None
        digest = hashlib.sha256(repr((list(frame.columns), crs and crs.to_wkt())).encode())
        if isinstance(frame, gpd.GeoDataFrame):
            frame = frame.to_wkb(hex=True)
        digest.update(pd.util.hash_pandas_object(frame.astype("str")).to_numpy().tobytes())
        return digest.hexdigest()


def _frame(data: Any) -> pd.DataFrame:
    if isinstance(data, shapely.Geometry):  # It carries no CRS, and osmnx's are in degrees.
        return gpd.GeoDataFrame(geometry=[data], crs=DEGREES)
    if isinstance(data, gpd.GeoSeries):
        return gpd.GeoDataFrame(geometry=data)
    if isinstance(data, pd.DataFrame):
        return data
    raise ValueError(
        "give a path, or in Python a GeoDataFrame, a DataFrame, a shapely shape or an osmnx graph"
    )


def _edges(graph: Any) -> gpd.GeoDataFrame:
    import osmnx  # Slow to import, and seldom needed.

    try:
        return osmnx.graph_to_gdfs(graph, nodes=False)
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"it is not a graph as osmnx makes them ({error!r})") from None


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame as a file would hold it: its index as columns, and rows counted from 1."""
    shapes = None
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame.columns:
        shapes = frame.geometry.array.copy()
        frame = frame.drop(columns=[frame.active_geometry_name, "geometry"], errors="ignore")
    flat = pd.DataFrame(frame).set_axis([str(name) for name in frame.columns], axis=1).copy()
    if flat.columns.has_duplicates:
        raise ValueError(f"two columns are named {flat.columns[flat.columns.duplicated()][0]!r}")
    for level, name in reversed(list(enumerate(frame.index.names))):
        # An index with no name labels a matrix's rows, like the blank corner of its CSV.
        if (header := "" if name is None else str(name)) not in flat:
            flat.insert(0, header, frame.index.get_level_values(level))
    flat = flat.set_axis(range(1, len(flat) + 1))
    return flat if shapes is None else gpd.GeoDataFrame(flat, geometry=shapes)
