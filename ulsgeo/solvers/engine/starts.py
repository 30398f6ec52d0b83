"""First layouts for the memetic solver."""

import numpy as np

from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.designs import base_design, for_parks, joined_parks, with_parts
from ulsgeo.solvers.engine.packing import Instance
from ulsgeo.solvers.engine.wiring import Wiring, wired
from ulsgeo.solvers.engine.workspace import Pricing, Workspace
from ulsgeo.solvers.kernels.data import Design
from ulsgeo.solvers.kernels.decoder import decoding


def whole_city(
    workspace: Workspace,
    pricing: Pricing,
    joined: Bools,
    hub_share: float,
    rng: np.random.Generator,
) -> Design:
    """Return a new design that tries to serve every point from these parks, at any capital."""
    instance = workspace.instance
    position = _fresh_position(instance, hub_share, rng)
    score = workspace.decode(base_design(instance), position, pricing, joined)
    design = workspace.design()
    # Where few tunnels are allowed, the decoder's hubs may be linked only through other hubs.
    return wired(instance, design, joined) if score.violation else design


def along_trunk(instance: Instance, joined: Bools, count: int, rng: np.random.Generator) -> Design:
    """Return a design with so many hubs on a short tree of tunnels between these parks.

    Where tunnels are dear and pipelines cheap, the best hubs line the way from park to park. Hubs
    that start out spread over the city seldom get there, as they would all have to move at once.
    """
    problem, parks = instance.problem, np.flatnonzero(joined)
    # A tunnel that exists is cheap, but may be far too small for this.
    small = instance.pairs["widest"] < instance.rules["tunnel_capacity"]
    small = np.triu(small) & ~instance.pairs["sized"]
    km = np.where(small | small.T, 1e9, np.minimum(instance.build_km, 1e9))
    noise = rng.uniform(1, 1.1, problem.n_candidates)
    hubs = [int(problem.candidates[np.argmin(km[parks, problem.n_parks :].sum(axis=0) * noise)])]
    tunnels = [(int(park), hubs[0]) for park in parks]
    while len(hubs) < min(count, problem.n_candidates):
        # Each further hub goes where it adds least: in a tunnel, or at the end of a new one.
        start, end = np.array([*tunnels, *((hub, hub) for hub in hubs)]).T
        added = km[end] + np.where((start == end)[:, None], 0, km[start] - km[start, end, None])
        added[:, np.r_[problem.parks, hubs]] = np.inf
        added *= rng.uniform(0.7, 1.3, len(km))
        row, hub = map(int, np.unravel_index(added.argmin(), added.shape))
        if row < len(tunnels):
            tunnels[row] = (tunnels[row][0], hub)
        tunnels.append((hub, int(end[row])))
        hubs.append(hub)
    hubs += problem.candidates[problem.required].tolist()
    design = with_parts(instance, base_design(instance), np.array(hubs), np.array(tunnels))
    return wired(instance, design, joined)


def one_more_hub(
    instance: Instance,
    base: Design,
    joined: Bools,
    spare_capital: float,
    rng: np.random.Generator,
    tried: Bools | None = None,
) -> Design | None:
    """Return `base` joined to these parks, with a hub in a district that it does not yet serve.

    The district is drawn by its parcel-km on the road, among those that the capital might reach.
    Sites that are marked as `tried` are passed over while there are others; the new one is marked.
    If there is none, and `base` has no hub either, return None.
    """
    problem, wiring = instance.problem, Wiring(instance, base)
    origins = wiring.origins(joined)
    capital = np.max([wiring.paths_from(origin)[0] for origin in origins], axis=0, initial=0)
    capital = np.broadcast_to(capital, wiring.hubs.shape)
    within = np.isfinite(capital) & (capital <= spare_capital) & ~wiring.hubs
    tried = np.zeros_like(within) if tried is None else tried
    if (within & ~tried)[problem.candidates].any():
        within &= ~tried
    sites = problem.candidates[within[problem.candidates]]
    if not len(sites) or wiring.hubs.sum() >= instance.rules["max_hubs"][0]:
        return wired(instance, base, joined) if wiring.hubs.any() else None
    worth = (problem.forward * problem.direct_km)[joined].sum(axis=0) + 1e-9
    worth[base.nodes["server"][problem.points] >= 0] *= 1e-3
    point = rng.choice(problem.points, p=worth / worth.sum())
    site = sites[problem.straight_km(sites, point).argmin()]
    tried[site] = True
    return wired(instance, base, joined, [site])


def _fresh_position(instance: Instance, hub_share: float, rng: np.random.Generator) -> Floats:
    """Return a position whose hubs are spread over the demand, given its hub-count gene."""
    problem = instance.problem
    position = rng.uniform(0.3, 0.7, decoding.genes(problem.n_parks, problem.n_candidates))
    overall, by_site = decoding.split(position, problem.n_parks)
    overall[decoding.HUB_COUNT] = hub_share
    by_site[decoding.CLAIM] = _claims(problem, instance.rules["ample_hubs"][0], rng)
    return position


def repaired(workspace: Workspace, design: Design, pricing: Pricing) -> Design:
    """Return a design with its unserved points served and tunnels for its stranded freight."""
    problem = workspace.instance.problem
    position = np.full(decoding.genes(problem.n_parks, problem.n_candidates), 0.5)
    position[decoding.HUB_COUNT] = -1
    joined = joined_parks(workspace.instance, design)
    workspace.decode(design, position, pricing, joined)
    return for_parks(
        workspace.instance, workspace.design(), joined
    )  # It may have built on a depot.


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
