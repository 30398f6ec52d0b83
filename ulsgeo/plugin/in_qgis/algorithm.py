"""What the algorithms share: the output folder, the run, and the loading of its results."""

from __future__ import annotations

import json
import os
import sqlite3
import sys
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)
from qgis.PyQt.QtGui import QIcon

from .installation import RunError, installation
from .layers import layers_in
from .loading import LOADER, verdict_beside
from .process import run_ulsgeo

SETTING = "ULSGEO_PYTHON"
GOALS = {
    "paper": "Serve nearly everyone, at the least cost",
    "value": "Build only what pays, which may be nothing",
}
LORRIES = {True: "Choose depots and lorries along with what to dig", False: "Only dig"}
VERDICTS = {
    "not_worth_building": "Not worth building.",
    "depots_only": "Build depots, and do not dig.",
    "lorries_pay_more": "It pays, but depots served by lorry pay more.",
    "worth_building": "Worth building.",
}
FIGURES = {
    "model.road_rate": "Road freight, per 1,000 parcel-km",
    "model.hub_cost": "Building a hub",
    "model.spoke_cost": "Building a spoke",
    "model.depot_cost": "Building a depot",
    "model.tunnel_cost_per_km": "Building a km of tunnel",
    "model.pipeline_cost_per_km": "Building a km of pipeline",
    "model.discount_rate": "Discount rate, as in 0.05",
    "model.max_capital": "The most to spend on building",
}
"""The settings that decide the verdict. Each is a parameter, named by its last part in capitals."""


class Algorithm(QgsProcessingAlgorithm):
    """A subclass adds its own parameters, and turns them into a command's arguments."""

    key = title = explanation = ""
    result = "layout"
    """The stem of the GeoPackage and the project that the command writes, if it writes them."""
    pages: tuple[tuple[str, str, str], ...] = (
        ("MAP", "Map", "map.html"),
        ("REPORT", "Report", "report.html"),
    )
    """Each page's output name, its description and its file."""
    outcome = "layout"
    """What the results' group is called, after the city."""

    def add_inputs(self) -> None:
        raise NotImplementedError

    def prepare_inputs(self, parameters: Any, context: Any, feedback: Any) -> None:
        """Read whatever may be touched only on the main thread."""

    def arguments(self, parameters: Any, context: Any) -> list[str]:
        """Return the command and all its arguments but --out."""
        raise NotImplementedError

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return self.explanation

    def icon(self) -> QIcon:
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_inputs()
        if self.result:
            self.addParameter(
                QgsProcessingParameterBoolean("LOAD", "Add the results to the project", True)
            )
            self.addOutput(QgsProcessingOutputFile("GEOPACKAGE", "GeoPackage"))
        if self.result == "layout":
            self.addOutput(QgsProcessingOutputString("VERDICT", "Verdict"))
            self.addOutput(QgsProcessingOutputString("VERDICT_IN_FULL", "Verdict, in full"))
        self.addParameter(
            QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the results")
        )
        for name, description, _ in self.pages:
            self.addOutput(QgsProcessingOutputHtml(name, description))

    def prepareAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> bool:
        self.renamed: dict[str, str] = {}
        """The user's own name for each file that stands in for a layer."""
        self.refusal = ""
        """An error to raise later. Raised here, QGIS would replace it with a vague one."""
        self.project = context.project()
        self.folder = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        results = (self.folder / f"{name}.gpkg" for name in ("problem", self.result))
        if self.result and any(layers_in(self.project, path) for path in results):
            self.use_new_folder(feedback)
        try:
            self.installation = installation(ProcessingConfig.getSetting(SETTING) or "")
            self.prepare_inputs(parameters, context, feedback)
        except (RunError, OSError, sqlite3.Error) as error:
            self.refusal = str(error)
        return True

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, str]:
        if self.refusal:
            raise QgsProcessingException(self.refusal)
        written = self.folder / (f"{self.result}.gpkg" if self.result else self.pages[0][2])
        before = _version(written)
        folders = (os.environ.get("OSGEO4W_ROOT", ""), QgsApplication.prefixPath(), sys.prefix)
        try:
            ending = run_ulsgeo(
                self.installation.python,
                self.installation.environment(os.environ, folders),
                [*self.arguments(parameters, context), "--out", str(self.folder)],
                feedback,
                self.renamed,
            )
        except (RunError, OSError) as error:
            raise QgsProcessingException(str(error)) from None
        # A layout that breaks constraints ends with an error, but is written and worth seeing.
        if ending.status and _version(written) == before:
            if not feedback.isCanceled():
                raise QgsProcessingException(ending.error)
            feedback.pushInfo("It was stopped before it had a result.")
            return {}
        if ending.error:
            feedback.reportError(ending.error, False)
        if self.result and self.project and self.parameterAsBoolean(parameters, "LOAD", context):
            LOADER.asked.emit(self.project, str(written), self.outcome)
        if feedback.isCanceled():
            feedback.pushInfo("The results are kept, though QGIS calls a cancelled run failed.")
        feedback.setProgress(100)
        outputs = {name: str(self.folder / file) for name, _, file in self.pages}
        if self.result:
            outputs["GEOPACKAGE"] = str(written)
        if self.result == "layout":
            summary = json.loads((self.folder / "summary.json").read_text("utf-8"))
            outputs["VERDICT"] = VERDICTS[summary["verdict"]]
            outputs["VERDICT_IN_FULL"] = verdict_beside(written)
            feedback.pushInfo(f"Verdict: {outputs['VERDICT_IN_FULL']}")
        return {"OUTPUT": str(self.folder), **outputs}

    def add_number(self, name: str, description: str, advanced: bool = False) -> None:
        """Add a number that may be left unset."""
        kind = QgsProcessingParameterNumber.Type.Double
        number = QgsProcessingParameterNumber(name, description, kind, None, True, 0)
        self.addParameter(_advanced(number) if advanced else number)

    def add_time_limit(self) -> None:
        self.add_number("TIME_LIMIT", "Seconds of search")

    def add_search_settings(self) -> None:
        for name, description, choices in (
            ("GOAL", "Goal", GOALS),
            ("LORRIES", "Lorries", LORRIES),
        ):
            self.addParameter(
                QgsProcessingParameterEnum(name, description, [*choices.values()], optional=True)
            )
        self.add_time_limit()
        self.addParameter(
            _advanced(
                QgsProcessingParameterString("CURRENCY", "Currency of every cost", optional=True)
            )
        )
        for setting, description in FIGURES.items():
            self.add_number(_parameter_name(setting), description, advanced=True)
        text = "Other settings, one a line, as in model.tunnel_capacity = 240000"
        self.addParameter(
            _advanced(QgsProcessingParameterString("SETTINGS", text, multiLine=True, optional=True))
        )

    def chosen(self, parameters: Any, name: str, choices: Iterable[Any], context: Any) -> Any:
        """Return what was chosen from a list, or None if nothing was."""
        if not is_given(parameters, name):
            return None
        return list(choices)[self.parameterAsEnum(parameters, name, context)]

    def time_limit(self, parameters: Any, context: Any) -> list[str]:
        if not is_given(parameters, "TIME_LIMIT"):
            return []
        return ["--time-limit", str(self.parameterAsDouble(parameters, "TIME_LIMIT", context))]

    def search_settings(self, parameters: Any, context: Any) -> list[str]:
        """Return the arguments for those of `add_search_settings` that are given."""
        values: dict[str, Any] = {
            setting: self.parameterAsDouble(parameters, _parameter_name(setting), context)
            for setting in FIGURES
            if is_given(parameters, _parameter_name(setting))
        }
        goal = self.chosen(parameters, "GOAL", GOALS, context)
        lorries = self.chosen(parameters, "LORRIES", LORRIES, context)
        # Lorries need the goal `value`, so the one that is left unset follows the other.
        if goal or lorries:
            values["model.goal"] = goal or "value"
        if lorries is not None or goal == "paper":
            values["model.lorries"] = bool(lorries)
        if is_given(parameters, "CURRENCY"):
            values["model.currency"] = self.parameterAsString(parameters, "CURRENCY", context)
        typed = self.parameterAsString(parameters, "SETTINGS", context).splitlines()
        lines = assignments(values) + [line.strip() for line in typed]
        changes = [f"--set={line}" for line in lines if line and not line.startswith("#")]
        return changes + self.time_limit(parameters, context)

    def use_new_folder(self, feedback: Any) -> None:
        """Write in a new folder inside the chosen one, since QGIS has that one's files open."""
        chosen = self.folder
        self.folder = new_folder(chosen, "run", 2)
        feedback.pushWarning(f"Layers in {chosen} are open, so the results go in {self.folder}.")


def new_folder(parent: Path, stem: str, first: int) -> Path:
    """Return the first of some numbered folders that does not exist."""
    folders = (parent / f"{stem}-{number}" for number in count(first))
    return next(folder for folder in folders if not folder.exists())


def is_given(parameters: Any, name: str) -> bool:
    """Return whether an optional parameter has a value. QGIS 3 has a null of its own."""
    value = parameters.get(name)
    return not (value is None or value == "" or getattr(value, "isNull", lambda: False)())


def assignments(values: dict[str, Any]) -> list[str]:
    """Return settings as lines of TOML."""
    return [f"{key} = {_as_toml(value)}" for key, value in values.items()]


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(assignments(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)  # TOML writes numbers and texts as JSON does.


def _parameter_name(setting: str) -> str:
    return setting.rpartition(".")[2].upper()


def _advanced(parameter: Any) -> Any:
    parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def _version(path: Path) -> tuple[int, int] | None:
    """Return something that changes when a file is replaced."""
    return (path.stat().st_ino, path.stat().st_mtime_ns) if path.exists() else None
