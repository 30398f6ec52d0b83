"""Tunnels that exist, from synthetic feeds and lines, and from São Paulo's feed."""

import io
import re
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from ingest.planning import frame, quick, said
from support import QUICK, UTM, at, check_layout, reference, write_raster

import ulsgeo
from ulsgeo import InputError, PlanningWarning

# A runs west to east in a zigzag. B shares its first 4 km, and turns north. X is a bus.
STOPS = {f"a{n}": (2 * n, 2) for n in range(6)} | {"b1": (4, 4), "b2": (4, 6), "x": (9, 5)}
ROUTES = {"A": [f"a{n}" for n in range(6)], "B": ["a0", "a1", "a2", "b1", "b2"], "X": ["a0", "x"]}
STEP_KM = 2 * np.hypot(1, 0.3)


def track(route):
    places = np.array([STOPS[stop] for stop in ROUTES[route]], float)
    bends = (places[1:] + places[:-1]) / 2 + 0.15 * np.diff(places, axis=0)[:, ::-1]
    return [at(*xy) for xy in np.insert(places, range(1, len(places)), bends, axis=0)]


def degrees(points):
    return shapely.get_coordinates(gpd.GeoSeries(points, crs=UTM).to_crs(4326).array).T


def feed(shapes=True, metro=1):
    """Return a feed's files. Each direction has platforms of its own, under one parent station."""
    lon, lat = degrees([at(x, y + side) for side in (0, 0.08, -0.09) for x, y in STOPS.values()])
    ids = [stop + suffix for suffix in ("", "+", "-") for stop in STOPS]
    trips = [(route, route + way, way) for route in ROUTES for way in "+-"]
    tables = {
        "agency": {"agency_name": ["<Metro> Co"]},
        "routes": {
            "route_id": list(ROUTES),
            "route_short_name": list(ROUTES),
            "route_type": [metro, metro, 3],
        },
        "stops": {
            "stop_id": ids,
            "stop_name": [f"Sé {each}" for each in ids],
            "stop_lon": lon,
            "stop_lat": lat,
            "parent_station": [each[:-1] * (each[-1] in "+-") for each in ids],
        },
        "trips": [
            {"route_id": route, "trip_id": trip, "shape_id": trip} for route, trip, _ in trips
        ],
        "stop_times": [
            {"trip_id": trip, "stop_id": stop + way, "stop_sequence": 5 * n}
            for route, trip, way in trips
            for n, stop in enumerate(ROUTES[route][:: int(way + "1")])
        ][::-1],
        "shapes": [
            {"shape_id": trip, "shape_pt_lon": x, "shape_pt_lat": y, "shape_pt_sequence": n}
            for route, trip, way in trips
            for n, (x, y) in enumerate(degrees(track(route)[:: int(way + "1")]).T)
        ],
    }
    return {
        f"{name}.txt": pd.DataFrame(rows).to_csv(index=False)
        for name, rows in tables.items()
        if shapes or name != "shapes"
    }


def zipped(files, inside="", encoding="utf-8"):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(
                inside + name, content if isinstance(content, bytes) else content.encode(encoding)
            )
    return buffer.getvalue()


@pytest.fixture
def town(tmp_path):
    def prepared(existing, **settings):
        people = write_raster(tmp_path / "p.tif", np.full((6, 10), 3_000))
        return quick(
            tmp_path, population=people, parks=frame([at(-0.5, 2)]), existing=existing, **settings
        )

    return prepared


FORMS = {
    "zipped": zipped(feed()),
    "in a folder, with a mark": zipped(feed(), "gtfs/", "utf-8-sig"),
    "a zip in a zip, in Latin-1": zipped({"2/google_transit.zip": zipped(feed(), "", "cp1252")}),
    "extended types": zipped(feed(metro=401)),
    "no shapes": zipped(feed(shapes=False)),
}


@pytest.mark.parametrize("form", [*FORMS, "unzipped"])
def test_a_feed_as_agencies_publish_it_gives_each_stretch_of_track_once(town, tmp_path, form):
    if form == "unzipped":
        zipfile.ZipFile(io.BytesIO(FORMS["zipped"])).extractall(tmp_path / "feed")
    else:
        (tmp_path / "feed").write_bytes(FORMS[form])
    layers = town({"file": "feed", "spacing_km": 9})
    stations = layers["hub_candidates"].query("station == True")
    assert sorted(stations["name"]) == ["Sé a0", "Sé a2", "Sé a5", "Sé b2"]
    step = 2 if form == "no shapes" else STEP_KM
    assert sorted(layers["existing_lines"]["length_km"]) == pytest.approx(
        [2 * step, 2 * step, 3 * step], rel=0.01
    )
    assert "2 routes (A, B), with 16 stops at 8 stations" in said(layers)
    assert "Transit feed: <Metro> Co" in layers["provenance"].set_index("name")["value"]["credit"]


def test_a_feed_says_that_all_its_track_counts_and_warns_of_buses_and_idle_routes(town, tmp_path):
    files = feed()
    files["routes.txt"] += "C,Circle,1\n"
    (tmp_path / "feed.zip").write_bytes(zipped(files))
    notes = said(town("feed.zip"))
    assert "does not say what is underground" in notes and "of buses" not in notes
    assert re.search("no trips for 1 chosen route.*: Circle", notes)
    with pytest.warns(PlanningWarning, match="of buses.*: X"):
        town({"file": "feed.zip", "where": {"route_id": ["A", "X"]}})


def test_lines_and_stations_give_the_same_as_the_feed(town):
    lines = frame([shapely.LineString(track("A")), shapely.LineString(track("B")[4:])])
    stations = frame([at(*xy) for xy in STOPS.values()], name=list(STOPS))
    layers = town({"file": lines, "stations": stations, "spacing_km": 0})
    assert layers["existing_lines"]["length_km"].tolist() == pytest.approx([STEP_KM] * 7, rel=0.01)
    assert re.search("1 station of .*, on no track", said(layers))


def test_shapes_among_the_lines_that_are_not_lines_are_counted(town):
    lines = frame([shapely.LineString(track("A")), shapely.LineString(track("B")).buffer(9)])
    stations = frame([at(*xy) for xy in STOPS.values()])
    with pytest.warns(PlanningWarning, match="1 shape left out as points or polygons"):
        town({"file": lines, "stations": stations})
    with pytest.raises(InputError, match="has no lines"):
        town({"file": stations, "stations": stations})


@pytest.mark.slow
def test_a_line_changes_no_demand_and_a_layout_that_uses_it_passes(town, tmp_path):
    (tmp_path / "feed.zip").write_bytes(FORMS["zipped"])
    without, problem = town([]), town({"file": "feed.zip", "capacity": 200_000})
    for name in ("forward_od", "city_od"):
        pd.testing.assert_frame_equal(problem[name], without[name])
    pairs = [
        set(map(tuple, each["links"][["kind", "from_id", "to_id"]].to_numpy()))
        for each in (without, problem)
    ]
    assert pairs[0] < pairs[1]
    layout = ulsgeo.solve(problem, QUICK)
    used = layout["tunnels"].query("size == 'existing'")
    assert len(used) and (used.length / 1000).tolist() == pytest.approx(
        used["length_km"].tolist(), rel=1e-3
    )
    ulsgeo.save(layout, tmp_path / "out")
    assert check_layout(tmp_path / "out")["faults"] == []
    assert "along the same stretches" in (tmp_path / "out" / "report.html").read_text("utf-8")
    for name in ("geojson/tunnels.geojson", "map.html", "report.html", "layout.gpkg"):
        assert b"Transit feed" in (tmp_path / "out" / name).read_bytes(), name
    assert b"Transit feed" in zipfile.ZipFile(tmp_path / "out" / "layout.qgz").read("layout.qgs")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (feed(metro=2), r"no metro. Its route types are 2, 3.*route_type = 2"),
        (
            {name: text for name, text in feed().items() if name != "stop_times.txt"},
            "stop_times.txt .* is missing",
        ),
        (
            feed() | {"stops.txt": feed()["stops.txt"].replace("a3+", "gone")},
            "stops.txt has no such stop",
        ),
        ({"readme.txt": "hello"}, "is no GTFS feed"),
    ],
    ids=["no metro", "a table missing", "a stop missing", "no feed"],
)
def test_a_feeds_fault_is_named(town, tmp_path, files, message):
    (tmp_path / "feed.zip").write_bytes(zipped(files))
    with pytest.raises(InputError, match=message):
        town("feed.zip")
    if "metro" in message:
        assert len(town({"file": "feed.zip", "where": {"route_type": 2}})["existing_lines"])


def test_sao_paulos_metro_has_its_length_and_its_undeclared_interchange(tmp_path):
    corners = gpd.GeoDataFrame(
        {"parcels": [1, 1]}, geometry=gpd.points_from_xy([-46.85, -46.4], [-23.75, -23.4]), crs=4326
    )
    metro = {"file": reference("cities/sao_paulo/spo_gtfs.zip")}
    layers = quick(
        tmp_path, area__bbox=[-46.85, -23.75, -46.4, -23.4], demand__points=corners, existing=metro
    )
    assert layers["existing_lines"]["length_km"].sum() == pytest.approx(98.4, rel=0.02)
    assert {"Consolação", "Paulista"} <= set(layers["hub_candidates"]["name"])
