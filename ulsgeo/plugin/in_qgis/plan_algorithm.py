"""Plan a city from layers in the project."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterEnum,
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
    "DEMAND": ("demand.points", "Or demand points, with a field of parcels", [_POINTS]),
    "AREA": ("area.boundary", "Study area", [_POLYGONS]),
    "ROADS": ("roads", "Roads", [_LINES]),
    "PARKS": ("parks", "Logistics parks, where the vans now start", [_POINTS, _POLYGONS]),
    "HUB_CANDIDATES": ("hub_candidates", "Sites for hubs and depots", [_POINTS, _POLYGONS]),
    "NO_GO": ("ground.no_go", "Areas where nothing may be built", [_POLYGONS]),
    "LORRY_BAN": ("ground.no_go", "Areas that lorries may not enter", [_POLYGONS]),
    "LORRY_CHARGE": ("ground.cost_areas", "Areas where lorries cost more", [_POLYGONS]),
}
"""Each layer's setting, description and kinds of geometry."""
_FIELDS = {
    "POPULATION_FIELD": ("POPULATION", "population.column", "Their field of people"),
    "CARRIER_FIELD": ("PARKS", "parks.columns.carrier", "Their field of carriers"),
    "SHARE_FIELD": ("PARKS", "parks.columns.share", "Their field of shares of the parcels"),
}
"""Each field's layer, setting and description."""
_TEXTS = (
    *((name, setting) for name, (_, setting, _) in _FIELDS.items()),
    ("PLACE", "area.place"),
    ("PLACE", "name"),
    ("NAME", "name"),
)
SETS = {
    "": "The paper's, for Beijing, in CNY",
    "europe": "Published figures for Europe, in EUR",
    "us": "Published figures for the US, in USD",
}
_NUMBERS = {
    "EXPECTED_PEOPLE": ("population.expected", "People in the study area, as you know them"),
    "PARCELS_PER_PERSON": ("demand.parcels_per_person", "Parcels a person a day"),
}
_FILES = {"OSM_FILE": "roads.file", "TRANSIT_FEED": "existing.file"}
_ONE_OR_THE_OTHER = (("POPULATION_RASTER", "POPULATION"), ("ROADS", "OSM_FILE"), ("AREA", "PLACE"))
_ENOUGH = ("POPULATION_RASTER", "POPULATION", "DEMAND", "PLACE", "AREA", "SETTINGS")
"""With any of these, ulsgeo may be able to find the people."""


class PlanCity(Algorithm):
    key = "plan"
    title = "Plan a city"
    command = "run"
    explanation = (
        "Plans tunnels, pipelines and depots served by lorry, and says which are worth building.\n"
        "Give where people live, or only the name of a place to download. All else is optional: "
        "ulsgeo proposes sites that you do not give, and says what it assumed. The verdict is "
        "provisional until you give the carriers' real parks. Fields named carrier, share and "
        "joins are found without being chosen.\nChoose a set of figures, and put your own costs "
        "under Advanced Parameters. Give the people that you expect, so that a misread layer is "
        "caught.\nCancel ends the search and keeps the best layout found."
    )

    def add_inputs(self) -> None:
        def source(name: str) -> Any:
            _, description, kinds = SOURCES[name]
            return QgsProcessingParameterFeatureSource(name, description, kinds, optional=True)

        def field(name: str) -> Any:
            layer, _, description = _FIELDS[name]
            return QgsProcessingParameterField(name, description, None, layer, optional=True)

        raster = QgsProcessingParameterRasterLayer
        text, file = QgsProcessingParameterString, QgsProcessingParameterFile
        for parameter in (
            raster("POPULATION_RASTER", "People, as a raster", optional=True),
            source("POPULATION"),
            field("POPULATION_FIELD"),
            source("DEMAND"),
            source("AREA"),
            text("PLACE", "Or a place to download, as in Porto, Portugal", optional=True),
            source("ROADS"),
            file("OSM_FILE", "Or an OpenStreetMap file, with water and names", optional=True),
            source("PARKS"),
            field("CARRIER_FIELD"),
            field("SHARE_FIELD"),
            source("HUB_CANDIDATES"),
            source("NO_GO"),
            source("LORRY_BAN"),
            source("LORRY_CHARGE"),
            file("TRANSIT_FEED", "A GTFS feed, whose metro may carry parcels", optional=True),
            QgsProcessingParameterEnum("FIGURES", "Figures", list(SETS.values()), optional=True),
            text("NAME", "Title of the map and the report", optional=True),
        ):
            self.addParameter(parameter)
        for name, (_, description) in _NUMBERS.items():
            self.add_number(name, description)
        self.add_number("CHARGE_FACTOR", "A lorry's cost where it costs more, as a multiple")
        self.add_search_settings()

    def prepare_inputs(self, parameters: Any, context: Any, feedback: Any) -> None:
        given = {name for name in parameters if is_given(parameters, name)}
        for pair in _ONE_OR_THE_OTHER:
            if given.issuperset(pair):
                first, second = (self.parameterDefinition(name).description() for name in pair)
                raise RunError(f'Give only one of "{first}" and "{second}".')
        if given.isdisjoint(_ENOUGH):
            raise RunError("Give a layer of people or of demand points, or a place to download.")
        # A new folder each time, as the study and the layers of an earlier run may be in use.
        self.inputs = new_folder(self.folder, "inputs", 1)
        self.inputs.mkdir(parents=True)
        self.study = self._plain_settings(given, parameters, context)
        self.sources = {}
        for name in filter(given.__contains__, SOURCES):
            self.sources[name] = self.parameterAsSource(parameters, name, context)
            if self.sources[name] is None:
                raise RunError(self.invalidSourceError(parameters, name))
        if "POPULATION_RASTER" in given:
            raster = self.parameterAsRasterLayer(parameters, "POPULATION_RASTER", context)
            if raster is None:
                raise RunError(self.invalidRasterError(parameters, "POPULATION_RASTER"))
            copy = self.inputs / "population.tif"
            for key, value in raster_settings(raster, copy, context.transformContext()).items():
                self.study[f"population.{key}"] = value

    def arguments(self, parameters: Any, context: Any) -> list[str]:
        """Write the layers and a study file beside the results, so that the run can be repeated."""
        for name, source in self.sources.items():
            path, setting = self.inputs / f"{name.lower()}.gpkg", SOURCES[name][0]
            write_features(source, path, context.transformContext())
            for written in (str(path.resolve()), path.name):
                self.renamed[written] = f'the layer "{source.sourceName()}"'
            if not setting.startswith("ground."):
                self.study[f"{setting}.file"] = path.name
                continue
            area: dict[str, Any] = {"file": path.name}
            if name.startswith("LORRY"):
                area["tiers"] = ["lorry"]
            if name == "LORRY_CHARGE" and is_given(parameters, "CHARGE_FACTOR"):
                area["factor"] = self.parameterAsDouble(parameters, "CHARGE_FACTOR", context)
            self.study.setdefault(setting, []).append(area)
        path = self.inputs / "study.toml"
        figures = self._figures(parameters, context)
        path.write_text("\n".join([*assignments(self.study), *figures, ""]), encoding="utf-8")
        return [self.command, str(path), *self.search_settings(parameters, context)]

    def _figures(self, parameters: Any, context: Any) -> list[str]:
        """Return the study's lines for the chosen set of figures, but for any that is given."""
        chosen = self.chosen(parameters, "FIGURES", SETS, context)
        if not chosen:
            return []
        sets = json.loads(Path(__file__).with_name("figures.json").read_text("utf-8"))
        lines = [line for key, line in sets[chosen].items() if key not in self.study]
        lines.append("hub_candidates.at_parks = true")
        if {"roads.file", "area.place"} & set(self.study):
            lines.append('roads.pipelines = "road"')
        return lines

    def _plain_settings(self, given: set[str], parameters: Any, context: Any) -> dict[str, Any]:
        """Return the settings that are not layers."""
        study: dict[str, Any] = {"name": ""}
        for name, setting in _TEXTS:
            if name in given:
                study[setting] = self.parameterAsString(parameters, name, context)
        for name in filter(given.__contains__, _FILES):
            file = self.parameterAsFile(parameters, name, context)
            study[_FILES[name]] = str(Path(file).absolute())
        for name in filter(given.__contains__, _NUMBERS):
            study[_NUMBERS[name][0]] = self.parameterAsDouble(parameters, name, context)
        return study


class CheckInputs(PlanCity):
    key = command = "check"
    title = "Check a city's inputs"
    explanation = (
        "Reads the same inputs as Plan a city, in seconds and without a search. Its page shows the "
        "people, roads and sites on a map, with the totals, what was left out, and every fault."
    )
    result = ""
    pages = (("CHECK", "What was read", "check.html"),)

    def add_time_limit(self) -> None:
        """There is no search to limit."""
