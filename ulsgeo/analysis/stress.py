"""Test a fixed layout: on fresh draws, and with each link cut and each site closed."""

from concurrent.futures import Executor
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from ulsgeo.analysis.cluster import in_order
from ulsgeo.model.constraints import limited
from ulsgeo.model.flows import flows_of
from ulsgeo.model.layout import Layout
from ulsgeo.model.parameters import OBJECTIVES, Spreads
from ulsgeo.model.problem import Problem
from ulsgeo.model.uncertainty.draws import Drawn, batches, capacities, joined, score_draws
from ulsgeo.model.uncertainty.scenarios import TESTING
from ulsgeo.solvers.engine.rerouting import Rerouter
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import Layers

FAILURES_A_TASK = 24
PARTS = {
    "hub_surface_capacity": "hub surface side",
    "hub_pipeline_capacity": "hub pipeline side",
    "spoke_capacity": "spoke",
    "tunnel_capacity": "tunnel",
    "pipeline_capacity": "pipeline",
    "depot_capacity": "depot",
}


def stress_tables(
    executor: Executor, plan: Plan, spreads: Spreads, draws: int, seed: int
) -> Layers:
    """Return the tables of docs/robustness.md, for a layout that breaks no rule but capacities."""
    changes = {"spreads": spreads, "uncertainty": "deterministic", "capacity_margin": 0}
    parameters = plan.problem.parameters.model_copy(update=changes)
    problem = replace(plan.problem, parameters=parameters)
    tasks = [
        (problem, plan.layout, count, (TESTING, seed, batch))
        for batch, count in enumerate(batches(problem, draws))
    ]
    drawn = joined(in_order(executor, score_draws, tasks, "Scoring fresh draws"))
    failures = _failures(executor, problem, plan.layout)
    by_draw = pd.DataFrame(drawn.objectives, columns=OBJECTIVES)
    by_draw = by_draw.assign(
        total=drawn.objectives @ parameters.goal_weights,
        share_affected=drawn.affected,
        net_value=drawn.net_value,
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
        (
            "access tunnel" if ends[0] < plan.problem.n_parks else PARTS[group.rule],
            ids[ends[0]],
            ids[ends[1]] if len(ends) > 1 else "",
        )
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
    """Return the forecast's parcels that the plan cannot deliver without each of its parts."""
    flows, parks, ids = flows_of(problem, layout, problem.forecast), problem.n_parks, problem.ids
    tunnels = np.arange(len(layout.tunnels))
    damaged = [layout.with_tunnels(tunnels != row) for row in tunnels]
    damaged += [replace(layout, hubs=layout.hubs[layout.hubs != hub]) for hub in layout.hubs]
    tasks = [
        (problem, layout, damaged[first : first + FAILURES_A_TASK])
        for first in range(0, len(damaged), FAILURES_A_TASK)
    ]
    results = in_order(executor, _stranded, tasks, "Failing each tunnel and hub")
    blocked = [parcels for result in results for parcels in result]

    city = problem.city * flows.city_carried
    own = flows.surface[0] + flows.piped[0]
    own[problem.candidates] += city.sum(axis=0) + city.sum(axis=1)
    rows = [
        ("access tunnel" if start < parks else "tunnel", ids[start], ids[end], 0.0)
        for start, end in layout.tunnels
    ]
    rows += [("hub", ids[hub], "", own[hub]) for hub in layout.hubs]
    # Pipelines form trees, and a point has one depot, so nothing can go round these.
    rows += [
        ("pipeline", ids[parent], ids[spoke], flows.piped[0, spoke])
        for parent, spoke in zip(layout.parents, layout.spokes, strict=True)
    ]
    rows += [("depot", ids[depot], "", own[depot]) for depot in layout.depots]
    table = pd.DataFrame(rows, columns=["part", "from_id", "to_id", "own_parcels"])
    stranded = table["own_parcels"] + np.pad(blocked, (0, len(rows) - len(blocked)))
    carried = flows.last_mile.load.sum() + city.sum()
    return table.assign(stranded_parcels=stranded, share_stranded=stranded / (carried or 1))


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
    sites = [layers[name] for name in ("hubs", "spokes", "plan_depots")]
    nodes = pd.concat([each[["id", "geometry"]] for each in sites])
    links = pd.concat([layers[name][[*ends, "geometry"]] for name in ("tunnels", "pipelines")])
    by_node = (
        figures[figures["to_id"] == ""].drop(columns="to_id").rename(columns={"from_id": "id"})
    )
    return {
        "stress_nodes": gpd.GeoDataFrame(nodes.merge(by_node)),
        "stress_links": gpd.GeoDataFrame(links.merge(figures)),
    }
