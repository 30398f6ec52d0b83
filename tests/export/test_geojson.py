"""The GeoJSON files."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from ulsgeo.export.geojson import write_geojson


def written(folder, name, lines, crs):
    ids = pd.array(['a "b"\n', "北京\u2028", None], dtype="str")
    frame = gpd.GeoDataFrame({"from_id": ids, "km": [0.125, np.nan, 3e9]}, geometry=lines, crs=crs)
    folder.mkdir()
    write_geojson({name: frame}, folder)
    return json.loads((folder / "geojson" / f"{name}.geojson").read_text("utf-8"))


@pytest.mark.parametrize(("crs", "kind"), [(32632, "LineString"), (32760, "MultiLineString")])
def test_links_are_written_as_gdal_writes_other_lines(tmp_path, crs, kind):
    """In the second zone, the first line crosses the antimeridian."""
    crossing = shapely.LineString([(800e3, 8_100e3), (830e3, 8_101e3), (840e3, 8_100e3)])
    lines = [crossing, None, shapely.LineString([(800e3, 8_100e3), (801e3, 8_100e3)])]
    ours, gdals = (written(tmp_path / name, name, lines, crs) for name in ("links", "roads"))
    assert ours == gdals
    assert ours["features"][0]["geometry"]["type"] == kind
