"""A map as a `folium.Map` that needs no network, so that a user can add layers to it."""

import html
from collections.abc import Iterator
from typing import Any

import folium
from branca.element import CssLink, Element, JavascriptLink

from ulsgeo.export.web.page import GROUPS, MapPage, leaflet_head, template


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
        stand_ins = f"<script>{template('map_stand_ins.js')}</script>"
        self.get_root().header.add_child(Verbatim(leaflet_head() + stand_ins))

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


def as_folium(page: MapPage) -> OfflineMap:
    chart = OfflineMap(zoom_control="topright")
    root = chart.get_root()
    root.header.add_child(Verbatim(f"<title>{html.escape(page.title)}</title>"), name="title")
    root.html.add_child(Verbatim(page.body))
    groups = ", ".join(
        f"{key}: {folium.FeatureGroup(GROUPS[key], show=shown).add_to(chart).get_name()}"
        for key, shown in page.groups.items()
    )
    chart.add_child(Script(f"window.ulsgeo = ({page.script})({chart.get_name()}, {{{groups}}});"))
    folium.LayerControl().add_to(chart)
    return chart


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
