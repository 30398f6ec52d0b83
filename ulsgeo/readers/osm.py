"""The part of an OpenStreetMap extract that is near a box.

Memory follows the box and not the file: GDAL passes over distant nodes in compiled code, and
osmium then streams the ways, of which only those with a near node are kept.
"""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import osmium
import pyarrow as pa
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.paths import for_gdal
from ulsgeo.basics.progress import step
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.readers.files import Found
from ulsgeo.readers.osm_files import OsmFile, plain_extract

Tags = dict[str, str]
Box = tuple[float, float, float, float]
NamedPlace = tuple[str, str, shapely.Point]
"""Its name, its `place` tag and its point."""
SLACK_DEGREES = 0.05
"""Nodes this far beyond the box are held too, so that few ways need a second look for theirs."""
_EVERY_NODE = "report_all_nodes=yes\n[points]\nosm_id=yes\nattributes=name,place\nother_tags=no\n"


class Way(NamedTuple):
    id: int
    tags: Tags
    nodes: Ints
    degrees: Floats
    """A row for each node: NaN if the file lacks it, or if it is far from the box."""

    def stretches(self) -> list[shapely.LineString]:
        """Return the runs of nodes whose places are known."""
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
            advance(0, "nodes")
            nodes, places = _nodes(file, wide, lambda ids: np.ones(len(ids), bool))
            advance(0.3, "ways")
            ways = list(_ways(file, nodes, wide, osmium.filter.TagFilter(*way_tags)))
            advance(0.8, "areas")
            relations = _relations(file, nodes, wide, area_tags)
            # The next node of a way that leaves the box is either very far off, or missing.
            wanted = np.concatenate([nodes.ids[:0], *(way.cut_off(box) for way in ways)])
            if len(wanted):
                far, _ = _nodes(file, None, lambda ids: np.isin(ids, wanted))
                for way in ways:
                    if (unknown := np.isnan(way.degrees[:, 0])).any():
                        way.degrees[unknown] = far.locate(way.nodes[unknown])
    except InputError:
        raise
    except (RuntimeError, DataSourceError, DataLayerError, OSError, ValueError, KeyError) as error:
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


def _nodes(
    file: OsmFile, box: Box | None, is_wanted: Callable[[Ints], Bools]
) -> tuple[_Nodes, list[NamedPlace]]:
    """Return the wanted nodes in a box, and those of them that name a place."""
    ids, degrees = [np.array([np.iinfo(np.int64).max])], [np.full((1, 2), np.nan)]
    places: list[NamedPlace] = []
    with TemporaryDirectory() as folder, for_gdal(file.path) as path:
        (Path(folder) / "osmconf.ini").write_text(_EVERY_NODE)
        # GDAL sets memory aside for an index of nodes, which points alone never fill.
        options = {"CONFIG_FILE": str(Path(folder) / "osmconf.ini"), "MAX_TMPFILE_SIZE": "1"}
        stream = pyogrio.open_arrow(
            path, layer="points", bbox=box, batch_size=20_000, use_pyarrow=True, **options
        )
        with stream as (_, batches):
            for batch in batches:
                numbers = batch["osm_id"].cast(pa.int64()).to_numpy()
                kept = is_wanted(numbers)
                batch = batch.filter(kept)
                points = shapely.from_wkb(batch["wkb_geometry"].to_numpy(zero_copy_only=False))
                ids.append(numbers[kept])
                degrees.append(shapely.get_coordinates(points).round(7))
                named = np.array(batch["name"].is_valid()) & np.array(batch["place"].is_valid())
                tags = batch.filter(named).to_pydict()
                places += zip(tags["name"], tags["place"], points[named], strict=True)
    order = np.argsort(np.concatenate(ids), kind="stable")
    return _Nodes(np.concatenate(ids)[order], np.concatenate(degrees)[order]), places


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
