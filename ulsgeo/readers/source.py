"""Where data is, and how to read it."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from ulsgeo.basics.validation import Settings
from ulsgeo.model.parameters import Amount, Count


class Source(Settings):
    """A file, and how to read it."""

    file: str | None = None
    """Relative to the study file."""
    layer: str | None = None
    """The layer or sheet, if the file has several."""
    crs: str | None = None
    """The file's CRS, if it states none or a wrong one."""
    encoding: str | None = None
    """Of a text table, if it is not Unicode and is guessed wrongly."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of a text table, if its numbers leave that in doubt."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        """Take a bare path to mean `file`."""
        return {"file": value} if isinstance(value, str) else value


class RasterSource(Source):
    """A file that may be a raster."""

    band: Count | None = None
    """Of a raster with several."""
    nodata: float | None = None
    """A value that marks missing data and that the file does not declare."""
    units: Literal["people", "people_per_km2"] = "people"
    """What a cell or polygon holds."""


class RoadSource(Source):
    """A file of roads."""

    class_column: str | None = None
    """The column of OpenStreetMap road classes. If unset, `highway` or `fclass`."""


class DownloadSettings(Settings):
    """The OpenStreetMap services behind `area.place`."""

    nominatim_url: str = "https://nominatim.openstreetmap.org"
    """The geocoder."""
    overpass_url: str = "https://overpass-api.de/api"
    """The source of roads."""
    attempts: Annotated[int, Field(ge=1, le=10)] = 3
    """How often a busy or failing service is asked."""
    pause_seconds: Amount = 15
    """The wait between attempts."""
    timeout_seconds: Count = 180
    """The longest wait for one answer."""
