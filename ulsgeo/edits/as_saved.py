"""What a file held when ulsgeo wrote it, so that a planner's edits can be told from the rest."""

from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.model.parameters import LinkKind
from ulsgeo.store.schema import (
    GROUND_LAYERS,
    SITE_LAYERS,
    Layers,
    id_texts,
    named_table,
    named_values,
)
from ulsgeo.store.shape_record import shape_record
from ulsgeo.store.sites import site_names

POSITION = ["saved_x", "saved_y"]
"""Columns of the site layers: where each site was when the file was written."""
_WATCHED = (
    ("demand_points", "parcels"),
    ("demand_points", "population"),
    ("zones", "parcels"),
    ("zones", "population"),
    ("zones", "parcels_per_km2"),
    ("parks", "share"),
    ("parks", "joins"),
)


def stamped(layers: Layers) -> Layers:
    """Return layers that record their present state, so that no edit of a site is pending."""
    ids = pd.concat([id_texts(layers[name]["id"]) for name in SITE_LAYERS])
    record: dict[str, Any] = {
        "names": dict(zip(ids.tolist(), site_names(layers).tolist(), strict=True))
    }
    record["uncertain"] = AsSaved(layers).uncertain_figures
    for layer, column in _WATCHED:
        if {"id", column} <= set(layers.get(layer, ())):
            values = _by_id(layers[layer], column).dropna()
            record[f"{layer}.{column}"] = values[np.isfinite(values)].to_dict()
    record |= {"ground": _ground_record(layers), **shape_record(layers)}
    sites = {name: with_position(layers[name]) for name in SITE_LAYERS}
    return {**_with_ground_layers(layers), **sites, "as_saved": named_table(record)}


def _with_ground_layers(layers: Layers) -> Layers:
    """Add `no_go` and `cost_areas` empty where they are absent, for a planner to draw in."""
    no_go = gpd.GeoDataFrame({"tier": pd.array([], "str")}, geometry=[], crs=layers["parks"].crs)
    empty = {"no_go": no_go, "cost_areas": no_go.assign(cost_factor=np.empty(0))}
    return layers | {name: each for name, each in empty.items() if name not in layers}


def with_position(sites: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    x, y = shapely.get_coordinates(sites.geometry.array).T
    return sites.assign(**dict(zip(POSITION, (x, y), strict=True)))


def saved_positions(layers: Layers) -> Floats:
    """Return where each node was, or NaN if it is new."""
    frames = (layers[name][POSITION] for name in SITE_LAYERS)
    return np.concatenate([each.to_numpy(float, na_value=np.nan) for each in frames])


class AsSaved:
    """The table `as_saved`. A file from the first release, or from another program, has none."""

    def __init__(self, layers: Layers) -> None:
        self._layers, self._record = layers, named_values(layers, "as_saved")
        if not all(isinstance(each, dict) for each in self._record.values()):
            raise InputError("the table `as_saved` is damaged. Delete it.")

    def __bool__(self) -> bool:
        return "names" in self._record

    @property
    def uncertain_figures(self) -> dict[str, list[float]]:
        """As `with_problem` last wrote them."""
        return dict(self._record.get("uncertain", {}))

    @property
    def names(self) -> dict[str, str]:
        """Each site's name, by its id."""
        return dict(self._record.get("names", {}))

    def lacks(self, ids: pd.Index | pd.Series) -> Bools:
        """Return which ids are new since the record was made; none if there is no record."""
        known = pd.Index(list(self.names), dtype="str")
        return np.asarray((known.get_indexer(ids) < 0) & bool(self))

    def values(self, layer: str, column: str) -> pd.Series:
        """Return a watched column as it was, by id."""
        return pd.Series(self._record.get(f"{layer}.{column}", {}), dtype=float)

    def edited(self, layer: str, column: str) -> Bools:
        """Return which rows have been given a value in a watched column, or another value."""
        frame = self._layers[layer]
        if not self or not {"id", column} <= set(frame):
            return np.zeros(len(frame), bool)
        now = _by_id(frame, column)
        before = self.values(layer, column).reindex(now.index)
        return np.asarray(now.notna().to_numpy() & ~np.isclose(now, before, rtol=1e-9, atol=0))

    @cached_property
    def reshaped(self) -> set[str]:
        """The layers of `shape_record` whose shapes have been edited."""
        before, now = self._record.get("shapes", {}), shape_record(self._layers)["shapes"]
        return {name for name in before.keys() & now.keys() if before[name] != now[name]}

    def off_street_factor(self, kind: LinkKind) -> float | None:
        """Return a kind of link's off-street factor as it was; None if it ignored streets."""
        factor: float | None = self._record.get("off_street", {}).get(kind)
        return factor

    def line_metres(self, layer: str, start: str, end: str) -> float | None:
        """Return the length of one of a layout's lines as it was drawn, if that is recorded."""
        metres: float | None = self._record.get("lines", {}).get(layer, {}).get(f"{start}–{end}")
        return metres

    def had_line(self, layer: str, start: str, end: str) -> bool:
        return self.line_metres(layer, start, end) is not None

    def knows(self, entry: str) -> bool:
        return entry in self._record

    def earlier_ground(self) -> Layers | None:
        """Return the no-go and cost areas as they were, or None if they are unchanged."""
        layers, before = self._layers, self._record.get("ground")
        if before is None or before == _ground_record(layers):
            return None
        return {
            name: gpd.GeoDataFrame(
                columns | {"geometry": shapely.from_wkb(columns["geometry"])},
                crs=layers["parks"].crs,
            )
            for name, columns in before.items()
        }


def _by_id(frame: pd.DataFrame, column: str) -> pd.Series:
    values = pd.to_numeric(frame[column], errors="coerce").to_numpy(float, na_value=np.nan)
    return pd.Series(values, id_texts(frame["id"]).to_numpy())


def _ground_record(layers: Layers) -> dict[str, dict[str, list[Any]]]:
    return {name: _as_lists(layers[name]) for name in GROUND_LAYERS if len(layers.get(name, ()))}


def _as_lists(areas: gpd.GeoDataFrame) -> dict[str, list[Any]]:
    # A GeoPackage gives a polygon back as a multipolygon of one.
    shapes = [shapely.multipolygons(shapely.get_parts(shape)) for shape in areas.geometry]
    columns = {name: areas[name].tolist() for name in ("tier", "cost_factor") if name in areas}
    return columns | {"geometry": [shapely.to_wkb(shape, hex=True) for shape in shapes]}
