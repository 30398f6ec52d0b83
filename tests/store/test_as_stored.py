"""A planner's layers and columns come through as their file stores them, in every field type."""

import datetime
import math
import sqlite3
import struct
from contextlib import closing, contextmanager

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
from support import UTM, at, run_cli

import ulsgeo
from tests.edits.editing import grid_town_plan, without_pages
from ulsgeo.store import geopackage
from ulsgeo.store.geopackage import write_layers

FIELDS = {
    "flag": ("BOOLEAN", 1, 0),
    "tiny": ("TINYINT", -128, 127),
    "small": ("SMALLINT", -32_768, 5),
    "medium": ("MEDIUMINT", 7, 2**31 - 1),
    "whole": ("INT", -(2**63), 1),
    "big": ("INTEGER", 2**53 + 1, 0),
    "single": ("FLOAT", 0.1, 3.0),
    "double": ("DOUBLE", 1 / 3, 1e300),
    "real": ("REAL", 0.1, -2.5),
    "words": ("TEXT", "007", ""),
    "short": ("TEXT(8)", "顺义", "nan"),
    "json": ("TEXT", '{"b": [1.0,true],  "a": null}', "[]"),
    "photo": ("BLOB", b"\x00\xff", b""),
    "thumb": ("BLOB(4)", b"abc", b"\x00"),
    "day": ("DATE", "2031-02-03", "0900-01-01"),
    "utc": ("DATETIME", "2024-05-01T10:00:00.123Z", "2024-12-01T00:00:00.000Z"),
    "zoned": ("DATETIME", "2024-05-01T10:00:00.000+02:00", "2024-12-01T10:00:00"),
}
"""By column: its declared type, and two values. Any further row is NULL."""
FIDS = [3, 7, 12]


@contextmanager
def editing(path):
    with closing(sqlite3.connect(path)) as database, database:
        database.create_function("ST_IsEmpty", 1, lambda _: True)  # A spatial index needs these.
        for name in ("ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):
            database.create_function(name, 1, lambda _: 0)
        yield database


def add_fields(path, layer, names):
    """Add fields to a layer, with the values in its first two rows."""
    with editing(path) as database:
        rows = database.execute(f"SELECT fid FROM {layer} ORDER BY fid LIMIT 2").fetchall()
        for name in names:
            declared, *values = FIELDS[name]
            database.execute(f"ALTER TABLE {layer} ADD {name} {declared}")
            for (fid,), value in zip(rows, values, strict=True):
                database.execute(f"UPDATE {layer} SET {name} = ? WHERE fid = ?", [value, fid])
        if "json" in names:
            database.execute(
                "CREATE TABLE IF NOT EXISTS gpkg_data_columns (table_name TEXT, column_name TEXT, "
                "name TEXT, title TEXT, description TEXT, mime_type TEXT, constraint_name TEXT)"
            )
            database.execute(
                "INSERT INTO gpkg_data_columns (table_name, column_name, mime_type) "
                "VALUES (?, 'json', 'application/json')",
                [layer],
            )


def stored(path, layer, columns):
    """Return some columns' declared types, their rows as stored, and which are marked as JSON."""
    with closing(sqlite3.connect(path)) as database:
        types = dict(database.execute("SELECT name, type FROM pragma_table_info(?)", [layer]))
        quoted = ", ".join(f"quote({name})" for name in columns)
        rows = sorted(database.execute(f"SELECT {quoted} FROM {layer}"))
        query = "SELECT column_name FROM gpkg_data_columns WHERE table_name = ?"
        marked = database.execute(query, [layer]).fetchall() if "json" in columns else []
    return [types[name] for name in columns], rows, marked


def points(**columns):
    return gpd.GeoDataFrame(columns, geometry=[at(1, 1), at(2, 2), at(3, 3)], crs=UTM)


def own_file(path, names):
    """Write a file with one of ulsgeo's layers, and one of the planner's, both with some fields."""
    write_layers({"hubs": points(id=list("ABC")), "plots": points(fid=FIDS)}, path)
    for layer in ("hubs", "plots"):
        add_fields(path, layer, names)
    return path


@pytest.mark.parametrize("names", [*([name] for name in FIELDS), list(FIELDS)], ids="+".join)
def test_every_field_type_comes_through_alone_and_together(tmp_path, names):
    mine = own_file(tmp_path / "mine.gpkg", names)
    layers = ulsgeo.read(mine)
    layers["hubs"] = layers["hubs"][::-1]
    write_layers(layers, tmp_path / "copied.gpkg")
    layers["plots"]["added_in_python"] = 1
    write_layers(layers, tmp_path / "changed.gpkg")
    for path in (tmp_path / "copied.gpkg", tmp_path / "changed.gpkg"):
        for layer, key in (("hubs", "id"), ("plots", "fid")):
            assert stored(path, layer, [key, *names]) == stored(mine, layer, [key, *names])


def test_values_and_keys_come_through_when_their_file_is_gone(tmp_path):
    mine, columns = own_file(tmp_path / "mine.gpkg", FIELDS), ["fid", *FIELDS.keys() - {"json"}]
    layers, before = ulsgeo.read(mine), stored(mine, "plots", columns)
    mine.unlink()
    write_layers(layers, tmp_path / "copy.gpkg")
    assert stored(tmp_path / "copy.gpkg", "plots", columns)[1] == before[1]
    assert not mine.exists()


def test_columns_made_in_python_get_their_own_types(tmp_path):
    own = pd.DataFrame(
        {"tags": [{"a": None}], "photo": [b"\0"], "day": [datetime.date(2031, 2, 3)]}
    )
    write_layers({"own": own}, tmp_path / "own.gpkg")
    types, rows, _ = stored(tmp_path / "own.gpkg", "own", list(own))
    assert types == ["TEXT", "BLOB", "DATE"]
    assert rows == [("'{\"a\": null}'", "X'00'", "'2031-02-03'")]


def test_a_copied_layer_keeps_its_curves_rules_indexes_and_descriptions(tmp_path):
    mine, copy = own_file(tmp_path / "mine.gpkg", []), tmp_path / "copy.gpkg"
    arc = np.array([struct.pack("<BII6d", 1, 8, 3, 0, 0, 100, 100, 200, 0)], object)
    options = {"GEOMETRY_NAME": "course", "FID": "number", "DESCRIPTION": "Surveyed"}
    pyogrio.raw.write(
        *(str(mine), arc, [], []),
        layer="bend",
        geometry_type="Unknown",
        crs="EPSG:3763",
        layer_options=options,
        layer_metadata={"owner": "the council"},
    )
    with editing(mine) as database:
        database.execute("ALTER TABLE bend ADD grade TEXT NOT NULL DEFAULT 'B'")
        database.execute("CREATE UNIQUE INDEX one_grade ON bend (grade)")
    write_layers(ulsgeo.read(mine), copy)

    def described(path):
        with closing(sqlite3.connect(path)) as database:
            query = "SELECT sql FROM sqlite_master WHERE tbl_name LIKE '%bend%' AND sql NOTNULL"
            info = pyogrio.read_info(path, layer="bend")
            return (
                sorted(database.execute(query)),
                database.execute("SELECT * FROM bend").fetchall(),
                [info[key] for key in ("crs", "layer_metadata", "features", "total_bounds")],
            )

    assert described(copy) == described(mine)
    assert len(gpd.read_file(copy, layer="plots", bbox=at(2, 2).buffer(5).bounds)) == 1


def contents(path):
    """Return every table's definition and rows, and what the format says of layers and fields."""
    with closing(sqlite3.connect(path)) as database:
        made_by = dict(database.execute("SELECT name, sql FROM sqlite_master"))
        layers = [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")]
        about = [
            "gpkg_data_columns",
            "gpkg_geometry_columns",
            "gpkg_ogr_contents",
            "gpkg_extensions",
        ]
        return made_by, {
            name: sorted(map(repr, database.execute(f"SELECT * FROM {name}")))
            for name in layers + about
        }


def test_a_layout_begun_as_a_copy_of_its_problem_holds_the_same_own_data(tmp_path, monkeypatch):
    without_pages(monkeypatch)
    mine, names = tmp_path / "mine.gpkg", list(FIELDS)
    write_layers(grid_town_plan(tmp_path).layers | {"plots": points(fid=FIDS)}, mine)
    # The first four are left as they were copied, and the others are written again.
    keys = {"plots": "fid", "streets": "geom", "links": "geom", "forward_od": "to_id"}
    keys |= {"hub_candidates": "id", "demand_points": "id", "hubs": "id"}
    for layer in keys:
        add_fields(mine, layer, names)
    layers = ulsgeo.evaluate(ulsgeo.read(mine))
    for folder, rows in (("afresh", math.inf), ("copied", 0)):
        monkeypatch.setattr(geopackage, "COPYING_ROWS", rows)
        ulsgeo.save(layers, tmp_path / folder)
    copied = tmp_path / "copied" / "layout.gpkg"
    for layer, key in keys.items():
        assert stored(copied, layer, [key, *names]) == stored(mine, layer, [key, *names]), layer
    assert contents(copied) == contents(tmp_path / "afresh" / "layout.gpkg")


@pytest.mark.slow
@pytest.mark.parametrize("copying_rows", [math.inf, 0], ids=["afresh", "from the problem's file"])
def test_the_commands_carry_own_data_from_one_to_the_next(
    layout, tmp_path, monkeypatch, copying_rows
):
    without_pages(monkeypatch)
    monkeypatch.setattr(geopackage, "COPYING_ROWS", copying_rows)
    mine, out, names = tmp_path / "mine.gpkg", tmp_path / "out", list(FIELDS)
    write_layers(layout | {"plots": points(fid=FIDS), "Traffic": points(fid=FIDS)}, mine)
    keys = {"plots": "fid", "Traffic": "fid", "hubs": "id", "demand_points": "id", "links": "kind"}
    for layer in keys:
        add_fields(mine, layer, names)
    brief = ("--set", "solver.effort=0.01", "--set", "solver.bound=false", "--keep", "hubs")
    for command in (
        ("evaluate", mine),
        ("pick", out / "layout.gpkg", "--alternative", 0),
        ("solve", out / "layout.gpkg", *brief),
    ):
        result = run_cli(*command, "--out", out)
        assert result.exit_code == 0, result.output
        for layer, key in keys.items():
            now = "Traffic_own" if layer == "Traffic" else layer
            types, rows, marked = stored(mine, layer, [key, *names])
            after = stored(out / "layout.gpkg", now, [key, *names])
            assert (after[0], after[2]) == (types, marked) and set(rows) <= set(after[1]), layer
    assert stored(out / "problem.gpkg", "plots", ["fid"]) == stored(mine, "plots", ["fid"])
    assert not list(out.glob("*.edited-*"))
