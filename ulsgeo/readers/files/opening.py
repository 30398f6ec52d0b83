"""Open a user's files: unpack any archive, and find each file's format from its contents."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ulsgeo.basics.progress import step
from ulsgeo.errors import InputError
from ulsgeo.readers.files import formats
from ulsgeo.readers.files.archives import Unpacker
from ulsgeo.readers.files.formats import Format, Kind, format_of
from ulsgeo.readers.files.memory import InMemory
from ulsgeo.readers.source import File, Source

SIDECARS = (
    *(".shx", ".dbf", ".prj", ".cpg", ".qpj", ".mid", ".dat", ".map", ".id", ".xsd", ".gfs"),
    *(".tfw", ".tifw", ".wld", ".pgw", ".jgw", ".j2w", ".blw", ".hdr", ".rdc", ".sgrd", ".csvt"),
)
"""Suffixes of the files that complete another of the same stem."""
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xyz", "")
_DOCUMENTATION = (
    r"read_?me|licen[cs]e|metadata|datapackage|notes|copyright|\.(xml|ovr|msk|qml|qmd)$"
)
_DEEPEST = 3
_WANTED = {
    "raster": "a raster",
    "shapes": "a vector file",
    "table": "a table",
    "osm": "OpenStreetMap data",
    "graph": "GraphML",
}


class Found(NamedTuple):
    """One input, ready to read."""

    path: Path
    """Where it is now, which may be a temporary folder."""
    shown: Path
    """What the user knows it as."""
    format: Format
    source: Source
    setting: str
    """The key under which the study names it, such as `demand.points`."""
    frame: pd.DataFrame | None = None
    """The data itself, if it was given in memory."""

    @property
    def label(self) -> str:
        """The file and its setting, as an error names them."""
        return f"{self.shown} ({self.setting})"


@contextmanager
def opened(
    source: Source, setting: str, kinds: Sequence[Kind], hint: str | None = None
) -> Iterator[list[Found]]:
    """Yield a source's files, each of one of `kinds`. What was unpacked goes when the block ends.

    From an archive come the files of the first kind that it holds: all its rasters, or one file
    of another kind. Among several, that is the `member`, or the only one named like `hint`.
    """
    with tempfile.TemporaryDirectory(prefix="ulsgeo-", ignore_cleanup_errors=True) as temporary:
        chosen: list[Found] = []
        for file in dict.fromkeys(source.files):
            found = _found(file, source, setting)
            if found.format.kind == "archive":
                with step(f"Unpacking {found.shown.name}"):
                    members = list(_members(found, Unpacker(found.label), Path(temporary)))
                chosen += _choose(members, found, kinds, hint)
            elif found.format.kind in kinds:
                chosen.append(found)
            else:
                remedy = found.format.remedy or f"Here it must be {_any_of(kinds)}."
                raise InputError(f"{found.label} is {found.format.name}. {remedy}")
        for found in chosen:
            if (source.where or source.columns) and found.format.kind in ("raster", "osm"):
                raise InputError(
                    f"{found.shown} is {found.format.name}, which has no rows or columns to "
                    f"choose. Leave out {setting}.where and {setting}.columns."
                )
        yield chosen


def main_file(path: Path) -> Path:
    """Return the .shp if `path` is another part of a shapefile, or else `path`."""
    if path.suffix.lower() in SIDECARS:
        for main in (path.with_suffix(".shp"), path.with_suffix(".SHP")):
            if main.exists():
                return main
    return path


def _found(file: File, source: Source, setting: str) -> Found:
    if isinstance(file, InMemory):
        return Found(Path(), Path(f"the {file.kind}"), formats.FRAME, source, setting, file.frame)
    if re.search(r"[\b\t\n\f\r]", file):  # TOML reads the \r of "data\roads.shp" as a return.
        raise InputError(
            f"{setting}: the path {Path(file).name!r} has a control character, which is what a "
            "backslash before b, f, n, r or t makes in double quotes. Write / or use 'single "
            "quotes'."
        )
    if not Path(file).exists():
        raise InputError(
            f"{setting}: there is no file {file}. Paths are relative to the study file."
        )
    path = main_file(Path(file))
    try:
        return Found(path, path, format_of(path), source, setting)
    except OSError as error:
        raise InputError(f"{path} ({setting}) cannot be opened: {error.strerror}.") from None


def _members(found: Found, unpacker: Unpacker, scratch: Path, depth: int = 0) -> Iterator[Found]:
    """Yield the files in an archive or folder, and in those within it."""
    folder = found.path
    if found.format != formats.FOLDER:
        folder, depth = Path(tempfile.mkdtemp(dir=scratch)), depth + 1
        unpacker.unpack(found.path, found.format, folder)
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "__MACOSX", "~$")) or main_file(path) != path:
            continue
        member = found._replace(path=path, shown=found.shown / path.name, format=format_of(path))
        if member.format.kind == "archive" and depth < _DEEPEST:
            yield from _members(member, unpacker, scratch, depth)
        else:
            yield member


def _choose(
    members: list[Found], archive: Found, kinds: Sequence[Kind], hint: str | None
) -> list[Found]:
    source = archive.source

    def name(member: Found) -> str:
        return member.shown.relative_to(archive.shown).as_posix()

    def named(wanted: str | None) -> list[Found]:
        exact = [each for each in usable if name(each) == wanted]
        return exact or [each for each in usable if wanted in (each.shown.name, each.shown.stem)]

    usable = [each for each in members if each.format.kind in kinds]
    if len(members) > 1 and not source.member:
        usable = [each for each in usable if not _is_documentation(each)]
    if not usable:
        held = "; ".join(f"{name(each)} is {each.format.name}" for each in members[:6])
        raise InputError(
            f"{archive.label} must hold {_any_of(kinds)}, but {held or 'it is empty'}."
        )
    kind = min((each.format.kind for each in usable), key=list(kinds).index)
    best = named(source.member or source.layer)
    if not best and not source.member:
        best = [each for each in usable if each.format.kind == kind]
        best = [each for each in best if hint and hint in each.shown.name.lower()] or best
    if len(best) == 1 or (best and all(each.format.kind == "raster" for each in best)):
        return best
    raise InputError(
        f"{archive.shown}: set {archive.setting}.member to the file to read, one of "
        f"{[name(each) for each in usable[:40]]}."
    )


def _is_documentation(member: Found) -> bool:
    """Return whether a member describes the data, or completes it, and is not the data."""
    if member.format == formats.TEXT and member.shown.suffix.lower() not in _TABLE_SUFFIXES:
        return True
    return member.format.kind != "osm" and bool(
        re.search(_DOCUMENTATION, member.shown.name.lower())
    )


def _any_of(kinds: Sequence[Kind]) -> str:
    return " or ".join(_WANTED[kind] for kind in kinds)
