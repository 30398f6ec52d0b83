"""The four sets of allowed links, fitted to the ground."""

from collections.abc import Collection

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.city_settings import CitySettings
from ulsgeo.ingest.ground import barred, bend_round, cost_factors
from ulsgeo.ingest.road_distance import road_km
from ulsgeo.model.arrays import Ints
from ulsgeo.model.neighbours import last_mile_pairs, pipeline_pairs, unique_pairs
from ulsgeo.model.parameters import LINK_KINDS, LinkKind
from ulsgeo.model.problem import pair_keys
from ulsgeo.store.problem_layers import sites_in
from ulsgeo.store.schema import SITE_LAYERS, Layers

TIERS = {"access": "tunnel", "tunnel": "tunnel", "pipeline": "pipeline", "last_mile": "last_mile"}
HEADROOM = 2
"""Last-mile links reach this multiple of the radius, so that a later solve can widen it."""


def make_links(
    layers: Layers,
    radius_km: float,
    city: CitySettings,
    notes: Notes,
    only: Collection[str] | None = None,
) -> gpd.GeoDataFrame:
    """Return every access and tunnel pair, and near and some far pairs for the other two kinds.

    With `only`, just the links at those sites.
    """
    sites = sites_in(layers)
    parks, candidates, _ = (len(layers[name]) for name in SITE_LAYERS)
    hubs, points = np.split(shapely.get_coordinates(sites.array)[parks:] / 1000, [candidates])
    start, end = np.triu_indices(parks + candidates, 1)
    pipelines = np.sort(pipeline_pairs(hubs, points), axis=1)
    pairs: dict[LinkKind, Ints] = {
        "access": np.column_stack([start, end])[(start < parks) & (end >= parks)],
        "tunnel": np.column_stack([start, end])[start >= parks],
        "pipeline": unique_pairs(pair_keys(*pipelines.T)) + parks,
        "last_mile": last_mile_pairs(hubs, points, HEADROOM * radius_km) + parks,
    }
    wanted = np.ones(len(sites), bool) if only is None else sites.index.isin(only)
    parts = [
        fit_links(
            layers, kind, pairs[kind][wanted[pairs[kind]].any(axis=1)], radius_km, city, notes
        )
        for kind in LINK_KINDS
    ]
    return pd.concat(parts, ignore_index=True)


def fit_links(
    layers: Layers, kind: LinkKind, pairs: Ints, radius_km: float, city: CitySettings, notes: Notes
) -> gpd.GeoDataFrame:
    """Draw links between pairs of nodes, bent, measured and priced; drop those that cannot be."""
    sites, tier = sites_in(layers), TIERS[kind]
    straight = shapely.linestrings(shapely.get_coordinates(sites.array)[pairs])
    lines = bend_round(barred(layers, tier), straight, city.ground.max_detour)
    bent, kept = shapely.get_num_coordinates(lines) > 2, ~pd.isna(lines)
    if bent.any() or not kept.all():
        notes.dropped(
            f"{(~kept).sum():,} {kind} links that cannot get round a no-go area; {bent.sum():,} "
            "more bend round one."
        )
    length_km = np.where(bent, shapely.length(lines) / 1000, np.nan)
    if kind == "last_mile" and city.roads.last_mile == "road" and len(pairs):
        roads = layers["roads"][
            ~shapely.intersects(barred(layers, tier), layers["roads"].geometry.array)
        ]
        length_km = road_km(
            roads, sites, pairs, HEADROOM * radius_km, city.roads.far_snap_km, notes
        )
        kept &= length_km <= HEADROOM * radius_km
    return link_rows(
        layers,
        kind,
        sites.index[pairs[kept, 0]],
        sites.index[pairs[kept, 1]],
        lines[kept],
        length_km[kept],
    )


def link_rows(
    layers: Layers,
    kind: LinkKind,
    from_id: object,
    to_id: object,
    lines: np.ndarray,
    length_km: np.ndarray,
) -> gpd.GeoDataFrame:
    """Return rows of the `links` layer, priced by the ground that they cross."""
    columns = {"kind": kind, "from_id": from_id, "to_id": to_id, "length_km": length_km}
    factors = cost_factors(layers, TIERS[kind], lines)
    return gpd.GeoDataFrame(
        columns | {"cost_factor": factors}, geometry=lines, crs=layers["parks"].crs
    )
