"""The layouts from which a search starts when it may choose its parks and what to serve.

Annealing seldom crosses between such choices, as every step of the way is a loss. So each layout
keeps its set of parks, and the starts differ in that set and in their size.
"""

from collections.abc import Iterator
from itertools import chain, islice, product

import numpy as np

from ulsgeo.model.arrays import Bools
from ulsgeo.model.costs import Quantity
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.solvers.annealing.annealer import Annealer
from ulsgeo.solvers.annealing.local_search import Particle, Spell
from ulsgeo.solvers.engine.designs import (
    base_design,
    design_of,
    for_parks,
    hubs_of,
    joined_parks,
    radial,
    with_parts,
)
from ulsgeo.solvers.engine.freight import hub_counts
from ulsgeo.solvers.engine.starts import along_trunk, one_more_hub, whole_city
from ulsgeo.solvers.engine.wiring import wired
from ulsgeo.solvers.kernels.data import Design
from ulsgeo.solvers.kernels.tuning import Epoch

MOST_PARKS_TRIED = 6
"""At a time: alone at first, and later joined to the best layout or left out of it."""
LARGE_SETS = 4
"""So many sets of parks, the largest, start with networks that serve the whole city."""
ROUTING_PACE = 3e6
"""A guess at the seconds that laying tunnels takes: origins times hubs cubed, over this."""
MOST_RADIAL_HUBS = 6
"""Where no more hubs than this could serve the city, some starts are radial networks."""


class Openings:
    """Makes starting layouts, and remembers which sites it has tried."""

    def __init__(self, annealer: Annealer, given: Design | None) -> None:
        self._annealer, self._rng = annealer, annealer.run.rng
        self._instance = instance = annealer.run.instance
        problem, workspace = instance.problem, annealer.run.workspace
        self._lorries = problem.parameters.lorries
        held = given if given and instance.kept else base_design(instance)
        workspace.load(held, annealer.pricing)
        self._spare_capital = annealer.pricing.max_capital - workspace.capital
        self.base = held if instance.kept else design_of(instance, instance.rival)
        """What a network grows from: the kept layout, or else the required hubs and the rival."""
        forward = problem.scored_scenarios.mean(problem.scored_scenarios.forward)
        self._parcels = forward.sum(axis=1)
        self._by_worth = np.argsort(-(forward * problem.direct_km).sum(axis=1), kind="stable")
        starts = [min(ends) for ends in (*instance.kept.tunnels, *instance.kept.legs)]
        self._needed = np.isin(problem.parks, starts) | (not problem.parameters.optional_parks)
        ways = np.minimum(instance.km[problem.parks], instance.legs["km"][:, : problem.first_point])
        self.possible: Bools = self._needed | (np.isfinite(ways).any(axis=1) & (self._parcels > 0))
        """The parks that it could be of use to join."""
        self._tried: dict[bytes, Bools] = {}
        """By set of parks: the candidates from which a network has been grown."""

    def first(self) -> Iterator[Design]:
        """Yield starts of every kind, the likeliest first."""
        sets = self._first_sets()
        if self.base.nodes["built"].any():
            yield wired(self._instance, self.base, sets[0] if sets else self.possible)
        for place, joined in enumerate(sets):
            if place < LARGE_SETS:
                yield from self.whole(joined)
                yield from self._between_parks(joined)
            if not place or place >= LARGE_SETS or joined.sum() == 1:
                yield from self.small(joined)
        yield from self.for_city_freight()

    def random(self) -> Iterator[Design]:
        """Yield a start of a random kind, for a random set of parks, unless it has none."""
        joined = self._needed | (self.possible & (self._rng.random(len(self.possible)) < 0.75))
        roll = self._rng.random()
        if roll < 0.1:
            yield from self.for_city_freight()
        elif not self._allowed(joined):
            return
        elif roll < 0.65:
            yield from self.small(joined)
        else:
            yield from self.whole(joined, varied=True)

    def scattered(self) -> Iterator[Design]:
        """Yield random hubs for random parks, each with a random tunnel or, now and then, none."""
        instance, rng, problem = self._instance, self._rng, self._instance.problem
        joined = self._needed | (self.possible & (rng.random(problem.n_parks) < 0.75))
        count = rng.integers(problem.n_candidates) + 1
        hubs = rng.permutation(
            np.union1d(rng.choice(problem.candidates, count, False), hubs_of(instance, self.base))
        )
        if len(hubs) > instance.rules["max_hubs"][0] or not self._allowed(joined, empty=True):
            return
        tunnels = []
        for place, hub in enumerate(hubs):
            # A required hub may be best left idle, and lorries may feed any.
            optional = self._lorries or instance.sites["keep_built"][hub]
            starts = np.r_[problem.parks[joined], hubs[:place]]
            if len(starts) and not (optional and rng.random() < 0.5):
                tunnels.append((rng.choice(starts), hub))
        for park in np.setdiff1d(problem.parks[joined], [start for start, _ in tunnels]):
            if not self._lorries:
                tunnels.append((park, rng.choice(hubs)))
        ends = np.array(tunnels, np.int64).reshape(-1, 2)
        yield with_parts(instance, for_parks(instance, self.base, joined), hubs, ends)

    def like(self, joined: Bools, design: Design) -> Iterator[Design]:
        """Yield a fresh start for some parks, of about the size of a design."""
        if not joined.any():
            yield from self.for_city_freight()
        elif len(hubs_of(self._instance, design)) <= 2:
            yield from self.small(joined)
        else:
            yield from islice(chain(self._between_parks(joined), self.whole(joined)), 1)

    def _between_parks(self, joined: Bools) -> Iterator[Design]:
        """Yield a network whose hubs line the way between some parks, if they need tunnels."""
        annealer, instance = self._annealer, self._instance
        hubs = self._hubs_for(joined)
        if instance.kept or self._lorries or joined.sum() < 2 or hubs < 3 or self._too_slow(joined):
            return
        design = along_trunk(instance, joined, hubs, self._rng)
        # At their true price, each step up in the tunnels' size would stop the growth.
        prices = annealer.pricing.prices.copy()
        prices[Quantity.TUNNELS] *= 0.02
        epochs = [Epoch((0.6, 0.6), tunnel_moves=0, hub_moves=0)] * 3
        spell = Spell(Particle(design), annealer.pricing._replace(prices=prices), epochs)
        yield annealer.anneal([spell], 45, annealer.left(1) / 20)[0].design

    def whole(self, joined: Bools, *, varied: bool = False) -> Iterator[Design]:
        """Yield a network for the whole city from these parks, or a small one if that cannot be."""
        annealer, instance = self._annealer, self._instance
        if instance.kept or not instance.rules["max_hubs"][0] or self._too_slow(joined):
            yield from self.small(joined)
            return
        hub_share = self._rng.uniform(0.1, 1) if varied else 0.25
        design = whole_city(annealer.run.workspace, annealer.pricing, joined, hub_share, self._rng)
        # Where one hub fills a tunnel that shape can be the best, and no small step leads to it.
        few = 2 < len(hubs_of(instance, design)) <= MOST_RADIAL_HUBS
        yield (
            radial(instance, design, joined)
            if varied and few and self._rng.random() < 0.3
            else design
        )

    def _hubs_for(self, joined: Bools) -> int:
        """Return the fewest hubs that could take all the parcels of some parks."""
        return int(hub_counts(self._instance.problem, self._parcels[joined].sum())["least_hubs"])

    def _too_slow(self, joined: Bools) -> bool:
        """Return whether just routing a whole city's network may take much of the time left."""
        hubs = self._hubs_for(joined)
        origins = joined.sum() + hubs * self._annealer.pricing.joint
        return bool(origins * hubs**3 / ROUTING_PACE > self._annealer.left(1) / 10)

    def small(self, joined: Bools, base: Design | None = None) -> Iterator[Design]:
        """Yield a layout with one more hub, at a site not yet tried for these parks."""
        instance = self._instance
        tried = self._tried.setdefault(joined.tobytes(), np.zeros(len(instance.km), bool))
        senders = joined & ((self._parcels > 0) | self._needed)
        if design := one_more_hub(
            instance, base or self.base, senders, self._spare_capital, self._rng, tried
        ):
            yield design

    def for_city_freight(self) -> Iterator[Design]:
        """Yield two hubs and a tunnel that join no park they need not, where those nearly pay."""
        instance, prices = self._instance, self._annealer.pricing
        problem = instance.problem
        if instance.rules["max_hubs"][0] < 2 or not instance.rules["has_city"][0]:
            return
        saving, cost = prices.of_city_tunnels(instance)
        # Each further hub adds more freight than the last, so a pair need not pay by itself.
        merit = np.where(saving > 0.3 * cost, saving / (cost + 1e-9), 0)
        if merit.any() and (self._lorries or self._allowed(self._needed, empty=True)):
            pair = np.argmax(merit * self._rng.uniform(0.7, 1, merit.shape))
            hubs = np.unravel_index(pair, merit.shape)
            design = wired(instance, self.base, np.zeros(problem.n_parks, bool), hubs)
            yield wired(instance, design, self._needed) if self._needed.any() else design

    def other_parks(self, design: Design, tried: set[bytes]) -> Iterator[Design]:
        """Yield a design with one park more or fewer, for some sets of parks not yet tried."""
        instance, joined = self._instance, joined_parks(self._instance, design)
        free = np.flatnonzero(self.possible & ~self._needed)
        for park in self._rng.permutation(free)[:MOST_PARKS_TRIED]:
            changed = joined ^ (instance.problem.parks == park)
            trading = bool(instance.rules["has_city"][0]) and len(hubs_of(instance, design)) > 1
            if changed.tobytes() not in tried and self._allowed(changed, empty=trading):
                yield wired(instance, design, changed)

    def _first_sets(self) -> list[Bools]:
        """Return every set of a few parks, the largest first. Of many, only the likeliest."""
        free = self._by_worth[(self.possible & ~self._needed)[self._by_worth]]
        if len(free) <= 3:
            masks = sorted(product((True, False), repeat=len(free)), key=sum, reverse=True)
            chosen = [free[list(mask)] for mask in masks]
        else:
            counts = np.unique(np.geomspace(2, len(free), 4).round().astype(int))[::-1]
            chosen = [free[:count] for count in counts]
            chosen += [*free[:MOST_PARKS_TRIED, None], free[:0]]
        sets = [self._needed | np.isin(self._instance.problem.parks, parks) for parks in chosen]
        return [joined for joined in sets if self._allowed(joined)]

    def _allowed(self, joined: Bools, *, empty: bool = False) -> bool:
        """Return whether some parks send enough for `min_coverage`: anything, unless `empty`."""
        share = self._parcels[joined].sum() / self._parcels.sum()
        least = 0 if self._lorries else self._instance.problem.parameters.min_coverage
        return bool((empty or share > 0) and share >= least - TOLERANCE)
