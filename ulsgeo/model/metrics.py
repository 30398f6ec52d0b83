"""The figures reported for a layout. All are expected values over the problem's scenarios."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.breakdowns import part_load_cost, vehicle_loads
from ulsgeo.model.constraints import coverage
from ulsgeo.model.costs import COSTS, Bill, Quantity, bill_of, paid_from
from ulsgeo.model.discounting import DAYS_A_YEAR
from ulsgeo.model.flows import Flows
from ulsgeo.model.layout import Layout
from ulsgeo.model.objectives import door_to_door_seconds
from ulsgeo.model.problem import Problem


def metrics_of(problem: Problem, layout: Layout, flows: Flows) -> dict[str, float]:
    """Return the rows of the paper's Table 7 and a few more. docs/formats.md defines each."""
    scenarios = problem.scored_scenarios

    def mean(values: Floats) -> float:
        return float(scenarios.mean(values).sum())

    hubs, spokes, inner = layout.hubs, layout.spokes, ~flows.access
    tunnels, pipelines = flows.tunnels, flows.pipelines
    bill = bill_of(problem, layout, flows)
    amount = bill.expected_amount
    served, city = amount(Quantity.SERVED), mean(flows.city_parcels)
    van_trip_km = _ratio(mean(flows.direct_km), mean(flows.demand))
    figures = {
        "hubs": len(hubs),
        "spokes": len(spokes),
        "depots": len(layout.depots),
        "tunnel_km": float(tunnels.length_km.sum()),
        "access_km": float(tunnels.length_km[flows.access].sum()),
        "existing_km": float(tunnels.length_km[tunnels.existing].sum()),
        "pipeline_km": float(pipelines.length_km.sum()),
        "rings": _rings(layout.tunnels[inner], len(problem.ids)),
        "capital_cost": bill.expected_capital,
        "forward_parcels": mean(flows.demand),
        "coverage": coverage(problem, flows),
        "underground_share": _ratio(served, mean(flows.demand)),
        "van_trip_km": van_trip_km,
        "city_share_carried": _ratio(city, mean(scenarios.city)),
        "door_to_door_min": mean(door_to_door_seconds(bill)) / 60,
        "road_door_to_door_min": 60 * van_trip_km / problem.parameters.surface_speed_kmh,
        "tunnel_load_rate": _ratio(mean(tunnels.load[:, inner]), tunnels.capacity[inner].sum()),
        "pipeline_load_rate": _ratio(mean(pipelines.load), pipelines.capacity.sum()),
        "hub_surface_parcels": _ratio(mean(flows.surface[:, hubs]), len(hubs)),
        "hub_pipeline_parcels": _ratio(mean(flows.piped[:, hubs]), len(hubs)),
        "spoke_surface_parcels": _ratio(mean(flows.surface[:, spokes]), len(spokes)),
        "forward_tunnel_km": _ratio(amount(Quantity.FORWARD_KM), served),
        "forward_pipeline_km": _ratio(amount(Quantity.PIPED_KM), served),
        "last_mile_km": _ratio(amount(Quantity.LAST_MILE_KM), mean(flows.surface)),
        "city_tunnel_km": _ratio(amount(Quantity.CITY_KM), city),
        "rfar": 1 - mean(flows.surface_km) / (mean(flows.direct_km) or 1),
        **{name: float(each.sum()) for name, each in vehicle_loads(problem, flows).items()},
        "part_load_cost_per_year": DAYS_A_YEAR * part_load_cost(problem, layout, flows),
    }
    return figures | _avoided(bill, mean(flows.direct_km - flows.unserved_km))


def _avoided(bill: Bill, off_road_km: float) -> dict[str, float]:
    """Return the traffic that forward freight no longer makes. Lorries count by their harm."""
    parameters, impacts = bill.problem.parameters, bill.problem.parameters.impacts
    added_km = sum(
        COSTS[quantity].harm_share(parameters) * bill.expected_amount(quantity)
        for quantity in paid_from("vehicles")
    )
    van_km = (off_road_km - added_km) / impacts.parcels_per_van * DAYS_A_YEAR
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


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else 0.0


def _rings(tunnels: Ints, nodes: int) -> int:
    """Return the number of independent cycles."""
    graph = sparse.csr_array((np.ones(len(tunnels)), tuple(tunnels.T)), shape=(nodes, nodes))
    return int(len(tunnels) - nodes + connected_components(graph, directed=False)[0])
