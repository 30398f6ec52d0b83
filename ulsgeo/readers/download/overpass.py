"""An area's roads and landmarks from Overpass, kept as OpenStreetMap extracts."""

import hashlib
import math
import re
import shutil
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise, product
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from ulsgeo.basics.projection import DEGREES, box_in_degrees
from ulsgeo.errors import InputError
from ulsgeo.readers.download.services import (
    BadAnswerError,
    DownloadSettings,
    Request,
    ServiceError,
    TooLargeError,
    fetch,
    json_in,
    staged,
)
from ulsgeo.readers.osm.extracts import SPOTS_M
from ulsgeo.readers.osm.landmarks import AREA_TAGS, CARRIER_DEPOT, DISTRICTS, LINE_TAGS
from ulsgeo.readers.osm.osm_files import Element, write_elements
from ulsgeo.readers.transport.road_classes import HIGHWAYS, MAIN, rank_of
from ulsgeo.readers.transport.roads import MARGIN_M, OUTSKIRTS_M

WIDEST_M = 50_000
"""A larger area is asked for in pieces."""
FAR_APART_M = 10_000
"""Parts of an area that are farther apart than this, such as an island, are asked for apart."""
QUEUE_SECONDS = 20
"""Overpass may hold a request for 15 s before its time-out starts, and takes time to reply."""
LEAST_PAUSE_SECONDS = 30
MOST_SPLITS = 2
"""How often an area is quartered, when its query runs out of time or memory."""
_last_answered: dict[str, float] = {}
_REMEDY = "Or download an OpenStreetMap extract and set roads.file."


def download_roads(area: gpd.GeoSeries, name: str, path: Path, settings: DownloadSettings) -> None:
    """Write the roads of an area in metres to `path`, unless they are there."""

    def wanted(within: str) -> str:
        return f'way["highway"~"^({"|".join(HIGHWAYS)})$"]["area"!~"yes"]{within};'

    pieces = [each for part in _parts(area) for each in _pieces(part.convex_hull.buffer(MARGIN_M))]
    _download(pieces, wanted, f"the roads of {name}", path, settings, may_be_empty=False)


def download_landmarks(
    area: gpd.GeoSeries, name: str, path: Path, settings: DownloadSettings
) -> None:
    """Write water, districts, industry, carriers' depots and outlying main roads to `path`."""
    parts = _parts(area)
    west, south, east, north = box_in_degrees(parts[0].envelope.buffer(SPOTS_M))
    key, value = CARRIER_DEPOT
    depots = f'nwr["{key}"="{value}"]({south:.4f},{west:.4f},{north:.4f},{east:.4f});'

    def wanted(within: str) -> str:
        main = [("highway", kind) for kind in HIGHWAYS if rank_of(kind) <= MAIN]
        tags = {"way": (*AREA_TAGS, *LINE_TAGS, *main), "relation": AREA_TAGS}
        lines = [f'{kind}["{k}"="{v}"]{within};' for kind in tags for k, v in tags[kind]]
        return "".join(lines) + f'node["place"~"^({"|".join(DISTRICTS)})$"]{within};' + depots

    boxes = (part.envelope.buffer(OUTSKIRTS_M, join_style="mitre") for part in parts)
    pieces = [each for box in boxes for each in _pieces(box)]
    about = f"the water, districts and industry of {name}"
    _download(pieces, wanted, about, path, settings, may_be_empty=True)


def _parts(area: gpd.GeoSeries) -> list[gpd.GeoSeries]:
    """Return the parts of an area that lie far apart, the largest first."""
    surrounds = area.explode().convex_hull.buffer(FAR_APART_M / 2).union_all()
    parts = [area.intersection(each) for each in shapely.get_parts(surrounds)]
    return sorted(parts, key=lambda part: -part.area.sum())


def _pieces(area: gpd.GeoSeries, parts: int = 1) -> list[gpd.GeoSeries]:
    """Cut a convex area into pieces of at most `WIDEST_M`, and at least `parts` each way."""
    outline = area.iloc[0].simplify(200 if parts == 1 else 0)
    west, south, east, north = outline.bounds
    x = np.linspace(west, east, max(math.ceil((east - west) / WIDEST_M), parts) + 1)
    y = np.linspace(south, north, max(math.ceil((north - south) / WIDEST_M), parts) + 1)
    cells = [shapely.box(a, c, b, d) for (a, b), (c, d) in product(pairwise(x), pairwise(y))]
    return [
        gpd.GeoSeries([each], crs=area.crs)
        for each in shapely.intersection(cells, outline)
        if each.area
    ]


def _download(
    pieces: list[gpd.GeoSeries],
    wanted: Callable[[str], str],
    about: str,
    path: Path,
    settings: DownloadSettings,
    *,
    may_be_empty: bool,
) -> None:
    """Ask for each piece until it is whole. Pieces outlast a failed run, so the next resumes."""
    if path.exists():
        return
    folder, answers = path.with_name(f"{path.name}.pieces"), []
    if settings.overpass_url.rstrip("/") == DownloadSettings().overpass_url:
        settings = settings.model_copy(
            update={"pause_seconds": max(settings.pause_seconds, LEAST_PAUSE_SECONDS)}
        )

    def get(piece: gpd.GeoSeries, name: str, splits: int) -> None:
        corners = piece.to_crs(DEGREES).exterior.iloc[0].coords
        within = f"(poly:'{' '.join(f'{lat:.6f} {lon:.6f}' for lon, lat in corners)}')"
        statements = f"({wanted(within)});(._;>;);out;"
        answer = folder / f"{hashlib.sha256(statements.encode()).hexdigest()[:16]}.json"
        too_large = answer.with_suffix(".split")
        try:
            if not (answer.exists() or too_large.exists()):
                _ask(statements, name, answer, settings)
        except TooLargeError as error:
            if splits == MOST_SPLITS:
                raise ServiceError(
                    f"Overpass cannot give {about}, even in small pieces: {error}. Raise "
                    f"download.timeout_seconds. {_REMEDY}"
                ) from None
            folder.mkdir(exist_ok=True)
            too_large.touch()
        if answer.exists():
            answers.append(answer)
        else:
            for number, quarter in enumerate(_pieces(piece, 2), 1):
                get(quarter, f"{name}, quarter {number}", splits + 1)

    for number, piece in enumerate(pieces, 1):
        get(piece, f"{about}, part {number} of {len(pieces)}" if len(pieces) > 1 else about, 0)

    def elements() -> Iterator[Element]:
        for answer in answers:
            yield from json_in(answer)["elements"]

    try:
        if not (may_be_empty or any(element["type"] == "way" for element in elements())):
            raise InputError(f"Overpass has no usable answer for {about}: it is empty. {_REMEDY}")
        with staged(path.parent) as stage:
            write_elements(elements(), stage / path.name)
            (stage / path.name).replace(path)
    finally:
        shutil.rmtree(folder)


def _ask(statements: str, about: str, answer: Path, settings: DownloadSettings) -> None:
    """Send a query, after a pause if the same server has just answered one."""
    url = f"{settings.overpass_url.rstrip('/')}/interpreter"
    form = {"data": f"[out:json][timeout:{settings.timeout_seconds}];{statements}"}
    request = Request("Overpass", about, _REMEDY, url, form=form, queue_seconds=QUEUE_SECONDS)
    ready = _last_answered.get(url, -math.inf) + settings.pause_seconds / 6
    time.sleep(max(ready - time.monotonic(), 0))
    try:
        fetch(request, settings, answer.parents[1], partial(_keep, path=answer))
    finally:
        _last_answered[url] = time.monotonic()


def _keep(answer: Path, path: Path) -> None:
    """Move an answer to `path`, if it is whole."""
    content = json_in(answer)
    try:
        if re.search("(?i)timed out|out of memory", content.get("remark", "")):
            raise TooLargeError(content["remark"].rstrip("."))
        if "remark" in content:
            raise BadAnswerError(f"its answer was partial: {content['remark']}")
        elements = content["elements"]
        nodes = {each["id"] for each in elements if each["type"] == "node" and "lat" in each}
        ways = [each for each in elements if each["type"] == "way" and "geometry" not in each]
        if not all(nodes.issuperset(way["nodes"]) for way in ways):
            raise BadAnswerError("its answer was partial: some ways lack their nodes")
    except (LookupError, TypeError, AttributeError) as error:
        raise BadAnswerError(f"its answer was not a list of elements: {error!r}") from None
    path.parent.mkdir(exist_ok=True)
    answer.replace(path)
