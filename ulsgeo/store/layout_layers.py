"""A scored layout as layers."""

import json
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.model.appraisal.accounts import depot_accounts
from ulsgeo.model.appraisal.rival import Rival
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.breakdowns import (
    hours_needed,
    hub_breakdown,
    trip_minutes,
    vehicle_loads,
    whole_vehicles,
)
from ulsgeo.model.constraints import Fault, Rule, limited
from ulsgeo.model.costs import Quantity, capital_rates
from ulsgeo.model.evaluation import Evaluation
from ulsgeo.model.flows import Flows, LoadedLinks
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.problem import Problem
from ulsgeo.store.decisions import size_names
from ulsgeo.store.lines import Lines
from ulsgeo.store.schema import Layers
from ulsgeo.store.sites import point_areas, site_names

STORED_RULES: dict[Rule, str] = {"pipeline_loop": "pipeline", "no_go_crossing": "no_go"}
"""For two rules, the layer `broken` keeps the broader code that earlier releases wrote."""


def layout_layers(
    layers: Layers, problem: Problem, layout: Layout, score: Evaluation, rival: Rival
) -> Layers:
    """Return the layers that a layout and its rival add to their problem's, or change."""
    lines, land = Lines(layers, problem), point_areas(layers)
    plan = _Writer(layers, problem, lines, layout, score.flows)
    depots_alone = _Writer(layers, problem, lines, rival.layout, rival.flows)
    drawn = {
        "demand_points": plan.demand_points(rival.layout),
        "hubs": plan.hubs(),
        "spokes": plan.spokes(),
        "plan_depots": plan.depots(),
        "tunnels": plan.tunnels(),
        "pipelines": plan.pipelines(),
        "lorry_legs": plan.lorry_legs(),
        "last_mile": plan.last_mile(),
        "service_areas": plan.service_areas(land),
        "routes": plan.routes(),
        "depots": depots_alone.depots(),
        "rival_legs": depots_alone.lorry_legs(),
        "rival_areas": depots_alone.service_areas(land),
    }
    if score.faults:
        drawn["broken"] = plan.broken(score.faults)
    return drawn


class _Writer:
    """Draws the parts of one layout, each with its figures."""

    def __init__(
        self, layers: Layers, problem: Problem, lines: Lines, layout: Layout, flows: Flows
    ) -> None:
        self.layers, self.problem, self.lines = layers, problem, lines
        self.layout, self.flows, self.mean = layout, flows, problem.scored_scenarios.mean
        self.ids = pd.array([*problem.ids, None], dtype="str")
        self.names = site_names(layers).array
        self.limited = {group.rule: group for group in limited(problem, layout, flows)}
        self.vehicles = vehicle_loads(problem, flows)
        self.prices = capital_rates(problem)
        self.hub_of_point = np.where(flows.served, flows.hub_of[layout.served_by], NONE)

    def demand_points(self, rival: Layout) -> gpd.GeoDataFrame:
        forward, layout = self.mean(self.problem.scored_scenarios.forward), self.layout
        minutes = (trip_minutes(self.problem, layout, self.flows) * forward).sum(axis=0)
        return self.layers["demand_points"].assign(
            parcels=self.problem.forward.sum(axis=0),
            served_by=self.ids[layout.served_by],
            hub_id=self.ids[self.hub_of_point],
            door_to_door_min=_share(minutes, forward.sum(axis=0)),
            rival_served_by=self.ids[rival.served_by],
        )

    def hubs(self) -> gpd.GeoDataFrame:
        hubs, problem = self.layout.hubs, self.problem
        columns = hub_breakdown(problem, self.layout, self.flows)
        factors = problem.cost_factor[hubs - problem.n_parks]
        columns["capital_cost"] = self.prices[Quantity.HUBS] * factors
        columns |= self._use("hub_surface_capacity", "surface_")
        columns |= self._use("hub_pipeline_capacity", "pipeline_")
        columns["hours_needed"] = np.fmax(
            columns["surface_hours_needed"], columns["pipeline_hours_needed"]
        )
        return self._nodes(hubs, columns | self._vehicles(hubs, "van", "lorry"))

    def spokes(self) -> gpd.GeoDataFrame:
        spokes = self.layout.spokes
        columns = {
            "hub_id": self.ids[self.flows.hub_of[spokes]],
            **self._handed_to_vans(spokes),
            "capital_cost": np.full(len(spokes), self.prices[Quantity.SPOKES]),
            **self._use("spoke_capacity"),
            **self._vehicles(spokes, "van"),
        }
        return self._nodes(spokes, columns)

    def depots(self) -> gpd.GeoDataFrame:
        depots, flows = self.layout.depots, self.flows
        accounts = depot_accounts(self.problem, self.layout, flows)
        columns = self._handed_to_vans(depots)
        leg_km = self.mean(flows.legs.load) * flows.legs.length_km
        lorry_km = np.bincount(flows.leg_ends[:, 1], leg_km, len(self.ids))[depots].astype(float)
        van_km = accounts.driven_km[Quantity.LAST_MILE_KM]
        columns |= {
            "lorry_km": _share(lorry_km, columns["parcels"]),
            "last_mile_km": _share(van_km, columns["parcels"]),
            "capital_cost": accounts.capital,
            "net_value": accounts.net_value,
            **self._use("depot_capacity"),
            **self._vehicles(depots, "van", "lorry"),
        }
        return self._nodes(depots, columns)

    def lorry_legs(self) -> gpd.GeoDataFrame:
        park, site = self.flows.leg_ends.T
        rows = np.arange(len(park))
        frame = self._links("lorry", park, site, self.flows.legs, rows, None)
        loads = frame["parcels"] / self.problem.parameters.lorry_parcels
        return frame.assign(
            feeds=pd.array(np.where(rows < len(self.layout.legs), "hub", "depot"), dtype="str"),
            lorry_loads=loads,
            lorry_trips=whole_vehicles(loads.to_numpy()),
        )

    def service_areas(self, land: np.ndarray) -> gpd.GeoDataFrame:
        """Merge the `land` of the points that each hub, with its spokes, or each depot serves."""
        at_depot = self.flows.at_depot
        points = {
            "hub_id": self.ids[np.where(at_depot, self.layout.served_by, self.hub_of_point)],
            "kind": pd.array(np.where(at_depot, "depot", "hub"), dtype="str"),
            "parcels": self.problem.forward.sum(axis=0),
        }
        areas = self._frame(points, land).dissolve(
            "hub_id", aggfunc={"kind": "first", "parcels": "sum"}, as_index=False
        )
        # Rounding to a centimetre closes the cracks between zones whose edges do not quite agree.
        areas.geometry = areas.buffer(0).set_precision(0.01).set_precision(0)
        return areas.assign(colour=_colours(areas.geometry.array))

    def tunnels(self) -> gpd.GeoDataFrame:
        links, every = self.flows.tunnels, np.arange(len(self.layout.tunnels))
        kinds = np.where(self.flows.access, "access", "tunnel")
        start, end = self.layout.tunnels.T
        frame = self._links(kinds, start, end, links, every, Quantity.TUNNELS)
        frame.insert(0, "kind", pd.array(kinds, dtype="str"))
        frame["size"] = size_names(self.problem, "tunnel", self.layout.tunnel_sizes, links.existing)
        frame["bores"] = self.layout.bores
        for name, values in self._use("tunnel_capacity").items():
            frame[name] = pd.Series(values, every[np.isfinite(links.capacity)], float)
        return frame

    def pipelines(self) -> gpd.GeoDataFrame:
        layout, links = self.layout, self.flows.pipelines
        rows = np.flatnonzero(layout.parents != NONE)
        frame = self._links(
            "pipeline", layout.parents, layout.spokes, links, rows, Quantity.PIPELINES
        )
        return frame.assign(
            size=size_names(self.problem, "pipeline", layout.pipeline_sizes[rows]),
            **{name: values[rows] for name, values in self._use("pipeline_capacity").items()},
        )

    def last_mile(self) -> gpd.GeoDataFrame:
        served_by, points = self.layout.served_by, self.problem.points
        rows = np.flatnonzero((self.flows.served | self.flows.at_depot) & (served_by != points))
        return self._links("last_mile", served_by, points, self.flows.last_mile, rows, None)

    def routes(self) -> pd.DataFrame:
        routes = self.layout.routes
        quoted = [json.dumps(i, ensure_ascii=False) for i in self.problem.ids]
        paths = ["[" + ", ".join(quoted[node] for node in path) + "]" for path, _ in routes]
        ends = {"from_id": self.ids[routes.origin], "to_id": self.ids[routes.destination]}
        figures = {"length_km": self.flows.route_km, "parcels": self.mean(self.flows.route_load)}
        return pd.DataFrame(
            {**ends, "share": routes.share, "path": pd.array(paths, dtype="str"), **figures}
        )

    def broken(self, faults: list[Fault]) -> gpd.GeoDataFrame:
        """Mark each fault at its node, midway between its two, or else at the city's centre."""
        xy = self.problem.xy_km * 1000
        places = [xy[list(fault.nodes) or self.problem.points].mean(axis=0) for fault in faults]
        rows = [
            (STORED_RULES.get(rule, rule), self.problem.label(nodes), message)
            for rule, nodes, message in faults
        ]
        return self._frame(
            pd.DataFrame(rows, columns=["rule", "ids", "message"]), shapely.points(places)
        )

    def _use(self, rule: Rule, prefix: str = "") -> dict[str, Floats]:
        """Return the capacities that a rule sets, and how much of each is used."""
        load, capacity = self.limited[rule].load, self.limited[rule].capacity
        columns = {
            "capacity": capacity.astype(float),
            "load_rate": _share(self.mean(load), capacity),
            "peak_rate": _share(load.max(axis=0), capacity),
            "hours_needed": hours_needed(self.problem, load, capacity),
        }
        return {prefix + name: values for name, values in columns.items()}

    def _handed_to_vans(self, nodes: Ints) -> dict[str, Any]:
        return {
            "parcels": self.mean(self.flows.surface[:, nodes]),
            "points": np.bincount(self.layout.served_by + 1, minlength=len(self.ids))[nodes + 1],
        }

    def _vehicles(self, nodes: Ints, *kinds: str) -> dict[str, Floats]:
        return {name: each[nodes] for name, each in self.vehicles.items() if name.startswith(kinds)}

    def _nodes(self, nodes: Ints, columns: dict[str, Any]) -> gpd.GeoDataFrame:
        columns = {"id": self.ids[nodes], "name": self.names[nodes], **columns}
        return self._frame(columns, shapely.points(self.problem.xy_km[nodes] * 1000))

    def _links(
        self,
        kind: Any,
        start: Ints,
        end: Ints,
        links: LoadedLinks,
        rows: Ints,
        built: Quantity | None,
    ) -> gpd.GeoDataFrame:
        columns = {
            "from_id": self.ids[start[rows]],
            "to_id": self.ids[end[rows]],
            "length_km": links.length_km[rows],
            "parcels": self.mean(links.load)[rows],
        }
        if built is not None:
            columns["capital_cost"] = self.prices[built] * links.priced_km[rows]
        return self._frame(columns, self.lines.draw(kind, start[rows], end[rows]))

    def _frame(self, columns: Any, shapes: np.ndarray) -> gpd.GeoDataFrame:
        return gpd.GeoDataFrame(columns, geometry=shapes, crs=self.layers["parks"].crs)


def _colours(areas: np.ndarray) -> Ints:
    """Number the areas so that neighbours differ."""
    first, second = shapely.STRtree(areas).query(areas, "dwithin", distance=5)
    colours = np.full(len(areas), -1)
    for area in range(len(areas)):
        colours[area] = np.setdiff1d(np.arange(len(areas)), colours[second[first == area]])[0]
    return colours


def _share(part: Floats, whole: Floats) -> Floats:
    return np.asarray(np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0))
