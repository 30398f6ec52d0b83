"""Read who serves each demand point, and which lorry legs feed the hubs."""

import numpy as np
import pandas as pd

from ulsgeo.basics.wording import listed
from ulsgeo.edits.draft import Draft
from ulsgeo.edits.snapping import Line
from ulsgeo.errors import InputError, warn
from ulsgeo.model.arrays import Ints
from ulsgeo.model.problem import Problem
from ulsgeo.store.decisions import servers_in


def servers_of(draft: Draft, last_mile: list[Line], built: Ints, spokes: Ints) -> Ints:
    """Return each point's server: as `served_by` says, but for drawn lines and spokes."""
    problem, notes = draft.problem, draft.notes
    first, ids = problem.first_point, pd.Index(problem.ids)
    served_by, lined = servers_in(draft.layers, problem), np.zeros(problem.n_points, bool)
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
    taken = spokes[served_by[spokes - first] != spokes]
    if len(taken):
        notes.read(
            f"A spoke serves its own point, whatever `served_by` says: {listed(ids[taken])}."
        )
    served_by[spokes - first] = spokes
    unlined = ~lined & np.isin(served_by, built)
    pairs = np.column_stack([served_by, problem.points])[unlined]
    if deleted := [ids[b] for a, b in pairs if _had_last_mile(draft, a, b)]:
        notes.warn(
            f"No last-mile line leads to {listed(deleted)}, and `served_by` stands. To leave a "
            "point unserved, clear its `served_by`."
        )
    return served_by


def _had_last_mile(draft: Draft, server: int, point: int) -> bool:
    ids, points = draft.problem.ids, draft.layers["demand_points"]
    if draft.saved.knows("lines"):
        return draft.saved.had_line("last_mile", ids[server], ids[point])
    # In a file from an earlier release, only `hub_id` shows that the point was served.
    row = point - draft.problem.first_point
    return server != point and "hub_id" in points and bool(pd.notna(points["hub_id"].iloc[row]))


def standing_legs(draft: Draft, lines: list[Line], hubs: Ints, depots: Ints) -> list[Line]:
    """Return the lorry legs that end at a hub or a depot, each once and from its park."""
    problem, standing = draft.problem, {}
    for line in sorted(lines, key=lambda line: line.drawn):
        leg = line if line.start < line.end else line.turned()
        label = problem.label(leg.ends)
        if not leg.start < problem.n_parks <= leg.end:
            raise InputError(
                f"`lorry_legs`: {label} does not run from a park to a hub or a depot. Redraw it, "
                "or delete it."
            )
        if leg.end in hubs or leg.end in depots:
            standing[leg.ends] = leg
        elif leg.drawn:
            draft.notes.warn(f"The lorry leg {label} is left out, as no lorry serves a spoke.")
        else:
            draft.notes.dropped(f"The lorry leg {label} goes with its deleted end.")
    deleted = [
        problem.label((park, depot))
        for park in problem.parks.tolist()
        for depot in depots.tolist()
        if (park, depot) not in standing
        and draft.saved.had_line("lorry_legs", problem.ids[park], problem.ids[depot])
    ]
    if deleted:
        draft.notes.warn(
            f"The deleted lorry leg {listed(deleted)} is drawn again, as a depot takes parcels "
            "from every park that has a lorry link to it. To stop that, delete the row in `links`."
        )
    return list(standing.values())


def warn_of_cut_off_depots(problem: Problem, depots: Ints) -> None:
    links = problem.link("lorry", problem.parks[:, None], depots)
    if len(cut_off := depots[~links.allowed.any(axis=0)]):
        warn(
            f"No lorry may reach the depot at {listed(problem.ids[depot] for depot in cut_off)}, "
            "so it takes no parcels and is still paid for. Move it out of any ban, or delete it."
        )
