"""Test a fixed layout: on fresh draws, and with each tunnel cut and each hub closed."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ulsgeo.analysis.cluster import executor_for, in_order
from ulsgeo.errors import InputError
from ulsgeo.model.constraints import limited
from ulsgeo.model.draws import Drawn, batches, capacities, joined, score_draws
from ulsgeo.model.flows import flows_of
from ulsgeo.model.layout import Layout
from ulsgeo.model.parameters import OBJECTIVES
from ulsgeo.model.problem import Problem
from ulsgeo.model.scenarios import TESTING
from ulsgeo.solvers.engine.rerouting import Rerouter
from ulsgeo.store.plan import Plan, plan_from_layers
from ulsgeo.store.schema import Layers

LEAST_DRAWS, MOST_DRAWS = 1_000, 100_000
FAILURES_A_TASK = 24
PARTS = {
    "hub_surface_capacity": "hub surface side",
    "hub_pipeline_capacity": "hub pipeline side",
    "spoke_capacity": "spoke",
    "tunnel_capacity": "tunnel",
    "pipeline_capacity": "pipeline",
}


def stress(
    layers: Layers,
    settings: Mapping[str, Any] | None = None,
    *,
    draws: int = LEAST_DRAWS,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Layers:
    """Score a layout on draws that it was not planned for, then fail each tunnel and hub.

    Parameters
    ----------
    layers
        A layout. The draws come from its `spreads`, and its routes keep their shares.
    settings
        Other spreads to draw from, as in `{"model.spreads.city_wide": 0.1}`.
    draws
        From 1,000 to 100,000.
    seed
        Of the draws.
    workers, scheduler
        How many local cores to use, or the address of a Dask scheduler.

    Returns
    -------
    tables
        `objectives`, `overflow`, `failures` and `draws`, and the layers `stress_nodes` and
        `stress_links`. docs/robustness.md describes them.
    """
    if not LEAST_DRAWS <= draws <= MOST_DRAWS or seed < 0:
        raise InputError(
            f"draws is {draws:,} and seed {seed}; give {LEAST_DRAWS:,} to {MOST_DRAWS:,} draws "
            "and a seed of 0 or more."
        )
    plan = plan_from_layers(layers)
    if unrouted := [
        fault.message for fault in plan.score.faults if not fault.rule.endswith("capacity")
    ]:
        raise InputError(
            f"its layout breaks rules other than capacities, so loads would mislead: {unrouted[0]}."
        )
    for key in (key for key in settings or {} if not key.startswith("model.spreads.")):
        raise InputError(f"`{key}`: a stress test takes only the settings under model.spreads.")
    changes = {key.removeprefix("model."): value for key, value in (settings or {}).items()}
    parameters = plan.problem.parameters.changed(
        changes | {"uncertainty": "deterministic", "capacity_margin": 0}
    )
    problem = replace(plan.problem, parameters=parameters, scenarios=None)
    with executor_for(workers, scheduler) as executor:
        tasks = [
            (problem, plan.layout, count, (TESTING, seed, batch))
            for batch, count in enumerate(batches(problem, draws))
        ]
        drawn = joined(in_order(executor, score_draws, tasks))
        failures = _failures(executor, problem, plan.layout)
    by_draw = pd.DataFrame(drawn.objectives, columns=OBJECTIVES)
    by_draw = by_draw.assign(
        total=drawn.objectives @ parameters.goal_weights, share_affected=drawn.affected
    )
    spread = by_draw.describe(percentiles=[0.05, 0.5, 0.95]).T.drop(columns="count")
    spread.columns = ["mean", "sd", "min", "p05", "p50", "p95", "max"]
    overflow = _overflow(plan, drawn)
    tables = {
        "objectives": spread.reset_index(names="figure"),
        "overflow": overflow.sort_values(
            "overflow_chance", ascending=False, kind="stable", ignore_index=True
        ),
        "failures": failures.sort_values(
            "stranded_parcels", ascending=False, kind="stable", ignore_index=True
        ),
        "draws": by_draw.reset_index(names="draw"),
    }
    return tables | _map_layers(plan, overflow, failures)


def _overflow(plan: Plan, drawn: Drawn) -> pd.DataFrame:
    groups = limited(plan.problem, plan.layout, plan.score.flows)
    ids = plan.problem.ids
    capacity = np.concatenate([group.capacity for group in groups])
    rows = [
        (PARTS[group.rule], ids[ends[0]], ids[ends[1]] if len(ends) > 1 else "")
        for group in groups
        for ends in group.nodes
    ]
    over = drawn.loads > capacities(groups)
    excess = np.where(over, drawn.loads - capacity, 0)
    return pd.DataFrame(rows, columns=["part", "from_id", "to_id"]).assign(
        capacity=capacity,
        mean_load=drawn.loads.mean(axis=0),
        overflow_chance=over.mean(axis=0),
        mean_excess_when_over=excess.sum(axis=0) / np.maximum(over.sum(axis=0), 1),
        worst_excess=excess.max(axis=0),
    )


def _failures(executor: Executor, problem: Problem, layout: Layout) -> pd.DataFrame:
    """Return the forecast's parcels that cannot be delivered underground without each part."""
    wanted = flows_of(problem, layout, problem.forecast).wanted[0]
    own = wanted.sum(axis=0) + wanted[problem.n_parks :].sum(axis=1)
    without = [
        replace(layout, tunnels=np.delete(layout.tunnels, row, axis=0))
        for row in range(len(layout.tunnels))
    ]
    without += [
        replace(layout, hubs=np.delete(layout.hubs, row)) for row in range(len(layout.hubs))
    ]
    tasks = [
        (problem, layout, without[first : first + FAILURES_A_TASK])
        for first in range(0, len(without), FAILURES_A_TASK)
    ]
    blocked = [parcels for part in in_order(executor, _stranded, tasks) for parcels in part]
    ids = problem.ids
    rows = [
        ("access tunnel" if a < problem.n_parks else "tunnel", ids[a], ids[b], 0.0)
        for a, b in layout.tunnels
    ]
    rows += [("hub", ids[hub], "", parcels) for hub, parcels in zip(layout.hubs, own, strict=True)]
    table = pd.DataFrame(rows, columns=["part", "from_id", "to_id", "own_parcels"])
    stranded = table["own_parcels"] + np.array(blocked)
    return table.assign(stranded_parcels=stranded, share_stranded=stranded / (wanted.sum() or 1))


def _stranded(problem: Problem, whole: Layout, damaged: list[Layout]) -> list[float]:
    router = Rerouter(problem, whole)
    return [router.stranded(layout) for layout in damaged]


def _map_layers(plan: Plan, overflow: pd.DataFrame, failures: pd.DataFrame) -> Layers:
    """Give each node and link its likeliest overflow, and what its failure strands."""
    ends, layers = ["from_id", "to_id"], plan.layers
    worst = overflow.sort_values("overflow_chance", kind="stable").drop_duplicates(
        ends, keep="last"
    )
    figures = worst.merge(failures[[*ends, "stranded_parcels", "share_stranded"]], "outer", ends)
    figures = figures.fillna({"part": "access tunnel", "overflow_chance": 0})
    nodes = pd.concat([layers[name][["id", "geometry"]] for name in ("hubs", "spokes")])
    links = pd.concat([layers[name][[*ends, "geometry"]] for name in ("tunnels", "pipelines")])
    by_node = (
        figures[figures["to_id"] == ""].drop(columns="to_id").rename(columns={"from_id": "id"})
    )
    return {
        "stress_nodes": gpd.GeoDataFrame(nodes.merge(by_node)),
        "stress_links": gpd.GeoDataFrame(links.merge(figures)),
    }
