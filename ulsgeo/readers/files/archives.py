"""Unpack archives and compressed files, within a limit and within one folder."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from ulsgeo.errors import InputError
from ulsgeo.readers.files import formats
from ulsgeo.readers.files.formats import Format

MOST_BYTES = 2_000_000_000
MOST_MEMBERS = 10_000
DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,  # A password, or a method of compression that Python lacks.
    zipfile.BadZipFile,
    tarfile.TarError,
    lzma.LZMAError,
    zlib.error,
)
"""What the standard library raises for an archive that it cannot read."""

Stream = IO[bytes] | BufferedIOBase
_DECOMPRESSORS: dict[Format, Callable[[Path], Stream]] = {
    formats.GZIP: gzip.GzipFile,
    formats.BZIP2: bz2.BZ2File,
    formats.XZ: lzma.LZMAFile,
}


class Unpacker:
    """Unpacks one input. Archives within it count towards the same limits."""

    def __init__(self, where: str) -> None:
        self._where = where
        self._bytes = self._members = 0

    def unpack(self, path: Path, form: Format, folder: Path) -> None:
        """Write an archive's plain files under `folder`, whatever paths it gives them."""
        try:
            for name, stream in self._members_of(path, form):
                target = folder.joinpath(*_safe_parts(name))
                target.parent.mkdir(parents=True, exist_ok=True)
                self._members += 1
                self._check(0)
                with target.open("wb") as file:
                    # A compressed stream states no size, so it is counted as it is written.
                    while chunk := stream.read(1 << 20):
                        self._bytes += file.write(chunk)
                        self._check(0)
        except DAMAGE as error:
            raise InputError(
                f"{self._where} is {form.name} that cannot be unpacked ({error}). Download it "
                "again, or unpack it yourself and name the file inside."
            ) from None

    def _members_of(self, path: Path, form: Format) -> Iterator[tuple[str, Stream]]:
        if form == formats.ZIP:
            with zipfile.ZipFile(path) as archive:
                self._check(sum(entry.file_size for entry in archive.infolist()))
                for entry in archive.infolist():
                    if not entry.filename.endswith(("/", "\\")):
                        with archive.open(entry) as member:
                            yield entry.filename, member
        elif form == formats.TAR:
            with tarfile.open(path) as tape:
                for item in tape:
                    self._check(item.size)
                    if item.isfile() and (content := tape.extractfile(item)):  # Never a link.
                        yield item.name, content
        else:
            with _DECOMPRESSORS[form](path) as stream:
                yield re.sub(r"(?i)\.(gz|gzip|bz2|xz)$", "", path.name), stream

    def _check(self, coming: int) -> None:
        if self._bytes + coming > MOST_BYTES or self._members > MOST_MEMBERS:
            raise InputError(
                f"{self._where} unpacks to more than the limit of {MOST_BYTES:,} bytes or "
                f"{MOST_MEMBERS:,} files. Unpack it yourself, and name the file inside."
            )


def _safe_parts(name: str) -> list[str]:
    """Split a member's path, less anything that leads upwards or that Windows forbids."""
    parts = [re.sub(r'[<>:"|?*\x00-\x1f]', "_", part) for part in re.split(r"[/\\]", name)]
    return [part for part in parts if part.strip(". ")] or ["unnamed"]
