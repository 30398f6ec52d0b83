"""Whatever holds or draws open data names its source and its licence."""

import zipfile

import numpy as np
import pyogrio
import pytest
import shapely
from ingest.planning import frame, quick
from support import QUICK, at, write_raster

import ulsgeo
from ulsgeo.readers.transport.roads import RoadSource, is_openstreetmap
from ulsgeo.store.credits import credit_of


@pytest.fixture
def files(tmp_path):
    """Settings whose files are known only by a word of one's name and a column of the other."""
    roads = frame([shapely.LineString([at(0, 1), at(4, 3)])], highway=["primary"])
    roads.to_parquet(tmp_path / "ruas.parquet")
    people = write_raster(tmp_path / "ghsl_town.tif", np.full((4, 4), 5_000))
    return {"population__file": people, "roads": "ruas.parquet"}


@pytest.mark.slow
def test_every_output_that_holds_open_data_credits_it(files, tmp_path):
    layout, out = ulsgeo.solve(quick(tmp_path, **files), QUICK), tmp_path / "out"
    for result in (layout, ulsgeo.stress(layout), ulsgeo.compare({"a": layout, "b": layout})):
        ulsgeo.save(result, out)
    texts = {
        path.name: path.read_text("utf-8") for path in [*out.glob("*.html"), *out.glob("geojson/*")]
    }
    for name in ("layout.qgz", "appraisal.xlsx"):
        with zipfile.ZipFile(out / name) as archive:
            texts[name] = b"".join(map(archive.read, archive.namelist())).decode()
    for path in out.glob("*.gpkg"):
        layer = pyogrio.list_layers(path)[0][0]
        texts[path.name] = pyogrio.read_info(path, layer)["layer_metadata"]["DESCRIPTION"]
    assert {"report.html", "stress.html", "roads.geojson", "comparison.gpkg"} <= set(texts)
    assert [name for name, text in texts.items() if "ODbL" not in text or "JRC" not in text] == []


def test_a_study_can_give_its_own_credits(files, tmp_path):
    layers = quick(tmp_path, **files, population__credit="People: the census")
    assert credit_of(layers).endswith("openstreetmap.org/copyright. People: the census")


@pytest.mark.parametrize(
    ("name", "credited"),
    [("gis_osm_roads.shp", True), ("hotosm.shp", True), ("Rosmalen.shp", False)],
)
def test_roads_are_credited_for_the_word_osm_and_not_for_those_letters(name, credited):
    assert is_openstreetmap(RoadSource(file=name)) == credited
