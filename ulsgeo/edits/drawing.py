"""Read a layout as a planner has left it in QGIS."""

from itertools import count
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.edits.sites import (
    SAVED,
    link_settings,
    refit_sites,
    saved_positions,
    sites_on_barred_land,
    with_links,
    with_saved_positions,
)
from ulsgeo.edits.snapping import Line, Snapper
from ulsgeo.errors import InputError
from ulsgeo.ingest.ground import barred
from ulsgeo.ingest.links import TIERS, fit_links, link_rows
from ulsgeo.model.arrays import Ints
from ulsgeo.model.constraints import Fault
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.parameters import LinkKind
from ulsgeo.model.problem import Problem
from ulsgeo.store.decisions import check_is_layout, routes_in, servers_in
from ulsgeo.store.lines import Lines
from ulsgeo.store.plan import scorable_problem
from ulsgeo.store.problem_layers import check_same_crs
from ulsgeo.store.schema import Layers, id_texts, layer_of

ON_SITE_M = 100
"""A new hub this near an unbuilt candidate is that candidate."""


class Edited(NamedTuple):
    layers: Layers
    """With the sites and the link set brought up to date."""
    problem: Problem
    layout: Layout
    faults: list[Fault]
    """What is wrong with the drawing, beyond what the layout itself shows."""


def read_edited(layers: Layers, notes: Notes) -> Edited:
    """Take a layout's decisions from its geometry, as docs/qgis.md describes."""
    check_is_layout(layers)
    scorable_problem(layers)
    for name in ("hubs", "spokes", "tunnels", "pipelines", "last_mile"):
        layer_of(layers, name, "geometry")
        check_same_crs(layers, name)
    if not set(SAVED) <= set(layers["hub_candidates"]):
        layers = with_saved_positions(layers)
    layers = _placed(_with_new_hubs(layers, notes), "hubs", "hub_candidates")
    layers = _placed(layers, "spokes", "demand_points")
    unfitted, layers = layers, refit_sites(layers, notes)
    problem = scorable_problem(layers)
    snapper = Snapper(problem, saved_positions(unfitted), Lines(unfitted, problem))

    hubs = pd.Index(problem.ids).get_indexer(id_texts(layers["hubs"]["id"]))
    spokes = _spokes(layers, snapper)
    nodes = np.r_[problem.candidates, problem.points]
    tunnels = snapper.lines(
        layers, "tunnels", np.r_[problem.parks, problem.candidates], np.r_[problem.parks, hubs]
    )
    pipelines = snapper.lines(layers, "pipelines", nodes, np.r_[hubs, spokes])
    drawn_to = [end for line in tunnels + pipelines if line.drawn for end in line[:2]]
    built = np.setdiff1d(np.r_[hubs, spokes, drawn_to], problem.parks).astype(np.int64)
    tunnels, pipelines = (_standing(lines, built, problem, notes) for lines in (tunnels, pipelines))
    hubs, spokes = built[built < problem.first_point], built[built >= problem.first_point]

    served_by = servers_in(layers, problem)
    for line in snapper.lines(layers, "last_mile", nodes, built):
        server, point = (
            line[:2] if line.start in built and line.end >= problem.first_point else line[1::-1]
        )
        if line.drawn and point >= problem.first_point:
            served_by[point - problem.first_point] = server
    served_by[spokes - problem.first_point] = spokes
    parents, faults = _hang(problem, hubs, pipelines)
    layout = Layout(
        hubs,
        spokes,
        parents[spokes],
        served_by,
        _tunnel_ends(problem, tunnels),
        routes_in(layers, problem),
    )

    drawn = [
        (snapper.kind("tunnels", *line[:2]), line if line.start < line.end else line.turned())
        for line in tunnels
    ]
    drawn += [("pipeline", line) for line in pipelines]
    layers, crossing = _with_drawn_links(
        layers, problem, layout, [each for each in drawn if each[1].drawn], notes
    )
    for site in sites_on_barred_land(layers):
        if (node := problem.ids.index(site)) < problem.n_parks or node in hubs:
            faults.append(Fault("no_go", (node,), f"{site} is in a no-go area"))
    return Edited(layers, scorable_problem(layers), layout, faults + crossing)


def _with_new_hubs(layers: Layers, notes: Notes) -> Layers:
    """Give each hub that is not a known candidate one: the candidate under it, or a new one."""
    hubs = layer_of(layers, "hubs", "id").reset_index(drop=True)
    sites = layers["hub_candidates"]
    ids, known = id_texts(hubs["id"]), id_texts(sites["id"])
    taken = {*known, *id_texts(layers["parks"]["id"]), *id_texts(layers["demand_points"]["id"])}
    for row in np.flatnonzero(~ids.isin(known) | ids.duplicated()).tolist():
        point = _point(hubs, "hubs", row)
        away = sites.distance(point).where(~id_texts(sites["id"]).isin(ids), np.inf)
        if away.min() <= ON_SITE_M:
            ids[row], hubs.loc[row, "geometry"] = (
                id_texts(sites["id"])[away.idxmin()],
                sites.geometry[away.idxmin()],
            )
            continue
        if ids[row] == "" or ids[row] in taken:
            ids[row] = next(name for n in count(1) if (name := f"new-hub-{n}") not in taken)
        taken.add(ids[row])
        flags = {name: False for name in sites.columns if pd.api.types.is_bool_dtype(sites[name])}
        new = gpd.GeoDataFrame({"id": [ids[row]], **flags}, geometry=[point], crs=sites.crs)
        sites = pd.concat([sites, new], ignore_index=True)
        notes.read(f"A hub on a new site, {ids[row]}. It has no city freight.")
    return layers | {"hubs": hubs.assign(id=ids), "hub_candidates": sites}


def _placed(layers: Layers, built: str, given: str) -> Layers:
    """Move each site whose hub or spoke has been moved."""
    sites = layers[given].reset_index(drop=True)
    nodes = layer_of(layers, built, "id")
    ids = id_texts(nodes["id"])
    rows = np.where(ids.duplicated(), -1, pd.Index(id_texts(sites["id"])).get_indexer(ids))
    saved = sites[SAVED].to_numpy(float)
    for node, row in enumerate(rows):
        point = _point(nodes, built, node)
        if row >= 0 and np.hypot(point.x - saved[row, 0], point.y - saved[row, 1]) > 0.001:
            sites.loc[row, "geometry"] = point
    return layers | {given: sites}


def _point(rows: gpd.GeoDataFrame, layer: str, row: int) -> shapely.Point:
    xy = shapely.get_coordinates(rows.geometry.iloc[row])
    if len(xy) != 1:
        raise InputError(
            f"`{layer}`, row {row + 1} is not a single point. Place it, or delete the row."
        )
    return shapely.Point(xy[0])


def _spokes(layers: Layers, snapper: Snapper) -> Ints:
    rows, problem = layers["spokes"], snapper.problem
    ids = id_texts(rows["id"])
    spokes: Ints = pd.Index(problem.ids).get_indexer(ids)
    for row in np.flatnonzero((spokes < problem.first_point) | ids.duplicated()):
        place = shapely.get_coordinates(rows.geometry.iloc[row])[0]
        spokes[row] = snapper.nearest(place, problem.points, spokes[:0], f"`spokes`, row {row + 1}")
    return spokes


def _standing(lines: list[Line], built: Ints, problem: Problem, notes: Notes) -> list[Line]:
    """Leave out repeated lines, and those that end at a deleted hub or spoke."""
    standing, there = {}, {*built.tolist(), *problem.parks.tolist()}
    for line in sorted(lines, key=lambda line: line.drawn):
        if set(line[:2]) <= there:
            standing[frozenset(line[:2])] = line
        else:
            notes.dropped(f"The line {problem.label(line[:2])}, as one of its ends was deleted.")
    return list(standing.values())


def _tunnel_ends(problem: Problem, tunnels: list[Line]) -> Ints:
    ends = [line[:2] if line.end >= problem.n_parks else line[1::-1] for line in tunnels]
    for start, end in ends:
        if end < problem.n_parks:
            raise InputError(
                f"`tunnels`: {problem.label((start, end))} joins two parks. Nothing passes "
                "through a park."
            )
    return np.array(ends, np.int64).reshape(-1, 2)


def _hang(problem: Problem, hubs: Ints, pipelines: list[Line]) -> tuple[Ints, list[Fault]]:
    """Direct the pipelines away from the hubs. One that would close a loop is a fault."""
    group = np.arange(len(problem.ids))
    group[hubs] = NONE
    neighbours: dict[int, list[int]] = {}
    faults = []
    for start, end, *_ in pipelines:
        if group[start] == group[end]:
            text = (
                f"pipeline {problem.label((start, end))} closes a loop or joins two hubs, and is "
                "left out"
            )
            faults.append(Fault("pipeline", (start, end), text))
            continue
        low, high = sorted(group[[start, end]])
        group[group == high] = low
        neighbours.setdefault(start, []).append(end)
        neighbours.setdefault(end, []).append(start)
    parents, seen = np.full(len(problem.ids), NONE), set()
    for root in [*hubs.tolist(), *neighbours]:
        reached = [] if root in seen else [root]
        for node in reached:
            seen.add(node)
            children = [other for other in neighbours.get(node, ()) if other not in seen]
            parents[children] = node
            reached += children
    return parents, faults


def _with_drawn_links(
    layers: Layers,
    problem: Problem,
    layout: Layout,
    drawn: list[tuple[LinkKind, Line]],
    notes: Notes,
) -> tuple[Layers, list[Fault]]:
    """Add drawn lines and new last-mile pairs to the link sets, unless they cross a no-go area."""
    links = layers.get("links", pd.DataFrame(columns=["kind", "from_id", "to_id"]))
    parts, faults, xy = [], [], problem.xy_km * 1000
    for kind, line in drawn:
        ends = [problem.ids[node] for node in line[:2]]
        label = problem.label(line[:2])
        shape = shapely.LineString([xy[line.start], *line.bends, xy[line.end]])
        listed = bool(problem.link(kind, [line.start], [line.end])[2][0])
        if kind not in problem.links or (listed and not len(line.bends)):
            notes.read(f"A drawn {kind}, {label}.")
        elif barred(layers, TIERS[kind]).intersects(shape):
            faults.append(
                Fault("no_go", line[:2], f"the drawn {kind} {label} crosses a no-go area")
            )
        else:
            links = links[
                ~((links["kind"] == kind) & links["from_id"].isin(ends) & links["to_id"].isin(ends))
            ]
            length_km = np.array([shape.length / 1000 if len(line.bends) else np.nan])
            parts.append(link_rows(layers, kind, ends[:1], ends[1:], np.array([shape]), length_km))
            notes.read(f"A drawn {kind}, {label}, which is added to the link set.")
    pairs = np.column_stack([layout.served_by, problem.points])
    pairs = pairs[(pairs[:, 0] != NONE) & (pairs[:, 0] != pairs[:, 1])]
    if len(pairs := pairs[~problem.link("last_mile", *pairs.T)[2]]):
        radius = problem.parameters.last_mile_radius_km
        parts.append(fit_links(layers, "last_mile", pairs, radius, link_settings(layers), notes))
    return (layers | {"links": with_links(links, parts)} if parts else layers), faults
