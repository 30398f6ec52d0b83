"""A layout file's content, read back as arrays and scored."""

import hashlib
import json
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ulsgeo.errors import InputError
from ulsgeo.model.appraisal import appraisal_of
from ulsgeo.model.constraints import Fault
from ulsgeo.model.evaluation import Evaluation, evaluate
from ulsgeo.model.layout import Kept, Layout
from ulsgeo.model.metrics import metrics_of
from ulsgeo.model.parameters import OBJECTIVES, Parameters
from ulsgeo.model.problem import Problem
from ulsgeo.store.alternatives import alternatives_in
from ulsgeo.store.decisions import kept_in, layout_from_layers
from ulsgeo.store.layout_layers import layout_layers
from ulsgeo.store.problem_layers import problem_from_layers
from ulsgeo.store.schema import (
    FORMAT_VERSION,
    Layers,
    id_texts,
    layer_of,
    named_table,
    named_values,
    problem_part,
)

_LATER_PARAMETERS = (
    "road_rate",
    "discount_rate",
    "building_years",
    "upkeep_share",
    "goal",
    "max_capital",
    "optional_parks",
    "building_carbon",
)


@dataclass(frozen=True, eq=False)
class Plan:
    """A layout with its problem, its score and the layers that hold them."""

    layers: Layers
    problem: Problem
    layout: Layout
    score: Evaluation

    @cached_property
    def alternatives(self) -> dict[int, Layout]:
        return alternatives_in(self.layers, self.problem)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        objectives = dict(zip(OBJECTIVES, self.score.objectives.tolist(), strict=True))
        stored = stored_summary(self.layers)
        solver = {"name": None, "seed": None, "seconds": 0, "evaluations": 0, "bound": None}
        parameters = self.problem.parameters
        return stored | {
            "format_version": FORMAT_VERSION,
            "objectives": objectives | {"total": self.score.total},
            "metrics": metrics_of(self.problem, self.layout, self.score.flows),
            "appraisal": appraisal_of(self.problem, self.layout, self.score.flows),
            "solver": solver | stored.get("solver", {}),
            "currency": parameters.currency,
            "goal": parameters.goal,
            "uncertainty": parameters.uncertainty,
            "broken": [fault.message for fault in self.score.faults],
            "provenance": named_values(self.layers, "provenance"),
        }

    @property
    def name(self) -> str:
        return str(self.summary["provenance"].get("name") or "Underground freight network")


def make_plan(
    layers: Layers,
    problem: Problem,
    layout: Layout,
    score: Evaluation,
    summary: dict[str, Any],
    kept: Kept = Kept(),
) -> Plan:
    """Draw a layout over its problem's layers and any record of the search.

    `summary` holds what the layout itself cannot tell.
    """
    record: Layers = {
        name: layers[name] for name in ("alternatives", "convergence") if name in layers
    }
    layers = problem_part(layers) | record
    layers |= layout_layers(layers, problem, layout, score, kept) | {
        "summary": named_table(summary)
    }
    stated = dict(Plan(layers, problem, layout, score).summary)
    del stated["provenance"]
    return Plan(layers | {"summary": named_table(stated)}, problem, layout, score)


def plan_from_layers(layers: Layers) -> Plan:
    """Read a layout as its ids state it, and draw it afresh, so that every column is there."""
    problem = scorable_problem(layers)
    layout = layout_from_layers(layers, problem)
    score, summary = evaluate(problem, layout), stored_summary(layers)
    if _edited(layers, problem, score, summary):
        raise InputError(
            "it has been edited since it was scored. Run `ulsgeo evaluate` on it first."
        )
    if "broken" in layers:  # It also has faults of the drawing, which the ids do not show.
        rows = layer_of(layers, "broken", "rule", "message")[["rule", "message"]].to_numpy()
        score = replace(score, faults=[Fault(rule, (), text) for rule, text in rows])
    plan = make_plan(layers, problem, layout, score, summary, kept_in(layers, problem, layout, ()))
    return (
        replace(plan, layers=plan.layers | {"broken": layers["broken"]})
        if "broken" in layers
        else plan
    )


def stored_summary(layers: Layers) -> dict[str, Any]:
    summary = named_values(layers, "summary")
    for name in ("objectives", "metrics", "solver"):
        if not isinstance(summary.get(name, {}), dict):
            raise InputError(f"`summary`: `{name}` is damaged. Delete that row.")
    return summary


def problem_hash(problem: Problem) -> str:
    """Return a hash of all that a layout's score, and so a bound, depends on."""
    cases = problem.scored_scenarios
    arrays: list[Any] = [
        problem.xy_km,
        problem.required,
        problem.cost_factor,
        problem.surface_capacity,
    ]
    arrays += [cases.probability, cases.forward, cases.city, *cases.figures.values()]
    for links in problem.links.values():
        arrays += [links.start, links.end, links.length_km, links.cost_factor]
    # Parameters that the first files lacked count only once changed, so those files' hashes hold.
    unchanged = {
        n for n in _LATER_PARAMETERS if getattr(problem.parameters, n) == getattr(Parameters(), n)
    }
    values = problem.parameters.model_dump(mode="json", exclude=unchanged)
    digest = hashlib.sha256(json.dumps(values).encode())
    for array in arrays:
        digest.update(np.asarray(array, float).tobytes())
    return digest.hexdigest()


def scorable_problem(layers: Layers) -> Problem:
    problem = problem_from_layers(layers)
    if (
        problem.parameters.uncertainty == "robust"
        and problem.scenarios is None
        and "hubs" in layers
    ):
        raise InputError("its layout is robust, but the layer `scenarios` is missing or empty.")
    return problem


def _edited(layers: Layers, problem: Problem, score: Evaluation, summary: dict[str, Any]) -> bool:
    """Return whether a node is off its site, or the score is not the one that the file states."""
    nodes = pd.concat([layer_of(layers, name, "id", "geometry") for name in ("hubs", "spokes")])
    sites = problem.xy_km[pd.Index(problem.ids).get_indexer(id_texts(nodes["id"]))] * 1000
    if not (shapely.distance(nodes.geometry.array, shapely.points(sites)) < 1).all():
        return True
    if "objectives" not in summary:
        return False
    same = math.isclose(summary["objectives"].get("total", 0), score.total, rel_tol=1e-9)
    return not same or not (score.feasible or "broken" in layers)
