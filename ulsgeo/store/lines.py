"""The drawn shape of links."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.model.arrays import Ints
from ulsgeo.model.links import TWO_WAY
from ulsgeo.model.parameters import LinkKind
from ulsgeo.model.problem import Problem
from ulsgeo.store.schema import Layers, numbers_in, places_in


class Lines:
    """Draws links straight between their sites, or as the `links` layer bends them."""

    def __init__(self, layers: Layers, problem: Problem) -> None:
        self._xy = problem.xy_km * 1000
        self.bends: dict[tuple[str, int, int], np.ndarray] = {}
        """The inner vertices of bent links, by (kind, start, end)."""
        links = layers.get("links")
        if not isinstance(links, gpd.GeoDataFrame):
            return
        bent = links[shapely.get_num_coordinates(links.geometry.array) > 2]
        # A link with no length is scored straight, whatever its line.
        bent = bent[~np.isnan(numbers_in(bent, "links", "length_km", np.nan))]
        ids = pd.Index(problem.ids)
        ends = (places_in(bent[column], ids).tolist() for column in ("from_id", "to_id"))
        for kind, start, end, line in zip(bent["kind"], *ends, bent.geometry, strict=True):
            vertices = shapely.get_coordinates(line)
            if np.hypot(*(vertices[0] - self._xy[start])) > np.hypot(
                *(vertices[-1] - self._xy[start])
            ):
                vertices = vertices[::-1]
            self.bends[kind, start, end] = vertices[1:-1]
            if kind in TWO_WAY:
                self.bends.setdefault((kind, end, start), vertices[-2:0:-1])

    def draw(self, kinds: LinkKind | np.ndarray, start: Ints, end: Ints) -> np.ndarray:
        lines: np.ndarray = shapely.linestrings(np.stack([self._xy[start], self._xy[end]], axis=1))
        keys = zip(np.broadcast_to(kinds, start.shape), start.tolist(), end.tolist(), strict=True)
        for row, key in enumerate(keys if self.bends else ()):
            if key in self.bends:
                lines[row] = shapely.LineString(
                    [self._xy[key[1]], *self.bends[key], self._xy[key[2]]]
                )
        return lines
