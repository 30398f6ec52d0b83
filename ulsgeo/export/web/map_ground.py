"""The city under the web map's network, in compact form: water, roads, traffic and density."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ulsgeo.basics.projection import DEGREES, transformer
from ulsgeo.export.density import MOST_ZONES, density_of
from ulsgeo.model.arrays import Floats
from ulsgeo.store.schema import Layers, id_texts

MOST_ROAD_VERTICES = 60_000
MOST_TRAFFIC_VERTICES = 30_000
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
        # A city that straddles 180° stays in one piece, with longitudes past it.
        longitude += 360 * np.round((self._middle - longitude) / 360)
        return list(np.column_stack([latitude, longitude]).round(5).tolist())

    def lines(self, lines: np.ndarray) -> list[Places]:
        return _split(self.places(shapely.get_coordinates(lines)), shapely.get_num_points(lines))

    def areas(self, areas: np.ndarray) -> list[list[Places]]:
        """Return each area's rings. Holes wind the other way, so areas may be drawn as one."""
        parts, area = shapely.get_parts(shapely.orient_polygons(areas), return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        unclosed = [ring[:-1] for ring in self.lines(rings)]
        return _split(unclosed, np.bincount(area[part], minlength=len(areas)))


def ground_data(layers: Layers, parcels: Floats, left_out: list[str]) -> dict[str, Any]:
    """Return what map_ground.js draws, and add to `left_out` a sentence on what is not drawn."""
    degrees, density = Degrees(layers), density_of(layers, parcels)
    areas = degrees.areas(shapely.simplify(density.areas, 8 + len(density.areas) / 150))
    gridded = len(parcels) > MOST_ZONES
    if gridded:
        left_out.append(f"Zones are not drawn for over {MOST_ZONES:,} demand points.")
    ground: dict[str, Any] = {
        name: degrees.areas(_parts(layer, 5).geometry.to_numpy())
        for name, layer in _outlined_areas(layers).items()
    }
    if "existing_lines" in layers:
        lines = _parts(layers["existing_lines"], 8).geometry.to_numpy()
        ground["existing_lines"] = degrees.lines(lines)
    if "roads" in layers:
        ground["roads"] = _roads(layers["roads"], degrees, left_out)
    return {
        "zones": None if gridded else areas,
        "density": {
            "cells": areas if gridded else None,
            "band": density.band.tolist(),
            "colours": density.bands.colours,
            "labels": density.bands.labels,
        },
        "ground": ground | {"water": _water(layers, degrees)},
    }


def traffic_data(layers: Layers, left_out: list[str]) -> list[Any]:
    """Return the stretches of street whose traffic changes most, from the greatest change down.

    Each is [places, name, change, vans before, vans after, lorries after].
    """
    if "traffic" not in layers:
        return []
    stretches = _parts(layers["traffic"], 10)
    changed = stretches[stretches["change"].abs() >= 1]
    drawn = _fitting(changed.sort_values("change", key=abs, ascending=False), MOST_TRAFFIC_VERTICES)
    if len(drawn) < len(changed):
        least = drawn["change"].abs().min()
        left_out.append(f"Changes in traffic of under {least:,.0f} vehicles a day are not drawn.")
    vehicles = drawn[["change", "vans_before", "vans_after", "lorries_after"]].round().astype(int)
    lines = Degrees(layers).lines(drawn.geometry.to_numpy())
    rows = zip(lines, id_texts(drawn["name"]), vehicles.to_numpy().tolist(), strict=True)
    return [[line, name, *counts] for line, name, counts in rows]


def _outlined_areas(layers: Layers) -> Layers:
    """Return the boundary, and the areas that bar or price a link, with the lorries' apart."""
    areas = {"boundary": layers["boundary"]} if "boundary" in layers else {}
    for name, of_lorries in (("no_go", "bans"), ("cost_areas", "charges")):
        if name in layers:
            layer = layers[name]
            lorries = layer["tier"] == "lorry" if "tier" in layer else np.zeros(len(layer), bool)
            areas |= {name: layer[~lorries], of_lorries: layer[lorries]}
    return areas


def _water(layers: Layers, degrees: Degrees) -> dict[str, Any]:
    """Return the `areas` and `lines` of water, and the `veils` under which its edge fades."""
    water: dict[str, Any] = {}
    for key, name, pack in (
        ("areas", "water", degrees.areas),
        ("lines", "waterways", degrees.lines),
    ):
        if name in layers:
            parts = _parts(layers[name], 8).sort_values("size", ascending=False)
            water[key] = pack(_fitting(parts, MOST_WATER_VERTICES).geometry.to_numpy())
    if "water" in layers and "boundary" in layers:
        frame = _frame(layers)
        water["areas"] += degrees.areas(_open_sea(layers["water"], frame))
        veils = shapely.buffer(frame, np.linspace(0, _FADE_M, 24), quad_segs=6)
        water["veils"] = degrees.areas(veils)
    return water


def _frame(layers: Layers) -> shapely.Geometry:
    """Return the box at which the water is cut off."""
    area, water = (layers[name].total_bounds for name in ("boundary", "water"))
    outward = np.array([-1, -1, 1, 1])
    reach = np.nanmax([*((water - area) * outward), _LEAST_FRAME_M])
    return shapely.box(*(area + reach * outward))


def _open_sea(water: gpd.GeoDataFrame, frame: shapely.Geometry) -> np.ndarray:
    """Return strips that extend the sea beyond the frame, so that it has no straight edge."""
    sea = shapely.union_all(water.geometry[water["kind"] == "sea"] if "kind" in water else [])
    cuts = shapely.get_parts(shapely.line_merge(frame.buffer(-20).exterior.intersection(sea)))
    wide = shapely.buffer(cuts, 1.1 * _FADE_M, cap_style="flat", join_style="mitre")
    return np.asarray(shapely.difference(wide, frame.buffer(-40)))


def _roads(layer: gpd.GeoDataFrame, degrees: Degrees, left_out: list[str]) -> list[list[Places]]:
    """Return the main roads and the others, leaving out the smallest if there are too many."""
    roads = _parts(layer, 12)
    roads = roads.assign(rank=roads.get("rank", 3))
    roads = roads.sort_values(["rank", "size"], ascending=[True, False])
    drawn = _fitting(roads, MOST_ROAD_VERTICES)
    if len(drawn) < len(roads):
        left_out.append(f"The largest {len(drawn):,} of {len(roads):,} roads are drawn.")
    main = drawn["rank"] <= 2
    return [degrees.lines(group.geometry.to_numpy()) for group in (drawn[main], drawn[~main])]


def _parts(layer: gpd.GeoDataFrame, tolerance_m: float) -> gpd.GeoDataFrame:
    """Return a layer's single parts, simplified, with each one's length or perimeter as `size`."""
    parts = layer.explode(ignore_index=True)
    return parts.assign(geometry=parts.simplify(tolerance_m), size=parts.length)


def _fitting(parts: gpd.GeoDataFrame, most_vertices: int) -> gpd.GeoDataFrame:
    """Return the first parts, up to and including the one whose vertices pass the limit."""
    counts = parts.count_coordinates()
    return parts[counts.cumsum() - counts < most_vertices]


def _split(items: list[Any], counts: np.ndarray) -> list[list[Any]]:
    ends = np.cumsum(counts).tolist()
    return [items[end - count : end] for end, count in zip(ends, counts.tolist(), strict=True)]
