"""The two O-D matrices, modelled."""

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ulsgeo.ingest.settings.city import DemandSettings
from ulsgeo.model.arrays import Floats


def share_among_parks(
    parks: gpd.GeoDataFrame, points: gpd.GeoDataFrame, decay_km: float | None
) -> Floats:
    """Return parcels by (park, point). Each point's parcels and each park's share are kept."""
    parcels = points["parcels"].to_numpy()
    shares = parks["share"].to_numpy()
    if decay_km is None:
        return np.outer(shares, parcels)
    km = cdist(_km(parks), _km(points))
    pull = np.exp(-np.minimum((km - km.min(axis=0)) / decay_km, 30)) * shares[:, None]
    for _ in range(2_000):
        flows = pull / pull.sum(axis=0) * parcels
        sent = flows.sum(axis=1) / parcels.sum()
        if np.allclose(sent, shares, rtol=1e-9, atol=0):
            break
        pull *= (shares / np.where(sent > 0, sent, 1))[:, None]
    return np.asarray(flows)


def gravity(
    candidates: gpd.GeoDataFrame, points: gpd.GeoDataFrame, settings: DemandSettings
) -> Floats:
    """Return city parcels by (candidate, candidate), from the demand nearest to each."""
    sites, parcels = _km(candidates), points["parcels"].to_numpy()
    mass = np.bincount(KDTree(sites).query(_km(points))[1], parcels, len(sites))
    km = cdist(sites, sites)
    pull = np.outer(mass, mass) * np.exp(-km / (settings.city_decay_km or km.mean() or 1))
    np.fill_diagonal(pull, 0)
    return np.asarray(pull * settings.city_share * parcels.sum() / (pull.sum() or 1))


def _km(sites: gpd.GeoDataFrame) -> Floats:
    return np.asarray(shapely.get_coordinates(sites.geometry.array) / 1000)
