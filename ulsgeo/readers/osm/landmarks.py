"""What OpenStreetMap has besides roads: water, districts, industry and depots."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.projection import DEGREES
from ulsgeo.readers.osm.extracts import Extract, Tags, Way
from ulsgeo.readers.shapes.geometry import mended

CARRIER_DEPOT = ("amenity", "post_depot")
WAREHOUSE_TAGS = (
    ("industrial", "warehouse"),
    ("industrial", "logistics"),
    ("building", "warehouse"),
    CARRIER_DEPOT,
)
INDUSTRY_TAGS = (("landuse", "industrial"), *WAREHOUSE_TAGS)
WATER_TAGS = (("natural", "water"), ("waterway", "riverbank"))
AREA_TAGS = (*INDUSTRY_TAGS, *WATER_TAGS)
LINE_TAGS = (("waterway", "river"), ("waterway", "canal"), ("natural", "coastline"))
DISTRICTS = ("suburb", "quarter", "neighbourhood", "town", "village")
SPOT_TAGS = (*(("place", kind) for kind in DISTRICTS), CARRIER_DEPOT)
SAME_DEPOT_M = 300
"""A depot may be mapped as a yard, a building and a point. One carrier's, this near, are one."""
SMALLEST_WATER_M2 = 2_000
"""Pools and tanks below this would only speckle a map."""
SIMPLIFY_M = 3
_NOT_FOR_FREIGHT = {
    **dict.fromkeys(("power", "man_made", "resource", "railway", "public_transport"), ".+"),
    "industrial": ".*depot|mine|quarry|oil|gas|refinery|scrap_yard|well.*|salt_pond|.*waste.*",
    "amenity": "recycling|waste.*|bus_.*",
    "depot": ".*(bus|tram|rail|train|subway|metro|highway|municipal).*",
    "landuse": "depot|railway",
    "bus": "yes",
}
"""Patterns of the tags that mark industrial land as a power station, a tip, a mine or the like.
`industrial=depot` is most often a yard for buses, trams or the council."""


class Landmarks(NamedTuple):
    """Each is in the area's CRS, and may be empty."""

    water: gpd.GeoDataFrame
    """Polygons: `name`, and `kind`, which is `sea` or `inland`."""
    waterways: gpd.GeoDataFrame
    """Lines: `name`, and `kind`, which is `river`, `canal`, or `shore` where no ring closes."""
    districts: gpd.GeoDataFrame
    """Points: `name` and `place`."""
    industry: gpd.GeoDataFrame
    """Polygons: `warehouse`, whether it is tagged for storage and not just for industry."""
    carrier_depots: gpd.GeoDataFrame
    """Points, out to `extracts.SPOTS_M`: `name` and `carrier`, either of which may be empty."""


def landmarks_in(extracts: Sequence[Extract], area: gpd.GeoSeries, margin_m: float) -> Landmarks:
    """Return the landmarks within a margin of the area's box."""
    frame = area.envelope.buffer(margin_m, join_style="mitre").iloc[0]

    def layer(rows: Iterable[tuple[object, ...]], columns: dict[str, str]) -> gpd.GeoDataFrame:
        table = pd.DataFrame(list(dict.fromkeys(rows)), columns=[*columns, "geometry"])
        shapes = gpd.GeoSeries(table.pop("geometry"), crs=DEGREES).to_crs(area.crs)
        return gpd.GeoDataFrame(table.astype(columns), geometry=mended(shapes.array), crs=area.crs)

    areas = [each for extract in extracts for each in _areas(extract)]
    ways = [way for extract in extracts for way in extract.ways]
    lakes = [(tags.get("name", ""), land, edge) for tags, land, edge in areas if _is_water(tags)]
    named = {"name": "str", "kind": "str"}
    water = layer(((name, "inland", land) for name, land, _ in lakes if land), named)
    lines = [(name, "shore", line) for name, _, loose in lakes for line in loose]
    lines += [
        (way.tags.get("name", ""), way.tags["waterway"], line)
        for way in ways
        if way.tags.get("waterway") in ("river", "canal") and way.tags.get("tunnel", "no") == "no"
        for line in way.stretches()
    ]
    shores = [way for way in ways if way.tags.get("natural") == "coastline"]
    coast = layer((("", "shore", line) for way in shores for line in way.stretches()), named)
    sea = sea_beside(np.asarray(coast.geometry.array), frame, area.iloc[0])
    water, waterways = water[water.area >= SMALLEST_WATER_M2], layer(lines, named)
    if sea.is_empty:
        waterways = pd.concat([waterways, coast])
    else:
        row = {"name": [""], "kind": ["sea"]}
        water = pd.concat([gpd.GeoDataFrame(row, geometry=[sea], crs=area.crs), water])
    spots = [spot for extract in extracts for spot in extract.spots]
    places = (
        (tags["name"], tags["place"], point)
        for tags, point in spots
        if tags.get("place") in DISTRICTS and "name" in tags
    )
    spots += [(tags, land.centroid) for tags, land, _ in areas if land]  # Some are multipolygons.
    depots = (
        (tags.get("name", ""), tags.get("brand", tags.get("operator", "")), point)
        for tags, point in spots
        if _has(tags, [CARRIER_DEPOT])
    )
    industry = (
        (_has(tags, WAREHOUSE_TAGS), land)
        for tags, land, _ in areas
        if land and _has(tags, INDUSTRY_TAGS) and _suits_freight(tags)
    )
    return Landmarks(
        _cut(water, frame),
        _cut(waterways, frame).explode(ignore_index=True),
        _cut(layer(places, {"name": "str", "place": "str"}), frame),
        _cut(layer(industry, {"warehouse": "bool"}), frame),
        _each_once(layer(depots, {"name": "str", "carrier": "str"})),
    )


def _each_once(depots: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Leave out a depot that is mapped again beside one that says at least as much."""
    said = 2 * (depots["carrier"] != "") + (depots["name"] != "")
    depots = depots.iloc[np.argsort(-said.to_numpy(), kind="stable")]
    carrier = depots["carrier"].str.casefold().to_numpy()
    later, first = depots.sindex.query(depots.geometry, "dwithin", distance=SAME_DEPOT_M)
    again = (first < later) & ((carrier[later] == carrier[first]) | (carrier[later] == ""))
    return depots.drop(depots.index[later[again]]).reset_index(drop=True)


def sea_beside(
    coast: np.ndarray, frame: shapely.Geometry, land: shapely.Geometry
) -> shapely.Geometry:
    """Return the part of a frame to the right of the coastline, or nothing if that is unclear.

    An extract may stop short of the frame. A coast that ends outside `land` is then carried
    straight on to the nearest side.
    """
    lines = shapely.get_parts(shapely.line_merge(shapely.MultiLineString([*coast]), directed=True))
    loose = lines[~shapely.is_closed(lines)]
    ends = np.r_[shapely.get_point(loose, 0), shapely.get_point(loose, -1)]
    ends = ends[shapely.contains(frame, ends) & ~shapely.contains(land.buffer(-100), ends)]
    # Carried a little past the side, so that rounding cannot leave a gap there.
    beyond = shapely.shortest_line(ends, frame.buffer(1, join_style="mitre").exterior)
    edges = shapely.union_all([*lines, *beyond, frame.exterior])
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(edges)))
    faces = faces[shapely.contains(frame, shapely.point_on_surface(faces))]

    xy, line = shapely.get_coordinates(lines, return_index=True)
    steps = np.flatnonzero((line[1:] == line[:-1]) & (xy[1:] != xy[:-1]).any(axis=1))
    along = xy[steps + 1] - xy[steps]
    metres = np.hypot(*along.T)
    middle, right = xy[steps] + along / 2, 0.1 * along[:, ::-1] * (1, -1) / metres[:, None]
    wet, dry = np.zeros((2, len(faces)))
    for total, probes in ((wet, middle + right), (dry, middle - right)):
        face, probe = shapely.STRtree(shapely.points(probes)).query(faces, "contains")
        np.add.at(total, face, metres[probe])
    # A gap in the coast leaves one face on both sides of it.
    if np.minimum(wet, dry).sum() > 0.02 * metres.sum():
        return shapely.Polygon()
    return shapely.union_all(faces[wet > dry])


def _areas(extract: Extract) -> Iterator[tuple[Tags, shapely.Geometry, list[shapely.LineString]]]:
    """Yield each area's tags, its land, and its edges if they do not close."""
    outlines: list[tuple[Tags, list[Way]]] = [(way.tags, [way]) for way in extract.ways]
    for tags, ways in outlines + extract.relations:
        if _has(tags, AREA_TAGS):
            lines = [line for way in ways for line in way.stretches()]
            edges = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(lines)))
            # With its outer ring cut, a lake's islands would come out as the water.
            if len(edges) and shapely.is_closed(edges).all():
                yield tags, shapely.build_area(shapely.union_all(edges)), []
            else:
                yield tags, shapely.Polygon(), list(edges)


def _cut(layer: gpd.GeoDataFrame, frame: shapely.Geometry) -> gpd.GeoDataFrame:
    cut = layer.reset_index(drop=True).clip(frame, keep_geom_type=True, sort=True)
    return cut.set_geometry(cut.simplify(SIMPLIFY_M)).reset_index(drop=True)


def _suits_freight(tags: Tags) -> bool:
    unfit = (re.fullmatch(bad, tags.get(key, "")) for key, bad in _NOT_FOR_FREIGHT.items())
    return _has(tags, [CARRIER_DEPOT]) or not any(unfit)


def _is_water(tags: Tags) -> bool:
    return _has(tags, WATER_TAGS) and tags.get("covered", "no") == "no"


def _has(tags: Tags, wanted: Iterable[tuple[str, str]]) -> bool:
    return any(tags.get(key) == value for key, value in wanted)
