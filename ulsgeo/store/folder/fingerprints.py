"""Tell whether a file still holds what ulsgeo wrote in it."""

import hashlib
import marshal
import sqlite3
from collections.abc import Collection
from contextlib import closing
from pathlib import Path

from ulsgeo.store.database import connect, sql_name, unlisted_tables

MOST_BYTES_BY_ROWS = 50_000_000
"""A larger GeoPackage is hashed only by its bytes, which is twenty times quicker than by its rows.
If a program merely compacts it, it then counts as edited."""
_SQLITE_HEADER_BYTES = 100
"""Opening a database can change these, and nothing else."""
_ANNOTATIONS = ("gpkg_metadata", "gpkg_data_columns", "gpkg_data_column_constraints")
"""The format's own tables in which a planner can write descriptions."""


def fingerprints(path: Path) -> list[str]:
    """Return the hashes by which a file that has just been written is recognised later."""
    if path.suffix != ".gpkg":
        return [file_hash(path)]
    small = path.stat().st_size <= MOST_BYTES_BY_ROWS
    return [file_hash(path, _SQLITE_HEADER_BYTES), *([_rows_hash(path)] if small else [])]


def matches(path: Path, marks: Collection[str]) -> bool:
    """Return whether a file has one of some hashes. False if it cannot be read."""
    try:
        if not marks or path.suffix != ".gpkg":
            return bool(marks) and file_hash(path) in marks
        log = path.with_name(f"{path.name}-wal")  # Saved edits wait here while the file is open.
        pending = log.exists() and log.stat().st_size > 0
        same_pages = not pending and file_hash(path, _SQLITE_HEADER_BYTES) in marks
        return same_pages or _rows_hash(path) in marks
    except (OSError, sqlite3.Error):
        return False


def file_hash(path: Path, skipped_bytes: int = 0) -> str:
    with path.open("rb") as file:
        file.seek(skipped_bytes)
        return hashlib.file_digest(file, "sha256").hexdigest()


def _rows_hash(path: Path) -> str:
    """Hash a GeoPackage's rows. For a file of layers alone, the first release hashed alike."""
    digest = hashlib.sha256()
    with closing(connect(path)) as database:
        listed = database.execute("SELECT table_name FROM gpkg_contents ORDER BY 1")
        tables = [name for (name,) in listed] + unlisted_tables(database)
        present = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
        for name in tables + [name for name in _ANNOTATIONS if name in present]:
            rows = database.execute(f"SELECT * FROM {sql_name(name)}")
            batch = rows.fetchmany(10_000)
            if batch or name in tables:
                digest.update(repr((name, rows.description)).encode())
            while batch:
                digest.update(marshal.dumps(batch, 2))
                batch = rows.fetchmany(10_000)
    return digest.hexdigest()
