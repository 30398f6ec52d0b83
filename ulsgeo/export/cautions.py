"""What a reader must know of the figures and the inputs before trusting a verdict."""

from ulsgeo.export.deciding import deciding_figures
from ulsgeo.export.notes import SUPPLY_PARKS, current_notes, rests_on_assumed_parks
from ulsgeo.export.setting_labels import PRICES
from ulsgeo.export.sources import DEFAULT, Sources
from ulsgeo.store.plan import Plan
from ulsgeo.store.sites import assumed_parks

TO_CHECK = 3
"""How many things a planner is asked to check first."""


def provisional_reasons(plan: Plan) -> list[str]:
    """Return why a verdict is only provisional, each reason to follow "as"."""
    reasons = []
    if assumed_parks(plan.layers).any():
        trip = plan.summary["metrics"]["van_trip_km"]
        reasons.append(f"it rests on {rests_on_assumed_parks(plan.layers, trip)}")
    if Sources(plan).still_in_cny():
        reasons.append("some prices are still in CNY")
    return reasons


def check_first(plan: Plan) -> list[str]:
    """Return the few things that could most easily turn a verdict, the likeliest first."""
    things = []
    if assumed_parks(plan.layers).any():
        things.append(f"The parks. Every saving grows with their distance, so {SUPPLY_PARKS}.")
    things += [
        f"{each.what}: {each.value} (`{each.key}`; {each.source})."
        for each in deciding_figures(plan)
        # The last mile's cost is a van's too, and one of the two is enough.
        if (each.effect or each.effect_on_digging) and each.what != PRICES["surface_rate"][0]
    ]
    return things[:TO_CHECK]


def cautions_of(plan: Plan) -> str:
    """Say what a verdict rests on that its planner did not give."""
    parameters, sources, parts = plan.problem.parameters, Sources(plan), []
    if assumed_parks(plan.layers).any():
        parts.append(f"For a verdict that is not provisional, {SUPPLY_PARKS}.")
    if keys := sources.still_in_cny():
        parts.append(
            "The money is mixed, so the verdict cannot be trusted: it is labelled "
            f"{parameters.currency}, but these are still the default figures in CNY: "
            f"{', '.join(keys)}."
        )
    if sources.of("road_rate") == sources.of("surface_rate") == DEFAULT:
        parts.append(
            "These figures price a van at an eighth to a fifteenth of published costs, which "
            "favours the road: `ulsgeo init --figures` starts from published ones."
        )
    handling = ("hub_handling_cost", "spoke_handling_cost", "depot_handling_cost")
    if not any(map(parameters.in_force, handling)):
        parts.append("Handling is taken to be free, which favours networks and depots.")
    if any(note.code == "unchecked_total" for note in current_notes(plan.layers)):
        parts.append("The total of people or parcels is unchecked: no `expected` figure was given.")
    return " ".join(parts)
