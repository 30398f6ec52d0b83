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
    problem = replace(problem, links=links, scenarios=noisy_scenarios(problem, seed))
    return with_sizes(problem, seed) if seed % 2 else problem


def with_sizes(problem, seed):
    """Return a problem with some of: sizes, bores, tunnels that exist, growth and handling."""
    rng, parameters = np.random.default_rng([seed, 1]), problem.parameters

    def sizes(capacity):
        drawn = {"small": (0.3, 0.6), "large": (2, 1.5), "odd": rng.uniform(0.3, 2, 2)}
        return [
            {"name": name, "capacity": share * capacity, "cost_factor": factor}
            for name, (share, factor) in drawn.items()
            if rng.random() < 0.7
        ]

    options = [
        {"tunnel_sizes": sizes(parameters.tunnel_capacity)},
        {"pipeline_sizes": sizes(parameters.pipeline_capacity)},
        {"sized_access": True},
        {"demand_growth": 0.004, "peak_factor": 1.05},
        {"hub_handling_cost": 0.02, "spoke_handling_cost": 0.05},
    ]
    chosen = {key: value for each in options if rng.random() < 0.65 for key, value in each.items()}
    start, end = problem.n_parks + np.array(np.triu_indices(problem.n_candidates, 1))
    own, exists = problem.link("tunnel", start, end), rng.random(len(start)) < 0.25 * (seed % 3 > 0)
    rows = own.allowed | exists
    tunnels = LinkSet.of(
        "tunnel",
        start[rows],
        end[rows],
        (own.length_km * np.where(exists, 1.1, 1))[rows],
        np.where(exists, 0.05, own.cost_factor)[rows],
        existing_capacity=np.where(exists, rng.uniform(0.2, 1.5) * own.capacity, np.nan)[rows],
    )
    return with_settings(replace(problem, links={**problem.links, "tunnel": tunnels}), **chosen)


def with_settings(problem, **changes):
    return problem.with_parameters(problem.parameters.changed(changes))
