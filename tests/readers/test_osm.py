"""OpenStreetMap as it is served, what counts as a road, landmarks, and parks on industrial land."""

import gzip
import json

import geopandas as gpd
import numpy as np
import osmium
import pytest
import shapely
from ingest.planning import frame, quick
from support import UTM, at, box, write_raster

from ulsgeo import InputError
from ulsgeo.basics import paths
from ulsgeo.basics.notes import Notes
from ulsgeo.readers.files.formats import format_of
from ulsgeo.readers.files.opening import Found
from ulsgeo.readers.osm.extracts import Wanted, read_extract
from ulsgeo.readers.osm.osm_files import write_elements
from ulsgeo.readers.source import RoadSource
from ulsgeo.readers.transport.roads import read_streets

AREA = gpd.GeoSeries([box(0, 0, 10, 10)], crs=UTM)
NODES = "".join(f'<node id="{n}" version="1" lat="45.17" lon="9.0{n}"/>' for n in (3, 1, 2))
PRIMARY = '<tag k="highway" v="primary"/>'
FIRST, SECOND = (f'<nd ref="{n}"/><nd ref="{n + 1}"/>{PRIMARY}' for n in (1, 2))
STEP_KM = 0.786
AT = [{"lat": 45.17, "lon": 9.01}, {"lat": 45.17, "lon": 9.02}]
FORMS = {
    "nodes last.osm": f'<way id="1">{FIRST}</way>{NODES}',
    "in the ways.osm": '<way id="1"><nd ref="1" lat="45.17" lon="9.01"/>'
    f'<nd ref="2" lat="45.17" lon="9.02"/>{PRIMARY}</way>',
    "history.osm": f'{NODES}<way id="1" version="1">{FIRST}</way><way id="2" version="1">{SECOND}'
    '</way><way id="2" version="2" visible="false"/>',
    "changed.osh": f'{NODES}<way id="1" version="1">{SECOND}</way><way id="1" version="2">{FIRST}'
    "</way>",
    "edited.osm": f"{NODES}<way id='1'>{FIRST}</way><way id='2' action='delete'>{SECOND}</way>",
    "closed.osm": f'{NODES}<way id="1">{FIRST}<tag k="access" v="no"/><tag k="goods" v="yes"/>'
    f'</way><way id="2">{SECOND}<tag k="access" v="no"/></way>',
    "João/ruas de São João.osm.gz": f'{NODES}<way id="1">{FIRST}</way>',
    "São João.xml": f'{NODES}<way id="1">{FIRST}</way>',
}


def streets_in(file, **source):
    return read_streets(RoadSource(file=file, **source), AREA, Notes())


def km(file, **source):
    return streets_in(file, **source).roads.length.sum() / 1000


def write_osm(path, body):
    content = f'<?xml version="1.0"?>\n<osm version="0.6">{body}</osm>'.encode()
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return path


def write_map(path, *features, relations=()):
    """Write (shape in UTM, tags) pairs as an extract. Ways are numbered from 1."""
    elements = list(relations)
    for number, (shape, tags) in enumerate(features, 1):
        xy = frame([shape]).to_crs(4326).get_coordinates().to_numpy().tolist()
        places = [{"lon": x, "lat": y} for x, y in xy]
        kind = {"type": "way", "geometry": places} if xy[1:] else {"type": "node", **places[0]}
        elements.append({"id": number, "tags": tags, **kind})
    write_elements(elements, path)
    return path


def line(*points):
    return shapely.LineString([at(*point) for point in points])


MOTORWAY = (line((-2, 5), (12, 5)), {"highway": "motorway"})


@pytest.mark.parametrize("name", FORMS)
def test_one_road_in_any_form(tmp_path, name):
    assert km(write_osm(tmp_path / name, FORMS[name])) == pytest.approx(STEP_KM, abs=0.001)


@pytest.mark.parametrize(
    "options", ["pbf", "pbf,pbf_compression=none", "pbf,pbf_dense_nodes=false", "xml"]
)
def test_nodes_are_where_osmium_wrote_them(tmp_path, options):
    rng = np.random.default_rng(0)
    ids = rng.choice(10**13, 9_000, replace=False) - 10**12  # Over one block, and in no order.
    degrees = rng.uniform((-180, -90), (180, 90), (len(ids), 2)).round(7)
    path = tmp_path / "nodes"
    with osmium.SimpleWriter(osmium.io.File(str(path), options)) as writer:
        for node, place in zip(ids.tolist(), degrees.tolist(), strict=True):
            writer.add_node(osmium.osm.mutable.Node(id=node, location=place))
        writer.add_way(osmium.osm.mutable.Way(id=1, nodes=ids.tolist(), tags={"a": "b"}))
    found, tags = Found(path, path, format_of(path), RoadSource(), "roads"), [("a", "b")]
    (way,) = read_extract(found, (-180, -90, 180, 90), Wanted(tags, tags, tags), Notes()).ways
    assert np.array_equal(way.degrees, degrees)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="not a whole"):
        read_extract(found, (0, 0, 1, 1), Wanted(tags, tags, tags), Notes())


def test_overpass_json_and_a_remark_in_either_form(tmp_path):
    way = {"type": "way", "id": 1, "nodes": [1, 2], "geometry": AT, "tags": {"highway": "trunk"}}
    (tmp_path / "r.json").write_text(json.dumps({"elements": [way]}))
    assert km(tmp_path / "r.json") == pytest.approx(STEP_KM, abs=0.001)
    (tmp_path / "r.json").write_text(json.dumps({"elements": [way], "remark": "timed out"}))
    write_osm(tmp_path / "r.osm", FORMS["nodes last.osm"] + "<remark>timed out</remark>")
    for name in ("r.json", "r.osm"):
        with pytest.raises(InputError, match=r"incomplete: .*timed out"):
            km(tmp_path / name)


def test_a_road_keeps_a_stretch_whose_far_end_is_far_away(tmp_path):
    path = write_map(tmp_path / "r.pbf", (line((5, 5), (90, 5)), {"highway": "trunk"}))
    assert km(path) == pytest.approx(6, abs=0.01)


def test_neighbouring_extracts_share_a_road_and_a_far_one_is_named(tmp_path):
    both = [write_map(tmp_path / name, MOTORWAY) for name in ("a.pbf", "b.pbf")]
    assert km(both) == pytest.approx(12, abs=0.01)
    far = write_map(tmp_path / "far.pbf", (line((300, 0), (301, 0)), {"highway": "trunk"}))
    with pytest.raises(InputError, match=r"covers x 12.8.* misses the study area"):
        km(far)


def test_osmium_is_given_only_ascii(tmp_path):
    for name in ("João/r.osm", "João/ç.osm"):
        path = write_osm(tmp_path / name, "")
        with paths.for_osmium(paths.with_ascii_name(path, tmp_path)) as plain:
            assert plain.isascii() and path.samefile(plain)


def test_where_links_are_barred_an_odd_name_is_copied_once_and_the_copy_goes(tmp_path, monkeypatch):
    def barred(*_, **__):
        raise OSError("A required privilege is not held")

    path, copies = write_map(tmp_path / "r.pbf", MOTORWAY).rename(tmp_path / "São.pbf"), []
    copy = paths.shutil.copyfile
    monkeypatch.setattr(paths.Path, "symlink_to", barred)
    monkeypatch.setattr(paths.shutil, "copyfile", lambda a, b: copies.append(copy(a, b)))
    assert km(path) == pytest.approx(12, abs=0.01)
    assert len(copies) == 1 and not copies[0].parent.exists()


DENIED = [{"access_type": "denied", "when": None}]
ONE_WAY = [{"access_type": "denied", "when": {"heading": "backward"}}]


@pytest.mark.parametrize(
    "columns",
    [
        {
            "subtype": ["road", "road", "rail", "water"],
            "class": ["unknown", "primary", "unknown", None],
        },
        {
            "class": ["primary", "primary", "primary", "footway"],
            "access_restrictions": [None, ONE_WAY, DENIED, None],
        },
        {"highway": ["primary"] * 3 + [None], "access": [None, "private", "no", None]},
        {
            "highway": ["service"] * 3 + ["path"],
            "other_tags": [None, '"a"=>"no"', '"access"=>"no"', None],
        },
        {"TYPE": ["A road", "Minor road", "Railway", "Ferry route"]},
        {"railway": [None, None, "rail", None], "route": [None, None, None, "ferry"]},
    ],
    ids=range(6),
)
def test_only_roads_for_vans_are_kept(columns):
    lines = [line((0, n), (2**n, n)) for n in range(4)]
    assert km(frame(lines, **columns)) == pytest.approx(3)


def test_water_and_districts(tmp_path):
    shores = [line((1, 1), (3, 1), (3, 3)), line((3, 3), (1, 3), (1, 1)), box(1.5, 1.5, 2.5, 2.5)]
    members = [{"type": "way", "ref": n, "role": ""} for n in (1, 2, 3)]
    lake = {"type": "relation", "id": 1, "members": members, "tags": {"natural": "water"}}
    marks = streets_in(
        write_map(
            tmp_path / "r.pbf",
            *((shore, {}) for shore in shores),
            MOTORWAY,
            (line((9, -1), (9, 11)), {"natural": "coastline"}),
            (box(11, 1, 12, 2), {"natural": "coastline"}),
            (line((0, 8), (9, 8)), {"waterway": "river", "name": "Po"}),
            (line((0, 7), (9, 7)), {"waterway": "canal", "tunnel": "culvert"}),
            (at(4, 4), {"place": "suburb", "name": "Borgo"}),
            (at(5, 4), {"place": "square", "name": "Piazza"}),
            relations=[lake],
        )
    ).landmarks
    areas = dict(zip(marks.water["kind"], marks.water.area / 1e6, strict=True))
    assert areas == pytest.approx({"sea": 4 * 16 - 1, "inland": 3}, rel=1e-3)
    assert marks.waterways["name"].tolist() == ["Po"]
    assert marks.districts["name"].tolist() == ["Borgo"]


def test_a_coast_with_a_gap_is_only_a_line(tmp_path):
    pieces = [line((9, -1), (9, 4)), line((9, 6), (9, 11))]
    path = write_map(tmp_path / "r.pbf", MOTORWAY, *((p, {"natural": "coastline"}) for p in pieces))
    marks = streets_in(path).landmarks
    assert marks.water.empty and marks.waterways["kind"].tolist() == ["shore"] * 2


def test_parks_go_to_large_outlying_estates_near_main_roads_and_sites_get_names(tmp_path):
    industrial = {"landuse": "industrial"}
    west, east = box(0.2, 5.2, 0.9, 5.9), box(11, 4.5, 11.2, 4.7)
    write_map(
        tmp_path / "r.pbf",
        MOTORWAY,
        (west, industrial),
        (east, {"building": "warehouse"}),
        (box(4, 4, 6, 4.9), industrial),  # In the very centre.
        (box(4, 9, 6, 10), industrial),  # Far from the motorway.
        (box(8.5, 5.1, 8.6, 5.2), industrial),  # Small.
        (box(8, 3.8, 9.5, 4.8), industrial | {"power": "plant"}),
        (at(2, 5), {"place": "suburb", "name": "Borgo"}),
        (at(9, 5), {"place": "village", "name": "Riva"}),
    )
    write_raster(tmp_path / "p.tif", np.full((10, 10), 40_000))
    own = {"file": frame([at(1, 5)], id=["own"], name=["Borgo"]), "count": 4}
    layers = quick(tmp_path, population="p.tif", roads="r.pbf", hub_candidates=own)
    parks, hubs = layers["parks"].sort_values("name"), layers["hub_candidates"]
    assert parks["name"].tolist() == ["Borgo (assumed park)", "Riva (assumed park)"]
    assert shapely.contains([west, east], parks.geometry.array).all() and parks["assumed"].all()
    assert hubs["id"].tolist() == ["own", "H1", "H2", "H3", "H4"]
    assert hubs["name"][0] == "Borgo" and hubs["name"].is_unique
    assert hubs["name"].str.split().str[0].equals(hubs["district"].astype(object))
    points = layers["demand_points"]
    assert set(points["district"][points.within(box(0, 3, 5, 7))]) == {"Borgo"}


def test_carriers_depots_are_read_once_each_and_a_bus_yard_is_no_industry(tmp_path):
    depot, industrial = {"amenity": "post_depot"}, {"landuse": "industrial"}
    path = write_map(
        tmp_path / "r.pbf",
        (MOTORWAY[0], MOTORWAY[1] | {"ref": "A7"}),
        (box(1, 1, 1.2, 1.2), depot),
        (at(1.1, 1.15), depot | {"name": "North", "operator": "Post AG", "brand": "Post"}),
        (at(1.15, 1.1), depot | {"operator": "Swift"}),
        (box(22, 5, 22.2, 5.2), depot | {"name": "Out of town"}),
        (at(60, 5), depot | {"name": "Another town's"}),
        (box(3, 3, 4, 4), industrial | {"industrial": "depot"}),
        (box(5, 3, 6, 4), industrial | {"depot": "bus"}),
    )
    streets = streets_in(path)
    depots = streets.landmarks.carrier_depots
    assert depots[["name", "carrier"]].to_numpy().tolist() == [
        ["North", "Post"],
        ["", "Swift"],
        ["Out of town", ""],
    ]
    assert depots.geometry[2].distance(at(22.1, 5.1)) < 1
    assert streets.landmarks.industry.area.tolist() == pytest.approx([40_000], rel=0.01)
    assert set(streets.roads["name"]) == {"A7"}
