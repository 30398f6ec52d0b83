"""Mocks of Nominatim, Overpass and GHSL on loopback, for a synthetic town."""

import io
import json
import re
import threading
import time
import zipfile
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import unquote_plus

import numpy as np
import rasterio

from ulsgeo.basics.projection import transformer

RING = [[9.005, 45.158], [9.03, 45.158], [9.03, 45.175], [9.005, 45.175], [9.005, 45.158]]
TOWN_KM2, PEOPLE_PER_KM2 = 3.71, 5_000
TOWN = {
    "class": "boundary",
    "type": "administrative",
    "display_name": "Testville, Lombardy",
    "geojson": {"type": "Polygon", "coordinates": [RING]},
}
ROADS = [
    *({"type": "node", "id": n, "lat": 45.165, "lon": 8.994 + 0.008 * n} for n in range(1, 6)),
    {"type": "way", "id": 1, "nodes": [1, 2, 3, 4, 5], "tags": {"highway": "primary"}},
]
SUBURB = {"place": "suburb", "name": "Borgo"}
LANDMARKS = [{"type": "node", "id": 9, "lat": 45.17, "lon": 9.02, "tags": SUBURB}]


class Reply(NamedTuple):
    status: int = 200
    body: bytes | None = None
    """If None, the right one."""
    cut: bool = False
    delay: float = 0
    drip: float = 0
    """Seconds between bytes."""


class Asked(NamedTuple):
    service: str
    text: str
    agent: str


class Services:
    def __init__(self, url):
        self.places = [TOWN]
        self.centre = (9.02, 45.165)
        """Tiles hold people for 10 km round this."""
        self.absent = set()
        self.replies = {"nominatim": [], "overpass": [], "ghsl": []}
        """What each service does next, before it answers rightly again."""
        self.asked = []
        self.settings = {f"{name}_url": f"{url}/{name}" for name in self.replies}
        self.settings |= {"pause_seconds": 0, "attempts": 2}

    def count(self, service):
        return sum(asked.service == service for asked in self.asked)

    def right_body(self, service, text):
        if service == "nominatim":
            return json.dumps(self.places).encode()
        if service == "overpass":
            return json.dumps({"elements": LANDMARKS if "landuse" in text else ROADS}).encode()
        found = re.fullmatch(r"/ghsl/(\w+_100)/V1-0/tiles/(\1_V1_0_(R(\d+)_C(\d+)))\.zip", text)
        if found and found[3] not in self.absent:
            return tile_zip(found[2], int(found[4]), int(found[5]), self.centre)
        return None


def tile_zip(stem, row, column, centre):
    """Return a zip of the part of a tile that is near `centre`, beside a PDF."""
    x, y = np.round(transformer("EPSG:4326", "ESRI:54009").transform(*centre), -2)
    left, top = -18_041_000 + (column - 1) * 1e6, 9e6 - (row - 1) * 1e6
    west, east = np.clip([x - 1e4, x + 1e4], left, left + 1e6)
    south, north = np.clip([y - 1e4, y + 1e4], top - 1e6, top)
    shape = max(int(north - south) // 100, 1), max(int(east - west) // 100, 1)
    grid = {"crs": "ESRI:54009", "transform": rasterio.Affine(100, 0, west, 0, -100, north)}
    with rasterio.MemoryFile() as memory:
        with memory.open("GTiff", *shape[::-1], 1, dtype="float64", nodata=-200, **grid) as raster:
            raster.write(np.full(shape, PEOPLE_PER_KM2 / 100), 1)
        return zipped({f"{stem}.tif": memory.read(), "Data_Package.pdf": b"%PDF"})


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@contextmanager
def serving():
    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            service = self.path.split("/")[1]
            form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
            text = unquote_plus(form or self.path)
            services.asked.append(Asked(service, text, self.headers["User-Agent"]))
            reply = (services.replies[service] or [Reply()]).pop(0)
            body = services.right_body(service, text) if reply.body is None else reply.body
            time.sleep(reply.delay)
            with suppress(ConnectionError):  # The client may have given up.
                self.send_response(404 if body is None else reply.status)
                self.send_header("Content-Length", str(len(body := body or b"")))
                self.end_headers()
                while reply.drip and body:
                    self.wfile.write(body[:1])
                    body = body[1:]
                    time.sleep(reply.drip)
                self.wfile.write(body[: len(body) // 2] if reply.cut else body)

        do_GET = do_POST = answer

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        services = Services(f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield services
        server.shutdown()
