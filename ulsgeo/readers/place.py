"""Fetch a named place's boundary and roads from OpenStreetMap, once."""

import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd

from ulsgeo.errors import InputError
from ulsgeo.readers.roads import RANKS
from ulsgeo.readers.source import DownloadSettings


class _UnavailableError(Exception):
    """A service failed in a way that may pass."""


def roads(osmnx: Any, outline: Any) -> gpd.GeoDataFrame:
    wanted = f'["highway"~"^({"|".join(RANKS)})(_link)?$"]["area"!~"yes"]'
    graph = osmnx.graph_from_polygon(
        outline, custom_filter=wanted, simplify=False, retain_all=True, truncate_by_edge=True
    )
    graph = osmnx.simplify_graph(graph, edge_attrs_differ=["highway"], remove_rings=False)
    edges = osmnx.graph_to_gdfs(graph, nodes=False).reset_index(drop=True)
    return edges[["highway", "geometry"]].astype({"highway": "str"})


def save(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    partial.write_bytes(content)
    partial.replace(path)


def fetch(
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
