"""Python's own objects in place of files, and the study file itself."""

import warnings

import networkx as nx
import pandas as pd
import pytest
import shapely
from ingest.planning import frame, said
from support import QUICK, ROOT, at, box, write_raster

import ulsgeo
from ulsgeo import InputError
from ulsgeo.api.open_study import open_study
from ulsgeo.store.schema import named_values
from ulsgeo.study import load_study


@pytest.fixture
def sites():
    return {
        "demand.points": frame([at(0, 0), at(2, 1)], id=["07", "8"], parcels=[30, 50]),
        "parks": frame([at(-1, 0), at(3, 0)], id=["W", "E"]).to_crs(4326),
    }


def test_frames_give_what_their_files_do_and_are_left_alone(tmp_path, sites):
    before = {key: each.copy() for key, each in sites.items()}
    files = {key: tmp_path / f"{key}.gpkg" for key in sites}
    for key, path in files.items():
        sites[key].to_file(path)
    given, read = ulsgeo.prepare(None, sites), ulsgeo.prepare(None, files)
    for layer in ("demand_points", "parks", "hub_candidates", "forward_od", "links"):
        pd.testing.assert_frame_equal(given[layer], read[layer])
    assert all(sites[key].equals(before[key]) for key in sites)
    assert named_values(given, "provenance")["study"]["parks"] == {"file": "<GeoDataFrame>"}


def test_a_fingerprint_follows_the_data(sites):
    def fingerprint(parks):
        return open_study(None, sites | {"parks": parks}).provenance["fingerprint"]

    parks = sites["parks"]
    others = [
        parks.assign(id=["W", "e"]),
        parks.set_geometry(parks.translate(1e-9)),
        parks.set_crs(4258, allow_override=True),
        parks.rename(columns={"id": "name"}),
    ]
    assert fingerprint(parks) == fingerprint(parks.copy())
    assert len({fingerprint(each) for each in [parks, *others]}) == 5


def test_a_polygon_a_graph_and_plain_tables(tmp_path):
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from((n, {"x": 9 + n / 100, "y": 45.16}) for n in range(3))
    graph.add_edges_from([(0, 1, {"highway": ["path", "primary"]}), (1, 2, {"highway": "steps"})])
    depots = pd.DataFrame(
        {"lon": [9.01], "lat": [45.16], "required": [True]}, pd.Index([7], name="id")
    )
    layers = ulsgeo.prepare(
        None,
        {
            "area": frame([box(0, 0, 2, 1)]).to_crs(4326).geometry[0],
            "population": write_raster(tmp_path / "p.tif", [[10, 20, 40]]),
            "roads": graph,
            "hub_candidates": depots,
            "zones.area_km2": 1,
        },
    )
    assert layers["demand_points"]["population"].sum() == pytest.approx(30, rel=1e-3)
    assert layers["roads"]["rank"].tolist() == [2]
    assert layers["hub_candidates"][["id", "required"]].to_numpy().tolist() == [["7", True]]
    assert "OpenStreetMap" in named_values(layers, "provenance")["credit"]


def test_a_square_frame_is_labelled_by_its_index(sites):
    matrix = pd.DataFrame([[1, 2], [4, 8]], ["W", "E"], ["07", "8"])
    layers = ulsgeo.prepare(None, sites | {"demand.forward_od": matrix})
    assert layers["demand_points"]["parcels"].tolist() == [5, 10]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parks": frame([at(0, 0)], share=[-1])}, r"GeoDataFrame \(parks\): row 1: `share`"),
        ({"parks": frame([at(0, 0)] * 2, id=[1, 1])}, "an earlier row has that id"),
        ({"parks": frame([])}, "no rows"),
        ({"parks": pd.DataFrame({"a": [1]})}, "no `lon` column"),
        ({"parks": 3}, "give a path, or in Python a GeoDataFrame"),
        ({"roads": nx.MultiDiGraph()}, "not a graph as osmnx makes"),
        ({"area": box(0, 0, 1, 1)}, r"area\.boundary\.crs"),
        ({"area": shapely.Point(9, 45)}, "must hold polygons"),
    ],
    ids=range(8),
)
def test_a_fault_in_a_frame_is_named(sites, change, message):
    with pytest.raises(InputError, match=message):
        ulsgeo.prepare(None, sites | change)


def test_every_line_of_a_new_study_can_be_put_in_force(tmp_path):
    ulsgeo.init(tmp_path / "s.toml", place="Lyon")
    written = load_study(tmp_path / "s.toml", {})
    assert not written.model.model_fields_set | written.demand.model_fields_set
    lines = (tmp_path / "s.toml").read_text("utf-8").splitlines()
    lines = [n.removeprefix("# ") if " = " in n and "boundary." not in n else n for n in lines]
    (tmp_path / "s.toml").write_text("\n".join(lines), "utf-8")
    study = load_study(tmp_path / "s.toml", {})
    deciding = {"road_rate", "hub_cost", "discount_rate", "goal", "max_capital"}
    assert deciding < study.model.model_fields_set
    assert study.model.hub_cost == written.model.hub_cost


def test_choices_in_any_case_and_keys_beside_a_bare_file_or_a_list(tmp_path):
    (tmp_path / "s.toml").write_text(
        'parks = "p.xlsx"\nmodel = {uncertainty = "ROBUST", goal = "Value"}\n'
        '[[ground.no_go]]\nfile = "a.gpkg"\ntiers = ["Tunnel"]'
    )
    study = load_study(tmp_path / "s.toml", {"parks.layer": "b", "ground.no_go.layer": "c"})
    assert (study.model.uncertainty, study.model.min_coverage) == ("robust", 0)
    assert (study.parks.file, study.parks.layer) == ("p.xlsx", "b")
    (no_go,) = study.ground.no_go
    assert (no_go.file, no_go.layer, no_go.tiers) == ("a.gpkg", "c", ("tunnel",))


def test_the_goal_of_value_is_not_told_of_the_papers_terms(sites):
    paper, value = (
        said(ulsgeo.prepare(None, sites | {"model.goal": g})) for g in ("paper", "value")
    )
    for words in ("time weight", "min_coverage", "vacancy"):
        assert words in paper and words not in value
    assert "road_rate" in value and "discount_rate" in value


@pytest.mark.filterwarnings("error::ulsgeo.errors.PlanningWarning")
def test_the_study_of_ones_own_files_runs_without_a_warning():
    problem = ulsgeo.prepare(ROOT / "pipelines" / "own_data" / "study.toml")
    yearly = pd.read_csv(ROOT / "pipelines" / "own_data" / "wards.csv")["Parcels/year"]
    assert problem["demand_points"]["parcels"].sum() == pytest.approx(yearly.sum() / 365)
    with warnings.catch_warnings(action="ignore"):
        layout = ulsgeo.solve(problem, QUICK)
    assert "H1" in layout["hubs"]["id"].tolist()
    assert ulsgeo.summary(layout)["currency"] == "EUR"
