"""Is it worth building? The answer in plain words, for the terminal, the map and the report."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ulsgeo.export.look import in_words
from ulsgeo.model.appraisal import accounts_of
from ulsgeo.model.constraints import limited
from ulsgeo.model.flows import Flows
from ulsgeo.model.layout import Layout
from ulsgeo.model.parameters import PARCELS_PER_PERSON, TOLERANCE, Parameters
from ulsgeo.model.problem import Problem
from ulsgeo.store.layout_layers import assumed_parks
from ulsgeo.store.plan import Plan

LOOSE_GAP = 0.35
"""Past this, a gap says more about the bound than about the layout."""
_DECIDING = {
    "the cost of road freight": ("by_road_rate",),
    "the costs of building": (
        "hub_cost",
        "spoke_cost",
        "tunnel_cost_per_km",
        "pipeline_cost_per_km",
    ),
    "the costs of running": ("tunnel_rate", "pipeline_rate", "surface_rate"),
    "the discount rate": ("discount_rate",),
    "the harm done by vans": ("impacts",),
}
"""The parameters that decide the verdict, under a reader's name for them."""


class Verdict(NamedTuple):
    """Each part is whole sentences, or empty if there is nothing to say."""

    pays: bool
    headline: str
    conditions: str
    """What would have to be true for it to pay; or, if it does, for it to stop paying."""
    operator: str
    """The operator's own account, as the rest is society's."""
    choice: str
    """Why this layout was chosen even so, and how to look for a better one."""
    cautions: str
    """What the verdict rests on that the planner did not give."""

    @property
    def sentences(self) -> list[str]:
        """All that follows the headline."""
        parts = (self.conditions, self.operator, self.choice, self.cautions)
        return [part for part in parts if part]


def verdict_of(plan: Plan) -> Verdict:
    """Return the verdict on a plan's layout."""
    built = bool(len(plan.layout.hubs))
    return Verdict(
        pays=built and plan.summary["appraisal"]["net_value"] > 0,
        headline=_no_network(plan) or headline(plan.problem, plan.layout, plan.score.flows),
        conditions=_conditions(plan) if built else "",
        operator=_operator(plan) if built else "",
        choice=_choice(plan),
        cautions=_cautions(plan),
    )


def headline(problem: Problem, layout: Layout, flows: Flows) -> str:
    """Say in one sentence whether a layout pays, and what share of its cost it earns back."""
    if not len(layout.hubs):
        return "Nothing is built, and all the freight stays on the road."
    accounts = accounts_of(problem, layout, flows)
    benefit, cost = float(accounts.present_benefit), float(accounts.present_cost)
    amount = money(abs(benefit - cost), problem.parameters)
    earned = (
        f"earns back {_percent(benefit / cost)} of its cost" if cost else "costs nothing to build"
    )
    if benefit > cost:
        return f"Worth building on these figures: it {earned}, a net gain of {amount}."
    if benefit <= 0:
        earned = "earns back none of its cost"
    return f"Not worth building on these figures: it {earned}, a net loss of {amount}."


def stage_advice(table: pd.DataFrame, parameters: Parameters) -> list[str]:
    """Say which stages are empty, and where it is best to stop."""
    sentences, least = [], table["least_useful_capital"].iloc[0]
    if empty := table["stage"][table["hubs"] == 0].tolist():
        which = f"Stage {empty[0]} is" if len(empty) == 1 else f"Stages 1 to {empty[-1]} are"
        sentences.append(
            f"{which} empty: no small part of this layout saves anything."
            if pd.isna(least)
            else f"{which} empty: the least that buys anything of use is {least:,.0f} "
            f"{parameters.currency}."
        )
    best = table.loc[table["net_value"].idxmax()]
    if best["net_value"] <= 0:
        return [*sentences, "On these figures no stage pays, wherever building stops."]
    where = (
        "with the whole layout"
        if best.name == table.index[-1]
        else f"by stopping after stage {best['stage']:g}"
    )
    gain, capital = money(best["net_value"], parameters), money(best["capital_cost"], parameters)
    return [*sentences, f"The net value is greatest {where}: {gain}, for {capital} of building."]


def gap_sentence(total: float, bound: float | None) -> str:
    """Say how far, at most, a total is above the best possible. Say nothing with no sound bound."""
    if not bound or bound > total * (1 + TOLERANCE):
        return ""
    gap, floor = max(total / bound - 1, 0), f"no layout can have a total below {bound:,.0f}"
    if gap > LOOSE_GAP:
        return f"The proven bound is too loose to say how near the best this layout is: {floor}."
    return f"The total is within {gap:.{2 if gap < 0.01 else 1}%} of the best possible: {floor}."


def money(amount: float, parameters: Parameters) -> str:
    return f"{in_words(amount)} {parameters.currency}"


def default_figures(plan: Plan) -> list[str]:
    """Name the figures behind the verdict that still have ulsgeo's default values."""
    own, usual = plan.problem.parameters, Parameters()
    names = [
        name
        for name, keys in _DECIDING.items()
        if all(getattr(own, key) == getattr(usual, key) for key in keys)
    ]
    points = plan.layers["demand_points"]
    people = points["population"].sum() if "population" in points else 0
    if math.isclose(plan.problem.forward.sum(), PARCELS_PER_PERSON * people, rel_tol=1e-3):
        names.insert(0, "demand")
    return names


def spare_capacity(plan: Plan) -> float:
    """Return the multiple of its demand at which some part of a layout is first full."""
    groups = limited(plan.problem, plan.layout, plan.score.flows)
    load = plan.problem.governing(np.hstack([group.load for group in groups]))
    capacity = np.concatenate([group.capacity for group in groups])
    return float(np.min(capacity[load > 0] / load[load > 0], initial=np.inf))


def _no_network(plan: Plan) -> str:
    """Return the headline for a search for value that chose to build nothing."""
    parameters, summary = plan.problem.parameters, plan.summary
    if len(plan.layout.hubs) or parameters.goal != "value" or summary.get("alternative") != 0:
        return ""
    most = parameters.max_capital
    network = "network" if most is None else f"network of up to {money(most, parameters)}"
    if _none_pays(plan):
        return f"Build nothing: on these figures it is proven that no {network} pays for itself."
    return f"Build nothing: on these figures the search found no {network} that pays for itself."


def _none_pays(plan: Plan) -> bool:
    bound, nothing = plan.summary["solver"]["bound"], plan.summary["appraisal"]["total_of_nothing"]
    return bound is not None and bound >= nothing * (1 - TOLERANCE)


def _conditions(plan: Plan) -> str:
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
            changes.append(f"building cost {_percent(capital - 1)} more")
            changes.append(f"demand were {_percent(1 - demand)} lower")
        else:
            too_much = ", which is more than it can carry" * (demand > spare_capacity(plan))
            changes.append(f"building cost {_percent(1 - capital)} less")
            changes.append(f"demand were {_times(demand)}{too_much}")
    if (rate := figures["rate_of_return"]) is not None and rate > 0:
        changes.append(f"the discount rate were {'over' if pays else 'under'} {rate:.1%}")
    if not changes:
        return (
            "" if pays else "It takes no freight off the road, so no change of prices makes it pay."
        )
    return f"It would {'stop paying' if pays else 'pay'} if {'; or if '.join(changes)}."


def _operator(plan: Plan) -> str:
    figures, parameters = plan.summary["appraisal"], plan.problem.parameters
    own, saving = figures["operator_net_value"], figures["saving_per_year"]
    running = f"{money(abs(saving), parameters)} a year {'less' if saving > 0 else 'more'}"
    return (
        "That is society's account, with the congestion and pollution of vans. In its own account "
        f"the operator spends {running} on freight than by road, and after building and upkeep "
        f"{'gains' if own > 0 else 'loses'} {money(abs(own), parameters)}."
    )


def _choice(plan: Plan) -> str:
    parameters, figures = plan.problem.parameters, plan.summary["appraisal"]
    total, nothing = plan.score.total, figures["total_of_nothing"]
    parts = []
    if total > nothing * (1 + TOLERANCE):
        forced = (
            f", but model.min_coverage forces a network that serves {parameters.min_coverage:.0%} "
            "of the parcels"
            if parameters.min_coverage
            else ", but some hubs are required"
            if plan.problem.required.any()
            else ""
        )
        parts.append(
            f"Building nothing scores better, with a total of {nothing:,.0f} against "
            f"{total:,.0f}{forced}."
        )
    if parameters.goal == "paper" and figures["net_value"] < 0:
        parts.append(
            'To see whether a smaller network would pay, solve again with model.goal = "value".'
        )
    elif parameters.goal == "value" and not len(plan.layout.hubs):
        parts.append(_nearest_to_paying(plan))
    return " ".join(filter(None, parts))


def _nearest_to_paying(plan: Plan) -> str:
    """Say what would have to be true for the likeliest of the alternatives to pay."""
    table = plan.layers.get("alternatives")
    if table is None or "break_even_road_rate" not in table:
        return ""
    table = table.dropna(subset=["break_even_road_rate", "benefit_cost_ratio"])
    if table.empty:
        return ""
    row, parameters = table.loc[table["break_even_road_rate"].idxmin()], plan.problem.parameters
    if row["net_value"] > 0:
        return ""
    ratio = row["benefit_cost_ratio"]
    return (
        f"The nearest to paying is alternative {row['alternative']}, which costs "
        f"{money(row['capital_cost'], parameters)} to build and earns back "
        f"{_percent(ratio) if ratio > 0 else 'none'} of its cost. It would pay if road freight "
        f"cost over {money(row['break_even_road_rate'], parameters)} per 1,000 parcel-km, not "
        f"{in_words(parameters.by_road_rate)}."
    )


def _cautions(plan: Plan) -> str:
    parts = []
    if plan.score.faults:
        parts.append("The layout breaks constraints, so it could not work as scored.")
    if names := default_figures(plan):
        listed = f"{', '.join(names[:-1])} and {names[-1]}" if names[1:] else names[0]
        parts.append(f"The verdict rests on default figures, not your city's, for {listed}.")
    if assumed_parks(plan.layers).any():
        parts.append(
            "The logistics parks are assumed too." if names else "The logistics parks are assumed."
        )
    return " ".join(parts)


def _percent(share: float) -> str:
    """Return a share in whole percent, unless that would round it to none or to all."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{share:,.{1 if share < 0.01 or abs(share - 1) < 0.01 else 0}%}"


def _times(factor: float) -> str:
    return f"{_percent(factor - 1)} higher" if factor < 2 else f"{in_words(factor)} times as high"
