"""The symbols with which QGIS draws each layer."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element

import pandas as pd

from ulsgeo.export.density import bands_for
from ulsgeo.export.look import (
    AREA_COLOURS,
    CHANCE_CLASSES,
    COLOURS,
    MOST_BOLD_LEGS,
    comparison_colours,
    stage_colours,
)
from ulsgeo.export.parts import KINDS
from ulsgeo.export.qgis.qml import categories, fill, line, marker, quoted, single, unseen
from ulsgeo.model.sizes import EXISTING
from ulsgeo.store.schema import STAGED_LAYERS, Layers, id_texts

TIER_LABELS = {
    "no_go": {
        "lorry": "Lorry ban",
        "": "No tunnels or pipelines",
        "tunnel": "No tunnels or hubs",
        "pipeline": "No pipelines or spokes",
        "last_mile": "No vans",
    },
    "cost_areas": {
        "lorry": "Lorry charge",
        "": "Cost of tunnels and pipelines",
        "tunnel": "Cost of tunnels",
        "pipeline": "Cost of pipelines",
    },
}
"""What an area means, by its layer and its `tier`."""
_MARKERS = {
    "hubs": ("hub", "square", 3.2),
    "spokes": ("spoke", "circle", 2.2),
    "plan_depots": ("depot", "triangle", 3.6),
    "demand_points": ("point", "circle", 1.1),
}
"""Each layer's colour, shape and size in mm."""
_LINES = {
    "tunnels": ("tunnel", 0.7, 2.4),
    "pipelines": ("pipeline", 0.35, 1.0),
    "lorry_legs": ("lorry", 0.25, 1.0),
    "rival_legs": ("lorry", 0.2, 0.6),
}
"""Each layer's colour, and the widths in mm of its emptiest link and its fullest."""
_LANE_MM = 0.9


def renderer(name: str, layers: Layers) -> Element:
    frame = layers[name]
    if name in STAGED_LAYERS and "stages" in layers and "stage" in frame:
        return _by_stage(name, layers)
    match name:
        case "parks" if "tunnels" in layers:
            return _by_joining(layers)
        case "districts":
            return unseen()
        case "zones" if "parcels_per_km2" in frame:
            bands = bands_for(pd.to_numeric(frame["parcels_per_km2"], "coerce").to_numpy(float))
            shades = (
                (f"{text} parcels a day per km²", fill(colour, "#FFFFFF", 0.05))
                for text, colour in zip(bands.labels, bands.colours, strict=True)
            )
            return _by_range("parcels_per_km2", bands.breaks.tolist(), shades)
        case "tunnels":
            kinds = ["tunnel", "access", *([EXISTING] if "existing_lines" in layers else [])]
            return categories(
                f"""if("size" = '{EXISTING}', '{EXISTING}', coalesce("kind", 'tunnel'))""",
                ((kind, KINDS[kind], _part(name, layers, COLOURS[kind])) for kind in kinds),
            )
        case "demand_points" if "served_by" in frame:
            dots = ((0, "Served", marker("circle", COLOURS["point"], 0.8)), (1, *_unserved()))
            return categories("""if(coalesce("served_by", '') = '', 1, 0)""", dots)
        case "service_areas" | "rival_areas":
            tints = (
                (n, f"Tint {n + 1}", fill(tint, "#FFFFFF", 0.3, alpha=190))
                for n, tint in enumerate(AREA_COLOURS)
            )
            # QGIS hands SQLite a filter on the classes as text, which no number equals.
            return categories(f'to_string("colour" % {len(AREA_COLOURS)})', tints)
        case "no_go" | "cost_areas" if "tier" in frame:
            return _by_tier(name)
        case "traffic":
            return _by_change(frame)
        case "stress_links" | "stress_nodes":
            chances = (
                (text, line(colour, 0.9) if "links" in name else marker("circle", colour, 2.4))
                for _, colour, text in CHANCE_CLASSES
            )
            return _by_range("overflow_chance", [top for top, *_ in CHANCE_CLASSES[:-1]], chances)
        case "compared_links" | "compared_nodes":
            return _by_layout(name, layers)
    return single(_symbol(name, layers))


def _by_range(column: str, breaks: list[float], classes: Iterable[tuple[str, Element]]) -> Element:
    """Return a renderer with a (label, symbol) below each of some rising breaks, and one above."""
    band = " + ".join(f'if("{column}" >= {limit:g}, 1, 0)' for limit in breaks) or "0"
    return categories(f"to_string({band})", ((n, *each) for n, each in enumerate(classes)))


def _by_stage(name: str, layers: Layers) -> Element:
    """Return a renderer with a class for each stage, so that the legend's ticks switch stages."""
    is_points = name == "demand_points"
    verb = "Served from" if is_points else "Built in"
    classes = [
        (stage, f"{verb} stage {stage}", _part(name, layers, colour))
        for stage, colour in enumerate(stage_colours(len(layers["stages"])), 1)
    ]
    unstaged = _unserved() if is_points else ("No stage", _part(name, layers, COLOURS["point"]))
    return categories('to_string(coalesce("stage", 0))', [*classes, (0, *unstaged)])


def _by_joining(layers: Layers) -> Element:
    """Return the parks' renderer, in which one with no tunnel or lorry leg is hollow."""
    links = (layers[name] for name in ("tunnels", "lorry_legs") if name in layers)
    ids = id_texts(layers["parks"]["id"])
    joined = ids[ids.isin(pd.concat([id_texts(each["from_id"]) for each in links]))]
    if len(joined) == len(ids):
        return single(_symbol("parks", layers))
    parks = (
        (1, "Joined", _symbol("parks", layers)),
        (0, "Not joined", marker("diamond", "#FFFFFF", 4.5, COLOURS["park"])),
    )
    listed = ", ".join(map(quoted, joined)) or "NULL"
    return categories(f'to_string(if("id" IN ({listed}), 1, 0))', parks)


def _by_tier(name: str) -> Element:
    usual, of_lorries = ("no_go", "ban") if name == "no_go" else ("cost_area", "charge")
    pattern = "b_diagonal" if name == "no_go" else "dense6"
    others = "No-go area" if name == "no_go" else "Cost area"
    lorry_colour = COLOURS[of_lorries]
    classes = (
        (1, TIER_LABELS[name]["lorry"], fill(lorry_colour, lorry_colour, 0.5, alpha=30)),
        (0, others, fill(COLOURS[usual], COLOURS[usual], 0.2, pattern)),
    )
    return categories("""to_string(if("tier" = 'lorry', 1, 0))""", classes)


def _by_change(traffic: pd.DataFrame) -> Element:
    most = max(traffic["change"].abs().to_numpy().max(initial=1), 1)
    width = f'0.15 + 2.2 * sqrt(abs("change") / {most:.0f})'
    classes = (
        (-1, "Fewer vehicles with the plan", line(COLOURS["fewer_vehicles"], width)),
        (1, "More vehicles with the plan", line(COLOURS["more_vehicles"], width)),
        (0, "A change of under 1 a day", line(COLOURS["road"], 0.15)),
    )
    return categories('to_string(if(abs("change") < 1, 0, if("change" < 0, -1, 1)))', classes)


def _by_layout(name: str, layers: Layers) -> Element:
    """Return a renderer that sets each group of layouts to one side, so that none hides another."""
    colours = comparison_colours(text for each in layers.values() for text in each["built_in"])
    width, classes = """if("part" = 'tunnel', 0.8, 0.35)""", []
    for lane, (group, colour) in enumerate(colours.items()):
        if name == "compared_links":
            symbol = line(colour, width, offset=lane * _LANE_MM)
        else:
            symbol = marker("circle", colour, 2.4, offset=lane * _LANE_MM)
        classes.append((group, f"In {group}", symbol))
    return categories("built_in", classes)


def _unserved() -> tuple[str, Element]:
    return "By van from the parks", marker("circle", COLOURS["unserved"], 1.2)


def _part(name: str, layers: Layers, colour: str | None = None) -> Element:
    """Return the symbol of one of the `_MARKERS` or `_LINES`, in its own colour or another."""
    if name in _MARKERS:
        own, shape, size_mm = _MARKERS[name]
        return marker(shape, colour or COLOURS[own], size_mm)
    own, thinnest, thickest = _LINES[name]
    most = max(layers[name]["parcels"].to_numpy().max(initial=1), 1)
    width = f'{thinnest} + {thickest - thinnest:g} * min(coalesce("parcels", 0) / {most:.0f}, 1)'
    is_lorry = own == "lorry"
    faint_if = "feeds = 'depot'" if is_lorry and len(layers[name]) > MOST_BOLD_LEGS else ""
    return line(colour or COLOURS[own], width, dashed=is_lorry, faint_if=faint_if)


def _symbol(name: str, layers: Layers) -> Element:
    """Return the one symbol of a layer whose features all look alike."""
    if name in _MARKERS or name in _LINES:
        return _part(name, layers)
    is_solved, grey = "hubs" in layers, COLOURS["point"]
    match name:
        case "parks":
            return marker("diamond", COLOURS["park"], 5)
        case "depots":
            return marker("triangle", "#FFFFFF", 4.2, COLOURS["depot"])
        case "hub_candidates" if is_solved:
            return marker("square", "#FFFFFF", 1.6, COLOURS["hub"], alpha=0)
        case "hub_candidates":
            return marker("square", "#FFFFFF", 2.6, COLOURS["hub"])
        case "broken":
            return marker("circle", COLOURS["broken"], 7, COLOURS["broken"], alpha=60)
        case "last_mile":
            return line(COLOURS["last_mile"], 0.12, alpha=170)
        case "links":
            return line(COLOURS["last_mile"], 0.05, alpha=50)
        case "roads" if "rank" in layers[name]:
            return line(COLOURS["road"], 'if("rank" <= 2, 0.35, 0.12)')
        case "roads" | "streets":
            return line(COLOURS["road"], 0.1)
        case "existing_lines":
            return line(COLOURS["existing"], 0.4, dashed=True)
        case "water":
            return fill(COLOURS["water"], COLOURS["water"], 0.05)
        case "waterways":
            return line(COLOURS["water"], 0.4)
        case "zones":
            return fill(COLOURS["land"], "#E2DED3", 0.1, "no" if is_solved else "solid")
        case "boundary":
            return fill(COLOURS["land"], COLOURS["boundary"], 0.3, "no")
    kinds = " ".join(layers[name].geom_type.dropna().unique())
    if "Polygon" in kinds:
        return fill(grey, grey, 0.2, alpha=40)
    return line(grey, 0.4) if "Line" in kinds else marker("circle", grey, 2)
