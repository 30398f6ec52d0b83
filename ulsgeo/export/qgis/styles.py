"""Each layer's style in QGIS, for the GeoPackage and the project: its labels and its form."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import geopandas as gpd
import pandas as pd

from ulsgeo.export.look import COLOURS, label
from ulsgeo.export.qgis import qml
from ulsgeo.export.qgis.qml import tag
from ulsgeo.export.qgis.renderers import TIER_LABELS, renderer
from ulsgeo.model.sizes import EXISTING
from ulsgeo.store.credits import credit_of
from ulsgeo.store.geopackage import write_layers
from ulsgeo.store.problem_layers import parameters_in
from ulsgeo.store.schema import DRAWN_COLUMNS, GROUND_LAYERS, RIVAL_LAYERS, Layers
from ulsgeo.store.sites import names_of

_EDITABLE = {"id", "name", "served_by", "from_id", "to_id", "keep", "size", "bores"}
"""Of the columns that ulsgeo writes, those whose edits it takes up. The rest are locked."""
_READ_ONLY = (*RIVAL_LAYERS, "service_areas", "traffic")
"""Layers that are only results, and are drawn afresh from the others."""
_NAME_COLUMNS = ("name", "district", "street")
_BUILT_SITES = ("hubs", "spokes", "plan_depots")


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
    """Add a layer's renderer, labels and form to its element."""
    frame = layers[name]
    fields = [column for column in frame.columns if column != "geometry"]
    if isinstance(frame, gpd.GeoDataFrame):
        element.append(renderer(name, layers))
        if (labels := _labels(name, layers)) is not None:
            element.append(labels)
            element.set("labelsEnabled", "1")
    if name == "links":  # Far too many to draw for a whole city.
        element.attrib |= {"hasScaleBasedVisibilityFlag": "1", "minScale": "10000", "maxScale": "0"}
    if name in _READ_ONLY:
        element.set("readOnly", "1")
    aliases = (
        tag("alias", field=field, name=label(field), index=n + 1) for n, field in enumerate(fields)
    )
    locked = {*DRAWN_COLUMNS.get(name, ()), "saved_x", "saved_y"} - _EDITABLE
    if name == "demand_points" and "stages" in layers:
        locked.add("stage")
    locks = (tag("field", name=field, editable=0) for field in fields if field in locked)
    widgets = tag("fieldConfiguration", *_widgets(name, layers))
    element.extend([tag("aliases", *aliases), tag("editable", *locks), widgets])
    return element


def _widgets(name: str, layers: Layers) -> Iterator[Element]:
    """Yield the tick boxes and drop-down lists of a layer's form."""
    frame = layers[name]
    if "keep" in frame:
        yield qml.checkbox("keep")
    if name in ("tunnels", "pipelines") and "size" in frame:
        sizes = parameters_in(layers).sizes("tunnel" if name == "tunnels" else "pipeline")
        choices = {f"{size.name} ({size.capacity:,.0f} a day)": size.name for size in sizes}
        if name == "tunnels" and "existing_lines" in layers:
            choices[EXISTING] = EXISTING
        yield qml.value_list("size", choices)
    if name in GROUND_LAYERS and "tier" in frame:
        tiers = TIER_LABELS[name].items()
        yield qml.value_list("tier", {text: tier or qml.NULL for tier, text in tiers})


def _labels(name: str, layers: Layers) -> Element | None:
    """Return a layer's labels: a site's name, district, street or id, whichever it has first."""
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
        case "plan_depots" | "depots":
            return qml.labels(known, COLOURS["depot"], 8, priority=7, farthest_scale=300_000)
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
            # One that a built site is named after is on the map already.
            built = (names_of(layers[part]) for part in _BUILT_SITES if part in layers)
            taken = ", ".join(map(qml.quoted, sorted(set().union([""], *built))))
            text = f"if(({wanted}) AND {named} NOT IN ({taken}), {named}, NULL)"
            return qml.labels(text, COLOURS["district"], 7.5, priority=2, centred=True)
    return None
