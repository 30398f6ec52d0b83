"""Take a layout's decisions from its shapes, as a planner has left them in QGIS."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import listed
from ulsgeo.edits.ground import sites_on_barred_land
from ulsgeo.edits.links import LinkEditor
from ulsgeo.edits.sites import points_of
from ulsgeo.edits.sizes import with_stated_sizes
from ulsgeo.edits.snapping import Line, Snapper
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Ints
from ulsgeo.model.constraints import Fault
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.parameters import LinkKind
from ulsgeo.model.problem import Problem
from ulsgeo.store.decisions import routes_in, servers_in
from ulsgeo.store.own_columns import ENDS
from ulsgeo.store.problem_layers import scorable_problem
from ulsgeo.store.schema import Layers, id_texts, places_in
from ulsgeo.streets.ground import TIERS, barred
from ulsgeo.streets.layer import off_street_factor


class Drawing(NamedTuple):
    layers: Layers
    """With the ids of every feature filled in, and the drawn lines among the links."""
    problem: Problem
    layout: Layout
    faults: list[Fault]
    """What is wrong with the drawing, beyond what the layout itself shows."""


def read_drawing(layers: Layers, snapper: Snapper, notes: Notes) -> Drawing:
    """Read a layout whose hubs are on their sites, as docs/qgis.md describes."""
    problem, layers = snapper.problem, dict(layers)
    ids, nodes = pd.array([*problem.ids, None], "str"), np.r_[problem.candidates, problem.points]
    hubs = places_in(layers["hubs"]["id"], pd.Index(problem.ids))
    spokes = _spokes(layers, snapper, notes)
    layers["spokes"] = layers["spokes"].assign(id=ids[spokes])

    def lines_in(layer: str, eligible: Ints, built: Ints) -> list[Line]:
        lines = snapper.lines(layers, layer, eligible, built)
        layers[layer] = _with_ends(layers[layer], layer, lines, problem, notes)
        return lines

    tunnels = lines_in("tunnels", np.arange(problem.first_point), np.r_[problem.parks, hubs])
    pipelines = lines_in("pipelines", nodes, np.r_[hubs, spokes])
    drawn_to = [end for line in tunnels + pipelines if line.drawn for end in line.ends]
    added = np.setdiff1d(drawn_to, np.r_[problem.parks, hubs, spokes]).astype(np.int64)
    if len(added):
        notes.read(f"Drawn lines end at {listed(ids[added])}, which are built for them.")
    built = np.unique(np.r_[hubs, spokes, added])
    hubs, spokes = built[built < problem.first_point], built[built >= problem.first_point]
    tunnels = _standing(tunnels, "tunnel", built, problem, notes)
    pipelines = _standing(pipelines, "pipeline", built, problem, notes)
    depots = places_in(layers["plan_depots"]["id"], pd.Index(problem.ids))
    depots = np.unique(depots[depots >= problem.n_parks])
    by_lorry = lines_in(
        "lorry_legs", np.arange(len(problem.ids)), np.r_[problem.parks, hubs, depots]
    )
    legs = np.array([sorted(line.ends) for line in by_lorry], np.int64).reshape(-1, 2)
    legs = np.unique(legs[np.isin(legs[:, 1], hubs)], axis=0)
    last_mile = lines_in("last_mile", nodes, np.r_[built, depots])
    served_by = _servers(layers, problem, last_mile, built, notes)
    layers["demand_points"] = layers["demand_points"].assign(served_by=ids[served_by])
    parents, faults = _hang(problem, hubs, pipelines)
    ends, routes = _tunnel_ends(problem, tunnels), routes_in(layers, problem)
    layout = Layout(
        hubs, spokes, parents[spokes], served_by, ends, routes, depots=depots, legs=legs
    )
    layout = with_stated_sizes(layers, problem, layout, notes)

    editor = LinkEditor(layers)
    for layer, lines in (("tunnels", tunnels), ("pipelines", pipelines)):
        for line in (line for line in lines if line.drawn):
            outward = line if line.start < line.end else line.turned()
            faults += _take_up(editor, problem, snapper.kind(layer, *line.ends), outward, notes)
    pairs = np.column_stack([served_by, problem.points])
    pairs = pairs[(served_by != NONE) & (served_by != problem.points)]
    # A newly served point gets its link. One whose old link was deleted is a fault instead.
    unlinked = set(map(tuple, pairs[~problem.link("last_mile", *pairs.T).allowed].tolist()))
    unlinked -= {line.ends for line in last_mile if not line.drawn}
    editor.add("last_mile", np.array(sorted(unlinked), np.int64))
    if editor.changed:
        layers["links"] = editor.links
        problem = scorable_problem(layers)
    for site in sites_on_barred_land(layers):
        if (node := problem.ids.index(site)) < problem.n_parks or node in hubs:
            faults.append(Fault("no_go", (node,), f"{site} is in a no-go area"))
    return Drawing(layers, problem, layout, faults)


def _spokes(layers: Layers, snapper: Snapper, notes: Notes) -> Ints:
    """Return the demand point of each row of `spokes`. A new one takes the nearest."""
    rows, problem = layers["spokes"], snapper.problem
    spokes, places = places_in(rows["id"], pd.Index(problem.ids)), points_of(rows, "spokes")
    for row in np.flatnonzero((spokes < problem.first_point) | id_texts(rows["id"]).duplicated()):
        where = f"`spokes`, row {rows.index[row] + 1}"
        spokes[row] = snapper.nearest(places[row], problem.points, spokes[:0], where)
        notes.read(f"A new spoke, at the demand point {problem.ids[spokes[row]]}.")
    return spokes


def _with_ends(
    rows: pd.DataFrame, layer: str, lines: list[Line], problem: Problem, notes: Notes
) -> pd.DataFrame:
    """Return a layer with the ids of its lines' ends, and the last drawn first, as it counts."""
    ends = np.array([line.ends for line in lines], np.int64).reshape(-1, 2)
    drawn = np.array([line.drawn for line in lines], bool)
    ids = pd.array(problem.ids, "str")
    filled = rows.assign(from_id=ids[ends[:, 0]], to_id=ids[ends[:, 1]])
    if set(ENDS) <= set(rows):
        stated = (id_texts(rows[end][drawn]) for end in ENDS)
        for pair, *given in zip(ends[drawn], *stated, strict=True):
            if all(given) and set(given) != set(ids[pair]):
                notes.read(
                    f"In `{layer}`, the line with the ids {'–'.join(given)} joins "
                    f"{problem.label(pair)} on the map, and the map counts."
                )
    return filled.iloc[np.argsort(drawn, kind="stable")[::-1]]


def _standing(
    lines: list[Line], what: str, built: Ints, problem: Problem, notes: Notes
) -> list[Line]:
    """Leave out repeated lines, and those that end at a deleted hub or spoke."""
    standing: dict[frozenset[int], Line] = {}
    there = {*built.tolist(), *problem.parks.tolist()}
    for line in sorted(lines, key=lambda line: line.drawn):
        ends = frozenset(line.ends)
        if not ends <= there:
            notes.dropped(f"The {what} {problem.label(line.ends)} goes with its deleted end.")
            continue
        if ends in standing:
            notes.warn(
                f"There is a second {what} between {problem.label(line.ends)}, and the model has "
                "at most one between two sites. Only the one that you drew last counts. To carry "
                f"more, give it a larger `size`, raise model.{what}_capacity, or draw it by way "
                "of another site."
            )
        standing[ends] = line
    return list(standing.values())


def _servers(
    layers: Layers, problem: Problem, last_mile: list[Line], built: Ints, notes: Notes
) -> Ints:
    """Return each point's server: as `served_by` says, but for drawn lines and spokes."""
    first, ids = problem.first_point, pd.Index(problem.ids)
    stated = servers_in(layers, problem)
    served_by, lined = stated.copy(), np.zeros(problem.n_points, bool)
    for line in last_mile:
        if line.drawn and not (line.start in built and line.end >= first):
            line = line.turned()
        if line.end < first:
            notes.warn(
                f"The last mile {problem.label(line.ends)} reaches no point, and is left out."
            )
            continue
        lined[line.end - first] = True
        if line.drawn:
            served_by[line.end - first] = line.start
            notes.read(f"A drawn last mile, {problem.label(line.ends)}.")
            if len(line.bends):
                notes.warn(
                    f"The bends of the last mile {problem.label(line.ends)} are not used. To set "
                    "how far it is, change `length_km` of that pair in `links`."
                )
    spokes = built[built >= first]
    taken = spokes[served_by[spokes - first] != spokes]
    if len(taken):
        notes.read(
            f"A spoke serves its own point, whatever `served_by` says: {listed(ids[taken])}."
        )
    served_by[spokes - first] = spokes
    points = layers["demand_points"]
    was_served = points["hub_id"].notna().to_numpy() if "hub_id" in points else False
    unlined = was_served & ~lined & np.isin(served_by, built) & (served_by != problem.points)
    if unlined.any():
        notes.warn(
            f"No last-mile line leads to {listed(ids[problem.points[unlined]])}, and `served_by` "
            "stands. To leave a point unserved, clear its `served_by`."
        )
    return served_by


def _tunnel_ends(problem: Problem, tunnels: list[Line]) -> Ints:
    ends = [(line if line.end >= problem.n_parks else line.turned()).ends for line in tunnels]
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
            label = problem.label((start, end))
            text = f"pipeline {label} closes a loop or joins two hubs, and is left out"
            faults.append(Fault("pipeline_loop", (start, end), text))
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


def _take_up(
    editor: LinkEditor, problem: Problem, kind: LinkKind, line: Line, notes: Notes
) -> list[Fault]:
    """Make a drawn line the course of its link. Return the fault if it cannot be."""
    label, xy = f"{kind} {problem.label(line.ends)}", editor.xy
    shape = shapely.LineString([xy[line.start], *line.bends, xy[line.end]])
    link = problem.link(kind, line.start, line.end)
    length_km, allowed = float(link.length_km), link.allowed
    by_streets = not len(line.bends) and off_street_factor(editor.layers, kind)
    if link.existing:
        notes.read(f"A drawn {label}, which exists, and so follows its track.")
    elif by_streets and editor.courses(kind, np.array([line.ends])).possible.all():
        editor.set_course(kind, *line.ends, line.bends)
        notes.read(f"A drawn {label}, which takes the way along the streets that is cheapest.")
    elif kind not in problem.links:
        notes.read(f"A drawn {label}.")
        if len(line.bends):
            notes.warn(
                f"The drawn {label} is scored and redrawn straight. Bends are kept in the layer "
                f"`links`, and this problem lists no {kind} links."
            )
    elif barred(editor.layers, TIERS[kind]).intersects(shape):
        if len(line.bends) or not allowed:
            return [Fault("no_go_crossing", line.ends, f"the drawn {label} crosses a no-go area")]
        notes.read(f"A drawn {label}, which follows its link's {length_km:.2f} km past no-go land.")
    else:
        if len(line.bends) or not allowed or editor.is_bent(kind, *line.ends):
            editor.set_course(kind, *line.ends, line.bends)
        notes.read(f"A drawn {label}{'' if allowed else ', which is added to the link set'}.")
    return []
