"""Where some data is, and how to read it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import (
    PlainSerializer,
    PlainValidator,
    PositiveInt,
    SerializationInfo,
    field_validator,
    model_validator,
)

from ulsgeo.basics.validation import Settings
from ulsgeo.readers.files.memory import InMemory
from ulsgeo.readers.tables.headers import SHAPE_ALIASES

File = str | InMemory
Files = File | tuple[File, ...] | None
Cell = str | int | float


def several(value: Any) -> tuple[Any, ...]:
    """Return a setting that takes one value or a list as a tuple, which is empty if it is unset."""
    return tuple(value) if isinstance(value, list | tuple) else () if value is None else (value,)


def _checked_files(value: Any) -> Files:
    def checked(one: Any) -> File:
        if isinstance(one, str | os.PathLike):
            return str(os.fspath(one))
        return one if isinstance(one, InMemory) else InMemory(one)

    if isinstance(value, list | tuple):
        return tuple(map(checked, value)) or None
    return None if value is None else checked(value)


def _dumped_files(value: Files, info: SerializationInfo) -> Any:
    if value is None or not info.mode_is_json():
        return value
    return list(map(str, value)) if isinstance(value, tuple) else str(value)


class Source(Settings):
    """A file, and how to read it."""

    aliases: ClassVar[Mapping[str, str]] = SHAPE_ALIASES
    """For each role that a column can play, its usual headers, in order of preference."""
    row_limit: ClassVar[str] = ""
    """The limit that its rows count towards, if any."""
    may_lack_places: ClassVar[bool] = False
    """Whether a row with no coordinates, or impossible ones, is left out rather than refused."""

    file: Annotated[Files, PlainValidator(_checked_files), PlainSerializer(_dumped_files)] = None
    """Relative to the study file. A list is read as one: tiles of a raster, or parts of a table."""
    member: str | None = None
    """The file to read within an archive or folder, if it holds several."""
    layer: str | None = None
    """The layer, sheet, matrix or NetCDF variable, if the file has several."""
    where: dict[str, Cell | tuple[Cell, ...]] | None = None
    """Read only the rows with these values: `{ NAME_2 = "Lyon" }`. A list means any of them."""
    columns: dict[str, str] | None = None
    """The header for each role that is not recognised: `{ parcels = "Sendungen" }`."""
    crs: str | None = None
    """The file's CRS, if it states none or a wrong one. `GCJ-02` and `BD-09` are converted."""
    encoding: str | None = None
    """Of a text table or a shapefile, if it is not Unicode and is guessed wrongly."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of a text table, if its numbers leave that in doubt."""
    guess: bool = True
    """Whether to act on what rows look like: totals, copies, parts of one unit, logs, keys that
    match in part, and roads that cross with no junction. If false, every row counts as it is."""

    @model_validator(mode="before")
    @classmethod
    def _from_file(cls, value: Any) -> Any:
        """Take anything but a table of settings to mean `file`."""
        return value if isinstance(value, Mapping | Source) else {"file": value}

    @field_validator("columns")
    @classmethod
    def _known_roles(cls, columns: dict[str, str] | None) -> dict[str, str] | None:
        if unknown := [role for role in columns or () if role not in cls.aliases]:
            roles = ", ".join(cls.aliases)
            raise ValueError(
                f'write role = "header"; {unknown[0]!r} is not among the roles {roles}'
            )
        return columns

    @property
    def files(self) -> tuple[File, ...]:
        return several(self.file or None)

    @property
    def shown(self) -> str:
        """The files' names, for messages."""
        return " + ".join(Path(str(file)).name for file in self.files)


class RasterSource(Source):
    """A file that may be a raster."""

    band: PositiveInt | tuple[PositiveInt, ...] | None = None
    """Of a raster with several. Those of a list are added."""
    groups: bool = False
    """Whether rasters on one grid are groups of one population, to be added, though their names
    do not say so."""
    nodata: float | str | tuple[float | str, ...] | None = None
    """What marks missing or withheld counts, if the file does not declare it: one or a list."""
    units: Literal["people", "people_per_km2"] = "people"
    """What a cell or polygon holds. If unset, people, unless the file states a unit."""

    @property
    def bands(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(several(self.band)))

    @property
    def missing(self) -> tuple[float | str, ...]:
        return several(self.nodata)


class RoadSource(Source):
    """A file of roads."""

    class_column: str | None = None
    """The column of OpenStreetMap road classes. If unset, `highway`, `fclass`, `class` or
    `type`."""
