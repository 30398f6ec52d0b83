"""`ulsgeo stages`."""

from typing import Annotated

from typer import Option

from ulsgeo.cli.options import (
    Changes,
    Force,
    LayoutFile,
    Out,
    Quiet,
    Seed,
    TimeLimit,
    Workers,
    commands_under,
    numbers_in,
)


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
    from ulsgeo.api import stages as staging
    from ulsgeo.api.save import check_space_for, save
    from ulsgeo.cli.commands import about
    from ulsgeo.cli.printing import print_brief
    from ulsgeo.export.stages import STAGE_FILES

    solver = {"seed": seed, "time_limit": time_limit, "workers": workers}
    with commands_under(out, force, quiet, changes, **solver) as commands:
        amounts = numbers_in("--budgets", budgets)
        commands.claim(*STAGE_FILES, *staging.STAGE_FOLDERS)
        with about(layout) as layers:
            check_space_for(layers, out)
            staged = staging.stages(layers, commands.changes, budgets=amounts, count=count)
        save(staged, out, force=force)
        print_brief(commands.terminal, staging.StageLayers(staged).brief())
        commands.terminal.files(out, STAGE_FILES[:4])
