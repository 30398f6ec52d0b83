"""Anneal one layout for a while: the step that the memetic solver repeats."""

import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ulsgeo.model.arrays import Floats
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.solvers.engine.pricing import COST_FIELDS
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.engine.workspace import PENALTIES, Pricing, Workspace
from ulsgeo.solvers.kernels import tuning
from ulsgeo.solvers.kernels.anneal import anneal
from ulsgeo.solvers.kernels.data import Design, Schedule
from ulsgeo.solvers.kernels.jit import table


class Found(NamedTuple):
    """A feasible layout."""

    design: Design
    pricing: Pricing
    objectives: Floats
    capital: float

    def layout(self, workspace: Workspace) -> Layout:
        workspace.load(self.design, self.pricing)
        return workspace.layout()


@dataclass(frozen=True, eq=False)
class Particle:
    """A layout in the course of a search. It may break soft limits."""

    design: Design
    penalties: tuple[float, ...] = (tuning.FIRST_PENALTY,) * len(PENALTIES)
    """As multiples of `Pricing.penalty_scales`."""
    cost: float = math.inf
    """With penalties, averaged over the second half of its last epoch."""
    objectives: Floats | None = None
    found: Found | None = None
    """The best of its last epoch."""
    moves: int = 0

    def total(self, weights: Floats) -> float:
        """Return the total of the best that it has found, or infinity."""
        return float(self.found.objectives @ weights) if self.found else math.inf

    def with_best_of(self, other: Self, weights: Floats) -> Self:
        """Return this particle, with the other's find if that is the better."""
        better = other.total(weights) < self.total(weights)
        return replace(self, found=other.found) if better else self


class Epoch(NamedTuple):
    """A spell of annealing. It ends with its rounds or its seconds, whichever go first."""

    particle: Particle
    pricing: Pricing
    heat: tuple[float, float]
    """At its start and its end: 1 is hot and 0 is cold."""
    rounds: int
    seconds: float
    seed: int


def run_epoch(run: Run, epoch: Epoch) -> Particle:
    workspace, pricing, started = (
        run.workspace,
        _eased(epoch.pricing, epoch.heat[1]),
        time.perf_counter(),
    )
    forest, search = workspace.forest, workspace.search
    if workspace.load(epoch.particle.design, pricing).violation == math.inf:
        return replace(epoch.particle, cost=math.inf, found=None, moves=0)
    units = dict(zip(PENALTIES, pricing.penalty_scales, strict=True))
    for name, penalty in zip(PENALTIES, epoch.particle.penalties, strict=True):
        forest.costs[name] = penalty * units[name]
    forest.rng[0], search.memos["signature"] = epoch.seed, 0
    scales = _begin(workspace, pricing, max(min(epoch.rounds // 8, 4000 // len(forest.nodes)), 1))

    costs: list[float] = []
    done = 0.0
    while done < 1 and not (costs and run.interrupted):
        _set_heat(workspace, scales, float(np.interp(done, (0, 1), epoch.heat)))
        costs.append(anneal(search))
        by_rounds = len(costs) * int(search.schedule["rounds"][0]) / epoch.rounds
        done = max(by_rounds, (time.perf_counter() - started) / max(epoch.seconds, 1e-9))

    penalties = tuple(
        float(forest.costs[name][0] / unit) if unit else tuning.FIRST_PENALTY
        for name, unit in units.items()
    )
    design, moves = workspace.design(), int(search.schedule["moves"][0])
    best = search.best.copy() if search.schedule["best"][0] < math.inf else design
    score = workspace.load(best, pricing)
    found = (
        Found(best, pricing, score.objectives, workspace.capital) if score.violation == 0 else None
    )
    return Particle(
        design, penalties, float(np.mean(costs[len(costs) // 2 :])), score.objectives, found, moves
    )


def _eased(pricing: Pricing, heat: float) -> Pricing:
    """Return what to minimise at some heat. Routes do not depend on the prices that change."""
    factors = np.array([tuning.HOT_PRICES.get(name, 1) for name in COST_FIELDS])
    return pricing._replace(
        prices=pricing.prices * factors ** np.interp(heat, tuning.EASING_HEATS, (0, 1))
    )


def _forest_tier(workspace: Workspace) -> tuning.Tier:
    return (
        tuning.FOREST
        if workspace.instance.problem.parameters.allow_spokes
        else tuning.SPOKELESS_FOREST
    )


def _begin(workspace: Workspace, pricing: Pricing, rounds: int) -> tuple[float, float]:
    """Start a schedule. Return the cost of a typical piece of the forest, and of the trunk."""
    forest, network = workspace.forest, workspace.trunk.network[:][0]
    costs, budget, nodes = forest.costs[:][0], forest.budget[:][0], forest.nodes
    points, served = workspace.instance.problem.n_points, nodes["server"] != NONE
    # Capital counts at its shadow price too. What stays on the road is no piece of the network.
    per_km = costs["tunnel_km"] + costs["capital"] * budget["tunnel_km"]
    trunk = per_km * network["build_km"] + costs["forward_parcel_km"] * network["forward_parcel_km"]
    tunnel = trunk / max(network["count"], 1)
    lower_tiers = nodes["cost"][served | nodes["built"]].sum()
    lower_tiers += costs["capital"] * forest.ledger["capital"][0]
    workspace.search.schedule[:] = table(
        Schedule,
        rounds=rounds,
        forest_moves=_forest_tier(workspace).moves * max(points / tuning.POINTS_A_ROUND, 1),
        tunnel_moves=tuning.TRUNK.moves,
        hub_moves=tuning.HUB_MOVES,
        mending_moves=tuning.MENDING_MOVES,
        mending_margin=tuning.MENDING_HUB_SHARE * lower_tiers / max(forest.ledger["hubs"][0], 1)
        + tuning.MENDING_TUNNEL_SHARE * tunnel,
        least_penalty=tuning.LEAST_PENALTY * pricing.parcel_cost,
        least_stranded=tuning.LEAST_STRANDING_PENALTY * pricing.parcel_cost,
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
    schedule["thrift"] = np.interp(heat, tuning.THRIFT_HEATS, (0, tuning.THRIFT))
    # Long rounds take larger steps.
    pace = min(schedule["forest_moves"][0] / 100, 8)
    schedule["penalty_rise"], schedule["penalty_fall"] = (
        (tuning.PENALTY_RISE if heat > 0.1 else tuning.COLD_PENALTY_RISE) ** pace,
        tuning.PENALTY_FALL**pace,
    )
