"""Demands grouped into districts, each of which is one commodity."""

import numpy as np

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.solvers.bound.multipliers import Multipliers
from ulsgeo.solvers.bound.prices import Demands
from ulsgeo.solvers.bound.records import Commodities


def districts_of(xy: Floats, most: int) -> Ints:
    """Return a number for each place: that of one of at most `most` compact groups of like size.

    Groups are halved across their longer side, for as long as that keeps within the count.
    """
    if most >= len(xy):
        return np.arange(len(xy))
    district = np.zeros(len(xy), np.int64)
    while (count := district.max() + 1) < most:
        size = np.bincount(district)
        centres = np.column_stack([np.bincount(district, axis) / size for axis in xy.T])
        offsets = xy - centres[district]
        spread = np.column_stack([np.bincount(district, axis**2) for axis in offsets.T])
        along = offsets[np.arange(len(xy)), spread.argmax(axis=1)[district]]
        rank = np.argsort(np.lexsort((along, district))) - (np.cumsum(size) - size)[district]
        # If not all can be halved, the widest are.
        halved = np.argsort(np.argsort(-spread.max(axis=1) - (size > 1))) < most - count
        beyond = halved[district] & (2 * rank >= size[district])
        district = np.unique(2 * district + beyond, return_inverse=True)[1]
    return district


def park_groups_of(freight: Demands, commodity: Ints) -> Ints:
    """Return each commodity's group of parks, given each demand's commodity."""
    return freight.park_group[np.unique(commodity, return_index=True)[1]]


def commodities(
    commodity: Ints, parcels: Floats, rate: Floats, price: Floats, highest: Floats | None = None
) -> tuple[Commodities, Multipliers]:
    """Pool freight by its `commodity`, each at its cheapest rate, and start from a `price`.

    Prices never rise above the `highest`.
    """
    pooled = np.bincount(commodity, parcels).astype(float)
    least = np.full(len(pooled), np.inf)
    np.minimum.at(least, commodity, rate)
    prices = Multipliers(price, pooled, upper=highest)
    return Commodities(pooled, least, prices.values, prices.slope, np.zeros(len(pooled))), prices
