"""A folium page that needs no network, and safe ways to put users' text in it."""

import base64
import html
import json
import re
from importlib.resources import files
from pathlib import Path
from typing import Any

import folium
from xstatic.pkg import leaflet


def offline_map(**options: Any) -> folium.Map:
    chart = folium.Map(tiles=None, control_scale=True, zoom_snap=0.25, **options)
    chart.default_js, chart.default_css, chart.glyphicons_css = [], [], ""
    return chart


def render(chart: folium.Map, title: str, tail: str = "") -> str:
    """Return the page with Leaflet inside it, and `tail` after folium's own script.

    Both go in after folium has rendered, as it runs what it is given as a template.
    """
    assets = Path(leaflet.BASE_DIR)

    def image(match: re.Match[str]) -> str:
        content = base64.b64encode((assets / match[1]).read_bytes()).decode()
        return f"url(data:image/png;base64,{content})"

    css = re.sub(r"url\((images/[\w-]+\.png)\)", image, (assets / "leaflet.css").read_text("utf-8"))
    script = re.sub(r"//# sourceMappingURL=.*", "", (assets / "leaflet.js").read_text("utf-8"))
    head = (
        f'<head><meta charset="utf-8"><title>{html.escape(title)}</title><link rel="icon" '
        'href="data:,">'
        f"<style>{css}</style><script>{script}</script>"
    )
    page, _, _ = chart.get_root().render().rpartition("</html>")
    return f"{page.replace('<head>', head, 1)}<style>{template('map.css')}</style>{tail}</html>\n"


def template(name: str) -> str:
    return (files("ulsgeo.export") / "templates" / name).read_text("utf-8")


def as_script_data(content: Any) -> str:
    """Return JSON that cannot end the script element that holds it."""
    return json.dumps(content, ensure_ascii=False, allow_nan=False, separators=(",", ":")).replace(
        "<", "\\u003c"
    )


def as_folium_text(text: str) -> str:
    """Return text that folium shows as typed, and does not run as HTML, Jinja or script."""
    return html.escape(text).translate(
        {ord(character): f"&#{ord(character)};" for character in "{}`\\$"}
    )
