"""A layout's stages of building, in compact form. Nodes are numbered as in the problem."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ulsgeo.export.look import in_words, label, shown, stage_colours
from ulsgeo.export.verdict import stage_advice
from ulsgeo.export.web.map_layouts import NetworkPacker, headline_figures
from ulsgeo.model.arrays import Ints
from ulsgeo.model.layout import NONE
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import id_texts, layer_of


def stages_data(whole: Plan) -> dict[str, Any]:
    """Return the whole network, the stage of each of its parts, and each stage's service."""
    layers, problem = whole.layers, whole.problem
    packer, ids = NetworkPacker(whole), pd.Index(problem.ids)

    def nodes(column: pd.Series) -> Ints:
        return np.asarray(ids.get_indexer(id_texts(column)), np.int64)

    def stage_by_key(name: str, *columns: str) -> dict[str, int]:
        parts = layer_of(layers, name, "stage", *columns).dropna(subset="stage")
        ends = np.sort(np.column_stack([nodes(parts[column]) for column in columns]), axis=1)
        keys = (" ".join(map(str, row)) for row in ends.tolist())
        return dict(zip(keys, map(int, parts["stage"]), strict=True))

    network, stages = packer.network(whole), []
    service = layer_of(layers, "stage_service", "stage", "id", "served_by")
    for row in layer_of(layers, "stages", "stage").sort_values("stage").to_dict("records"):
        served, served_by = (
            service[service["stage"] == row["stage"]],
            np.full(problem.n_points, NONE),
        )
        served_by[nodes(served["id"]) - problem.first_point] = nodes(served["served_by"])
        network["bends"] |= packer.bends(replace(whole.layout, served_by=served_by))
        stages.append(
            _described(row, problem.parameters.currency) | {"servedBy": served_by.tolist()}
        )
    return {
        "advice": stage_advice(layers["stages"], problem.parameters),
        "whole": network,
        "stages": stages,
        "stageColours": stage_colours(len(stages)),
        "stageOf": {
            "hubs": stage_by_key("hubs", "id"),
            "spokes": stage_by_key("spokes", "id"),
            "tunnels": stage_by_key("tunnels", "from_id", "to_id"),
            "pipelines": stage_by_key("pipelines", "from_id", "to_id"),
        },
    }


def _described(row: dict[str, Any], currency: str) -> dict[str, Any]:
    """Return a stage's verdict and figures, as if building stopped there."""
    figures = headline_figures(row, currency)
    if not pd.isna(row["budget"]):
        figures = {"Budget": f"{in_words(row['budget'])} {currency}"} | figures
    for name in ("benefit_cost_ratio", "added_benefit_cost_ratio"):
        figures[label(name)] = shown(name, None if pd.isna(row[name]) else row[name])
    amount = f"{in_words(abs(row['net_value']))} {currency}"
    if not row["hubs"]:
        tone, text = "none", "This budget buys nothing of use, so all freight stays on the road."
    elif row["net_value"] > 0:
        tone, text = "gain", f"Worth building this far on these figures: a net gain of {amount}."
    else:
        tone = "loss"
        text = f"Not worth building this far on these figures: a net loss of {amount}."
    return {"headlines": figures, "verdict": {"tone": tone, "headline": text}}
