"""Seeded synthetic problems that between them use every option of the model."""

from dataclasses import replace

import numpy as np
from support import noisy_scenarios, random_problem

from ulsgeo.model.links import LinkSet
from ulsgeo.solvers.solver_settings import SolverSettings

QUICK = SolverSettings(effort=0.05, particles=12, generations=6, workers=1, bound=False)


def varied_problem(seed, candidates=7, points=24):
    """Return a problem that has, by its seed, link sets, required hubs, limits and scenarios."""
    rng = np.random.default_rng(seed)
    options = [
        {"max_hubs": candidates - 1},
        {"min_coverage": 0.8},
        {"allow_spokes": False, "hub_surface_capacity": 150_000, "last_mile_radius_km": 8},
        {"uncertainty": "robust"},
        {"capacity_rule": "expected"},
        {"capacity_margin": 0.05},
    ]
    chosen = {
        key: value for option in options if rng.random() < 0.4 for key, value in option.items()
    }
    problem = random_problem(seed, 2, candidates, points, **chosen)
    problem.required[0] = rng.random() < 0.5
    problem.cost_factor[:] = rng.uniform(0.5, 2, candidates)
    problem.own_surface_capacity[1] = 60_000
    servers, links = np.r_[problem.candidates, problem.points], {}
    ends = {
        "access": (problem.parks, problem.candidates),
        "tunnel": [problem.candidates] * 2,
        "pipeline": (servers, problem.points),
        "last_mile": (servers, problem.points),
    }
    for kind, (starts, finishes) in ends.items():
        start, end = np.array(
            [
                (a, b)
                for a in starts
                for b in finishes
                if a != b and (rng.random() < 0.8 or b == finishes[0])
            ]
        ).T
        if rng.random() < 0.4:
            km = problem.straight_km(start, end) * rng.uniform(0.8, 1.3, len(start))
            links[kind] = LinkSet.of(kind, start, end, km, rng.uniform(0.7, 2, len(start)))
    return replace(problem, links=links, scenarios=noisy_scenarios(problem, seed))


def with_settings(problem, **changes):
    return problem.with_parameters(problem.parameters.changed(changes))
