"""Lagrange multipliers that climb by Adam's rule."""

import numpy as np
from numpy.typing import ArrayLike

from ulsgeo.model.arrays import Floats
from ulsgeo.solvers.bound.kernels import adam_step

FIRST_SLOPE = 0.1
"""What a slope is taken to have been before the first step, so that steps start gently."""


class Multipliers:
    """The multipliers of one family of relaxed constraints, and their slope.

    `size`, along the last axis, is the slope of a constraint that is wholly broken. `scale` turns
    a price for a parcel into the multipliers' own unit. They stay within `lower` and `upper`.
    """

    def __init__(
        self,
        values: Floats,
        size: ArrayLike = 1,
        scale: float = 1,
        *,
        lower: float | None = None,
        upper: Floats | None = None,
    ) -> None:
        self.values = np.array(values, float, order="C")
        self.slope = np.zeros_like(self.values)
        self._scale, self._lower, self._upper = scale, lower, upper
        self._size = np.full(values.shape[-1], np.maximum(size, 1e-100))
        self._mean = np.zeros_like(self.values)
        self._square = self._mean + (FIRST_SLOPE * self._size) ** 2

    def climb(self, pace: float) -> None:
        """Take a step up the slope, in place, and clear the slope."""
        values, slope, mean, square = np.atleast_2d(
            self.values, self.slope, self._mean, self._square
        )
        adam_step(values, slope, mean, square, self._size, pace * self._scale)
        if self._lower is not None:
            np.maximum(self.values, self._lower, out=self.values)
        if self._upper is not None:
            np.minimum(self.values, self._upper, out=self.values)
