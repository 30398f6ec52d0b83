"""The pages of a comparison and of a stress test: layouts' parts, coloured over the city."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.wording import counted, joined
from ulsgeo.export.look import (
    CHANCE_CLASSES,
    COLOURS,
    STRANDED_CLASSES,
    comparison_colours,
    in_words,
    label,
    percent,
    shown,
)
from ulsgeo.export.markup import filled
from ulsgeo.export.verdict import TONES
from ulsgeo.export.web.map_data import city_data
from ulsgeo.export.web.map_ground import Degrees
from ulsgeo.export.web.page import render
from ulsgeo.export.web.web_map import drawn_map
from ulsgeo.store.layout_layers import site_names
from ulsgeo.store.problem_layers import problem_from_layers, sites_in
from ulsgeo.store.schema import Layers

COMPARED = (
    *("capital_cost", "net_value", "lorry_net_value", "benefit_cost_ratio", "chance_of_paying"),
    *("chance_of_beating_lorries", "coverage", "hubs", "spokes", "tunnel_km", "pipeline_km"),
    *("door_to_door_min", "road_door_to_door_min"),
)
MOST_ROWS = 8
_SYMBOLS = {"hub": "hub", "spoke": "round", "tunnel": "line", "pipeline": "line narrow"}
View = dict[str, Any]


def comparison_page(tables: Layers, ground: Layers) -> str:
    parts = pd.concat([tables["compared_links"], tables["compared_nodes"]], ignore_index=True)
    table = tables["comparison"].set_index("figure")
    names, colours = list(table), comparison_colours(parts["built_in"])
    views = []
    for name in (None, *names):
        groups = {
            g: c
            for g, c in colours.items()
            if name is None or g == "all" or f", {name}, " in f", {g}, "
        }
        key = [
            ["area", c, "In all of them" if g == "all" else f"Only in {g}"]
            for g, c in groups.items()
        ]
        views.append(
            {
                "name": name or "All the layouts",
                "colours": [groups.get(g) for g in parts["built_in"]],
                "key": key,
            }
        )
    verdicts = tables.get(
        "verdicts", pd.DataFrame(columns=["layout", "currency", "warnings", "cautions"])
    )
    currency = dict(zip(verdicts["layout"], verdicts["currency"], strict=True))
    broken = table.loc["broken"] if "broken" in table.index else pd.Series(0, names)

    def cell(figure: str, name: str) -> str:
        value = table.loc[figure, name]
        if figure.endswith(("_cost", "_value")):
            return f"{in_words(value).replace('-', '−')} {currency.get(name, '')}"
        return shown(figure, value)

    panel = filled(
        __package__,
        "comparison.html",
        verdicts=[
            row | {"tone": TONES[row["verdict"]], "broken": broken[row["layout"]]}
            for row in verdicts.to_dict("records")
        ],
        headings=[
            f" {name}" for name in names
        ],  # The space keeps a name from being read as a mark.
        figures=[
            (label(each), [cell(each, name) for name in names])
            for each in COMPARED
            if each in table.index
        ],
        settings=[(key, rest) for key, *rest in tables.get("settings", pd.DataFrame()).to_numpy()],
        shared=_shared(parts[parts["built_in"] == "all"]),
        cautions=[
            (text, joined(own) if len(own) < len(names) else "")
            for column in ("warnings", "cautions")
            for text, own in verdicts.groupby(column, sort=False)["layout"]
            if text
        ],
    )
    texts = parts["part"].str.capitalize() + " " + parts["ids"] + "\nIn " + parts["built_in"]
    hubs = parts["ids"][parts["part"] == "hub"]
    return _page(
        ground,
        f"{len(names)} layouts compared",
        {"headline": ""},
        parts.assign(text=texts),
        hubs,
        views,
        panel,
    )


def stress_page(tables: Layers, ground: Layers) -> str:
    nodes = tables["stress_nodes"].rename(columns={"id": "from_id"}).assign(to_id="")
    parts = pd.concat([tables["stress_links"], nodes], ignore_index=True)
    names = (
        dict(zip(sites_in(ground).index, site_names(ground), strict=True))
        if "forward_od" in ground
        else {}
    )

    def named(row: Any) -> str:
        ends = "–".join(names.get(end) or end for end in (row.from_id, row.to_id) if end)
        return f"{row.part} {ends}".replace("side ", "side of ")

    def rows(table: pd.DataFrame, column: str) -> list[tuple[str, Any]]:
        worst = table[table[column] > 0].head(MOST_ROWS)
        return [
            (text[0].upper() + text[1:], row) for row in worst.itertuples() for text in [named(row)]
        ]

    overflow, failures, draws = tables["overflow"], tables["failures"], tables["draws"]
    headline = "Nothing is built, so nothing can overflow or fail."
    if len(parts):
        headline = f"Nothing overflows on any of {len(draws):,} simulated days."
    if often := (draws["share_affected"] > 0).mean():
        headline = (
            f"Some part overflows on {percent(often)} of {len(draws):,} simulated days, and most "
            f"often the {named(overflow.iloc[0])}, on "
            f"{percent(overflow['overflow_chance'].iloc[0])}."
        )
    cuts = failures[failures["part"] != "hub"].head(1)
    worst = [
        f"{'Closing' if row.part == 'hub' else 'Cutting'} the {named(row)} strands the most of "
        f"any one {'hub' if row.part == 'hub' else 'cut'}: {percent(row.share_stranded)} of the "
        "freight."
        for row in pd.concat([cuts, failures[failures["part"] == "hub"].head(1)]).itertuples()
    ]
    views = [
        _classed(
            "How often each part overflows",
            parts["overflow_chance"],
            CHANCE_CLASSES,
            parts["overflow_chance"],
        ),
        _classed(
            "What each one failure strands",
            parts["share_stranded"],
            STRANDED_CLASSES,
            parts["share_stranded"].where(parts["to_id"] != ""),
        ),
    ]
    texts = [
        f"{named(row)}\nOverflows on {percent(row.overflow_chance)} of days"
        + (
            ""
            if pd.isna(row.share_stranded)
            else f"\nIts failure strands {percent(row.share_stranded)}"
        )
        for row in parts.itertuples()
    ]
    kinds = parts["part"].str.extract("(hub|spoke|tunnel|pipeline)", expand=False)
    panel = filled(
        __package__,
        "stress.html",
        overflows=rows(overflow, "overflow_chance"),
        failures=rows(failures, "share_stranded"),
    )
    verdict = {"headline": headline, "built": " ".join(worst)}
    return _page(
        ground,
        "stress test",
        verdict,
        parts.assign(part=kinds, text=texts),
        parts["from_id"][kinds == "hub"],
        views if often else views[::-1],
        panel,
    )


def _classed(
    name: str, values: pd.Series, classes: Sequence[tuple[float, str, str]], worst: pd.Series
) -> View:
    """Return a view with each part in its class's colour, and the `worst` marked."""
    tops, colours, texts = zip(*classes, strict=True)
    key = [["area", colour, text] for colour, text in zip(colours, texts, strict=True)]
    marked = int(worst.idxmax()) if (worst > 0).any() else None
    return {
        "name": name,
        "colours": [
            COLOURS["last_mile"] if np.isnan(v) else colours[np.searchsorted(tops, v, "right")]
            for v in values
        ],
        "key": key
        + [["area", COLOURS["last_mile"], "Not failed in the test"]] * bool(values.isna().any())
        + [["area faint", "#000", "The worst"]] * (marked is not None),
        "marked": marked,
    }


def _shared(common: gpd.GeoDataFrame) -> str:
    counts, km = common["part"].value_counts(), (common.length / 1000).groupby(common["part"]).sum()
    parts = [counted(counts[node], node) for node in ("hub", "spoke") if node in counts]
    parts += [f"{in_words(km[link])} km of {link}" for link in ("tunnel", "pipeline") if link in km]
    return (
        f"All of them build {joined(parts)}, drawn in grey."
        if parts
        else "No part is in all of them."
    )


def _page(
    ground: Layers,
    title: str,
    verdict: dict[str, str],
    parts: gpd.GeoDataFrame,
    hubs: pd.Series,
    views: list[View],
    panel: str,
) -> str:
    """Return the page for parts that each have a `part`, which is their kind, and a `text`."""
    degrees, shapes = Degrees(ground), shapely.simplify(parts.geometry.array, 6)
    courses = [degrees.places(shapely.get_coordinates(shape)) for shape in shapes]
    if "forward_od" in ground:
        problem = problem_from_layers(
            {name: each for name, each in ground.items() if name != "links"}
        )
        city = city_data(ground, problem, problem.forward)
    else:  # Tables that no longer know their layout have no city to be drawn over.
        city, ground = _no_city(), {}
    places = np.array(
        [*city["extent"], *(place for course in courses for place in course)] or [[0, 0]]
    )
    shown_ids = set(hubs)
    data = city | {
        "title": f"{city['title']}: {title}",
        "extent": [places.min(axis=0).tolist(), places.max(axis=0).tolist()],
        "verdict": verdict | {"tone": "none"},
        "parts": [
            {"kind": kind, "course": course, "text": text}
            for kind, course, text in zip(parts["part"], courses, parts["text"], strict=True)
        ],
        "kinds": [
            [symbol, kind.capitalize()]
            for kind, symbol in _SYMBOLS.items()
            if kind in set(parts["part"])
        ],
        "named": [node for node, each in enumerate(city["ids"]) if each in shown_ids],
        "views": views,
    }
    backdrop = ("parks", "water", "waterways", "roads", "no_go", "existing_lines", "provenance")
    layers = {name: ground[name] for name in backdrop if name in ground}
    return render(drawn_map(layers, data, None, ("overlay",), panel=panel))


def _no_city() -> dict[str, Any]:
    lists = (
        "extent",
        "ids",
        "places",
        "parcels",
        "parkParcels",
        "assumed",
        "warnings",
        "districts",
        "roads",
    )
    return {name: [] for name in lists} | {
        "title": "Underground freight network",
        "ground": {},
        "density": {"colours": [], "labels": []},
        "colours": COLOURS,
    }
