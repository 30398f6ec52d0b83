"""A layout's costs and benefits, year by year."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ulsgeo.model.appraisal.accounts import Accounts
from ulsgeo.model.arrays import Floats
from ulsgeo.model.discounting import Timeline

MOST_YEARS = 400
"""So many years get a row each. Any later ones are folded into the last row."""


class Periods(NamedTuple):
    """The rows of a cash flow: years, cut where building, growth or operation ends within one."""

    start: Floats
    end: Floats
    built: Floats
    """The share of the capital that is spent."""
    operated: Floats
    """Years of operation."""
    demand: Floats
    """Over the forecast."""
    discount_factor: Floats
    """For a part of a year, the one that the closed form of the annuity implies."""


def periods_of(timeline: Timeline) -> Periods:
    building, last = timeline.building_years, timeline.last_year
    ends = [building, last, min(timeline.growth_years, last) if timeline.growth else 0]
    dates = np.unique(np.r_[np.arange(min(last, MOST_YEARS)), ends])
    rows = [] if building else [(0.0, 0.0, 1.0, 0.0, 1.0, 1.0)]
    for start, end in pairwise(dates.tolist()):
        years, level = end - start, timeline.level_value(start, end)
        built, operated = (years / building, 0.0) if end <= building else (0.0, years)
        demand = timeline.growing_value(start, end) / level if level else 1
        rows.append((start, end, built, operated, demand, level / years))
    return Periods(*np.array(rows).T)


def cash_flow(accounts: Accounts) -> dict[str, Floats]:
    """Return columns with a row for each of the `Periods`. Costs are negative.

    `year` is a row's end, counted from the start of building. The capital adds up to the cost to
    build, and the present values to the net value.
    """
    parameters = accounts.parameters
    _, year, built, operated, demand, factor = periods_of(parameters.timeline)
    amounts = {
        "capital": 0 - accounts.capital * built,  # A plain minus would write -0.
        "upkeep": 0 - accounts.capital * parameters.upkeep_share * operated,
        "saving": 0 + accounts.saving_per_year * operated * demand,
        "harm_avoided": 0 + accounts.harm_avoided_per_year * operated * demand,
    }
    net = np.sum(list(amounts.values()), axis=0)
    return {
        "year": year,
        **amounts,
        "net": net,
        "discount_factor": factor,
        "present_value": net * factor,
        "cumulative_present_value": np.cumsum(net * factor),
    }
