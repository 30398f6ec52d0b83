"""Demand points with their zones, people and parcels."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ulsgeo.basics.limits import check_limit
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.progress import step
from ulsgeo.errors import InputError
from ulsgeo.ingest.demand.zones import make_zones, weighted_centres
from ulsgeo.ingest.inputs import Inputs
from ulsgeo.ingest.people.expected import checked_total
from ulsgeo.ingest.people.spread import Population
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.model.parameters import PAPER_PARCELS, Parameters

PAPER_POINTS = 758


def demand_points(
    city: CitySettings,
    parameters: Parameters,
    inputs: Inputs,
    barred: shapely.Geometry,
    notes: Notes,
) -> tuple[gpd.GeoDataFrame, gpd.GeoSeries | None]:
    """Return the points, and the zones of the first of them, if any have zones."""
    area, population, own = inputs.area, inputs.population, inputs.demand
    points, zones, shops = None, None, None
    if own is not None:
        points = own[own["inside"] > 0].drop(columns="inside").reset_index(drop=True)
    water = shapely.union_all(inputs.streets.landmarks.water.geometry.array)
    shapely.prepare(water)
    if points is not None and city.demand.points.file and "population" not in points and population:
        if city.demand.add_residents and "parcels" in points:
            shops = points.assign(population=0.0)
            points = None  # The residents get zones of their own.
        else:
            points["population"] = _nearest_people(points, population, area)
    if points is None or not city.demand.points.file:
        points = _zones(city, parameters, inputs, points, water, notes)
        zones = points.geometry
        with step("Placing the demand points"):
            centres = weighted_centres(zones, population, inputs.streets.roads, barred | water)
            points = points.set_geometry(centres)
    if shops is not None:
        points["id"] = points["id"].str.replace("D", "Residents ")
        points = pd.concat([points.assign(parcels=0.0), shops], ignore_index=True)
    if "population" in points and not population:
        factor = checked_total(points["population"].sum(), city.population, "population", notes)
        points[points.columns.intersection(["population", "residents"])] *= factor
    elif city.population.expected and not population:
        notes.warn(
            "population.expected is not used, as the study has no people. See demand.expected."
        )
    return _with_parcels(points, city, notes), zones


def _zones(
    city: CitySettings,
    parameters: Parameters,
    inputs: Inputs,
    own: gpd.GeoDataFrame | None,
    water: shapely.Geometry,
    notes: Notes,
) -> gpd.GeoDataFrame:
    """Return the planner's zones, or else cut some, with their people if there are any."""
    area, population = inputs.area, inputs.population
    if own is not None:
        if "population" in own or not population:
            return own
        return own.assign(population=_zone_people(own.geometry, population, area, notes))
    if not population:
        raise InputError(
            "The study has no demand. Set area.place, area.boundary or area.bbox to download its "
            "people, or set population.file, zones.file or demand.points."
        )
    zones = _cut_zones(city, parameters, area, inputs.streets.roads, water, population, notes)
    zones.insert(0, "id", [f"D{number + 1}" for number in range(len(zones))])
    zones.insert(1, "name", "")
    return zones


def _highest_draw(parameters: Parameters) -> float:
    """Return the most that a point's parcels can be in a drawn scenario, against the forecast."""
    spreads = parameters.spreads
    each = np.array([spreads.forward_flow, spreads.city_wide, spreads.district])
    return float(np.prod(1 + 1.96 * each))


def _cut_zones(
    city: CitySettings,
    parameters: Parameters,
    area: gpd.GeoSeries,
    roads: gpd.GeoDataFrame,
    water: shapely.Geometry,
    population: Population,
    notes: Notes,
) -> gpd.GeoDataFrame:
    """Cut as many zones for each parcel as the paper has, each small enough for one spoke."""
    people, km2 = population.count(area).sum(), area.area.sum() / 1e6
    scaled_to = city.demand.expected if city.demand.scale_to_expected else None
    parcels = city.demand.total or scaled_to or people * city.demand.parcels_per_person
    count = np.clip(PAPER_POINTS * parcels / PAPER_PARCELS, 300, 3_000)
    widest = max(parameters.last_mile_radius_km, 0.5) ** 2 / 7  # So that a spoke reaches many.
    target = city.zones.area_km2 or max(min(km2 / count, widest), km2 / 8_000, 0.04)
    capacity = parameters.spoke_limit[1] if parameters.allow_spokes else 0
    capacity = capacity or parameters.hub_surface_capacity or np.inf
    most = capacity * parameters.usable / _highest_draw(parameters)
    check_limit("demand points", int(km2 / target / 2), "zones.area_km2")
    check_limit("demand points", int(parcels / most), "zones small enough for model.spoke_capacity")
    with step("Cutting the city into zones"):
        zones = make_zones(area, roads, water, population, target * 1e6, most * people / parcels)
    cut_by = (
        "along the roads, and as hexagons where there are none" if len(roads) else "as hexagons"
    )
    notes.assumed(
        f"{len(zones):,} zones of about {target:.2g} km² and at most {most:,.0f} parcels a day, "
        f"cut {cut_by}. Empty land has none."
    )
    return zones


def _zone_people(
    zones: gpd.GeoSeries, population: Population, area: gpd.GeoSeries, notes: Notes
) -> np.ndarray:
    """Count the study area's people in each zone."""
    people, total = population.count(zones), population.count(area).sum()
    if abs(people.sum() / total - 1) > 0.001:
        cause = "overlap" if people.sum() > total else "leave part of it out"
        notes.warn(
            f"The zones hold {people.sum():,.0f} people, against {total:,.0f} in the study area: "
            f"they {cause}."
        )
    return people


def _nearest_people(
    points: gpd.GeoDataFrame, population: Population, area: gpd.GeoSeries
) -> np.ndarray:
    """Give each of the study area's people to the nearest point."""
    xy, people = population.grains(area.crs, np.sqrt(area.area.sum() / len(points)) / 7)
    people = np.where(shapely.intersects_xy(area.iloc[0], *xy.T), people, 0)
    nearest = KDTree(shapely.get_coordinates(points.geometry.array)).query(xy)[1]
    return np.asarray(
        np.bincount(nearest, people, len(points)) * population.count(area).sum() / people.sum()
    )


def _with_parcels(points: gpd.GeoDataFrame, city: CitySettings, notes: Notes) -> gpd.GeoDataFrame:
    """Give each point the parcels that the files give it, and those of its other residents."""
    demand, given = city.demand, "parcels" in points
    residents = points.pop("residents") if "residents" in points else 0
    if "population" not in points:
        if demand.add_residents:
            raise InputError("demand.add_residents needs people. Set population.file, or an area.")
        points["population"] = np.nan
    elif demand.add_residents or not given:
        residents = points["population"]
    elif not np.any(residents):
        notes.read(
            "The parcels are those of your files alone. If they are only shops' and offices', set "
            "demand.add_residents = true."
        )
    if demand.forward_od.file:
        return points
    points["parcels"] = points.get("parcels", 0) + residents * demand.parcels_per_person
    if np.any(residents) and (given or not demand.total):
        who = "each person"
        if given:
            who = f"each of {np.sum(residents):,.0f} residents, besides the files' own"
        notes.assumed(
            f"{demand.parcels_per_person:g} parcels a day for {who} (demand.parcels_per_person)."
        )
    if not points["parcels"].any():
        raise InputError("The demand points have no parcels and no people.")
    if demand.expected or (given and not demand.total):
        points["parcels"] *= checked_total(points["parcels"].sum(), demand, "demand", notes)
    if demand.total:
        points["parcels"] *= demand.total / points["parcels"].sum()
    return points
