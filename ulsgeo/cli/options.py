"""The arguments and options that commands share, and the exit status of their errors."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from ulsgeo.errors import InfeasibleError, InputError, in_a_sentence

if TYPE_CHECKING:
    from ulsgeo.cli.commands import Command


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


@contextmanager
def commands_under(
    out: Path, force: bool, quiet: bool, changes: list[str] | None = None, **solver: Any
) -> Iterator["Command"]:
    """Yield a command's shared options, and turn its errors into exit statuses."""
    from ulsgeo.basics.validation import parse_changes
    from ulsgeo.cli.commands import Command
    from ulsgeo.cli.terminal import Terminal

    terminal = Terminal(quiet)
    flags = {
        f"solver.{key}": getattr(value, "value", value)
        for key, value in solver.items()
        if value is not None
    }
    try:
        with terminal.listening(), ExitStack() as held:
            yield Command(terminal, out, force, parse_changes(changes or ()) | flags, held)
    except (InputError, InfeasibleError) as error:
        terminal.complain(f"Error: {error}")
        raise typer.Exit(3 if isinstance(error, InfeasibleError) else 2) from None
    except (OSError, MemoryError) as error:
        terminal.complain(f"Error: {in_a_sentence(error)}")
        raise typer.Exit(2) from None
    except KeyboardInterrupt as error:
        terminal.complain(" ".join(["Stopped.", *getattr(error, "__notes__", ())]).strip())
        os._exit(130)  # Other threads may be deep in a search, and every output is already whole.


def numbers_in(option: str, text: str | None, count: int | None = None) -> tuple[float, ...] | None:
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
