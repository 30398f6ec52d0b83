"""Download what a study lacks: a named place's outline and roads, and the people of any area."""

import hashlib
import re
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import geopandas as gpd

from ulsgeo.basics.limits import check_limit
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.progress import announce
from ulsgeo.basics.projection import DEGREES
from ulsgeo.errors import InputError
from ulsgeo.ingest.area import study_area
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.ingest.sites.own_sites import amount_columns
from ulsgeo.readers.download import ghsl, overpass
from ulsgeo.readers.download.nominatim import Place, find_place
from ulsgeo.readers.download.services import ServiceError
from ulsgeo.readers.shapes.features import read_features

LARGE_KM2 = 3_000
City = TypeVar("City", bound=CitySettings)


class Fetched(NamedTuple, Generic[City]):
    city: City
    """The settings, with files in place of all that had to be downloaded."""
    place: str | None
    """The full name of the place that was found."""


def with_downloads(city: City, notes: Notes) -> Fetched[City]:
    """Fetch whatever is needed and is not yet in `download.folder`."""
    query, place = city.area.place, None
    if city.population.file and "year" in city.population.model_fields_set:
        notes.warn("population.year is not used, since population.file gives the people.")
    if query is not None:
        place = find_place(query, _folder(city, query) / "boundary.geojson", city.download)
        city = _with_outline(city, query, place, notes)
    wants_roads, wants_people = place is not None and not city.roads.file, _needs_people(city)
    if place is None and not wants_people:
        return Fetched(city, None)
    changes: dict[str, Any] = {}
    try:
        area = study_area(city, Notes(silent=True))
        if wants_roads:
            changes["roads.file"] = _roads(city, str(query), area, notes)
        if wants_people:
            tiles = ghsl.ghsl_tiles(area, city.population.year, city.download, notes)
            changes["population"] = tiles
    except InputError as error:
        # It may be the wrong place altogether, and the notes that say so are never shown.
        raise InputError(f"{_found(place)} {error}" if place else str(error)) from None
    return Fetched(city.changed(changes), place.name if place else None)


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


def _needs_people(city: CitySettings) -> bool:
    """Return whether the study has an area, and nothing else from which to make its demand."""
    if city.population.file or not city.area.is_given:
        return False
    for source, setting in ((city.demand.points, "demand.points"), (city.zones, "zones")):
        if source.file:
            if city.demand.forward_od.file:
                return False
            try:
                area = study_area(city, Notes(silent=True))
                table = read_features(source, setting, Notes(silent=True), area)
            except InputError:
                return False  # The real reading reports it, and `check` with every other fault.
            # Those inside all count, so a file past the limit need not be read a second time.
            inside = table.frame.within(area.iloc[0]).sum()
            check_limit("demand points", inside, str(table.path))
            return not amount_columns(table, only_demand=True)
    return True


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:6]
