"""The paper's IS-MPSO, and plain multi-objective PSO: the same swarm without its additions."""

import numpy as np

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.layout import Layout
from ulsgeo.solvers.engine.archive import breeding_chances, dominates
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.swarms.positions import ARCHIVE_SIZE, Positions

TOP_SPEED = 0.25
"""In one generation, as a share of a gene's range."""
CHAOS_SHARE = 0.04
"""The share of the swarm that does a chaotic search in each generation."""


def search_swarm(run: Run, *, immune: bool) -> list[Layout]:
    """Return the front of IS-MPSO, or without `immune` that of plain PSO."""
    swarm, settings = Swarm(run, immune), run.settings
    while True:
        by_work = len(run.steps) / settings.generations
        run.record(swarm.archive.best_total, by_work)
        if run.done(by_work) >= 1 or not run.left():
            return swarm.positions.layouts()
        swarm.step(float(np.interp(run.done(by_work), (0, 1), settings.inertia)))


class Swarm:
    """The particles, a row each: where they are, and the best place that each has been."""

    def __init__(self, run: Run, immune: bool) -> None:
        self.settings, self.rng, self.immune = run.settings, run.rng, immune
        self.positions = Positions(run)
        self.archive = self.positions.archive
        self.position = self.rng.random((run.settings.particles, self.positions.size))
        self.velocity = np.zeros_like(self.position)
        self.objectives, self.violation = self.positions.score(self.position)
        self.best = self.position.copy()
        self.best_objectives = self.objectives.copy()
        self.best_violation = self.violation.copy()

    def step(self, inertia: float) -> None:
        """Move every particle once. In IS-MPSO some are replaced by offspring instead."""
        settings, rng = self.settings, self.rng
        guide, guide_objectives = self._guides()
        pulls = rng.random((2, *self.position.shape))
        self.velocity *= inertia
        self.velocity += settings.personal_pull * pulls[0] * (self.best - self.position)
        self.velocity += settings.guide_pull * pulls[1] * (guide - self.position)
        self.velocity.clip(-TOP_SPEED, TOP_SPEED, out=self.velocity)
        moved = np.clip(self.position + self.velocity, 0, 1)
        if self.immune:
            offspring = self._offspring()
            moved[self._worst(len(offspring))] = offspring
        self.position = moved
        self.objectives, self.violation = self.positions.score(moved)
        if self.immune:
            self._chaotic_search(guide)
        self._update_personal_bests(guide_objectives)
        self.archive.thin_by_concentration(ARCHIVE_SIZE, self._finite_objectives())

    def _guides(self) -> tuple[Floats, Floats]:
        """Return the position that pulls each particle, and its objectives."""
        count = len(self.position)
        if not self.archive:
            rows = np.full(count, self.best_violation.argmin())
            return self.best[rows], self.best_objectives[rows]
        rows = (
            self.archive.guides(self._finite_objectives())
            if self.immune
            else self.rng.integers(len(self.archive), size=count)
        )
        return np.array(self.archive.members)[rows], self.archive.objectives[rows]

    def _finite_objectives(self) -> Floats:
        """Return the objectives, with the worst finite value in place of infinity."""
        finite = np.isfinite(self.objectives)
        return np.where(
            finite, self.objectives, self.objectives.max(axis=0, where=finite, initial=0)
        )

    def _worst(self, count: int) -> Ints:
        totals = self._finite_objectives() @ self.archive.weights
        return np.lexsort((totals, self.violation))[::-1][:count]

    def _offspring(self) -> Floats:
        """Draw parents by roulette, and cross each with a partner that differs enough from it."""
        settings, rng = self.settings, self.rng
        count, size = self.position.shape
        clones = round(settings.cloning_ratio * count)
        chances = breeding_chances(self._finite_objectives(), settings.crowding_factor)
        first, drawn = rng.choice(count, (2, clones), p=chances)
        second = np.where(
            rng.random(clones) < settings.roulette_chance, drawn, rng.integers(count, size=clones)
        )
        parents, partners = self.best[first], self.best[second]
        alike = np.sqrt(((parents - partners) ** 2).mean(axis=1)) <= settings.parent_distance
        partners[alike] = rng.random((alike.sum(), size))
        crossed = rng.random((clones, size)) < rng.uniform(0, 0.5, (clones, 1))
        return np.asarray(np.where(crossed, partners, parents))

    def _chaotic_search(self, guide: Floats) -> None:
        """Move a few particles to a better place near their guides, if a few tries find one.

        The logistic map picks each try, within a box that shrinks round the guide.
        """
        rng, count = self.rng, len(self.position)
        rows = rng.choice(count, max(round(CHAOS_SHARE * count), 1), replace=False)
        # The map would stay at 0 or 1 for ever, so it starts a little way inside them.
        chaos = 0.01 + 0.98 * self.position[rows]
        chaos += rng.uniform(-0.005, 0.005, chaos.shape)
        low, high = np.zeros_like(chaos), np.ones_like(chaos)
        for _ in range(self.settings.chaos_steps):
            reach = rng.random((len(rows), 1)) * (high - low) / 4
            low = np.maximum(low, guide[rows] - reach)
            high = np.minimum(high, guide[rows] + reach)
            chaos = 4 * chaos * (1 - chaos)
            trial = low + chaos * (high - low)
            objectives, violation = self.positions.score(trial)
            better = _beats(objectives, violation, self.objectives[rows], self.violation[rows])
            improved = rows[better]
            self.position[improved], self.objectives[improved] = trial[better], objectives[better]
            self.violation[improved] = violation[better]
            rows, chaos, low, high = rows[~better], chaos[~better], low[~better], high[~better]

    def _update_personal_bests(self, guide: Floats) -> None:
        """Keep each particle's better place. In a tie, that is the one more like its guide."""
        new, old = (self.objectives, self.violation), (self.best_objectives, self.best_violation)
        replaced = _beats(*new, *old)
        tied = (
            ~replaced & ~_beats(*old, *new) & (self.violation == 0) & np.isfinite(guide).all(axis=1)
        )
        if tied.any():
            toward = self.archive.directions(guide[tied])
            now, before = (
                (self.archive.directions(each[0][tied]) * toward).sum(axis=1) for each in (new, old)
            )
            replaced[tied] = now > before
        self.best[replaced] = self.position[replaced]
        self.best_objectives[replaced] = self.objectives[replaced]
        self.best_violation[replaced] = self.violation[replaced]


def _beats(objectives: Floats, violation: Floats, others: Floats, their_violation: Floats) -> Bools:
    """Return which rows beat the others: by dominance if both are feasible, else by violation."""
    both_feasible = (violation == 0) & (their_violation == 0)
    return np.where(both_feasible, dominates(objectives, others), violation < their_violation)
