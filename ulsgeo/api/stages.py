"""What to build first."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ulsgeo.analysis.stages.edited_order import (
    Marks,
    built_by,
    first_stages,
    order_in,
    unpack_stage,
)
from ulsgeo.analysis.stages.ordering import (
    MOST_STAGES,
    Stage,
    budgets_for,
    stages_as_given,
    stages_of,
)
from ulsgeo.analysis.stages.rivals import stage_rivals
from ulsgeo.api.results import Brief, Tables, in_text
from ulsgeo.basics.progress import announce
from ulsgeo.basics.validation import merged
from ulsgeo.edits.scoring import plan_of
from ulsgeo.errors import InputError, warn
from ulsgeo.export.notes import provisional_note
from ulsgeo.export.stage_words import additions, stage_advice
from ulsgeo.model.appraisal.rival import Rival
from ulsgeo.model.appraisal.summary import appraisal_of
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import NONE
from ulsgeo.model.metrics import metrics_of
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.solver_settings import SolverSettings
from ulsgeo.store.alternatives import pack_layout
from ulsgeo.store.own_columns import with_own_names
from ulsgeo.store.plan import Plan, make_plan
from ulsgeo.store.problem_layers import parameters_in, with_problem
from ulsgeo.store.schema import SEARCH_LAYERS, Layers, layer_of, without_stages
from ulsgeo.study import RunSettings

STAGE_FOLDERS = tuple(
    f"{number}/{name}"
    for number in range(1, MOST_STAGES + 1)
    for name in ("layout.gpkg", "summary.json")
)
"""The files that the stages' own folders may hold."""
RIVALS_SHARE = 0.25
"""The share of a time limit that is kept for finding the stages' rivals."""
_METRICS = (
    "capital_cost",
    "coverage",
    "underground_share",
    "hubs",
    "spokes",
    "depots",
    "tunnel_km",
    "pipeline_km",
)
_IN_BRIEF = (
    "budget",
    *_METRICS,
    "net_value",
    "lorry_net_value",
    "benefit_cost_ratio",
    "added_benefit_cost_ratio",
)
_AFRESH = "Its stages are ordered afresh, without any edits to `stage`, as {}."
_SET_BY_STAGES = ("lorries", "goal", "max_capital", "min_coverage", "optional_parks", "uncertainty")


class StageLayers(Tables):
    """The layers of stages.gpkg."""

    def brief(self) -> Brief:
        table = self["stages"]
        columns = (
            table.set_index("stage").reindex(columns=_IN_BRIEF).T.rename(columns="Stage {}".format)
        )
        return Brief(
            f"Stages (money in {parameters_in(self).currency})",
            list(filter(None, [provisional_note(self), *stage_advice(self), *additions(self)])),
            in_text(columns.reset_index()),
        )


def stages(
    layers: Layers,
    settings: Mapping[str, Any] | None = None,
    *,
    budgets: Sequence[float] | None = None,
    count: int | None = None,
) -> Layers:
    """Order a layout's parts for building, so that each stage works alone and gains the most.

    Parameters
    ----------
    layers
        A layout that breaks no constraint. If the `stage` of its parts was ever edited by hand,
        that order is kept, unless budgets or a count are given.
    settings
        By dotted key. Under `solver`, a time limit is for all the stages together. Under `model`,
        the figures to judge them by, as in `{"model.road_rate": 30}`.
    budgets
        All the capital that may be spent by the end of each stage. The whole layout follows.
    count
        Or the number of equal steps of capital, up to 20. With neither, there are four.

    Returns
    -------
    layers
        The layout, with a `stage` on each of its parts, and the table `stages`. `save` writes
        them, with a layout for each stage.

    Raises
    ------
    InputError
        If the layout builds nothing, breaks a constraint or has been edited since it was scored,
        or if the budgets do not rise.

    Examples
    --------
    >>> staged = ulsgeo.stages(layout, budgets=[5e8, 1e9])
    >>> staged["stages"][["capital_cost", "coverage", "net_value"]]
    >>> ulsgeo.save(staged, "porto-stages")
    """
    plan = plan_of(layers)
    marks = _order_to_keep(layers, plan, afresh=budgets is not None or count is not None)
    plan, solver = _under(replace(plan, layers=without_stages(plan.layers)), settings or {})
    if not plan.layout.builds:
        raise InputError(
            "it builds nothing, so there is nothing to order. `ulsgeo pick` exports one of its "
            "alternatives that does."
        )
    if faults := plan.score.faults:
        raise InputError(f"its layout cannot be built in stages, as {faults[0].message}.")
    rival_seconds = None
    if solver.time_limit:
        rival_seconds = RIVALS_SHARE * solver.time_limit
        solver = solver.changed({"time_limit": solver.time_limit - rival_seconds})
    if marks:
        last = max(int(each.max(initial=1)) for each in marks.values())
        announce("The stages follow your edits to `stage`. Each one's budget is what it costs.")
        parts = [built_by(plan, marks, stage) for stage in range(1, last)]
        found, least = stages_as_given(plan.problem, plan.layout, parts, solver), None
    else:
        amounts = budgets_for(plan.summary["metrics"]["capital_cost"], budgets, count)
        found, least = stages_of(plan.problem, plan.layout, amounts, solver)
    rivals = stage_rivals(found, plan.rival, rival_seconds)
    packed = {
        "stage": range(1, len(found) + 1),
        "layout": [pack_layout(plan.problem, stage.layout) for stage in found],
        "rival": [pack_layout(plan.problem, rival.layout) for rival in rivals],
        "rival_bound": np.array([rival.bound for rival in rivals], float),
    }
    tables = {
        "stages": _table(found, rivals).assign(
            least_useful_capital=np.nan if least is None else least, by_hand=bool(marks)
        ),
        "stage_service": _service(found),
        "stage_layouts": pd.DataFrame(packed),
    }
    return StageLayers(plan.layers | _with_stages(plan, found) | tables)


def staged_plan(layers: Layers) -> Plan:
    """Return the plan of some layers that have stages, if no edit has made those untrue."""
    plan = plan_of(layers)
    if "stage_layouts" not in plan.layers:
        raise InputError(
            "its problem has changed since its stages were ordered. Run `ulsgeo stages` again."
        )
    if (order := order_in(plan)) and order.edited:
        raise InputError("its `stage` has been edited. `ulsgeo stages` takes that up.")
    return plan


def stage_plans(plan: Plan) -> Iterator[tuple[int, Plan]]:
    """Yield each stage's number and its own drawn plan, from a plan whose layers have stages."""
    budgets = layer_of(plan.layers, "stages", "stage", "budget").set_index("stage")["budget"]
    saved = layer_of(plan.layers, "stage_layouts", "stage", "layout").set_index("stage")
    packed = saved["layout"]
    layers = {name: each for name, each in plan.layers.items() if name not in SEARCH_LAYERS}
    for number, budget in budgets.items():
        layout = unpack_stage(plan.problem, packed[number]) if number in packed else None
        if layout is None or not (stage := Stage.of(plan.problem, layout, budget)).score.feasible:
            raise InputError(f"stage {number} no longer fits the layout. Order the stages again.")
        own = with_problem(layers, stage.problem, new_demand=False)
        if (stage.problem.required != plan.problem.required).any():
            own["hub_candidates"] = own["hub_candidates"].assign(required=stage.problem.required)
        rival = _saved_rival(stage.problem, saved.loc[number])
        yield number, make_plan(own, *stage, {"stage": number}, rival)


def _saved_rival(problem: Problem, row: pd.Series) -> Rival | None:
    """Return a stage's rival from its row of `stage_layouts`. Formats 1 and 2 have none."""
    if "rival" not in row or (layout := unpack_stage(problem, row["rival"])) is None:
        return None
    return Rival(problem, layout, None if pd.isna(row["rival_bound"]) else row["rival_bound"])


def _order_to_keep(layers: Layers, plan: Plan, afresh: bool) -> Marks | None:
    """Return the planner's own order of the parts, if it is to be kept. Warn of any that is not."""
    order, doubts = order_in(plan), []
    if order is None and "stage_layouts" in layers:
        doubts = [_AFRESH.format("its problem has changed")]
    elif order and order.by_hand:
        doubts = [_AFRESH.format("budgets or a count are given")] if afresh else order.unused
    for text in doubts:
        warn(text)
    return order.marks if order and order.by_hand and not afresh else None


def _under(plan: Plan, changes: Mapping[str, Any]) -> tuple[Plan, SolverSettings]:
    """Return a plan under changed parameters, and the solver's settings."""
    for key in changes:
        section, _, name = key.partition(".")
        if section not in ("model", "solver") or name in _SET_BY_STAGES:
            raise InputError(f"`{key}` cannot be changed for stages. Set it when you solve.")
    stored = {"model": plan.problem.parameters.model_dump()}
    settings = RunSettings.checked(merged(stored, changes), "settings")
    if settings.solver.name != "memetic":
        raise InputError(f"the solver {settings.solver.name} cannot order stages. Use memetic.")
    if settings.model != plan.problem.parameters:
        problem = plan.problem.with_parameters(settings.model)
        layers = {name: each for name, each in plan.layers.items() if name not in SEARCH_LAYERS}
        layers = with_problem(layers, problem, new_demand=False)
        plan = make_plan(layers, problem, plan.layout, evaluate(problem, plan.layout), {})
    return plan, settings.solver


def _table(found: list[Stage], rivals: list[Rival]) -> pd.DataFrame:
    rows = []
    for number, ((problem, layout, score), rival) in enumerate(zip(found, rivals, strict=True), 1):
        metrics = metrics_of(problem, layout, score.flows)
        rows.append(
            {"stage": number, "budget": problem.parameters.max_capital}
            | {name: metrics[name] for name in (*_METRICS, "van_trip_km")}
            | appraisal_of(problem, layout, score.flows, rival)
        )
    table = pd.DataFrame(rows, dtype=float).astype(
        {"stage": int, "hubs": int, "spokes": int, "depots": int}
    )
    benefit, cost = (np.diff(table[f"present_{name}"], prepend=0) for name in ("benefit", "cost"))
    adds_parts = cost > 1e-9 * table["present_cost"].max()
    return table.assign(added_benefit_cost_ratio=benefit / np.where(adds_parts, cost, np.nan))


def _service(found: list[Stage]) -> pd.DataFrame:
    """Return who serves each served point in each stage."""
    problem = found[0].problem
    ids = pd.array(problem.ids, dtype="str")
    servers = np.array([stage.layout.served_by for stage in found])
    stage, point = np.nonzero(servers != NONE)
    return pd.DataFrame(
        {
            "stage": stage + 1,
            "id": ids[problem.points[point]],
            "served_by": ids[servers[stage, point]],
        }
    )


def _with_stages(plan: Plan, found: list[Stage]) -> Layers:
    """Return the layers of parts and of points, each with the first stage that has it."""
    staged = {}
    for name, stages in first_stages(plan, [stage.layout for stage in found]).items():
        first = pd.Series(stages, dtype="Int32").mask(stages == 0).array
        taken = [column for column in plan.layers[name] if column.lower() == "stage"]
        staged[name] = with_own_names(name, plan.layers[name], taken).assign(stage=first)
    return staged
