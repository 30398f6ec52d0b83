"""What there is to say of an order of building, given the layers of stages.gpkg."""

from typing import Any

import pandas as pd

from ulsgeo.basics.wording import counted, joined, listed
from ulsgeo.export.look import in_words, money
from ulsgeo.export.place_names import node_names
from ulsgeo.model.parameters import Parameters
from ulsgeo.store.problem_layers import parameters_in
from ulsgeo.store.schema import Layers, id_texts

MOST_NAMES = 12
"""Of one kind of site in one stage. The rest are counted."""
_SITES = {"hub": "hubs", "spoke": "spokes", "depot": "plan_depots"}
"""Each kind of site, and its layer."""


def stage_advice(layers: Layers) -> list[str]:
    """Say where it is best to stop, and whether depots alone would do better."""
    table, parameters = layers["stages"], parameters_in(layers)
    best = table.loc[table["net_value"].idxmax()]
    if best["net_value"] <= 0:
        advice = ["On these figures no stage pays, wherever building stops."]
    else:
        is_last = best.name == table.index[-1]
        where = "with the whole layout" if is_last else f"after stage {best['stage']:g}"
        gain, capital = (money(best[name], parameters) for name in ("net_value", "capital_cost"))
        advice = [f"The net value is greatest {where}: {gain}, for {capital} of building."]
    rival = table["lorry_net_value"].max() if "lorry_net_value" in table else 0
    if rival > max(best["net_value"], 0) * (1 + 1e-6):
        gain = money(rival, parameters)
        advice.append(f"The best plan of depots alone would gain more than any stage: {gain}.")
    return advice


def additions(layers: Layers) -> list[str]:
    """Say for each stage what it adds to the one before, by name, or why it adds nothing."""
    table, parameters = layers["stages"].sort_values("stage"), parameters_in(layers)
    amounts = table[["capital_cost", "tunnel_km", "pipeline_km"]]
    added = (amounts - amounts.shift(fill_value=0)).to_dict("records")
    return [
        _addition(row, more, _new_sites(layers, row["stage"]), parameters)
        for row, more in zip(table.to_dict("records"), added, strict=True)
    ]


def _new_sites(layers: Layers, stage: int) -> list[str]:
    """Return the sites of each kind that a stage builds, as in "2 spokes (Foz, Maia)"."""
    phrases = []
    for kind, layer in _SITES.items():
        if "stage" not in layers.get(layer, ()):
            continue
        sites = layers[layer][layers[layer]["stage"].isin([stage])]
        if len(sites):
            names = node_names(layers)[id_texts(sites["id"])]
            phrases.append(f"{counted(len(sites), kind)} ({listed(names, MOST_NAMES)})")
    return phrases


def _addition(
    row: dict[str, Any], more: dict[str, float], sites: list[str], parameters: Parameters
) -> str:
    stage, least = f"Stage {row['stage']:g}", row["least_useful_capital"]
    if not (row["hubs"] or row.get("depots")):
        if pd.isna(least):
            return f"{stage} is empty: no small part of this layout saves anything."
        return (
            f"{stage} is empty: its budget is {money(row['budget'], parameters)}, and the least "
            f"that buys anything of use is {least:,.0f} {parameters.currency}."
        )
    lengths = {kind: more[f"{kind}_km"] for kind in ("tunnel", "pipeline")}
    parts = sites + [f"{in_words(km)} km of {kind}" for kind, km in lengths.items() if km > 1e-6]
    if not parts and more["capital_cost"] <= 1e-9 * row["capital_cost"]:
        return (
            f"{stage} adds nothing: its budget does not reach the next part that would save "
            "anything."
        )
    cost = money(more["capital_cost"], parameters)
    return f"{stage} adds {joined(parts or ['bores to its access tunnels'])}, for {cost}."
