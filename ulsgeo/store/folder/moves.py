"""Move many files as one. The list is written first, so that a later run can undo half a move."""

import json
import shutil
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from ulsgeo.errors import SystemFailure, warn
from ulsgeo.store.folder.locks import claimed

HIDDEN = ".ulsgeo-writing-"
"""Begins the name of a workplace: the folder that holds a run's files until all are written."""
_JOURNAL = "moves.json"


def move_all(workplace: Path, moves: Sequence[tuple[Path, Path]]) -> None:
    """Make every move from a source to a free target, or none."""
    folder = workplace.parent
    rows = [
        [*(path.relative_to(folder).as_posix() for path in (source, target)), _stamp(source)]
        for source, target in moves
    ]
    (workplace / "listing").write_text(json.dumps(rows), encoding="utf-8")
    (workplace / "listing").replace(workplace / _JOURNAL)
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
        (workplace / _JOURNAL).unlink()
    except BaseException:
        _undo(workplace)
        raise


def discard(workplace: Path) -> None:
    """Delete a workplace, unless it still holds files that must be moved back."""
    if not (workplace / _JOURNAL).exists():
        shutil.rmtree(workplace, ignore_errors=True)


def recover(folder: Path) -> None:
    """Clear away what a killed run left in a folder that the caller has claimed."""
    for workplace in folder.glob(f"{HIDDEN}*"):
        if (workplace / _JOURNAL).exists():
            _undo(workplace)
            warn(f"A run was cut off while it wrote to {folder}. Its earlier files are put back.")
        discard(workplace)


def recover_around(path: Path) -> None:
    """Put back a file, and those beside it, if the run that was replacing them was killed."""
    for folder in path.absolute().parents[:3]:  # A run's files are at most two folders down.
        if any(folder.glob(f"{HIDDEN}*/{_JOURNAL}")):
            # If another has claimed the folder, that run is still alive.
            with suppress(SystemFailure, OSError), claimed(folder):
                recover(folder)


def free_copy(path: Path) -> Path:
    """Return a name under which to keep the planner's version of a file."""
    names = (path.with_stem(f"{path.stem}.edited-{number}") for number in count(1))
    return next(name for name in names if not name.exists())


def _undo(workplace: Path) -> None:
    """Reverse the moves that were made. This may itself be cut off, and run again."""
    folder, journal = workplace.parent, workplace / _JOURNAL
    rows = json.loads(journal.read_text(encoding="utf-8")) if journal.exists() else []
    for *names, stamp in reversed(rows):
        source, target = (folder / name for name in names)
        inside = all(path.resolve().is_relative_to(folder.resolve()) for path in (source, target))
        is_new = source.is_relative_to(workplace)
        if not (inside and target.exists()) or (is_new and source.exists()):
            continue
        # The planner may since have edited a new file, or put one in an old one's place.
        if is_new and _stamp(target) != stamp:
            _keep(target)
            source.touch()  # Shows that this move has been undone.
            continue
        if source.exists():
            _keep(source)
        target.replace(source)
    journal.unlink(missing_ok=True)


def _keep(path: Path) -> None:
    copy = path.replace(free_copy(path))
    warn(f"Your {path.name} is kept as {copy}.")


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]
