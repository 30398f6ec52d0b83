"""The city under the web map's network, in compact form: water, roads, names and density."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ulsgeo.basics.projection import DEGREES, transformer
from ulsgeo.export.density import MOST_ZONES, density_of
from ulsgeo.export.place_names import ranked_districts
from ulsgeo.model.arrays import Floats
from ulsgeo.store.schema import Layers

MOST_ROAD_VERTICES = 60_000
MOST_WATER_VERTICES = 15_000
"""Of water, and again of waterways."""
_LEAST_FRAME_M = 3_000
_FADE_M = 6_000
Places = list[list[float]]
"""Latitudes and longitudes."""


class Degrees:
    """Turns shapes in the plan's CRS into Leaflet's lists of places, to about a metre."""

    def __init__(self, layers: Layers) -> None:
        self._transformer = transformer(layers["parks"].crs, DEGREES)
        self._middle = self._transformer.transform(*layers["parks"].total_bounds[:2])[0]

    def places(self, xy: Floats) -> Places:
        longitude, latitude = self._transformer.transform(*xy.T)
        longitude += 360 * np.round((self._middle - longitude) / 360)  # On past 180°, not round.
        return list(np.column_stack([latitude, longitude]).round(5).tolist())

    def lines(self, lines: np.ndarray) -> list[Places]:
        return _split(self.places(shapely.get_coordinates(lines)), shapely.get_num_points(lines))

    def areas(self, areas: np.ndarray) -> list[list[Places]]:
        """Return each area's rings. Holes wind the other way, so areas may be drawn as one."""
        parts, area = shapely.get_parts(shapely.orient_polygons(areas), return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        unclosed = [ring[:-1] for ring in self.lines(rings)]
        return _split(unclosed, np.bincount(area[part], minlength=len(areas)))


def ground_data(layers: Layers, parcels: Floats, thinned: list[str]) -> dict[str, Any]:
    """Return what map_ground.js draws, and add to `thinned` a sentence on whatever is left out."""
    degrees, density, districts = (
        Degrees(layers),
        density_of(layers, parcels),
        ranked_districts(layers),
    )
    areas = degrees.areas(shapely.simplify(density.areas, 8 + len(density.areas) / 150))
    gridded = len(parcels) > MOST_ZONES
    if gridded:
        thinned.append(f"Zones are not drawn for over {MOST_ZONES:,} demand points.")
    ground: dict[str, Any] = {
        name: degrees.areas(_parts(layers[name], 5).geometry.to_numpy())
        for name in ("boundary", "no_go", "cost_areas")
        if name in layers
    }
    for name, pack in (("water", degrees.areas), ("waterways", degrees.lines)):
        if name in layers:
            parts = _parts(layers[name], 8).sort_values("size", ascending=False)
            ground[name] = pack(_fitting(parts, MOST_WATER_VERTICES).geometry.to_numpy())
    if "water" in layers and "boundary" in layers:
        frame = _frame(layers)
        ground["water"] += degrees.areas(_open_sea(layers["water"], frame))
        ground["veils"] = degrees.areas(
            shapely.buffer(frame, np.linspace(0, _FADE_M, 24), quad_segs=6)
        )
    if "existing_lines" in layers:
        ground["existing_lines"] = degrees.lines(
            _parts(layers["existing_lines"], 8).geometry.to_numpy()
        )
    places = degrees.places(shapely.get_coordinates(districts.geometry.array))
    return {
        "zones": None if gridded else areas,
        "density": {
            "cells": areas if gridded else None,
            "band": density.band.tolist(),
            "colours": density.bands.colours,
            "labels": density.bands.labels,
        },
        "ground": ground,
        "roads": _roads(layers["roads"], degrees, thinned) if "roads" in layers else [],
        "districts": list(zip(places, districts["name"], districts["rank"].tolist(), strict=True)),
    }


def _frame(layers: Layers) -> shapely.Geometry:
    """Return the box at which the water is cut off."""
    area, water = (layers[name].total_bounds for name in ("boundary", "water"))
    outward = np.array([-1, -1, 1, 1])
    reach = np.nanmax([*((water - area) * outward), _LEAST_FRAME_M])
    return shapely.box(*(area + reach * outward))


def _open_sea(water: gpd.GeoDataFrame, frame: shapely.Geometry) -> np.ndarray:
    """Return the sea carried on outwards from where the frame cuts it, to fade out there."""
    sea = shapely.union_all(water.geometry[water["kind"] == "sea"] if "kind" in water else [])
    cuts = shapely.get_parts(shapely.line_merge(frame.buffer(-20).exterior.intersection(sea)))
    wide = shapely.buffer(cuts, 1.1 * _FADE_M, cap_style="flat", join_style="mitre")
    return np.asarray(shapely.difference(wide, frame.buffer(-40)))


def _roads(layer: gpd.GeoDataFrame, degrees: Degrees, thinned: list[str]) -> list[list[Places]]:
    """Return the main roads and the others, thinned from the least up if there are too many."""
    roads = _parts(layer, 12)
    roads = roads.assign(rank=roads.get("rank", 3))
    roads = roads.sort_values(["rank", "size"], ascending=[True, False])
    drawn = _fitting(roads, MOST_ROAD_VERTICES)
    if len(drawn) < len(roads):
        thinned.append(f"The largest {len(drawn):,} of {len(roads):,} roads are drawn.")
    main = drawn["rank"] <= 2
    return [degrees.lines(group.geometry.to_numpy()) for group in (drawn[main], drawn[~main])]


def _parts(layer: gpd.GeoDataFrame, tolerance_m: float) -> gpd.GeoDataFrame:
    """Return a layer's single parts, simplified, with each one's length or perimeter as `size`."""
    parts = layer.explode(ignore_index=True)
    return parts.assign(geometry=parts.simplify(tolerance_m), size=parts.length)


def _fitting(parts: gpd.GeoDataFrame, most_vertices: int) -> gpd.GeoDataFrame:
    """Return the first parts, until their vertices pass the limit. A long coast is still drawn."""
    counts = parts.count_coordinates()
    return parts[counts.cumsum() - counts < most_vertices]


def _split(items: list[Any], counts: np.ndarray) -> list[list[Any]]:
    ends = np.cumsum(counts).tolist()
    return [items[end - count : end] for end, count in zip(ends, counts.tolist(), strict=True)]
