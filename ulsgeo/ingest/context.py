"""What makes a map recognisable: roads, water, and the districts that sites are named after."""

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from ulsgeo.readers.road_classes import MAJOR, STREET
from ulsgeo.readers.roads import Streets
from ulsgeo.store.schema import Layers

FARTHEST_DISTRICT_M = 5_000
_PROPOSED_NAMES = {"hub_candidates": "{}", "parks": "{} (assumed park)"}


def context_layers(streets: Streets, *, every_road: bool) -> Layers:
    """Return those of `roads`, `water`, `waterways` and `districts` that have any features."""
    roads, marks = streets.roads, streets.landmarks
    layers = {
        "roads": roads if every_road or roads.empty else _larger_roads(roads),
        "water": marks.water,
        "waterways": marks.waterways,
        "districts": marks.districts,
    }
    return {name: layer for name, layer in layers.items() if len(layer)}


def with_districts(sites: Layers, districts: gpd.GeoDataFrame) -> Layers:
    """Give each site its nearest `district`, and name the proposed ones after theirs."""
    if districts.empty:
        return sites
    finder = KDTree(shapely.get_coordinates(districts.geometry.array))
    # The tree answers one past the last row where nothing is in reach.
    names, named = np.array([*districts["name"], ""], object), {}
    for layer, frame in sites.items():
        xy = shapely.get_coordinates(frame.geometry.array)
        nearest = finder.query(xy, distance_upper_bound=FARTHEST_DISTRICT_M)[1]
        named[layer] = frame.assign(district=names[nearest]).astype({"district": "str"})
        if layer in _PROPOSED_NAMES:
            named[layer]["name"] = _proposed_names(named[layer], _PROPOSED_NAMES[layer])
    return named


def _proposed_names(sites: gpd.GeoDataFrame, pattern: str) -> list[str]:
    """Return the sites' names, with each proposed one's its district's, numbered if it recurs."""
    names = list(sites["name"])
    for row in np.flatnonzero(sites["assumed"].astype(bool) & (sites["district"] != "")):
        district, number = sites["district"].iloc[row], 1
        name = pattern.format(district)
        while name in names:
            number += 1
            name = pattern.format(f"{district} {number}")
        names[row] = name
    return names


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
