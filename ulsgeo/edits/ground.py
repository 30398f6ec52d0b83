"""Read the no-go and cost areas, which a planner may have drawn with their fields left empty."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.edits.draft import Draft
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Ints
from ulsgeo.model.problem import Problem
from ulsgeo.store.schema import (
    BACKDROP_LAYERS,
    GROUND_LAYERS,
    Layers,
    factors_in,
    id_texts,
    layer_of,
    refuse_rows,
)
from ulsgeo.streets.ground import TIERS, barred

USUAL_TIERS = ("tunnel", "pipeline")


def check_ground(draft: Draft) -> None:
    """Bring the map's layers into the sites' CRS, and have each area name its tier."""
    layers, crs = draft.layers, draft.sites.crs
    for name in (*GROUND_LAYERS, *BACKDROP_LAYERS, "zones", "boundary", "roads", "streets"):
        if isinstance(frame := layers.get(name), gpd.GeoDataFrame) and frame.crs != crs:
            layers[name] = frame.to_crs(crs) if frame.crs else frame.set_crs(crs)
    for name in filter(layers.__contains__, GROUND_LAYERS):
        areas = layer_of(layers, name, "geometry")
        if areas.empty:  # One that was made in QGIS may have no fields.
            layers[name] = areas if "tier" in areas else areas.assign(tier=pd.array([], "str"))
            continue
        if len(wrong := areas.index[~areas.geom_type.fillna("").str.endswith("Polygon")]):
            raise InputError(
                f"`{name}`, row {wrong[0] + 1} is not a polygon. Draw one, or delete it."
            )
        if not areas.is_valid.all():
            areas = areas.set_geometry(areas.make_valid().buffer(0))
        if name == "cost_areas":
            areas = areas.assign(cost_factor=factors_in(areas, name, "cost_factor"))
        tiers = id_texts(areas.get("tier", pd.Series("", areas.index))).str.strip().str.lower()
        why = ". It must be tunnel, pipeline, last_mile or lorry, or empty for the first two."
        refuse_rows(areas, name, "tier", ~tiers.isin(["", *TIERS.values()]).to_numpy(), why)
        open_ended = areas[tiers == ""]
        if len(open_ended):
            draft.notes.assumed(
                f"Areas in `{name}` with no `tier` apply to tunnels and pipelines. For lorries, "
                "set it to lorry."
            )
        parts = [open_ended.assign(tier=tier) for tier in USUAL_TIERS if len(open_ended)]
        layers[name] = pd.concat([areas.assign(tier=tiers)[tiers != ""], *parts], ignore_index=True)


def sites_on_barred_land(layers: Layers, problem: Problem) -> Ints:
    """Return the parks and candidates that are in a no-go area for tunnels."""
    x, y = problem.xy_km[: problem.first_point].T * 1000
    return np.flatnonzero(shapely.intersects_xy(barred(layers, "tunnel"), x, y))


def check_sites_free(layers: Layers, problem: Problem) -> None:
    if len(sites := sites_on_barred_land(layers, problem)):
        raise InputError(
            f"{problem.ids[sites[0]]} is in a no-go area for tunnels. Move it out, or delete it."
        )
