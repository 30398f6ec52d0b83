"""The commands that study layouts, once the command line is parsed."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ulsgeo.analysis.comparison import COMMON
from ulsgeo.api.compare import compared
from ulsgeo.api.save import CASE_FILES, LAYOUT_FILE, check_space_for, save
from ulsgeo.api.stages import STAGE_FOLDERS, StageLayers, stages
from ulsgeo.api.stress import stress
from ulsgeo.api.sweep import sweep
from ulsgeo.basics.validation import parse_value
from ulsgeo.cli.commands import Command, about
from ulsgeo.cli.printing import print_brief, print_stress, print_sweep
from ulsgeo.edits.scoring import plan_of
from ulsgeo.export import analyses
from ulsgeo.export.stages import STAGE_FILES


def run_stages(
    command: Command, source: Path, budgets: Sequence[float] | None, count: int | None
) -> None:
    command.claim(*STAGE_FILES, *STAGE_FOLDERS)
    with about(source) as layers:
        check_space_for(layers, command.out)
        staged = stages(layers, command.changes, budgets=budgets, count=count)
    save(staged, command.out, force=command.force)
    print_brief(command.terminal, StageLayers(staged).brief())
    command.terminal.files(command.out, STAGE_FILES[:4])


def run_stress(command: Command, source: Path, **options: Any) -> None:
    command.claim(*analyses.STRESS_FILES)
    with about(source) as layers:
        tables = stress(layers, command.changes, **options)
    save(tables, command.out, force=command.force)
    print_stress(command.terminal, tables)
    command.terminal.files(command.out, analyses.STRESS_FILES)


def run_sweep(
    command: Command,
    source: Path,
    vary: str,
    factors: Sequence[float],
    values: Sequence[str],
    seeds: int,
    scheduler: str | None,
) -> None:
    command.claim(*analyses.SWEEP_FILES, *CASE_FILES)
    command.start_compiling()
    solve_each = partial(
        sweep,
        vary=vary,
        factors=factors,
        values=[parse_value(text.strip()) for text in values],
        settings=command.changes,
        seeds=seeds,
        checkpoints=command.out / "checkpoints",
        scheduler=scheduler,
    )
    if source.suffix.lower() == ".toml":
        table = solve_each(source)
    else:
        with about(source) as layers:
            check_space_for(layers, command.out)
            table = solve_each(layers)
    save(table, command.out, force=command.force)
    print_sweep(command.terminal, table)
    command.terminal.files(command.out, analyses.SWEEP_FILES)


def run_compare(command: Command, sources: Sequence[Path]) -> None:
    command.claim(*analyses.COMPARISON_FILES)
    plans = {}
    for name, source in zip(_short_names(sources), sources, strict=True):
        with about(source) as layers:
            plans[name] = plan_of(layers)
    tables = compared(plans)
    save(tables, command.out, force=command.force)
    print_brief(command.terminal, tables.brief())
    command.terminal.files(command.out, analyses.COMPARISON_FILES)


def _short_names(sources: Sequence[Path]) -> list[str]:
    """Name layouts by their folders or their files, or else number them too."""
    names = [
        source.resolve().parent.name if source.name == LAYOUT_FILE else source.stem
        for source in sources
    ]
    distinct = len({*names, "figure", COMMON}) == len(names) + 2
    return names if distinct else [f"{number}: {name}" for number, name in enumerate(names, 1)]
