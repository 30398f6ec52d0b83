"""What a planner keeps in a GeoPackage comes through reading and writing, or is reported."""

import datetime
import sqlite3
import struct
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal
from support import UTM, at

import ulsgeo
from ulsgeo.store import geopackage
from ulsgeo.store.geopackage import write_layers
from ulsgeo.store.schema import problem_part


def test_a_layer_with_curves_is_read_as_segments_and_reported(tmp_path):
    arc = struct.pack("<BII6d", 1, 8, 3, 0, 0, 100, 100, 200, 0)
    shapes, path = np.array([arc], object), str(tmp_path / "own.gpkg")
    pyogrio.raw.write(path, shapes, [], [], layer="bend", geometry_type="Unknown", crs=UTM)
    with pytest.warns(ulsgeo.PlanningWarning, match="`bend`, curves are read as"):
        assert ulsgeo.read(path)["bend"].length.item() == pytest.approx(100 * np.pi, rel=1e-3)


def test_a_layer_with_measures_is_read_without_them_and_can_be_written(tmp_path):
    shapes, path = np.array([struct.pack("<BI3d", 1, 2001, 1, 2, 3)], object), tmp_path / "own.gpkg"
    pyogrio.raw.write(str(path), shapes, [], [], layer="posts", geometry_type="Unknown", crs=UTM)
    with pytest.warns(ulsgeo.PlanningWarning, match="`posts`, measures"):
        write_layers(ulsgeo.read(path), tmp_path / "copy.gpkg")
    assert ulsgeo.read(tmp_path / "copy.gpkg")["posts"].geometry[0] == shapely.Point(1, 2)


def test_own_fields_keep_their_types_and_a_layer_its_key(tmp_path):
    own = pd.DataFrame(
        {
            "plot": [17, 40],
            "floors": pd.array([3, None], "Int64"),
            "listed": pd.array([True, None], "boolean"),
            "visited": [datetime.date(2024, 5, 1), None],
            "photo": [b"\x00\xff", None],
        }
    )
    first, second = tmp_path / "first.gpkg", tmp_path / "a!b" / "second.gpkg"
    pyogrio.write_dataframe(own, first, layer="own", use_arrow=True, layer_options={"FID": "plot"})
    second.parent.mkdir()
    write_layers(ulsgeo.read(first), second)
    pd.testing.assert_frame_equal(ulsgeo.read(second)["own"], own)


def test_many_links_are_written_in_less_space_and_read_back_the_same(
    problem, tmp_path, monkeypatch
):
    links = problem["links"]
    links.loc[0, "geometry"] = None
    write_layers({"links": links}, tmp_path / "usual.gpkg")
    monkeypatch.setattr(geopackage, "MANY_LINKS", 100)
    monkeypatch.setattr("ulsgeo.store.many_lines.BATCH", 1_000)
    path = tmp_path / "many.gpkg"
    write_layers({"links": links}, path)
    assert_geodataframe_equal(ulsgeo.read(path)["links"], links)
    assert path.stat().st_size < 0.7 * (tmp_path / "usual.gpkg").stat().st_size
    near = shapely.buffer(at(6, 1.5), 10).bounds
    assert len(gpd.read_file(path, bbox=near)) == links.intersects(shapely.box(*near)).sum()
    assert pyogrio.read_info(path)["total_bounds"] == tuple(links.total_bounds)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DELETE FROM links WHERE fid = 1")
    assert pyogrio.read_info(path)["features"] == len(links) - 1


def test_a_large_layout_begun_as_a_copy_of_its_problem_is_the_same(layout, tmp_path, monkeypatch):
    monkeypatch.setattr(geopackage, "COPYING_ROWS", 100)
    write_layers(problem_part(layout), tmp_path / "problem.gpkg")
    geopackage.start_from(tmp_path / "problem.gpkg", layout, tmp_path / "layout.gpkg")
    assert (tmp_path / "layout.gpkg").exists()
    write_layers(layout, tmp_path / "layout.gpkg")
    saved = ulsgeo.read(tmp_path / "layout.gpkg")
    assert saved.keys() == layout.keys()
    assert [name for name in saved if not saved[name].equals(layout[name])] == []
