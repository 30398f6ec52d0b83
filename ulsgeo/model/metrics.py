"""The figures reported for a layout. All are expected values over the problem's scenarios."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.constraints import coverage
from ulsgeo.model.discounting import DAYS_A_YEAR
from ulsgeo.model.evaluation import mean_seconds
from ulsgeo.model.flows import Flows, capital_cost, route_cells
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.problem import Problem


def metrics_of(problem: Problem, layout: Layout, flows: Flows) -> dict[str, float]:
    """Return the rows of the paper's Table 7 and a few more. docs/formats.md defines each."""
    scenarios = problem.scored_scenarios

    def mean(values: Floats) -> float:
        return float(scenarios.mean(values).sum())

    hubs, spokes, inner = layout.hubs, layout.spokes, ~flows.access
    tunnels, pipelines = flows.tunnels, flows.pipelines
    served = mean(flows.surface)
    city = mean(flows.wanted[:, problem.n_parks :])
    saved_km = mean(flows.direct_km) - mean(flows.surface_km)
    figures = {
        "hubs": len(hubs),
        "spokes": len(spokes),
        "tunnel_km": float(tunnels.length_km.sum()),
        "access_km": float(tunnels.length_km[flows.access].sum()),
        "existing_km": float(tunnels.length_km[tunnels.existing].sum()),
        "pipeline_km": float(pipelines.length_km.sum()),
        "rings": _rings(layout.tunnels[inner], len(problem.ids)),
        "capital_cost": mean(capital_cost(problem, layout, flows, scenarios)),
        "forward_parcels": mean(flows.demand),
        "coverage": coverage(problem, flows),
        "city_share_carried": _ratio(city, mean(scenarios.city)),
        "door_to_door_min": mean(mean_seconds(problem, layout, flows, scenarios, 1)) / 60,
        "road_door_to_door_min": 60
        * _ratio(mean(flows.direct_km), mean(flows.demand))
        / problem.parameters.surface_speed_kmh,
        "tunnel_load_rate": _ratio(mean(tunnels.load[:, inner]), tunnels.capacity[inner].sum()),
        "pipeline_load_rate": _ratio(mean(pipelines.load), pipelines.capacity.sum()),
        "hub_surface_parcels": _ratio(mean(flows.surface[:, hubs]), len(hubs)),
        "hub_pipeline_parcels": _ratio(mean(flows.piped[:, hubs]), len(hubs)),
        "spoke_surface_parcels": _ratio(mean(flows.surface[:, spokes]), len(spokes)),
        "forward_tunnel_km": _ratio(mean(flows.forward_km), served),
        "forward_pipeline_km": _ratio(mean(pipelines.parcel_km), served),
        "last_mile_km": _ratio(mean(flows.last_mile.parcel_km), served),
        "city_tunnel_km": _ratio(mean(tunnels.parcel_km - flows.forward_km), city),
        "rfar": 1 - mean(flows.surface_km) / (mean(flows.direct_km) or 1),
    }
    return figures | _avoided(problem, saved_km)


def _avoided(problem: Problem, saved_parcel_km: float) -> dict[str, float]:
    impacts = problem.parameters.impacts
    van_km = saved_parcel_km / impacts.parcels_per_van * DAYS_A_YEAR
    greenhouse = van_km * impacts.greenhouse_kg_per_van_km / 1e3
    pollutants = van_km * impacts.pollutant_g_per_van_km / 1e6
    return {
        "van_km_avoided_per_year": van_km,
        "van_km_value_per_year": van_km * impacts.value_per_van_km,
        "greenhouse_tonnes_per_year": greenhouse,
        "greenhouse_value_per_year": greenhouse * impacts.value_per_greenhouse_tonne,
        "pollutant_tonnes_per_year": pollutants,
        "pollutant_value_per_year": pollutants * impacts.value_per_pollutant_tonne,
    }


def hub_breakdown(problem: Problem, layout: Layout, flows: Flows) -> dict[str, Floats]:
    """Return, by hub, the figures of the paper's section 5.2."""
    parameters, scenarios, hubs = problem.parameters, problem.scored_scenarios, layout.hubs
    of_spoke = flows.hub_of[layout.spokes]
    of_point = np.where(flows.served, flows.hub_of[layout.served_by], NONE)

    def by_hub(hub: Ints, values: Floats | float) -> Floats:
        weights = np.broadcast_to(values, hub.shape).astype(float)
        return np.bincount(hub + 1, weights, len(problem.ids) + 1)[hubs + 1].astype(float)

    forward = layout.routes.origin < problem.n_parks
    to_hub = np.where(forward, layout.routes.destination, NONE)
    tiers = {
        "tunnel": (
            to_hub,
            flows.route_load * np.nan_to_num(flows.route_km),
            scenarios.figures["tunnel_rate"],
        ),
        "pipeline": (
            of_spoke,
            flows.pipelines.load * flows.pipelines.length_km,
            scenarios.figures["pipeline_rate"],
        ),
        "surface": (
            of_point,
            flows.last_mile.load * flows.last_mile.length_km,
            np.full(len(scenarios), parameters.surface_rate),
        ),
    }
    surface = scenarios.mean(flows.surface[:, hubs])
    piped = scenarios.mean(flows.piped[:, hubs])
    parcels = surface + piped
    columns = {
        "parcels": parcels,
        "surface_parcels": surface,
        "pipeline_parcels": piped,
        "spokes": by_hub(of_spoke, 1).astype(int),
        "points": by_hub(of_point, 1).astype(int),
        "pipeline_km": by_hub(of_spoke, flows.pipelines.length_km),
    }
    for tier, (hub, parcel_km, rate) in tiers.items():
        km = by_hub(hub, scenarios.mean(parcel_km)) / np.where(parcels > 0, parcels, 1)
        columns[f"{tier}_cost"] = by_hub(hub, scenarios.mean(parcel_km * rate[:, None])) / 1000
        columns[f"{tier}_min"] = 60 * km / getattr(parameters, f"{tier}_speed_kmh")
        if tier == "surface":
            columns["last_mile_km"] = km
    return columns


def trip_minutes(problem: Problem, layout: Layout, flows: Flows) -> Floats:
    """Return the door-to-door time by (park, point), with handling undivided."""
    parameters, scenarios, parks = problem.parameters, problem.scored_scenarios, problem.n_parks
    origin, hub = route_cells(problem, layout)
    forward = (origin < parks) & ~np.isnan(flows.route_km)
    tunnel_km = np.zeros((parks, len(problem.ids)))
    np.add.at(
        tunnel_km,
        (origin[forward], layout.hubs[hub[forward]]),
        (flows.route_km * layout.routes.share)[forward],
    )
    parent = np.full(len(problem.ids), NONE)
    step_km = np.zeros(len(problem.ids))
    parent[layout.spokes], step_km[layout.spokes] = layout.parents, flows.pipelines.length_km
    node = np.where(flows.served, layout.served_by, NONE)
    piped_km = np.zeros(problem.n_points)
    handling = scenarios.mean(scenarios.figures["hub_handling_min"])
    handling = handling + (node >= problem.first_point) * scenarios.mean(
        scenarios.figures["spoke_handling_min"]
    )
    while (below := node >= problem.first_point).any():
        piped_km[below] += step_km[node[below]]
        node[below] = parent[node[below]]
    hours = (
        tunnel_km[:, node] / parameters.tunnel_speed_kmh
        + piped_km / parameters.pipeline_speed_kmh
        + flows.last_mile.length_km / parameters.surface_speed_kmh
    )
    driven = problem.direct_km / parameters.surface_speed_kmh
    return np.where(flows.joined[:, None] & flows.served, 60 * hours + handling, 60 * driven)


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else 0.0


def _rings(tunnels: Ints, nodes: int) -> int:
    """Return the number of independent cycles."""
    graph = sparse.csr_array((np.ones(len(tunnels)), tuple(tunnels.T)), shape=(nodes, nodes))
    return int(len(tunnels) - nodes + connected_components(graph, directed=False)[0])
