"""The XML of QGIS symbols, renderers and labels."""

import re
from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element

NULL = "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}"
"""What stands for an empty value in a drop-down list."""
FAINT_MM, FAINT_ALPHA = 0.15, 80


def tag(name: str, /, *children: Element, text: str | None = None, **attributes: Any) -> Element:
    element = Element(name, {key.rstrip("_"): str(value) for key, value in attributes.items()})
    element.extend(children)
    element.text = text
    return element


def rgba(colour: str, alpha: int = 255) -> str:
    return ",".join(map(str, (*bytes.fromhex(colour[1:]), alpha)))


def quoted(text: str) -> str:
    """Return a text as a literal in a QGIS expression, less any letter that XML cannot hold."""
    escaped = re.sub(r"[\x00-\x1f]", "", text).replace("\\", "\\\\").replace("'", "''")
    return f"'{escaped}'"


def marker(
    shape: str,
    colour: str,
    size: float,
    outline: str = "#FFFFFF",
    *,
    alpha: int = 255,
    offset: float = 0,
) -> Element:
    """Return a point's symbol. Its size and its offset upwards are in mm."""
    options = {
        "offset": f"0,{-offset}",
        "name": shape,
        "color": rgba(colour, alpha),
        "size": size,
        "outline_color": rgba(outline),
        "outline_width": size / 12,
    }
    return _symbol("marker", "SimpleMarker", options)


def line(
    colour: str,
    width: float | str,
    *,
    dashed: bool = False,
    alpha: int = 255,
    offset: float = 0,
    faint_if: str = "",
) -> Element:
    """Return a line symbol. Its width may be an expression. That and its offset are in mm.

    A feature for which the expression `faint_if` holds is drawn as a pale hairline.
    """
    options = {
        "line_color": rgba(colour, alpha),
        "line_width": 1 if isinstance(width, str) else width,
        "offset": offset,
        "line_style": "dash" if dashed else "solid",
        "capstyle": "flat" if dashed else "round",
        "joinstyle": "round",
    }
    driven = {"outlineWidth": width} if isinstance(width, str) else {}
    if faint_if:
        pale = rgba(colour, FAINT_ALPHA)
        driven = {
            "outlineWidth": f"if({faint_if}, {FAINT_MM}, {width})",
            "outlineColor": f"if({faint_if}, '{pale}', '{rgba(colour, alpha)}')",
        }
    symbol = _symbol("line", "SimpleLine", options)
    if driven:
        symbol[0].append(tag("data_defined_properties", _driven(driven)))
    return symbol


def fill(
    colour: str, outline: str, width: float, pattern: str = "solid", alpha: int = 255
) -> Element:
    options = {
        "color": rgba(colour, alpha),
        "style": pattern,
        "outline_color": rgba(outline),
        "outline_width": width,
    }
    return _symbol("fill", "SimpleFill", options)


def single(symbol: Element) -> Element:
    return tag("renderer-v2", tag("symbols", symbol), type="singleSymbol")


def unseen() -> Element:
    """Return a renderer that draws nothing but a layer's labels."""
    return tag("renderer-v2", type="nullSymbol")


def categories(expression: str, classes: Iterable[tuple[object, str, Element]]) -> Element:
    """Return a renderer with a (value, label, symbol) for each value of an expression."""
    listed, symbols = tag("categories"), tag("symbols")
    for number, (value, label, symbol) in enumerate(classes):
        listed.append(tag("category", value=value, label=label, symbol=number, render="true"))
        symbol.set("name", str(number))
        symbols.append(symbol)
    return tag("renderer-v2", listed, symbols, type="categorizedSymbol", attr=expression)


def labels(
    expression: str,
    colour: str,
    points: float,
    *,
    priority: int,
    bold: bool = False,
    centred: bool = False,
    along: bool = False,
    farthest_scale: int = 0,
) -> Element:
    """Return labels beside points, `centred` on them, or `along` lines.

    Of two that collide, the one with the higher `priority` (0 to 10) is drawn. With a
    `farthest_scale` of N, they show only when the map is zoomed in to 1:N or closer.
    """
    halo = tag(
        "text-buffer",
        bufferDraw=1,
        bufferSize=0.6,
        bufferColor="255,255,255,255",
        bufferOpacity=0.8,
    )
    style = tag(
        "text-style",
        halo,
        fieldName=expression,
        isExpression=1,
        fontSize=points,
        fontWeight=-1,  # Normal in both Qt 5 and Qt 6, whose scales differ. Left out, it is thin.
        textColor=rgba(colour),
    )
    placement = tag(
        "placement",
        placement=2 if along else int(centred),
        placementFlags=10,
        dist=2 * (not centred),
        priority=priority,
        quadOffset=4,
    )
    rendering = tag(
        "rendering",
        drawLabels=1,
        scaleVisibility=int(farthest_scale > 0),
        scaleMax=farthest_scale,
        obstacle=int(not centred),
    )
    settings = tag("settings", style, placement, rendering)
    if bold:
        settings.append(tag("dd_properties", _driven({"Bold": "true"})))
    return tag("labeling", settings, type="simple")


def checkbox(field: str) -> Element:
    states = _options({"CheckedState": "1", "UncheckedState": "0"})
    return tag("field", tag("editWidget", tag("config", states), type="CheckBox"), name=field)


def value_list(field: str, choices: dict[str, str]) -> Element:
    """Return a drop-down list of values, each under its label."""
    entries = (_options({label: value}) for label, value in choices.items())
    config = tag("Option", tag("Option", *entries, type="List", name="map"), type="Map")
    return tag("field", tag("editWidget", tag("config", config), type="ValueMap"), name=field)


def _driven(expressions: dict[str, str]) -> Element:
    """Return some properties, by name, whose values are expressions'."""
    rules = {
        name: {"active": True, "type": 3, "expression": text} for name, text in expressions.items()
    }
    return _options({"properties": rules, "type": "collection"})


def _symbol(kind: str, layer: str, options: dict[str, Any]) -> Element:
    texts = {name: str(value) for name, value in options.items()}
    return tag(
        "symbol",
        tag("layer", _options(texts), class_=layer, enabled=1),
        type=kind,
        name="0",
        alpha=1,
    )


def _options(value: Any, **name: str) -> Element:
    if isinstance(value, dict):
        return tag(
            "Option", *(_options(item, name=key) for key, item in value.items()), type="Map", **name
        )
    kind = {bool: "bool", int: "int", str: "QString"}[type(value)]
    return tag("Option", type=kind, value=str(value).lower() if kind == "bool" else value, **name)
