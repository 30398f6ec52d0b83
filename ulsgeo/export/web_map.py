"""map.html: a folium page, whose layers templates/map.js fills for the chosen alternative."""

import folium

from ulsgeo.export.map_data import map_data
from ulsgeo.export.map_settings import MapSettings
from ulsgeo.export.page import as_script_data, offline_map, render, template
from ulsgeo.store.plan import Plan

GROUPS = {
    "parks": "Parks",
    "hubs": "Hubs",
    "spokes": "Spokes",
    "tunnels": "Tunnels",
    "pipelines": "Pipelines",
    "last_mile": "Last mile",
    "demand_points": "Demand points",
    "hub_candidates": "Unbuilt candidates",
    "service_areas": "Service areas",
    "broken": "Broken constraints",
    "no_go": "No-go areas",
    "cost_areas": "Cost areas",
    "roads": "Roads",
    "basemap": "Basemap",
}


def map_page(plan: Plan, settings: MapSettings) -> str:
    """Return the page's text."""
    chart, groups = offline_map(zoom_control="topright"), {}
    for key, name in GROUPS.items():
        if key in plan.layers or (key == "basemap" and settings.basemap):
            group = folium.FeatureGroup(name, show=key != "hub_candidates").add_to(chart)
            groups[key] = group.get_name()
    folium.LayerControl().add_to(chart)
    handles = ", ".join(f"{key}: {variable}" for key, variable in groups.items())
    tail = (
        f"{template('map.html')}"
        '<script id="plan" '
        f'type="application/json">{as_script_data(map_data(plan, settings))}</script>'
        f"<script>{template('map.js')}\nwindow.ulsgeo = showPlan({chart.get_name()}, "
        f"{{{handles}}});</script>"
    )
    return render(chart, plan.name, tail)
