"""OpenStreetMap files as they are served, made into plain extracts that osmium can read."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import osmium

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.paths import for_osmium, with_ascii_name
from ulsgeo.errors import InputError
from ulsgeo.readers.files import formats
from ulsgeo.readers.files.opening import Found
from ulsgeo.readers.tables import text

Element = Mapping[str, Any]
"""A node, way or relation in Overpass's JSON."""


class OsmFile(NamedTuple):
    """An extract with one version of each object."""

    path: Path
    encoding: str
    """`pbf` or `xml`."""
    deleted_ways: frozenset[int] = frozenset()
    """Those that an editor has marked as deleted, and left in the file."""

    def scan(self, entities: Any, *filters: Any) -> Iterator[Any]:
        """Yield the objects that pass some filters. Each lasts only until the next."""
        with self.reader(entities) as reader:
            yield from osmium.OsmFileIterator(reader, *filters)

    def reader(self, entities: Any) -> Any:
        with for_osmium(self.path) as name:
            return osmium.io.Reader(osmium.io.File(name, self.encoding), entities)


@contextmanager
def plain_extract(found: Found, notes: Notes) -> Iterator[OsmFile]:
    """Yield a file as it is or, for Overpass's JSON and for histories, a temporary copy."""
    with TemporaryDirectory(prefix="ulsgeo-", ignore_cleanup_errors=True) as folder:
        copy = OsmFile(Path(folder) / "copy.osm.pbf", "pbf")
        if found.format == formats.OSM_JSON:
            answer = json.loads(text.decode(found.path.read_bytes())[0])
            _refuse_partial(found, answer.get("remark"))
            write_elements(answer["elements"], copy.path)
            yield copy
            return
        file, history = OsmFile(found.path, "pbf"), False
        if found.format == formats.OSM_XML:
            file, history = _checked_xml(found)
        file = file._replace(path=with_ascii_name(found.path, Path(folder)))
        with file.reader(osmium.osm.NOTHING) as reader:
            history |= reader.header().has_multiple_object_versions
        if history or ".osh" in found.shown.suffixes:
            notes.read(f"{found.shown.name} is a history, of which the latest state is read.")
            _write_latest(file, copy.path)
            file = copy
        yield file


def write_elements(elements: Iterable[Element], path: Path) -> None:
    """Write Overpass's elements as a .pbf, each once. Coordinates within ways become nodes."""
    found: dict[str, dict[int, Element]] = {"node": {}, "way": {}, "relation": {}}
    unnumbered: dict[tuple[float, float], int] = {}
    for element in elements:
        if geometry := element.get("geometry"):
            ids = element.get("nodes") or [
                unnumbered.setdefault((at["lon"], at["lat"]), -1 - len(unnumbered)) if at else 0
                for at in geometry
            ]
            element = {**element, "nodes": ids}
            for node, at in zip(ids, geometry, strict=True):
                if at:
                    found["node"].setdefault(node, at)
        same = found.get(element["type"], {})
        # A query that recurses gives some elements again, without their tags.
        if "tags" in element or element["id"] not in same:
            same[element["id"]] = element
    make = osmium.osm.mutable
    with osm_writer(path) as writer:
        for key, node in sorted(found["node"].items()):
            at = node["lon"], node["lat"]
            writer.add_node(make.Node(id=key, location=at, tags=node.get("tags", {})))
        for key, way in sorted(found["way"].items()):
            writer.add_way(make.Way(id=key, nodes=way.get("nodes", []), tags=way.get("tags", {})))
        for key, relation in sorted(found["relation"].items()):
            members = [(m["type"][0], m["ref"], m["role"]) for m in relation.get("members", ())]
            tags = relation.get("tags", {})
            writer.add_relation(make.Relation(id=key, members=members, tags=tags))


def osm_writer(path: Path) -> Any:
    """Return osmium's writer for a file, whose own name must be ASCII."""
    with for_osmium(path) as name:
        return osmium.SimpleWriter(name, overwrite=True)


def _checked_xml(found: Found) -> tuple[OsmFile, bool]:
    """Look for what osmium passes over: a remark, and deletions. Return also if it is a history."""
    deleted: set[int] = set()
    history = False
    with found.path.open("rb") as file:
        while chunk := file.read(1 << 20) + file.readline():
            for remark in re.findall(rb"<remark>([^<]*)", chunk):
                _refuse_partial(found, remark.decode("utf-8", "replace"))
            history |= b'visible="false"' in chunk or b"visible='false'" in chunk
            if b"action=" in chunk:
                for tag in re.findall(rb"<way\s[^>]*action=.delete[^>]*", chunk):
                    deleted.update(map(int, re.findall(rb"\sid=.(-?\d+)", tag)))
    return OsmFile(found.path, "xml", frozenset(deleted)), history


def _refuse_partial(found: Found, remark: str | None) -> None:
    if remark and "runtime remark" not in remark:
        raise InputError(
            f"{found.shown} is incomplete: it ends in Overpass's remark {remark.strip()!r}. "
            "Download it again, with a longer time-out or a smaller area."
        )


def _write_latest(history: OsmFile, path: Path) -> None:
    """Write each object's last version, unless that deletes it. Versions come in order."""
    # An object cannot be kept while the next is read, so a second reader runs one ahead.
    keys = ((each.type_str(), each.id) for each in history.scan(osmium.osm.OBJECT))
    following = chain(islice(keys, 1, None), [None])
    with osm_writer(path) as writer:
        for each, after in zip(history.scan(osmium.osm.OBJECT), following, strict=False):
            if each.visible and after != (each.type_str(), each.id):
                writer.add(each)
