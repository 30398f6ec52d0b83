"""The cases of a sweep: a problem, or a study, at each value of one setting."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ulsgeo.api.prepare import prepare
from ulsgeo.api.task import Task, check_reach, implied_by_goal, make_task, solver_changes
from ulsgeo.basics.limits import check_limit
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.progress import step
from ulsgeo.basics.validation import Settings, described, known_keys, nearest_key
from ulsgeo.errors import InputError, warn
from ulsgeo.ingest.defaults import scaled_parameters
from ulsgeo.model.figures.fleet import MONEY_KEYS, SET_BY_FLEET
from ulsgeo.model.parameters import OBJECTIVES, STAND_INS, Parameters
from ulsgeo.model.uncertainty.scenarios import with_scenarios
from ulsgeo.solvers.solve import check_solver
from ulsgeo.store.plan import problem_hash
from ulsgeo.store.problem_layers import parameters_in
from ulsgeo.store.schema import Layers, named_table, named_values
from ulsgeo.study import Study, load_study

_OF_FOUR = ("weights", "risk_aversion")
"""The parameters that have a part for each objective, such as `model.weights.time`."""
_SAME_SITES_AND_LINKS = {
    *MONEY_KEYS,
    *(f"{name}.{objective}" for name in _OF_FOUR for objective in OBJECTIVES),
    *("road_rate", "depot_cost", "lorry_cost_share", "lorry_harm_share", "lorries"),
    *("hub_handling_cost", "spoke_handling_cost", "depot_handling_cost", "depot_capacity"),
    *("discount_rate", "upkeep_share", "max_capital", "max_hubs", "min_coverage"),
}
"""Parameters that `prepare` only stores. For any other, each case is prepared afresh."""
Cases = tuple[list[Any], list[Task]]
"""The values, and the task at each."""


def problem_cases(
    layers: Layers,
    vary: str,
    factors: Sequence[float],
    values: Sequence[Any],
    settings: Mapping[str, Any],
) -> Cases:
    """Return the cases of a prepared problem, of which only the parameters can vary."""
    task = make_task(layers, settings)
    present = _parameter_values(task.problem.parameters)
    if vary not in present:
        if vary in known_keys(Study):
            raise InputError(
                f"--vary {vary} is not a parameter of a prepared problem. Give `sweep` the study "
                "file, in which any setting can vary."
            )
        raise _unknown(vary, list(present))
    values = [*values, *(_scaled(vary, present[vary], factor) for factor in factors)]
    return values, _with_each_parameter(task, vary, values, settings)


def study_cases(
    path: Path,
    vary: str,
    factors: Sequence[float],
    values: Sequence[Any],
    settings: Mapping[str, Any],
) -> Cases:
    """Return the cases of a study file. Each is the problem that `run` would solve."""
    study, section = load_study(path, settings), vary.partition(".")[0]
    # Where the fleet has a lorry and no van, the lorry's share is worked out from the road's rate.
    lorry_alone = study.fleet.lorry and not study.fleet.van
    moves_share = lorry_alone and vary in ("model.road_rate", "model.surface_rate")
    only_stored = vary.removeprefix("model.") in _SAME_SITES_AND_LINKS
    if section == "model" and only_stored and not moves_share:
        layers = _prepared(path, settings, "the problem")
        return problem_cases(layers, vary, factors, values, solver_changes(study))
    if vary not in known_keys(Study):
        raise _unknown(vary, list(known_keys(Study)))
    present = {key: value for key, value, _ in described(study)}
    for key, tables in list(present.items()):  # Such as the only `[[ground.cost_areas]]`.
        if isinstance(tables, tuple) and len(tables) == 1 and isinstance(tables[0], Settings):
            present |= {name: value for name, value, _ in described(tables[0], f"{key}.")}
    if section == "model" and factors:  # The fleet or the exchange rate may set its value.
        present |= _parameter_values(parameters_in(_prepared(path, settings, "the problem")))
    values = [*values, *(_scaled(vary, present.get(vary), factor) for factor in factors)]
    changes = [{**settings, vary: value} for value in values]
    studies = [load_study(path, each) for each in changes]  # Refuse any bad value before the work.
    tasks: list[Task] = []
    for number, each in enumerate(studies):
        if not number or section not in ("solver", "fleet"):
            layers = _prepared(path, changes[number], f"case {number + 1} of {len(values)}")
        if section not in ("solver", "fleet"):  # Every case's problem stays in memory.
            source = f"{len(values)} cases, each prepared afresh"
            check_limit("links", len(layers["links"]) * len(values), source)
        if number and section == "fleet":
            tasks.append(_with_fleet(tasks[0], each))
        else:
            tasks.append(make_task(layers, solver_changes(each)))
        check_solver(tasks[-1].problem, tasks[-1].settings.solver, tasks[-1].kept)
    if len(tasks) > 1 and len({(problem_hash(t.problem), t.settings.solver) for t in tasks}) == 1:
        warn(
            f"Every value of {vary} gives the same problem. A file or another setting of "
            f"{path.name} may overrule it, as parks.file does parks.count."
        )
    return values, tasks


def _prepared(path: Path, settings: Mapping[str, Any], what: str) -> Layers:
    with step(f"Preparing {what}"):
        return prepare(path, settings)


def _with_fleet(task: Task, study: Study) -> Task:
    """Return a task under the fleet of a study that is otherwise its own."""
    parcels = float(task.problem.forward.sum())
    scaled = scaled_parameters(study, study.model, parcels, None, Notes(silent=True))
    parameters = task.problem.parameters.changed(scaled.model_dump(include=SET_BY_FLEET))
    provenance, notes = named_values(task.layers, "provenance"), task.layers["notes"]
    provenance["study"]["fleet"] = study.fleet.model_dump(mode="json", exclude_unset=True)
    # The notes that state a parameter are true only of the case that was prepared.
    about = {"provenance": named_table(provenance), "notes": notes[notes["code"] != "parameter"]}
    return task._replace(
        layers=task.layers | about, problem=task.problem.with_parameters(parameters)
    )


def _parameter_values(parameters: Parameters) -> dict[str, Any]:
    """Return the value in force of everything under `model` that can vary, by its dotted key."""
    values = {key: value for key, value, _ in described(parameters, "model.")}
    values |= {f"model.{name}": parameters.in_force(name) for name in STAND_INS}
    for name in _OF_FOUR:
        parts = zip(OBJECTIVES, getattr(parameters, name), strict=True)
        values |= {f"model.{name}.{objective}": part for objective, part in parts}
    return values


def _unknown(vary: str, known: list[str]) -> InputError:
    return InputError(f"--vary {vary} is not a setting; the nearest is {nearest_key(vary, known)}.")


def _scaled(vary: str, present: Any, factor: float) -> float:
    if isinstance(present, bool) or not isinstance(present, int | float) or present == 0:
        raise InputError(
            f"{vary} is {'not set' if present is None else repr(present)}, so factors cannot "
            "scale it. Give --values instead."
        )
    if vary in ("model.max_hubs", "parks.count", "hub_candidates.count", "scenarios.count"):
        return round(present * factor)
    return float(f"{present * factor:.12g}")


def _with_each_parameter(
    task: Task, vary: str, values: Sequence[Any], settings: Mapping[str, Any]
) -> list[Task]:
    parameters = task.problem.parameters
    name, _, part = vary.removeprefix("model.").partition(".")
    redraw = name == "spreads" and task.drawn_scenarios()
    if name == "spreads" and not redraw and parameters.uncertainty == "robust":
        warn(
            "The stored scenarios were written or edited, not drawn from the spreads, and every "
            f"case keeps them. So {vary} matters only under a model.overflow_chance. To draw "
            "scenarios instead, add --set 'scenarios.written=[]'."
        )
    tasks = []
    for value in values:
        change = {vary: value}
        if name in _OF_FOUR and part:
            four = dict(zip(OBJECTIVES, getattr(parameters, name), strict=True)) | {part: value}
            change = {f"model.{name}": list(four.values())}
        implied = implied_by_goal(task.layers, parameters, change)
        changes = {key: settings.get(key, each) for key, each in implied.items()} | change
        changes = {key.removeprefix("model."): each for key, each in changes.items()}
        problem = task.problem.with_parameters(parameters.changed(changes, "--vary"))
        if problem.parameters.uncertainty == "robust" and (redraw or problem.scenarios is None):
            problem = with_scenarios(problem, task.settings.scenarios)
        check_reach(task.layers, problem.parameters)
        check_solver(problem, task.settings.solver, task.kept)
        tasks.append(task._replace(problem=problem))
    return tasks
