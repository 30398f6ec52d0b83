"""What each command does, once the command line is parsed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from ulsgeo.analysis import comparison
from ulsgeo.analysis import stress as stress_test
from ulsgeo.api import save as saving
from ulsgeo.api import solve as planning
from ulsgeo.api import sweep as sweeps
from ulsgeo.api.demo import demo_study
from ulsgeo.api.prepare import OpenStudy, open_study, prepare_opened
from ulsgeo.api.save import LAYOUT_FILE, LAYOUT_FILES, PROBLEM_FILE, SEARCH_FILES
from ulsgeo.api.task import make_task
from ulsgeo.basics.validation import parse_value
from ulsgeo.cli.terminal import Terminal
from ulsgeo.errors import InfeasibleError, InputError
from ulsgeo.export import analyses
from ulsgeo.export.look import label, shown
from ulsgeo.store.geopackage import read
from ulsgeo.store.output_folder import check_replaceable, is_unedited, writing
from ulsgeo.store.plan import plan_from_layers
from ulsgeo.store.schema import Layers, named_values

TO_OPEN = ("map.html", "report.html", "layout.qgz")


@dataclass(frozen=True)
class Commands:
    """The options that the commands share."""

    terminal: Terminal
    out: Path
    force: bool
    changes: dict[str, Any] = field(default_factory=dict)

    def demo(self) -> None:
        self._check(PROBLEM_FILE, *LAYOUT_FILES, *SEARCH_FILES)
        self.run(demo_study(self.out / "city", force=self.force))

    def prepare(self, study: Path) -> None:
        self._prepared(open_study(study, self.changes))
        self.terminal.files(self.out, [PROBLEM_FILE])

    def run(self, study: Path, seeds: int = 1, scheduler: str | None = None) -> None:
        self._check(*LAYOUT_FILES, *SEARCH_FILES)
        opened = open_study(study, self.changes)
        solver = {
            f"solver.{key}": value
            for key, value in opened.study.solver.model_dump(exclude_unset=True).items()
        }
        self._solve(self._prepared(opened), solver, (), seeds, scheduler, problem_file=False)

    def solve(self, source: Path, keep: Sequence[str], seeds: int, scheduler: str | None) -> None:
        problem_file = not _same_file(source, self.out / PROBLEM_FILE)
        self._check(*[PROBLEM_FILE] * problem_file, *LAYOUT_FILES, *SEARCH_FILES)
        with _about(source) as layers:
            self._solve(layers, self.changes, keep, seeds, scheduler, problem_file=problem_file)

    def pick(self, source: Path, alternative: int | None, weights: Sequence[float] | None) -> None:
        self._check(PROBLEM_FILE, *LAYOUT_FILES)
        with _about(source) as layers:
            layers = planning.pick(layers, alternative=alternative, weights=weights)
        self.terminal.say(f"Alternative {named_values(layers, 'summary')['alternative']}")
        self._deliver(layers, search_files=False)

    def evaluate(self, source: Path) -> None:
        self._check(PROBLEM_FILE, *LAYOUT_FILES)
        with _about(source) as layers:
            layers = planning.evaluate(layers)
        self._deliver(layers, search_files=False)
        if "broken" in layers:
            faults = "".join(f"\n  {text}" for text in layers["broken"]["message"][:10])
            raise InfeasibleError(
                f"The layout breaks {len(layers['broken'])} constraint(s), which its layer "
                f"`broken` lists:{faults}"
            )

    def map(self, source: Path) -> None:
        for key in (key for key in self.changes if not key.startswith("map.")):
            raise InputError(f"--set {key}: a map takes only the settings under `map`.")
        with _about(source) as layers:
            page = saving.web_map(
                plan_from_layers(layers), {key[4:]: value for key, value in self.changes.items()}
            )
        with writing(self.out.parent, force=self.force) as stage:
            (stage / self.out.name).write_text(page, encoding="utf-8")
        self.terminal.files(self.out.parent, [self.out.name])

    def stress(self, source: Path, **options: Any) -> None:
        self._check(*analyses.STRESS_FILES)
        with _about(source) as layers:
            tables = stress_test.stress(layers, self.changes, **options)
        with writing(self.out, force=self.force) as stage:
            analyses.write_stress(tables, layers, stage)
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
        self._check(*analyses.SWEEP_FILES, f"cases/*/{LAYOUT_FILE}")
        with _about(source) as layers:
            task, done = make_task(layers, self.changes), count(1)
        cases = sweeps.sweep_cases(
            task,
            vary,
            factors,
            [parse_value(text.strip()) for text in values],
            seeds,
            self.out / "checkpoints",
            scheduler,
            lambda: self.terminal.say(f"Search {next(done)} is done."),
        )
        table = sweeps.sweep_table(vary, cases)
        with writing(self.out, force=self.force, stale=["cases/*/*"]) as stage:
            analyses.write_sweep(table, stage)
            for number, case in enumerate(cases, 1):
                if isinstance(case.best, sweeps.Solved):
                    saving.write_layout(
                        sweeps.case_plan(task, case.best), stage / "cases" / str(number)
                    )
        names = ("total", "hubs", "spokes", "tunnel_km", "tunnel_load_rate")
        rows = (
            (
                str(row["value"]),
                *(shown(name, row[name]) if row["feasible"] else "none" for name in names),
            )
            for row in table.to_dict("records")
        )
        self.terminal.table((vary, *map(label, names)), rows)
        self.terminal.files(self.out, analyses.SWEEP_FILES)

    def compare(self, sources: Sequence[Path]) -> None:
        self._check(*analyses.COMPARISON_FILES)
        layouts = {}
        for name, source in zip(_short_names(sources), sources, strict=True):
            with _about(source) as layers:
                layouts[name] = plan_from_layers(layers).layers
        tables = comparison.compare(layouts)
        with writing(self.out, force=self.force) as stage:
            analyses.write_comparison(tables, next(iter(layouts.values())), stage)
        self.terminal.figures(("Figure", *layouts), tables["comparison"].to_numpy())
        self.terminal.files(self.out, analyses.COMPARISON_FILES)

    def _check(self, *names: str) -> None:
        check_replaceable(self.out, names, force=self.force)

    def _prepared(self, opened: OpenStudy) -> Layers:
        """Return the study's problem, made again only if the folder's is out of date."""
        self._check(PROBLEM_FILE)
        layers = read(self.out / PROBLEM_FILE) if is_unedited(self.out, PROBLEM_FILE) else {}
        stored = named_values(layers, "provenance")
        if (
            reused := stored.get("fingerprint") == opened.provenance["fingerprint"]
            and "solver" not in stored
        ):
            self.terminal.say(
                f"{self.out / PROBLEM_FILE} is up to date: no input or setting has changed."
            )
        else:
            layers = prepare_opened(opened)
            saving.save(layers, self.out, force=self.force)
        for kind, text in layers["notes"].to_numpy():
            if kind != "warning" or reused:
                self.terminal.say(f"{kind.capitalize()}: {text}")
        return layers

    def _solve(
        self,
        layers: Layers,
        changes: dict[str, Any],
        keep: Sequence[str],
        seeds: int,
        scheduler: str | None,
        *,
        problem_file: bool,
    ) -> None:
        with self.terminal.search_bar() as progress:
            layers = planning.solve(
                layers, changes, keep=keep, seeds=seeds, scheduler=scheduler, progress=progress
            )
        if named_values(layers, "summary")["solver"]["interrupted"]:
            self.terminal.say("Stopped early; keeping the best layout found.")
        self._deliver(layers, problem_file=problem_file)

    def _deliver(self, layers: Layers, **files: bool) -> None:
        plan = plan_from_layers(layers)
        saving.save_plan(plan, self.out, force=self.force, **files)
        self.terminal.layout(plan.summary)
        self.terminal.files(self.out, TO_OPEN)


@contextmanager
def _about(source: Path) -> Iterator[Layers]:
    """Yield a file's layers, and name the file in any error about them."""
    layers = read(source)
    try:
        yield layers
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _same_file(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.samefile(second)


def _short_names(sources: Sequence[Path]) -> list[str]:
    """Name layouts by their folders or their files, or else number them too."""
    names = [
        source.resolve().parent.name if source.name == LAYOUT_FILE else source.stem
        for source in sources
    ]
    distinct = len({*names, "figure", comparison.COMMON}) == len(names) + 2
    return names if distinct else [f"{number}: {name}" for number, name in enumerate(names, 1)]
