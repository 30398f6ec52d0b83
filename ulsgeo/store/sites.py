"""What the site layers say besides a problem's arrays: names, and each point's land."""

import numpy as np
import pandas as pd
import shapely

from ulsgeo.model.arrays import Bools
from ulsgeo.store.schema import SITE_LAYERS, Layers, id_texts, numbers_in, places_in


def site_names(layers: Layers) -> pd.Series:
    """Return what each node is called, in node order."""
    return pd.concat([names_of(layers[name]) for name in SITE_LAYERS], ignore_index=True)


def names_of(sites: pd.DataFrame) -> pd.Series:
    """Return each site's name, or else its district's or its street's; empty if it has none."""
    names = pd.Series("", sites.index, "str")
    for column in filter(sites.__contains__, ("name", "district", "street")):
        names = names.where(names != "", id_texts(sites[column]))
    return names


def assumed_parks(layers: Layers) -> Bools:
    """Return which parks were proposed, and are not real ones."""
    return numbers_in(layers["parks"], "parks", "assumed", 0) > 0


def point_areas(layers: Layers) -> np.ndarray:
    """Return the land of each demand point: its zone, or else the land that is nearest to it."""
    points, zones = layers["demand_points"], layers.get("zones")
    if zones is not None and "id" in zones:
        shapes = zones.geometry.set_axis(id_texts(zones["id"])).dropna()
        if shapes.index.has_duplicates:  # The parts of a zone that was split keep its id.
            shapes = shapes.make_valid().groupby(level=0).agg(shapely.union_all)
        rows = places_in(points["id"], shapes.index)
        # A point with no parcels, such as the new site of a moved spoke, needs next to no land.
        if len(shapes) and (numbers_in(points, "demand_points", "parcels", 1)[rows < 0] == 0).all():
            land = np.asarray(shapely.make_valid(shapes.to_numpy()[rows]))
            land[rows < 0] = shapely.buffer(points.geometry.to_numpy()[rows < 0], 10, quad_segs=3)
            return land
    xy, inverse = np.unique(
        shapely.get_coordinates(points.geometry.array).round(1), axis=0, return_inverse=True
    )
    spread = shapely.multipoints(xy)
    reach = max(np.sqrt(shapely.convex_hull(spread).area / len(xy)), 200)
    discs = shapely.buffer(shapely.points(xy), reach, quad_segs=3)
    if len(xy) > 1:
        cells = shapely.voronoi_polygons(
            spread, extend_to=shapely.box(*shapely.total_bounds(discs)), ordered=True
        )
        discs = shapely.intersection(shapely.make_valid(shapely.get_parts(cells)), discs)
    return np.asarray(discs[inverse])
