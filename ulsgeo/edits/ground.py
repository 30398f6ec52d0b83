"""Read the no-go and cost areas, which a planner may have drawn with their fields left empty."""

import geopandas as gpd
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.errors import InputError
from ulsgeo.store.problem_layers import sites_in
from ulsgeo.store.schema import (
    BACKDROP_LAYERS,
    GROUND_LAYERS,
    Layers,
    id_texts,
    layer_of,
    numbers_in,
)
from ulsgeo.streets.ground import TIERS, barred

USUAL_TIERS = ("tunnel", "pipeline")


def with_ground_checked(layers: Layers, notes: Notes) -> Layers:
    """Return layers whose context is in the sites' CRS, and whose areas each name their tier."""
    layers, crs = dict(layers), layers["parks"].crs
    for name in (*GROUND_LAYERS, *BACKDROP_LAYERS, "zones", "boundary", "roads", "streets"):
        if isinstance(frame := layers.get(name), gpd.GeoDataFrame) and frame.crs != crs:
            layers[name] = frame.to_crs(crs) if frame.crs else frame.set_crs(crs)
    for name in filter(layers.__contains__, GROUND_LAYERS):
        areas = layer_of(layers, name, "geometry")
        for row in areas.index[~areas.geom_type.fillna("").str.endswith("Polygon")]:
            raise InputError(f"`{name}`, row {row + 1} is not a polygon. Draw one, or delete it.")
        if not areas.is_valid.all():
            areas = areas.set_geometry(areas.make_valid().buffer(0))
        if name == "cost_areas":
            areas = areas.assign(cost_factor=numbers_in(areas, name, "cost_factor"))
        tiers = id_texts(areas.get("tier", pd.Series("", areas.index))).str.strip().str.lower()
        for row in areas.index[~tiers.isin(["", *TIERS.values()])]:
            raise InputError(
                f"`{name}`, row {row + 1}: `tier` is {tiers[row]!r}. It must be tunnel, pipeline "
                "or last_mile, or empty for the first two."
            )
        open_ended = areas[tiers == ""]
        if len(open_ended):
            notes.assumed(f"Areas in `{name}` with no `tier` apply to tunnels and pipelines.")
        parts = [open_ended.assign(tier=tier) for tier in USUAL_TIERS if len(open_ended)]
        layers[name] = pd.concat([areas.assign(tier=tiers)[tiers != ""], *parts], ignore_index=True)
    return layers


def sites_on_barred_land(layers: Layers) -> list[str]:
    """Return the ids of parks and candidates that are in a no-go area for tunnels."""
    sites = sites_in(layers).iloc[: -len(layers["demand_points"])]
    return list(sites.index[sites.intersects(barred(layers, "tunnel"))])


def check_sites_free(layers: Layers) -> None:
    for site in sites_on_barred_land(layers):
        raise InputError(f"{site} is in a no-go area for tunnels. Move it out, or delete it.")
