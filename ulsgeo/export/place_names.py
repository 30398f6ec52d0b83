"""What every kind of map says of its sites and districts."""

import geopandas as gpd
import pandas as pd

from ulsgeo.store.layout_layers import names_of
from ulsgeo.store.schema import Layers, id_texts

PLACE_RANKS = ("city", "town", "borough", "suburb", "quarter", "village", "neighbourhood")
"""OpenStreetMap's kinds of place, from the one whose name matters most."""
MOST_DISTRICTS = 2_000


def joined_parks(layers: Layers) -> pd.Series:
    """Return whether each park of a layout has an access tunnel."""
    return id_texts(layers["parks"]["id"]).isin(id_texts(layers["tunnels"]["from_id"]))


def ranked_districts(layers: Layers) -> gpd.GeoDataFrame:
    """Return the named districts, the greatest first, as points with a `name` and a `rank`."""
    districts = layers.get("districts")
    if not isinstance(districts, gpd.GeoDataFrame) or "name" not in districts:
        return gpd.GeoDataFrame({"name": [], "rank": []}, geometry=[])
    kinds = id_texts(districts.get("place", districts["name"]))
    ranks = kinds.map({kind: rank for rank, kind in enumerate(PLACE_RANKS)})
    named = gpd.GeoDataFrame(
        {"name": names_of(districts), "rank": ranks.fillna(len(PLACE_RANKS)).astype(int)},
        geometry=districts.representative_point(),
    )
    named = named[(named["name"] != "") & (named.count_coordinates() > 0)]
    return named.sort_values("rank", kind="stable").head(MOST_DISTRICTS)
