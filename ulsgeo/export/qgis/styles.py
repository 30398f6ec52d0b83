"""How each layer looks in QGIS, whether from the GeoPackage or from the project."""

from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import geopandas as gpd
import pandas as pd

from ulsgeo.export.density import bands_for
from ulsgeo.export.look import (
    AREA_COLOURS,
    CHANCE_CLASSES,
    COLOURS,
    comparison_colours,
    label,
    stage_colours,
)
from ulsgeo.export.place_names import joined_parks
from ulsgeo.export.qgis import qml
from ulsgeo.export.qgis.qml import categories, fill, line, marker, single, tag
from ulsgeo.model.sizes import EXISTING
from ulsgeo.store.credits import credit_of
from ulsgeo.store.geopackage import write_layers
from ulsgeo.store.layout_layers import names_of
from ulsgeo.store.problem_layers import parameters_in
from ulsgeo.store.schema import DRAWN_COLUMNS, Layers, id_texts

_EDITABLE = {"id", "name", "served_by", "from_id", "to_id", "keep", "size", "bores"}
"""Of the columns that ulsgeo writes, those whose edits it takes up. The rest are locked."""
_NAME_COLUMNS = ("name", "district")
_MARKERS = {"hubs": ("square", 3.2), "spokes": ("circle", 2.2), "demand_points": ("circle", 1.1)}
_WIDTHS_MM = {"tunnels": (0.7, 2.4), "pipelines": (0.35, 1.0)}
"""Of the emptiest link and the fullest."""


def write_styled(layers: Layers, path: Path, credit: str | None = None) -> None:
    """Write a new GeoPackage, with a stored style for each layer, and a credit or else its own."""
    credit = credit_of(layers) if credit is None else credit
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
    write_layers(layers | {"layer_styles": pd.DataFrame(rows)}, path, credit)


def styled(element: Element, name: str, layers: Layers) -> Element:
    """Add a layer's renderer, labels and field names to its element."""
    frame = layers[name]
    fields = [column for column in frame.columns if column != "geometry"]
    if isinstance(frame, gpd.GeoDataFrame):
        element.append(_renderer(name, layers))
        if (labels := _labels(name, layers)) is not None:
            element.append(labels)
            element.set("labelsEnabled", "1")
    if name == "links":  # Far too many to draw for a whole city.
        element.attrib |= {"hasScaleBasedVisibilityFlag": "1", "minScale": "10000", "maxScale": "0"}
    aliases = (
        tag("alias", field=field, name=label(field), index=n + 1) for n, field in enumerate(fields)
    )
    element.append(tag("aliases", *aliases))
    computed = {*DRAWN_COLUMNS.get(name, ()), "saved_x", "saved_y"} - _EDITABLE
    computed |= {"stage"} if name == "demand_points" and "stages" in layers else set()
    locks = (tag("field", name=field, editable=0) for field in fields if field in computed)
    element.append(tag("editable", *locks))
    widgets = [qml.checkbox("keep")] if "keep" in fields else []
    if name in _WIDTHS_MM and "size" in fields:
        sizes = parameters_in(layers).sizes("tunnel" if name == "tunnels" else "pipeline")
        choices = {f"{size.name} ({size.capacity:,.0f} a day)": size.name for size in sizes}
        exists = name == "tunnels" and "existing_lines" in layers
        widgets.append(qml.value_list("size", choices | ({EXISTING: EXISTING} if exists else {})))
    element.append(tag("fieldConfiguration", *widgets))
    return element


def _labels(name: str, layers: Layers) -> Element | None:
    """Return a layer's labels: a site's name, or else its district's, or else its id."""
    names = [f"""nullif("{column}", '')""" for column in _NAME_COLUMNS if column in layers[name]]
    named, known = (f"coalesce({', '.join([*names, last])})" for last in ("NULL", '"id"'))
    match name:
        case "parks":
            return qml.labels(known, COLOURS["park_name"], 9, priority=10, bold=True)
        case "hubs":
            return qml.labels(known, COLOURS["hub"], 9, priority=9, bold=True)
        case "hub_candidates" if "hubs" not in layers:
            return qml.labels(known, COLOURS["hub"], 8, priority=8)
        case "spokes":
            return qml.labels(named, COLOURS["spoke_name"], 7.5, priority=6, farthest_scale=200_000)
        case "tunnels" | "pipelines" if "size" in layers[name]:
            bores = """if("bores" > 1, ' × ' || "bores", '')""" if "bores" in layers[name] else "''"
            text = f"""nullif(coalesce("size", 'standard') || {bores}, 'standard')"""
            return qml.labels(
                text, COLOURS["district"], 7, priority=3, farthest_scale=25_000, along=True
            )
        case "districts":
            # The many small districts would hide the network in a view of the whole city.
            wanted = """@map_scale < 50000 OR "place" IN ('city', 'town', 'suburb')"""
            wanted = wanted if "place" in layers[name] else "true"
            # One that a hub or a spoke is named after is on the map already.
            built = (names_of(layers[part]) for part in ("hubs", "spokes") if part in layers)
            taken = ", ".join(map(qml.quoted, sorted(set().union([""], *built))))
            text = f"if(({wanted}) AND {named} NOT IN ({taken}), {named}, NULL)"
            return qml.labels(text, COLOURS["district"], 7.5, priority=2, centred=True)
    return None


def _renderer(name: str, layers: Layers) -> Element:
    frame = layers[name]
    match name:
        case "hubs" | "spokes" | "tunnels" | "pipelines" | "demand_points" if (
            "stages" in layers and "stage" in frame
        ):
            return _by_stage(name, layers)
        case "parks" if "tunnels" in layers and not (joined := joined_parks(layers)).all():
            ids = ", ".join(map(qml.quoted, id_texts(frame["id"])[joined]))
            parks = (
                (1, "Joined", marker("diamond", COLOURS["park"], 5)),
                (0, "Not joined", marker("diamond", "#FFFFFF", 4.5, COLOURS["park"])),
            )
            return categories(f'to_string(if("id" IN ({ids or "NULL"}), 1, 0))', parks)
        case "districts":
            return qml.unseen()
        case "zones" if "parcels_per_km2" in frame:
            bands = bands_for(pd.to_numeric(frame["parcels_per_km2"], "coerce").to_numpy(float))
            shades = (
                (f"{text} parcels a day per km²", fill(colour, "#FFFFFF", 0.05))
                for text, colour in zip(bands.labels, bands.colours, strict=True)
            )
            return _by_range("parcels_per_km2", bands.breaks.tolist(), shades)
        case "tunnels":
            kinds = (
                ("tunnel", "Tunnel", line(COLOURS["tunnel"], _width(layers, name))),
                ("access", "Access tunnel", line(COLOURS["access"], _width(layers, name))),
            )
            used = (EXISTING, "Existing tunnel, used", line(COLOURS["existing"], 1.2))
            kind = f"""if("size" = '{EXISTING}', '{EXISTING}', coalesce("kind", 'tunnel'))"""
            if "existing_lines" in layers:
                return categories(kind, (*kinds, used))
            return categories("""coalesce("kind", 'tunnel')""", kinds)
        case "pipelines":
            return single(line(COLOURS["pipeline"], _width(layers, name)))
        case "demand_points" if "served_by" in frame:
            dots = (
                (0, "Served", marker("circle", COLOURS["point"], 0.8)),
                (1, "Unserved", marker("triangle", COLOURS["unserved"], 1.6)),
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
            chances = (
                (text, line(c, 0.9) if name == "stress_links" else marker("circle", c, 2.4))
                for _, c, text in CHANCE_CLASSES
            )
            return _by_range("overflow_chance", [top for top, *_ in CHANCE_CLASSES[:-1]], chances)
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


def _by_range(column: str, breaks: list[float], classes: Iterable[tuple[str, Element]]) -> Element:
    """Return a renderer with a (label, symbol) below each of some rising breaks, and one above."""
    band = " + ".join(f'if("{column}" >= {limit:g}, 1, 0)' for limit in breaks) or "0"
    return categories(f"to_string({band})", ((n, *each) for n, each in enumerate(classes)))


def _by_stage(name: str, layers: Layers) -> Element:
    """Return a renderer with a class for each stage, so that the legend's ticks switch stages."""

    def symbol(colour: str) -> Element:
        return line(colour, _width(layers, name)) if name in _WIDTHS_MM else _marker(name, colour)

    verb = "Served from" if name == "demand_points" else "Built in"
    classes = [
        (stage, f"{verb} stage {stage}", symbol(colour))
        for stage, colour in enumerate(stage_colours(len(layers["stages"])), 1)
    ]
    if name == "demand_points":
        classes.append((0, "Unserved", marker("triangle", COLOURS["unserved"], 1.6)))
    return categories('to_string(coalesce("stage", 0))', classes)


def _symbol(name: str, layers: Layers) -> Element:
    solved = "hubs" in layers
    symbols = {
        "parks": marker("diamond", COLOURS["park"], 5),
        "hubs": _marker("hubs", COLOURS["hub"]),
        "spokes": _marker("spokes", COLOURS["spoke"]),
        "hub_candidates": marker(
            "square", "#FFFFFF", 1.6 if solved else 2.6, COLOURS["hub"], 0 if solved else 255
        ),
        "demand_points": _marker("demand_points", COLOURS["point"]),
        "broken": marker("circle", COLOURS["broken"], 7, COLOURS["broken"], 60),
        "last_mile": line(COLOURS["last_mile"], 0.12, alpha=170),
        "links": line(COLOURS["last_mile"], 0.05, alpha=50),
        "roads": line(
            COLOURS["road"], 'if("rank" <= 2, 0.35, 0.12)' if "rank" in layers[name] else 0.15
        ),
        "streets": line(COLOURS["road"], 0.1),
        "existing_lines": line(COLOURS["existing"], 0.4, dashed=True),
        "depots": marker("circle", COLOURS["depot"], 5, COLOURS["depot"], 50),
        "water": fill(COLOURS["water"], COLOURS["water"], 0.05),
        "waterways": line(COLOURS["water"], 0.4),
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


def _marker(name: str, colour: str) -> Element:
    shape, size_mm = _MARKERS[name]
    return marker(shape, colour, size_mm)


def _width(layers: Layers, name: str) -> str:
    """Return an expression for a width that grows with the load."""
    thinnest, thickest = _WIDTHS_MM[name]
    most = max(layers[name]["parcels"].to_numpy().max(initial=1), 1)
    return f'{thinnest} + {thickest - thinnest:g} * min(coalesce("parcels", 0) / {most:.0f}, 1)'
