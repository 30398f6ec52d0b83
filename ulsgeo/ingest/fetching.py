"""Download what a study names and does not have."""

import hashlib
import io
import re
from pathlib import Path
from typing import TypeVar

import geopandas as gpd

from ulsgeo.ingest.area import check_width
from ulsgeo.ingest.city_settings import CitySettings
from ulsgeo.readers import place as services

City = TypeVar("City", bound=CitySettings)


def with_place(city: City, cache: Path) -> City:
    """Return settings in which `area.place` has become files in `cache`, fetched if need be."""
    place = city.area.place
    if place is None:
        return city
    slug = re.sub(r"\W+", "-", place.lower()).strip("-")[:40]
    folder = cache / f"{slug}-{hashlib.sha256(place.encode()).hexdigest()[:6]}"
    boundary, roads = folder / "boundary.geojson", folder / "roads.parquet"
    changes: dict[str, str | None] = {"area.place": None, "area.boundary.file": str(boundary)}
    if not boundary.exists():
        found = services.fetch(
            "Nominatim", place, city.download, lambda osmnx: osmnx.geocode_to_gdf(place)
        )
        services.save(boundary, found[["display_name", "geometry"]].to_json().encode())
    if city.roads.file is None:
        changes["roads.file"] = str(roads)
        if not roads.exists():
            outline = gpd.read_file(boundary)
            check_width(outline.geometry, f"the place {place!r}")
            found = services.fetch(
                "Overpass",
                place,
                city.download,
                lambda osmnx: services.roads(osmnx, outline.union_all()),
            )
            buffer = io.BytesIO()
            found.to_parquet(buffer)
            services.save(roads, buffer.getvalue())
    return city.changed(changes)
