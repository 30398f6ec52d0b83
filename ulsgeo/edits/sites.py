"""Follow up sites that the planner has deleted, and hubs and spokes that change their sites."""

import json
from itertools import count

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import listed
from ulsgeo.edits.as_saved import POSITION, AsSaved, with_position
from ulsgeo.errors import InputError
from ulsgeo.store.own_columns import ENDS
from ulsgeo.store.problem_layers import sites_in
from ulsgeo.store.schema import SITE_LAYERS, Layers, id_texts, layer_of, places_in
from ulsgeo.store.sites import site_names

ON_SITE_M = 100
"""A new hub this near an unbuilt candidate is that candidate."""
UNMOVED_M = 0.001
_SITES_OF = {"hubs": "hub_candidates", "spokes": "demand_points"}
_NAMING_SITES = {
    **dict.fromkeys(("links", "forward_od", "city_od"), ENDS),
    **dict.fromkeys(("tunnels", "pipelines", "lorry_legs", "last_mile"), ENDS),
    **dict.fromkeys(("hubs", "spokes", "plan_depots", "zones"), ("id",)),
}


def without_deleted_sites(layers: Layers, saved: AsSaved, notes: Notes) -> Layers:
    """Remove every row that names a site which was in the file, and is no longer."""
    deleted = pd.Index(list(saved.names), dtype="str").difference(sites_in(layers).index)
    if deleted.empty:
        return layers
    layers, removed = dict(layers), []
    for name, columns in _NAMING_SITES.items():
        if name in layers and set(columns) <= set(layers[name]):
            frame = layers[name]
            gone = np.any([places_in(frame[column], deleted) >= 0 for column in columns], axis=0)
            layers[name] = frame[~gone]
            removed += [f"{gone.sum():,} in `{name}`"] * bool(gone.any())
    if removed:
        _refuse_new_ids(layers, saved)
        notes.warn(f"You deleted {listed(deleted)}, so these rows go too: {', '.join(removed)}.")
    if "served_by" in (points := layers["demand_points"]):
        orphaned = places_in(points["served_by"], deleted) >= 0
        layers["demand_points"] = points.assign(served_by=points["served_by"].mask(orphaned))
    if "path" in layers.get("routes", ()):
        routes, through = layers["routes"], np.zeros(len(layers["routes"]), bool)
        for quoted in (json.dumps(site, ensure_ascii=False) for site in deleted):
            through |= id_texts(routes["path"]).str.contains(quoted, regex=False).to_numpy()
        layers["routes"] = routes[~through]
    return layers


def _refuse_new_ids(layers: Layers, saved: AsSaved) -> None:
    """A site that stands where it was saved, under an unknown id, was renamed and not deleted."""
    for name in (name for name in SITE_LAYERS if set(POSITION) <= set(layers[name])):
        sites = layers[name]
        shift = with_position(sites)[POSITION] - sites[POSITION]
        unmoved = np.hypot(*shift.to_numpy(float).T) < UNMOVED_M
        for site in sites["id"][unmoved & saved.lacks(id_texts(sites["id"]))]:
            raise InputError(
                f"`{name}`: the id {site!r} is new, but other layers still use the site's old "
                "one. Put the old id back, and use the field `name` to call it something else."
            )


def with_nodes_on_sites(layers: Layers, saved: AsSaved, notes: Notes) -> Layers:
    """Give each new hub a candidate, and pass on to its site a hub's or spoke's move or name."""
    layers = dict(layers)
    for name in SITE_LAYERS:
        if not set(POSITION) <= set(layers[name]):
            layers[name] = with_position(layers[name])
    names = dict(zip(sites_in(layers).index.tolist(), site_names(layers).tolist(), strict=True))
    layers |= _with_new_hubs(layers, notes)
    for built, given in _SITES_OF.items():
        nodes, sites = layer_of(layers, built, "id"), layers[given].copy()
        ids = id_texts(nodes["id"])
        rows = np.where(ids.duplicated(), -1, places_in(ids, pd.Index(id_texts(sites["id"]))))
        _move(sites, rows[rows >= 0], points_of(nodes, built)[rows >= 0], notes)
        if "name" in nodes:
            # With no record, a name that differs is taken from the hub, which is what a map shows.
            earlier = ids.map(names | saved.names).fillna("")
            named = (rows >= 0) & (id_texts(nodes["name"]) != earlier).to_numpy()
            for row, name in zip(rows[named], id_texts(nodes["name"])[named], strict=True):
                sites["name"] = id_texts(sites.get("name", pd.Series("", sites.index)))
                sites.loc[row, "name"] = name
                notes.read(f"The site {sites['id'][row]} takes its {built[:-1]}'s name, {name!r}.")
        layers[given] = sites
    return layers


def points_of(nodes: gpd.GeoDataFrame, layer: str) -> np.ndarray:
    """Return the coordinates of a layer's features, each of which must be one point."""
    for row in nodes.index[shapely.get_num_coordinates(nodes.geometry.array) != 1]:
        raise InputError(
            f"`{layer}`, row {row + 1} is not a single point. Place it, or delete the row."
        )
    return np.asarray(shapely.get_coordinates(nodes.geometry.array))


def _move(sites: gpd.GeoDataFrame, rows: np.ndarray, places: np.ndarray, notes: Notes) -> None:
    """Move the sites in some rows to their nodes' places, where the nodes have been moved."""
    was = sites[POSITION].to_numpy(float, na_value=np.nan)[rows]
    now = shapely.get_coordinates(sites.geometry.array)[rows]
    moved = np.hypot(*(places - was).T) > UNMOVED_M
    apart = (np.hypot(*(now - was).T) > UNMOVED_M) & (np.hypot(*(now - places).T) > 1)
    if (both := moved & apart).any():
        notes.warn(
            f"At {listed(id_texts(sites['id']).iloc[rows[both]])}, the site and what is built on "
            "it were moved to different places. The site follows what is built."
        )
    sites.loc[rows[moved], "geometry"] = shapely.points(places[moved])


def _with_new_hubs(layers: Layers, notes: Notes) -> Layers:
    """Give each hub that is not a known candidate one: the candidate under it, or a new one."""
    hubs, sites = layer_of(layers, "hubs", "id").copy(), layers["hub_candidates"]
    ids, taken = id_texts(hubs["id"]), set(sites_in(layers).index.tolist())
    places = dict(zip(hubs.index, shapely.points(points_of(hubs, "hubs")), strict=True))
    for row in hubs.index[~ids.isin(id_texts(sites["id"])) | ids.duplicated()]:
        given = ids[row]
        away = sites.distance(places[row]).where(~id_texts(sites["id"]).isin(ids), np.inf)
        if away.min() <= ON_SITE_M:
            site = sites.loc[away.idxmin()]
            ids[row], hubs.loc[row, "geometry"] = id_texts(sites["id"])[site.name], site.geometry
            if "name" in hubs and (given in taken or id_texts(hubs["name"])[row] == ""):
                hubs["name"] = id_texts(hubs["name"])  # It has no name, or that of a copied hub.
                hubs.loc[row, "name"] = site_names(layers)[len(layers["parks"]) + site.name]
            hub = f"The hub {given!r}" if given else "A new hub"
            notes.read(f"{hub} is built on the candidate {ids[row]}, whose id it takes.")
            continue
        if given == "" or given in taken:
            ids[row] = next(name for n in count(1) if (name := f"new-hub-{n}") not in taken)
        taken.add(ids[row])
        flags = {name: False for name in sites.columns if pd.api.types.is_bool_dtype(sites[name])}
        new = gpd.GeoDataFrame({"id": [ids[row]], **flags}, geometry=[places[row]], crs=sites.crs)
        sites = pd.concat([sites.assign(id=id_texts(sites["id"])), new], ignore_index=True)
        notes.read(f"A hub on a new site, {ids[row]}. It has no city freight.")
    return {"hubs": hubs.assign(id=ids), "hub_candidates": sites}
