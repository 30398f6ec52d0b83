"""The one table of a plan's sites and links. Every page reads it, and works nothing out itself.

Sites and links have these columns in common. One that does not apply to a part is NaN or empty.

kind          A key of `KINDS`.
name          What the part is called: a site's name or else its id, or a link's two ends.
size, bores   Of a tunnel or a pipeline.
parcels       The expected load a day, as in the GeoPackage.
capacity      Parcels in 24 hours of even flow.
load_rate     `parcels` over `capacity`.
highest_rate  The same, in the scenario with the highest load. The GeoPackage's `peak_rate`.
busiest_rate  The same, on the busiest day of the busiest year and within `window_hours`.
hours         The hours that the expected load needs.
capital_cost  The expected cost to build.
stage         The stage in which it is built, if the plan has stages.

A hub has two capacities, for its surface side and its pipelines. Its `capacity` is their sum, and
its rates and hours are those of the fuller side. `Parts.hub_sides` has each side on its own.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ulsgeo.export.place_names import node_names
from ulsgeo.model.appraisal.accounts import depot_accounts
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.breakdowns import hours_needed, park_breakdown, trip_minutes, vehicle_loads
from ulsgeo.model.costs import Quantity, capital_rates
from ulsgeo.model.flows import LoadedLinks
from ulsgeo.model.layout import NONE
from ulsgeo.model.problem import Problem
from ulsgeo.store.decisions import size_names
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import id_texts
from ulsgeo.store.sites import assumed_parks

KINDS = {
    "park": "Logistics park",
    "hub": "Hub",
    "spoke": "Spoke",
    "depot": "Depot",
    "access": "Access tunnel",
    "tunnel": "Tunnel",
    "existing": "Existing tunnel",
    "pipeline": "Pipeline",
    "lorry": "Lorry leg",
}
"""The kinds of site and of link, in the tables' order, with the words for each."""
RATES = ("load_rate", "highest_rate", "busiest_rate", "hours")
Columns = dict[str, Any]
"""A table as an array for each column."""


class Parts(NamedTuple):
    sites: pd.DataFrame
    """Every park, hub, spoke and depot. Beside the common columns:

    node, id                  Its number in the problem, and its id.
    hub, hub_id               A spoke's hub.
    points, area_points       How many demand points it serves itself, and with its spokes.
    surface_parcels           What it hands to vans. A hub's other parcels go into pipelines.
    van_loads, lorry_loads    Full vans that leave it a day, and full lorries that reach it (or
                              that leave a park). `van_trips` and `lorry_trips` are whole vehicles.
    net_value                 Of a depot.
    parcels_carried           Of a park's `parcels`, those that the plan carries.
    joined, assumed           Whether a park has a tunnel or a lorry leg, and is not a real site.
    """
    links: pd.DataFrame
    """Every tunnel, pipeline and lorry leg. Beside the common columns: the nodes `start` and
    `end`, `from_id`, `to_id`, `length_km`, and a leg's `lorry_loads`."""
    hub_sides: pd.DataFrame
    """Two rows for each hub: `node`, `id`, `name`, `side` (surface or pipeline), `parcels`,
    `capacity` and the `RATES`."""


def parts_of(plan: Plan) -> Parts:
    """Return the tables of a plan's layout, whether or not its layers are drawn."""
    sites, links, sides = map(pd.DataFrame, part_columns(plan))
    called = node_names(plan.layers)
    ids, names = np.array([*called.index, ""], object), called.to_numpy(object)  # `NONE` is last.
    for table in (sites, sides):
        table.insert(1, "id", ids[table["node"]])
        table.insert(2, "name", names[table["node"]])
    start, end = links["start"].to_numpy(), links["end"].to_numpy()
    links = links.assign(from_id=ids[start], to_id=ids[end], name=names[start] + "–" + names[end])
    return Parts(sites.assign(hub_id=ids[sites["hub"]]), links, sides)


def part_columns(plan: Plan) -> tuple[Columns, Columns, Columns]:
    """Return `Parts` without ids and names, which is quick enough to do for every alternative."""
    sides = _hub_sides(plan)
    sites, links = _sites(plan, sides), _links(plan)
    sites["stage"] = _stages(plan, ("hubs", "spokes", "plan_depots"), id=sites["node"])
    link_layers = ("tunnels", "pipelines", "lorry_legs")
    links["stage"] = _stages(plan, link_layers, from_id=links["start"], to_id=links["end"])
    return sites, links, sides


def service_of(plan: Plan) -> Columns:
    """Return how each demand point is served.

    server              The node of its hub, spoke or depot, or `NONE`.
    share_carried       Of its parcels. The rest go all the way by van, from parks with no link.
    last_mile_km        From its server.
    door_to_door_min    The mean for its parcels, and `van_only_min` the same with no plan.
    """
    problem, layout, flows = plan.problem, plan.layout, plan.score.flows
    forward = problem.scored_scenarios.mean(problem.scored_scenarios.forward)
    parcels, served = forward.sum(axis=0), flows.served | flows.at_depot
    weights = forward / np.where(parcels > 0, parcels, np.nan)
    by_van_min = 60 * problem.direct_km / problem.parameters.surface_speed_kmh
    return {
        "server": np.where(served, layout.served_by, NONE),
        "share_carried": (weights * flows.taken).sum(axis=0),
        "last_mile_km": np.where(served, flows.last_mile.length_km, np.nan),
        "door_to_door_min": (weights * trip_minutes(problem, layout, flows)).sum(axis=0),
        "van_only_min": (weights * by_van_min).sum(axis=0),
    }


def _against(problem: Problem, load: Floats, capacity: Floats) -> Columns:
    """Return the columns of some loads, by (scenario, part), against their capacities."""
    limit = np.where(np.isfinite(capacity), capacity, np.nan)
    parcels, highest = problem.scored_scenarios.mean(load), load.max(axis=0)
    divisor = np.where(limit == 0, np.inf, limit)  # What has no capacity has a rate of 0.
    return {
        "parcels": parcels,
        "capacity": limit,
        "load_rate": parcels / divisor,
        "highest_rate": highest / divisor,
        "busiest_rate": highest * problem.parameters.capacity_needed / divisor,
        "hours": hours_needed(problem, load, capacity),
    }


def _hub_sides(plan: Plan) -> Columns:
    problem, flows, hubs = plan.problem, plan.score.flows, plan.layout.hubs
    load = np.hstack([flows.surface[:, hubs], flows.piped[:, hubs]])
    piped = np.full(len(hubs), problem.parameters.hub_pipeline_capacity)
    return {
        "node": np.tile(hubs, 2),
        "side": np.repeat(["surface", "pipeline"], len(hubs)),
        **_against(problem, load, np.r_[problem.surface_capacity[hubs], piped]),
    }


def _sites(plan: Plan, hub_sides: Columns) -> Columns:
    problem, layout, flows = plan.problem, plan.layout, plan.score.flows
    hubs, spokes, depots = layout.hubs, layout.spokes, layout.depots
    rates, by_park = capital_rates(problem), park_breakdown(problem, layout, flows)
    sides = {name: each.reshape(2, -1) for name, each in hub_sides.items()}
    depot_capacity = np.full(len(depots), problem.parameters.in_force("depot_capacity"))
    groups: dict[str, Columns] = {
        "park": {
            "node": problem.parks,
            "parcels": by_park["parcels"],
            "parcels_carried": by_park["parcels_carried"],
        },
        "hub": {
            "node": hubs,
            **{name: sides[name].sum(axis=0) for name in ("parcels", "capacity")},
            **{name: np.fmax(*sides[name]) for name in RATES},
            "capital_cost": rates[Quantity.HUBS] * problem.cost_factor[hubs - problem.n_parks],
        },
        "spoke": {
            "node": spokes,
            **_against(problem, flows.surface[:, spokes], problem.surface_capacity[spokes]),
            "capital_cost": np.full(len(spokes), rates[Quantity.SPOKES]),
        },
        "depot": {
            "node": depots,
            **_against(problem, flows.surface[:, depots], depot_capacity),
            "capital_cost": problem.depot_cost[depots],
            "net_value": depot_accounts(problem, layout, flows).net_value,
        },
    }
    sites = _stacked([each | {"kind": kind} for kind, each in groups.items()])
    node, is_park = sites["node"], sites["kind"] == "park"
    vehicles = {name: each[node] for name, each in vehicle_loads(problem, flows).items()}
    lorries = _lorry_loads(plan)
    for name, loads in (("lorry_loads", lorries), ("lorry_trips", np.ceil(lorries.round(6)))):
        vehicles[name] = vehicles[name] + _count(problem, flows.leg_ends[:, 0], loads)[node]
    servers = layout.served_by[flows.served | flows.at_depot]
    spokes_serving = servers[np.isin(servers, spokes)]
    return dict(
        sites,
        hub=np.where(sites["kind"] == "spoke", flows.hub_of[node], NONE),
        points=_count(problem, servers)[node].astype(int),
        area_points=_count(problem, np.r_[servers, flows.hub_of[spokes_serving]])[node].astype(int),
        surface_parcels=problem.scored_scenarios.mean(flows.surface[:, node]),
        **vehicles,
        joined=is_park & np.isin(node, np.r_[layout.tunnels[:, 0], flows.leg_ends[:, 0]]),
        assumed=is_park & np.isin(node, problem.parks[assumed_parks(plan.layers)]),
    )


def _links(plan: Plan) -> Columns:
    problem, layout, flows = plan.problem, plan.layout, plan.score.flows
    rates, existing = capital_rates(problem), flows.tunnels.existing

    def columns(ends: Ints, links: LoadedLinks) -> Columns:
        common = _against(problem, links.load, links.capacity)
        return {"start": ends[:, 0], "end": ends[:, 1], "length_km": links.length_km, **common}

    tunnels = columns(layout.tunnels, flows.tunnels) | {
        "kind": np.select([flows.access, existing], ["access", "existing"], "tunnel"),
        "size": size_names(problem, "tunnel", layout.tunnel_sizes, existing),
        "bores": layout.bores,
        "capital_cost": rates[Quantity.TUNNELS] * flows.tunnels.priced_km,
    }
    pipelines = columns(np.c_[layout.parents, layout.spokes], flows.pipelines) | {
        "kind": "pipeline",
        "size": size_names(problem, "pipeline", layout.pipeline_sizes),
        "bores": 1,
        "capital_cost": rates[Quantity.PIPELINES] * flows.pipelines.priced_km,
    }
    legs = columns(flows.leg_ends, flows.legs) | {
        "kind": "lorry",
        "size": "",
        "bores": 0,
        "lorry_loads": _lorry_loads(plan),
    }
    links = _stacked([tunnels, pipelines, legs])
    is_built = links["start"] != NONE  # A spoke of a broken layout may have no pipeline.
    return {name: column[is_built] for name, column in links.items()}


def _lorry_loads(plan: Plan) -> Floats:
    parcels = plan.problem.scored_scenarios.mean(plan.score.flows.legs.load)
    return parcels / plan.problem.parameters.lorry_parcels


def _count(problem: Problem, nodes: Ints, weights: Floats | None = None) -> Floats:
    return np.bincount(nodes, weights, len(problem.ids)).astype(float)


def _stacked(groups: list[Columns]) -> Columns:
    """Return some groups' rows as one table. Each group's first column says how many it has."""
    counts = [len(next(iter(group.values()))) for group in groups]
    return {
        name: np.concatenate(
            [
                np.broadcast_to(group.get(name, np.nan), count)
                for group, count in zip(groups, counts, strict=True)
            ]
        )
        for name in dict.fromkeys(name for group in groups for name in group)
    }


def _stages(plan: Plan, layers: tuple[str, ...], **nodes: Ints) -> Floats:
    """Return the stage of each part, given its nodes by the columns that hold their ids."""
    stages: dict[frozenset[str], float] = {}
    # In a layout with no stages, a column `stage` is the planner's own.
    for name in layers if "stages" in plan.layers else ():
        if "stage" in plan.layers.get(name, ()):
            rows = plan.layers[name].dropna(subset="stage")
            ends = zip(*(id_texts(rows[column]) for column in nodes), strict=True)
            stages |= dict(zip(map(frozenset, ends), rows["stage"], strict=True))
    ids = np.array(plan.problem.ids, object)[np.column_stack(list(nodes.values()))]
    return np.array([stages.get(frozenset(each), np.nan) for each in ids], float)
