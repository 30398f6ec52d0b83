"""Anneal one layout for a while: the step that the memetic solver repeats."""

import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ulsgeo.model.arrays import Floats
from ulsgeo.model.layout import Layout
from ulsgeo.solvers.engine.pricing import COST_FIELDS
from ulsgeo.solvers.engine.run import Run
from ulsgeo.solvers.engine.workspace import PENALTIES, Aim, Workspace
from ulsgeo.solvers.kernels.anneal import anneal
from ulsgeo.solvers.kernels.data import Design, Schedule
from ulsgeo.solvers.kernels.jit import table


class Tier(NamedTuple):
    """How a tier is annealed. Temperatures are shares of the cost of a typical piece of it."""

    cold: float
    hot: float
    moves: int
    """In a round."""


TRUNK = Tier(0.006, 0.06, 70)
FOREST = Tier(0.015, 0.6, 200)
SPOKELESS_FOREST = Tier(0.015, 0.15, 40)
"""With only the last mile to choose, heat and moves are better spent on the hubs."""
POINTS_A_ROUND = 800
"""Past this many points, a round has more forest moves in proportion."""
HOT_PRICES = {"pipeline_vacancy": 0.38, "tunnel_km": 1.35}
"""Factors on prices when hot. At its full price, vacancy locks spokes into their first chains.
Heat adds needless tunnels and hubs, which would freeze in place if tunnels were no dearer."""
EASING_HEATS = (0.57, 0.82)
"""Below the first, prices are true. Above the second, `HOT_PRICES` apply in full."""


class Found(NamedTuple):
    """A feasible layout."""

    design: Design
    aim: Aim
    objectives: Floats

    def layout(self, workspace: Workspace) -> Layout:
        workspace.load(self.design, self.aim)
        return workspace.layout()


@dataclass(frozen=True, eq=False)
class Particle:
    """A layout in the course of a search. It may break soft limits."""

    design: Design
    penalties: tuple[float, ...] = (1.5, 1.5, 1.5)
    """As multiples of the aim's cost of a parcel."""
    cost: float = math.inf
    """With penalties, averaged over the second half of its last stint."""
    objectives: Floats | None = None
    found: Found | None = None
    """The best of its last stint."""
    moves: int = 0


class Stint(NamedTuple):
    """A spell of annealing. It ends with its rounds or its seconds, whichever go first."""

    particle: Particle
    aim: Aim
    heat: tuple[float, float]
    """At its start and its end: 1 is hot and 0 is cold."""
    rounds: int
    seconds: float
    seed: int


def do_stint(run: Run, stint: Stint) -> Particle:
    workspace, aim, started = run.workspace, _eased(stint.aim, stint.heat[1]), time.perf_counter()
    forest, search = workspace.forest, workspace.search
    if workspace.load(stint.particle.design, aim).violation == math.inf:
        return replace(stint.particle, cost=math.inf, found=None, moves=0)
    for name, penalty in zip(PENALTIES, stint.particle.penalties, strict=True):
        forest.costs[name] = penalty * aim.parcel_cost
    forest.dice[0], search.memos["signature"] = stint.seed, 0
    scales = _begin(workspace, aim, max(min(stint.rounds // 8, 4000 // len(forest.nodes)), 1))

    costs: list[float] = []
    done = 0.0
    while done < 1 and not (costs and run.interrupted):
        _set_heat(workspace, scales, float(np.interp(done, (0, 1), stint.heat)))
        costs.append(anneal(search))
        by_rounds = len(costs) * int(search.schedule["rounds"][0]) / stint.rounds
        done = max(by_rounds, (time.perf_counter() - started) / max(stint.seconds, 1e-9))

    penalties = tuple(float(forest.costs[name][0]) / aim.parcel_cost for name in PENALTIES)
    design, moves = workspace.design(), int(search.schedule["moves"][0])
    best = search.best.copy() if search.schedule["best"][0] < math.inf else design
    score = workspace.load(best, aim)
    found = Found(best, aim, score.objectives) if score.violation == 0 else None
    return Particle(
        design, penalties, float(np.mean(costs[len(costs) // 2 :])), score.objectives, found, moves
    )


def _eased(aim: Aim, heat: float) -> Aim:
    """Return what to minimise at some heat. Routes do not depend on the prices that change."""
    factors = np.array([HOT_PRICES.get(name, 1) for name in COST_FIELDS])
    return aim._replace(prices=aim.prices * factors ** np.interp(heat, EASING_HEATS, (0, 1)))


def _forest_tier(workspace: Workspace) -> Tier:
    return FOREST if workspace.instance.problem.parameters.allow_spokes else SPOKELESS_FOREST


def _begin(workspace: Workspace, aim: Aim, rounds: int) -> tuple[float, float]:
    """Start a schedule. Return the cost of a typical piece of the forest, and of the trunk."""
    forest = workspace.forest
    network = workspace.trunk.network
    points = workspace.instance.problem.n_points
    trunk = (
        forest.costs["tunnel_km"] * network["build_km"]
        + forest.costs["forward_parcel_km"] * network["forward_parcel_km"]
    )
    tunnel = trunk[0] / max(network["count"][0], 1)
    lower_tiers = forest.ledger["cost"][0]
    workspace.search.schedule[:] = table(
        Schedule,
        rounds=rounds,
        forest_moves=_forest_tier(workspace).moves * max(points / POINTS_A_ROUND, 1),
        tunnel_moves=TRUNK.moves,
        hub_moves=20,
        mending_moves=100,
        promise=0.28 * lower_tiers / max(forest.ledger["hubs"][0], 1) + 0.085 * tunnel,
        least_penalty=0.01 * aim.parcel_cost,
        least_stranded=0.5 * aim.parcel_cost,
        most_penalty=1e4 * aim.parcel_cost,
        best=math.inf,
    )
    # A forest move shifts something between a point and a whole node.
    pieces = math.sqrt(points * max(forest.nodes["built"].sum(), 1))
    return max(lower_tiers / pieces, 1e-9), tunnel


def _set_heat(workspace: Workspace, scales: tuple[float, float], heat: float) -> None:
    schedule = workspace.search.schedule
    forest, trunk = (
        scale * tier.cold * (tier.hot / tier.cold) ** heat
        for scale, tier in zip(scales, (_forest_tier(workspace), TRUNK), strict=True)
    )
    schedule["temperature"], schedule["forest_heat"] = (
        max(trunk, forest),
        forest / max(trunk, forest),
    )
    # Limits are broken about half the time, and less when cold. Long rounds take larger steps.
    pace = min(schedule["forest_moves"][0] / 100, 8)
    schedule["penalty_rise"], schedule["penalty_fall"] = (
        (1.02 if heat > 0.1 else 1.03) ** pace,
        0.98**pace,
    )
