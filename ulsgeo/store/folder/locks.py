"""Who else is using a file or a folder."""

import os
import sqlite3
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil

from ulsgeo.errors import SystemFailure

if sys.platform != "win32":
    import fcntl

SIDECARS = ("-wal", "-shm", "-journal")
"""What SQLite adds to a GeoPackage's name, for the files that it keeps beside an open one."""
_holders: dict[Path, int] = {}
"""The thread that holds each folder which this process has claimed."""


@contextmanager
def claimed(folder: Path, patience_seconds: float = 0) -> Iterator[None]:
    """Keep other runs out of a folder, which is created if need be, and removed if left empty.

    The system lets go of the claim if this process dies. A thread may claim a folder twice.
    """
    folder = folder.resolve()
    if _holders.get(folder) == threading.get_ident():
        yield
        return
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    deadline = time.monotonic() + patience_seconds
    while (release := _try_to_lock(folder)) is None:
        if time.monotonic() >= deadline:
            raise SystemFailure(
                f"Another run of ulsgeo is writing to {folder}. Let it finish, or choose another "
                "--out."
            )
        time.sleep(0.1)
    _holders[folder] = threading.get_ident()
    try:
        yield
    finally:
        del _holders[folder]
        release()
        for path in made:
            with suppress(OSError):
                path.rmdir()


def _try_to_lock(folder: Path) -> Callable[[], None] | None:
    """Return the way to release a folder, or None if another has it."""
    folder.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":
        return _try_to_mark(folder / ".ulsgeo-lock")
    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(handle)
        return None
    except OSError:  # Some network drives have no locks, and must still be usable.
        pass
    return lambda: os.close(handle)


def _try_to_mark(marker: Path) -> Callable[[], None] | None:
    """Windows cannot lock a folder. But it deletes no file that a living process has open."""
    try:
        marker.unlink(missing_ok=True)
        file = marker.open("xb")
    except (PermissionError, FileExistsError):
        if marker.exists():
            return None
        raise

    def release() -> None:
        file.close()
        with suppress(OSError):
            marker.unlink()

    return release


def in_use(paths: Sequence[Path]) -> list[Path]:
    """Return those of some files that another program has open, so that they cannot be replaced.

    Windows refuses to replace any open file. Other systems allow it, and the program goes on
    saving into a file that is gone; that matters for a GeoPackage, which is edited in place.
    """
    databases = [path for path in paths if path.suffix == ".gpkg"]
    opened = _open_elsewhere() if databases and sys.platform != "win32" else set()
    return [
        path
        for path in paths
        if _is_held(path)
        or (path in databases and (str(path.resolve()) in opened or _has_connection(path)))
    ]


def _is_held(path: Path) -> bool:
    """Rename a file to itself, which changes nothing, and fails where replacing it would."""
    try:
        path.replace(path)
    except PermissionError:
        return True
    return False


def _has_connection(path: Path) -> bool:
    """Ask SQLite, whose locks also show programs of other users and on other machines."""
    if not any(path.with_name(path.name + suffix).exists() for suffix in SIDECARS):
        return False
    try:
        with closing(sqlite3.connect(path, timeout=0)) as database:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            database.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        return error.sqlite_errorname.startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))
    return False


def _open_elsewhere() -> set[str]:
    """Return the paths that other processes have open, as far as the system lets this one see."""
    processes = psutil.process_iter(["open_files"], ad_value=())
    others = (each for each in processes if each.pid != os.getpid())
    return {file.path for each in others for file in each.info["open_files"]}
