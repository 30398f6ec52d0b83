"""The command line. It imports the rest only once a command runs, so that --help is quick."""

import atexit
import codecs
import gc
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import ulsgeo
from ulsgeo.cli.init import init
from ulsgeo.cli.options import (
    Changes,
    Force,
    LayoutFile,
    Out,
    ProblemFile,
    Quiet,
    Scheduler,
    Seed,
    Seeds,
    SolverName,
    StudyFile,
    TimeLimit,
    Workers,
    commands_under,
    numbers_in,
)
from ulsgeo.errors import InputError

app = typer.Typer(
    help="Plan a city's underground freight network. Try `ulsgeo demo`, then `init` and `run`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"ulsgeo {ulsgeo.__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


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
    with commands_under(
        out, force, quiet, changes, name=solver, seed=seed, time_limit=time_limit, workers=workers
    ) as command:
        from ulsgeo.cli import planning

        planning.demo(command)


app.command()(init)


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
    with commands_under(
        out, force, quiet, changes, name=solver, seed=seed, time_limit=time_limit, workers=workers
    ) as command:
        from ulsgeo.cli import planning

        planning.run(command, study, seeds, scheduler)


@app.command()
def check(
    study: StudyFile, out: Out, changes: Changes = None, force: Force = False, quiet: Quiet = False
) -> None:
    """Read a study without solving it, and show on a map what was read."""
    with commands_under(out, force, quiet, changes) as command:
        from ulsgeo.cli import checking

        checking.check(command, study)


@app.command()
def prepare(
    study: StudyFile, out: Out, changes: Changes = None, force: Force = False, quiet: Quiet = False
) -> None:
    """Make a study's problem.gpkg, to inspect or edit in QGIS."""
    with commands_under(out, force, quiet, changes) as command:
        from ulsgeo.cli import planning

        planning.prepare(command, study)


@app.command()
def solve(
    problem: ProblemFile,
    out: Out,
    keep: Annotated[
        str,
        Option(
            metavar="PARTS",
            help="Of a layout, keep any of hubs,tunnels,pipelines,depots,lorry_legs,last_mile.",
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
    with commands_under(
        out, force, quiet, changes, name=solver, seed=seed, time_limit=time_limit, workers=workers
    ) as command:
        from ulsgeo.cli import planning

        planning.solve(command, problem, keep.replace(",", " ").split(), seeds, scheduler)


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
    nearest_miss: Annotated[
        bool, Option("--nearest-miss", help="The one that digs and comes nearest to paying.")
    ] = False,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Export another alternative in full, with no new search."""
    with commands_under(out, force, quiet) as command:
        from ulsgeo.cli import planning

        planning.pick(
            command, layout, alternative, numbers_in("--weights", weights, 4), nearest_miss
        )


@app.command()
def evaluate(layout: LayoutFile, out: Out, force: Force = False, quiet: Quiet = False) -> None:
    """Score a layout that was edited in QGIS, and list what it breaks."""
    with commands_under(out, force, quiet) as command:
        from ulsgeo.cli import planning

        planning.evaluate(command, layout)


@app.command("map")
def draw_map(
    layout: LayoutFile,
    out: Annotated[Path, Option(metavar="FILE.html", help="The page to write.")],
    changes: Changes = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Write a layout's map."""
    with commands_under(out, force, quiet, changes) as command:
        from ulsgeo.cli import planning

        planning.draw_map(command, layout)


@app.command()
def stages(
    layout: LayoutFile,
    out: Out,
    budgets: Annotated[
        str | None,
        Option(metavar="A,B,...", help="All the capital spent by the end of each stage."),
    ] = None,
    count: Annotated[
        int | None, Option(metavar="N", help="Or this many equal steps; 4 if neither is given.")
    ] = None,
    changes: Changes = None,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    workers: Workers = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Say what to build first: order a layout's parts into stages that each work alone."""
    with commands_under(
        out, force, quiet, changes, seed=seed, time_limit=time_limit, workers=workers
    ) as command:
        from ulsgeo.cli import analyses

        analyses.run_stages(command, layout, numbers_in("--budgets", budgets), count)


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
    """Test a layout on fresh draws, and with each link cut and each site closed."""
    with commands_under(out, force, quiet, changes) as command:
        from ulsgeo.cli import analyses

        analyses.run_stress(
            command, layout, draws=draws, seed=seed or 0, workers=workers, scheduler=scheduler
        )


@app.command()
def sweep(
    problem: Annotated[
        Path,
        Argument(metavar="STUDY.toml|PROBLEM.gpkg", help="A study, a problem or a layout."),
    ],
    vary: Annotated[
        str, Option(metavar="SETTING", help="Any setting of a study; of a problem, model.NAME.")
    ],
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
    """Solve over a range of one setting. Run it again to resume."""
    with commands_under(
        out, force, quiet, changes, name=solver, seed=seed, time_limit=time_limit, workers=workers
    ) as command:
        from ulsgeo.cli import analyses

        analyses.run_sweep(
            command,
            problem,
            vary,
            numbers_in("--factors", factors) or (),
            values.split(",") if values else (),
            seeds,
            scheduler,
        )


@app.command()
def compare(
    layouts: Annotated[list[Path], Argument(metavar="LAYOUT.gpkg...", help="Two to twelve.")],
    out: Out,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Set layouts side by side, with a map of what differs."""
    with commands_under(out, force, quiet) as command:
        from ulsgeo.cli import analyses

        analyses.run_compare(command, layouts)


@app.command("qgis-plugin")
def qgis_plugin(
    out: Annotated[Path, Option(metavar="FILE.zip", help="The zip to write.")],
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Write the QGIS plugin, which will run this installation of ulsgeo."""
    from ulsgeo.plugin.package import write_plugin
    from ulsgeo.store.folder.output_folder import writing

    with commands_under(out, force, quiet) as command:
        if out.suffix.lower() != ".zip" or out.is_dir():
            raise InputError(f"--out is {out}; name a zip file to write, such as ulsgeo-qgis.zip.")
        with writing(out.parent, force=force) as scratch:
            write_plugin(scratch / out.name)
        command.terminal.say(
            f"In QGIS, open Plugins > Manage and Install Plugins > Install from ZIP, and choose "
            f"{out.absolute()}\nThen look for ulsgeo in Processing > Toolbox."
        )


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    """Replace a letter that the output's encoding lacks. A loss must keep its minus sign."""
    assert isinstance(error, UnicodeEncodeError)
    return "-" if error.object[error.start] == "−" else "?", error.start + 1


def main() -> None:
    # The libraries make a million lasting objects. Searching them for garbage at Python's usual
    # rate, and again on exit, would add two seconds to a run.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    codecs.register_error("ulsgeo", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="ulsgeo")
    app()
