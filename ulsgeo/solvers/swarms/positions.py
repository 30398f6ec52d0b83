"""Score many positions at once, for the solvers that search the decoder's unit cube."""

import numpy as np

from ulsgeo.model.arrays import Floats
from ulsgeo.model.layout import Layout
from ulsgeo.solvers.engine.archive import Archive
from ulsgeo.solvers.engine.designs import base_design
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.engine.workspace import needs_joint_routing, pricing_for
from ulsgeo.solvers.kernels.decoder import genes

ARCHIVE_SIZE = 200


class Positions:
    """Decodes positions on every thread, and keeps the non-dominated ones."""

    def __init__(self, run: Run) -> None:
        problem = run.instance.problem
        self.run, self.size = run, genes(problem.n_parks, problem.n_candidates)
        self.archive: Archive[Floats] = Archive(problem.parameters.goal_weights)
        self._nearest_miss = np.inf, np.zeros(self.size)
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
        if violations.min(initial=np.inf) < self._nearest_miss[0]:
            self._nearest_miss = violations.min(), positions[violations.argmin()].copy()
        self.archive.add(objectives[violations == 0], list(positions[violations == 0]))
        return objectives, violations

    def layouts(self) -> list[Layout]:
        """Return the front, or else the nearest miss."""

        def rebuilt(position: Floats) -> Layout:
            self.run.workspace.decode(self._base, position, self._pricing)
            return self.run.workspace.layout()

        self.archive.thin_by_hypervolume(self.run.settings.alternatives)
        return self.run.map(rebuilt, self.archive.members or [self._nearest_miss[1]])
