"""Copy a planner's layers and fields into a new GeoPackage, as their own file stores them."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

import pandas as pd

from ulsgeo.store.database import definition, reading_uri, sql_name, sqlite_uri
from ulsgeo.store.fields import carried_name, stored_values

_OF_LAYER = "table_name = :layer"
_GDAL_FUNCTIONS = ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY")


def copy_layer(source: Path, layer: str, path: Path, name: str) -> bool:
    """Copy a layer's table under some name, with its keys, rules, indexes and descriptions.

    Return whether that could be done. It cannot for a view, or if the two files give one number to
    different coordinate systems.
    """
    try:
        with _editing(path, source) as database:
            made_by = definition(database, layer, "source")
            if made_by is None or _crs_clashes(database, layer):
                return False
            _copy_table(database, layer, name, made_by)
            _copy_descriptions(database, layer, name)
    except sqlite3.Error:  # Such as a rule that calls a function of another program.
        return False
    return True


def add_fields(
    frame: pd.DataFrame,
    types: Mapping[str, str],
    path: Path,
    name: str,
    origin: tuple[Path, str] | None,
    keys: list[int],
) -> None:
    """Add some of a frame's columns to the layer that has been written from the rest.

    `keys` has each row's key in that layer. The `origin` is the file and the layer from which the
    fields' descriptions, such as aliases and lists of values, are taken.
    """
    with _editing(path, origin[0] if origin else None) as database:
        for column, declared in types.items():
            table, field = sql_name(name), sql_name(column)
            database.execute(f"ALTER TABLE main.{table} ADD COLUMN {field} {declared}")
            rows = zip(stored_values(frame[column]), keys, strict=True)
            database.executemany(f"UPDATE main.{table} SET {field} = ? WHERE _rowid_ = ?", rows)
        if origin and definition(database, "gpkg_data_columns", "source"):
            query = "SELECT column_name FROM source.gpkg_data_columns WHERE table_name = ?"
            for (old,) in database.execute(query, [origin[1]]).fetchall():
                if (column := carried_name(frame, old)) in types:
                    values = {"layer": origin[1], "old": old, "column_name": column}
                    where = f"{_OF_LAYER} AND column_name = :old"
                    _copy_rows(database, "gpkg_data_columns", where, values | {"table_name": name})
            _copy_value_lists(database)


@contextmanager
def _editing(path: Path, source: Path | None) -> Iterator[sqlite3.Connection]:
    """Yield a new file's database in one transaction, with the planner's attached as `source`."""
    with closing(sqlite3.connect(sqlite_uri(path.absolute().as_posix()), uri=True)) as database:
        # The triggers of a spatial index name these. They are never called, as no shape changes.
        for function in _GDAL_FUNCTIONS:
            database.create_function(function, 1, lambda _: None)
        if source:
            database.execute("ATTACH ? AS source", [reading_uri(source)])
        with database:
            database.execute("BEGIN")
            yield database


def _crs_clashes(database: sqlite3.Connection, layer: str) -> bool:
    query = """SELECT 1 FROM source.gpkg_contents JOIN source.gpkg_spatial_ref_sys AS theirs
        USING (srs_id) JOIN main.gpkg_spatial_ref_sys AS ours USING (srs_id) WHERE table_name = ?
        AND srs_id > 0 AND upper(ours.organization) != 'EPSG'
        AND ours.definition != theirs.definition"""
    return database.execute(query, [layer]).fetchone() is not None


def _copy_table(database: sqlite3.Connection, layer: str, name: str, made_by: str) -> None:
    """Copy a table. One that is renamed goes without its indexes and triggers, which name it."""
    if name != layer:
        made_by = f"CREATE TABLE {sql_name(name)} {made_by[made_by.index('(') :]}"
    database.execute(made_by)
    columns = ", ".join(map(sql_name, _columns(database, layer)))
    database.execute(
        f"INSERT INTO main.{sql_name(name)} ({columns}) "
        f"SELECT {columns} FROM source.{sql_name(layer)}"
    )
    if name != layer:
        return
    for column in _columns(database, layer):
        _copy_rows(database, f"rtree_{layer}_{column}", "1", {})
    query = """SELECT sql FROM source.sqlite_master
        WHERE lower(tbl_name) = lower(?) AND type != 'table' AND sql IS NOT NULL"""
    for (statement,) in database.execute(query, [layer]).fetchall():
        database.execute(statement)
    _copy_rows(database, "gpkg_ogr_contents", _OF_LAYER, {"layer": layer})
    if "AUTOINCREMENT" in made_by.upper():  # So that a deleted feature's key is not used again.
        database.execute("DELETE FROM main.sqlite_sequence WHERE name = ?", [layer])
        _copy_rows(database, "sqlite_sequence", "name = :layer", {"layer": layer})


def _copy_descriptions(database: sqlite3.Connection, layer: str, name: str) -> None:
    """Copy what the format's own tables say of a layer."""
    values: dict[str, object] = {"layer": layer, "table_name": name}
    crs = f"srs_id IN (SELECT srs_id FROM source.gpkg_contents WHERE {_OF_LAYER})"
    _copy_rows(database, "gpkg_spatial_ref_sys", crs, values)
    title = {} if name == layer else {"identifier": name}
    _copy_rows(database, "gpkg_contents", _OF_LAYER, values | title)
    _copy_rows(database, "gpkg_geometry_columns", _OF_LAYER, values)
    _copy_rows(database, "gpkg_data_columns", _OF_LAYER, values)
    copied = "(:layer = :table_name OR extension_name != 'gpkg_rtree_index')"
    _copy_rows(database, "gpkg_extensions", f"{_OF_LAYER} AND {copied}", values)
    _copy_value_lists(database)
    if definition(database, "gpkg_metadata_reference", "source") is None:
        return
    query = f"SELECT DISTINCT md_file_id FROM source.gpkg_metadata_reference WHERE {_OF_LAYER}"
    for (old,) in database.execute(query, values).fetchall():
        _copy_rows(database, "gpkg_metadata", "id = :old", {"old": old, "id": None})
        (new,) = database.execute("SELECT max(id) FROM main.gpkg_metadata").fetchone()
        ids = {"old": old, "md_file_id": new, "md_parent_id": None}
        where = f"{_OF_LAYER} AND md_file_id = :old"
        _copy_rows(database, "gpkg_metadata_reference", where, values | ids)
        _copy_rows(database, "gpkg_extensions", "extension_name = 'gpkg_metadata'", {})


def _copy_value_lists(database: sqlite3.Connection) -> None:
    _copy_rows(database, "gpkg_data_column_constraints", "1", {})
    _copy_rows(database, "gpkg_extensions", "extension_name = 'gpkg_schema'", {})


def _copy_rows(
    database: sqlite3.Connection, table: str, where: str, values: Mapping[str, object]
) -> None:
    """Copy those rows of a table that the new file lacks, if the planner's has the table.

    `values` fills in the condition. One that has a column's name replaces that column.
    """
    if (made_by := definition(database, table, "source")) is None:
        return
    if definition(database, table) is None:
        database.execute(made_by)
    names = [
        name for name in _columns(database, table) if name in _columns(database, table, "main")
    ]
    columns, table = ", ".join(map(sql_name, names)), sql_name(table)
    taken = ", ".join(f":{name}" if name in values else sql_name(name) for name in names)
    database.execute(
        f"INSERT OR IGNORE INTO main.{table} ({columns}) SELECT {taken} FROM source.{table} "
        f"WHERE {where} EXCEPT SELECT {columns} FROM main.{table}",
        dict(values),
    )


def _columns(database: sqlite3.Connection, table: str, schema: str = "source") -> list[str]:
    rows = database.execute("SELECT name FROM pragma_table_info(?, ?)", [table, schema])
    return [name for (name,) in rows]
