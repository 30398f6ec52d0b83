"""What every map shows of a problem, in compact form. Nodes are numbered as in the problem."""

from typing import Any

import numpy as np
import shapely

from ulsgeo.export.look import AREA_COLOURS, COLOURS
from ulsgeo.export.place_names import node_names
from ulsgeo.export.web.map_ground import Degrees, ground_data
from ulsgeo.export.web.map_search import search_data
from ulsgeo.export.web.map_settings import MapSettings
from ulsgeo.model.arrays import Floats
from ulsgeo.store.credits import credit_of
from ulsgeo.store.schema import SITE_LAYERS, Layers, id_texts, named_values
from ulsgeo.store.sites import assumed_parks

UNTITLED = "Underground freight network"


def city_data(layers: Layers, parcels: Floats) -> dict[str, Any]:
    """Return what every map shows, given each demand point's parcels.

    `leftOut` has a sentence on each thing that is too large to draw.
    """
    parks, names = layers["parks"], node_names(layers)
    xy = np.vstack([shapely.get_coordinates(layers[name].geometry.array) for name in SITE_LAYERS])
    places = Degrees(layers).places(xy)
    left_out: list[str] = []
    return {
        **ground_data(layers, parcels, left_out),
        **search_data(layers, left_out),
        "title": str(named_values(layers, "provenance").get("name") or UNTITLED),
        "credit": credit_of(layers),
        "leftOut": left_out,
        "ids": names.index.tolist(),
        "names": names.tolist(),
        "places": places,
        "extent": [np.min(places, axis=0).tolist(), np.max(places, axis=0).tolist()],
        "parks": len(parks),
        "firstPoint": len(xy) - len(parcels),
        "assumed": assumed_parks(layers).tolist(),
        "carriers": id_texts(parks["carrier"]).tolist() if "carrier" in parks else [],
        "parcels": np.rint(parcels).astype(int).tolist(),
        "colours": COLOURS,
        "areaColours": AREA_COLOURS,
    }


def no_city() -> dict[str, Any]:
    """Return the data of a map that has no city under it."""
    lists = ("extent", "ids", "places", "parcels", "assumed", "districts", "streets", "leftOut")
    return {name: [] for name in lists} | {
        "title": UNTITLED,
        "parks": 0,
        "firstPoint": 0,
        "ground": {},
        "density": {"colours": [], "labels": []},
        "colours": COLOURS,
    }


def stored_settings(layers: Layers, changes: dict[str, Any] | None = None) -> MapSettings:
    """Return the map settings of the study that made some layers, with some changes."""
    stored = named_values(layers, "provenance").get("map", {})
    return MapSettings.checked(stored | (changes or {}), "map")
