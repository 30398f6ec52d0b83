"""The subproblems of the relaxation, compiled. Each is a continuous knapsack at a node or a link.

A knapsack is solved through its own dual, a toll on each parcel that it takes. Any toll gives a
valid value, so one that is stale or inexact only weakens the bound. Values are exact; flows are
smoothed, as they only steer the ascent. No kernel allocates: outputs are added to its arguments.
"""

import math

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.solvers.bound.records import (
    Commodities,
    DemandPrices,
    Ends,
    Intake,
    Limits,
    LinkChoices,
    Offers,
    Smoothing,
)
from ulsgeo.solvers.compiling.jit import entry, hot, inlined

TOLL_PASSES = 12
LOAD_TOLERANCE = 0.005
"""A toll is good enough once the load is within this share of its limit."""
NEGLIGIBLE = 1e-3
"""The flows of a part that is built to less than this extent are not worked out."""
REACH = 10
"""A link is not built if its value is this many times `Smoothing.per_part` above the best."""
MOMENTUM, MEMORY = 0.95, 0.97
"""Adam's rates of decay, for the mean of a slope and for the mean of its square."""
SMALL_SLOPE, STEEP_SLOPE = 1e-3, 0.5
"""Shares of the slope of a wholly broken constraint. A smaller slope moves its multiplier by less
than the pace. A steeper one is cut down, or Adam would take tiny steps for long after it."""


@inlined
def _taken(profit: float, sharpness: float) -> float:
    """Return the smoothed share of an item that a knapsack takes."""
    return min(max(0.5 + profit * sharpness, 0.0), 1.0)


@hot
def _load(profit: Floats, size: Floats, toll: float, sharpness: float) -> tuple[float, float]:
    """Return a knapsack's smoothed load under a toll, and how fast that falls with the toll."""
    load = marginal = 0.0
    for item in range(len(size)):
        net = (profit[item] - toll) * sharpness
        load += size[item] * min(max(0.5 + net, 0.0), 1.0)
        marginal += size[item] * (abs(net) < 0.5)
    return load, marginal * sharpness


@inlined
def _rebate(toll: float, limits: Limits) -> float:
    """Return the most that any load that fits could pay in tolls, less its charge for vacancy."""
    return toll * (limits.capacity if toll > 0 else limits.target)


@hot
def _value(profit: Floats, size: Floats, toll: float, limits: Limits) -> float:
    """Return a cost that no filling of a knapsack is below, for a toll of at least −vacancy."""
    gain = 0.0
    for item in range(len(size)):
        gain += size[item] * max(profit[item] - toll, 0.0)
    return -gain - _rebate(toll, limits)


@hot
def _best_toll(profit: Floats, size: Floats, guess: float, limits: Limits, width: float) -> float:
    """Return the toll that brings a knapsack's load within its limits, by guarded Newton steps."""
    sharpness = 1 / width
    untolled = _load(profit, size, 0.0, sharpness)[0]
    if untolled > limits.capacity:
        low, high, wanted = 0.0, math.inf, limits.capacity
    elif untolled < limits.target:
        low, high, wanted = -limits.vacancy, 0.0, limits.target
        if _load(profit, size, low, sharpness)[0] <= wanted:
            return low
    else:
        return 0.0
    toll, stride = min(max(guess, low), high), width
    for _ in range(TOLL_PASSES):
        load, fall = _load(profit, size, toll, sharpness)
        if abs(load - wanted) <= LOAD_TOLERANCE * wanted:
            break
        low, high = (toll, high) if load > wanted else (low, toll)
        # Where the load is flat, Newton's step is far too long: widen the search gradually.
        step = min(abs(load - wanted) / max(fall, 1e-300), stride)
        toll += step if load > wanted else -step
        stride *= 3
        if not low < toll < high:
            toll = (low + high) / 2 if high < math.inf else low
    return toll


@hot
def _link_profits(links: LinkChoices, link: int, goods: Commodities, toll: float) -> float:
    """Set each commodity's profit on a parcel along a link, in its better direction.

    Return the sum of all the profits that are left after a toll.
    """
    before, after = goods.price[links.start[link]], goods.price[links.end[link]]
    km, profit, rate, parcels = links.length_km[link], goods.profit, goods.rate, goods.parcels
    backward = -1.0 if links.two_way else 1.0
    gain = 0.0
    for item in range(len(profit)):
        rise = after[item] - before[item]
        profit[item] = each = max(rise, backward * rise) - rate[item] * km
        gain += parcels[item] * max(each - toll, 0.0)
    return gain


@inlined
def _in_class(links: LinkChoices, link: int, kind: int) -> tuple[Limits, float, float]:
    """Return a link's limits and costed km in a class, and what it pays for vacancy when full."""
    if links.existing[link] >= 0:
        return Limits(links.existing[link], 0.0, links.vacancy), links.costed_km[link], 0.0
    capacity, target = links.capacity[kind], links.target[kind]
    limits = Limits(capacity, min(target, capacity), links.vacancy)
    vacancy = links.vacancy * (target - limits.target)
    return limits, links.costed_km[link] * links.factor[kind], vacancy


@inlined
def _price_link(
    links: LinkChoices,
    link: int,
    goods: Commodities,
    cost_per_km: float,
    charges: Ends,
    cutoff: float,
    width: float,
    values: Floats,
) -> int:
    """Set a link's value in each class, with more care where it is below `cutoff`.

    Return the number of passes over the commodities.
    """
    passes, shared_toll = 1, links.toll[link, -1]
    gain = _link_profits(links, link, goods, shared_toll)
    for kind in range(len(links.capacity)):
        limits, costed_km, vacancy = _in_class(links, link, kind)
        fixed = cost_per_km * costed_km + vacancy
        fixed += charges.start[links.start[link], kind] + charges.end[links.end[link], kind]
        value = fixed - gain - _rebate(shared_toll, limits)
        toll = links.toll[link, kind]
        if value < cutoff and toll != shared_toll:
            value = max(value, fixed + _value(goods.profit, goods.parcels, toll, limits))
            passes += 1
        if value < cutoff:
            toll = _best_toll(goods.profit, goods.parcels, toll, limits, width)
            value = max(value, fixed + _value(goods.profit, goods.parcels, toll, limits))
            links.toll[link, kind] = toll
            passes += 5
        values[link, kind] = value
    return passes


@hot
def _carry(
    links: LinkChoices, link: int, goods: Commodities, toll: float, built: float, width: float
) -> None:
    """Add the flows of a link that is built to some extent. Its profits must be set."""
    start, end, sharpness = links.start[link], links.end[link], 1 / width
    profit, parcels = goods.profit, goods.parcels
    leaving, arriving = goods.shortage[start], goods.shortage[end]
    before, after = goods.price[start], goods.price[end]
    least = -1.0 if links.two_way else 1.0
    for item in range(len(profit)):
        direction = min(max((after[item] - before[item]) * sharpness, least), 1.0)
        flow = built * direction * parcels[item] * _taken(profit[item] - toll, sharpness)
        leaving[item] += flow
        arriving[item] -= flow


@entry
def relax_links(
    links: LinkChoices,
    rows: Ints,
    goods: Commodities,
    cost_per_km: float,
    charges: Ends,
    smoothing: Smoothing,
    values: Floats,
    built: Ends,
) -> tuple[float, float, int]:
    """Build the best link of each group among `rows`, where it pays.

    A link costs `cost_per_km` and the `charges` at its ends. `values` is scratch by (link, class),
    and `built` gains the extent of the links that are built at each node.
    Return the least cost, the costed km built, and the number of passes over the commodities.
    """
    total = built_km = 0.0
    passes = last = 0
    classes, coldness = len(links.capacity), 1 / smoothing.per_part
    while last < len(rows):
        first, best = last, 0.0
        while last < len(rows) and links.group[rows[last]] == links.group[rows[first]]:
            link = rows[last]
            last += 1
            passes += _price_link(
                links,
                link,
                goods,
                cost_per_km,
                charges,
                best + REACH * smoothing.per_part,
                smoothing.per_parcel,
                values,
            )
            least = math.inf
            for kind in range(classes):
                least = min(least, values[link, kind])
            links.slack[link] = least
            best = min(best, least)
        total += best

        odds = math.exp(best * coldness)  # Of building nothing, against the best choice.
        for row in range(first, last):
            link = rows[row]
            links.slack[link] -= best
            for kind in range(classes):
                behind = (values[link, kind] - best) * coldness
                values[link, kind] = math.exp(-behind) if behind < REACH else 0.0
                odds += values[link, kind]
        for row in range(first, last):
            link = rows[row]
            for kind in range(classes):
                extent = values[link, kind] / odds
                if extent > NEGLIGIBLE:
                    _link_profits(links, link, goods, 0.0)
                    _carry(links, link, goods, links.toll[link, kind], extent, smoothing.per_parcel)
                    built.start[links.start[link], kind] += extent
                    built.end[links.end[link], kind] += extent
                    built_km += extent * _in_class(links, link, kind)[1]
                    passes += 4
    return total, built_km, passes


@entry
def price_servers(
    offers: Offers, freight: DemandPrices, price: Floats, width: float, values: Floats
) -> None:
    """Set each server's least cost if it is built, and what it then takes. `price` is by slot."""
    for server in range(len(offers.capacity)):
        first, last = offers.first[server], offers.first[server + 1]
        # The shares taken are worked out from the profits in place.
        load, profit = offers.load[first:last], offers.taken[first:last]
        for item in range(last - first):
            which = offers.demand[first + item]
            paid = offers.cost[first + item] + price[offers.slot[first + item]]
            profit[item] = (freight.worth[which] - paid) * freight.parcels[which] / load[item]
        limits = Limits(offers.capacity[server], 0.0, 0.0)
        toll = offers.toll[server] = _best_toll(profit, load, offers.toll[server], limits, width)
        values[server] = _value(profit, load, toll, limits)
        for item in range(last - first):
            profit[item] = _taken(profit[item] - toll, 1 / width)


@entry
def serve(offers: Offers, freight: DemandPrices, built: Floats, shortage: Floats) -> None:
    """Add what the servers hand to the surface, each to the extent that it is built."""
    for server in range(len(offers.capacity)):
        if built[server] > 0:
            for offer in range(offers.first[server], offers.first[server + 1]):
                which, share = offers.demand[offer], built[server] * offers.taken[offer]
                freight.handled[which] += share
                shortage[offers.slot[offer]] += share * freight.parcels[which]


@entry
def relax_hubs(
    intake: Intake,
    freight: DemandPrices,
    tunnels: Commodities,
    pipelines: Commodities,
    smoothing: Smoothing,
    values: Floats,
    built: Floats,
) -> None:
    """Have each hub buy freight from the tunnels and sell it on, and build it where that pays.

    `values` holds each hub's other costs, and gains those of its intake. `built` is raised to the
    extent of each. The hubs' nodes are the last of the tunnels'.
    """
    first_node, profit = len(tunnels.price) - len(values), freight.profit
    for hub in range(len(values)):
        node = first_node + hub
        buying, selling = tunnels.price[node], pipelines.price[node]
        for which in range(len(profit)):
            paid = intake.cost[hub, which]
            for part in range(intake.first[which], intake.first[which + 1]):
                paid += intake.share[part] * buying[intake.commodity[part]]
            earned = freight.worth[which] + selling[intake.onward[which]]
            profit[which] = (earned - paid) * freight.parcels[which] / intake.load[which]
        limits = Limits(intake.capacity[hub], 0.0, 0.0)
        toll = _best_toll(profit, intake.load, intake.toll[hub], limits, smoothing.per_parcel)
        intake.toll[hub] = toll
        values[hub] += _value(profit, intake.load, toll, limits)
        extent = 1 / (1 + math.exp(min(values[hub] / smoothing.per_part, 50.0)))
        built[hub] = extent = max(extent, built[hub])
        for which in range(len(profit) if extent > NEGLIGIBLE else 0):
            if profit[which] - toll > -smoothing.per_parcel / 2:
                share = extent * _taken(profit[which] - toll, 1 / smoothing.per_parcel)
                parcels = share * freight.parcels[which]
                freight.handled[which] += share
                pipelines.shortage[node, intake.onward[which]] -= parcels
                for part in range(intake.first[which], intake.first[which + 1]):
                    tunnels.shortage[node, intake.commodity[part]] += parcels * intake.share[part]


@entry
def cheapest_hubs(
    hub_price: Floats, km: Floats, rate: Floats, slots: Ints, price: Floats, hub: Ints
) -> None:
    """Set the least price of a parcel piped straight to each slot, and the hub that it leaves.

    `slots` are (spoke, commodity) rows, `hub_price` is by (commodity, hub), `km` by (spoke, hub).
    """
    for slot in range(len(slots)):
        spoke, commodity = slots[slot, 0], slots[slot, 1]
        least, best = math.inf, 0
        for each in range(km.shape[1]):
            cost = hub_price[commodity, each] + rate[commodity] * km[spoke, each]
            if cost < least:
                least, best = cost, each
        price[slot], hub[slot] = least, best


@entry
def adam_step(
    values: Floats, slope: Floats, mean: Floats, square: Floats, size: Floats, pace: float
) -> None:
    """Move each multiplier uphill by up to about `pace`, and clear its slope.

    The arrays have two axes. `size`, by column, is the slope of a wholly broken constraint.
    """
    for row in range(len(values)):
        for column in range(len(size)):
            steepest = STEEP_SLOPE * size[column]
            now = min(max(slope[row, column], -steepest), steepest)
            mean[row, column] += (1 - MOMENTUM) * (now - mean[row, column])
            square[row, column] += (1 - MEMORY) * (now * now - square[row, column])
            ahead = MOMENTUM * mean[row, column] + (1 - MOMENTUM) * now  # Nesterov's look ahead.
            usual = math.sqrt(square[row, column]) + SMALL_SLOPE * size[column]
            values[row, column] += pace * ahead / usual
            slope[row, column] = 0.0
