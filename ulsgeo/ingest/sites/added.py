"""Hub candidates that are added to a study's own: at its parks, and along a lorry ban's edge."""

from collections.abc import Iterator
from itertools import count, islice

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ulsgeo.basics.limits import check_limit
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import counted, listed
from ulsgeo.ingest.context import with_place_names
from ulsgeo.ingest.links.pairs import joining_parks
from ulsgeo.model.arrays import Floats
from ulsgeo.model.parameters import Parameters
from ulsgeo.store.schema import SITE_LAYERS, Layers, id_texts
from ulsgeo.streets.ground import barred

SPACING_M = 3_000
OUTSIDE_M = 50
"""How far outside a ban its candidates stand."""
LEAST_REACH_KM = 5
"""A place on the edge is of use if a demand point is this near, or within a depot's radius."""
_PLAIN = {"required": False, "cost_factor": 1.0, "station": False, "depot_cost_factor": 1.0}


def with_candidates_at_parks(layers: Layers, notes: Notes) -> Layers:
    """Add a hub candidate at each park that takes part, so that a pipeline can start there."""
    parks = layers["parks"][joining_parks(layers)]
    if parks.empty:
        return layers
    notes.assumed(
        f"{counted(len(parks), 'hub candidate')} at the parks (hub_candidates.at_parks). Nobody "
        "has checked that there is room."
    )
    names = "At " + parks["name"].where(parks["name"] != "", parks["id"])
    sites = gpd.GeoDataFrame({"name": names, "added_for": "park"}, geometry=parks.geometry)
    return _with_added(layers, sites, "HP", "hub_candidates.at_parks")


def with_candidates_at_bans(layers: Layers, parameters: Parameters, notes: Notes) -> Layers:
    """Add hub candidates just outside each lorry ban, where its edge has none yet.

    Without them a ban would defeat the depots, and the hubs fed by lorry, for want of sites.
    """
    ban = barred(layers, "lorry")
    if ban.is_empty:
        return layers
    _warn_of_sites_in(ban, layers, notes)
    places = _along_edge(ban)
    water = layers["water"].geometry.array if "water" in layers else []
    taken = shapely.union_all([barred(layers, "tunnel", "lorry"), *shapely.make_valid(water)])
    places = places[~shapely.intersects_xy(taken, *places.T)]
    reach_m = 1000 * max(parameters.in_force("depot_radius_km"), LEAST_REACH_KM)
    places = places[KDTree(_xy(layers["demand_points"])).query(places)[0] <= reach_m]
    candidates = layers["hub_candidates"]
    away_m = candidates.distance(ban)
    places = _spaced(places, _xy(candidates[(away_m > 0) & (away_m <= 2 * OUTSIDE_M)]))
    if not len(places):
        return layers
    notes.assumed(
        f"{counted(len(places), 'hub candidate')} just outside the lorry ban, about every "
        f"{SPACING_M / 1000:g} km. Nobody has checked the land."
    )
    sites = gpd.GeoDataFrame(geometry=shapely.points(places), crs=candidates.crs)
    return _with_added(layers, sites.assign(name="", added_for="ban"), "HB", "ground.no_go")


def free_ids(layers: Layers, prefix: str) -> Iterator[str]:
    """Yield the ids, numbered from 1 after a prefix, that no site has yet."""
    taken = {each for name in SITE_LAYERS for each in id_texts(layers[name]["id"])}
    return (f"{prefix}{number}" for number in count(1) if f"{prefix}{number}" not in taken)


def _warn_of_sites_in(ban: shapely.Geometry, layers: Layers, notes: Notes) -> None:
    parks, candidates, points = (layers[name].intersects(ban) for name in SITE_LAYERS)
    if parks.any():
        notes.warn(
            f"The lorry ban covers {counted(parks.sum(), 'park')}, from which no lorry can set "
            f"out: {listed(id_texts(layers['parks']['id'][parks]))}. Their parcels can go only by "
            "van or by tunnel. If they have a way out, leave it out of the ban."
        )
    if points.all() and candidates.all():
        notes.warn(
            "The lorry ban covers every demand point and hub candidate, so lorries can reach only "
            "sites that are added at its edge."
        )


def _along_edge(ban: shapely.Geometry) -> Floats:
    """Return evenly spaced places round each part of a ban, the longest edges first."""
    outline = ban.simplify(OUTSIDE_M / 5).buffer(OUTSIDE_M)  # A ragged edge is slow to buffer.
    rings = shapely.get_exterior_ring(shapely.get_parts(outline))
    places = []
    for ring in sorted(rings, key=lambda ring: -ring.length):
        steps = max(round(ring.length / SPACING_M), 1)
        places.append(ring.interpolate(np.arange(steps) / steps, normalized=True))
    return np.asarray(shapely.get_coordinates(np.concatenate(places)))


def _spaced(places: Floats, taken: Floats) -> Floats:
    """Return the places that are at least half a spacing from those `taken`, and earlier ones."""
    free = KDTree(taken).query(places)[0] >= SPACING_M / 2
    finder = KDTree(places)
    for row in range(len(places)):
        if free[row]:
            near = np.array(finder.query_ball_point(places[row], SPACING_M / 2))
            free[near[near > row]] = False
    return np.asarray(places[free])


def _with_added(layers: Layers, sites: gpd.GeoDataFrame, prefix: str, setting: str) -> Layers:
    """Return layers with more hub candidates, each under a free id. They get no city freight."""
    usual = layers["hub_candidates"]
    check_limit("hub candidates", len(usual) + len(sites), setting)
    ids = list(islice(free_ids(layers, prefix), len(sites)))
    plain = {name: value for name, value in _PLAIN.items() if name in usual}
    sites = sites.assign(id=ids, source_id=ids, assumed=True, **plain)
    sites = with_place_names(sites, layers, in_use=usual.get("name", ()))
    both = pd.concat([usual, sites], ignore_index=True)
    return layers | {"hub_candidates": both.fillna({"added_for": ""})}


def _xy(sites: gpd.GeoDataFrame) -> Floats:
    return np.asarray(shapely.get_coordinates(sites.geometry.array))
