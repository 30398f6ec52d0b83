"""What the chart of the alternatives shows, on the map and in the report."""

from typing import NamedTuple

import numpy as np

from ulsgeo.export.look import label
from ulsgeo.model.arrays import Floats

_UNITS = ((1e12, "trillion "), (1e9, "billion "), (1e6, "million "), (0, ""))


class Axis(NamedTuple):
    figure: str
    title: str
    unit: float
    """What the ticks' labels count."""


def plotted(goal: str) -> tuple[str, str]:
    """Return the figures along the chart and up it."""
    return "capital_cost", "net_value" if goal == "value" else "door_to_door_min"


def axis_for(figure: str, values: Floats, currency: str) -> Axis:
    """Return an axis for these values of one of the `plotted` figures."""
    if figure.endswith("_min"):
        return Axis(figure, label(figure), 1)
    usual = np.quantile(np.abs(values), 0.5, method="higher")
    size, word = next(each for each in _UNITS if usual >= each[0])
    return Axis(figure, f"{label(figure)} ({word}{currency})", size or 1)
