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
from ulsgeo.readers.files import Found
from ulsgeo.readers.osm.osm_files import OsmFile, osm_writer, plain_extract
from ulsgeo.readers.osm.pbf_nodes import UnusualPbfError, node_blocks

Tags = dict[str, str]
Box = tuple[float, float, float, float]
NamedPlace = tuple[str, str, shapely.Point]
"""Its name, its `place` tag and its point."""
SLACK_DEGREES = 0.05
"""Nodes this far beyond the box are held too, so that few ways need a second look for theirs."""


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
    places: list[NamedPlace]


class _Nodes(NamedTuple):
    """Places in degrees, in order of id. A last row of NaN stands for any other id."""

    ids: Ints
    degrees: Floats

    def locate(self, wanted: Ints) -> Floats:
        rows = self.ids.searchsorted(wanted)
        return self.degrees[np.where(self.ids[rows] == wanted, rows, -1)]


def read_extract(
    found: Found,
    setting: str,
    box: Box,
    way_tags: Sequence[tuple[str, str]],
    area_tags: Sequence[tuple[str, str]],
    notes: Notes,
) -> Extract:
    """Return the near ways with any of `way_tags`, and multipolygons with any of `area_tags`."""
    west, south, east, north = box
    slack = SLACK_DEGREES
    wide = (west - slack, south - slack, east + slack, north + slack)
    try:
        with step(f"Reading {found.shown.name}") as advance, plain_extract(found, notes) as file:
            nodes = _nodes(file, lambda _, degrees: _within(degrees, wide), advance)
            places = _places(file, box)
            advance(None, "ways")
            ways = list(_ways(file, nodes, wide, osmium.filter.TagFilter(*way_tags)))
            advance(None, "areas")
            relations = _relations(file, nodes, wide, area_tags)
            # The next node of a way that leaves the box is either very far off, or missing.
            wanted = np.concatenate([nodes.ids[:0], *(way.cut_off(box) for way in ways)])
            if len(wanted):
                far = _nodes(file, lambda ids, _: np.isin(ids, wanted), advance)
                for way in ways:
                    if (unknown := np.isnan(way.degrees[:, 0])).any():
                        way.degrees[unknown] = far.locate(way.nodes[unknown])
    except InputError:
        raise
    except (RuntimeError, OSError, ValueError, LookupError, TypeError, zlib.error) as error:
        raise InputError(
            f"{found.shown} ({setting}) is not a whole, readable OpenStreetMap file: {error}. "
            "Download it again."
        ) from None
    return Extract(ways, relations, places)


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
        with (
            osm_writer(Path(folder) / "nodes.pbf") as writer,
            file.reader(osmium.osm.NODE) as nodes,
        ):
            osmium.apply(nodes, writer)
        return chosen(Path(folder) / "nodes.pbf")


def _places(file: OsmFile, box: Box) -> list[NamedPlace]:
    west, south, east, north = box
    return [
        (node.tags["name"], node.tags["place"], shapely.Point(node.lon, node.lat))
        for node in file.scan(osmium.osm.NODE, osmium.filter.KeyFilter("place"))
        if "name" in node.tags
        and node.location.valid()
        and west <= node.lon <= east
        and south <= node.lat <= north
    ]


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
    file: OsmFile, nodes: _Nodes, box: Box, tags: Sequence[tuple[str, str]]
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
