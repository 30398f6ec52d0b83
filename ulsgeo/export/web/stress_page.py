"""The page of a stress test."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ulsgeo.export.look import CHANCE_CLASSES, STRANDED_CLASSES
from ulsgeo.export.markup import filled
from ulsgeo.export.notes import provisional_note
from ulsgeo.export.stress_words import part_names, range_note, stress_headline, worst_failures
from ulsgeo.export.web.overlay import MOST_ROWS, Part, View, overlay_page
from ulsgeo.store.schema import Layers

_CARD = {
    "overflow_chance": ("Days over capacity", "{:.1%}"),
    "capacity": ("Capacity", "{:,.0f}"),
    "mean_load": ("Mean load", "{:,.0f}"),
    "stranded_parcels": ("Parcels a day stranded without it", "{:,.0f}"),
    "share_stranded": ("Share of the plan's freight", "{:.1%}"),
}
"""For each column on a part's card, its words and its format."""


def stress_page(tables: Layers, ground: Layers) -> str:
    nodes = tables["stress_nodes"].rename(columns={"id": "from_id"}).assign(to_id="")
    drawn = pd.concat([tables["stress_links"], nodes], ignore_index=True)
    drawn["kind"] = drawn["part"].str.extract("(hub|spoke|depot|tunnel|pipeline)", expand=False)
    # A hub's row has the load of only one of its two sides, but its failure is the whole hub's.
    drawn.loc[drawn["kind"] == "hub", ["part", "capacity", "mean_load"]] = "hub", np.nan, np.nan
    # A spoke is not failed on its own, as that would strand what cutting its pipeline does.
    by_spoke = drawn[drawn["kind"] == "pipeline"].set_index("to_id")["share_stranded"]
    stranded = drawn["share_stranded"].fillna(drawn["from_id"].map(by_spoke))
    rows = zip(drawn.to_dict("records"), part_names(drawn, ground), strict=True)
    parts = [_part(row, name) for row, name in rows]
    number_of = {ends: n for n, ends in enumerate(drawn[["from_id", "to_id"]].itertuples(False))}

    def worst(table: pd.DataFrame, column: str) -> list[tuple[int, str, Any]]:
        table = table[table[column] > 0].head(MOST_ROWS)
        named = zip(part_names(table, ground), table.itertuples(), strict=True)
        return [(number_of[row.from_id, row.to_id], _capital(name), row) for name, row in named]

    overflows = worst(tables["overflow"], "overflow_chance")
    views = [
        _classed("What each one failure strands", stranded, STRANDED_CLASSES),
        _classed("How often each part overflows", drawn["overflow_chance"], CHANCE_CLASSES),
    ]
    words = {
        "tone": "none",
        "headline": f"{provisional_note(ground)} {stress_headline(tables, ground)}".strip(),
        "built": worst_failures(tables, ground) if parts else "",
    }
    panel = filled(
        __package__,
        "stress.html",
        overflows=overflows,
        failures=worst(tables["failures"], "share_stranded"),
        range_note=range_note(ground),
    )
    views = views[::-1] if overflows else views
    return overlay_page(ground, "stress test", words, parts, views, panel)


def _part(row: dict[str, Any], name: str) -> Part:
    rows = [
        (words, form.format(row[column]))
        for column, (words, form) in _CARD.items()
        if np.isfinite(row[column])
    ]
    own_name = name.removeprefix(f"{row['part']} ")
    return Part(row["kind"], row["from_id"], own_name, _capital(name), rows, row["geometry"])


def _classed(name: str, values: pd.Series, classes: Sequence[tuple[float, str, str]]) -> View:
    """Return a view with each part in the colour of its class, and the worst marked."""
    tops, colours, _ = zip(*classes, strict=True)
    bands = np.searchsorted(tops, values.to_numpy(float), "right")
    strokes = [(row, colours[band], 0) for row, band in enumerate(bands)]
    key = [("area", colour, text) for _, colour, text in classes]
    if not (values > 0).any():
        return View(name, strokes, key)
    return View(name, strokes, [*key, ("area faint", "#000", "The worst")], int(values.idxmax()))


def _capital(text: str) -> str:
    """Return a text with a capital first letter, and the rest as it is."""
    return text[0].upper() + text[1:]
