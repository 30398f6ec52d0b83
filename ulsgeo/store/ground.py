"""What the layers of no-go and cost areas do to a line."""

import numpy as np
import shapely

from ulsgeo.model.arrays import Floats
from ulsgeo.store.schema import Layers


def barred(layers: Layers, *tiers: str) -> shapely.Geometry:
    """Return the land that is closed to any of some tiers."""
    areas = layers.get("no_go")
    land = (
        shapely.Polygon()
        if areas is None
        else shapely.union_all(areas.geometry[areas["tier"].isin(tiers)].array)
    )
    shapely.prepare(land)
    return land


def cost_factors(layers: Layers, tier: str, lines: np.ndarray) -> Floats:
    """Return each line's cost against plain ground's. Where areas overlap, their extras add up."""
    factors, areas = np.ones(len(lines)), layers.get("cost_areas")
    if areas is None:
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
