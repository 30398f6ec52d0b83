"""Set layouts side by side."""

from collections.abc import Mapping

import geopandas as gpd
import pandas as pd
import shapely

from ulsgeo.errors import InputError
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import Layers

MOST_LAYOUTS = 12
COMMON = "all"


def comparison_tables(plans: Mapping[str, Plan]) -> Layers:
    """Return the figures of some named layouts, and their parts with the layouts that have each."""
    if not 2 <= len(plans) <= MOST_LAYOUTS or {"figure", COMMON} & set(plans):
        raise InputError(
            f"give 2 to {MOST_LAYOUTS} layouts to compare, none named `figure` or `{COMMON}`."
        )
    summaries = {name: plan.summary for name, plan in plans.items()}
    figures = pd.DataFrame(
        {name: s["objectives"] | s["metrics"] | s["appraisal"] for name, s in summaries.items()},
        dtype=float,
    )
    drawn = {name: plan.layers for name, plan in plans.items()}
    return {
        "comparison": figures.reset_index(names="figure"),
        "compared_nodes": _parts(drawn, ("hubs", "spokes")),
        "compared_links": _parts(drawn, ("tunnels", "pipelines")),
    }


def _parts(layouts: dict[str, Layers], kinds: tuple[str, str]) -> gpd.GeoDataFrame:
    """Match parts by where they are, to the metre, as ids may differ between studies."""
    crs, frames = next(iter(layouts.values()))["parks"].crs, []
    for name, layers in layouts.items():
        for kind in kinds:
            frame = layers[kind].to_crs(crs)
            ids = frame["id"] if "id" in frame else frame["from_id"] + "–" + frame["to_id"]
            place = shapely.to_wkt(shapely.normalize(frame.geometry.array), rounding_precision=0)
            frames.append(
                frame[["geometry"]].assign(part=kind[:-1], ids=ids, built_in=name, place=place)
            )

    def names(column: pd.Series) -> str:
        return COMMON if column.nunique() == len(layouts) else ", ".join(column.unique())

    parts = pd.concat(frames).groupby(["part", "place"], sort=False, as_index=False)
    parts = parts.agg({"ids": "first", "built_in": names, "geometry": "first"}).drop(
        columns="place"
    )
    return gpd.GeoDataFrame(parts, geometry="geometry").set_crs(crs, allow_override=True)
