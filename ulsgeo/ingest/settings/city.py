"""The settings that say where a city's data is and how to make a problem of it."""

from typing import Self

from pydantic import model_validator

from ulsgeo.basics.validation import Count, Positive, Settings
from ulsgeo.ingest.settings.demand import DemandSettings, ZoneSettings
from ulsgeo.ingest.settings.links import Existing, GroundSettings, RoadSettings
from ulsgeo.ingest.settings.population import CitySource, PopulationSettings
from ulsgeo.model.figures.fleet import Fleet
from ulsgeo.readers.download.services import DownloadSettings
from ulsgeo.readers.source import Source


class AreaSettings(Settings):
    """The study area: a boundary, a box, a place, or else the extent of the population."""

    boundary: Source = Source()
    """Polygons."""
    bbox: tuple[float, float, float, float] | None = None
    """West, south, east and north, in degrees. With a boundary or a place, it cuts that."""
    place: str | None = None
    """A name to look up in OpenStreetMap. Its roads are fetched too, unless there is a file."""
    crs: str | None = None
    """The plan's CRS, in true metres. If unset, the local UTM zone."""

    @model_validator(mode="after")
    def _one_area(self) -> Self:
        if self.boundary.file and self.place is not None:
            raise ValueError("give only one of boundary and place")
        if self.bbox:
            west, south, east, north = self.bbox
            if west > 170 and east < -170:  # It lies across 180°.
                east += 360
            if not (-180 <= west < east <= 190 and -90 <= south < north <= 90):
                raise ValueError(
                    f"bbox {list(self.bbox)} is not west, south, east, north in degrees, with "
                    "west < east and south < north; are latitude and longitude swapped?"
                )
        return self

    @property
    def is_given(self) -> bool:
        return bool(self.boundary.file or self.bbox or self.place)


class SiteSettings(CitySource):
    """The user's own sites, or how many to propose."""

    count: Count | None = None
    """How many to propose. If unset, it scales with the city. With a file of hub candidates,
    this many are proposed besides."""


class CandidateSettings(SiteSettings):
    """The user's own sites for hubs and depots, or how many to propose."""

    at_parks: bool = False
    """Whether to add a candidate at each park, so that a pipeline can start there with no
    tunnel."""


class CitySettings(Settings):
    """Everything that describes the city."""

    exchange_rate: Positive | None = None
    """Units of `model.currency` to one CNY. It converts each default that is money, and nothing
    that the study sets."""
    area: AreaSettings = AreaSettings()
    population: PopulationSettings = PopulationSettings()
    roads: RoadSettings = RoadSettings()
    zones: ZoneSettings = ZoneSettings()
    demand: DemandSettings = DemandSettings()
    parks: SiteSettings = SiteSettings()
    hub_candidates: CandidateSettings = CandidateSettings()
    ground: GroundSettings = GroundSettings()
    existing: Existing = ()
    """One `[[existing]]` table for each railway."""
    fleet: Fleet = Fleet()
    download: DownloadSettings = DownloadSettings()
