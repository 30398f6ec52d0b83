"""The settings that say where links may run: roads, real ground, and tunnels that exist."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from ulsgeo.basics.limits import MOST_FACTOR
from ulsgeo.basics.validation import Amount, Positive, Settings
from ulsgeo.ingest.settings.population import CitySource
from ulsgeo.readers.source import RoadSource, several

Tier = Literal["tunnel", "pipeline", "last_mile", "lorry"]
PricedTier = Literal["tunnel", "pipeline", "lorry"]
USUAL_TIERS: tuple[PricedTier, ...] = ("tunnel", "pipeline")
Course = Literal["straight", "road"]
Factor = Annotated[float, Field(ge=0, le=MOST_FACTOR)]

ONE_OR_MANY = BeforeValidator(several)
"""Lets a list of one item be written as that item alone."""


class RoadSettings(RoadSource):
    """OpenStreetMap (.pbf, .osm), GraphML, or any file of lines."""

    last_mile: Course = "straight"
    """How the last mile is measured."""
    pipelines: Course = "straight"
    """With `road`, each pipeline takes the way along the streets that is cheapest to build."""
    tunnels: Course = "straight"
    """The same for tunnels and access tunnels."""
    off_street_factor: Annotated[float, Field(ge=1, le=1_000)] = 2
    """What a km of a link by road costs away from any street, as a multiple. Assumed."""
    credit: str | None = None
    """Shown on the map and the report. If unset, OpenStreetMap's for files that look like its."""
    far_snap_km: Positive = 0.5
    """A site farther than this from a road is reported."""


class GroundArea(CitySource):
    """Polygons, or lines such as a river's."""

    width_m: Annotated[float, Field(gt=0, le=100_000)] = 20
    """The width of any lines that close no ring."""


class NoGoArea(GroundArea):
    """Land in which nothing is built, or that lorries may not enter."""

    tiers: Annotated[tuple[Tier, ...], ONE_OR_MANY] = USUAL_TIERS
    """`tunnel` bars hubs, tunnels and access tunnels; `pipeline` bars spokes and pipelines;
    `last_mile` bars vans' last miles; and `lorry` is a lorry ban. If unset, a column `tier` can
    name each shape's."""


class CostArea(GroundArea):
    """Land in which building or driving a lorry costs more, or less."""

    tiers: Annotated[tuple[PricedTier, ...], ONE_OR_MANY] = USUAL_TIERS
    """The links whose cost changes. For `lorry` it is a charge, or the cost of supply by night."""
    factor: Factor | None = None
    """The cost of a km inside, as a multiple. If unset, the file's `cost_factor` column."""


class GroundSettings(Settings):
    """The limits of real ground."""

    no_go: Annotated[tuple[NoGoArea, ...], ONE_OR_MANY] = ()
    """One `[[ground.no_go]]` table for each file."""
    cost_areas: Annotated[tuple[CostArea, ...], ONE_OR_MANY] = ()
    """One `[[ground.cost_areas]]` table for each file."""
    max_detour: Annotated[float, Field(ge=1, le=1_000)] = 2
    """A link that would bend to more than this multiple of its straight length is dropped.
    A lorry goes round a ban however far that is."""


class ExistingLines(CitySource):
    """Tunnels that exist, such as a metro's: a GTFS feed, or lines with `stations`. Of a feed,
    `where` chooses among the routes, and the metro's are read if it is unset."""

    stations: CitySource = CitySource()
    """Points, if `file` holds lines and not a feed."""
    capacity: Positive = 30_000
    """Parcels a day through each stretch. The default is the most that we found in use."""
    cost_factor: Factor = 0.05
    """What fitting out a km costs, as a multiple of digging it. Assumed."""
    station_cost_factor: Factor = 0.5
    """What a hub at a station costs, as a multiple. Assumed."""
    spacing_km: Amount = 3
    """Besides ends, junctions and interchanges, stations about this far apart may be hubs."""
    credit: str | None = None
    """Shown wherever the lines are. If unset, a feed's publisher."""


Existing = Annotated[tuple[ExistingLines, ...], ONE_OR_MANY]
