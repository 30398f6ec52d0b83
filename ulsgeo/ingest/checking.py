"""Read each of a study's files on its own, so that all their faults are found in one run."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TypeVar

import geopandas as gpd

from ulsgeo.basics.notes import Notes
from ulsgeo.errors import InputError
from ulsgeo.ingest.area import study_area
from ulsgeo.ingest.demand.matrices import Sites, read_matrix
from ulsgeo.ingest.links.ground import read_ground
from ulsgeo.ingest.people.population import read_population
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.ingest.settings.links import GroundSettings
from ulsgeo.ingest.sites import own_sites
from ulsgeo.ingest.sites.existing import read_existing
from ulsgeo.readers.roads import read_streets
from ulsgeo.readers.shapes.features import read_features
from ulsgeo.readers.source import Source
from ulsgeo.readers.tables.rows import read_table
from ulsgeo.store.schema import SITE_LAYERS

Result = TypeVar("Result")


def read_each_file(city: CitySettings, notes: Notes) -> None:
    """Note, as a `fault`, the first that each file has."""

    def tried(
        wanted: object, read: Callable[..., Result], *arguments: object, **options: object
    ) -> Result | None:
        try:
            return read(*arguments, notes, **options) if wanted else None
        except InputError as error:
            notes.add("fault", str(error))
            return None

    sites = {
        "parks": city.parks,
        "hub_candidates": city.hub_candidates,
        "demand.points": city.demand.points,
        "zones": city.zones,
    }
    area = tried(True, study_area, city)
    area = _stand_in_area(sites) if area is None else area
    parks = candidates = points = None
    if area is None:
        for setting, source in sites.items():
            tried(source.file, read_features, source, setting, area=None)
    else:
        only = {
            "only_demand": not (city.population.file or city.demand.forward_od.file),
            "nodata": city.population.missing,
        }
        tried(city.population.file, read_population, city.population, area)
        tried(city.roads.file, read_streets, city.roads, area)
        parks = tried(city.parks.file, own_sites.read_parks, city.parks, area)
        candidates = tried(
            city.hub_candidates.file, own_sites.read_candidates, city.hub_candidates, area
        )
        zones = tried(city.zones.file, own_sites.read_zones, city.zones, area, **only)
        points = tried(
            city.demand.points.file, own_sites.read_points, city.demand.points, area, **only
        )
        points = zones if points is None else points
        for kind in ("no_go", "cost_areas"):
            for each in getattr(city.ground, kind):
                tried(True, read_ground, GroundSettings(**{kind: each}), area)
        no_sites = dict.fromkeys(SITE_LAYERS, gpd.GeoDataFrame({"id": []}, geometry=[]))
        for each in city.existing:
            tried(True, read_existing, [each], no_sites, area)
    for name, ends in {"forward_od": (parks, points), "city_od": (candidates, candidates)}.items():
        source, setting = getattr(city.demand, name), f"demand.{name}"
        known = [
            Sites(each.assign(source_id=each["id"]), "sites") for each in ends if each is not None
        ]
        if len(known) == 2 and not (name == "city_od" and city.hub_candidates.count):
            tried(source.file, read_matrix, source, setting, *known)
        else:
            tried(source.file, read_table, source, setting)


def _stand_in_area(sites: Mapping[str, Source]) -> gpd.GeoSeries | None:
    """Return the land round some file of sites, by which to read the others when the area fails."""
    for setting, source in sites.items():
        with suppress(InputError):
            if source.file:
                shapes = read_features(source, setting, Notes(silent=True), None).frame.geometry
                shapes = shapes.to_crs(shapes.estimate_utm_crs())
                return gpd.GeoSeries([shapes.union_all().convex_hull.buffer(2_000)], crs=shapes.crs)
    return None
