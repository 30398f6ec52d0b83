"""The second line of defence: a known total, what no city looks like, and `ulsgeo check`."""

import re
import subprocess
import sys

import numpy as np
import pytest
import shapely
from ingest.planning import WARDS, frame, people, quick, said
from support import at, box, run_cli, write_raster

import ulsgeo
from ulsgeo import InputError
from ulsgeo.ingest.demand.zones import make_zones, weighted_centres
from ulsgeo.ingest.people.cell_sums import sums_under
from ulsgeo.ingest.people.spread import PolygonPopulation

CENSUS = frame(WARDS, population=[10_000, 20_000, 30_000, 40_000])


def doubts(layers):
    return " ".join(layers["notes"].query("kind == 'warning'")["text"])


def streets(km, step, origin=0):
    """Return a square grid of streets."""
    along = np.arange(step / 2, km, step)
    ends = [((origin + a, 0), (origin + a, km)) for a in along] + [
        ((origin, a), (origin + km, a)) for a in along
    ]
    lines = [shapely.LineString([at(*a), at(*b)]) for a, b in ends]
    return list(shapely.get_parts(shapely.union_all(lines)))


def test_the_first_note_says_whether_the_total_agrees_or_is_unchecked(tmp_path):
    assert "100,000 people is unchecked" in quick(tmp_path, population=CENSUS)["notes"]["text"][0]
    agreed = quick(tmp_path, population=CENSUS, population__expected=108_000)
    assert agreed["notes"]["text"][0].startswith("The total agrees")
    assert "unchecked" not in said(agreed)


@pytest.mark.parametrize(
    ("expected", "cause"),
    [
        (1e8, "thousands"),
        (50_000, "counted twice"),
        (25_000, "a density read as counts"),
        (130_000, "another year"),
    ],
)
def test_a_total_that_is_far_off_stops_with_its_likely_cause(tmp_path, expected, cause):
    town = {
        "population": write_raster(tmp_path / "p.tif", np.full((4, 4), 6_250), 500),
        "population__expected": expected,
    }
    with pytest.raises(InputError, match=f"100,000 people were read.* {expected:,.0f}.*{cause}"):
        people(tmp_path, **town)
    assert people(tmp_path, **town, population__tolerance=5) == pytest.approx(100_000)
    if expected < 1e6:
        scaled = quick(tmp_path, **town, population__scale_to_expected=True)
        assert scaled["demand_points"]["population"].sum() == pytest.approx(expected)
        assert ("So large a gap" in doubts(scaled)) == (expected != 130_000)


def test_parcels_from_a_table_are_checked_too(tmp_path):
    own = {"demand__points": frame([at(0, 0), at(2, 2)], parcels=[365_000, 730_000])}
    assert "1,095,000 parcels a day is unchecked" in said(quick(tmp_path, **own))
    with pytest.raises(InputError, match="a year"):
        quick(tmp_path, **own, demand__expected=3_000)
    scaled = quick(tmp_path, **own, demand__expected=3_000, demand__scale_to_expected=True)
    assert scaled["demand_points"]["parcels"].tolist() == pytest.approx([1_000, 2_000])


@pytest.mark.parametrize(
    ("each_km2", "km", "street_km"),
    [(60, 3, 0.5), (45_000, 8, 0.15)],
    ids=["a village", "as dense as Dhaka"],
)
def test_no_warning_fires_on_a_real_kind_of_place(tmp_path, each_km2, km, street_km):
    cells = np.random.default_rng(0).lognormal(0, 0.7, (4 * km, 4 * km))
    town = write_raster(tmp_path / "p.tif", cells / cells.mean() * each_km2 / 16, 250)
    layers = quick(
        tmp_path,
        population=town,
        roads=frame(streets(km, street_km)),
        demand__parcels_per_person=0.02,
    )
    assert doubts(layers) == ""


def test_each_limit_fires_past_it(tmp_path):
    def warned(cells, cell_m=1000, **settings):
        town = write_raster(tmp_path / "p.tif", cells, cell_m)
        return doubts(
            quick(tmp_path, population=town, **{"demand__parcels_per_person": 0.01} | settings)
        )

    even, grid = np.full((6, 6), 2_000), frame(streets(6, 0.5))
    assert "denser than any city" in warned(even * 100)
    assert "emptier than any town" in warned(even / 2_000)
    assert "more than any district" in warned(even + 9e6 * (np.arange(36) == 14).reshape(6, 6))
    assert "3 parcels a person" in warned(even, demand__parcels_per_person=3)
    assert "Roads may be missing" in warned(even * 30, roads=grid)
    assert "People may be missing" in warned(even / 400, roads=grid)
    assert "over 2 km from its roads" in warned(even, roads=frame(streets(1, 0.1)))
    mirrored = np.c_[np.ones((6, 3)), even[:, 3:]]
    assert "densest streets" in warned(mirrored, roads=frame(streets(6, 1) + streets(2, 0.1)))
    assert "same value, 777" in warned(np.pad(np.arange(36).reshape(6, 6), 2, constant_values=777))


def test_a_warning_stays_with_the_problem_and_stands_beside_the_verdict(tmp_path):
    layout = ulsgeo.solve(
        quick(tmp_path, population=CENSUS, demand__parcels_per_person=0.001),
        {"solver.effort": 0.05},
    )
    ulsgeo.save(layout, tmp_path / "out")
    for page in ("map.html", "report.html"):
        assert "0.001 parcels a person a day" in (tmp_path / "out" / page).read_text("utf-8")
    assert "0.001 parcels a person a day" in repr(layout)


def test_check_reports_every_files_fault_in_one_run(tmp_path):
    write_raster(tmp_path / "people.tif", [[10, -99]])
    (tmp_path / "parks.csv").write_text("id,lon,lat\n<b>,9,45.15\n<b>,9,45.16\n")
    (tmp_path / "s.toml").write_text(
        'area.bbox = [9, 45.15, 9.03, 45.17]\npopulation = "people.tif"\nparks = '
        '"parks.csv"\nroads = "dados\\roads.shp"'
    )
    result = run_cli("check", tmp_path / "s.toml", "--out", tmp_path)
    page = (tmp_path / "check.html").read_text("utf-8")
    assert result.exit_code == 2 and "has 3 faults" in result.stderr
    for words in ("population.nodata = -99", "an earlier row has that id", "backslash"):
        assert words in result.stderr and words in page
    assert "<b>" not in page


def test_bad_demand_points_hide_no_other_fault_from_check(tmp_path):
    """With an area and no people, they are read early, to see whether any must be downloaded."""
    (tmp_path / "points.csv").write_text("<html>Not found")
    (tmp_path / "s.toml").write_text(
        'area.bbox = [9, 45.15, 9.03, 45.17]\ndemand.points = "points.csv"\nparks = "none.csv"'
    )
    result = run_cli("check", tmp_path / "s.toml", "--out", tmp_path)
    assert result.exit_code == 2 and "has 2 faults" in result.stderr


def test_check_draws_a_town_whose_total_disagrees_and_writes_nothing_else(town, tmp_path):
    result = run_cli(
        "check", town.parent / "town.toml", "--out", tmp_path, "--set", "population.expected=2e5"
    )
    assert result.exit_code == 2 and "counted twice" in result.stderr
    assert '"places":' in (tmp_path / "check.html").read_text("utf-8")
    assert [path.name for path in tmp_path.glob("[a-z]*")] == ["check.html"]


def test_sums_under_polygons_agree_with_exactextract():
    exactextract = pytest.importorskip("exactextract")
    rng = np.random.default_rng(0)
    cells = rng.lognormal(3, 2, (40, 60)) * (rng.random((40, 60)) > 0.3)
    blobs = shapely.buffer(
        shapely.points(rng.uniform(-5, 65, (200, 2))), rng.uniform(0.05, 15, 200), quad_segs=2
    )
    holed = shapely.difference(blobs, shapely.buffer(shapely.centroid(blobs), 1.3))
    shapes = [
        *blobs,
        *holed[shapely.area(holed) > 0],
        shapely.box(3, 4, 9, 40),
        shapely.box(-9, -9, 99, 99),
        blobs[0] | shapely.box(70, 0, 71, 1),
    ]
    features = [{"geometry": shapely.geometry.mapping(shape)} for shape in shapes]
    raster = exactextract.raster.NumPyRasterSource(cells[::-1].copy(), 0, 0, 60, 40)
    theirs = exactextract.exact_extract(raster, features, "sum", output="pandas")["sum"]
    assert sums_under(cells, np.array(shapes)) == pytest.approx(
        theirs.to_numpy(), rel=1e-5, abs=1e-5
    )
    assert (theirs > 0).sum() > 200


@pytest.mark.parametrize("known_from", ["streets", "water"])
def test_people_that_a_raster_spills_over_the_sea_join_a_zone_on_land(known_from):
    area, sea = frame([box(0, 0, 6, 4)]).geometry, box(4, -1, 9, 5)
    spill = 30 if known_from == "streets" else 3_000
    town = PolygonPopulation(np.array([box(0, 0, 4, 4), box(4, 0, 5, 4)]), np.array([16e3, spill]))
    roads = frame(streets(4, 0.4)).assign(rank=5)[: None if known_from == "streets" else 0]
    water = sea if known_from == "water" else shapely.Polygon()
    zones = make_zones(area, roads, water, town, 5e5, np.inf)
    assert zones["population"].sum() == pytest.approx(16e3 + spill)
    assert not weighted_centres(zones.geometry, town, roads, water).within(sea).any()


def test_check_imports_only_what_it_uses(tmp_path):
    (tmp_path / "p.csv").write_text("lon,lat,parcels\n9.01,45.11,100\n9.03,45.12,200\n")
    (tmp_path / "s.toml").write_text('demand.points = "p.csv"')
    command = ["-X", "importtime", "-m", "ulsgeo", "check", tmp_path / "s.toml", "--out", tmp_path]
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True, check=True)
    imported = set(re.findall(r"(?m)\| +(\w+)$", done.stderr))
    assert "geopandas" in imported
    assert not imported & {"numba", "highspy", "matplotlib", "networkx", "openpyxl", "osmnx"}
