"""The search learns which changes of the tunnels are worth routing."""

import math

import numpy as np
from support import random_problem

from ulsgeo.solvers.annealing.annealer import Annealer
from ulsgeo.solvers.annealing.local_search import Particle, Task
from ulsgeo.solvers.engine.packing import pack
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.engine.starts import whole_city
from ulsgeo.solvers.kernels import sieve, tuning
from ulsgeo.solvers.solver_settings import SolverSettings


def annealed(problem):
    """Return a particle after a warm spell, and its odds by (kind, band, stranded)."""
    run = Run(pack(problem), SolverSettings(workers=1), None)
    with run.going():
        annealer, parks = Annealer(run, 1), np.ones(problem.n_parks, bool)
        start = Particle(whole_city(run.workspace, annealer.pricing, parks, 0.3, run.rng))
        task = Task(start, annealer.pricing, [tuning.Epoch((0.9, 0.8))] * 3)
        (particle,) = annealer.anneal([task], 300, math.inf)
    return particle, particle.odds.reshape(-1, sieve.BANDS, 2)


def test_changes_that_add_much_length_come_to_be_tried_less_than_those_that_add_little():
    _, odds = annealed(random_problem(0, candidates=40, points=150, width_km=25))
    assert odds[sieve.TUNNELS, -1, 0] < 0.1
    assert odds[sieve.SHIFTING, 1, 0] > 3 * odds[sieve.SHIFTING, -1, 0]


def test_a_small_network_goes_on_trying_every_sort():
    particle, odds = annealed(random_problem(0))
    assert particle.design.network["count"][0] < 10
    assert 0.1 <= odds.min() < 1
