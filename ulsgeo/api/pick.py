"""Export one of a layout's stored alternatives."""

from collections.abc import Sequence

from ulsgeo.api.results import LayoutLayers
from ulsgeo.edits.scoring import scored
from ulsgeo.errors import InputError
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.parameters import OBJECTIVES
from ulsgeo.store.alternatives import nearest_miss_in
from ulsgeo.store.own_columns import report_left_behind, report_lost_stages
from ulsgeo.store.plan import Plan, make_plan, with_search_rescored
from ulsgeo.store.schema import Layers


def pick(
    layers: Layers,
    *,
    alternative: int | None = None,
    weights: Sequence[float] | None = None,
    nearest_miss: bool = False,
) -> LayoutLayers:
    """Return another of a layout's stored alternatives in full, with no new search.

    Parameters
    ----------
    layers
        A layout.
    alternative
        Its number in pareto.csv.
    weights
        Or the weights of the four objectives by which to choose it. Totals stay under the
        problem's own weights, so that they compare.
    nearest_miss
        Or take the one that digs and comes nearest to beating the best plan of depots alone.

    Returns
    -------
    layers
        That layout's. The parts that it shares with the given one keep their `keep` and any
        columns of your own.

    Raises
    ------
    InputError
        If there is no such alternative, or the layout has been edited since it was scored.

    Examples
    --------
    >>> fastest = ulsgeo.pick(layout, weights=(0, 0, 1, 0))
    """
    return LayoutLayers.of(picked_plan(layers, alternative, weights, nearest_miss))


def picked_plan(
    layers: Layers, alternative: int | None, weights: Sequence[float] | None, nearest_miss: bool
) -> Plan:
    if [alternative is not None, weights is not None, nearest_miss].count(True) != 1:
        raise InputError("give either an alternative's number, four weights or the nearest miss.")
    plan = scored(layers)
    layers = with_search_rescored(plan)
    table = layers["alternatives"]
    if table.empty:
        raise InputError("it holds no alternatives. Solve it to get some.")
    summary = {"solver": plan.summary["solver"]}
    if weights is not None:
        checked = plan.problem.parameters.changed({"weights": list(weights)}, "--weights").weights
        alternative = int(table["alternative"][(table[list(OBJECTIVES)] @ checked).idxmin()])
        summary["picked_by_weights"] = checked
    if nearest_miss and (alternative := nearest_miss_in(table)) is None:
        raise InputError("none of its alternatives digs, so it has no nearest miss.")
    numbers = table["alternative"].tolist()
    if alternative is None or alternative not in numbers:
        raise InputError(f"it has no alternative {alternative}. Choose among {numbers}.")
    layout = plan.alternatives[alternative]
    summary["alternative"] = int(alternative)
    picked = make_plan(
        layers, plan.problem, layout, evaluate(plan.problem, layout), summary, plan.rival
    )
    report_left_behind(layers, picked.layers)
    report_lost_stages(plan.layers)
    return picked
