"""The zip that QGIS installs: the plugin's code, and a record of the ulsgeo that it should run."""

import json
import os
import sys
import sysconfig
from importlib.metadata import version
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from ulsgeo.api.study_text import figure_line
from ulsgeo.model.figures.figure_sets import SET_NAMES, figure_set

FOLDER = "ulsgeo_qgis"
"""The plugin's name inside QGIS."""
_DATA_VARIABLES = ("GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_DATA", "PROJ_LIB")
_METADATA = """\
[general]
name=ulsgeo
description=Plan a city's freight by tunnel, pipeline and lorry, and see what is worth building.
about=Adds six algorithms to the Processing Toolbox. They run the ulsgeo that wrote this plugin.
version={version}
author=ulsgeo
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
supportsQt6=True
hasProcessingProvider=yes
category=Analysis
icon=icon.svg
"""


def write_plugin(path: Path) -> None:
    """Write the plugin's zip, which is the same each time from one installation."""
    code = Path(__file__).with_name("in_qgis")
    contents = {
        file.name: file.read_bytes() for file in code.iterdir() if file.suffix in (".py", ".svg")
    }
    contents["metadata.txt"] = _METADATA.format(version=version("ulsgeo")).encode()
    contents["installation.json"] = json.dumps(_installation(), indent=1).encode()
    sets = {
        name: {key: figure_line(key, each) for key, each in figure_set(name).items()}
        for name in SET_NAMES
    }
    contents["figures.json"] = json.dumps(sets, indent=1).encode()
    with ZipFile(path, "w") as archive:
        for name, content in sorted(contents.items()):
            entry = ZipInfo(f"{FOLDER}/{name}")
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, ZIP_DEFLATED)


def _installation() -> dict[str, Any]:
    """Return this Python, and the variables without which it would not be the same ulsgeo."""
    # Conda points these into an environment when it is activated, which the plugin does not do.
    variables = {
        name: os.environ[name]
        for name in _DATA_VARIABLES
        if name in os.environ and Path(os.environ[name]).is_relative_to(sys.prefix)
    }
    home = Path(__file__).resolve().parents[2]
    if home != Path(sysconfig.get_path("purelib")).resolve():  # It runs from a clone.
        variables["PYTHONPATH"] = str(home)
    # Not resolved: a virtual environment's Python is a link to one that lacks its packages.
    return {"python": sys.executable, "variables": variables}
