"""Plan a city from layers in the project."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .algorithm import Algorithm, assignments, is_given, new_folder
from .installation import RunError
from .layers import raster_settings, write_features

_POINTS = QgsProcessing.SourceType.TypeVectorPoint
_LINES = QgsProcessing.SourceType.TypeVectorLine
_POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
SOURCES = {
    "POPULATION": ("population", "Or people, as polygons or points", [_POLYGONS, _POINTS]),
    "DEMAND": ("demand.points", "Or demand points, with a field `parcels`", [_POINTS]),
    "AREA": ("area.boundary", "Study area", [_POLYGONS]),
    "ROADS": ("roads", "Roads", [_LINES]),
    "PARKS": ("parks", "Logistics parks, where freight enters", [_POINTS, _POLYGONS]),
    "HUB_CANDIDATES": ("hub_candidates", "Sites where a hub could be built", [_POINTS, _POLYGONS]),
    "NO_GO": ("ground.no_go", "Areas where nothing may be built", [_POLYGONS]),
}
"""Each layer's setting, description and kinds of geometry."""


class PlanCity(Algorithm):
    key = "plan"
    title = "Plan a city"
    explanation = (
        "Plans an underground freight network, and says whether it is worth building.\n"
        "Give where people live, or only the name of a place to download. All else is optional: "
        "ulsgeo proposes sites that you do not give, and says what it assumed. Put your own costs "
        "under Advanced Parameters, or the verdict rests on default ones.\n"
        "Cancel ends the search and keeps the best layout found."
    )

    def add_inputs(self) -> None:
        add = self.addParameter
        add(
            QgsProcessingParameterRasterLayer(
                "POPULATION_RASTER", "People, as a raster", optional=True
            )
        )
        for name, (_, description, kinds) in SOURCES.items():
            add(QgsProcessingParameterFeatureSource(name, description, kinds, optional=True))
            if name == "POPULATION":
                add(
                    QgsProcessingParameterField(
                        "POPULATION_FIELD", "Their field of people", None, name, optional=True
                    )
                )
            elif name == "AREA":
                add(
                    QgsProcessingParameterString(
                        "PLACE", "Or a place to download, as in Porto, Portugal", optional=True
                    )
                )
            elif name == "ROADS":
                text = "Or an OpenStreetMap file, which also gives water and names"
                add(
                    QgsProcessingParameterFile(
                        "OSM_FILE",
                        text,
                        optional=True,
                        fileFilter="OpenStreetMap (*.pbf *.osm *.bz2 *.gz)",
                    )
                )
        self.add_number("PARCELS_PER_PERSON", "Parcels a person a day")
        add(QgsProcessingParameterString("NAME", "Title of the map and the report", optional=True))
        self.add_search_settings()

    def prepare_inputs(self, parameters: Any, context: Any, feedback: Any) -> None:
        for rivals in (
            ("POPULATION_RASTER", "POPULATION"),
            ("ROADS", "OSM_FILE"),
            ("AREA", "PLACE"),
        ):
            if all(is_given(parameters, name) for name in rivals):
                first, second = (self.parameterDefinition(name).description() for name in rivals)
                raise RunError(f'Give only one of "{first}" and "{second}".')
        if not any(
            is_given(parameters, name)
            for name in ("POPULATION_RASTER", "POPULATION", "DEMAND", "PLACE", "AREA", "SETTINGS")
        ):
            raise RunError("Give a layer of people or of demand points, or a place to download.")
        # A new folder each time, as the study and the layers of an earlier run may be in use.
        self.inputs = new_folder(self.folder, "inputs", 1)
        self.inputs.mkdir(parents=True)
        self.sources = {
            name: self.parameterAsSource(parameters, name, context)
            for name in SOURCES
            if is_given(parameters, name)
        }
        for name, source in self.sources.items():
            if source is None:
                raise RunError(self.invalidSourceError(parameters, name))
        self.study: dict[str, Any] = {}
        if is_given(parameters, "POPULATION_RASTER"):
            raster = self.parameterAsRasterLayer(parameters, "POPULATION_RASTER", context)
            if raster is None:
                raise RunError(self.invalidRasterError(parameters, "POPULATION_RASTER"))
            settings = raster_settings(
                raster, self.inputs / "population.tif", context.transformContext()
            )
            self.study = {f"population.{key}": value for key, value in settings.items()}

    def arguments(self, parameters: Any, context: Any) -> list[str]:
        """Write the layers and a study file beside the results, so that the run can be repeated."""
        study = self.study
        study["name"] = (
            self.parameterAsString(parameters, "NAME", context)
            or self.parameterAsString(parameters, "PLACE", context)
            or "Underground freight network"
        )
        for name, setting in (("POPULATION_FIELD", "population.column"), ("PLACE", "area.place")):
            if is_given(parameters, name):
                study[setting] = self.parameterAsString(parameters, name, context)
        if is_given(parameters, "OSM_FILE"):
            study["roads.file"] = str(
                Path(self.parameterAsFile(parameters, "OSM_FILE", context)).absolute()
            )
        if is_given(parameters, "PARCELS_PER_PERSON"):
            study["demand.parcels_per_person"] = self.parameterAsDouble(
                parameters, "PARCELS_PER_PERSON", context
            )
        for name, source in self.sources.items():
            path, setting = self.inputs / f"{name.lower()}.gpkg", SOURCES[name][0]
            write_features(source, path, context.transformContext())
            self.renamed[str(path.resolve())] = self.renamed[path.name] = (
                f'the layer "{source.sourceName()}"'
            )
            if name == "NO_GO":
                study[setting] = [path.name]
            else:
                study[f"{setting}.file"] = path.name
        path = self.inputs / "study.toml"
        path.write_text("\n".join([*assignments(study), ""]), encoding="utf-8")
        return ["run", str(path), *self.search_settings(parameters, context)]
