"""The layer `streets`: a city's roads as lines that run from one junction to the next."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.texts import id_texts
from ulsgeo.errors import InputError
from ulsgeo.model.parameters import LinkKind
from ulsgeo.streets.ground import TIERS, Frames
from ulsgeo.streets.line_graph import cut_at_junctions, merged_within, networks

TIER_COLUMNS = {"tunnel": "tunnels", "pipeline": "pipelines"}
"""The tiers that can be laid along streets, each with its key under `roads` in a study."""
JOINED_SHARE = 0.8
"""Roads are taken to share their junctions if this much of their length is one network."""
GAP_M = 6
"""Simplifying the layer `roads` for the map can open a gap this wide at a junction."""


def streets_layer(roads: gpd.GeoDataFrame, off_street: dict[str, float]) -> gpd.GeoDataFrame:
    """Return the layer `streets`, given the off-street factor of each tier that follows them.

    Each factor becomes a column, so that the layer alone says how it is used.
    """
    roads = roads.explode(ignore_index=True)
    columns = pd.DataFrame(
        {
            "name": id_texts(roads.get("name", pd.Series("", roads.index))),
            "road_rank": roads.get("rank", pd.Series(0, roads.index)),
        }
    )
    kind = columns.groupby(list(columns), dropna=False).ngroup().to_numpy()
    lines, road = merged_within(np.asarray(roads.geometry.array), kind)
    pieces, line = cut_at_junctions(lines)
    factors = {f"off_street_{TIER_COLUMNS[tier]}": each for tier, each in off_street.items()}
    columns = columns.iloc[road[line]].reset_index(drop=True).assign(**factors)
    return gpd.GeoDataFrame(columns, geometry=shapely.simplify(pieces, 1), crs=roads.crs)


def driven_streets(layers: Frames) -> gpd.GeoDataFrame | None:
    """Return the streets that vehicles take, as single lines; None if a problem has no roads.

    A file with no ranks in `streets`, such as one of format 1 or 2, gets them made from `roads`.
    """
    if "road_rank" in layers.get("streets", ()):
        streets = single_lines(layers["streets"])
        return streets if len(streets) else None
    if "roads" not in layers or (roads := single_lines(layers["roads"])).empty:
        return None
    streets = streets_layer(roads, {})
    _, metres = networks(np.asarray(streets.geometry.array))
    if metres.max(initial=0) < JOINED_SHARE * streets.length.sum():
        streets = streets_layer(_cut_where_they_meet(roads), {})
    return streets if len(streets) else None


def single_lines(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return a layer with a row for each plain line. QGIS can add multiple and empty ones."""
    if (frame.geom_type != "LineString").any():
        frame = frame.explode(ignore_index=True)
    return frame[(frame.geom_type == "LineString") & (frame.length > 0)]


def off_street_factor(layers: Frames, kind: LinkKind) -> float | None:
    """Return what a km of a kind of link costs away from streets; None if it ignores them."""
    streets = layers.get("streets")
    if streets is None or streets.empty or TIERS[kind] not in TIER_COLUMNS:
        return None
    column = f"off_street_{TIER_COLUMNS[TIERS[kind]]}"
    if column not in streets:
        return None
    factors = pd.to_numeric(streets[column].fillna(1), errors="coerce").to_numpy(float)
    wrong = ~np.isfinite(factors) | (factors < 0)
    if wrong.any():
        raise InputError(
            f"`streets`, row {wrong.argmax() + 1}: `{column}` is "
            f"{streets[column].iloc[wrong.argmax()]}; it must be a number, zero or more."
        )
    return float(max(factors.max(), 1))


def kinds_by_road(layers: Frames) -> list[LinkKind]:
    """Return the kinds of link that are built along the streets."""
    return [kind for kind in TIERS if off_street_factor(layers, kind)]


def _cut_where_they_meet(roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return roads with a shared vertex wherever two cross, or one stops just short of another."""
    lines = shapely.remove_repeated_points(np.asarray(roads.geometry.array))
    xy, line = shapely.get_coordinates(lines, return_index=True)
    first = np.searchsorted(line, np.arange(len(lines)))
    last = np.r_[first[1:], len(xy)] - 1
    tips = xy[np.r_[first, last]]
    onward = tips - xy[np.r_[first + 1, last - 1]]
    beyond = tips + GAP_M * onward / np.hypot(*onward.T)[:, None]
    stubs = shapely.linestrings(np.stack([tips, beyond], axis=1))
    finder = shapely.STRtree(lines)
    at_tip = np.bincount(finder.query(shapely.points(tips), "intersects")[0], minlength=len(tips))
    met = np.bincount(finder.query(stubs, "intersects")[0], minlength=len(tips))
    stubs = stubs[(at_tip == 1) & (met > 1)]  # Each count includes the stub's own line.
    pieces = shapely.get_parts(shapely.union_all(np.r_[lines, stubs], grid_size=0.1))
    middles = shapely.line_interpolate_point(pieces, 0.5, normalized=True)
    return roads.iloc[finder.nearest(middles)].set_geometry(pieces, crs=roads.crs)
