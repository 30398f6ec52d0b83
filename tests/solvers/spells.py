"""Short spells of annealing, for tests that look inside the search."""

import math

import numpy as np

from ulsgeo.solvers.annealing.annealer import Annealer
from ulsgeo.solvers.annealing.local_search import Particle, Spell
from ulsgeo.solvers.engine.packing import pack
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.engine.starts import whole_city
from ulsgeo.solvers.kernels.tuning import Epoch
from ulsgeo.solvers.solver_settings import SolverSettings


def annealed(problem, heats, rounds, *, hub_share=0.3, copies=1):
    """Anneal copies of a fresh layout, for an epoch between each pair of heats."""
    run = Run(pack(problem), SolverSettings(workers=1), None)
    with run.going():
        annealer, parks = Annealer(run, 1), np.ones(problem.n_parks, bool)
        start = Particle(whole_city(run.workspace, annealer.pricing, parks, hub_share, run.rng))
        task = Spell(start, annealer.pricing, [Epoch(pair) for pair in heats])
        return annealer.anneal([task] * copies, rounds * copies, math.inf)
