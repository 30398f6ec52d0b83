"""Set layouts side by side."""

import json
from collections.abc import Iterator, Mapping

import geopandas as gpd
import pandas as pd
import shapely

from ulsgeo.basics.validation import described, flattened
from ulsgeo.basics.wording import counted
from ulsgeo.errors import InputError, warn
from ulsgeo.export.place_names import node_names
from ulsgeo.export.setting_labels import setting_label
from ulsgeo.export.verdict import Verdict
from ulsgeo.model.costs import COSTS
from ulsgeo.model.parameters import Parameters
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import Layers

MOST_LAYOUTS = 12
COMMON = "all"
SITES = {"hubs": "hub", "spokes": "spoke", "plan_depots": "depot"}
LINKS = {"tunnels": "tunnel", "pipelines": "pipeline", "lorry_legs": "lorry leg"}
"""The layers that are compared, and what one row of each is called."""
_FINANCE = (
    *("discount_rate", "building_years", "depreciation_days", "upkeep_share"),
    *("demand_growth", "growth_years"),
)


def comparison_tables(plans: Mapping[str, Plan]) -> Layers:
    """Return the figures of some named layouts, and their parts with the layouts that have each."""
    if not 2 <= len(plans) <= MOST_LAYOUTS or {"figure", COMMON} & set(plans):
        raise InputError(
            f"give 2 to {MOST_LAYOUTS} layouts to compare, none named `figure` or `{COMMON}`."
        )
    summaries = {name: plan.summary for name, plan in plans.items()}
    figures = pd.DataFrame(
        {
            name: s["objectives"] | s["metrics"] | s["appraisal"] | {"broken": len(s["broken"])}
            for name, s in summaries.items()
        },
        dtype=float,
    )
    doubts = list(_doubts(plans))
    for text in doubts:
        warn(text)
    drawn = {name: plan.layers for name, plan in plans.items()}
    return {
        "comparison": figures.reset_index(names="figure"),
        "verdicts": pd.DataFrame([_verdict(name, plan) for name, plan in plans.items()]),
        "settings": _differing_settings(plans),
        "warnings": pd.DataFrame({"text": pd.array(doubts, dtype="str")}),
        "compared_nodes": _parts(drawn, SITES),
        "compared_links": _parts(drawn, LINKS),
    }


def _doubts(plans: Mapping[str, Plan]) -> Iterator[str]:
    """Yield each reason why the layouts' figures cannot be compared as they stand."""
    for name, plan in plans.items():
        if faults := plan.score.faults:
            yield (
                f"{name} breaks {counted(len(faults), 'constraint')}, so it could not work as "
                f"scored: {faults[0].message}."
            )
    models = [plan.problem.parameters for plan in plans.values()]
    if len(currencies := {model.currency for model in models}) > 1:
        yield f"The layouts' money is in {' and '.join(sorted(currencies))}, and is not converted."
    prices = [_prices(model) for model in models]
    if differing := [name for name in prices[0] if len({each[name] for each in prices}) > 1]:
        yield (
            "The layouts are valued at different prices, so a higher net value need not mean a "
            f"better layout. These differ: {'; '.join(map(setting_label, differing))}."
        )


def _prices(model: Parameters) -> dict[str, float]:
    """Return, by its key, every parameter that turns a layout's quantities into net value."""
    rates = (name for cost in COSTS.values() for name in (*cost.rate, *(cost.harm or ())))
    prices = {f"model.{name}": model.in_force(name) for name in (*rates, *_FINANCE)}
    return prices | {"model.impacts": model.impacts.harm_rate}


def _verdict(name: str, plan: Plan) -> dict[str, str]:
    verdict = Verdict(plan)
    return {
        "layout": name,
        "verdict": plan.summary["verdict"],
        "headline": verdict.headline,
        "currency": plan.summary["currency"],
        "warnings": " ".join(verdict.warnings),
        "cautions": verdict.cautions,
    }


def _differing_settings(plans: Mapping[str, Plan]) -> pd.DataFrame:
    """Return the parameters as used, and the studies' other settings, where they differ."""
    columns = {}
    for name, plan in plans.items():
        study = flattened(plan.summary["provenance"].get("study", {}))
        values = {key: value for key, value in study.items() if not key.startswith("model.")}
        values |= {f"model.{key}": value for key, value, _ in described(plan.problem.parameters)}
        columns[name] = {key: _as_typed(value) for key, value in values.items()}
    table = pd.DataFrame(columns).fillna(_as_typed(None))
    return table[table.nunique(axis=1) > 1].reset_index(names="figure")


def _as_typed(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value:,.10g}"
    if value is None:
        return "not set"
    return json.dumps(value, ensure_ascii=False, default=str).strip('"')


def _parts(layouts: dict[str, Layers], kinds: Mapping[str, str]) -> gpd.GeoDataFrame:
    """Match parts by their size and where they are, as ids may differ between studies."""
    crs, frames = next(iter(layouts.values()))["parks"].crs, []
    for name, layers in layouts.items():
        called = node_names(layers)
        for layer in kinds:
            frame = layers[layer].to_crs(crs)
            ends = frame[["id"] if kinds is SITES else ["from_id", "to_id"]].to_numpy()
            ids = ["–".join(each) for each in ends]
            titles = ["–".join(called[each]) for each in ends]
            place = shapely.to_wkt(shapely.normalize(frame.geometry.array), rounding_precision=0)
            sizes = _sizes(frame) if layer in ("tunnels", "pipelines") else [""] * len(frame)
            columns = {"part": kinds[layer], "ids": ids, "size": sizes, "place": place}
            frames.append(frame[["geometry"]].assign(**columns, name=titles, built_in=name))

    def names(column: pd.Series) -> str:
        return COMMON if column.nunique() == len(layouts) else ", ".join(column.unique())

    parts = pd.concat(frames).groupby(["part", "size", "place"], sort=False, as_index=False)
    parts = parts.agg({"ids": "first", "name": "first", "built_in": names, "geometry": "first"})
    parts = parts.drop(columns="place")
    return gpd.GeoDataFrame(parts, geometry="geometry").set_crs(crs, allow_override=True)


def _sizes(parts: pd.DataFrame) -> list[str]:
    """Return each link's size in words. Two studies may give one name to different capacities."""
    bores = parts.get("bores", pd.Series(1, parts.index))
    sizes = parts["size"].mask(
        bores > 1, parts["size"] + bores.map(", {} bores".format).astype(str)
    )
    return [
        size if pd.isna(capacity) else f"{size}, {capacity:,.0f} parcels a day"
        for size, capacity in zip(sizes, parts["capacity"], strict=True)
    ]
