"""A scored layout as layers."""

import json
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.model.appraisal.accounts import depot_accounts
from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.breakdowns import hub_breakdown, trip_minutes
from ulsgeo.model.constraints import Rule, limited
from ulsgeo.model.evaluation import Evaluation
from ulsgeo.model.flows import Flows, LoadedLinks
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.depots.rival import find_rival
from ulsgeo.store.decisions import size_names
from ulsgeo.store.lines import Lines
from ulsgeo.store.schema import SITE_LAYERS, Layers, id_texts, numbers_in, places_in

STORED_RULES: dict[Rule, str] = {"pipeline_loop": "pipeline", "no_go_crossing": "no_go"}
"""The released words in `broken` for the rules whose codes are finer."""


def layout_layers(layers: Layers, problem: Problem, layout: Layout, score: Evaluation) -> Layers:
    """Return the layers that a layout adds to its problem's, or changes."""
    writer = _Writer(layers, problem, layout, score)
    rival = find_rival(problem)
    points = writer.demand_points().assign(rival_served_by=writer.ids[rival.layout.served_by])
    drawn = {
        "demand_points": points,
        "hubs": writer.hubs(),
        "spokes": writer.spokes(),
        "tunnels": writer.tunnels(),
        "pipelines": writer.pipelines(),
        "last_mile": writer.last_mile(),
        "service_areas": _service_areas(layers, points),
        "depots": writer.depots(rival.layout, rival.flows),
        "routes": writer.routes(),
    }
    if problem.parameters.lorries:
        drawn["plan_depots"] = writer.depots(layout, score.flows)
        drawn["lorry_legs"] = writer.lorry_legs()
    return drawn | ({"broken": writer.broken()} if score.faults else {})


def site_names(layers: Layers) -> pd.Series:
    """Return what each node is called, in node order."""
    return pd.concat([names_of(layers[name]) for name in SITE_LAYERS], ignore_index=True)


def names_of(sites: pd.DataFrame) -> pd.Series:
    """Return each site's name, or else its district's; empty if it has neither."""
    names = pd.Series("", sites.index, "str")
    for column in filter(sites.__contains__, ("name", "district")):
        names = names.where(names != "", id_texts(sites[column]))
    return names


def assumed_parks(layers: Layers) -> Bools:
    """Return which parks were proposed, and are not real ones."""
    return numbers_in(layers["parks"], "parks", "assumed", 0) > 0


class _Writer:
    def __init__(self, layers: Layers, problem: Problem, layout: Layout, score: Evaluation) -> None:
        self.layers, self.problem, self.layout = layers, problem, layout
        self.flows, self.faults, self.mean = (
            score.flows,
            score.faults,
            problem.scored_scenarios.mean,
        )
        self.lines = Lines(layers, problem)
        self.ids = pd.array([*problem.ids, None], dtype="str")
        self.names = site_names(layers).array
        self.rates = {
            group.rule: (
                _share(self.mean(group.load), group.capacity),
                _share(group.load.max(axis=0), group.capacity),
            )
            for group in limited(problem, layout, score.flows)
        }

    def demand_points(self) -> gpd.GeoDataFrame:
        forward, layout = self.mean(self.problem.scored_scenarios.forward), self.layout
        minutes = (trip_minutes(self.problem, layout, self.flows) * forward).sum(axis=0)
        points = self.layers["demand_points"]
        return points.assign(
            parcels=self.problem.forward.sum(axis=0),
            served_by=self.ids[layout.served_by],
            hub_id=self.ids[np.where(self.flows.served, self.flows.hub_of[layout.served_by], NONE)],
            door_to_door_min=_share(minutes, forward.sum(axis=0)),
        )

    def hubs(self) -> gpd.GeoDataFrame:
        columns = hub_breakdown(self.problem, self.layout, self.flows)
        rates = self._rates("hub_surface_capacity", "surface_") | self._rates(
            "hub_pipeline_capacity", "pipeline_"
        )
        return self._nodes(self.layout.hubs, columns | rates)

    def spokes(self) -> gpd.GeoDataFrame:
        spokes, served_by = self.layout.spokes, self.layout.served_by
        columns = {
            "hub_id": self.ids[self.flows.hub_of[spokes]],
            "parcels": self.mean(self.flows.surface[:, spokes]),
            "points": np.bincount(served_by + 1, minlength=len(self.ids))[spokes + 1],
        }
        return self._nodes(spokes, columns | self._rates("spoke_capacity"))

    def depots(self, layout: Layout, flows: Flows) -> gpd.GeoDataFrame:
        depots, accounts = layout.depots, depot_accounts(self.problem, layout, flows)
        parcels = self.mean(flows.surface[:, depots])
        leg_km = self.mean(flows.legs.load) * flows.legs.length_km
        lorry_km = np.bincount(flows.leg_ends[:, 1], leg_km, len(self.ids))[depots].astype(float)
        columns = {
            "parcels": parcels,
            "lorry_km": _share(lorry_km, parcels),
            "capital_cost": accounts.capital,
            "net_value": accounts.net_value,
        }
        return self._nodes(depots, columns)

    def lorry_legs(self) -> gpd.GeoDataFrame:
        park, site = self.flows.leg_ends.T
        return self._links("lorry", park, site, self.flows.legs, np.arange(len(park)), None)

    def tunnels(self) -> gpd.GeoDataFrame:
        access, every = self.flows.access, np.arange(len(self.layout.tunnels))
        kinds = np.where(access, "access", "tunnel")
        (start, end) = self.layout.tunnels.T
        frame = self._links(kinds, start, end, self.flows.tunnels, every, "tunnel_cost_per_km")
        frame.insert(0, "kind", pd.array(kinds, dtype="str"))
        links = self.flows.tunnels
        frame["size"] = size_names(self.problem, "tunnel", self.layout.tunnel_sizes, links.existing)
        frame["bores"] = self.layout.bores
        bounded = every[np.isfinite(links.capacity)]
        columns = {"capacity": links.capacity[bounded], **self._rates("tunnel_capacity")}
        for name, values in columns.items():
            frame[name] = pd.Series(values, bounded, float)
        return frame

    def pipelines(self) -> gpd.GeoDataFrame:
        layout, rows = self.layout, np.flatnonzero(self.layout.parents != NONE)
        frame = self._links(
            "pipeline",
            layout.parents,
            layout.spokes,
            self.flows.pipelines,
            rows,
            "pipeline_cost_per_km",
        )
        return frame.assign(
            size=size_names(self.problem, "pipeline", layout.pipeline_sizes[rows]),
            capacity=self.flows.pipelines.capacity[rows],
            **{name: rates[rows] for name, rates in self._rates("pipeline_capacity").items()},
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

    def broken(self) -> gpd.GeoDataFrame:
        """Mark each fault at its node, midway between its two, or else at the city's centre."""
        xy = self.problem.xy_km * 1000
        places = [
            xy[list(fault.nodes) or self.problem.points].mean(axis=0) for fault in self.faults
        ]
        rows = [
            (
                STORED_RULES.get(fault.rule, fault.rule),
                self.problem.label(fault.nodes),
                fault.message,
            )
            for fault in self.faults
        ]
        return self._frame(
            pd.DataFrame(rows, columns=["rule", "ids", "message"]), shapely.points(places)
        )

    def _rates(self, rule: Rule, prefix: str = "") -> dict[str, Floats]:
        return dict(
            zip((f"{prefix}load_rate", f"{prefix}peak_rate"), self.rates[rule], strict=True)
        )

    def _nodes(self, nodes: Ints, columns: dict[str, Any]) -> gpd.GeoDataFrame:
        columns = {
            "id": self.ids[nodes],
            "name": self.names[nodes],
            **columns,
        }
        return self._frame(columns, shapely.points(self.problem.xy_km[nodes] * 1000))

    def _links(
        self, kind: Any, start: Ints, end: Ints, links: LoadedLinks, rows: Ints, price: str | None
    ) -> gpd.GeoDataFrame:
        columns = {
            "from_id": self.ids[start[rows]],
            "to_id": self.ids[end[rows]],
            "length_km": links.length_km[rows],
            "parcels": self.mean(links.load)[rows],
        }
        if price:
            per_km = self.mean(self.problem.scored_scenarios.figures[price])
            columns["capital_cost"] = (per_km * links.priced_km)[rows]
        return self._frame(columns, self.lines.draw(kind, start[rows], end[rows]))

    def _frame(self, columns: Any, shapes: np.ndarray) -> gpd.GeoDataFrame:
        return gpd.GeoDataFrame(columns, geometry=shapes, crs=self.layers["parks"].crs)


def point_areas(layers: Layers) -> np.ndarray:
    """Return the land of each demand point: its zone, or else the land that is nearest to it."""
    points, zones = layers["demand_points"], layers.get("zones")
    if zones is not None and "id" in zones:
        shapes = zones.geometry.set_axis(id_texts(zones["id"])).dropna()
        shapes = shapes[~shapes.index.duplicated()]
        if ((rows := places_in(points["id"], shapes.index)) >= 0).all():
            return np.asarray(shapely.make_valid(shapes.to_numpy()[rows]))
    xy, inverse = np.unique(
        shapely.get_coordinates(points.geometry.array).round(1), axis=0, return_inverse=True
    )
    spread = shapely.multipoints(xy)
    reach = max(np.sqrt(shapely.convex_hull(spread).area / len(xy)), 200)
    discs = shapely.buffer(shapely.points(xy), reach, quad_segs=3)
    if len(xy) > 1:
        cells = shapely.voronoi_polygons(
            spread, extend_to=shapely.box(*shapely.total_bounds(discs)), ordered=True
        )
        discs = shapely.intersection(shapely.make_valid(shapely.get_parts(cells)), discs)
    return np.asarray(discs[inverse])


def _service_areas(layers: Layers, points: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    areas = gpd.GeoDataFrame(
        points[["hub_id", "parcels"]], geometry=point_areas(layers), crs=points.crs
    )
    areas = areas.dissolve("hub_id", aggfunc="sum", as_index=False)
    # Rounding to a centimetre closes the cracks between zones whose edges do not quite agree.
    areas.geometry = areas.buffer(0).set_precision(0.01).set_precision(0)
    return areas.assign(colour=_colours(areas.geometry.array))


def _colours(areas: np.ndarray) -> Ints:
    """Number the areas so that neighbours differ."""
    first, second = shapely.STRtree(areas).query(areas, "dwithin", distance=5)
    colours = np.full(len(areas), -1)
    for area in range(len(areas)):
        colours[area] = np.setdiff1d(np.arange(len(areas)), colours[second[first == area]])[0]
    return colours


def _share(part: Floats, whole: Floats) -> Floats:
    return np.asarray(np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0))
