"""Find the Python that runs ulsgeo, and give it an environment free of QGIS's libraries."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

REMEDY = (
    "Name a Python that has ulsgeo under Settings > Options > Processing > Providers > ulsgeo, or "
    "write the plugin again with `ulsgeo qgis-plugin` and install it."
)
_OF_QGIS = re.compile(
    r"PYTHON|__PYVENV|VIRTUAL_ENV|GDAL|OGR_|CPL_|PROJ_|PROJSO|GEOTIFF_|GEOS_|PDAL_|QGIS|QT_|OSGEO4W"
    r"|O4W_|GISBASE|GRASS_|MPLBACKEND|LD_LIBRARY_PATH|LD_PRELOAD|DYLD_",
    re.IGNORECASE,
)
"""The starts of variables that would make ulsgeo load QGIS's libraries or data."""
_PYTHONS = ("python.exe", "Scripts/python.exe", "python", "bin/python", "python3", "bin/python3")


class RunError(Exception):
    """Something that the user can mend, in whole sentences."""


class Installation(NamedTuple):
    python: Path
    variables: dict[str, str]

    def environment(
        self, inherited: Mapping[str, str], qgis_folders: Iterable[str]
    ) -> dict[str, str]:
        """Return the inherited variables, without QGIS's own or any path into its folders."""
        folders = [Path(each) for each in qgis_folders if each and _is_private(Path(each))]
        cleaned = {}
        for name, value in inherited.items():
            parts = [
                part
                for part in value.split(os.pathsep)
                if not any(folder in (Path(part), *Path(part).parents) for folder in folders)
            ]
            if parts and not _OF_QGIS.match(name):
                cleaned[name] = os.pathsep.join(parts)
        # On Windows, conda's libraries are found by the PATH.
        own = [
            str(each)
            for each in (self.python.parent, self.python.parent / "Library" / "bin")
            if each.is_dir()
        ]
        cleaned["PATH"] = os.pathsep.join(filter(None, [*own, cleaned.get("PATH")]))
        return {**cleaned, **self.variables, "COLUMNS": "100", "NO_COLOR": "1"}


def installation(setting: str) -> Installation:
    """Return the installation that the setting names, or else the one that wrote the plugin.

    The setting may be a Python, the `ulsgeo` program, or the folder of their environment.
    """
    setting = setting.strip().strip('"')
    if not setting:
        record = json.loads(Path(__file__).with_name("installation.json").read_text("utf-8"))
        if not Path(record["python"]).is_file():
            raise RunError(
                f"The ulsgeo that wrote this plugin is no longer at {record['python']}. {REMEDY}"
            )
        return Installation(Path(record["python"]), record["variables"])
    given = Path(setting).expanduser()
    choices = [given]
    if given.is_dir():
        choices = [given / name for name in _PYTHONS]
    elif given.stem.lower() == "ulsgeo":
        # An installer of tools may link the program from outside its environment.
        folder = given.resolve().parent
        choices = [each / name for each in (folder, folder.parent) for name in _PYTHONS]
    for python in choices:
        if python.is_file():
            return Installation(python, {})
    raise RunError(f"There is no Python at {given}. {REMEDY}")


def _is_private(folder: Path) -> bool:
    """Return whether a folder is QGIS's alone, as on Windows and macOS, and not the system's."""
    return folder.is_absolute() and folder not in (
        Path(folder.anchor),
        Path("/usr"),
        Path("/usr/local"),
    )
