"""The search for depots, compiled.

A trial closes and opens up to two depots, shares out the points near them afresh, and is then kept
or undone. While points are shared out, a depot may be overfull at a price. That lets a chain of
points move along through full depots, where no single move would fit.
"""

import math

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import entry, inlined, kernel
from ulsgeo.solvers.depots.records import Siting, Trial
from ulsgeo.solvers.engine.depot_offers import DepotOffers
from ulsgeo.solvers.kernels.random_numbers import below, exponential, uniform

FULL = 1 + 1e-9
"""A depot's capacity, with room for rounding."""
REGION = 10
"""The most depots that one trial may overfill."""
TOLL_SWEEPS, MOST_SWEEPS, FILLING_SWEEPS = 4, 28, 4
"""Passes over a trial's points: while tolls adapt, until no depot is overfull, and then to fill."""
ATTRACTION = 0.6
"""A trial takes in each point that one of its depots would win at this share of its toll."""
FIRST_FINE = 0.05
"""For overfilling, as a share of a depot's cost and toll. It doubles in each pass."""
SITES_TRIED = 10
"""The most sites that are valued in order to open one."""
ONLY_SHARING = 0.2
"""The share of the trials that close and open nothing."""


@inlined
def _fullness(offers: DepotOffers, plan: Siting, site: int, row: int, times: float) -> float:
    """Return a site's highest load in any scenario, with one row of load added some times."""
    most = 0.0
    for scenario in range(plan.load.shape[1]):
        most = max(most, plan.load[site, scenario] + times * offers.load[row, scenario])
    return most


@inlined
def _excess(offers: DepotOffers, plan: Siting, site: int) -> float:
    return _fullness(offers, plan, site, 0, 0.0) - FULL


@kernel
def _choose(offers: DepotOffers, plan: Siting, point: int, offer: int) -> None:
    """Have a point take an offer, or `NONE`, in place of its present one."""
    for each, sign in ((plan.chosen[point], -1), (offer, 1)):
        if each != NONE:
            site, row = offers.site[each], offers.row[each]
            plan.points_served[site] += sign
            for scenario in range(plan.load.shape[1]):
                plan.load[site, scenario] += sign * offers.load[row, scenario]
    plan.chosen[point] = offer


@kernel
def _set_open(offers: DepotOffers, plan: Siting, site: int, is_open: bool) -> None:
    """Open or close a site, keeping each point's open offers at the front of its list."""
    if plan.is_open[site] == is_open:
        return
    plan.is_open[site] = is_open
    for offer in range(offers.first[site], offers.first[site + 1]):
        point = offers.point[offer]
        edge = plan.first_closed[point] - (0 if is_open else 1)
        plan.first_closed[point] += 1 if is_open else -1
        other, place = plan.offers[edge], plan.place[offer]
        plan.offers[edge], plan.offers[place] = offer, other
        plan.place[offer], plan.place[other] = edge, place
    plan.tally[0].work += offers.first[site + 1] - offers.first[site]


@kernel
def _take_in(offers: DepotOffers, plan: Siting, trial: Trial, site: int, toll: float) -> None:
    """Add a site to the trial at some toll, with its own points and those that it might win."""
    tally = plan.tally[0]
    if trial.has_site[site]:
        return
    trial.has_site[site], trial.sites[tally.sites] = True, site
    trial.was_open[site], trial.old_toll[site] = plan.is_open[site], plan.toll[site]
    tally.sites += 1
    plan.toll[site] = toll
    for offer in range(offers.first[site], offers.first[site + 1]):
        point = offers.point[offer]
        net = offers.saving[offer] - ATTRACTION * toll * offers.size[offers.row[offer]]
        if not trial.has_point[point] and (plan.chosen[point] == offer or net > plan.price[point]):
            trial.has_point[point], trial.points[tally.points] = True, point
            trial.old_offer[point], trial.old_price[point] = plan.chosen[point], plan.price[point]
            tally.points += 1
    tally.work += offers.first[site + 1] - offers.first[site]


@inlined
def _scale(offers: DepotOffers, plan: Siting, site: int) -> float:
    """Return a scale for a site's tolls and fines. It is above zero."""
    return float(offers.cost[site] + plan.toll[site] + plan.tally[0].usual_loss)


@inlined
def _charge(toll: float, stiffness: float, fine: float, fullness: float) -> float:
    """Return what a load is charged: near capacity the toll for each unit, and ever more past it.

    This is the augmented Lagrangian of the capacity, plus a fine on any excess.
    """
    rate = max(toll + stiffness * (fullness - FULL), 0.0)
    return rate * rate / (2 * stiffness) + fine * max(fullness - FULL, 0.0)


@kernel
def _reassign(offers: DepotOffers, plan: Siting, trial: Trial, point: int, soft: bool) -> bool:
    """Give a point its best open offer, which must fit unless `soft`. Return whether it moved."""
    tally, old = plan.tally[0], plan.chosen[point]
    _choose(offers, plan, point, NONE)
    best, best_net, may_grow = NONE, 0.0, soft and tally.sites < REGION
    for place in range(plan.first[point], plan.first_closed[point]):
        offer = plan.offers[place]
        net, site = offers.saving[offer], offers.site[offer]
        if net <= best_net:
            continue
        after = _fullness(offers, plan, site, offers.row[offer], 1.0)
        if may_grow or (soft and trial.has_site[site]):
            toll, fine, before = plan.toll[site], trial.fine[site], _excess(offers, plan, site)
            stiffness = tally.stiffness * _scale(offers, plan, site)
            net -= _charge(toll, stiffness, fine, after)
            net += _charge(toll, stiffness, fine, FULL + before)
        elif after > FULL:
            continue
        if net > best_net:
            best, best_net = offer, net
    _choose(offers, plan, point, best)
    for offer in (best, old):
        if may_grow and best != old and offer != NONE:
            _take_in(offers, plan, trial, offers.site[offer], plan.toll[offers.site[offer]])
    compared = 2 + plan.first_closed[point] - plan.first[point]
    tally.work += compared * (2 + plan.load.shape[1] // 3)
    return bool(best != old)


@kernel
def _sweep(offers: DepotOffers, plan: Siting, trial: Trial, soft: bool, everyone: bool) -> bool:
    """Reassign the trial's points in a random order, or just those of overfull depots."""
    tally, moved, done = plan.tally[0], False, 0
    while done < tally.points:  # The list grows as points move to further depots.
        pick = done + below(trial.rng, tally.points - done)
        point = trial.points[pick]
        trial.points[pick], trial.points[done] = trial.points[done], point
        done += 1
        offer = plan.chosen[point]
        if everyone or (offer != NONE and _excess(offers, plan, offers.site[offer]) > 0):
            moved |= _reassign(offers, plan, trial, point, soft)
    tally.work += done
    return moved


@kernel
def _share_out(offers: DepotOffers, plan: Siting, trial: Trial) -> None:
    """Assign the trial's points afresh, so that no depot ends overfull."""
    tally = plan.tally[0]
    for sweep in range(MOST_SWEEPS):
        _sweep(offers, plan, trial, True, sweep < 2 * TOLL_SWEEPS)
        overfull = False
        for each in range(tally.sites):
            site = trial.sites[each]
            excess, scale = _excess(offers, plan, site), _scale(offers, plan, site)
            overfull |= excess > 0
            if sweep < TOLL_SWEEPS:
                plan.toll[site] = max(plan.toll[site] + tally.stiffness * scale * excess, 0.0)
            elif excess > 0:
                trial.fine[site] = max(2 * trial.fine[site], FIRST_FINE * scale)
        if sweep and not overfull:
            break
    for _ in range(FILLING_SWEEPS):
        if not _sweep(offers, plan, trial, False, True):
            break


@kernel
def _reprice(offers: DepotOffers, plan: Siting, trial: Trial) -> float:
    """Set the prices of the trial's points. Return how far their sum has risen in the trial."""
    rise = 0.0
    for each in range(plan.tally[0].points):
        point, price = trial.points[each], 0.0
        for place in range(plan.first[point], plan.first_closed[point]):
            offer = plan.offers[place]
            toll = plan.toll[offers.site[offer]] * offers.size[offers.row[offer]]
            price = max(price, offers.saving[offer] - toll)
        plan.price[point] = price
        rise += price - trial.old_price[point]
        plan.tally[0].work += plan.first_closed[point] - plan.first[point]
    return rise


@kernel
def _cap_prices(offers: DepotOffers, plan: Siting, trial: Trial) -> None:
    """Price no point above what it really saves.

    A large point may fit in none of the depots that would suit it. Priced as if it did, it would
    never look worth a depot of its own.
    """
    for each in range(plan.tally[0].points):
        point = trial.points[each]
        offer = plan.chosen[point]
        plan.price[point] = 0.0 if offer == NONE else min(plan.price[point], offers.saving[offer])


@kernel
def _value_site(offers: DepotOffers, plan: Siting, trial: Trial, site: int) -> tuple[float, float]:
    """Return the most that opening a site could add at the points' prices, and its toll then."""
    count, low, high, toll, least = 0, 0.0, 0.0, 0.0, math.inf
    for offer in range(offers.first[site], offers.first[site + 1]):
        profit = offers.saving[offer] - plan.price[offers.point[offer]]
        if profit > 0:
            trial.profit[count], trial.size[count] = profit, offers.size[offers.row[offer]]
            high = max(high, profit / trial.size[count])
            count += 1
    for _ in range(9):  # Bisect for the toll at which the points that still pay just fill it.
        value, load = toll, 0.0
        for item in range(count):
            net = trial.profit[item] - toll * trial.size[item]
            if net > 0:
                value, load = value + net, load + trial.size[item]
        least = min(least, value)
        plan.tally[0].work += count // 2
        if load <= 1 and toll == 0:
            break
        low, high = (toll, high) if load > 1 else (low, toll)
        toll = (low + high) / 2
    plan.tally[0].work += 20 + (offers.first[site + 1] - offers.first[site]) // 2
    return least - offers.cost[site], toll


@kernel
def _good_offer(
    plan: Siting, trial: Trial, first: int, last: int, merit: Floats, draws: int
) -> int:
    """Return the best of some random draws from a part of the points' lists, or `NONE`."""
    best = NONE
    for _ in range(draws if last > first else 0):
        offer = plan.offers[first + below(trial.rng, last - first)]
        if best == NONE or merit[offer] > merit[best]:
            best = offer
    return best


@inlined
def _near_point(plan: Siting, trial: Trial, among: int, otherwise: int) -> int:
    """Return one of the first points of the trial, if it has any."""
    return int(trial.points[below(trial.rng, among)]) if among else otherwise


@kernel
def _resite(offers: DepotOffers, plan: Siting, trial: Trial, merit: Floats) -> float:
    """Start a trial: close and open some sites near a random point. Return what that may gain."""
    tally, rng = plan.tally[0], trial.rng
    point, budget, outlook = below(rng, len(plan.chosen)), tally.budget, 0.0
    closing, opening = (below(rng, 5) + 1) // 2, (below(rng, 5) + 1) // 2
    if uniform(rng) < ONLY_SHARING:
        closing = opening = 0
    for turn in range(max(closing, 1) if closing or not opening else 0):
        near = _near_point(plan, trial, tally.points, point)
        offer = NONE if turn else plan.chosen[near]
        if turn and math.isfinite(budget) and uniform(rng) < 0.5:
            near = below(rng, len(plan.chosen))  # Money that is saved here may be spent anywhere.
        if offer == NONE:
            first, last = plan.first[near], plan.first_closed[near]
            offer = _good_offer(plan, trial, first, last, offers.saving, 2)
        if offer != NONE:
            site = offers.site[offer]
            _take_in(offers, plan, trial, site, plan.toll[site])
            if closing:
                _set_open(offers, plan, site, False)
                outlook += offers.cost[site] - plan.toll[site]
                budget += offers.capital[site]
    rise, freed = _reprice(offers, plan, trial), tally.points
    for _ in range(opening):
        best, best_value, best_toll = NONE, -math.inf, 0.0
        for _ in range(1 + below(rng, SITES_TRIED)):
            near = _near_point(plan, trial, freed, point)
            if math.isfinite(budget) and uniform(rng) < 0.3:
                near = below(rng, len(plan.chosen))
            first, last = plan.first_closed[near], plan.first[near + 1]
            offer = _good_offer(plan, trial, first, last, merit, 1 << below(rng, 6))
            site = offers.site[offer]
            if offer != NONE and not trial.has_site[site] and offers.capital[site] <= budget:
                value, toll = _value_site(offers, plan, trial, site)
                if value > best_value:
                    best, best_value, best_toll = site, value, toll
        if best != NONE:
            _take_in(offers, plan, trial, best, best_toll)
            _set_open(offers, plan, best, True)
            outlook += best_toll - offers.cost[best]
            budget -= offers.capital[best]
            rise = _reprice(offers, plan, trial)
    return outlook + rise


@kernel
def _outcome(offers: DepotOffers, plan: Siting, trial: Trial) -> tuple[float, float]:
    """Close the trial's empty depots. Return what it adds to the saving, and to the capital."""
    gain = capital = 0.0
    for each in range(plan.tally[0].points):
        point = trial.points[each]
        new, old = plan.chosen[point], trial.old_offer[point]
        if new != old:
            gain += offers.saving[new] if new != NONE else 0.0
            gain -= offers.saving[old] if old != NONE else 0.0
    for each in range(plan.tally[0].sites):
        site = trial.sites[each]
        if not plan.points_served[site]:
            _set_open(offers, plan, site, False)
        opened = int(plan.is_open[site]) - int(trial.was_open[site])
        gain -= opened * offers.cost[site]
        capital += opened * offers.capital[site]
    return gain, capital


@kernel
def _end_trial(offers: DepotOffers, plan: Siting, trial: Trial, undo: bool) -> None:
    tally = plan.tally[0]
    for each in range(tally.points):
        point = trial.points[each]
        trial.has_point[point] = False
        if undo:
            plan.price[point] = trial.old_price[point]
            if plan.chosen[point] != trial.old_offer[point]:
                _choose(offers, plan, point, trial.old_offer[point])
    for each in range(tally.sites):
        site = trial.sites[each]
        trial.has_site[site], trial.fine[site] = False, 0.0
        if undo:
            plan.toll[site] = trial.old_toll[site]
            _set_open(offers, plan, site, trial.was_open[site])
    tally.work += 100 + tally.points
    tally.points = tally.sites = 0


@kernel
def _judge(offers: DepotOffers, plan: Siting, trial: Trial, least_gain: float) -> float:
    """Finish a trial, and keep it if it gains enough. Return what it gains."""
    tally = plan.tally[0]
    _share_out(offers, plan, trial)
    gain, capital = _outcome(offers, plan, trial)
    if gain >= least_gain:
        _reprice(offers, plan, trial)
        _cap_prices(offers, plan, trial)
        tally.saving, tally.budget = tally.saving + gain, tally.budget - capital
    _end_trial(offers, plan, trial, gain < least_gain)
    if tally.saving > tally.best_saving:
        tally.best_saving = tally.saving
        for point in range(len(plan.best)):
            plan.best[point] = plan.chosen[point]
    return gain


@entry
def improve(
    offers: DepotOffers,
    plan: Siting,
    trial: Trial,
    suggested: Ints,
    toll: Floats,
    merit: Floats,
    work: float,
    heat: float,
) -> None:
    """Try any `suggested` sites at their `toll` in place of the open ones, and then make trials.

    Sites are drawn for opening by their offers' `merit`. A loss is accepted as in simulated
    annealing, at a temperature of `heat` times the usual loss.
    """
    tally = plan.tally[0]
    if len(suggested):
        for site in range(len(toll)):
            if plan.is_open[site]:
                _take_in(offers, plan, trial, site, toll[site])
                _set_open(offers, plan, site, False)
        _reprice(offers, plan, trial)
        for site in suggested:
            _take_in(offers, plan, trial, site, toll[site])
            _set_open(offers, plan, site, True)
        tally.stiffness = 0.3
        _judge(offers, plan, trial, 0.0)
    tally.work = 0
    while tally.work < work:
        least_gain = -exponential(trial.rng, heat * tally.usual_loss)
        tally.stiffness = 0.3 * 10 ** uniform(trial.rng)
        if _resite(offers, plan, trial, merit) < least_gain or not tally.sites:
            _end_trial(offers, plan, trial, True)
            continue
        gain = _judge(offers, plan, trial, least_gain)
        if gain < 0:
            # Small steps up and large ones down settle where a quarter of the losses are smaller.
            tally.usual_loss *= 1.02 if -gain > tally.usual_loss else 1.02**-3
