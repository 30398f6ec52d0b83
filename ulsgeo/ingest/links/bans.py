"""Make a problem ready for a lorry ban or charge that was drawn after it was prepared."""

import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.links.allowed import LinkMaker
from ulsgeo.ingest.links.pairs import lorry_pairs
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.ingest.sites.added import with_candidates_at_bans
from ulsgeo.model.parameters import Parameters
from ulsgeo.store.schema import GROUND_LAYERS, Layers, named_table, named_values
from ulsgeo.streets.ground import check_lorry_corners


def with_lorry_areas(layers: Layers, parameters: Parameters, notes: Notes) -> Layers:
    """Add the hub candidates at a ban's edge, and list the lorry links if the file has none.

    Call it when the ground has changed, before the links are fitted to it: that bends or removes
    the lorry links that the file has, and gives the new candidates their other links.
    """
    if not any((layers[name]["tier"] == "lorry").any() for name in GROUND_LAYERS if name in layers):
        return layers
    check_lorry_corners(layers)
    layers = with_candidates_at_bans(layers, parameters, notes)
    links = layers.get("links", pd.DataFrame())
    if "lorry" in parameters.restricted_links or "lorry" in set(links.get("kind", ())):
        return layers
    rows = LinkMaker(layers, parameters, CitySettings()).rows("lorry", lorry_pairs(layers), notes)
    if len(links) and "geometry" not in links:
        rows = pd.DataFrame(rows.drop(columns="geometry"))
    # A kind with no rows allows every pair unless it is restricted, and a ban may leave no rows.
    restricted = {"restricted_links": [*parameters.restricted_links, "lorry"]}
    return layers | {
        "links": pd.concat([links, rows], ignore_index=True) if len(links) else rows,
        "parameters": named_table(named_values(layers, "parameters") | restricted),
    }
