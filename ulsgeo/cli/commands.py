"""What every command shares. Each command imports the rest itself, so that it starts quickly."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ulsgeo.cli.terminal import Terminal
from ulsgeo.errors import naming
from ulsgeo.store.folder.output_folder import reserving
from ulsgeo.store.schema import Layers


@dataclass(frozen=True)
class Command:
    """One run of a command, with the options that all the commands take."""

    terminal: Terminal
    out: Path
    force: bool
    changes: dict[str, Any]
    held: ExitStack
    """Locks that are released when the command ends."""

    def claim(self, *names: str, stale: Sequence[str] = ()) -> None:
        """Refuse now if these files could not be written, and keep other runs out of --out."""
        self.held.enter_context(reserving(self.out, names, force=self.force, stale=stale))

    def start_compiling(self) -> None:
        """On a first run, have the search compiled while the inputs are read."""
        from ulsgeo.solvers.engine.warm_up import compile_in_background

        compile_in_background(str(self.changes.get("solver.name", "memetic")))


@contextmanager
def about(source: Path) -> Iterator[Layers]:
    """Yield a file's layers, and name the file in any error about them."""
    from ulsgeo.api.read import read

    layers = read(source)
    with naming(source):
        yield layers
