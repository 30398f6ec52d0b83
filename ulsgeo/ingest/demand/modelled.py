"""The two O-D matrices, modelled."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ulsgeo.ingest.settings.demand import DemandSettings
from ulsgeo.model.arrays import Floats


def share_among_parks(
    parks: gpd.GeoDataFrame, points: gpd.GeoDataFrame, decay_km: float | None
) -> Floats:
    """Return parcels by (park, point). Each point's parcels and each carrier's share are kept.

    A point gets a carrier's parcels from its nearest park. A park with no `carrier` is one itself.
    """
    parcels, km = points["parcels"].to_numpy(), cdist(_km(parks), _km(points))
    names = parks["carrier"].fillna("") if "carrier" in parks else [""] * len(parks)
    carrier = pd.factorize(pd.Series([name or row for row, name in enumerate(names)]))[0]
    shares = parks["share"].groupby(carrier).sum().to_numpy()
    each_point = np.arange(len(points))
    own_parks = [np.flatnonzero(carrier == number) for number in range(len(shares))]
    nearest = np.array([own[km[own].argmin(axis=0)] for own in own_parks])
    forward = np.zeros(km.shape)
    if decay_km is None:
        forward[nearest, each_point] = np.outer(shares, parcels)
    else:
        forward[nearest, each_point] = _decayed(shares, parcels, km[nearest, each_point], decay_km)
    return forward


def _decayed(shares: Floats, parcels: Floats, km: Floats, decay_km: float) -> Floats:
    """Favour the near senders, and rescale each one's pull until it sends its share."""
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
