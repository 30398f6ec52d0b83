"""What should be built? The answer in plain words, for the terminal, the maps and the report."""

from dataclasses import dataclass
from typing import Literal

from ulsgeo.basics.wording import counted, joined
from ulsgeo.export.cautions import cautions_of, check_first, provisional_reasons
from ulsgeo.export.conditions import conditions_of
from ulsgeo.export.headline import headline_of, rival_chances
from ulsgeo.export.look import chance, in_words, money, percent
from ulsgeo.export.notes import input_warnings
from ulsgeo.export.options import is_the_rival, options_of
from ulsgeo.export.proof import how_settled, proof_of
from ulsgeo.export.traffic_words import detour_warning, traffic_words
from ulsgeo.model.appraisal.summary import Finding
from ulsgeo.model.constraints import coverage
from ulsgeo.model.parameters import TOLERANCE, Parameters, Ranges
from ulsgeo.store.plan import Plan

Tone = Literal["none", "loss", "rival", "warning", "gain"]
TONES: dict[Finding, Tone] = {
    "not_worth_building": "loss",
    "depots_only": "gain",
    "lorries_pay_more": "rival",
    "worth_building": "gain",
}
DRAWBACKS = "Depots take surface land, and their lorries stay in the streets."


@dataclass(frozen=True, eq=False)
class Verdict:
    """Each text is whole sentences, or empty if there is nothing to say.

    Each is worked out when it is asked for, so a page pays only for those that it shows.
    """

    plan: Plan

    @property
    def tone(self) -> Tone:
        if self.plan.score.faults:
            return "loss"
        tone = TONES[self.plan.summary["verdict"]] if self.plan.layout.builds else "none"
        return "warning" if tone == "gain" and _is_unlikely(self.plan) else tone

    @property
    def headline(self) -> str:
        return headline_of(self.plan)

    @property
    def advice(self) -> str:
        """What to do, and what that builds."""
        if faults := self.plan.score.faults:
            return f"Mend it before you rely on any figure. For one, {faults[0].message}."
        best = options_of(self.plan).recommended
        if best is None:
            return "It is best to build nothing, and to leave the parcels in vans."
        builds = description(best.plan)
        if best.plan.layout.digs:
            text = f"It is best to build {best.name.lower()}. It {builds}."
        else:
            text = f"It is best to build depots alone. That plan {builds}. {DRAWBACKS}"
        if provisional_reasons(self.plan) or _is_unlikely(best.plan):
            text += " Commit no money before making the checks below."
        return text

    @property
    def built(self) -> str:
        """What the layout builds, what that costs, and how much it carries."""
        if not self.plan.layout.builds:
            return ""
        return f"This {'network' if self.plan.layout.digs else 'layout'} {description(self.plan)}."

    @property
    def sureness(self) -> str:
        """The chance of each option, and the range of the best one's net value."""
        plan, figures, parameters = self.plan, self.plan.figures, self.plan.problem.parameters
        rival_pays = plan.rival.net_value > 0 and not is_the_rival(plan)
        odds, best, whose = [], figures, "its"
        if figures["chance_of_paying"] is not None:
            pays = "this network pays" if plan.layout.digs else "these depots pay"
            odds.append(f"that {pays} is {chance(figures['chance_of_paying'])}")
            whose = "the network's" if plan.layout.digs else "their"
            if plan.layout.digs and rival_pays and figures["chance_of_paying"] >= 0.01:
                wins = chance(figures["chance_of_beating_lorries"])
                odds.append(f"that it also beats the best depots is {wins}")
        if rival_pays and plan.rival.net_value >= figures["net_value"]:
            best, whose = rival_chances(plan), "the best depots'"
            odds.insert(0, f"that the best depots pay is {chance(best['chance_of_paying'])}")
        if not odds:
            return ""
        low, high = (money(best[f"net_value_p{each}"], parameters) for each in (10, 90))
        return (
            f"{_allowing(parameters)}, the chance {joined(odds)}. Four times in five, {whose} net "
            f"value is between {low} and {high}."
        )

    @property
    def rival(self) -> str:
        """What the best depots alone would be."""
        problem, rival = self.plan.problem, self.plan.rival
        if is_the_rival(self.plan):
            return DRAWBACKS
        if not len(rival.layout.depots):
            return "No plan of depots alone, served by lorry, was found that pays."
        return (
            f"The best plan of depots alone has {counted(len(rival.layout.depots), 'depot')}, "
            f"costs {money(float(rival.accounts.capital), problem.parameters)} to build, carries "
            f"{percent(coverage(problem, rival.flows))} of the parcels by lorry, and would gain "
            f"{money(rival.net_value, problem.parameters)}. {DRAWBACKS}"
        )

    @property
    def miss(self) -> str:
        """If the layout digs nothing: the nearest miss, how it was chosen, and what it builds."""
        miss = self.plan.nearest_miss_plan
        return f"{self.miss_in_brief} It {description(miss)}." if miss else ""

    @property
    def miss_in_brief(self) -> str:
        plan, miss = self.plan, self.plan.nearest_miss_plan
        if miss is None:
            return ""
        figures, name = miss.summary["appraisal"], f"alternative {plan.nearest_miss}"
        share, adds = figures["added_benefit_share"], figures["digging_adds"]
        amount = money(abs(adds), plan.problem.parameters)
        if adds > 0:  # The planner picked or drew a layout that is not the best.
            return (
                f"Digging can pay: {name} would gain {amount} more than any depots that were found."
            )
        cost, other = "its cost", "paying"
        if plan.rival.net_value > 0:
            cost, other = "what it costs beyond them", "the best depots"
        why = "it has the greatest net value"
        if share is not None:
            why = f"it earns back the greatest share of {cost} ({percent(share)})"
            if share <= 0:
                why = f"none earns back any of {cost}, and it loses least for each unit of that"
        text = (
            f"The nearest miss is {name}, which falls {amount} short of {other}. Of the plans that "
            f"dig, {why}."
        )
        table = plan.layers["alternatives"]
        if plan.alternatives_are_scored and (table["digging_adds"] > adds * (1 - TOLERANCE)).any():
            text += " Smaller ones lose less only because they spend less."
        return text

    @property
    def conditions(self) -> str:
        """What would have to be true for the verdict to turn."""
        return " ".join(conditions_of(self.plan))

    @property
    def settled(self) -> str:
        return how_settled(self.plan)

    @property
    def proof(self) -> str:
        return proof_of(self.plan)

    @property
    def operator(self) -> str:
        """The operator's own account of the layout, as the rest is society's."""
        if not self.plan.layout.builds:
            return ""
        own = self.plan.summary["appraisal"]["operator_net_value"]
        return (
            "The verdict is society's, and counts the congestion and pollution of vans. Without "
            f"those, this layout's operator would {'gain' if own > 0 else 'lose'} "
            f"{money(abs(own), self.plan.problem.parameters)}."
        )

    @property
    def traffic(self) -> str:
        """What the layout does on the streets, if there are any."""
        return traffic_words(self.plan)

    @property
    def sizing(self) -> str:
        """How the layout was tested against `overflow_chance`, if it was."""
        test = self.plan.summary.get("overflow")
        if not test:
            return ""
        return (
            f"With {test['capacity_margin']:.1%} of capacity held back, the worst part overflows "
            f"in {test['worst_chance']:.1%} of {test['draws']:,} fresh draws."
        )

    @property
    def choice(self) -> str:
        """Why a layout that is not the best option was chosen, and how to look for a better one."""
        plan, figures, parameters = self.plan, self.plan.figures, self.plan.problem.parameters
        parts, forced = [], []
        if parameters.min_coverage:
            forced.append(
                f"`model.min_coverage` asks for {percent(parameters.min_coverage)} served"
            )
        if plan.problem.required.any():
            forced.append("some hubs are required")
        if forced and plan.score.total > figures["total_of_nothing"] * (1 + TOLERANCE):
            parts.append(f"Building nothing scores better, but {joined(forced)}.")
        elif forced and parameters.lorries and figures["net_value"] < plan.rival.net_value * 0.999:
            parts.append(f"The best depots alone score better, but {joined(forced)}.")
        if parameters.goal == "paper" and figures["net_value"] < 0:
            parts.append("To see whether a smaller network would pay, set `model.goal` to `value`.")
        elif parameters.goal == "value" and not parameters.lorries and plan.rival.net_value > 0:
            parts.append(
                "To let the search mix depots with digging, set `model.lorries` to `true`."
            )
        return " ".join(parts)

    @property
    def check_first(self) -> list[str]:
        """The three things that could most easily turn the verdict. This one is slow."""
        return check_first(self.plan)

    @property
    def cautions(self) -> str:
        """What the verdict rests on that the planner did not give."""
        return cautions_of(self.plan)

    @property
    def warnings(self) -> list[str]:
        """Doubts about the inputs."""
        return list(filter(None, [*input_warnings(self.plan.layers), detour_warning(self.plan)]))

    @property
    def reasons(self) -> list[str]:
        parts = (
            *(self.sureness, self.settled, self.rival, self.miss),
            *(self.conditions, self.operator, self.choice),
        )
        return [part for part in parts if part]


def description(plan: Plan) -> str:
    """Return what a layout builds, costs and carries, to follow its name in a sentence."""
    metrics = plan.summary["metrics"]
    new_tunnel = "new tunnel" if metrics["existing_km"] else "tunnel"
    lengths = {
        new_tunnel: metrics["tunnel_km"] - metrics["existing_km"],
        "existing line": metrics["existing_km"],
        "pipeline": metrics["pipeline_km"],
    }
    parts = site_counts(plan)
    parts += [f"{in_words(km)} km of {what}" for what, km in lengths.items() if km > TOLERANCE]
    text = (
        f"has {joined(parts)}, costs {money(metrics['capital_cost'], plan.problem.parameters)} to "
        f"build, and carries {percent(metrics['coverage'])} of the city's "
        f"{in_words(metrics['forward_parcels'])} parcels a day"
    )
    if metrics["hubs"] and metrics["depots"]:
        text += f" ({percent(metrics['underground_share'])} through its hubs)"
    return text


def site_counts(plan: Plan) -> list[str]:
    """Return how many sites of each kind a layout builds, as in "1 hub" and "6 spokes"."""
    counts = {kind: plan.figures[f"{kind}s"] for kind in ("hub", "spoke", "depot")}
    return [counted(count, kind) for kind, count in counts.items() if count]


def _is_unlikely(plan: Plan) -> bool:
    """Return whether a layout that is the best option as estimated is probably not so."""
    name = "chance_of_beating_lorries" if plan.layout.digs else "chance_of_paying"
    odds = plan.summary["appraisal"][name]
    return odds is not None and odds < 0.5


def _allowing(parameters: Parameters) -> str:
    usual, own = (sum(each.capital) / 3 - 1 for each in (Ranges(), parameters.ranges))
    if own == usual:
        return "Allowing for overruns and errors of forecast"
    return f"Allowing for errors, with a mean overrun of {own:z.0%} where {usual:.0%} is usual"
