"""Links along the streets of a synthetic town, whose streets are a square grid."""

import numpy as np
import pytest
import shapely
from ingest.planning import frame, quick
from support import QUICK, at, box, check_layout

import ulsgeo

ENDS = [((n, 0), (n, 4)) for n in range(7)] + [((0, n), (6, n)) for n in range(5)]
GRID = frame([shapely.LineString([at(*a), at(*b)]) for a, b in ENDS])
POINTS = {"A": (1, 1), "B": (4, 3), "C": (6, 1), "over the river": (6, 7)}


def town(folder, **settings):
    sites = {
        "demand__points": frame(
            [at(*xy) for xy in POINTS.values()], id=list(POINTS), parcels=[20_000] * 4
        ),
        "hub_candidates": frame([at(0, 0), at(3, 4)], id=["H", "K"]),
        "parks": frame([at(0, 4)], id=["P"]),
    }
    plain = {"model__last_mile_radius_km": 1, "model__min_coverage": 1, "model__hub_cost": 1e9}
    return quick(folder, **{"roads": GRID, "roads__pipelines": "road"} | sites | plain | settings)


def link(layers, kind, a, b):
    rows = layers["links"].query("kind == @kind and from_id in (@a, @b) and to_id in (@a, @b)")
    return rows[["length_km", "cost_factor"]].to_numpy()[0].tolist()


def test_a_link_takes_the_way_that_is_cheapest_to_build(tmp_path):
    layers = town(tmp_path)
    assert link(layers, "pipeline", "A", "B") == pytest.approx([5, 1])
    assert link(layers, "pipeline", "C", "over the river") == pytest.approx([6, 1.5])
    assert link(layers, "tunnel", "H", "K") == pytest.approx([np.nan, 1], nan_ok=True)
    both = town(tmp_path, roads__tunnels="road", roads__off_street_factor=1.3)
    assert link(both, "pipeline", "A", "B") == pytest.approx([np.nan, 1.3], nan_ok=True)
    assert link(both, "access", "P", "H") == pytest.approx([4, 1])


def test_no_go_areas_close_streets_and_cost_areas_weigh_them(tmp_path):
    wall = frame([box(2.2, -1, 2.8, 3.5)])
    closed = town(tmp_path, ground__no_go={"file": wall, "tiers": ["pipeline"]})
    assert link(closed, "pipeline", "A", "B") == pytest.approx([7, 1])
    dear = town(tmp_path, ground__cost_areas={"file": wall, "factor": 2})
    assert link(dear, "pipeline", "A", "B") == pytest.approx([5, 5.6 / 5])


def test_the_last_mile_by_road_is_measured_on_the_same_streets(tmp_path):
    layers = town(tmp_path, roads__last_mile="road", model__depot_radius_km=6)
    assert link(layers, "last_mile", "K", "A") == pytest.approx([5, 1])
    assert layers["links"].query("kind == 'last_mile' and from_id == 'H'")["to_id"].tolist() == [
        "A"
    ]


def test_with_no_districts_proposed_sites_are_named_after_their_streets(tmp_path):
    named = GRID.assign(name=[f"Street {number}" for number in range(len(GRID))])
    points = frame([at(1.1, 1.5), at(1.1, 2.5), at(6, 7)], parcels=[20_000] * 3)
    settings = {"roads": named, "demand__points": points, "hub_candidates": {"count": 3}}
    layers = town(tmp_path, **settings)
    assert layers["demand_points"]["name"].tolist() == ["Street 1", "Street 1", ""]
    assert sorted(layers["hub_candidates"]["name"]) == ["", "Street 1", "Street 1 (2)"]
    own = town(tmp_path, **settings | {"demand__points": points.assign(name=["Mine", None, None])})
    assert own["demand_points"]["name"].tolist() == ["Mine", "", ""]
    assert own["demand_points"]["street"].tolist() == ["Street 1", "Street 1", ""]


@pytest.mark.parametrize(("name", "highway"), [("Ring", "motorway"), ("EN 109-2", "primary")])
def test_no_site_is_named_after_a_motorway_or_a_roads_number(tmp_path, name, highway):
    roads = GRID.assign(name="High Street", highway="residential")
    roads.loc[1, ["name", "highway"]] = name, highway
    points = frame([at(1, 1.3)], parcels=[20_000])
    layers = town(tmp_path, roads=roads, demand__points=points, hub_candidates={"count": 1})
    assert layers["demand_points"]["name"].tolist() == ["High Street"]
    assert layers["hub_candidates"]["name"].tolist() == ["High Street"]


@pytest.mark.slow
def test_built_links_are_drawn_on_the_streets_and_a_moved_one_is_measured_by_the_same_rule(
    tmp_path,
):
    ulsgeo.save(ulsgeo.solve(town(tmp_path), QUICK), tmp_path / "out")
    assert check_layout(tmp_path / "out")["faults"] == []
    layout = ulsgeo.read(tmp_path / "out" / "layout.gpkg")
    pipes = layout["pipelines"]
    assert (pipes.length / 1000).tolist() == pytest.approx(pipes["length_km"].tolist())
    off_streets = pipes.difference(GRID.buffer(1).union_all()).length.sum() / 1000
    assert 3 <= off_streets < 0.5 * pipes["length_km"].sum()
    assert ulsgeo.summary(layout)["streets"]["off_street_km"] == pytest.approx(off_streets, abs=0.1)
    again = ulsgeo.evaluate(layout)
    assert again["pipelines"].geom_equals(pipes.geometry).all()
    points = layout["demand_points"]
    points.loc[points["id"] == "B", "geometry"] = at(5, 3)
    moved = ulsgeo.evaluate(layout)
    assert link(moved, "pipeline", "A", "B") == pytest.approx([6, 1])
    assert (moved["pipelines"].length / 1000).tolist() == pytest.approx(
        moved["pipelines"]["length_km"].tolist()
    )
