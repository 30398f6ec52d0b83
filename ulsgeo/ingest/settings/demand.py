"""The settings that say where a city's parcels go."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from ulsgeo.basics.limits import LIMITS
from ulsgeo.basics.validation import Amount, Positive, Settings
from ulsgeo.ingest.settings.population import CitySource, Expecting, KeyedTable
from ulsgeo.model.parameters import PARCELS_PER_PERSON


class ZoneSettings(CitySource):
    """The user's own polygons, or the size of the zones to cut out along the roads."""

    area_km2: Positive | None = None
    """The target size. If unset, it scales with the city."""


class PointSettings(CitySource):
    """The user's own demand points, or a log with a row for each parcel or stop."""

    row_limit: ClassVar[str] = "rows of demand"
    may_lack_places: ClassVar[bool] = True

    merge_m: Annotated[float, Field(ge=1, le=10_000)] | None = None
    """If set, the rows in each square of this side become one point."""


class ParcelTable(KeyedTable):
    """Parcels by postcode or district, to join to `zones` or `demand.points`."""

    row_limit: ClassVar[str] = "rows of demand"


class ParcelCounting(Settings):
    """How to count the parcels in the user's files."""

    column: str | tuple[str, ...] | None = None
    """The column of parcels, or a list to add. If unset, the one with a name like `parcels`."""
    per_row: Annotated[float, Field(ge=0.001, le=1e6)] | None = None
    """The parcels in each row of a file with no column of them."""
    days: Annotated[float, Field(ge=0.01, le=LIMITS["dates"])] | None = None
    """The days that the files' parcels cover. If unset, as their header or dates say, or 1."""


class DemandSettings(ParcelCounting, Expecting):
    """Parcels a day."""

    points: PointSettings = PointSettings()
    """The user's own demand points, with a `parcels` or a `population` column; or a log."""
    table: ParcelTable = ParcelTable()
    """Parcels by postcode or district, to join to `zones` or `demand.points`."""
    add_residents: bool = False
    """Whether the files' parcels are only those of shops and offices, so that the people's are
    added at `parcels_per_person`."""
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

    @model_validator(mode="after")
    def _one_source_of_parcels(self) -> Self:
        if self.forward_od.file and (self.table.file or self.add_residents):
            raise ValueError("forward_od gives all the parcels; leave out table and add_residents")
        if self.column and self.per_row:
            raise ValueError("give only one of column and per_row")
        return self
