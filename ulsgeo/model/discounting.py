"""Present values. Money falls due at the ends of years, counted from the start of building."""

import math
from typing import NamedTuple

DAYS_A_YEAR = 365


class Timeline(NamedTuple):
    """When a network is built and run, and how later money is discounted."""

    discount_rate: float
    building_years: float
    operating_years: float

    @property
    def outlay(self) -> float:
        """The present value of one unit of capital, spent evenly while building."""
        years = self.building_years
        return annuity_factor(self.discount_rate, years) / years if years else 1.0

    @property
    def annuity(self) -> float:
        """The present value of one unit in each year of operation."""
        delay = math.pow(1 + self.discount_rate, -self.building_years)
        return delay * annuity_factor(self.discount_rate, self.operating_years)


def annuity_factor(rate: float, years: float) -> float:
    """Return the present value of one unit at the end of each of some years."""
    # expm1 and log1p keep their precision at rates near zero.
    return -math.expm1(-years * math.log1p(rate)) / rate if rate else years
