"""Race."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from ulsgeo.solvers.annealing.annealer import Annealer
from ulsgeo.solvers.annealing.local_search import Particle, Spell, epochs_between
from ulsgeo.solvers.annealing.openings import Openings
from ulsgeo.solvers.kernels.data import Design


def race(annealer: Annealer, openings: Openings, given: Design | None, until: float) -> None:
    """Cool ever fewer layouts ever more slowly."""
    problem = annealer.problem
    spokes = problem.forward.sum() / max(problem.parameters.spoke_capacity, 1e-9)
    unit = 60 + 0.15 * problem.n_points + 8 * min(spokes, problem.n_points)
    unit *= annealer.effort

    def cool(designs: Iterable[Design], rounds: float, share: float) -> None:
        epochs = epochs_between(np.linspace(1.25, 0, 9))
        spells = [Spell(Particle(each), annealer.pricing, epochs) for each in designs]
        if spells:
            annealer.offer([spell.particle.design for spell in spells])
            annealer.anneal(spells, rounds * len(spells), annealer.left(share * until))

    annealer.offer([openings.base])
    cool(chain([given] if given else [], openings.first()), unit / 2, 0.3)
    for level in range(3):
        best = [each.design for each in annealer.leaders[: 4 - level]]
        others = openings.other_parks(best[0]) if best and not level else ()
        cool(chain(best, others), unit * 2**level, 0.6 + 0.2 * level)
