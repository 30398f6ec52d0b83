"""Download what a study lacks: a named place's outline and roads, and the people of any area."""

import hashlib
import re
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import geopandas as gpd

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.progress import announce
from ulsgeo.basics.wording import joined
from ulsgeo.errors import InputError
from ulsgeo.ingest.area import Extent, read_demand_rows, read_extent
from ulsgeo.ingest.demand.own import gives_demand
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.ingest.settings.population import Expecting, PopulationSettings
from ulsgeo.readers.download import ghsl, overpass
from ulsgeo.readers.download.nominatim import SMALLEST_TOWN_KM2, Place, described, find_place, km2
from ulsgeo.readers.download.services import DownloadSettings, ServiceError

LARGE_KM2 = 3_000
_WITHOUT_A_FILE = (*Expecting.model_fields, "year", "credit")
"""The population's settings that do not say how to read a file, and so hold for a download."""
City = TypeVar("City", bound=CitySettings)


class Fetched(NamedTuple, Generic[City]):
    city: City
    """The settings, with files in place of all that had to be downloaded."""
    place: str | None
    """The full name of the place that was found."""
    extent: Extent | None
    """What had to be read to decide on the downloads, so that it need not be read again."""


def with_downloads(city: City, notes: Notes) -> Fetched[City]:
    """Fetch whatever is needed and is not yet in `download.folder`."""
    query, place = city.area.place, None
    if city.population.file and "year" in city.population.model_fields_set:
        notes.warn("population.year is not used, since population.file gives the people.")
    if query is not None:
        place = find_place(query, _folder(city, query) / "boundary.geojson", city.download)
        city = _with_outline(city, query, place, notes)
    may_lack_people = city.area.is_given and not city.population.file
    if place is None and not may_lack_people:
        return Fetched(city, None, None)
    changes: dict[str, Any] = {}
    try:
        extent = read_extent(city, notes)
        if place and not city.roads.file:
            changes["roads.file"] = _roads(city, str(query), extent.area, notes)
        if may_lack_people:
            extent, lacks_people = _lacks_people(city, extent, notes)
            if lacks_people:
                changes["population"] = _people(city.population, extent.area, city.download, notes)
    except InputError as error:
        # It may be the wrong place altogether, and the notes that say so are never shown.
        raise InputError(f"{_found(place)} {error}" if place else str(error)) from None
    return Fetched(city.changed(changes), place.name if place else None, extent)


def _folder(city: CitySettings, query: str) -> Path:
    slug = re.sub(r"\W+", "-", query.lower()).strip("-")[:40]
    return Path(city.download.folder) / f"{slug}-{_short_hash(query)}"


def _with_outline(city: City, query: str, place: Place, notes: Notes) -> City:
    """Return the settings with the place as their boundary, and say what was found."""
    changes: dict[str, Any] = {"area.place": None}
    if place.kind == "point" and city.area.bbox:
        notes.read(f"area.place is {place.name}, which has no outline; area.bbox stands for it.")
        return city.changed(changes)
    notes.read(_found(place))
    if doubt := _doubt(city, query, place):
        notes.warn(doubt)
    if not any(_folder(city, query).glob("roads*.pbf")):  # There is still time to stop it.
        announce(f"{_found(place)} {doubt}".strip())
    return city.changed(changes | {"area.boundary.file": _folder(city, query) / "boundary.geojson"})


def _found(place: Place) -> str:
    return f"area.place is {place.name}, {described(place.rank, place.outline)}.{_others(place)}"


def _others(place: Place) -> str:
    if not place.passed_over:
        return ""
    return f" OpenStreetMap also has {joined(place.passed_over)} there, which is passed over."


def _doubt(city: CitySettings, query: str, place: Place) -> str:
    """Return any reason to think that a place is not the town that was meant."""
    size = km2(place.outline)
    if place.kind == "point":
        return (
            f"OpenStreetMap has {place.name} only as a point, so the study area is a box round "
            f"it, of {size:,.0f} km².{_others(place)} To plan the town itself, add area.bbox, or "
            "give area.boundary in place of area.place."
        )
    if place.kind != "outline":
        return (
            f"{place.name} is {place.kind}, and not a town or a district. If it is the wrong "
            "place, add the country to area.place, or give area.boundary in its place."
        )
    if size < SMALLEST_TOWN_KM2:
        return (
            f"The outline of {place.name} is only {size:.2g} km², too small for a town. Delete "
            f"{_folder(city, query)} to look it up again, or give area.boundary or area.bbox in "
            "place of area.place."
        )
    if size > LARGE_KM2 and not city.area.bbox:
        return (
            f"{place.name} covers {size:,.0f} km², so it may be mostly countryside. area.bbox can "
            "cut it to the town."
        )
    return ""


def _roads(city: CitySettings, query: str, area: gpd.GeoSeries, notes: Notes) -> list[Path]:
    """Return the files of a place's roads and landmarks. A plan can do without the landmarks."""
    folder = _folder(city, query)
    if (folder / "roads.parquet").exists():  # As release 1 kept them; such a study stays offline.
        return [folder / "roads.parquet"]
    cut = f"-{_short_hash(str(city.area.bbox))}" if city.area.bbox else ""
    roads, landmarks = folder / f"roads{cut}.osm.pbf", folder / f"landmarks{cut}.osm.pbf"
    overpass.download_roads(area, query, roads, city.download)
    try:
        overpass.download_landmarks(area, query, landmarks, city.download)
    except ServiceError as error:
        notes.warn(
            f"{error} Until then the map has no water or names, and no park is proposed on "
            "industrial land."
        )
        return [roads]
    return [roads, landmarks]


def _people(
    settings: PopulationSettings, area: gpd.GeoSeries, download: DownloadSettings, notes: Notes
) -> dict[str, Any]:
    """Return the population's settings, with the world grid's tiles as its file."""
    written = settings.model_dump(exclude_unset=True, exclude_none=True)
    kept = {key: written.pop(key) for key in _WITHOUT_A_FILE if key in written}
    if written:
        notes.warn(
            f"The people are downloaded, as there is no population.file, so these are not used: "
            f"{joined(f'population.{key}' for key in written)}."
        )
    return kept | {"file": ghsl.ghsl_tiles(area, settings.year, download, notes)}


def _lacks_people(city: CitySettings, extent: Extent, notes: Notes) -> tuple[Extent, bool]:
    """Add the planner's own demand to `extent`. Return also whether people must be downloaded."""
    if not (city.demand.points.file or city.zones.file):
        return extent, not city.demand.table.file
    try:
        rows = read_demand_rows(city, extent.area, notes)
        assert rows is not None
        return extent._replace(demand_rows=rows), not gives_demand(city, rows)
    except InputError:
        return extent, False  # It is reported later, and by `check` with every other fault.


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:6]
