"""A layout's expected figures by hub, by park, by trip and by site."""

import numpy as np

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.costs import COSTS, Quantity, prices_of
from ulsgeo.model.discounting import DAYS_A_YEAR
from ulsgeo.model.flows import Flows, route_cells
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.model.problem import Problem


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
    prices = prices_of(problem, scenarios)
    tiers = {
        "tunnel": (
            to_hub,
            flows.route_load * np.nan_to_num(flows.route_km),
            prices[Quantity.FORWARD_KM],
        ),
        "pipeline": (
            of_spoke,
            flows.pipelines.load * flows.pipelines.length_km,
            prices[Quantity.PIPED_KM],
        ),
        "surface": (
            of_point,
            flows.last_mile.load * flows.last_mile.length_km,
            prices[Quantity.LAST_MILE_KM],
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
        columns[f"{tier}_cost"] = by_hub(hub, scenarios.mean(parcel_km * rate[:, None]))
        columns[f"{tier}_min"] = 60 * km / getattr(parameters, f"{tier}_speed_kmh")
        if tier == "surface":
            columns["last_mile_km"] = km
    return columns


def trip_minutes(problem: Problem, layout: Layout, flows: Flows) -> Floats:
    """Return the door-to-door time by (park, point), with handling undivided."""
    parameters, scenarios, parks = problem.parameters, problem.scored_scenarios, problem.n_parks
    origin, hub = route_cells(problem, layout)
    forward = (origin < parks) & ~np.isnan(flows.route_km)
    lorry_km = np.zeros((parks, len(problem.ids)))
    from_park = flows.leg_ends[:, 0] < parks
    lorry_km[tuple(flows.leg_ends[from_park].T)] = flows.legs.length_km[from_park]
    first_stop = layout.routes.nodes[layout.routes.offsets[:-1] + 1][forward]
    route_hours = (
        flows.route_km[forward] / parameters.tunnel_speed_kmh
        + lorry_km[origin[forward], first_stop] / parameters.surface_speed_kmh
    )
    trunk_hours = np.zeros_like(lorry_km)
    trunk_hours[:, layout.depots] = lorry_km[:, layout.depots] / parameters.surface_speed_kmh
    cells = origin[forward], layout.hubs[hub[forward]]
    np.add.at(trunk_hours, cells, route_hours * layout.routes.share[forward])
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
        trunk_hours[:, np.where(flows.at_depot, layout.served_by, node)]
        + piped_km / parameters.pipeline_speed_kmh
        + flows.last_mile.length_km / parameters.surface_speed_kmh
    )
    driven = problem.direct_km / parameters.surface_speed_kmh
    return np.where(flows.taken, 60 * hours + handling, 60 * driven)


def park_breakdown(problem: Problem, layout: Layout, flows: Flows) -> dict[str, Floats]:
    """Return, by park, what its carrier sends and what the plan saves it before any fare.

    Each column can be added up over a carrier's parks. Its mean van trip, measured straight, is
    then `van_parcel_km` over `parcels`.
    """
    parameters, scenarios = problem.parameters, problem.scored_scenarios
    parcels = scenarios.mean(scenarios.forward)
    taken = parcels * flows.taken
    by_van = COSTS[Quantity.UNSERVED_KM].price(parameters) * problem.direct_km
    last_mile = COSTS[Quantity.LAST_MILE_KM].price(parameters) * flows.last_mile.length_km
    return {
        "parcels": parcels.sum(axis=1),
        "parcels_carried": taken.sum(axis=1),
        "van_parcel_km": (parcels * problem.direct_km).sum(axis=1),
        "saving_per_year": DAYS_A_YEAR * (taken * (by_van - last_mile)).sum(axis=1),
    }


def vehicle_loads(problem: Problem, flows: Flows) -> dict[str, Floats]:
    """Return, by node, the van loads that leave it and the lorry loads that reach it in a day.

    The model's vehicles run full. `van_trips` and `lorry_trips` are whole vehicles: vans are
    rounded up at each site, as one may serve several points, and lorries on each leg.
    """
    parameters, mean = problem.parameters, problem.scored_scenarios.mean
    vans = mean(flows.surface) / parameters.van_parcels
    lorries, site = mean(flows.legs.load) / parameters.lorry_parcels, flows.leg_ends[:, 1]
    return {
        "van_loads": vans,
        "van_trips": whole_vehicles(vans),
        "lorry_loads": np.bincount(site, lorries, len(problem.ids)).astype(float),
        "lorry_trips": np.bincount(site, whole_vehicles(lorries), len(problem.ids)).astype(float),
    }


def part_load_cost(problem: Problem, layout: Layout, flows: Flows) -> float:
    """Return what running the part-loaded vehicles as whole ones would add to the cost, a day."""
    parameters, mean = problem.parameters, problem.scored_scenarios.mean
    loads = vehicle_loads(problem, flows)
    vans = loads["van_loads"]
    unused = np.divide(loads["van_trips"] - vans, vans, out=np.zeros_like(vans), where=vans > 0)
    van_km = mean(flows.last_mile.load) * flows.last_mile.length_km
    empty_van_km = van_km @ unused[layout.served_by]
    lorries = mean(flows.legs.load) / parameters.lorry_parcels
    empty_lorry_km = (
        parameters.lorry_parcels * (whole_vehicles(lorries) - lorries) @ flows.legs.priced_km
    )
    return float(
        COSTS[Quantity.LAST_MILE_KM].price(parameters) * empty_van_km
        + COSTS[Quantity.PRICED_LORRY_KM].price(parameters) * empty_lorry_km
    )


def hours_needed(problem: Problem, load: Floats, capacity: Floats) -> Floats:
    """Return the hours in which links or sites pass their expected loads, given by scenario.

    A capacity is for 24 hours of even flow. NaN where there is no limit.
    """
    bounded = np.isfinite(capacity) & (capacity > 0)
    parcels = problem.scored_scenarios.mean(load)
    return np.asarray(
        np.divide(24 * parcels, capacity, np.full(len(parcels), np.nan), where=bounded)
    )


def whole_vehicles(loads: Floats) -> Floats:
    return np.asarray(np.abs(np.ceil(loads - TOLERANCE)))  # No load would otherwise give -0.
