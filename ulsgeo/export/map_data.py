"""What the web map's script draws, in compact form. Nodes are numbered as in the problem."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ulsgeo.basics.projection import DEGREES, transformer
from ulsgeo.export.look import AREA_COLOURS, COLOURS, LOAD_CLASSES, gap_sentence, in_words
from ulsgeo.export.map_settings import MapSettings
from ulsgeo.export.page import as_script_data
from ulsgeo.model.arrays import Floats
from ulsgeo.model.evaluation import Evaluation, evaluate
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.metrics import metrics_of
from ulsgeo.model.parameters import LinkKind
from ulsgeo.store.layout_layers import assumed_parks, point_areas, site_names
from ulsgeo.store.lines import Lines
from ulsgeo.store.plan import Plan

MOST_ZONES = 5_000
MOST_ROAD_VERTICES = 60_000
ALTERNATIVES_BYTES = 5_500_000


def map_data(plan: Plan, settings: MapSettings) -> dict[str, Any]:
    problem, layers, parameters = plan.problem, plan.layers, plan.problem.parameters
    cases, packer = problem.scored_scenarios, _Packer(plan)
    layouts, thinned = packer.layouts()
    zones = None
    if problem.n_points <= MOST_ZONES:
        zones = [
            packer.rings(shape)
            for shape in shapely.simplify(point_areas(layers), 8 + problem.n_points / 150)
        ]
    else:
        thinned.append(f"Zones are not drawn for over {MOST_ZONES:,} demand points.")
    roads = packer.roads(thinned) if "roads" in layers else []
    broken = layers.get("broken")
    return {
        "title": plan.name,
        "ids": problem.ids,
        "names": site_names(layers).tolist(),
        "places": packer.degrees(problem.xy_km * 1000),
        "parks": problem.n_parks,
        "firstPoint": problem.first_point,
        "assumed": assumed_parks(layers).tolist(),
        "parcels": _rounded(cases.mean(cases.forward).sum(axis=0)),
        "parkParcels": _rounded(cases.mean(cases.forward).sum(axis=1)),
        "speeds": [
            parameters.tunnel_speed_kmh,
            parameters.pipeline_speed_kmh,
            parameters.surface_speed_kmh,
        ],
        "handling": [
            float(cases.mean(cases.figures[f"{node}_handling_min"])) for node in ("hub", "spoke")
        ],
        "layouts": layouts,
        "zones": zones,
        "roads": roads,
        "ground": {
            name: [packer.rings(shape) for shape in layers[name].simplify(5)]
            for name in ("boundary", "no_go", "cost_areas")
            if name in layers
        },
        "broken": []
        if broken is None
        else list(
            zip(
                packer.degrees(shapely.get_coordinates(broken.geometry.array)),
                broken["message"],
                strict=True,
            )
        )[:500],
        "thinned": thinned,
        "credit": plan.summary["provenance"].get("credit", ""),
        "basemap": settings.model_dump(),
        "colours": COLOURS,
        "areaColours": AREA_COLOURS,
        "loadClasses": LOAD_CLASSES,
    }


class _Packer:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.problem = plan.problem
        self.lines = Lines(plan.layers, plan.problem)
        self.to_degrees = transformer(plan.layers["parks"].crs, DEGREES)

    def degrees(self, xy: Floats) -> list[list[float]]:
        return _rounded(np.column_stack(self.to_degrees.transform(*xy.T)[::-1]), 5)

    def rings(self, shape: shapely.Geometry) -> list[list[list[float]]]:
        rings = shapely.get_rings(shapely.get_parts(shape))
        return [self.degrees(shapely.get_coordinates(ring)[:-1]) for ring in rings]

    def roads(self, thinned: list[str]) -> list[list[list[list[float]]]]:
        """Return the main roads and the others, thinned from the least up if there are too many."""
        roads: gpd.GeoDataFrame = self.plan.layers["roads"].explode()
        roads = roads.assign(
            rank=roads.get("rank", 3), geometry=roads.simplify(12), size=-roads.length
        ).sort_values(["rank", "size"])
        fits = roads.count_coordinates().cumsum() <= MOST_ROAD_VERTICES
        if not fits.all():
            thinned.append(f"The largest {fits.sum():,} of {len(roads):,} roads are drawn.")
        groups = roads[fits & (roads["rank"] <= 2)], roads[fits & (roads["rank"] > 2)]
        return [
            [self.degrees(shapely.get_coordinates(line)) for line in group.geometry]
            for group in groups
        ]

    def layouts(self) -> tuple[list[dict[str, Any]], list[str]]:
        """Return the file's own layout, then its alternatives from the cheapest to the dearest."""
        plan, number = self.plan, self.plan.summary.get("alternative")
        own = self._layout(plan.layout, plan.score, number)
        others = [
            (n, evaluate(self.problem, layout))
            for n, layout in plan.alternatives.items()
            if n != number
        ]
        others.sort(key=lambda each: each[1].objectives[0])
        room = max(ALTERNATIVES_BYTES // len(as_script_data(own).encode()) - 1, 0)
        shown = np.unique(
            np.linspace(0, len(others) - 1, min(room, len(others))).round().astype(int)
        )
        packed = [
            self._layout(plan.alternatives[others[row][0]], others[row][1], others[row][0])
            for row in shown
        ]
        note = (
            f"{len(shown)} of the {len(others)} other alternatives are shown; `ulsgeo pick` "
            "exports any."
        )
        return [own, *packed], [note] * (len(shown) < len(others))

    def _layout(self, layout: Layout, score: Evaluation, number: int | None) -> dict[str, Any]:
        problem, flows, mean = self.problem, score.flows, self.problem.scored_scenarios.mean
        metrics = metrics_of(problem, layout, flows)
        parameters = problem.parameters

        def loads(load: Floats, capacity: Floats | float) -> Floats:
            return np.column_stack(
                [
                    mean(load).round(),
                    load.max(axis=0).round(),
                    np.broadcast_to(capacity, load.shape[1:]),
                ]
            )

        hubs, spokes, room = layout.hubs, layout.spokes, problem.surface_capacity
        forward = np.flatnonzero(
            (layout.routes.origin < problem.n_parks) & ~np.isnan(flows.route_km)
        )
        offsets, nodes = layout.routes.offsets, layout.routes.nodes
        money = parameters.currency
        return {
            "number": number,
            "cost": metrics["capital_cost"],
            "minutes": metrics["door_to_door_min"],
            "headlines": {
                "Cost to build": f"{in_words(metrics['capital_cost'])} {money}",
                "Door to door": f"{metrics['door_to_door_min']:.1f} min",
                "Hubs, spokes": f"{len(hubs):,}, {len(spokes):,}",
                "Tunnels, pipelines": "{tunnel_km:,.0f} km, {pipeline_km:,.0f} km".format(
                    **metrics
                ),
                "Parcels served": f"{metrics['coverage']:.1%}",
                "Road freight avoided": f"{metrics['rfar']:.1%}",
                "Weighted total": f"{score.total:,.0f}",
            },
            "gap": gap_sentence(score.total, self.plan.summary["solver"]["bound"]),
            "hubs": _rows(
                hubs,
                loads(flows.surface[:, hubs], room[hubs]),
                loads(flows.piped[:, hubs], parameters.hub_pipeline_capacity),
            ),
            "spokes": _rows(spokes, loads(flows.surface[:, spokes], room[spokes])),
            "tunnels": _rows(
                layout.tunnels,
                flows.tunnels.length_km,
                loads(flows.tunnels.load, parameters.tunnel_capacity),
            ),
            "pipelines": _rows(
                layout.parents,
                spokes,
                flows.pipelines.length_km,
                loads(flows.pipelines.load, parameters.pipeline_capacity),
            ),
            "servedBy": np.where(flows.served, layout.served_by, NONE).tolist(),
            "lastMileM": _rounded(1000 * flows.last_mile.length_km),
            "routes": [
                [round(layout.routes.share[r], 5), *nodes[offsets[r] : offsets[r + 1]].tolist()]
                for r in forward
            ],
            "bends": self._bends(layout),
        }

    def _bends(self, layout: Layout) -> dict[str, list[list[float]]]:
        used: dict[LinkKind, Any] = {
            "access": layout.tunnels.T,
            "tunnel": layout.tunnels.T,
            "pipeline": (layout.parents, layout.spokes),
            "last_mile": (layout.served_by, self.problem.points),
        }
        keys = (
            (kind, a, b)
            for kind, ends in used.items()
            for a, b in zip(*ends, strict=True)
            if self.lines.bends
        )
        return {
            "{} {} {}".format(*key): self.degrees(self.lines.bends[key])
            for key in keys
            if key in self.lines.bends
        }


def _rounded(values: Floats, digits: int = 0) -> list[Any]:
    return list((values.round(digits) if digits else values.round().astype(int)).tolist())


def _rows(*columns: Any) -> list[list[float]]:
    rows = np.column_stack(columns).round(3).tolist()
    return [[int(value) if value % 1 == 0 else value for value in row] for row in rows]
