"""What each command does, once the command line is parsed."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ulsgeo.analysis.comparison import COMMON
from ulsgeo.api.check import CHECK_FILE, checked
from ulsgeo.api.compare import compared
from ulsgeo.api.demo import demo_study
from ulsgeo.api.evaluate import evaluated_plan
from ulsgeo.api.pick import picked_plan
from ulsgeo.api.prepare import OpenStudy, open_study, prepare_opened
from ulsgeo.api.read import read
from ulsgeo.api.save import (
    CASE_FILES,
    LAYOUT_FILE,
    LAYOUT_FILES,
    MAP_FILE,
    PROBLEM_FILE,
    RUN_FILES,
    check_space_for,
    save,
    save_plan,
    save_problem,
    web_map,
)
from ulsgeo.api.solve import solved_plan
from ulsgeo.api.stress import stress
from ulsgeo.api.sweep import sweep
from ulsgeo.api.task import Task, make_task
from ulsgeo.basics.progress import step
from ulsgeo.basics.validation import parse_value
from ulsgeo.basics.wording import counted
from ulsgeo.cli.terminal import Terminal
from ulsgeo.edits.scoring import plan_of
from ulsgeo.errors import InfeasibleError, InputError, naming
from ulsgeo.export import analyses
from ulsgeo.solvers.engine.warm_up import compile_in_background
from ulsgeo.store.folder.output_folder import is_unedited, reserving, writing
from ulsgeo.store.plan import Plan
from ulsgeo.store.problem_layers import problem_from_layers
from ulsgeo.store.schema import Layers, problem_part

CHECKPOINT = ".ulsgeo-search.json"
"""A finished search, until its outputs are written."""
TO_OPEN = (MAP_FILE, "report.html", "appraisal.xlsx", "layout.qgz")


@dataclass(frozen=True)
class Commands:
    """The options that the commands share."""

    terminal: Terminal
    out: Path
    force: bool
    changes: dict[str, Any] = field(default_factory=dict)
    held: ExitStack = field(default_factory=ExitStack)
    """What is let go when the command ends."""

    def claim(self, *names: str, stale: Sequence[str] = ()) -> None:
        """Refuse now if these files could not be written, and keep other runs out of --out."""
        self.held.enter_context(reserving(self.out, names, force=self.force, stale=stale))

    def start_compiling(self) -> None:
        """On a first run, have the search compiled while the inputs are read."""
        compile_in_background(str(self.changes.get("solver.name", "memetic")))

    def demo(self) -> None:
        self.claim(PROBLEM_FILE, *RUN_FILES)
        self.start_compiling()
        self.run(demo_study(self.out / "city", force=self.force))

    def prepare(self, study: Path) -> None:
        self.claim(PROBLEM_FILE)
        opened = open_study(study, self.changes)
        layers, up_to_date = self._prepared(opened)
        if not (up_to_date and (self.out / MAP_FILE).exists()):
            problem, mark = problem_from_layers(layers), opened.provenance["fingerprint"]
            save_problem(layers, problem, self.out, force=self.force, made_from=mark)
        self.terminal.files(self.out, [PROBLEM_FILE, MAP_FILE])

    def check(self, study: Path) -> None:
        self.claim(CHECK_FILE)
        with step("Reading the study"):
            page, notes = checked(study, self.changes)
        with writing(self.out, force=self.force) as stage:
            (stage / CHECK_FILE).write_text(page, encoding="utf-8")
        for kind, text in notes.rows:
            if kind != "fault":
                (self.terminal.complain if kind == "warning" else self.terminal.say)(
                    f"{kind.capitalize()}: {text}"
                )
        self.terminal.files(self.out, [CHECK_FILE])
        if faults := [f"\n  {text}" for kind, text in notes.rows if kind == "fault"]:
            raise InputError(f"{study} has {counted(len(faults), 'fault')}:{''.join(faults)}")

    def run(self, study: Path, seeds: int = 1, scheduler: str | None = None) -> None:
        self.claim(PROBLEM_FILE, *RUN_FILES)
        self.start_compiling()
        opened = open_study(study, self.changes)
        layers, up_to_date = self._prepared(opened)
        solver = opened.study.solver.model_dump(exclude_unset=True)
        task = make_task(layers, {f"solver.{key}": value for key, value in solver.items()})
        mark = opened.provenance["fingerprint"]
        # The problem is there to look at even if the search fails, but never beside an old layout.
        if not up_to_date and not (self.out / LAYOUT_FILE).exists():
            save_problem(
                layers, task.problem, self.out, force=self.force, with_map=False, made_from=mark
            )
            up_to_date = True
        plan = self._searched(task, seeds, scheduler)
        self._deliver(plan, problem=None if up_to_date else layers, made_from=mark)

    def solve(self, source: Path, keep: Sequence[str], seeds: int, scheduler: str | None) -> None:
        in_place = _same_file(source, self.out / PROBLEM_FILE)
        self.claim(*[PROBLEM_FILE] * (not in_place), *RUN_FILES)
        self.start_compiling()
        with about(source) as layers:
            plan = self._searched(make_task(layers, self.changes, keep), seeds, scheduler)
        self._deliver(plan, problem=None if in_place else problem_part(plan.layers))

    def pick(self, source: Path, alternative: int | None, weights: Sequence[float] | None) -> None:
        self.claim(PROBLEM_FILE, *LAYOUT_FILES, stale=RUN_FILES)
        with about(source) as layers:
            plan = picked_plan(layers, alternative, weights)
        self.terminal.say(f"Alternative {plan.summary['alternative']}")
        self._deliver(plan, problem=problem_part(plan.layers), search_files=False)

    def evaluate(self, source: Path) -> None:
        self.claim(PROBLEM_FILE, *LAYOUT_FILES, stale=RUN_FILES)
        with about(source) as layers:
            plan = evaluated_plan(layers)
        self._deliver(plan, problem=problem_part(plan.layers), search_files=False)
        if broken := plan.summary["broken"]:
            faults = "".join(f"\n  {text}" for text in broken[:10])
            raise InfeasibleError(
                f"The layout breaks {counted(len(broken), 'constraint')}, which its layer "
                f"`broken` lists:{faults}"
            )

    def map(self, source: Path) -> None:
        for key in (key for key in self.changes if not key.startswith("map.")):
            raise InputError(f"--set {key}: a map takes only the settings under `map`.")
        changes = {key.removeprefix("map."): value for key, value in self.changes.items()}
        with about(source) as layers:
            page = web_map(plan_of(layers), changes)
        with writing(self.out.parent, force=self.force) as stage:
            (stage / self.out.name).write_text(page, encoding="utf-8")
        self.terminal.files(self.out.parent, [self.out.name])

    def stress(self, source: Path, **options: Any) -> None:
        self.claim(*analyses.STRESS_FILES)
        with about(source) as layers:
            tables = stress(layers, self.changes, **options)
        save(tables, self.out, force=self.force)
        self.terminal.stress(tables)
        self.terminal.files(self.out, analyses.STRESS_FILES)

    def sweep(
        self,
        source: Path,
        vary: str,
        factors: Sequence[float],
        values: Sequence[str],
        seeds: int,
        scheduler: str | None,
    ) -> None:
        self.claim(*analyses.SWEEP_FILES, *CASE_FILES)
        self.start_compiling()
        with about(source) as layers:
            check_space_for(layers, self.out)
            table = sweep(
                layers,
                vary,
                factors=factors,
                values=[parse_value(text.strip()) for text in values],
                settings=self.changes,
                seeds=seeds,
                checkpoints=self.out / "checkpoints",
                scheduler=scheduler,
            )
        save(table, self.out, force=self.force)
        self.terminal.sweep(table)
        self.terminal.files(self.out, analyses.SWEEP_FILES)

    def compare(self, sources: Sequence[Path]) -> None:
        self.claim(*analyses.COMPARISON_FILES)
        plans = {}
        for name, source in zip(_short_names(sources), sources, strict=True):
            with about(source) as layers:
                plans[name] = plan_of(layers)
        tables = compared(plans)
        save(tables, self.out, force=self.force)
        self.terminal.brief(tables.brief())
        self.terminal.files(self.out, analyses.COMPARISON_FILES)

    def _prepared(self, opened: OpenStudy) -> tuple[Layers, bool]:
        """Return the study's problem, and whether the folder's was up to date and served."""
        path = self.out / PROBLEM_FILE
        if up_to_date := is_unedited(self.out, PROBLEM_FILE, opened.provenance["fingerprint"]):
            self.terminal.say(f"{path} is up to date: no input or setting has changed.")
        with step("Preparing the problem"):
            layers: Layers = read(path) if up_to_date else prepare_opened(opened)
        for kind, text in layers["notes"].to_numpy():
            if kind != "warning" or up_to_date:
                self.terminal.say(f"{kind.capitalize()}: {text}")
        return layers, up_to_date

    def _searched(self, task: Task, seeds: int, scheduler: str | None) -> Plan:
        check_space_for(task.layers, self.out)
        plan = solved_plan(task, seeds, scheduler, checkpoint=self.out / CHECKPOINT)
        if plan.summary["solver"]["interrupted"]:
            self.terminal.say("Stopped early; keeping the best layout found.")
        return plan

    def _deliver(self, plan: Plan, **files: Any) -> None:
        save_plan(plan, self.out, force=self.force, **files)
        (self.out / CHECKPOINT).unlink(missing_ok=True)
        self.terminal.layout(plan)
        self.terminal.files(self.out, TO_OPEN)


@contextmanager
def about(source: Path) -> Iterator[Layers]:
    """Yield a file's layers, and name the file in any error about them."""
    layers = read(source)
    with naming(source):
        yield layers


def _same_file(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.samefile(second)


def _short_names(sources: Sequence[Path]) -> list[str]:
    """Name layouts by their folders or their files, or else number them too."""
    names = [
        source.resolve().parent.name if source.name == LAYOUT_FILE else source.stem
        for source in sources
    ]
    distinct = len({*names, "figure", COMMON}) == len(names) + 2
    return names if distinct else [f"{number}: {name}" for number, name in enumerate(names, 1)]
