"""Present values. Money falls due at the ends of years, counted from the start of building."""

import math
from typing import NamedTuple

DAYS_A_YEAR = 365


class Timeline(NamedTuple):
    """When a network is built and run, how demand grows, and how later money is discounted."""

    discount_rate: float
    building_years: float
    operating_years: float
    growth: float = 0
    """Of demand, a year."""
    growth_years: float = 0

    @property
    def last_year(self) -> float:
        return self.building_years + self.operating_years

    @property
    def outlay(self) -> float:
        """The present value of one unit of capital, spent evenly while building."""
        years = self.building_years
        return self.level_value(0, years) / years if years else 1.0

    @property
    def annuity(self) -> float:
        """The present value of one unit in each year of operation."""
        return self.level_value(self.building_years, self.last_year)

    @property
    def growing_annuity(self) -> float:
        """The same, for a unit at the forecast demand that grows as demand does."""
        return self.growing_value(self.building_years, self.last_year)

    @property
    def day_annuity(self) -> float:
        """The same, for a unit a day. It turns a saving in the total into net value."""
        return DAYS_A_YEAR * self.growing_annuity

    def demand_multiple(self, year: float) -> float:
        """Return a year's demand over the forecast."""
        return math.pow(1 + self.growth, min(year, self.growth_years))

    def level_value(self, start: float, end: float) -> float:
        """Return the present value of one unit a year, in the years after `start` up to `end`."""
        return _geometric_sum(-math.log1p(self.discount_rate), start, end)

    def growing_value(self, start: float, end: float) -> float:
        """Return `level_value` with each year's unit times its multiple of demand."""
        level_from = min(max(self.growth_years, start), end)
        log_ratio = math.log1p(self.growth) - math.log1p(self.discount_rate)
        grown = self.demand_multiple(end) * self.level_value(level_from, end)
        return (_geometric_sum(log_ratio, start, level_from) if level_from > start else 0) + grown


def _geometric_sum(log_ratio: float, start: float, end: float) -> float:
    """Add up ratio ** t for t after `start` up to `end`, which need not be whole years."""
    if not log_ratio:
        return end - start
    # expm1 keeps its precision at ratios near one.
    terms = math.expm1((end - start) * log_ratio) / math.expm1(log_ratio)
    return math.exp((start + 1) * log_ratio) * terms
