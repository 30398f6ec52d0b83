"""What makes a map recognisable: roads, water, and the streets and districts that name sites."""

from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.model.arrays import Bools
from ulsgeo.readers.transport.road_classes import MAJOR, RANKS, STREET
from ulsgeo.readers.transport.roads import Streets
from ulsgeo.store.schema import Layers, id_texts

_NAMED_AFTER = {"district": ("districts", 5_000), "street": ("streets", 500)}
"""For each of a site's columns, the layer of names, and the metres within which one is taken."""
_ROAD_NUMBER = r"[A-Z]{1,3}[ -]?\d.*"
"""As in "A 1" or "EN 109-2". Such a road is too long for its name to say where a site is."""


def context_layers(streets: Streets) -> Layers:
    """Return those of `roads`, `water`, `waterways` and `districts` that have any features."""
    roads, marks = streets.roads, streets.landmarks
    layers = {
        "roads": roads if roads.empty else _larger_roads(roads),
        "water": marks.water,
        "waterways": marks.waterways,
        "districts": marks.districts,
    }
    return {name: layer for name, layer in layers.items() if len(layer)}


def with_place_names(
    sites: gpd.GeoDataFrame, layers: Layers, *, pattern: str = "{}", in_use: Iterable[str] = ()
) -> gpd.GeoDataFrame:
    """Give parks or hub candidates their nearest `district` and `street`.

    A proposed one that has no name takes its district's, or else its street's, in `pattern`.
    """
    sites = _with_surroundings(sites, layers)
    names = list(sites["name"])
    taken = {*names, *in_use}
    for row in np.flatnonzero(sites["assumed"].astype(bool) & (sites["name"] == "")):
        places = (sites[column].iloc[row] for column in _NAMED_AFTER if column in sites)
        if place := next(filter(None, places), ""):
            name, number = pattern.format(place), 1
            while name in taken:
                number += 1
                name = pattern.format(f"{place} ({number})")
            names[row] = name
            taken.add(name)
    return sites.assign(name=pd.array(names, dtype="str"))


def with_points_named(points: gpd.GeoDataFrame, layers: Layers) -> gpd.GeoDataFrame:
    """Give demand points their `district` and `street`. If none has a name, the street is it."""
    points = _with_surroundings(points, layers)
    if "street" in points and not any(points.get("name", ())):
        return points.assign(name=points["street"])
    return points


def _with_surroundings(sites: gpd.GeoDataFrame, layers: Layers) -> gpd.GeoDataFrame:
    for column, (layer, within_m) in _NAMED_AFTER.items():
        if "name" not in layers.get(layer, ()):
            continue
        names = id_texts(layers[layer]["name"])
        named = (names != "").to_numpy()
        if layer == "streets":
            named = named & _is_ordinary(layers[layer])
        if named.any():
            site, nearest = shapely.STRtree(layers[layer].geometry.array[named]).query_nearest(
                sites.geometry.array, max_distance=within_m, all_matches=False
            )
            found = np.full(len(sites), "", object)
            found[site] = names.to_numpy()[named][nearest]
            sites = sites.assign(**{column: pd.array(found, dtype="str")})
    return sites


def _is_ordinary(streets: pd.DataFrame) -> Bools:
    """Return which streets are neither motorways nor known only by a number."""
    is_motorway = streets.get("road_rank", STREET) == RANKS["motorway"]
    is_number = id_texts(streets["name"]).str.fullmatch(_ROAD_NUMBER)
    return ~np.asarray(is_number | is_motorway, bool)


def _larger_roads(roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the larger roads, joined up and simplified."""
    major = roads["rank"] <= MAJOR
    shown = roads[major if major.sum() > 200 else roads["rank"] <= max(STREET, roads["rank"].min())]
    by_rank = [
        (rank, shapely.line_merge(shapely.multilinestrings(lines.array)))
        for rank, lines in shown.geometry.groupby(shown["rank"])
    ]
    joined = gpd.GeoDataFrame(by_rank, columns=["rank", "geometry"], crs=roads.crs)
    joined = joined.explode(ignore_index=True)
    return joined.set_geometry(joined.simplify(5))
