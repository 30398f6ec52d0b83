"""Assemble a city's problem from its settings."""

import geopandas as gpd
import pandas as pd
import shapely

from ulsgeo.basics.limits import check_limit, check_size
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.progress import step
from ulsgeo.basics.wording import counted
from ulsgeo.errors import InputError
from ulsgeo.ingest.area import Extent
from ulsgeo.ingest.context import context_layers, with_districts
from ulsgeo.ingest.defaults import scaled_parameters
from ulsgeo.ingest.demand.flows import city_parcels, forward_parcels
from ulsgeo.ingest.demand.points import demand_points
from ulsgeo.ingest.inputs import Inputs, read_inputs
from ulsgeo.ingest.links.allowed import make_links
from ulsgeo.ingest.people.plausibility import warn_of_the_implausible
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.ingest.sites import own_sites, proposals
from ulsgeo.ingest.sites.existing import stations_and_stretches, with_stretches
from ulsgeo.ingest.sites.parks import propose_parks
from ulsgeo.model.neighbours import neighbourhood
from ulsgeo.model.parameters import Parameters
from ulsgeo.store.ground import barred
from ulsgeo.store.problem_layers import od_rows
from ulsgeo.store.schema import Layers
from ulsgeo.store.streets import TIER_COLUMNS, streets_layer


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
    for sites, what in ((city.parks, "parks"), (city.hub_candidates, "hub candidates")):
        check_limit(what, sites.count or 0, "count")
    check_limit("scenarios", scenarios, "scenarios")
    for links in ("last_mile", "pipelines", "tunnels"):
        if getattr(city.roads, links) == "road" and not city.roads.file:
            raise InputError(f'roads.{links} is "road", but the study has no roads.file.')
    inputs = read_inputs(city, extent, notes)
    area, streets, ground = inputs.area, inputs.streets, inputs.ground
    roads = streets.roads
    points, zones = demand_points(
        city, parameters, inputs, barred(ground, "pipeline", "last_mile"), notes
    )

    parks = _parks(city, inputs, points, barred(ground, "tunnel"), notes)
    forward, parks, points = forward_parcels(city.demand, inputs, parks, points, notes)
    warn_of_the_implausible(points, zones, inputs.population, roads, city.roads.shown, area, notes)
    candidates = _candidates(city, parameters, inputs, points, barred(ground, "tunnel"), notes)
    check_size(
        parks=len(parks),
        candidates=len(candidates),
        points=len(points),
        scenarios=scenarios,
        source="the study",
    )
    layers: Layers = own_sites.tell_apart(
        {"demand_points": points, "hub_candidates": candidates, "parks": parks}, notes
    )
    layers = with_districts(layers, streets.landmarks.districts)
    layers |= ground | _city_freight(city, inputs, layers, barred(ground, "tunnel"), notes)
    stations, stretches = stations_and_stretches(inputs.railways, layers, area, notes)
    if len(stations):  # They come after the city freight, and so get none.
        usual = layers["hub_candidates"].assign(station=False)
        layers["hub_candidates"] = pd.concat([usual, stations], ignore_index=True)
        check_limit("hub candidates", len(layers["hub_candidates"]), "existing.spacing_km")
    layers["forward_od"] = od_rows(
        forward[None], layers["parks"]["id"].array, layers["demand_points"]["id"].array
    )

    layers["boundary"] = gpd.GeoDataFrame({"area_km2": area.area / 1e6}, geometry=area)
    if zones is not None:
        figures = layers["demand_points"][["id", "population", "parcels"]]
        layers["zones"] = gpd.GeoDataFrame(
            figures.assign(parcels_per_km2=figures["parcels"] / zones.area * 1e6), geometry=zones
        )
    layers |= context_layers(streets, every_road=city.roads.last_mile == "road")
    parameters = scaled_parameters(city, parameters, float(forward.sum()), notes)
    if not with_links:
        return layers | ({"existing_lines": stretches} if len(stretches) else {}), parameters
    tiers = [tier for tier, key in TIER_COLUMNS.items() if getattr(city.roads, key) == "road"]
    if tiers:
        layers["streets"] = streets_layer(roads, dict.fromkeys(tiers, city.roads.off_street_factor))
    with step("Drawing the possible links"):
        near = neighbourhood(len(points), float(forward.sum()), parameters.spoke_capacity)
        layers["links"] = make_links(layers, parameters.last_mile_radius_km, near, city, notes)
        layers["links"] = with_stretches(layers["links"], stretches)
    return layers, parameters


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
    where = " and ".join(f"{n} {basis}" for basis, n in parks.pop("basis").value_counts().items())
    notes.assumed(
        f"{counted(len(parks), 'park')}{' with equal shares' * (len(parks) > 1)}: {where}. "
        "Give the city's real ones in parks.file."
    )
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
        parts.append(
            proposals.propose_candidates(
                points, roads, count, allowed, 1.0 if parameters.allow_spokes else 0.5
            )
        )
        at_junction = parts[-1].pop("at_junction").sum()
        notes.assumed(
            f"{len(parts[-1])} hub candidates where demand clusters, {at_junction} of them at "
            "major junctions. Land is not checked."
        )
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
