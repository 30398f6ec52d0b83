"""Any layout of a problem in compact form, as map_network.js draws it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from ulsgeo.export.look import (
    LOAD_CLASSES,
    MOST_BOLD_LEGS,
    SERIES,
    chance,
    in_words,
    label,
    money,
    shown,
)
from ulsgeo.export.parts import KINDS, Columns, part_columns, service_of
from ulsgeo.export.verdict import site_counts
from ulsgeo.export.web.map_city import city_data
from ulsgeo.export.web.map_ground import Degrees, Places
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.layout import NONE
from ulsgeo.model.parameters import TOLERANCE, LinkKind
from ulsgeo.store.lines import Lines
from ulsgeo.store.plan import Plan
from ulsgeo.streets.layer import kinds_by_road

SIMPLIFY_M = 6
_DECIMALS = {
    **dict.fromkeys(("node", "start", "end", "hub", "server", "area_points", "bores", "stage"), 0),
    **dict.fromkeys(("parcels", "parcels_carried", "capacity", "capital_cost", "net_value"), 0),
    **dict.fromkeys(("van_loads", "van_trips", "lorry_loads", "lorry_trips", "hours"), 1),
    **dict.fromkeys(("load_rate", "busiest_rate", "share_carried"), 3),
    **dict.fromkeys(("length_km", "last_mile_km"), 2),
    "door_to_door_min": 0,
}
"""The numbers that the map takes from the tables of parts, and the decimals that it shows."""
_AS_THEY_ARE = ("kind", "size", "side", "joined")


def planned_city(plan: Plan) -> dict[str, Any]:
    """Return what a map needs beside its networks."""
    return city_data(plan.layers, plan.problem.forward.sum(axis=0)) | {
        "currency": plan.problem.parameters.currency,
        "kinds": KINDS,
        "alongStreets": kinds_by_road(plan.layers),
        "vanOnlyMin": _values(service_of(plan)["van_only_min"], 0),
        "loadClasses": LOAD_CLASSES,
        "mostBoldLegs": MOST_BOLD_LEGS,
        "sizeColours": SERIES,
    }


def network_groups(plan: Plan, data: dict[str, Any]) -> dict[str, bool]:
    """Return the layer groups that map_network.js fills, and whether each is shown at first."""
    built = ("hubs", "spokes", "depots", "tunnels", "pipelines", "lorry_legs")
    groups = dict.fromkeys((*built, "last_mile", "demand_points"), True)
    groups |= {"hub_candidates": False, "service_areas": False}
    if "zones" in plan.layers and data["zones"]:
        groups["zones"] = False
    return groups


def network_data(plan: Plan) -> dict[str, Any]:
    """Return a layout's tables of parts and of demand points, by column."""
    sites, links, sides = part_columns(plan)
    return {
        "sites": _columns(sites),
        "links": _columns(links),
        "hubSides": _columns(sides),
        "points": _columns(service_of(plan)),
        "routes": _forward_routes(plan),
    }


def bends_of(plans: Sequence[Plan]) -> dict[str, Places]:
    """Return the inner vertices of the bent links in plans of one city, by "kind start end"."""
    problem, layouts = plans[0].problem, [plan.layout for plan in plans]
    lines, degrees = Lines(plans[0].layers, problem), Degrees(plans[0].layers)
    tunnels = np.concatenate([each.tunnels for each in layouts])
    access = tunnels[:, 0] < problem.n_parks
    used: dict[LinkKind, Ints] = {
        "access": tunnels[access],
        "tunnel": tunnels[~access],
        "pipeline": np.concatenate([np.c_[each.parents, each.spokes] for each in layouts]),
        "lorry": np.concatenate([plan.score.flows.leg_ends for plan in plans]),
    }
    for kind, pairs in used.items():
        lines.trace(kind, *pairs[pairs[:, 0] != NONE].T)
    if any(kind == "last_mile" for kind, *_ in lines.bends):
        trips = [np.c_[each.served_by, problem.points] for each in layouts]
        used["last_mile"] = np.concatenate(trips)
    keys = {(kind, a, b) for kind, pairs in used.items() for a, b in pairs.tolist()}
    return {
        "{} {} {}".format(*key): degrees.places(_simplified(lines.bends[key]))
        for key in sorted(keys & set(lines.bends))
    }


def totals_of(plan: Plan) -> dict[str, str]:
    """Return the figures at the head of the panel. Those that a layout lacks are left out."""
    figures, parameters = plan.figures, plan.problem.parameters
    rows = {
        label(name): money(figures[name], parameters)
        for name in ("capital_cost", "net_value", "lorry_net_value", "digging_adds")
        if figures[name] is not None
    }
    if figures["chance_of_paying"] is not None:
        rows["Chance that it pays"] = chance(figures["chance_of_paying"])
    rows[label("coverage")] = shown("coverage", figures["coverage"])
    if figures["hubs"] and figures["depots"]:
        rows[label("underground_share")] = shown("underground_share", figures["underground_share"])
    if sites := site_counts(plan):
        rows["Sites"] = ", ".join(sites)
    lengths = {
        "New tunnels": figures["tunnel_km"] - figures["existing_km"],
        "Existing tunnels used": figures["existing_km"],
        "Pipelines": figures["pipeline_km"],
    }
    rows |= {name: f"{km:,.1f} km" for name, km in lengths.items() if km > TOLERANCE}
    for name in ("van_loads", "lorry_loads"):
        if figures[name]:
            rows[label(name)] = f"{figures[name]:,.1f}"
    rows |= {
        "Door to door": f"{figures['door_to_door_min']:.1f} min",
        "Door to door with no plan": f"{figures['road_door_to_door_min']:.1f} min",
        label("van_km_avoided_per_year"): in_words(figures["van_km_avoided_per_year"]),
    }
    if figures["hubs"]:
        rows["Parcel-km taken off the surface"] = shown("rfar", figures["rfar"])
    if parameters.goal == "paper" and not len(plan.layout.depots):
        rows[label("total")] = f"{plan.score.total:,.0f}"
    return {name: text.replace("-", "−") for name, text in rows.items()}


def _forward_routes(plan: Plan) -> list[list[float]]:
    """Return each route that carries parcels from a park: its share, and then its nodes."""
    routes, load = plan.layout.routes, plan.score.flows.route_load
    used = np.flatnonzero((routes.origin < plan.problem.n_parks) & load.any(axis=0))
    paths = (routes.nodes[routes.offsets[row] : routes.offsets[row + 1]].tolist() for row in used)
    shares = routes.share[used].round(3).tolist()
    return [[share, *path] for share, path in zip(shares, paths, strict=True)]


def _columns(table: Columns) -> dict[str, list[Any]]:
    """Return the columns that the map shows, as lists."""
    columns = {name: table[name].tolist() for name in _AS_THEY_ARE if name in table}
    for name in filter(table.__contains__, _DECIMALS):
        values = _values(table[name], _DECIMALS[name])
        if values.count(None) < len(values):
            columns[name] = values
    return columns


def _values(column: Floats, decimals: int) -> list[Any]:
    """Return rounded numbers for JSON: whole ones lose their ".0", and NaN becomes null."""
    values = column.astype(float).round(decimals)
    numbers = values if decimals else np.nan_to_num(values).astype(np.int64)
    return list(np.where(np.isnan(values), np.array(None), numbers.astype(object)))


def _simplified(vertices: Floats) -> Floats:
    if len(vertices) < 3:
        return vertices
    line = shapely.linestrings(vertices).simplify(SIMPLIFY_M, preserve_topology=False)
    return np.asarray(shapely.get_coordinates(line))
