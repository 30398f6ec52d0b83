"""IS-MPSO's immune selection, among the layouts that `memetic` cools together."""

from dataclasses import replace

import numpy as np

from ulsgeo.solvers.annealing.annealer import Annealer
from ulsgeo.solvers.annealing.local_search import Particle
from ulsgeo.solvers.engine.archive import breeding_chances
from ulsgeo.solvers.engine.designs import graft
from ulsgeo.solvers.engine.starts import repaired


def selected(annealer: Annealer, population: list[Particle], size: int) -> list[Particle]:
    """Keep the better particles, and fill up with clones of them, favouring the uncrowded."""
    settings, rng = annealer.run.settings, annealer.run.rng
    ranked = sorted(population, key=lambda particle: particle.cost)
    survivors = ranked[: max(min(size, round(len(ranked) * (1 - settings.cloning_ratio))), 1)]
    objectives = [np.zeros(4) if each.objectives is None else each.objectives for each in survivors]
    chances = breeding_chances(np.nan_to_num(objectives, posinf=0), settings.crowding_factor)
    chances /= np.arange(1, len(survivors) + 1)
    rows = rng.choice(len(survivors), size - len(survivors), p=chances / chances.sum())
    clones = [survivors[row] for row in rows]
    if settings.crossing and not annealer.run.instance.kept:
        clones = [_crossed(annealer, clone, ranked[rng.integers(len(ranked))]) for clone in clones]
    return survivors + clones


def _crossed(annealer: Annealer, clone: Particle, partner: Particle) -> Particle:
    """Graft a district of the partner into a clone."""
    problem, run = annealer.problem, annealer.run
    away = problem.straight_km(run.rng.choice(problem.candidates), np.arange(len(problem.ids)))
    inside = away <= np.quantile(away[problem.candidates], run.rng.uniform(0.1, 0.5))
    inside[problem.parks] = False
    design = graft(run.instance, clone.design, partner.design, inside)
    return replace(clone, design=repaired(run.workspace, design, annealer.pricing))
