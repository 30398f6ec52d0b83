"""What is proven of a plan, and how far its search can be trusted."""

import math

from ulsgeo.export.look import money, percent
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.model.premises import given
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import numbers_in
from ulsgeo.store.sites import assumed_parks

LOOSE_GAP = 0.35
"""Past this, a gap says more about the bound than about the layout."""
UNSETTLED = {"value": 0.03, "paper": 0.01}
"""By goal: starts that end further apart than this share of the net value, or of the total,
disagree by enough to mention."""


def proof_of(plan: Plan) -> str:
    """Say how much better any layout could be, at most. Say nothing if there is no sound bound."""
    bound, total = plan.summary["solver"]["bound"], plan.score.total
    if not bound or bound > total * (1 + TOLERANCE) or not plan.score.feasible:
        return ""
    if len(plan.layout.depots) and not plan.problem.parameters.lorries:
        return ""  # This is the rival, which is not among the layouts that the bound covers.
    if plan.problem.parameters.goal == "value":
        return _proven(plan, _most_value(plan, bound))
    gap = max(total / bound - 1, 0)
    floor = _proven(plan, f"no layout can have a total below {math.floor(bound):,}")
    if gap > LOOSE_GAP:
        return f"{floor} That is too loose to say how near the best this layout is."
    return f"{floor} This layout is within {gap:.{2 if gap < 0.01 else 1}%} of that."


def proof_of_rival(plan: Plan) -> str:
    """Say how much any plan of depots alone could gain, at most, if that is proven."""
    bound = plan.rival.bound
    if bound is None:
        return ""
    claim = "no plan of depots alone pays"
    if bound > TOLERANCE * plan.problem.usual_depot_cost:
        claim = f"no plan of depots alone gains more than {_at_most(bound, plan)}"
    return _proven(plan, claim, depots_alone=True)


def how_settled(plan: Plan) -> str:
    """Say so if the search's independent starts disagreed by much, or if it was cut short."""
    solver, parameters = plan.summary["solver"], plan.problem.parameters
    if not is_best_found(plan):
        return ""
    if solver.get("interrupted"):
        return "The search was stopped early, so a better plan may exist."
    totals = list(solver.get("totals_by_seed", {}).values()) or solver.get("start_totals") or []
    if len(totals) < 2 or (solver["bound"] or 0) >= plan.score.total * (1 - TOLERANCE):
        return ""
    spread = max(totals) - min(totals)
    if parameters.goal == "value":
        spread, scale = _in_net_value(plan, spread), abs(plan.summary["appraisal"]["net_value"])
        apart = f"{money(spread, parameters)} apart in net value"
    else:
        scale = plan.score.total
        apart = f"{percent(spread / scale)} apart in their totals"
    if not scale or spread <= UNSETTLED[parameters.goal] * scale:
        return ""
    return (
        f"The search has not settled: its {len(totals)} independent starts ended {apart}, so a "
        "better plan may exist. To search for longer, add `--set solver.effort=4` or `--seeds 4`."
    )


def is_best_found(plan: Plan) -> bool:
    """Return whether a plan is the one that its search chose, and not a picked or edited one."""
    return bool(plan.summary.get("alternative") == 0)


def _most_value(plan: Plan, bound: float) -> str:
    parameters, figures = plan.problem.parameters, plan.summary["appraisal"]
    nothing, what = figures["total_of_nothing"], "plan" if parameters.lorries else "network"
    rounding = _in_net_value(plan, TOLERANCE * nothing)
    most = _in_net_value(plan, nothing - bound)
    if most <= rounding:
        return f"no {what} pays"
    claim = f"no {what} gains more than {_at_most(most, plan)}"
    most_added = figures.get("digging_adds_bound")
    if most_added is None or not plan.rival.net_value:
        return claim
    if most_added <= rounding:
        return f"{claim}, and that no digging adds to the best depots"
    return f"{claim}, and that digging adds at most {_at_most(most_added, plan)} to the depots"


def _at_most(limit: float, plan: Plan) -> str:
    """Return a proven limit to three figures. It is rounded up, so that it stays true."""
    step = 10.0 ** (math.floor(math.log10(limit)) - 2)
    return money(math.ceil(limit / step) * step, plan.problem.parameters)


def _proven(plan: Plan, claim: str, *, depots_alone: bool = False) -> str:
    """Return a claim with all that it was proved under. Every page's proofs are worded here."""
    sites = numbers_in(plan.layers["hub_candidates"], "hub_candidates", "assumed", 0)
    premises = given(
        plan.problem,
        assumed_parks=bool(assumed_parks(plan.layers).any()),
        assumed_sites=bool(sites.any()),
        depots_alone=depots_alone,
    )
    return f"It is proven that {claim}, {premises}."


def _in_net_value(plan: Plan, total: float) -> float:
    """Return what a difference between totals is worth, under the goal `value`."""
    return plan.problem.parameters.timeline.day_annuity * total
