"""First layouts for the memetic solver."""

import numpy as np

from ulsgeo.model.arrays import Floats
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.packing import Instance
from ulsgeo.solvers.engine.workspace import Pricing, Workspace
from ulsgeo.solvers.kernels import decoder
from ulsgeo.solvers.kernels.data import Design


def fresh_position(instance: Instance, hub_share: float, rng: np.random.Generator) -> Floats:
    """Return a position whose hubs are spread over the demand, given its hub-count gene."""
    problem = instance.problem
    position = rng.uniform(0.3, 0.7, decoder.genes(problem.n_parks, problem.n_candidates))
    overall, by_site = decoder.split(position, problem.n_parks)
    overall[decoder.HUB_COUNT] = hub_share
    by_site[decoder.CLAIM] = _claims(problem, instance.rules["ample_hubs"][0], rng)
    return position


def repaired(workspace: Workspace, design: Design, pricing: Pricing) -> Design:
    """Return a design with its unserved points served and tunnels for its stranded freight."""
    problem = workspace.instance.problem
    position = np.full(decoder.genes(problem.n_parks, problem.n_candidates), 0.5)
    position[decoder.HUB_COUNT] = -1
    workspace.decode(design, position, pricing)
    return workspace.design()


def _claims(problem: Problem, count: int, rng: np.random.Generator) -> Floats:
    """Rank `count` candidates as a greedy p-median would, on a sample of the parcels."""
    demand = problem.forward.sum(axis=0)
    sample = rng.choice(
        problem.points, min(12 * problem.n_candidates, 2_000), p=demand / demand.sum()
    )
    km = problem.straight_km(problem.candidates[:, None], sample).astype(np.float32)
    nearest, claims = km.max(axis=0) + 1, np.zeros(problem.n_candidates)
    for rank in range(count):
        site = np.argmin(np.where(claims > 0, np.inf, np.minimum(km, nearest).sum(axis=1)))
        nearest, claims[site] = np.minimum(nearest, km[site]), 1 - rank / problem.n_candidates
    return claims
