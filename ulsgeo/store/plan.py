"""A scored layout with its problem, its rival and its summary."""

import hashlib
import json
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ulsgeo.errors import InputError, warn
from ulsgeo.model.appraisal.accounts import Accounts, accounts_of
from ulsgeo.model.appraisal.rival import Rival
from ulsgeo.model.appraisal.summary import appraisal_of, finding_of
from ulsgeo.model.evaluation import Evaluation, evaluate
from ulsgeo.model.layout import Layout
from ulsgeo.model.metrics import metrics_of
from ulsgeo.model.parameters import OBJECTIVES, Parameters
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.depots.rival import find_rival
from ulsgeo.store.alternatives import (
    ALTERNATIVE_COLUMNS,
    alternatives_in,
    alternatives_table,
    nearest_miss_in,
)
from ulsgeo.store.decisions import servers_in
from ulsgeo.store.layout_layers import layout_layers
from ulsgeo.store.lines import existing_lines
from ulsgeo.store.own_columns import with_keep, with_own_columns
from ulsgeo.store.schema import (
    FORMAT_VERSION,
    SEARCH_LAYERS,
    Layers,
    named_table,
    named_values,
    problem_part,
    with_recorded,
    without_stages,
)
from ulsgeo.store.shape_record import line_record, shape_record
from ulsgeo.streets.figures import street_figures
from ulsgeo.streets.layer import kinds_by_road
from ulsgeo.streets.traffic import traffic_of

_LATER_PARAMETERS = (
    "road_rate",
    "discount_rate",
    "building_years",
    "upkeep_share",
    "goal",
    "max_capital",
    "optional_parks",
    "building_carbon",
    "sized_margin",
    *("hub_handling_cost", "spoke_handling_cost", "demand_growth", "growth_years", "peak_factor"),
    *("lorry_cost_share", "lorry_harm_share", "depot_cost", "ranges"),
    *("tunnel_sizes", "pipeline_sizes", "sized_access"),
    *("lorries", "depot_capacity", "depot_handling_cost", "depot_radius_km", "window_hours"),
    *("lorry_parcels", "detour"),
)
"""Those that the first release did not have. See `problem_hash`."""
_OF_ONE_LAYOUT = ("alternative", "picked_by_weights", "overflow", "change", "stage")
"""Entries of a summary that hold only for the layout and the problem that they were written for."""
_OF_ONE_PROBLEM = ("totals_by_seed", "start_totals")
"""The same, among the entries of its `solver`."""
_NO_SEARCH = {"name": None, "seed": None, "seconds": 0, "evaluations": 0, "bound": None}
_hashes: WeakKeyDictionary[Problem, str] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Plan:
    """A layout with its problem, its score and the layers that hold them."""

    layers: Layers
    problem: Problem
    layout: Layout
    score: Evaluation
    known_rival: Rival | None = None
    """The problem's rival, if the plan's maker already has it."""
    is_drawn: bool = False
    """Whether `layers` were drawn from this very layout, so that every column of them is true."""

    @cached_property
    def alternatives(self) -> dict[int, Layout]:
        return alternatives_in(self.layers, self.problem)

    @cached_property
    def rival(self) -> Rival:
        """The stored rival while the problem is unchanged. Otherwise it is found again."""
        return self.known_rival or self._stored_rival() or find_rival(self.problem)

    @cached_property
    def nearest_miss(self) -> int | None:
        """The alternative that comes nearest to paying for its digging. None if this plan digs."""
        table = self.layers.get("alternatives")
        if self.layout.digs or table is None:
            return None
        if not self.alternatives_are_scored:
            table = alternatives_table(self.problem, self.alternatives, self.rival)
        return nearest_miss_in(table)

    @cached_property
    def rival_plan(self) -> "Plan":
        """The best plan of depots alone. The rules for a network do not apply to it."""
        rival = self.with_layout(self.rival.layout)
        return replace(rival, score=replace(rival.score, faults=[]))

    @cached_property
    def nearest_miss_plan(self) -> "Plan | None":
        if self.nearest_miss is None or self.nearest_miss not in self.alternatives:
            return None
        return self.with_layout(self.alternatives[self.nearest_miss])

    @cached_property
    def accounts(self) -> Accounts:
        return accounts_of(self.problem, self.layout, self.score.flows)

    def with_layout(self, layout: Layout, score: Evaluation | None = None) -> "Plan":
        """Return another layout of this problem, quickly. Its layers stay this plan's."""
        score = score or evaluate(self.problem, layout)
        return Plan(self.layers, self.problem, layout, score, self.rival)

    def alternative(self, number: int) -> "Plan":
        """Return a stored alternative as a plan of its own, with every layer drawn."""
        layout = self.alternatives[number]
        summary = {"solver": self.summary["solver"], "alternative": number}
        score = evaluate(self.problem, layout)
        return make_plan(self.layers, self.problem, layout, score, summary, self.rival)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json. Every figure in it is true of this problem and layout."""
        objectives = dict(zip(OBJECTIVES, self.score.objectives.tolist(), strict=True))
        parameters = self.problem.parameters
        appraisal = appraisal_of(self.problem, self.layout, self.score.flows, self.rival)
        record = self._record()
        appraisal["digging_adds_bound"] = self._most_that_digging_adds(
            record["solver"].get("digging_bound"), appraisal["net_value"] or 0
        )
        return record | {
            "format_version": FORMAT_VERSION,
            "objectives": objectives | {"total": self.score.total},
            "metrics": metrics_of(self.problem, self.layout, self.score.flows),
            "appraisal": appraisal,
            "verdict": finding_of(
                appraisal["net_value"] or 0, self.rival.net_value, digs=self.layout.digs
            ),
            "nearest_miss": self.nearest_miss,
            "currency": parameters.currency,
            "goal": parameters.goal,
            "uncertainty": parameters.uncertainty,
            "broken": [fault.message for fault in self.score.faults],
            "problem_hash": problem_hash(self.problem),
            "provenance": named_values(self.layers, "provenance"),
        }

    @property
    def figures(self) -> dict[str, Any]:
        """The summary's `metrics` and `appraisal` together."""
        return {**self.summary["metrics"], **self.summary["appraisal"]}

    @property
    def name(self) -> str:
        return str(self.summary["provenance"].get("name") or "Underground freight network")

    @property
    def same_problem(self) -> bool:
        """Whether the stored summary and alternatives were worked out for this very problem."""
        return stored_summary(self.layers).get("problem_hash") == problem_hash(self.problem)

    @property
    def same_total(self) -> bool:
        """Whether the layout has the total that is stored with it, if any is."""
        total = stored_summary(self.layers).get("objectives", {}).get("total", self.score.total)
        return _is_close(total, self.score.total)

    @property
    def alternatives_are_scored(self) -> bool:
        """Whether the figures in `alternatives` are true of this problem and its rival."""
        table = self.layers["alternatives"]
        if not (self.same_problem and set(ALTERNATIVE_COLUMNS) <= set(table)):
            return False
        return bool(np.allclose(table["lorry_net_value"], self.rival.net_value, rtol=1e-9))

    def _stored_rival(self) -> Rival | None:
        """Return the rival in `rival_served_by`, unless that or the problem has been edited."""
        if not self.same_problem or "rival_served_by" not in self.layers["demand_points"]:
            return None
        try:
            layout = Layout.of_depots(servers_in(self.layers, self.problem, "rival_served_by"))
        except InputError:
            return None
        stated = stored_summary(self.layers).get("appraisal", {})
        rival = Rival(self.problem, layout, stated.get("lorry_net_value_bound"))
        return rival if _is_close(stated.get("lorry_net_value"), rival.net_value) else None

    def _record(self) -> dict[str, Any]:
        """Return the stored summary, without the entries that an edit has made untrue."""
        record = stored_summary(self.layers)
        solver = _NO_SEARCH | record.get("solver", {})
        if not self.same_problem:
            solver = {name: each for name, each in solver.items() if name not in _OF_ONE_PROBLEM}
        total = self.score.total * (1 + 1e-9)
        highest = {"bound": total, "digging_bound": total if self.layout.digs else math.inf}
        for name, most in highest.items():
            possible = isinstance(solver.get(name), int | float) and solver[name] <= most
            if not (self.same_problem and self.score.feasible and possible):
                solver[name] = None
        if not (self.same_problem and self.same_total):
            record = {name: each for name, each in record.items() if name not in _OF_ONE_LAYOUT}
        if note := _rival_note(record, self.rival):
            record["rival_note"] = note
        return record | {"solver": solver}

    def _most_that_digging_adds(self, bound: float | None, net_value: float) -> float | None:
        """Turn a bound on the total of any layout that digs into one on its lead over the rival."""
        parameters = self.problem.parameters
        if bound is None or parameters.goal != "value":
            return None
        room = parameters.timeline.day_annuity * (self.score.total - bound)
        return float(net_value + room - self.rival.net_value)


def _rival_note(stored: dict[str, Any], rival: Rival) -> str:
    """Say why the rival's figure has moved, if the stored summary is from an earlier release."""
    if stored.get("format_version") not in (1, 2):
        return ""
    before = stored.get("appraisal", {}).get("lorry_net_value")
    was = f", and was {before:,.0f}" if isinstance(before, int | float) else ""
    return (
        "This file is from an earlier release, so its rival has been found again. It is now the "
        "best plan of depots alone, on any sites and not only the network's own: `lorry_net_value` "
        f"is {rival.net_value:,.0f} {rival.problem.parameters.currency}{was}."
    )


def _is_close(stored: object, figure: float) -> bool:
    return isinstance(stored, int | float) and math.isclose(stored, figure, rel_tol=1e-9)


def make_plan(
    layers: Layers,
    problem: Problem,
    layout: Layout,
    score: Evaluation,
    summary: dict[str, Any],
    rival: Rival | None = None,
) -> Plan:
    """Draw a layout over its problem's layers and any record of the search.

    Parts that `layers` already has keep their `keep` and the planner's own columns. `summary`
    has the entries that do not follow from the layout, such as the solver's.
    """
    rival = Plan(layers, problem, layout, score, rival).rival
    before = without_stages(layers)
    layers = problem_part(before) | {name: before[name] for name in SEARCH_LAYERS if name in before}
    drawn = with_keep(before, layout_layers(layers, problem, layout, score, rival))
    layers |= with_own_columns(before, drawn)
    layers.pop("existing_lines", None)
    layers |= with_own_columns(before, existing_lines(layers, problem))
    redone = ("streets", "traffic", "rival_note", "format_version")
    summary = {name: each for name, each in summary.items() if name not in redone}
    if kinds_by_road(layers):
        summary["streets"] = street_figures(layers)
    if traffic := traffic_of(layers, problem, layout, score.flows):
        layers |= with_own_columns(before, {"traffic": traffic.layer})
        summary["traffic"] = traffic.figures
    if note := _rival_note(stored_summary(before), rival):
        summary["rival_note"] = note
        warn(note)
    layers = with_recorded(layers, **shape_record(layers), lines=line_record(layers))
    layers["summary"] = named_table(summary | {"problem_hash": problem_hash(problem)})
    stated = dict(Plan(layers, problem, layout, score, rival).summary)
    del stated["provenance"]
    layers["summary"] = named_table(stated)
    return Plan(layers, problem, layout, score, rival, is_drawn=True)


def with_search_rescored(plan: Plan) -> Layers:
    """Return a plan's layers with its alternatives scored afresh, and no outdated convergence."""
    table = alternatives_table(plan.problem, plan.alternatives, plan.rival)
    layers = {**plan.layers, **with_own_columns(plan.layers, {"alternatives": table})}
    if not plan.same_problem:
        layers.pop("convergence", None)
    return layers


def stored_summary(layers: Layers) -> dict[str, Any]:
    summary = named_values(layers, "summary")
    for name in ("objectives", "metrics", "appraisal", "solver"):
        if not isinstance(summary.get(name, {}), dict):
            raise InputError(f"`summary`: `{name}` is damaged. Delete that row.")
    return summary


def problem_hash(problem: Problem) -> str:
    """Return a hash of all that a layout's score, and so a bound, depends on."""
    if problem in _hashes:
        return _hashes[problem]
    scenarios = problem.scored_scenarios
    arrays: list[Any] = [
        problem.xy_km,
        problem.required,
        problem.cost_factor,
        problem.surface_capacity,
    ]
    arrays += [
        scenarios.probability,
        scenarios.forward,
        scenarios.city,
        *scenarios.figures.values(),
    ]
    if (problem.depot_cost_factor != 1).any():
        arrays.append(problem.depot_cost_factor)
    for links in problem.links.values():
        arrays += [links.start, links.end, links.length_km, links.cost_factor]
        arrays += [] if np.isnan(links.existing_capacity).all() else [links.existing_capacity]
    # A later parameter counts only if it is not at its default, so an old file keeps its hash.
    own, usual = vars(problem.parameters), vars(Parameters())
    unchanged = {name for name in _LATER_PARAMETERS if own.get(name) == usual.get(name)}
    values = {n: each for n, each in problem.parameters.stored().items() if n not in unchanged}
    digest = hashlib.sha256(json.dumps(values).encode())
    for array in arrays:
        digest.update(np.asarray(array, float).tobytes())
    return _hashes.setdefault(problem, digest.hexdigest())
