"""What would have to be true for a verdict to turn, in plain words."""

import numpy as np

from ulsgeo.export.look import in_words, money, percent
from ulsgeo.model.constraints import limited
from ulsgeo.model.discounting import DAYS_A_YEAR
from ulsgeo.store.plan import Plan


def to_pay(plan: Plan) -> str:
    """Say what would make a network pay or, if it does, stop paying."""
    figures, parameters = plan.summary["appraisal"], plan.problem.parameters
    pays = figures["net_value"] > 0
    changes = []
    if (rate := figures["break_even_road_rate"]) is not None and rate > 0:
        changes.append(
            f"road freight cost {'under' if pays else 'over'} {money(rate, parameters)} per 1,000 "
            f"parcel-km, not {in_words(parameters.by_road_rate)}"
        )
    if capital := figures["break_even_capital_factor"]:
        demand = figures["break_even_demand_factor"]
        if pays:
            changes.append(f"building cost {percent(capital - 1)} more")
            changes.append(f"demand were {percent(1 - demand)} lower")
        else:
            too_much = ", which is more than it can carry" * (demand > spare_capacity(plan))
            changes.append(f"building cost {percent(1 - capital)} less")
            changes.append(f"demand were {_times(demand)}{too_much}")
    metrics = plan.summary["metrics"]
    if pays and (served := metrics["coverage"] * metrics["forward_parcels"]):
        each = figures["net_value"] / (DAYS_A_YEAR * parameters.timeline.growing_annuity * served)
        changes.append(f"handling cost {money(each, parameters)} more a parcel")
    if (rate := figures["rate_of_return"]) is not None and rate > 0:
        changes.append(f"the discount rate were {'over' if pays else 'under'} {rate:.1%}")
    if not changes:
        return (
            "" if pays else "It takes no freight off the road, so no change of prices makes it pay."
        )
    return f"It would {'stop paying' if pays else 'pay'} if {'; or if '.join(changes)}."


def to_beat_lorries(plan: Plan) -> str:
    """Say what would make the tunnels beat the depots or, if they do, lose to them."""
    figures, parameters = plan.summary["appraisal"], plan.problem.parameters
    lead, cost = figures["net_value"] - figures["lorry_net_value"], figures["present_cost"]
    wins, changes = lead > 0, []
    if (share := figures["break_even_lorry_cost_share"]) is not None:
        changes.append(
            f"a lorry cost {'under' if wins else 'over'} {percent(share)} of a van for each "
            f"parcel-km, not {percent(parameters.lorry_cost_share)}"
        )
    if figures["lorry_net_value"] and cost and -lead < cost:
        changes.append(
            f"the network cost {percent(abs(lead) / cost)} {'more' if wins else 'less'} to build"
        )
    if changes:
        winner = "The lorries would win" if wins else "The tunnels would beat the lorries"
        return f"{winner} if {'; or if '.join(changes)}."
    return "Even built for nothing, it would not beat the lorries." * bool(
        figures["lorry_net_value"] and not wins
    )


def spare_capacity(plan: Plan) -> float:
    """Return the multiple of its demand at which some part of a layout is first full."""
    problem = plan.problem
    groups = limited(problem, plan.layout, plan.score.flows)
    load = problem.governing(np.hstack([group.load for group in groups]))
    room = np.concatenate([group.capacity for group in groups]) / problem.parameters.busiest_day
    return float(np.min(room[load > 0] / load[load > 0], initial=np.inf))


def _times(factor: float) -> str:
    return f"{percent(factor - 1)} higher" if factor < 2 else f"{in_words(factor)} times as high"
