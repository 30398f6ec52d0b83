"""Vans and lorries on synthetic streets, with figures that can be worked out on paper."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from ingest.planning import frame
from support import ORIGIN, at, box, make_problem

from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.streets.driving import SPEEDS_KMH, RoadMap, Trips
from ulsgeo.streets.layer import streets_layer
from ulsgeo.streets.traffic import VEHICLES, traffic_of

ROADS = {
    "High Street": (5, [(0, 0), (2, 0), (8, 0), (10, 0), (12, 0)]),
    "Bypass": (1, [(2, 0), (2, 2), (8, 2), (8, 0)]),
    "South Lane": (6, [(2, 0), (2, -1), (8, -1), (8, 0)]),
}
LOADS = {"goal": "value", "lorries": True, "lorry_parcels": 1_000, "detour": 1.25}
LOADS |= {"impacts": {"parcels_per_van": 40}}  # So a van sets out with 100.


def roads():
    lines = [shapely.LineString([at(*xy) for xy in course]) for _, course in ROADS.values()]
    return frame(lines, name=list(ROADS), rank=[rank for rank, _ in ROADS.values()])


def traffic(layers, served_by, points=((10, 0), (12, 0)), city=None):
    """Return the traffic of a park in the west, two candidates and some points in the east."""
    sites = ([(0, 0)], [(1, 0), (9, 0)], points)
    forward = [[3_000, 2_000][: len(points)]]
    problem = make_problem(*(np.add(xy, ORIGIN / 1000) for xy in sites), forward, city, **LOADS)
    layout = Layout.of_depots(np.array(served_by))
    return traffic_of(layers, problem, layout, evaluate(problem, layout).flows)


def on(layer, x, y):
    """Return the vehicles at a place."""
    return layer[layer.distance(at(x, y)) < 1][VEHICLES].sum().tolist()


@pytest.fixture
def layers():
    return {"streets": streets_layer(roads(), {})}


def test_vehicles_take_the_quickest_way_and_come_back_empty(layers):
    layer, figures = traffic(layers, served_by=[3, 3])
    assert on(layer, 5, 2) == pytest.approx([100, 0, 10])
    assert on(layer, 5, 0) == on(layer, 5, -1) == [0, 0, 0]
    assert on(layer, 11, 0) == pytest.approx([40, 40, 0])
    assert figures["van_km_before"] == pytest.approx(60 * 14 + 40 * 16)
    assert (figures["van_km_after"], figures["lorry_km_after"]) == pytest.approx((80, 140))
    assert figures["measured_detour"] == pytest.approx((60 * 14 + 40 * 16) / (60 * 10 + 40 * 12))
    assert (figures["assumed_detour"], figures["detour_differs"]) == (1.25, False)
    assert [(each["name"], each["vehicle_km_change"]) for each in figures["relieved"]] == [
        ("Bypass", pytest.approx(-90 * 10)),
        ("High Street", pytest.approx(-90 * 4)),
    ]
    assert figures["burdened"] == []


def test_lorries_keep_out_of_a_ban_and_vans_do_not(layers):
    layers["no_go"] = frame([box(4, -0.5, 6, 3)], tier=["lorry"])
    layer, figures = traffic(layers, served_by=[3, NONE])
    assert on(layer, 5, 2) == pytest.approx([100, 40, 0])
    assert on(layer, 5, -1) == pytest.approx([0, 0, 6])
    assert figures["burdened"] == [
        {"name": "South Lane", "vehicle_km_change": pytest.approx(6 * 8)}
        | dict(zip(VEHICLES, (0, 0, 6), strict=True))
    ]


def test_city_freight_that_no_tunnel_carries_stays_on_the_road(layers):
    layer, _ = traffic(layers, served_by=[3, 3], city=[[0, 100], [400, 0]])
    assert on(layer, 5, 2) == pytest.approx([110, 10, 10])


def test_trips_that_the_streets_cannot_take_are_counted_and_left_out(layers):
    layer, figures = traffic(layers, served_by=[NONE, NONE], points=[(10, 0), (12, 5)])
    assert on(layer, 5, 2) == pytest.approx([60, 60, 0])
    assert figures["share_on_roads"] == pytest.approx(0.6)
    layers["no_go"] = frame([box(-1, -9, 20, 9)], tier=["lorry"])
    assert traffic(layers, served_by=[3, 3]).figures["lorry_km_after"] == 0


def test_a_long_way_to_a_bridge_shows_in_the_detour():
    bridge = shapely.LineString([at(0, 0), at(0, 40), at(10, 40), at(10, 0)])
    layers = {"streets": streets_layer(frame([bridge], rank=[5]), {})}
    figures = traffic(layers, served_by=[NONE], points=[(10, 0)]).figures
    assert (figures["measured_detour"], figures["detour_differs"]) == (pytest.approx(9), True)


def test_a_far_parks_unknown_way_to_the_streets_is_no_part_of_the_detour():
    bend = shapely.LineString([at(7, 0), at(7, 4), at(10, 4)])
    layers = {"streets": streets_layer(frame([bend], rank=[2]), {})}
    figures = traffic(layers, served_by=[NONE], points=[(10, 4)]).figures
    assert figures["measured_detour"] == pytest.approx(7 / 5)


def test_a_site_joins_a_motorway_only_at_a_junction_or_if_no_street_is_near():
    lane = shapely.LineString([at(2, 2), at(2, 2.3), at(4, 2.3)])
    streets = pd.concat([roads(), frame([lane], name=["Lane"], rank=[6])])
    layers = {"streets": streets_layer(streets, {})}
    layer, _ = traffic(layers, served_by=[NONE, NONE], points=[(3, 2.1), (7, 2.1)])
    assert (on(layer, 2.5, 2.3)[0], on(layer, 2.5, 2)[0]) == pytest.approx((60, 40))


def test_an_older_file_gets_its_traffic_from_the_simplified_roads():
    drawn = roads().drop(columns="name")
    # As simplifying leaves it: with no vertex at the junctions, and a little off them.
    drawn.loc[0, "geometry"] = shapely.LineString([at(0, -0.004), at(12, -0.004)])
    assert on(traffic({"roads": drawn}, served_by=[3, 3]).layer, 5, 2) == pytest.approx(
        [100, 0, 10]
    )
    assert traffic({}, served_by=[3, 3]) is None


@pytest.mark.parametrize("seed", range(3))
def test_loads_equal_those_of_each_trip_routed_alone(seed):
    rng, graph = np.random.default_rng(seed), nx.grid_2d_graph(14, 14)
    place = {node: 400 * np.add(node, rng.uniform(-0.3, 0.3, 2)) for node in graph}
    place = {node: xy.round(1) for node, xy in place.items()}
    for a, b, street in graph.edges(data=True):
        street.update(rank=rng.integers(1, 7), line=shapely.LineString([place[a], place[b]]))
        street.update(time=street["line"].length / SPEEDS_KMH[street["rank"]], load=0)
    sites = [list(graph)[each] for each in rng.choice(len(graph), 30, replace=False)]
    trips = Trips(rng.integers(0, 30, (200, 2)), rng.uniform(1, 9, (1, 200)))
    for (start, end), vehicles in zip(trips.pairs, trips.vehicles[0], strict=True):
        for step in pairwise(nx.shortest_path(graph, sites[start], sites[end], "time")):
            graph.edges[step]["load"] += vehicles
    lines, ranks, loads = (
        list(nx.get_edge_attributes(graph, name).values()) for name in ("line", "rank", "load")
    )
    xy = np.array([place[site] for site in sites])
    road_map = RoadMap(frame(lines, road_rank=ranks), xy, 1, shapely.Polygon())
    (by_piece,) = road_map.drive_vans(trips).by_piece
    assert by_piece == pytest.approx(np.array(loads)[road_map.street_of_piece])
