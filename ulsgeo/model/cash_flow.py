"""A layout's costs and benefits, year by year."""

import math

import numpy as np

from ulsgeo.model.appraisal import Accounts
from ulsgeo.model.arrays import Floats
from ulsgeo.model.discounting import Timeline

MOST_YEARS = 300
"""Of operation that get a row each. Any later ones are folded into the last row."""


def cash_flow(accounts: Accounts) -> dict[str, Floats]:
    """Return columns with a row for each year. Costs are negative.

    Money falls due at the end of `year`, counted from the start of building. The present values
    add up to the net value.
    """
    rate, building_years, operating_years = accounts.parameters.timeline[:3]
    building, spent = _payments(rate, building_years)
    if building_years:
        spent /= building_years
    else:
        building, spent = np.zeros(1), np.ones(1)
    operating, earned = _payments(rate, operating_years)
    spent, earned = np.r_[spent, 0 * earned], np.r_[0 * spent, earned]
    year = np.r_[building, building_years + operating]
    amounts = {
        "capital": 0 - accounts.capital * spent,  # A plain minus would write -0.
        "upkeep": 0 - accounts.capital * accounts.parameters.upkeep_share * earned,
        "saving": 0 + accounts.saving_per_year * earned,
        "harm_avoided": 0 + accounts.harm_avoided_per_year * earned,
    }
    net, factor = np.sum(list(amounts.values()), axis=0), (1 + rate) ** -year
    return {
        "year": year,
        **amounts,
        "net": net,
        "discount_factor": factor,
        "present_value": net * factor,
        "cumulative_present_value": np.cumsum(net * factor),
    }


def _payments(rate: float, years: float) -> tuple[Floats, Floats]:
    """Return the dates and sizes of the payments that make up one unit a year for some years."""
    count = min(math.ceil(years), MOST_YEARS)
    dates, sizes = np.minimum(np.arange(1.0, count + 1), years), np.ones(count)
    if (rest := years - (count - 1)) != 1 and count:
        # The last row holds what is left, a part of a year or many, valued at its own date.
        sizes[-1] = Timeline(rate, 0, rest).annuity * (1 + rate) ** min(rest, 1)
    return dates, sizes
