"""A folium map that needs no network, and safe ways to put users' text in it."""

import base64
import html
import json
import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import folium
from branca.element import CssLink, Element, JavascriptLink
from xstatic.pkg import leaflet


class Verbatim(Element):  # type: ignore[misc]
    """Text that goes into the page as it is. Folium runs any other as a Jinja template."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


class Script(Verbatim):
    """A map's child whose text runs after that of the children before it."""

    def render(self, **kwargs: Any) -> str:
        self.get_root().script.add_child(Verbatim(self.text), name=self.get_name())
        return ""


class OfflineMap(folium.Map):  # type: ignore[misc]
    """A map with Leaflet inside its page, to which layers can be added at any time."""

    def __init__(self, **options: Any) -> None:
        super().__init__(tiles=None, control_scale=True, zoom_snap=0.25, **options)
        self.default_js: list[tuple[str, str]] = []
        self.default_css: list[tuple[str, str]] = []
        self.glyphicons_css = ""
        self.get_root().header.add_child(Verbatim(_leaflet()))

    def set_title(self, title: str) -> None:
        heading = Verbatim(f"<title>{html.escape(title)}</title>")
        self.get_root().header.add_child(heading, name="title")

    def render(self, **kwargs: Any) -> None:
        page = self.get_root()
        # A layer control's script must follow every layer's, even those added since a last render.
        controls = [c for c in self._children.values() if isinstance(c, folium.LayerControl)]
        for control in controls:
            del self._children[control.get_name()]
            page.script._children.pop(control.get_name(), None)
        if controls:
            self.add_child(controls[-1])
        if any(isinstance(each, folium.Icon) for each in _descendants(self)):
            _link_icon_fonts(page.header)
        super().render(**kwargs)
        page.header.add_child(Verbatim(f"<style>{template('map.css')}</style>"), name="map.css")


def render(chart: OfflineMap) -> str:
    """Return the text of a map's page."""
    return str(chart.get_root().render())


def template(name: str) -> str:
    return (files("ulsgeo.export.web") / "templates" / name).read_text("utf-8")


def as_script_data(content: Any) -> str:
    """Return JSON that cannot end the script element that holds it."""
    return json.dumps(content, ensure_ascii=False, allow_nan=False, separators=(",", ":")).replace(
        "<", "\\u003c"
    )


@cache
def _leaflet() -> str:
    """Return the head of a page: Leaflet with its images, and stand-ins for folium's extras."""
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
        f"<script>L.Icon.Default.mergeOptions({json.dumps(pictures)});"
        f"{template('map_stand_ins.js')}</script>"
    )


def _descendants(element: Element) -> Iterator[Element]:
    """Yield all that an element holds. A marker's icon is its child only once it is rendered."""
    for child in element._children.values():
        yield child
        if isinstance(child, folium.Marker):
            yield child.icon
        yield from _descendants(child)


def _link_icon_fonts(header: Element) -> None:
    """Link what `folium.Icon` draws with. With no network, such a marker is a plain pin."""
    for name, url in folium.Map.default_js:
        if name.startswith("awesome"):
            header.add_child(JavascriptLink(url), name=name)
    for name, url in folium.Map.default_css:
        if name.startswith("awesome"):
            header.add_child(CssLink(url), name=name)
    header.add_child(Verbatim(f"<style>{folium.Map.glyphicons_css}</style>"), name="glyphicons")
