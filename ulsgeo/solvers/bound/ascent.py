"""Subgradient ascent on a Lagrangian dual."""

from collections.abc import Callable

import numpy as np

from ulsgeo.model.arrays import Floats


def ascend(
    dual: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    scale: Floats,
    ceiling: float,
    steps: int,
) -> tuple[float, Floats]:
    """Return the highest value found and its multipliers.

    `dual` gives a value and a subgradient. Each multiplier moves in proportion to `scale`, and
    `ceiling` is a value that the dual cannot pass.
    """
    multipliers, best, best_multipliers = start, -np.inf, start
    heading = np.zeros_like(start)
    pace = 1.0
    stalled = 0
    patience = max(steps // 40, 3)
    for _ in range(steps):
        value, slope = dual(multipliers)
        stalled += 1
        if value > best:
            best, best_multipliers, stalled = value, multipliers, 0
        if stalled >= patience:
            pace, stalled = pace / 2, 0
        heading = 0.7 * heading + 0.3 * slope
        length = max(heading**2 @ scale, 0.1 * slope**2 @ scale)
        if length == 0 or pace < 1e-5 or best >= ceiling:
            break
        multipliers = multipliers + 0.5 * pace * (ceiling - value) / length * scale * heading
    return float(best), best_multipliers
