"""What the layers of no-go and cost areas do to a line."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.limits import check_limit
from ulsgeo.model.arrays import Floats
from ulsgeo.model.parameters import LinkKind

Frames = Mapping[str, pd.DataFrame]
"""A problem's layers, by name."""
TIERS: dict[LinkKind, str] = {
    "access": "tunnel",
    "tunnel": "tunnel",
    "pipeline": "pipeline",
    "last_mile": "last_mile",
    "lorry": "lorry",
}
"""For each kind of link, the `tier` of the areas that apply to it."""


def barred(layers: Frames, *tiers: str) -> shapely.Geometry:
    """Return the land that is closed to any of some tiers."""
    areas = layers.get("no_go")
    if areas is None:
        return shapely.Polygon()
    land = shapely.union_all(areas.geometry[areas["tier"].isin(tiers)].array)
    shapely.prepare(land)
    return land


def check_lorry_corners(layers: Frames) -> None:
    """Refuse lorry bans and charges that are too detailed to fit every lorry link to."""
    corners = 0
    for name in ("no_go", "cost_areas"):
        if (areas := layers.get(name)) is not None:
            shapes = areas.geometry[areas["tier"] == "lorry"].array
            corners += int(shapely.get_num_coordinates(shapes).sum())
            check_limit("corners of lorry bans and charges", corners, f"Simplify ground.{name}")


def cost_factors(layers: Frames, tier: str, lines: np.ndarray) -> Floats:
    """Return each line's cost as a multiple of the usual. Overlapping areas' extras add up."""
    factors, areas = np.ones(len(lines)), layers.get("cost_areas")
    if areas is None or not (areas["tier"] == tier).any():
        return factors
    areas = areas[areas["tier"] == tier].explode()
    shapes = np.asarray(areas.geometry.array)
    shape, line = shapely.STRtree(lines).query(shapes, "intersects")
    length = shapely.length(lines[line])
    inside = np.ones(len(line))
    partly = ~shapely.covers(shapes[shape], lines[line]) & (length > 0)
    inside[partly] = (
        shapely.length(shapely.intersection(lines[line[partly]], shapes[shape[partly]]))
        / length[partly]
    )
    np.add.at(factors, line, inside * (areas["cost_factor"].to_numpy()[shape] - 1))
    return np.maximum(factors, 0)
