"""The roads near an area as ranked lines and, from OpenStreetMap, its landmarks."""

import re
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.progress import step
from ulsgeo.basics.projection import DEGREES, box_in_degrees
from ulsgeo.basics.wording import counted
from ulsgeo.errors import InputError
from ulsgeo.readers.files import formats
from ulsgeo.readers.files.formats import format_of
from ulsgeo.readers.files.memory import InMemory
from ulsgeo.readers.files.opening import Found, opened
from ulsgeo.readers.osm.extracts import Box, Extract, Wanted, read_extract, some_places
from ulsgeo.readers.osm.landmarks import AREA_TAGS, LINE_TAGS, SPOT_TAGS, Landmarks, landmarks_in
from ulsgeo.readers.shapes.features import features_in
from ulsgeo.readers.shapes.geometry import line_rows
from ulsgeo.readers.shapes.placing import misplaced
from ulsgeo.readers.shapes.vectors import column_names
from ulsgeo.readers.source import File, RoadSource
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.headers import matching
from ulsgeo.readers.transport import junctions
from ulsgeo.readers.transport.road_classes import HIGHWAYS, is_closed, rank_of, ranks_in

_OSM_COLUMNS = {"highway", "osm_id", "osmid", "connectors"}
"""Overture's segments, which have the last, are made from OpenStreetMap too."""
MARGIN_M = 1_000
OUTSKIRTS_M = 3_000
_WANTED = Wanted(
    ways=(*(("highway", name) for name in HIGHWAYS), *AREA_TAGS, *LINE_TAGS),
    areas=AREA_TAGS,
    spots=SPOT_TAGS,
)
_NAMES = (
    "name street streetname stname fullname roadname name1 strasse straße nom nome nombre rua "
    "calle 名称 道路名称 names ref"
)


class Streets(NamedTuple):
    """What a file of roads holds, in the area's CRS."""

    roads: gpd.GeoDataFrame
    """Lines with a `rank` and a `name`, to `MARGIN_M` beyond the area's box."""
    outer_roads: gpd.GeoDataFrame
    """The same, to `OUTSKIRTS_M`."""
    landmarks: Landmarks


def no_streets(area: gpd.GeoSeries) -> Streets:
    roads = gpd.GeoDataFrame(
        {"rank": np.empty(0, int), "name": pd.array([], "str")}, geometry=[], crs=area.crs
    )
    return Streets(roads, roads, landmarks_in([], area, OUTSKIRTS_M))


def read_streets(source: RoadSource, area: gpd.GeoSeries, notes: Notes) -> Streets:
    """Read the roads that a van can use, in and round the study area, and any landmarks."""
    outskirts = area.envelope.buffer(OUTSKIRTS_M)
    box = box_in_degrees(outskirts)
    with opened(source, "roads", ("osm", "graph", "shapes", "table"), hint="road") as files:
        osm = [found for found in files if found.format.kind == "osm"]
        extracts = [read_extract(each, box, _WANTED, notes) for each in osm]
        parts = [_osm_roads(extracts, box, source.shown, notes)] if osm else []
        with step(f"Reading {source.shown}"):
            others = (found for found in files if found.format.kind != "osm")
            parts += [_drawn_roads(found, source, area, outskirts, notes) for found in others]
        roads = pd.concat([part.to_crs(area.crs) for part in parts], ignore_index=True)
        if not roads.intersects(area.iloc[0]).any():
            raise _none_in_area(files[0], parts[0], area)
    outer = _clipped(roads, outskirts)
    near = _clipped(outer, area.envelope.buffer(MARGIN_M))
    once = ~pd.Series(shapely.to_wkb(shapely.normalize(near.geometry.array))).duplicated()
    if not once.all():
        notes.dropped(f"{counted((~once).sum(), 'repeated road')}.")
    near = near[once].reset_index(drop=True)
    notes.read(f"{near.length.sum() / 1000:,.0f} km of roads, from {source.shown}.")
    return Streets(near, outer, landmarks_in(extracts, area, OUTSKIRTS_M))


def is_openstreetmap(source: RoadSource) -> bool:
    """Return whether roads look like OpenStreetMap's, by their name, format or columns."""

    def looks_so(file: File) -> bool:
        if isinstance(file, InMemory):
            return file.is_graph or bool(_OSM_COLUMNS & set(file.frame))
        path = Path(file)
        if re.search(r"(?i)(?<![a-z])(hot)?osm|\.pbf|\.graphml|-free\.", path.name):
            return True
        return path.is_file() and (
            format_of(path).kind in ("osm", "graph")
            or bool(_OSM_COLUMNS & column_names(path, source.layer))
        )

    return any(map(looks_so, source.files))


def _clipped(roads: gpd.GeoDataFrame, surround: gpd.GeoSeries) -> gpd.GeoDataFrame:
    near = roads.clip(surround.total_bounds, sort=True).explode()
    return near[near.length > 0].reset_index(drop=True)


def _osm_roads(extracts: list[Extract], box: Box, name: str, notes: Notes) -> gpd.GeoDataFrame:
    """Return the roads, each broken at any node that its file lacks."""
    # Neighbouring extracts share the ways that cross their border.
    ways = {(way.id, way.degrees.tobytes()): way for each in extracts for way in each.ways}
    roads = [
        way
        for way in ways.values()
        if way.tags.get("highway") in HIGHWAYS and way.tags.get("area") != "yes"
    ]
    usable = [way for way in roads if not is_closed(way.tags)]
    if len(usable) < len(roads):
        notes.dropped(f"{len(roads) - len(usable):,} roads of {name} that are closed to vans.")
    if broken := sum(len(way.cut_off(box)) > 0 for way in usable):
        notes.dropped(f"The stretches of {broken:,} ways whose nodes are missing from {name}.")
    rows = [
        (rank_of(way.tags["highway"]), way.tags.get("name", way.tags.get("ref", "")), line)
        for way in usable
        for line in way.stretches()
    ]
    frame = pd.DataFrame(rows, columns=["rank", "name", "geometry"])
    return gpd.GeoDataFrame(frame.astype({"rank": int, "name": "str"}), crs=DEGREES)


def _drawn_roads(
    found: Found, source: RoadSource, area: gpd.GeoSeries, outskirts: gpd.GeoSeries, notes: Notes
) -> gpd.GeoDataFrame:
    """Return the roads in a graph, a vector file or a table."""
    if found.format == formats.GRAPHML:
        found = found._replace(frame=_graphml_edges(found))
    table = line_rows(features_in([found], notes, area, outskirts), notes)
    ranks = ranks_in(table, source.class_column, notes)
    for column in (name for name, role in table.used.items() if role == "class"):
        notes.read(f"The classes of the roads in {table.path.name}, from its column `{column}`.")
    if not ranks.all():
        notes.dropped(
            f"{(ranks == 0).sum():,} lines of {table.path.name} that are not roads for vans: "
            "paths, rail, ferries or closed roads."
        )
    table = table.rows(ranks > 0)
    lines, name = table.shapes, table.path.name
    if source.guess and len(lines):
        levels, columns = junctions.levels_in(table)
        lines = junctions.with_missing_junctions(lines, levels, name, notes)
        lines = junctions.without_false_junctions(lines, levels, columns, name, notes)
    about = {"rank": ranks[ranks > 0], "name": pd.array(_names_in(table), "str")}
    return gpd.GeoDataFrame(about, geometry=lines, crs=area.crs)


def _names_in(table: Table) -> list[str]:
    """Return each road's name. osmnx may give a list of names, and Overture a record of them."""

    def first(cell: object) -> str:
        if isinstance(cell, dict):
            return first(cell.get("primary"))
        if isinstance(cell, list | np.ndarray):
            return first(next(iter(cell), None))
        return cell.strip() if isinstance(cell, str) else ""

    columns = matching(table.headers, _NAMES, loose=False)
    return list(map(first, table.frame[columns[0]])) if columns else [""] * len(table.frame)


def _graphml_edges(found: Found) -> pd.DataFrame:
    import osmnx  # Slow to import, and seldom needed.

    try:
        return InMemory(osmnx.load_graphml(found.path)).frame
    except (ValueError, KeyError, TypeError, SyntaxError, osmnx.io.nx.NetworkXError) as error:
        raise InputError(f"{found.label} is not GraphML as osmnx saves it: {error!r}.") from None


def _none_in_area(found: Found, roads: gpd.GeoDataFrame, area: gpd.GeoSeries) -> InputError:
    seen = roads.geometry
    if found.format.kind == "osm" and seen.empty:
        seen = gpd.GeoSeries(shapely.points(some_places(found)), crs=DEGREES)
    if seen.empty or seen.intersects(area.to_crs(seen.crs).iloc[0]).any():
        return InputError(
            f"{found.label} has no roads in the study area. Give another file, or leave roads out."
        )
    return misplaced(found.shown, "roads", seen.total_bounds, seen.crs, area)
