"""What there is to say of a sweep."""

import math
from itertools import groupby
from typing import Any

import pandas as pd

from ulsgeo.basics.wording import joined
from ulsgeo.export.headline import rival_chances
from ulsgeo.export.notes import provisional_note
from ulsgeo.model.appraisal.summary import Finding
from ulsgeo.store.plan import Plan

_FINDINGS: dict[Finding, str] = {
    "not_worth_building": "nothing was found that pays",
    "depots_only": "it is best to build depots and dig nothing",
    "lorries_pay_more": "a network pays, but depots alone pay more",
    "worth_building": "digging is worth it",
}


def sweep_findings(table: pd.DataFrame) -> list[str]:
    """Say which verdict each value of the setting gives, and why any has no layout."""
    sentences = [provisional_sweep(table)]
    solved, plans = table[table["feasible"]].to_dict("records"), getattr(table, "plans", {})
    for finding, cases in groupby(solved, key=lambda row: _finding(row, plans)):
        sentences.append(f"At {joined(case_name(case['value']) for case in cases)}, {finding}.")
    for value, reason in zip(table["value"], table["reason"], strict=True):
        if reason:
            sentences.append(f"At {case_name(value)} there is no layout. {reason}")
    return list(filter(None, sentences))


def _finding(case: dict[str, Any], plans: dict[str, Plan]) -> str:
    """Return a case's verdict, which is doubted if its chance is under a half."""
    verdict, text = case["verdict"], _FINDINGS[case["verdict"]]
    pays, wins = case["chance_of_paying"], case["chance_of_beating_lorries"]
    odds = {"depots_only": pays, "lorries_pay_more": pays - wins, "worth_building": wins}
    if verdict == "not_worth_building" and case["lorry_net_value"] > 0:
        text = "no network was found that pays; depots alone pay"
        if plan := plans.get(str(case["value"])):
            odds[verdict] = rival_chances(plan)["chance_of_paying"]
    if odds.get(verdict, 1) < 0.5:
        return f"{text}, but the chance that this holds is under a half"
    return text


def provisional_sweep(table: pd.DataFrame) -> str:
    """Say so if any case's parks are assumed. Each may have its own van trip, so none is given."""
    for plan in getattr(table, "plans", {}).values():
        if note := provisional_note({"parks": plan.layers["parks"]}):
            return note
    return ""


def case_name(value: Any) -> str:
    """Return a swept setting's value as a reader wants it."""
    if isinstance(value, float):
        return "not set" if math.isnan(value) else f"{value:,.12g}"
    return "not set" if value is None else str(value)
