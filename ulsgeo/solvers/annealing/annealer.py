"""Anneal layouts on every thread, within shares of a run's work, and archive the best."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ulsgeo.model.arrays import Floats
from ulsgeo.model.neighbours import points_a_spoke, spoke_demand
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.annealing.local_search import Allowance, Incumbent, Particle, Spell, run_spell
from ulsgeo.solvers.engine.archive import Archive
from ulsgeo.solvers.engine.designs import base_design
from ulsgeo.solvers.engine.packing import Instance
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.engine.workspace import Pricing, needs_joint_routing, pricing_for
from ulsgeo.solvers.kernels import tuning
from ulsgeo.solvers.kernels.data import Design


class Annealer:
    """What the phases of one `memetic` search have in common.

    The search takes a `share` of the run. Wherever a method takes a share, it is of this search.
    """

    def __init__(self, run: Run, share: float) -> None:
        problem = run.instance.problem
        self.run, self.problem, self._share = run, problem, share
        self.effort = share * run.settings.effort
        self.timed = run.settings.time_limit is not None
        self.weights = np.array(problem.parameters.goal_weights, float)
        self.archive: Archive[Incumbent] = Archive.under(problem.parameters)
        self._joint = needs_joint_routing(problem)
        self._quantities: Floats | None = None
        self.pricing = self.pricing_under(self.weights)
        self.closest_attempt = base_design(run.instance)
        self.chains = run.workers if self.timed else 2
        """How many layouts are annealed side by side. Only under a time limit may it vary."""
        self.size = size = problem.n_candidates + problem.n_points / 10
        by_size = tuning.ROUNDS_A_SIZE * size / (1 + (size / tuning.LEVELLING_SIZE) ** 2)
        floor, timed = tuning.LEAST_ROUNDS, tuning.TIMED_ROUNDS
        usual = share * run.settings.effort * max(by_size, floor) * _pace(problem)
        trunk, forest = _enough_rounds(run.instance, size)
        self.enough = trunk + forest
        """Past so many rounds for one layout, a fresh start is of more use than slower cooling."""
        self.trunk_share = trunk / self.enough
        """How much of the difficulty lies in the tunnels."""
        under_limit = timed["size_squared"] * size**2 + timed["point"] * problem.n_points
        self.rounds = under_limit if self.timed else usual
        """The usual work. Under a time limit it only caps the polish and the front."""
        most = tuning.SMALL_BOOST if by_size > floor else tuning.TINY_BOOST
        least = float(np.interp(size, tuning.LARGE_SIZES, (1, tuning.LARGE_BOOST)))
        self.boost = max(min(usual / self.enough / 1.2, most), least)
        """The work before the polish, as a multiple of the usual."""
        self.most_rounds = usual * self.boost
        """All the work before the polish, unless there is a time limit."""
        self.coolings = (self.rounds_left() if self.timed else usual) / self.chains / self.enough
        """How many whole coolings the search has the work for, on each chain."""
        self.leaders: list[Incumbent] = []
        """The best layout for each of the best sets of hubs and parks, in order of total."""
        self.spent = 0.0
        """The rounds so far."""

    @property
    def contenders(self) -> list[Incumbent]:
        """The leaders that are near enough to the best to overtake it, and the best first."""
        totals = [float(each.objectives @ self.weights) for each in self.leaders]
        return self.leaders[
            : bisect_right(totals, min(totals, default=0) * (1 + tuning.LEADER_GAP))
        ]

    def left(self, share: float) -> float:
        """Return the seconds until a share of the search is over."""
        return self.run.left(share * self._share)

    def done_by_time(self) -> float:
        """Return the share of the search's time limit that has gone, or 0 if it has none."""
        return self.run.done(0) / self._share

    def rounds_left(self) -> float:
        """Guess the rounds that all the threads have time for, under a time limit."""
        rounds = self.left(1) * self.run.workers * tuning.ROUNDS_A_SECOND
        return float(rounds / (self.size / tuning.AT_SIZE) ** tuning.SLOWING)

    def price_bias(self) -> float:
        """Draw a new particle's `price_bias`. With few coolings, it is always 1."""
        few = self.coolings < tuning.FEW_COOLINGS
        return 1 if few else self.run.rng.uniform(tuning.LEAST_BIAS, 1)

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
            score, self.closest_attempt = workspace.load(design, self.pricing), design
            if score.violation == 0:
                found = Incumbent.loaded(workspace, design, self.pricing, score.objectives)
                self._keep(found)
        self.run.evaluations += len(designs)
        self._record()

    def anneal(self, tasks: Sequence[Spell], rounds: float, seconds: float) -> list[Particle]:
        """Run one generation, in which the tasks share some rounds and some seconds."""
        run, waves = self.run, math.ceil(len(tasks) / self.run.workers)
        seeds = run.rng.integers(2**62, size=len(tasks)).tolist()
        each = max(round(rounds / len(tasks)), 1)

        def work(job: tuple[Spell, int]) -> Particle:
            task, seed = job
            if self.archive and not run.left():
                return replace(task.particle, moves=0)
            return run_spell(run, task, Allowance(each, seconds / waves, seed))

        particles = run.map(work, zip(tasks, seeds, strict=True))
        for particle in particles:
            run.evaluations += particle.moves
            if particle.found:
                self._keep(particle.found)
        self.closest_attempt = min(particles, key=lambda particle: particle.cost).design
        self.spent += rounds
        self._record()
        return particles

    @contextmanager
    def apart(self) -> Iterator[None]:
        """Set the leaders aside for a while, so that a new start owes nothing to them."""
        earlier, self.leaders = self.leaders, []
        yield
        self._rank(earlier)

    def _keep(self, found: Incumbent) -> None:
        self.archive.add(found.objectives, [found], found.dug_sites)
        if found.dug_sites:
            self._rank([found])

    def _rank(self, others: list[Incumbent]) -> None:
        """Have the best of some layouts join the leaders."""
        best: dict[bytes, Incumbent] = {}
        for each in sorted(self.leaders + others, key=lambda each: each.objectives @ self.weights):
            best.setdefault(each.family, each)
        self.leaders = list(best.values())[: 2 * tuning.LEADERS]

    def _record(self) -> None:
        done = self.spent / self.rounds / (self.boost + tuning.FRONT_SHARE)
        self.run.record(self.archive.best_total, self._share * done)


def _pace(problem: Problem) -> float:
    """Return the share of the usual rounds that takes about the usual time."""
    served = points_a_spoke(*spoke_demand(problem)) * problem.parameters.allow_spokes
    return max(tuning.MOST_SERVED / max(served, tuning.MOST_SERVED), tuning.LEAST_PACE)


def _enough_rounds(instance: Instance, size: float) -> tuple[float, float]:
    """Return the rounds that the tunnels need in one cooling, and those that the rest need."""
    problem, rounds = instance.problem, tuning.ENOUGH_ROUNDS
    trunk = rounds["hubs_cubed"] * (int(instance.rules["least_hubs"][0]) + 1) ** 3
    rest = rounds["start"] + rounds["point"] * problem.n_points
    if not problem.parameters.allow_spokes:
        # Such a problem is one of choosing hubs, which stay loose to the end.
        return 0, trunk + rest + rounds["size_cubed"] * size**3
    spokes = problem.forward.sum() / max(problem.parameters.spoke_capacity, 1e-9)
    return trunk, rest + rounds["spoke"] * min(float(spokes), problem.n_points)
