"""Anneal layouts on every thread, within shares of a run's work, and archive the best."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ulsgeo.model.arrays import Floats
from ulsgeo.solvers.annealing.local_search import Epoch, Found, Particle, run_epoch
from ulsgeo.solvers.engine.archive import Archive
from ulsgeo.solvers.engine.designs import base_design
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.engine.workspace import Pricing, needs_joint_routing, pricing_for
from ulsgeo.solvers.kernels import tuning
from ulsgeo.solvers.kernels.data import Design


class Task(NamedTuple):
    """One layout's part in a generation."""

    particle: Particle
    pricing: Pricing
    heat: tuple[float, float]


class Annealer:
    """What the phases of one `memetic` search share. Every share is of that search."""

    def __init__(self, run: Run, share: float) -> None:
        problem = run.instance.problem
        self.run, self.problem, self._share = run, problem, share
        self.timed = run.settings.time_limit is not None
        self.weights = np.array(problem.parameters.goal_weights, float)
        self.archive: Archive[Found] = Archive.under(problem.parameters)
        self._joint = needs_joint_routing(problem)
        self._quantities: Floats | None = None
        self.pricing = self.pricing_under(self.weights)
        self.nearest_miss = base_design(run.instance)
        self.chains = run.workers if self.timed else 2
        """The least population. With no time limit it must not depend on the workers."""
        self.size = size = problem.n_candidates + problem.n_points / 10
        # Rounds take longer in a larger problem, so the usual number levels off.
        usual = share * run.settings.effort * max(200 * size / (1 + (size / 250) ** 2), 5_000)
        self.rounds = 20 * size**2 + 150 * problem.n_points if self.timed else usual
        """The work of the whole search. Under a time limit it only caps each phase."""
        self.enough = max(0.02 * size**3 + 8 * problem.n_points, 1_500)
        """Past so many rounds for one layout, a fresh start is of more use than slower cooling."""
        self._spent = 0.0

    def left(self, share: float) -> float:
        """Return the seconds until a share of the search is over."""
        return self.run.left(share * self._share)

    def pricing_under(self, weights: Floats) -> Pricing:
        """Return the prices under some weights, with what has been learnt of the scenarios."""
        instance = self.run.instance
        return pricing_for(instance, weights, joint=self._joint, quantities=self._quantities)

    def learn_prices(self) -> None:
        """Price the quantities by how the best layout's scenarios stand against their mean."""
        if len(self.problem.scored_scenarios) > 1 and self.archive:
            best, workspace = self.archive.best_for(self.weights), self.run.workspace
            workspace.load(best.design, best.pricing)
            self._quantities = workspace.search.scoring.quantities.copy()
            self.pricing = self.pricing_under(self.weights)

    def offer(self, designs: Sequence[Design]) -> None:
        """Archive those of some designs that are feasible as they stand."""
        workspace = self.run.workspace
        for design in designs:
            score, self.nearest_miss = workspace.load(design, self.pricing), design
            if score.violation == 0:
                found = Found(design, self.pricing, score.objectives, workspace.capital)
                self.archive.add(score.objectives, [found])
        self.run.evaluations += len(designs)
        self._record()

    def anneal(self, tasks: Sequence[Task], rounds: float, seconds: float) -> list[Particle]:
        """Run one generation, in which the tasks share some rounds and some seconds."""
        run, waves = self.run, math.ceil(len(tasks) / self.run.workers)
        seeds = run.rng.integers(2**63, size=len(tasks)).tolist()
        each = max(round(rounds / len(tasks)), 1)
        epochs = [
            Epoch(*task, each, seconds / waves, seed)
            for task, seed in zip(tasks, seeds, strict=True)
        ]
        particles = run.map(partial(run_epoch, run), epochs)
        for particle in particles:
            run.evaluations += particle.moves
            if particle.found:
                self.archive.add(particle.found.objectives, [particle.found])
        self.nearest_miss = min(particles, key=lambda particle: particle.cost).design
        self._spent += rounds
        self._record()
        return particles

    def quench(
        self,
        particles: Sequence[Particle],
        pricings: Sequence[Pricing],
        heat: float,
        rounds: float,
        seconds: float,
    ) -> list[Particle]:
        """Cool layouts quickly from some heat. Each comes back with the best that it found."""
        heats = np.linspace(heat, 0, tuning.QUENCH_EPOCHS + 1)
        particles, ends = list(particles), self.run.seconds + seconds
        for epoch in range(tuning.QUENCH_EPOCHS):
            tasks = [
                Task(particle, pricing, (heats[epoch], heats[epoch + 1]))
                for particle, pricing in zip(particles, pricings, strict=True)
            ]
            allowed = max(ends - self.run.seconds, 0) / (tuning.QUENCH_EPOCHS - epoch)
            cooler = self.anneal(tasks, rounds / tuning.QUENCH_EPOCHS, allowed)
            particles = [
                after.with_best_of(before, self.weights)
                for before, after in zip(particles, cooler, strict=True)
            ]
            if not self.left(1):
                break
        return particles

    def _record(self) -> None:
        done = self._spent / self.rounds / (1 + tuning.FRONT_SHARE)
        self.run.record(self.archive.best_total, self._share * done)
