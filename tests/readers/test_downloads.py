"""A city from its name, against mocks of the three services on loopback."""

import json
import re
import shlex
import shutil
import threading
import time
import tomllib

import geopandas as gpd
import numpy as np
import pytest
import shapely
from readers.services import PEOPLE_PER_KM2, ROADS, TOWN, TOWN_KM2, Reply, serving, zipped
from support import ROOT, at, prepared, run_cli, write_shapes

from ulsgeo import InputError, PlanningWarning
from ulsgeo.api.open_study import open_study
from ulsgeo.basics.progress import Board, showing
from ulsgeo.basics.projection import planning_crs, transformer
from ulsgeo.basics.validation import flattened
from ulsgeo.readers.download import overpass
from ulsgeo.readers.download.ghsl import tiles_under
from ulsgeo.store.schema import named_values

POINT = {
    "class": "place",
    "type": "city",
    "display_name": "Testville, a city",
    "geojson": {"type": "Point", "coordinates": [9.02, 45.165]},
}
AIRPORT = TOWN | {"class": "aeroway", "type": "aerodrome", "display_name": "Testville Airport"}
STATE = TOWN | {"addresstype": "state", "place_rank": 8, "display_name": "Testville State"}
TILE = "GHS_POP_E2020_GLOBE_R2023A_54009_100_V1_0_R4_C19"


@pytest.fixture
def services(monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with serving() as mocks:
        yield mocks


@pytest.fixture
def fetch(services, tmp_path):
    """A function that downloads for a study, and no more."""

    def fetch(**changes):
        download = services.settings | {"folder": str(tmp_path / "raw")}
        dotted = {key.replace("__", "."): value for key, value in changes.items()}
        return open_study(None, {"area.place": "Testville", "download": download} | dotted)

    return fetch


def plan(services, folder, **settings):
    quick = {"zones__area_km2": 4, "model__uncertainty": "deterministic"}
    return prepared(folder, download=services.settings, **quick | settings)


def kept(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_the_study_of_a_name_runs_and_is_then_offline(services, tmp_path):
    (tmp_path / "pipelines").mkdir()
    study = shutil.copy(ROOT / "pipelines" / "by_name.toml", tmp_path / "pipelines")
    options = [f"--set=download.{key}={value}" for key, value in services.settings.items()]
    options += ["--set=zones.area_km2=1", "--set=solver.effort=0.05", "--set=solver.workers=1"]
    first = run_cli("run", study, "--out", tmp_path / "out", *options)
    assert first.exit_code == 0, first.output
    assert "Testville, Lombardy, of 3.7 km²" in " ".join(first.output.split())
    points = gpd.read_file(tmp_path / "out" / "layout.gpkg", layer="demand_points")
    assert points["population"].sum() == pytest.approx(TOWN_KM2 * PEOPLE_PER_KM2, rel=0.005)
    assert set(points["district"]) == {"Borgo"}
    for page in ("map.html", "report.html"):
        text = (tmp_path / "out" / page).read_text("utf-8")
        assert "Schiavina" in text and "OpenStreetMap contributors" in text
    assert {asked.agent.split("/")[0] for asked in services.asked} == {"ulsgeo"}
    assert f"{TILE}.tif" in kept(tmp_path / "data" / "raw")
    services.asked.clear()
    again = run_cli("prepare", study, "--out", tmp_path / "out", *options)
    assert "up to date" in " ".join(again.output.split()) and not services.asked


def test_the_readmes_commands_run_as_written_and_check_the_total(services, tmp_path, monkeypatch):
    """The mock's town has 18,550 people, so it is refused until the advised scaling is set."""
    readme = (ROOT / "README.md").read_text("utf-8")
    lines = re.findall(r"(?m)^ulsgeo (.*\blyon\b.*)", readme)
    init, *commands = (shlex.split(line, comments=True) for line in lines)
    expected = float(init[init.index("--expected-people") + 1])
    assert {"check", "run"} <= {command[0] for command in commands}
    monkeypatch.chdir(tmp_path)
    assert run_cli(*init).exit_code == 0
    study = tmp_path / init[1]
    quick = {"zones.area_km2": 1, "solver.effort": 0.05, "solver.workers": 1}
    mocked = {f"download.{key}": value for key, value in services.settings.items()}

    def rewrite(changes):
        values = flattened(tomllib.loads(study.read_text("utf-8"))) | changes
        study.write_text("\n".join(f"{key} = {as_toml(value)}" for key, value in values.items()))

    rewrite(quick | mocked)
    for command in commands[:2]:
        refused = run_cli(*command)
        message = " ".join(refused.stderr.split())
        assert refused.exit_code == 2 and f"population.expected is {expected:,.0f}" in message
        assert "world grid" in message and "population.scale_to_expected = true" in message
    rewrite({"population.scale_to_expected": True})
    for command in commands:
        done = run_cli(*command)
        # Whether anything pays in so small a town is not this test's question.
        assert done.exit_code == 0 or "builds nothing" in done.stderr, done.output
    points = gpd.read_file(tmp_path / "lyon" / "layout.gpkg", layer="demand_points")
    assert points["population"].sum() == pytest.approx(expected)


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(as_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def test_a_download_keeps_the_tolerance_and_names_the_settings_that_need_a_file(services, tmp_path):
    box = {"area__bbox": (9.005, 45.158, 9.03, 45.175), "population__expected": 25_000}
    with pytest.raises(InputError, match=r"population\.expected is 25,000"):
        plan(services, tmp_path, **box)
    with pytest.warns(PlanningWarning, match=r"not used: population\.units"):
        layers = plan(
            services, tmp_path, population__tolerance=0.3, population__units="people_per_km2", **box
        )
    assert layers["demand_points"]["population"].sum() == pytest.approx(18_550, rel=0.005)


def test_init_needs_only_a_name_but_needs_something(tmp_path):
    assert run_cli("init", tmp_path / "lyon.toml", "--place", "Lyon, France").exit_code == 0
    assert 'place = "Lyon, France"' in (tmp_path / "lyon.toml").read_text("utf-8")
    refused = run_cli("init", tmp_path / "nowhere.toml")
    assert refused.exit_code == 2 and "--place" in refused.output


@pytest.mark.parametrize(
    ("longitude", "latitude", "tile"),
    [
        (-8.61, 41.15, "R5_C18"),
        (116.4, 39.9, "R5_C28"),
        (-46.63, -23.55, "R12_C14"),
        (9.7, 4.05, "R9_C20"),
        (8.69, 49.41, "R4_C19"),
        (-15.43, 28.12, "R6_C17"),
    ],
)
def test_the_tiles_of_known_cities(longitude, latitude, tile):
    centre = gpd.GeoSeries([shapely.Point(longitude, latitude)], crs=4326)
    area = centre.to_crs(planning_crs(longitude, latitude, None)).buffer(1_000)
    assert tiles_under(area) == [tile]


def test_a_box_on_four_tiles_and_one_that_is_missing(services, tmp_path):
    x, y = services.centre = transformer("ESRI:54009", 4326).transform(959_000, 5_000_000)
    box = {"area__bbox": (x - 0.02, y - 0.02, x + 0.02, y + 0.02), "population__year": 2030}
    services.absent = {"R5_C20"}
    with pytest.warns(PlanningWarning, match="R5_C20 is missing"):
        partial = plan(services, tmp_path, **box)["demand_points"]["population"].sum()
    services.replies["ghsl"] = [Reply(503)]
    with pytest.warns(PlanningWarning, match="R5_C20 is missing"):
        plan(services, tmp_path, **box)
    services.absent = set()
    layers = plan(services, tmp_path, **box)
    whole = layers["demand_points"]["population"].sum()
    assert whole == pytest.approx(layers["boundary"]["area_km2"][0] * PEOPLE_PER_KM2, rel=0.005)
    assert partial / whole == pytest.approx(0.25 * 3, abs=0.05)
    assert services.count("ghsl") == 6 == len(services.asked)
    assert all("E2030" in asked.text for asked in services.asked)
    assert "OpenStreetMap" not in named_values(layers, "provenance")["credit"]


def test_people_are_downloaded_only_for_points_that_lack_them(services, tmp_path):
    box = {"area__bbox": (9.005, 45.158, 9.03, 45.175)}
    write_shapes(tmp_path / "own.gpkg", [at(1, 1), at(2, 2)], parcels=[5, 6])
    plan(services, tmp_path, demand__points="own.gpkg", **box)
    assert not services.asked
    write_shapes(tmp_path / "bare.gpkg", [at(1, 1), at(2, 2)])
    points = plan(services, tmp_path, demand__points="bare.gpkg", **box)["demand_points"]
    assert points["population"].sum() == pytest.approx(TOWN_KM2 * PEOPLE_PER_KM2, rel=0.005)


def answer(**content):
    return Reply(body=json.dumps(content).encode())


FAULTS = {
    "busy geocoder": ("nominatim", Reply(429), 2, "Nominatim failed 2 times .* 429"),
    "blocked": ("nominatim", Reply(403), 1, "waiting will not help"),
    "no match": ("nominatim", Reply(body=b"[]"), 1, "Check its spelling"),
    "not a list": ("nominatim", answer(error="bad"), 2, "not a list of places"),
    "busy": ("overpass", Reply(504), 2, "Testville, Lombardy, of 3.7 km².* Overpass failed 2"),
    "nothing": ("overpass", Reply(body=b""), 2, "empty"),
    "no roads": ("overpass", answer(elements=[]), 1, "Overpass has no usable answer"),
    "remark": ("overpass", answer(elements=ROADS, remark="runtime error"), 2, "partial: runtime"),
    "shut out": ("overpass", Reply(406), 1, "406.* blocked this program"),
    "no nodes": ("overpass", answer(elements=ROADS[2:]), 2, "lack their nodes"),
    "cut roads": ("overpass", Reply(cut=True), 2, "cut short"),
    "cut tile": ("ghsl", Reply(cut=True), 2, "cut short"),
    "a page": ("ghsl", Reply(body=b"<html>Maintenance</html>"), 2, "corrupt"),
    "bad tile": ("ghsl", Reply(body=zipped({f"{TILE}.tif": b"II*\0junk"})), 2, "corrupt"),
    "wrong zip": ("ghsl", Reply(body=zipped({"other.tif": b""})), 2, "does not hold"),
    "no tile": ("ghsl", Reply(404), 1, "no tile R4_C19"),
    "refused": ("ghsl", Reply(403), 1, "refused"),
}


@pytest.mark.parametrize(("service", "reply", "times", "message"), FAULTS.values(), ids=FAULTS)
def test_a_bad_answer_is_bounded_and_never_kept(
    services, fetch, tmp_path, service, reply, times, message
):
    services.replies[service] = [reply] * 9
    with pytest.raises(InputError, match=message):
        fetch()
    assert services.count(service) == times
    order = ["boundary.geojson", "landmarks.osm.pbf", "roads.osm.pbf"]
    assert kept(tmp_path) == order[: {"nominatim": 0, "overpass": 1, "ghsl": 3}[service]]
    services.replies[service] = [reply] * (times - 1)
    assert f"{TILE}.tif" in fetch().provenance["inputs"]


@pytest.mark.parametrize(
    ("reply", "message"), [(Reply(delay=1.5), "did not answer"), (Reply(drip=0.2), "too slowly")]
)
def test_a_slow_answer_is_given_up(services, fetch, reply, message):
    services.replies["ghsl"] = [reply]
    with pytest.raises(InputError, match=message):
        fetch(download__timeout_seconds=1, download__attempts=1)


def test_overpass_has_time_to_queue_a_request(services, fetch):
    services.replies["overpass"] = [Reply(delay=1.3)]
    fetch(download__timeout_seconds=1, download__attempts=1)
    assert "[timeout:1]" in services.asked[1].text


def test_a_large_area_is_fetched_in_pieces_that_are_each_asked_for_once(
    services, fetch, monkeypatch
):
    monkeypatch.setattr(overpass, "WIDEST_M", 1_500)
    services.replies["overpass"] = [Reply(), Reply(), Reply(429), Reply(429)]
    with pytest.raises(InputError, match="part 3 of 9"):
        fetch()
    services.replies["overpass"] = [Reply(), Reply(), Reply(429)] * 30
    fetch()
    queries = [asked.text for asked in services.asked if asked.service == "overpass"]
    assert queries.count(queries[0]) == 1
    assert len({query for query in queries if "landuse" not in query}) == 9


def test_a_query_that_runs_out_of_time_is_split_and_never_sent_again(services, fetch):
    too_slow = answer(elements=[], remark="runtime error: Query timed out")
    services.replies["overpass"] = [too_slow] * 3
    with pytest.raises(InputError, match=r"download\.timeout_seconds"):
        fetch()
    assert "roads.osm.pbf" in fetch().provenance["inputs"]
    queries = [asked.text for asked in services.asked if "landuse" not in asked.text][1:]
    assert [queries.count(query) for query in queries[:3]] == [1, 1, 2]


def test_overpass_gets_30_seconds_after_a_429_and_a_pause_between_queries(
    services, fetch, monkeypatch
):
    waits, sleep = [], time.sleep
    on_client = lambda: threading.current_thread() is threading.main_thread()  # noqa: E731
    monkeypatch.setattr(time, "sleep", lambda s: waits.append(s) if on_client() else sleep(s))
    del services.settings["pause_seconds"]
    services.replies["overpass"] = [Reply(429)]
    fetch()
    assert [wait for wait in waits if wait] == pytest.approx([30, 5], abs=1)


def test_a_plan_goes_on_without_landmarks(services, fetch):
    services.replies["overpass"] = [Reply(), Reply(500), Reply(500)]
    assert "no water or names" in str(fetch().notes)
    assert "landmarks.osm.pbf" in fetch().provenance["inputs"]


@pytest.mark.parametrize(
    ("places", "found", "warning"),
    [
        ([AIRPORT, TOWN], TOWN, None),
        ([POINT, AIRPORT, TOWN], TOWN, None),
        ([POINT, AIRPORT], POINT, "only as a point"),
        ([POINT, STATE], POINT, "only as a point"),
        ([STATE, TOWN], TOWN, None),
        ([STATE], STATE, "a state, and not a town"),
        ([AIRPORT], AIRPORT, "aeroway=aerodrome, and not a town"),
    ],
)
def test_the_town_is_found_and_named(services, fetch, places, found, warning):
    services.places = places
    opened = fetch()
    assert opened.provenance["place"] == found["display_name"]
    warned = [text for kind, text in opened.notes if kind == "warning"]
    assert [warning in text for text in warned] == ([True] if warning else [])


def outlined(west, south, east, north, **about):
    outline = shapely.geometry.mapping(shapely.box(west, south, east, north))
    return TOWN | {"geojson": outline, "importance": 0.55, "osm_type": "relation"} | about


CITY = outlined(9.005, 45.158, 9.03, 45.175, addresstype="city")
SLIVER = outlined(9.031, 45.16, 9.0312, 45.1602, addresstype="city")


@pytest.mark.parametrize(
    ("places", "words"),
    [
        ([SLIVER, CITY], "a city of 3.7 km². OpenStreetMap also has a city of 0.0 km²"),
        ([outlined(9, 45.15, 9.05, 45.2, addresstype="suburb"), CITY], "a city of 3.7 km²"),
        ([outlined(9, 45.15, 9.05, 45.2, addresstype="city", osm_type="way"), CITY], "of 3.7 km²."),
        ([CITY | {"addresstype": "suburb"}], "a suburb of 3.7 km²"),
        ([CITY, outlined(9, 45.15, 9.05, 45.2, addresstype="city", importance=0.3)], "y of 3.7"),
        ([POINT, STATE], "also has a state of 3.7 km²"),
        ([SLIVER], "too small for a town"),
    ],
    ids=["sliver", "suburb", "way", "only a suburb", "no tie", "point", "only a sliver"],
)
def test_a_tie_goes_to_the_city_and_what_is_passed_over_is_named(services, fetch, places, words):
    services.places = places
    for _ in ("downloaded", "kept"):
        assert words in str(fetch().notes).partition("area.place is Testville, ")[2]


def test_a_far_island_is_asked_for_by_itself(services, fetch):
    both = shapely.geometry.shape(TOWN["geojson"]) | shapely.box(8.2, 45.6, 8.21, 45.61)
    services.places = [TOWN | {"geojson": shapely.geometry.mapping(both)}]
    fetch()
    rings = [re.search("poly:'(.*?)'", each.text) for each in services.asked[1:5]]
    widths = [np.ptp(np.array(ring[1].split(), float)[1::2]) for ring in rings]
    assert services.count("overpass") == 4 and max(widths) < 0.12


def test_the_place_is_told_before_its_roads_are_asked_for(services, fetch):
    services.places, told = [TOWN | {"addresstype": "town"}], []
    with showing(
        Board(lambda steps: None, lambda text: told.append((text, services.count("overpass"))))
    ):
        fetch()
    assert told == [("area.place is Testville, Lombardy, a town of 3.7 km².", 0)]


def test_a_bbox_stands_for_a_place_that_is_a_point(services, tmp_path):
    services.places = [POINT]
    box = (9.005, 45.158, 9.03, 45.175)
    layers = plan(services, tmp_path, area__place="Testville", area__bbox=box)
    assert layers["boundary"]["area_km2"][0] == pytest.approx(TOWN_KM2, abs=0.02)
    assert layers["roads"]["rank"].tolist() == [2]


def test_a_place_with_a_far_island_is_cut_by_the_advised_box(services, fetch):
    town = shapely.geometry.shape(TOWN["geojson"])
    both = shapely.MultiPolygon([town, shapely.box(9, 30, 9.001, 30.001)])
    services.places = [TOWN | {"geojson": shapely.geometry.mapping(both)}]
    with pytest.raises(InputError, match="400 km") as refusal:
        fetch()
    advised = json.loads(re.search(r"area.bbox = (\[.*\])", str(refusal.value))[1])
    assert f"{TILE}.tif" in fetch(area__bbox=advised).provenance["inputs"]
