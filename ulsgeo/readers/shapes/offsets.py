"""The offset longitudes and latitudes of Chinese web maps: GCJ-02, and Baidu's BD-09."""

import numpy as np

from ulsgeo.model.arrays import Floats
from ulsgeo.readers.tables.headers import fold

_KRASOVSKY_M, _ECCENTRICITY_SQUARED = 6_378_245.0, 0.006693421622965943


def is_offset(crs: str | None) -> bool:
    return fold(crs) in ("gcj02", "bd09", "bd09ll")


def without_offset(degrees: Floats, crs: str) -> Floats:
    """Return rows of longitude and latitude in WGS 84, to within a few metres."""

    def offset(true: Floats) -> Floats:
        return _gcj02(true) if fold(crs) == "gcj02" else _bd09(_gcj02(true))

    # Only the way there has a formula. The offset varies slowly, so a few corrections undo it.
    true = degrees.copy()
    for _ in range(4):
        true -= offset(true) - degrees
    return true


def _gcj02(degrees: Floats) -> Floats:
    x, y = (degrees - (105, 35)).T

    def waves(along: Floats, *terms: tuple[float, float]) -> Floats:
        sines = [size * np.sin(np.pi * along * rate) for size, rate in terms]
        return np.asarray(2 / 3 * np.sum(sines, axis=0))

    ripple, root = waves(x, (20, 6), (20, 2)), np.sqrt(abs(x))
    east_m = 300 + x + 2 * y + 0.1 * (x * x + x * y + root) + ripple
    east_m += waves(x, (20, 1), (40, 1 / 3), (150, 1 / 12), (300, 1 / 30))
    north_m = -100 + 2 * x + 3 * y + 0.2 * y * y + 0.1 * x * y + 0.2 * root + ripple
    north_m += waves(y, (20, 1), (40, 1 / 3), (160, 1 / 12), (320, 1 / 30))
    latitude = np.radians(degrees[:, 1])
    flattening = 1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
    parallel_m = _KRASOVSKY_M / np.sqrt(flattening) * np.cos(latitude)
    meridian_m = _KRASOVSKY_M * (1 - _ECCENTRICITY_SQUARED) / flattening**1.5
    return np.asarray(degrees + np.degrees(np.c_[east_m / parallel_m, north_m / meridian_m]))


def _bd09(degrees: Floats) -> Floats:
    x, y = degrees.T
    radius = np.hypot(x, y) + 2e-5 * np.sin(np.radians(3000 * y))
    angle = np.arctan2(y, x) + 3e-6 * np.cos(np.radians(3000 * x))
    return np.asarray(np.c_[radius * np.cos(angle) + 0.0065, radius * np.sin(angle) + 0.006])
