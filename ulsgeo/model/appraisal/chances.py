"""How sure a net value is, when the five estimates behind it may each be wrong by its range."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ulsgeo.model.arrays import Floats
from ulsgeo.model.parameters import Ranges, Triangle

FACTORS = tuple(Ranges.model_fields)
PERCENTILES = (10, 50, 90)
POINTS = 2**14
"""This many evenly spread points give a chance to within about 0.002."""


class Worth(NamedTuple):
    """The present values that make up a net value, by the factor that multiplies each."""

    road: float
    """Saved on vans and lorries."""
    running: float
    harm: float
    capital: float
    """Of what is dug, with its upkeep."""
    depots: float = 0
    """With their upkeep. Depots are ordinary buildings, and stay at their estimate."""

    def net_values(self, factors: dict[str, Floats]) -> Floats:
        benefit = (
            factors["road"] * self.road
            - factors["running"] * self.running
            + factors["harm"] * self.harm
        )
        return factors["demand"] * benefit - factors["capital"] * self.capital - self.depots


def chances(network: Worth, rival: Worth, ranges: Ranges) -> dict[str, float]:
    """Return a network's chances of paying and of beating the rival, and its percentiles."""
    factors = _spread_factors(ranges)
    own = network.net_values(factors)
    lorries = rival.net_values(factors)
    percentiles = np.percentile(own, PERCENTILES).tolist()
    return {
        "chance_of_paying": float(np.mean(own > 0)),
        "chance_of_beating_lorries": float(np.mean(own > np.maximum(lorries, 0))),
        **{f"net_value_p{p}": each for p, each in zip(PERCENTILES, percentiles, strict=True)},
    }


def variance_shares(network: Worth, ranges: Ranges) -> dict[str, float]:
    """Return each factor's share of the variance of net value: Sobol's total index.

    Net value is linear in each factor, so the index is exact: the factor's variance, times the
    mean square of the slope in it, over the whole variance.
    """
    mean, variance = {}, {}
    for name, (low, mode, high) in ranges:
        mean[name] = (low + mode + high) / 3
        variance[name] = ((high - low) ** 2 + (mode - low) ** 2 + (high - mode) ** 2) / 36
    slopes = {"road": network.road, "running": -network.running, "harm": network.harm}
    benefit = sum(mean[name] * slope for name, slope in slopes.items())
    spread = {name: variance[name] * slope**2 for name, slope in slopes.items()}
    parts = {
        name: part * (variance["demand"] + mean["demand"] ** 2) for name, part in spread.items()
    }
    parts["capital"] = variance["capital"] * network.capital**2
    whole = sum(parts.values()) + variance["demand"] * benefit**2
    parts["demand"] = variance["demand"] * (benefit**2 + sum(spread.values()))
    return {name: float(parts[name] / whole) if whole else 0.0 for name in FACTORS}


@lru_cache(8)
def _spread_factors(ranges: Ranges) -> dict[str, Floats]:
    """Return the same well-spread values of the factors on every run."""
    # Multiples of the roots of primes, less their whole parts, fill the unit cube evenly.
    shares = np.outer(np.sqrt([2, 3, 5, 7, 11]), np.arange(POINTS) + 0.5) % 1
    return {name: _quantile(each, row) for (name, each), row in zip(ranges, shares, strict=True)}


def _quantile(triangle: Triangle, share: Floats) -> Floats:
    low, mode, high = triangle
    rising = low + np.sqrt(share * (high - low) * (mode - low))
    falling = high - np.sqrt((1 - share) * (high - low) * (high - mode))
    return np.where(rising <= mode if mode > low else False, rising, falling)
