"""The districts and streets that a map's search finds, each with its demand points."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.export.place_names import ranked_districts
from ulsgeo.export.web.map_ground import Degrees
from ulsgeo.model.arrays import Ints
from ulsgeo.model.layout import NONE
from ulsgeo.store.schema import Layers, id_texts, places_in

MOST_STREETS = 25_000
"""A street counts once for each demand point's zone that it runs through."""


def search_data(layers: Layers, left_out: list[str]) -> dict[str, Any]:
    """Return the names, and add to `left_out` a sentence if there are too many streets.

    Each is [name, places, points], and a district also has its rank. Points are counted from 0.
    `candidatePoints` has the point in whose zone each hub candidate stands, or -1.
    """
    candidates = layers["hub_candidates"].geometry.to_numpy()
    return {
        "districts": _districts(layers),
        "streets": _streets(layers, left_out),
        "candidatePoints": _points_at(layers, candidates).tolist(),
    }


def _districts(layers: Layers) -> list[Any]:
    districts, points = ranked_districts(layers), layers["demand_points"]
    spots = districts.geometry.to_numpy()
    places = Degrees(layers).places(shapely.get_coordinates(spots))
    own = id_texts(points.get("district", pd.Series("", points.index)))
    named_after = own.groupby(own.to_numpy()).indices
    rows = zip(districts["name"], places, _points_at(layers, spots), districts["rank"], strict=True)
    return [
        (name, [place], sorted(map(int, {point, *named_after.get(name, ())} - {NONE})), int(rank))
        for name, place, point, rank in rows
    ]


def _streets(layers: Layers, left_out: list[str]) -> list[Any]:
    streets = layers.get("streets")
    if not isinstance(streets, gpd.GeoDataFrame) or "name" not in streets:
        return []
    streets = streets[(id_texts(streets["name"]) != "") & (streets.length > 0)]
    spots = streets.representative_point().to_numpy()
    pieces = pd.DataFrame(
        {
            "name": id_texts(streets["name"]).array,
            "length": streets.length.to_numpy(),
            "point": _points_at(layers, spots),
        }
    )
    inside = pieces[pieces["point"] != NONE].sort_values("length", ascending=False, kind="stable")
    longest = inside.drop_duplicates(["name", "point"])
    if len(longest) > MOST_STREETS:
        longest = longest.head(MOST_STREETS)
        left_out.append("The search leaves out the shortest streets.")
    # Four decimals are about ten metres, which is enough to find a street by.
    places = np.round(Degrees(layers).places(shapely.get_coordinates(spots[longest.index])), 4)
    points = longest["point"].to_numpy()
    by_name = longest.groupby("name").indices
    return [(name, places[rows].tolist(), points[rows].tolist()) for name, rows in by_name.items()]


def _points_at(layers: Layers, spots: np.ndarray) -> Ints:
    """Return the demand point in whose zone each spot lies, or else the nearest one.

    A spot outside the study area has none.
    """
    points, found = layers["demand_points"], np.full(len(spots), NONE)
    spot, nearest = shapely.STRtree(points.geometry.array).query_nearest(spots, all_matches=False)
    found[spot] = nearest
    if "boundary" in layers:
        inside = shapely.STRtree(spots).query(layers["boundary"].geometry.array, "intersects")[1]
        found[np.setdiff1d(spot, inside)] = NONE
    zones = layers.get("zones")
    if isinstance(zones, gpd.GeoDataFrame) and "id" in zones:
        own_point = places_in(zones["id"], pd.Index(id_texts(points["id"])))
        zones, own_point = zones[own_point != NONE], own_point[own_point != NONE]
        zone, spot = shapely.STRtree(spots).query(zones.geometry.array, "intersects")
        found[spot] = own_point[zone]
    return found
