"""The commands that make a problem or a layout, once the command line is parsed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ulsgeo.api.demo import demo_study
from ulsgeo.api.evaluate import evaluated_plan
from ulsgeo.api.open_study import OpenStudy, open_study
from ulsgeo.api.pick import picked_plan
from ulsgeo.api.prepare import prepare_opened
from ulsgeo.api.read import read
from ulsgeo.api.save import (
    LAYOUT_FILE,
    LAYOUT_FILES,
    MAP_FILE,
    PROBLEM_FILE,
    RUN_FILES,
    check_space_for,
    save_plan,
    save_problem,
    web_map,
)
from ulsgeo.api.solve import solved_plan
from ulsgeo.api.task import Task, make_task, solver_changes
from ulsgeo.basics.progress import step
from ulsgeo.basics.wording import counted
from ulsgeo.cli.commands import Command, about
from ulsgeo.cli.printing import print_layout
from ulsgeo.edits.scoring import plan_of
from ulsgeo.errors import InfeasibleError, InputError
from ulsgeo.store.folder.output_folder import is_unedited, writing
from ulsgeo.store.plan import Plan
from ulsgeo.store.problem_layers import problem_from_layers
from ulsgeo.store.schema import Layers, problem_part

CHECKPOINT = ".ulsgeo-search.json"
"""A finished search, until its outputs are written."""
TO_OPEN = ("report.html", MAP_FILE, "appraisal.xlsx", "layout.qgz")


def demo(command: Command) -> None:
    command.claim(PROBLEM_FILE, *RUN_FILES)
    command.start_compiling()
    run(command, demo_study(command.out / "city", force=command.force))


def prepare(command: Command, study: Path) -> None:
    command.claim(PROBLEM_FILE)
    opened = open_study(study, command.changes)
    layers, up_to_date = _prepared(command, opened, ("read", "dropped", "assumed"))
    if not (up_to_date and (command.out / MAP_FILE).exists()):
        problem, mark = problem_from_layers(layers), opened.provenance["fingerprint"]
        save_problem(layers, problem, command.out, force=command.force, made_from=mark)
    command.terminal.files(command.out, [PROBLEM_FILE, MAP_FILE])


def run(command: Command, study: Path, seeds: int = 1, scheduler: str | None = None) -> None:
    command.claim(PROBLEM_FILE, *RUN_FILES)
    command.start_compiling()
    opened = open_study(study, command.changes)
    # What was simply read is in the report, and here it would bury the verdict.
    layers, up_to_date = _prepared(command, opened, ("dropped", "assumed"))
    task = make_task(layers, solver_changes(opened.study))
    mark = opened.provenance["fingerprint"]
    # The problem is there to look at even if the search fails, but never beside an old layout.
    if not up_to_date and not (command.out / LAYOUT_FILE).exists():
        save_problem(
            layers, task.problem, command.out, force=command.force, with_map=False, made_from=mark
        )
        up_to_date = True
    plan = _searched(command, task, seeds, scheduler)
    _deliver(command, plan, problem=None if up_to_date else layers, made_from=mark)


def solve(
    command: Command, source: Path, keep: Sequence[str], seeds: int, scheduler: str | None
) -> None:
    in_place = _same_file(source, command.out / PROBLEM_FILE)
    command.claim(*(RUN_FILES if in_place else (PROBLEM_FILE, *RUN_FILES)))
    command.start_compiling()
    with about(source) as layers:
        plan = _searched(command, make_task(layers, command.changes, keep), seeds, scheduler)
    _deliver(command, plan, problem=None if in_place else problem_part(plan.layers))


def pick(
    command: Command,
    source: Path,
    alternative: int | None,
    weights: Sequence[float] | None,
    nearest_miss: bool,
) -> None:
    command.claim(PROBLEM_FILE, *LAYOUT_FILES, stale=RUN_FILES)
    with about(source) as layers:
        plan = picked_plan(layers, alternative, weights, nearest_miss)
    command.terminal.say(f"Alternative {plan.summary['alternative']}")
    _deliver(command, plan, problem=problem_part(plan.layers), search_files=False)


def evaluate(command: Command, source: Path) -> None:
    command.claim(PROBLEM_FILE, *LAYOUT_FILES, stale=RUN_FILES)
    with about(source) as layers:
        plan = evaluated_plan(layers)
    _deliver(command, plan, problem=problem_part(plan.layers), search_files=False)
    if broken := plan.summary["broken"]:
        faults = "".join(f"\n  {text}" for text in broken[:10])
        raise InfeasibleError(
            f"The layout breaks {counted(len(broken), 'constraint')}, which its layer "
            f"`broken` lists:{faults}"
        )


def draw_map(command: Command, source: Path) -> None:
    if others := [key for key in command.changes if not key.startswith("map.")]:
        raise InputError(f"--set {others[0]}: a map takes only the settings under `map`.")
    changes = {key.removeprefix("map."): value for key, value in command.changes.items()}
    with about(source) as layers:
        page = web_map(plan_of(layers), changes)
    with writing(command.out.parent, force=command.force) as folder:
        (folder / command.out.name).write_text(page, encoding="utf-8")
    command.terminal.files(command.out.parent, [command.out.name])


def _prepared(command: Command, opened: OpenStudy, printed: Sequence[str]) -> tuple[Layers, bool]:
    """Return the study's problem, and whether the folder's copy was up to date and was used.

    Its notes of the `printed` kinds are shown, and so are its warnings.
    """
    path = command.out / PROBLEM_FILE
    if up_to_date := is_unedited(command.out, PROBLEM_FILE, opened.provenance["fingerprint"]):
        command.terminal.say(f"{path} is up to date: no input or setting has changed.")
    with step("Preparing the problem"):
        layers: Layers = read(path) if up_to_date else prepare_opened(opened)
    for kind, text in layers["notes"][["kind", "text"]].to_numpy():
        if kind in printed:
            command.terminal.say(f"{kind.capitalize()}: {text}")
        elif kind == "warning" and up_to_date:  # New ones were just raised.
            command.terminal.complain(f"Warning: {text}")
    return layers, up_to_date


def _searched(command: Command, task: Task, seeds: int, scheduler: str | None) -> Plan:
    check_space_for(task.layers, command.out)
    plan = solved_plan(task, seeds, scheduler, checkpoint=command.out / CHECKPOINT)
    if plan.summary["solver"]["interrupted"]:
        command.terminal.say("Stopped early; keeping the best layout found.")
    return plan


def _deliver(command: Command, plan: Plan, **files: Any) -> None:
    save_plan(plan, command.out, force=command.force, **files)
    (command.out / CHECKPOINT).unlink(missing_ok=True)
    print_layout(command.terminal, plan)
    command.terminal.files(command.out, TO_OPEN)


def _same_file(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.samefile(second)
