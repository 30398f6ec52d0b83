"""Score a layout as the planner has left it."""

from dataclasses import replace
from typing import Any

from ulsgeo.api.results import LayoutLayers
from ulsgeo.basics.progress import step
from ulsgeo.basics.wording import counted
from ulsgeo.edits.reading import read_edits
from ulsgeo.edits.scoring import redrawn
from ulsgeo.model import evaluation
from ulsgeo.model.constraints import ROUTING_RULES
from ulsgeo.solvers.engine.rerouting import rerouted
from ulsgeo.store.alternatives import HEADLINES
from ulsgeo.store.own_columns import report_lost_stages
from ulsgeo.store.plan import Plan, stored_summary, with_search_rescored
from ulsgeo.store.schema import Layers


def evaluate(layers: Layers) -> LayoutLayers:
    """Score a layout as it has been edited, in QGIS or otherwise.

    Parameters
    ----------
    layers
        A layout. Moved sites, drawn or deleted lines, and changes of `served_by`, of demand and of
        parameters are taken up. docs/qgis.md lists them all.

    Returns
    -------
    layers
        The layout, redrawn. If it breaks constraints, the layer `broken` lists them. Its summary
        has the `change` in each headline figure, and the `edits` that were found.

    Raises
    ------
    InputError
        If an edit cannot be read, such as a line that ends far from any site.

    Examples
    --------
    >>> layout["demand_points"]["parcels"] *= 1.2
    >>> ulsgeo.summary(ulsgeo.evaluate(layout))["broken"]
    """
    return LayoutLayers.of(evaluated_plan(layers))


def evaluated_plan(layers: Layers) -> Plan:
    reading = read_edits(layers)
    problem, layout, notes = reading.problem, reading.require_layout(), reading.notes
    with step("Scoring the layout"):
        score = evaluation.evaluate(problem, layout)
        if any(fault.rule in ROUTING_RULES for fault in score.faults):
            layout = rerouted(problem, layout)
            score = evaluation.evaluate(problem, layout)
            notes.read("The stored routes are no longer legal, so the freight was routed afresh.")
        score = replace(score, faults=reading.faults + score.faults)
        edited = Plan(reading.layers, problem, layout, score)
        layers = with_search_rescored(edited)
        if lost := len(edited.layers.get("alternatives", ())) - len(layers["alternatives"]):
            notes.dropped(f"The edits rule out {counted(lost, 'stored alternative')}.")
        report_lost_stages(layers)
        summary = edited.summary | {
            "edits": [text for _, text in notes.rows],
            "change": _change(stored_summary(edited.layers), edited.summary),
        }
        return redrawn(edited, layers, summary)


def _change(before: dict[str, Any], after: dict[str, Any]) -> dict[str, dict[str, float]]:
    """Return the headline figures of two summaries, where the first has them."""
    old, new = (
        each.get("objectives", {}) | each.get("metrics", {}) | each.get("appraisal", {})
        for each in (before, after)
    )
    names = (*after["objectives"], *HEADLINES, "net_value")
    return {name: {"before": old[name], "after": new[name]} for name in names if name in old}
