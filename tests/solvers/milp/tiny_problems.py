"""Seeded synthetic problems, small enough for `exact` to prove, that use every parameter."""

from dataclasses import replace
from functools import cache

import numpy as np
from solvers.varied import mixed_problem, odd_links, with_sizes
from support import make_problem, noisy_scenarios, random_problem

from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings

SEEDS = range(22)
"""From 10 on, the problems mix sizes, tunnels that exist, growth and handling."""
MIXED_SEEDS = (1, 3, 5, 8, 10, 11, 15, 17, 18, 20, 22, 26)
"""Of `mixed_problem`: some with lorries that close quickly, and between them have every option."""
EXACT = SolverSettings(name="exact", effort=0.05, workers=1, bound=False, alternatives=1)
ROUND_VALUES = {
    "goal": "value",
    "tunnel_rate": 0,
    "discount_rate": 0,
    "upkeep_share": 0,
    "depreciation_days": 365,
    "impacts": {
        f"value_per_{harm}": 0 for harm in ("van_km", "greenhouse_tonne", "pollutant_tonne")
    },
}
"""Under these, a part costs a 365th of its price a day, and only the road charges for freight."""
OPTIONS = [
    {"max_hubs": 2},
    {"tunnel_capacity": 40_000},
    {"capacity_rule": "expected"},
    {"capacity_margin": 0.05},
    {"max_capital": 1.3e9, "min_coverage": 0},
    {"spoke_capacity": 32_000},
]


def tiny_problem(seed, candidates=3, points=5):
    """Return a problem: of the goal `value` if its seed is odd, and robust if a multiple of 3."""
    rng = np.random.default_rng(seed)
    if seed % 2:
        chosen = {"goal": "value", "road_rate": rng.uniform(150, 600)}
    else:
        chosen = {
            "min_coverage": rng.choice([1, 0.8, 0.4]),
            "optional_parks": rng.random() < 0.5,
            "road_rate": rng.uniform(5, 200),
            "weights": (1, 1.2, 3, rng.choice([1, 10])),
        }
    chosen["uncertainty"] = "deterministic" if seed % 3 else "robust"
    for option in OPTIONS:
        chosen |= option if rng.random() < 0.35 else {}
    if rng.random() < 0.15:
        chosen |= {"allow_spokes": False, "hub_surface_capacity": 70_000, "last_mile_radius_km": 9}
    problem = random_problem(seed, 2, candidates, points, **chosen)
    problem.required[0] = rng.random() < 0.25
    problem.cost_factor[:] = rng.uniform(0.5, 2, candidates)
    problem.own_surface_capacity[1] = 60_000
    problem = replace(
        problem, links=odd_links(problem, rng), scenarios=noisy_scenarios(problem, seed)
    )
    return with_sizes(problem, seed) if seed >= 10 else problem


def city_freight_problem():
    """Return a problem whose best network joins no park: two hubs and a km of tunnel for the city
    freight between them, at 100 a day each. By road it costs 1,000, and the park's freight 1."""
    return make_problem(
        [(0, 1)],
        [(0, 0), (1, 0)],
        [(0, 0)],
        [[10]],
        [[0, 10_000], [0, 0]],
        road_rate=100,
        hub_cost=36_500,
        tunnel_cost_per_km=36_500,
        **ROUND_VALUES,
    )


@cache
def proven(seed):
    """Return the result of `exact` on a tiny problem, whose bound is HiGHS's alone."""
    return solve(tiny_problem(seed), EXACT)


@cache
def proven_mixed(seed):
    return solve(mixed_problem(seed), EXACT)
