"""Find the sites of spokes and depots, the outlets that a planner may add, move or delete.

A moved outlet goes alone: the site that it leaves stays where it is, with its parcels.
"""

import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.wording import counted, listed
from ulsgeo.edits.as_saved import saved_positions
from ulsgeo.edits.draft import Draft
from ulsgeo.edits.sites import ON_SITE_M, add_site, pass_on_names, points_of
from ulsgeo.edits.snapping import AT_M, SNAP_M
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.store.schema import id_texts, layer_of, places_in

_NOUNS = {"spokes": "spoke", "plan_depots": "depot"}


def place_outlets(draft: Draft) -> dict[str, str]:
    """Give each spoke and depot the id of its site. Return each moved one's new id, by its old."""
    layers = draft.layers
    stated = {name: id_texts(layer_of(layers, name, "id")["id"]) for name in _NOUNS}
    places = {name: points_of(layers[name], name) for name in _NOUNS}
    in_place = {name: _in_place(draft, name, stated[name], places[name]) for name in _NOUNS}
    taken = set(id_texts(layers["hubs"]["id"]))
    taken.update(*(stated[name][in_place[name]] for name in _NOUNS))
    _release_points_of_deleted_depots(draft, taken.union(*stated.values()))
    servers = id_texts(layers["demand_points"]["served_by"])
    # An outlet that served points, and is no longer at its site, was moved. Any other is new.
    left = set(servers) - taken - {""}
    moves, serving_own_point = {}, []
    for name, noun in _NOUNS.items():
        ids = stated[name].copy()
        for place in np.flatnonzero(~in_place[name]).tolist():
            old = ids.iloc[place] if ids.iloc[place] in left else None
            site, which = _site_for(draft, name, place, places[name][place], taken, old)
            ids.iloc[place] = site
            taken.add(site)
            if old is None:
                draft.notes.read(f"A new {noun}, at {which}. To give it points, set `served_by`.")
            else:
                left.remove(old)
                moves[old] = site
                draft.notes.read(
                    f"The {noun} at {old} is moved to {which}, and serves its points from there. "
                    f"{old} itself stays where it was, with its parcels."
                )
            if old is None or noun == "spoke":
                serving_own_point.append(site)
        layers[name] = layers[name].assign(id=ids)
        pass_on_names(draft, name, noun, stated[name])
    if moves or serving_own_point:
        points = layers["demand_points"]
        ids, servers = id_texts(points["id"]), id_texts(points["served_by"]).replace(moves)
        servers = servers.mask(ids.isin(serving_own_point), ids)
        layers["demand_points"] = points.assign(served_by=servers)
    return moves


def _first_site(draft: Draft, layer: str) -> int:
    """Return the first node that can take an outlet: a depot may stand on a hub candidate too."""
    parks, candidates = len(draft.layers["parks"]), len(draft.layers["hub_candidates"])
    return parks + candidates if layer == "spokes" else parks


def _in_place(draft: Draft, layer: str, ids: pd.Series, places: Floats) -> Bools:
    """Return which outlets are where the sites that they name are, or were."""
    nodes = places_in(ids, draft.sites.index)
    was, now = saved_positions(draft.layers), shapely.get_coordinates(draft.sites.array)
    away_m = np.fmin(*(np.hypot(*(places - xy[nodes]).T) for xy in (was, now)))
    named = (nodes >= _first_site(draft, layer)) & ~ids.duplicated().to_numpy()
    return np.asarray(named & (away_m <= AT_M))


def _site_for(
    draft: Draft, layer: str, row: int, place: Floats, taken: set[str], old: str | None
) -> tuple[str, str]:
    """Return the id of the site for a new or a moved outlet, and words that say which it is."""
    away_m = draft.sites.iloc[_first_site(draft, layer) :].distance(shapely.Point(place))
    if layer == "spokes" and old is None and away_m.min() > SNAP_M:
        raise InputError(
            f"`spokes`, row {draft.layers[layer].index[row] + 1} is {away_m.min():,.0f} m from the "
            f"nearest demand point, {away_m.idxmin()}. Bring it within {SNAP_M} m of one."
        )
    free = away_m[~away_m.index.isin([*taken, old])]
    if free.min() <= (SNAP_M if old is None else ON_SITE_M):
        site = str(free.idxmin())
        is_point = site in set(id_texts(draft.layers["demand_points"]["id"]))
        return site, f"the {'demand point' if is_point else 'hub candidate'} {site}"
    if layer == "spokes":
        site = add_site(draft, "demand_points", "new-point", shapely.Point(place))
        return site, f"a new demand point with no parcels, {site}"
    site = add_site(draft, "hub_candidates", "new-site", shapely.Point(place))
    return site, f"a new site, {site}"


def _release_points_of_deleted_depots(draft: Draft, built: set[str]) -> None:
    areas, points = draft.layers.get("service_areas", ()), draft.layers["demand_points"]
    if "kind" not in areas:
        return
    deleted = set(draft.layers["service_areas"].query("kind == 'depot'")["hub_id"]) - built
    servers = id_texts(points["served_by"])
    if (released := servers.isin(deleted)).any():
        draft.layers["demand_points"] = points.assign(served_by=servers.mask(released))
        draft.notes.warn(
            f"You deleted the depot at {listed(sorted(set(servers[released])))}, so vans from the "
            f"parks now serve {counted(released.sum(), 'point')} more. To serve them otherwise, "
            "set their `served_by`, or solve from this layout."
        )
