"""A verdict's first sentence. Many read no further, so it holds all that qualifies the verdict."""

from functools import lru_cache

from ulsgeo.basics.wording import counted, joined
from ulsgeo.export.cautions import provisional_reasons
from ulsgeo.export.look import chance, money, percent
from ulsgeo.export.options import digging_wins
from ulsgeo.export.proof import is_best_found
from ulsgeo.model.appraisal.chances import Worth, chances
from ulsgeo.model.missing_bores import missing_bores
from ulsgeo.model.parameters import TOLERANCE, Parameters, Ranges
from ulsgeo.store.plan import Plan

_NO_NETWORK = "Not worth building a network"
"""The lead where depots are worth building."""


def headline_of(plan: Plan) -> str:
    figures = plan.figures
    if plan.score.faults:
        result = f"{'gain' if figures['net_value'] > 0 else 'lose'} {_gain_or_loss(plan)}"
        faults = counted(len(plan.score.faults), "constraint")
        facts = f"it breaks {faults}, and if it could work it would {result}"
        return sentence(plan, "This layout cannot work as it stands", facts, _bores(plan))
    lead, facts = _finding(plan) if plan.layout.builds else _nothing_built(plan)
    if digging_wins(plan):
        lead = f"Alternative {plan.nearest_miss}, which digs, pays more than this layout"
    elif is_best_found(plan) and plan.summary["verdict"] == "depots_only":
        facts += ", and the search found no digging that adds to that"
    return sentence(plan, lead, facts, *_doubts(plan), _bores(plan))


def sentence(plan: Plan, lead: str, *clauses: str) -> str:
    """Return a verdict's lead and its clauses as one sentence, which says if it is provisional."""
    if reasons := provisional_reasons(plan):
        lead += f" (provisional, as {joined(reasons)})"
    return f"{lead}: {'; '.join(filter(None, clauses))}."


def _finding(plan: Plan) -> tuple[str, str]:
    """Return what to do, and the figures that say so, for a layout that builds something."""
    figures, name = plan.figures, "this network" if plan.layout.digs else "this layout"
    parameters, rival = plan.problem.parameters, figures["lorry_net_value"]
    net, amount, best = figures["net_value"], _gain_or_loss(plan), money(rival, parameters)
    depots = counted(figures["lorry_depots"], "depot")
    match plan.summary["verdict"]:
        case "not_worth_building":
            facts = f"on these figures {name} {_earns(plan)}, a net loss of {amount}"
            if rival > 0:
                facts += f", while {depots} served by lorry would gain {best}"
            return _NO_NETWORK if rival > 0 and figures["hubs"] else "Not worth building", facts
        case "depots_only":
            own = counted(figures["depots"], "depot")
            facts = f"on these figures {own} served by lorry would gain {amount}"
            if net < rival * (1 - TOLERANCE):
                facts += f", and the best plan of depots {money(rival - net, parameters)} more"
            return "Build depots, and do not dig", facts
        case "lorries_pay_more":
            return "Do not dig, as depots served by lorry pay more", (
                f"on these figures {depots} would gain {best}, and {name} only {amount}"
            )
    if rival > 0:
        added = f"which is {money(net - rival, parameters)} more than the best depots alone"
    else:
        added = "where no depots that were found would pay"
    return "Worth building", f"on these figures {name} would gain {amount}, {added}"


def _doubts(plan: Plan) -> list[str]:
    """Return a clause for each part of a verdict whose chance is under a half."""
    figures, found = plan.figures, plan.summary["verdict"]
    pays, wins = figures["chance_of_paying"], figures["chance_of_beating_lorries"]
    unlikely = []
    if pays is not None:
        if found == "not_worth_building":
            what, share = "that loss", 1 - pays
        elif found == "depots_only":
            what, share = "that gain", pays
        elif found == "worth_building":
            what, share = "that", wins
        elif pays < 0.5:
            what, share = "the network's gain", pays
        else:
            what, share = "that order of the options", pays - wins
        unlikely.append((what, share))
    if found in ("not_worth_building", "lorries_pay_more") and figures["lorry_net_value"] > 0:
        unlikely.append(("the depots' gain", rival_chances(plan)["chance_of_paying"]))
    return [
        f"but {what} probably does not hold, as its chance is {chance(share)}"
        for what, share in unlikely
        if share < 0.5
    ]


def rival_chances(plan: Plan) -> dict[str, float]:
    """Return the rival's chance of paying, and the percentiles of its net value."""
    return _chances_alone(plan.rival.accounts.worth, plan.problem.parameters.ranges)


@lru_cache(8)  # A map asks once for each alternative.
def _chances_alone(worth: Worth, ranges: Ranges) -> dict[str, float]:
    return chances(worth, worth, ranges)


def _nothing_built(plan: Plan) -> tuple[str, str]:
    parameters = plan.problem.parameters
    lead, facts = "Nothing is built", "all the freight stays on the road"
    if parameters.goal == "value" and is_best_found(plan):
        what = "depot or network" if parameters.lorries else "network"
        lead = _NO_NETWORK if plan.rival.net_value > 0 else "Not worth building"
        facts = f"on these figures the search found no {what}{_within_limits(parameters)} that pays"
    if plan.rival.net_value > 0:
        depots, gain = counted(len(plan.rival.layout.depots), "depot"), plan.rival.net_value
        facts += f", while {depots} served by lorry would gain {money(gain, parameters)}"
    return lead, facts


def _within_limits(parameters: Parameters) -> str:
    limits = []
    if parameters.max_capital is not None:
        limits.append(money(parameters.max_capital, parameters))
    if parameters.max_hubs is not None:
        limits.append(counted(parameters.max_hubs, "hub"))
    return f" of up to {joined(limits)}" if limits else ""


def _bores(plan: Plan) -> str:
    """Return a clause on the bores that overloaded access tunnels lack, if any do."""
    parameters, figures = plan.problem.parameters, plan.summary["appraisal"]
    count, cost = missing_bores(plan.problem, plan.score.flows)
    if not count:
        return ""
    clause = f"this leaves out {money(cost, parameters)} for bores that its access tunnels lack"
    if 0 < figures["digging_adds"] <= cost * parameters.owning_factor:
        clause += ", with which it would not be worth building"
    return clause


def _earns(plan: Plan) -> str:
    cost, benefit = plan.figures["present_cost"], plan.figures["present_benefit"]
    if not cost:
        return "costs nothing to build but saves nothing"
    return f"earns back {percent(benefit / cost) if benefit > 0 else 'none'} of its cost"


def _gain_or_loss(plan: Plan) -> str:
    return money(abs(plan.figures["net_value"]), plan.problem.parameters)
