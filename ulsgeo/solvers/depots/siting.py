"""Choose depots and their points, and bound what any other choice could save."""

import math
import time
from typing import NamedTuple

import numpy as np

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.layout import NONE
from ulsgeo.solvers.bound.depots import DepotDual, DepotPrices
from ulsgeo.solvers.depots.kernels import improve
from ulsgeo.solvers.depots.records import empty_trial, no_depots
from ulsgeo.solvers.engine.depot_offers import DepotOffers

# Work is in the units of `Tally.work`.
WORK_AN_OFFER, USUAL_WORK = 8_000, 8e7
"""A search does this much work for each offer, up to the usual work in all."""
LEAST_WORK_AN_OFFER = 100
"""A very large problem gets this much for each offer, which is more than the usual work."""
STEP_WORK, FEWEST_STEPS, MOST_STEPS = 1.5e7, 30, 120
"""A round's steps of the dual price about this many offers in all, within these limits."""
ROUNDS = ((0.3, 0.1), (0.8, 0.6, 0.4, 0.25, 0.15, 0.08, 0.03, 0))
"""The heat of each equal part of the search. Each round starts by improving the prices."""
NEAR_ENOUGH = 1e-6
"""The search ends once it is within this share of the bound."""


class Sited(NamedTuple):
    """A plan of depots."""

    served_by: Ints
    """By point: its depot's node, or `NONE`."""
    most_saving: float
    """No plan that is made of the same offers saves more a day, after the cost of its depots."""


def site_depots(
    offers: DepotOffers, parcels: Floats, budget: float, seconds: float = math.inf
) -> Sited:
    """Return the best plan that a fixed amount of work finds. `parcels` are by point.

    The dual's prices bound the saving, suggest a set of depots, and show which other sites are
    worth trying. A local search does the rest.
    """
    count, points = len(offers.site), len(parcels)
    if not count:
        return Sited(np.full(points, NONE), 0)
    work = max(min(WORK_AN_OFFER * count, USUAL_WORK), LEAST_WORK_AN_OFFER * count)
    part, deadline = work / sum(map(len, ROUNDS)), time.perf_counter() + seconds
    dual = DepotDual(offers, parcels, budget)
    plan, trial = no_depots(offers, points, budget), empty_trial(points, len(offers.cost))
    for heats in ROUNDS:
        prices = dual.descend(int(np.clip(STEP_WORK / count, FEWEST_STEPS, MOST_STEPS)))
        merit = prices.gain[offers.site] + np.minimum(prices.margin, 0)
        suggested = _rounded(offers, prices, points, budget)
        for heat in heats:
            improve(offers, plan, trial, suggested, prices.toll, merit, part, float(heat))
            suggested, saving = suggested[:0], float(plan.tally["best_saving"][0])
            gap = prices.most_saving - saving
            late = time.perf_counter() > deadline
            if late or gap <= NEAR_ENOUGH * min(saving, offers.cost.sum()):
                break
        if late:
            break
        dual.aim_at(saving)
    served_by = np.where(plan.best == NONE, NONE, offers.node[offers.site[plan.best]])
    return Sited(served_by, max(prices.most_saving, saving))


def _rounded(offers: DepotOffers, prices: DepotPrices, points: int, budget: float) -> Ints:
    """Return whole depots for the dual's fractions of them.

    The sites that are most open come first. One is skipped if those before it have already taken
    half of the load that it wants.
    """
    taken, chosen = np.zeros(points, bool), []
    order = np.argsort(-prices.extent, kind="stable")
    for site in order[prices.extent[order] > 0.02]:
        own = np.arange(offers.first[site], offers.first[site + 1])
        wanted = own[prices.margin[own] > 0]
        point, size = offers.point[wanted], offers.size[offers.row[wanted]]
        if 2 * size[taken[point]].sum() < size.sum() and offers.capital[site] <= budget:
            taken[point], budget = True, budget - offers.capital[site]
            chosen.append(site)
    return np.array(chosen, np.int64)
