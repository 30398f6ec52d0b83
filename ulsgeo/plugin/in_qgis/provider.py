"""The plugin's entry in the Processing Toolbox, and its one setting."""

from __future__ import annotations

from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithm import SETTING
from .layout_algorithms import ScoreEdits, SearchOn, Stages, TakeAlternative
from .plan_algorithm import CheckInputs, PlanCity


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "ulsgeo"

    def name(self) -> str:
        return "ulsgeo"

    def icon(self) -> QIcon:
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def load(self) -> bool:
        text = "Python that has ulsgeo (empty for the one that wrote this plugin)"
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(Setting(self.name(), SETTING, text, "", valuetype=Setting.FILE))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.settings.pop(SETTING, None)

    def loadAlgorithms(self) -> None:
        for algorithm in (CheckInputs, PlanCity, ScoreEdits, SearchOn, TakeAlternative, Stages):
            self.addAlgorithm(algorithm())


class Plugin:
    """QGIS's window calls `initGui`, and qgis_process calls `initProcessing`."""

    def __init__(self) -> None:
        self.provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
