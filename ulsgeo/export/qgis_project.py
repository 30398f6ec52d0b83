"""A QGIS project over the layout's GeoPackage."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, tostring
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import numpy as np
import pyproj

from ulsgeo.export.look import label
from ulsgeo.export.qml import tag
from ulsgeo.export.styles import styled
from ulsgeo.store.schema import GEOMETRY_TYPES, SITE_LAYERS, Layers

GROUPS = {
    "Checks": ("broken",),
    "Sites": ("parks", "hubs", "spokes"),
    "Network": ("tunnels", "pipelines", "last_mile"),
    "Problem": ("demand_points", "hub_candidates", "links"),
    "Ground": ("no_go", "cost_areas", "boundary", "roads", "zones", "service_areas"),
    "Tables": ("alternatives", "routes", "parameters", "scenarios", "notes"),
}
"""From the top of the drawing down."""
HIDDEN = ("links", "zones")
_GEOMETRIES = {
    "Point": "Point",
    "LineString": "Line",
    "MultiPolygon": "Polygon",
    None: "No geometry",
}


def write_project(layers: Layers, title: str, geopackage: str, path: Path) -> None:
    """Write a .qgz that finds the file `geopackage` beside it."""
    crs = layers["parks"].crs
    tree = tag("layer-tree-group")
    sources = tag("projectlayers")
    for group, names in GROUPS.items():
        branch = tag(
            "layer-tree-group", name=group, checked="Qt::Checked", expanded=int(group != "Tables")
        )
        for name in filter(layers.__contains__, names):
            key = f"{name}_ulsgeo_layer"
            checked = "Qt::Unchecked" if name in HIDDEN else "Qt::Checked"
            branch.append(
                tag(
                    "layer-tree-layer",
                    id=key,
                    name=label(name),
                    checked=checked,
                    expanded=int(name != "service_areas"),
                )
            )
            kind = (
                (GEOMETRY_TYPES | {"roads": "LineString"}).get(name)
                if "geometry" in layers[name]
                else None
            )
            source = tag(
                "maplayer",
                tag("id", text=key),
                tag("datasource", text=f"./{geopackage}|layername={name}"),
                tag("layername", text=label(name)),
                tag("srs", *([_srs(layers[name].crs or crs)] if kind else [])),
                tag("provider", text="ogr", encoding="UTF-8"),
                type="vector",
                geometry=_GEOMETRIES[kind],
            )
            sources.append(styled(source, name, layers))
        if len(branch):
            tree.append(branch)
    title = re.sub(r"[\x00-\x1f]", " ", title)
    project = tag(
        "qgis",
        tag("title", text=title),
        tag("projectCrs", _srs(crs)),
        tree,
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
        ),
        version="3.22.0",
        projectname=title,
    )
    with ZipFile(path, "w") as archive:
        archive.writestr(
            ZipInfo(f"{path.stem}.qgs"), tostring(project, encoding="utf-8"), ZIP_DEFLATED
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
