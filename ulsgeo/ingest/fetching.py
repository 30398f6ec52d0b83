"""Download what a study lacks: a named place's outline and roads, and the people of any area."""

import hashlib
import re
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import geopandas as gpd

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.progress import announce
from ulsgeo.basics.projection import DEGREES
from ulsgeo.errors import InputError
from ulsgeo.ingest.area import Extent, read_demand_rows, read_extent
from ulsgeo.ingest.demand.own import amount_columns
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.readers.download import ghsl, overpass
from ulsgeo.readers.download.nominatim import Place, find_place
from ulsgeo.readers.download.services import ServiceError

LARGE_KM2 = 3_000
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
                year = city.population.year
                changes["population"] = ghsl.ghsl_tiles(extent.area, year, city.download, notes)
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
    said = len(notes.rows) - 1
    if place.kind == "point":
        notes.warn(
            f"OpenStreetMap has {place.name} only as a point, so the study area is a box round "
            f"it, of {_km2(place):,.0f} km². To plan the town itself, add area.bbox, or give "
            "area.boundary in place of area.place."
        )
    elif place.kind != "outline":
        notes.warn(
            f"{place.name} is {place.kind}, and not a town or a district. If it is the wrong "
            "place, add the country to area.place, or give area.boundary in its place."
        )
    elif _km2(place) > LARGE_KM2 and not city.area.bbox:
        notes.warn(
            f"{place.name} covers {_km2(place):,.0f} km², so it may be mostly countryside. "
            "area.bbox can cut it to the town."
        )
    if not any(_folder(city, query).glob("roads*.pbf")):  # There is still time to stop it.
        announce(" ".join(text for _, text in notes.rows[said:]))
    return city.changed(changes | {"area.boundary.file": _folder(city, query) / "boundary.geojson"})


def _found(place: Place) -> str:
    kind = f"a {place.rank.replace('_', ' ')} " * bool(place.rank)
    return f"area.place is {place.name}, {kind}of {_km2(place):,.1f} km²."


def _km2(place: Place) -> float:
    return float(gpd.GeoSeries([place.outline], crs=DEGREES).to_crs(ghsl.MOLLWEIDE).area[0] / 1e6)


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


def _lacks_people(city: CitySettings, extent: Extent, notes: Notes) -> tuple[Extent, bool]:
    """Read any demand of the planner's own. Return it, and whether it needs people to count by."""
    if not (city.demand.points.file or city.zones.file):
        return extent, True
    try:
        rows = read_demand_rows(city, extent.area, notes)
        assert rows is not None
        counted = city.demand.forward_od.file or amount_columns(rows, only_demand=True)
    except InputError:
        return extent, False  # It is reported later, and by `check` with every other fault.
    return extent._replace(demand_rows=rows), not counted


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:6]
