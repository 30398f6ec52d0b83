"""Anneal one layout for a while: the step that the memetic solver repeats."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.costs import Quantity
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.solvers.compiling.jit import RecordArray, table
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.engine.workspace import PENALTIES, Pricing, Workspace
from ulsgeo.solvers.kernels import tuning
from ulsgeo.solvers.kernels.anneal import anneal
from ulsgeo.solvers.kernels.data import Design, Schedule
from ulsgeo.solvers.kernels.tuning import Epoch


class Incumbent(NamedTuple):
    """A feasible layout."""

    design: Design
    pricing: Pricing
    objectives: Floats
    digging: float
    """The capital of all but its depots."""
    dug_sites: int
    """Its hubs and spokes."""
    family: bytes
    """Layouts of one family have the same hubs, and join the same parks."""
    excess_penalty: float = tuning.FIRST_PENALTY
    """The penalty on excess under which it was found, as in `Particle.penalties`."""

    @classmethod
    def loaded(
        cls, workspace: Workspace, design: Design, pricing: Pricing, objectives: Floats
    ) -> Self:
        """Return the design that a workspace has just loaded and scored."""
        hubs = design.nodes["built"][: workspace.instance.problem.first_point]
        family = hubs.tobytes() + workspace.trunk.parks["left_out"].tobytes()
        dug_sites = int(design.nodes["built"][: len(workspace.instance.problem.ids)].sum())
        return cls(design, pricing, objectives, workspace.digging, dug_sites, family)

    def layout(self, workspace: Workspace) -> Layout:
        """Return it with its routes."""
        workspace.load(self.design, self.pricing)
        return workspace.layout()


@dataclass(frozen=True, eq=False)
class Particle:
    """A layout in the course of a search. It may break soft limits."""

    design: Design
    penalties: tuple[float, ...] = (tuning.FIRST_PENALTY,) * len(PENALTIES)
    """As multiples of `Pricing.penalty_scales`."""
    price_bias: float = 1
    """How far `Spell.hot_prices` apply to it, from 0 to 1."""
    odds: Floats | float = 1
    """See `Search.odds`."""
    cost: float = math.inf
    """With penalties, averaged over the second half of its last epoch."""
    objectives: Floats | None = None
    found: Incumbent | None = None
    """The best of its last epoch."""
    moves: int = 0

    @classmethod
    def resuming(cls, found: Incumbent, design: Design | None = None) -> Self:
        """Return a particle that starts from a feasible layout, or from a `design` made from it.

        It keeps that layout's penalty on excess, as a short spell has no time to adapt a new one.
        """
        return cls(design or found.design, (found.excess_penalty, *cls.penalties[1:]))

    def with_shadow_price(self, price: float) -> Self:
        """Return this particle with another price on the budget, which is its last penalty."""
        return replace(self, penalties=(*self.penalties[:-1], price))

    @property
    def best(self) -> Design:
        """The best that it has found, or else where it ended."""
        return self.found.design if self.found else self.design

    def total(self, weights: Floats) -> float:
        """Return the total of the best that it has found, or infinity."""
        return float(self.found.objectives @ weights) if self.found else math.inf

    def with_best_of(self, other: Self, weights: Floats) -> Self:
        """Return this particle, with the other's best layout if that is better than its own."""
        better = other.total(weights) < self.total(weights)
        return replace(self, found=other.found) if better else self


class District(NamedTuple):
    """Where moves start."""

    points: Ints
    sites: Ints


class Spell(NamedTuple):
    """What one thread does to one layout."""

    particle: Particle
    pricing: Pricing
    epochs: Sequence[Epoch]
    district: District | None = None
    """If unset, the whole city."""
    kick: str | None = None
    """A field of `Schedule`: one move of that kind is made first, almost whatever it costs."""
    hot_prices: Mapping[str, float] = tuning.HOT_PRICES
    """Factors on the prices of some quantities, by name, while the layout is hot."""


class Allowance(NamedTuple):
    """Work ends with its rounds or its seconds, whichever go first."""

    rounds: int
    seconds: float
    seed: int


def epochs_between(heats: Iterable[float]) -> list[Epoch]:
    """Return the epochs that lead from each heat to the next."""
    return [Epoch(pair) for pair in pairwise(heats)]


def run_spell(run: Run, task: Spell, allowance: Allowance) -> Particle:
    """Anneal a layout through a task's epochs. It comes back with the best that any found."""
    search, count, particle = run.workspace.search, len(task.epochs), task.particle
    problem, weights = run.instance.problem, np.array(run.instance.problem.parameters.goal_weights)
    district = task.district or District(problem.points, problem.candidates)
    search.points[: len(district.points)] = district.points
    search.sites[: len(district.sites)] = district.sites
    ends, moves = time.perf_counter() + allowance.seconds, 0
    for number, epoch in enumerate(task.epochs):
        if 0 < number < count - 1 and time.perf_counter() > ends:
            continue  # Out of time: only the coldest epoch is still worth its cost.
        part = Allowance(
            max(round(allowance.rounds / count), 1),
            (ends - time.perf_counter()) / (count - number),
            allowance.seed + number,
        )
        own = task._replace(
            particle=particle, district=district, kick=None if number else task.kick
        )
        after = _run_epoch(run, own, epoch, part)
        particle, moves = (
            after.with_best_of(particle, weights) if number else after,
            moves + after.moves,
        )
        if not run.left():
            break
    return replace(particle, moves=moves)


def _run_epoch(run: Run, task: Spell, epoch: Epoch, allowance: Allowance) -> Particle:
    workspace, started = run.workspace, time.perf_counter()
    forest, search, pricing = workspace.forest, workspace.search, _biased(task, epoch.heat[1])
    if workspace.load(task.particle.design, pricing).violation == math.inf:
        return replace(task.particle, cost=math.inf, found=None, moves=0)
    units = dict(zip(PENALTIES, pricing.penalty_scales, strict=True))
    for name, penalty in zip(PENALTIES, task.particle.penalties, strict=True):
        forest.costs[name] = penalty * units[name]
    forest.rng[0], search.memos["signature"], search.odds[:] = allowance.seed, 0, task.particle.odds
    rounds = _rounds_a_call(workspace, allowance)
    scales = _begin(workspace, pricing, epoch, rounds, task.particle.price_bias)
    search.schedule["points"], search.schedule["sites"] = map(len, task.district or ())
    if task.kick:
        _kick(workspace, task.kick)

    costs: list[float] = []
    done = 0.0
    while done < 1 and not (costs and run.interrupted):
        _set_heat(workspace, scales, epoch.heat[0] + done * (epoch.heat[1] - epoch.heat[0]))
        costs.append(anneal(search))
        by_time = (time.perf_counter() - started) / max(allowance.seconds, 1e-9)
        done = max(len(costs) * rounds / allowance.rounds, by_time)

    penalties = tuple(
        float(forest.costs[name][0] / unit) if unit else tuning.FIRST_PENALTY
        for name, unit in units.items()
    )
    design, moves = workspace.design(), int(search.schedule["moves"][0])
    best = search.best.copy() if search.schedule["best"][0] < math.inf else design
    score = workspace.load(best, pricing)
    found = Incumbent.loaded(workspace, best, pricing, score.objectives)
    return replace(
        task.particle,
        design=design,
        penalties=penalties,
        odds=search.odds.copy(),
        cost=float(np.mean(costs[len(costs) // 2 :])),
        objectives=score.objectives,
        found=None if score.violation else found._replace(excess_penalty=penalties[0]),
        moves=moves,
    )


def _rounds_a_call(workspace: Workspace, allowance: Allowance) -> float:
    """Return enough rounds to repay a call's overhead, and few enough to watch the clock.

    Every park's freight is routed in each move, so with dozens of parks it is part of one round.
    """
    rounds = max(min(allowance.rounds // 6, 4000 // len(workspace.forest.nodes)), 1)
    for_parks = rounds / max(len(workspace.trunk.parks) // 8, 1)
    return math.floor(for_parks) or for_parks


def _kick(workspace: Workspace, kind: str) -> None:
    """Make one move of a kind, at a temperature at which any sensible one passes."""
    schedule, network = workspace.search.schedule, workspace.trunk.network
    usual, signature = schedule.copy(), network["signature"][0]
    for name in ("forest_moves", "tunnel_moves", "hub_moves", "mending_moves"):
        schedule[name] = name == kind
    schedule["rounds"] = 1
    _pace_penalties(schedule, heat=1, pace=0)
    schedule["temperature"] = tuning.KICK_HEAT * schedule["mending_margin"]
    schedule["mending_margin"], schedule["best"] = 0, -math.inf
    for _ in range(100):
        anneal(workspace.search)
        if network["signature"][0] != signature:
            break
    schedule[:] = usual


def _biased(task: Spell, heat: float) -> Pricing:
    """Return what to minimise at some heat."""
    factors = np.array([task.hot_prices.get(quantity.name, 1) for quantity in Quantity])
    power = np.interp(heat, tuning.BIAS_HEATS, (0, task.particle.price_bias))
    return task.pricing._replace(prices=task.pricing.prices * factors**power)


def _forest_tier(workspace: Workspace) -> tuning.Tier:
    return (
        tuning.FOREST
        if workspace.instance.problem.parameters.allow_spokes
        else tuning.SPOKELESS_FOREST
    )


def _begin(
    workspace: Workspace, pricing: Pricing, epoch: Epoch, rounds: float, price_bias: float
) -> tuple[float, float]:
    """Start a schedule. Return the cost of a typical piece of the forest, and of the trunk."""
    forest, network = workspace.forest, workspace.trunk.network[:][0]
    costs, budget, nodes = forest.costs[:][0], forest.budget[:][0], forest.nodes
    points, served = workspace.instance.problem.n_points, nodes["server"] != NONE
    # Capital counts at its shadow price too. What stays on the road does not count.
    per_km = costs["tunnels"] + costs["capital"] * budget["tunnel_km"]
    trunk = per_km * network["build_km"] + costs["forward_km"] * network["forward_parcel_km"]
    tunnel = trunk / max(network["count"], 1)
    lower_tiers = nodes["cost"][served | nodes["built"]].sum()
    lower_tiers += costs["capital"] * forest.ledger["capital"][0]
    hubs, parts = forest.ledger["hubs"][0], network["count"]
    if forest.rules["lorries"][0]:
        # A depot's points also pay for their lorries, which would be the trunk's share at a hub.
        first_depot = forest.rules["first_depot"][0]
        at_depot = nodes["server"] >= first_depot
        last_mile = nodes["last_mile_km"][at_depot] @ forest.parcels[at_depot, 0]
        lower_tiers += costs["last_mile_km"] * last_mile - nodes["cost"][at_depot].sum()
        hubs, parts = hubs + nodes["built"][first_depot:].sum() / 4, parts + hubs
    tier, part = _forest_tier(workspace), min(rounds, 1)
    slack = forest.rules["selective"][0] or (price_bias < 1 and epoch.heat[1] > tuning.SLACK_HEAT)
    least_shortfall = tuning.LEAST_PENALTY if slack else tuning.LEAST_SHORTFALL_PENALTY
    workspace.search.schedule[:] = table(
        Schedule,
        rounds=math.ceil(rounds),
        forest_moves=part * tier.moves * max(points / tuning.POINTS_A_ROUND, 1),
        tunnel_moves=math.ceil(part * tuning.TRUNK.moves * epoch.tunnel_moves),
        hub_moves=math.ceil(part * tuning.HUB_MOVES * epoch.hub_moves),
        mending_moves=tuning.MENDING_MOVES,
        mending_margin=tier.mending * lower_tiers / max(hubs, 1) + tuning.TRUNK.mending * tunnel,
        # Where tunnels are free, their length says nothing about a change of hubs.
        least_odds=max(1 / max(parts, 1), tuning.LEAST_ODDS)
        if trunk or parts > network["count"]
        else 1,
        least_forest_odds=tuning.LEAST_FOREST_ODDS,
        least_excess_penalty=tuning.LEAST_PENALTY * pricing.parcel_cost,
        least_shortfall_penalty=least_shortfall * pricing.parcel_cost,
        least_stranded_penalty=tuning.LEAST_STRANDING_PENALTY * pricing.parcel_cost,
        most_penalty=tuning.MOST_PENALTY * pricing.parcel_cost,
        least_capital_price=tuning.LEAST_PENALTY * pricing.penalty_scales[-1],
        most_capital_price=tuning.MOST_PENALTY * pricing.penalty_scales[-1],
        best=math.inf,
    )
    # A forest move shifts something between a point and a whole node.
    pieces = math.sqrt(max(served.sum(), 1) * max(forest.nodes["built"].sum(), 1))
    return max(lower_tiers / pieces, 1e-9), tunnel


def _set_heat(workspace: Workspace, scales: tuple[float, float], heat: float) -> None:
    schedule = workspace.search.schedule
    forest, trunk = (
        scale * tier.cold * (tier.hot / tier.cold) ** heat
        for scale, tier in zip(scales, (_forest_tier(workspace), tuning.TRUNK), strict=True)
    )
    schedule["temperature"], schedule["forest_heat"] = (
        max(trunk, forest),
        forest / max(trunk, forest),
    )
    schedule["unspent_reward"] = np.interp(heat, tuning.UNSPENT_HEATS, (0, tuning.UNSPENT_REWARD))
    # Long rounds take larger steps.
    _pace_penalties(schedule, heat, min(schedule["forest_moves"][0] / 100, 8))


def _pace_penalties(schedule: RecordArray[Schedule], heat: float, pace: float) -> None:
    """Have the penalties take so many of their steps in each round."""
    steps = {
        "penalty_rise": tuning.PENALTY_RISE if heat > 0.1 else tuning.COLD_PENALTY_RISE,
        "penalty_fall": tuning.PENALTY_FALL,
        "excess_rise": tuning.EXCESS_RISE,
        "excess_fall": tuning.EXCESS_FALL,
        "surcharge_rise": tuning.SURCHARGE_RISE,
        "surcharge_fall": tuning.SURCHARGE_FALL,
    }
    for name, step in steps.items():
        schedule[name] = step**pace
