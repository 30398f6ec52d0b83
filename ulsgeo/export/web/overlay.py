"""A page of layouts' parts, coloured over their city, as map_overlay.js draws it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from ulsgeo.export.parts import KINDS
from ulsgeo.export.web.map_city import city_data, no_city, stored_settings
from ulsgeo.export.web.map_ground import Degrees
from ulsgeo.export.web.map_network import SIMPLIFY_M
from ulsgeo.export.web.page import map_of
from ulsgeo.store.schema import Layers

MOST_ROWS = 8
"""Of a table of the worst parts."""


class Part(NamedTuple):
    kind: str
    """hub, spoke, depot, tunnel, pipeline or lorry."""
    id: str
    name: str
    title: str
    rows: list[tuple[str, str]]
    """Of its card."""
    shape: shapely.Geometry


class View(NamedTuple):
    name: str
    strokes: list[tuple[int, str, int]]
    """A part's number, a colour, and a lane: how far to one side of its place it is drawn."""
    key: list[tuple[str, str, str]]
    """Each row's shape, colour and words."""
    worst: int | None = None
    """The number of a part to mark."""


def overlay_page(
    ground: Layers,
    title: str,
    words: dict[str, Any],
    parts: Sequence[Part],
    views: Sequence[View],
    panel: str,
) -> str:
    """Return the page. `ground` is a layout's layers, or else only frames the parts."""
    degrees, city = Degrees(ground), no_city()
    if "forward_od" in ground:
        city = city_data(ground, ground["demand_points"]["parcels"].to_numpy(float))
    shapes = shapely.simplify([part.shape for part in parts], SIMPLIFY_M)
    courses = [degrees.places(shapely.get_coordinates(shape)) for shape in shapes]
    places = [*city["extent"], *(place for course in courses for place in course)] or [[0, 0]]
    data = city | words
    data |= {
        "title": f"{city['title']}: {title}",
        "extent": [np.min(places, axis=0).tolist(), np.max(places, axis=0).tolist()],
        "parts": [
            {name: each for name, each in part._asdict().items() if name != "shape"}
            | {"course": course}
            for part, course in zip(parts, courses, strict=True)
        ],
        "kinds": KINDS,
        "views": [view._asdict() for view in views],
    }
    return map_of(data, ["overlay"], {}, stored_settings(ground), panel).html()
