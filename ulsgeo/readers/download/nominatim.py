"""A place's outline from its name, through OpenStreetMap's geocoder."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pyproj
import shapely

from ulsgeo.errors import InputError
from ulsgeo.readers.download.services import (
    BadAnswerError,
    DownloadSettings,
    Request,
    fetch,
    json_in,
    staged,
)

LEAST_HALF_WIDTH_DEGREES = 0.045
"""The box round a place that is mapped as a point reaches at least this far: 5 km."""
SMALLEST_TOWN_KM2 = 1
TIE_DEGREES = 0.25
"""Matches of one name and importance, this near to each other, are maps of the same place."""
COUNTY_RANK = 12
"""Nominatim ranks a country 4, a state 8, a county 12 and a city 16."""
_REGIONS = ("country", "state", "province", "region", "state_district", "county")
_TOWNS = ("city", "town", "municipality", "village")
_SETTLED = ("boundary", "place", None)
_REMEDY = "Or give area.boundary or area.bbox in place of area.place."
Match = Mapping[str, Any]


class Place(NamedTuple):
    name: str
    """In full, as the geocoder knows it."""
    outline: shapely.Geometry
    """In degrees."""
    kind: str
    """`outline`; `point`, if the outline is only a box round one; or what else it is a map of."""
    rank: str = ""
    """The geocoder's word for it, such as `city` or `state`."""
    passed_over: tuple[str, ...] = ()
    """The other outlines of that name at that place, as in "a state of 6,340.5 km²"."""


def described(rank: str, outline: shapely.Geometry) -> str:
    """Return the words for a place's kind and size."""
    size = f"of {km2(outline):,.1f} km²"
    return f"a {rank.replace('_', ' ')} {size}" if rank else size


def km2(outline: shapely.Geometry) -> float:
    parts = shapely.get_parts(shapely.orient_polygons(outline))
    measure = pyproj.Geod(ellps="WGS84").geometry_area_perimeter
    return float(sum(measure(part)[0] for part in parts if part.area) / 1e6)


def find_place(query: str, path: Path, settings: DownloadSettings) -> Place:
    """Return a place, from the GeoJSON at `path` or else looked up and kept there."""
    if not path.exists():
        request = Request(
            "Nominatim",
            f"the outline of {query!r}",
            _REMEDY,
            f"{settings.nominatim_url.rstrip('/')}/search",
            {"q": query, "format": "json", "polygon_geojson": 1, "dedupe": 0, "limit": 50},
        )
        place = fetch(request, settings, path.parent, lambda answer: _best(query, answer))
        feature = {
            "type": "Feature",
            "properties": {
                "display_name": place.name,
                "kind": place.kind,
                "rank": place.rank,
                "passed_over": "; ".join(place.passed_over),
            },
            "geometry": shapely.geometry.mapping(place.outline),
        }
        with staged(path.parent) as stage:
            content = json.dumps({"type": "FeatureCollection", "features": [feature]})
            (stage / path.name).write_text(content, encoding="utf-8")
            (stage / path.name).replace(path)
    try:
        content = path.read_text("utf-8")
        about = json.loads(content)["features"][0]["properties"]
        outline = shapely.union_all(shapely.make_valid(shapely.from_geojson(content)))
    except (ValueError, LookupError, shapely.errors.GEOSException):
        raise InputError(f"{path} is damaged. Delete it, and it is looked up again.") from None
    return Place(
        about.get("display_name", query),
        outline,
        about.get("kind", "outline"),
        about.get("rank", ""),
        tuple(filter(None, about.get("passed_over", "").split("; "))),
    )


def _best(query: str, answer: Path) -> Place:
    matches = json_in(answer)
    if matches == []:
        raise InputError(
            f"area.place: Nominatim has no usable answer for {query!r}. Check its spelling, and "
            f"add the country. {_REMEDY}"
        )
    try:
        place = _choose(query, list(matches))
        return place._replace(passed_over=_passed_over(place, list(matches)))
    except (LookupError, TypeError, AttributeError, shapely.errors.ShapelyError) as error:
        raise BadAnswerError(f"its answer was not a list of places: {error!r}") from None


def _choose(query: str, matches: list[Match]) -> Place:
    """Take the first town or district, never the state or airport that shares its name."""
    settled = [match for match in matches if _class(match) in _SETTLED] or matches
    # A state is passed over only for a town in it: the name may be another country's village's too.
    region = _shape(settled[0])
    first = next(
        (m for m in settled if not _is_region(m) and _shape(m).intersects(region)), settled[0]
    )
    first = max((m for m in settled if _ties(m, first)), key=_merit, default=first)
    shape, name, rank = _shape(first), first["display_name"], first.get("addresstype", "")
    if shape.area:
        kind = "outline" if _class(first) in _SETTLED else _tagged(first)
        return Place(name, shape, f"a {rank or 'region'}" if _is_region(first) else kind, rank)
    if _class(first) not in _SETTLED:
        raise InputError(
            f"area.place: {query!r} finds only {name!r}, which is {_tagged(first)} with no "
            f"outline, and not a town. Add the country, or correct the name. {_REMEDY}"
        )
    # A town's point may come before its own boundary.
    for match in sorted(matches, key=lambda match: km2(_shape(match)) < SMALLEST_TOWN_KM2):
        if _class(match) == "boundary" and match.get("type", "administrative") == "administrative":
            outline = _shape(match)
            if outline.area and outline.intersects(shape) and not _is_region(match):
                rank = match.get("addresstype", "")
                return Place(match["display_name"], outline, "outline", rank)
    x, y = shape.centroid.coords[0]
    tall = LEAST_HALF_WIDTH_DEGREES
    wide = tall / math.cos(math.radians(y))
    south, north, west, east = map(float, first.get("boundingbox", (y, y, x, x)))
    box = min(west, x - wide), min(south, y - tall), max(east, x + wide), max(north, y + tall)
    return Place(name, shapely.box(*box), "point", rank)


def _ties(match: Match, first: Match) -> bool:
    """Return whether the geocoder could as well have put a match first."""
    importance = [float(each.get("importance") or 0) for each in (match, first)]
    return (
        math.isclose(*importance, abs_tol=1e-3)
        and _is_namesake(match, first["display_name"], _shape(first))
        and (_is_region(first) or not _is_region(match))
    )


def _merit(match: Match) -> tuple[bool, bool, bool, float]:
    """Rank tied matches: a town's size first, then a relation, then a city, then the larger."""
    size = km2(_shape(match))
    is_city = match.get("addresstype") in _TOWNS
    return size >= SMALLEST_TOWN_KM2, match.get("osm_type") == "relation", is_city, size


def _is_namesake(match: Match, name: str, shape: shapely.Geometry) -> bool:
    same_name = match["display_name"].split(",")[0] == name.split(",")[0]
    return bool(same_name and _shape(match).distance(shape) < TIE_DEGREES)


def _passed_over(place: Place, matches: list[Match]) -> tuple[str, ...]:
    """Describe the outlines of another size that the name might have meant.

    Round a mere point, that is any outline: Shanghai's municipality is named as a state is.
    """
    others = [
        described(match.get("addresstype") or "place", shape)
        for match in matches
        if _class(match) in _SETTLED and (shape := _shape(match)).area
        if _is_namesake(match, place.name, place.outline)
        or (place.kind == "point" and shape.intersects(place.outline.centroid))
        if place.kind == "point" or not math.isclose(shape.area, place.outline.area, rel_tol=0.02)
    ]
    return tuple(dict.fromkeys(others))


def _is_region(match: Match) -> bool:
    """Return whether a match is larger in kind than a city. One that is its own state is a city."""
    if match.get("addresstype") in _TOWNS:
        return False
    return match.get("addresstype") in _REGIONS or int(match.get("place_rank", 30)) <= COUNTY_RANK


def _shape(match: Match) -> shapely.Geometry:
    if "geojson" not in match:
        return shapely.Point(float(match["lon"]), float(match["lat"]))
    return shapely.make_valid(shapely.geometry.shape(match["geojson"]))


def _class(match: Match) -> str | None:
    found: str | None = match.get("class", match.get("category"))
    return found


def _tagged(match: Match) -> str:
    return f"tagged {_class(match)}={match.get('type', '')}"
