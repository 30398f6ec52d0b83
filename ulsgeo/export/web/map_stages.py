"""A layout's stages of building, in compact form. Nodes are numbered as in the problem."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ulsgeo.export.look import label, money, shown, stage_colours
from ulsgeo.export.stage_words import additions, stage_advice
from ulsgeo.export.verdict import TONES
from ulsgeo.export.web.map_layouts import NetworkPacker, headline_figures
from ulsgeo.model.appraisal.summary import finding_of
from ulsgeo.model.arrays import Ints
from ulsgeo.model.layout import NONE
from ulsgeo.model.parameters import Parameters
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

    stages, layouts = [], [whole.layout]
    table = layer_of(layers, "stages", "stage").sort_values("stage")
    service = layer_of(layers, "stage_service", "stage", "id", "served_by")
    for row, added in zip(
        table.to_dict("records"), additions(table, problem.parameters), strict=True
    ):
        served, served_by = (
            service[service["stage"] == row["stage"]],
            np.full(problem.n_points, NONE),
        )
        served_by[nodes(served["id"]) - problem.first_point] = nodes(served["served_by"])
        layouts.append(replace(whole.layout, served_by=served_by))
        stages.append(_described(row, added, problem.parameters) | {"servedBy": served_by.tolist()})
    return {
        "advice": stage_advice(layers["stages"], problem.parameters),
        "whole": packer.network(whole),
        "bends": packer.bends(layouts),
        "stages": stages,
        "stageColours": stage_colours(len(stages)),
        "stageOf": {
            "hubs": stage_by_key("hubs", "id"),
            "spokes": stage_by_key("spokes", "id"),
            "tunnels": stage_by_key("tunnels", "from_id", "to_id"),
            "pipelines": stage_by_key("pipelines", "from_id", "to_id"),
        },
    }


def _described(row: dict[str, Any], added: str, parameters: Parameters) -> dict[str, Any]:
    """Return a stage's verdict and figures, as if building stopped there."""
    figures = headline_figures(row, parameters)
    if not pd.isna(row["budget"]):
        figures = {"Budget": money(row["budget"], parameters)} | figures
    for name in ("benefit_cost_ratio", "added_benefit_cost_ratio"):
        figures[label(name)] = shown(name, None if pd.isna(row[name]) else row[name])
    lorries = row.get("lorry_net_value", 0)
    tone = TONES[finding_of(row["net_value"], lorries, digs=True)] if row["hubs"] else "none"
    amount = money(abs(row["net_value"]), parameters)
    text = {
        "none": "This budget buys nothing of use, so all freight stays on the road.",
        "loss": f"Not worth building this far on these figures: a net loss of {amount}.",
        "rival": (
            f"This much pays, but depots served by lorry pay more: it gains {amount}, and they "
            f"gain {money(lorries, parameters)}."
        ),
        "gain": f"Worth building this far on these figures: a net gain of {amount}.",
    }[tone]
    return {"headlines": figures, "verdict": {"tone": tone, "headline": text, "built": added}}
