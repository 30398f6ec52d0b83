"""Roads as lines with a rank, from 1 for motorways to 6 for service roads."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import osmium
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.projection import DEGREES
from ulsgeo.errors import InputError
from ulsgeo.readers.features import misplaced, read_features
from ulsgeo.readers.source import RoadSource
from ulsgeo.readers.tables import existing

RANKS = {
    "motorway": 1,
    "trunk": 1,
    "primary": 2,
    "secondary": 3,
    "tertiary": 4,
    "unclassified": 5,
    "residential": 5,
    "living_street": 5,
    "road": 5,
    "service": 6,
}
MAIN, MAJOR, STREET = 2, 4, 5
UNCLASSED = 3
"""The rank of every road in a file that has no classes."""
MARGIN_M = 1_000


def no_roads(area: gpd.GeoSeries) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame({"rank": np.empty(0, int)}, geometry=[], crs=area.crs)


def read_roads(settings: RoadSource, area: gpd.GeoSeries, notes: Notes) -> gpd.GeoDataFrame:
    """Read the roads that a van can use, in and just round the study area."""
    path = existing(settings, "roads")
    surround = area.envelope.buffer(MARGIN_M)
    if re.search(r"\.(pbf|osm|osm\.(gz|bz2|xml))$", path.name.lower()):
        roads = _read_osm(path, surround, notes)
    elif path.suffix.lower() == ".graphml":
        roads = _ranked(_read_graphml(path), settings.class_column, path, notes)
    else:
        table = read_features(settings, "roads", notes, area)
        column = table.need("id", settings.class_column) if settings.class_column else None
        roads = _ranked(table.frame, column, path, notes)
    roads = roads[roads.geom_type.isin(["LineString", "MultiLineString"])]
    if roads.empty:
        raise InputError(f"{path} (roads) has no roads. Give another file, or leave roads out.")
    near = roads.to_crs(area.crs)
    near = (
        near[np.isfinite(near.bounds).all(axis=1)].clip(surround.total_bounds, sort=True).explode()
    )
    near = near[near.length > 0].reset_index(drop=True)
    if not near.intersects(area.iloc[0]).any():
        raise misplaced(path, "roads", roads.total_bounds, roads.crs, area)
    once = ~pd.Series(shapely.to_wkb(shapely.normalize(near.geometry.array))).duplicated()
    if not once.all():
        notes.dropped(f"{(~once).sum():,} repeated road(s).")
    near = near[once].reset_index(drop=True)
    notes.read(f"{near.length.sum() / 1000:,.0f} km of roads, from {path.name}.")
    return near


def backdrop(roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the larger roads, joined up and simplified, for maps."""
    major = roads["rank"] <= MAJOR
    shown = roads[major if major.sum() > 200 else roads["rank"] <= max(STREET, roads["rank"].min())]
    joined = gpd.GeoDataFrame(
        [
            (rank, shapely.line_merge(shapely.multilinestrings(lines.array)))
            for rank, lines in shown.geometry.groupby(shown["rank"])
        ],
        columns=["rank", "geometry"],
        crs=roads.crs,
    )
    joined = joined.explode(ignore_index=True)
    return joined.set_geometry(joined.simplify(5))


def rank_of(classes: object) -> int:
    """Return the best rank among some classes, as a list or text; 0 if none is a road's."""
    words = re.findall(r"[a-z_]+", str(classes).lower())
    ranks = (RANKS.get(word.removesuffix("_link")) for word in words)
    return min(filter(None, ranks), default=0)


def _ranked(
    frame: gpd.GeoDataFrame, column: str | None, path: Path, notes: Notes
) -> gpd.GeoDataFrame:
    column = column or next(
        (c for c in frame.columns if str(c).lower() in ("highway", "fclass")), None
    )
    ranks = (
        frame[column].map(rank_of).to_numpy(int) if column in frame else np.zeros(len(frame), int)
    )
    if not ranks.any():
        notes.assumed(
            f"{path.name} has no OpenStreetMap road classes, so all its lines count as roads of "
            "one rank."
        )
        ranks = np.full(len(frame), UNCLASSED)
    elif not ranks.all():
        notes.dropped(f"{(ranks == 0).sum():,} lines of {path.name} that are paths or not roads.")
    return gpd.GeoDataFrame({"rank": ranks}, geometry=frame.geometry.array)[ranks > 0]


def _read_graphml(path: Path) -> gpd.GeoDataFrame:
    import osmnx  # Slow to import, and seldom needed.

    try:
        return osmnx.graph_to_gdfs(osmnx.load_graphml(path), nodes=False)
    except (ValueError, KeyError, TypeError, SyntaxError, osmnx.io.nx.NetworkXError) as error:
        raise InputError(f"{path} (roads) is not GraphML as osmnx saves it: {error!r}.") from None


def _read_osm(path: Path, surround: gpd.GeoSeries, notes: Notes) -> gpd.GeoDataFrame:
    """Read ways, breaking each at any node that the file lacks."""
    west, south, east, north = surround.segmentize(1000).to_crs(DEGREES).total_bounds
    lines: list[shapely.LineString] = []
    ranks, broken = [], 0
    try:
        locate = _locator(path)
        for way in osmium.FileProcessor(path, osmium.osm.WAY).with_filter(
            osmium.filter.KeyFilter("highway")
        ):
            rank = rank_of(way.tags["highway"])
            if not rank or way.tags.get("area") == "yes":
                continue
            xy = np.array([locate(node.ref) for node in way.nodes]).reshape(-1, 2)
            gaps = np.flatnonzero(np.isnan(xy[:, 0]))
            broken += len(gaps) > 0
            for first, last in zip([0, *gaps + 1], [*gaps, len(xy)], strict=True):
                if last - first < 2:
                    continue
                low, high = xy[first:last].min(axis=0), xy[first:last].max(axis=0)
                near = low[0] <= east and high[0] >= west and low[1] <= north and high[1] >= south
                # A few distant roads are kept, to say where a file that misses the area is.
                if near or len(lines) < 100:
                    lines.append(shapely.linestrings(xy[first:last]))
                    ranks.append(rank)
    except RuntimeError as error:
        raise InputError(f"{path} (roads) is not a readable OpenStreetMap file: {error}.") from None
    if broken:
        notes.dropped(f"The stretches of {broken:,} ways whose nodes are missing from {path.name}.")
    return gpd.GeoDataFrame({"rank": np.array(ranks, int)}, geometry=lines, crs=DEGREES)


def _locator(path: Path) -> Callable[[int], tuple[float, float]]:
    """Index the nodes first, so that their order in the file does not matter."""
    store = osmium.index.create_map("flex_mem")
    handler = osmium.NodeLocationsForWays(store)
    handler.ignore_errors()
    osmium.apply(str(path), osmium.filter.EntityFilter(osmium.osm.NODE | osmium.osm.WAY), handler)

    @cache
    def drawn() -> dict[int, tuple[float, float]]:
        """Nodes that an editor has added have negative ids, which the index does not take."""
        nodes = osmium.FileProcessor(path, osmium.osm.NODE)
        return {node.id: (node.lon, node.lat) for node in nodes if node.id < 0}

    def locate(node: int) -> tuple[float, float]:
        try:
            if node < 0:
                return drawn()[node]
            place = store.get(node)
            return place.lon, place.lat
        except (KeyError, osmium.InvalidLocationError):
            return np.nan, np.nan

    return locate
