"""The settings that say where a city's data is and how to make a problem of it."""

from typing import Self

from pydantic import model_validator

from ulsgeo.basics.validation import Settings
from ulsgeo.ingest.settings.links import Existing, GroundSettings, RoadSettings
from ulsgeo.ingest.settings.population import CitySource, Expecting, PopulationSettings
from ulsgeo.model.figures.fleet import Fleet
from ulsgeo.model.parameters import PARCELS_PER_PERSON, Amount, Count, Positive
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
            east += 360 * (west > 170 and east < -170)  # Across 180°.
            if not (-180 <= west < east <= 190 and -90 <= south < north <= 90):
                raise ValueError(
                    f"bbox {list(self.bbox)} is not west, south, east, north in degrees, with "
                    "west < east and south < north; are latitude and longitude swapped?"
                )
        return self

    @property
    def is_given(self) -> bool:
        return bool(self.boundary.file or self.bbox or self.place)


class ZoneSettings(CitySource):
    """The user's own polygons, or the size of the zones to cut out along the roads."""

    area_km2: Positive | None = None
    """The target size. If unset, it scales with the city."""


class DemandSettings(Expecting):
    """Parcels a day."""

    points: CitySource = CitySource()
    """The user's own demand points, with a `parcels` or a `population` column."""
    parcels_per_person: Positive = PARCELS_PER_PERSON
    """Forward parcels a day."""
    total: Positive | None = None
    """Forward parcels a day in all, in place of `parcels_per_person`."""
    park_decay_km: Positive | None = None
    """If set, a park's share of a point's parcels falls by a factor of e over this distance."""
    city_share: Amount = 0.15
    """City parcels among all the candidates, as a share of the forward parcels."""
    city_decay_km: Positive | None = None
    """The gravity model's decay distance. If unset, the mean distance between candidates."""
    forward_od: CitySource = CitySource()
    """The user's own park-to-point matrix, long or square."""
    city_od: CitySource = CitySource()
    """The user's own candidate-to-candidate matrix, long or square."""


class SiteSettings(CitySource):
    """The user's own sites, or how many to propose."""

    count: Count | None = None
    """How many to propose. If unset, it scales with the city. With a file of hub candidates,
    this many are proposed besides."""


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
    hub_candidates: SiteSettings = SiteSettings()
    ground: GroundSettings = GroundSettings()
    existing: Existing = ()
    """One `[[existing]]` table for each railway."""
    fleet: Fleet = Fleet()
    download: DownloadSettings = DownloadSettings()
