"""What every kind of map calls its sites and districts."""

import geopandas as gpd
import pandas as pd

from ulsgeo.store.schema import SITE_LAYERS, Layers, id_texts
from ulsgeo.store.sites import names_of, site_names

PLACE_RANKS = ("city", "town", "borough", "suburb", "quarter", "village", "neighbourhood")
"""OpenStreetMap's kinds of place, from the one whose name matters most."""
MOST_DISTRICTS = 2_000


def node_names(layers: Layers) -> pd.Series:
    """Return what each node is called, by its id. Sites that share a name get their ids too."""
    ids = pd.concat([id_texts(layers[name]["id"]) for name in SITE_LAYERS], ignore_index=True)
    names = site_names(layers)
    shared = names.duplicated(keep=False) & (names != "")
    return names.mask(shared, names + " (" + ids + ")").mask(names == "", ids).set_axis(ids)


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
