"""A map's page: one file, with Leaflet inside it, and the scripts in templates/ that draw on it."""

import base64
import json
import re
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from xstatic.pkg import leaflet

from ulsgeo.export.markup import filled
from ulsgeo.export.web.map_settings import MapSettings

GROUPS = {
    "parks": "Parks",
    "hubs": "Hubs",
    "spokes": "Spokes",
    "depots": "Depots",
    "tunnels": "Tunnels",
    "pipelines": "Pipelines",
    "lorry_legs": "Lorry legs",
    "last_mile": "Last mile",
    "demand_points": "Demand points",
    "hub_candidates": "Hub candidates",
    "broken": "Broken constraints",
    "names": "Names",
    "density": "Demand density",
    "service_areas": "Service areas",
    "zones": "Zones",
    "existing_lines": "Existing lines",
    "bans": "Lorry bans",
    "charges": "Lorry charges",
    "no_go": "No-go areas",
    "cost_areas": "Cost areas",
    "water": "Water",
    "roads": "Roads",
    "basemap": "Basemap",
}
"""All the entries that a map's layer control may have, in their order."""
_COMMON_SCRIPTS = ("base", "names", "ground", "search")


class MapPage(NamedTuple):
    """All that makes a map, but for the empty Leaflet map itself."""

    title: str
    body: str
    """The HTML of the panel and the key, with the data to draw."""
    script: str
    """A JavaScript function that draws, given the Leaflet map and its layer groups by key."""
    groups: dict[str, bool]
    """The keys of the `GROUPS` that it has, and whether each is shown at first."""

    def html(self) -> str:
        return filled(
            __package__,
            "page.html",
            page=self,
            leaflet=leaflet_head(),
            groups=[(key, GROUPS[key], shown) for key, shown in self.groups.items()],
        )


def map_of(
    data: dict[str, Any],
    scripts: Sequence[str],
    groups: dict[str, bool],
    settings: MapSettings,
    panel: str,
) -> MapPage:
    """Return the page on which some scripts draw `data`, which extends `city_data`.

    `groups` are those that these scripts fill, and `panel` is a filled panel.html.
    """
    of_city = ["parks", "names", "density", *(key for key, each in data["ground"].items() if each)]
    if settings.basemap:
        of_city.append("basemap")
    shown = dict.fromkeys(of_city, True) | groups
    content = as_script_data(data | {"basemap": settings.model_dump()})
    # The scripts share one function's scope, so that none of their names is global.
    code = "\n".join(template(f"map_{name}.js") for name in (*_COMMON_SCRIPTS, *scripts))
    code += "\nshowWhole();"  # Only now is it known how much room the key takes.
    return MapPage(
        data["title"],
        f'{panel}<script id="plan" type="application/json">{content}</script>',
        f'(map, groups) => {{\n"use strict";\n{code}\nreturn {{ map, plan, groups }};\n}}',
        {key: shown[key] for key in GROUPS if key in shown},
    )


def template(name: str) -> str:
    return (files("ulsgeo.export.web") / "templates" / name).read_text("utf-8")


def as_script_data(content: Any) -> str:
    """Return JSON that cannot end the script element that holds it."""
    text = json.dumps(content, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")


@cache
def leaflet_head() -> str:
    """Return Leaflet, with its styles and images, as HTML for the head of a page."""
    assets = Path(leaflet.BASE_DIR)

    def image(name: str) -> str:
        return f"data:image/png;base64,{base64.b64encode((assets / name).read_bytes()).decode()}"

    css = (assets / "leaflet.css").read_text("utf-8")
    css = re.sub(r"url\((images/[\w-]+\.png)\)", lambda match: f"url({image(match[1])})", css)
    script = re.sub(r"//# sourceMappingURL=.*", "", (assets / "leaflet.js").read_text("utf-8"))
    pin = {"iconUrl": "icon", "iconRetinaUrl": "icon-2x", "shadowUrl": "shadow"}
    pictures = {key: image(f"images/marker-{name}.png") for key, name in pin.items()}
    return (
        f'<link rel="icon" href="data:,"><style>{css}</style><script>{script}</script>'
        f"<script>L.Icon.Default.mergeOptions({json.dumps(pictures)});</script>"
    )
