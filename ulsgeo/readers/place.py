"""Fetch a named place's boundary and roads from OpenStreetMap, once."""

import hashlib
import io
import re
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import geopandas as gpd

from ulsgeo.errors import InputError
from ulsgeo.ingest.area import check_width
from ulsgeo.ingest.city_settings import CitySettings, DownloadSettings
from ulsgeo.readers.roads import RANKS

City = TypeVar("City", bound=CitySettings)


class _UnavailableError(Exception):
    """A service failed in a way that may pass."""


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
        found = _fetch("Nominatim", place, city.download, lambda osmnx: osmnx.geocode_to_gdf(place))
        _save(boundary, found[["display_name", "geometry"]].to_json().encode())
    if city.roads.file is None:
        changes["roads.file"] = str(roads)
        if not roads.exists():
            outline = gpd.read_file(boundary)
            check_width(outline.geometry, f"the place {place!r}")
            found = _fetch(
                "Overpass", place, city.download, lambda osmnx: _roads(osmnx, outline.union_all())
            )
            buffer = io.BytesIO()
            found.to_parquet(buffer)
            _save(roads, buffer.getvalue())
    return city.changed(changes)


def _roads(osmnx: Any, outline: Any) -> gpd.GeoDataFrame:
    wanted = f'["highway"~"^({"|".join(RANKS)})(_link)?$"]["area"!~"yes"]'
    graph = osmnx.graph_from_polygon(
        outline, custom_filter=wanted, simplify=False, retain_all=True, truncate_by_edge=True
    )
    graph = osmnx.simplify_graph(graph, edge_attrs_differ=["highway"], remove_rings=False)
    edges = osmnx.graph_to_gdfs(graph, nodes=False).reset_index(drop=True)
    return edges[["highway", "geometry"]].astype({"highway": "str"})


def _save(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    partial.write_bytes(content)
    partial.replace(path)


def _fetch(
    service: str, place: str, settings: DownloadSettings, ask: Callable[[Any], gpd.GeoDataFrame]
) -> gpd.GeoDataFrame:
    remedy = "Try again later, or download the data and set area.boundary and roads.file."
    for attempt in range(settings.attempts):
        time.sleep(settings.pause_seconds * (attempt > 0))
        try:
            with _configured(settings) as osmnx:
                return ask(osmnx)
        except (_UnavailableError, OSError) as error:
            fault = error
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(
                f"area.place: {service} has no usable answer for {place!r} ({error}). Check the "
                f"name. {remedy}"
            ) from None
    raise InputError(
        f"area.place: {service} failed {settings.attempts} times for {place!r} ({fault}). {remedy}"
    )


@contextmanager
def _configured(settings: DownloadSettings) -> Iterator[Any]:
    """Set osmnx up for one request, then undo that and its change to name resolution."""
    import osmnx  # Slow to import, and seldom needed.

    wanted = {
        "nominatim_url": settings.nominatim_url,
        "overpass_url": settings.overpass_url,
        "requests_timeout": settings.timeout_seconds,
        "requests_kwargs": {"hooks": {"response": _vet}},
        "overpass_rate_limit": False,
        "doh_url_template": None,
        "use_cache": False,
    }
    usual = {name: getattr(osmnx.settings, name) for name in wanted}
    resolver = socket.getaddrinfo
    vars(osmnx.settings).update(wanted)
    try:
        yield osmnx
    finally:
        vars(osmnx.settings).update(usual)
        socket.getaddrinfo = resolver


def _vet(response: Any, **_: Any) -> None:
    """Stop answers that osmnx would retry for ever, or would take though they are cut short."""
    if response.status_code >= 400:
        raise _UnavailableError(f"it answered {response.status_code} {response.reason}")
    if response.is_redirect:
        return
    try:
        answer = response.json()
    except ValueError:
        raise _UnavailableError("its answer was empty or not JSON") from None
    if isinstance(answer, dict) and "remark" in answer:
        raise _UnavailableError(f"its answer was partial: {answer['remark']}")
