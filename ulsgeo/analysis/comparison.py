"""Set layouts side by side."""

from collections.abc import Mapping

import geopandas as gpd
import pandas as pd
import shapely

from ulsgeo.errors import InputError
from ulsgeo.store.plan import plan_from_layers
from ulsgeo.store.schema import Layers

MOST_LAYOUTS = 12
COMMON = "all"


def compare(layouts: Mapping[str, Layers]) -> Layers:
    """Compare layouts' figures, and find which of their parts differ.

    Parameters
    ----------
    layouts
        Two to twelve, by the names that are to head their columns.

    Returns
    -------
    tables
        `comparison` has a row for each figure. `compared_nodes` and `compared_links` have each
        hub, spoke, tunnel and pipeline once, with the layouts that it is `built_in`.
    """
    if not 2 <= len(layouts) <= MOST_LAYOUTS or {"figure", COMMON} & set(layouts):
        raise InputError(
            f"give 2 to {MOST_LAYOUTS} layouts to compare, none named `figure` or `{COMMON}`."
        )
    plans = {name: plan_from_layers(layers) for name, layers in layouts.items()}
    figures = pd.DataFrame(
        {name: plan.summary["objectives"] | plan.summary["metrics"] for name, plan in plans.items()}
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
