import geopandas as gpd
import networkx as nx
import numpy as np
import osmium
import osmnx
import pytest
import shapely
from support import UTM, at, box, prepared, write_raster, write_shapes

from ulsgeo import InputError, PlanningWarning
from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.settings.links import RoadSettings
from ulsgeo.ingest.sites.parks import ON_ROAD, park_count, propose_parks
from ulsgeo.readers.transport.roads import no_streets, read_streets

AREA = gpd.GeoSeries([box(0, 0, 6, 6)], crs=UTM)


def osm(ways, nodes=(1, 2, 3, 4, 5), ways_first=False):
    points = "".join(f'<node id="{n}" lat="45.17" lon="{9 + abs(n) / 100}"/>' for n in nodes)
    lines = "".join(
        f'<way id="{number}">{"".join(f"""<nd ref="{n}"/>""" for n in refs)}<tag k="{key}" '
        f'v="{value}"/></way>'
        for number, (refs, key, value) in enumerate(ways, 1)
    )
    return f'<osm version="0.6">{lines + points if ways_first else points + lines}</osm>'


def roads_in(path):
    return read_streets(RoadSettings(file=str(path)), AREA, Notes()).roads


def spans(roads):
    return sorted(
        tuple(np.round((line.bounds[::2] - np.array(9)) * 100).tolist())
        for line in roads.to_crs(4326).geometry
    )


@pytest.mark.parametrize("form", ["xml", "pbf", "ways first", "drawn in an editor"])
def test_a_way_breaks_at_a_missing_node(tmp_path, form):
    sign, path = -1 if form.startswith("drawn") else 1, tmp_path / "r.osm"
    path.write_text(
        osm(
            [(sign * np.arange(1, 6), "highway", "primary")],
            sign * np.array([1, 2, 4, 5]),
            form == "ways first",
        )
    )
    if form == "pbf":
        with osmium.SimpleWriter(str(tmp_path / "r.osm.pbf")) as writer:
            for thing in osmium.FileProcessor(path):
                writer.add(thing)
        path = tmp_path / "r.osm.pbf"
    assert spans(roads_in(path)) == [(1, 2), (4, 5)]


def test_only_roads_are_read(tmp_path):
    ways = [
        ((1, 2), "building", "yes"),
        ((2, 3), "waterway", "river"),
        ((3, 4), "highway", "footway"),
        ((4, 5), "highway", "trunk_link"),
    ]
    (tmp_path / "r.osm").write_text(osm(ways))
    assert spans(roads_in(tmp_path / "r.osm")) == [(4, 5)]


def test_a_list_of_classes_matches_any_of_them(tmp_path):
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from((n, {"x": 9 + n / 100, "y": 45.17}) for n in range(1, 4))
    graph.add_edges_from(
        [
            (1, 2, {"highway": ["footway", "primary"]}),
            (2, 1, {"highway": ["footway", "primary"]}),
            (2, 3, {"highway": ["steps", "path"]}),
        ]
    )
    osmnx.save_graphml(graph, tmp_path / "r.graphml")
    roads = roads_in(tmp_path / "r.graphml")
    assert (spans(roads), roads["rank"].tolist()) == ([(1, 2)], [2])


@pytest.mark.parametrize(
    ("name", "content"),
    [("r.osm.pbf", "junk"), ("r.graphml", "<a"), ("r.gpkg", "junk"), ("r.osm", osm([]))],
)
def test_an_unreadable_or_empty_file_is_named(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=name):
        roads_in(tmp_path / name)


def test_proposed_sites_are_at_junctions_and_exits_and_marked_as_assumed(tmp_path):
    lines = [
        shapely.LineString([at(-1, 3), at(3, 3), at(7, 3)]),
        shapely.LineString([at(3, 2), at(3, 3), at(3, 4)]),
    ]
    roads = write_shapes(tmp_path / "r.gpkg", lines, highway=["motorway", "secondary"])
    people = write_raster(tmp_path / "p.tif", np.full((6, 6), 100))
    layers = prepared(
        tmp_path,
        population__file=people,
        roads__file=roads,
        parks__count=2,
        hub_candidates__count=1,
    )
    parks = layers["parks"]
    assert parks["assumed"].all()
    assert parks["name"].str.startswith("Assumed").all()
    assert [parks.distance(exit).min() < 250 for exit in (at(0, 3), at(6, 3))] == [True, True]
    assert layers["hub_candidates"].distance(at(3, 3))[0] < 1


def test_with_no_roads_parks_are_spaced_round_the_edge(tmp_path):
    parks = prepared(
        tmp_path,
        population__file=write_raster(tmp_path / "p.tif", np.full((6, 6), 100)),
        parks__count=4,
    )["parks"]
    assert (parks.distance(box(0, 0, 6, 6).boundary) < 400).all()
    assert min(a.distance(b) for a in parks.geometry for b in parks.geometry if a != b) > 3_000


def test_by_road_nobody_is_served_across_a_river_with_no_bridge(tmp_path):
    banks = [shapely.LineString([at(x, 0), at(x, 3), at(x, 6)]) for x in (1, 2)]
    settings = {
        "demand__points": write_shapes(
            tmp_path / "d.gpkg",
            [at(1, 1), at(2, 2), at(-0.5, 2)],
            id=["near", "across", "far"],
            parcels=[5, 5, 5],
        ),
        "hub_candidates__file": write_shapes(tmp_path / "h.gpkg", [at(1, 2)]),
        "area__boundary": write_shapes(tmp_path / "a.gpkg", [box(-1, 0, 6, 6)]),
        "roads__last_mile": "road",
    }

    def from_hub(lines, name):
        links = prepared(tmp_path, roads__file=write_shapes(tmp_path / name, lines), **settings)[
            "links"
        ]
        return (
            links.query("kind == 'last_mile' and from_id == 'H1'")
            .set_index("to_id")["length_km"]
            .to_dict()
        )

    with pytest.warns(PlanningWarning) as caught:
        assert from_hub(banks, "apart.gpkg") == pytest.approx({"near": 1, "far": 1.5}, abs=0.1)
    assert "disconnected" in str(caught[0].message)
    assert "far, at 1.5 km" in str(caught[1].message)
    assert from_hub([*banks, shapely.LineString([at(1, 3), at(2, 3)])], "bridged.gpkg")[
        "across"
    ] == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize(("wanted", "on_road"), [(None, [True, True]), (3, [False, True, True])])
def test_a_roadless_park_joins_those_on_roads_only_if_asked_for(wanted, on_road):
    homes = [(x, y) for x in range(500, 10_000, 1_000) for y in range(500, 10_000, 1_000)]
    points = gpd.GeoDataFrame({"parcels": [30_000] * 100}, geometry=shapely.points(homes))
    highway = shapely.LineString([(-1_000, 5_000), (11_000, 5_000)])
    roads = gpd.GeoDataFrame({"rank": [1]}, geometry=[highway])
    area = gpd.GeoSeries([shapely.box(0, 0, 10_000, 10_000)])
    assert park_count(points["parcels"].sum()) == 3
    parks = propose_parks(
        area, points, no_streets(AREA)._replace(roads=roads), wanted, shapely.Polygon()
    )
    assert sorted(parks["basis"] == ON_ROAD) == on_road
