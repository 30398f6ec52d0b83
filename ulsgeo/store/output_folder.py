"""A folder of outputs, in which each file appears whole and the user's work is never lost."""

import hashlib
import json
import marshal
import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

from ulsgeo.errors import InputError, PlanningWarning
from ulsgeo.store.geopackage import connect

RECORD = ".ulsgeo-outputs.json"
"""In each folder: the fingerprints of the files as ulsgeo wrote them."""
_STAGE = ".ulsgeo-writing-"
_SIDECARS = ("-wal", "-shm", "-journal")


def check_replaceable(folder: Path, names: Iterable[str], *, force: bool) -> None:
    """Refuse now, before any long work, if writing these files or patterns would be refused."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so the outputs cannot go in {folder}.")
    edited = [] if force else _edited(folder, names)
    if edited:
        raise InputError(
            f"{edited[0]} has been edited, or ulsgeo did not write it. Choose another --out, "
            "or pass --force, which keeps a copy of it."
        )


@contextmanager
def writing(folder: Path, *, force: bool, stale: Collection[str] = ()) -> Iterator[Path]:
    """Yield an empty folder to write in, then move its files into `folder`.

    Unedited outputs that match `stale`, and were not written again, are removed.
    """
    check_replaceable(folder, (), force=force)
    folder.mkdir(parents=True, exist_ok=True)
    for abandoned in folder.glob(f"{_STAGE}*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix=_STAGE, dir=folder) as temporary:
        stage = Path(temporary)
        yield stage
        files = {p.relative_to(stage).as_posix(): p for p in stage.rglob("*") if p.is_file()}
        check_replaceable(folder, files, force=force)
        for path in _edited(folder, files):
            _keep_copy(path)
        outdated = {path for name in stale for path in folder.glob(name)}
        outdated -= set(_edited(folder, stale))
        known = _recorded(folder)
        marks = {name: [_fingerprint(path)] for name, path in files.items()}
        # Both versions count as ulsgeo's own until all are moved, in case the run is killed.
        _record(folder, stage, known | {n: known.get(n, []) + new for n, new in marks.items()})
        for name, path in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            for sidecar in _SIDECARS:
                (folder / f"{name}{sidecar}").unlink(missing_ok=True)
            path.replace(folder / name)
        for path in outdated - {folder / name for name in files}:
            path.unlink()
        _record(folder, stage, known | marks)


def write_whole(path: Path, text: str, *, force: bool) -> None:
    """Write a file that is the user's from then on."""
    if path.exists():
        if path.is_file() and path.read_bytes() == text.encode():
            return
        if not force or path.is_dir():
            raise InputError(
                f"{path} exists. Choose another name, or pass --force, which keeps a copy of it."
            )
        _keep_copy(path)
    replace_text(path, text)


def replace_text(path: Path, text: str) -> None:
    """Write a file whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{_STAGE}{path.name}")
    partial.write_bytes(text.encode())
    partial.replace(path)


def is_unedited(folder: Path, name: str) -> bool:
    """Return whether a file is there, as ulsgeo wrote it."""
    return (folder / name).exists() and not _edited(folder, [name])


def _edited(folder: Path, names: Iterable[str]) -> list[Path]:
    known = _recorded(folder)
    present = (
        path
        for name in names
        for path in ([folder / name] if "*" not in name else folder.glob(name))
    )
    return [
        path
        for path in present
        if path.exists()
        and _fingerprint(path) not in known.get(path.relative_to(folder).as_posix(), ())
    ]


def _keep_copy(path: Path) -> None:
    names = (path.with_stem(f"{path.stem}.edited-{number}") for number in count(1))
    copy = next(name for name in names if not name.exists())
    for suffix in ("", *_SIDECARS):
        if (part := path.with_name(path.name + suffix)).exists():
            part.replace(copy.with_name(copy.name + suffix))
    warnings.warn(f"Your {path.name} is kept as {copy}.", PlanningWarning, stacklevel=2)


def _recorded(folder: Path) -> dict[str, list[str]]:
    try:
        return dict(json.loads((folder / RECORD).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def _record(folder: Path, stage: Path, marks: dict[str, list[str]]) -> None:
    (stage / RECORD).write_text(json.dumps(marks, indent=1), encoding="utf-8")
    (stage / RECORD).replace(folder / RECORD)


def _fingerprint(path: Path) -> str:
    """Hash a file. For a GeoPackage hash its rows, since merely opening it can change its bytes."""
    if path.is_dir():
        return ""
    if path.suffix != ".gpkg":
        return file_hash(path)
    digest = hashlib.sha256()
    try:
        with closing(connect(path)) as database:
            tables = database.execute("SELECT table_name FROM gpkg_contents ORDER BY 1").fetchall()
            for (name,) in tables:
                rows = database.execute('SELECT * FROM "{}"'.format(name.replace('"', '""')))
                digest.update(repr((name, rows.description)).encode())
                while batch := rows.fetchmany(10_000):
                    digest.update(marshal.dumps(batch, 2))
    except sqlite3.Error:
        return ""
    return digest.hexdigest()


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
