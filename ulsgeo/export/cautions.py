"""What a reader must know of the figures and the inputs before trusting a verdict."""

import re

from ulsgeo.basics.wording import counted, joined
from ulsgeo.export.deciding import DEFAULT, IN_CNY, deciding_figures
from ulsgeo.model.parameters import Parameters
from ulsgeo.store.layout_layers import assumed_parks
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import Layers, id_texts

_PARAMETERS = "|".join(name for name in Parameters.model_fields if "_" in name)
_OF_PARAMETERS = re.compile(rf"\bmodel\.\w|\b({_PARAMETERS})\b")


def cautions_of(plan: Plan) -> str:
    """Say what a layout's verdict rests on that its planner did not give."""
    model, figures, parts = plan.problem.parameters, deciding_figures(plan), []
    if faults := len(plan.score.faults):
        parts.append(
            f"The layout breaks {counted(faults, 'constraint')}, so it could not work as scored."
        )
    if names := [each.key for each in figures if each.basis == IN_CNY]:
        parts.append(
            "The money is mixed, so the verdict cannot be trusted: it is labelled "
            f"{model.currency}, but these are still the default figures in CNY: "
            f"{', '.join(names)}."
        )
    if assumed_parks(plan.layers).any():
        parts.append(
            "The logistics parks are assumed, not real, and every saving grows with their "
            "distance from the people."
        )
    bases = {each.key: each.basis for each in figures}
    if bases["model.road_rate"] == DEFAULT and bases["model.surface_rate"] == DEFAULT:
        parts.append(
            "These figures price a van at an eighth to a fifteenth of published costs, which "
            "favours the road: `ulsgeo init --figures` starts from published ones."
        )
    if not (model.hub_handling_cost or model.spoke_handling_cost):
        parts.append("Handling is taken to be free, which favours the network.")
    if names := [each.short_name for each in figures if each.swing][:3]:
        parts.append(f"Check these figures first: {joined(names)}.")
    if names := [each.short_name for each in figures if each.unfounded]:
        parts.append(
            "These figures are defaults or assumed, not your city's, and the first move the "
            f"verdict most: {joined(names)}."
        )
    if any("is unchecked." in text for _, text in current_notes(plan.layers)):
        parts.append("The total of people or parcels is unchecked: no `expected` figure was given.")
    return " ".join(parts)


def current_notes(layers: Layers) -> list[tuple[str, str]]:
    """Return the kind and text of what was noted in preparing a problem, but for parameters.

    A later command may have changed those, so each page states them from the layout itself.
    """
    notes = layers.get("notes")
    rows = (
        () if notes is None else zip(id_texts(notes["kind"]), id_texts(notes["text"]), strict=True)
    )
    return [
        (kind, text)
        for kind, text in rows
        if not (
            text.startswith("model.currency") or (kind == "assumed" and _OF_PARAMETERS.search(text))
        )
    ]


def input_warnings(layers: Layers) -> list[str]:
    """Return the doubts about a problem's inputs."""
    return [text for kind, text in current_notes(layers) if kind == "warning"]
