"""Read each of a study's files, once, before anything is made of them."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import geopandas as gpd

from ulsgeo.basics.notes import Notes
from ulsgeo.errors import InputError
from ulsgeo.ingest.area import Extent, read_demand_rows, read_extent
from ulsgeo.ingest.demand.matrices import Sites, matrix_in
from ulsgeo.ingest.demand.own import own_demand
from ulsgeo.ingest.links.ground import read_ground
from ulsgeo.ingest.people.population import read_population
from ulsgeo.ingest.people.spread import Population
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.ingest.settings.demand import ParcelCounting
from ulsgeo.ingest.settings.links import GroundSettings
from ulsgeo.ingest.sites.existing import Railway, read_railway
from ulsgeo.ingest.sites.own_sites import read_candidates, read_parks
from ulsgeo.readers.shapes.features import read_features
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.rows import read_table
from ulsgeo.readers.transport.roads import Streets, no_streets, read_streets
from ulsgeo.store.schema import Layers

Result = TypeVar("Result")


class Inputs(NamedTuple):
    """What a study's files hold, in the plan's CRS. None stands for a file that it has not."""

    area: gpd.GeoSeries
    streets: Streets
    ground: Layers
    population: Population | None
    demand: gpd.GeoDataFrame | None
    """The planner's own demand points, or else their zones: see `own_demand`."""
    parks: gpd.GeoDataFrame | None
    candidates: gpd.GeoDataFrame | None
    railways: list[Railway]
    forward_od: Table | None
    city_od: Table | None


class _Attempts:
    """Runs the readers. For `check`, it notes a fault and goes on, so that all are found."""

    def __init__(self, notes: Notes) -> None:
        self.notes = notes
        self.faults: list[InputError] = []

    def __call__(
        self, wanted: object, read: Callable[..., Result], *arguments: object, **options: object
    ) -> Result | None:
        try:
            return read(*arguments, self.notes, **options) if wanted else None
        except InputError as error:
            if not self.notes.gathering:
                raise
            self.notes.refuse(str(error))
            self.faults.append(error)
            return None


def read_inputs(city: CitySettings, extent: Extent | None, notes: Notes) -> Inputs:
    """Read every file that is not in `extent` already.

    If `notes` is gathering, each file's first fault is noted before any is raised.
    """
    attempt = _Attempts(notes)
    extent = extent or attempt(True, read_extent, city) or _stand_in(city, attempt)
    area, demand = extent.area, city.demand
    streets = attempt(city.roads.file, read_streets, city.roads, area)
    ground = attempt(True, read_ground, city.ground, area)
    if ground is None:  # It stopped at one file, and the others may have faults too.
        for kind in ("no_go", "cost_areas"):
            for each in getattr(city.ground, kind):
                attempt(True, read_ground, GroundSettings(**{kind: each}), area)
    rows = extent.demand_rows or attempt(True, read_demand_rows, city, area)
    railways = [attempt(True, read_railway, lines, area) for lines in city.existing]
    inputs = Inputs(
        area=area,
        streets=streets or no_streets(area),
        ground=ground or {},
        population=attempt(city.population.file, read_population, city.population, area),
        demand=attempt(rows, own_demand, city, rows, area),
        parks=attempt(city.parks.file, read_parks, city.parks, area),
        candidates=attempt(city.hub_candidates.file, read_candidates, city.hub_candidates, area),
        railways=[railway for railway in railways if railway],
        forward_od=attempt(
            demand.forward_od.file, read_table, demand.forward_od, "demand.forward_od"
        ),
        city_od=attempt(demand.city_od.file, read_table, demand.city_od, "demand.city_od"),
    )
    if attempt.faults:
        _try_matrices(city, inputs, attempt)
        raise attempt.faults[0]
    return inputs


def _try_matrices(city: CitySettings, inputs: Inputs, attempt: _Attempts) -> None:
    """Look for faults in each matrix whose sites are all in files that could be read."""
    candidates = None if city.hub_candidates.count else inputs.candidates
    for table, origins, ends, counting in (
        (inputs.forward_od, inputs.parks, inputs.demand, city.demand),
        (inputs.city_od, candidates, candidates, ParcelCounting()),
    ):
        if origins is not None and ends is not None:
            sites = Sites.of(origins, "sites"), Sites.of(ends, "sites")
            attempt(table, matrix_in, table, *sites, counting)


def _stand_in(city: CitySettings, attempt: _Attempts) -> Extent:
    """Return the land round some file of sites, by which to read the others when the area fails."""
    for setting, source in {
        "parks": city.parks,
        "hub_candidates": city.hub_candidates,
        "demand.points": city.demand.points,
        "zones": city.zones,
    }.items():
        if table := attempt(source.file, read_features, source, setting, area=None):
            shapes = table.frame.geometry.to_crs(table.frame.estimate_utm_crs())
            land = shapes.union_all().convex_hull.buffer(2_000)
            return Extent(gpd.GeoSeries([land], crs=shapes.crs))
    raise attempt.faults[0]
