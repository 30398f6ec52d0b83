"""How long the relaxation's steps take, and so in how much detail it can be solved.

Work is in nominal seconds: counts of operations, times what each took on one core of a server.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.depot_offers import has_every_pair
from ulsgeo.solvers.engine.pricing import optional_parks

Form = Literal["network", "direct", "doors"]

# Limits that hold the memory to a few hundred MB.
MOST_CELLS = 20_000_000
"""Of (candidate, demand) pairs."""
MOST_OFFERS = 5_000_000
MOST_PIPELINES = 3_000_000
MOST_PRICES = 5_000_000

FEWEST_STEPS, FAIR_STEPS = 15, 120
"""Fewer steps than the first gain almost nothing. The second give a passable bound."""
COARSE, FINE = 32, 64
"""With this many districts the form `network` starts to be of use, and is surely the best."""
DIRECT_SHARE = 0.3
"""The form `direct` gets this share of the time where either may be better and both are tried."""


class Detail(NamedTuple):
    """One relaxation to solve."""

    form: Form
    """How pipelines are modelled: by `PipelineNetwork`, or by `DirectPipelines` in its two ways."""
    districts: int
    seconds: float
    steps: int
    """About how many there is time for."""


class Dimensions(NamedTuple):
    """The counts that a problem's work depends on."""

    parks: int
    candidates: int
    points: int
    park_groups: int
    """The most demands that a point has."""
    pipelines: int
    last_miles: int
    """From hubs and spokes."""
    depot_pairs: int = 0

    @classmethod
    def of(cls, problem: Problem) -> "Dimensions":
        """Count or estimate them, without listing any links."""
        optional, links, points = optional_parks(problem), problem.links, problem.n_points
        parameters = problem.parameters
        has_depots = parameters.lorries and has_every_pair(problem)
        pipelines = (problem.n_candidates + points) * points
        if "pipeline" in links:
            pipelines = len(links["pipeline"].end)
        return cls(
            problem.n_parks,
            problem.n_candidates,
            points,
            int(optional.sum() + (not optional.all())),
            pipelines if parameters.allow_spokes else 0,
            _pairs_in_reach(problem, parameters.reach_km, parameters.allow_spokes),
            _pairs_in_reach(problem, parameters.depot_reach_km, True) if has_depots else 0,
        )


def link_work(links: float, passes: float, commodities: float) -> float:
    """Return the work of picking the links that are due, and of passes over their commodities."""
    return 1e-9 * (4 * links + passes * (40 + 0.38 * commodities))


def direct_work(slots: float, hubs: float) -> float:
    """Return the work of finding each slot's cheapest hub."""
    return 1e-9 * slots * (20 + 1.4 * hubs)


def node_work(offers: float, intake: float, multipliers: float) -> float:
    """Return the rest of a step's work: the surface, the hubs and the climb."""
    return 1e-9 * (170_000 + 26 * offers + 2.5 * intake + 2.1 * multipliers)


def least_seconds(sizes: Dimensions) -> float:
    """Return the time in which a relaxation of the problem is solved passably."""
    return FAIR_STEPS * _step_work(sizes, _simple_form(sizes), min(COARSE, sizes.points))


def details_for(sizes: Dimensions, seconds: float) -> list[Detail]:
    """Share out the time among relaxations. There are none if the problem is too large for it."""
    if sizes.candidates * sizes.points * sizes.park_groups > MOST_CELLS:
        return []
    simple, details = _simple_form(sizes), []
    if simple == "direct" and sizes.pipelines <= MOST_PIPELINES:
        network = _finest(sizes, "network", seconds, _enough(seconds))
        if network.districts >= min(FINE, sizes.points) and network.steps >= _enough(seconds):
            return [network]
        shared = (1 - DIRECT_SHARE) * seconds
        network = _finest(sizes, "network", shared, _enough(shared) / 2)
        useful = network.districts >= min(COARSE, sizes.points)
        # Optional parks slow the network's ascent, and so few steps would then be wasted.
        if useful and network.steps >= _enough(shared) / 2 and sizes.park_groups == 1:
            details, seconds = [network], DIRECT_SHARE * seconds
    details.insert(0, _finest(sizes, simple, seconds, _enough(seconds) / 2))
    return [detail for detail in details if detail.steps >= FEWEST_STEPS]


def _simple_form(sizes: Dimensions) -> Form:
    return "direct" if sizes.last_miles * sizes.park_groups <= MOST_OFFERS else "doors"


def _enough(seconds: float) -> float:
    """Return the steps to aim at: more time is best spent partly on steps, partly on districts."""
    return float(np.clip(200 * np.sqrt(seconds), 150, 3_000))


def _finest(sizes: Dimensions, form: Form, seconds: float, steps: float) -> Detail:
    """Return the most districts that leave time for `steps`, or that slow a step by under half."""
    nodes = sizes.candidates + (sizes.points if form == "network" else 0)
    per_district = nodes * sizes.park_groups + sizes.candidates * sizes.parks
    districts = min(sizes.points, max(MOST_PRICES // per_district, 1))
    floor = 1.5 * _step_work(sizes, form, 1)
    allowed = max(seconds / steps, floor)
    while districts > 1 and _step_work(sizes, form, districts) > allowed:
        districts = districts * 4 // 5
    return Detail(form, districts, seconds, int(seconds / _step_work(sizes, form, districts)))


def _step_work(sizes: Dimensions, form: Form, districts: int) -> float:
    """Estimate the work of a step. The passes over links are as seen on real cities."""
    parks, hubs, points, park_groups, pipelines, last_miles, depot_pairs = sizes
    tunnels, commodities = hubs * (hubs // 2 + parks), districts * park_groups
    work = link_work(tunnels, 0.1 * tunnels + 70 * hubs, districts * parks)
    prices = hubs * (districts * parks + commodities)
    if form == "network":
        if pipelines:
            work += link_work(pipelines, 0.06 * pipelines + 100 * points, commodities)
        prices += points * commodities
    elif form == "direct":
        # A spoke has a slot for each district within its reach.
        slots = min(last_miles, 3 * points + last_miles * districts / points)
        work += direct_work(park_groups * slots, hubs)
    else:
        last_miles = points + last_miles * hubs // points
        work += direct_work(park_groups * points, hubs)
    offers = last_miles * park_groups + depot_pairs
    return work + node_work(offers, hubs * points * (park_groups + parks), prices)


def _pairs_in_reach(problem: Problem, reach_km: float, from_points: bool) -> int:
    """Count the last miles within a reach. If all are allowed, estimate from a sample of points."""
    if "last_mile" in problem.links:
        return int((problem.links["last_mile"].length_km <= reach_km).sum())
    points, sites = problem.xy_km[problem.points], problem.xy_km[problem.candidates]
    servers = np.r_[sites, points] if from_points else sites
    sample = points[:: 1 + len(points) // 500]
    near = KDTree(servers).query_ball_point(sample, reach_km, return_length=True)
    return int(near.mean() * len(points))
