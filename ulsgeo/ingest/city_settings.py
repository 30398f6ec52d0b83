"""The settings that say where a city's data is and how to make a problem of it."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from ulsgeo.basics.validation import Settings
from ulsgeo.model.parameters import PARCELS_PER_PERSON, Amount, Count, Positive
from ulsgeo.readers.download.services import DownloadSettings
from ulsgeo.readers.source import RasterSource, RoadSource, Source

Tier = Literal["tunnel", "pipeline", "last_mile"]


class CitySource(Source):
    """A file whose columns may play a part in planning."""

    aliases: ClassVar[Mapping[str, str]] = {
        **Source.aliases,
        "population": "population pop people residents inhabitants popu 人口 populacao poblacion "
        "人口数 常住人口 einwohner habitants habitantes popolazione население 인구",
        "parcels": "parcels demand parcelsperday flow volume 需求 包裹 "
        "需求量 pakete colis paquetes",
        "share": "share weight 份额 比例",
        "required": "required mandatory 必选 mustbuild",
        "cost_factor": "costfactor costmultiplier",
        "surface_capacity": "surfacecapacity capacity 容量",
        "from_id": "fromid from origin originid source park 起点",
        "to_id": "toid to destination destinationid target point 终点",
    }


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
            if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
                raise ValueError(
                    f"bbox {list(self.bbox)} is not west, south, east, north in degrees, with "
                    "west < east and south < north; are latitude and longitude swapped?"
                )
        return self

    @property
    def is_given(self) -> bool:
        return bool(self.boundary.file or self.bbox or self.place)


class PopulationTable(CitySource):
    """A table of the people in each of the population file's polygons."""

    key: str | None = None
    """The column that names a polygon. If unset, the one whose values match."""
    polygon_key: str | None = None
    """The polygons' matching column."""


class PopulationSettings(CitySource, RasterSource):
    """A raster, polygons, or points in a vector file or a table. With no file, and a study area,
    the people are downloaded from GHS-POP."""

    year: Annotated[int, Field(ge=1975, le=2030, multiple_of=5)] = 2020
    """Of the download: 1975 to 2030 in fives. 2025 and 2030 are projections."""
    column: str | None = None
    """The column of people. If unset, the one with a name like `population`."""
    table: PopulationTable = PopulationTable()
    """Where the polygons' people are, if not in their own file."""


class RoadSettings(RoadSource):
    """OpenStreetMap (.pbf, .osm), GraphML, or any file of lines."""

    last_mile: Literal["straight", "road"] = "straight"
    """How the last mile is measured."""
    credit: str | None = None
    """Shown on the map and the report. If unset, OpenStreetMap's for files that look like its."""
    far_snap_km: Positive = 0.5
    """A site farther than this from a road is reported."""


class ZoneSettings(CitySource):
    """The user's own polygons, or the size of the zones to cut out along the roads."""

    area_km2: Positive | None = None
    """The target size. If unset, it scales with the city."""


class DemandSettings(Settings):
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


class CitySettings(Settings):
    """Everything that describes the city."""

    area: AreaSettings = AreaSettings()
    population: PopulationSettings = PopulationSettings()
    roads: RoadSettings = RoadSettings()
    zones: ZoneSettings = ZoneSettings()
    demand: DemandSettings = DemandSettings()
    parks: SiteSettings = SiteSettings()
    hub_candidates: SiteSettings = SiteSettings()
    ground: GroundSettings = GroundSettings()
    download: DownloadSettings = DownloadSettings()
