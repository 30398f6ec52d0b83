"""Hashes of everything that a source's data depends on."""

import hashlib
import html
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ulsgeo.readers.files.memory import InMemory
from ulsgeo.readers.files.opening import SIDECARS, main_file
from ulsgeo.readers.source import File

_ENDINGS = ("-wal", ".aux.xml", ".msk")
_VRT_SOURCE = r"(?i)<(?:SourceFilename|SourceDataset|SrcDataSource)\b[^>]*>([^<]+)<"


def fingerprints(files: Iterable[File]) -> dict[str, str]:
    """Return a hash for each part of some inputs, by name. Readers report the missing ones."""
    parts: dict[Path | InMemory, None] = {}
    for file in files:
        found = [file] if isinstance(file, InMemory) else _parts(main_file(Path(file)), set())
        parts |= dict.fromkeys(found)
    hashes: dict[str, str] = {}
    for part in parts:
        name = part.name if isinstance(part, Path) else str(part)
        name = f"{name} ({len(hashes)})" if name in hashes else name
        hashes[name] = _hash(part) if isinstance(part, Path) else part.digest()
    return hashes


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _parts(path: Path, seen: set[Path]) -> Iterator[Path]:
    """Yield a file, its sidecars and, if it is a VRT, the parts of each file that it draws on."""
    if path.is_dir():
        yield from sorted(part for part in path.rglob("*") if part.is_file())
    if not path.is_file() or path.resolve() in seen:
        return
    seen.add(path.resolve())
    yield path
    names = {f"{path.stem}{suffix}".lower() for suffix in SIDECARS}
    names |= {f"{path.name}{ending}".lower() for ending in _ENDINGS}
    for other in sorted(path.parent.iterdir()):
        if other.name.lower() in names and other.is_file() and other.stat().st_size:
            yield other
    if path.suffix.lower() == ".vrt":
        for name in re.findall(_VRT_SOURCE, path.read_text("utf-8", "replace")):
            tile = path.parent / re.sub(r"^/vsi\w+/", "", html.unescape(name).strip())
            # A tile inside an archive changes only with the archive.
            holder = next((each for each in (tile, *tile.parents) if each.is_file()), tile)
            yield from _parts(holder, seen)
