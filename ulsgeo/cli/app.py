"""The command line. It imports the rest only once a command runs, so that --help is quick."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from ulsgeo.errors import InfeasibleError, InputError

if TYPE_CHECKING:
    from ulsgeo.cli.commands import Commands


class Solver(StrEnum):
    memetic = "memetic"
    ismpso = "ismpso"
    mopso = "mopso"
    nsga2 = "nsga2"
    exact = "exact"


StudyFile = Annotated[Path, Argument(metavar="STUDY.toml", help="The study file.")]
ProblemFile = Annotated[
    Path, Argument(metavar="PROBLEM.gpkg", help="A problem, or a layout to go on from.")
]
LayoutFile = Annotated[Path, Argument(metavar="LAYOUT.gpkg", help="A layout.")]
Out = Annotated[Path, Option(metavar="DIR", help="Where to write.")]
Changes = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a setting, as in model.tunnel_capacity=240000. Repeatable.",
    ),
]
SolverName = Annotated[Solver | None, Option(help="The solver; memetic if not given.")]
Seed = Annotated[
    int | None, Option(help="Without a time limit, a seed always gives the same result.")
]
Seeds = Annotated[
    int,
    Option(
        min=1, max=1000, help="Search this many times, a seed and a core each, and keep the best."
    ),
]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Of search.")]
Workers = Annotated[int | None, Option(min=1, max=1024, help="Cores to use; all if not given.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Force = Annotated[bool, Option("--force", help="Replace edited files, keeping a copy of each.")]
Quiet = Annotated[bool, Option("--quiet", help="Print only warnings and errors.")]

app = typer.Typer(
    help="Plan a city's underground freight network. Try `ulsgeo demo`, then `init` and `run`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.command()
def demo(
    out: Out = Path("ulsgeo-demo"),
    changes: Changes = None,
    solver: SolverName = None,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    workers: Workers = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Plan a synthetic city of the paper's size, start to finish, offline."""
    with _commands(
        out, force, quiet, changes, name=solver, seed=seed, time_limit=time_limit, workers=workers
    ) as commands:
        commands.demo()


@app.command()
def init(
    study: StudyFile,
    population: Annotated[Path, Option(metavar="FILE", help="A raster, polygons or points.")],
    population_column: Annotated[
        str | None, Option(metavar="NAME", help="The column of people.")
    ] = None,
    roads: Annotated[
        Path | None, Option(metavar="FILE", help=".pbf, .osm, GraphML or any file of lines.")
    ] = None,
    boundary: Annotated[
        Path | None, Option(metavar="FILE", help="The study area, as polygons.")
    ] = None,
    bbox: Annotated[
        str | None, Option(metavar="W,S,E,N", help="The study area, in degrees.")
    ] = None,
    place: Annotated[
        str | None, Option(metavar="NAME", help="The study area and its roads, from OpenStreetMap.")
    ] = None,
    parks: Annotated[Path | None, Option(metavar="FILE", help="Logistics parks.")] = None,
    hub_candidates: Annotated[Path | None, Option(metavar="FILE", help="Sites for hubs.")] = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Write a study file for a city."""
    with _commands(study.parent, force, quiet) as commands:
        files = {
            "roads": roads,
            "boundary": boundary,
            "parks": parks,
            "hub_candidates": hub_candidates,
        }
        commands.init(
            study,
            population=population,
            population_column=population_column,
            bbox=_numbers("--bbox", bbox, 4),
            place=place,
            **files,
        )


@app.command()
def run(
    study: StudyFile,
    out: Out,
    changes: Changes = None,
    solver: SolverName = None,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    workers: Workers = None,
    seeds: Seeds = 1,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Prepare a study, solve it and write every output."""
    with _commands(
        out, force, quiet, changes, name=solver, seed=seed, time_limit=time_limit, workers=workers
    ) as commands:
        commands.run(study, seeds, scheduler)


@app.command()
def prepare(
    study: StudyFile, out: Out, changes: Changes = None, force: Force = False, quiet: Quiet = False
) -> None:
    """Make a study's problem.gpkg, to inspect or edit in QGIS."""
    with _commands(out, force, quiet, changes) as commands:
        commands.prepare(study)


@app.command()
def solve(
    problem: ProblemFile,
    out: Out,
    keep: Annotated[
        str,
        Option(
            metavar="PARTS",
            help="Of a layout, leave these as they are: hubs,tunnels,pipelines,last_mile.",
        ),
    ] = "",
    changes: Changes = None,
    solver: SolverName = None,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    workers: Workers = None,
    seeds: Seeds = 1,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Solve a problem, or go on from a layout, and write every output."""
    with _commands(
        out, force, quiet, changes, name=solver, seed=seed, time_limit=time_limit, workers=workers
    ) as commands:
        commands.solve(problem, keep.replace(",", " ").split(), seeds, scheduler)


@app.command()
def pick(
    layout: LayoutFile,
    out: Out,
    alternative: Annotated[
        int | None, Option(metavar="N", help="Its number in pareto.csv.")
    ] = None,
    weights: Annotated[
        str | None, Option(metavar="A,B,C,D", help="Of construction, transport, time and vacancy.")
    ] = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Export another alternative in full, with no new search."""
    with _commands(out, force, quiet) as commands:
        commands.pick(layout, alternative, _numbers("--weights", weights, 4))


@app.command()
def evaluate(layout: LayoutFile, out: Out, force: Force = False, quiet: Quiet = False) -> None:
    """Score a layout that was edited in QGIS, and list what it breaks."""
    with _commands(out, force, quiet) as commands:
        commands.evaluate(layout)


@app.command("map")
def draw_map(
    layout: LayoutFile,
    out: Annotated[Path, Option(metavar="FILE.html", help="The page to write.")],
    changes: Changes = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Write a layout's map."""
    with _commands(out, force, quiet, changes) as commands:
        commands.map(layout)


@app.command()
def stress(
    layout: LayoutFile,
    out: Out,
    draws: Annotated[int, Option(help="From 1,000 to 100,000.")] = 1_000,
    changes: Changes = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Test a layout on fresh draws, and with each tunnel cut and each hub closed."""
    with _commands(out, force, quiet, changes) as commands:
        commands.stress(layout, draws=draws, seed=seed or 0, workers=workers, scheduler=scheduler)


@app.command()
def sweep(
    problem: ProblemFile,
    vary: Annotated[str, Option(metavar="model.NAME", help="The parameter.")],
    out: Out,
    factors: Annotated[
        str | None, Option(metavar="0.6,1,2", help="Multiples of its present value.")
    ] = None,
    values: Annotated[str | None, Option(metavar="A,B,C", help="Or its values themselves.")] = None,
    changes: Changes = None,
    solver: SolverName = None,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    workers: Workers = None,
    seeds: Seeds = 1,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Solve over a range of one parameter. Run it again to resume."""
    with _commands(
        out, force, quiet, changes, name=solver, seed=seed, time_limit=time_limit, workers=workers
    ) as commands:
        commands.sweep(
            problem,
            vary,
            _numbers("--factors", factors) or (),
            values.split(",") if values else (),
            seeds,
            scheduler,
        )


@app.command()
def compare(
    layouts: Annotated[list[Path], Argument(metavar="LAYOUT.gpkg...", help="Two or more.")],
    out: Out,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Set layouts side by side, with a map of what differs."""
    with _commands(out, force, quiet) as commands:
        commands.compare(layouts)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    app()


@contextmanager
def _commands(
    out: Path, force: bool, quiet: bool, changes: list[str] | None = None, **solver: Any
) -> Iterator["Commands"]:
    """Yield the commands under the shared options, and turn their errors into exit statuses."""
    from ulsgeo.basics.validation import parse_changes
    from ulsgeo.cli.commands import Commands
    from ulsgeo.cli.terminal import Terminal

    terminal = Terminal(quiet)
    flags = {
        f"solver.{key}": getattr(value, "value", value)
        for key, value in solver.items()
        if value is not None
    }
    try:
        with terminal.warnings_shown():
            yield Commands(terminal, out, force, parse_changes(changes or ()) | flags)
    except (InputError, InfeasibleError, OSError) as error:
        terminal.complain(f"Error: {error}")
        raise typer.Exit(3 if isinstance(error, InfeasibleError) else 2) from None
    except KeyboardInterrupt:
        terminal.complain("Stopped.")
        os._exit(130)  # Other threads may be deep in a search, and every output is already whole.


def _numbers(option: str, text: str | None, count: int | None = None) -> tuple[float, ...] | None:
    if text is None:
        return None
    try:
        numbers = tuple(float(part) for part in text.split(","))
    except ValueError:
        numbers = ()
    if (
        not numbers
        or len(numbers) != (count or len(numbers))
        or not all(map(math.isfinite, numbers))
    ):
        raise InputError(
            f"{option} is {text!r}; give {count or 'some'} numbers with commas between them."
        )
    return numbers
