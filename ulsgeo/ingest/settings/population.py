"""The settings that say where a city's people are, and what its files' columns may be called."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from ulsgeo.basics.validation import Positive, Settings
from ulsgeo.readers.source import RasterSource, Source


class CitySource(Source):
    """A file whose columns may play a part in planning."""

    aliases: ClassVar[Mapping[str, str]] = {
        **Source.aliases,
        "population": "population pop people residents inhabitants popu 人口 populacao poblacion "
        "人口数 常住人口 einwohner habitants habitantes popolazione население 인구",
        "parcels": "parcels packages parcelcount packets shipments consignments pakete paketmenge "
        "paketanzahl sendungen sendungsmenge colis envois paquetes envios encomendas pacchi "
        "pakketten paczki 包裹 包裹数 包裹量 件数 件量 快递量 deliveries pieces demand 需求 需求量",
        "barcode": "barcode trackingnumber trackingno trackingid trackingcode tracking parcelid "
        "parcelno packageid shipmentid waybill awb sendungsnummer paketnummer 运单号 快递单号",
        "date": "date",
        "share": "share weight 份额 比例",
        # Not `operator` or `company`, which in a file of parks may name the landlord.
        "carrier": "carrier courier dienstleister transporteur transportista transportadora "
        "corriere 快递公司 承运商",
        "joins": "joins participates takespart 参与",
        "depot_cost_factor": "depotcostfactor",
        "required": "required mandatory 必选 mustbuild",
        "cost_factor": "costfactor costmultiplier",
        "surface_capacity": "surfacecapacity capacity 容量",
        "from_id": "fromid from origin originid source park 起点",
        "to_id": "toid to destination destinationid target point 终点",
    }


class KeyedTable(CitySource):
    """A table of counts for the polygons or points of another file."""

    key: str | tuple[str, ...] | None = None
    """The column, or columns, that name a place. If unset, those whose values match."""
    polygon_key: str | tuple[str, ...] | None = None
    """The matching column, or columns, of the polygons or points."""


class Expecting(Settings):
    """A total to check what is read against."""

    expected: Positive | None = None
    """The study area's total, as you know it. A run stops if what it reads is far from that."""
    tolerance: Positive = 0.1
    """How far off it may be, as a share."""
    scale_to_expected: bool = False
    """Whether to scale every count to that total instead, as to bring a census up to date."""

    @model_validator(mode="after")
    def _has_a_total(self) -> Self:
        if self.scale_to_expected and self.expected is None:
            raise ValueError("scale_to_expected needs the total, in `expected`")
        return self


class PopulationSettings(Expecting, CitySource, RasterSource):
    """A raster, polygons, or points in a vector file or a table. With no file, and a study area,
    the people are downloaded from GHS-POP."""

    may_lack_places: ClassVar[bool] = True

    year: Annotated[int, Field(ge=1975, le=2030, multiple_of=5)] = 2020
    """Of the download: 1975 to 2030 in fives. 2025 and 2030 are projections."""
    column: str | tuple[str, ...] | None = None
    """The column of people, or a list to add. If unset, the one with a name like `population`."""
    credit: str | None = None
    """Shown on every output. If unset, GHSL's for files that are named as its are."""
    table: KeyedTable = KeyedTable()
    """Where the polygons' people are, if not in their own file."""
