"""The drawn shape of links."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.links import TWO_WAY
from ulsgeo.model.parameters import LinkKind
from ulsgeo.model.problem import Problem
from ulsgeo.store.schema import Layers, ends_in, numbers_in
from ulsgeo.streets.layer import kinds_by_road
from ulsgeo.streets.ways import StreetWays


class Lines:
    """Draws links straight between their sites, as `links` bends them, or along the streets."""

    def __init__(self, layers: Layers, problem: Problem) -> None:
        self._layers, self._problem, self._xy = layers, problem, problem.xy_km * 1000
        self.bends: dict[tuple[str, int, int], np.ndarray] = {}
        """The inner vertices of bent links, by (kind, start, end). `trace` adds to them."""
        self._by_road = kinds_by_road(layers)
        links = layers.get("links")
        if not isinstance(links, gpd.GeoDataFrame):
            return
        bent = links[shapely.get_num_coordinates(links.geometry.array) > 2]
        # A link with no length is scored straight, whatever its line.
        bent = bent[~np.isnan(numbers_in(bent, "links", "length_km", np.nan))]
        ends = ends_in(bent, pd.Index(problem.ids)).tolist()
        for kind, (start, end), line in zip(bent["kind"], ends, bent.geometry, strict=True):
            bends = bends_from(self._xy[start], line)
            self.bends[kind, start, end] = bends
            if kind in TWO_WAY:
                self.bends.setdefault((kind, end, start), bends[::-1])

    def follows_streets(self, kind: LinkKind, start: int, end: int) -> bool:
        """Return whether a link is laid along streets, and not as a line in `links`."""
        return kind in self._by_road and (kind, start, end) not in self.bends

    def trace(self, kind: LinkKind, start: Ints, end: Ints) -> None:
        """Find the way along the streets for each of some links. Many at once is quicker."""
        if kind not in self._by_road:
            return
        pairs = np.unique(np.sort(np.column_stack([start, end]), axis=1), axis=0)
        links = self._problem.link(kind, *pairs.T)
        # A link that is cheaper straight has the straight length, and needs no tracing.
        along = (links.length_km != self._problem.straight_km(*pairs.T)) & ~links.existing
        along &= np.array([(kind, a, b) not in self.bends for a, b in pairs.tolist()], bool)
        if along.any():
            nodes, local = np.unique(pairs[along], return_inverse=True)
            most = 1000 * np.maximum(links.priced_km * 1.01, links.length_km * 3)[along]
            for row, vertices in StreetWays(self._layers, kind, self._xy[nodes]).traced(
                local, most
            ):
                a, b = pairs[along][row].tolist()
                self.bends[kind, a, b], self.bends[kind, b, a] = vertices, vertices[::-1]

    def draw(self, kinds: LinkKind | np.ndarray, start: Ints, end: Ints) -> np.ndarray:
        for kind in self._by_road:
            rows = np.broadcast_to(kinds, start.shape) == kind
            self.trace(kind, start[rows], end[rows])
        lines: np.ndarray = shapely.linestrings(np.stack([self._xy[start], self._xy[end]], axis=1))
        keys = zip(np.broadcast_to(kinds, start.shape), start.tolist(), end.tolist(), strict=True)
        for row, key in enumerate(keys if self.bends else ()):
            if key in self.bends:
                lines[row] = shapely.LineString(
                    [self._xy[key[1]], *self.bends[key], self._xy[key[2]]]
                )
        return lines


def bends_from(start: Floats, line: shapely.Geometry) -> Floats:
    """Return a line's inner vertices, from the end that is nearer to `start`."""
    vertices: Floats = shapely.get_coordinates(line)
    if np.hypot(*(vertices[0] - start)) > np.hypot(*(vertices[-1] - start)):
        vertices = vertices[::-1]
    return vertices[1:-1]


def existing_lines(layers: Layers, problem: Problem) -> Layers:
    """Return the layer `existing_lines`, drawn from `links`, if any tunnel exists."""
    if not problem.has_existing_tunnels:
        return {}
    links, ids = problem.links["tunnel"], pd.array(problem.ids, dtype="str")
    rows = ~np.isnan(links.existing_capacity) & (links.start < links.end)
    start, end = links.start[rows], links.end[rows]
    figures = {"length_km": links.length_km[rows], "capacity": links.existing_capacity[rows]}
    shapes = Lines(layers, problem).draw("tunnel", start, end)
    columns = {"from_id": ids[start], "to_id": ids[end], **figures}
    return {"existing_lines": gpd.GeoDataFrame(columns, geometry=shapes, crs=layers["parks"].crs)}
