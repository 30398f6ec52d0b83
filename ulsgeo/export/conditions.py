"""What would have to be true for a verdict to turn, in plain words.

Each change is made alone, and every option keeps its sites.
"""

import math

import numpy as np

from ulsgeo.export.look import in_words, money, percent
from ulsgeo.model.appraisal.accounts import Accounts
from ulsgeo.model.constraints import limited
from ulsgeo.store.plan import Plan

_CHANGED = ("capital", "road_rate", "lorry_cost_share", "demand")
"""Arguments of `Accounts.varied`. A net value is linear in each."""
_OR = "; or if "


def conditions_of(plan: Plan) -> list[str]:
    """Say what would stop the best option paying, and what would make digging win or lose."""
    digging = plan if plan.layout.digs else plan.nearest_miss_plan
    parts = []
    if len(plan.layout.depots) and not plan.layout.digs:
        parts.append(_to_pay("These depots", plan.accounts, plan))
    elif plan.rival.net_value > max(plan.summary["appraisal"]["net_value"], 0):
        parts.append(_to_pay("The best depots", plan.rival.accounts, None))
    if digging:
        name = "This network" if digging is plan else f"Alternative {plan.nearest_miss}"
        accounts, rival = digging.accounts, plan.rival.accounts
        # If the depots pay, a nearest miss or a network that pays less must beat them, so the point
        # at which it merely pays decides nothing.
        is_outdone = digging is not plan or 0 < accounts.net_value <= rival.net_value
        if rival.net_value <= 0 or not is_outdone:
            parts.append(_to_pay(name, accounts, digging))
        if rival.net_value > 0:
            parts.append(_to_beat_depots(name, accounts, rival, digging))
    return list(filter(None, parts))


def _spare_capacity(plan: Plan) -> float:
    """Return the multiple of its demand at which some part of a layout is first full."""
    problem = plan.problem
    groups = limited(problem, plan.layout, plan.score.flows)
    load = problem.governing(np.hstack([group.load for group in groups]))
    room = np.concatenate([group.capacity for group in groups]) / problem.parameters.capacity_needed
    return float(np.min(room[load > 0] / load[load > 0], initial=np.inf))


def tipping_points(accounts: Accounts, other: Accounts | None = None) -> dict[str, float]:
    """Return the value of each figure at which a net value is zero, or ties with another's."""
    points = {}
    for name in _CHANGED:
        at_zero, at_one = (_lead(accounts, other, name, value) for value in (0, 1))
        if math.isclose(at_zero, at_one, rel_tol=1e-12):
            continue
        value = at_zero / (at_zero - at_one)
        # Two options that tie while both lose decide nothing.
        if value > 0 and (other is None or _lead(other, None, name, value) > 0):
            points[name] = value
    return points


def _lead(accounts: Accounts, other: Accounts | None, name: str, value: float) -> float:
    behind = 0 if other is None else other.varied(**{name: value}).net_value
    return float(accounts.varied(**{name: value}).net_value - behind)


def _to_pay(name: str, accounts: Accounts, plan: Plan | None) -> str:
    """Say what would make an option pay or, if it does, stop. Its `plan` gives more figures."""
    parameters, pays = accounts.parameters, accounts.net_value > 0
    changes = _changes(accounts, None, plan)
    if plan:
        metrics, rate = plan.summary["metrics"], plan.summary["appraisal"]["rate_of_return"]
        if pays and (served := metrics["coverage"] * metrics["forward_parcels"]):
            parcels = parameters.timeline.day_annuity * served
            each = money(float(accounts.net_value) / parcels, parameters)
            changes.append(f"handling cost {each} more a parcel")
        if rate is not None and rate > 0:
            changes.append(f"the discount rate were {'over' if pays else 'under'} {rate:.1%}")
    if changes:
        return f"{name} would {'stop paying' if pays else 'pay'} if {_OR.join(changes)}."
    if pays:
        return ""
    return f"{name} would not pay at any cost of digging or of vans, or at any demand."


def _to_beat_depots(name: str, accounts: Accounts, rival: Accounts, plan: Plan) -> str:
    """Say what would make digging beat the best depots or, if it does, lose to them."""
    wins = accounts.net_value > rival.net_value
    if changes := _changes(accounts, rival, plan):
        return f"{name} would {'lose to' if wins else 'beat'} the depots if {_OR.join(changes)}."
    return "" if wins else f"{name} would not beat the depots even if digging were free."


def _changes(accounts: Accounts, other: Accounts | None, plan: Plan | None) -> list[str]:
    """Return each of the `tipping_points` in words, to follow "if"."""
    points, parameters, changes = tipping_points(accounts, other), accounts.parameters, []
    if factor := points.get("capital"):
        changes.append(f"digging cost {_more_or_less(factor, 'more', 'less', 'much')}")
    if rate := points.get("road_rate"):
        now = parameters.by_road_rate
        changes.append(
            f"a van cost {_past(rate, now)} {money(rate, parameters)} per 1,000 parcel-km (not "
            f"{in_words(now)})"
        )
    if share := points.get("lorry_cost_share"):
        now = parameters.lorry_cost_share
        changes.append(
            f"a parcel cost {_past(share, now)} {percent(share)} as much by lorry as by van (not "
            f"{percent(now)})"
        )
    if factor := points.get("demand"):
        change = f"demand were {_more_or_less(factor, 'higher', 'lower', 'high')}"
        if plan and factor > max(_spare_capacity(plan), 1):
            change += ", which is more than it can carry"
        changes.append(change)
    return changes


def _past(value: float, now: float) -> str:
    return "over" if value > now else "under"


def _more_or_less(factor: float, more: str, less: str, as_much: str) -> str:
    if factor >= 2:
        return f"{in_words(factor)} times as {as_much}"
    return f"{percent(abs(factor - 1))} {more if factor > 1 else less}"
