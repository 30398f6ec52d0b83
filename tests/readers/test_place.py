"""`area.place`, against Nominatim and Overpass mocks on loopback."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from support import prepared, write_raster

from ulsgeo import InputError

RING = [[9.005, 45.158], [9.03, 45.158], [9.03, 45.175], [9.005, 45.175], [9.005, 45.158]]
PLACE = {
    "geojson": {"type": "Polygon", "coordinates": [RING]},
    "boundingbox": ["45.158", "45.175", "9.005", "9.03"],
    "display_name": "Testville",
    "importance": 1,
    "lat": "45.16",
    "lon": "9.01",
}
NODES = [{"type": "node", "id": n, "lat": 45.165, "lon": 9.002 + 0.008 * n} for n in range(5)]
ROADS = {
    "elements": [
        *NODES,
        {"type": "way", "id": 1, "nodes": list(range(5)), "tags": {"highway": "primary"}},
    ]
}


@pytest.fixture
def services(tmp_path, monkeypatch):
    """Yield the mocks' answers by method, the requests so far, and a function that prepares."""
    answers, asked = {"GET": (200, json.dumps([PLACE])), "POST": (200, json.dumps(ROADS))}, []

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            asked.append(self.command)
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, body = answers[self.command]
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body.encode())

        do_GET = do_POST = answer

        def log_message(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    url = f"http://127.0.0.1:{server.server_port}"
    people = write_raster(tmp_path / "p.tif", np.full((3, 3), 100))
    download = {
        "nominatim_url": url,
        "overpass_url": f"{url}/api",
        "pause_seconds": 0,
        "attempts": 2,
    }
    yield (
        answers,
        asked,
        lambda: prepared(
            tmp_path,
            population__file=people,
            area__place="Testville",
            download=download,
            zones__area_km2=1,
        ),
    )
    server.shutdown()
    server.server_close()


def test_a_place_is_fetched_once(services, tmp_path):
    (_, asked, prepare), resolver = services, socket.getaddrinfo
    first, again = prepare(), prepare()
    assert asked == ["GET", "POST", "POST"]
    assert first["boundary"]["area_km2"][0] == pytest.approx(3.71, abs=0.02)
    assert again["roads"]["rank"].tolist() == [2]
    assert sorted(path.name for path in tmp_path.glob("data/raw/*/*")) == [
        "boundary.geojson",
        "landmarks.osm.pbf",
        "roads.osm.pbf",
    ]
    assert socket.getaddrinfo is resolver


@pytest.mark.parametrize(
    ("method", "answer", "message"),
    [
        ("GET", (429, ""), "Nominatim failed 2 times .* 429"),
        ("GET", (200, "[]"), "Nominatim has no usable answer"),
        ("POST", (429, ""), "Overpass failed 2 times .* 429"),
        ("POST", (200, ""), "empty"),
        ("POST", (200, '{"elements": []}'), "Overpass has no usable answer"),
        (
            "POST",
            (200, json.dumps(ROADS | {"remark": "Query timed out"})),
            "partial: Query timed out",
        ),
    ],
    ids=range(6),
)
def test_a_bad_answer_is_bounded_and_never_cached(services, tmp_path, method, answer, message):
    answers, asked, prepare = services
    good, answers[method] = answers[method], answer
    with pytest.raises(InputError, match=message):
        prepare()
    assert asked.count(method) <= 2
    assert not list(tmp_path.glob("data/raw/*/roads*"))
    answers[method] = good
    assert len(prepare()["roads"]) == 1
