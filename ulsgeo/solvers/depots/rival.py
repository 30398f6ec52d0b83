"""Find a problem's rival."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from ulsgeo.model.appraisal.rival import Rival
from ulsgeo.model.arrays import Ints
from ulsgeo.model.costs import Quantity
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.objectives import objective_rates
from ulsgeo.model.problem import Problem

_found: WeakKeyDictionary[Problem, Ints] = WeakKeyDictionary()


def find_rival(problem: Problem) -> Rival:
    """Return a plan of depots, opened one at a time while one pays."""
    if problem not in _found:
        _found[problem] = _greedy(problem)
    return Rival(problem, Layout.of_depots(_found[problem]))


def _greedy(problem: Problem) -> Ints:
    model = problem.parameters.model_copy(update={"goal": "value"})
    scenarios, sites = problem.scored_scenarios, np.r_[problem.candidates, problem.points]
    rates = objective_rates(problem.with_parameters(model)) @ scenarios.probability
    rate = np.asarray(model.goal_weights) @ rates
    legs = problem.link("lorry", problem.parks[:, None], sites)
    ways = problem.link("last_mile", sites[:, None], problem.points)
    own, parcels = sites[:, None] == problem.points, scenarios.mean(scenarios.forward)
    km = np.where(own, 0, ways.length_km)
    taken = legs.allowed.T @ parcels
    gain = (
        rate[Quantity.UNSERVED_KM] * legs.allowed.T @ (parcels * problem.direct_km)
        - rate[Quantity.PRICED_LORRY_KM] * (legs.allowed * legs.priced_km).T @ parcels
        - (rate[Quantity.LAST_MILE_KM] * km + rate[Quantity.AT_DEPOTS]) * taken
    ).clip(min=0) * ((ways.allowed | own) & (km <= model.depot_reach_km))
    load = problem.governing(scenarios.forward.sum(axis=1))
    order = np.argsort(-gain / np.maximum(load, 1e-9), axis=1)
    budget = math.inf if model.max_capital is None else model.max_capital
    building = rate[Quantity.DEPOTS] * problem.depot_cost_factor[sites]
    room = model.in_force("depot_capacity") * model.usable
    served_by = np.full(problem.n_points, NONE)
    while True:
        gains = np.take_along_axis(gain * (served_by == NONE), order, axis=1)
        chosen = (gains > 0) & (np.cumsum(load[order] * (gains > 0), axis=1) <= room)
        net = (gains * chosen).sum(axis=1) - building
        net[(problem.depot_cost[sites] > budget) | np.isin(sites, served_by)] = 0
        if net[best := net.argmax()] <= 0:
            return served_by
        served_by[order[best][chosen[best]]] = sites[best]
        budget -= problem.depot_cost[sites[best]]
