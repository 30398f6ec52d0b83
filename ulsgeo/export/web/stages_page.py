"""The map of a layout's stages of building."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ulsgeo.export.look import in_words, label, money, shown, stage_colours
from ulsgeo.export.markup import filled
from ulsgeo.export.stage_words import additions, stage_advice
from ulsgeo.export.verdict import Verdict
from ulsgeo.export.web.map_city import stored_settings
from ulsgeo.export.web.map_network import (
    bends_of,
    network_data,
    network_groups,
    planned_city,
    totals_of,
)
from ulsgeo.export.web.map_settings import MapSettings
from ulsgeo.export.web.page import MapPage, map_of
from ulsgeo.store.plan import Plan


def stages_page(
    whole: Plan, stages: Sequence[Plan], settings: MapSettings | None = None
) -> MapPage:
    """Return the map of a plan whose layers have stages, given what stands after each stage."""
    layers, data, verdict = whole.layers, planned_city(whole), Verdict(whole)
    rows, added = layers["stages"].sort_values("stage").to_dict("records"), additions(layers)
    data |= {
        "networks": [_described(whole, *each) for each in zip(stages, rows, added, strict=True)],
        "bends": bends_of([whole, *stages]),
        "stageColours": stage_colours(len(stages)),
        "warnings": verdict.warnings,
    }
    panel = filled(
        __package__,
        "stages.html",
        stages=[_in_table(row) for row in rows],
        currency=whole.problem.parameters.currency,
        added=added,
        advice=stage_advice(layers),
        verdict=verdict,
    )
    groups, settings = network_groups(whole, data), settings or stored_settings(layers)
    return map_of(data, ("network", "cards", "stages"), groups, settings, panel)


def _described(whole: Plan, stage: Plan, row: dict[str, Any], added: str) -> dict[str, Any]:
    """Return a stage's parts, verdict and figures, as if building stopped there."""
    verdict, totals = Verdict(stage), totals_of(stage)
    if not pd.isna(row["budget"]):
        totals = {"Budget": money(row["budget"], whole.problem.parameters)} | totals
        totals["Best depots' net value, within the budget"] = totals.pop(label("lorry_net_value"))
    for name in ("benefit_cost_ratio", "added_benefit_cost_ratio"):
        totals[label(name)] = shown(name, row[name])
    # Only the whole layout's layers say in which stage each part is built.
    parts = network_data(replace(stage, layers=whole.layers))
    words = {"tone": verdict.tone, "headline": verdict.headline, "built": added}
    return parts | words | {"totals": totals}


def _in_table(row: dict[str, Any]) -> list[str]:
    sums = (in_words(row[name]) for name in ("capital_cost", "net_value"))
    return [*sums, *(shown(name, row[name]) for name in ("coverage", "added_benefit_cost_ratio"))]
