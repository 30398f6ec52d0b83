"""Where the demand is: parcels a day per km², in a few bands for shading."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from ulsgeo.export.look import DENSITY_COLOURS
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.store.schema import Layers
from ulsgeo.store.sites import point_areas

MOST_ZONES = 5_000
"""With more demand points than this, a grid is shaded in place of their zones."""
_MOST_CELLS = 3_000
_POINTS_IN_A_CELL = 12
"""On average. With fewer, the shading would show random noise more than the city."""


class Bands(NamedTuple):
    breaks: Floats
    """The densities at which one band ends and the next begins, in rising order."""
    colours: list[str]
    labels: list[str]

    def of(self, per_km2: Floats) -> Ints:
        """Return each density's band."""
        return np.searchsorted(self.breaks, per_km2, side="right")


class Density(NamedTuple):
    areas: np.ndarray
    """Each demand point's land, or else the cells of a grid."""
    band: Ints
    bands: Bands


def density_of(layers: Layers, parcels: Floats) -> Density:
    """Return the areas to shade, given each demand point's parcels."""
    xy = shapely.get_coordinates(layers["demand_points"].geometry.array)
    if len(xy) > MOST_ZONES:
        areas, parcels = _grid(xy, parcels)
    else:
        areas = point_areas(layers)
        # Points in one place share one piece of land.
        _, place = np.unique(xy.round(1), axis=0, return_inverse=True)
        parcels = np.bincount(place, parcels)[place].astype(float)
    per_km2 = parcels / np.maximum(shapely.area(areas), 1) * 1e6
    bands = bands_for(per_km2)
    return Density(areas, bands.of(per_km2), bands)


def bands_for(per_km2: Floats) -> Bands:
    """Return bands with round limits, of which the darkest holds about the densest tenth."""
    values = per_km2[np.isfinite(per_km2)]
    exact = np.quantile(values, (0.25, 0.5, 0.75, 0.9)) if len(values) else np.empty(0)
    for digits in (1, 2):
        breaks = np.unique([float(f"{value:.{digits}g}") for value in exact])
        breaks = breaks[(breaks > values.min(initial=np.inf)) & (breaks <= values.max(initial=0))]
        if len(breaks) == len(exact):
            break
    texts = [f"{value:,.10g}" for value in breaks]
    if not texts:
        return Bands(breaks, [DENSITY_COLOURS[1]], ["even"])
    between = (f"{low}–{high}" for low, high in pairwise(texts))
    shades = np.linspace(0, len(DENSITY_COLOURS) - 1, len(texts) + 1).round().astype(int)
    labels = [f"under {texts[0]}", *between, f"{texts[-1]} or more"]
    return Bands(breaks, [DENSITY_COLOURS[shade] for shade in shades], labels)


def _grid(xy: Floats, parcels: Floats) -> tuple[np.ndarray, Floats]:
    """Return the square cells that hold any point, and their parcels."""
    width, height = np.ptp(np.quantile(xy, (0.01, 0.99), axis=0), axis=0)
    side = max(np.sqrt(width * height / min(len(xy) / _POINTS_IN_A_CELL, _MOST_CELLS)), 50)
    corners, cell = np.unique(np.floor(xy / side) * side, axis=0, return_inverse=True)
    return shapely.box(*corners.T, *(corners + side).T), np.bincount(cell, parcels).astype(float)
