"""A QGIS project over the layout's GeoPackage."""

import re
import textwrap
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import geopandas as gpd
import numpy as np
import pyproj

from ulsgeo.export.look import layer_label
from ulsgeo.export.qgis.qml import tag
from ulsgeo.export.qgis.styles import styled
from ulsgeo.store.credits import credit_of
from ulsgeo.store.schema import GEOMETRY_TYPES, RIVAL_LAYERS, SITE_LAYERS, Layers

RIVAL_GROUP = "Best depots alone"
GROUPS = {
    "Checks": ("broken",),
    "Sites": ("hubs", "plan_depots", "spokes", "parks"),
    "Network": ("tunnels", "pipelines", "lorry_legs", "traffic", "last_mile"),
    RIVAL_GROUP: RIVAL_LAYERS,
    "Problem": ("demand_points", "hub_candidates", "links"),
    "Ground": (
        *("districts", "no_go", "cost_areas", "boundary", "existing_lines", "roads", "streets"),
        *("waterways", "water", "service_areas", "zones"),
    ),
    "Tables": (
        *("stages", "stage_service", "alternatives", "routes", "parameters", "scenarios", "notes"),
    ),
}
"""From the top of the drawing down."""


def write_project(
    layers: Layers, title: str, geopackage: str, path: Path, verdict: str = ""
) -> None:
    """Write a .qgz of a problem, a layout or stages, that finds the file `geopackage` beside it.

    The first line of the project's abstract is the `verdict`, and the plugin reads it there.
    """
    crs = layers["parks"].crs
    texts = (title, credit_of(layers), verdict)
    title, credit, verdict = (re.sub(r"[\x00-\x1f]", " ", text) for text in texts)
    sources = tag("projectlayers")
    for name in (name for names in GROUPS.values() for name in names if name in layers):
        sources.append(styled(_source(layers, name, geopackage), name, layers))
        sources[-1].append(tag("resourceMetadata", tag("rights", text=credit)))
    abstract = tag("abstract", text=f"{verdict}\n{credit}")
    project = tag(
        "qgis",
        tag("title", text=title),
        tag("projectMetadata", tag("title", text=title), abstract),
        tag("projectCrs", _srs(crs)),
        _tree(layers),
        tag(
            "snapping-settings",
            tag("individual-layer-settings"),
            enabled=1,
            mode=2,
            type=1,
            tolerance=12,
            unit=1,
        ),
        tag(
            "mapcanvas",
            tag("units", text="meters"),
            _extent(layers),
            tag("destinationsrs", _srs(crs)),
            name="theMapCanvas",
        ),
        sources,
        tag(
            "properties",
            tag("Paths", tag("Absolute", text="false", type="bool")),
            tag("SpatialRefSys", tag("ProjectionsEnabled", text="1", type="int")),
            tag(
                "CopyrightLabel",
                tag("Enabled", text=str(bool(credit)).lower(), type="bool"),
                tag("Label", text=textwrap.fill(credit, 120).replace("[%", "[ %"), type="QString"),
                tag("Placement", text="3", type="int"),  # At the bottom right.
            ),
        ),
        version="3.22.0",
        projectname=title,
    )
    with ZipFile(path, "w") as archive:
        archive.writestr(
            ZipInfo(f"{path.stem}.qgs"), tostring(project, encoding="utf-8"), ZIP_DEFLATED
        )


def _tree(layers: Layers) -> Element:
    """Return the panel of layers. Those that would hide the plan start switched off."""
    hidden = {"links", "traffic"}
    if "zones" in layers:  # They are shaded by their demand, which these tints would cover.
        hidden.add("service_areas")
    if any(len(layers.get(name, ())) for name in ("hubs", "plan_depots")):
        hidden.add(RIVAL_GROUP)
    folded = {*hidden, "Tables", "service_areas", "rival_areas"} - {"traffic"}

    def state(name: str) -> dict[str, Any]:
        checked = "Qt::Unchecked" if name in hidden else "Qt::Checked"
        return {"checked": checked, "expanded": int(name not in folded)}

    tree = tag("layer-tree-group")
    for group, names in GROUPS.items():
        entries = [
            tag("layer-tree-layer", id=_layer_id(name), name=layer_label(name), **state(name))
            for name in filter(layers.__contains__, names)
        ]
        if entries:
            tree.append(tag("layer-tree-group", *entries, name=group, **state(group)))
    return tree


def _layer_id(name: str) -> str:
    return f"{name}_ulsgeo_layer"  # QGIS does not draw a layer whose id is short.


def _source(layers: Layers, name: str, geopackage: str) -> Element:
    frame, geometry, crs = layers[name], "No geometry", []
    if isinstance(frame, gpd.GeoDataFrame):
        kinds = GEOMETRY_TYPES.get(name) or " ".join(frame.geom_type.dropna().unique())
        geometry = next((kind for kind in ("Polygon", "Line") if kind in kinds), "Point")
        crs = [_srs(frame.crs or layers["parks"].crs)]
    return tag(
        "maplayer",
        tag("id", text=_layer_id(name)),
        tag("datasource", text=f"./{geopackage}|layername={name}"),
        tag("layername", text=layer_label(name)),
        tag("srs", *crs),
        tag("provider", text="ogr", encoding="UTF-8"),
        type="vector",
        geometry=geometry,
    )


def _srs(crs: pyproj.CRS) -> Element:
    return tag(
        "spatialrefsys",
        tag("wkt", text=crs.to_wkt()),
        tag("authid", text=":".join(crs.to_authority() or ())),
    )


def _extent(layers: Layers) -> Element:
    bounds = np.array([layers[name].total_bounds for name in SITE_LAYERS]).reshape(-1, 2)
    margin = max(0.06 * np.ptp(bounds, axis=0).max(), 300)
    edges = (*bounds.min(axis=0) - margin, *bounds.max(axis=0) + margin)
    names = ("xmin", "ymin", "xmax", "ymax")
    return tag(
        "extent", *(tag(name, text=f"{edge:.1f}") for name, edge in zip(names, edges, strict=True))
    )
