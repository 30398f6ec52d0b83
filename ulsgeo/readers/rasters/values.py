"""What a raster's values are: people, a density, a filler, or the colours of a picture."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ulsgeo.basics.notes import Notes
from ulsgeo.errors import InputError
from ulsgeo.readers.files.opening import Found
from ulsgeo.readers.source import RasterSource
from ulsgeo.readers.tables.groups import are_sexes_or_ages
from ulsgeo.readers.tables.headers import unit_in
from ulsgeo.readers.tables.totals import total_column

_FILLERS = (255, 999, 9_999, 32_767, 65_535, 99_999, 999_999, 9_999_999, 99_999_999)
_SAMPLE_SIDE = 300
_DENSITY = r"(?i)densi|dichte|dichtheid|密度|плотн|\b((pop)?dens?|pd|pph)\b|km2|sqkm"
_A_RATE = r"(?i)(/|\b(per|pro|par|por)\b)(?!\W*(grid|cell|pixel|px))"
"""A unit that is per something, and not per cell."""


def check_bands(raster: Any, found: Found, chosen: Sequence[int], notes: Notes) -> None:
    """Refuse a picture, and bands that the raster lacks. Warn of a total among those chosen."""
    path, setting = found.shown, found.setting
    colours = [each.name for each in raster.colorinterp]
    # GDAL calls any three bands of bytes red, green and blue, but a picture's have no names.
    if "palette" in colours or (
        colours[:3] == ["red", "green", "blue"] and not any(raster.descriptions)
    ):
        raise InputError(
            f"{found.label} is a picture: its cells are colours, not people. Give the raster "
            "that it was drawn from. In QGIS, export that as raw data, not as a rendered image."
        )
    if (raster.count > 1 and not chosen) or not set(chosen) <= set(raster.indexes):
        bands = ", ".join(
            f"{number} ({name or 'unnamed'})" for number, name in enumerate(raster.descriptions, 1)
        )
        advice = (
            f"If they are groups of one population, list those to add, as in {setting}.band = "
            f"{list(raster.indexes)}."
        )
        if total := _total_band(raster, raster.indexes):
            advice = f"Band {total} is the total of others: for that, set {setting}.band = {total}."
        raise InputError(f"{path}: set {setting}.band to one of its bands: {bands}. {advice}")
    if total := _total_band(raster, chosen):
        notes.warn(
            f"Band {total} of {path.name} is the sum of others that are added to it. If it is "
            f"their total, people are counted twice: set {setting}.band = {total}."
        )


def _total_band(raster: Any, bands: Sequence[int]) -> int | None:
    """Return the band that is the sum of some of the others, judged on a sample of the cells."""
    if len(bands) < 3 or are_sexes_or_ages(raster.descriptions[n - 1] or "" for n in bands):
        return None
    shape = (len(bands), *np.minimum(raster.shape, _SAMPLE_SIDE))
    cells = raster.read(list(bands), out_shape=shape, masked=True).astype(float).filled(0)
    total = total_column(cells.reshape(len(bands), -1).T.clip(0))
    return None if total is None else bands[total]


def per_km2(raster: Any, found: Found, settings: RasterSource, notes: Notes) -> float:
    """Return what turns a raster's values into people per km², or 0 if they are counts."""
    if "units" in settings.model_fields_set:
        return float(settings.units == "people_per_km2")
    path, setting, band = found.shown, found.setting, (settings.bands or (1,))[0]
    tags = raster.tags() | raster.tags(band)
    stated = [raster.units[band - 1]]
    stated += [text for key, text in tags.items() if "unit" in key.lower()]
    about = [raster.descriptions[band - 1]]
    about += [text for key, text in tags.items() if re.search("(?i)name|descr|title", key)]
    for text in filter(None, stated + about):
        # As CF conventions write it: persons km-2.
        unit = unit_in(re.sub(r"\bha\^?[-⁻][1¹]", "/ha", re.sub(r"\bkm\^?[-⁻][2²]", "/km2", text)))
        if unit.per == "km2":
            notes.assumed(f"{path.name} is a density, as its unit says: {text!r}.")
            return unit.rate * unit.scale
    said = " ".join(filter(None, [path.stem, *about])).replace("_", " ")
    if re.search(_DENSITY, said) or any(re.search(_A_RATE, text or "") for text in stated):
        notes.warn(
            f"{path.name} is read as people in each cell, but it is called a density. If it is "
            f'per km², set {setting}.units = "people_per_km2"; if not, set it to "people".'
        )
    return 0


def check_values(
    cells: np.ndarray, values: np.ndarray, found: Found, settings: RasterSource
) -> None:
    """Refuse cells that cannot be people. `cells` are as stored, and `values` as scaled."""
    path, setting = found.shown, found.setting
    wide = cells.dtype.kind in "iu" and cells.itemsize > 1
    highest = np.iinfo(cells.dtype).max if wide else np.inf
    wrong = (values < 0) | (values > 1e8) | (cells == highest)
    fault, remedy = "which is no number of people", ""
    if not wrong.any() and settings.nodata != () and (top := cells.max(initial=0)) in _FILLERS:
        # A true count that high is rare, and has others near it.
        others, often = np.unique(cells[(cells > 0) & (cells < top)], return_counts=True)
        common = (cells == top).sum() > max(3 * often.max(initial=0), 0.01 * (cells > 0).sum())
        if len(others) and (common or top > 5 * float(others[-1])):
            wrong = cells == top
        fault, remedy = "which looks like a filler", f" If it is people, set {setting}.nodata = []."
    if wrong.any():
        declared = [each for each in settings.missing if not isinstance(each, str)]
        value = ", ".join(f"{each:g}" for each in (*declared, cells[wrong][0]))
        raise InputError(
            f"{path} has cells of {cells[wrong][0]:g}, {fault}. If it marks missing data, set "
            f"{setting}.nodata = {f'[{value}]' if declared else value}.{remedy}"
        )
