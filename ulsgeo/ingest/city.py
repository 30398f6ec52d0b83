"""Assemble a city's problem from its settings."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.limits import check_limit, check_size
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.progress import step
from ulsgeo.basics.wording import counted
from ulsgeo.errors import InputError
from ulsgeo.ingest.area import Extent
from ulsgeo.ingest.context import context_layers, with_place_names, with_points_named
from ulsgeo.ingest.defaults import scaled_parameters
from ulsgeo.ingest.demand.flows import city_parcels, forward_parcels
from ulsgeo.ingest.demand.points import demand_points
from ulsgeo.ingest.inputs import Inputs, read_inputs
from ulsgeo.ingest.links.allowed import LinkMaker
from ulsgeo.ingest.links.pairs import joining_parks
from ulsgeo.ingest.people.plausibility import warn_of_the_implausible
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.ingest.sites import own_sites, proposals
from ulsgeo.ingest.sites.added import with_candidates_at_bans, with_candidates_at_parks
from ulsgeo.ingest.sites.existing import stations_and_stretches, with_stretches
from ulsgeo.ingest.sites.parks import propose_parks
from ulsgeo.model.neighbours import neighbourhood
from ulsgeo.model.parameters import Parameters
from ulsgeo.store.problem_layers import od_rows
from ulsgeo.store.schema import Layers
from ulsgeo.streets.ground import barred
from ulsgeo.streets.layer import TIER_COLUMNS, streets_layer


def city_layers(
    city: CitySettings,
    parameters: Parameters,
    scenarios: int,
    notes: Notes,
    *,
    extent: Extent | None = None,
    with_links: bool = True,
) -> tuple[Layers, Parameters]:
    """Return a problem's layers, and its parameters with the defaults that scale with the city."""
    _check_settings(city, scenarios)
    inputs = read_inputs(city, extent, notes)
    area, roads, no_hubs = inputs.area, inputs.streets.roads, barred(inputs.ground, "tunnel")
    no_points = barred(inputs.ground, "pipeline", "last_mile")
    points, zones = demand_points(city, parameters, inputs, no_points, notes)
    parks = _parks(city, inputs, points, no_hubs, notes)
    forward, parks, points = forward_parcels(city.demand, inputs, parks, points, notes)
    warn_of_the_implausible(points, zones, inputs.population, roads, city.roads.shown, area, notes)
    candidates = _candidates(city, parameters, inputs, points, no_hubs, notes)
    sites = {"demand_points": points, "hub_candidates": candidates, "parks": parks}
    _check_size(sites, scenarios)

    layers = _surroundings(city, inputs)
    layers |= _named(own_sites.tell_apart(sites, notes), layers)
    layers |= _city_freight(city, inputs, layers, no_hubs, notes)
    layers, stretches = _with_more_candidates(city, parameters, inputs, layers, notes)
    _check_size(layers, scenarios)
    layers["forward_od"] = od_rows(
        forward[None], layers["parks"]["id"].array, layers["demand_points"]["id"].array
    )
    if zones is not None:
        figures = layers["demand_points"][["id", "population", "parcels"]].head(len(zones))
        layers["zones"] = gpd.GeoDataFrame(
            figures.assign(parcels_per_km2=figures["parcels"] / zones.area * 1e6), geometry=zones
        )
    parcels, joining = float(forward.sum()), joining_parks(layers)
    joining_share = None if joining.all() else float(forward[joining].sum() / parcels)
    parameters = scaled_parameters(city, parameters, parcels, joining_share, notes)
    if with_links:
        with step("Drawing the possible links"):
            near = neighbourhood(len(points), parcels, parameters.spoke_capacity)
            links = LinkMaker(layers, parameters, city).layer(near, notes)
            layers["links"] = with_stretches(links, stretches)
    elif len(stretches):
        layers["existing_lines"] = stretches
    return layers, parameters


def _check_settings(city: CitySettings, scenarios: int) -> None:
    """Refuse what can be refused before any file is read."""
    check_limit("parks", city.parks.count or 0, "parks.count")
    check_limit("hub candidates", city.hub_candidates.count or 0, "hub_candidates.count")
    check_limit("scenarios", scenarios, "scenarios")
    for links in ("last_mile", "pipelines", "tunnels"):
        if getattr(city.roads, links) == "road" and not city.roads.file:
            raise InputError(f'roads.{links} is "road", but the study has no roads.file.')


def _check_size(sites: Layers, scenarios: int) -> None:
    check_size(
        parks=len(sites["parks"]),
        candidates=len(sites["hub_candidates"]),
        points=len(sites["demand_points"]),
        scenarios=scenarios,
        source="the study",
    )


def _surroundings(city: CitySettings, inputs: Inputs) -> Layers:
    """Return the layers that do not depend on the sites: the area, ground, streets and water."""
    area, roads = inputs.area, inputs.streets.roads
    layers = {"boundary": gpd.GeoDataFrame({"area_km2": area.area / 1e6}, geometry=area)}
    if len(roads):
        tiers = [tier for tier, key in TIER_COLUMNS.items() if getattr(city.roads, key) == "road"]
        layers["streets"] = streets_layer(roads, dict.fromkeys(tiers, city.roads.off_street_factor))
    return layers | inputs.ground | context_layers(inputs.streets)


def _named(sites: Layers, surroundings: Layers) -> Layers:
    """Return the three layers of sites, named after their districts and streets."""
    parks = with_place_names(sites["parks"], surroundings, pattern="{} (assumed park)")
    nameless = parks["assumed"] & (parks["name"] == "")
    parks.loc[nameless, "name"] = [f"Assumed park {row + 1}" for row in np.flatnonzero(nameless)]
    return {
        "parks": parks,
        "hub_candidates": with_place_names(sites["hub_candidates"], surroundings),
        "demand_points": with_points_named(sites["demand_points"], surroundings),
    }


def _with_more_candidates(
    city: CitySettings, parameters: Parameters, inputs: Inputs, layers: Layers, notes: Notes
) -> tuple[Layers, gpd.GeoDataFrame]:
    """Add the candidates that get no city freight. Return also the tunnels that exist."""
    stations, stretches = stations_and_stretches(inputs.railways, layers, inputs.area, notes)
    if len(stations):
        usual = layers["hub_candidates"].assign(station=False)
        check_limit("hub candidates", len(usual) + len(stations), "existing.spacing_km")
        both = pd.concat([usual, with_place_names(stations, layers)], ignore_index=True)
        layers = layers | {"hub_candidates": both}
    layers = with_candidates_at_bans(layers, parameters, notes)
    if city.hub_candidates.at_parks:
        layers = with_candidates_at_parks(layers, notes)
    return layers, stretches


def _parks(
    city: CitySettings,
    inputs: Inputs,
    points: gpd.GeoDataFrame,
    closed: shapely.Geometry,
    notes: Notes,
) -> gpd.GeoDataFrame:
    if (parks := inputs.parks) is not None:
        if (inside := parks.intersects(closed)).any():
            raise InputError(
                f"Park {parks['id'][inside].iloc[0]} is in a no-go area for tunnels. Move it, or "
                "change ground.no_go."
            )
        return parks
    if city.demand.forward_od.file:
        raise InputError("demand.forward_od names parks, so parks.file must say where they are.")
    parks = propose_parks(inputs.area, points, inputs.streets, city.parks.count, closed)
    by_basis = parks.pop("basis").value_counts()
    where = " and ".join(f"{counted(n, 'park')} {basis}" for basis, n in by_basis.items())
    if len(parks) > 1:
        where += f", with an equal share for each {'carrier' if 'carrier' in parks else 'park'}"
    notes.assumed(f"{where}. Give the city's real ones in parks.file.")
    return parks


def _candidates(
    city: CitySettings,
    parameters: Parameters,
    inputs: Inputs,
    points: gpd.GeoDataFrame,
    closed: shapely.Geometry,
    notes: Notes,
) -> gpd.GeoDataFrame:
    settings, area, roads = city.hub_candidates, inputs.area, inputs.streets.roads
    parts = [] if inputs.candidates is None else [inputs.candidates]
    if settings.count or not parts:
        count = settings.count or proposals.candidate_count(
            points, area.area.sum() / 1e6, parameters
        )
        allowed = area.iloc[0].difference(closed)
        shapely.prepare(allowed)
        exponent = 1.0 if parameters.allow_spokes else 0.5
        parts.append(proposals.propose_candidates(points, roads, count, allowed, exponent))
        what = f"{counted(len(parts[-1]), 'hub candidate')} where demand clusters"
        if at_junction := parts[-1].pop("at_junction").sum():
            what += f", {at_junction} of them at major junctions"
        notes.assumed(f"{what}. Nobody has checked the land.")
    return pd.concat(parts, ignore_index=True)


def _city_freight(
    city: CitySettings, inputs: Inputs, layers: Layers, closed: shapely.Geometry, notes: Notes
) -> Layers:
    """Return the city matrix and the candidates, less any in a no-go area."""
    sites = layers["hub_candidates"]
    inside = sites.intersects(closed).to_numpy()
    if (inside & sites["required"]).any() or inside.all():
        site = sites["id"][inside & (sites["required"] | inside.all())].iloc[0]
        raise InputError(
            f"The hub candidate {site} is needed, but is in a no-go area for tunnels. Move it, or "
            "change ground.no_go."
        )
    if inside.any():
        notes.warn(
            f"Hub candidates in a no-go area are left out: {', '.join(sites['id'][inside])}."
        )
    free = sites[~inside].reset_index(drop=True)
    matrix = city_parcels(city.demand, inputs, sites, ~inside, layers["demand_points"], notes)
    return {
        "hub_candidates": free,
        "city_od": od_rows(matrix[None], free["id"].array, free["id"].array),
    }
