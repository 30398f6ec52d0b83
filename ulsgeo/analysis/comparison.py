"""Set layouts side by side."""

import json
import warnings
from collections.abc import Mapping

import geopandas as gpd
import pandas as pd
import shapely

from ulsgeo.basics.validation import described, flattened
from ulsgeo.basics.wording import counted
from ulsgeo.errors import InputError, PlanningWarning
from ulsgeo.export.verdict import verdict_of
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import Layers

MOST_LAYOUTS = 12
COMMON = "all"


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
    for name, faults in ((name, s["broken"]) for name, s in summaries.items() if s["broken"]):
        text = (
            f"{name} breaks {counted(len(faults), 'constraint')}, so it could not work as scored: "
            f"{faults[0]}."
        )
        warnings.warn(text, PlanningWarning, stacklevel=4)
    if len(currencies := {s["currency"] for s in summaries.values()}) > 1:
        text = f"The layouts' money is in {' and '.join(sorted(currencies))}, and is not converted."
        warnings.warn(text, PlanningWarning, stacklevel=4)
    drawn = {name: plan.layers for name, plan in plans.items()}
    return {
        "comparison": figures.reset_index(names="figure"),
        "verdicts": pd.DataFrame([_verdict(name, plan) for name, plan in plans.items()]),
        "settings": _differing_settings(plans),
        "compared_nodes": _parts(drawn, ("hubs", "spokes")),
        "compared_links": _parts(drawn, ("tunnels", "pipelines")),
    }


def _verdict(name: str, plan: Plan) -> dict[str, str]:
    verdict = verdict_of(plan)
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
    return (
        "not set"
        if value is None
        else json.dumps(value, ensure_ascii=False, default=str).strip('"')
    )


def _parts(layouts: dict[str, Layers], kinds: tuple[str, str]) -> gpd.GeoDataFrame:
    """Match parts by where they are, to the metre, as ids may differ between studies."""
    crs, frames = next(iter(layouts.values()))["parks"].crs, []
    for name, layers in layouts.items():
        for kind in kinds:
            frame = layers[kind].to_crs(crs)
            ids = frame["id"] if "id" in frame else frame["from_id"] + "–" + frame["to_id"]
            place = shapely.to_wkt(shapely.normalize(frame.geometry.array), rounding_precision=0)
            frames.append(
                frame[["geometry"]].assign(part=kind[:-1], ids=ids, built_in=name, place=place)
            )

    def names(column: pd.Series) -> str:
        return COMMON if column.nunique() == len(layouts) else ", ".join(column.unique())

    parts = pd.concat(frames).groupby(["part", "place"], sort=False, as_index=False)
    parts = parts.agg({"ids": "first", "built_in": names, "geometry": "first"}).drop(
        columns="place"
    )
    return gpd.GeoDataFrame(parts, geometry="geometry").set_crs(crs, allow_override=True)
