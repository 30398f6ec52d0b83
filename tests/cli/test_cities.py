"""Real cities, the reference problems and the demo, through the command line."""

import re

import pyogrio
import pytest
from support import check_layout, reference, run_cli

pytestmark = pytest.mark.slow

BRIEF = ("--time-limit", 2, "--workers", 1, "--set", "solver.alternatives=3")
CITIES = {
    "porto": (
        968_932,
        "--population prt_ppp_2020_1km_Aggregated_UNadj.tif --roads porto_portugal.osm.pbf "
        "--bbox=-8.72,41.05,-8.50,41.27",
    ),
    "douala": (
        2_731_073,
        "--population cmr_ppp_2020_1km_Aggregated_UNadj.tif --roads roads_original.parquet "
        "--bbox=9.60,3.97,9.82,4.13",
    ),
    "las_palmas": (
        366_828,
        "--population esp_ppp_2020_1km_Aggregated_UNadj.tif --roads "
        "example_las_palmas_2023_osm_20230221.pbf --boundary boundary.geojson",
    ),
    "beijing": (
        6_725_968,
        "--population towns_pop.gpkg --population-column=Popu --roads edges.shp --boundary "
        "ring_5.geojson --parks parks.csv",
    ),
    "sao_paulo": (
        16_521_308,
        "--population ghsl_sao_paulo.tif --roads spo_osm.pbf --bbox=-46.85,-23.75,-46.40,-23.40",
    ),
    "porto_alegre": (812_935, "--population poa_hexgrid.csv --roads poa_osm.pbf"),
    "heidelberg": (
        150_487,
        "--population GHS_POP_E2015_GLOBE_R2019A_54009_1K_V1_0.tif --roads heidelberg.test.pbf",
    ),
}


def people_after(command, city, options, folder):
    files = [
        word if word.startswith("--") else reference(f"cities/{city}/{word}")
        for word in options.split()
    ]
    assert run_cli("init", folder / "study.toml", *files).exit_code == 0
    result = run_cli(command[0], folder / "study.toml", "--out", folder, *command[1:])
    assert result.exit_code == 0, result.output
    return pyogrio.read_dataframe(folder / "problem.gpkg", layer="demand_points")[
        "population"
    ].sum()


@pytest.mark.parametrize("city", CITIES)
def test_a_city_runs_unedited_and_keeps_its_people(tmp_path, city):
    people, options = CITIES[city]
    assert people_after(("run", *BRIEF), city, options, tmp_path) == pytest.approx(people, rel=5e-4)
    assert check_layout(tmp_path, tmp_path / "problem.gpkg")["faults"] == []
    notes = pyogrio.read_dataframe(tmp_path / "problem.gpkg", layer="notes").query(
        "kind == 'warning'"
    )
    # Some of the files truly lack a CRS, or have only the centre's roads.
    assert [
        text for text in notes["text"] if not re.search("no CRS|only part of the study", text)
    ] == []


@pytest.mark.parametrize(
    ("city", "options", "people"),
    [
        ("beijing", "--population towns_pop.gpkg --boundary ring_5.shp", 6_725_968),
        ("sao_paulo", "--population spo_hexgrid_EPSG32723.gpkg.zip", 517_570),
    ],
)
def test_a_citys_odd_files(tmp_path, city, options, people):
    assert people_after(("prepare",), city, options, tmp_path) == pytest.approx(people, rel=5e-3)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("tiny_a", ("--solver", "exact")),
        ("tiny_b", ("--solver", "nsga2")),
        ("beijing", ("--solver", "ismpso", "--set", "model.uncertainty=robust")),
        ("metro", ("--set", "model.uncertainty=robust", "--set", "model.capacity_rule=expected")),
        ("sao_paulo", ()),
    ],
)
def test_a_reference_problem_passes_the_independent_scorer(tmp_path, name, options):
    path = reference(f"problems/{name}.gpkg")
    assert run_cli("solve", path, "--out", tmp_path, *BRIEF, *options).exit_code == 0
    assert check_layout(tmp_path, path)["faults"] == []


def test_the_demo_is_of_the_papers_size(tmp_path):
    assert run_cli("demo", "--out", tmp_path, *BRIEF).exit_code == 0
    parks, sites, points = (
        pyogrio.read_dataframe(tmp_path / "problem.gpkg", layer=name)
        for name in ("parks", "hub_candidates", "demand_points")
    )
    assert (len(parks), len(sites)) == (5, 76)
    assert len(points) == pytest.approx(758, rel=0.03)
    assert points["parcels"].sum() == pytest.approx(7_836_000)
    assert check_layout(tmp_path)["faults"] == []
