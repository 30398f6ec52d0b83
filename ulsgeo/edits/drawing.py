"""Take a layout's decisions from its shapes, as a planner has left them in QGIS."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import listed
from ulsgeo.edits.draft import Draft
from ulsgeo.edits.ground import sites_on_barred_land
from ulsgeo.edits.links import LinkEditor
from ulsgeo.edits.service import servers_of, standing_legs, warn_of_cut_off_depots
from ulsgeo.edits.sizes import with_stated_sizes
from ulsgeo.edits.snapping import Line, Snapper
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Ints
from ulsgeo.model.constraints import Fault
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.parameters import LinkKind
from ulsgeo.model.problem import Problem
from ulsgeo.store.decisions import routes_in
from ulsgeo.store.own_columns import ENDS
from ulsgeo.store.schema import id_texts, places_in
from ulsgeo.streets.ground import TIERS, barred
from ulsgeo.streets.layer import off_street_factor


def read_drawing(draft: Draft, snapper: Snapper) -> tuple[Layout, list[Fault]]:
    """Read a layout whose hubs, spokes and depots have their sites, as docs/qgis.md describes.

    Fills in the ids of every line, and adds the drawn ones to the links. Returns the layout, and
    what is wrong with the drawing beyond what the layout itself shows.
    """
    problem, layers, notes = draft.problem, draft.layers, draft.notes
    ids, nodes = pd.array([*problem.ids, None], "str"), np.r_[problem.candidates, problem.points]
    hubs, spokes, depots = (
        places_in(layers[name]["id"], draft.sites.index)
        for name in ("hubs", "spokes", "plan_depots")
    )

    def lines_in(layer: str, eligible: Ints, built: Ints) -> list[Line]:
        lines = snapper.lines(layers, layer, eligible, built)
        layers[layer] = _with_ends(layers[layer], layer, lines, problem, notes)
        return lines

    def unbuilt_ends(lines: list[Line], built: Ints, what: str) -> Ints:
        ends = [end for line in lines if line.drawn for end in line.ends]
        added = np.setdiff1d(ends, np.r_[problem.parks, built]).astype(np.int64)
        if len(added):
            notes.read(f"Drawn lines end at {listed(ids[added])}, where {what} is built for them.")
        return added

    tunnels = lines_in("tunnels", np.arange(problem.first_point), np.r_[problem.parks, hubs])
    pipelines = lines_in("pipelines", nodes, np.r_[hubs, spokes])
    built = np.r_[hubs, spokes]
    built = np.union1d(built, unbuilt_ends(tunnels + pipelines, built, "a hub or a spoke"))
    hubs, spokes = built[built < problem.first_point], built[built >= problem.first_point]
    tunnels = _standing(tunnels, "tunnel", built, problem, notes)
    pipelines = _standing(pipelines, "pipeline", built, problem, notes)
    legs = lines_in("lorry_legs", np.arange(len(problem.ids)), np.r_[problem.parks, hubs, depots])
    depots = np.union1d(depots, unbuilt_ends(legs, np.r_[built, depots], "a depot"))
    legs = standing_legs(draft, legs, hubs, depots)
    last_mile = lines_in("last_mile", nodes, np.r_[built, depots])
    served_by = servers_of(draft, last_mile, np.r_[built, depots], spokes)
    layers["demand_points"] = layers["demand_points"].assign(served_by=ids[served_by])
    parents, faults = _parents(problem, hubs, pipelines)
    layout = Layout(
        *(hubs, spokes, parents[spokes], served_by, _tunnel_ends(problem, tunnels)),
        routes_in(layers, problem),
        depots=depots,
        legs=_pairs(sorted(leg.ends for leg in legs if leg.end in hubs)),
    )
    layout = with_stated_sizes(layers, problem, layout, notes)

    editor = LinkEditor(layers, draft.parameters, draft.sites)
    for layer, lines in (("tunnels", tunnels), ("pipelines", pipelines), ("lorry_legs", legs)):
        for line in (line for line in lines if line.drawn):
            outward = line if line.start < line.end else line.turned()
            faults += _take_up(editor, problem, snapper.kind(layer, *line.ends), outward, notes)
    _add_missing_links(editor, snapper, served_by, pipelines, last_mile)
    if editor.changed:
        draft.change({"links": editor.links})
    warn_of_cut_off_depots(draft.problem, depots)
    for site in np.intersect1d(sites_on_barred_land(layers, problem), np.r_[problem.parks, hubs]):
        faults.append(Fault("no_go", (int(site),), f"{ids[site]} is in a no-go area"))
    return layout, faults


def _add_missing_links(
    editor: LinkEditor,
    snapper: Snapper,
    served_by: Ints,
    pipelines: list[Line],
    last_mile: list[Line],
) -> None:
    """Add the links that a newly served point needs, and those of a moved spoke or depot.

    Any other line that has no link is one whose link was deleted, which is left to be a fault.
    """
    problem, moved_to = snapper.problem, snapper.moved_to
    arrived = set(moved_to[moved_to != np.arange(len(moved_to))].tolist())
    serving = zip(served_by.tolist(), problem.points.tolist(), strict=True)
    as_before = {line.ends for line in last_mile if not line.drawn and line.start not in arrived}
    wanted: dict[LinkKind, Ints] = {
        "pipeline": _pairs(
            line.ends for line in pipelines if not line.drawn and arrived.intersection(line.ends)
        ),
        "last_mile": _pairs(
            (a, b) for a, b in serving if a not in (NONE, b) and (a, b) not in as_before
        ),
    }
    for kind, pairs in wanted.items():
        editor.add(kind, pairs[~problem.link(kind, *pairs.T).allowed])


def _pairs(ends: Iterable[tuple[int, int]]) -> Ints:
    return np.array(list(ends), np.int64).reshape(-1, 2)


def _with_ends(
    rows: pd.DataFrame, layer: str, lines: list[Line], problem: Problem, notes: Notes
) -> pd.DataFrame:
    """Return a layer with its lines' ids filled in. The last drawn comes first, so it counts."""
    ends = _pairs(line.ends for line in lines)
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


def _tunnel_ends(problem: Problem, tunnels: list[Line]) -> Ints:
    ends = [(line if line.end >= problem.n_parks else line.turned()).ends for line in tunnels]
    for start, end in ends:
        if end < problem.n_parks:
            raise InputError(
                f"`tunnels`: {problem.label((start, end))} joins two parks. Nothing passes "
                "through a park."
            )
    return _pairs(ends)


def _parents(problem: Problem, hubs: Ints, pipelines: list[Line]) -> tuple[Ints, list[Fault]]:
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
    noun = {"lorry": "lorry leg", "access": "access tunnel"}.get(kind, kind)
    label, xy = f"{noun} {problem.label(line.ends)}", editor.xy
    area = "a lorry ban" if kind == "lorry" else "a no-go area"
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
            return [Fault("no_go_crossing", line.ends, f"the drawn {label} crosses {area}")]
        notes.read(f"A drawn {label}, which follows its link's {length_km:.2f} km round {area}.")
    else:
        if len(line.bends) or not allowed or editor.is_bent(kind, *line.ends):
            editor.set_course(kind, *line.ends, line.bends)
        notes.read(f"A drawn {label}{'' if allowed else ', which is added to the link set'}.")
    return []
