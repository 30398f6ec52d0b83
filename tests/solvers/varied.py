"""Seeded synthetic problems that between them use every option of the model."""

from dataclasses import replace

import numpy as np
from support import noisy_scenarios, random_problem, reference

import ulsgeo
from ulsgeo.api.task import make_task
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
    problem = replace(
        problem, links=odd_links(problem, rng), scenarios=noisy_scenarios(problem, seed)
    )
    return with_sizes(problem, seed) if seed % 2 else problem


def mixed_problem(seed, lorries=None, candidates=3, points=6):
    """Return a problem under the goal `value` that is small enough for `exact`.

    By its seed it has a ban, charges on lorries, sizes, tunnels that exist, a budget, heavy city
    freight, coverage and scenarios. Unless `lorries` is given, three in four have them; the rest
    of the problem is the same either way. A few have no feasible layout.
    """
    rng = np.random.default_rng([seed, 2])
    road_rate = np.exp(rng.uniform(np.log(50), np.log(1_000)))
    drawn_lorries = rng.random() < 0.75
    chosen = {
        "goal": "value",
        "lorries": drawn_lorries if lorries is None else lorries,
        "road_rate": road_rate,
        "surface_rate": road_rate * rng.uniform(0.5, 1),
        "lorry_cost_share": rng.uniform(0.1, 0.7),
        "depot_cost": np.exp(rng.uniform(np.log(2e7), np.log(2e8))),
    }
    options = [
        (0.3, {"max_capital": rng.uniform(1e8, 1e9)}),
        (0.3, {"uncertainty": "robust"}),
        (0.3, {"capacity_rule": "expected"}),
        (0.4, {"depot_capacity": rng.uniform(15_000, 50_000)}),
        (0.4, {"depot_radius_km": rng.uniform(1, 8)}),
        (0.3, {"depot_handling_cost": rng.uniform(0, 0.3)}),
        (0.3, {"tunnel_capacity": rng.uniform(20_000, 60_000)}),
        (0.15, {"max_hubs": int(rng.integers(1, 3))}),
        (0.15, {"min_coverage": rng.uniform(0.3, 0.9)}),
        (0.15, {"optional_parks": False}),
        (0.1, {"allow_spokes": False, "last_mile_radius_km": 6}),
    ]
    for chance, option in options:
        chosen |= option if rng.random() < chance else {}
    problem = random_problem(seed, 2, candidates, points, **chosen)
    problem.city[:] *= rng.choice([0, 1, 10])
    problem.required[0] = rng.random() < 0.1
    problem.cost_factor[:] = rng.uniform(0.3, 1.5, candidates)
    factors = rng.choice([0, 0.5, 1, 2], len(problem.ids), p=[0.03, 0.17, 0.6, 0.2])
    problem = replace(
        problem,
        links=odd_links(problem, rng) | _ban(problem, rng),
        scenarios=noisy_scenarios(problem, seed),
        own_depot_cost_factor=factors,
    )
    return with_sizes(problem, seed) if rng.random() < 0.5 else problem


def _ban(problem, rng):
    """Return, most of the time, lorry links that keep out of a circle and may be charged for."""
    sites = np.r_[problem.candidates, problem.points]
    away_km = np.hypot(*(problem.xy_km[sites] - rng.uniform(2, 7, 2)).T)
    allowed = (away_km > rng.uniform(2, 5)) & (rng.random((problem.n_parks, len(sites))) < 0.9)
    park, column = np.nonzero(allowed)
    km = problem.straight_km(park, sites[column]) * rng.uniform(0.9, 1.4, len(park))
    legs = LinkSet.of("lorry", park, sites[column], km, rng.choice([0.7, 1, 1, 2], len(park)))
    return {"lorry": legs} if rng.random() < 0.75 else {}


def odd_links(problem, rng):
    """Return sets of some kinds of link: most pairs, at odd lengths and costs."""
    servers, links = np.r_[problem.candidates, problem.points], {}
    ends = {
        "access": (problem.parks, problem.candidates),
        "tunnel": (problem.candidates, problem.candidates),
        "pipeline": (servers, problem.points),
        "last_mile": (servers, problem.points),
    }
    for kind, (starts, finishes) in ends.items():
        pairs = [(a, b) for a in starts for b in finishes if a != b]
        start, end = np.array(
            [(a, b) for a, b in pairs if rng.random() < 0.8 or b == finishes[0]]
        ).T
        if rng.random() < 0.4:
            km = problem.straight_km(start, end) * rng.uniform(0.8, 1.3, len(start))
            links[kind] = LinkSet.of(kind, start, end, km, rng.uniform(0.7, 2, len(start)))
    return links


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


def scorable(name):
    """Return one of the reference problems."""
    return make_task(ulsgeo.read(reference(f"problems/{name}.gpkg")), {}, ()).problem
