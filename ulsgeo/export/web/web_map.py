"""The web map: a folium map whose layers the scripts in templates/ fill."""

from collections import Counter
from typing import Any

import folium

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import counted
from ulsgeo.export.markup import filled
from ulsgeo.export.web.map_data import layout_map_data, problem_map_data, stages_map_data
from ulsgeo.export.web.map_settings import MapSettings
from ulsgeo.export.web.page import OfflineMap, Script, Verbatim, as_script_data, render, template
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.problem import Problem
from ulsgeo.store.decisions import layout_from_layers
from ulsgeo.store.plan import Plan
from ulsgeo.store.problem_layers import problem_from_layers
from ulsgeo.store.schema import Layers, named_values, problem_part

GROUPS = {
    "parks": "Parks",
    "hubs": "Hubs",
    "spokes": "Spokes",
    "tunnels": "Tunnels",
    "pipelines": "Pipelines",
    "last_mile": "Last mile",
    "demand_points": "Demand points",
    "hub_candidates": "Hub candidates",
    "broken": "Broken constraints",
    "names": "Names",
    "density": "Demand density",
    "service_areas": "Service areas",
    "zones": "Zones",
    "existing_lines": "Existing lines",
    "no_go": "No-go areas",
    "cost_areas": "Cost areas",
    "water": "Water",
    "roads": "Roads",
    "basemap": "Basemap",
}
"""The layer control's entries. Most are there only if the layer of that name is."""


def problem_map(
    layers: Layers, problem: Problem, settings: MapSettings | None = None
) -> OfflineMap:
    """Return the map of a problem: its zones, demand, hub candidates and parks."""
    data = problem_map_data(layers, problem)
    return drawn_map(problem_part(layers), data, settings, ("problem",), hidden=())


def layout_map(plan: Plan, settings: MapSettings | None = None) -> OfflineMap:
    """Return the map of a layout and its alternatives."""
    return drawn_map(plan.layers, layout_map_data(plan), settings, ("network", "front", "layout"))


def stages_map(layers: Layers, settings: MapSettings | None = None) -> OfflineMap:
    """Return the map of a layout's stages, with a slider."""
    problem = problem_from_layers(layers)
    layout = layout_from_layers(layers, problem)
    whole = Plan(layers, problem, layout, evaluate(problem, layout))
    return drawn_map(layers, stages_map_data(whole), settings, ("network", "stages"))


def problem_page(layers: Layers, problem: Problem, settings: MapSettings | None = None) -> str:
    return render(problem_map(layers, problem, settings))


def check_page(layers: Layers, problem: Problem, notes: Notes) -> str:
    """Return the map of a study as it was read, with all that was noted."""
    data, headline = problem_map_data(layers, problem), _checked(notes)
    data["verdict"] |= {"headline": headline[1], "tone": headline[0], "reasons": []}
    data["headlines"]["Study area"] = f"{layers['boundary'].area.sum() / 1e6:,.1f} km²"
    panel = filled(__package__, "check.html", notes=_by_kind(notes))
    return render(drawn_map(layers, data, None, ("problem",), hidden=(), panel=panel))


def faults_page(title: str, notes: Notes) -> str:
    """Return the page of a study that cannot be read far enough to be drawn."""
    return filled(
        __package__, "faults.html", title=title, headline=_checked(notes)[1], notes=_by_kind(notes)
    )


def _checked(notes: Notes) -> tuple[str, str]:
    """Return the tone and the headline of a check."""
    kinds = Counter(kind for kind, _ in notes.rows)
    if kinds["fault"]:
        return "loss", f"This study cannot be run yet: it has {counted(kinds['fault'], 'fault')}."
    if kinds["warning"]:
        return "rival", f"Read, with {counted(kinds['warning'], 'warning')}. Is this your town?"
    return "none", "Read with no fault found. Is this your town?"


def _by_kind(notes: Notes) -> list[tuple[str, list[str]]]:
    headings = {
        "fault": "Faults",
        "warning": "Warnings",
        "read": "What was read",
        "dropped": "What was left out",
        "assumed": "What was assumed",
    }
    return [
        (heading, [text for kind, text in notes.rows if kind == key])
        for key, heading in headings.items()
    ]


def map_page(plan: Plan, settings: MapSettings | None = None) -> str:
    return render(layout_map(plan, settings))


def stages_page(layers: Layers, settings: MapSettings | None = None) -> str:
    return render(stages_map(layers, settings))


def stored_settings(layers: Layers, changes: dict[str, Any] | None = None) -> MapSettings:
    """Return the map settings of the study that made some layers, with some changes."""
    stored = named_values(layers, "provenance").get("map", {})
    return MapSettings.checked(stored | (changes or {}), "map")


def drawn_map(
    layers: Layers,
    data: dict[str, Any],
    settings: MapSettings | None,
    scripts: tuple[str, ...],
    hidden: tuple[str, ...] = ("hub_candidates", "service_areas", "zones"),
    panel: str | None = None,
) -> OfflineMap:
    """Return a map on which some of the scripts draw `data`. `panel` is a filled panel.html."""
    settings = settings or stored_settings(layers)
    present = {key: key in layers for key in GROUPS} | {
        "names": True,
        "density": True,
        "zones": "zones" in layers and data["zones"],
        "water": "water" in layers or "waterways" in layers,
        "basemap": settings.basemap,
    }
    chart = OfflineMap(zoom_control="topright")
    chart.set_title(data["title"])
    groups = {
        key: folium.FeatureGroup(name, show=key not in hidden).add_to(chart).get_name()
        for key, name in GROUPS.items()
        if present[key]
    }
    content = as_script_data(data | {"basemap": settings.model_dump()})
    panel = panel or filled(__package__, "panel.html")
    panel += f'<script id="plan" type="application/json">{content}</script>'
    chart.get_root().html.add_child(Verbatim(panel))
    # The scripts share one function's scope, so that none of their names is global.
    body = "\n".join(
        template(f"map_{name}.js") for name in ("base", "names", "ground", "search", *scripts)
    )
    handles = ", ".join(f"{key}: {variable}" for key, variable in groups.items())
    chart.add_child(
        Script(
            f'window.ulsgeo = ((map, groups) => {{\n"use strict";\n{body}\n'
            f"return {{ map, plan, groups }};\n}})({chart.get_name()}, {{{handles}}});"
        )
    )
    folium.LayerControl().add_to(chart)
    return chart
