"""pymoo's NSGA-II on the swarm's decoder, as a fair peer."""

import numpy as np

from ulsgeo.errors import InputError
from ulsgeo.model.layout import Layout
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.swarms.positions import ARCHIVE_SIZE, Positions

WORST = 1e30
"""Stands for infinity, which would spoil NSGA-II's crowding distances."""


def search_nsga2(run: Run) -> list[Layout]:
    """Return the front of every layout that NSGA-II meets."""
    try:
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.core.problem import Problem
        from pymoo.core.termination import NoTermination
    except ImportError:
        raise InputError(
            'The solver nsga2 needs pymoo: install ulsgeo with the extra "nsga2".'
        ) from None

    positions, settings = Positions(run), run.settings
    algorithm = NSGA2(pop_size=settings.particles, eliminate_duplicates=False)
    cube = Problem(n_var=positions.size, n_obj=4, n_ieq_constr=1, xl=0.0, xu=1.0)
    algorithm.setup(cube, termination=NoTermination(), seed=int(run.rng.integers(2**31)))
    while True:
        population = algorithm.ask()
        objectives, violation = (
            np.minimum(each, WORST) for each in positions.score(population.get("X"))
        )
        population.set("F", objectives, "G", violation[:, None])
        algorithm.tell(infills=population)
        positions.archive.thin_by_concentration(4 * ARCHIVE_SIZE, objectives[:0])
        by_work = len(run.steps) / settings.generations
        run.record(positions.archive.best_total, by_work)
        if run.done(by_work) >= 1 or not run.left():
            return positions.layouts()
