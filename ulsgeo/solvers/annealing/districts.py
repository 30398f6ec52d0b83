"""Improve a cooled layout by melting one district of it at a time.

One cooling of a whole city must be lucky in every district at once. Here each district is tried
again and again on its own, and only a gain is kept, so the gains add up.
"""

from dataclasses import replace

import numpy as np

from ulsgeo.model.arrays import Ints
from ulsgeo.solvers.annealing.annealer import Annealer
from ulsgeo.solvers.annealing.local_search import District, Incumbent, Particle, Spell
from ulsgeo.solvers.engine.designs import graft, merged
from ulsgeo.solvers.engine.packing import Instance
from ulsgeo.solvers.engine.starts import repaired
from ulsgeo.solvers.kernels import tuning
from ulsgeo.solvers.kernels.data import Design


def rebuild_districts(
    annealer: Annealer, rounds: float, until: float, *, bold: bool, counted: bool = False
) -> None:
    """Rebuild districts until some rounds have gone or, under a time limit, a share of the time.

    A `bold` search also forces changes, and tries the runners-up. A `counted` one is a short turn:
    it keeps to the best layout, and ends with its rounds under a time limit too.
    """
    rng, seconds, spent = annealer.run.rng, annealer.left(until), 0.0
    kinds = tuning.REBUILDS if bold else (tuning.WARM,)
    timed, leaders = annealer.timed and not counted, tuning.LEADERS * (bold and not counted)
    while (timed or spent < rounds) and annealer.left(until) and annealer.leaders:
        done = 1 - annealer.left(until) / seconds if timed else spent / rounds
        field = annealer.contenders[: max(round(leaders * (1 - 1.2 * done)), 1)]
        rank = rng.integers(len(field))
        # A runner-up is kept for its different hubs, so it is not forced to change them.
        shares = np.array([kind.share * (not rank or kind.kick != "hub_moves") for kind in kinds])
        base, kind = field[rank], kinds[rng.choice(len(kinds), p=shares / shares.sum())]
        nodes = min(rng.integers(*kind.nodes, endpoint=True), base.design.nodes["built"].sum())
        tasks = [_task(annealer, base, kind, int(nodes)) for _ in range(annealer.chains)]
        work = kind.rounds * max(nodes, kind.nodes[0]) * len(tasks)
        _merge_gains(annealer, base, annealer.anneal(tasks, work, annealer.left(until)))
        spent += work


def _task(annealer: Annealer, base: Incumbent, kind: tuning.Rebuild, nodes: int) -> Spell:
    """Return the rebuilding of a random district of about so many hubs and spokes."""
    run, design = annealer.run, base.design
    district = _district(run.instance, design, nodes, run.rng)
    if kind.grafted and not run.instance.kept:
        partners = [each for each in annealer.contenders if each is not base] or [base]
        partner = partners[run.rng.integers(len(partners))]
        inside = np.isin(np.arange(len(design.nodes)), district.sites)
        design = graft(run.instance, design, partner.design, inside)
        if not run.instance.rules["selective"][0]:
            design = repaired(run.workspace, design, annealer.pricing)
    particle = replace(Particle.resuming(base, design), price_bias=annealer.price_bias())
    # A graft leaves loose ends wherever the two layouts' trees reached.
    return Spell(
        particle, annealer.pricing, kind.epochs, None if kind.grafted else district, kind.kick
    )


def _merge_gains(annealer: Annealer, base: Incumbent, particles: list[Particle]) -> None:
    """Where several threads have gained on `base`, offer a layout with all their changes."""
    weights, instance = annealer.weights, annealer.run.instance
    ranked = sorted(particles, key=lambda each: each.total(weights))
    gains = [
        each.found.design
        for each in ranked
        if each.found and each.total(weights) < base.objectives @ weights * (1 - 1e-9)
    ]
    for other in gains[1:]:
        gains[0] = merged(instance, base.design, gains[0], other)
        annealer.offer(gains[:1])


def _district(instance: Instance, design: Design, count: int, rng: np.random.Generator) -> District:
    """Return the surroundings of about `count` hubs and spokes, round one drawn at random."""
    problem, nodes = instance.problem, design.nodes
    built = np.flatnonzero(nodes["built"])
    centre = rng.choice(built)
    site_of = instance.depots.site_of[:-1]
    away = problem.straight_km(site_of[centre], site_of)
    # Where sites have no coordinates to tell them apart, the links say which are near.
    linked = np.full(len(nodes), np.inf)
    first, _, last, _ = instance.pipelines.start[centre]
    linked[instance.pipelines.ends[first:last]] = instance.pipelines.links["km"][first:last]
    linked[centre] = 0
    chosen = built[np.lexsort((rng.random(len(built)), linked[built], away[built]))]
    if rng.random() < 0.5:
        # Whole branches, which can trade spokes however far they reach.
        branch = _branches(design, problem.first_point)[chosen]
        _, first_seen, inverse = np.unique(branch, return_index=True, return_inverse=True)
        chosen = chosen[np.argsort(first_seen[inverse], kind="stable")]
    chosen = chosen[:count]
    radius = away[chosen].max()
    server = nodes["server"][problem.points]
    inside = np.isin(server, chosen) | ((server < 0) & (away[problem.points] <= radius))
    points = problem.points[inside] if inside.any() else problem.points
    ranked = problem.candidates[np.argsort(away[problem.candidates], kind="stable")]
    sites = ranked[: max((away[ranked] <= radius).sum(), 5)]
    return District(points, sites)


def _branches(design: Design, first_point: int) -> Ints:
    """Return for each spoke the first spoke on its way from its hub, and for a hub itself."""
    parent, top = design.nodes["parent"], np.arange(len(design.nodes))
    while (deeper := parent[top] >= first_point).any():
        top[deeper] = parent[top[deeper]]
    return top
