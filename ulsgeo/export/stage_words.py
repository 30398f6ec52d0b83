"""What there is to say of an order of building."""

from typing import Any

import pandas as pd

from ulsgeo.basics.wording import counted, joined
from ulsgeo.export.look import in_words, money
from ulsgeo.model.parameters import Parameters


def stage_advice(table: pd.DataFrame, parameters: Parameters) -> list[str]:
    """Say where it is best to stop, and whether the lorries would do better."""
    best = table.loc[table["net_value"].idxmax()]
    lorries = table["lorry_net_value"].max() if "lorry_net_value" in table else 0
    rival = f"Depots served by lorry gain more than any stage: {money(lorries, parameters)}."
    instead = [rival] * bool(lorries > max(best["net_value"], 0))
    if best["net_value"] <= 0:
        return ["On these figures no stage pays, wherever building stops.", *instead]
    last = best.name == table.index[-1]
    where = "with the whole layout" if last else f"by stopping after stage {best['stage']:g}"
    gain, capital = money(best["net_value"], parameters), money(best["capital_cost"], parameters)
    return [f"The net value is greatest {where}: {gain}, for {capital} of building.", *instead]


def additions(table: pd.DataFrame, parameters: Parameters) -> list[str]:
    """Say for each stage what it adds to the one before, or why it adds nothing."""
    amounts = table[["capital_cost", "hubs", "spokes", "tunnel_km", "pipeline_km"]]
    added = (amounts - amounts.shift(fill_value=0)).to_dict("records")
    return [
        _addition(row, more, parameters)
        for row, more in zip(table.to_dict("records"), added, strict=True)
    ]


def _addition(row: dict[str, Any], more: dict[str, float], parameters: Parameters) -> str:
    stage, least = f"Stage {row['stage']:g}", row["least_useful_capital"]
    if not row["hubs"]:
        if pd.isna(least):
            return f"{stage} is empty: no small part of this layout saves anything."
        return (
            f"{stage} is empty: its budget is {money(row['budget'], parameters)}, and the least "
            f"that buys anything of use is {least:,.0f} {parameters.currency}."
        )
    parts = [counted(more[f"{node}s"], node) for node in ("hub", "spoke") if more[f"{node}s"]]
    lengths = {kind: more[f"{kind}_km"] for kind in ("tunnel", "pipeline")}
    parts += [f"{in_words(km)} km of {kind}" for kind, km in lengths.items() if km > 1e-6]
    if not parts and more["capital_cost"] <= 1e-9 * row["capital_cost"]:
        return (
            f"{stage} adds nothing: its budget does not reach the next part that would save "
            "anything."
        )
    cost = money(more["capital_cost"], parameters)
    return f"{stage} adds {joined(parts or ['bores to its access tunnels'])}, for {cost}."
