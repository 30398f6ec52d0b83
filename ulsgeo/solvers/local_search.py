"""Anneal one layout for a while: the step that the memetic solver repeats."""

import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ulsgeo.model.arrays import Floats
from ulsgeo.model.layout import Layout
from ulsgeo.solvers.kernels.anneal import anneal
from ulsgeo.solvers.kernels.data import Design
from ulsgeo.solvers.run import Run
from ulsgeo.solvers.tuning import T
from ulsgeo.solvers.workspace import PENALTIES, Aim, Workspace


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
    """With penalties, averaged over the end of its last stint, which is steadier than the last."""
    objectives: Floats | None = None
    found: Found | None = None
    """The best of its last stint."""
    moves: int = 0


class Stint(NamedTuple):
    """A spell of annealing. It ends with its rounds or its seconds, whichever go first."""

    particle: Particle
    aim: Aim
    heat: tuple[float, float]
    """At its start and its end, from 1, the hottest, to 0."""
    rounds: int
    seconds: float
    seed: int


def do_stint(run: Run, stint: Stint) -> Particle:
    workspace, aim, started = run.workspace, stint.aim, time.perf_counter()
    forest, search, schedule = workspace.forest, workspace.search, workspace.search.schedule[0]
    start = workspace.load(stint.particle.design, aim)
    if start.violation == math.inf:
        return replace(stint.particle, cost=math.inf, found=None, moves=0)
    for name, penalty in zip(PENALTIES, stint.particle.penalties, strict=True):
        forest.costs[name] = penalty * aim.parcel_cost
    forest.dice[0], search.memos["signature"] = stint.seed, 0
    scales = _prepare(workspace, aim)

    rounds, done, costs, batch = (
        0,
        0.0,
        [],
        max(min(stint.rounds // 8, 4000 // len(forest.nodes)), 1),
    )
    while done < 1 and not (costs and run.interrupted):
        _set_heat(workspace, scales, float(np.interp(done, (0, 1), stint.heat)), batch)
        costs.append(anneal(search))
        rounds += batch
        done = max(
            rounds / stint.rounds, (time.perf_counter() - started) / max(stint.seconds, 1e-9)
        )

    penalties = tuple(float(forest.costs[name][0]) / aim.parcel_cost for name in PENALTIES)
    design, found = workspace.design(), None
    best = search.best.copy() if schedule["best"] < math.inf else stint.particle.design
    score = workspace.load(best, aim)
    if score.violation == 0:
        found = Found(best, aim, score.objectives)
    return Particle(
        design,
        penalties,
        float(np.mean(costs[len(costs) // 2 :])),
        score.objectives,
        found,
        int(schedule["moves"]),
    )


def _prepare(workspace: Workspace, aim: Aim) -> tuple[float, float]:
    """Reset the schedule. Return the costs of a typical piece of the forest, and of the trunk."""
    forest, network, problem = (
        workspace.forest,
        workspace.trunk.network[0],
        workspace.instance.problem,
    )
    costs, rules, schedule = forest.costs[0], forest.rules[0], workspace.search.schedule
    nodes = max(forest.nodes["built"].sum(), 1)
    lower = forest.ledger["cost"][0] / math.sqrt(nodes * problem.n_points)
    haulage = costs["forward_parcel_km"] * network["forward_parcel_km"]
    upper = (costs["tunnel_km"] * network["build_km"] + haulage) / max(network["count"], 1)
    schedule[0] = 0
    schedule["best"] = math.inf
    schedule["forest_moves"] = max(T.fm, problem.n_points * T.fm // 800)
    schedule["tunnel_moves"] = T.tm
    schedule["hub_moves"] = T.hm
    schedule["mending_moves"] = T.mm
    schedule["promise"] = T.pm * (
        forest.ledger["cost"][0] / max(forest.ledger["hubs"][0], 1) + T.pu * upper
    )
    schedule["least_penalty"] = T.lp * aim.parcel_cost
    schedule["most_penalty"] = 1e4 * aim.parcel_cost
    schedule["least_stranded"] = max(
        T.ls * aim.parcel_cost, costs["forward_parcel_km"] * rules["span_km"]
    )
    forest.costs["stranded"] = max(costs["stranded"], schedule["least_stranded"][0])
    return max(lower, 1e-9), upper


def _set_heat(workspace: Workspace, scales: tuple[float, float], heat: float, rounds: int) -> None:
    schedule, (lower, upper) = workspace.search.schedule, scales
    forest_temperature = lower * T.f1 * (T.f0 / T.f1) ** heat
    temperature = max(upper * T.t1 * (T.t0 / T.t1) ** heat, forest_temperature)
    schedule["rounds"], schedule["temperature"] = rounds, temperature
    schedule["forest_heat"] = forest_temperature / temperature
    schedule["penalty_rise"], schedule["penalty_fall"] = (
        (T.rise, T.fall) if heat > 0.1 else (1.03, 0.98)
    )
