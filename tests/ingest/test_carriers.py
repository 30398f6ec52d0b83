"""Parks that belong to carriers, and those that do not join."""

import numpy as np
import pytest
from ingest.planning import frame, quick, said
from readers.test_osm import line, write_map
from support import at, box, reference, write_raster

import ulsgeo
from ulsgeo import InputError
from ulsgeo.store.problem_layers import problem_from_layers

POINTS = frame([at(1, 0), at(9, 0)], id=["west", "east"], parcels=[100, 300])


def problem_with(folder, settings=(), **columns):
    parks = frame([at(0, 0), at(10, 0), at(5, 5)], **columns)
    return problem_from_layers(quick(folder, demand__points=POINTS, parks=parks, **dict(settings)))


@pytest.mark.parametrize("shares", [[75, 75, 25], [75, None, 25], [0, 0.75, 0.25]])
def test_a_point_gets_a_carriers_share_from_its_nearest_park(tmp_path, shares):
    problem = problem_with(tmp_path, carrier=["Blue Post", " blue post", None], share=shares)
    assert problem.forward == pytest.approx(np.array([[75, 0], [0, 225], [25, 75]]))


@pytest.mark.parametrize(("share", "noted"), [(24, False), (10, True)])
def test_shares_that_leave_out_part_of_the_market_are_noted(tmp_path, share, noted):
    parks = frame([at(0, 0), at(10, 0)], carrier=["A", "B"], share=[75, share])
    assert ("are scaled" in said(quick(tmp_path, demand__points=POINTS, parks=parks))) == noted


def test_without_shares_each_carrier_has_as_much(tmp_path):
    problem = problem_with(tmp_path, carrier=["A", "A", "B"])
    assert problem.forward.sum(axis=1) == pytest.approx([50, 150, 200])


@pytest.mark.parametrize(
    ("shares", "message"),
    [([50, 25, 25], "gives that carrier another share"), ([None, None, 25], "needs a share")],
)
def test_a_carrier_needs_one_share(tmp_path, shares, message):
    with pytest.raises(InputError, match=message):
        problem_with(tmp_path, carrier=["A", "A", "B"], share=shares)


def test_a_park_that_does_not_join_has_no_links_and_need_not_be_served(tmp_path):
    columns = {"share": [2, 1, 1], "joins": ["yes", "No", None]}
    problem = problem_with(tmp_path, **columns)
    for kind in ("access", "lorry"):
        assert set(problem.links[kind].start) == {0, 2}
    assert problem.parameters.optional_parks
    assert problem.parameters.min_coverage == pytest.approx(0.98 * 0.75)
    with pytest.raises(InputError, match="optional_parks cannot be false"):
        problem_with(tmp_path, {"model__optional_parks": False}, **columns)


def test_hanovers_mean_van_trip_is_from_each_carriers_nearest_depot():
    city = reference("cities/hanover")
    settings = {
        "population.file": city / "deu_ppp_2020_1km_hanover.tif",
        "area.boundary.file": city / "boundary.geojson",
        "parks.file": city / "depots.csv",
        "model.uncertainty": "deterministic",
    }
    problem = problem_from_layers(ulsgeo.prepare(None, settings))
    assert np.average(problem.direct_km, weights=problem.forward) == pytest.approx(7.5, abs=0.05)


def test_mapped_depots_are_proposed_first_under_their_names(tmp_path):
    depot = {"amenity": "post_depot"}
    write_map(
        tmp_path / "r.pbf",
        (line((-2, 5), (12, 5)), {"highway": "motorway", "name": "Ring"}),
        (box(0.2, 5.2, 0.9, 5.9), {"landuse": "industrial"}),
        (at(9, 1), depot | {"name": "Blue south", "operator": "Blue"}),
        (at(9, 9.5), depot | {"name": "Blue north", "operator": "BLUE"}),
        (at(24, 1), depot | {"name": "Blue next town", "operator": "Blue"}),
        (at(14, 5), depot | {"operator": "Swift"}),
    )
    write_raster(tmp_path / "p.tif", np.full((10, 10), 2_000))

    def parks(**settings):
        return quick(tmp_path, population="p.tif", roads="r.pbf", **settings)["parks"]

    found = parks()
    assert found["name"].tolist() == ["Blue south", "Swift", "Blue north"]
    assert found.groupby("carrier")["share"].sum().tolist() == pytest.approx([0.5, 0.5])
    assert found["assumed"].all()
    assert parks(parks__count=2)["name"].tolist() == ["Blue south", "Swift"]
    assert parks(parks__count=4).geometry[3].within(box(0.2, 5.2, 0.9, 5.9))


def test_init_writes_parks_to_fill_in_and_never_replaces_them(tmp_path):
    people = write_raster(tmp_path / "p.tif", [[9_000, 4_000]])
    study, parks = tmp_path / "town.toml", tmp_path / "town_parks.csv"
    ulsgeo.init(study, population=people)
    assert ulsgeo.prepare(study, {"zones.area_km2": 1})["parks"]["assumed"].all()
    filled = parks.read_text("utf-8").replace(",,\n", ",9.01,45.15\n")
    parks.write_text(filled, "utf-8")
    ulsgeo.init(study, population=people, expected_people=13_000, force=True)
    assert parks.read_text("utf-8") == filled
    study.write_text(study.read_text("utf-8").replace('# file = "town_p', 'file = "town_p'))
    given = ulsgeo.prepare(study, {"zones.area_km2": 1})["parks"]
    assert given.groupby("carrier")["share"].sum().tolist() == pytest.approx([0.6, 0.4])
    assert not given["assumed"].any()
