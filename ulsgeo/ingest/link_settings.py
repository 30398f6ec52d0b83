"""The settings that say where links may run: roads, and the limits of real ground."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from ulsgeo.basics.validation import Settings
from ulsgeo.ingest.population_settings import CitySource
from ulsgeo.model.parameters import Amount, Positive
from ulsgeo.readers.source import RoadSource

Tier = Literal["tunnel", "pipeline", "last_mile"]


class RoadSettings(RoadSource):
    """OpenStreetMap (.pbf, .osm), GraphML, or any file of lines."""

    last_mile: Literal["straight", "road"] = "straight"
    """How the last mile is measured."""
    credit: str | None = None
    """Shown on the map and the report. If unset, OpenStreetMap's for files that look like its."""
    far_snap_km: Positive = 0.5
    """A site farther than this from a road is reported."""


class GroundArea(CitySource):
    """Polygons, or lines such as a river's."""

    width_m: Positive = 20
    """The width of any lines that close no ring."""


class NoGoArea(GroundArea):
    """Land in which nothing is built."""

    tiers: tuple[Tier, ...] = ("tunnel", "pipeline")
    """`tunnel` bars hubs, tunnels and access tunnels; `pipeline` bars spokes and pipelines."""


class CostArea(GroundArea):
    """Land in which building costs more, or less."""

    tiers: tuple[Literal["tunnel", "pipeline"], ...] = ("tunnel", "pipeline")
    """The links whose cost changes."""
    factor: Amount | None = None
    """The cost of a km inside, as a multiple. If unset, the file's `cost_factor` column."""


class GroundSettings(Settings):
    """The limits of real ground."""

    no_go: tuple[NoGoArea, ...] = ()
    """One `[[ground.no_go]]` table for each file."""
    cost_areas: tuple[CostArea, ...] = ()
    """One `[[ground.cost_areas]]` table for each file."""
    max_detour: Annotated[float, Field(ge=1)] = 2
    """A link that would bend to more than this multiple of its straight length is dropped."""

    @field_validator("no_go", "cost_areas", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else () if value is None else (value,)
