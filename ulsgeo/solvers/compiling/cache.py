"""Where compiled kernels are kept: in the user's cache folder, under a hash of their source.

numba's own cache sits beside the sources, and is renewed only when the file of the function that
Python calls has changed. So it would run old code after a change to a callee or a constant.
"""

import hashlib
import pickle
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core.caching import IndexDataCacheFile

from ulsgeo.model.costs import Quantity
from ulsgeo.model.layout import NONE
from ulsgeo.model.parameters import FULL
from ulsgeo.solvers.compiling import shortcuts

MODEL_CONSTANTS = {"NONE": NONE, "FULL": FULL, "Quantity": list(Quantity)}
"""Every value from outside this package that is compiled into a kernel."""
LOCATOR = f"{__name__}.Locator"


def digest(solvers: Path = Path(__file__).parents[1]) -> str:
    """Return a short name for all that decides the compiled code.

    The processor is left out, as numba keeps an entry for each kind within the folder.
    """
    versions = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__)
    options = (numba.config.BOUNDSCHECK, int(numba.config.OPT), shortcuts.usable())
    text = repr((MODEL_CONSTANTS, versions, np.__version__, options))
    for room in ("compiling", "kernels"):
        text += "".join(path.read_text("utf-8") for path in sorted((solvers / room).rglob("*.py")))
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@cache
def folder() -> Path | None:
    """Return the folder for these kernels, or None if it cannot be written."""
    chosen = numba.config.CACHE_DIR
    home = Path(chosen, "ulsgeo") if chosen else platformdirs.user_cache_path("ulsgeo", False)
    path = home / "kernels" / digest()
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError:
        return None
    return path


def is_missing(entry: str) -> bool:
    """Return whether there is a cache, and it lacks the function of this name."""
    path = None if numba.config.DISABLE_JIT else folder()
    return path is not None and not any(path.rglob(f"*.{entry}-*.nbc"))


class _HealingFiles(IndexDataCacheFile):  # type: ignore[misc]
    """A function's files in the cache. A damaged one counts as absent, and so is written anew."""

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # A damaged pickle can raise anything.
            return super().load(key)
        return None

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # On a full disk the next run compiles again.
            super().save(key, data)

    def _load_index(self) -> Any:
        with suppress(Exception):
            return super()._load_index()
        return {}

    # zlib is here for its checksum: one wrong byte of machine code would crash the process.
    def _load_data(self, name: str) -> Any:
        return pickle.loads(zlib.decompress(super()._load_data(name)))

    def _save_data(self, name: str, data: Any) -> None:
        super()._save_data(name, zlib.compress(self._dump(data), 1))


def healing(dispatcher: Any) -> Any:
    """Return a cached function that still runs if its cache is damaged or cannot be written."""
    dispatcher._cache._cache_file.__class__ = _HealingFiles
    return dispatcher


@dataclass
class Locator:
    """Tells numba to use `folder` itself, so that every copy of these sources shares it."""

    file: Path
    """Of the compiled function, which may lie outside this package."""

    @classmethod
    def from_function(cls, function: object, file: str) -> Self:
        return cls(Path(file))

    def get_cache_path(self) -> str:
        return str(folder())

    def ensure_cache_path(self) -> None:
        with suppress(OSError):
            Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return hashlib.sha256(self.file.read_text("utf-8").encode()).hexdigest()

    def get_disambiguator(self) -> str:
        return "0"


@contextmanager
def in_own_folder() -> Iterator[bool]:
    """Within the block, have numba cache functions in `folder`. Yield whether it is writable."""
    usual, numba.config.CACHE_LOCATOR_CLASSES = numba.config.CACHE_LOCATOR_CLASSES, LOCATOR
    try:
        yield folder() is not None
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual
