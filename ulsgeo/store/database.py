"""A GeoPackage as the SQLite database that it is."""

import os
import sqlite3
from pathlib import Path
from urllib.parse import quote


def connect(path: Path) -> sqlite3.Connection:
    """Open a GeoPackage's database for reading, without leaving files beside it."""
    return sqlite3.connect(reading_uri(path), uri=True)


def reading_uri(path: Path) -> str:
    in_progress = any(path.with_name(path.name + end).exists() for end in ("-wal", "-journal"))
    return f"{sqlite_uri(path.absolute().as_posix())}?mode=ro&immutable={int(not in_progress)}"


def sqlite_uri(path: str) -> str:
    """Return the URI of an absolute path with forward slashes.

    `Path.as_uri` would make a host of a network drive's server, and SQLite accepts no host.
    """
    return f"file://{'' if path.startswith('/') else '/'}{quote(os.fsencode(path), safe='/:')}"


def sql_name(name: str) -> str:
    """Return a table's or a column's name as it stands in a query, whatever it holds."""
    return '"{}"'.format(name.replace('"', '""'))


def definition(database: sqlite3.Connection, table: str, schema: str = "main") -> str | None:
    """Return the statement that made a table, or None if there is no such table."""
    query = f"""SELECT sql FROM {schema}.sqlite_master
        WHERE type = 'table' AND lower(name) = lower(?)"""
    row = database.execute(query, [table]).fetchone()
    return None if row is None else str(row[0])


def unlisted_tables(database: sqlite3.Connection) -> list[str]:
    """Return the tables and views that are neither layers nor the format's own."""
    query = """SELECT name FROM sqlite_master WHERE type IN ('table', 'view')
        AND lower(name) NOT IN (SELECT lower(table_name) FROM gpkg_contents) ORDER BY 1"""
    names = (name for (name,) in database.execute(query))
    return [name for name in names if not name.startswith(("gpkg_", "rtree_", "sqlite_"))]
