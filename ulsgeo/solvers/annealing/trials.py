"""Choose which parks to join and where to build, by quick trial runs from different starts.

Annealing seldom crosses between these choices, as every step of the way is a loss. So each layout
keeps its parks, and rounds of trials compare them: first from scratch, then round the best so far.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ulsgeo.model.arrays import Bools
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.solvers.annealing.annealer import Annealer
from ulsgeo.solvers.annealing.local_search import Particle, Spell, epochs_between
from ulsgeo.solvers.engine.designs import (
    base_design,
    joined_parks,
    radial,
    tunnels_of,
    without_park,
)
from ulsgeo.solvers.engine.starts import one_more_hub, whole_city
from ulsgeo.solvers.engine.wiring import wired
from ulsgeo.solvers.kernels import tuning
from ulsgeo.solvers.kernels.data import Design


class Trials:
    """The trial runs of one search, and what each has found."""

    def __init__(self, annealer: Annealer, given: Design | None) -> None:
        self._annealer, self._given, self._rng = annealer, given, annealer.run.rng
        self._instance = instance = annealer.run.instance
        self._base = given if given and instance.kept else base_design(instance)
        problem, workspace = instance.problem, annealer.run.workspace
        workspace.load(self._base, annealer.pricing)
        self._spare_capital = annealer.pricing.max_capital - workspace.capital
        forward = problem.scored_scenarios.mean(problem.scored_scenarios.forward)
        self._parcels = forward.sum(axis=1)
        self._by_worth = np.argsort(-(forward * problem.direct_km).sum(axis=1), kind="stable")
        tunnels = tunnels_of(self._base)
        optional = problem.parameters.optional_parks
        self._needed = np.isin(problem.parks, tunnels["start"][tunnels["keep"]]) | (not optional)
        reach = np.isfinite(instance.km[problem.parks]).any(axis=1)
        self.possible: Bools = self._needed | (reach & (self._parcels > 0))
        """The parks that it could be of use to join."""
        self._seeds = (
            6 if annealer.rounds < 4 * annealer.enough and problem.n_candidates > 10 else 15
        )
        """How many networks start from one hub."""
        self._seeded_sites: dict[bytes, Bools] = {}
        """By set of parks: the candidates that have been such a hub."""
        self._results: list[Particle] = []
        """Best first."""

    def run(self, share: float) -> None:
        """Run every round within the first `share` of the search."""
        annealer, done = self._annealer, 0.0
        annealer.offer([self._base])
        for number, part in enumerate(tuning.TRIAL_SHARES):
            designs = list(self._near_best() if number else self._from_scratch())
            done += part
            if not designs or (number and not annealer.left(share * done)):
                continue
            annealer.offer(designs)
            epochs = epochs_between(
                np.linspace(0.6 if number else 0.8, 0, tuning.QUENCH_EPOCHS + 1)
            )
            self._results += annealer.anneal(
                [Spell(Particle(design), annealer.pricing, epochs) for design in designs],
                annealer.rounds * annealer.boost * share * part,
                annealer.left(share * done),
            )
            self._results.sort(key=lambda each: (each.total(annealer.weights), each.cost))
            annealer.learn_prices()

    def try_radial(self, seconds: float) -> None:
        """Quench networks that have a tunnel of its own for each hub, if they have few hubs.

        Where one hub fills a tunnel that shape can be the best, and no small step leads to it. Its
        hubs are held, or it would lose one before their loads had been evened out.
        """
        annealer, instance, parks = self._annealer, self._instance, self.possible
        if instance.kept or not 2 < instance.rules["least_hubs"][0] <= tuning.MOST_RADIAL_HUBS:
            return
        heats = np.linspace(0.6, 0, tuning.QUENCH_EPOCHS + 1)
        epochs = [epoch._replace(hub_moves=0) for epoch in epochs_between(heats)]
        designs = (
            whole_city(annealer.run.workspace, annealer.pricing, parks, hub_share, self._rng)
            for hub_share in np.linspace(0.25, 1, 10)
        )
        spells = [
            Spell(Particle(radial(instance, each, parks)), annealer.pricing, epochs)
            for each in designs
        ]
        annealer.anneal(spells, annealer.enough, seconds)

    def winners(self, count: int) -> list[Particle]:
        """Return the best layouts so far, of different families as far as there are any."""
        # Hubs without tunnels may beat every network, but there is little to gain on them.
        ranked = [Particle(each.design) for each in self._annealer.rivals] + self._results
        ranked = [each for each in ranked if len(tunnels_of(each.design))] or ranked
        return [ranked[place % len(ranked)] for place in range(count if ranked else 0)]

    def _from_scratch(self) -> Iterator[Design]:
        """Yield networks that start from one hub, and ones that start from the whole city."""
        annealer, instance, sets = self._annealer, self._instance, self._first_sets()
        if self._given or self._base.nodes["built"].any():
            yield self._given or self._base
        for joined in sets * max(self._seeds // max(len(sets), 1), 1):
            yield from self._seeded(joined)
        if not instance.kept:
            for joined, hub_share in zip(
                [self.possible, *sets], (0.25, 0.4, 0.2, 0.2), strict=False
            ):
                workspace = annealer.run.workspace
                yield whole_city(workspace, annealer.pricing, joined, hub_share, self._rng)

    def _near_best(self) -> Iterator[Design]:
        """Yield the best network so far with a park more or fewer, and new starts for its parks."""
        if not self._results:
            return
        best, instance = self._results[0], self._instance
        design = best.found.design if best.found else best.design
        joined = joined_parks(instance, design)
        free = np.flatnonzero(self.possible & ~self._needed)
        for park in self._rng.permutation(free)[: tuning.MOST_PARKS_TRIED]:
            changed = joined ^ (instance.problem.parks == park)
            if self._allowed(changed):
                yield wired(instance, without_park(instance, design, park), changed)
        yield design
        if self._allowed(joined):
            for _ in range(2):
                yield from self._seeded(joined)
            if grown := one_more_hub(instance, design, joined, np.inf, self._rng):
                yield grown

    def _seeded(self, joined: Bools) -> Iterator[Design]:
        """Yield a network with one more hub, at a site not yet tried for these parks."""
        senders, base = joined & (self._parcels > 0), self._base
        tried = self._seeded_sites.setdefault(
            joined.tobytes(), np.zeros(len(self._instance.km), bool)
        )
        if design := one_more_hub(
            self._instance, base, senders, self._spare_capital, self._rng, tried
        ):
            yield design

    def _first_sets(self) -> list[Bools]:
        """Return every set of a few parks. Of many, the best alone and the best together."""
        free = self._by_worth[(self.possible & ~self._needed)[self._by_worth]]
        if len(free) <= 3:
            chosen = [free[list(mask)] for mask in product((True, False), repeat=len(free))]
        else:
            counts = np.unique(np.geomspace(2, len(free), 4).round().astype(int))[::-1]
            chosen = [free[:count] for count in counts]
            chosen += [*free[: tuning.MOST_PARKS_TRIED, None], free[:0]]
        sets = [self._needed | np.isin(self._instance.problem.parks, parks) for parks in chosen]
        return [joined for joined in sets if self._allowed(joined)]

    def _allowed(self, joined: Bools) -> bool:
        """Return whether some parks send anything, and enough to meet `min_coverage`."""
        share = self._parcels[joined].sum() / self._parcels.sum()
        return bool(
            share > 0 and share >= self._instance.problem.parameters.min_coverage - TOLERANCE
        )
