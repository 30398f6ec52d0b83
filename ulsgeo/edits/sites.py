"""Follow up sites that the planner has deleted, and hubs that add, move or name their sites."""

import json
from itertools import chain, count

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.wording import listed
from ulsgeo.edits.as_saved import POSITION, with_position
from ulsgeo.edits.draft import Draft
from ulsgeo.errors import InputError
from ulsgeo.ingest.context import with_place_names
from ulsgeo.store.own_columns import ENDS
from ulsgeo.store.schema import SITE_LAYERS, id_texts, layer_of, places_in
from ulsgeo.store.sites import site_names

ON_SITE_M = 100
"""A new hub this near an unbuilt candidate is that candidate."""
UNMOVED_M = 0.001
_NAMING_SITES = {
    **dict.fromkeys(("links", "forward_od", "city_od"), ENDS),
    **dict.fromkeys(("tunnels", "pipelines", "lorry_legs", "last_mile"), ENDS),
    **dict.fromkeys(("hubs", "spokes", "plan_depots", "zones"), ("id",)),
}


def drop_deleted_sites(draft: Draft) -> None:
    """Remove every row that names a site which was in the file, and is no longer."""
    deleted = pd.Index(list(draft.saved.names), dtype="str").difference(draft.sites.index)
    if deleted.empty:
        return
    layers, removed = draft.layers, []
    for name, columns in _NAMING_SITES.items():
        if name in layers and set(columns) <= set(layers[name]):
            frame = layers[name]
            gone = np.any([places_in(frame[column], deleted) >= 0 for column in columns], axis=0)
            if gone.any():
                draft.change({name: frame[~gone]})
                removed.append(f"{gone.sum():,} in `{name}`")
    if removed:
        _refuse_new_ids(draft)
        draft.notes.warn(
            f"You deleted {listed(deleted)}, so these rows go too: {', '.join(removed)}."
        )
    if "served_by" in (points := layers["demand_points"]):
        orphaned = places_in(points["served_by"], deleted) >= 0
        layers["demand_points"] = points.assign(served_by=points["served_by"].mask(orphaned))
    if "path" in layers.get("routes", ()):
        routes, through = layers["routes"], np.zeros(len(layers["routes"]), bool)
        for quoted in (json.dumps(site, ensure_ascii=False) for site in deleted):
            through |= id_texts(routes["path"]).str.contains(quoted, regex=False).to_numpy()
        layers["routes"] = routes[~through]


def _refuse_new_ids(draft: Draft) -> None:
    """A site that stands where it was saved, under an unknown id, was renamed and not deleted."""
    for name in (name for name in SITE_LAYERS if set(POSITION) <= set(draft.layers[name])):
        sites = draft.layers[name]
        shift = with_position(sites)[POSITION] - sites[POSITION]
        unmoved = np.hypot(*shift.to_numpy(float).T) < UNMOVED_M
        if len(renamed := sites["id"][unmoved & draft.saved.lacks(id_texts(sites["id"]))]):
            raise InputError(
                f"`{name}`: the id {renamed.iloc[0]!r} is new, but other layers still use the "
                "site's old one. Put the old id back, and use the field `name` to call it "
                "something else."
            )


def place_hubs(draft: Draft) -> None:
    """Give each new hub a candidate, and pass on to its candidate a hub's move or name."""
    hubs = layer_of(draft.layers, "hubs", "id")
    stated, places = id_texts(hubs["id"]), points_of(hubs, "hubs")
    rows = places_in(stated, pd.Index(id_texts(draft.layers["hub_candidates"]["id"])))
    rows[stated.duplicated()] = -1
    _move_candidates(draft, rows[rows >= 0], places[rows >= 0])
    ids = stated.copy()
    for place in np.flatnonzero(rows < 0):
        point = shapely.Point(places[place])
        ids.iloc[place] = _candidate_for(draft, stated.iloc[place], point, ids)
    draft.layers["hubs"] = hubs.assign(id=ids)
    pass_on_names(draft, "hubs", "hub", stated)


def _candidate_for(draft: Draft, given: str, place: shapely.Point, built: pd.Series) -> str:
    """Return the id of the unbuilt candidate under a new hub, or else of a new candidate."""
    sites = draft.layers["hub_candidates"]
    away_m = sites.distance(place).set_axis(id_texts(sites["id"]))
    away_m = away_m[~away_m.index.isin(built)]
    if away_m.min() <= ON_SITE_M:
        hub, site = f"The hub {given!r}" if given else "A new hub", str(away_m.idxmin())
        draft.notes.read(f"{hub} is built on the candidate {site}, whose id it takes.")
    else:
        site = add_site(draft, "hub_candidates", "new-hub", place, given)
        draft.notes.read(f"A hub on a new site, {site}. It has no city freight.")
    return site


def add_site(draft: Draft, layer: str, prefix: str, place: shapely.Point, wanted: str = "") -> str:
    """Add a site with no freight. Return its id: the `wanted` one if that is free."""
    sites = draft.layers[layer]
    numbered = (f"{prefix}-{number}" for number in count(1))
    taken = {"", *draft.sites.index}
    site = next(each for each in chain([wanted], numbered) if each not in taken)
    columns = {name: False for name in sites if pd.api.types.is_bool_dtype(sites[name])}
    new = gpd.GeoDataFrame({"id": [site], "name": "", "assumed": False}, geometry=[place])
    new = with_place_names(new.set_crs(sites.crs), draft.layers).drop(columns="assumed")
    new = new.assign(**columns, population=0, parcels=0)
    both = [sites.assign(id=id_texts(sites["id"])), new[new.columns.intersection(sites.columns)]]
    draft.change({layer: pd.concat(both, ignore_index=True)})
    draft.added_sites.add(site)
    return site


def pass_on_names(draft: Draft, layer: str, noun: str, stated_ids: pd.Series) -> None:
    """Give sites the names that were typed on what is built there, which came with some ids."""
    built = draft.layers[layer]
    if "name" not in built:
        return
    # With no record, a name that differs is taken from what is built, which is what a map shows.
    names = dict(zip(draft.sites.index, site_names(draft.layers), strict=True)) | draft.saved.names
    typed = id_texts(built["name"]) != stated_ids.map(names).fillna("")
    for site, name in zip(built["id"][typed], id_texts(built["name"])[typed], strict=True):
        if not name and site not in set(stated_ids):
            continue  # A new feature with an empty name leaves its site's as it is.
        for given in SITE_LAYERS[1:]:
            sites = draft.layers[given]
            if (row := id_texts(sites["id"]) == site).any():
                before = id_texts(sites.get("name", pd.Series("", sites.index)))
                draft.layers[given] = sites.assign(name=before.mask(row, name))
        draft.notes.read(f"The site {site} takes its {noun}'s name, {name!r}.")


def points_of(nodes: gpd.GeoDataFrame, layer: str) -> np.ndarray:
    """Return the coordinates of a layer's features, each of which must be one point."""
    if len(wrong := nodes.index[shapely.get_num_coordinates(nodes.geometry.array) != 1]):
        raise InputError(
            f"`{layer}`, row {wrong[0] + 1} is not a single point. Place it, or delete the row."
        )
    return np.asarray(shapely.get_coordinates(nodes.geometry.array))


def _move_candidates(draft: Draft, rows: np.ndarray, places: np.ndarray) -> None:
    """Move the candidates in some rows to their hubs' places, where the hubs have been moved."""
    sites = draft.layers["hub_candidates"].copy()
    was = sites[POSITION].to_numpy(float, na_value=np.nan)[rows]
    now = shapely.get_coordinates(sites.geometry.array)[rows]
    moved = np.hypot(*(places - was).T) > UNMOVED_M
    apart = (np.hypot(*(now - was).T) > UNMOVED_M) & (np.hypot(*(now - places).T) > 1)
    if (both := moved & apart).any():
        draft.notes.warn(
            f"At {listed(id_texts(sites['id']).iloc[rows[both]])}, the site and what is built on "
            "it were moved to different places. The site follows what is built."
        )
    if moved.any():
        sites.loc[rows[moved], "geometry"] = shapely.points(places[moved])
        draft.change({"hub_candidates": sites})
