"""The page of a comparison of layouts."""

from typing import Any

import pandas as pd

from ulsgeo.basics.wording import counted, joined
from ulsgeo.export.look import comparison_colours, in_words, label, shown
from ulsgeo.export.markup import filled
from ulsgeo.export.setting_labels import setting_label
from ulsgeo.export.verdict import TONES
from ulsgeo.export.web.overlay import Part, View, overlay_page
from ulsgeo.model.sizes import EXISTING
from ulsgeo.store.schema import Layers

COMPARED = (
    *("capital_cost", "net_value", "lorry_net_value", "digging_adds", "benefit_cost_ratio"),
    *("chance_of_paying", "chance_of_beating_lorries", "coverage", "hubs", "spokes", "depots"),
    *("new_tunnel_km", "existing_km", "pipeline_km", "door_to_door_min", "road_door_to_door_min"),
)
_MONEY = ("capital_cost", "net_value", "lorry_net_value", "digging_adds")
_COMMON = "all"
"""In `built_in`, for a part that every layout has."""
_NO_VERDICTS = pd.DataFrame(columns=["layout", "currency", "warnings", "cautions"])


def comparison_page(tables: Layers, ground: Layers) -> str:
    drawn = pd.concat([tables["compared_links"], tables["compared_nodes"]], ignore_index=True)
    table, verdicts = tables["comparison"].set_index("figure"), tables.get("verdicts", _NO_VERDICTS)
    names, parts = list(table), [_part(row) for row in drawn.to_dict("records")]
    is_common = drawn["built_in"] == _COMMON
    panel = filled(
        __package__,
        "comparison.html",
        verdicts=[
            row | {"tone": "loss" if table.loc["broken", row["layout"]] else TONES[row["verdict"]]}
            for row in verdicts.to_dict("records")
        ],
        names=names,
        figures=_figures(table, dict(zip(verdicts["layout"], verdicts["currency"], strict=True))),
        settings=[
            (setting_label(key), key, values)
            for key, *values in tables.get("settings", pd.DataFrame()).to_numpy()
        ],
        shared=_shared(drawn[is_common]),
        differing=[
            (number, parts[number].title, row["size"], row["built_in"])
            for number, row in drawn[~is_common].sort_values(["part", "name"]).iterrows()
        ],
        cautions=[
            (text, joined(own) if len(own) < len(names) else "")
            for column in ("warnings", "cautions")
            for text, own in verdicts.groupby(column, sort=False)["layout"]
            if text
        ],
    )
    warnings = tables["warnings"]["text"].tolist() if "warnings" in tables else []
    words = {"tone": "none", "headline": "", "warnings": warnings}
    title, views = f"{len(names)} layouts compared", _views(drawn["built_in"], names)
    return overlay_page(ground, title, words, parts, views, panel)


def _part(row: dict[str, Any]) -> Part:
    rows = [("Built in", row["built_in"])]
    if row["size"]:
        rows.append(("Size", row["size"]))
    kind, title = row["part"].removesuffix(" leg"), f"{row['part'].capitalize()} {row['name']}"
    return Part(kind, row["ids"], row["name"], title, rows, row["geometry"])


def _views(built_in: pd.Series, names: list[str]) -> list[View]:
    """Return a view of all the layouts, each in a lane of its own, and then a view of each."""
    colours = comparison_colours([_COMMON, *names])
    lanes = {name: lane for lane, name in enumerate([_COMMON, *names])}

    def view(title: str, shown: list[str]) -> View:
        strokes = [
            (row, colours[name], lanes[name] if len(shown) > 1 else 0)
            for name in (_COMMON, *shown)
            for row, group in enumerate(built_in)
            if f", {name}, " in f", {group}, "
        ]
        key = [("area", colours[name], f"In {name}, and not in all") for name in shown]
        return View(title, strokes, [("area", colours[_COMMON], "In all of them"), *key])

    return [view("All the layouts, side by side", names), *(view(name, [name]) for name in names)]


def _figures(table: pd.DataFrame, currency: dict[str, str]) -> list[tuple[str, list[str]]]:
    def cell(figure: str, name: str) -> str:
        value = table.loc[figure, name]
        if figure in _MONEY and not pd.isna(value):
            return in_words(value)
        return shown(figure, value)

    table = table.reindex(list({*COMPARED, "tunnel_km"}))
    table.loc["new_tunnel_km"] = table.loc["tunnel_km"] - table.loc["existing_km"]
    shown_figures = (figure for figure in COMPARED if table.loc[figure].any())
    rows = [(label(figure), [cell(figure, name) for name in table]) for figure in shown_figures]
    return [("Money in", [currency.get(name, "") for name in table]), *rows]


def _shared(common: pd.DataFrame) -> str:
    kinds = common["part"].mask(
        common["size"].astype("str").str.startswith(EXISTING), "existing tunnel"
    )
    counts, km = kinds.value_counts(), (common.length / 1000).groupby(kinds).sum()
    parts = [counted(counts[site], site) for site in ("hub", "spoke", "depot") if site in counts]
    links = ("tunnel", "existing tunnel", "pipeline")
    parts += [f"{in_words(km[link])} km of {link}" for link in links if link in km]
    if not parts:
        return "No part is in all of them, in the same place and size."
    return f"All of them have {joined(parts)} in the same places and sizes, drawn in grey."
