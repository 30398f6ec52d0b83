"""The search where there is a choice of parks, of what to serve, or of whether to dig at all.

Net value is a small difference of large totals. It depends most on the set of parks and on the
line of the tunnels, and one quick cooling is a poor judge of either. So many starts are cooled,
and the best few are reheated before one is chosen. That one and an independent start are reheated
until neither gains, and the better is rebuilt by districts. If they disagreed, new pairs follow.
"""

import math
from collections.abc import Iterable
from itertools import chain

import numpy as np

from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import Layout
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.solvers.annealing.annealer import Annealer
from ulsgeo.solvers.annealing.districts import rebuild_districts
from ulsgeo.solvers.annealing.local_search import Particle, Spell, epochs_between
from ulsgeo.solvers.annealing.openings import Openings
from ulsgeo.solvers.bound.lower_bound import digging_cannot_pay
from ulsgeo.solvers.depots.rival import find_rival
from ulsgeo.solvers.engine.designs import joined_parks, tunnels_of
from ulsgeo.solvers.kernels import tuning
from ulsgeo.solvers.kernels.data import Design
from ulsgeo.solvers.kernels.tuning import Epoch

ROUNDS = {"start": 50, "point": 0.15, "spoke": 5}
"""A cooling has so many rounds for each thing. Spokes are those that the whole city would fill."""
EASY_TUNNELS = 20
"""With more tunnels, the rounds of a reheating grow with the square of their number."""
FURTHER_STARTS, STARTS_ROUNDS = 16, 1_500
"""A small problem has up to so many further starts, of random kinds, as fit in so many rounds."""
SCATTERED_STARTS, TINY_SIZE = 80, 12
"""A problem up to this size also has so many starts with random hubs, which are hardly heated.
Annealing can lead every start to the same layout, and miss a better one that few paths lead to."""
QUENCH = (Epoch((0, 0), 0, 0), Epoch((0.2, 0), 0.3, 0), Epoch((0, -0.3), 0.3, 1))
MELTING_HEAT = 1.15
"""From a lower heat, the hubs stay about where they were put."""
FINALIST_GAP = 0.2
"""A start is dropped at once if it trails by more than this share of what building costs."""
TIME_SHARES = (0.25, 0.3, 0.42, 0.7)
"""Under a time limit, the ends of: the first starts; those for other parks; the finalists; and the
reheating. The rest is for districts."""
REHEATING_PATIENCE = {True: 3, False: 6}
"""How many turns in a row may fail, by whether the independent starts agree."""
DISTRICT_PATIENCE, LAST_PATIENCE = 4, 16
"""The same for districts: after each reheating, and once more at the end if starts disagreed."""
SLOW_REHEATING = 3
"""While starts are far apart, each reheating is this many times as long, which gains more."""
SMALL_GAIN = 0.002
"""A gain of less than this share of the net value counts as a failure."""
AGREED, FAR_APART = 2, 5
"""Starts agree if they end within so many such gains of each other. If they end past the second
number, the search is finished again from new starts, until two ends agree or the work runs out."""
PROOF_ROUNDS, PROOF_SECONDS = 200, 10
"""A proof that digging cannot pay is worth trying if a cooling has so many rounds, or if a time
limit has so many seconds left."""


class Race:
    """The state of one such search."""

    def __init__(self, annealer: Annealer, openings: Openings) -> None:
        self._annealer, self._openings = annealer, openings
        self._rng, self._instance = annealer.run.rng, annealer.run.instance
        problem = annealer.problem
        capacity = max(problem.parameters.spoke_capacity * problem.parameters.usable, 1e-9)
        spokes = min(problem.forward.sum() / capacity, problem.n_points)
        usual = ROUNDS["start"] + ROUNDS["point"] * problem.n_points + ROUNDS["spoke"] * spokes
        self._more = math.sqrt(annealer.effort)
        """More effort buys longer coolings and more of them, in equal parts."""
        self._further = round(min(FURTHER_STARTS, STARTS_ROUNDS / usual) * self._more)
        self.rounds = float(usual * self._more)
        """Of one cooling."""
        self._by_road = evaluate(problem, Layout.nothing(problem.n_points)).total
        self._undug = evaluate(problem, self._instance.rival).total

    def run(self, given: Design | None, until: float) -> None:
        """Search until nothing more is gained. Under a time limit, start again while it lasts."""
        annealer = self._annealer
        annealer.offer([self._openings.base])
        hopeful = self._once(given, until)
        while hopeful and annealer.timed and annealer.left(0.9 * until):
            self.rounds *= 1.2
            hopeful = self._once(None, until)

    def _once(self, given: Design | None, until: float) -> bool:
        """Search from new starts. Return whether doing so again could be of any use."""
        annealer, begun = self._annealer, self._annealer.done_by_time()
        first, second, third, last = (begun + share * (until - begun) for share in TIME_SHARES)
        further = (self._openings.random() for _ in range(self._further))
        starts = chain([given] if given else [], self._openings.first(), *further)
        field = self._cooled(starts, self.rounds / 2, first)
        if not field:
            return False
        field = self._ranked(field + self._scattered(first + (second - first) / 2))
        annealer.learn_prices()
        tried = {joined_parks(self._instance, each.design).tobytes() for each in field}
        others = self._openings.other_parks(field[0].best, tried)
        field = self._ranked(field + self._cooled(others, self.rounds / 3, second))
        if self._cannot_pay():
            return False
        for turns_left in (2, 1):
            finalists = self._finalists(field)[: 2 * turns_left]
            if len(finalists) > 1 and annealer.left(third):
                seconds = annealer.left(third) / turns_left
                field = self._ranked(self._reheated(finalists, self.rounds, seconds))
        rounds = self.rounds * max(len(tunnels_of(field[0].best)) / EASY_TUNNELS, 1) ** 2
        rounds = min(rounds, max(annealer.most_rounds / 12, self.rounds))
        apart = self._finish(field[0], rounds, last, until)
        if apart > FAR_APART and not annealer.timed:
            self._finish_others(field[0].best, rounds)
        if apart > AGREED:
            self._rebuild_while_gaining(rounds, LAST_PATIENCE * self._more, until)
        return True

    def _finish(self, start: Particle, rounds: float, reheated_by: float, until: float) -> float:
        """Reheat a layout beside new starts, and rebuild the best one's districts for a while.

        Return how far apart the starts may be, as a multiple of `_small_gain`. They can agree by
        chance, so that is never less than what the districts then gain.
        """
        apart = self._reheat_while_gaining(start, rounds, reheated_by)
        gain = self._rebuild_while_gaining(rounds, DISTRICT_PATIENCE * self._more, until)
        return max(apart, gain / self._small_gain())

    def _finish_others(self, like: Design, rounds: float) -> None:
        """Do `_finish` from new starts for a design's parks, until the two best ends agree."""
        annealer, joined = self._annealer, joined_parks(self._instance, like)
        ends = [float(each.objectives @ annealer.weights) for each in annealer.leaders[:1]]
        while annealer.spent < annealer.most_rounds and annealer.left(1):
            if (design := next(self._openings.like(joined, like), None)) is None:
                return
            with annealer.apart():
                self._finish(Particle(design), rounds, 1, 1)
                ends += [float(each.objectives @ annealer.weights) for each in annealer.leaders[:1]]
            if len(ends) > 1:
                annealer.run.start_totals = best_two = sorted(ends)[:2]
                if best_two[1] - best_two[0] <= AGREED * self._small_gain():
                    return

    def _cooled(self, designs: Iterable[Design], rounds: float, until: float) -> list[Particle]:
        """Cool layouts from the melt. Return them, the best first."""
        annealer, spells = self._annealer, []
        if annealer.leaders and not annealer.left(until):
            return []
        seconds = annealer.left(until)
        for design in designs:
            spells.append(self._reheating(Particle(design)))
            if annealer.left(until) <= 0.7 * seconds < math.inf:  # Leave time to cool them.
                break
        if not spells:
            return []
        annealer.offer([spells[0].particle.design])  # However short the time, there is a layout.
        field = []
        if annealer.pricing.max_capital < math.inf:
            # A short cooling may leave the budget at once and never get back. So each start is
            # also filled in as it stands, at a price that keeps it within the budget.
            frugal = [
                Spell(each.particle.with_shadow_price(100), annealer.pricing, QUENCH[:1])
                for each in spells
            ]
            field = annealer.anneal(frugal, 3 * len(frugal), annealer.left(until) / 10)
        field += annealer.anneal(spells, rounds * len(spells), annealer.left(until))
        return self._ranked(field)

    def _scattered(self, until: float) -> list[Particle]:
        """Return starts with random hubs, each improved until no single move gains."""
        annealer = self._annealer
        if annealer.size > TINY_SIZE or self._instance.kept or not annealer.left(until):
            return []
        draws = (
            self._openings.scattered() for _ in range(round(SCATTERED_STARTS * annealer.effort))
        )
        spells = [
            Spell(Particle(design).with_shadow_price(0.02), annealer.pricing, QUENCH)
            for design in chain.from_iterable(draws)
        ]
        return annealer.anneal(spells, 9 * len(spells), annealer.left(until)) if spells else []

    def _cannot_pay(self) -> bool:
        """Return whether it is proven, where that saves time, that no plan which digs can win."""
        annealer, problem = self._annealer, self._annealer.problem
        if self._instance.kept or annealer.archive.best_total < self._undug * (1 - 1e-9):
            return False
        long = annealer.left(1) > PROOF_SECONDS if annealer.timed else self.rounds > PROOF_ROUNDS
        return long and digging_cannot_pay(problem, find_rival(problem))

    def _finalists(self, field: list[Particle]) -> list[Particle]:
        """Return those of a ranked field that may yet win.

        The best for each set of parks come first, and then the best for each set of hubs.
        """
        best, weights = field[0], self._annealer.weights
        gap = FINALIST_GAP * best.found.objectives[0] * weights[0] if best.found else math.inf
        by_parks: dict[bytes, Particle] = {}
        by_family: dict[bytes | None, Particle] = {}
        for particle in field:
            if self._total(particle) <= self._total(best) + gap:
                parks = joined_parks(self._instance, particle.design)
                by_parks.setdefault(parks.tobytes(), particle)
                by_family.setdefault(particle.found.family if particle.found else None, particle)
        return list(dict.fromkeys([*by_parks.values(), *by_family.values()]))

    def _reheat_while_gaining(self, best: Particle, rounds: float, until: float) -> float:
        """Reheat a layout beside new starts for its parks.

        Return how far apart the best two end, as a multiple of `_small_gain`.
        """
        annealer, runners = self._annealer, [best]
        joined = joined_parks(self._instance, best.best)
        for _ in range(annealer.chains - 1 if annealer.left(until) else 0):
            runners += map(Particle, self._openings.like(joined, best.best))
        failures, seconds = np.zeros(len(runners)), annealer.left(until) / 3
        most = math.inf if annealer.timed else annealer.most_rounds / 2 / rounds / len(runners)
        spent, apart, length = 0, 0.0, 1
        while annealer.left(until) and (spent := spent + length) <= max(most, 2):
            before = np.array([self._total(each) for each in runners])
            runners = self._reheated(runners, length * rounds, min(seconds, annealer.left(until)))
            totals, small = np.array([self._total(each) for each in runners]), self._small_gain()
            failures = np.where(totals < before - small, 0, failures + length)
            best_two = np.sort(totals[np.isfinite(totals)])[:2]
            apart = float(np.ptp(best_two)) / small if len(best_two) else 0
            agreed = apart <= AGREED
            failed = failures[totals.argmin()] if agreed else failures.min()
            if failed >= REHEATING_PATIENCE[agreed] * self._more:
                break
            length = SLOW_REHEATING if apart > FAR_APART and spent > 1 else 1
        annealer.run.start_totals += map(self._total, runners)
        return apart

    def _rebuild_while_gaining(self, rounds: float, patience: float, until: float) -> float:
        """Rebuild the best layout's districts until so many turns in a row gain too little.

        Return the whole gain.
        """
        annealer, failures, gains = self._annealer, 0, []
        while annealer.left(until) and annealer.leaders and failures < patience:
            before = annealer.leaders[0].objectives
            rebuild_districts(annealer, rounds, until, bold=failures % 4 == 3, counted=True)
            gains.append(float((before - annealer.leaders[0].objectives) @ annealer.weights))
            # The first turn shows whether cooling has left anything for districts to gain.
            failures = 0 if gains[-1] > self._small_gain() / 2 else failures + 1 + (len(gains) == 1)
            # A race's rounds are quicker than others, as fewer of their moves are on tunnels.
            if not annealer.timed and annealer.spent > 1.5 * annealer.most_rounds:
                break
        return sum(gains)

    def _reheated(self, runners: list[Particle], rounds: float, seconds: float) -> list[Particle]:
        """Reheat each layout once. Return the better of what it was and what it became."""
        spells = [self._reheating(each) for each in runners]
        tried = self._annealer.anneal(spells, rounds * len(spells), seconds)
        return [min(pair, key=self._total) for pair in zip(tried, runners, strict=True)]

    def _reheating(self, runner: Particle) -> Spell:
        """Draw a way to shake a layout up and cool it. One that is new or infeasible is melted."""
        rng = self._rng
        if not runner.found:
            return self._spell(runner, MELTING_HEAT, tunnel_price=rng.uniform(1, 2.5))
        particle, roll = Particle.resuming(runner.found), rng.random()
        if roll < 0.1:
            joined = joined_parks(self._instance, particle.design)
            if grown := next(self._openings.small(joined, particle.design), None):
                return self._spell(Particle(grown), 0.8, held=2)
        if roll < 0.4:
            return self._spell(particle, rng.uniform(0.7, 1), held=3)._replace(kick="hub_moves")
        if roll < 0.5:
            return self._spell(particle, rng.uniform(0.9, MELTING_HEAT), held=3)
        tunnel_price = math.exp(rng.uniform(-0.5, 1.1))
        return self._spell(particle, rng.uniform(0.75, 1), tunnel_price=tunnel_price)

    def _spell(
        self, particle: Particle, heat: float, *, tunnel_price: float = 1, held: int = 0
    ) -> Spell:
        """Return a cooling from some heat. In its first `held` epochs the hubs and tunnels stay.

        While it is hot, tunnels cost `tunnel_price` times their price. Heat spreads a network out,
        and dear tunnels hold it together. The road is then dearer too, or the network would shrink.
        """
        # A short cooling has no time to find the budget's shadow price, which may well be nothing.
        particle = particle.with_shadow_price(math.exp(self._rng.uniform(-4.5, 0.4)))
        share = min((len(tunnels_of(particle.design)) + 4) / 30, 1)
        heats = [*np.linspace(heat, 0.4, 7), 0.15, -0.3]
        epochs = [
            epoch._replace(tunnel_moves=share * (number >= held), hub_moves=number >= held)
            for number, epoch in enumerate(epochs_between(heats))
        ]
        prices = {"TUNNELS": tunnel_price, "UNSERVED_KM": max(tunnel_price, 1) ** 0.43}
        # In a small problem one site can cost many times the temperature, and so never be tried.
        if self._rng.random() < self._further / FURTHER_STARTS * 0.6:
            for name in ("HUBS", "SPOKES", "DEPOTS"):
                prices[name] = math.exp(self._rng.uniform(-1.5, 0.7))
        return Spell(
            particle, self._annealer.pricing, epochs, hot_prices=tuning.HOT_PRICES | prices
        )

    def _small_gain(self) -> float:
        """Return the fall in the total that is too small to search on for."""
        annealer = self._annealer
        if not annealer.leaders:
            return TOLERANCE
        parts = annealer.leaders[0].objectives * annealer.weights
        total = float(parts.sum())
        net_value, adds = max(self._by_road - total, 0.1 * float(parts[0])), self._undug - total
        if annealer.problem.parameters.goal != "value":
            scale = total / 4
        elif adds < 0 and not annealer.problem.parameters.min_coverage:
            # The nearest miss need only be close, as a share of what it loses.
            scale = max(-10 * adds, net_value / 10)
        else:
            # What digging adds is read too, and may be a small part of the net value.
            scale = min(net_value, max(5 * adds, net_value / 10))
        return max(SMALL_GAIN * scale, TOLERANCE)

    def _total(self, particle: Particle) -> float:
        return particle.total(self._annealer.weights)

    def _ranked(self, field: list[Particle]) -> list[Particle]:
        return sorted(field, key=lambda each: (self._total(each), each.cost))
