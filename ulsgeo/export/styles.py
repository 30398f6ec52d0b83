"""How each layer looks in QGIS, whether from the GeoPackage or from the project."""

from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import geopandas as gpd
import pandas as pd

from ulsgeo.export import qml
from ulsgeo.export.look import AREA_COLOURS, CHANCE_CLASSES, COLOURS, comparison_colours, label
from ulsgeo.export.qml import categories, fill, line, marker, single, tag
from ulsgeo.store.geopackage import write_layers
from ulsgeo.store.schema import Layers


def write_styled(layers: Layers, path: Path) -> None:
    """Write a new GeoPackage, with a stored style for each layer."""
    rows = [
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": name,
            "f_geometry_column": "geom" if isinstance(frame, gpd.GeoDataFrame) else "",
            "styleName": name,
            "styleQML": tostring(
                styled(tag("qgis", version="3.22.0"), name, layers), encoding="unicode"
            ),
            "styleSLD": "",
            "useAsDefault": True,
            "description": "",
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp("2025-01-01", tz="UTC"),
        }
        for name, frame in layers.items()
    ]
    write_layers(layers | {"layer_styles": pd.DataFrame(rows)}, path)


def styled(element: Element, name: str, layers: Layers) -> Element:
    """Add a layer's renderer, labels and field names to its element."""
    frame = layers[name]
    fields = [column for column in frame.columns if column != "geometry"]
    if isinstance(frame, gpd.GeoDataFrame):
        element.append(_renderer(name, layers))
    if name in ("hubs", "parks"):
        text = """coalesce(nullif("name", ''), "id")""" if "name" in frame else '"id"'
        element.append(qml.labels(text, COLOURS[name[:-1]], 9 if name == "parks" else 7))
        element.set("labelsEnabled", "1")
    if name == "links":  # Far too many to draw for a whole city.
        element.attrib |= {"hasScaleBasedVisibilityFlag": "1", "minScale": "10000", "maxScale": "0"}
    aliases = (
        tag("alias", field=field, name=label(field), index=n + 1) for n, field in enumerate(fields)
    )
    element.append(tag("aliases", *aliases))
    if "keep" in fields:
        element.append(tag("fieldConfiguration", qml.checkbox("keep")))
    return element


def _renderer(name: str, layers: Layers) -> Element:
    frame = layers[name]
    match name:
        case "tunnels":
            kinds = (
                ("tunnel", "Tunnel", line(COLOURS["tunnel"], _width(frame, 0.5, 2.4))),
                ("access", "Access tunnel", line(COLOURS["access"], _width(frame, 0.5, 2.4))),
            )
            return categories("""coalesce("kind", 'tunnel')""", kinds)
        case "pipelines":
            return single(line(COLOURS["pipeline"], _width(frame, 0.3, 1.0)))
        case "demand_points" if "served_by" in frame:
            dots = (
                (0, "Served", marker("circle", COLOURS["point"], 0.8)),
                (1, "Unserved", marker("triangle", COLOURS["unserved"], 2)),
            )
            return categories("""if(coalesce("served_by", '') = '', 1, 0)""", dots)
        case "service_areas":
            tints = (
                (n, f"Tint {n + 1}", fill(tint, "#FFFFFF", 0.3, alpha=190))
                for n, tint in enumerate(AREA_COLOURS)
            )
            # QGIS hands SQLite a filter on the classes as text, which no number equals.
            return categories(f'to_string("colour" % {len(AREA_COLOURS)})', tints)
        case "stress_links" | "stress_nodes":
            cases = " ".join(
                f'WHEN "overflow_chance" < {top} THEN {n}'
                for n, (top, *_) in enumerate(CHANCE_CLASSES)
            )
            symbols = (
                line(c, 0.9) if name == "stress_links" else marker("circle", c, 2.4)
                for _, c, _ in CHANCE_CLASSES
            )
            return categories(
                f"CASE {cases} END", ((n, CHANCE_CLASSES[n][2], s) for n, s in enumerate(symbols))
            )
        case "compared_links" | "compared_nodes":
            colours = comparison_colours(
                text for each in layers.values() for text in each["built_in"]
            )
            width = """if("part" = 'tunnel', 1, 0.35)"""
            symbols = (
                line(c, width) if name == "compared_links" else marker("circle", c, 2.4)
                for c in colours.values()
            )
            return categories(
                "built_in", ((g, f"In {g}", s) for g, s in zip(colours, symbols, strict=True))
            )
    return single(_symbol(name, layers))


def _symbol(name: str, layers: Layers) -> Element:
    solved = "hubs" in layers
    symbols = {
        "parks": marker("diamond", COLOURS["park"], 5),
        "hubs": marker("square", COLOURS["hub"], 3.2),
        "spokes": marker("circle", COLOURS["spoke"], 2.2),
        "hub_candidates": marker(
            "square", "#FFFFFF", 1.6 if solved else 2.6, COLOURS["hub"], 0 if solved else 255
        ),
        "demand_points": marker("circle", COLOURS["point"], 1.1),
        "broken": marker("circle", COLOURS["broken"], 7, COLOURS["broken"], 60),
        "last_mile": line(COLOURS["last_mile"], 0.15),
        "links": line(COLOURS["last_mile"], 0.05, alpha=50),
        "roads": line(
            COLOURS["road"], 'if("rank" <= 2, 0.35, 0.12)' if "rank" in layers[name] else 0.15
        ),
        "zones": fill(COLOURS["land"], "#E2DED3", 0.1, "no" if solved else "solid"),
        "boundary": fill(COLOURS["land"], COLOURS["boundary"], 0.3, "no"),
        "no_go": fill(COLOURS["no_go"], COLOURS["no_go"], 0.2, "b_diagonal"),
        "cost_areas": fill(COLOURS["cost_area"], COLOURS["cost_area"], 0.2, "dense6"),
    }
    if name in symbols:
        return symbols[name]
    grey = COLOURS["point"]
    kinds = " ".join(layers[name].geom_type.dropna().unique())
    return (
        fill(grey, grey, 0.2, alpha=40)
        if "Polygon" in kinds
        else line(grey, 0.4)
        if "Line" in kinds
        else marker("circle", grey, 2)
    )


def _width(links: pd.DataFrame, thinnest: float, thickest: float) -> str:
    """Return an expression for a width that grows with the load."""
    most = max(links["parcels"].to_numpy().max(initial=1), 1)
    return f'{thinnest} + {thickest - thinnest:g} * min(coalesce("parcels", 0) / {most:.0f}, 1)'
