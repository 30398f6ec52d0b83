"""A problem, a layout or its stages as a folium map."""

from collections.abc import Mapping
from typing import Any

import folium

from ulsgeo.api.results import kind_of
from ulsgeo.api.stages import stage_plans, staged_plan
from ulsgeo.edits.reading import read_edits
from ulsgeo.edits.scoring import plan_of
from ulsgeo.errors import InputError
from ulsgeo.export.web.folium_map import as_folium
from ulsgeo.export.web.layout_page import layout_page
from ulsgeo.export.web.map_city import stored_settings
from ulsgeo.export.web.problem_page import problem_page
from ulsgeo.export.web.stages_page import stages_page
from ulsgeo.store.schema import Layers


def explore(layers: Layers, settings: Mapping[str, Any] | None = None) -> folium.Map:
    """Return the interactive map of a problem, a layout or its stages.

    A notebook shows it. Its page needs no network, unless what you add to it does.

    Parameters
    ----------
    layers
        What `prepare`, `solve`, `pick`, `evaluate`, `stages` or `read` returned.
    settings
        By dotted key, under `map`, such as `{"map.basemap": url}`.

    Returns
    -------
    map
        The map that the commands write. Layers that you add are listed in its layer control.

    Raises
    ------
    InputError
        If the layers are of another kind, or hold a layout that was edited and not evaluated.

    Examples
    --------
    >>> chart = ulsgeo.explore(layout)
    >>> folium.GeoJson(depots, name="Depots").add_to(chart)
    >>> chart.save("map.html")
    """
    kind, changes = kind_of(layers), settings or {}
    if kind not in ("problem", "layout", "stages"):
        raise InputError(
            f"explore draws a problem, a layout or stages, not {kind} results. `save` writes their "
            "charts and layers."
        )
    if others := [key for key in changes if not key.startswith("map.")]:
        raise InputError(f"`{others[0]}`: a map takes only the settings under `map`.")
    checked = stored_settings(layers, {key[4:]: value for key, value in changes.items()})
    if kind == "problem":
        reading = read_edits(layers)
        return as_folium(problem_page(reading.layers, reading.problem, checked))
    if kind == "stages":
        whole = staged_plan(layers)
        return as_folium(stages_page(whole, [each for _, each in stage_plans(whole)], checked))
    return as_folium(layout_page(plan_of(layers), checked))
