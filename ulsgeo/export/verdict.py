"""Is it worth building? The answer in plain words, for the terminal, the map and the report."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from ulsgeo.basics.wording import counted, joined
from ulsgeo.export.cautions import cautions_of, input_warnings
from ulsgeo.export.conditions import to_beat_lorries, to_pay
from ulsgeo.export.look import chance, in_words, money, percent
from ulsgeo.model.appraisal.summary import Finding, finding_of
from ulsgeo.model.discounting import DAYS_A_YEAR
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.parameters import TOLERANCE, Parameters, Ranges
from ulsgeo.store.plan import Plan

Tone = Literal["none", "loss", "rival", "gain"]
TONES: dict[Finding, Tone] = {
    "not_worth_building": "loss",
    "lorries_pay_more": "rival",
    "worth_building": "gain",
}
LOOSE_GAP = 0.35
"""Past this, a gap says more about the bound than about the layout."""


class Verdict(NamedTuple):
    """Each text is whole sentences, or empty if there is nothing to say."""

    tone: Tone
    headline: str
    built: str
    """What is built, at what cost, and who is served; or, of building nothing, the nearest miss."""
    sureness: str
    rival: str
    conditions: str
    """What would have to be true for the verdict to turn."""
    operator: str
    """The operator's own account, as the rest is society's."""
    choice: str
    """Why this layout was chosen even so, and how to look for a better one."""
    cautions: str
    """What the verdict rests on that the planner did not give."""
    warnings: list[str]
    """Doubts about the inputs."""

    @property
    def reasons(self) -> list[str]:
        parts = (self.sureness, self.rival, self.conditions, self.operator, self.choice)
        return [part for part in parts if part]


def verdict_of(plan: Plan, cautions: str | None = None) -> Verdict:
    """Return the verdict on a plan's layout. `cautions` spares working those out anew."""
    figures, parameters = plan.summary["appraisal"], plan.problem.parameters
    miss, warnings = nearest_miss(plan), input_warnings(plan.layers)
    cautions = cautions_of(miss or plan) if cautions is None else cautions
    if not len(plan.layout.hubs):
        lacks = f"{to_pay(miss)} {to_beat_lorries(miss)}".strip() if miss else ""
        built, rival = (_missed(miss), _rival(miss)) if miss else ("", "")
        return Verdict(
            "none",
            _no_network(plan),
            built,
            "",
            rival,
            lacks,
            "",
            _choice(plan),
            cautions,
            warnings,
        )
    return Verdict(
        TONES[plan.summary["verdict"]],
        headline(figures, parameters),
        f"It {_parts(plan)}.",
        _sureness(plan),
        _rival(plan),
        f"{to_pay(plan)} {to_beat_lorries(plan)}".strip(),
        _operator(plan),
        _choice(plan),
        cautions,
        warnings,
    )


def headline(figures: Mapping[str, Any], parameters: Parameters) -> str:
    """Give one of the three verdicts in a sentence or two, from a network's appraisal."""
    net, lorries, cost = figures["net_value"], figures["lorry_net_value"], figures["present_cost"]
    amount, benefit = money(abs(net), parameters), figures["present_benefit"]
    earned = "costs nothing to build"
    if cost:
        earned = f"earns back {percent(benefit / cost) if benefit > 0 else 'none'} of its cost"
    match finding_of(net, lorries, digs=True):
        case "not_worth_building":
            instead = f" Depots served by lorry would gain {money(lorries, parameters)}." * (
                lorries > 0
            )
            return (
                f"Not worth building on these figures: it {earned}, a net loss of "
                f"{amount}.{instead}"
            )
        case "lorries_pay_more":
            return (
                "It pays, but depots served by lorry pay more: on these figures it gains "
                f"{amount}, and they gain {money(lorries, parameters)} with no digging."
            )
    sure = figures["chance_of_beating_lorries"]
    doubt = (
        f" But the chance that this holds is only {chance(sure)}." if cost and sure < 0.5 else ""
    )
    return f"Worth building on these figures: it {earned}, a net gain of {amount}.{doubt}"


def nearest_miss(plan: Plan) -> Plan | None:
    """Return the alternative that is nearest to paying, if the plan itself builds nothing."""
    table = plan.layers.get("alternatives")
    if len(plan.layout.hubs) or table is None or "break_even_road_rate" not in table:
        return None
    table = table[table["alternative"].isin(plan.alternatives)]
    table = table.dropna(subset=["break_even_road_rate", "benefit_cost_ratio"])
    if table.empty or table["net_value"].max() > 0:
        return None
    number = int(table.loc[table["break_even_road_rate"].idxmin(), "alternative"])
    layout = plan.alternatives[number]
    miss = replace(plan, layout=layout, score=evaluate(plan.problem, layout))
    miss.summary["alternative"] = number
    return miss


def bound_sentence(plan: Plan) -> str:
    """Say how much better, at most, any layout could be. Say nothing with no sound bound."""
    total, bound, parameters = (
        plan.score.total,
        plan.summary["solver"]["bound"],
        plan.problem.parameters,
    )
    if not bound or bound > total * (1 + TOLERANCE):
        return ""
    if parameters.goal == "value":
        if _none_pays(plan):
            return f"It is proven that no {_network(parameters)} on these sites pays."
        saved = plan.summary["appraisal"]["total_of_nothing"] - bound
        most = money(DAYS_A_YEAR * parameters.timeline.growing_annuity * saved, parameters)
        return (
            f"It is proven that no {_network(parameters)} on these sites is worth more than {most}."
        )
    gap, floor = max(total / bound - 1, 0), f"no layout can have a total below {bound:,.0f}"
    if gap > LOOSE_GAP:
        return f"The proven bound is too loose to say how near the best this layout is: {floor}."
    return f"The total is within {gap:.{2 if gap < 0.01 else 1}%} of the best possible: {floor}."


def _network(parameters: Parameters) -> str:
    most = parameters.max_capital
    return "network" if most is None else f"network of up to {money(most, parameters)}"


def _no_network(plan: Plan) -> str:
    parameters = plan.problem.parameters
    if parameters.goal != "value" or plan.summary.get("alternative") != 0:
        return "Nothing is built, and all the freight stays on the road."
    found = (
        "it is proven that no {} pays" if _none_pays(plan) else "the search found no {} that pays"
    )
    return f"Not worth building: on these figures {found.format(_network(parameters))} for itself."


def _none_pays(plan: Plan) -> bool:
    bound, nothing = plan.summary["solver"]["bound"], plan.summary["appraisal"]["total_of_nothing"]
    return bound is not None and bound >= nothing * (1 - TOLERANCE)


def _parts(plan: Plan) -> str:
    """Return what a network costs, builds and serves, to follow its name in a sentence."""
    metrics = plan.summary["metrics"]
    lengths = {
        "new tunnel" if metrics["existing_km"] else "tunnel": metrics["tunnel_km"]
        - metrics["existing_km"],
        "existing line": metrics["existing_km"],
        "pipeline": metrics["pipeline_km"],
    }
    parts = [counted(metrics[f"{node}s"], node) for node in ("hub", "spoke") if metrics[f"{node}s"]]
    parts += [f"{in_words(km)} km of {what}" for what, km in lengths.items() if km > TOLERANCE]
    return (
        f"costs {money(metrics['capital_cost'], plan.problem.parameters)} to build, for "
        f"{joined(parts)}, and carries {percent(metrics['coverage'])} of the city's "
        f"{in_words(metrics['forward_parcels'])} parcels a day"
    )


def _missed(miss: Plan) -> str:
    figures = miss.summary["appraisal"]
    ratio, loss = (
        figures["benefit_cost_ratio"],
        money(-figures["net_value"], miss.problem.parameters),
    )
    return (
        f"The nearest to paying is alternative {miss.summary['alternative']}. It {_parts(miss)}. "
        f"It earns back {percent(ratio) if ratio > 0 else 'none'} of its cost, and falls {loss} "
        "short."
    )


def _sureness(plan: Plan) -> str:
    figures, parameters = plan.summary["appraisal"], plan.problem.parameters
    if figures["chance_of_paying"] is None:
        return ""
    allowing = "Allowing for the usual overruns and errors of forecast"
    if parameters.ranges != Ranges():
        overrun = sum(parameters.ranges.capital) / 3 - 1
        allowing = (
            f"Under this study's own ranges of error, with a mean overrun of {overrun:z.0%} where "
            f"{sum(Ranges().capital) / 3 - 1:.0%} is usual"
        )
    low, high = (money(figures[f"net_value_p{each}"], parameters) for each in (10, 90))
    return (
        f"{allowing}, the chance that it pays is {chance(figures['chance_of_paying'])}, and that "
        f"it also beats the lorries {chance(figures['chance_of_beating_lorries'])}. Four times in "
        f"five its net value is between {low} and {high}."
    )


def _rival(plan: Plan) -> str:
    figures, parameters = plan.summary["appraisal"], plan.problem.parameters
    if not figures["lorry_depots"]:
        return "No surface depot at its sites would pay, if served by lorry instead."
    return (
        f"{counted(figures['lorry_depots'], 'surface depot')} at its sites, served by lorry "
        f"instead, would cost {money(figures['lorry_capital_cost'], parameters)} to build and "
        f"gain {money(figures['lorry_net_value'], parameters)}; better sites could gain more. "
        "Depots take surface land, and their lorries stay in the streets."
    )


def _operator(plan: Plan) -> str:
    own = plan.summary["appraisal"]["operator_net_value"]
    return (
        "The verdict is society's, and counts the congestion and pollution of vans. Without "
        f"those, the operator {'gains' if own > 0 else 'loses'} "
        f"{money(abs(own), plan.problem.parameters)}."
    )


def _choice(plan: Plan) -> str:
    parameters, figures = plan.problem.parameters, plan.summary["appraisal"]
    parts = []
    if plan.score.total > figures["total_of_nothing"] * (1 + TOLERANCE):
        forced = ", but some hubs are required" * bool(plan.problem.required.any())
        if share := parameters.min_coverage:
            forced = (
                f", but model.min_coverage forces a network that serves {share:.0%} of the parcels"
            )
        parts.append(f"Building nothing scores better{forced}.")
    if parameters.goal == "paper" and figures["net_value"] < 0:
        parts.append(
            'To see whether a smaller network would pay, solve again with model.goal = "value".'
        )
    return " ".join(parts)
