"""Checks that explain, with numbers and before any search, why no layout can exist."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.spatial import KDTree

from ulsgeo.basics.wording import counted
from ulsgeo.errors import InfeasibleError, warn
from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.model.problem import Problem

NAMED = 3


def check_feasible(problem: Problem) -> None:
    """Raise if the problem surely has no layout; warn of points that can never be served.

    Passing proves nothing: whether the points can be packed into the nodes is left to the search.
    """
    parameters, scenarios = problem.parameters, problem.scored_scenarios
    required = int(problem.required.sum())
    if parameters.max_hubs is not None and required > parameters.max_hubs:
        raise InfeasibleError(
            f"{required} hubs are required, but model.max_hubs is {parameters.max_hubs}."
        )
    _check_budget(problem)
    demand = scenarios.forward.sum(axis=1)
    expected = scenarios.mean(demand)
    reasons = _unservable(problem, _least_load(problem))
    if reasons:
        lost = expected[list(reasons)].sum() / expected.sum()
        worst = sorted(reasons, key=lambda point: -expected[point])[:NAMED]
        text = " ".join(f"{problem.ids[problem.first_point + p]} {reasons[p]}" for p in worst)
        points = counted(len(reasons), "demand point")
        text = f"{points}, with {lost:.2%} of the parcels, cannot be served. {text}"
        if 1 - lost < parameters.min_coverage - TOLERANCE:
            raise InfeasibleError(
                f"{text} Or lower model.min_coverage from {parameters.min_coverage:g}."
            )
        warn(text)
    if parameters.lorries:  # Depots can take what the hubs cannot, and need no access tunnel.
        return
    _check_hub_capacity(problem, demand)
    if parameters.min_coverage == 1 and "access" in problem.links:
        cut_off = np.setdiff1d(
            problem.parks[scenarios.forward.any(axis=(0, 2))], problem.links["access"].start
        )
        if len(cut_off):
            raise InfeasibleError(
                f"Park {problem.ids[cut_off[0]]} sends {problem.forward[cut_off[0]].sum():,.0f} "
                "parcels a day, but no access link starts there. Add one, or move the park."
            )


def _check_budget(problem: Problem) -> None:
    scenarios, most = problem.scored_scenarios, problem.parameters.max_capital
    hub_cost = scenarios.mean(scenarios.figures["hub_cost"])
    required = hub_cost * problem.cost_factor[problem.required].sum()
    if most is not None and required > most * (1 + TOLERANCE):
        raise InfeasibleError(
            f"The required hubs cost {required:,.0f} to build, but model.max_capital is "
            f"{most:,.0f}. Raise it, or require fewer hubs."
        )


def _least_load(problem: Problem) -> Floats:
    """Return the least load that serving each point puts on its node."""
    forward = problem.scored_scenarios.forward
    if not problem.parameters.optional_parks or problem.parameters.min_coverage == 1:
        return problem.governing(forward.sum(axis=1))
    by_park = problem.governing(forward)
    return np.asarray(np.where(by_park > 0, by_park, by_park.max(axis=0)).min(axis=0))


def _check_hub_capacity(problem: Problem, demand: Floats) -> None:
    parameters = problem.parameters
    totals = demand.sum(axis=1)
    wanted = float(problem.scored_scenarios.mean(totals)) * parameters.min_coverage
    if parameters.min_coverage == 1:
        wanted = float(problem.governing(totals))
    rooms = np.sort(problem.hub_capacity)[::-1]
    rooms = rooms[: parameters.max_hubs] * parameters.usable
    if wanted > rooms.sum() * (1 + TOLERANCE):
        limited = len(rooms) < problem.n_candidates
        raise InfeasibleError(
            f"{wanted:,.0f} parcels a day must be served, but {len(rooms)} hubs can take at most "
            f"{rooms.sum():,.0f}. {'Raise model.max_hubs' if limited else 'Add hub candidates'}, "
            "raise model.hub_surface_capacity or model.hub_pipeline_capacity, or lower "
            "model.min_coverage."
        )


def _unservable(problem: Problem, load: Floats) -> dict[int, str]:
    """Return why each point that no node can serve cannot be, by its number among the points."""
    parameters = problem.parameters
    tightest, spoke_room = parameters.spoke_limit
    spoke_room *= parameters.usable
    hub_room, by_spoke, hub_km = _servers(problem)
    underground_room = room = np.maximum(hub_room, np.where(by_spoke, spoke_room, -1))
    if parameters.lorries:  # Any point may have a depot of its own.
        room = np.maximum(room, parameters.in_force("depot_capacity") * parameters.usable)
    reasons = {}
    for point in np.flatnonzero((load > room * (1 + TOLERANCE)) & (load > 0)).tolist():
        if room[point] < 0:
            spokes = (
                "no pipeline can reach it"
                if parameters.allow_spokes
                else "model.allow_spokes is off"
            )
            reasons[point] = (
                f"is {hub_km[point]:.2f} km from the nearest hub candidate, with no last-mile link "
                f"within {parameters.last_mile_radius_km:g} km, and {spokes}: raise "
                "model.last_mile_radius_km or add a candidate."
            )
        else:
            if room[point] > underground_room[point]:
                setting = "depot_capacity"
            elif hub_room[point] > spoke_room or not by_spoke[point]:
                setting = "hub_surface_capacity"
            else:
                setting = tightest
            reasons[point] = (
                f"needs {load[point]:,.0f} parcels a day, and no node in reach takes over "
                f"{room[point]:,.0f}: raise model.{setting} or split the point."
            )
    return reasons


def _servers(problem: Problem) -> tuple[Floats, Bools, Floats]:
    """Return, by point: the most room at a hub in reach or −1, whether a spoke could serve it,
    and the distance to the nearest candidate."""
    parameters, first = problem.parameters, problem.first_point
    radius = parameters.reach_km
    rooms = problem.surface_capacity * parameters.usable
    points, sites = problem.xy_km[first:], problem.xy_km[problem.candidates]
    hub_room = np.full(problem.n_points, -1.0)
    by_spoke = _pipeline_reach(problem)
    if "last_mile" in problem.links:
        links = problem.links["last_mile"]
        start, end = links.start[links.length_km <= radius], links.end[links.length_km <= radius]
        from_hub = start < first
        np.maximum.at(hub_room, end[from_hub] - first, rooms[start[from_hub]])
        by_spoke[end[~from_hub][by_spoke[start[~from_hub] - first]] - first] = True
    else:
        for site in problem.candidates:
            near = problem.straight_km(site, problem.points) <= radius
            hub_room[near] = np.maximum(hub_room[near], rooms[site])
        if by_spoke.any():
            by_spoke = KDTree(points[by_spoke]).query(points)[0] <= radius
    return hub_room, by_spoke, KDTree(sites).query(points)[0]


def _pipeline_reach(problem: Problem) -> Bools:
    reached = np.full(len(problem.ids), problem.parameters.allow_spokes)
    if problem.parameters.allow_spokes and "pipeline" in problem.links:
        links = problem.links["pipeline"]
        # Node 0, a park, stands in for all the candidates.
        ends = tuple(
            np.where(end < problem.first_point, 0, end) for end in (links.start, links.end)
        )
        graph = sparse.csr_array((np.ones(len(links.start)), ends), shape=(len(reached),) * 2)
        reached[:] = False
        reached[breadth_first_order(graph, 0, return_predecessors=False)] = True
    return reached[problem.first_point :]
