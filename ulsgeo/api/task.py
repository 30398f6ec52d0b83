"""A problem or layout as read for one run: with the planner's edits and the run's settings."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ulsgeo.api.open_study import versions
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.validation import flattened, merged
from ulsgeo.edits.ground import check_sites_free
from ulsgeo.edits.reading import read_edits
from ulsgeo.errors import InputError, warn
from ulsgeo.ingest.defaults import STUDY_COVERAGE
from ulsgeo.ingest.links.pairs import reach_km
from ulsgeo.model.layout import Kept, Layout
from ulsgeo.model.parameters import UNCERTAIN, VALUE_DEFAULTS, Parameters
from ulsgeo.model.problem import Problem, Scenarios
from ulsgeo.model.uncertainty.scenario_settings import ScenarioSettings
from ulsgeo.model.uncertainty.scenarios import with_scenarios
from ulsgeo.store.alternatives import ALTERNATIVE_COLUMNS
from ulsgeo.store.geopackage import check_storable
from ulsgeo.store.problem_layers import with_problem
from ulsgeo.store.schema import SEARCH_LAYERS, Layers, named_table, named_values
from ulsgeo.study import RunSettings, Study

MOST_SEEDS = 1_000


class Task(NamedTuple):
    """A problem under the settings of one run."""

    layers: Layers
    """With those of the starting layout, whose marks and own columns pass to the result."""
    problem: Problem
    settings: RunSettings
    start: Layout | None
    kept: Kept
    notes: Notes
    """The edits that were found."""

    def drawn_scenarios(self) -> bool:
        """Return whether the scenarios were drawn at random, and not written or edited."""
        settings = self.settings.scenarios
        return not settings.written and _made_by(self.problem, settings)


def check_seeds(seeds: int) -> None:
    if not 1 <= seeds <= MOST_SEEDS:
        raise InputError(f"seeds is {seeds:,}; give 1 to {MOST_SEEDS:,}.")


def make_task(layers: Layers, changes: Mapping[str, Any], keep: Collection[str] = ()) -> Task:
    """Read a problem or a layout, with its edits, and apply settings to it."""
    for key in changes:
        section = key.split(".")[0]
        if section in Study.model_fields and section not in RunSettings.model_fields:
            raise InputError(
                f"`{key}` shapes the problem itself. Set it in the study, and prepare that again."
            )
    reading = read_edits(layers, keep=keep)
    layers, given = reading.layers, reading.problem
    check_sites_free(layers, given)
    check_storable(layers)
    for fault in reading.faults:
        reading.notes.warn(f"In the layout that the search starts from, {fault.message}.")
    provenance = named_values(layers, "provenance")
    stored = {
        "name": provenance.get("name", ""),
        "map": provenance.get("map", {}),
        "model": given.parameters.model_dump(),
        "scenarios": _stored_scenario_settings(provenance, given),
    }
    in_full = implied_by_goal(layers, given.parameters, changes) | dict(changes)
    settings = RunSettings.checked(merged(stored, in_full), "settings")
    before = ScenarioSettings.checked(stored["scenarios"], "`provenance`")
    problem = given.with_parameters(settings.model)
    if new_demand := _needs_scenarios(given, before, settings, changes):
        problem = with_scenarios(problem, settings.scenarios)
    elif settings.model.overflow_chance is not None:
        problem = knowing_its_scenarios(layers, problem)
    check_reach(layers, settings.model)
    if "alternatives" in layers:
        for column in (c for c in layers["alternatives"] if c not in ALTERNATIVE_COLUMNS):
            reading.notes.warn(f"A search makes new alternatives, without your column `{column}`.")
    run = {
        "name": settings.name,
        "map": settings.map.model_dump(),
        "versions": versions(),
        "settings": dict(changes),
        "solver": settings.solver.model_dump(mode="json"),
        "scenarios": settings.scenarios.model_dump(mode="json", exclude_unset=True),
    }
    if (given.parameters.goal, settings.model.goal) == ("paper", "value"):
        run["under_paper_goal"] = given.parameters.model_dump(include=set(VALUE_DEFAULTS))
    layers = {name: frame for name, frame in layers.items() if name not in SEARCH_LAYERS}
    layers = with_problem(layers, problem, new_demand=new_demand)
    layers["provenance"] = named_table(provenance | run)
    return Task(layers, problem, settings, reading.layout, reading.kept, reading.notes)


def solver_changes(study: Study) -> dict[str, Any]:
    """Return a study's settings under `solver`, which its prepared problem does not store."""
    return flattened(study.solver.model_dump(exclude_unset=True), "solver.")


def check_reach(layers: Layers, parameters: Parameters) -> None:
    """Warn if the last mile may now be longer than any link that `prepare` made for it."""
    study = named_values(layers, "provenance").get("study")
    if study is None or "last_mile" not in parameters.restricted_links:
        return
    model = study.get("model", {})
    van_km = reach_km(layers, model.get("last_mile_radius_km") or Parameters().last_mile_radius_km)
    depot_km = max(van_km, model.get("depot_radius_km") or 0)
    for name, most_km in (("last_mile_radius_km", van_km), ("depot_radius_km", depot_km)):
        if (getattr(parameters, name) or 0) > most_km:
            warn(
                f"This problem's last-mile links reach {most_km:g} km, so a wider model.{name} "
                "adds nothing. Set it in the study, and prepare that."
            )


def implied_by_goal(
    layers: Layers, parameters: Parameters, changes: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the settings that a goal among `changes` brings with it.

    Going back to `paper` undoes what `value` set, or that goal would build next to nothing.
    """
    goal, implied = str(changes.get("model.goal")).strip().lower(), {}
    if goal == "value":
        implied = VALUE_DEFAULTS
    elif goal == "paper" and parameters.goal == "value":
        provenance = named_values(layers, "provenance")
        earlier = provenance.get("under_paper_goal") or provenance.get("study", {}).get("model", {})
        usual = {"min_coverage": STUDY_COVERAGE, "optional_parks": False}
        implied = {name: earlier.get(name, value) for name, value in usual.items()}
    return {f"model.{name}": value for name, value in implied.items()}


def _stored_scenario_settings(provenance: dict[str, Any], problem: Problem) -> dict[str, Any]:
    """Return the settings behind a file's scenarios: its last solve's, or else its study's."""
    of_last_run = merged({}, provenance.get("settings", {})).get("scenarios")
    stored = provenance.get("scenarios") or of_last_run
    stored = dict(stored or provenance.get("study", {}).get("scenarios", {}))
    if problem.scenarios is not None and not stored.get("written") and not stored.get("preset"):
        stored["count"] = len(problem.scenarios)
    return stored


def _needs_scenarios(
    given: Problem, before: ScenarioSettings, settings: RunSettings, changes: Mapping[str, Any]
) -> bool:
    """Return whether a run makes scenarios anew, and warn where that may not be what was meant."""
    asked = [key for key in changes if key.split(".")[0] == "scenarios"]
    if given.scenarios is None:
        return bool(asked) or settings.model.uncertainty == "robust"
    wanted, text = settings.scenarios, ""
    if not asked:
        anew = False
        if any(key.startswith("model.spreads") for key in changes):
            remedy = "'scenarios.written=[]'" if before.written else f"scenarios.seed={before.seed}"
            text = (
                "The stored scenarios are kept. To draw new ones from these spreads, add --set "
                f"{remedy}."
            )
    elif wanted.written and (wanted.written, wanted.pieces) == (before.written, before.pieces):
        anew = False
        text = (
            f"The study's written scenarios are kept, so {asked[0]} changes nothing. To draw "
            "scenarios instead, add --set 'scenarios.written=[]'."
        )
    else:
        anew = True
        if before.written or not _made_by(given, before):
            text = (
                f"As {asked[0]} is set, {wanted.total} new scenarios replace the "
                f"{len(given.scenarios)} stored ones, which may have been written or edited."
            )
    if text:
        warn(text)
    return anew


def _made_by(problem: Problem, settings: ScenarioSettings) -> bool:
    """Return whether a problem has the scenarios that these settings draw, or none."""

    def figures(each: Scenarios) -> list[Any]:
        return [each.probability, *(each.figures[name] for name in UNCERTAIN)]

    def same(stored: Scenarios, centred: bool) -> bool:
        drawn = with_scenarios(problem, settings, centred=centred).scenarios or stored
        totals = (each.forward.sum(axis=(1, 2)) for each in (stored, drawn))
        # Moving a site shifts its place in the field of demand, and so a total, a little.
        return (
            len(stored) == len(drawn)
            and np.allclose(figures(stored), figures(drawn), rtol=1e-9)
            and np.allclose(next(totals), next(totals), rtol=0.005)
        )

    stored = problem.scenarios
    return stored is None or same(stored, centred=True) or same(stored, centred=False)


def knowing_its_scenarios(layers: Layers, problem: Problem) -> Problem:
    """Return a problem whose scenarios are marked if its planner wrote or edited them."""
    provenance = named_values(layers, "provenance")
    if problem.scenarios is None or not {"study", "scenarios"} & set(provenance):
        return problem
    stored = ScenarioSettings.checked(
        _stored_scenario_settings(provenance, problem), "`provenance`"
    )
    written = bool(stored.written) or not _made_by(problem, stored)
    return replace(problem, scenarios=replace(problem.scenarios, written=written))
