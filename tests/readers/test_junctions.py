"""Drawn roads that cross with no junction, or share a vertex where they do not meet."""

from itertools import pairwise

import geopandas as gpd
import networkx as nx
import pytest
import shapely
from ingest.planning import frame
from support import UTM, at, box

from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.settings.links import RoadSettings
from ulsgeo.readers.transport.roads import read_streets


def line(*points):
    return shapely.LineString([at(*point) for point in points])


def read(roads, **settings):
    """Return a graph of the vertices of some roads as they are read, and the notes."""
    notes, graph = Notes(silent=True), nx.Graph()
    area = gpd.GeoSeries([box(0, 0, 4, 4)], crs=UTM)
    for each in read_streets(RoadSettings(file=roads, **settings), area, notes).roads.geometry:
        for a, b in pairwise(shapely.points(shapely.get_coordinates(each).round(1))):
            graph.add_edge(a, b, km=a.distance(b) / 1000)
    return graph, str(notes.rows)


def km(graph, start, end):
    return nx.shortest_path_length(graph, at(*start), at(*end), "km")


GRID = [line((n, 0), (n, 4)) for n in (1, 2, 3)] + [line((0, n), (4, n)) for n in (1, 2, 3)]


def test_roads_that_cross_or_nearly_touch_are_joined_unless_the_study_says_not():
    roads = frame([*GRID, line((2.5, 3.0006), (2.5, 4))])
    graph, said = read(roads)
    assert km(graph, (1, 0), (2.5, 4)) == pytest.approx(5.5, abs=1e-3)
    assert "in 7 pieces" in said and "into 1 piece" in said
    assert nx.number_connected_components(read(roads, guess=False)[0]) == 7


def test_a_bridge_is_not_joined_to_the_roads_that_it_crosses():
    roads = frame([*GRID, line((0, 2.5), (3, 2.5))], bridge=["F"] * 6 + ["T"])
    assert km(read(roads)[0], (0, 2.5), (0, 2)) == pytest.approx(6.5)


def test_two_banks_of_a_river_are_left_apart_with_no_warning():
    graph, said = read(frame([line((0, 1), (4, 1)), line((0, 2), (4, 2))]))
    assert nx.number_connected_components(graph) == 2 and "pieces" not in said


# A viaduct passes over a street at (2, 2). A road from its west end joins the street's south end.
CUT = [line((2, 2), end) for end in ((0, 2), (4, 2), (2, 0), (2, 4))] + [line((0, 2), (2, 0))]


@pytest.mark.parametrize(
    "columns",
    [
        {"bridge": list("TTFFF")},
        {"layer": [1, 1, 0, 0, 0]},
        {"Tunnel": [None, None, "yes", "yes", None]},
        {"F_ZLEV": [1, 1, 0, 0, 0], "T_ZLEV": [0] * 5},
    ],
    ids=["bridge", "layer", "tunnel", "levels of the ends"],
)
def test_vans_do_not_turn_off_a_flyover(columns):
    graph, said = read(frame(CUT, **columns))
    assert km(graph, (4, 2), (2, 4)) == pytest.approx(8 + 8**0.5, abs=0.01)
    assert f"`{next(iter(columns))}`" in said and "At 1 shared vertex" in said
    assert km(read(frame(CUT, **columns), guess=False)[0], (4, 2), (2, 4)) == pytest.approx(4)


def test_a_shared_vertex_is_a_junction_in_a_file_that_draws_its_flyovers_apart():
    roads = frame([*CUT, line((0, 2), (1, 3), (3, 3))], bridge=list("TTFFFT"))
    assert km(read(roads)[0], (4, 2), (2, 4)) == pytest.approx(4)
