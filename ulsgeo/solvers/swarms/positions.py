"""Score many positions at once, for the solvers that search the decoder's unit cube."""

import numpy as np

from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Floats
from ulsgeo.model.layout import Layout
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.archive import Archive
from ulsgeo.solvers.engine.designs import base_design
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.engine.workspace import needs_joint_routing, pricing_for
from ulsgeo.solvers.kernels.decoder.decoding import genes
from ulsgeo.solvers.solver_settings import SolverSettings

ARCHIVE_SIZE = 200
MOST_GENES = 20_000_000
"""In the whole swarm. A step holds about ten arrays of that size, which is 1.6 GB."""


def check_swarm(problem: Problem, settings: SolverSettings) -> None:
    """Raise `InputError` for a problem that the decoder cannot express, or a swarm too large."""
    parameters = problem.parameters
    beyond = {
        "model.lorries": parameters.lorries,
        'model.goal = "value"': parameters.goal == "value",
        "model.max_capital": parameters.max_capital is not None,
        "model.optional_parks": parameters.optional_parks,
    }
    if names := [name for name, used in beyond.items() if used]:
        raise InputError(
            f"The solver {settings.name} always builds for every park and the whole city, so it "
            f"cannot take {' or '.join(names)}. Use memetic, or exact for a small problem."
        )
    size = genes(problem.n_parks, problem.n_candidates)
    if settings.particles * size > MOST_GENES:
        raise InputError(
            f"solver.particles: {settings.particles:,} particles of {size:,} numbers each is past "
            f"the limit of {MOST_GENES:,} numbers. Use at most {MOST_GENES // size:,} particles."
        )


class Positions:
    """Decodes positions on every thread, and keeps the non-dominated ones."""

    def __init__(self, run: Run) -> None:
        problem = run.instance.problem
        self.run, self.size = run, genes(problem.n_parks, problem.n_candidates)
        self.archive: Archive[Floats] = Archive(problem.parameters.goal_weights)
        self._closest = np.inf, np.zeros(self.size)
        self._base = base_design(run.instance)
        self._pricing = pricing_for(
            run.instance, problem.parameters.goal_weights, joint=needs_joint_routing(problem)
        )

    def score(self, positions: Floats) -> tuple[Floats, Floats]:
        """Return objectives and violations. Those left when time runs out are infinitely bad."""
        objectives = np.full((len(positions), 4), np.inf)
        violations = np.full(len(positions), np.inf)
        rows = iter(range(len(positions)))

        def work(_: int) -> int:
            workspace, count = self.run.workspace, 0
            for row in rows:
                objectives[row], violations[row] = workspace.decode(
                    self._base, positions[row], self._pricing
                )
                count += 1
                if not self.run.left():
                    break
            return count

        self.run.evaluations += sum(self.run.map(work, range(self.run.workers)))
        if violations.min(initial=np.inf) < self._closest[0]:
            self._closest = violations.min(), positions[violations.argmin()].copy()
        self.archive.add(objectives[violations == 0], list(positions[violations == 0]))
        return objectives, violations

    def layouts(self) -> list[Layout]:
        """Return the front. If nothing is feasible, return the layout that comes closest."""

        def rebuilt(position: Floats) -> Layout:
            self.run.workspace.decode(self._base, position, self._pricing)
            return self.run.workspace.layout()

        self.archive.thin_by_hypervolume(self.run.settings.alternatives)
        return self.run.map(rebuilt, self.archive.members or [self._closest[1]])
