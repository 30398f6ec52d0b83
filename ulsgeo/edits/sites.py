"""Follow up sites that the planner has moved or added in a problem or layout file."""

import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.errors import InputError
from ulsgeo.ingest.city_settings import CitySettings
from ulsgeo.ingest.ground import barred
from ulsgeo.ingest.links import fit_links, make_links
from ulsgeo.model.arrays import Floats
from ulsgeo.model.parameters import LINK_KINDS
from ulsgeo.store.problem_layers import parameters_in, problem_from_layers, sites_in
from ulsgeo.store.schema import SITE_LAYERS, Layers, id_texts, named_values

SAVED = ["saved_x", "saved_y"]
"""Columns of the site layers: where each site was when the file was written."""


def with_saved_positions(layers: Layers) -> Layers:
    def stamped(sites: pd.DataFrame) -> pd.DataFrame:
        return sites.assign(
            **dict(zip(SAVED, shapely.get_coordinates(sites.geometry.array).T, strict=True))
        )

    return layers | {name: stamped(layers[name]) for name in SITE_LAYERS}


def saved_positions(layers: Layers) -> Floats:
    """Return where each node was: NaN if it is new, and where it is if the file does not say."""
    frames = (layers[name] for name in SITE_LAYERS)
    parts = [
        f[SAVED].to_numpy(float)
        if set(SAVED) <= set(f)
        else shapely.get_coordinates(f.geometry.array)
        for f in frames
    ]
    return np.concatenate(parts)


def link_settings(layers: Layers) -> CitySettings:
    """Return the settings that the file's links were made with."""
    stored = named_values(layers, "provenance").get("study", {})
    wanted = {"roads": ("last_mile", "far_snap_km"), "ground": ("max_detour",)}
    values = {
        part: {k: v for k, v in stored.get(part, {}).items() if k in keys}
        for part, keys in wanted.items()
    }
    if "roads" not in layers:
        del values["roads"]
    return CitySettings.checked(values, "`provenance`")


def refit_sites(layers: Layers, notes: Notes) -> Layers:
    """Redraw the links of moved sites, and give new sites links. Other links are left alone."""
    sites = sites_in(layers)
    shift = np.hypot(*(shapely.get_coordinates(sites.array) - saved_positions(layers)).T)
    changed = sites.index[~(shift < 0.001)]
    if changed.empty:
        return with_saved_positions(layers)
    notes.read(f"Moved or new sites: {', '.join(changed[:8])}{' and more' * (len(changed) > 8)}.")
    restricted = problem_from_layers(layers).links
    links = layers.get("links")
    if links is None or not restricted:
        return with_saved_positions(layers)
    ends = np.column_stack(
        [sites.index.get_indexer(id_texts(links[end])) for end in ("from_id", "to_id")]
    )
    stale = sites.index.isin(changed)[ends].any(axis=1)
    city = link_settings(layers)
    radius = parameters_in(layers).last_mile_radius_km
    parts = [
        fit_links(layers, kind, ends[stale & (links["kind"] == kind)], radius, city, Notes())
        for kind in LINK_KINDS
    ]
    if len(new := changed.difference(sites.index[np.unique(ends)])):
        fresh = make_links(layers, radius, city, Notes(), only=new)
        parts.append(fresh[fresh["kind"].isin(list(restricted))])
    return with_saved_positions(layers | {"links": with_links(links[~stale], parts)})


def with_links(links: pd.DataFrame, parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Return a `links` layer with more rows, which have geometry only if it has."""
    if "geometry" not in links:
        parts = [pd.DataFrame(part.drop(columns="geometry")) for part in parts]
    return pd.concat([links, *(part for part in parts if len(part))], ignore_index=True)


def sites_on_barred_land(layers: Layers) -> list[str]:
    """Return the ids of parks and candidates that are in a no-go area for tunnels."""
    sites = sites_in(layers).iloc[: -len(layers["demand_points"])]
    return list(sites.index[shapely.intersects(barred(layers, "tunnel"), sites.array)])


def check_sites_free(layers: Layers) -> None:
    for site in sites_on_barred_land(layers):
        raise InputError(f"{site} is in a no-go area for tunnels. Move it out, or delete it.")
