"""How built links lie among the streets: where they leave them, share them and cross."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from ulsgeo.model.arrays import Floats
from ulsgeo.streets.ground import Frames
from ulsgeo.streets.layer import kinds_by_road

ON_STREET_M = 15
"""A line that was drawn by hand is under a street where it is this near to one."""


def off_street_shares(layers: Frames, lines: np.ndarray, within_m: float = ON_STREET_M) -> Floats:
    """Return the share of each line's length that is not under a street."""
    some = np.array(lines)
    some[shapely.length(some) == 0] = None  # A hub may stand on its spoke's place.
    xy, line = shapely.get_coordinates(shapely.segmentize(some, 10), return_index=True)
    steps = np.flatnonzero(line[1:] == line[:-1])
    metres, middles = np.hypot(*(xy[steps + 1] - xy[steps]).T), (xy[steps] + xy[steps + 1]) / 2
    tree = shapely.STRtree(layers["streets"].geometry.array)
    metres[tree.query(shapely.points(middles), "dwithin", within_m)[0]] = 0
    return np.asarray(
        np.bincount(line[steps], metres, len(lines)) / np.maximum(shapely.length(lines), 1e-9)
    )


def street_figures(layers: Frames) -> dict[str, Any]:
    """Return the km shared, the km off the streets and the crossings of a layout's new links."""
    built = pd.concat([layers[f"{kind}s"] for kind in kinds_by_road(layers) if kind != "access"])
    lines = np.asarray(built.geometry[built["size"] != "existing"].array)
    bands = shapely.buffer(lines, 0.1, quad_segs=1)
    one, other = shapely.STRtree(lines).query(bands, "intersects")
    one, other = one[one != other], other[one != other]
    parts, pair = shapely.get_parts(
        shapely.intersection(lines[one], bands[other]), return_index=True
    )
    # Even where two links only meet, a little of each lies in the other's band.
    overlaps = shapely.length(parts) > 2
    shared_m = sum(
        shapely.union_all(parts[overlaps & (one[pair] == link)]).length for link in np.unique(one)
    )
    ends = shapely.union_all(shapely.boundary(lines))
    meetings = parts[~overlaps & (one < other)[pair]]
    off_street_m = off_street_shares(layers, lines, 0.1) @ shapely.length(lines)
    return {
        "shared_km": shared_m / 1000,
        "off_street_km": float(off_street_m / 1000),
        "crossings": int((~shapely.dwithin(meetings, ends, 2)).sum()),
    }
