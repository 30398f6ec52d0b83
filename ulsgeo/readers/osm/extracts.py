"""The part of an OpenStreetMap extract that is near a box.

Memory follows the box and not the file: only the near nodes are held, and of the ways, which
stream past, only those with such a node.
"""

import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import osmium
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.progress import Advance, step
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.readers.files.opening import Found
from ulsgeo.readers.osm.osm_files import OsmFile, osm_writer, plain_extract
from ulsgeo.readers.osm.pbf_nodes import UnusualPbfError, node_blocks

Tags = dict[str, str]
Box = tuple[float, float, float, float]
TagList = Sequence[tuple[str, str]]
SLACK_DEGREES = 0.05
"""Nodes this far beyond the box are held too, so that few ways need a second look for theirs."""
SPOTS_M = 15_000
"""Spots are read this far beyond the box, since a carrier's depot is often well out of town."""


class Wanted(NamedTuple):
    """What to read, by its tags. An object needs any one of them."""

    ways: TagList
    areas: TagList
    """For multipolygon relations."""
    spots: TagList
    """For nodes, and for ways of which only the middle is needed."""


class Way(NamedTuple):
    id: int
    tags: Tags
    nodes: Ints
    degrees: Floats
    """A row for each node: NaN if the file lacks it, or if it is far from the box."""

    def stretches(self) -> list[shapely.LineString]:
        """Return the runs of nodes whose places are known."""
        if len(self.nodes) > 1 and not math.isnan(self.degrees.sum()):  # As most are.
            return [shapely.linestrings(self.degrees)]
        gaps = np.flatnonzero(np.isnan(self.degrees[:, 0]))
        runs = zip([0, *gaps + 1], [*gaps, len(self.nodes)], strict=True)
        return [shapely.linestrings(self.degrees[a:b]) for a, b in runs if b - a > 1]

    def cut_off(self, box: Box) -> Ints:
        """Return the nodes whose places are unknown, though they are next to one in a box."""
        unknown = np.isnan(self.degrees[:, 0])
        if not unknown.any():
            return self.nodes[:0]
        inside = _within(self.degrees, box)
        beside: Bools = np.r_[inside[1:], False] | np.r_[False, inside[:-1]]
        return np.asarray(self.nodes[unknown & beside])


class Extract(NamedTuple):
    ways: list[Way]
    relations: list[tuple[Tags, list[Way]]]
    """Multipolygons, each with those of its ways that are near."""
    spots: list[tuple[Tags, shapely.Point]]


class _Nodes(NamedTuple):
    """Places in degrees, in order of id. A last row of NaN stands for any other id."""

    ids: Ints
    degrees: Floats

    def locate(self, wanted: Ints) -> Floats:
        rows = self.ids.searchsorted(wanted)
        return self.degrees[np.where(self.ids[rows] == wanted, rows, -1)]


def read_extract(found: Found, box: Box, wanted: Wanted, notes: Notes) -> Extract:
    """Return the wanted objects that are near a box."""
    west, south, east, north = box
    slack = SLACK_DEGREES
    wide = (west - slack, south - slack, east + slack, north + slack)
    try:
        with step(f"Reading {found.shown.name}") as advance, plain_extract(found, notes) as file:
            nodes = _nodes(file, lambda _, degrees: _within(degrees, wide), advance)
            spots = _spots(file, nodes, box, wanted.spots, advance)
            advance(None, "ways")
            ways = list(_ways(file, nodes, wide, osmium.filter.TagFilter(*wanted.ways)))
            advance(None, "areas")
            relations = _relations(file, nodes, wide, wanted.areas)
            # The next node of a way that leaves the box is either very far off, or missing.
            next_nodes = np.concatenate([nodes.ids[:0], *(way.cut_off(box) for way in ways)])
            if len(next_nodes):
                far = _nodes(file, lambda ids, _: np.isin(ids, next_nodes), advance)
                for way in ways:
                    if (unknown := np.isnan(way.degrees[:, 0])).any():
                        way.degrees[unknown] = far.locate(way.nodes[unknown])
    except InputError:
        raise
    except (RuntimeError, OSError, ValueError, LookupError, TypeError, zlib.error) as error:
        raise InputError(
            f"{found.label} is not a whole, readable OpenStreetMap file: {error}. "
            "Download it again."
        ) from None
    return Extract(ways, relations, spots)


def some_places(found: Found) -> Floats:
    """Return the longitudes and latitudes of a file's first nodes, to say where it is."""
    with plain_extract(found, Notes(silent=True)) as file:
        first = zip(range(1_000), file.scan(osmium.osm.NODE), strict=False)
        return np.array([(node.lon, node.lat) for _, node in first]).reshape(-1, 2)


def _nodes(file: OsmFile, is_wanted: Callable[[Ints, Floats], Bools], advance: Advance) -> _Nodes:
    """Return the nodes that are wanted, by their ids and places."""

    def chosen(path: Path) -> _Nodes:
        ids, degrees = [np.array([np.iinfo(np.int64).max])], [np.full((1, 2), np.nan)]
        for block_ids, block_degrees, done in node_blocks(path):
            if (kept := is_wanted(block_ids, block_degrees)).any():
                ids.append(block_ids[kept])
                degrees.append(block_degrees[kept])
            advance(done, "nodes")
        order = np.argsort(np.concatenate(ids), kind="stable")
        return _Nodes(np.concatenate(ids)[order], np.concatenate(degrees)[order])

    if file.encoding == "pbf":
        with suppress(UnusualPbfError):
            return chosen(file.path)
    with TemporaryDirectory(prefix="ulsgeo-") as folder:
        copy = Path(folder) / "nodes.pbf"  # osmium writes the usual kind, which we can read.
        with osm_writer(copy) as writer, file.reader(osmium.osm.NODE) as nodes:
            osmium.apply(nodes, writer)
        return chosen(copy)


def _spots(
    file: OsmFile, nodes: _Nodes, box: Box, tags: TagList, advance: Advance
) -> list[tuple[Tags, shapely.Point]]:
    """Return the tagged nodes, and the middles of the tagged ways, within `SPOTS_M` of a box."""
    spots, ways = [], []
    for each in file.scan(osmium.osm.NODE | osmium.osm.WAY, osmium.filter.TagFilter(*tags)):
        if each.is_way():
            ways.append((dict(each.tags), np.unique([ref.ref for ref in each.nodes])))
        elif each.location.valid():
            spots.append((dict(each.tags), np.array([each.lon, each.lat])))
    corners = np.concatenate([nodes.ids[:0], *(ids for _, ids in ways)])
    if np.isnan(nodes.locate(corners)).any():
        nodes = _nodes(file, lambda ids, _: np.isin(ids, corners), advance)
    for own_tags, ids in ways:
        if len(known := nodes.locate(ids)[np.isin(ids, nodes.ids)]):
            spots.append((own_tags, known.mean(axis=0)))
    tall = SPOTS_M / 111_000
    wide = tall / math.cos(math.radians(box[1]))
    reach = shapely.box(box[0] - wide, box[1] - tall, box[2] + wide, box[3] + tall)
    return [(own, shapely.Point(xy)) for own, xy in spots if shapely.contains_xy(reach, *xy)]


def _ways(file: OsmFile, nodes: _Nodes, box: Box, chosen: Any) -> Iterator[Way]:
    """Yield the ways that pass a filter and have a node in the box."""
    for way in file.scan(osmium.osm.WAY, chosen):
        refs = list(way.nodes)
        ids = np.array([ref.ref for ref in refs], np.int64)
        degrees = nodes.locate(ids)
        if any(ref.location.valid() for ref in refs[:1] + refs[len(refs) // 2 :][:1]):
            # Overpass's `out geom` and osmium's own exports put the places in the ways.
            unknown = (np.nan, np.nan)
            degrees = np.array([(r.lon, r.lat) if r.location.valid() else unknown for r in refs])
            near = bool(_within(degrees, box).any())
        else:
            near = not np.isnan(degrees).all()
        if near and way.id not in file.deleted_ways:
            yield Way(way.id, dict(way.tags), ids, degrees)


def _relations(
    file: OsmFile, nodes: _Nodes, box: Box, tags: TagList
) -> list[tuple[Tags, list[Way]]]:
    def scan() -> Iterator[tuple[Any, list[int]]]:
        for relation in file.scan(osmium.osm.RELATION, osmium.filter.TagFilter(*tags)):
            yield relation, [m.ref for m in relation.members if m.type == "w" and m.ref > 0]

    wanted = [member for _, members in scan() for member in members]
    if not wanted:
        return []
    near = {way.id: way for way in _ways(file, nodes, box, osmium.filter.IdFilter(wanted))}
    return [
        (dict(relation.tags), [near[member] for member in members if member in near])
        for relation, members in scan()
        if any(member in near for member in members)
    ]


def _within(degrees: Floats, box: Box) -> Bools:
    return np.asarray(((degrees >= box[:2]) & (degrees <= box[2:])).all(axis=1))
