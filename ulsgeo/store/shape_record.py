"""Record the shapes that ulsgeo writes, in the table `as_saved`, so that an edit can be seen."""

import hashlib
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ulsgeo.store.schema import RIVAL_LAYERS, Layers, id_texts
from ulsgeo.streets.layer import kinds_by_road, off_street_factor

REDRAWN_LAYERS = (*RIVAL_LAYERS, "service_areas", "traffic", "existing_lines")
"""Those whose shapes follow from other layers, so that an edit to them cannot be taken up."""


def shape_record(layers: Layers) -> dict[str, dict[str, Any]]:
    """Return a hash of each watched layer's shapes, and the streets' off-street factors."""
    watched = (*REDRAWN_LAYERS, "streets", "roads")
    frames = {n: layers[n] for n in watched if isinstance(layers.get(n), gpd.GeoDataFrame)}
    return {
        "shapes": {name: _shapes_hash(frame) for name, frame in frames.items()},
        "off_street": {kind: off_street_factor(layers, kind) for kind in kinds_by_road(layers)},
    }


def line_record(layers: Layers) -> dict[str, dict[str, float]]:
    """Return the metres of each line of a drawn layout, by layer and by "from–to"."""
    record = {}
    for name in ("tunnels", "pipelines", "lorry_legs", "last_mile"):
        lines = layers[name]
        ends = id_texts(lines["from_id"]) + "–" + id_texts(lines["to_id"])
        record[name] = dict(zip(ends.tolist(), lines.length.round(3).tolist(), strict=True))
    return record


def _shapes_hash(frame: gpd.GeoDataFrame) -> str:
    # Sorted, so that the order of the rows does not count.
    vertices = np.sort(shapely.get_coordinates(frame.geometry.array) @ [1, 1j])
    return hashlib.sha256(vertices.tobytes()).hexdigest()[:16]
