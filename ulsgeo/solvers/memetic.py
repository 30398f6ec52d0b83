"""The default solver: a population of layouts, each annealed, under IS-MPSO's selection.

The population starts with varied hub sets and cools together. Between stints the worse layouts
give way to clones of the better, and the population shrinks. The rest of the time goes to the
front: guides from the archive are annealed under other weights, from cheap to fast.
"""

import math
from functools import partial

import numpy as np

from ulsgeo.model.arrays import Floats
from ulsgeo.model.layout import Layout
from ulsgeo.solvers.archive import Archive, breeding_chances
from ulsgeo.solvers.designs import base_design, design_of, graft
from ulsgeo.solvers.kernels.data import Design
from ulsgeo.solvers.local_search import Found, Particle, Stint, do_stint
from ulsgeo.solvers.run import Run
from ulsgeo.solvers.starts import fresh_position, repaired
from ulsgeo.solvers.tuning import T
from ulsgeo.solvers.workspace import MOST_JOINT_HUBS, Aim, aim_for, needs_joint_routing

FRONT_STEPS = 12


def search_memetic(run: Run, start: Layout | None, share: float = 1) -> list[Layout]:
    """Return the front found in a share of the run's time, or of its usual work.

    If nothing feasible is found, return the nearest miss.
    """
    search = Memetic(run, share)
    starts = [] if start is None else search.adopt(start)
    front = T.front * (run.settings.alternatives > 1)
    while search.left(1 - front - T.polish) > 0.02 * search.limit or search.cycles == 0:
        search.cool(starts, 1 - front - T.polish)
        if not run.settings.time_limit or run.interrupted:
            break
    if search.archive:
        search.polish(1 - front)
        if front:
            search.spread()
    if not search.archive:
        run.workspace.load(search.nearest_miss, search.aim)
        return [run.workspace.layout()]
    search.archive.thin_by_hypervolume(run.settings.alternatives)
    return run.map(lambda found: found.layout(run.workspace), search.archive.members)


class Memetic:
    def __init__(self, run: Run, share: float) -> None:
        problem = run.instance.problem
        self.run, self.share, self.problem = run, share, problem
        self.limit = share * (run.settings.time_limit or math.inf)
        self.weights = np.array(problem.parameters.weights, float)
        self.archive: Archive[Found] = Archive(problem.parameters.weights)
        self.aim = aim_for(run.instance, self.weights, joint=needs_joint_routing(problem))
        self.quantities: Floats | None = None
        self.cycles = 0
        self.nearest_miss = base_design(run.instance)
        size = problem.n_candidates + problem.n_points / 10
        # Work is counted in rounds. A round takes longer in a larger problem, so they level off.
        self.rounds = share * run.settings.effort * 160 * size / (1 + (size / 250) ** 2)
        if run.settings.time_limit:
            self.rounds = 20 * size**2
        self.spent = 0.0
        self.lanes = run.workers if run.settings.time_limit else 2

    def left(self, share: float) -> float:
        return self.run.left(share * self.share)

    def adopt(self, start: Layout) -> list[Particle]:
        """Archive a given layout, and return it as a particle."""
        workspace, design = self.run.workspace, design_of(self.run.instance, start)
        if workspace.load(design, self.aim).violation > 0:
            design = repaired(workspace, design, self.aim)
        self._archive_design(design)
        self.run.record(self.archive.best_total, 0)
        return [Particle(design)]

    def cool(self, starts: list[Particle], until: float) -> None:
        """Cool one population from hot to cold, by a share of the time."""
        settings = self.run.settings
        self.cycles += 1
        first = self._population_size()
        population = starts * first or self._populate(first)
        # A given layout is warmed, not melted, unless kept parts hold it in shape.
        hottest = 0.6 if starts and not self.run.instance.kept else 1
        for generation in range(T.gens):
            if not self.left(until):
                break
            heat = (hottest * (1 - generation / T.gens), hottest * (1 - (generation + 1) / T.gens))
            seconds = self.left(until) / (T.gens - generation)
            population = self._anneal(
                [(particle, self.aim, heat) for particle in population],
                self.rounds / T.gens,
                seconds,
            )
            if generation == 2 and len(self.problem.cases) > 1 and self.archive:
                self._learn_prices()
            if settings.swarm:
                size = first * (self.lanes / first) ** min(
                    (generation + 1) / (T.shrink * T.gens), 1
                )
                population = self._select(
                    population, self.lanes * max(round(size / self.lanes), 1), heat[1]
                )

    def polish(self, until: float) -> None:
        """Refine the best layout, with city freight in the routing LP where that is affordable."""
        best = self.archive.best_for(self.weights)
        hubs = best.design.nodes["built"][self.problem.candidates].sum()
        aim = self.aim._replace(joint=self.aim.joint or hubs <= MOST_JOINT_HUBS)
        for step in (2, 1):
            if self.left(until):
                tasks = [
                    (Particle(self.archive.best_for(self.weights).design), aim, (0.03 * step, -0.3))
                ] * self.lanes
                self._anneal(tasks, self.rounds * T.polish / 6, self.left(until) / step)

    def spread(self) -> None:
        """Walk from the best layout towards cheaper ones and towards faster ones."""
        best = self.archive.best_for(self.weights).objectives
        even = (best @ self.weights) / np.where(best > 0, best, np.inf)
        for step in range(FRONT_STEPS):
            if not self.left(1):
                break
            tasks = []
            for lane in range(max(self.lanes, 2)):
                pull = 0.15 * 1.55**step * self.run.rng.uniform(0.8, 1.25)
                toward = (1, 0, 0, 0) if lane % 2 else (0, 0.5, 1.5, 0)
                weights = (self.weights + pull * even * toward) / (1 + pull)
                aim = aim_for(
                    self.run.instance, weights, joint=self.aim.joint, quantities=self.quantities
                )
                tasks.append((Particle(self.archive.best_for(weights).design), aim, (0.45, 0.0)))
            self._anneal(
                tasks, self.rounds * T.front / FRONT_STEPS, self.left(1) / (FRONT_STEPS - step)
            )

    def _population_size(self) -> int:
        if not self.run.settings.swarm:
            return self.lanes
        hubs = self.run.instance.rules["least_hubs"][0]
        return self.lanes * max(round(T.pop / self.lanes / max(hubs / 30, 1) ** 2), 1)

    def _populate(self, size: int) -> list[Particle]:
        """Return new layouts, from few hubs to many."""
        run, base = self.run, base_design(self.run.instance)

        def build(task: tuple[float, np.random.Generator]) -> Particle:
            run.workspace.decode(base, fresh_position(self.problem, *task), self.aim)
            return Particle(run.workspace.design())

        shares = T.lo + (T.hi - T.lo) * (np.arange(size) + 0.5) / size
        fresh = run.map(build, zip(shares, run.rng.spawn(size), strict=True))
        for particle in fresh:
            self._archive_design(particle.design)
        run.record(self.archive.best_total, 0)
        return fresh

    def _archive_design(self, design: Design) -> None:
        score = self.run.workspace.load(design, self.aim)
        self.run.evaluations += 1
        if score.violation == 0:
            self.archive.add(score.objectives, [Found(design, self.aim, score.objectives)])

    def _anneal(
        self, tasks: list[tuple[Particle, Aim, tuple[float, float]]], rounds: float, seconds: float
    ) -> list[Particle]:
        """Run one generation, in which the tasks share some rounds and some seconds."""
        run, waves = self.run, math.ceil(len(tasks) / self.run.workers)
        seeds = run.rng.integers(2**63, size=len(tasks)).tolist()
        each = max(round(rounds / len(tasks)), 1)
        stints = [
            Stint(*task, each, seconds / waves, seed)
            for task, seed in zip(tasks, seeds, strict=True)
        ]
        particles = run.map(partial(do_stint, run), stints)
        for particle in particles:
            run.evaluations += particle.moves
            if particle.found:
                self.archive.add(particle.found.objectives, [particle.found])
        self.nearest_miss = min(particles, key=lambda particle: particle.cost).design
        self.spent += rounds
        run.record(self.archive.best_total, self.share * self.spent / self.rounds / (1 + T.front))
        return particles

    def _learn_prices(self) -> None:
        """Price the quantities by how the best layout's scenarios stand against their mean."""
        best, workspace = self.archive.best_for(self.weights), self.run.workspace
        workspace.load(best.design, best.aim)
        self.quantities = workspace.search.tally.quantities.copy()
        self.aim = aim_for(
            self.run.instance, self.weights, joint=self.aim.joint, quantities=self.quantities
        )

    def _select(self, population: list[Particle], size: int, heat: float) -> list[Particle]:
        """Keep the better particles, and fill up with clones of them, favouring the uncrowded."""
        run, rng = self.run, self.run.rng
        ranked = sorted(population, key=lambda particle: particle.cost)
        survivors = ranked[
            : max(min(size, round(len(ranked) * (1 - run.settings.cloning_ratio))), 1)
        ]
        sound = [particle for particle in survivors if particle.cost < math.inf] or survivors
        objectives = np.nan_to_num(
            np.array([np.zeros(4) if p.objectives is None else p.objectives for p in sound]),
            posinf=0,
        )
        chances = breeding_chances(objectives, run.settings.crowding_factor) / np.arange(
            1, len(sound) + 1
        )
        clones = [
            sound[row]
            for row in rng.choice(len(sound), size - len(survivors), p=chances / chances.sum())
        ]
        if run.settings.crossing and not run.instance.kept:
            clones = [self._crossed(clone, ranked[rng.integers(len(ranked))]) for clone in clones]
        return survivors + clones

    def _crossed(self, clone: Particle, partner: Particle) -> Particle:
        """Graft a district of the partner into a clone."""
        problem, rng = self.problem, self.run.rng
        away = problem.straight_km(rng.choice(problem.candidates), np.arange(len(problem.ids)))
        inside = away <= np.quantile(away[problem.candidates], rng.uniform(0.1, 0.5))
        inside[problem.parks] = False
        design = graft(self.run.instance, clone.design, partner.design, inside)
        return Particle(repaired(self.run.workspace, design, self.aim), clone.penalties)
