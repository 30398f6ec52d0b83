"""The axes of the front's chart, stretched where the alternatives crowd together."""

import math
from typing import NamedTuple

import numpy as np

from ulsgeo.export.look import label
from ulsgeo.model.arrays import Floats

UNEVEN_NOTE = "The scales are uneven: they stretch where the alternatives crowd."
_CROWDED = 0.125
"""An axis is stretched if half of its values would take less of it than this."""
_KNOTS = np.linspace(0, 1, 11)
_STRETCH = 0.8
"""How far positions follow rank, not size. What is left keeps an outlier visibly apart."""
_UNITS = ((1e12, "trillion "), (1e9, "billion "), (1e6, "million "), (0, ""))


class Axis(NamedTuple):
    """A scale that is straight between knots, and runs from 0 to 1."""

    figure: str
    title: str
    knots: Floats
    knot_positions: Floats
    unit: float
    """What the ticks' labels count."""

    @property
    def uneven(self) -> bool:
        return len(self.knots) > 2

    def position(self, values: Floats) -> Floats:
        return np.asarray(np.interp(values, self.knots, self.knot_positions))

    def ticks(self, gap: float) -> list[tuple[float, str]]:
        """Return positions at least `gap` apart, of the roundest values, with their labels."""
        low, high = self.knots[[0, -1]]
        coarsest = math.ceil(math.log10(high - low))
        steps = [size * 10.0 ** (coarsest - n) for n in range(5) for size in (1, 0.5, 0.2)]
        if not self.uneven:
            steps = [step for step in steps if step >= gap * (high - low)][-1:]
        chosen: dict[float, float] = {}
        for step in steps:
            values = np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step
            positions = self.position(values)
            # A value is round enough only where its step, too, is wide enough to see.
            wide = self.position(values + step) - self.position(values - step) >= gap / 2
            for value, position in zip(values[wide], positions[wide], strict=True):
                if all(abs(position - other) >= 0.999 * gap for other in chosen):
                    chosen[float(position)] = value
        return [(at, f"{value / self.unit:z,.7g}") for at, value in sorted(chosen.items())]


def plotted(goal: str) -> tuple[str, str]:
    """Return the figures along the chart and up it."""
    return "capital_cost", "net_value" if goal == "value" else "door_to_door_min"


def axis_for(figure: str, values: Floats, currency: str) -> Axis:
    """Return an axis that holds these values of one of the `plotted` figures."""
    unit, title = 1.0, label(figure)
    if not figure.endswith("_min"):
        usual = np.quantile(np.abs(values), 0.5, method="higher")
        size, word = next(each for each in _UNITS if usual >= each[0])
        unit, title = size or 1, f"{title} ({word}{currency})"
    low, high = values.min(), values.max()
    if math.isclose(low, high, rel_tol=1e-6, abs_tol=1e-6):
        margin = 0.1 * abs(high) or 1
        low, high = low - margin, high + margin
    elif len(values) > 4 and _narrowest_half(values) < _CROWDED * (high - low):
        knots = np.quantile(np.unique(values), _KNOTS)
        positions = _STRETCH * _KNOTS + (1 - _STRETCH) * (knots - low) / (high - low)
        return Axis(figure, title, knots, positions, unit)
    return Axis(figure, title, np.array([low, high]), np.array([0.0, 1.0]), unit)


def _narrowest_half(values: Floats) -> float:
    """Return the width of the narrowest range that holds over half of some values."""
    ordered, half = np.sort(values), len(values) // 2
    return float(np.min(ordered[half:] - ordered[: len(values) - half]))
