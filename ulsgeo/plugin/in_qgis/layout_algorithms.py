"""The algorithms that start from a layout: score my edits, search on, pick, and stages."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterEnum,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorLayer,
    QgsProcessingUtils,
)

from .algorithm import Algorithm, is_given
from .installation import RunError
from .layers import copy_with_edits, file_of, layers_in

KEPT = {
    "hubs": "Hubs",
    "tunnels": "Tunnels",
    "pipelines": "Pipelines and spokes",
    "last_mile": "Last mile",
    "depots": "Depots",
    "lorry_legs": "Lorry legs to hubs",
}


def _whole_number(name: str, description: str, least: int) -> Any:
    """Return a parameter that may be left unset."""
    whole = QgsProcessingParameterNumber.Type.Integer
    return QgsProcessingParameterNumber(name, description, whole, None, True, least)


class _FromLayout(Algorithm):
    def add_inputs(self) -> None:
        kinds = [QgsProcessing.SourceType.TypeVector]
        self.addParameter(
            QgsProcessingParameterVectorLayer("LAYOUT", "Any layer of the layout", kinds)
        )

    def prepare_inputs(self, parameters: Any, context: Any, feedback: Any) -> None:
        """Find the layout's file, or copy it if the project holds edits that it lacks."""
        layer = self.parameterAsVectorLayer(parameters, "LAYOUT", context)
        path = file_of(layer) if layer else None
        if path is None or path.suffix.lower() != ".gpkg":
            name = f"The layer {layer.name()}" if layer else "That layer"
            raise RunError(
                f"{name} is not part of a layout. Choose one from a layout.gpkg, such as its Hubs."
            )
        self.layout = path
        if path == (self.folder / f"{self.result}.gpkg").resolve():
            self.use_new_folder(feedback)
        # A layer may have been given that is not in the project.
        layers = {each.id(): each for each in (layer, *layers_in(self.project, path))}
        edited = [each for each in layers.values() if each.isEditable() and each.isModified()]
        if edited:
            self.layout = Path(QgsProcessingUtils.generateTempFilename(path.name))
            copy_with_edits(path, edited, self.layout)
            self.renamed[str(self.layout)] = str(path)
            names = ", ".join(each.name() for each in edited)
            feedback.pushInfo(f"Unsaved edits are used, and stay unsaved: {names}.")


class ScoreEdits(_FromLayout):
    key = "evaluate"
    title = "Score my edits"
    outcome = "edited"
    explanation = (
        "Scores a layout that you have changed, and shows each figure before and after.\n"
        "Add, move or delete hubs, spokes and depots; draw or delete tunnels, pipelines and lorry "
        "legs; or draw a ban in No-go areas and lorry bans. You need not save first. "
        "Whatever the layout now breaks is marked in the layer Broken constraints."
    )

    def arguments(self, parameters: Any, context: Any) -> list[str]:
        return ["evaluate", str(self.layout)]


class SearchOn(_FromLayout):
    key = "solve"
    title = "Search on from this layout"
    outcome = "improved"
    explanation = (
        "Mends what a layout breaks and improves the rest, with any edits that you have made.\n"
        "It leaves alone the parts that you choose here, and each feature whose Keep box is "
        "ticked. A goal or a figure that you leave unset stays as the layout has it.\n"
        "Cancel ends the search and keeps the best layout found."
    )

    def add_inputs(self) -> None:
        super().add_inputs()
        self.addParameter(
            QgsProcessingParameterEnum(
                "KEEP", "Leave as they are", list(KEPT.values()), True, optional=True
            )
        )
        self.add_search_settings()

    def arguments(self, parameters: Any, context: Any) -> list[str]:
        chosen = (
            self.parameterAsEnums(parameters, "KEEP", context)
            if is_given(parameters, "KEEP")
            else []
        )
        keep = ["--keep", ",".join(list(KEPT)[each] for each in chosen)] if chosen else []
        return ["solve", str(self.layout), *keep, *self.search_settings(parameters, context)]


class TakeAlternative(_FromLayout):
    key = "pick"
    title = "Open the nearest miss, or another alternative"
    outcome = "alternative"
    explanation = (
        "Loads another plan that the search found, in full and with no new search.\n"
        "Give its number from the map or from the table Alternatives. With no number it is the "
        "nearest miss: where the best plan digs nothing, the one that digs and comes nearest to "
        "paying for that."
    )

    def add_inputs(self) -> None:
        super().add_inputs()
        self.addParameter(_whole_number("ALTERNATIVE", "Number of the alternative", least=0))

    def arguments(self, parameters: Any, context: Any) -> list[str]:
        choice = "--nearest-miss"
        if is_given(parameters, "ALTERNATIVE"):
            choice = f"--alternative={self.parameterAsInt(parameters, 'ALTERNATIVE', context)}"
        return ["pick", str(self.layout), choice]


class Stages(_FromLayout):
    key = "stages"
    title = "Build in stages"
    result = outcome = "stages"
    pages = (("MAP", "Map of the stages", "stages.html"),)
    explanation = (
        "Orders a layout's parts for building, so that each stage works alone and gives the most "
        "for its budget.\n"
        "Budgets are what may have been spent by the end of each stage. With none, the stages are "
        "equal steps. If you have edited the layout, run Score my edits first and use its result."
    )

    def add_inputs(self) -> None:
        super().add_inputs()
        self.addParameter(_whole_number("COUNT", "Number of stages", least=1))
        self.addParameter(
            QgsProcessingParameterString(
                "BUDGETS", "Or budgets, as in 5e8, 1e9, 2e9", optional=True
            )
        )
        self.add_time_limit()

    def arguments(self, parameters: Any, context: Any) -> list[str]:
        arguments = ["stages", str(self.layout), *self.time_limit(parameters, context)]
        if is_given(parameters, "COUNT"):
            arguments.append(f"--count={self.parameterAsInt(parameters, 'COUNT', context)}")
        if is_given(parameters, "BUDGETS"):
            arguments.append(f"--budgets={self.parameterAsString(parameters, 'BUDGETS', context)}")
        return arguments
