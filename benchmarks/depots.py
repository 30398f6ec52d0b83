"""Plans of depots alone: beside HiGHS, on published instances, and as the problem grows."""

import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial import KDTree

import ulsgeo
from benchmarks.cities import study_of
from benchmarks.harness import Record, against, data, markdown, once
from benchmarks.published import Published, holmberg
from ulsgeo.basics.limits import LIMITS
from ulsgeo.model.discounting import DAYS_A_YEAR
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import Layout
from ulsgeo.model.links import LinkSet
from ulsgeo.model.problem import Problem
from ulsgeo.model.uncertainty.scenario_settings import ScenarioSettings
from ulsgeo.model.uncertainty.scenarios import with_scenarios
from ulsgeo.solvers.depots import rival as rivals
from ulsgeo.solvers.engine.depot_offers import depot_offers, depot_pairs
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings
from ulsgeo.store.problem_layers import problem_from_layers

SECONDS = 20
CHEAP_DEPOTS = {
    "model.hub_handling_cost": 0.05,
    "model.upkeep_share": 0.01,
    "model.depot_radius_km": 3,
    "hub_candidates.at_parks": False,
}
"""Under these, more of Porto's depots pay, so there is more to choose."""


def rival() -> str:
    """Return the rival's net value and time, beside HiGHS's on the same offers."""
    rows = []
    for name in ("porto", "beijing_ban", "sao_paulo_value"):
        run = once(f"rival/{name}", partial(_beside_highs, name))
        values = (f"{run[key] / 1e6:,.2f}" for key in ("value", "bound", "highs"))
        limit = "" if run["proven"] else " (limit)"
        rows.append((name, f"{run['seconds']:.1f}", *values, f"{run['highs_seconds']:.1f}{limit}"))
    return markdown(
        ("Problem", "Seconds", "Net value", "Its bound", "HiGHS's net value", "Its seconds"), rows
    )


def warehouses() -> str:
    """Return the gaps to OR-Library's optima, of `solve` and of HiGHS alone in the same time."""
    rows = []
    for instance in _warehouses(data("benchmarks/orlib_cap")):
        run = once(f"warehouses/{instance.name}", partial(_warehouse_costs, instance))
        theirs = against(run["highs"], instance.value)
        theirs = theirs if run["highs"] < 10 * instance.value else "none that serves all"
        size = f"{instance.problem.n_candidates} × {instance.problem.n_points:,}"
        rows.append((instance.name, size, against(run["total"], instance.value), theirs))
    return markdown(("Instance", "Sites × customers", "ulsgeo", "HiGHS alone"), rows)


def rival_growth() -> str:
    """Return the rival's time and memory on synthetic cities, up to the limit of points."""
    rows = []
    for points in (500, 5_000, LIMITS["demand points"]):
        run = once(f"rival_growth/{points}", partial(_growth, points))
        memory = f"{run['bytes'] / 2**20:,.0f}", f"{run['bytes'] / run['pairs']:.0f}"
        gap = f"{run['bound'] / run['value'] - 1:.1%}"
        rows.append((f"{points:,}", f"{run['pairs']:,}", f"{run['seconds']:.1f}", *memory, gap))
    return markdown(("Points", "Pairs", "Seconds", "Peak MB", "Bytes a pair", "Gap to bound"), rows)


def _forget_rivals() -> None:
    rivals._by_problem.clear()
    rivals._by_digest.clear()


def _timed_rival(problem: Problem) -> Record:
    rivals.find_rival(_city(50))  # This loads the compiled search.
    _forget_rivals()
    started = time.process_time()
    found = rivals.find_rival(problem)
    seconds = time.process_time() - started
    return {"value": found.net_value, "bound": found.bound, "seconds": seconds}


def _beside_highs(name: str, folder: Path) -> Record:
    if name == "porto":
        layers = ulsgeo.prepare(study_of(name, folder, "--figures", "europe"), CHEAP_DEPOTS)
    else:
        layers = ulsgeo.read(data(f"problems/{name}.gpkg"))
    problem = problem_from_layers(layers)
    run, started = _timed_rival(problem), time.perf_counter()
    saving, proven = _highs_saving(problem, gap=1e-4)
    value = DAYS_A_YEAR * problem.parameters.timeline.growing_annuity * saving
    return run | {"highs": value, "proven": proven, "highs_seconds": time.perf_counter() - started}


def _highs_saving(problem: Problem, gap: float) -> tuple[float, bool]:
    """Return the most that HiGHS saves a day with the textbook model, and whether it finished.

    There is a binary for each site, and one for each offer of a site to serve a point.
    """
    offers = depot_offers(problem)
    count, sites = len(offers.site), len(offers.cost)
    at_site = sparse.eye_array(sites, format="csr")[offers.site]
    at_point = sparse.eye_array(problem.n_points, format="csr")[offers.point]
    loads = [[at_site.T * load, -sparse.eye_array(sites)] for load in offers.load[offers.row].T]
    matrix = sparse.block_array([[at_point.T, None], [sparse.eye_array(count), -at_site], *loads])
    most = np.arange(matrix.shape[0]) < problem.n_points
    answer = milp(
        np.r_[-offers.saving, offers.cost],
        constraints=LinearConstraint(matrix, ub=most.astype(float)),
        integrality=np.ones(count + sites),
        bounds=Bounds(0, 1),
        options={"time_limit": SECONDS, "mip_rel_gap": gap},
    )
    return -(answer.fun or 0), bool(answer.success)


def _warehouses(folder: Path) -> Iterator[Published]:
    """Yield the instances as problems of depots alone, with a road too dear to use."""
    for name, problem, value in holmberg(folder):
        free = dict.fromkeys(("lorry_cost_share", "discount_rate", "building_years"), 0)
        harms = ("van_km", "greenhouse_tonne", "pollutant_tonne")
        parameters = problem.parameters.changed(
            free
            | {f"impacts.value_per_{harm}": 0 for harm in harms}
            | {"goal": "value", "lorries": True, "max_hubs": 0, "upkeep_share": 0}
            | {"road_rate": 1e8, "depot_cost": 1, "depot_capacity": problem.own_surface_capacity[0]}
        )
        sites, ones = problem.candidates, np.ones(problem.n_candidates)
        depots = replace(
            problem,
            parameters=parameters,
            xy_km=np.r_[[[1, 0]], problem.xy_km[1:]],
            links={**problem.links, "lorry": LinkSet.of("lorry", 0 * sites, sites, ones, ones)},
            own_depot_cost_factor=np.r_[1, problem.cost_factor, np.ones(problem.n_points)],
        )
        yield Published(name, depots, value)


def _warehouse_costs(instance: Published, _: Path) -> Record:
    problem = instance.problem
    settings = SolverSettings(time_limit=SECONDS, workers=1, alternatives=1, bound=False)
    by_road = evaluate(problem, Layout.nothing(problem.n_points)).total
    highs = by_road - _highs_saving(problem, gap=0)[0]
    return {"total": solve(problem, settings).totals[0], "highs": highs}


def _city(points: int) -> Problem:
    """Return a square city under Beijing's figures, with a point a km² and five parks round it."""
    model = problem_from_layers(ulsgeo.read(data("problems/beijing_ban.gpkg"))).parameters
    rng, side, sites = np.random.default_rng(0), np.sqrt(points), points // 40 + 1
    angle = 2 * np.pi * np.arange(5) / 5
    parks = side / 2 + (side / 2 + 15) * np.column_stack([np.cos(angle), np.sin(angle)])
    problem = Problem(
        parameters=model.changed({"depot_radius_km": 3, "uncertainty": "robust"}),
        ids=tuple(map(str, range(5 + sites + points))),
        xy_km=np.r_[parks, rng.uniform(0, side, (sites + points, 2))],
        forward=rng.uniform(200, 1_000, (5, points)),
        city=np.zeros((sites, sites)),
        required=np.zeros(sites, bool),
        cost_factor=np.ones(sites),
        own_surface_capacity=np.full(sites, np.nan),
    )
    nodes = KDTree(problem.xy_km[5:])
    near = nodes.sparse_distance_matrix(KDTree(problem.xy_km[-points:]), 3, output_type="ndarray")
    ends = near["i"] + 5, near["j"] + problem.first_point
    last_miles = LinkSet.of("last_mile", *ends, near["v"], np.ones(len(near)))
    return with_scenarios(replace(problem, links={"last_mile": last_miles}), ScenarioSettings())


def _growth(points: int, _: Path) -> Record:
    problem = _city(points)
    run = _timed_rival(problem)
    _forget_rivals()
    tracemalloc.start()
    rivals.find_rival(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return run | {"pairs": len(depot_pairs(problem)[0]), "bytes": peak}
