"""Mixed geometry is used or counted; nobody is counted twice; a wrong place is noticed."""

import re
import tomllib
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import shapely
from ingest.planning import STRICT, WARDS, frame, people, quick, said
from shapely import GeometryCollection, LineString, MultiLineString, MultiPoint
from support import at, box, write_raster

from ulsgeo import InputError, PlanningWarning
from ulsgeo.readers.shapes.offsets import without_offset

SQUARE = box(0, 0, 4, 4)
CORNERS = SQUARE.exterior.coords
SIDES = [LineString(CORNERS[n : n + 2]) for n in range(4)]
RIVER = LineString([at(2, -30), at(2, 30)])
pytestmark = STRICT


@pytest.fixture
def town(tmp_path):
    return {"population": write_raster(tmp_path / "p.tif", np.full((6, 6), 100))}


@pytest.mark.parametrize(
    ("shapes", "expected"),
    [
        (SIDES, 1600),
        ([MultiLineString(SIDES), box(5, 5, 6, 6)], 1700),
        ([ward.boundary for ward in WARDS], 1600),
        ([LineString([*CORNERS[:-1], at(3.99, 0)])], 1600),
    ],
    ids=["sides", "with a polygon", "wards", "nearly closed"],
)
def test_lines_that_close_a_ring_are_an_outline(tmp_path, town, shapes, expected):
    assert people(tmp_path, area=frame(shapes), **town) == pytest.approx(expected)


def test_a_ring_within_a_rectangle_is_a_hole_but_may_be_in_a_frame(tmp_path, town):
    rings = frame([*SIDES, box(1, 1, 2, 2).boundary])
    with pytest.warns(PlanningWarning, match="drawing's frame"):
        assert people(tmp_path, area=rings, **town) == pytest.approx(1500)


@pytest.mark.parametrize(
    "shapes", [[SQUARE, at(1, 1)], [GeometryCollection([SQUARE, at(1, 1)])], [*SIDES, RIVER]]
)
def test_what_outlines_nothing_is_counted(tmp_path, town, shapes):
    with pytest.warns(PlanningWarning, match=r"has 1 shape left out"):
        assert people(tmp_path, area=frame(shapes), **town) == pytest.approx(1600)


def test_an_open_line_is_no_boundary(tmp_path, town):
    with pytest.raises(InputError, match="lines that close a ring"):
        people(tmp_path, area=frame(SIDES[:3]), **town)


def test_a_line_is_a_barrier_or_a_strip_and_a_ring_is_its_land(tmp_path):
    sites = {
        "demand__points": frame([at(0, 1), at(4, 1)], parcels=[5, 5]),
        "hub_candidates": frame([at(0, 0), at(4, 0), at(0, 2)]),
        "parks": frame([at(-1, 0)]),
    }
    layers = quick(tmp_path, ground__no_go=frame([RIVER, box(5, 5, 6, 6).boundary]), **sites)
    assert layers["links"].query("kind == 'tunnel'")["to_id"].tolist() == ["H3"]
    assert layers["no_go"].intersects(at(5.5, 5.5)).all()
    dear = {"file": frame([RIVER]), "factor": 3, "width_m": 400}
    links = quick(tmp_path, ground__cost_areas=[dear], **sites)["links"]
    assert links.query("kind == 'tunnel'")["cost_factor"].iloc[0] == pytest.approx(1.2)


def test_each_point_of_a_multipoint_is_a_site_with_its_part(tmp_path):
    shapes = [MultiPoint([at(0, 0), at(1, 0), at(2, 0)]), box(2, 2, 3, 3)]
    layers = quick(
        tmp_path,
        parks=frame(shapes, id=["gates", "yard"], share=[3, 1]),
        demand__points=frame(shapes, parcels=[30, 5]),
    )
    assert layers["parks"]["id"].tolist() == ["gates-1", "gates-2", "gates-3", "yard"]
    assert layers["parks"]["share"].tolist() == pytest.approx([0.25] * 4)
    assert layers["demand_points"]["parcels"].tolist() == pytest.approx([10, 10, 10, 5])


def test_every_folder_of_a_kml_is_read(tmp_path, town):
    pin = "<Folder><name>{0}</name><Placemark><name>{0}</name><Point><coordinates>9.0{1},45.17"
    pins = "".join(
        pin.format(*each) + "</coordinates></Point></Placemark></Folder>" for each in ("a1", "b2")
    )
    (tmp_path / "p.kml").write_text(
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{pins}</Document></kml>'
    )
    assert quick(tmp_path, parks="p.kml", **town)["parks"]["name"].tolist() == ["a", "b"]


@pytest.mark.parametrize("setting", ["population", "zones"])
@pytest.mark.parametrize(
    ("shapes", "figures", "total"),
    [
        ([SQUARE], [100], 100),
        ([SQUARE, box(0, 0, 4, 2), box(0, 2, 4, 4)], [100, 30, 70], 100),
        ([box(0, 0, 4, 6)], [100], 100),
        ([WARDS[0]], [10], 100),
        ([box(1, 1, 3, 3)], [7], 107),
    ],
    ids=["their city", "three levels", "a city with water", "a copy", "astride"],
)
def test_polygons_that_overlap(tmp_path, setting, shapes, figures, total):
    layer = frame([*shapes, *WARDS], population=[*figures, 10, 20, 30, 40])
    with pytest.warns(PlanningWarning) as caught:
        assert people(tmp_path, **{setting: layer}) == pytest.approx(total)
    assert any("overlap" in str(each.message) for each in caught)


def test_points_among_polygons_or_repeated(tmp_path):
    layer = frame([WARDS[0], at(1, 1), at(3, 1)], population=[10, 10, 5])
    with pytest.warns(PlanningWarning, match="10 people are left out"):
        assert people(tmp_path, population=layer, area=frame([box(0, 0, 4, 2)])) == pytest.approx(
            15
        )
    with pytest.warns(PlanningWarning, match="repeat an earlier row"):
        quick(tmp_path, demand__points=frame([at(0, 0), at(1, 1), at(0, 0)], parcels=[1, 2, 1]))


def test_polygons_or_roads_for_part_of_the_area(tmp_path, town):
    with pytest.warns(PlanningWarning, match="other 25%"):
        people(tmp_path, population=frame(WARDS[:3], population=[1, 2, 3]), area=frame([SQUARE]))
    with pytest.warns(PlanningWarning, match="over 2 km from its roads"):
        quick(tmp_path, roads=frame([LineString([at(0, 0), at(1, 1)])]), **town)


def advised(text, key):
    """Return the table of settings that a message advises."""
    return tomllib.loads("value = " + re.search(rf"{key} = (\{{.*?\}})", text)[1])["value"]


def test_one_unit_is_chosen_as_the_note_advises(tmp_path, town):
    units = frame(WARDS, code=[1, 2, 3, 4], **{"ward name": ["São João", "b", "c", "d"]})
    where = advised(said(quick(tmp_path, area=units, **town)), "area.boundary.where")
    assert where == {"ward name": "São João"}
    for choice, total in ((where, 400), ({"WARD_NAME": "sao joao"}, 400), ({"code": [2, 3]}, 800)):
        chosen = {"area": units, "area__boundary__where": choice}
        assert people(tmp_path, **chosen, **town) == pytest.approx(total)
    with pytest.raises(InputError, match="one of 1, 2, 3, 4"):
        people(tmp_path, area=units, area__boundary__where={"code": 9}, **town)


def test_swapped_columns_are_mended_as_the_error_advises(tmp_path, town):
    parks = {"parks": pd.DataFrame({"lon": [45.17], "lat": [9.02]}), "parks__crs": "EPSG:4326"}
    with pytest.raises(InputError, match="swapped") as refusal:
        quick(tmp_path, **parks, **town)
    columns = advised(str(refusal.value), "parks.columns")
    assert quick(tmp_path, **parks, parks__columns=columns, **town)["parks"].within(SQUARE).all()


@pytest.mark.parametrize(
    ("row", "cause"), [((0, 0), "0, 0"), ((-9.02, 45.17), "sign of the longitude")]
)
def test_a_site_on_another_continent(tmp_path, town, row, cause):
    parks = pd.DataFrame([(9.02, 45.17), row], columns=["lon", "lat"])
    with pytest.raises(InputError, match=f"row 2 is .* km from .*{cause}"):
        quick(tmp_path, parks=parks, parks__crs="EPSG:4326", **town)


def test_a_site_that_is_merely_far(tmp_path, town):
    with pytest.warns(PlanningWarning, match="row 2 is 34 km from .*mistyped"):
        quick(tmp_path, parks=frame([at(1, 1), at(40, 1)]), **town)
    points = frame([at(0, 0), at(1, 1), at(2, 0), at(1, 2), at(90, 0)], parcels=[1] * 5)
    with pytest.warns(PlanningWarning, match="far from the rest: row 5"):
        quick(tmp_path, demand__points=points)


def test_a_nations_points_are_cut_by_a_bbox_as_the_error_advises(tmp_path):
    points = frame([at(1, 1), at(2, 2), at(90, 0), at(0, 500)], parcels=[1, 2, 4, 8])
    with pytest.warns(PlanningWarning), pytest.raises(InputError, match=r"area\.bbox"):
        quick(tmp_path, demand__points=points)
    with pytest.warns(PlanningWarning, match="2 sites far outside"):
        layers = quick(tmp_path, demand__points=points, area__bbox=(9, 45.15, 9.1, 45.2))
    assert layers["demand_points"]["parcels"].sum() == 3


@pytest.mark.parametrize("northing_first", [True, False])
def test_surveyors_x_may_be_the_northing(tmp_path, northing_first):
    write_raster(tmp_path / "p.tif", [[50]], crs="EPSG:6677", origin=(-8_000, -37_000))
    xy = [-7_500, -36_500][:: -1 if northing_first else 1]
    parks = {"file": pd.DataFrame([xy], columns=["X", "Y"]), "crs": "EPSG:6677"}
    with pytest.warns(PlanningWarning, match="swapped") if northing_first else nullcontext():
        layers = quick(tmp_path, population="p.tif", parks=parks)
    assert layers["parks"].within(layers["boundary"].geometry[0]).all()


def test_the_offsets_of_chinese_web_maps():
    # WGS 84 to GCJ-02, and GCJ-02 to BD-09, each from the first point.
    start, gcj, baidu = np.array(
        [[[116.404, 39.915]], [[116.410244, 39.916404]], [[116.410369, 39.921337]]]
    )
    assert without_offset(gcj, "GCJ-02") == pytest.approx(start, abs=1e-5)
    assert without_offset(baidu, "bd09") == pytest.approx(without_offset(start, "gcj02"), abs=1e-5)


def test_shapes_written_out_in_a_table(tmp_path):
    ragged = shapely.segmentize(WARDS[0], 0.8)
    cells = [f"SRID=32632;{ragged.wkt}", WARDS[1].wkb_hex, shapely.to_geojson(WARDS[2])]
    assert len(cells[0]) > 131_072
    pd.DataFrame({"geom": cells, "population": [1, 2, 4]}).to_csv(tmp_path / "p.csv", index=False)
    assert people(tmp_path, population="p.csv") == pytest.approx(7)
