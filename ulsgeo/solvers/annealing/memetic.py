"""The default solver: a layout annealed on each thread, and an archive of the best.

The layouts start with varied hub sets and cool together. With immune selection there are more of
them at first, and between epochs the worse give way to clones of the better. The rest of the time
goes to the front: guides from the archive are annealed under other weights, from cheap to fast.
"""

import math
from functools import partial

import numpy as np

from ulsgeo.model.arrays import Floats
from ulsgeo.model.layout import Layout
from ulsgeo.solvers.annealing.local_search import Epoch, Found, Particle, run_epoch
from ulsgeo.solvers.engine.archive import Archive, breeding_chances
from ulsgeo.solvers.engine.designs import base_design, design_of, graft
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.engine.starts import fresh_position, repaired
from ulsgeo.solvers.engine.workspace import (
    MOST_JOINT_HUBS,
    Pricing,
    needs_joint_routing,
    pricing_for,
)
from ulsgeo.solvers.kernels import tuning
from ulsgeo.solvers.kernels.data import Design

DIRECTIONS = ((0, 0.5, 1.5, 0), (1, 0, 0, 0))
"""Along which the front is explored: to faster layouts, and to cheaper ones."""


def search_memetic(run: Run, start: Layout | None, share: float = 1) -> list[Layout]:
    """Return the front found in a share of the run's time, or of its usual work.

    If nothing feasible is found, return the nearest miss.
    """
    search, settings = Memetic(run, share), run.settings
    given = None if start is None else search.adopt(start)
    front_from = 1 - tuning.FRONT_SHARE * (settings.alternatives > 1)
    search.cool(given, front_from - tuning.POLISH_SHARE)
    while settings.time_limit and search.left(front_from - tuning.POLISH_SHARE - 0.02):
        search.cool(given, front_from - tuning.POLISH_SHARE)
    if not search.archive:
        run.workspace.load(search.nearest_miss, search.pricing)
        return [run.workspace.layout()]
    search.polish(front_from)
    if settings.alternatives > 1:
        search.spread()
    search.archive.thin_by_hypervolume(settings.alternatives)
    return run.map(lambda found: found.layout(run.workspace), search.archive.members)


class Memetic:
    def __init__(self, run: Run, share: float) -> None:
        problem, timed = run.instance.problem, run.settings.time_limit is not None
        self.run, self.share, self.problem = run, share, problem
        self.weights = np.array(problem.parameters.goal_weights, float)
        self.archive: Archive[Found] = Archive(problem.parameters.goal_weights)
        self.pricing = pricing_for(run.instance, self.weights, joint=needs_joint_routing(problem))
        self.quantities: Floats | None = None
        self.nearest_miss = base_design(run.instance)
        self.selecting = run.settings.swarm or run.settings.crossing
        self.chains = run.workers if timed else 2
        """The least population. With no time limit it must not depend on the workers."""
        size = problem.n_candidates + problem.n_points / 10
        # Rounds take longer in a larger problem, so the usual number levels off.
        usual = share * run.settings.effort * max(200 * size / (1 + (size / 250) ** 2), 5_000)
        self.rounds = 20 * size**2 + 150 * problem.n_points if timed else usual
        self.spent = 0.0
        # Past so many rounds for one layout, a fresh start is of more use than slower cooling.
        enough = max(0.02 * size**3 + 8 * problem.n_points, 1_500)
        wanted = 1 if timed else usual / enough
        if self.selecting:
            # A population pays only if each of its layouts gets its rounds, at a guessed speed.
            seconds = share * (run.settings.time_limit or 0) * run.workers
            affordable = seconds * 350 / (size / 150) ** 1.7 if timed else usual
            wanted = affordable / (18 * size * self.chains)
        self.waves = max(round(min(wanted, tuning.POPULATION / self.chains)), 1)
        """The first population, as a multiple of the least."""
        self.cooling_rounds = enough * self.chains * self.waves if timed else usual

    def left(self, share: float) -> float:
        return self.run.left(share * self.share)

    def adopt(self, start: Layout) -> Particle:
        """Archive a given layout, mended if need be, and return it as a particle."""
        workspace = self.run.workspace
        design = design_of(self.run.instance, start)
        if workspace.load(design, self.pricing).violation > 0:
            design = repaired(workspace, design, self.pricing)
        self._offer([design])
        return Particle(design)

    def cool(self, given: Particle | None, until: float) -> None:
        """Cool one population from hot to cold, by a share of the time."""
        first = self.chains * self.waves
        population = [given] * first if given else self._populate(first)
        # A given layout is warmed, not melted, unless kept parts hold it in shape.
        skipped = tuning.WARM_START if given and not self.run.instance.kept else 0
        heats = np.interp(np.linspace(skipped, 1, tuning.EPOCHS + 1), *tuning.COOLING)
        for generation in range(tuning.EPOCHS):
            if not self.left(until):
                return
            heat = (heats[generation], heats[generation + 1])
            seconds = self.left(until) / (tuning.EPOCHS - generation)
            population = self._anneal(
                [(particle, self.pricing, heat) for particle in population],
                self.cooling_rounds / tuning.EPOCHS,
                seconds,
            )
            if generation == 2 and len(self.problem.scored_scenarios) > 1 and self.archive:
                self._learn_prices()
            if self.selecting:
                waves = self.waves ** max(1 - (generation + 1) / (0.6 * tuning.EPOCHS), 0)
                population = self._select(population, self.chains * round(waves))

    def polish(self, until: float) -> None:
        """Refine the best layout, with city freight in the routing LP where that is affordable."""
        hubs = self.archive.best_for(self.weights).design.nodes["built"][self.problem.candidates]
        pricing = self.pricing._replace(joint=self.pricing.joint or hubs.sum() <= MOST_JOINT_HUBS)
        for step in (2, 1):
            if self.left(until):
                task = (
                    Particle(self.archive.best_for(self.weights).design),
                    pricing,
                    (0.03 * step, -0.3),
                )
                self._anneal(
                    [task] * self.chains,
                    self.rounds * tuning.POLISH_SHARE / 6,
                    self.left(until) / step,
                )

    def spread(self) -> None:
        """Walk out from the best layout. Each step starts from the best under its weights."""
        best = self.archive.best_for(self.weights).objectives
        even = (best @ self.weights) / np.where(best > 0, best, np.inf)
        for step in range(tuning.FRONT_STEPS):
            if not self.left(1):
                return
            tasks = []
            for chain in range(max(self.chains, len(DIRECTIONS))):
                pull = 0.1 * 1.33**step * self.run.rng.uniform(0.85, 1.15)
                weights = (self.weights + pull * even * DIRECTIONS[chain % len(DIRECTIONS)]) / (
                    1 + pull
                )
                pricing = pricing_for(
                    self.run.instance, weights, joint=self.pricing.joint, quantities=self.quantities
                )
                tasks.append((Particle(self.archive.best_for(weights).design), pricing, (0.5, 0.0)))
            self._anneal(
                tasks,
                self.rounds * tuning.FRONT_SHARE / tuning.FRONT_STEPS,
                self.left(1) / (tuning.FRONT_STEPS - step),
            )

    def _populate(self, size: int) -> list[Particle]:
        """Return new layouts, from few hubs to many."""
        run, base = self.run, base_design(self.run.instance)

        def build(task: tuple[float, np.random.Generator]) -> Design:
            run.workspace.decode(base, fresh_position(run.instance, *task), self.pricing)
            return run.workspace.design()

        hub_genes = 0.15 + 0.4 * (np.arange(size) + 0.5) / size
        designs = run.map(build, zip(hub_genes, run.rng.spawn(size), strict=True))
        self._offer(designs)
        return [Particle(design) for design in designs]

    def _offer(self, designs: list[Design]) -> None:
        for design in designs:
            score = self.run.workspace.load(design, self.pricing)
            self.nearest_miss = design
            if score.violation == 0:
                self.archive.add(score.objectives, [Found(design, self.pricing, score.objectives)])
        self.run.evaluations += len(designs)
        self.run.record(self.archive.best_total, 0)

    def _anneal(
        self,
        tasks: list[tuple[Particle, Pricing, tuple[float, float]]],
        rounds: float,
        seconds: float,
    ) -> list[Particle]:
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
        self.spent += rounds
        run.record(
            self.archive.best_total,
            self.share * self.spent / self.rounds / (1 + tuning.FRONT_SHARE),
        )
        return particles

    def _learn_prices(self) -> None:
        """Price the quantities by how the best layout's scenarios stand against their mean."""
        best = self.archive.best_for(self.weights)
        workspace = self.run.workspace
        workspace.load(best.design, best.pricing)
        self.quantities = workspace.search.scoring.quantities.copy()
        self.pricing = pricing_for(
            self.run.instance, self.weights, joint=self.pricing.joint, quantities=self.quantities
        )

    def _select(self, population: list[Particle], size: int) -> list[Particle]:
        """Keep the better particles, and fill up with clones of them, favouring the uncrowded."""
        settings, rng = self.run.settings, self.run.rng
        ranked = sorted(population, key=lambda particle: particle.cost)
        survivors = ranked[: max(min(size, round(len(ranked) * (1 - settings.cloning_ratio))), 1)]
        objectives = [
            np.zeros(4) if each.objectives is None else each.objectives for each in survivors
        ]
        chances = breeding_chances(np.nan_to_num(objectives, posinf=0), settings.crowding_factor)
        chances /= np.arange(1, len(survivors) + 1)
        clones = [
            survivors[row]
            for row in rng.choice(len(survivors), size - len(survivors), p=chances / chances.sum())
        ]
        if settings.crossing and not self.run.instance.kept:
            clones = [self._crossed(clone, ranked[rng.integers(len(ranked))]) for clone in clones]
        return survivors + clones

    def _crossed(self, clone: Particle, partner: Particle) -> Particle:
        """Graft a district of the partner into a clone."""
        problem, rng = self.problem, self.run.rng
        away = problem.straight_km(rng.choice(problem.candidates), np.arange(len(problem.ids)))
        inside = away <= np.quantile(away[problem.candidates], rng.uniform(0.1, 0.5))
        inside[problem.parks] = False
        design = graft(self.run.instance, clone.design, partner.design, inside)
        return Particle(repaired(self.run.workspace, design, self.pricing), clone.penalties)
