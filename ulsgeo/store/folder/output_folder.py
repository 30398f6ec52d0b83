"""A folder of outputs, in which each file appears whole and the user's work is never lost.

This is the rule for every command that writes. A file that differs from what we last wrote there is
the user's: it is left alone, or with --force copied aside. One that is as we wrote it, but holds
layers, columns or marks of theirs that its successor lacks, is copied aside. A line says so either
way. No file is replaced while it is in use, and a folder never mixes two runs.
"""

import json
import shutil
import sqlite3
import tempfile
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from ulsgeo.basics.progress import step
from ulsgeo.basics.wording import listed
from ulsgeo.errors import InputError, SystemFailure, in_a_sentence, warn
from ulsgeo.store.folder.fingerprints import fingerprints, matches
from ulsgeo.store.folder.locks import SIDECARS, claimed, in_use
from ulsgeo.store.folder.moves import HIDDEN, discard, free_copy, move_all, recover
from ulsgeo.store.folder.own_work import lost_in

RECORD = ".ulsgeo-outputs.json"
"""In each folder: the fingerprints of the files as ulsgeo wrote them."""
PATIENCE_SECONDS = 30
"""How long finished work waits for another run to leave the folder."""


@contextmanager
def reserving(
    folder: Path, names: Iterable[str], *, force: bool, stale: Collection[str] = ()
) -> Iterator[None]:
    """Refuse now, before any long work, if `writing` would; then keep other runs out."""
    with ExitStack() as stack:
        try:
            _check_parents(folder, folder / RECORD)
            stack.enter_context(claimed(folder))
            recover(folder)
            with tempfile.TemporaryFile(prefix=HIDDEN, dir=folder, buffering=0) as probe:
                probe.write(b"?")
            _replaceable(folder, names, stale, force=force)
        except SystemFailure:
            raise
        except OSError as error:
            raise SystemFailure(
                f"Nothing can be written in {folder}: {in_a_sentence(error)} Choose another --out."
            ) from None
        yield


@contextmanager
def writing(
    folder: Path,
    *,
    force: bool,
    stale: Collection[str] = (),
    spare: Callable[[Path], None] | None = None,
    made_from: str = "",
) -> Iterator[Path]:
    """Yield an empty folder to write in, then move all its files into `folder`, or none.

    Parameters
    ----------
    force
        Whether to replace edited files, of which copies are kept.
    stale
        Names or patterns of earlier outputs that must not stay beside the new ones.
    spare
        For work that is long to redo: writes the least that is worth keeping into a folder. If
        anything fails, the work is kept elsewhere, and the error says where.
    made_from
        A hash of the inputs, which `is_unedited` can later be asked to match.
    """
    workplace, whole = folder / f"{HIDDEN}{uuid.uuid4().hex[:8]}", False
    scratch = workplace / "new"
    with ExitStack() as stack:
        try:
            _check_parents(folder, folder / RECORD)
            stack.enter_context(claimed(folder, PATIENCE_SECONDS))
            recover(folder)
            stack.callback(discard, workplace)
            scratch.mkdir(parents=True)
            stack.enter_context(step("Writing the outputs"))
            yield scratch
            whole = True
            _move_in(scratch, folder, stale, force=force, made_from=made_from)
        except (Exception, KeyboardInterrupt) as error:
            kept = _keep_elsewhere(folder, scratch, whole, spare) if spare else ""
            if isinstance(error, InputError):
                raise type(error)(f"{error} {kept}".strip()) from None
            if isinstance(error, OSError | sqlite3.Error | MemoryError):
                text = f"{folder} could not be written, and is as it was: {in_a_sentence(error)}"
                raise SystemFailure(f"{text} {kept}".strip()) from None
            error.add_note(kept)
            raise


def check_space(folder: Path, needed_bytes: int) -> None:
    """Refuse if a folder's disk clearly cannot hold the outputs."""
    free = shutil.disk_usage(folder).free
    if free < needed_bytes:
        raise SystemFailure(
            f"The outputs need at least {needed_bytes / 1e6:,.1f} MB, and the disk of {folder} has "
            f"{free / 1e6:,.1f} MB free. Free some space, or choose another --out."
        )


def write_whole(path: Path, text: str, *, force: bool) -> None:
    """Write a file that is the user's from then on."""
    if path.exists():
        if path.is_file() and path.read_bytes() == text.encode():
            return
        if not force or path.is_dir():
            raise InputError(
                f"{path} exists. Choose another name, or pass --force, which keeps a copy of it."
            )
        copy = free_copy(path)
        shutil.copy2(path, copy)
        _say_kept(path, copy)
    replace_text(path, text)


def replace_text(path: Path, text: str) -> None:
    """Write a file whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{HIDDEN}{uuid.uuid4().hex[:8]}")
    try:
        partial.write_bytes(text.encode())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def json_in(path: Path) -> dict[str, Any]:
    """Return the object in a JSON file. It is empty if the file is absent or damaged."""
    try:
        return dict(json.loads(path.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def is_unedited(folder: Path, name: str, made_from: str = "") -> bool:
    """Return whether a file is there as ulsgeo wrote it, and from the inputs named, if any are."""
    marks = _recorded(folder).get(name, [])
    return (not made_from or made_from in marks) and matches(folder / name, marks)


def _replaceable(
    folder: Path, names: Iterable[str], stale: Iterable[str], *, force: bool
) -> dict[Path, bool]:
    """Return the files that are in the way, and whether each is edited. Refuse if one must stay."""
    known = _recorded(folder)

    def present(patterns: Iterable[str]) -> Iterator[Path]:
        for name in patterns:
            yield from folder.glob(name) if "*" in name else filter(Path.exists, [folder / name])

    def name_of(path: Path) -> str:
        return path.relative_to(folder).as_posix()

    names = list(names)
    for name in names:
        _check_parents(folder, folder / name)
    paths = sorted({*present(names), *(path for path in present(stale) if name_of(path) in known)})
    if opened := in_use([path for path in paths if path.is_file()]):
        raise SystemFailure(
            f"{opened[0]} is open in another program, such as QGIS, so it cannot be replaced "
            "safely. Close it there, or choose another --out."
        )
    edited = {path: not matches(path, known.get(name_of(path), ())) for path in paths}
    if not force and (theirs := [path for path in paths if edited[path]]):
        raise InputError(
            f"{theirs[0]} has been edited, or ulsgeo did not write it. Choose another --out, "
            "or pass --force, which keeps a copy of it."
        )
    return edited


def _check_parents(folder: Path, path: Path) -> None:
    nearest = next(parent for parent in path.absolute().parents if parent.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so the outputs cannot go in {folder}.")


def _move_in(
    scratch: Path, folder: Path, stale: Collection[str], *, force: bool, made_from: str
) -> None:
    """Move every old file out and then every new one in, and undo it all if one will not move.

    A run that is killed here leaves files of one run only, and the next command undoes its moves.
    """
    files = {
        p.relative_to(scratch).as_posix(): p for p in sorted(scratch.rglob("*")) if p.is_file()
    }
    inputs = [made_from] if made_from else []
    marks = {name: fingerprints(path) + inputs for name, path in files.items()}
    old, known = _replaceable(folder, files, stale, force=force), _recorded(folder)
    lost = {
        path: lost_in(path, scratch / path.relative_to(folder))
        for path, edited in old.items()
        if not edited
    }
    copies = {path: free_copy(path) for path, edited in old.items() if edited or lost[path]}
    moves = []
    for number, path in enumerate(old):
        aside = copies.get(path, scratch.with_name(str(number)))
        for suffix in ("", *SIDECARS):
            if (part := path.with_name(path.name + suffix)).exists():
                moves.append((part, aside.with_name(aside.name + suffix)))
    # A log that has outlived its GeoPackage would be applied to the new one.
    logs = (
        folder / f"{name}{end}" for name in files if folder / name not in old for end in SIDECARS
    )
    moves += [(log, scratch.with_name(f"log{n}")) for n, log in enumerate(logs) if log.exists()]
    moves += [(path, folder / name) for name, path in files.items()]
    # Both versions count as ulsgeo's own until all are moved, in case the run is killed.
    _record(folder, known | {name: known.get(name, []) + new for name, new in marks.items()})
    try:
        move_all(scratch.parent, moves)
    except OSError:
        _record(folder, known)
        raise
    with suppress(OSError):  # The record above is already good enough.
        _record(
            folder, {name: each for name, each in known.items() if (folder / name).exists()} | marks
        )
    for parent in sorted({path.parent for path in old} - {folder}, reverse=True):
        with suppress(OSError):
            parent.rmdir()
    for path, copy in copies.items():
        _say_kept(path, copy, lost.get(path, ()))


def _keep_elsewhere(folder: Path, scratch: Path, whole: bool, spare: Callable[[Path], None]) -> str:
    """Put a run's work beside the folder or among the temporary files, and say where."""
    if not whole:
        shutil.rmtree(scratch, ignore_errors=True)  # The disk may be full.
    folder = folder.resolve()
    for parent in (folder.parent, Path(tempfile.gettempdir())):
        places = (parent / f"{folder.name}-unsaved-{number}" for number in count(1))
        place = next(place for place in places if not place.exists())
        # It gets its name only when it is whole, since a second Ctrl-C may come meanwhile.
        partial = parent / f".ulsgeo-unsaved-{uuid.uuid4().hex[:8]}"
        try:
            with suppress(Exception):  # Whatever it is, the first failure is the one to report.
                partial.mkdir()
                if whole:
                    shutil.copytree(scratch, partial, dirs_exist_ok=True)
                else:
                    spare(partial)
                partial.rename(place)
                return f"The result is kept in {place}."
        finally:
            shutil.rmtree(partial, ignore_errors=True)
    return "The result could not be kept anywhere else either."


def _say_kept(path: Path, copy: Path, lost: Collection[str] = ()) -> None:
    why = f", for your work that the new one lacks: {listed(lost)}" if lost else ""
    warn(f"Your {path.name} is kept as {copy}{why}.")


def _recorded(folder: Path) -> dict[str, list[str]]:
    record = json_in(folder / RECORD)
    return {name: marks for name, marks in record.items() if isinstance(marks, list)}


def _record(folder: Path, marks: dict[str, list[str]]) -> None:
    replace_text(folder / RECORD, json.dumps(marks, indent=1))
