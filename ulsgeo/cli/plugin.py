"""`ulsgeo qgis-plugin`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ulsgeo.cli.options import Force, Quiet, commands_under
from ulsgeo.errors import InputError


def qgis_plugin(
    out: Annotated[Path, Option(metavar="FILE.zip", help="The zip to write.")],
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Write the QGIS plugin, which will run this installation of ulsgeo."""
    from ulsgeo.plugin.package import write_plugin
    from ulsgeo.store.folder.output_folder import writing

    with commands_under(out, force, quiet) as commands:
        if out.suffix.lower() != ".zip" or out.is_dir():
            raise InputError(f"--out is {out}; name a zip file to write, such as ulsgeo-qgis.zip.")
        with writing(out.parent, force=force) as stage:
            write_plugin(stage / out.name)
        commands.terminal.say(
            f"In QGIS, open Plugins > Manage and Install Plugins > Install from ZIP, and choose "
            f"{out.absolute()}\nThen look for ulsgeo in Processing > Toolbox."
        )
