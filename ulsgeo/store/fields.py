"""Turn a GeoPackage's fields into columns and back, with no value changed on the way.

GDAL and pandas parse JSON, shift times, round FLOATs and turn bytes into text. So a planner's
fields of all but the plainest types are read and written through SQLite.
"""

import datetime
import json
import sqlite3
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd

from ulsgeo.store.database import definition, sql_name
from ulsgeo.store.schema import is_own_column

WHOLE_TYPES = {
    "BOOLEAN": "boolean",
    "TINYINT": "Int16",
    "SMALLINT": "Int16",
    "MEDIUMINT": "Int32",
    "INT": "Int64",
    "INTEGER": "Int64",
}
"""For each declared type of whole numbers, a dtype that stays exact when there is a gap."""
FLOAT_TYPES = ("FLOAT", "DOUBLE", "REAL")
_PLAIN_TYPES = ("TEXT", "REAL", "INTEGER", "MEDIUMINT", "BOOLEAN")
_DTYPES = WHOLE_TYPES | dict.fromkeys(FLOAT_TYPES, "float64") | {"TEXT": "str"}
_TYPES_OF_OBJECTS = {"date": "DATE", "datetime": "DATETIME", "bytes": "BLOB"}


class Fields(NamedTuple):
    """The columns of one layer in a file."""

    types: dict[str, str]
    """Each one's declared type, but for the key and the shapes."""
    exact: list[str]
    """Those that must not pass through GDAL."""
    key: str | None
    shapes: str | None

    @classmethod
    def of(cls, database: sqlite3.Connection, layer: str) -> "Fields":
        def listed_in(table: str) -> list[str]:
            if definition(database, table) is None:
                return []
            query = f"SELECT column_name FROM {table} WHERE table_name = ?"
            return [name for (name,) in database.execute(query, [layer])]

        query = "SELECT name, type, pk FROM pragma_table_info(?)"
        columns = database.execute(query, [layer]).fetchall()
        keys = [name for name, declared, is_key in columns if is_key and declared == "INTEGER"]
        key = keys[0] if len(keys) == 1 else None
        shapes = next(iter(listed_in("gpkg_geometry_columns")), None)
        types = {name: declared for name, declared, _ in columns if name not in (key, shapes)}
        described = listed_in("gpkg_data_columns")  # Which is how a field is marked as JSON.
        exact = [
            name
            for name, declared in types.items()
            if is_own_column(layer, name) and (declared not in _PLAIN_TYPES or name in described)
        ]
        return cls(types, exact, key, shapes)


def read_field(database: sqlite3.Connection, layer: str, column: str, declared: str) -> pd.Series:
    """Return a field as numbers, dates or times if those give back what is stored."""
    rows = database.execute(f"SELECT {sql_name(column)} FROM {sql_name(layer)} NOT INDEXED")
    stored, kind = [value for (value,) in rows], declared.upper().partition("(")[0]
    with suppress(ValueError, TypeError, OverflowError):
        if kind == "DATE":
            typed = pd.Series([v and datetime.date.fromisoformat(v) for v in stored], dtype=object)
        elif kind == "DATETIME":
            typed = pd.Series(pd.to_datetime(stored, format="ISO8601"))
        else:
            typed = pd.Series(stored, dtype=_DTYPES.get(kind, object))
        if stored_values(typed) == stored:
            return typed
    return pd.Series(stored, dtype=object)


def stored_values(column: pd.Series) -> list[Any]:
    """Return a column's values as a GeoPackage holds them."""

    def stored(value: Any) -> Any:
        if isinstance(value, dict | list):
            return json.dumps(value, ensure_ascii=False)
        if pd.isna(value):
            return None
        if isinstance(value, datetime.datetime):
            return value.isoformat(timespec="milliseconds").replace("+00:00", "Z")
        return value.isoformat() if isinstance(value, datetime.date) else value

    return [stored(value) for value in column.tolist()]


def exact_types(frame: pd.DataFrame, earlier: Fields | None) -> dict[str, str]:
    """Return the declared type of each column that must be written through SQLite.

    A column keeps the type that it had in its `earlier` file, even under a name with `_own` added.
    """
    types = {}
    for name, column in frame.items():
        if column.dtype == "object" or isinstance(column.dtype, pd.ArrowDtype):
            values = column.dropna().astype(object)
            if kind := _TYPES_OF_OBJECTS.get(pd.api.types.infer_dtype(values)):
                types[name] = kind
            elif len(values) and all(isinstance(value, dict | list) for value in values):
                types[name] = "TEXT"
    if earlier is None:
        return types
    for old in earlier.exact:
        name, declared = carried_name(frame, old), earlier.types[old]
        if name in frame and (frame[name].dtype.kind != "f" or declared.upper() in FLOAT_TYPES):
            types[name] = declared
    return types


def carried_name(frame: pd.DataFrame, column: str) -> str:
    """Return the name that a planner's column has now, which differs if ulsgeo needed its own."""
    return f"{column}_own" if f"{column}_own" in frame else column
