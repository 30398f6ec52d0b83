"""Warnings of a result that no city looks like, whatever was misread.

docs/inputs.md gives the ground for each limit.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.people.spread import PointPopulation, Population, RasterPopulation
from ulsgeo.model.arrays import Bools, Floats

PEOPLE_PER_KM2 = (2, 150_000)
DENSEST_PER_KM2 = 500_000
ROADLESS_M, ROADLESS_SHARE = 2_000, 0.2
ROAD_M_A_PERSON = (0.1, 300)
PARCELS_A_PERSON = (0.002, 2)
SAME_VALUE_SHARE = 0.5
CELL_M = 1_000
LEAST_SHARE_ON_STREETS = 0.02
"""The tenth of the cells with the most street should hold at least this share of the people."""


def warn_of_the_implausible(
    points: gpd.GeoDataFrame,
    zones: gpd.GeoSeries | None,
    population: Population | None,
    roads: gpd.GeoDataFrame,
    roads_name: str,
    area: gpd.GeoSeries,
    notes: Notes,
) -> None:
    """Warn of each figure of a city's demand and roads that is outside what cities have."""
    people = np.nan_to_num(points["population"].to_numpy(float))
    roadless = 1.0
    if len(roads):
        roadless = np.average(~_near_roads(points, roads), weights=points["parcels"])
        if roadless > ROADLESS_SHARE:
            notes.warn(
                f"{roads_name} seems to cover only part of the study area: {roadless:.0%} of the "
                f"demand is over {ROADLESS_M / 1000:g} km from its roads. Give roads for all of "
                "it, or a smaller area."
            )
    if people.any():
        _check_density(people.sum(), area, notes)
        _check_parcels(points["parcels"].sum() / people.sum(), notes)
        # People given at points have no area of their own, so a zone's density means nothing.
        if zones is not None and not isinstance(population, PointPopulation):
            _check_densest(points["id"], people[: len(zones)], zones, notes)
        if roadless <= ROADLESS_SHARE:
            _check_streets(roads, area, people.sum(), population, notes)
    if isinstance(population, RasterPopulation):
        _check_for_a_filler(population, notes)


def _check_density(people: float, area: gpd.GeoSeries, notes: Notes) -> None:
    km2, (least, most) = area.area.sum() / 1e6, PEOPLE_PER_KM2
    if people / km2 > most and km2 > 1:
        cause = "denser than any city. A filler or a total may have been counted"
    elif people / km2 < least:
        cause = "emptier than any town. The counts may be in thousands, or the area far too wide"
    else:
        return
    notes.warn(f"{people:,.0f} people on {km2:,.1f} km² is {cause}.")


def _check_densest(ids: pd.Series, people: Floats, zones: gpd.GeoSeries, notes: Notes) -> None:
    density = people / np.maximum(zones.area.to_numpy() / 1e6, 0.05)  # A tower block is no zone.
    if density.max() > DENSEST_PER_KM2:
        notes.warn(
            f"The zone {ids.iloc[density.argmax()]} has {density.max():,.0f} people per km², more "
            "than any district on Earth. A filler or a total may have been counted there."
        )


def _check_parcels(each: float, notes: Notes) -> None:
    least, most = PARCELS_A_PERSON
    if not least <= each <= most:
        notes.warn(
            f"The demand is {each:.3g} parcels a person a day, where countries have 0.02 to 0.35. "
            "The parcels may be of another period, or the people misread."
        )


def _near_roads(points: gpd.GeoDataFrame, roads: gpd.GeoDataFrame) -> Bools:
    tree = shapely.STRtree(roads.geometry.array)
    reached = tree.query_nearest(points.geometry.array, ROADLESS_M, all_matches=False)[0]
    return np.isin(np.arange(len(points)), reached)


def _check_streets(
    roads: gpd.GeoDataFrame,
    area: gpd.GeoSeries,
    people: float,
    population: Population | None,
    notes: Notes,
) -> None:
    """Check the length of street for each person, and that people live where the streets are."""
    xy, line = shapely.get_coordinates(
        shapely.segmentize(roads.geometry.array, CELL_M / 4), return_index=True
    )
    middles, metres = (xy[1:] + xy[:-1]) / 2, np.hypot(*np.diff(xy, axis=0).T)
    inside = (line[1:] == line[:-1]) & shapely.intersects_xy(area.iloc[0], *middles.T)
    each, (least, most) = metres[inside].sum() / people, ROAD_M_A_PERSON
    if not least <= each <= most:
        cause = "People may be missing"
        if each < least:
            cause = "Roads may be missing, or the people too many"
        notes.warn(
            f"There are {each:,.3g} m of road for each person, where towns have 0.3 to 100. "
            f"{cause}."
        )
    by_cell = pd.Series(metres[inside]).groupby(list((middles[inside] // CELL_M).T)).sum()
    if len(by_cell) >= 20 and population and not isinstance(population, PointPopulation):
        corners = np.array(by_cell.nlargest(len(by_cell) // 10).index.tolist()) * CELL_M
        cells = gpd.GeoSeries(shapely.box(*corners.T, *(corners + CELL_M).T), crs=area.crs)
        share = population.count(cells).sum() / people
        if share < LEAST_SHARE_ON_STREETS and by_cell.max() > 2 * by_cell.median():
            notes.warn(
                f"Only {share:.1%} of the people live in the tenth of the area with the densest "
                "streets. The people may be shifted, mirrored, or joined to the wrong places."
            )


def _check_for_a_filler(population: RasterPopulation, notes: Notes) -> None:
    cells = np.concatenate([grid.counts[grid.counts > 0] for grid in population.grids])
    values, often = np.unique(cells, return_counts=True)
    top = (values * often).argmax()
    share = values[top] * often[top] / cells.sum()
    if len(values) >= 10 and often[top] >= 20 and share > SAME_VALUE_SHARE:
        notes.warn(
            f"{often[top]:,} cells have the same value, {values[top]:,.6g}, and hold {share:.0%} "
            "of the people. If it is a filler, set population.nodata."
        )
