"""What there is to say of a stress test, given its tables and the layers of its layout."""

import pandas as pd

from ulsgeo.export.look import in_words, percent
from ulsgeo.export.notes import provisional_note
from ulsgeo.export.place_names import node_names
from ulsgeo.store.schema import Layers, named_values

_SITES = ("hub", "spoke", "depot")
_SIDES = {f"hub {side} side": f"{side} side of hub" for side in ("surface", "pipeline")}


def part_names(table: pd.DataFrame, layout: Layers) -> list[str]:
    """Return what each row's part is called, as in "pipeline Foz–Maia"."""
    # Tables that have lost their layout have only ids.
    names = node_names(layout) if "forward_od" in layout else {}
    return [
        f"{_SIDES.get(part, part)} " + "–".join(names.get(end, end) for end in ends if end)
        for part, *ends in table[["part", "from_id", "to_id"]].to_numpy()
    ]


def stress_headline(tables: Layers, layout: Layers) -> str:
    """Say how often anything overflows, and where most often."""
    overflow, days = tables["overflow"], f"{len(tables['draws']):,} simulated days"
    if tables["failures"].empty:
        return "Nothing is built, so nothing can overflow or fail."
    if not overflow["overflow_chance"].any():
        return f"Nothing overflows on any of {days}."
    worst = overflow.nlargest(1, "overflow_chance")
    return (
        f"On {days}, the part that overflows most often is the {part_names(worst, layout)[0]}, "
        f"on {percent(worst['overflow_chance'].iloc[0])}."
    )


def worst_failures(tables: Layers, layout: Layers) -> str:
    """Say which one cut link, and which one closed site, would strand the most freight."""
    failures, sentences = tables["failures"], []
    is_site = failures["part"].isin(_SITES)
    for rows, verb, among in (
        (failures[~is_site], "Cutting", "tunnel or pipeline"),
        (failures[is_site], "Closing", "hub or depot"),
    ):
        if len(worst := rows.nlargest(1, "share_stranded")):
            sentences.append(
                f"{verb} the {part_names(worst, layout)[0]} strands the most of any one {among}: "
                f"{percent(worst['share_stranded'].iloc[0])} of the freight."
            )
    return " ".join(sentences)


def range_note(layout: Layers) -> str:
    """Say why a stress test's range of net value is narrower than the verdict's."""
    summary = named_values(layout, "summary")
    figures = summary.get("appraisal", {})
    text = (
        "These days test the capacities: demand and prices move only a little round the estimates "
        "(`model.spreads`). They leave out overruns and errors of forecast (`model.ranges`)"
    )
    if figures.get("net_value_p10") is None:
        return f"{text}, which the report's wider range of net value includes."
    low, high = (in_words(figures[f"net_value_p{each}"]) for each in (10, 90))
    return (
        f"{text}, with which the net value is between {low} and {high} {summary['currency']} four "
        "times in five. Decide on that range."
    )


def stress_sentences(tables: Layers, layout: Layers) -> list[str]:
    sentences = [provisional_note(layout), stress_headline(tables, layout)]
    if len(tables["failures"]):
        sentences += [worst_failures(tables, layout), range_note(layout)]
    return list(filter(None, sentences))
